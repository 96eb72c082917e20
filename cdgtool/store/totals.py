"""From stored hits to the flags and totals of a record, quickly enough for a billion flags."""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from cdgtool.store.codec import unpack_hits
from coverage_models.hits import HitMatrix, Hits, Tally

CHUNK = 100  # simulations unpacked at once


def add_up(
    numbers: Sequence[int], blobs: Sequence[bytes | None], at_least: NDArray[np.int64], goal_hits: int
) -> tuple[HitMatrix, Tally]:
    flags, tally = HitMatrix(), Tally(goal_hits)
    flags.widen(len(at_least), room=len(numbers))
    tally.add_events(at_least)
    for start in range(0, len(numbers), CHUNK):
        chunk = [unpack_hits(blob) for blob in blobs[start : start + CHUNK]]
        tally.add(numbers[start : start + CHUNK], chunk)
        for hits in chunk:
            flags.append(hits.bits)
    return flags, tally


class PartialHits(Sequence[Hits]):
    """Each simulation's hits of events whose `at_least` is above 1. Unpacked on demand: there may be a billion."""

    def __init__(self, blobs: Sequence[bytes | None], at_least: NDArray[np.int64]) -> None:
        self._wanted = at_least > 1
        self._blobs = blobs if self._wanted.any() else [None] * len(blobs)

    def __len__(self) -> int:
        return len(self._blobs)

    @overload
    def __getitem__(self, row: int) -> Hits: ...

    @overload
    def __getitem__(self, row: slice) -> list[Hits]: ...

    def __getitem__(self, row: int | slice) -> Hits | list[Hits]:
        if isinstance(row, slice):
            return [self[index] for index in range(len(self))[row]]
        hits = unpack_hits(self._blobs[row])
        wanted = self._wanted[hits.events]
        return Hits(hits.events[wanted], hits.counts[wanted])
