"""A simulation that was run again, beside what the store says of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cdgtool.analysis.failures.buckets import signature
from cdgtool.simulators.base import Outcome
from cdgtool.store.record import CampaignRecord, Simulation
from coverage_models.coverage import Coverage
from coverage_models.hits import Hits
from coverage_models.register import Register


@dataclass(frozen=True)
class Replay:
    simulation: Simulation
    outcome: Outcome
    hit: int  # events hit this time
    lost: list[str]  # hit then, and not now
    gained: list[str]

    @property
    def same_outcome(self) -> bool:
        then, now = self.simulation, self.outcome
        return then.status == now.status and signature(then.error) == signature(now.error)

    @property
    def matches(self) -> bool:
        return self.same_outcome and not self.lost and not self.gained


@dataclass(frozen=True)
class SuiteReplay:
    runs: int
    failures: tuple[tuple[str, int, Outcome], ...]  # the test's name, the seed, and what happened
    covered: int  # by the campaign
    missing: list[int]  # those of them that the suite did not cover


def compare(record: CampaignRecord, simulation: Simulation, outcome: Outcome) -> Replay:
    row = [one.number for one in record.simulations].index(simulation.number)
    then = {record.names[event] for event in np.flatnonzero(record.flags.row(row)).tolist()}
    coverage = outcome.coverage and Register(record.origins).rename(outcome.coverage, set(record.names))
    now = {coverage.names[event] for event in np.flatnonzero(coverage.counts).tolist()} if coverage else set()
    return Replay(simulation, outcome, len(now), sorted(then - now), sorted(now - then))


def hits_of(record: CampaignRecord) -> Callable[[Coverage], Hits]:
    """A function from a new simulation's coverage to its hits of the campaign's events."""
    numbers = {name: event for event, name in enumerate(record.names)}
    register = Register(record.origins)
    names: tuple[str, ...] = ()
    events = np.zeros(0, np.int64)

    def hits(coverage: Coverage) -> Hits:
        nonlocal names, events
        coverage = register.rename(coverage, numbers)
        if coverage.names is not names:
            names, events = coverage.names, np.array([numbers.get(name, -1) for name in coverage.names], np.int64)
        counts = np.zeros(len(numbers), np.int64)
        counts[events[events >= 0]] = coverage.counts[events >= 0]
        return Hits.of(counts, record.tally.at_least)

    return hits
