"""From stored hits to the flags and totals of a record, quickly enough for a billion flags."""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from cdgtool.store.codec import unpack_flags, unpack_hits
from coverage_models.hits import HitMatrix, Hits, Tally

CHUNK = 255  # so many rows of flags add up within a byte


def add_up(
    numbers: Sequence[int], blobs: Sequence[bytes | None], at_least: NDArray[np.int64], goal_hits: int
) -> tuple[HitMatrix, Tally]:
    flags, tally = HitMatrix(), Tally(goal_hits)
    flags.widen(len(at_least))
    tally.add_events(at_least)
    for start in range(0, len(numbers), CHUNK):
        # Most hits are single ones of events long covered: they skip the tally's indexing, and are summed as rows.
        is_open = tally.covered_at == 0
        plain = np.zeros(len(at_least), np.uint8)
        for number, blob in zip(numbers[start : start + CHUNK], blobs[start : start + CHUNK], strict=True):
            if blob is None:
                flags.append_packed(np.zeros(0, np.uint8))
                continue
            bits, counts = unpack_flags(blob)
            flags.append_packed(bits)
            row = flags.row(flags.rows - 1)
            counted = _first_events(bits, row, len(counts))
            tally.add(number, Hits(counted, counts))
            row[: counted[-1] + 1 if len(counted) else 0] = False
            still_open = np.flatnonzero(row & is_open)
            if len(still_open):
                tally.add(number, Hits(still_open, np.ones(len(still_open), np.int64)))
                row[still_open] = False
            plain += row.view(np.uint8)
        tally.hits += plain
        tally.counts += plain
    return flags, tally


def _first_events(bits: NDArray[np.uint8], row: NDArray[np.bool_], count: int) -> NDArray[np.int64]:
    words = np.bitwise_count(bits[: len(bits) // 8 * 8].view(np.uint64)).cumsum()
    return np.flatnonzero(row[: 64 * (int(words.searchsorted(np.uint64(count))) + 1)])[:count]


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
