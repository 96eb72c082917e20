"""Which simulations hit which events. Events are numbered from 0 in order of first appearance."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

# Counts help the search, but at full size they would not fit a store; later events keep a flag only.
COUNTED_EVENTS = 16_384

# Neighbouring levels differ by about a half, which is finer than the noise between two seeds.
LEVELS = np.array([0, 1, *(base << shift for shift in range(30) for base in (2, 3))], dtype=np.int64)
_BYTE = 255  # flags that add up within one


def level_of(counts: NDArray[np.int64]) -> NDArray[np.uint8]:
    """The index of the highest of `LEVELS` that each count reaches."""
    return (np.searchsorted(LEVELS, counts, side="right") - 1).astype(np.uint8)


class Hits:
    """The events that one simulation hit, ascending, and how often."""

    def __init__(self, events: NDArray[np.int64], counts: NDArray[np.int64]) -> None:
        self._listed = events, counts

    @property
    def events(self) -> NDArray[np.int64]:
        return self._listed[0]

    @property
    def counts(self) -> NDArray[np.int64]:
        return self._listed[1]

    @cached_property
    def bits(self) -> NDArray[np.uint8]:
        """A flag for each event up to the last one hit, as `np.packbits` makes them."""
        flags = np.zeros(self.events[-1] + 1 if len(self.events) else 0, np.bool_)
        flags[self.events] = True
        return np.packbits(flags)

    @cached_property
    def leading(self) -> Hits:
        """The hits up to the last repeated one. Every later event was hit once."""
        repeated = np.flatnonzero(self.counts > 1)
        end = repeated[-1] + 1 if len(repeated) else 0
        return Hits(self.events[:end], self.counts[:end])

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


class PackedHits(Hits):
    """Hits that came as `bits`. Listing them all takes longer than anything that a resume or a report needs of them."""

    def __init__(self, bits: NDArray[np.uint8], leading_counts: Callable[[], NDArray[np.int64]]) -> None:
        self.bits, self._leading_counts = bits, leading_counts

    @cached_property
    def leading(self) -> Hits:
        counts, first = self._leading_counts(), _set_bits(self.bits[: COUNTED_EVENTS // 8])
        if len(first) < len(counts):
            first = _set_bits(self.bits)
        if len(first) < len(counts):
            raise ValueError("there are more counts than hits")
        return Hits(first[: len(counts)], counts)

    @cached_property
    def _listed(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:  # type: ignore[override]
        events = _set_bits(self.bits)
        return events, np.concatenate([self.leading.counts, np.ones(len(events) - len(self.leading.counts), np.int64)])


def _set_bits(bits: NDArray[np.uint8]) -> NDArray[np.int64]:
    return np.unpackbits(bits).view(np.bool_).nonzero()[0]


class HitMatrix:
    """One row of hit flags per simulation, at one bit a flag. It grows in both directions."""

    def __init__(self) -> None:
        self._bits = np.zeros((0, 0), np.uint8)
        self.rows = 0
        self.events = 0

    def widen(self, events: int, room: int = 0) -> None:
        """`room` is the number of rows to come, if that is known."""
        self.events = max(self.events, events)
        self._bits = grown(self._bits, self.rows + room, -(-self.events // 8))

    def append(self, bits: NDArray[np.uint8]) -> None:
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
        self.counts = np.zeros(0, np.int64)  # of which one simulation adds `at_least` at most
        self.first_hit = np.zeros(0, np.int64)
        self.covered_at = np.zeros(0, np.int64)

    def add_events(self, at_least: NDArray[np.int64]) -> None:
        self.at_least = np.concatenate([self.at_least, at_least])
        self.hits, self.counts, self.first_hit, self.covered_at = (
            np.pad(column, (0, len(at_least))) for column in (self.hits, self.counts, self.first_hit, self.covered_at)
        )

    def add(self, numbers: Sequence[int], simulations: Sequence[Hits]) -> None:
        """Count simulations in order. Counts add up towards `at_least` across them, as they do in a merge."""
        repeats_count = (self.at_least > 1).any()
        for start in range(0, len(numbers), _BYTE):
            # Most hits are of events long covered, which are only summed. The others are followed one by one.
            covered = self.covered_at > 0
            open_bits = np.packbits(~covered)
            sums = np.zeros(8 * len(open_bits), np.uint8)
            for number, hits in zip(numbers[start : start + _BYTE], simulations[start : start + _BYTE], strict=True):
                sums[: 8 * len(hits.bits)] += np.unpackbits(hits.bits)
                if repeats_count:
                    events, counts = hits.leading.events, hits.leading.counts
                    self.counts[events] += np.minimum(counts, self.at_least.take(events)) - 1
                self._follow(number, hits.bits & open_bits[: len(hits.bits)])
            if sums[len(covered) :].any():
                raise ValueError("a simulation hit an event that has no name")
            sums = sums[: len(covered)] * covered
            self.hits += sums
            self.counts += sums

    def _follow(self, number: int, bits: NDArray[np.uint8]) -> None:
        places = (bits != 0).nonzero()[0]
        within = _set_bits(bits[places])
        events = 8 * places[within >> 3] + (within & 7)
        self.hits[events] += 1
        self.counts[events] += 1
        events = events[self.covered_at[events] == 0]
        self.first_hit[events[self.first_hit[events] == 0]] = number
        met = (self.hits[events] >= self.goal_hits) & (self.counts[events] >= self.at_least[events])
        self.covered_at[events[met]] = number
