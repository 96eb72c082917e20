"""What a search proposes, is told, and proves."""

from __future__ import annotations

from dataclasses import dataclass

from cdgtool.templates.knobs import Template
from coverage_models.hits import Hits


@dataclass(frozen=True)
class Proposal:
    """One simulation to run."""

    template: Template
    origin: str  # the step of the strategy that chose it, such as "try", "filtered", "explore" or "confirm"
    trial: int | None = None  # the confirmation trial that it belongs to
    seed: int | None = None  # of a simulation that is run again; any other gets a fresh one


@dataclass(frozen=True)
class Observation:
    """A finished simulation. One that did not pass has no hits."""

    number: int
    proposal: Proposal
    hits: Hits
    passed: bool
    lost: bool = False  # the infrastructure lost it, so it says nothing about the template


@dataclass(frozen=True)
class Claim:
    """Proof that a template hits an event with the goal's probability."""

    event: int
    template: Template
    number: int  # the simulation that completed the proof
    hits: int
    runs: int
    lower_bound: float
