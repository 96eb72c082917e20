"""Where an event lies in the source, from its name as any of the readers spells it."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Literal

from cdgtool.discovery.design.elaboration import Place
from cdgtool.discovery.design.hierarchy import Instance, Side
from cdgtool.discovery.design.wiring import Net, Wiring
from coverage_models.origins import Origins
from coverage_models.selection import matcher
from coverage_models.source_files import file_name

# What a count of each kind is called. Any other event is a functional bin, wherever it is declared.
NOUNS = {
    **dict.fromkeys(("line", "block"), "line"),
    **dict.fromkeys(("branch", "path"), "branch"),
    **dict.fromkeys(("expr", "cond"), "expression"),
    **dict.fromkeys(("fsm_state", "fsm_arc"), "state"),
    "toggle": "toggle",
}
BIN = "bin"
_TOGGLE = re.compile(r"(.*?)(?:\.bit(\d+))?(?:[:.](0->1|1->0)|\.BIN_(0_TO_1|1_TO_0))?(?:\.(?:page|f|l|n)=.*)?", re.S)
_BY_MODULE = re.compile(r"(\w+)\.(\d+)[:.]")


@dataclass
class Point:
    name: str
    noun: str
    place: Place | None = None
    side: Side = Side.UNSURE
    is_failure_arm: bool = False
    instances: Sequence[Instance] = ()
    signal: str = ""  # of a toggle, with its scope and its bit
    direction: Literal["rise", "fall", ""] = ""
    bits: tuple[int, ...] = ()  # several, where the simulator adds up the instances of a module


class Locator:
    def __init__(self, wiring: Wiring, origins: bytes) -> None:
        self._wiring, self._hierarchy = wiring, wiring.hierarchy
        known = Origins.unpack(origins) if origins else Origins()
        self._origins = {name: (file_name(known.sources[at.file].path), at.place) for at, name in known.rows()}
        self._nets_named = cache(self._find_nets)
        self._code_at = cache(self._find_code)

    def locate(self, name: str) -> Point:
        kind, _, rest = name.partition(".")
        point = Point(name, NOUNS.get(kind, BIN))
        if point.noun == "toggle" and (parts := _TOGGLE.fullmatch(rest)):
            point.signal = parts[1] + (f"[{parts[2]}]" if parts[2] else "")
            edge = parts[3] or parts[4]
            point.direction = "" if not edge else "rise" if edge.startswith("0") else "fall"
            self._place_toggle(point)
        elif point.noun == "state":
            if nets := self._nets_named(rest.rpartition(".")[0], ""):
                self._place_at(point, nets)
        elif point.noun != BIN:
            self._place_code(point, rest)
        else:
            file, place = self._origins.get(name, ("", ""))
            if place and len(paths := self._files.get(file, [])) == 1:
                point.place = Place(paths[0], int(place.partition(":")[0]))
        return point

    @cached_property
    def _files(self) -> dict[str, list[Path]]:
        found = defaultdict(list)
        for path in sorted(self._hierarchy.elaboration.files):
            found[path.name].append(path)
        return found

    @cached_property
    def _file_and_line(self) -> re.Pattern[str]:
        names = "|".join(map(re.escape, self._files)) or "(?!)"
        return re.compile(rf"(?:(.*?)[./])??({names}):(\d+)(?::(\d+))?\.?(.*)", re.S)

    @cached_property
    def _by_last_name(self) -> dict[str, list[Net]]:
        found = defaultdict(list)
        for net in self._wiring.nets.values():
            found[net.symbol.name].append(net)
        return found

    def _place_toggle(self, point: Point) -> None:
        file = self._origins.get(point.name, ("", ""))[0]
        ends = [found.start() for found in re.finditer(r"[.\[]|$", point.signal)]
        for end in reversed(ends):
            if nets := self._nets_named(point.signal[:end], file):
                break
        else:
            return
        bits = [net.by_select.get(point.signal[end:]) for net in nets]
        point.bits = () if None in bits else tuple(bit for bit in bits if bit is not None)
        self._place_at(point, nets)

    def _place_at(self, point: Point, nets: list[Net]) -> None:
        point.place = self._hierarchy.elaboration.place(nets[0].symbol.location)
        point.instances = [net.owner for net in nets]
        point.side = _side_of(point.instances)

    def _find_nets(self, path: str, file: str) -> list[Net]:
        """A scope may have a simulator's own top before it, or a star in it, or be only a module's name."""
        nets = self._by_last_name.get(path.rpartition(".")[2], [])
        if not nets:
            return []
        for spelling in (path, path.partition(".")[2]):
            if spelling in self._wiring.nets:
                return [self._wiring.nets[spelling]]
            if "*" in spelling:
                place, matches = self._hierarchy.elaboration.place, matcher([spelling])
                found = [net for net in nets if matches(net.path)]
                if found := [net for net in found if place(net.symbol.location).file.name == file] or found:
                    return found
        return [net for net in nets if net.owner.module + net.path.removeprefix(net.owner.path) == path]

    def _place_code(self, point: Point, rest: str) -> None:
        hierarchy, column, label = self._hierarchy, 0, ""
        if parts := self._file_and_line.fullmatch(rest):
            scope, column, label = parts[1] or "", int(parts[4] or 0), parts[5]
            point.place, point.instances, point.side = self._code_at(scope, parts[2], int(parts[3]))
        elif parts := _BY_MODULE.match(rest):
            point.instances = [one for one in hierarchy.instances.values() if one.module == parts[1]]
            if point.instances:
                file, lines = hierarchy.span(point.instances[0].symbol.definition.syntax)
                point.place = Place(file, int(parts[2])) if int(parts[2]) in lines else None
                point.side = _side_of(point.instances)
        point.is_failure_arm = self._is_failure_arm(point, column, label)

    def _find_code(self, scope: str, file: str, line: int) -> tuple[Place | None, list[Instance], Side]:
        hierarchy, paths = self._hierarchy, self._files[file]
        matches = matcher([scope, scope.partition(".")[2]])
        around = [(path, one) for path, lines, one in self._spans.get(file, ()) if line in lines]
        around = [(path, one) for path, one in around if matches(one.path)] or around
        if len({path for path, _ in around}) == 1 or len(paths) == 1:
            place = Place(around[0][0] if around else paths[0], line)
        else:
            place = None
        # A line of an included file lies in no module's own text.
        instances = [one for _, one in around] or [one for one in hierarchy.instances.values() if matches(one.path)]
        if "__Vclpkg" in scope:
            return place, [], Side.BENCH
        if instances:
            return place, instances, _side_of(instances)
        packages = {name for name in hierarchy.packages if name in scope.split(".")[:2]} or {
            name
            for name, package in hierarchy.packages.items()
            if (span := hierarchy.span(package.syntax))[0].name == file and line in span[1]
        }
        is_bench = hierarchy.design and packages and not packages & self._design_packages
        return place, [], Side.BENCH if is_bench else Side.UNSURE

    @cached_property
    def _design_packages(self) -> set[str]:
        return self._hierarchy.packages_of(Side.DESIGN, Side.UNSURE)

    @cached_property
    def _spans(self) -> dict[str, list[tuple[Path, range, Instance]]]:
        found = defaultdict(list)
        for instance in self._hierarchy.instances.values():
            file, lines = self._hierarchy.span(instance.symbol.definition.syntax)
            found[file.name].append((file, lines, instance))
        return found

    def _is_failure_arm(self, point: Point, column: int, label: str) -> bool:
        if point.place is None:
            return False
        for arm in self._hierarchy.arms.get(point.place.file, ()):
            if point.noun == "line" and point.place.line in arm.lines:
                return True
            if arm.line == point.place.line and (
                # Verilator puts an `else` one column after its `if`.
                (label == arm.label in ("if", "else") and column == arm.column + (label == "else"))
                or label == arm.label == "case"
                or (arm.label == "0" and column == arm.column > 0 and label.endswith(" => 0"))
            ):
                return True
        return False


def _side_of(instances: Sequence[Instance]) -> Side:
    """One instance in the design is enough to make it the design's."""
    sides = {one.side for one in instances}
    return Side.DESIGN if Side.DESIGN in sides else Side.BENCH if sides == {Side.BENCH} else Side.UNSURE
