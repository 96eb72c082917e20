"""The per-event network: a residual network over templates, an embedding of events, and their product."""

from __future__ import annotations

from itertools import combinations

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from cdgtool.search.names import VOCABULARY
from cdgtool.search.tuning import Tuning
from cdgtool.templates.knobs import Weights
from cdgtool.templates.space import Space

MOST_OVERLAPS = 64


class Features(nn.Module):
    """Points to network inputs, differentiably, each of about unit spread under random templates."""

    def __init__(self, space: Space, tuning: Tuning) -> None:
        super().__init__()
        weights = [(knob, columns) for knob, columns in space.blocks if isinstance(knob, Weights)]
        # Two draws agree with probability sum(a * b). That drives repeats and hazards, within one knob and between
        # two that have the same options, and a network is slow to learn it.
        pairs = [(columns, columns) for _, columns in weights]
        if tuning.overlap:
            pairs += [(a, b) for (one, a), (two, b) in combinations(weights, 2) if one.options == two.options][
                :MOST_OVERLAPS
            ]
        every = np.arange(space.size)
        none = every[:0]
        shares = np.concatenate([none, *(every[columns] for _, columns in weights)])
        self.shares, self.others = torch.tensor(shares), torch.tensor(np.setdiff1d(every, shares))
        self.left = torch.tensor(np.concatenate([none, *(every[a] for a, _ in pairs)]))
        self.right = torch.tensor(np.concatenate([none, *(every[b] for _, b in pairs)]))
        self.sums = torch.tensor(np.eye(len(pairs), dtype=np.float32).repeat([len(every[a]) for a, _ in pairs], axis=0))
        self.logs = tuning.logs
        sample = self._raw(torch.tensor(space.sample(np.random.default_rng(0), 512, 0.5), dtype=torch.float32))
        self.mean, self.scale = sample.mean(dim=0), 1 / sample.std(dim=0).clamp(min=0.1)
        # Knobs with many options would otherwise drown the others.
        spread = np.concatenate([none, *([(2 / len(k.options)) ** 0.5] * len(k.options) for k, _ in weights)])
        self.scale[: 2 * len(shares)] *= torch.tensor(np.concatenate([spread, spread * tuning.logs]), dtype=torch.float32)
        self.size = len(self.mean)

    def _raw(self, points: Tensor) -> Tensor:
        shares = points[:, self.shares]
        overlaps = (points[:, self.left] * points[:, self.right]) @ self.sums
        parts = [(shares + 1e-3).sqrt(), (shares + 0.01).log(), (overlaps + 1e-3).sqrt(), points[:, self.others]]
        return torch.cat(parts, dim=1)

    def forward(self, points: Tensor) -> Tensor:
        return (self._raw(points) - self.mean) * self.scale


class Residual(nn.Module):
    """The paper's network (its equation 2): y <- y + G sigma(K y + b), then a linear layer."""

    def __init__(self, width: int, depth: int, outputs: int) -> None:
        super().__init__()
        self.inner = nn.ModuleList(nn.Linear(width, width) for _ in range(depth))
        self.outer = nn.ModuleList(nn.Linear(width, width, bias=False) for _ in range(depth))
        self.last = nn.Linear(width, outputs)

    def forward(self, y: Tensor) -> Tensor:
        for inner, outer in zip(self.inner, self.outer, strict=True):
            y = y + outer(functional.silu(inner(y)))
        return self.last(y)


class EventNetwork(nn.Module):
    def __init__(self, inputs: int, tuning: Tuning) -> None:
        super().__init__()
        self.templates = nn.Sequential(nn.Linear(inputs, tuning.width), Residual(tuning.width, tuning.depth, tuning.rank + 1))
        self.events = Residual(tuning.width, 1, tuning.rank + 2)
        self.tokens = nn.Parameter(torch.zeros(0, tuning.width))
        self.first_tokens = 0.1 * torch.randn(VOCABULARY, tuning.width)
