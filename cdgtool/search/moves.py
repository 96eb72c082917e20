"""Implicit filtering's two moves through the space of templates: the stencil, and descent on the surrogate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from cdgtool.search.features import tensor
from cdgtool.templates.knobs import Weights
from cdgtool.templates.space import Floats, Space

CONCENTRATION = 0.7  # of random weights; below 1 they are more varied than Dirichlet sampling's
REDRAW = 0.6  # of the knobs, at most
ARMIJO = 0.2
RANGE_GAIN = 0.4


class Moves:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._starts = [columns.start for _, columns in space.blocks]
        self._widths = [columns.stop - columns.start for _, columns in space.blocks]
        self._is_share = np.repeat([isinstance(knob, Weights) for knob in space.knobs], self._widths)

    def stencil(self, centres: Floats, count: int, step: float, rng: np.random.Generator) -> Floats:
        """Vectors in random directions around the centres, at several radii.

        Some knobs are drawn afresh, or the ones that seem to do nothing would stay wherever they had drifted.
        """
        space = self._space
        radii = step * rng.choice([0.25, 0.5, 1.0], (count, 1))
        moved = rng.choice(centres, count) + radii * rng.standard_normal((count, space.size))
        redrawn = rng.random((count, len(space.knobs))) < REDRAW * rng.random((count, 1))
        fresh = space.to_vectors(space.sample(rng, count, CONCENTRATION))
        return np.where(redrawn.repeat(self._widths, axis=1), fresh, moved)

    def descend(
        self,
        starts: Floats,
        predict: Callable[[Tensor], Tensor],
        gain: Callable[[Tensor, Tensor], Tensor],
        step: float,
        iterations: int,
    ) -> Floats:
        """Algorithm 2 from every start at once, with Armijo's rule, inside a trust region of `step` a coordinate.

        `predict` takes points. `gain(new, old)` says for each row how much better one prediction is than another.
        """
        radius = step * np.sqrt(self._space.size)
        vectors, points = starts.copy(), self._space.to_points(starts)
        lengths = np.full((len(starts), 1), radius / 3)
        for _ in range(iterations):
            inputs = tensor(points).requires_grad_()
            predicted = predict(inputs)
            old = predicted.detach()
            by_point = torch.autograd.grad(gain(predicted, old).sum(), inputs)[0].numpy().astype(np.float64)
            direction = self._by_vector(points, by_point)
            offsets = vectors + lengths * direction / _norms(direction) - starts
            trial = starts + offsets * np.minimum(1, radius / _norms(offsets))
            trial_points = self._space.to_points(trial)
            promised = np.maximum(((trial - vectors) * direction).sum(axis=1), 0)
            taken = gain(predict(tensor(trial_points)), old).numpy() > ARMIJO * promised
            vectors[taken], points[taken] = trial[taken], trial_points[taken]
            lengths[~taken] /= 2
        return vectors

    def _by_vector(self, points: Floats, by_point: Floats) -> Floats:
        """The chain rule through the softmax of weights. Choices and flags pass their gradient straight through."""
        mean = np.add.reduceat(points * by_point, self._starts, axis=1).repeat(self._widths, axis=1)
        blocked = np.where(by_point < 0, points <= 0, points >= 1)
        return np.where(self._is_share, points * (by_point - mean), RANGE_GAIN * by_point * ~blocked)


def _norms(vectors: Floats) -> Floats:
    return np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-30
