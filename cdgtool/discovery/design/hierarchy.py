"""Which instances are the design and which the bench, the arms that only report an error, and the design's digest.

A hole in the bench invites a waiver, so an instance is the bench's only on evidence. One that is neither is `UNSURE`.
"""

from __future__ import annotations

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from cdgtool.discovery.design.elaboration import AST, SKIP, Elaboration, text_of
from coverage_models.errors import InputError
from coverage_models.selection import matcher

DRAWS = {"$urandom", "$urandom_range", "$random", "randomize", "$dist_uniform"}
_FAILS = {"$error", "$fatal", "$stop"}
_PRINTS = {"$display", "$write", "$fdisplay", "$warning", "$finish", "$fflush"}
_EDGES = (AST.EdgeKind.PosEdge, AST.EdgeKind.NegEdge)
_CHECKS = (AST.AssertionKind.Assert, AST.AssertionKind.Assume)


class Side(Enum):
    DESIGN = auto()
    BENCH = auto()
    UNSURE = auto()


class Arm(NamedTuple):
    """Code that runs only when a check fails."""

    line: int  # of its `if`, its case item or its assertion's operator
    column: int
    label: str  # "if", "else", "case", or "0" for the rows in which an asserted expression is false
    lines: range  # those that hold nothing else


@dataclass(eq=False)
class Instance:
    path: str
    symbol: Any
    children: list[Instance] = field(default_factory=list)
    blocks: list[Any] = field(default_factory=list)  # its own procedural blocks
    side: Side = Side.UNSURE
    draws: bool = False
    clocked: bool = False
    waits: bool = False  # an `initial` block of its own lets time pass
    delays: bool = False
    has_objects: bool = False
    covers: bool = False

    @property
    def module(self) -> str:
        return str(self.symbol.definition.name)

    def subtree(self) -> Iterator[Instance]:
        yield self
        for child in self.children:
            yield from child.subtree()

    def has_port(self, direction: Any) -> bool:
        """An interface or an `inout` goes both ways."""
        both = AST.ArgumentDirection.InOut
        return any(getattr(port, "direction", both) in (direction, both) for port in self.symbol.body.portList)

    @property
    def acts_as_bench(self) -> bool:
        if not self.symbol.isModule or self.has_objects or not self.has_port(AST.ArgumentDirection.Out):
            return True
        if not self.has_port(AST.ArgumentDirection.In):
            return self.waits or self.delays or self.draws
        return self.waits and not self.clocked


class Hierarchy:
    """`named` is the key `design.instance`. With `top_is_design`, the bench is not in this language."""

    def __init__(self, elaboration: Elaboration, named: Sequence[str] = (), top_is_design: bool = False) -> None:
        self.elaboration = elaboration
        self.tops = [self._read(symbol) for symbol in elaboration.tops]
        self.instances = {one.path: one for top in self.tops for one in top.subtree()}
        self.design = self._named(named) if named else self._found(top_is_design)
        for one in self.instances.values():
            if self.design and (named or one.acts_as_bench):
                one.side = Side.BENCH
        for one in (inner for instance in self.design for inner in instance.subtree()):
            one.side = Side.DESIGN

    def _read(self, symbol: Any) -> Instance:
        instance = Instance(symbol.hierarchicalPath, symbol)

        def in_initial(node: Any) -> None:
            instance.waits |= isinstance(node, AST.TimedStatement | AST.WaitStatement)

        def see(node: Any) -> Any:
            if isinstance(node, AST.InstanceSymbol):
                instance.children.append(self._read(node))
                return SKIP
            if isinstance(node, AST.GenerateBlockSymbol) and node.isUninstantiated:
                return SKIP
            if isinstance(node, AST.ProceduralBlockSymbol):
                instance.blocks.append(node)
                if node.procedureKind == AST.ProceduralBlockKind.Initial:
                    node.visit(in_initial)
                elif isinstance(node.body, AST.TimedStatement):
                    events = getattr(node.body.timing, "events", [node.body.timing])
                    instance.clocked |= any(getattr(event, "edge", None) in _EDGES for event in events)
            elif isinstance(node, AST.CallExpression):
                instance.draws |= node.subroutineName in DRAWS
            elif isinstance(node, AST.VariableSymbol):
                instance.has_objects |= node.type.isClass
            elif isinstance(node, AST.TimedStatement):
                instance.delays |= isinstance(node.timing, AST.DelayControl)
            elif isinstance(node, AST.CovergroupType):
                instance.covers = True
                return SKIP
            elif isinstance(node, AST.ConcurrentAssertionStatement | AST.ImmediateAssertionStatement):
                instance.covers |= node.assertionKind not in _CHECKS
            return None

        symbol.body.visit(see)
        return instance

    def _named(self, patterns: Sequence[str]) -> list[Instance]:
        found: dict[str, Instance] = {}
        for pattern in patterns:
            paths = list(filter(matcher([pattern]), self.instances))
            if not paths:
                known = ", ".join(sorted(self.instances, key=lambda path: path.count("."))[:8])
                fix = f"give its path from the top module, such as {known}" if known else "check `design.sources`"
                raise InputError(f"design.instance: the bench has no instance {pattern!r}", fix)
            found |= {path: self.instances[path] for path in paths}
        return [one for path, one in found.items() if not any(path.startswith(f"{other}.") for other in found)]

    def _found(self, top_is_design: bool) -> list[Instance]:
        def quiet(instance: Instance) -> Iterator[Instance]:
            if instance.acts_as_bench or any(one.draws for one in instance.subtree()):
                for child in instance.children:
                    yield from quiet(child)
            else:
                yield instance

        if top_is_design:
            return self.tops
        found = [one for top in self.tops for one in quiet(top)]
        return [one for one in found if any(inner.clocked for inner in one.subtree())] or found

    def span(self, syntax: Any) -> tuple[Path, range]:
        first, last = (self.elaboration.place(at) for at in (syntax.sourceRange.start, syntax.sourceRange.end))
        return first.file, range(first.line, last.line + 1)

    @cached_property
    def packages(self) -> dict[str, Any]:
        return {one.name: one for one in self.elaboration.compilation.getPackages() if one.syntax}

    def packages_of(self, *sides: Side) -> set[str]:
        """Those that the instances of these sides use, directly or not."""
        texts = [self._shared_text, *self._texts([one for one in self.instances.values() if one.side in sides])]
        used: set[str] = set()
        while texts:
            for name in set(re.findall(r"(\w+)\s*::", texts.pop())) & self.packages.keys() - used:
                used.add(name)
                texts.append(text_of(self.packages[name].syntax))
        return used

    @cached_property
    def _shared_text(self) -> str:
        """What is declared outside any module or package, and could bear on a design."""
        members = (one for tree in self.elaboration.driver.syntaxTrees for one in getattr(tree.root, "members", ()))
        wanted = re.compile("Typedef|Parameter|Function|Import|Bind")
        return "".join(text_of(one) for one in members if wanted.search(one.kind.name))

    def _texts(self, instances: Sequence[Instance]) -> list[str]:
        """With the line on which each starts, since the names of its points hold their lines."""
        syntaxes = {one.module: one.symbol.definition.syntax for one in instances}
        return [f"{self.span(syntax)[1].start}\n{text_of(syntax)}" for _, syntax in sorted(syntaxes.items())]

    @cached_property
    def digest(self) -> str:
        """Of all that a proof rests on: the design's text after macros, its parameters, and the bins over its signals.

        It holds no path, so that it is the same in every checkout.
        """
        if not self.design:
            return ""
        covering = {one.path for one in self.instances.values() if one.covers and one.side is not Side.DESIGN}
        parts = [
            one
            for one in self.instances.values()
            if one.side is Side.DESIGN
            or one.symbol.isInterface
            or any(f"{path}.".startswith(f"{one.path}.") for path in covering)
        ]
        packages = self.packages_of(Side.DESIGN) | {
            name for text in self._texts(parts) for name in re.findall(r"(\w+)\s*::", text) if name in self.packages
        }
        texts = [self._shared_text, *self._texts(parts), *(text_of(self.packages[n].syntax) for n in sorted(packages))]
        for one in parts:
            texts += [one.path, *(f"{each.name}={_setting(each)}" for each in one.symbol.body.parameters)]
        return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()[:16]

    @cached_property
    def arms(self) -> dict[Path, list[Arm]]:
        found: dict[Path, list[Arm]] = defaultdict(list)

        def add(head: Any, label: str, body: Any, *others: Any) -> None:
            if body is None or not (calls := _only_calls(body)) or not (label == "0" or _fails(calls)):
                return
            at, (_, lines) = self.elaboration.place(head), self.span(body)
            shared = {line for other in others if other is not None for line in self.span(other)[1]} | {at.line}
            own = [line for line in lines if line not in shared]
            found[at.file].append(
                Arm(at.line, self.elaboration.column(head), label, range(own[0], own[-1] + 1) if own else range(0))
            )

        def see(node: Any) -> None:
            if isinstance(node, AST.ConditionalStatement) and hasattr(node.syntax, "ifKeyword"):
                head, condition = node.syntax.ifKeyword.location, node.conditions[0].expr
                add(head, "if", node.ifTrue, condition, node.ifFalse)
                add(head, "else", node.ifFalse, condition, node.ifTrue)
            elif isinstance(node, AST.CaseStatement) and node.defaultCase and node.defaultCase.syntax:
                others = [item.stmt for item in node.items]
                start = node.defaultCase.syntax.parent.sourceRange.start
                if all(self.elaboration.place(start).line not in self.span(other)[1] for other in others):
                    add(start, "case", node.defaultCase)
            elif isinstance(node, AST.ImmediateAssertionStatement) and node.assertionKind in _CHECKS:
                operator = getattr(node.cond.syntax, "operatorToken", None)
                head = operator.location if operator else node.sourceRange.start
                at = self.elaboration.place(head)
                found[at.file].append(Arm(at.line, self.elaboration.column(head), "0", range(0)))
                add(head, "0", node.ifFalse, node.cond, node.ifTrue)
            elif isinstance(node, AST.ConcurrentAssertionStatement) and node.assertionKind in _CHECKS:
                add(node.sourceRange.start, "0", node.ifFalse, node.ifTrue)

        for instance in {one.module: one for one in self.instances.values() if one.side is not Side.BENCH}.values():
            for block in instance.blocks:
                block.visit(see)
        return found


def _setting(parameter: Any) -> str:
    if hasattr(parameter, "targetType"):
        kind = parameter.targetType.type.canonicalType
        return f"{kind.bitstreamWidth} {re.sub(r'[$][0-9]+', '', str(kind))}"
    return str(parameter.value)


def _only_calls(statement: Any) -> set[str]:
    """The system tasks that a statement calls; nothing if it does anything else."""
    if isinstance(statement, AST.BlockStatement):
        return _only_calls(statement.body)
    if isinstance(statement, AST.StatementList):
        parts = [_only_calls(one) for one in statement.list]
        return set().union(*parts) if all(parts) else set()
    call = statement.expr if isinstance(statement, AST.ExpressionStatement) else None
    return {call.subroutineName} & (_FAILS | _PRINTS) if isinstance(call, AST.CallExpression) else set()


def _fails(calls: set[str]) -> bool:
    return bool(calls & _FAILS)
