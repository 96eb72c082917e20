"""Hit probabilities and their confidence intervals."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, betaincinv, betaln, xlog1py, xlogy


def interval(
    hits: ArrayLike, runs: ArrayLike, confidence: float = 0.95
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The Clopper-Pearson interval of a hit probability, for a number of runs that was fixed beforehand."""
    k, n = np.asarray(hits, np.float64), np.asarray(runs, np.float64)
    tail = (1 - confidence) / 2
    low = np.where(k > 0, betaincinv(np.maximum(k, 1), n - k + 1, tail), 0.0)
    high = np.where(k < n, betaincinv(k + 1, np.maximum(n - k, 1), 1 - tail), 1.0)
    return low, high


def log_evidence(hits: ArrayLike, runs: ArrayLike, probability: ArrayLike) -> NDArray[np.float64]:
    """The log of the evidence that a hit probability is above `probability`.

    The evidence is a likelihood ratio, averaged over all higher probabilities. If the true one is no higher, it is a
    supermartingale, so by Ville's inequality it ever reaches 1 / a with probability at most a, however often one looks.
    """
    k, n, p = (np.asarray(value, np.float64) for value in (hits, runs, probability))
    with np.errstate(divide="ignore"):
        average = betaln(k + 1, n - k + 1) + np.log(betainc(n - k + 1, k + 1, 1 - p)) - np.log1p(-p)
    return average - xlogy(k, p) - xlog1py(n - k, -p)


def anytime_lower_bound(hits: int, runs: int, error: float) -> float:
    """A lower bound on a hit probability that is wrong with probability at most `error`, whenever the runs stop."""
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if log_evidence(hits, runs, middle) >= -np.log(error) else (low, middle)
    return low
