"""The fewest (template, seed) tests that keep the coverage that a campaign reached."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cdgtool.analysis.suites.cover import Problem, cheapest_cover
from cdgtool.analysis.suites.testlist import plain_runs
from cdgtool.analysis.summary import Indices, passing_rows
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import Template
from cdgtool.templates.space import Floats
from coverage_models.errors import InputError


@dataclass(frozen=True)
class Test:
    """A template with either its own seed, or a number of runs on fresh ones."""

    name: str
    template: Template
    seed: int | None = None
    runs: int = 1
    simulation: int | None = None  # the one that it repeats


@dataclass(frozen=True)
class Regression:
    tests: tuple[Test, ...]  # those that add the most coverage come first
    covered: int  # the covered events that it keeps
    all_events: bool
    by_time: bool  # whether the next two are in seconds, or in tests
    greedy: float
    lower_bound: float
    seconds: float
    imported: int  # tests that come from a past regression
    cost: float = 0.0
    by_cost: bool = False  # whether `greedy` and `lower_bound` are in the unit of `simulator.cost`
    spare: tuple[
        str, ...
    ] = ()  # listed tests that add no coverage, and have one run since they may check what no bin shows


def select_regression(
    record: CampaignRecord,
    *,
    all_events: bool = False,
    by_time: bool = False,
    by_cost: bool | None = None,
    seconds: float = 10.0,
    every_test: bool = True,
) -> Regression:
    """Keep every covered target to its goal, and one hit of each target that was hit short of it.

    With `every_test`, a listed test that adds no coverage keeps one run.
    """
    kept = kept_events(record, all_events)
    by_cost = not by_time and (goes_by_cost(record) if by_cost is None else by_cost)
    times, costs = _run_times(record), run_costs(record)
    sizes = times if by_time else costs if by_cost else np.ones(len(times))
    scale, whole = float(sizes.mean()), not (by_time or by_cost)
    cover = cheapest_cover(_problem(record, kept, sizes / scale), seconds)
    spare = plain_runs(record, {record.simulations[row].test for row in cover.rows}) if every_test else {}
    numbers = {one.number for one in spare.values() if one}
    added = [row for row, one in enumerate(record.simulations) if one.number in numbers]
    simulations = [record.simulations[row] for row in cover.rows + added]
    tests = [Test(test_name(record, s.number, s.test), s.template, s.seed, simulation=s.number) for s in simulations]
    unrun = enumerate((name for name, one in spare.items() if one is None), 1)
    tests += [Test(test_name(record, f"unrun_{n}", name), record.settings.rules.defaults(name), 1) for n, name in unrun]
    greedy = cover.greedy_cost * scale + float(sizes[added].sum())
    return Regression(
        tests=tuple(tests),
        covered=int((kept & (record.covered_at > 0)).sum()),
        all_events=all_events,
        by_time=by_time,
        greedy=round(cover.greedy_cost) + len(spare) if whole else greedy,
        lower_bound=math.ceil(cover.lower_bound - 1e-6) if whole else cover.lower_bound * scale,
        seconds=float(times[cover.rows + added].sum()),
        imported=sum(simulation.imported for simulation in simulations),
        cost=sum(simulation.cost for simulation in simulations),
        by_cost=by_cost,
        spare=tuple(spare),
    )


def goes_by_cost(record: CampaignRecord) -> bool:
    """Whether exports seek the least cost, and not the fewest runs."""
    return bool(record.settings.tests) or record.settings.search.cost_budget is not None


def run_costs(record: CampaignRecord) -> Floats:
    """Above 0, so that they can be divided by."""
    costs = np.array([simulation.cost for simulation in record.simulations])
    return np.maximum(costs, 1e-6 * costs.mean()) if costs.any() else np.ones(len(costs))


def kept_events(record: CampaignRecord, all_events: bool) -> NDArray[np.bool_]:
    """The events that an export answers for."""
    kept = (~record.excluded if all_events else record.target) & (record.tally.hits > 0)
    if not kept.any():
        cause = "no simulation has hit a target" if len(passing_rows(record)) else "no simulation has passed"
        raise InputError(
            f"there is nothing to export: {cause}", "see what happened with `cdgtool campaign report`", record.folder
        )
    return kept


def test_name(record: CampaignRecord, suffix: object, test: str | None = None) -> str:
    """A name that is legal as a folder, a shell function and a SystemVerilog identifier."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", test or record.settings.name).strip("_")[:60]
    return f"{stem if stem[:1].isalpha() else f'test_{stem}'.rstrip('_')}_{suffix}"


def _run_times(record: CampaignRecord) -> Floats:
    """An imported simulation was never timed, so it is given the usual time."""
    times = np.array([simulation.seconds for simulation in record.simulations])
    timed = times[passing_rows(record)]
    return np.where(times > 0, times, np.median(timed[timed > 0]) if timed.any() else 1.0)


def _problem(record: CampaignRecord, kept: NDArray[np.bool_], costs: Floats) -> Problem:
    tally = record.tally
    met = kept & (tally.covered_at > 0)
    packed, rarity = record.flags.packed, tally.hits
    if record.claims:
        packed, rarity = _under_proven_templates(record)
        met[list(record.claims)] = False

    def row_counts(row: int) -> Indices:
        counts, partial = np.zeros(len(kept), np.int64), record.partial[row]
        counts[partial.events] = partial.counts
        return counts

    hits = np.where(met, tally.goal_hits, kept.astype(np.int64))
    return Problem(packed, costs, hits, np.where(met & (tally.at_least > hits), tally.at_least, 0), row_counts, rarity)


def _under_proven_templates(record: CampaignRecord) -> tuple[NDArray[np.uint8], Indices]:
    """Flags in which a proven event counts only under the template that was proven for it, and their totals."""
    packed, rarity = record.flags.packed.copy(), record.tally.hits.copy()
    others: dict[str, NDArray[np.bool_]] = {}
    for event, claim in record.claims.items():
        if (key := repr(claim.template)) not in others:
            others[key] = np.array([simulation.template != claim.template for simulation in record.simulations])
        packed[others[key], event >> 3] &= ~np.uint8(128 >> (event & 7))
        rarity[event] = (record.flags.column(event) & ~others[key]).sum()
    return packed, rarity
