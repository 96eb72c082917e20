"""A campaign's stored causes, with the holes that each has today."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from cdgtool.store.database import decoding
from cdgtool.store.proofs import WHAT_IF, Cause, Verdict
from cdgtool.store.reader import read_study
from cdgtool.store.record import CampaignRecord


@dataclass(frozen=True)
class OpenCause:
    id: int
    cause: Cause
    holes: list[int]  # the events that are neither covered nor waived
    waived: list[int]

    @property
    def verdict(self) -> Verdict:
        return self.cause.verdict

    @property
    def traces(self) -> dict[str, str]:
        """By event, from the campaign's folder."""
        pairs = zip(self.cause.events, self.cause.details.get("traces", ()), strict=False)
        return {name: str(trace) for name, trace in pairs if trace}


def causes_of(record: CampaignRecord) -> list[OpenCause]:
    """What needs a person comes first."""
    standing = record.standing
    found = [OpenCause(index + 1, cause, [], []) for index, cause in enumerate(standing.causes)]
    for event in np.flatnonzero(record.holes & (standing.cause >= 0)).tolist():
        found[standing.cause[event]].holes.append(event)
    for event in np.flatnonzero(standing.waived & (record.tally.hits == 0) & (standing.cause >= 0)).tolist():
        found[standing.cause[event]].waived.append(event)
    return [one for one in found if one.holes or one.waived]


def verdict_counts(found: list[OpenCause]) -> dict[Verdict, int]:
    counts: Counter[Verdict] = Counter()
    for one in found:
        counts[one.verdict] += len(one.holes)
    return {verdict: counts[verdict] for verdict in Verdict}


def unexamined(record: CampaignRecord) -> int:
    """The holes that `campaign holes` has not seen, or whose verdicts have lapsed."""
    return int((record.holes & (record.standing.cause < 0)).sum())


def assumptions_of(found: list[OpenCause]) -> list[str]:
    return list(
        dict.fromkeys(str(text).removesuffix(".") for one in found for text in one.cause.details.get("assumptions", ()))
    )


def what_if_runs(record: CampaignRecord) -> dict[str, Any] | None:
    """Their `limits`, `runs` and `failures`, if any have run."""
    if not (record.folder / WHAT_IF).is_dir() or not (rows := read_study(record.folder, WHAT_IF)["studies"]):
        return None
    with decoding(record.folder):
        state = json.loads(rows[0][0])
        return {key: state[key] for key in ("limits", "runs", "failures")}
