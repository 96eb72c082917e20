"""The words in which a hunt's search speaks to its store and its reports."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum

TELLING = 10  # failures, before a hunt can tell which knobs matter


class Step(StrEnum):
    """Why a simulation was run."""

    AMPLIFY = "amplify"
    SHRINK = "shrink"  # the best template by one model
    CANDIDATE = "candidate"  # the best by all
    CONTROL = "control"  # the defaults, during the search
    PROVE = "prove"
    DEFAULTS = "defaults"
    CONFIRM = "confirm"  # after a fix, on a fresh seed
    REPEAT = "repeat"  # after a fix, a simulation that failed before it


@dataclass(frozen=True)
class Effect:
    """What the models expect of returning one knob of the chosen template to its default."""

    knob: str
    rate: float  # the failure rate then, as a multiple
    cost: float  # a run's cost then, likewise
