"""Points to the surrogate's inputs, differentiably."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import combinations, islice

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.templates.knobs import Range, Weights
from cdgtool.templates.space import Floats, Space


def tensor(values: ArrayLike) -> Tensor:
    """A copy in PyTorch's own aligned memory, on which its sums do not vary from run to run."""
    return torch.from_numpy(np.ascontiguousarray(values, np.float32)).clone()


class Features:
    """Two views of a point, each input of about unit spread under random templates.

    The chance of a run of draws is a product of shares, so the linear term gets their logs. Many events also come
    about without their option, and gain most from a large share, so the log is taken above two floors. The network gets
    roots, which stay tame near 0. A range also has a bend, or an event that wants its middle would be sent to an end.
    """

    def __init__(self, space: Space) -> None:
        weights = [(knob, columns) for knob, columns in space.blocks if isinstance(knob, Weights)]
        # Two draws agree with probability sum(a * b). That drives repeats and hazards, within one knob and between
        # two with the same options, and a network is slow to learn it.
        twins = ((a, b) for (one, a), (two, b) in combinations(weights, 2) if one.options == two.options)
        pairs = [(columns, columns) for _, columns in weights] + list(islice(twins, hp.MOST_OVERLAPS))
        terms = [(a.start + i, b.start + i, pair) for pair, (a, b) in enumerate(pairs) for i in range(a.stop - a.start)]
        self._left, self._right, self._pair = torch.tensor(terms, dtype=torch.int64).reshape(-1, 3).T.contiguous()
        ranges = [columns.start for knob, columns in space.blocks if isinstance(knob, Range)]
        self._ranges, self._defaults = torch.tensor(ranges, dtype=torch.int64), tensor(space.origin[ranges])
        self.size = space.size + len(pairs) + len(ranges)
        self.space, self._pairs = space, len(pairs)
        places = [(knob.name, place) for knob, block in space.blocks for place in range(block.stop - block.start)]
        self.keys: list[Hashable] = [*places, *((places[a.start], places[b.start]) for a, b in pairs)]
        self.keys += [(places[column], "bend") for column in ranges]

        options = torch.full((self.size,), 2.0)
        self.is_share = torch.zeros(space.size, dtype=torch.bool)
        for knob, columns in weights:
            options[columns], self.is_share[columns] = len(knob.options), True
        self._even = 1 / options[: space.size]
        sample = self._raw(tensor(space.sample(np.random.default_rng(0), 512, 0.7)))
        self._mean = sample.mean(dim=1, keepdim=True)
        self._scale = 1 / (sample - self._mean).square().mean(dim=1, keepdim=True).sqrt().clamp(min=0.1)
        self._scale[1] *= (2 / options).sqrt()  # or knobs with many options would drown the others

    def __call__(self, points: Tensor | Floats) -> Tensor:
        """The linear term's inputs at index 0 and the network's at index 1, each with one row per point."""
        return (self._raw(points if isinstance(points, Tensor) else tensor(points)) - self._mean) * self._scale

    def _raw(self, points: Tensor) -> Tensor:
        products = points.index_select(1, self._left) * points.index_select(1, self._right)
        overlaps = torch.full((len(points), self._pairs), 1e-3).index_add(1, self._pair, products)
        logs = (points + hp.LOG_FLOOR * self._even).log() + hp.BACKGROUND * (points + self._even).log()
        views = torch.where(self.is_share, torch.stack([logs, (points + 1e-3) ** hp.ROOT]), points)
        bends = (points.index_select(1, self._ranges) - self._defaults).square().expand(2, -1, -1)
        return torch.cat([views, torch.stack([(overlaps + hp.OVERLAP_FLOOR).log(), overlaps.sqrt()]), bends], dim=2)
