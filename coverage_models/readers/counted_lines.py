"""The quick way through files with a count at the end of each line.

A campaign reads the same bins after every simulation. Taking the counts off with array operations leaves text that is
the same each time, and whose names need working out only once.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from coverage_models.limits import MAX_LINE_CHARACTERS
from coverage_models.readers.bins import MAX_COUNT, check_events
from coverage_models.text import FilePath, line_too_long, open_text

NO_COUNT = -1
_BLOCK = 1 << 18
_EXACT_DIGITS = len(str(MAX_COUNT - 1))


def blocks(path: FilePath, *, strict: bool) -> Iterator[str]:
    """A file's text in runs of whole lines, each of which ends in a newline."""
    with open_text(path, strict=strict) as stream:
        while block := stream.read(_BLOCK):
            rest = stream.readline(MAX_LINE_CHARACTERS)
            if len(rest) == MAX_LINE_CHARACTERS:
                raise line_too_long(path, None)
            block += rest
            yield block if block.endswith("\n") else f"{block}\n"


def scan(path: FilePath, *, strict: bool) -> tuple[bytes, NDArray[np.int64]]:
    """A digest of the file without its counts, and the count of each line, or `NO_COUNT`."""
    digest = hashlib.sha1(usedforsecurity=False)
    counts, counted = [np.zeros(0, np.int64)], 0
    for block in blocks(path, strict=strict):
        rest, numbers = _take_counts(np.frombuffer(block.encode(), np.uint8))
        digest.update(rest.data)
        counts.append(numbers)
        counted += int(np.count_nonzero(numbers != NO_COUNT))
        check_events(counted, path)
    return digest.digest(), np.concatenate(counts)


def _take_counts(text: NDArray[np.uint8]) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """The text with each count turned into a single 0, and the counts, read from their last digits backwards."""
    text = text.copy()
    places = np.flatnonzero(text == ord("\n"))
    counts = np.full(len(places), NO_COUNT, np.int64)
    lines = np.arange(len(places))
    keep = np.ones(len(text), np.bool_)
    for power in range(24):
        places = places - 1  # before the first line this wraps round to the last newline, which is no digit
        digits = text[places] - ord("0")
        more = digits < 10
        lines, places, digits = lines[more], places[more], digits[more].astype(np.int64)
        if not len(lines):
            break
        if power == 0:
            counts[lines] = digits
            text[places] = ord("0")
            continue
        keep[places] = False
        if power < _EXACT_DIGITS:
            counts[lines] += digits * 10**power
        else:
            counts[lines[digits > 0]] = MAX_COUNT
    return text[keep], counts
