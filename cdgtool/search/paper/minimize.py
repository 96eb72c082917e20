"""The paper's algorithms for any noisy function."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from cdgtool.search.paper.filtering import Filtering
from cdgtool.search.paper.options import Block, Directions, Head, StencilOptions, SurrogateOptions
from cdgtool.templates.space import Floats

Method = Literal["dnnaif", "dnnaif-paper", "if", "dnn"]


@dataclass(frozen=True, eq=False)
class MinimizeResult:
    """The best point, the noisy value that was measured there, and every evaluation in order."""

    x: Floats
    fun: float
    iterations: int
    points: Floats
    values: Floats

    @property
    def evaluations(self) -> int:
        return len(self.values)


def minimize(
    f: Callable[[Floats], float],
    x0: ArrayLike,
    method: Method = "dnnaif",
    *,
    budget: int = 500,
    radius: float = 1.0,
    min_radius: float = 1e-6,
    shrink: float = 0.7,
    samples: int | None = None,
    directions: Directions = "sphere",
    block: Block = "identity",
    head: Head = "linear",
    layers: int = 4,
    training_steps: int = 40,
    seed: int = 0,
) -> MinimizeResult:
    """Minimise `f` from `x0`, without derivatives and in at most `budget` calls.

    `method` is "dnnaif" (or "dnnaif-paper", the same), "if" for implicit filtering, or "dnn" for the surrogate alone.
    Each iteration evaluates up to `samples` points at `radius` from the best one. If none is better, the radius is
    multiplied by `shrink`; at `min_radius` the search ends. `block`, `head`, `layers` and `training_steps` shape the
    surrogate. A value that is not finite marks a point to avoid. Bad arguments raise `ValueError`.
    """
    start = np.array(x0, np.float64, ndmin=1)
    if start.ndim != 1 or not start.size or not np.isfinite(start).all():
        raise ValueError(f"x0 must be a vector of finite numbers, not {x0!r}")
    samples = max(10, 2 * start.size) if samples is None else samples
    _check_choices(
        method=(method, Method), directions=(directions, Directions), block=(block, Block), head=(head, Head)
    )
    _check_counts(budget=(budget, 1), samples=(samples, 1), layers=(layers, 2), training_steps=(training_steps, 1))
    if not 0 <= min_radius < radius < math.inf:
        raise ValueError(f"radius ({radius}) must be finite and above min_radius ({min_radius}), which is 0 or more")
    if not 0 < shrink < 1:
        raise ValueError(f"shrink must lie between 0 and 1, not {shrink}")
    stencil = StencilOptions(radius, min_radius, shrink, directions)
    surrogate = SurrogateOptions(block=block, head=head, layers=layers, training_steps=training_steps)
    algorithm = algorithm_named(method, start.size, stencil, surrogate)
    return _search(algorithm, f, start, budget, samples, np.random.default_rng(seed))


def algorithm_named(method: str, size: int, stencil: StencilOptions, surrogate: SurrogateOptions) -> Filtering:
    if method == "if":
        return Filtering(size, stencil)
    from cdgtool.search.paper.accelerated import AcceleratedFiltering, SurrogateDescent  # these load PyTorch

    return (SurrogateDescent if method == "dnn" else AcceleratedFiltering)(size, stencil, surrogate)


def _search(
    algorithm: Filtering,
    f: Callable[[Floats], float],
    start: Floats,
    budget: int,
    samples: int,
    rng: np.random.Generator,
) -> MinimizeResult:
    points, values = [start], [_evaluate(f, start)]
    algorithm.start(start, values[0])
    while len(values) < budget and not algorithm.finished:
        algorithm.learn(np.array(points), np.array(values), rng)
        first = len(values)
        for point, origin in zip(*algorithm.ask(samples, rng), strict=True):
            if len(values) == budget or (origin == "spare" and len(values) > first):
                break
            points.append(point)
            values.append(_evaluate(f, point))
            if origin == "try" and values[-1] < algorithm.value:  # Algorithm 4, line 8
                break
        algorithm.tell(np.array(points[first:]), np.array(values[first:]))
    return MinimizeResult(algorithm.centre, algorithm.value, algorithm.iterations, np.array(points), np.array(values))


def _evaluate(f: Callable[[Floats], float], point: Floats) -> float:
    value = f(point.copy())
    if not isinstance(value, Real):
        array = np.asarray(value)
        if array.size != 1 or array.dtype.kind not in "fiub":
            raise ValueError(f"f must return one number, but at {point} it returned {value!r}")
        value = array.item()
    return float(value) if math.isfinite(value) else math.inf


def _check_choices(**arguments: tuple[str, object]) -> None:
    for name, (value, kind) in arguments.items():
        if value not in get_args(kind):
            raise ValueError(f"{name} must be one of {', '.join(map(repr, get_args(kind)))}, not {value!r}")


def _check_counts(**arguments: tuple[int, int]) -> None:
    for name, (value, least) in arguments.items():
        if not isinstance(value, Integral) or value < least:
            raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
