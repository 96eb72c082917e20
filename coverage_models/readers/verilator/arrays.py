"""Names for the usual Verilator points, a block of lines at a time.

Naming points one by one in Python takes several seconds for a large design. Here each name is gathered from slices of
its line with array operations. The result is that of `verilator.point_name`, which also takes the lines left over.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coverage_models.readers.counted_lines import Block

ANONYMOUS = "__vlAnonCG_"  # what Verilator puts before the name of a covergroup in a class
OWN_LIBRARY = "verilated_std.sv"

_NAMING_KEYS = ("f", "l", "n", "page", "o", "h", "bin", "Cb")
_KEYS = (*_NAMING_KEYS, "t", "S", "P", "cross")
_LONGEST = 500  # bytes in a part of a usual name
_KINDS = ("line", "branch", "expr", "toggle", "user", "covergroup")

Places = NDArray[np.intp]
Flags = NDArray[np.bool_]


class _Slices(NamedTuple):
    """One slice of the text for each line; an empty one where the line has none."""

    start: Places
    size: Places

    @property
    def end(self) -> Places:
        return self.start + self.size

    def only(self, lines: Flags) -> _Slices:
        return _Slices(self.start, self.size * lines)

    def table(self, source: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """A row for each slice, as wide as the longest. Whole rows are far quicker to gather than single bytes."""
        width = self._width
        windows = np.ndarray(len(source) - width, f"V{width}", source, strides=(1,))
        return windows[self.start].view(np.uint8).reshape(-1, width)

    def filled(self) -> Flags:
        """Which bytes of the table are in the slices."""
        return np.tri(self._width + 1, self._width, -1, np.bool_).take(self.size, axis=0)

    @property
    def _width(self) -> int:
        return int(self.size.max(initial=1))


class _Text:
    def __init__(self, data: bytes) -> None:
        self.data = data + bytes(_LONGEST + 32)
        self.bytes = np.frombuffer(self.data, np.uint8)

    def has(self, places: Places, text: str, among: Flags) -> Flags:
        """Which of the places that `among` picks hold `text`."""
        found = among.copy()
        if among.any():
            windows = np.ndarray(len(self.data) - len(text), f"V{len(text)}", self.data, strides=(1,))
            found[among] = windows[places[among]].view(f"S{len(text)}") == text.encode()
        return found

    def ends_in(self, whole: _Slices, part: _Slices) -> Flags:
        """Whether `whole` ends in a dot and then `part`."""
        fits = (part.size > 0) & (whole.size > part.size) & (part.size <= _LONGEST)
        tail = _Slices(whole.end - part.size * fits, part.size * fits)
        differ = (tail.table(self.bytes) != part.only(fits).table(self.bytes)) & tail.filled()
        return fits & ~differ.any(axis=1) & (self.bytes.take(tail.start - 1) == ord("."))


# A key is looked up by its first two bytes. The last slot is for every other key.
_SLOTS = np.full(1 << 16, len(_KEYS), np.uint8)
_SLOTS[[int.from_bytes(f"{key}\x02"[:2].encode(), "little") for key in _KEYS]] = range(len(_KEYS))


def usual_names(block: Block) -> tuple[list[str], Places]:
    """A name for each line, and the lines that are not usual points, whose names mean nothing."""
    text = _Text(block.data)
    values, usual = _fields(text, block)
    page, comment, scope = values["page"], values["o"], values["h"]
    initial = text.bytes.take(page.start + 2) * (page.size > 0)
    is_ = {kind: text.has(page.start, f"v_{kind}/", initial == ord(kind[0])) for kind in _KINDS}
    kind = _Slices(page.start + 2, sum((lines * len(kind) for kind, lines in is_.items()), np.zeros_like(page.size)))
    usual &= kind.size > 0
    groups = is_["covergroup"]
    labelled = is_["user"] & (comment.size > 0) & ~text.has(comment.start, "cover", is_["user"] & (comment.size == 5))
    placed = ~(groups | labelled | (is_["toggle"] & (comment.size > 0)))
    crossed = groups & (values["Cb"].size > 0)
    comment = _choose(groups & (values["bin"].size > 0), values["bin"], comment)
    if (groups | labelled).any():
        usual &= comment.size <= _LONGEST
        scope = _trim_scope(text, scope, comment.only(groups | labelled), groups)
    file = _file_names(text, values["f"].only(placed & (values["f"].size <= _LONGEST)))
    usual &= ~placed | (file.size > 0)
    source = text.bytes
    if crossed.any():
        # The values of a cross are taken from a second copy of the text, in which commas are dots.
        source = np.frombuffer(text.data + text.data.replace(b",", b"."), np.uint8)
        comment = _choose(crossed, _Slices(values["Cb"].start + len(text.data), values["Cb"].size), comment)
    parts = [kind, scope, file, values["l"].only(placed), values["n"].only(placed), comment]
    usual &= np.max([part.size for part in parts], axis=0) <= _LONGEST
    return _join(source, [part.only(usual) for part in parts], b"\n..::."), np.flatnonzero(~usual)


def values_of(block: Block, keys: Sequence[str]) -> list[list[str]]:
    """For each one-letter key, its value on each line. Neighbours mostly agree, and only changes are decoded."""
    text = _Text(block.data)
    marks = np.flatnonzero(text.bytes == 1)
    closes = block.ends - block.digits - 2
    columns = []
    for key in keys:
        own = np.flatnonzero((text.bytes.take(marks + 1) == ord(key)) & (text.bytes.take(marks + 2) == 2))
        lines, start = np.searchsorted(block.ends, marks[own]), marks[own] + 3
        end = np.minimum(np.append(marks, len(block.data))[own + 1], closes[lines])
        values = _Slices(np.zeros(len(closes), np.intp), np.zeros(len(closes), np.intp))
        values.start[lines], values.size[lines] = start, np.maximum(end - start, 0)
        short = values.only(values.size <= _LONGEST)
        table = short.table(text.bytes) * short.filled()
        changes = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)) | (short.size == 0))
        spans = zip(values.start[changes].tolist(), values.end[changes].tolist(), strict=True)
        decoded = np.array([sys.intern(block.data[low:high].decode(errors="replace")) for low, high in spans], object)
        columns.append(np.repeat(decoded, np.diff(changes, append=len(closes))).tolist())
    return columns


def _fields(text: _Text, block: Block) -> tuple[dict[str, _Slices], Flags]:
    """The value of each known key on each line, and whether the line is a whole point with no other key."""
    lines = len(block.ends)
    starts = np.concatenate([[0], block.ends[:-1] + 1])
    closes = np.maximum(block.ends - block.digits - 2, 0)
    usual = text.has(closes, "' ", text.has(starts, "C '\x01", block.digits > 0))
    marks = np.flatnonzero(text.bytes == 1)
    after = np.searchsorted(marks, block.ends)
    fields = np.diff(after, prepend=0)
    line = np.repeat(np.arange(lines), fields)
    ends = np.roll(marks, -1)
    ends[after[fields > 0] - 1] = closes[fields > 0]
    slots = _SLOTS.take(np.ndarray(len(text.data) - 2, "<u2", text.data, 1, (1,))[marks])
    field_of = np.full((len(_KEYS) + 1, lines), -1)
    field_of.reshape(-1)[slots.astype(np.intp) * lines + line] = np.arange(len(marks))
    present = field_of >= 0
    usual &= ~present[-1] & (present.sum(axis=0) == fields)
    marks, ends = np.append(marks, 0), np.append(ends, 0)
    values = {}
    for key, own, has_key in zip(_KEYS, field_of, present, strict=False):
        if len(key) > 1 and has_key.any():
            usual &= text.has(marks.take(own) + 1, f"{key}\x02", has_key) == has_key
        if key in _NAMING_KEYS:
            start = marks.take(own) + len(key) + 2
            values[key] = _Slices(start, np.maximum(ends.take(own) - start, 0))
    for rare in (OWN_LIBRARY.encode(), b"\\"):
        if rare in block.data:
            found = [match.start() for match in re.finditer(re.escape(rare), block.data)]
            usual[np.searchsorted(block.ends, found)] = False
    return values, usual


def _choose(lines: Flags, these: _Slices, others: _Slices) -> _Slices:
    return _Slices(np.where(lines, these.start, others.start), np.where(lines, these.size, others.size))


def _trim_scope(text: _Text, scope: _Slices, label: _Slices, groups: Flags) -> _Slices:
    prefix = len(ANONYMOUS) * text.has(scope.start, ANONYMOUS, groups & (scope.size > 0))
    scope = _Slices(scope.start + prefix, scope.size - prefix)
    return _Slices(scope.start, scope.size - (label.size + 1) * text.ends_in(scope, label))


def _file_names(text: _Text, paths: _Slices) -> _Slices:
    slashes = (paths.table(text.bytes) == ord("/")) & paths.filled()
    folders = (slashes.shape[1] - slashes[:, ::-1].argmax(axis=1)) * slashes.any(axis=1)
    return _Slices(paths.start + folders, paths.size - folders)


def _join(source: NDArray[np.uint8], parts: list[_Slices], separators: bytes) -> list[str]:
    """Gather each part with the byte before it, and overwrite that byte with the part's separator."""
    pieces = [_Slices(part.start - 1, part.size + ((part.size > 0) | (part is parts[0]))) for part in parts]
    tables = [piece.table(source) for piece in pieces]
    for table, separator in zip(tables, separators, strict=True):
        table[:, 0] = separator
    return np.hstack(tables)[np.hstack([piece.filled() for piece in pieces])][1:].tobytes().decode().split("\n")
