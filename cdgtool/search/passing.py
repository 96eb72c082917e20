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
DECAY = 0.3  # of the weights, per unit of rate: failures that no knob explains must not be pinned on one


class PassModel:
    def __init__(self, history: History, features: Features, rng: np.random.Generator) -> None:
        self._history, self._features = history, features
        self._network = Residual(features.size, WIDTH, WIDTH, 1, rng)
        self._steps = 0
        self._rows_seen = 0

    def chance(self, inputs: Tensor) -> Tensor:
        """A column with each template's probability of passing, from its `Features`."""
        return self._network(inputs[1]).sigmoid() if self._steps else torch.ones(inputs.shape[1], 1)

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

    def state(self) -> State:
        return {"passing": self._network.trained.state(), "passing.progress": np.array([self._steps, self._rows_seen])}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._network.trained.restore(state["passing"])
        self._steps, self._rows_seen = state["passing.progress"].tolist()
