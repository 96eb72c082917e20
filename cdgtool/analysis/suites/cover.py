"""The cheapest set of simulations that meets every event's need: a set multicover.

Simulations that alone meet some need are taken at once. The rarest of the events that they leave form an integer
program, since a cover of those nearly always covers the rest; whatever a solution misses is added greedily, and joins
the program. The program is solved greedily, then as a linear program for a lower bound, then by SciPy's MILP on the
simulations that the linear program favours. It leaves events out, so its bounds hold for the whole problem.
"""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from cdgtool.analysis.summary import Indices
from cdgtool.templates.space import Floats

_MOST_ENTRIES = 100_000  # of the first program; the solver's time grows quickly with them
_FIRST_CORE = 600  # simulations that the MILP may choose from; it finds little among many more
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
    """`seconds` limits the solvers. The greedy cover needs none of them."""

    def cost(rows: list[int]) -> float:
        return float(problem.costs[rows].sum())

    def completed(rows: list[int]) -> list[int]:
        return _pruned(problem, _greedy(problem, range(len(problem.costs)), forced + rows))

    essential = np.packbits((problem.hits > 0) & (problem.rarity <= problem.hits))
    forced = [row for row, bits in enumerate(problem.packed) if (bits & essential).any()]
    need = problem.shortfall(forced)
    events = _rarest(problem, need)
    if not len(events):
        return Cover(_greedy(problem, forced), cost(forced), cost(forced), cost(forced))
    program = _Program(problem, forced, need, events)
    best = completed(program.greedy())
    greedy_cost, bound = cost(best), cost(forced) + program.simple_bound()
    deadline, core = time.monotonic() + seconds, _FIRST_CORE
    while cost(best) > bound * (1 + _GAP) and time.monotonic() < deadline:
        rows, proven, whole = program.solve(core, deadline)
        bound = max(bound, cost(forced) + proven)
        if rows is None:
            break
        best = min(best, completed(rows), key=cost)
        if len(missed := _rarest(problem, problem.shortfall(forced + rows))):
            events = np.concatenate([events, missed])
            program = _Program(problem, forced, need, events)
        elif whole:
            break
        else:
            core *= 2
    return Cover(_greedy(problem, best), cost(best), greedy_cost, min(bound, cost(best)))


def _rarest(problem: Problem, need: Indices) -> Indices:
    events = np.flatnonzero((need > 0).any(axis=0))
    events = events[np.argsort(problem.rarity[events], kind="stable")]
    return events[: 1 + np.searchsorted(np.cumsum(problem.rarity[events]), _MOST_ENTRIES)]


class _Program:
    """Choose rows of `matrix` at the least cost, so that each column adds up to its need."""

    def __init__(self, problem: Problem, taken: list[int], need: Indices, events: Indices) -> None:
        masks = (128 >> (events & 7)).astype(np.uint8)
        chunks = (problem.packed[start : start + 512, events >> 3] for start in range(0, len(problem.costs), 512))
        flags = sparse.vstack([sparse.csr_array(chunk & masks != 0, dtype=float) for chunk in chunks], format="csr")
        self.rows = np.setdiff1d(np.flatnonzero(np.diff(flags.indptr)), taken)
        self.costs = problem.costs[self.rows]
        blocks, needs = [flags[self.rows]], need[:, events]
        if len(need) > 1:
            counts = (np.minimum(problem.row_counts(row)[events], needs[1].clip(0)) for row in self.rows.tolist())
            blocks.append(sparse.vstack([sparse.csr_array(row[None], dtype=float) for row in counts]))
        unmet = np.flatnonzero(needs.ravel() > 0)
        self.matrix, self.need = sparse.hstack(blocks, format="csr")[:, unmet], needs.ravel()[unmet]
        self._scarcity = 1 / self.matrix.sum(axis=0)

    def greedy(self) -> list[int]:
        """Take the row that gives the most for its cost, where a need is worth more the fewer rows can meet it."""
        need, value, chosen = self.need.astype(float), 1 / self.costs, []
        while (need > 0).any():
            chosen.append(int((value * (self.matrix @ np.where(need > 0, self._scarcity, 0))).argmax()))
            entries = slice(*self.matrix.indptr[chosen[-1] : chosen[-1] + 2])
            need[self.matrix.indices[entries]] -= self.matrix.data[entries]
            value[chosen[-1]] = -1
        return self.rows[chosen].tolist()

    def simple_bound(self) -> float:
        """Prices for the needs at which no row is worth more than it costs: a solution of the dual."""
        worth = (self.matrix @ self._scarcity) / self.costs
        dearest = self.matrix.sign().multiply(worth[:, None]).max(axis=0).toarray().ravel()
        return float(self.need @ (self._scarcity / dearest))

    def solve(self, core: int, deadline: float) -> tuple[list[int] | None, float, bool]:
        """The best rows found among about `core`, a lower bound for all, and whether that was all of them."""

        def options() -> dict[str, float]:
            return {"time_limit": max(deadline - time.monotonic(), 0.01)}

        relaxed = linprog(self.costs, -self.matrix.T, -self.need, bounds=(0, 1), method="highs-ipm", options=options())
        if not relaxed.success:
            return None, 0.0, False
        used = relaxed.x > _GAP
        allowed = np.argsort(np.where(used, -1, relaxed.lower.marginals), kind="stable")[: max(core, used.sum())]
        constraint = LinearConstraint(self.matrix[allowed].T, lb=self.need)
        found = milp(self.costs[allowed], integrality=1, bounds=Bounds(0, 1), constraints=constraint, options=options())
        whole = len(allowed) == len(self.rows)
        bound = max(relaxed.fun, (found.mip_dual_bound or 0) if whole else 0)
        return None if found.x is None else self.rows[allowed[found.x > 0.5]].tolist(), bound, whole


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
