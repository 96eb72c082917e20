"""The modules, classes, routines and processes that sites lie in, and which of them the build uses."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from cdgtool.discovery.reasons.systemverilog import Reading
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.edits import Edit
from cdgtool.discovery.systemverilog.hosts import Rewrite
from cdgtool.discovery.systemverilog.places import Spot, Unit
from cdgtool.discovery.systemverilog.source import Source
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import scope_name
from cdgtool.discovery.systemverilog.syntax import Node, kind

INSTANTIATED = ("ModuleDeclaration", "InterfaceDeclaration", "ProgramDeclaration")
_OWNERS = (*INSTANTIATED, "ClassDeclaration")


@dataclass(frozen=True, eq=False)
class Scope:
    unit: Unit
    node: Node
    start: Spot
    end: int

    def holds(self, spot: Spot) -> bool:
        return spot.source is self.start.source and self.start.offset <= spot.offset <= self.end


class Scopes:
    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._by_source: dict[Source, list[Scope]] = defaultdict(list)
        for name in (*_OWNERS, *syntax.SUBROUTINES, "AlwaysFFBlock"):
            for unit, node in survey.nodes(name):
                start, end = (unit.expanded(one.location) for one in (node.getFirstToken(), node.getLastToken()))
                if start and end and start.source is end.source:
                    self._by_source[start.source].append(Scope(unit, node, start, end.offset))

    def around(self, spot: Spot, *kinds: str) -> list[Scope]:
        """The innermost first. A macro's body is in none, since it is where the macro is used that counts."""
        near = () if spot.macro else self._by_source[spot.source]
        return sorted(
            (one for one in near if one.holds(spot) and kind(one.node) in kinds), key=lambda one: -one.start.offset
        )

    def unused(self, spot: Spot) -> str:
        """Why the build runs no code at this place, if the top is known and that is so."""
        top, reason = self._survey.design.top, ""
        around = self.around(spot, *_OWNERS, *syntax.SUBROUTINES) if top else []
        for scope in (one for one in around if one.start == around[-1].start):  # once for each time it is included
            owner = self._survey.symbols.class_around(scope.node)
            owners = [one for one in (scope.node, *syntax.ancestors(scope.node)) if kind(one) in _OWNERS]
            outermost = owners[-1] if owners else owner and owner.node
            if outermost is None or (name := scope_name(outermost)) in self._used:
                return ""
            entry = Reading.UNUSED_CLASS if kind(outermost) == "ClassDeclaration" else Reading.NOT_INSTANTIATED
            reason = entry(name=name, top=top.name)
        return reason

    @cached_property
    def _used(self) -> set[str]:
        """A class is used if used code names it, or a factory may make it. So is a module, unless all are known."""
        survey = self._survey
        words: dict[str, set[str]] = defaultdict(set)  # under "", those of no module or class
        for unit in survey.parser.units:
            for member in unit.members():
                for one in member.members if kind(member) == "PackageDeclaration" else [member]:
                    if kind(one) != "ForwardTypedefDeclaration":
                        words[scope_name(one) if kind(one) in _OWNERS else ""] |= syntax.identifiers(one)
        unseen = survey.hidden.macros if survey.design.is_whole else survey.hidden.stretches
        words[""].update(word for stretch in unseen for word in re.findall(r"\w+", stretch.code))
        for owner in survey.symbols.classes:
            is_foreign = owner.lineage[-1].node.extendsClause is not None
            statics = (one for one in owner.fields.values() if "static" in one.qualifiers)
            if is_foreign or any(one.declarator.initializer is not None for one in statics):
                words[""].add(owner.name)
        modules = {scope_name(node) for name in INSTANTIATED for _, node in survey.nodes(name)}
        nameable = words.keys() - modules if survey.design.is_exact else set(words)
        used, waiting = set(), ["", *survey.design.instances]
        while waiting:
            used.add(name := waiting.pop())
            waiting += (words[name] & nameable) - used - set(waiting)
        return used

    def free_flops(self, out: Rewrite, spots: Iterable[Spot]) -> None:
        """Each always_ff that leads to one of these sites becomes an always, which runs the same.

        No other process may write what an always_ff does, and reading a knob writes to variables that sites share.
        """
        spots = list(spots)
        flops = [one for scopes in self._by_source.values() for one in scopes if kind(one.node) == "AlwaysFFBlock"]
        drawing = {_name(one) for spot in spots for one in self.around(spot, "FunctionDeclaration", "TaskDeclaration")}
        while more := {name for name, called in self._calls.items() if name not in drawing and called & drawing}:
            drawing |= more
        places = set()
        for flop in flops:
            near = [spot for spot in spots if spot.source is flop.start.source]
            module = self.around(flop.start, *INSTANTIATED)[:1] if near else []
            is_alone = bool(module) and all(flop.holds(spot) for spot in near if module[0].holds(spot))
            is_alone = is_alone and syntax.enclosing(flop.node, "LoopGenerate") is None
            if (not is_alone and any(map(flop.holds, near))) or (drawing and _called(flop.node) & drawing):
                places.add(flop.unit.plain(flop.node.keyword))
        for spot in filter(None, places):
            out.edits[spot.source].append(Edit(spot.offset, spot.offset + len("always_ff"), "always"))

    @cached_property
    def _calls(self) -> dict[str, set[str]]:
        calls: dict[str, set[str]] = defaultdict(set)
        for _, node in self._survey.nodes("FunctionDeclaration"):
            calls[syntax.last_name(node.prototype.name)] |= _called(node)
        return calls


def _name(routine: Scope) -> str:
    return syntax.last_name(routine.node.prototype.name)


def _called(node: Node) -> set[str]:
    return {
        syntax.last_name(one.left) for one in syntax.collect([node], ["InvocationExpression"])["InvocationExpression"]
    }
