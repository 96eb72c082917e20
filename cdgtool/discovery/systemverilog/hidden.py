"""What the build may see and the parser did not: other files, `ifdef branches not taken, and unknown macros.

Nothing here finds a site. It finds reasons to leave one alone, so it errs toward seeing too much.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from cdgtool.discovery.systemverilog.library import Library
from cdgtool.discovery.systemverilog.parsing import Parser
from cdgtool.discovery.systemverilog.places import Spot
from cdgtool.discovery.systemverilog.source import Source

_CONSTRAINT = re.compile(
    r"\bconstraint\s+[^\s{;]+\s*\{|\bwith\s*(?:\([^()]*\)\s*)?\{|`\w*(?:rand|_with|_do|constr)\w*\s*\(", re.I
)
_WORD = re.compile(r"(?<=\\)\S+|[A-Za-z_]\w*")


@dataclass(frozen=True)
class Stretch:
    start: Spot
    code: str
    why: str  # completes "tb/x.sv:3, which ..."

    def place(self, offset: int = 0) -> str:
        return f"{Spot(self.start.source, self.start.offset + offset).place}, which {self.why}"


class Hidden:
    def __init__(self, library: Library, parser: Parser) -> None:
        self.stretches = [
            Stretch(
                Spot(source, 0), source.code, "does not parse" if path in parser.broken else "is not among the sources"
            )
            for path, source in library.sources.items()
            if library.is_own(path) and (path not in parser.parsed or path in parser.broken)
        ]
        self.branches = list(_branches(library, parser))
        unknown = {spot: name for unit in parser.units for spot, name in unit.unknown_macros.items()}
        self.macros = [
            Stretch(spot, _usage(spot.source, spot.offset), f"uses the unknown macro `{name}")
            for spot, name in unknown.items()
        ]
        self.stretches += [*self.branches, *self.macros, *_variants(library)]
        self._found: dict[str, str | None] = {}
        self.constrained: dict[str, str] = {}  # for each word in a constraint, its place
        for stretch in self.stretches:
            for match in _CONSTRAINT.finditer(stretch.code):
                body = stretch.code[match.end() - 1 : _closing(stretch.code, match.end() - 1)]
                self.constrained |= dict.fromkeys(_WORD.findall(body), stretch.place(match.start()))
        for stretch in self.macros:
            self.constrained |= dict.fromkeys(
                _WORD.findall(stretch.code) if ";" in stretch.code else (), stretch.place()
            )

    def find(self, pattern: str) -> str | None:
        """The place of the first match."""
        if pattern not in self._found:
            search = re.compile(pattern).search
            places = (one.place(match.start()) for one in self.stretches if (match := search(one.code)))
            self._found[pattern] = next(places, None)
        return self._found[pattern]

    def within(self, first: Spot, last: Spot) -> list[Stretch]:
        near = (one for one in (*self.branches, *self.macros) if one.start.source is first.source)
        return [one for one in near if first.offset <= one.start.offset < last.offset]


def _branches(library: Library, parser: Parser) -> Iterator[Stretch]:
    """A stretch between two conditional directives was taken if the tree has a semicolon from it."""
    taken = {
        (spot.source, bisect_right(spot.source.branches[0], spot.offset) - 1)
        for unit in parser.units
        for spot in unit.semicolons()
    }
    for source in (library.sources[path] for path in sorted(parser.parsed) if library.is_own(path)):
        starts, owners = source.branches
        for index, (start, end) in enumerate(pairwise([*starts, len(source.code)])):
            if owners[index] >= 0 and (source, index) not in taken:
                code = list(source.code[start:end])
                for first, last, _ in (one for one in source.defines if start <= one[0] < end):
                    code[first - start : last - start] = " " * (last - first)
                yield Stretch(Spot(source, start), "".join(code), "is in an `ifdef branch that is not taken")


def _variants(library: Library) -> Iterator[Stretch]:
    for source in (source for path, source in library.sources.items() if library.is_own(path)):
        for start, end, name in source.defines:
            if library.is_defined_twice(name):
                head = source.code.index(name, start + len("`define")) + len(name)
                yield Stretch(Spot(source, head), source.code[head:end], f"is one of several definitions of `{name}")


def _usage(source: Source, start: int) -> str:
    match = re.compile(r"`\w+(\s*\()?").match(source.code, start)
    end = start if match is None else _closing(source.code, match.end() - 1) if match[1] else match.end()
    return source.code[start:end]


def _closing(code: str, start: int) -> int:
    depth = 0
    for match in re.compile(r"[(){}]").finditer(code, start):
        depth += 1 if match[0] in "({" else -1
        if depth == 0:
            return match.end()
    return len(code)
