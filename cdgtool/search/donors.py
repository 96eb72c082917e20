"""For a hole, a past simulation that hit a rare event with nearly the same name."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdgtool.search.history import History
from cdgtool.search.sampling import draw

MOST_KIN = 2048  # events that are considered, rare ones by preference
LIKENESS = 4.0  # an event's log-odds of being chosen rise by this for each token that it shares with the hole
RARITY = 1.2  # and its odds fall as its hits to this power


def donors(
    history: History, names: sparse.csr_array, holes: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int64]:
    """A row of the history for each hole. Some event must have been hit."""
    hits = history.tally.hits
    kin = draw((hits > 0) / np.maximum(hits, 1), MOST_KIN, rng)
    log_odds = LIKENESS * (names[holes] @ names[kin].T).toarray() - RARITY * np.log(hits[kin])
    chosen = kin[(log_odds + rng.gumbel(size=log_odds.shape)).argmax(axis=1)]
    return np.array([rng.choice(np.flatnonzero(history.flags.column(event))) for event in chosen])
