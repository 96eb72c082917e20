"""The place of the run-time functions that a site calls, and the rewrite that collects all edits."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Protocol

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.reasons.systemverilog import Reading
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.edits import Edit, marked, quiet
from cdgtool.discovery.systemverilog.places import Spot, Unit, Unsteerable
from cdgtool.discovery.systemverilog.runtime import Table, runtime
from cdgtool.discovery.systemverilog.source import Source
from cdgtool.discovery.systemverilog.symbols import Class, Symbols, scope_name
from cdgtool.discovery.systemverilog.syntax import Node, kind
from cdgtool.templates.knobs import Knob, Weights
from cdgtool.templates.render import flat_names

PREFIX = "cdg_"
_STATIC = "local static"
_OUTERMOST = 1 << 50  # a rank: after all else that starts or ends at the place


@dataclass(frozen=True)
class Host:
    """A scope that gets a copy of the run time. Where others see into it, its names have a prefix of their own."""

    spot: Spot
    qualifier: str  # of its functions
    prefix: str = PREFIX
    is_package: bool = False

    @property
    def serves_macros(self) -> bool:
        return self.prefix == PREFIX or self.is_package


def class_host(owner: Class) -> Host:
    end = owner.unit.plain(owner.node.endClass)
    if end is None:
        raise Unsteerable(Reading.CLASS_NOT_EDITABLE(name=owner.name))
    return Host(end, _STATIC)


def host_of(unit: Unit, node: Node, symbols: Symbols) -> Host:
    site = unit.expanded(node.getFirstToken().location)
    chain = [node, *syntax.ancestors(node)]
    depth = next(
        at for at, one in enumerate(chain) if kind(one) in (*syntax.ELEMENTS, "ClassDeclaration", "CompilationUnit")
    )
    scope, member, owner = chain[depth], chain[depth - 1], symbols.class_around(node)
    if owner and kind(scope) != "ClassDeclaration":
        return class_host(owner)
    if kind(scope) != "CompilationUnit":
        end = unit.plain(scope.endClass if owner else scope.endmodule)
        if end and site and end.source is site.source:
            is_package = kind(scope) == "PackageDeclaration"
            return Host(
                end, _STATIC if owner else "", _own_prefix(scope_name(scope)) if is_package else PREFIX, is_package
            )
    # An included file may be included elsewhere too, so it carries what it needs.
    start = unit.plain(member.getFirstToken())
    if not (start and site and start.source is site.source):
        raise Unsteerable(Reading.SCOPE_NOT_EDITABLE())
    is_method = kind(member) == "ClassMethodDeclaration" and all(one.rawText != "static" for one in member.qualifiers)
    return Host(
        start, _STATIC if owner and not is_method else "", _own_prefix(f"{start.source.path.name} {start.line}")
    )


def _own_prefix(key: str) -> str:
    return f"cdg{zlib.crc32(key.encode(errors='replace')) & 0xFFFFFF:06x}_"


@dataclass(frozen=True)
class Parts:
    """The knobs of a site's instances and callers."""

    knobs: Sequence[Knob | None]  # by `index`, less 1. None stays as written
    index: str  # an expression for the part that draws, or 0 for none
    instances: Sequence[tuple[str, ...]] = ()  # as `Table` has them, if `index` asks for the instance


class Rewrite:
    def __init__(self, chosen: Mapping[Candidate, Knob], parts: Mapping[Candidate, Parts]) -> None:
        """`chosen` holds whole sites, also those of which only some parts have a knob."""
        self.chosen, self._parts = chosen, parts
        self.edits: dict[Source, list[Edit]] = defaultdict(list)
        self._slots: dict[Host, dict[Candidate, int]] = defaultdict(dict)
        self._tables: dict[Host, Table] = defaultdict(Table)
        self._shared: set[Host] = set()
        self._next_shared = 0

    def insert(self, spot: Spot, text: str, rank: int = 0) -> None:
        self.edits[spot.source].append(Edit(spot.offset, spot.offset, text, rank))

    def share(self, candidate: Candidate, hosts: Iterable[Host]) -> None:
        """A site in a macro's body has one slot in every scope that uses the macro. These come before all others."""
        for host in hosts:
            self._slots[host][candidate] = self._next_shared
            self._shared.add(host)
        self._next_shared += 1 + len(candidate.options)

    def slot(self, host: Host, candidate: Candidate) -> str:
        """The first arguments of a call: the slot, and for weights the number of options."""
        slots, size = self._slots[host], 1 + len(candidate.options)
        if candidate not in slots:
            ends = (at + len(self._knobs(one)) * (1 + len(one.options)) for one, at in slots.items())
            slots[candidate] = max(ends, default=0)
        slot, parts = str(slots[candidate]), self._parts.get(candidate)
        if parts and (not parts.instances or host.prefix == PREFIX):
            slot += f" + {size} * {parts.index}"
            if parts.instances:
                self._tables[host].instances = parts.instances
                self.function(host, "instance")
        return f"{slot}, {len(candidate.options)}" if candidate.options else slot

    def function(self, host: Host, name: str) -> str:
        self._tables[host].called.append(name)
        return self._prefix(host) + name

    def call(self, host: Host, name: str, candidate: Candidate, *arguments: object) -> str:
        return f"{self.function(host, name)}({', '.join(map(str, [self.slot(host, candidate), *arguments]))})"

    def value(self, host: Host, candidate: Candidate) -> str:
        """An expression that is 0 while the knob is at its default. It marks the site as drawn from."""
        return self.call(host, "knob", candidate, *((0,) if candidate.options else (0, 0)))

    def files(self) -> dict[Path, bytes]:
        for host, slots in self._slots.items():
            table = self._tables[host]
            for candidate, first in slots.items():
                size = 1 + len(candidate.options)
                for slot, knob in zip(count(first, size), self._knobs(candidate)):
                    names = (
                        [knob.name, *(flat_names(knob) if isinstance(knob, Weights) else ())] if knob else [""] * size
                    )
                    table.names.update(enumerate(names, slot))
                    if knob and slot != first:
                        table.wholes[slot] = first
            self.insert(host.spot, quiet(runtime(table, self._prefix(host), host.qualifier)), _OUTERMOST)
        return {
            source.path: marked(source.text, edits).encode("latin-1") for source, edits in self.edits.items() if edits
        }

    def _knobs(self, candidate: Candidate) -> list[Knob | None]:
        return [self.chosen[candidate], *(self._parts[candidate].knobs if candidate in self._parts else ())]

    def _prefix(self, host: Host) -> str:
        return PREFIX if host in self._shared else host.prefix


class Plan(Protocol):
    """Some sites, and how to rewrite those of them that were chosen."""

    def apply(self, out: Rewrite) -> None: ...
