"""From an event's name to the counters behind it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from cdgtool.provers.tree import Counter, Tree
from coverage_models.readers.verilator.points import point_name

RISE, FALL = ":0->1", ":1->0"
_TELLING = re.compile(r"\.(page|f|l|n|S|t)=(?!=)")  # the keys that the reader adds to tell namesakes apart


class Point(NamedTuple):
    address: str  # of the counter's declaration
    counter: Counter
    comment: str
    bit: int  # of a toggle
    scopes: tuple[str, ...]  # its instances

    @property
    def kind(self) -> str:
        return self.counter.page.partition("/")[0].removeprefix("v_")

    @property
    def counted_bits(self) -> range:
        """In a signal of more than 64 bits, Verilator counts a bit's toggle for that bit of each higher word too."""
        return range(self.bit, -1, -32) if len(self.counter.bits) > 64 else range(self.bit, self.bit + 1)


class Points:
    """Verilator folds the instances of a point into one event, and puts a `*` where their paths differ."""

    def __init__(self, tree: Tree, top: str) -> None:
        self._top = top
        self._by_name: dict[str, list[Point]] = defaultdict(list)  # the name without the scope
        self._roots = {scope["name"].partition(".")[0] for scope in tree.scopes} - {"TOP"} | {top}
        for address, counter in tree.counters.items():
            scopes = tuple(scope["name"] + counter.below for scope in tree.instances[tree.at[address]["modp"]])
            ends = [(bit, index + way) for bit, index in enumerate(counter.bits) for way in (RISE, FALL)]
            for bit, end in ends or [(0, "")]:
                point = Point(address, counter, counter.comment + end, bit, scopes)
                keys = {"f": counter.file, "l": str(counter.line), "n": str(counter.column), "page": counter.page}
                self._by_name[point_name(keys | {"o": point.comment})].append(point)

    def find(self, event: str) -> list[Point]:
        """Every point that the name may stand for."""
        stem, *rest = _TELLING.split(event)
        keys = dict(zip(rest[::2], rest[1::2], strict=True))
        return list(self._named(event, {})) or list(self._named(stem, keys) if keys else ())

    def _named(self, name: str, keys: dict[str, str]) -> Iterator[Point]:
        kind, _, rest = name.partition(".")
        for dot in re.finditer(r"\.", rest):
            folded: dict[tuple[str, int, int, str], list[Point]] = defaultdict(list)
            for point in self._by_name.get(kind + rest[dot.start() :], ()):
                if _agrees(point.counter, keys):
                    folded[point.counter.file, point.counter.line, point.counter.column, point.counter.page].append(
                        point
                    )
            for points in folded.values():
                if self._covers(rest[: dot.start()], points):
                    yield from points

    def _covers(self, scope: str, points: list[Point]) -> bool:
        if scope.partition(".")[0].rstrip("*") not in self._roots:  # the name that a C++ main gave the model
            scope = scope.partition(".")[2]
        label = f".{points[0].comment}" if points[0].kind == "user" else ""
        paths = [path.removesuffix(label) for point in points for path in point.scopes]
        head, star, tail = scope.partition("*")
        if not star:
            return scope in paths
        parts_there = len({path[: len(head) + 1] for path in paths}) > 1
        return parts_there and all(path.startswith(head) and path.endswith(tail) for path in paths)


def _agrees(counter: Counter, keys: dict[str, str]) -> bool:
    own = {"page": counter.page, "l": str(counter.line), "n": str(counter.column)}
    ending = keys.get("f", "").rpartition("/")[2]
    return counter.file.endswith(ending) and all(keys.get(key, value) == value for key, value in own.items())
