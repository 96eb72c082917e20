"""The quick way through files with a count at the end of each line.

A campaign reads the same bins after every simulation. Taking the counts off with array operations leaves text that is
the same each time, and whose names need working out only once.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverage_models.readers.bins import MAX_COUNT, check_events
from coverage_models.text import FilePath, read_blocks

NO_COUNT = -1
_EXACT_DIGITS = len(str(MAX_COUNT - 1))
_MOST_DIGITS = 24
_SCRATCH_BYTES = 24 << 20


class Block(NamedTuple):
    """Whole lines of UTF-8."""

    data: bytes
    ends: NDArray[np.intp]  # where each line's newline is
    digits: NDArray[np.intp]  # how many come just before it
    counts: NDArray[np.int64]  # their value, or NO_COUNT


def counted_blocks(path: FilePath, *, strict: bool) -> Iterator[Block]:
    # glibc hands each block's arrays back to the kernel, only to fault them in again for the next, until it has seen
    # one larger allocation freed. This one is never touched, and saves a quarter of the time on a large file.
    np.empty(_SCRATCH_BYTES, np.uint8)
    counted = 0
    for data in read_blocks(path, strict=strict):
        block = _read_counts(data)
        counted += int(np.count_nonzero(block.digits))
        check_events(counted, path)
        yield block


def scan(blocks: Iterable[Block]) -> tuple[bytes, NDArray[np.int64]]:
    """What identifies the text apart from its counts, and the count of each line."""
    digest, last, counts = hashlib.sha1(usedforsecurity=False), b"", [np.zeros(0, np.int64)]
    for block in blocks:
        digest.update(last)
        last = _without_counts(block)
        counts.append(block.counts)
    if len(counts) > 2:
        digest.update(last)
        last = digest.digest()
    # A file of one block is its own key: comparing is quicker than hashing.
    return last, np.concatenate(counts)


def _read_counts(data: bytes) -> Block:
    """Read every line's count at once, from the last digits backwards."""
    text = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    counts, widths = np.zeros(len(ends), np.int64), np.zeros(len(ends), np.intp)
    lines, places = np.arange(len(ends)), ends
    for power in range(_MOST_DIGITS):
        places = places - 1  # before the first line this wraps round to the last newline, which is no digit
        digits = text.take(places) - ord("0")
        more = np.flatnonzero(digits < 10)
        if not len(more):
            break
        lines, places, values = lines.take(more), places.take(more), digits.take(more).astype(np.int64)
        widths[lines] = power + 1
        if power < _EXACT_DIGITS:
            counts[lines] += values * 10**power
        else:
            counts[lines[values > 0]] = MAX_COUNT
    counts[widths == 0] = NO_COUNT
    return Block(data, ends, widths, counts)


def _without_counts(block: Block) -> bytes:
    """The text with each count and its newline made one byte that UTF-8 never has."""
    text = np.frombuffer(block.data, np.uint8)
    keep = np.ones(len(text), np.bool_)
    taken = np.cumsum(block.digits)
    keep[np.repeat(block.ends - taken, block.digits) + np.arange(taken[-1])] = False
    rest = text[keep]
    rest[(block.ends - taken)[block.digits > 0]] = 0xFF
    return rest.tobytes()
