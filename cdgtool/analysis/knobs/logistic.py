"""Logistic regression under a normal prior, for one outcome or for thousands at once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

INTERCEPT_PRECISION = 0.01  # of its prior, which is nearly flat
_MOST_STEPS = 25
_SETTLED = 1e-4  # about twice what the log posterior could still gain
_LONGEST_STEP = 4  # in any log-odds


def fit_logistic(x: NDArray, y: NDArray, precision: float, start: NDArray | None = None) -> NDArray:
    """The likeliest weights, with a column for each of `y`. The first column of `x` is the constant 1.

    By conjugate gradients, with a Newton step along each. They are scaled by the Hessian, or, where there are many
    outcomes and each would need its own, by its diagonal.
    """
    prior = prior_of(x.shape[1], precision).astype(x.dtype)[:, None]
    weights = np.zeros((x.shape[1], y.shape[1]), x.dtype)
    weights[0] = np.log((y.sum(axis=0) + 0.5) / (len(y) - y.sum(axis=0) + 0.5))
    weights = weights if start is None else start.copy()
    logits, direction, last = x @ weights, np.zeros_like(weights), np.ones(y.shape[1], x.dtype)
    for _ in range(_MOST_STEPS):
        p = expit(logits)
        curvature, gradient = p * (1 - p), x.T @ (y - p) - prior * weights
        if y.shape[1] == 1:
            scaled, direction = np.linalg.solve((x * curvature).T @ x + np.diagflat(prior), gradient), 0 * direction
        else:
            scaled = gradient / ((x * x).T @ curvature + prior)
        size = (gradient * scaled).sum(axis=0) + 1e-12
        if size.max(initial=0) < _SETTLED:
            break
        direction, last = scaled + np.minimum(size / last, 1) * direction, size
        moved = x @ direction
        bend = (curvature * moved * moved).sum(axis=0) + (prior * direction**2).sum(axis=0) + 1e-12
        limit = _LONGEST_STEP / (np.abs(moved).max(axis=0) + 1e-6)
        step = np.clip((gradient * direction).sum(axis=0) / bend, -limit, limit)
        weights += step * direction
        logits += step * moved
    return weights


def prior_of(weights: int, precision: float) -> NDArray[np.float64]:
    return np.array([INTERCEPT_PRECISION, *[precision] * (weights - 1)])
