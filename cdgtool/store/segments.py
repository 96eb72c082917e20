"""What each `campaign run` on a folder saw of the bench, and how the bench changed from one to the next.

A bin is gone if every simulation listed it until the campaign stopped, and none has since it was resumed. Some files
list only the bins that they hit, so that alone may be chance; `_is_no_chance` decides. A bin that is listed again is
back.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdgtool.text import some

FEW = 3  # simulations that may share a template, and so list the same bins by chance

EventSet = int  # bit n stands for event n


@dataclass
class Segment:
    """One stretch of a campaign between two stops."""

    first: int  # the number of its first simulation
    passed: int = 0
    lists_holes: bool = False  # some file listed a bin with no hit
    always: EventSet = 0  # listed by each passing simulation
    ever: EventSet = 0  # listed by any
    edited: list[str] = field(default_factory=list)  # the source files that changed just before it

    def note(self, listed: EventSet, lists_holes: bool) -> None:
        self.always = self.always & listed if self.passed else listed
        self.ever |= listed
        self.lists_holes |= lists_holes
        self.passed += 1

    def followed_by(self, later: Segment) -> Segment:
        always = self.always & later.always if self.passed and later.passed else self.always | later.always
        holes = self.lists_holes or later.lists_holes
        return Segment(self.first, self.passed + later.passed, holes, always, self.ever | later.ever)

    @property
    def steady(self) -> bool:
        """Whether all its simulations listed the same bins."""
        return self.always == self.ever


class Change(NamedTuple):
    first: int  # the first simulation on the changed bench
    edited: list[str]
    gone: EventSet
    new: EventSet


def changes(segments: Sequence[Segment]) -> Iterator[Change]:
    onwards = [Segment(0)]
    for segment in reversed(segments):
        onwards.append(segment.followed_by(onwards[-1]))
    varying = not all(segment.steady for segment in segments)
    build = Segment(0)  # the segments since the bins last changed
    for segment, rest in zip(segments, reversed(onwards), strict=False):
        at_once, in_time = _is_no_chance(build, segment, varying), _is_no_chance(build, rest, varying)
        gone = build.always & ~rest.ever if at_once or in_time else 0
        # Where lists vary, a bin that turns up and stays may just be one that the search has learnt to hit.
        new = segment.always & ~build.ever if at_once and (gone or segment.edited or not varying) else 0
        if gone or new or segment.edited:
            yield Change(segment.first, segment.edited, gone, new)
        build = segment if gone or new else build.followed_by(segment)


def gone_events(segments: Sequence[Segment]) -> EventSet:
    gone = 0
    for change in changes(segments):
        gone |= change.gone
    return gone


def _is_no_chance(before: Segment, after: Segment, varying: bool) -> bool:
    """`varying` says that one build has been seen to list different bins from one simulation to the next."""
    fewest, steady = min(before.passed, after.passed), before.steady and after.steady
    lists_holes = before.lists_holes or after.lists_holes
    return (steady or lists_holes) if fewest > FEW else fewest > 0 and steady and lists_holes and not varying


def event_set(mask: NDArray[np.bool_]) -> EventSet:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def event_mask(events: EventSet, size: int) -> NDArray[np.bool_]:
    return np.unpackbits(np.frombuffer(packed(events), np.uint8), count=size, bitorder="little").astype(np.bool_)


def packed(events: EventSet) -> bytes:
    return events.to_bytes(events.bit_length() // 8 + 1, "little")


def change_notice(change: Change, names: Sequence[str]) -> str:
    def bins(events: EventSet) -> str:
        return some([names[event] for event in np.flatnonzero(event_mask(events, len(names))).tolist()])

    parts = [f"its source was edited ({some(change.edited)})"] if change.edited else []
    parts += [f"these bins are gone, and their hits no longer count: {bins(change.gone)}"] if change.gone else []
    parts += [f"these bins are new: {bins(change.new)}"] if change.new else []
    return f"the bench changed after simulation {change.first - 1:,}: {'; '.join(parts)}"


def old_hits_notice(change: Change, names: Sequence[str], unconfirmed: NDArray[np.bool_]) -> str:
    return (
        f"covered only by old hits, from before the bench changed after simulation {change.first - 1:,}: "
        f"{some([names[event] for event in np.flatnonzero(unconfirmed).tolist()])}; "
        "`cdgtool campaign replay --suite` checks them on today's bench, and a new campaign with --from earns them anew"
    )
