"""What a batch is worth: the paper's objective, over the holes, for a set of templates.

With p_j the mean probability of hitting hole j, the worth is the sum of w(p_j) p_j, where
w(p) = weight_j * H / (1 + H p). That is the chance of a hit within H such simulations, if p is known only roughly. As w
falls with p, a hole that will soon be hit anyway is worth little, and one that the surrogate is wrongly sure of cannot
take the whole batch.

The mean is over the batch, the running simulations and a window of the latest ones. Over the batch alone it would
suppose that the batch is run again and again, and so prefer slim chances of many holes to a good chance of one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from torch import Tensor

from cdgtool.search.features import tensor
from cdgtool.search.history import History
from cdgtool.search.objective import BYSTANDER
from cdgtool.search.parts import Parts

Chances = NDArray[np.float32]  # a row per template and a column per event

HORIZON, WINDOW = 0.35, 0.3  # of the campaign so far
SHORTEST_HORIZON = 20
DOUBT = 0.25  # a hole's weight is exp(-DOUBT * the hits predicted for it so far)
FAMILY_DOUBT = 2.0  # times its family's record, to this power
BENEFIT = 2.0  # hits that a token's holes are credited with
NEED = 2.0  # under a probability goal, a hole's weight falls as its best chance so far, to this power
NEED_FLOOR = 0.05


@dataclass(frozen=True)
class Past:
    """Predictions for some `rows` of the history, each of which `stands_for` so many."""

    chances: Chances
    rows: NDArray[np.int64]
    stands_for: NDArray[np.float64]

    def since(self, start: float) -> tuple[NDArray[np.float32], float]:
        """The hits predicted for each hole from a row on, and the number of those simulations."""
        counts = (self.stands_for * (self.rows >= start)).astype(np.float32)
        return counts @ self.chances, float(counts.sum())


@dataclass(frozen=True)
class Worth:
    weights: NDArray[np.float32]
    horizon: NDArray[np.float32]
    lately: NDArray[np.float32]  # hits predicted in the window
    window: float  # simulations

    def pick(self, chances: Chances, count: int, pending: Chances) -> list[int]:
        """Choose rows as a set, greedily: each is the best addition to the picked and the pending ones."""
        size = count + len(pending) + self.window
        typical, total = chances.mean(axis=0), pending.sum(axis=0) + self.lately
        # The slope overrates a large gain in one event, so large gains are bent over first.
        gains = chances / (1 + 2 * chances / (self.lately + (size - self.window) * typical + size / self.horizon))
        picks: list[int] = []
        for left in reversed(range(count)):
            slope = self.horizon / np.square(1 + self.horizon * (total + left * typical) / size)
            scores = gains @ (self.weights * slope)
            scores[picks] = -1
            picks.append(int(scores.argmax()))
            total = total + chances[picks[-1]]
        return picks

    def of_moves(self, moved: Tensor, batch: Tensor, pending: Chances) -> Tensor:
        """For each template of a batch, the log of the factor by which the chances `moved` would raise its worth."""
        scale = tensor(self.horizon / (len(batch) + len(pending) + self.window))
        others = 1 + scale * (batch.sum(dim=0) + tensor(pending.sum(axis=0) + self.lately) - batch)
        weights = tensor(self.weights) / others

        def worth(chances: Tensor) -> Tensor:
            added = scale * chances
            return ((added / (others + added) * weights).sum(dim=1) + 1e-30).log()

        return worth(moved) - worth(batch)


def worth_now(history: History, holes: NDArray[np.int64], past: Past, names: sparse.csr_array, parts: Parts) -> Worth:
    tally, goal = history.tally, history.goal
    weights = _doubt(history, holes, past, names) if parts.doubt else np.ones(len(holes))
    horizon, window = np.full(len(holes), float(SHORTEST_HORIZON)), 0.0
    if goal.probability is None:
        missing = np.maximum(goal.hits - tally.hits[holes], tally.at_least[holes] - tally.counts[holes])
        horizon = np.maximum(horizon, HORIZON * len(history)) / np.maximum(missing, 1)
        window = WINDOW * parts.window
    else:
        # A hole that has a good template already only waits for its proof.
        weights *= (
            np.where(history.under_test[holes], BYSTANDER, 1.0) * (past.chances.max(axis=0) + NEED_FLOOR) ** -NEED
        )
    lately = past.since((1 - window) * len(history))
    return Worth((weights / weights.max()).astype(np.float32), horizon.astype(np.float32), *lately)


def _doubt(history: History, holes: NDArray[np.int64], past: Past, names: sparse.csr_array) -> NDArray[np.float64]:
    """A factor on each hole's weight, for predicted hits that failed to come."""
    factors, unseen = np.ones(len(holes)), history.tally.hits[holes] == 0
    if unseen.any():
        expected = past.since(min(len(history) // 2, past.rows[-1]))[0][unseen] * (history.holes.sum() / len(holes))
        factors[unseen] = np.exp(-DOUBT * np.minimum(past.since(0)[0][unseen], 30))
        factors[unseen] *= _track_record(history, names, holes[unseen], expected) ** FAMILY_DOUBT
    return factors


def _track_record(
    history: History, names: sparse.csr_array, holes: NDArray[np.int64], expected: NDArray[np.floating]
) -> NDArray[np.float64]:
    """For each hole, the share of lately predicted finds that came true, among holes with its worst token.

    Unreachable bins come in families, such as the high bits of a counter. Each alone looks merely unlucky.
    """
    has = names[holes].astype(np.bool_)
    found = names[np.flatnonzero(history.target & (history.tally.first_hit > len(history) // 2))].astype(np.bool_)
    missed = has.T @ expected
    shortfall = missed / (found.sum(axis=0) + missed + BENEFIT)
    return 1 - has.multiply(shortfall).max(axis=1).toarray().ravel()
