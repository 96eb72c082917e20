"""What the parts of the finder share: the parsed bench, and the record of what was found."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from cdgtool.discovery.candidates import Candidate, Remark
from cdgtool.discovery.sites import Steering
from cdgtool.discovery.systemverilog import constants, syntax
from cdgtool.discovery.systemverilog.design import Design
from cdgtool.discovery.systemverilog.hidden import Hidden
from cdgtool.discovery.systemverilog.library import Library
from cdgtool.discovery.systemverilog.parsing import Parser
from cdgtool.discovery.systemverilog.places import Spot, Unit, Unsteerable
from cdgtool.discovery.systemverilog.symbols import DECLARATIONS, Symbols
from cdgtool.discovery.systemverilog.syntax import Node, Token

_KINDS = (
    *DECLARATIONS,
    "ConstraintDeclaration",
    "FunctionDeclaration",
    "SystemName",
    "RandCaseStatement",
    "Production",
    "RandJoinClause",
    "TaskDeclaration",
    "AlwaysFFBlock",
    *syntax.ELEMENTS,
    "StringLiteralExpression",
)
_METHODS = ("srandom", "set_randstate", "shuffle")
_MAY_CALL = re.compile("|".join(_METHODS))  # it saves looking at every name in a design's files


class Survey:
    def __init__(self, library: Library, parser: Parser, design: Design) -> None:
        self.library, self.parser, self.design = library, parser, design
        self._found = {unit: _collect(unit) for unit in self.parser.units}
        self.symbols, self.hidden = Symbols(self._found), Hidden(library, self.parser)
        self.candidates: list[tuple[Spot, Candidate]] = []
        self.skipped: list[Remark] = []
        self._quoted: dict[Spot | None, str] = defaultdict(str)  # the strings that each use of a macro puts together
        for unit, node in self.nodes("StringLiteralExpression"):
            if unit.manager.isMacroLoc(node.literal.location) and not unit.spelled(node.literal):
                self._quoted[unit.expanded(node.literal.location)] += node.literal.rawText

    def nodes(self, kind: str) -> Iterator[tuple[Unit, Node]]:
        """Those of one of the kinds above, or the names of one of the methods."""
        return ((unit, node) for unit, found in self._found.items() for node in found[kind])

    def value(self, node: Node, instances: Collection[str] = ()) -> int | None:
        """What an expression is in the build, if that is the same in all its instances, or in all of those given.

        `symbols.value` goes by the defaults of parameters, which suits a name: that stays the same in every build.
        """
        if (literal := constants.value(node)) is not None:
            return literal
        values = {value for path, value in self.design.values(node) if not instances or path in instances}
        return values.pop() if len(values) == 1 else None if values else self.symbols.value(node)

    def is_quoted(self, unit: Unit, token: Token) -> bool:
        """Whether the token is in an argument that a macro turns into a string."""
        is_argument = unit.manager.isMacroArgLoc(token.location)
        return bool(is_argument and token.rawText in self._quoted.get(unit.expanded(token.location), ""))

    def candidate(self, spot: Spot, name: str, kind: str, steering: Steering, **details: Any) -> Candidate:
        made = Candidate(name, kind, steering, spot.source.path, spot.line, **details)
        self.candidates.append((spot, made))
        return made

    def skip(self, spot: Spot, kind: str, reason: str) -> None:
        if self.library.is_own(spot.source.path):
            self.skipped.append(Remark(spot.source.path, spot.line, reason, kind))

    @contextmanager
    def attempt(self, spot: Spot, kind: str) -> Iterator[None]:
        """A site that proves unsteerable within is recorded as such, and leaves no candidate."""
        before = len(self.candidates)
        try:
            yield
        except Unsteerable as reason:
            del self.candidates[before:]
            self.skip(spot, kind, reason.args[0])


def _collect(unit: Unit) -> dict[str, list[Node]]:
    found = syntax.collect(members := unit.members(), _KINDS)
    if any(_MAY_CALL.search(unit.library.sources[path].code) for path in unit.paths):
        names = syntax.collect(members, ["IdentifierName", "MemberAccessExpression"])
        for name in names["IdentifierName"]:
            if name.identifier.valueText in _METHODS:
                found[name.identifier.valueText].append(name)
        for name in names["MemberAccessExpression"]:  # as in process::self().srandom(1)
            if name.name.valueText in ("srandom", "set_randstate"):
                found[name.name.valueText].append(name)
    return found
