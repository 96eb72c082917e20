"""Implicit filtering's two moves through the space of templates: the stencil, and descent on the surrogate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.search.dnnaif.surrogate.features import tensor
from cdgtool.templates.knobs import Choice, Flag, Weights
from cdgtool.templates.space import CHOSEN, LOG_SPAN, RANGE_SPAN, Floats, Space


class Moves:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._even = 1 / space.widths.repeat(space.widths)
        kinds = Weights, Choice, Flag
        self._kinds = [np.repeat([isinstance(knob, kind) for knob in space.knobs], space.widths) for kind in kinds]

    def stencil(self, centres: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Vectors in random directions around the centres, at several radii.

        Some knobs are drawn afresh, or the ones that seem to do nothing would stay wherever they had drifted.
        """
        space = self._space
        radii = rng.choice(hp.RADII, (count, 1))
        moved = rng.choice(centres, count) + radii * rng.standard_normal((count, space.size))
        redrawn = rng.random((count, len(space.knobs))) < hp.REDRAW * rng.random((count, 1))
        fresh = space.to_vectors(space.sample(rng, count, hp.CONCENTRATION))
        return np.where(redrawn.repeat(space.widths, axis=1), fresh, moved)

    def scatter(self, vectors: Floats, radius: float, rng: np.random.Generator) -> Floats:
        """Noise of several sizes, which may drop a small weight: no noise on its log would show that 0 is better."""
        sizes = 2 * rng.random((len(vectors), 1))
        small = self._kinds[0] & (self._space.to_points(vectors) < hp.SMALL_WEIGHT * self._even)
        dropped = small & (rng.random(vectors.shape) < hp.DROP * sizes)
        return vectors + radius * sizes * rng.standard_normal(vectors.shape) - LOG_SPAN * dropped

    def descend(
        self,
        starts: Floats,
        predict: Callable[[Tensor], Tensor],
        gain: Callable[[Tensor, Tensor], Tensor],
        radius: float,
        iterations: int,
    ) -> Floats:
        """Algorithm 2 from every start at once, with Armijo's rule, inside a trust region of `radius` a coordinate.

        `predict` gives a row for each point. `gain(new, old)` says for each row how much better one prediction is
        than another, as the log of a ratio.
        """
        vectors, points = starts.copy(), self._space.to_points(starts)
        lengths = np.full((len(starts), 1), hp.FIRST_STEP)
        inputs = tensor(points).requires_grad_()
        predicted = predict(inputs)
        held = predicted.detach()
        gains, taken, by_point = gain(predicted, held), np.ones(len(starts), np.bool_), np.zeros_like(points)
        for _ in range(iterations):
            by_point[taken] = torch.autograd.grad(gains.sum(), inputs)[0].numpy()[taken]
            trial = np.clip(self._step(vectors, points, by_point, lengths), starts - radius, starts + radius)
            trial_points = self._space.to_points(trial)
            inputs = tensor(trial_points).requires_grad_()
            predicted = predict(inputs)
            gains = gain(predicted, held)
            promised = np.maximum(((trial_points - points) * by_point).sum(axis=1), 0)
            taken = gains.detach().numpy() > hp.ARMIJO * np.log1p(promised)
            vectors[taken], points[taken] = trial[taken], trial_points[taken]
            held = torch.where(torch.from_numpy(taken)[:, None], predicted.detach(), held)
            lengths[~taken] /= hp.BACKTRACK
        return vectors

    def _step(self, vectors: Floats, points: Floats, by_point: Floats, lengths: Floats) -> Floats:
        """Every knob that matters takes a whole step, and the others stay.

        Along the plain gradient one knob would take the whole step, and a weight near 0 could never come back.
        """
        better = by_point - self._by_knob(points * by_point)
        pull = (points + hp.FOOTHOLD * self._even) * better
        shares = points + lengths * pull / (self._by_knob(np.abs(pull)) / 2 + hp.SLIGHT_GAIN)
        weights = np.log(np.maximum(shares, points / (1 + hp.LARGEST_CUT * lengths) + np.exp(-LOG_SPAN)))
        weights -= self._by_knob(weights) * self._even
        slid = vectors + lengths * RANGE_SPAN * by_point / (np.abs(by_point) + RANGE_SPAN * hp.SLIGHT_GAIN)
        best = self._by_knob(better, np.maximum)
        choices = np.where(lengths * best > hp.FLIP_GAIN, CHOSEN * (better == best), vectors)
        flags = np.where(lengths * by_point * (1 - 2 * points) > hp.FLIP_GAIN, CHOSEN * (0.5 - points), vectors)
        return np.select(self._kinds, [weights, choices, flags], np.clip(slid, -RANGE_SPAN / 2, RANGE_SPAN / 2))

    def _by_knob(self, values: Floats, how: np.ufunc = np.add) -> Floats:
        """In each column, the sum over the columns of its knob."""
        return how.reduceat(values, self._space.starts, axis=1).repeat(self._space.widths, axis=1)
