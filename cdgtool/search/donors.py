"""What rarely hit events lend to holes: a template to start from, and a prediction where a name gives none."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdgtool.search.history import History
from cdgtool.search.sampling import draw

MOST_KIN = 2048  # events that are considered, rare ones by preference
LIKENESS = 4.0  # an event's log-odds of being chosen rise by this for each token that it shares with the hole
RARITY = 1.2  # and its odds fall as its hits to this power
STAND_IN_RARITY = 3.0  # the same for a stand-in


def donors(
    history: History, names: sparse.csr_array, holes: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int64]:
    """For each hole, a row of the history that hit a rare event with nearly the same name."""
    hits = history.tally.hits
    kin = draw((hits > 0) / np.maximum(hits, 1), MOST_KIN, rng)
    log_odds = LIKENESS * (names[holes] @ names[kin].T).toarray() - RARITY * np.log(hits[kin])
    chosen = kin[(log_odds + rng.gumbel(size=log_odds.shape)).argmax(axis=1)]
    return np.array([rng.choice(np.flatnonzero(history.flags.column(event))) for event in chosen])


def stand_ins(
    history: History, names: sparse.csr_array, holes: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int64]:
    """The holes, with a rare event in place of each unhit one whose name has only the token that all events share.

    Such holes would all get one prediction, and draw the whole batch to one template.
    """
    events, hits = holes.copy(), history.tally.hits
    nameless = (np.diff(names.indptr)[holes] <= 1) & (hits[holes] == 0)
    if nameless.any():
        odds = (hits > 0) / np.maximum(hits, 1.0) ** STAND_IN_RARITY
        events[nameless] = rng.choice(len(hits), nameless.sum(), p=odds / odds.sum())
    return events
