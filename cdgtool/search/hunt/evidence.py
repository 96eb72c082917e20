"""What a hunt knows: the campaign's simulations, then its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cdgtool.templates.space import Floats

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Suspects:
    """Events that failing simulations hit, with a row for each simulation of the evidence."""

    names: Sequence[str] = ()
    hit: Mask = field(default_factory=lambda: np.zeros((0, 0), np.bool_))
    known: Mask = field(default_factory=lambda: np.zeros(0, np.bool_))  # whether it left coverage


@dataclass(frozen=True)
class Evidence:
    """One row for each simulation that reached a verdict, oldest first."""

    points: Floats
    failed: Mask  # in the hunted bucket
    costs: Floats  # 0 where unknown
    weights: Floats  # how many simulations each stands for
    free: Mask  # by knob: whether it can bear on the failure
    error: str = ""  # the first error line of one failure
    suspects: Suspects = field(default_factory=Suspects)
    echoes: Suspects = field(default_factory=Suspects)  # words of the error: whether it hit many events so named
    akin: Mask | None = None  # whether it failed with nearly the same error line, in this bucket or another

    @property
    def kin(self) -> Mask:
        return self.failed if self.akin is None else self.akin | self.failed
