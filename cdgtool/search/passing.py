"""Predicts whether a template passes. A failed simulation covers nothing, so its template is worth that much less."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from cdgtool.search.features import Features, tensor
from cdgtool.search.history import History
from cdgtool.search.network import Residual
from cdgtool.search.strategy import State

WIDTH = 16
ROWS = 128
RATE = 0.01
CAUTION = 8
DECAY = 0.3  # of the weights, per unit of rate: failures that no knob explains must not be pinned on one


class PassModel:
    def __init__(self, history: History, features: Features, rng: np.random.Generator) -> None:
        self._history, self._features = history, features
        self._network = Residual(features.size, WIDTH, WIDTH, 1, rng)
        self._safest = 1.0
        self._steps = 0
        self._rows_seen = 0

    def chance(self, inputs: Tensor) -> Tensor:
        """A column with each template's probability of passing, from its `Features`, lowered further where it is
        below that of the safest templates. Holes that only failing templates come near would otherwise hold the search
        at the edge of the failures.
        """
        if not self._steps:
            return torch.ones(inputs.shape[1], 1)
        chance = self._network(inputs[1]).sigmoid()
        return chance * (chance / self._safest).clamp(max=1) ** CAUTION

    def learn(self, rng: np.random.Generator) -> None:
        history = self._history
        judged = np.flatnonzero(~history.lost)
        if history.passed[judged].all():
            return
        steps = min(2 * (len(history) - self._rows_seen), 200)
        self._rows_seen = len(history)
        rows = rng.choice(judged, min(len(judged), 4 * ROWS), replace=False)
        inputs, passed = self._features(tensor(history.points[rows]))[1], tensor(history.passed[rows, None])
        network = self._network
        for chosen in rng.integers(len(rows), size=(steps, ROWS)):
            noisy = inputs[chosen] + tensor(rng.normal(0, 0.2, (ROWS, self._features.size)))
            logits = network(noisy, training=True)
            self._steps += 1
            loss = functional.binary_cross_entropy_with_logits(logits, passed[chosen], reduction="sum")
            network.step(torch.autograd.grad(loss, network.layers), RATE, self._steps)
            network.trained.weights.mul_(1 - RATE * DECAY)
            network.trained.mean.lerp_(network.trained.weights, 0.2)
        self._safest = max(float(network(inputs).sigmoid().quantile(0.8)), 1e-3)

    def state(self) -> State:
        progress = np.array([self._safest, self._steps, self._rows_seen])
        return {"passing": self._network.trained.state(), "passing.progress": progress}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._network.trained.restore(state["passing"])
        self._safest, *counters = state["passing.progress"].tolist()
        self._steps, self._rows_seen = map(int, counters)
