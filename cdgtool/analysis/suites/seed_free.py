"""A regression that needs no seeds: a few templates, each with a number of runs, and the coverage to expect.

Most templates ran once, so their probabilities come from a logistic model of each event. A suite chosen by a model
looks better to that model than it is. So two are fitted, to alternate halves of the simulations: the first chooses,
and the second says what to expect.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaincc

from cdgtool.analysis.knobs.logistic import fit_logistic
from cdgtool.analysis.knobs.terms import Terms
from cdgtool.analysis.suites.regression import Test, goes_by_cost, kept_events, run_costs, test_name
from cdgtool.analysis.suites.testlist import plain_runs
from cdgtool.analysis.summary import Indices, passing_rows, sampled
from cdgtool.store.record import CampaignRecord

Singles = NDArray[np.float32]

TEMPLATES = 16
MOST_RUNS = 1000  # unless the user asks for more
_MOST_ROWS = 4000
_MOST_EVENTS = 3000
_FEATURES = 64
_PRIOR_PRECISION = 2.0
_MODEL_RUNS = 0.2  # of a test, that the model's opinion of it is worth
_LEAST_GAIN = 0.002  # events that one more run must be expected to add


@dataclass(frozen=True)
class SeedFreeSuite:
    tests: tuple[Test, ...]
    covered: int  # the events that the campaign covered
    all_events: bool
    expected: int  # a prediction: how many of those one pass of the suite covers
    cost: float = field(default=0.0, kw_only=True)  # likewise, of one pass
    spare: tuple[str, ...] = field(default=(), kw_only=True)  # as in a `Regression`

    @property
    def runs(self) -> int:
        return sum(test.runs for test in self.tests)


def select_seed_free(
    record: CampaignRecord,
    *,
    all_events: bool = False,
    templates: int | None = None,
    runs: int | None = None,
    every_test: bool = True,
) -> SeedFreeSuite:
    """At most so many templates and runs, but for those that a probability goal has proven, and one of `every_test`."""
    rng = np.random.default_rng(0)
    kept = kept_events(record, all_events)
    wanted = kept & (record.covered_at > 0) if (kept & (record.covered_at > 0)).any() else kept
    passing = passing_rows(record)
    events = sampled(rng, np.flatnonzero(wanted), _MOST_EVENTS)
    proven = _proven_rows(record)
    rows = np.union1d(sampled(rng, passing, _MOST_ROWS), np.array(list(proven), np.int64))
    features, flags = _features(record, rows), record.flags.block(rows, events)
    half = rng.permutation(len(rows)) % 2 == 0
    choosing, judging = (_probabilities(features, flags, part if part.any() else half) for part in (half, ~half))
    if record.settings.tests:
        tested = np.array([record.simulations[row].test for row in rows.tolist()])
        _match_tests(choosing, flags, tested, np.ones(len(rows), np.bool_))
        _match_tests(judging, flags, tested, ~half)
    for row, (_, claimed) in proven.items():
        for chances in (choosing, judging):
            bounds = [record.claims[event].lower_bound if event in claimed else 0 for event in events.tolist()]
            chances[rows == row] = np.maximum(chances[rows == row], bounds)

    needs = _hits_needed(record)[events]
    plan = Counter({int(np.searchsorted(rows, row)): count for row, (count, _) in proven.items()})
    most_runs = runs or (plan.total() if proven and not all_events else min(len(passing), MOST_RUNS))
    firsts, costs = _by_template(record, rows)
    prices = costs / costs.mean() if goes_by_cost(record) else np.ones(len(rows))
    affordable = prices.mean() * most_runs if runs is None and not proven else np.inf
    most_templates = templates or max(TEMPLATES, len(record.settings.tests))
    _allot(
        plan, choosing, needs, prices, most_templates, (most_runs, affordable), _LEAST_GAIN * len(events) / wanted.sum()
    )
    if record.settings.tests:
        plan = Counter(firsts[place] for place in plan.elements())
    spare = plain_runs(record, {record.simulations[rows[place]].test for place in plan}) if every_test else {}
    while plan.total() + len(spare) > most_runs and not proven and max(plan.values()) > 1:
        plan[plan.most_common(1)[0][0]] -= 1
    share = 1 - _missing(sum(count * _rate(judging[place], needs) for place, count in plan.items()), needs).mean()
    planned = [(record.simulations[rows[place]], count) for place, count in plan.most_common()]
    chosen = [(simulation.test, simulation.template, count) for simulation, count in planned]
    chosen += [(name, record.settings.rules.defaults(name), 1) for name in spare]
    tests = tuple(
        Test(test_name(record, f"template_{order}", test), template, runs=count)
        for order, (test, template, count) in enumerate(chosen, 1)
    )
    covered = int((kept & (record.covered_at > 0)).sum())
    return SeedFreeSuite(
        tests,
        covered,
        all_events,
        round(covered * share),
        cost=float(
            sum(costs[place] * count for place, count in plan.items()) + sum(one.cost for one in spare.values() if one)
        ),
        spare=tuple(spare),
    )


def _by_template(record: CampaignRecord, rows: Indices) -> tuple[list[int], NDArray[np.float64]]:
    """For each row, the place of the first with its template, and the mean cost of that template."""
    first: dict[str, int] = {}
    firsts = [first.setdefault(record.simulations[row].packed.text, place) for place, row in enumerate(rows.tolist())]
    return firsts, np.bincount(firsts, run_costs(record)[rows])[firsts] / np.bincount(firsts)[firsts]


def _proven_rows(record: CampaignRecord) -> dict[int, tuple[int, set[int]]]:
    """A row for each proven template, with enough runs to hit each of its events at the goal's confidence."""
    goal = record.settings.goal
    first_rows = {repr(record.simulations[row].template): row for row in reversed(passing_rows(record).tolist())}
    proven: dict[int, tuple[int, set[int]]] = {}
    for event, claim in record.claims.items():
        if record.target[event] and goal.probability is not None:
            count = math.ceil(math.log(1 - goal.confidence) / math.log(1 - goal.probability))
            proven.setdefault(first_rows[repr(claim.template)], (count, set()))[1].add(event)
    return proven


def _hits_needed(record: CampaignRecord) -> Indices:
    tally = record.tally
    if record.claims:
        return np.ones(len(record.names), np.int64)
    return np.maximum(np.ceil(tally.at_least * tally.hits / np.maximum(tally.counts, 1)), tally.goal_hits).astype(int)


def _features(record: CampaignRecord, rows: Indices) -> Singles:
    """A constant, and the leading principal components of the templates' terms."""
    terms = Terms(record.settings.knobs)
    curves = terms.curves(terms.values_in(record, rows))
    flat = curves.reshape(-1, len(rows))
    flat -= flat.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(flat @ flat.T)[1][:, -_FEATURES:]
    return np.column_stack([np.ones(len(rows), np.float32), flat.T @ axes])


def _probabilities(features: Singles, flags: NDArray[np.bool_], fitted: NDArray[np.bool_]) -> Singles:
    """Every event's probability in every row, by ridge logistic regressions on the `fitted` rows, all at once."""
    return expit(features @ fit_logistic(features[fitted], flags[fitted].astype(np.float32), _PRIOR_PRECISION))


def _match_tests(chances: Singles, flags: NDArray[np.bool_], tests: NDArray, fitted: NDArray[np.bool_]) -> None:
    """Scale each test's chances to its hit rates in the `fitted` rows: a model smooths a directed test's bins away."""
    for test in np.unique(tests[fitted]):
        own = tests == test
        runs, modelled = (own & fitted).sum(), chances[own].mean(axis=0) + 1e-9
        rates = (flags[own & fitted].sum(axis=0) + _MODEL_RUNS * modelled) / (runs + _MODEL_RUNS)
        chances[own] = np.minimum(chances[own] * (rates / modelled), 1)


def _rate(chances: Singles, needs: Indices) -> Singles:
    """The mean of a Poisson count of hits per run. Where one hit is enough, its chance of none is exact."""
    return np.where(needs == 1, -np.log1p(-np.minimum(chances, 0.999)), chances)


def _missing(means: NDArray | int, needs: Indices) -> Singles:
    return gammaincc(needs, means).astype(np.float32)


def _allot(
    plan: Counter[int],
    chances: Singles,
    needs: Indices,
    prices: NDArray[np.float64],
    templates: int,
    most: tuple[int, float],
    least: float,
) -> None:
    """Choose templates greedily, each for an equal share of the cost; then deal the runs out one by one, up to the
    `most` runs and cost.
    """
    rates, (runs, affordable) = _rate(chances, needs), most
    means = sum((count * rates[place] for place, count in plan.items()), np.zeros(len(needs)))
    chosen, planned = list(plan), means.copy()
    shares = (max(runs / templates, 1) / prices).astype(np.float32)
    reach = -np.expm1(-shares[:, None] * rates / needs.astype(np.float32))
    for _ in range(templates - len(plan)):
        chosen.append(int((reach @ _missing(planned, needs)).argmax()))
        planned += shares[chosen[-1]] * rates[chosen[-1]]
    few = chances[chosen]
    while plan.total() < runs and affordable > 0:
        gains = few @ _missing(means, needs) / prices[chosen]
        if plan and gains.max() < least:
            break
        place = chosen[int(gains.argmax())]
        plan[place] += 1
        affordable -= prices[place]
        means += rates[place]
