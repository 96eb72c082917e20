"""Hits, templates, event lists and search states as bytes. Decoding builds plain data only."""

from __future__ import annotations

import io
import json
import re
import struct
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.strategy import State
from cdgtool.templates.knobs import Choice, Knob, Template, Weights
from coverage_models.hits import LEVELS, Hits, level_of

HEADER = struct.Struct("<IIB")  # bytes of flags, number of levels, bytes per remainder
WORTH_INFLATING = 4096  # bytes saved
LARGEST_BLOB = 1 << 30  # unpacked: far above real use, and a bound on what a forged store can ask for


def pack_hits(hits: Hits) -> bytes:
    flags = np.zeros(hits.events[-1] + 1 if len(hits.events) else 0, np.bool_)
    flags[hits.events] = True
    bits = np.packbits(flags)
    repeated = np.flatnonzero(hits.counts > 1)
    counts = hits.counts[: repeated[-1] + 1 if len(repeated) else 0]
    levels = level_of(counts)
    remainders = counts - LEVELS[levels]
    width = np.min_scalar_type(remainders.max()).itemsize if remainders.any() else 0
    tail = remainders.astype(f"<u{width}").tobytes() if width else b""
    data = HEADER.pack(len(bits), len(levels), width) + bits.tobytes() + levels.tobytes() + tail
    packed = zlib.compress(data, 1)
    # Inflating is half the cost of reading a large store, so it has to earn its time.
    return packed if len(data) - len(packed) >= min(len(data) // 4, WORTH_INFLATING) else zlib.compress(data, 0)


def unpack_flags(blob: bytes) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
    """The hit flags as `np.packbits` makes them, and the counts of the first events hit. The others were hit once."""
    data = _inflate(blob)
    size, counted, width = HEADER.unpack_from(data)
    counts = LEVELS.take(np.frombuffer(data, np.uint8, counted, HEADER.size + size))
    if width:
        counts += np.frombuffer(data, f"<u{width}", counted, HEADER.size + size + counted).astype(np.int64)
    return np.frombuffer(data, np.uint8, size, HEADER.size), counts


def unpack_hits(blob: bytes | None) -> Hits:
    if blob is None:
        return Hits.none()
    bits, first_counts = unpack_flags(blob)
    events = np.flatnonzero(np.unpackbits(bits).view(np.bool_))
    counts = np.ones(len(events), np.int64)
    counts[: len(first_counts)] = first_counts
    return Hits(events, counts)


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


class TemplateCodec:
    """A template as a JSON list in the order of the knobs: names would take most of the room."""

    def __init__(self, knobs: Sequence[Knob]) -> None:
        self._names = [knob.name for knob in knobs]
        self._weights = [(index, knob.options) for index, knob in enumerate(knobs) if isinstance(knob, Weights)]
        self._encode = json.JSONEncoder(separators=(",", ":")).encode
        # One match checks every type, several times quicker than a look at each value.
        self._shape = re.compile(r"\[" + ",".join(map(_value_shape, knobs)) + r"\]")

    def pack(self, template: Template) -> str:
        values: list[Any] = [template[name] for name in self._names]
        for index, options in self._weights:
            values[index] = [values[index][option] for option in options]
        return self._encode(values)

    def unpack(self, packed: str) -> Template:
        if not self._shape.fullmatch(packed):
            raise ValueError("a template does not fit its knobs")
        values = json.loads(packed)
        for index, options in self._weights:
            values[index] = dict(zip(options, values[index]))  # noqa: B905 - the shape has checked the length
        return dict(zip(self._names, values, strict=True))


def _value_shape(knob: Knob) -> str:
    if isinstance(knob, Weights):
        return r"\[" + ",".join(["[0-9]++"] * len(knob.options)) + r"\]"
    return r'"(?:[^"\\]++|\\.)*+"' if isinstance(knob, Choice) else "[-+.e0-9]++"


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
