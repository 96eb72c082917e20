"""Predicts whether a template passes. A failed simulation covers nothing, so its template is worth that much less.

Failures tend to begin at a threshold of one knob, or of a few together. A small decision tree finds such an edge
from a handful of failures, where a network blurs it and blames knobs that merely moved at the same time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from cdgtool.search.history import History
from cdgtool.templates.space import Floats

DEPTH = 6
RECENT = 500  # simulations; as many again are taken from the older ones
CAUTION = 3


@dataclass(frozen=True)
class _Split:
    column: int
    threshold: float
    below: _Split | float
    above: _Split | float


class PassModel:
    """It is a function of the history, and so has no state to save."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._fitted = 0
        self._tree: _Split | float = 1.0
        self._safest = 1.0

    def chance(self, points: NDArray[np.floating]) -> Floats:
        """Each template's probability of passing, lowered further where it is below that of the safest templates.

        Holes that only failing templates come near would otherwise hold the search among the failures.
        """
        if self._fitted != len(self._history):
            self._fit()
        chance = _predict(self._tree, points)
        return chance * (chance / self._safest) ** CAUTION

    def _fit(self) -> None:
        history = self._history
        self._fitted = len(history)
        judged = np.flatnonzero(~history.lost)
        if history.passed[judged].all():
            return
        rows = np.concatenate([judged[: -RECENT : 1 + len(judged) // RECENT], judged[-RECENT:]])
        self._tree = _grow(history.points[rows], history.passed[rows], DEPTH)
        self._safest = float(_predict(self._tree, history.points[rows]).max())


def _grow(points: Floats, passed: NDArray[np.bool_], depth: int) -> _Split | float:
    count, passes = len(passed), int(passed.sum())
    leaf = (passes + 0.5) / (count + 1)
    if not depth or passes in (0, count):
        return leaf
    order = points.argsort(axis=0, kind="stable")
    values = np.take_along_axis(points, order, axis=0)
    left, left_passes = np.arange(1, count)[:, None], passed[order].cumsum(axis=0)[:-1]
    gains = _fit_of(left_passes, left) + _fit_of(passes - left_passes, count - left) - _fit_of(passes, count)
    gains[values[1:] == values[:-1]] = 0
    place, column = np.unravel_index(gains.argmax(), gains.shape)
    # The best of many splits gains this much by chance, and failures that no knob explains must not be pinned on one.
    if gains[place, column] < np.log(points.shape[1]) + 4:
        return leaf
    threshold = float(values[place : place + 2, column].mean())
    below = points[:, column] <= threshold
    return _Split(int(column), threshold, *(_grow(points[side], passed[side], depth - 1) for side in (below, ~below)))


def _fit_of(passes: ArrayLike, count: ArrayLike) -> Floats:
    """The log-likelihood of a leaf."""
    fails = np.subtract(count, passes)
    return xlogy(passes, passes) + xlogy(fails, fails) - xlogy(count, count)


def _predict(tree: _Split | float, points: NDArray[np.floating]) -> Floats:
    if not isinstance(tree, _Split):
        return np.full(len(points), tree)
    return np.where(
        points[:, tree.column] <= tree.threshold, _predict(tree.below, points), _predict(tree.above, points)
    )
