"""Algorithm 1: implicit filtering."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.paper.options import Directions, StencilOptions
from cdgtool.templates.space import Floats

Projection = Callable[[Floats], Floats]


def directions(kind: Directions, count: int, size: int, rng: np.random.Generator) -> Floats:
    """`count` directions of length 1. No coordinate direction comes twice before all have come once."""
    if kind == "coordinate":
        chosen = np.resize(rng.permutation(2 * size), count)
        return np.where(chosen < size, 1.0, -1.0)[:, None] * (np.arange(size) == (chosen % size)[:, None])
    drawn = rng.choice([-1.0, 1.0], (count, size)) if kind == "rademacher" else rng.standard_normal((count, size))
    return drawn / np.linalg.norm(drawn, axis=1, keepdims=True)


class Filtering:
    """An iteration is one or more calls of `ask`, then one of `tell`. `legal` maps vectors to those that can be run."""

    learns = False

    def __init__(self, size: int, stencil: StencilOptions, legal: Projection = np.asarray) -> None:
        self.stencil = stencil
        self.legal = legal
        self.centre = np.zeros(size)  # x_k
        self.value = np.inf  # f_k
        self.radius = stencil.radius  # h
        self.iterations = 0  # over all starts
        self.asked = 0  # in this iteration

    @property
    def finished(self) -> bool:
        return self.radius <= self.stencil.min_radius

    def start(self, centre: Floats, value: float) -> None:
        self.centre, self.value, self.radius = centre, value, self.stencil.radius

    def ask(self, count: int, rng: np.random.Generator) -> tuple[Floats, list[str]]:
        """`count` vectors, and the step of the algorithm that chose each."""
        self.asked += count
        return self.around(count, rng), ["explore"] * count

    def tell(self, vectors: Floats, values: Floats) -> int | None:
        """Lines 5 to 11: move to the best vector and return its index, or shrink upon stencil failure."""
        self.iterations += 1
        self.asked = 0
        best = int(values.argmin())
        if values[best] < self.value:
            self.centre, self.value = vectors[best], float(values[best])
            return best
        self.radius *= self.stencil.shrink
        return None

    def learn(self, vectors: Floats, values: Floats, rng: np.random.Generator) -> None:
        """Take in past evaluations. Implicit filtering has no memory, so it ignores them."""

    def around(self, count: int, rng: np.random.Generator) -> Floats:
        """Points x_k + h w_j of the stencil."""
        return self.legal(self.centre + self.radius * directions(self.stencil.directions, count, len(self.centre), rng))

    def state(self) -> dict[str, NDArray]:
        return {
            "centre": self.centre.copy(),
            "value_and_radius": np.array([self.value, self.radius]),
            "counts": np.array([self.iterations, self.asked]),
        }

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self.centre = state["centre"].reshape(self.centre.shape).copy()
        self.value, self.radius = state["value_and_radius"].tolist()
        self.iterations, self.asked = state["counts"].tolist()
