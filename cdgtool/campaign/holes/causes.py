"""From a verdict for each hole to the causes that holes share, with what needs a person first.

Blocked holes share an input, unreachable ones a parameter or a constant net, and the bench's own a file. The others go
with the first net that never moved, of those that they read, and otherwise with their process or their coverpoint.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from cdgtool.campaign.holes.points import BIN, Point
from cdgtool.campaign.holes.stillness import Stillness, folded, split_bit
from cdgtool.discovery.design.elaboration import Place
from cdgtool.discovery.design.hierarchy import Side
from cdgtool.discovery.design.wiring import Field, Line
from cdgtool.provers.contract import Constant
from cdgtool.store.proofs import Cause, Verdict
from cdgtool.text import counted

_OPEN = (Verdict.REACHABLE, Verdict.UNKNOWN)
_MOST_NAMED = 40  # nets or lines in a cause's details
_LONGEST_LINE = 200
# What a hole counts for in ranking causes, where a bin or a line of code counts 1 and a bit of a bus nothing.
_CONTROL, _CONTROL_OUTPUT = 2, 4

Key = tuple[str, Any]  # what kind of thing the holes share, and which


@dataclass
class Ruling:
    """One hole's verdict."""

    point: Point
    verdict: Verdict
    method: str
    evidence: str
    held: Sequence[int] = ()  # blocked: the input bits
    ports: Sequence[str] = ()  # blocked: the inputs' names, where their bits are not known
    constant: Constant | None = None
    trace: str | None = None
    needs: tuple[Field, int] | None = None  # reachable: an input's value that the design never took in


@dataclass
class Group:
    verdict: Verdict
    key: Key
    rulings: list[Ruling] = field(default_factory=list)
    nets: dict[Field, list[Point]] = field(default_factory=dict)  # its toggles, by the vector that drives them
    net: Field | None = None  # the one that the summary names
    summary: str = ""
    place: Place | None = None
    where: str = ""  # what the line at `place` does

    @property
    def points(self) -> list[Point]:
        return [ruling.point for ruling in self.rulings]


def grouped(rulings: Sequence[Ruling], still: Stillness) -> list[Group]:
    keys, wiring = _Keys(rulings, still), still.wiring
    groups: dict[tuple[Verdict, Key], Group] = {}
    for ruling in rulings:
        key = keys.of(ruling)
        group = groups.setdefault((ruling.verdict, key), Group(ruling.verdict, key))
        group.rulings.append(ruling)
        if net := still.net_of(ruling.point):
            group.nets.setdefault(net, []).append(ruling.point)
    for group in groups.values():
        _describe(group, still)
    _add_leads([group for group in groups.values() if group.verdict in _OPEN], still)
    ranked = sorted(groups.values(), key=lambda group: (*_rank(group, still), group.summary))
    for group in ranked:
        if group.verdict in _OPEN and group.net and not group.where:
            reads = {read for bit in group.net.bits if bit in still.still for read in wiring.reads(bit)}
            held = {wiring.field(wiring.inputs[read]) for read in reads & still.still & wiring.inputs.keys()}
            if len(alike := [one for one in held if bool(one.indices) == bool(group.net.indices)]) == 1:
                group.where = f"reads {still.name(alike[0])}"
    return ranked


class _Keys:
    def __init__(self, rulings: Sequence[Ruling], still: Stillness) -> None:
        self._still, self._wiring = still, still.wiring
        self._sole = Counter(inputs[0] for one in rulings if len(inputs := _inputs(one, still)) == 1)
        nets = ((still.net_of(one.point), one.verdict) for one in rulings if one.verdict in _OPEN)
        self._open = {(net, verdict) for net, verdict in nets if net and net.bits.start not in self._wiring.ties}
        self._copies: dict[tuple[str, Verdict], Field] = {}
        self._leader = cache(self._find_leader)

    def of(self, ruling: Ruling) -> Key:
        point, verdict, net = ruling.point, ruling.verdict, self._still.net_of(ruling.point)
        if verdict is Verdict.BLOCKED:  # one that needs several inputs held goes with the one that blocks most
            return "input", max(_inputs(ruling, self._still), key=self._sole.__getitem__, default="an input")
        if verdict is Verdict.BENCH:
            return "arms" if point.is_failure_arm else "bench", point.place and point.place.file
        if ruling.needs and self._wiring.root(ruling.needs[0].bits.start) not in self._still.still:
            return "needs", ruling.needs
        if verdict is Verdict.UNREACHABLE and (constant := ruling.constant) and (constant.kind != "net" or not net):
            named = self._wiring.nets.get(constant.name) if constant.kind == "net" else None
            if not (named and named.bits):
                return constant.kind, constant.name or (constant.file, constant.line)
            net = self._wiring.field(self._wiring.root(named.bits.start))
        if net and verdict is Verdict.UNREACHABLE:
            return "constant", _unnumbered(net.net.path)
        line = _line(point, self._still)
        guards = (one for guard in (line.guards if line else ()) for one in self._still_nets(guard, verdict))
        if net := net or next((one for one in guards if one.indices is None), None):
            leader = self._leader(net, verdict)
            return "still", self._copies.setdefault((_unnumbered(leader.path), verdict), leader)
        if point.noun == "toggle":
            return "signal", split_bit(point.signal)[0]
        if point.noun in (BIN, "state") or not point.place:
            return "bins", _item(point)
        return "code", (point.place.file, line.block if line else point.place.line)

    def _still_nets(self, bits: Iterable[int], verdict: Verdict) -> list[Field]:
        """Those among these bits that never moved and have this verdict too, control first."""
        nets = {self._wiring.field(root) for root in map(self._wiring.root, bits) if root in self._still.still}
        return sorted((net for net in nets if (net, verdict) in self._open), key=lambda net: (len(net.bits), net.path))

    def _find_leader(self, net: Field, verdict: Verdict) -> Field:
        """Follow the nets that never moved back to the first of them. Control never follows data."""
        chain = [net]
        while True:
            reads = {read for bit in net.bits if bit in self._still.still for read in self._wiring.reads(bit)}
            before = (one for one in self._still_nets(reads, verdict) if one != net)
            if not (earlier := next((one for one in before if net.indices or not one.indices), None)):
                return net
            if (net := earlier) in chain:
                return min(chain[chain.index(net) :], key=lambda one: one.path)
            chain.append(net)


def _unnumbered(path: str) -> str:
    """The copies that a generate loop makes, and the elements of an array, are one cause."""
    return re.sub(r"\[\d+\]", "", path)


def _inputs(ruling: Ruling, still: Stillness) -> list[Field | str]:
    return [*dict.fromkeys(map(still.wiring.field, ruling.held)), *ruling.ports]


def _line(point: Point, still: Stillness) -> Line | None:
    if point.noun == "toggle" or not point.place:
        return None
    return next(filter(None, (still.wiring.lines.get((one.path, point.place.line)) for one in point.instances)), None)


def _item(point: Point) -> str:
    """A bin's coverpoint or cross, or a state's machine, as far as its name shows."""
    parts = point.name.split(".")
    if parts[0] == "covergroup":
        return ".".join(parts[1:3])
    if point.noun == "state":
        return ".".join(parts[1:-1][-2:])
    plain = next((index for index, part in enumerate(parts) if "=" in part), len(parts) - 1)
    return ".".join(parts[: max(plain, 1)])


def _describe(group: Group, still: Stillness) -> None:
    (kind, shared), points, wiring = group.key, group.points, still.wiring
    places = sorted({point.place for point in points if point.place})
    group.place = next(iter(places), None)
    constant = next((one.constant for one in group.rulings if one.constant), None)
    if kind == "input" and isinstance(shared, Field):
        held = {bit for one in group.rulings for bit in one.held}
        bits = [bit for bit in shared.bits if bit in held or wiring.root(bit) in still.still]
        group.net, group.summary = wiring.field(wiring.root(shared.bits.start)), still.describe(shared, bits)
        group.place, group.where = still.reason(shared, bits) or (still.declared(shared), "")
    elif kind == "input":
        group.place, group.summary = None, f"{shared} never moved"
    elif kind == "needs":
        port, value = shared
        group.summary = f"these need {still.name(port)} = {value}"
        group.place, group.where = still.narrowing(port) or still.reason(port, port.bits) or (still.declared(port), "")
    elif kind in ("bench", "arms"):
        what = "the bench's own code" if kind == "bench" else "the failure arms of assertions"
        group.summary = f"{what} in {group.place.file.name}" if group.place else what
    elif kind in ("still", "constant") and group.nets:
        _describe_nets(group, still)
    elif kind == "still":
        group.summary = still.describe(shared, [bit for bit in shared.bits if bit in still.still])
        group.net, group.place = shared, still.declared(shared)
    elif constant and kind in ("constant", "net", "parameter"):
        group.place = Place(Path(constant.file), constant.line) if constant.file else group.place
        name = constant.name.rpartition(".")[2]
        named = f"parameter {constant.name}" if kind == "parameter" else f"{name} cannot change"
        group.summary = named if constant.name else "a condition is constant"
    elif kind == "signal":
        indices = [index for point in points if (index := split_bit(point.signal)[1]) is not None]
        moves = {point.direction for point in points}
        move = "rose" if moves == {"rise"} else "fell" if moves == {"fall"} else "moved"
        group.summary = f"{shared}{folded(indices) if indices else ''} never {move}"
    elif kind == "bins":
        group.summary = f"{points[0].noun}s of {shared}" if points[1:] else points[0].name
    else:
        more = f" and {counted(len(places) - 1, 'more line')}" if places[1:] else ""
        group.summary = f"code at {places[0].file.name}:{places[0].line}{more}"


def _describe_nets(group: Group, still: Stillness) -> None:
    """A one-bit output of the design says most; and otherwise the net that the others follow."""
    outputs = (net for net in group.nets if net.indices is None and net.bits.start in still.wiring.outputs)
    first = group.key[1] if group.key[1] in group.nets else next(iter(group.nets))
    group.net = net = min(outputs, key=lambda net: net.path, default=first) if group.key[0] == "still" else first
    best = still.best_name(net, group.nets[net])
    roots = {still.wiring.root(bit) for point in group.nets[net] for bit in point.bits}
    bits = [bit for bit in best.bits if still.wiring.root(bit) in roots]
    group.place, group.summary = still.declared(best), still.describe(best, bits)
    if group.key[0] == "constant":
        copies = len({one.net for one in group.nets})
        name = f"parts of {still.name(net._replace(select=''))}" if len(group.nets) > copies else still.bits(best, bits)
        group.summary = f"{name}{f' and {copies - 1:,} like it' * (copies > 1)} cannot change"


def _add_leads(groups: Sequence[Group], still: Stillness) -> None:
    """Name each line that narrows an input beside the weightiest of the causes that lie nearest to that input."""
    found = []
    for group in groups:
        lines = filter(None, (_line(point, still) for point in group.points))
        bits = [*(bit for net in group.nets for bit in net.bits), *(b for line in lines for b in line.guards[-1])]
        found.append(still.narrowed_inputs(bits))
    named = {(group.place, group.where) for group in groups}
    for lead in dict.fromkeys(lead for leads in found for lead in leads if lead not in named):
        near = [
            (max(leads[lead], 1), _rank(one, still), one)
            for one, leads in zip(groups, found, strict=True)
            if lead in leads
        ]
        if free := [entry for entry in near if not entry[2].where]:
            nearest = min(free, key=lambda entry: entry[:2])[2]
            nearest.place, nearest.where = lead


def _rank(group: Group, still: Stillness) -> tuple[int, int, int]:
    """Control before data."""
    weight = 0
    if group.verdict not in (Verdict.UNREACHABLE, Verdict.BENCH) and not (
        group.verdict in _OPEN and group.net and group.net.bits.start in still.wiring.ties
    ):
        control = [net.bits.start for net in group.nets if net.indices is None]
        weight += sum(_CONTROL_OUTPUT if bit in still.wiring.outputs else _CONTROL for bit in control)
        weight += len({one.name if one.noun == BIN else one.place for one in group.points if one.noun != "toggle"})
        weight += _CONTROL_OUTPUT * bool(group.where and group.verdict in _OPEN)
    return list(Verdict).index(group.verdict), -weight, -len(group.rulings)


class Writing:
    """Groups as the store keeps them. `original` gives the user's own file, and `shown` its name in reports."""

    def __init__(
        self, still: Stillness, digest: str, original: Callable[[Path], Path], shown: Callable[[Path], str]
    ) -> None:
        self._still, self._digest, self._original, self._shown = still, digest, original, cache(shown)
        self._lines = cache(self._read)

    def cause(self, group: Group) -> Cause:
        still, rulings, place = self._still, group.rulings, group.place
        places = sorted({point.place for point in group.points if point.place and point.noun != "toggle"})
        control = (still.best_name(net, own) for net, own in group.nets.items() if not net.indices and net != group.net)
        lines = self._lines(place.file) if place else []
        details: dict[str, Any] = {
            "where": group.where,
            "source": lines[place.line - 1].strip()[:_LONGEST_LINE] if place and 0 < place.line <= len(lines) else "",
            "evidence": [text for text, _ in Counter(one.evidence for one in rulings).most_common()],
            "kinds": dict(Counter(point.noun for point in group.points).most_common()),
            "control": [still.name(net) for net in sorted(control, key=still.prominence)[:_MOST_NAMED]],
            "places": [[self._shown(one.file), one.line] for one in places[:_MOST_NAMED]],
        }
        if group.key[0] in ("input", "still"):
            details["net"] = group.summary.partition(" ")[0]
        if group.verdict is Verdict.BLOCKED:
            roots = sorted({still.wiring.root(bit) for one in rulings for bit in one.held})
            others = dict.fromkeys(one for ruling in rulings for one in _inputs(ruling, still) if one != group.key[1])
            details["held"] = [name for root in roots for name in still.toggles.get(root, ())]
            details["also_held"] = [still.name(one) if isinstance(one, Field) else one for one in others]
        if any(one.trace for one in rulings):
            details["traces"] = [one.trace for one in rulings]
        is_outside = group.verdict is Verdict.BENCH and all(point.side is Side.BENCH for point in group.points)
        return Cause(
            group.verdict,
            "proof" if any(one.method == "proof" for one in rulings) else rulings[0].method,
            group.summary,
            tuple(point.name for point in group.points),
            place and self._shown(place.file),
            place and place.line,
            "" if is_outside else self._digest if group.verdict is Verdict.BLOCKED else self._digest.partition(":")[0],
            details,
        )

    def _read(self, file: Path) -> list[str]:
        try:
            return self._original(file).read_bytes().decode(errors="replace").split("\n")
        except OSError:
            return []
