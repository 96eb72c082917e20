"""A regression that needs no seeds: a few templates, each with a number of runs, and the coverage to expect.

Most templates ran once, so their probabilities come from a logistic model of each event. A suite chosen by a model
looks better to that model than it is. So two are fitted, to alternate halves of the simulations: the first chooses,
and the second says what to expect.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammaincc

from cdgtool.analysis.regression import Test, kept_events, test_name
from cdgtool.analysis.summary import Indices, passing_rows, sampled
from cdgtool.analysis.terms import Terms
from cdgtool.store.record import CampaignRecord

Singles = NDArray[np.float32]

TEMPLATES = 16
MOST_RUNS = 1000  # unless the user asks for more
_MOST_ROWS = 4000
_MOST_EVENTS = 3000
_FEATURES = 64
_STEPS = 25
_LEAST_GAIN = 0.002  # events that one more run must be expected to add


@dataclass(frozen=True)
class SeedFreeSuite:
    tests: tuple[Test, ...]
    covered: int  # the events that the campaign covered
    all_events: bool
    expected: int  # a prediction: how many of those one pass of the suite covers

    @property
    def runs(self) -> int:
        return sum(test.runs for test in self.tests)


def select_seed_free(
    record: CampaignRecord, *, all_events: bool = False, templates: int | None = None, runs: int | None = None
) -> SeedFreeSuite:
    """At most so many templates and runs, but for those that a probability goal has proven, which are all kept."""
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
    for row, (_, claimed) in proven.items():
        for chances in (choosing, judging):
            bounds = [record.claims[event].lower_bound if event in claimed else 0 for event in events.tolist()]
            chances[rows == row] = np.maximum(chances[rows == row], bounds)

    needs = _hits_needed(record)[events]
    plan = Counter({int(np.searchsorted(rows, row)): count for row, (count, _) in proven.items()})
    most_runs = runs or (plan.total() if proven and not all_events else min(len(passing), MOST_RUNS))
    _allot(plan, choosing, needs, templates or TEMPLATES, most_runs, _LEAST_GAIN * len(events) / wanted.sum())
    share = 1 - _missing(sum(count * _rate(judging[place], needs) for place, count in plan.items()), needs).mean()
    tests = tuple(
        Test(test_name(record, f"template_{order}"), record.simulations[rows[place]].template, runs=count)
        for order, (place, count) in enumerate(plan.most_common(), 1)
    )
    covered = int((kept & (record.covered_at > 0)).sum())
    return SeedFreeSuite(tests, covered, all_events, round(covered * share))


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
    x, y = features[fitted], flags[fitted].astype(np.float32)
    prior = np.full((x.shape[1], 1), 2.0, np.float32)
    prior[0] = 0.01
    rate = (y.sum(axis=0) + 0.5) / (len(y) + 1)
    weights = np.zeros((x.shape[1], y.shape[1]), np.float32)
    weights[0] = np.log(rate / (1 - rate))
    logits = x @ weights
    direction, last = np.zeros_like(weights), np.ones(y.shape[1], np.float32)
    for _ in range(_STEPS):  # conjugate gradients, scaled by the Hessian's diagonal, with a Newton step along each
        p = expit(logits)
        curvature = p * (1 - p)
        gradient = x.T @ (y - p) - prior * weights
        scaled = gradient / ((x * x).T @ curvature + prior)
        size = (gradient * scaled).sum(axis=0) + 1e-12
        direction, last = scaled + np.minimum(size / last, 1) * direction, size
        moved = x @ direction
        bend = (curvature * moved * moved).sum(axis=0) + (prior * direction**2).sum(axis=0) + 1e-12
        limit = 4 / (np.abs(moved).max(axis=0) + 1e-6)
        step = np.clip((gradient * direction).sum(axis=0) / bend, -limit, limit)
        weights += step * direction
        logits += step * moved
    return expit(features @ weights)


def _rate(chances: Singles, needs: Indices) -> Singles:
    """The mean of a Poisson count of hits per run. Where one hit is enough, its chance of none is exact."""
    return np.where(needs == 1, -np.log1p(-np.minimum(chances, 0.999)), chances)


def _missing(means: NDArray | int, needs: Indices) -> Singles:
    return gammaincc(needs, means).astype(np.float32)


def _allot(plan: Counter[int], chances: Singles, needs: Indices, templates: int, runs: int, least: float) -> None:
    """Choose templates greedily, each for an equal share of the runs; then deal the runs out one by one."""
    rates = _rate(chances, needs)
    means = sum((count * rates[place] for place, count in plan.items()), np.zeros(len(needs)))
    chosen, planned, share = list(plan), means.copy(), max(runs / templates, 1)
    reach = -np.expm1(-share * rates / needs.astype(np.float32))
    for _ in range(templates - len(plan)):
        chosen.append(int((reach @ _missing(planned, needs)).argmax()))
        planned += share * rates[chosen[-1]]
    few = chances[chosen]
    while plan.total() < runs:
        gains = few @ _missing(means, needs)
        if plan and gains.max() < least:
            break
        place = chosen[int(gains.argmax())]
        plan[place] += 1
        means += rates[place]
