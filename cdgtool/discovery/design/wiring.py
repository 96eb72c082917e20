"""The nets of a bench and its design, bit by bit: which are one wire under several names, and what each reads.

Every bit of every net has a number. Only ports and plain continuous assignments make two bits one wire.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from cdgtool.discovery.design.elaboration import AST, SKIP, Place
from cdgtool.discovery.design.hierarchy import Hierarchy, Instance, Side

WIDEST = 1 << 14  # a net of more bits is a memory, and is not followed
_NAMED = (AST.NamedValueExpression, AST.HierarchicalValueExpression)
_SELECTS = (AST.ElementSelectExpression, AST.RangeSelectExpression, AST.MemberAccessExpression)
_PATTERNS = (AST.SimpleAssignmentPatternExpression, AST.StructuredAssignmentPatternExpression)

Bits = list[int | None]  # the lowest first; None where a bit is no net's


class Field(NamedTuple):
    """A plain vector: a whole net, or one member or element of it."""

    net: Net
    select: str  # such as `.aw.len`
    bits: range
    indices: range | None  # as the source numbers its bits, the lowest first; None for a single bit

    @property
    def path(self) -> str:
        return self.net.path + self.select


@dataclass(eq=False)
class Net:
    path: str
    symbol: Any
    owner: Instance
    bits: range

    @cached_property
    def fields(self) -> list[Field]:
        return list(_fields(self, self.symbol.type, "", self.bits.start)) if self.bits else []

    @cached_property
    def by_select(self) -> dict[str, int]:
        """Each bit under what follows the net's name, such as `.aw.len[3]`."""
        found = {}
        for field in self.fields:
            if len(field.bits) == 1:
                found[field.select] = found[f"{field.select}[0]"] = field.bits.start
            found |= {f"{field.select}[{i}]": bit for i, bit in zip(field.indices or (), field.bits, strict=False)}
        return found


class Line(NamedTuple):
    """What decides whether a line runs."""

    block: int  # the first line of its process
    guards: tuple[frozenset[int], ...]  # the bits that the conditions around it read, the outermost first; then its own


class Wiring:
    def __init__(self, hierarchy: Hierarchy) -> None:
        self.hierarchy, self._elaboration = hierarchy, hierarchy.elaboration
        self.nets: dict[str, Net] = {}
        self.lines: dict[tuple[str, int], Line] = {}  # by the instance's path and the line
        self.ties: dict[int, tuple[int, Place]] = {}  # bits that are wired to a constant
        self._by_symbol: dict[Any, Net] = {}
        self._source: dict[int, int] = {}
        self._drivers: dict[int, int] = defaultdict(int)
        self._reads: dict[int, list[frozenset[int]]] = defaultdict(list)
        self._design_reads: set[int] = set()
        self._design_writes: set[int] = set()
        self._size = 0
        members = {one: list(_members(one.symbol.body)) for one in hierarchy.instances.values()}
        for instance, own in members.items():
            for symbol in own:
                if isinstance(symbol, AST.NetSymbol | AST.VariableSymbol):
                    self._add(symbol, instance)
        self._ordered = [net for net in self.nets.values() if net.bits]
        self._starts = [net.bits.start for net in self._ordered]
        for instance, own in members.items():
            self._connect(instance, own)

    def root(self, bit: int) -> int:
        """The bit from which this wire is driven."""
        seen = {bit}
        while self._drivers.get(bit) == 1 and (source := self._source.get(bit)) is not None and source not in seen:
            seen.add(bit := source)
        return bit

    def field(self, bit: int) -> Field:
        fields = self._ordered[bisect_right(self._starts, bit) - 1].fields
        return fields[bisect_right(fields, bit, key=lambda field: field.bits.start) - 1]

    def reads(self, bit: int) -> set[int]:
        """The roots of the wires that its value is worked out from, in one step."""
        return {self.root(read) for reads in self._reads.get(self.root(bit), ()) for read in reads}

    def readers(self, roots: set[int]) -> set[int]:
        """The roots of the wires that are worked out from these, in one step."""
        return {bit for read, bits in self._uses.items() if not read.isdisjoint(roots) for bit in bits}

    @cached_property
    def _uses(self) -> dict[frozenset[int], list[int]]:
        by_reads = defaultdict(list)
        for bit, assignments in self._reads.items():
            for reads in assignments if self.root(bit) == bit else ():
                by_reads[reads].append(bit)
        uses: dict[frozenset[int], list[int]] = defaultdict(list)
        for reads, bits in by_reads.items():
            uses[frozenset(map(self.root, reads))] += bits
        return uses

    @cached_property
    def inputs(self) -> dict[int, int]:
        """By its root, each bit that enters the design: through a port, or from an interface."""
        outside = (bit for bit in sorted(self._design_reads - self._design_writes) if not self._is_inside(bit))
        bits = [*self._port_bits(AST.ArgumentDirection.In), *outside]
        return {root: bit for bit in reversed(bits) if not self._is_driven_inside(root := self.root(bit), bit)}

    @cached_property
    def outputs(self) -> dict[int, int]:
        outside = (bit for bit in sorted(self._design_writes) if not self._is_inside(bit))
        return {self.root(bit): bit for bit in reversed([*self._port_bits(AST.ArgumentDirection.Out), *outside])}

    @cached_property
    def design_roots(self) -> set[int]:
        """Of every wire that the design, or what may be the design, has a name for."""
        own = (bit for net in self.nets.values() if net.owner.side is not Side.BENCH for bit in net.bits)
        return {self.root(bit) for bits in (own, self._design_reads, self._design_writes) for bit in bits}

    def _is_inside(self, bit: int) -> bool:
        return self.field(bit).net.owner.side is Side.DESIGN

    def _is_driven_inside(self, root: int, bit: int) -> bool:
        """As when one instance of the design feeds another."""
        return root != bit and root in self._design_writes

    def _port_bits(self, direction: Any) -> Iterator[int]:
        for instance in self.hierarchy.design:
            for port in instance.symbol.body.portList:
                if getattr(port, "direction", None) == direction and (net := self._net(port)):
                    yield from net.bits

    def _net(self, symbol: Any) -> Net | None:
        return self._by_symbol.get(getattr(symbol, "internalSymbol", None) or symbol)

    def _add(self, symbol: Any, instance: Instance) -> None:
        width = _width(symbol.type)
        bits = range(self._size, self._size + (width if width <= WIDEST else 0))
        self._size = bits.stop
        self.nets[symbol.hierarchicalPath] = self._by_symbol[symbol] = Net(
            symbol.hierarchicalPath, symbol, instance, bits
        )

    def _connect(self, instance: Instance, members: list[Any]) -> None:
        for symbol in members:
            if isinstance(symbol, AST.ContinuousAssignSymbol) and hasattr(symbol.assignment, "left"):
                self._wire(instance, symbol.assignment.left, symbol.assignment.right, symbol.delay is None)
            elif isinstance(symbol, AST.NetSymbol) and symbol.initializer is not None:
                self._wire(instance, list(self._by_symbol[symbol].bits), symbol.initializer, symbol.delay is None)
            elif isinstance(symbol, AST.ProceduralBlockSymbol):
                self._follow(instance, symbol.body, Line(self._elaboration.place(symbol.location).line, ()))
        for child in instance.children:
            for connection in child.symbol.portConnections:
                port, outer = connection.port, connection.expression
                if outer is None or not isinstance(port, AST.PortSymbol) or not (net := self._net(port)):
                    continue
                if port.direction == AST.ArgumentDirection.In:
                    self._wire(instance, list(net.bits), outer, True)
                elif isinstance(outer, AST.AssignmentExpression):
                    is_plain = port.direction == AST.ArgumentDirection.Out and _width(outer.left.type) == len(net.bits)
                    self._join(instance, outer.left, list(net.bits) if is_plain else [], frozenset(net.bits))

    def _wire(self, instance: Instance, target: Any, value: Any, is_plain: bool) -> None:
        reads, place = self._touched(value), self._elaboration.place(value.sourceRange.start)
        bits = self._join(instance, target, self._bits(value) if is_plain else [], reads)
        if not reads and (constant := self._elaboration.constant(value)) is not None:
            self.ties |= {bit: (constant >> index & 1, place) for index, bit in enumerate(bits) if bit is not None}
        self._note(instance, value, Line(place.line, (reads,)))

    def _join(self, instance: Instance, target: Any, sources: Bits, reads: frozenset[int]) -> Bits:
        bits = target if isinstance(target, list) else self._bits(target)
        if len(bits) == len(sources):
            pairs = zip(bits, sources, strict=True)
            self._source |= {bit: source for bit, source in pairs if bit is not None and source is not None}
        self._assign(instance, target if isinstance(target, list) else self._written(target), reads)
        return bits

    def _assign(self, instance: Instance, bits: Iterable[int], reads: frozenset[int]) -> None:
        for bit in bits:
            self._drivers[bit] += 1
            self._reads[bit].append(reads)
            if instance.side is Side.DESIGN:
                self._design_writes.add(bit)
        if instance.side is Side.DESIGN:
            self._design_reads |= reads

    def _note(self, instance: Instance, node: Any, line: Line) -> None:
        for number in self.hierarchy.span(node)[1]:
            self.lines.setdefault((instance.path, number), line)

    def _follow(self, instance: Instance, statement: Any, line: Line) -> None:
        def see(node: Any) -> Any:
            if isinstance(node, AST.ConditionalStatement):
                condition, arms = node.conditions[0].expr, [node.ifTrue, node.ifFalse]
                reads = self._touched(condition)
            elif isinstance(node, AST.CaseStatement):
                condition, arms = node.expr, [*(item.stmt for item in node.items), node.defaultCase]
                reads = self._touched(condition).union(*(self._touched(e) for i in node.items for e in i.expressions))
            elif isinstance(node, AST.AssignmentExpression):
                reads = self._touched(node.right)
                self._assign(instance, self._written(node.left), reads.union(*line.guards))
                self._note(instance, node, Line(line.block, (*line.guards, reads)))
                return SKIP
            else:
                return None
            inner = Line(line.block, (*line.guards, reads))
            self._note(instance, condition, inner)
            for arm in filter(None, arms):
                self._follow(instance, arm, inner)
            self._note(instance, node, inner)
            return SKIP

        statement.visit(see)

    def _written(self, target: Any) -> list[int]:
        """All the bits that an assignment may set."""
        if isinstance(target, AST.ConcatenationExpression):
            return [bit for part in target.operands for bit in self._written(part)]
        bits = [bit for bit in self._bits(target) if bit is not None]
        return self._written(target.value) if not bits and isinstance(target, _SELECTS) else bits

    def _touched(self, expression: Any) -> frozenset[int]:
        found: set[int | None] = set()

        def see(node: Any) -> Any:
            if isinstance(node, _NAMED + _SELECTS) and (bits := set(self._bits(node)) - {None}):
                found.update(bits)
                return SKIP
            return None

        expression.visit(see)
        return frozenset(bit for bit in found if bit is not None)

    def _bits(self, expression: Any) -> Bits:
        width = _width(expression.type)
        if width > WIDEST:
            return []
        bits: Bits = []
        if isinstance(expression, _NAMED):
            bits = list(net.bits) if (net := self._net(expression.symbol)) else []
        elif isinstance(expression, _SELECTS):
            if (start := self._offset(expression)) is not None and start >= 0:
                bits = self._bits(expression.value)[start : start + width]
        elif isinstance(expression, AST.ConcatenationExpression):
            bits = [bit for part in reversed(list(expression.operands)) for bit in self._bits(part)]
        elif isinstance(expression, _PATTERNS) and expression.type.isStruct:
            bits = [bit for part in reversed(list(expression.elements)) for bit in self._bits(part)]
        elif isinstance(expression, AST.ConversionExpression) and expression.operand.type.isIntegral:
            bits = [*self._bits(expression.operand), *[None] * width][:width]
        return bits if len(bits) == width else [None] * width

    def _offset(self, select: Any) -> int | None:
        """Where a select starts in what it selects from, if that is constant."""
        whole = select.value.type.canonicalType
        if isinstance(select, AST.MemberAccessExpression):
            return select.member.bitOffset if whole.isIntegral else None
        if not whole.hasFixedRange:
            return None
        constant, indices = self._elaboration.constant, _indices(whole)
        if isinstance(select, AST.ElementSelectExpression):
            ends = [constant(select.selector)]
        else:
            ends = [first := constant(select.left), second := constant(select.right)]
            if first is not None and second is not None and select.selectionKind != AST.RangeSelectionKind.Simple:
                upward = select.selectionKind == AST.RangeSelectionKind.IndexedUp
                ends = [first, first + second - 1 if upward else first - second + 1]
        places = [indices.index(end) for end in ends if end is not None and end in indices]
        return min(places) * (_width(whole) // len(indices)) if len(places) == len(ends) else None


def _members(scope: Any) -> Iterator[Any]:
    for member in scope:
        if isinstance(member, AST.GenerateBlockSymbol | AST.GenerateBlockArraySymbol):
            yield from () if member.isUninstantiated else _members(member)
        else:
            yield member


def _width(kind: Any) -> int:
    kind = kind.canonicalType
    if kind.isUnpackedArray and kind.hasFixedRange:
        return int(kind.fixedRange.width) * _width(kind.arrayElementType)
    return int(kind.bitWidth) if kind.isIntegral else 0


def _indices(kind: Any) -> range:
    left, right = kind.fixedRange.left, kind.fixedRange.right
    return range(right, left + 1) if left >= right else range(right, left - 1, -1)


def _fields(net: Net, kind: Any, select: str, start: int) -> Iterator[Field]:
    kind = kind.canonicalType
    if kind.isStruct:
        members = [one for one in kind if isinstance(one, AST.FieldSymbol)]
        for member in reversed(members):
            yield from _fields(net, member.type, f"{select}.{member.name}", start + member.bitOffset)
    elif kind.isArray and (kind.isUnpackedArray or not kind.arrayElementType.isScalar):
        step = _width(kind.arrayElementType)
        for place, index in enumerate(_indices(kind)):
            yield from _fields(net, kind.arrayElementType, f"{select}[{index}]", start + place * step)
    else:
        width = _width(kind)
        yield Field(net, select, range(start, start + width), _indices(kind) if width > 1 else None)
