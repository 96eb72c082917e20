"""Two campaigns side by side: bins gained and lost, and failures that came and went.

A rare bin is often missed by bad luck. So each bin that the old campaign covered gets the chance that the new one would
miss it if nothing had changed, from its hits in each test, how much each test ran, and the simulations that ran again.
A loss is real if that chance is among the smallest, which together come to `FALSE_ALARM`: that is how often an
unchanged design would show one.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from cdgtool.analysis.failures.buckets import Bucket, buckets, known_failure, signature
from cdgtool.analysis.failures.repeats import Repeats, log_chance_of_no_hit
from cdgtool.analysis.summary import Indices, covered
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.templates.space import Floats

FALSE_ALARM = 0.02
PERIODS = 3  # of a search, of which the poorest gives a bin's rate: the search may have passed near it only once
CHUNK = 256  # simulations unpacked at once


@dataclass(frozen=True)
class Loss:
    name: str
    old_hits: int
    new_hits: int  # short of the goal
    chance: float  # of no hit, had nothing changed
    real: bool


@dataclass(frozen=True)
class Vanished:
    bucket: Bucket
    passed_again: bool  # some of its simulations ran again, with their tests and seeds, and all of those passed


@dataclass(frozen=True)
class Diff:
    gained: list[str]
    losses: list[Loss]  # the surest first
    added: list[str]  # targets
    removed: list[str]
    new_failures: list[Bucket]
    vanished_failures: list[Vanished]

    @property
    def real_losses(self) -> list[Loss]:
        return [loss for loss in self.losses if loss.real]


def compare_campaigns(old: CampaignRecord, new: CampaignRecord) -> Diff:
    numbers = {name: event for event, name in enumerate(new.names)}
    targets = [{name for name, target in zip(one.names, one.target, strict=True) if target} for one in (old, new)]
    targets[1] |= targets[0] - numbers.keys() - _always_in_files(old, new)
    before = {old.names[event] for event in np.flatnonzero(old.covered_at > 0)}
    now = [new.names[event] for event in np.flatnonzero(covered(new))]
    events = np.array([event for event in np.flatnonzero(covered(old)) if old.names[event] in targets[1]], np.int64)
    repeats = Repeats(old, new)
    chances = np.minimum(_chances_of_no_hit(old, new, events) * repeats.by_seed(events), repeats.by_template(events))
    ranked = np.sort(chances)
    bar = np.append(ranked, np.inf)[np.searchsorted(np.cumsum(ranked), FALSE_ALARM, side="right")]
    losses, kept = [], set(now)
    for event, chance in zip(events.tolist(), chances.tolist(), strict=True):
        if (name := old.names[event]) not in kept:
            hits = int(new.tally.hits[numbers[name]]) if name in numbers else 0
            losses.append(Loss(name, int(old.tally.hits[event]), hits, chance, not hits and bool(chance < bar)))
    again = {(one.test, one.seed): one.status for one in new.simulations if one.origin == "earlier"}
    return Diff(
        gained=[name for name in now if name not in before],
        losses=sorted(losses, key=lambda loss: (not loss.real, loss.chance)),
        added=[name for name in new.names if name in targets[1] and name not in targets[0]],
        removed=[name for name in old.names if name in targets[0] and name not in targets[1]],
        new_failures=_lacking(new, old),
        vanished_failures=[
            Vanished(
                bucket, {again.get((one.test, one.seed)) for one in bucket.simulations} - {None} == {Status.PASSED}
            )
            for bucket in _lacking(old, new)
        ],
    )


def _lacking(ours: CampaignRecord, theirs: CampaignRecord) -> list[Bucket]:
    """Our buckets that they lack. A known failure of theirs stands only for those that its entry matches."""

    def kind(one: Simulation) -> tuple[object, ...]:
        entries = (known_failure(side.settings, one.status, one.error) for side in (ours, theirs))
        return one.status, signature(one.error), *entries

    seen = {kind(one) for one in theirs.simulations if one.status is not Status.PASSED}
    return [
        replace(bucket, simulations=unseen)
        for bucket in buckets(ours)
        if bucket.status is not Status.LOST
        and (unseen := tuple(one for one in bucket.simulations if kind(one) not in seen))
    ]


def _always_in_files(old: CampaignRecord, new: CampaignRecord) -> set[str]:
    """The old bins that the new files would list if they still existed. Some files list a bin only when it is hit."""
    if not new.lists_holes:
        return set()
    if new.always_listed is not None and new.always_listed[new.tally.hits > 0].all():
        return set(old.names)
    return set() if old.always_listed is None else {old.names[event] for event in np.flatnonzero(old.always_listed)}


def _chances_of_no_hit(old: CampaignRecord, new: CampaignRecord, events: Indices) -> Floats:
    """Fisher's exact test within each test. A test that is gone counts as if it had kept its share and hit nothing."""
    listed = {test.name for test in new.settings.tests}
    before, after = (_rows_by_test(one, bool(old.settings.tests and listed)) for one in (old, new))
    everything = [row for rows in before.values() for row in rows]
    by_period = [_hits(old, rows.tolist(), events) for rows in np.array_split(np.sort(everything), PERIODS)]
    steady = PERIODS * np.min(by_period, axis=0) / np.maximum(np.sum(by_period, axis=0), 1)
    logs = np.zeros(len(events))
    for test, rows in before.items():
        hits, runs, again = _hits(old, rows, events), len(rows), float(len(after[test]))
        ours, theirs = [old.simulations[row] for row in rows], [new.simulations[row] for row in after[test]]
        if test is not None and test not in listed:
            again = runs * len(new.simulations) / len(old.simulations)
        if any(one.template != ours[0].template for one in (*ours, *theirs)):
            hits = hits * steady
            spent = sum(one.cost for one in ours)
            if theirs and spent and old.settings.cost_is_time == new.settings.cost_is_time:  # shorter runs hit less
                again = min(again, runs * sum(one.cost for one in theirs) / spent)
        logs += log_chance_of_no_hit(hits, runs, again)
    return np.exp(np.minimum(logs, 0))


def _rows_by_test(record: CampaignRecord, by_test: bool) -> dict[str | None, list[int]]:
    rows = defaultdict(list)
    for row, simulation in enumerate(record.simulations):
        if simulation.status is not Status.LOST:
            rows[simulation.test if by_test else None].append(row)
    return rows


def _hits(record: CampaignRecord, rows: list[int], events: Indices) -> Floats:
    chunks = (np.array(rows[start : start + CHUNK], np.int64) for start in range(0, len(rows), CHUNK))
    return sum((record.flags.block(chunk, events).sum(axis=0) for chunk in chunks), np.zeros(len(events)))
