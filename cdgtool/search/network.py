"""Residual networks and their optimiser, on flat tensors.

A step on networks this small costs per call, not per weight. Autograd would add a quarter to it, and `torch.optim`
takes seconds to import.
"""

from __future__ import annotations

from collections.abc import Callable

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
        self._layers, self._mean_layers = self._split(self.trained.weights), self._split(self.trained.mean)
        self.gradient = torch.zeros_like(self.trained.weights)
        self._gradients = self._split(self.gradient)

    def __call__(self, x: Tensor) -> Tensor:
        """The prediction, from the mean weights."""
        return _forward(x, self._mean_layers)[-1]

    def training(self, x: Tensor) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        """The output under the latest weights, and the way back.

        That takes the loss's gradient by the output, fills in `gradient`, and gives the one by y.
        """
        inner, _, outer, last, *_ = self._layers
        y, before, hidden, after, output = _forward(x, self._layers)

        def back(by_output: Tensor) -> Tensor:
            by_inner, by_inner_bias, by_outer, by_last, by_last_bias, *by_first = self._gradients
            by_after = by_output @ last.T
            by_before = torch.ops.aten.silu_backward(by_after @ outer.T, before)
            by_y = torch.addmm(by_after, by_before, inner.T)
            torch.mm(hidden.T, by_after, out=by_outer)
            affine = [(after, by_output, by_last, by_last_bias), (y, by_before, by_inner, by_inner_bias)]
            for inputs, by_result, by_weights, by_bias in [*affine, (x, by_y, *by_first)] if by_first else affine:
                torch.mm(inputs.T, by_result, out=by_weights)
                torch.sum(by_result, dim=0, out=by_bias)
            return by_y

        return output, back

    def _split(self, flat: Tensor) -> list[Tensor]:
        pieces = flat.split([int(np.prod(shape)) for shape in self._shapes])
        return [piece.view(shape) for piece, shape in zip(pieces, self._shapes, strict=True)]


def _forward(x: Tensor, layers: list[Tensor]) -> tuple[Tensor, ...]:
    inner, inner_bias, outer, last, last_bias, *first = layers
    y = torch.addmm(first[1], x, first[0]) if first else x
    before = torch.addmm(inner_bias, y, inner)
    hidden = functional.silu(before)
    after = torch.addmm(y, hidden, outer)
    return y, before, hidden, after, torch.addmm(last_bias, after, last)
