"""A prediction for holes whose names give none."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdgtool.search.history import History

RARITY = 3.0  # an event's odds of standing in fall as its hits to this power


def stand_ins(
    history: History, names: sparse.csr_array, holes: NDArray[np.int64], rng: np.random.Generator
) -> NDArray[np.int64]:
    """The holes, with a rare event in place of each unhit one whose name has only the token that all events share.

    Such holes would all get one prediction, and draw the whole batch to one template.
    """
    events, hits = holes.copy(), history.tally.hits
    nameless = (np.diff(names.indptr)[holes] <= 1) & (hits[holes] == 0)
    if nameless.any():
        odds = (hits > 0) / np.maximum(hits, 1.0) ** RARITY
        events[nameless] = rng.choice(len(hits), nameless.sum(), p=odds / odds.sum())
    return events
