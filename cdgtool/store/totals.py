"""From stored hits to the flags and totals of a record, quickly enough for a billion flags."""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

import numpy as np
from numpy.typing import NDArray

from cdgtool.store.codec import unpack_flags, unpack_hits
from coverage_models.hits import HitMatrix, Hits, Tally

CHUNK = 100  # rows of flags, which must add up within a byte


def add_up(
    numbers: Sequence[int], blobs: Sequence[bytes | None], at_least: NDArray[np.int64], goal_hits: int
) -> tuple[HitMatrix, Tally]:
    flags, tally = HitMatrix(), Tally(goal_hits)
    flags.widen(len(at_least))
    tally.add_events(at_least)
    hits, surplus = np.zeros((2, len(at_least)), np.int64)
    for start in range(0, len(numbers), CHUNK):
        # Most hits are of events long covered. Only the others go through the tally, which finds when they close.
        is_open = tally.covered_at == 0
        chunk_hits = np.zeros(len(at_least), np.uint8)
        for number, blob in zip(numbers[start : start + CHUNK], blobs[start : start + CHUNK], strict=True):
            if blob is None:
                flags.append_packed(np.zeros(0, np.uint8))
                continue
            bits, counts = unpack_flags(blob)
            flags.append_packed(bits)
            row = flags.row(flags.rows - 1)
            chunk_hits += row.view(np.uint8)
            counted = _first_events(bits, row, len(counts))
            np.add.at(surplus, counted, counts - 1)
            if len(events := (row & is_open).nonzero()[0]):
                open_counts = counts[is_open.take(counted)]
                ones = np.ones(len(events) - len(open_counts), np.int64)
                tally.add(number, Hits(events, np.concatenate([open_counts, ones])))
        hits += chunk_hits
    tally.hits, tally.counts = hits, hits + surplus
    return flags, tally


def _first_events(bits: NDArray[np.uint8], row: NDArray[np.bool_], count: int) -> NDArray[np.int64]:
    words = np.bitwise_count(bits[: len(bits) // 8 * 8].view(np.uint64)).cumsum()
    return row[: 64 * (int(words.searchsorted(np.uint64(count))) + 1)].nonzero()[0][:count]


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
