"""The parameters that the paper leaves to its reader."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Directions = Literal["coordinate", "rademacher", "sphere"]
Block = Literal["identity", "transpose"]
Head = Literal["linear", "squared"]


@dataclass(frozen=True)
class StencilOptions:
    radius: float  # h_0
    min_radius: float  # h_min
    shrink: float  # tau_tr
    directions: Directions = "sphere"


@dataclass(frozen=True)
class SurrogateOptions:
    block: Block = "identity"  # G = alpha I, or G = -alpha K^T
    head: Head = "linear"  # y_N itself, or half its squared norm
    layers: int = 4
    width: int = 32
    training_steps: int = 40  # after each iteration, from the weights that the last one left
    descent_steps: int = 5  # s
    candidates: int = 50  # directions that the filter may look at, for each point that it is to pass
    first_exploration: float = 1.0  # the share of a stencil that is not filtered
    last_exploration: float = 0.2
