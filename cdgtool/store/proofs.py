"""What is known of a campaign's holes: their causes as stored, and what those and the waivers are worth today.

A cause holds only while its evidence does. A proof is about one design, and a blocked hole is blocked only until the
bench is edited or the input that was held moves. Events are kept by name, which outlasts their numbers.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdgtool.config.settings import Settings
from cdgtool.store.events import selection_of
from coverage_models.selection import matcher

Mask = NDArray[np.bool_]

WHAT_IF = "what-if"


class Verdict(StrEnum):
    """In the order in which a person should look at them."""

    BLOCKED = "blocked"
    REACHABLE = "reachable"
    UNKNOWN = "unknown"
    UNREACHABLE = "unreachable"
    BENCH = "bench"


@dataclass(frozen=True)
class Cause:
    """What some holes share. `method` says what gave the verdict: "source", "toggles", "proof" or WHAT_IF."""

    verdict: Verdict
    method: str
    summary: str
    events: tuple[str, ...]
    file: str | None = None
    line: int | None = None
    design: str = ""  # what it was shown on: nothing, a design's digest, or DESIGN:BENCH
    details: dict[str, Any] = field(default_factory=dict)  # `held` lists the toggles whose first hit voids it

    def row(self) -> tuple[Any, ...]:
        texts = (text and text.encode(errors="backslashreplace").decode() for text in (self.summary, self.file))
        packed = zlib.compress(json.dumps(self.events).encode())
        return self.method, self.verdict.value, *texts, self.line, self.design, json.dumps(self.details), packed


@dataclass(frozen=True)
class Findings:
    causes: tuple[Cause, ...] = ()  # in the order in which reports show them
    design: str = ""  # DESIGN:BENCH, the digests of what the campaign last ran on, where that is known

    @staticmethod
    def of(rows: Iterable[Sequence[Any]], design: object) -> Findings:
        causes = (
            Cause(
                Verdict(verdict),
                str(method),
                str(summary),
                tuple(map(str, json.loads(zlib.decompress(events)))),
                file and str(file),
                line and int(line),
                str(digest),
                dict(json.loads(details)),
            )
            for _, method, verdict, summary, file, line, digest, details, events in rows
        )
        return Findings(tuple(causes), str(design))


@dataclass(frozen=True, eq=False)
class Standing:
    """Arrays are per event."""

    waived: Mask  # would be a target, but for a waiver that holds
    stale: Mask  # its waiver was proved on another design, so it is a target again
    contradicted: Mask  # has a waiver, and was hit
    proved: Mask  # shown unreachable or blocked
    aimless: Mask  # those of them that the search should leave; it goes on trying to move the held inputs
    cause: NDArray[np.int64]  # its place in `causes`, or -1
    causes: tuple[Cause, ...] = ()
    notices: tuple[str, ...] = ()

    def cause_of(self, event: int) -> Cause | None:
        return self.causes[self.cause[event]] if self.cause[event] >= 0 else None

    def having(self, *verdicts: Verdict) -> Mask:
        return np.array([*(cause.verdict in verdicts for cause in self.causes), False])[self.cause]


def rest_on_design(settings: Settings, findings: Findings) -> bool:
    """Whether anything would go stale if the design changed."""
    proved_waivers = any(waiver.proved_on for waiver in settings.coverage.waived)
    return proved_waivers or any(cause.design for cause in findings.causes)


def standing(settings: Settings, findings: Findings, names: Sequence[str], hit: Mask) -> Standing:
    number = {name: event for event, name in enumerate(names)} if findings.causes else {}

    def events(some: Iterable[str]) -> list[int]:
        return [number[name] for name in some if name in number]

    design = findings.design.partition(":")[0]
    causes = [cause for cause in findings.causes if cause.design in ("", design, findings.design)]
    notices = []
    if len(causes) < len(findings.causes):
        notices.append("the source has changed since the holes were examined: run `cdgtool campaign holes` again")
    causes.sort(key=lambda cause: cause.method != WHAT_IF)
    reached = hit.copy()
    reached[events(name for cause in causes if cause.method == WHAT_IF for name in cause.events)] = True
    proofs = (cause for cause in causes if cause.verdict is Verdict.UNREACHABLE)
    if refuted := [event for cause in proofs for event in events(cause.events) if reached[event]]:
        notices.append(f"a simulation hit {names[refuted[0]]}, which was proved unreachable: all proofs are withdrawn")
        causes = [cause for cause in causes if cause.method != "proof"]
    causes = [
        cause
        for cause in causes
        if cause.verdict is not Verdict.BLOCKED
        or not hit[events([*cause.details.get("held", ()), *cause.events])].any()
    ]
    cause_of = np.full(len(names), -1, np.int64)
    proved, held, shown = (np.zeros(len(names), np.bool_) for _ in range(3))
    # A what-if run names the line to change, so it wins a hole, unless that is the bench's own. It proves nothing.
    order = sorted(range(len(causes)), key=lambda i: (causes[i].verdict is Verdict.BENCH, causes[i].method == WHAT_IF))
    for index in order:
        own = events((cause := causes[index]).events)
        cause_of[own] = index
        proved[own] |= cause.method != WHAT_IF and cause.verdict in (Verdict.UNREACHABLE, Verdict.BLOCKED)
        shown[own] = cause.verdict in (Verdict.UNREACHABLE, Verdict.BENCH)
        held[events(cause.details.get("held", ()))] = True

    waived, stale = _waived(settings, "" if refuted else design, names, shown)
    if count := int((stale & ~hit).sum()):
        notices.append(
            f"{count:,} waived {'hole is' if count == 1 else 'holes are'} open again, since the waivers were not "
            "proved on this design: `cdgtool campaign holes` proves them again"
        )
    contradicted = (waived | stale) & hit
    return Standing(waived, stale, contradicted, proved, proved & ~held, cause_of, tuple(causes), tuple(notices))


def _waived(settings: Settings, design: str, names: Sequence[str], shown: Mask) -> tuple[Mask, Mask]:
    """The targets whose waivers hold, and those whose waivers are stale. One that is `shown` anew is stale no more."""

    def matched(fresh: bool) -> Mask:
        waivers = [one for one in settings.coverage.waived if (one.proved_on in ("", design)) == fresh]
        if not waivers:
            return np.zeros(len(names), np.bool_)
        matches = matcher(pattern for waiver in waivers for pattern in waiver.match)
        return np.fromiter(map(matches, names), np.bool_, len(names)) & selection_of(settings).classify(names)[0]

    old = matched(False)
    waived = matched(True) | (old & shown)
    return waived, old & ~waived
