"""Hits, event lists and search states as bytes. Decoding builds plain data only."""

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
from coverage_models.hits import LEVELS, Hits, PackedHits, level_of

HEADER = struct.Struct("<IIB")  # bytes of flags, number of levels, bytes per remainder
WORTH_INFLATING = 4096  # bytes saved
LARGEST_BLOB = 1 << 30  # unpacked: far above real use, and a bound on what a forged store can ask for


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
