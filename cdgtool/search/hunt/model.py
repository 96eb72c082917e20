"""Models of a failure, drawn from their posterior by Gibbs sampling.

In one simulation the failure's condition arises a Poisson number of times, with a mean of `base` times a few factors.
It fails with probability `ceiling * (1 - exp(-mean))`. Given the time of each first arrival the likelihood is
Poisson, and `base` integrates out, so one product of matrices weighs every factor for a place in every model.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.hunt.evidence import Mask
from cdgtool.search.hunt.factors import Factors
from cdgtool.templates.space import Floats

PLACES = 10  # the most factors in a model
EMPTY = 0.7  # the prior chance that a place holds none
BASE_SHAPE, BASE_RATE = 0.2, 1.0  # a gamma prior, nearly flat in the log
CEILING_PRIOR = 8.0, 1.0  # a beta prior
LARGEST_MEAN = 50.0


@dataclass(frozen=True)
class Models:
    """One row each."""

    places: NDArray[np.int64]
    log_base: Floats
    ceiling: Floats

    @staticmethod
    def empty(count: int) -> Models:
        return Models(np.zeros((count, PLACES), np.int64), np.full(count, -3.0), np.ones(count))

    @staticmethod
    def from_rows(rows: list[list[float]]) -> Models:
        table = np.array(rows, np.float64).reshape(-1, PLACES + 2)
        return Models(table[:, :PLACES].astype(np.int64), table[:, -2], table[:, -1])

    def rows(self) -> list[list[float]]:
        return np.column_stack([self.places, self.log_base, self.ceiling]).tolist()

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, rows: NDArray[np.int64]) -> Models:
        return Models(self.places[rows], self.log_base[rows], self.ceiling[rows])

    def by_knob(self, factors: Factors, points: Floats) -> Floats:
        """What each knob adds to the log of the mean, by point, model and knob."""
        logs = factors.logs(points, self.places.ravel()).reshape(len(points), *self.places.shape)
        table = np.zeros((len(points), len(self), len(factors.space.knobs)))
        for place, chosen in enumerate(self.places.T):
            table[:, np.arange(len(self)), factors.knob[chosen]] += logs[:, :, place]
        return table

    def chance(self, added: Floats) -> Floats:
        """The chance of the failure, from all that the knobs add. The last axis is the models'."""
        return -self.ceiling * np.expm1(-_mean(self.log_base + added))

    def predict(self, factors: Factors, points: Floats) -> Floats:
        logs = factors.logs(points, self.places.ravel()).reshape(len(points), *self.places.shape)
        return self.chance(logs.sum(axis=2))


class Sampler:
    def __init__(self, factors: Factors, points: Floats) -> None:
        self._logs = np.ascontiguousarray(factors.logs(points).T, np.float32)
        self._values = np.exp(self._logs)

    def draw(
        self, start: Models, hit: Mask, weights: Floats, prior: Floats, sweeps: int, rng: np.random.Generator
    ) -> Models:
        """Move every model on. `hit` and `prior` are for all of them, or have a row for each."""
        count, logs = len(start), self._logs
        hit = np.broadcast_to(hit, (count, logs.shape[1]))
        hits = hit.sum(axis=1)
        with np.errstate(divide="ignore"):
            scores = hit.astype(np.float32) @ logs.T + np.log((1 - EMPTY) * prior)
        scores[:, 0] = np.log(EMPTY)
        places, log_base, ceiling = start.places.copy(), start.log_base, start.ceiling
        added = logs[places].sum(axis=1, dtype=np.float64)
        for _ in range(sweeps):
            mean, chance = _mean(log_base[:, None] + added), rng.random(added.shape)
            spared = (1 - ceiling[:, None]) / (1 - ceiling[:, None] + ceiling[:, None] * np.exp(-mean))
            exposed = np.where(hit, 1.0, weights * (chance >= spared))
            times = np.where(hit, -np.log1p(chance * np.expm1(-mean)) / mean, exposed)
            ceiling = rng.beta(CEILING_PRIOR[0] + exposed.sum(axis=1), CEILING_PRIOR[1] + (exposed == 0) @ weights)
            for place in range(PLACES):
                added -= logs[places[:, place]]
                top = added.max(axis=1, keepdims=True)
                scaled = (times * np.exp(np.maximum(added - top, -50))).astype(np.float32)
                exposure = BASE_RATE + np.exp(top) * (scaled @ self._values.T)
                log_odds = scores - (hits + BASE_SHAPE)[:, None] * np.log(exposure)
                odds = np.exp(log_odds - log_odds.max(axis=1, keepdims=True)).cumsum(axis=1)
                places[:, place] = (odds < odds[:, -1:] * rng.random((count, 1))).sum(axis=1)
                added += logs[places[:, place]]
            rate = exposure[np.arange(count), places[:, -1]]
            log_base = np.log(rng.gamma(hits + BASE_SHAPE) + 1e-30) - np.log(rate)
        return Models(places, log_base, ceiling)


def _mean(log: Floats) -> Floats:
    return np.exp(np.clip(log, -40, np.log(LARGEST_MEAN)))
