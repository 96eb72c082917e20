"""Algorithms 2 to 4, and the surrogate alone that the paper compares them with."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.paper.filtering import Filtering, Projection
from cdgtool.search.paper.network import ScalarSurrogate
from cdgtool.search.paper.options import StencilOptions, SurrogateOptions
from cdgtool.templates.space import Floats

ARMIJO = 1e-4  # the share of the decrease that the gradient promises, which a step must deliver
BACKTRACKS = 12
EXPLORATION_DECAY = 0.8  # an iteration


def descend(surrogate: ScalarSurrogate, starts: Floats, steps: int, longest_step: float, radius: float) -> Floats:
    """Algorithm 2, from each start: gradient descent on the surrogate, until it leaves the trust region."""
    vectors, rows = starts.copy(), np.arange(len(starts))
    lengths = longest_step * 0.5 ** np.arange(BACKTRACKS)
    for _ in range(steps):
        gradient = surrogate.gradient(vectors)
        slope = np.linalg.norm(gradient, axis=1, keepdims=True)
        downhill = -gradient / np.where(slope > 0, slope, 1)
        trials = vectors[:, None] + lengths[:, None] * downhill[:, None]
        values = surrogate.predict(trials.reshape(-1, starts.shape[1])).reshape(len(starts), BACKTRACKS)
        enough = values < surrogate.predict(vectors)[:, None] - ARMIJO * lengths * slope
        moving = enough.any(axis=1) & (np.linalg.norm(vectors - starts, axis=1) <= radius)
        if not moving.any():
            break
        vectors[moving] = trials[rows, enough.argmax(axis=1)][moving]
    # The step that left the region is cut back to its edge, as the proof of convergence needs.
    distance = np.linalg.norm(vectors - starts, axis=1, keepdims=True)
    return starts + (vectors - starts) / np.maximum(distance / radius, 1)


class Learner(Filtering):
    """An algorithm with a surrogate. Until it has been trained, points come from the stencil alone."""

    learns = True

    def __init__(
        self, size: int, stencil: StencilOptions, options: SurrogateOptions, legal: Projection = np.asarray
    ) -> None:
        super().__init__(size, stencil, legal)
        self.options = options
        self.surrogate = ScalarSurrogate(size, options)

    def learn(self, vectors: Floats, values: Floats, rng: np.random.Generator) -> None:
        finite = np.isfinite(values)
        if finite.sum() > 1:
            self.surrogate.fit(vectors[finite], values[finite], rng)

    def state(self) -> dict[str, NDArray]:
        return super().state() | self.surrogate.state()

    def restore(self, state: Mapping[str, NDArray]) -> None:
        super().restore(state)
        self.surrogate.restore(state)


class AcceleratedFiltering(Learner):
    """Algorithm 4. An iteration's first vector is the try point: if it improves, the others need not be evaluated."""

    @property
    def exploration(self) -> float:
        falling = self.options.first_exploration * EXPLORATION_DECAY**self.iterations
        return max(falling, self.options.last_exploration)

    def ask(self, count: int, rng: np.random.Generator) -> tuple[Floats, list[str]]:
        if not self.surrogate.trained:
            return super().ask(count, rng)
        tries = int(self.asked == 0)
        # Counting over the whole iteration keeps the share when points are asked for one at a time.
        due = round(self.exploration * (self.asked + count)) - round(self.exploration * self.asked)
        exploring = min(due, count - tries)
        self.asked += count
        filtered, origins = self.filtered(count - tries - exploring, rng)
        vectors = np.concatenate([*(self.try_point() for _ in range(tries)), self.around(exploring, rng), filtered])
        return vectors, ["try"] * tries + ["explore"] * exploring + origins

    def try_point(self) -> Floats:
        return self.legal(
            descend(self.surrogate, self.centre[None], self.options.descent_steps, self.radius, self.radius)
        )

    def filtered(self, count: int, rng: np.random.Generator) -> tuple[Floats, list[str]]:
        """Algorithm 3: the first `count` stencil points with f-hat <= f_k.

        If too few pass, those that came closest follow as "spare", for a caller that has a batch to fill.
        """
        candidates = self.around(count * self.options.candidates, rng)
        if self.stencil.directions == "coordinate":  # there are only so many, and a repeat adds nothing
            candidates = candidates[: max(count, 2 * len(self.centre))]
        excess = np.maximum(self.surrogate.predict(candidates) - self.value, 0)
        chosen = np.argsort(excess, kind="stable")[:count]
        return candidates[chosen], ["spare" if excess[index] else "filtered" for index in chosen]


class SurrogateDescent(Learner):
    """The surrogate alone: every point ends a descent with no trust region, from the best point or from around it."""

    def ask(self, count: int, rng: np.random.Generator) -> tuple[Floats, list[str]]:
        if not self.surrogate.trained:
            return super().ask(count, rng)
        starts = self.around(count, rng)
        if self.asked == 0:
            starts[0] = self.centre
        self.asked += count
        ends = descend(self.surrogate, starts, self.options.descent_steps, self.stencil.radius, np.inf)
        return self.legal(ends), ["descent"] * count
