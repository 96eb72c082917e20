"""The stimulus generator: a template and a seed give a program."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from northstar_sim import CYCLES, DIRECTIVES, DISPATCH_WIDTH
from northstar_sim.jit import kernel

Template = Mapping[str, Mapping[str, float]]

PROGRAM_LENGTH = DISPATCH_WIDTH * CYCLES  # as many instructions as a simulation can dispatch
FIELDS = len(DIRECTIVES)
WIDEST = max(len(options) for options in DIRECTIVES.values())
GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's step


def programs(template: Template, seeds: ArrayLike) -> NDArray[np.uint8]:
    """One program per seed. An instruction is the index of its option in each of `DIRECTIVES`."""
    keys = np.asarray(seeds, np.uint64)
    drawn = np.empty((len(keys), FIELDS, PROGRAM_LENGTH), np.uint8)
    _generate(_cumulative_shares(template), keys, drawn)
    return drawn.transpose(0, 2, 1)


def _cumulative_shares(template: Template) -> NDArray[np.float64]:
    """A row per directive, padded with 1. A directive left out has equal weights, and an option left out has none."""
    rows = []
    for directive, options in DIRECTIVES.items():
        weights = template.get(directive)
        sums = list(accumulate(1 if weights is None else weights.get(option, 0) for option in options))
        if not sums[-1] > 0:
            raise ValueError(f"the weights of {directive!r} must have a positive total")
        rows.append([part / sums[-1] for part in sums] + [1.0] * (WIDEST - len(sums)))
    return np.array(rows)


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    """SplitMix64's output function. A generator of our own keeps seeds good across NumPy versions and threads."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _generate(cumulative: NDArray[np.float64], seeds: NDArray[np.uint64], drawn: NDArray[np.uint8]) -> None:
    # Each draw depends only on its own number, so the compiler works on several positions at once.
    for simulation in range(len(seeds)):
        key = _mix(seeds[simulation])
        for field in range(FIELDS):
            for position in range(PROGRAM_LENGTH):
                draw = np.uint64(position * FIELDS + field + 1)
                uniform = np.int64(_mix(key + draw * GOLDEN_GAMMA) >> np.uint64(11)) * 2.0**-53
                option = 0
                for boundary in range(WIDEST - 1):
                    option += uniform >= cumulative[field, boundary]
                drawn[simulation, field, position] = option
