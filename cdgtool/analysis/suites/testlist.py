"""What each test of a regression did, and what today's list costs."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord, Simulation


@dataclass(frozen=True)
class TestShare:
    name: str
    listed_runs: int  # today's reseed count
    runs: int  # launched by the campaign
    imported: int
    failed: int
    cost: float  # of the launched runs
    first_hits: int  # targets that it was the first to hit
    only: list[int]  # targets that no other test has hit


def test_shares(record: CampaignRecord) -> list[TestShare]:
    """In the order of the campaign file."""
    rows: dict[str | None, list[int]] = defaultdict(list)
    for row, simulation in enumerate(record.simulations):
        rows[simulation.test].append(row)
    tests, size = record.settings.tests, len(record.names)
    reached = [np.bitwise_or.reduce(record.flags.packed[rows[test.name]], axis=0) for test in tests]
    testers = sum((np.unpackbits(bits, count=size).astype(np.int32) for bits in reached), np.zeros(size, np.int32))
    firsts, shares = record.tally.first_hit[record.target], []
    for test, bits in zip(tests, reached, strict=True):
        own = [record.simulations[row] for row in rows[test.name]]
        launched = [simulation for simulation in own if not simulation.imported]
        shares.append(
            TestShare(
                name=test.name,
                listed_runs=test.runs,
                runs=len(launched),
                imported=len(own) - len(launched),
                failed=sum(simulation.status not in (Status.PASSED, Status.LOST) for simulation in launched),
                cost=sum(simulation.cost for simulation in launched),
                first_hits=int(np.isin(firsts, [simulation.number for simulation in own]).sum()),
                only=np.flatnonzero(record.target & (testers == 1) & (np.unpackbits(bits, count=size) > 0)).tolist(),
            )
        )
    return shares


def missing_tests(record: CampaignRecord) -> tuple[list[str], dict[str, Simulation]]:
    """The listed tests that say nothing of the design: those that never ran, and those that were broken in every run,
    each with its first. Imported runs are of an older design, and do not count.
    """
    runs = defaultdict(list)
    for simulation in record.simulations:
        if not simulation.imported and simulation.status is not Status.LOST:
            runs[simulation.test].append(simulation)
    names = [test.name for test in record.settings.tests]
    broken = {name: runs[name][0] for name in names if {one.status for one in runs[name]} == {Status.BROKEN}}
    return [name for name in names if not runs[name]], broken


def plain_runs(record: CampaignRecord, present: Container[object]) -> dict[str, Simulation | None]:
    """For each listed test that is not `present`, the run that stands for it best, if it has any: one that passed, at
    the test's defaults, and cheap.
    """
    runs = defaultdict(list)
    for simulation in record.simulations:
        runs[simulation.test].append(simulation)

    def best(name: str) -> Simulation | None:
        defaults = record.settings.rules.defaults(name)
        return min(
            runs[name],
            key=lambda one: (one.status is not Status.PASSED, one.template != defaults, one.cost),
            default=None,
        )

    return {test.name: best(test.name) for test in record.settings.tests if test.name not in present}


def holds_list(record: CampaignRecord) -> bool:
    """Whether today's list, at its defaults, is among the simulations. If not, it may cover more than they do."""
    rules = record.settings.rules
    defaults = {test.name: rules.defaults(test.name) for test in record.settings.tests}
    runs = Counter(one.test for one in record.simulations if one.template == defaults.get(one.test or ""))
    return all(runs[test.name] >= test.runs for test in record.settings.tests)


def list_cost(record: CampaignRecord) -> float | None:
    """An estimate for one pass of today's list, from each test's runs at its defaults, or failing those, its others.

    None until every test has run.
    """
    runs: dict[str | None, list[Simulation]] = defaultdict(list)
    for simulation in record.simulations:
        if simulation.status is not Status.LOST:
            runs[simulation.test].append(simulation)
    rules, total = record.settings.rules, 0.0
    for test in record.settings.tests:
        defaults = rules.defaults(test.name)
        alike = [simulation for simulation in runs[test.name] if simulation.template == defaults] or runs[test.name]
        if not alike:
            return None
        passed = [simulation for simulation in alike if simulation.status is Status.PASSED]
        total += test.runs * fmean(simulation.cost for simulation in passed or alike)
    return total or None
