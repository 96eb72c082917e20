"""The paper's objective, f(x) = sum over events j of w(p_j) p_j(x)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.history import History
from cdgtool.templates.space import Floats

BYSTANDER = 0.1  # events that are not targets count this much: they show the way to those that are


def event_weights(history: History) -> Floats:
    """w(p_j), with p_j the share of simulations so far that hit event j. It falls as holes close."""
    rarity = 1 / (1 + history.tally.hits)
    if history.goal.probability is not None:
        return np.where(history.holes, np.sqrt(rarity) * np.where(history.under_test, BYSTANDER, 1.0), 0.0)
    return np.where(history.holes, 1.0, rarity * np.where(history.target, 1.0, BYSTANDER * ~history.excluded))


def scores(history: History, rows: NDArray[np.int64], weights: Floats) -> Floats:
    """Each simulation's one-seed estimate of the objective. Higher is better, and a failure scores 0."""
    return np.array([weights[history.flags.row(row)].sum() for row in rows])
