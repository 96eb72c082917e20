"""A campaign's events, numbered from 0 in order of first appearance."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from cdgtool.config.settings import Settings
from cdgtool.store.segments import EventSet, event_set
from cdgtool.text import some
from coverage_models.coverage import Coverage
from coverage_models.hits import Hits
from coverage_models.register import Register
from coverage_models.selection import Selection
from coverage_models.unnamed import retired

EventRow = tuple[str, int, int]  # name, at_least, listed_by


def selection_of(settings: Settings) -> Selection:
    return Selection(settings.coverage.target, [exclusion.match for exclusion in settings.coverage.exclude])


class EventTable:
    """`listed_by` is the simulation whose file first listed an event, or 0 for a target that is only expected."""

    def __init__(self, rows: Sequence[EventRow] = (), origins: bytes = b"") -> None:
        self.register = Register(origins)
        self.names = [name for name, _, _ in rows]
        self.at_least = np.array([at_least for _, at_least, _ in rows], np.int64)
        self.listed_by = np.array([listed_by for _, _, listed_by in rows], np.int64)
        self.unsaved: list[int] = []
        self._number_of = {name: event for event, name in enumerate(self.names)}
        self._known_names: tuple[str, ...] = ()
        self._known_events = np.zeros(0, np.int64)
        self._listed = self._known_events, 0

    def __len__(self) -> int:
        return len(self.names)

    def rename(self, coverage: Coverage) -> Coverage:
        """A simulation's coverage under the campaign's names, in which different bins of one name differ."""
        return self.register.rename(coverage, self._number_of)

    def knows(self, coverage: Coverage) -> bool:
        """Whether every event in it has been listed before, so that `admit` would change nothing."""
        if coverage.names is self._known_names or coverage.names == self._known_names:
            return True
        events = self.numbers(coverage.names)
        if (events < 0).any() or not self.listed_by[events].all():
            return False
        self._known_names, self._known_events = coverage.names, events
        return True

    def admit(self, number: int, coverage: Coverage) -> Hits:
        """Number the new events of a simulation, and give its hits under the campaign's numbers."""
        coverage = self.rename(coverage)
        if not self.knows(coverage):
            self.expect(coverage.names)
            events = self.numbers(coverage.names)
            new = self.listed_by[events] == 0
            self.listed_by[events[new]] = number
            self.at_least[events[new]] = np.maximum(coverage.at_least[new], 1)
            self.unsaved += events[new].tolist()
            self._known_names, self._known_events = coverage.names, events
        # A check has failed, or a rebuilt bench asks for more hits.
        raised = coverage.at_least > self.at_least[self._known_events]
        self.unsaved += self._known_events[raised].tolist()
        self.at_least[self._known_events[raised]] = coverage.at_least[raised]
        counts = np.zeros(len(self), np.int64)
        counts[self._known_events] = coverage.counts
        return Hits.of(counts, self.at_least)

    def last_listed(self) -> EventSet:
        """The events of the simulation that was admitted last."""
        if self._listed[0] is not self._known_events:
            mask = np.zeros(len(self), np.bool_)
            mask[self._known_events] = True
            self._listed = self._known_events, event_set(mask)
        return self._listed[1]

    def expect(self, names: Iterable[str]) -> None:
        """Give a number to each name that has none."""
        start = len(self)
        for name in names:
            if name not in self._number_of:
                self._number_of[name] = len(self.names)
                self.names.append(name)
        if len(self) > start:
            self.at_least = np.pad(self.at_least, (0, len(self) - start), constant_values=1)
            self.listed_by = np.pad(self.listed_by, (0, len(self) - start))
            self.unsaved += range(start, len(self))

    def stale(self, selection: Selection) -> NDArray[np.bool_]:
        """Events that are no bins: targets of an earlier campaign file that no coverage file has listed, and
        stand-ins for bins that have since turned up under their own names.
        """
        stale = self.unnamed(selection, self.listed_by == 0)
        stale[self.numbers(tuple(retired(self.listed_names())))] = True
        return stale

    def unnamed(self, selection: Selection, events: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Those of `events` that no target names in full."""
        events, named = events.copy(), self.numbers(tuple(selection.literal_targets))
        events[named[named >= 0]] = False
        return events

    def listed_names(self) -> list[str]:
        return [self.names[event] for event in np.flatnonzero(self.listed_by).tolist()]

    def numbers(self, names: tuple[str, ...]) -> NDArray[np.int64]:
        """-1 for a name that has none."""
        return np.fromiter(map(self._number_of.get, names, repeat(-1)), np.int64, len(names))


def unmatched_notices(selection: Selection, settings: Settings, events: EventTable) -> list[str]:
    """Warnings about the patterns that match no event so far, once any event has been listed."""
    names = events.listed_names()
    unmatched = selection.unmatched(names) if names else []
    targets, literal = set(settings.coverage.target), set(selection.literal_targets)
    missing = [one for one in unmatched if one in literal]
    titles = {one for one in missing if " " in one} if missing and not any(" " in name for name in names) else set()
    kinds = {
        "a target looks like a title, and counts as a hole until its line starts with #": [
            one for one in missing if one in titles
        ],
        "a target matches no event so far, and counts as a hole": [one for one in missing if one not in titles],
        "a target pattern matches no event so far": [one for one in unmatched if one in targets and one not in literal],
        "an exclude pattern matches no event so far": [one for one in unmatched if one not in targets],
    }
    quoted = {kind: [f'"{one}"' for one in patterns] for kind, patterns in kinds.items()}
    return [f"{kind}: {some(patterns)}" for kind, patterns in quoted.items() if patterns]
