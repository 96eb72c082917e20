"""Which holes look illegal, by the pairs of tokens in their names.

Most unreachable bins of a cross hold two values that exclude each other, such as an empty stage that stalls. Each value
alone is hit as often as any other, and each such bin alone looks merely unlucky.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdgtool.search.history import History
from cdgtool.search.strategy import State

CHANCE = 8.0  # expected finds, up to which a pair's lack of any is put down to where the search has been
POWER = 2.0  # of a pair's record, in a hole's weight
GROWTH = 1.2  # of the campaign, from one reckoning to the next
MOST_TOKENS = 12  # of a name; the earlier ones are those that most events share
CHUNK = 10_000  # holes handled at once


class Pairs:
    def __init__(self, history: History) -> None:
        self._history = history
        self._trust = np.zeros(0, np.float32)
        self._reckoned = 0  # simulations

    def trust(self, names: sparse.csr_array) -> NDArray[np.float32]:
        """For each event, a factor on its weight that is 1 if nothing speaks against it."""
        hit = self._history.tally.hits > 0
        if len(self._history) > GROWTH * self._reckoned:
            self._trust, self._reckoned = worst_records(names, hit) ** POWER, len(self._history)
        return np.where(hit, np.float32(1), np.pad(self._trust, (0, len(hit) - len(self._trust)), constant_values=1))

    def state(self) -> State:
        return {"pairs.trust": self._trust.copy(), "pairs.reckoned": np.array([self._reckoned])}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._trust, self._reckoned = state["pairs.trust"].copy(), int(state["pairs.reckoned"].item())


def worst_records(names: sparse.csr_array, hit: NDArray[np.bool_]) -> NDArray[np.float32]:
    """For each unhit event, the lowest record of any two of its tokens; 1 for the others.

    A pair's record is 1 once any event with both is hit. Until then it falls with the number of finds that the worse
    token alone would lead one to expect. So a whole group that is merely hard keeps its weight.
    """
    worst, unhit = np.ones(len(hit), np.float32), np.flatnonzero(~hit)
    if not len(unhit):
        return worst
    has = names.astype(np.bool_).astype(np.float32)
    found, missed = sparse.csr_array(has[hit].T @ has[hit]), sparse.csr_array(has[unhit].T @ has[unhit])
    found.sort_indices()
    missed.sort_indices()
    share = found.diagonal() / np.maximum(found.diagonal() + missed.diagonal(), 1)
    one, other = missed.tocoo().coords
    expected = (found[one, other] == 0) * missed.data * np.minimum(share[one], share[other])
    records = sparse.csr_array((CHANCE / np.maximum(expected, CHANCE), missed.indices, missed.indptr), found.shape)
    sizes = np.diff(has.indptr)
    width = max(2, min(sizes.max(), MOST_TOKENS))
    first, second = np.triu_indices(width, 1)
    for events in np.split(unhit, range(CHUNK, len(unhit), CHUNK)):
        # A short name repeats its first token.
        tokens = has.indices[has.indptr[events + 1, None] - 1 - np.minimum(np.arange(width), sizes[events, None] - 1)]
        worst[events] = records[tokens[:, first].ravel(), tokens[:, second].ravel()].reshape(len(events), -1).min(1)
    return worst
