"""When an event counts as covered."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Goal:
    """Either `hits` passing simulations hit the event, or one template is shown to hit it with `probability`."""

    hits: int = 1
    probability: float | None = None
    confidence: float = 0.95
