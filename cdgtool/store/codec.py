"""Hits, event lists and search states as bytes, and the totals of many hits. Decoding builds plain data only."""

from __future__ import annotations

import io
import json
import struct
import zipfile
import zlib
from collections.abc import Sequence
from typing import cast

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.strategy import State
from coverage_models.hits import LEVELS, HitMatrix, Hits, PackedHits, Tally, level_of

HEADER = struct.Struct("<IIB")  # bytes of flags, number of levels, bytes per remainder
WORTH_INFLATING = 4096  # bytes saved
LARGEST_BLOB = 1 << 30  # unpacked: far above real use, and a bound on what a forged store can ask for

CHUNK = 100  # simulations unpacked at once


def pack_hits(hits: Hits) -> bytes:
    bits, counts = hits.bits, hits.leading.counts
    levels = level_of(counts)
    remainders = counts - LEVELS[levels]
    width = np.min_scalar_type(remainders.max()).itemsize if remainders.any() else 0
    tail = remainders.astype(f"<u{width}").tobytes() if width else b""
    data = HEADER.pack(len(bits), len(levels), width) + bits.tobytes() + levels.tobytes() + tail
    packed = zlib.compress(data, 1)
    # Inflating is half the cost of reading a large store, so it has to earn its time.
    return packed if len(data) - len(packed) >= min(len(data) // 4, WORTH_INFLATING) else zlib.compress(data, 0)


def unpack_hits(blob: bytes | None) -> Hits:
    if blob is None:
        return Hits.none()
    data = _inflate(blob)
    size, counted, width = HEADER.unpack_from(data)
    bits = np.frombuffer(data, np.uint8, size, HEADER.size)
    levels = np.frombuffer(data, np.uint8, counted, HEADER.size + size)
    if not width:
        return PackedHits(bits, lambda: LEVELS.take(levels))
    remainders = np.frombuffer(data, f"<u{width}", counted, HEADER.size + size + counted).astype(np.int64)
    return PackedHits(bits, lambda: LEVELS.take(levels) + remainders)


def pack_listing(names: Sequence[str], at_least: NDArray[np.int64]) -> bytes:
    return zlib.compress(json.dumps([names, at_least.tolist()]).encode(), 1)


def unpack_listing(blob: bytes) -> tuple[tuple[str, ...], NDArray[np.int64]]:
    names, at_least = json.loads(_inflate(blob))
    return tuple(map(str, names)), np.array(at_least, np.int64)


def _inflate(blob: bytes) -> bytes:
    stream = zlib.decompressobj()
    data = stream.decompress(blob, LARGEST_BLOB)
    if not stream.eof:
        raise ValueError("a packed value is cut short or too large")
    return data


def pack_state(state: State) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, array in state.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w") as member:
                np.lib.format.write_array(member, np.asanyarray(array), allow_pickle=False)
    return buffer.getvalue()


def unpack_state(blob: bytes) -> State:
    """Raises ValueError for anything but an archive of plain arrays."""
    try:
        with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
            return cast(State, dict(archive))
    except (zipfile.BadZipFile, EOFError, OSError, TypeError) as error:
        raise ValueError(str(error)) from error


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


class PartialHits:
    """Each simulation's hits of events whose `at_least` is above 1. Unpacked on demand: there may be a billion."""

    def __init__(self, blobs: Sequence[bytes | None], at_least: NDArray[np.int64]) -> None:
        self._wanted = at_least > 1
        self._blobs = blobs if self._wanted.any() else [None] * len(blobs)

    def __getitem__(self, row: int) -> Hits:
        hits = unpack_hits(self._blobs[row])
        wanted = self._wanted[hits.events]
        return Hits(hits.events[wanted], hits.counts[wanted])
