"""The chance of the hunted failure in two stages: that a simulation fails in this way, and that it is in this bucket.

One bug fills several buckets if its error line names something incidental, such as the current instruction. All of
those failures show what provokes the bug. The first of them ends a simulation, so the buckets compete for it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.hunt.evidence import Evidence
from cdgtool.search.hunt.factors import Factors
from cdgtool.search.hunt.model import LARGEST_MEAN, PLACES, Models, Sampler
from cdgtool.templates.space import Floats

CERTAIN = [*[0.0] * PLACES, float(np.log(LARGEST_MEAN)), 1.0]  # the second stage, while there is only one bucket


@dataclass(frozen=True)
class Stages:
    """A row of each makes one model."""

    either: Models  # of failing with nearly the same error line
    among: Models  # of this bucket, among those failures

    @staticmethod
    def empty(count: int) -> Stages:
        return Stages.from_rows(Models.empty(count).rows())

    @staticmethod
    def from_rows(rows: list[list[float]]) -> Stages:
        """A row may lack its second stage."""
        size = len(CERTAIN)
        halves = [row[:size] for row in rows], [row[size:] or CERTAIN for row in rows]
        return Stages(*map(Models.from_rows, halves))

    def rows(self) -> list[list[float]]:
        return [first + second for first, second in zip(self.either.rows(), self.among.rows(), strict=True)]

    def __len__(self) -> int:
        return len(self.either)

    def __getitem__(self, rows: NDArray[np.int64]) -> Stages:
        return Stages(self.either[rows], self.among[rows])

    @property
    def places(self) -> NDArray[np.int64]:
        return np.hstack([self.either.places, self.among.places])

    def drawn(
        self, factors: Factors, evidence: Evidence, sampler: Sampler, sweeps: int, rng: np.random.Generator
    ) -> Stages:
        """Move every model on. `sampler` is of all the evidence."""
        akin, failed, weights = evidence.kin, evidence.failed, evidence.weights
        named = factors.prior(evidence.free, evidence.error)
        if akin.sum() == failed.sum():
            return Stages(sampler.draw(self.either, failed, weights, named, sweeps, rng), self.among)
        either = sampler.draw(self.either, akin, weights, (named + factors.prior(evidence.free)) / 2, sweeps, rng)
        start = Models.empty(len(self)) if self.among.rows()[0] == CERTAIN else self.among
        within = Sampler(factors, evidence.points[akin])
        return Stages(either, within.draw(start, failed[akin], weights[akin], named, sweeps, rng))

    def by_knob(self, factors: Factors, points: Floats) -> Floats:
        """What each knob adds to the logs of the means, by point, by the models of both stages, and by knob."""
        return np.concatenate([stage.by_knob(factors, points) for stage in (self.either, self.among)], axis=1)

    def chance(self, added: Floats) -> Floats:
        """From all that the knobs add. The last axis is as in `by_knob`, and that of the result is the models'."""
        first, second = np.split(added, 2, axis=-1)
        return self.either.chance(first) * self.among.chance(second)

    def predict(self, factors: Factors, points: Floats) -> Floats:
        return self.either.predict(factors, points) * self.among.predict(factors, points)
