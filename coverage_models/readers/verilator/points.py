"""Verilator's coverage.dat: one line `C '<\\x01key\\x02value ...>' count` per point."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from itertools import compress, count
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from coverage_models.coverage import Coverage
from coverage_models.origins import Origins, suffixes
from coverage_models.readers.bins import Layout, Recent, damaged, excerpt, whole_number
from coverage_models.readers.counted_lines import Block, counted_blocks, scan
from coverage_models.readers.verilator.arrays import ANONYMOUS, OWN_LIBRARY, usual_names, values_of
from coverage_models.source_files import Source, distinct_endings, file_name
from coverage_models.text import FilePath

# Values hold unescaped quotes (32'sh1), so the keys end at the last one.
_POINT = re.compile(r"[\s\ufeff]*C '(\x01.*)' +(\d+)[\s\x1a]*", re.A)
# Keys that are part of every name, or say nothing of which point this is. Any other key is added to the name.
_KNOWN_KEYS = {*"flntohSswP", "page", "bin", "bin_type", "cross", "Cb", "Fv", "Ff", "Ft", "Fg"}
_NOT_GOALS = ("ignore", "illegal", "default")
_GROUP = "covergroup."
_SUSPECT = 1 << 29  # samples of one bin: hours of simulation, but usual for a counter that has become part of a pointer

Keys = dict[str, str]


class _Points(NamedTuple):
    layout: Layout
    lines: NDArray[np.intp]  # where each row of the layout is in the file, from 0


_RECENT: Recent[bytes, _Points] = Recent()
_READS = count()


def detect(head: str) -> bool:
    return re.search(r"^[ \t]*(# SystemC::Coverage-\d|C '\x01)", head, re.M) is not None


def read(path: FilePath) -> Coverage:
    # A process that reads a single file would gain nothing by remembering it.
    key, counts = scan(counted_blocks(path, strict=False)) if next(_READS) else (None, np.zeros(0, np.int64))
    points = _RECENT.get(key) if key is not None else None
    if points is None:
        scanned = counts
        points, counts = _read_points(path)
        # They differ if spaces after a count hide it from the scan.
        if key is not None and np.array_equal(scanned, counts):
            _RECENT.keep(key, points)
    coverage = points.layout.coverage(counts.take(points.lines), "verilator")
    large = (coverage.names[event] for event in np.flatnonzero(coverage.counts >= _SUSPECT).tolist())
    groups = dict.fromkeys(name.split(".")[1] for name in large if name.startswith(_GROUP))
    notices = (
        f"the counts of the covergroup {group} are too large to trust: Verilator writes garbage for an instance that "
        "was freed before the simulation ended, so keep a handle to each and sample it"
        for group in groups
    )
    return replace(coverage, notices=tuple(notices)) if groups else coverage


def _read_points(path: FilePath) -> tuple[_Points, NDArray[np.int64]]:
    names: list[str] = []  # by line; "" where the line is no goal
    counts = [np.zeros(0, np.int64)]
    goals = [np.zeros(0, np.int64)]  # at_least by line; 0 where the line is no goal
    files: list[str] = []
    places: list[str] = []
    for block, (own, others) in _named_blocks(path):
        at_least = np.ones(len(own), np.int64)
        for index in others.tolist():
            line = len(names) + index + 1
            keys, block.counts[index] = _point(block, index, path, line)
            own[index] = point_name(keys) if keys else ""
            at_least[index] = max(whole_number(keys.get("s", "1"), "the threshold", path, line), 1) if own[index] else 0
        names += [_unescaped(name) if "%" in name else name for name in own] if b"%" in block.data else own
        files += values_of(block, "f")[0]
        places += _group_places(block, own)
        counts.append(block.counts)
        goals.append(at_least)
    at_least = np.concatenate(goals)
    lines = np.flatnonzero(at_least)
    layout = Layout.of(tuple(filter(None, names)), at_least[lines], path)
    stems: Sequence[str] = layout.names
    former = {}
    if layout.events is not None:
        by_line = names.copy()
        former = _tell_apart(names, by_line, lines[np.bincount(layout.events)[layout.events] > 1], path)
        layout = Layout.of(tuple(filter(None, names)), at_least[lines], path)
        first = lines if layout.events is None else lines[np.unique(layout.events, return_index=True)[1]]
        stems, files, places = ([column[line] for line in first.tolist()] for column in (by_line, files, places))
    elif len(lines) < len(names):
        files, places = list(compress(files, names)), list(compress(places, names))
    numbers = {file: number for number, file in enumerate(dict.fromkeys(files))}
    sources = tuple(Source(_unescaped(file)) for file in numbers)
    columns = tuple(stems), tuple(map(numbers.__getitem__, files)), tuple(places), tuple(former.items())
    return _Points(layout.having(Origins(sources, layout.names, *columns)), lines), np.concatenate(counts)


def _group_places(block: Block, names: list[str]) -> list[str]:
    """A covergroup's name has neither its module nor its class, so only its place in the source says which it is."""
    if b"covergroup" not in block.data:
        return [""] * len(names)
    points = zip(names, *values_of(block, "ln"), strict=True)
    return [f"{line}:{column}" if name.startswith(_GROUP) else "" for name, line, column in points]


def _named_blocks(path: FilePath) -> Iterator[tuple[Block, tuple[list[str], NDArray[np.intp]]]]:
    """Array operations release the interpreter, so blocks are named two at a time while the next is read."""
    with ThreadPoolExecutor(2) as pool:
        ahead: deque[tuple[Block, Future[tuple[list[str], NDArray[np.intp]]]]] = deque()
        for block in counted_blocks(path, strict=False):
            ahead.append((block, pool.submit(usual_names, block)))
            if len(ahead) > 2:
                done, named = ahead.popleft()
                yield done, named.result()
        for done, named in ahead:
            yield done, named.result()


def _point(block: Block, index: int, path: FilePath, line: int) -> tuple[Keys, int]:
    """The keys and the count on one line of a block. A comment has no keys."""
    text = block.data[block.ends[index - 1] + 1 if index else 0 : block.ends[index]].decode()
    if point := _POINT.fullmatch(text):
        return _keys(point[1], path, line), whole_number(point[2], "the count", path, line)
    if text.strip(" \t\ufeff\x1a")[:1] not in ("", "#"):
        raise damaged(f"this is not a whole coverage point: {excerpt(text)}", path, line)
    return {}, int(block.counts[index])


def _unescaped(text: str) -> str:
    return unquote(text, errors="backslashreplace")


def _keys(text: str, path: FilePath, line: int) -> Keys:
    fields = text.replace("\x02", "\x01").split("\x01")
    keys = dict(zip(fields[1::2], fields[2::2], strict=False))
    if 2 * len(keys) + 1 != len(fields):
        raise damaged(f"the point's keys and values do not pair up: {excerpt(text)}", path, line)
    return keys


def point_name(keys: Keys) -> str:
    """The kind of point, where it is in the design, and what it counts; "" if it is no goal."""
    source, scope, comment = keys.get("f", ""), keys.get("h", ""), keys.get("o", "")
    if keys.get("bin_type", "").startswith(_NOT_GOALS) or file_name(source) == OWN_LIBRARY:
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
        parts = [scope, _place(keys, file_name(source)), comment]
    if not keys.keys() <= _KNOWN_KEYS:
        parts += [f"{key}={keys[key]}" for key in sorted(keys.keys() - _KNOWN_KEYS)]
    return ".".join([kind, *filter(None, parts)])


def _covergroup_parts(keys: Keys) -> list[str]:
    label = keys.get("bin") or keys.get("o", "")
    item = keys.get("h", "").removeprefix(ANONYMOUS).removesuffix(label and f".{label}")
    return [item, keys.get("Cb", "").replace(",", ".") or label]


def _place(keys: Keys, file: str) -> str:
    return ":".join(filter(None, (file, keys.get("l"), keys.get("n"))))


def _tell_apart(names: list[str], stems: list[str], lines: NDArray[np.intp], path: FilePath) -> dict[str, str]:
    """Points on these lines share a name. Those that differ in some keys get those keys as a suffix, in their stems too
    where their origins would not tell them apart. Returns the names whose former spelling had more folders.
    """
    clashes: dict[str, dict[int, Keys]] = {}
    first = 0
    for block in counted_blocks(path, strict=False):
        for number in lines[(first <= lines) & (lines < first + len(block.ends))].tolist():
            clashes.setdefault(names[number], {})[number] = _point(block, number - first, path, number + 1)[0]
        first += len(block.ends)
    former = {}
    for name, by_line in clashes.items():
        points = [{key: _unescaped(value) for key, value in keys.items()} for keys in by_line.values()]
        origins = [tuple(keys.get(key) for key in ("fln" if name.startswith(_GROUP) else "f")) for keys in points]
        settled = len(set(origins)) == len({frozenset(keys.items()) for keys in points})
        for number, now, then in zip(by_line, _suffixes(points, False), _suffixes(points, True), strict=True):
            names[number] = name + now
            stems[number] = name if settled else name + now
            if now != then:
                former[name + now] = name + then
    return former


def _suffixes(points: list[Keys], above: bool) -> list[str]:
    files = distinct_endings((keys.get("f", "") for keys in points), above=above)
    return suffixes([keys | {"f": files[keys.get("f", "")]} for keys in points])
