"""The cheapest set of simulations that meets every event's need: a set multicover.

A greedy cover is improved by SciPy's MILP. The program holds only the rarest events, since a cover of those nearly
always covers the rest; any that it misses are added and it is solved again. A program of some events is a relaxation,
so its lower bound holds for all.
"""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from cdgtool.analysis.summary import Indices
from cdgtool.templates.space import Floats

_MOST_ENTRIES = 60_000  # of the first program; the solver's time grows quickly with them
_GAP = 1e-6


@dataclass(frozen=True, eq=False)
class Problem:
    """Each event needs `hits` of the chosen rows to hit it, and their counts to add up to `counts`."""

    packed: NDArray[np.uint8]  # one row of flags per simulation
    costs: Floats
    hits: Indices
    counts: Indices  # 0 where the hits are enough
    row_counts: Callable[[int], Indices]  # one row's count of every event; asked for only if `counts` has any
    rarity: Indices  # how many rows hit each event

    def supply(self, row: int) -> Indices:
        """What a row gives towards each need: hits, then counts if any are needed."""
        flags = np.unpackbits(self.packed[row], count=len(self.hits)).astype(np.int64)
        return np.stack([flags, self.row_counts(row)]) if self.counts.any() else flags[None]

    def shortfall(self, rows: Iterable[int]) -> Indices:
        need = np.stack([self.hits, self.counts]) if self.counts.any() else self.hits[None].copy()
        for row in rows:
            need -= self.supply(row)
        return need


@dataclass(frozen=True)
class Cover:
    rows: list[int]  # those that add the most come first
    cost: float
    greedy_cost: float
    lower_bound: float


def cheapest_cover(problem: Problem, seconds: float) -> Cover:
    everything = range(len(problem.costs))
    best = _pruned(problem, _greedy(problem, everything))
    greedy_cost = float(problem.costs[best].sum())
    bound = float(problem.costs.min()) * int(problem.hits.max()) if best else 0.0
    deadline = time.monotonic() + seconds
    needed = np.flatnonzero(problem.hits)
    needed = needed[np.argsort(problem.rarity[needed], kind="stable")]
    events = _affordable(problem, needed)
    while best and (left := deadline - time.monotonic()) > 0 and problem.costs[best].sum() > bound * (1 + _GAP):
        rows, proven = _solve(problem, events, left)
        bound = max(bound, proven)
        if rows is None:
            break
        missed = needed[(problem.shortfall(rows) > 0).any(axis=0)[needed]]
        repaired = _pruned(problem, _greedy(problem, everything, rows))
        best = min(best, repaired, key=lambda cover: problem.costs[cover].sum())
        if not len(missed):
            break
        events = np.concatenate([events, _affordable(problem, missed)])
    cost = float(problem.costs[best].sum())
    return Cover(_greedy(problem, best), cost, greedy_cost, min(bound, cost))


def _affordable(problem: Problem, events: Indices) -> Indices:
    return events[: 1 + np.searchsorted(np.cumsum(problem.rarity[events]), _MOST_ENTRIES)]


def _greedy(problem: Problem, candidates: Iterable[int], start: Iterable[int] = ()) -> list[int]:
    """Add the row that hits the most open events for its cost. Gains only fall, so a stale one is an upper bound."""
    chosen = list(start)
    need = problem.shortfall(chosen)
    wanted = np.packbits((need > 0).any(axis=0))

    def entry(row: int) -> tuple[float, int]:
        return -int(np.bitwise_count(problem.packed[row] & wanted).sum()) / problem.costs[row], row

    queue = sorted(map(entry, set(candidates) - set(chosen)))
    while queue and wanted.any():
        fresh = entry(heapq.heappop(queue)[1])
        if fresh[0] == 0:
            continue
        if queue and fresh > queue[0]:
            heapq.heappush(queue, fresh)
            continue
        chosen.append(fresh[1])
        need -= problem.supply(fresh[1])
        wanted = np.packbits((need > 0).any(axis=0))
    return chosen


def _pruned(problem: Problem, rows: list[int]) -> list[int]:
    """Without the rows that the others make needless, the dearest first."""
    need = problem.shortfall(rows)
    kept = []
    for row in sorted(rows, key=lambda row: problem.costs[row])[::-1]:
        without = need + problem.supply(row)
        if (without > 0).any():
            kept.append(row)
        else:
            need = without
    return kept


def _solve(problem: Problem, events: Indices, seconds: float) -> tuple[list[int] | None, float]:
    """The best rows found for some events, if any, and a lower bound on their cost."""
    masks = (128 >> (events & 7)).astype(np.uint8)
    chunks = (problem.packed[start : start + 512, events >> 3] & masks for start in range(0, len(problem.costs), 512))
    matrix = sparse.vstack([sparse.csr_array(chunk != 0, dtype=np.float64) for chunk in chunks], format="csr")
    rows = np.flatnonzero(np.diff(matrix.indptr))
    constraints = [LinearConstraint(matrix[rows].T, lb=problem.hits[events])]
    if len(counted := events[problem.counts[events] > 0]):
        need = problem.counts[counted]
        counts = [sparse.csr_array(np.minimum(problem.row_counts(row)[counted], need)[None]) for row in rows.tolist()]
        constraints.append(LinearConstraint(sparse.vstack(counts).T, lb=need))
    result = milp(
        problem.costs[rows],
        constraints=constraints,
        integrality=np.ones(len(rows)),
        bounds=Bounds(0, 1),
        options={"time_limit": seconds},
    )
    bound = result.mip_dual_bound if result.mip_dual_bound and np.isfinite(result.mip_dual_bound) else 0.0
    return None if result.x is None else rows[result.x > 0.5].tolist(), float(bound)
