"""The scalar surrogate: a residual network (equation 2), fitted by mean squared error (equation 3)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import mse_loss
from torch.optim.adam import adam

from cdgtool.search.paper.options import SurrogateOptions
from cdgtool.templates.space import Floats

MINI_BATCH = 64
LEARNING_RATE = 0.01
ADAM: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0, "amsgrad": False}
SQUARED_OUTPUTS = 8  # m, for the squared-norm head


@contextmanager
def _torch_session() -> Iterator[None]:
    """One thread, which is quickest at this size and repeats exactly; the caller's own settings come back after."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)


class ScalarSurrogate:
    """f-hat. Inputs and values are standardised, so that one learning rate serves functions of any scale."""

    def __init__(self, size: int, options: SurrogateOptions) -> None:
        self._options = options
        self.trained = False
        width, blocks = options.width, options.layers - 2
        outputs = 1 if options.head == "linear" else SQUARED_OUTPUTS
        shapes = [(width, size), (width,), (blocks, width, width), (blocks, width), (outputs, width), (outputs,)]
        self._parameters = [torch.zeros(shape, dtype=torch.float32, requires_grad=True) for shape in shapes]
        self._origin = np.zeros(size)
        self._scales = np.array([1.0, 0.0, 1.0])  # the spread of inputs, and the offset and spread of values

    def fit(self, vectors: Floats, values: Floats, rng: np.random.Generator) -> None:
        """Train on mini-batches, warm-started from the last fit."""
        if not self.trained:
            self._initialise(rng)
        self._origin = vectors.mean(axis=0)
        input_spread, spread = float((vectors - self._origin).std()) or 1.0, float(values.std()) or 1.0
        # A squared norm is never negative, so it needs room below the lowest value seen.
        offset = values.mean() if self._options.head == "linear" else values.min() - spread / 10
        self._scales = np.array([input_spread, offset, spread])
        inputs, targets = self._inputs(vectors), torch.tensor((values - offset) / spread, dtype=torch.float32)
        with _torch_session():
            self._train(inputs, targets, rng)

    def predict(self, vectors: Floats) -> Floats:
        _, offset, spread = self._scales
        with _torch_session(), torch.no_grad():
            return offset + spread * self._forward(self._inputs(vectors)).double().numpy()

    def gradient(self, vectors: Floats) -> Floats:
        """Of f-hat at each vector, by automatic differentiation."""
        input_spread, _, spread = self._scales
        with _torch_session():
            inputs = self._inputs(vectors).requires_grad_()
            (gradient,) = torch.autograd.grad(self._forward(inputs).sum(), inputs)
        return gradient.double().numpy() * (spread / input_spread)

    def state(self) -> dict[str, NDArray]:
        weights = torch.nn.utils.parameters_to_vector(self._parameters).detach().numpy()
        return {"weights": weights, "origin": self._origin, "scales": self._scales, "trained": np.array([self.trained])}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        sizes = [parameter.numel() for parameter in self._parameters]
        for parameter, part in zip(self._parameters, np.split(state["weights"], np.cumsum(sizes[:-1])), strict=True):
            parameter.detach().numpy()[...] = part.reshape(parameter.shape)
        self._origin, self._scales, self.trained = state["origin"], state["scales"], bool(state["trained"][0])

    def _train(self, inputs: Tensor, targets: Tensor, rng: np.random.Generator) -> None:
        """Adam in its functional form, since the optimiser class takes seconds to load a compiler."""
        parameters, steps = self._parameters, self._options.training_steps
        means, squares = ([torch.zeros_like(parameter) for parameter in parameters] for _ in range(2))
        taken = [torch.zeros((), dtype=torch.float32) for _ in parameters]
        for step in range(steps):
            batch = torch.from_numpy(rng.permutation(len(targets))[:MINI_BATCH])
            loss = mse_loss(self._forward(inputs[batch]), targets[batch])
            gradients = [part.contiguous() for part in torch.autograd.grad(loss, parameters, materialize_grads=True)]
            # The rate rises first, or the first steps, made with no moments to go by, would undo the warm start.
            rate = LEARNING_RATE * min((step + 1) / 10, 1 - step / steps)
            with torch.no_grad():
                adam(parameters, gradients, means, squares, [], taken, fused=True, maximize=False, lr=rate, **ADAM)

    def _initialise(self, rng: np.random.Generator) -> None:
        for matrix, bias in zip(self._parameters[::2], self._parameters[1::2], strict=True):
            for parameter in (matrix, bias):
                parameter.detach().numpy()[...] = rng.uniform(-1, 1, parameter.shape) / np.sqrt(matrix.shape[-1])
        self.trained = True

    def _inputs(self, vectors: Floats) -> Tensor:
        return torch.tensor((vectors - self._origin) / self._scales[0], dtype=torch.float32)

    def _forward(self, x: Tensor) -> Tensor:
        first, first_bias, matrices, biases, last, last_bias = self._parameters
        # G_0 = I whatever the block, since -alpha K_0^T would narrow every later layer to the size of x.
        y = torch.addmm(first_bias, x, first.T).relu()
        alpha = 1 / max(len(matrices), 1)
        for matrix, bias in zip(matrices.unbind(), biases.unbind(), strict=True):
            active = torch.addmm(bias, y, matrix).relu()  # `matrix` is K_j^T, as the rows of y are vectors
            if self._options.block == "identity":
                y = torch.add(y, active, alpha=alpha)
            else:
                y = torch.addmm(y, active, matrix.T, alpha=-alpha)
        y = torch.addmm(last_bias, y, last.T)
        return y[:, 0] if self._options.head == "linear" else y.square().sum(dim=1) / 2
