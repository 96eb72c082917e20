"""The two coverage models."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from coverage_models.cross import Cross
from northstar_sim import KINDS, STALLS

BIT = ("0", "1")
SIMPLE_KINDS = KINDS[:2]

CLASSIC = Cross("classic", {"c0": KINDS, "s0": SIMPLE_KINDS, "c1": BIT, "s1": BIT, "s1_cr": BIT})
PIPELINE = Cross(
    "pipeline",
    {
        "c0": KINDS,
        "s0": SIMPLE_KINDS,
        "c1": KINDS,
        "s1": SIMPLE_KINDS,
        "s1_cr": BIT,
        "c2": KINDS,
        "s2": SIMPLE_KINDS,
        "c0_stall": STALLS,
        "s0_stall": STALLS,
    },
)

# Every sample that can occur, one a line and one digit an attribute. `python -m northstar_sim.exhaustive` prints it.
LEGAL_SAMPLES = Path(__file__).with_name("legal_samples.txt")


class Model:
    """The legal events of a cross, in its order. `as_seen` is each of the `legal` samples as that cross sees it."""

    def __init__(self, cross: Cross, legal: NDArray[np.uint8], as_seen: NDArray[np.uint8]) -> None:
        _, first, events = np.unique(cross.index(as_seen), return_index=True, return_inverse=True)
        self.names = cross.names(as_seen[first])
        self._event_of = np.full(PIPELINE.size, -1)
        self._event_of[PIPELINE.index(legal)] = events

    def events(self, samples: NDArray[np.uint8]) -> NDArray[np.int64]:
        """The event that each of the pipeline's samples shows, as an index into `names`."""
        return self._event_of[PIPELINE.index(samples)]


@cache
def model_named(name: str) -> Model:
    legal = np.array([list(line) for line in LEGAL_SAMPLES.read_bytes().split()], np.uint8) - np.uint8(ord("0"))
    classic = legal[:, :5].copy()
    classic[:, 2] = classic[:, 2] > 0  # of stage C1, `classic` sees only whether it is occupied
    cross, as_seen = {"classic": (CLASSIC, classic), "pipeline": (PIPELINE, legal)}[name]
    return Model(cross, legal, as_seen)
