"""The wires that never moved, by the campaign's toggle counts, and the bench's lines behind the inputs among them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, cached_property, reduce
from itertools import groupby
from operator import or_
from pathlib import Path

from cdgtool.campaign.holes.points import Point
from cdgtool.discovery.design.drives import Drive, Reason, reason_for
from cdgtool.discovery.design.elaboration import Place
from cdgtool.discovery.design.hierarchy import Side
from cdgtool.discovery.design.python import PythonDrivers
from cdgtool.discovery.design.systemverilog import SystemVerilogDrivers
from cdgtool.discovery.design.wiring import Field, Wiring

_FARTHEST = 8  # steps of logic between a net and an input that it is said to depend on
_RUNS_SHOWN = 3
_LONGEST_NAME = 28


class Stillness:
    """Bits are roots of `wiring`, so that a net and its aliases count as one."""

    def __init__(self, wiring: Wiring, points: Sequence[Point], hit: Sequence[bool], python: Sequence[Path]) -> None:
        self.wiring, self._python_files = wiring, python
        seen: dict[int, dict[str, bool]] = defaultdict(dict)
        self.toggles: dict[int, list[str]] = defaultdict(list)  # that were never hit
        for point, was_hit in zip(points, hit, strict=True):
            if len(point.bits) == 1:
                own = seen[root := wiring.root(point.bits[0])]
                own[point.direction] = own.get(point.direction, False) or was_hit
                self.toggles[root] += [] if was_hit else [point.name]
        self.low = {root for root, own in seen.items() if own.get("rise") is False}
        self.high = {root for root, own in seen.items() if own.get("fall") is False and root not in self.low}
        self.flat = {root for root, own in seen.items() if own.get("") is False}  # counted with no direction
        self.still = self.low | self.high | self.flat
        self.drives = cache(self._drives)

    def held_input(self, point: Point) -> list[int]:
        """The input's bits that this toggle is another name of, if they never made its move."""
        still = self.low if point.direction == "rise" else self.still
        roots = [self.wiring.root(bit) for bit in point.bits]
        is_held = all(root in still and root in self.wiring.inputs for root in roots)
        return [self.wiring.inputs[root] for root in roots] if is_held else []

    def name(self, field: Field) -> str:
        """From the design's instance if there is one only, or else from the top. Of a long path only the end is kept,
        since a file and a line go with it.
        """
        design, owner = self.wiring.hierarchy.design, field.net.owner
        name = field.path.partition(".")[2]
        if len(design) == 1 and field.path.startswith(f"{design[0].path}."):
            name = field.path.removeprefix(f"{design[0].path}.")
        if owner.side is not Side.DESIGN or owner in design:
            return name
        own = field.path.removeprefix(f"{owner.path}.")
        return next((one for one in (name, f"{owner.path.rpartition('.')[2]}.{own}") if len(one) <= _LONGEST_NAME), own)

    def net_of(self, point: Point) -> Field | None:
        """The vector from which a toggle's wire is driven. Of instances that were added up, an input says least."""
        roots = sorted(map(self.wiring.root, point.bits), key=self.wiring.inputs.__contains__)
        return self.wiring.field(roots[0]) if roots else None

    def best_name(self, net: Field, points: Iterable[Point]) -> Field:
        """Of the names under which these toggles know a wire."""
        wiring = self.wiring
        bits = [bit for point in points for bit in point.bits if wiring.root(bit) in net.bits]
        bits += [wiring.outputs[bit] for bit in net.bits[:1] if bit in wiring.outputs]
        names = {net, *map(wiring.field, bits)}
        return min((one for one in names if len(one.bits) == len(net.bits)), key=self.prominence)

    def prominence(self, field: Field) -> tuple[bool, bool, int, int, str]:
        """The design's ports first, and then its nets from the top down."""
        wiring, path = self.wiring, field.path
        is_port = wiring.outputs.get(wiring.root(field.bits.start)) == field.bits.start
        return not is_port, field.net.owner.side is not Side.DESIGN, path.count("."), len(path), path

    def declared(self, field: Field) -> Place:
        return self.wiring.hierarchy.elaboration.place(field.net.symbol.location)

    def bits(self, field: Field, bits: Sequence[int]) -> str:
        is_whole = field.indices is None or len(bits) in (0, len(field.bits))
        indices = (field.indices[bit - field.bits.start] for bit in bits if field.indices)
        return self.name(field) + ("" if is_whole else folded(indices))

    def describe(self, field: Field, bits: Sequence[int]) -> str:
        """Such as "divisor[31:16] never moved"."""
        ties = [self.wiring.ties.get(self.wiring.root(bit)) for bit in field.bits]
        if all(ties):
            return f"{self.name(field)} is tied to {sum(tie[0] << index for index, tie in enumerate(ties) if tie)}"
        roots = {self.wiring.root(bit) for bit in bits}
        if field.indices is None:
            state = "was always 1 once it rose" if roots & self.high else "never rose" if roots & self.low else ""
        else:
            state = "never fell" if roots <= self.high else "never changed once set" if roots & self.high else ""
        return f"{self.bits(field, bits)} {state or 'never moved'}"

    def reason(self, field: Field, bits: Iterable[int]) -> Reason | None:
        """The line that drives or bounds these bits of an input."""
        roots = {bit - field.bits.start: self.wiring.root(bit) for bit in bits}
        if tie := next((self.wiring.ties[root] for root in roots.values() if root in self.wiring.ties), None):
            return Reason(tie[1], "ties it")
        high = sum(1 << index for index, root in roots.items() if root in self.high)
        source = self.wiring.field(next(iter(roots.values())))
        drives = self.drives(source)
        # A value says nothing of these bits if the wire is a slice of something else.
        if [self.wiring.root(bit) for bit in field.bits] != list(source.bits) or source.select:
            drives = [drive._replace(kind="other", text="") for drive in drives[-1:]]
        moved = sum(1 << index for index, bit in enumerate(field.bits) if self.wiring.root(bit) not in self.still)
        if all(drive.kind == "constant" for drive in drives) and moved & ~reduce(or_, (d.value for d in drives), 0):
            return None  # it is driven from somewhere else too, such as a library
        return reason_for(drives, sum(1 << index for index in roots) & ~high, high)

    def narrowed_inputs(self, bits: Sequence[int]) -> dict[Reason, int]:
        """The inputs behind these bits that move, but that the bench keeps from some values, which no toggle count
        shows. Each comes with the steps of logic that lie between.
        """
        found: dict[Reason, int] = {}
        for reason, distances in self._downstream.items():
            steps = [distances[root] for bit in bits if (root := self.wiring.root(bit)) in distances]
            found |= {reason: min(steps)} if steps else {}
        return found

    @cached_property
    def _downstream(self) -> dict[Reason, dict[int, int]]:
        wiring, found = self.wiring, {}
        for field in dict.fromkeys(map(wiring.field, wiring.inputs.values())):
            roots = {wiring.root(bit) for bit in field.bits}
            if not roots <= self.still and (reason := self.narrowing(field)):
                found[reason] = distances = dict.fromkeys(roots, 0)
                for steps in range(1, _FARTHEST + 1):
                    roots = wiring.readers(roots) - distances.keys()
                    distances |= dict.fromkeys(roots, steps)
        return found

    def narrowing(self, field: Field) -> Reason | None:
        drives, name = self.drives(self.wiring.field(self.wiring.root(field.bits.start))), self.name(field)
        if retry := next((drive for drive in drives if drive.kind == "retry"), None):
            return Reason(retry.place, f"draws {name} again {retry.text}, and this depends on it")
        # Plain constants beside it are what the input rests at.
        others = {(drive.kind, drive.value): drive for drive in drives if drive.kind != "constant"}
        if len(others) == 1 and (fixed := others.popitem()[1]).kind == "fixed":
            return Reason(
                fixed.place, f"makes {fixed.text} always {fixed.value}; it drives {name}, which this depends on"
            )
        return None

    def _drives(self, field: Field) -> list[Drive]:
        found = self._systemverilog.drives(field.net)
        return found or self._python.drives(field.net.symbol.name)

    @cached_property
    def _systemverilog(self) -> SystemVerilogDrivers:
        return SystemVerilogDrivers(self.wiring.hierarchy)

    @cached_property
    def _python(self) -> PythonDrivers:
        return PythonDrivers(self._python_files)


def folded(indices: Iterable[int]) -> str:
    """Such as `[31:16]` or `[7,3:0]`; of scattered bits, their number."""
    ordered = sorted(set(indices), reverse=True)
    runs = [[index for _, index in run] for _, run in groupby(enumerate(ordered), key=sum)]
    texts = [f"{run[0]}:{run[-1]}" if run[1:] else str(run[0]) for run in runs]
    return f"[{','.join(texts)}]" if len(texts) <= _RUNS_SHOWN else f" ({len(ordered)} bits)"


def split_bit(signal: str) -> tuple[str, int | None]:
    found = re.fullmatch(r"(.*)\[(\d{1,9})\]", signal, re.S)
    return (found[1], int(found[2])) if found else (signal, None)
