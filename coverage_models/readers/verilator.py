"""Verilator's coverage.dat: one line `C '<\\x01key\\x02value ...>' count` per point."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from coverage_models.coverage import Coverage
from coverage_models.readers.bins import Layout, Recent, damaged, excerpt, whole_number
from coverage_models.readers.counted_lines import NO_COUNT, blocks, scan
from coverage_models.readers.naming import distinct_endings, file_name
from coverage_models.text import FilePath

# Values hold unescaped quotes (32'sh1), so the keys end at the last one.
_POINT = re.compile(r"[\s\ufeff]*C '(\x01.*)' +(\d+)([\s\x1a]*)", re.A)
# Nearly every line of a large file is a code point with just these keys, in this order. The last group takes the rest.
_LINE = re.compile(
    r"C '\x01f\x02([^\x01]*+)\x01l\x02(\d++)\x01n\x02(\d++)(?:\x01t\x02[^\x01]*+)?+"
    r"\x01page\x02v_(line|branch|expr|toggle)/[^\x01]*+\x01o\x02([^\x01]++)(?:\x01S\x02[^\x01]*+)?+"
    r"\x01h\x02([^\x01'\n]++)' \d++\n|(.*)\n",
    re.A,
)
# Keys that are part of every name, or say nothing of which point this is. Any other key is added to the name.
_KNOWN_KEYS = {*"flntohSswP", "page", "bin", "bin_type", "cross", "Cb", "Fv", "Ff", "Ft", "Fg"}
_NOT_GOALS = ("ignore", "illegal", "default")
_OWN_LIBRARY = "verilated_std.sv"

Keys = dict[str, str]


@dataclass(frozen=True)
class _Points:
    layout: Layout
    lines: NDArray[np.intp]  # where each row of the layout is in the file, from 0
    padded: bool  # some line has spaces after its count, which hide it from `scan`


_RECENT: Recent[bytes, _Points] = Recent()
_file_name = lru_cache(maxsize=4096)(file_name)


def detect(head: str) -> bool:
    return re.search(r"^[ \t]*(# SystemC::Coverage-\d|C '\x01)", head, re.M) is not None


def read(path: FilePath) -> Coverage:
    digest, counts = scan(path, strict=False)
    points = _RECENT.get(digest) or _RECENT.keep(digest, _read_points(path))
    if points.padded:
        counts = np.array([_count(line, path) for line in _lines(path)], np.int64)
    if len(points.lines) and points.lines[-1] >= len(counts):
        raise damaged("the file changed while it was read", path)
    return points.layout.coverage(counts[points.lines], "verilator")


def _lines(path: FilePath) -> Iterator[str]:
    for block in blocks(path, strict=False):
        yield from block.split("\n")[:-1]


def _count(line: str, path: FilePath) -> int:
    point = _POINT.fullmatch(line)
    return whole_number(point[2], "the count", path, None) if point else NO_COUNT


def _read_points(path: FilePath) -> _Points:
    names: list[str] = []  # by line; "" where the line is no goal
    thresholds: dict[int, int] = {}
    padded = False
    for block in blocks(path, strict=False):
        first = len(names)
        for source, line, column, kind, comment, scope, other in _split(block):
            if kind:
                names.append(_code_name(kind, scope, source, f"{line}:{column}", comment))
            elif point := _POINT.fullmatch(other):
                keys = _keys(point[1], path, len(names) + 1)
                if "s" in keys:
                    thresholds[len(names)] = whole_number(keys["s"], "the threshold", path, len(names) + 1)
                names.append(_name(keys))
                padded = padded or bool(point[3])
            elif other.strip(" \t\ufeff\x1a")[:1] in ("", "#"):
                names.append("")
            else:
                raise damaged(f"this is not a whole coverage point: {excerpt(other)}", path, len(names) + 1)
        if "%" in block:
            names[first:] = [unquote(name, errors="backslashreplace") for name in names[first:]]
    at_least = np.ones(len(names), np.int64)
    at_least[list(thresholds)] = list(thresholds.values())
    lines = np.flatnonzero(np.fromiter(map(bool, names), np.bool_, len(names)))
    layout = Layout.of(list(filter(None, names)), at_least[lines], path)
    if layout.events is not None:
        _tell_apart(names, path)
        layout = Layout.of(list(filter(None, names)), at_least[lines], path)
    return _Points(layout, lines, padded)


def _split(block: str) -> list[tuple[str, ...]]:
    """The groups of `_LINE`, for each line."""
    found = _LINE.findall(block)
    if len(found) == block.count("\n"):
        return found
    # The quick pattern ran on from a line that breaks off into the next one.
    return [("",) * 6 + (line,) for line in block.split("\n")[:-1]]


def _keys(text: str, path: FilePath, line: int) -> Keys:
    fields = text.replace("\x02", "\x01").split("\x01")
    keys = dict(zip(fields[1::2], fields[2::2], strict=False))
    if 2 * len(keys) + 1 != len(fields):
        raise damaged(f"the point's keys and values do not pair up: {excerpt(text)}", path, line)
    return keys


def _code_name(kind: str, scope: str, source: str, place: str, comment: str) -> str:
    file = _file_name(source)
    if file == _OWN_LIBRARY:
        return ""
    return f"toggle.{scope}.{comment}" if kind == "toggle" else f"{kind}.{scope}.{file}:{place}.{comment}"


def _name(keys: Keys) -> str:
    """The kind of point, where it is in the design, and what it counts; "" if it is no goal."""
    source, scope, comment = keys.get("f", ""), keys.get("h", ""), keys.get("o", "")
    if keys.get("bin_type", "").startswith(_NOT_GOALS) or _file_name(source) == _OWN_LIBRARY:
        return ""
    page = keys.get("page", "").partition("/")[0]
    kind = (page.partition("_")[2] if page.startswith(("v_", "sp_")) else keys.get("t", "").lstrip("_")) or "user"
    if kind == "covergroup":
        parts = _covergroup_parts(keys)
    elif kind.startswith("fsm") and comment:
        parts = [scope, comment.replace("::", ".")]
    elif kind == "user" and comment and comment != "cover":
        parts = [scope.removesuffix(f".{comment}"), comment]
    elif kind == "toggle" and comment:
        parts = [scope, comment]
    else:
        parts = [scope, _place(keys, _file_name(source)), comment]
    if not keys.keys() <= _KNOWN_KEYS:
        parts += [f"{key}={keys[key]}" for key in sorted(keys.keys() - _KNOWN_KEYS)]
    return ".".join([kind, *filter(None, parts)])


def _covergroup_parts(keys: Keys) -> list[str]:
    label = keys.get("bin") or keys.get("o", "")
    item = keys.get("h", "").removeprefix("__vlAnonCG_").removesuffix(f".{label}")
    values = keys.get("Cb", "").split(",")
    return [item, *values] if "_x_".join(values) == label else [item, label]


def _place(keys: Keys, file: str) -> str:
    return ":".join(filter(None, (file, keys.get("l"), keys.get("n"))))


def _tell_apart(names: list[str], path: FilePath) -> None:
    """Points that share a name but not all their keys get the keys that differ as a suffix."""
    uses = Counter(names)
    clashes: dict[str, dict[int, Keys]] = {}
    for number, (name, line) in enumerate(zip(names, _lines(path), strict=False)):
        if name and uses[name] > 1 and (point := _POINT.fullmatch(line)):
            clashes.setdefault(name, {})[number] = _keys(point[1], path, number + 1)
    for name, points in clashes.items():
        files = distinct_endings(keys.get("f", "") for keys in points.values())
        for keys in points.values():
            keys["f"] = files[keys.get("f", "")]
        every_key = sorted({key for keys in points.values() for key in keys})
        differing = [key for key in every_key if len({keys.get(key) for keys in points.values()}) > 1]
        for number, keys in points.items():
            names[number] = name + "".join(f".{key}={unquote(keys[key])}" for key in differing if key in keys)
