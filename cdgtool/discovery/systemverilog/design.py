"""The sources as slang elaborates them: instances, the values of parameters, types, calls and errors.

A bench is seldom whole here, so any question may go unanswered. The trees of `Unit` are not the ones elaborated, since
each has macros of its own. A node is matched to its double by the place of its tokens.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import pyslang

from cdgtool.discovery.candidates import Error
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.parsing import Parser, code_of
from cdgtool.discovery.systemverilog.syntax import Node, Token

_AST: Any = pyslang.ast
_MEMBERS = ("Subroutine", "ProceduralBlock", "ConstraintBlock", "ClassProperty", "Variable")
_IDLE = ("ContinuousAssign", "Net", "Parameter", "Port", "CovergroupType")
_UNKNOWN = ("UnknownPackage", "UnknownClassOrPackage", "UnknownDirective", "UndeclaredIdentifier")
_ILLEGAL = ("MultipleAlwaysAssigns",)  # slang only warns, but the standard forbids it and some simulators stop

Key = tuple[object, ...]


@dataclass(frozen=True)
class Instance:
    path: str  # as slang spells it
    steps: tuple[str, ...]  # its names below the top, without those that a simulator makes up for generate blocks


class Design:
    def __init__(self, parser: Parser, top: str | None, parameters: Mapping[str, str]) -> None:
        self._parser = parser
        self._top, self._overrides = top, [f"{name}={text}" for name, text in parameters.items()]
        self._managers = {unit.tree.root: unit.manager for unit in parser.units}
        self._parts: dict[Any, dict[Key, list[Any]]] = {}

    def errors(self, texts: Mapping[Path, bytes]) -> list[Error]:
        """With these texts in place of the files'. The place of an error in a macro is where the macro is used."""
        compilation = self._compile(texts) if texts else self._compilation
        found = list(compilation.getAllDiagnostics())
        if not compilation.hasFatalErrors:  # this pass finds, among others, a variable that two processes write
            limits: Any = pyslang.analysis.AnalysisOptions()
            limits.maxLoopAnalysisSteps = limits.maxCaseAnalysisSteps = 1  # unrolling takes ten times as long
            analysis: Any = pyslang.analysis.AnalysisManager(limits)
            analysis.analyze(compilation)
            compilation.unfreeze()
            found += analysis.getDiagnostics()
        manager = compilation.sourceManager
        engine: Any = pyslang.DiagnosticEngine(manager)
        errors = (one for one in found if one.isError() or code_of(one) in _ILLEGAL)
        places = ((one, manager.getFullyExpandedLoc(one.location)) for one in errors)
        return [
            Error(
                _file(manager.getRawFileName(at.buffer)),
                manager.getLineNumber(at),
                code_of(one),
                engine.formatMessage(one),
            )
            for one, at in places
        ]

    @cached_property
    def top(self) -> Any:
        """The instance of the top that the user named, if the sources have it."""
        return next((one for one in self._compilation.getRoot().topInstances if one.name == self._top), None)

    @cached_property
    def is_whole(self) -> bool:
        """Whether the top is known, and every module below it."""
        return self.top is not None and all(one.parentScope.isUninstantiated for one in self._symbols["missing"])

    @cached_property
    def is_exact(self) -> bool:
        """Whether all names are known too. Otherwise slang may pass over a generate block that the build takes."""
        return self.is_whole and not any(code_of(one) in _UNKNOWN for one in self._compilation.getAllDiagnostics())

    @cached_property
    def instances(self) -> dict[str, list[Instance]]:
        """By the name of their module, interface or program."""
        found = defaultdict(list)
        for one in self._symbols["instances"]:
            if not one.body.isUninstantiated and not one.parentScope.isUninstantiated and one.hierarchicalPath:
                steps = one.hierarchicalPath.split(".")[1:]
                named = (
                    step[step.index("[") :] if step.startswith("genblk") and "[" in step else step for step in steps
                )
                found[one.definition.name].append(
                    Instance(one.hierarchicalPath, tuple(step for step in named if not step.startswith("genblk")))
                )
        return dict(found)

    def values(self, node: Node) -> list[tuple[str, int | None]]:
        """An expression's value wherever it is elaborated, each with the path of the instance. None if not constant."""
        found = []
        for member, expression in self._doubles(syntax.bare(node)):
            value = expression.eval(_AST.EvalContext(member)).value
            instance = member.parentScope.containingInstance
            is_known = isinstance(value, pyslang.SVInt) and not value.hasUnknown
            found.append((instance.hierarchicalPath if instance else "", int(value) if is_known else None))
        return found

    def types(self, declarator: Node) -> list[Any]:
        """A variable's type in each instance or specialisation that the sources themselves make."""
        return [
            symbol.type.canonicalType
            for member, symbol in self._doubles(declarator)
            if not (instance := member.parentScope.containingInstance) or self.top or "." in instance.hierarchicalPath
        ]

    def callees(self, call: Node) -> set[Key | None]:
        """What a call leads to, as `key` gives for the declaration. None stands for anything else."""
        doubles = (one for _, one in self._doubles(call))
        called = (
            one.subroutine if one.kind == _AST.ExpressionKind.Call and not one.isSystemCall else None for one in doubles
        )
        manager = self._compilation.sourceManager
        return {_key(manager, one.syntax) if one is not None and one.syntax is not None else None for one in called}

    def is_overridable(self, routine: Node) -> bool:
        """Whether a task or function is virtual, or may be so through a base class that is not known."""
        members = self._members.get(self.key(routine)[:3], ())
        routines = [one for one in members if one.kind == _AST.SymbolKind.Subroutine]
        for one in routines:
            base = one.thisVar.type if one.thisVar else None
            while base is not None and not base.isError:
                base = base.canonicalType.baseClass
            if one.isVirtual or base is not None:
                return True
        return not routines

    def key(self, node: Node) -> Key:
        *_, root = syntax.ancestors(node)
        return _key(self._managers[root], node)

    def _doubles(self, node: Node) -> Iterator[tuple[Any, Any]]:
        """Each elaborated expression or variable that a node stands for, with the member that holds it."""
        *around, root = (node, *syntax.ancestors(node))
        manager, key = self._managers[root], self.key(node)
        for start in dict.fromkeys(_place(manager, one.getFirstToken()) for one in around):
            if members := self._members.get(start):
                yield from ((member, one) for member in members for one in self._within(member).get(key, ()))
                return

    def _within(self, member: Any) -> dict[Key, list[Any]]:
        if member not in self._parts:
            manager, parts = self._compilation.sourceManager, defaultdict(list)

            def note(one: Any) -> None:
                is_written = isinstance(one, _AST.Expression) and not getattr(one, "isImplicit", False)
                if (is_written or isinstance(one, _AST.VariableSymbol)) and one.syntax is not None:
                    parts[_key(manager, syntax.bare(one.syntax))].append(one)

            member.visit(note)
            self._parts[member] = parts
        return self._parts[member]

    @cached_property
    def _members(self) -> dict[Key, list[Any]]:
        manager, members = self._compilation.sourceManager, defaultdict(list)
        for one in self._symbols["members"]:
            if one.syntax is not None and not one.parentScope.isUninstantiated:
                members[_place(manager, one.syntax.getFirstToken())].append(one)
        return members

    @cached_property
    def _symbols(self) -> dict[str, list[Any]]:
        found: dict[str, list[Any]] = {"members": [], "instances": [], "missing": []}
        kinds, skip = _AST.SymbolKind, _AST.VisitAction.Skip

        def member(symbol: Any) -> Any:
            found["members"].append(symbol)
            return skip

        table = {kinds.Instance: found["instances"].append, kinds.UninstantiatedDef: found["missing"].append}
        table |= {getattr(kinds, name): member for name in _MEMBERS}
        table |= {getattr(kinds, name): lambda _: skip for name in _IDLE}
        self._compilation.getAllDiagnostics()  # until then, not every specialisation of a class exists
        if not self._compilation.hasFatalErrors:  # as when a module holds itself without end
            self._compilation.getRoot().visit(lookup_table=table)
        return found

    @cached_property
    def _compilation(self) -> Any:
        return self._compile({})

    def _compile(self, texts: Mapping[Path, bytes]) -> Any:
        tree = self._parser.whole(texts)
        options = _AST.CompilationOptions()
        options.errorLimit, options.languageVersion = 0, pyslang.LanguageVersion.v1800_2023
        options.flags = _AST.CompilationFlags.IgnoreUnknownModules | _AST.CompilationFlags.AllowTopLevelIfacePorts
        options.defaultTimeScale = pyslang.TimeScale.fromString("1ns/1ps")
        options.paramOverrides = self._overrides
        if any(
            syntax.kind(one) in syntax.ELEMENTS and one.header.name.valueText == self._top for one in tree.root.members
        ):
            options.topModules = {self._top}
        compilation = _AST.Compilation(pyslang.Bag([options]))
        compilation.addSyntaxTree(tree)
        return compilation


@cache
def _file(spelling: str) -> Path:
    return Path(spelling).resolve()


def _key(manager: Any, node: Node) -> Key:
    return *_place(manager, node.getFirstToken()), *_place(manager, node.getLastToken())


def _place(manager: Any, token: Token) -> Key:
    """Where the token is used, and where it is spelled if a macro brought it."""
    location = token.location
    if not location:
        return ()
    used = manager.getFullyExpandedLoc(location)
    return _file(manager.getRawFileName(used.buffer)), used.offset, manager.getFullyOriginalLoc(location).offset
