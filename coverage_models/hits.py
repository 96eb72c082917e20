"""Which simulations hit which events. Events are numbered from 0 in order of first appearance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# Counts help the search, but at full size they would not fit a store; later events keep a flag only.
COUNTED_EVENTS = 16_384

# Neighbouring levels differ by about a half, which is finer than the noise between two seeds.
LEVELS = np.array([0, 1, *(base << shift for shift in range(30) for base in (2, 3))], dtype=np.int64)


def level_of(counts: NDArray[np.int64]) -> NDArray[np.uint8]:
    """The index of the highest of `LEVELS` that each count reaches."""
    return (np.searchsorted(LEVELS, counts, side="right") - 1).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Hits:
    """The events that one simulation hit, ascending, and how often."""

    events: NDArray[np.int64]
    counts: NDArray[np.int64]

    @staticmethod
    def none() -> Hits:
        return Hits(np.zeros(0, np.int64), np.zeros(0, np.int64))

    @staticmethod
    def of(counts: NDArray[np.int64], at_least: NDArray[np.int64]) -> Hits:
        """Hits as a campaign keeps them, from one count per event: exact up to `at_least`, coarse above it."""
        events = np.flatnonzero(counts)
        exact = counts[events]
        kept = np.minimum(exact, at_least[events])
        counted = np.searchsorted(events, COUNTED_EVENTS)
        kept[:counted] = np.maximum(kept[:counted], LEVELS[level_of(exact[:counted])])
        return Hits(events, kept)


class HitMatrix:
    """One row of hit flags per simulation, at one bit a flag. It grows in both directions."""

    def __init__(self) -> None:
        self._bits = np.zeros((0, 0), np.uint8)
        self.rows = 0
        self.events = 0

    def widen(self, events: int) -> None:
        self.events = max(self.events, events)
        self._bits = grown(self._bits, self.rows, -(-self.events // 8))

    def append(self, events: NDArray[np.int64]) -> None:
        flags = np.zeros(self.events, np.bool_)
        flags[events] = True
        self.append_packed(np.packbits(flags))

    def append_packed(self, bits: NDArray[np.uint8]) -> None:
        """Add a row as `np.packbits` made it, possibly when there were fewer events."""
        self._bits = grown(self._bits, self.rows + 1, len(bits))
        self._bits[self.rows, : len(bits)] = bits
        self.rows += 1

    @property
    def packed(self) -> NDArray[np.uint8]:
        return self._bits[: self.rows, : -(-self.events // 8)]

    def row(self, row: int) -> NDArray[np.bool_]:
        return np.unpackbits(self._bits[row], count=self.events).view(np.bool_)

    def column(self, event: int) -> NDArray[np.bool_]:
        return (self._bits[: self.rows, event >> 3] & (128 >> (event & 7))) != 0

    def block(self, rows: NDArray[np.int64], events: NDArray[np.int64]) -> NDArray[np.bool_]:
        """The flags of some events in some rows, one row of the result per row."""
        return (self._bits[np.ix_(rows, events >> 3)] & (128 >> (events & 7)).astype(np.uint8)) != 0


def grown(table: NDArray, rows: int, columns: int) -> NDArray:
    """`table`, or a zero-padded copy with room to spare if it is smaller than `rows` by `columns`."""
    if rows <= table.shape[0] and columns <= table.shape[1]:
        return table
    wanted = zip(table.shape, (rows, columns), strict=True)
    larger = np.zeros([have if need <= have else max(need, have * 3 // 2) for have, need in wanted], table.dtype)
    larger[: table.shape[0], : table.shape[1]] = table
    return larger


class Tally:
    """Per-event totals over passing simulations. A simulation number of 0 means "not yet"."""

    def __init__(self, goal_hits: int = 1) -> None:
        self.goal_hits = goal_hits
        self.at_least = np.zeros(0, np.int64)
        self.hits = np.zeros(0, np.int64)
        self.counts = np.zeros(0, np.int64)
        self.first_hit = np.zeros(0, np.int64)
        self.covered_at = np.zeros(0, np.int64)

    def add_events(self, at_least: NDArray[np.int64]) -> None:
        self.at_least = np.concatenate([self.at_least, at_least])
        self.hits, self.counts, self.first_hit, self.covered_at = (
            np.pad(column, (0, len(at_least))) for column in (self.hits, self.counts, self.first_hit, self.covered_at)
        )

    def add(self, number: int, hits: Hits) -> None:
        """Count a simulation. Counts add up towards `at_least` across simulations, as they do in a merge."""
        self.hits[hits.events] += 1
        self.counts[hits.events] += hits.counts
        open_ = hits.events[self.covered_at[hits.events] == 0]
        self.first_hit[open_[self.first_hit[open_] == 0]] = number
        met = (self.hits[open_] >= self.goal_hits) & (self.counts[open_] >= self.at_least[open_])
        self.covered_at[open_[met]] = number
