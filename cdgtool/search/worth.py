"""What a batch is worth: the paper's objective, over the holes, for a set of templates.

With p_j the mean probability of hitting hole j in this batch, the worth is the sum of w(p_j) p_j, where
w(p) = weight_j * H / (1 + H p). That is the chance of a hit within H such simulations, if p is known only roughly. As w
falls with p, a hole that will soon be hit anyway is worth little, and one that the surrogate is wrongly sure of cannot
take the whole batch.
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
from cdgtool.search.sampling import draw

Chances = NDArray[np.float32]  # a row per template and a column per event

MOST_HOLES = 1280
HORIZON = 0.6  # of the campaign so far
SHORTEST_HORIZON = 20
DOUBT = 0.3  # a hole's weight is exp(-DOUBT * the hits predicted for it so far)
FAMILY_DOUBT = 2.0  # times its family's record, to this power
BENEFIT = 2.0  # hits that a token's holes are credited with


@dataclass(frozen=True)
class Worth:
    weights: NDArray[np.float32]
    horizon: NDArray[np.float32]

    def pick(self, chances: Chances, count: int, pending: Chances) -> list[int]:
        """Choose rows as a set, greedily: each is the best addition to the picked and the pending ones."""
        size = count + len(pending)
        typical, total = chances.mean(axis=0), pending.sum(axis=0)
        # The slope overrates a large gain in one event, so large gains are bent over first.
        gains = chances / (1 + chances / (size * (typical + 1 / self.horizon) / 2))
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
        scale = tensor(self.horizon / (len(batch) + len(pending)))
        others = 1 + scale * (batch.sum(dim=0) + tensor(pending.sum(axis=0)) - batch)
        weights = tensor(self.weights) / others

        def worth(chances: Tensor) -> Tensor:
            added = scale * chances
            return ((added / (others + added) * weights).sum(dim=1) + 1e-30).log()

        return worth(moved) - worth(batch)


def holes_to_weigh(
    history: History, trust: NDArray[np.float32], rng: np.random.Generator
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The holes and their weights. Of too many there is a sample, which takes over half the effect of `trust`."""
    holes = draw(np.where(history.holes, np.sqrt(trust), 0), MOST_HOLES, rng)
    weights = trust[holes] ** (0.5 if history.holes.sum() > MOST_HOLES else 1)
    return holes, weights * np.where(history.under_test[holes], BYSTANDER, 1.0)


def worth_now(history: History, holes: NDArray[np.int64], weights: NDArray[np.float64]) -> Worth:
    tally = history.tally
    horizon = np.full(len(holes), float(SHORTEST_HORIZON))
    if history.goal.probability is None:
        missing = np.maximum(history.goal.hits - tally.hits[holes], tally.at_least[holes] - tally.counts[holes])
        horizon = np.maximum(horizon, HORIZON * len(history)) / np.maximum(missing, 1)
    return Worth((weights / weights.max()).astype(np.float32), horizon.astype(np.float32))


def doubt(
    history: History,
    holes: NDArray[np.int64],
    past: Chances,
    rows: NDArray[np.int64],
    stands_for: NDArray[np.float64],
    names: sparse.csr_array,
) -> NDArray[np.float64]:
    """A factor on each hole's weight, for predicted hits that failed to come.

    `past` holds predictions for some `rows` of the history, each of which `stands_for` so many.
    """
    factors, unseen = np.ones(len(holes)), history.tally.hits[holes] == 0
    if unseen.any():
        late = rows >= min(len(history) // 2, rows[-1])
        expected = (stands_for * late) @ past[:, unseen] * history.holes.sum() / len(holes)
        factors[unseen] = np.exp(-DOUBT * np.minimum(stands_for @ past[:, unseen], 30))
        factors[unseen] *= _track_record(history, names, holes[unseen], expected) ** FAMILY_DOUBT
    return factors


def _track_record(
    history: History, names: sparse.csr_array, holes: NDArray[np.int64], expected: NDArray[np.float64]
) -> NDArray[np.float64]:
    """For each hole, the share of lately predicted finds that came true, among holes with its worst token.

    Unreachable bins come in families, such as the high bits of a counter. Each alone looks merely unlucky.
    """
    has = names[holes].astype(np.bool_)
    found = names[np.flatnonzero(history.target & (history.tally.first_hit > len(history) // 2))].astype(np.bool_)
    missed = has.T @ expected
    shortfall = missed / (found.sum(axis=0) + missed + BENEFIT)
    return 1 - has.multiply(shortfall).max(axis=1).toarray().ravel()
