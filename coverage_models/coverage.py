"""What one coverage file, or one simulation, says."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Coverage:
    """Every bin that can be a target, hit or not, each under one unique name.

    Producers hand out the same `names` object for as long as the bins stay the same, so that consumers can cache by
    identity. `notices` name whatever the file holds that was not read.
    """

    names: tuple[str, ...]
    counts: NDArray[np.int64]
    at_least: NDArray[np.int64]
    format: str
    notices: tuple[str, ...] = ()
