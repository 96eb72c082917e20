"""What a batch is worth: the paper's objective, over the events that matter now, for a set of templates.

With p_j the mean probability of hitting event j over the next H simulations, the worth is the sum of w(p_j) p_j, where
w(p) = weight_j * H / (1 + H p). That is the chance of a hit within them, if p is known only roughly. They are this
batch, and then a mix like the recent one. As w falls with p, a hole that will soon be hit anyway is worth little, and
one that the surrogate is wrongly sure of cannot take the whole batch.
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
from cdgtool.search.regimen import regimen_for
from cdgtool.search.sampling import draw

Chances = NDArray[np.float32]  # a row per template and a column per event

MOST_HOLES, MOST_RARE = 768, 128
RARE_SHARE = 0.05  # of the worth
HORIZON = 1.0  # of the campaign so far
SHORTEST_HORIZON = 20
REPEATED = 0.015  # of the horizon: for so long this batch is taken to be repeated, and the recent mix for the rest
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


def events_that_matter(history: History, parts: Parts, rng: np.random.Generator) -> NDArray[np.int64]:
    """The holes, or a sample of them, then the rarely hit events, which lie next to holes."""
    holes = draw(history.holes.astype(np.float64), MOST_HOLES, rng)
    wanted = (parts.rare and regimen_for(history.goal).rare) or not len(holes)
    rare = draw(_rarity(history) ** 2, MOST_RARE if wanted else 0, rng)
    return np.concatenate([holes, rare])


def worth_now(
    history: History,
    events: NDArray[np.int64],
    past: Chances,
    stands_for: NDArray[np.float64],
    late: NDArray[np.bool_],
    names: sparse.csr_array,
    parts: Parts,
) -> Worth:
    """Weigh `events`. `past` holds predictions for some past simulations, each of which `stands_for` so many;
    `late` marks those from the second half of the campaign.
    """
    tally, hole = history.tally, history.holes[events]
    weights = np.where(hole, np.where(history.under_test[events], BYSTANDER, 1.0), _rarity(history)[events])
    horizon = np.full(len(events), float(SHORTEST_HORIZON))
    if history.goal.probability is None:
        missing = np.maximum(history.goal.hits - tally.hits[events], tally.at_least[events] - tally.counts[events])
        horizon = np.maximum(horizon, HORIZON * len(history)) / np.maximum(missing, 1)
    unseen = tally.hits[events] == 0
    if parts.doubt and unseen.any():
        sampled = hole.sum() / history.holes.sum()
        expected = (stands_for * late) @ past[:, unseen] / sampled
        weights[unseen] *= np.exp(-DOUBT * np.minimum(stands_for @ past[:, unseen], 30))
        weights[unseen] *= _track_record(history, names, events[unseen], expected) ** FAMILY_DOUBT
    reach = horizon * past[late].mean(axis=0) + 1e-12
    value = weights * reach / (1 + reach)
    for group, share in ((hole, 1 - RARE_SHARE), (~hole, RARE_SHARE)):
        weights[group] *= share / max(value[group].sum(), 1e-20)
    # Hits that later batches will bring anyway scale both the weight and the horizon down.
    own = np.minimum(horizon, np.maximum(REPEATED * horizon, SHORTEST_HORIZON))
    anyway = 1 + reach * (1 - own / horizon)
    return Worth((weights / anyway).astype(np.float32), (own / anyway).astype(np.float32))


def _rarity(history: History) -> NDArray[np.float64]:
    hits = history.tally.hits
    counts = (hits > 0) & ~history.holes & ~history.excluded
    return counts * np.where(history.target, 1.0, BYSTANDER) / np.maximum(hits, 1) ** 2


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
