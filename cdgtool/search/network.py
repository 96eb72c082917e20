"""Residual networks and their optimiser, on flat tensors.

A step on networks this small costs per call, not per weight, and `torch.optim` takes seconds to import.
"""

from __future__ import annotations

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from cdgtool.search.features import tensor


class Trained:
    """Weights under Adam, with their running mean, which predicts better than they do."""

    def __init__(self, initial: Tensor) -> None:
        self._all = torch.stack([initial, initial, torch.zeros_like(initial), torch.zeros_like(initial)])
        self.weights, self.mean, self._momentum, self._square = self._all

    def step(self, gradient: Tensor, rate: float | Tensor, number: int) -> None:
        """Adam's step `number`, from 1."""
        self._momentum.lerp_(gradient, 0.1)
        self._square.mul_(0.99).addcmul_(gradient, gradient, value=0.01)
        rate = rate * ((1 - 0.99**number) ** 0.5 / (1 - 0.9**number))
        self.weights.addcmul_((self._square + 1e-6).rsqrt_().mul_(rate), self._momentum, value=-1)

    def extended(self, rows: Tensor) -> Trained:
        larger = Trained(torch.cat([self.weights, rows]))
        larger._all[:, : len(self.weights)] = self._all
        return larger

    def state(self) -> NDArray[np.float32]:
        return self._all.numpy().copy()

    def restore(self, state: NDArray[np.float32]) -> None:
        if state.shape != self._all.shape:
            raise ValueError("the saved weights are of another network")
        self._all.copy_(torch.from_numpy(state))


class Residual:
    """The paper's network (equation 2) with one block: y = K0 x + b0, y += G silu(K y + b), then a linear layer."""

    def __init__(self, inputs: int | None, width: int, hidden: int, outputs: int, rng: np.random.Generator) -> None:
        """With no `inputs`, y is the input itself."""
        self._shapes = [(width, hidden), (hidden,), (hidden, width), (width, outputs), (outputs,)]
        if inputs is not None:
            self._shapes += [(inputs, width), (width,)]
        initial = [rng.uniform(-1, 1, shape) * (shape[0] ** -0.5 if len(shape) > 1 else 0) for shape in self._shapes]
        self.trained = Trained(tensor(np.concatenate([layer.ravel() for layer in initial])))
        self.layers = [layer.requires_grad_() for layer in self._split(self.trained.weights)]
        self._mean_layers = self._split(self.trained.mean)

    def __call__(self, y: Tensor, *, training: bool = False) -> Tensor:
        inner, inner_bias, outer, last, last_bias, *first = self.layers if training else self._mean_layers
        if first:
            y = torch.addmm(first[1], y, first[0])
        y = torch.addmm(y, functional.silu(torch.addmm(inner_bias, y, inner)), outer)
        return torch.addmm(last_bias, y, last)

    def step(self, gradients: tuple[Tensor, ...], rate: float, number: int) -> None:
        self.trained.step(torch.cat([gradient.reshape(-1) for gradient in gradients]), rate, number)

    def _split(self, flat: Tensor) -> list[Tensor]:
        pieces = flat.split([int(np.prod(shape)) for shape in self._shapes])
        return [piece.view(shape).detach() for piece, shape in zip(pieces, self._shapes, strict=True)]
