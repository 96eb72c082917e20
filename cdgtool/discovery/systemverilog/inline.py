"""Sites in calls: `randomize() with`, and `std::randomize`.

The statement stays as written, for the defaults. Otherwise a copy runs, which holds the preferences.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.reasons.constraints import Called, Constrained, Typed
from cdgtool.discovery.systemverilog import labels, syntax
from cdgtool.discovery.systemverilog.clauses import Call, Clause, code_of, path
from cdgtool.discovery.systemverilog.constraints import ConstraintSites, Setting
from cdgtool.discovery.systemverilog.copies import Copy
from cdgtool.discovery.systemverilog.edits import Edit, around, edited_line, quiet
from cdgtool.discovery.systemverilog.families import Families
from cdgtool.discovery.systemverilog.fields import first_item
from cdgtool.discovery.systemverilog.hosts import Host, Rewrite, host_of
from cdgtool.discovery.systemverilog.places import Excerpt, Span, Spot, Unsteerable
from cdgtool.discovery.systemverilog.preferences import PreferenceCode
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Shape, Variable
from cdgtool.discovery.systemverilog.syntax import Node, kind
from cdgtool.discovery.systemverilog.values import free_candidate, redraw, shape_of

MOST_TOKENS = 2000  # of a statement that is copied
KIND = "std::randomize"


@dataclass
class _Statement:
    node: Node
    spot: Spot
    span: Span
    host: Host


@dataclass
class _Free:
    text: str
    shape: Shape
    candidate: Candidate


class CallSites(Setting):
    is_class = False

    def __init__(self, survey: Survey, families: Families, call: Call) -> None:
        self._survey, self._families, self._call, self._symbols = survey, families, call, survey.symbols
        self._spot = call.unit.expanded(call.token.location) or call.unit.shown(call.token)
        self.name, self.has_variables = labels.scope(call.node, self._spot, self._symbols), call.is_scope
        self.named_last = kind(syntax.callee(getattr(call.node, "method", call.node))) == "MemberAccessExpression"
        self._found: _Statement | None = None
        self._free: list[_Free] = []
        sites = ConstraintSites(survey, self, call.clauses)
        named = {name for clause in call.clauses for name in clause.names}
        for argument in call.arguments if call.is_scope else ():
            if syntax.last_name(argument) not in sites.settled:
                with survey.attempt(self._spot, KIND):
                    self._argument(argument, sites if syntax.last_name(argument) in named else None)
        self._preferences = sites.preferences

    @property
    def size(self) -> int:
        return self._found.span[1] - self._found.span[0] if self._found else 0

    def variable(self, name: Node) -> Variable | None:
        return self._call.variable(name, self._symbols)

    def is_random(self, name: Node) -> bool:
        call, steps = self._call, path(name)
        if call.is_scope or call.arguments:
            return any(syntax.last_name(step) == syntax.last_name(one) for step in steps for one in call.arguments)
        if len(steps) > 1 and syntax.last_name(steps[0]) == call.handle:  # `req.randomize() with { req.addr ... }`
            steps = steps[1:]
        elif kind(steps[0]) == "ScopedName" and syntax.owner(steps[0]) is None:
            return False
        word = syntax.last_name(steps[0])
        if call.receiver and (field := call.receiver.field(word)):
            return field.is_random
        is_open = call.receiver is None or bool(call.receiver.lineage[-1].foreign_base)
        return is_open and not self._symbols.is_constant(word) and self._symbols.variable(steps[0]) is None

    def inherited(self) -> Sequence[Clause]:
        owners = self._call.receiver.lineage if self._call.receiver else []
        return [clause for owner in owners for clause in self._families.clauses[owner]]

    def is_entangled(self, names: set[str], own: Sequence[Clause]) -> bool:
        owners = self._call.receiver.family if self._call.receiver else []
        others = [*self._call.clauses, *(one for owner in owners for one in self._families.clauses[owner])]
        return any(one.names & names and one not in own for one in others)

    def evaluated(self, excerpt: Excerpt, node: Node) -> tuple[str, list[str]]:
        receiver, statement = self._call.receiver, self._statement().node
        for head in (path(name)[0] for name in syntax.references(node)):
            variable = self.variable(head)
            is_member = receiver and variable and receiver.field(variable.name) is variable
            is_inner = variable and any(one is statement for one in syntax.ancestors(variable.declarator))
            if is_inner or (
                is_member and (self._symbols.variable(head) is not variable or self._call.handle != "this")
            ):
                raise Unsteerable(Constrained.WEIGHT_NOT_AT_HAND(name=syntax.words(head)))
        text, checks = self._families.evaluated(excerpt, node)
        return text.replace("local::", ""), checks

    def admit(self, names: set[str], clause: Clause | None) -> None:
        call = self._call
        if not call.is_scope:
            if call.receiver is None:
                raise Unsteerable(Called.RECEIVER_UNKNOWN(name=call.handle or "the object"))
            self._families.refuse_seeded(call.receiver)
            reached = self._families.refuse_outranking(call.receiver, names, [])
            self._families.refuse_outranking_unrelated(call.receiver, reached)
        elif any((one := self.variable(name)) and self._symbols.shape(one).sort == "handle" for name in call.arguments):
            raise Unsteerable(Called.RANDOMIZES_OBJECT())
        statement = self._statement().node
        self._refuse_copying(statement)
        if self._is_in_macro():
            Copy(call.unit, statement)
            if any(one.clauses and first_item(one) and self._holds(one) for one in self._families.calls):
                raise Unsteerable(Called.CONSTRAINTS_IN_MACRO())
        elif clause and kind(clause.expression) == "ExpressionOrDist":
            Excerpt(call.unit, clause.item, clause.expression.distribution.dist).required(clause.item)

    def apply(self, out: Rewrite) -> None:
        free = [one for one in self._free if one.candidate in out.chosen]
        preferences = [preference for preference in self._preferences if preference.candidates(out)]
        if not free and not preferences:
            return
        statement, before, after = self._statement(), "", ""
        host, (start, end) = statement.host, statement.span
        if preferences:
            codes = [
                PreferenceCode(preference, f"_{self._depth()}_{index}", host, out)
                for index, preference in enumerate(preferences)
            ]
            prelude = " ".join([*(code.variables() for code in codes), *(code.draw() for code in codes)])
            before = f"{prelude} if (!({' || '.join(code.on for code in codes)}))"
            # The variable makes a scope, in case a macro names a block.
            after = f" else begin bit cdg_copy; {_if_defined(self._copy(codes, out))} end"
        for one in free:
            change = redraw(out, host, one.candidate, one.text, one.shape)
            after += f" if ({out.value(host, one.candidate)} != 0) {change}"
        opening, closing = around(start, end, quiet(f"begin {before} begin"), quiet(f"end{after} end"))
        early = Excerpt(self._call.unit, statement.node).earliest(statement.node)
        out.edits[statement.spot.source] += [replace(opening, start=early, end=early), closing]

    def _argument(self, argument: Node, constrained: ConstraintSites | None) -> None:
        variable = self.variable(argument)
        if variable is None or "[" in (text := code_of(argument)):
            raise Unsteerable(Typed.ARGUMENT_UNKNOWN(name=syntax.words(argument)))
        shape = shape_of(self._survey, variable)
        if constrained:
            constrained.add_variable(self._spot, text, variable, KIND)
        elif shape.sort != "handle":
            self._refuse_early_use(self._statement().node)
            name = f"{self.name}.{variable.name}"
            self._free.append(
                _Free(text, shape, free_candidate(self._survey, self._spot, name, KIND, text.strip(), shape))
            )

    def _statement(self) -> _Statement:
        """The least statement around the call that plain text stands for."""
        if self._found is None:
            unit, chain = self._call.unit, list(syntax.ancestors(self._call.node))
            inner = next((one for one in chain if syntax.is_statement(one) or kind(one) == "Declarator"), None)
            if inner is None or kind(inner) == "Declarator":
                raise Unsteerable(Called.CALL_IN_DECLARATION())
            for node in (one for one in (inner, *syntax.ancestors(inner)) if syntax.is_statement(one)):
                excerpt = Excerpt(unit, node)
                if excerpt.span(node):
                    span = excerpt.required(node)
                    self._found = _Statement(node, excerpt.spot, span, host_of(unit, node, self._symbols))
                    break
            else:
                raise Unsteerable(Called.CALL_IN_MACRO())
        return self._found

    def _refuse_copying(self, statement: Node) -> None:
        unit, found = (
            self._call.unit,
            syntax.collect([statement], ["DataDeclaration", "NamedLabel", "NamedBlockClause"]),
        )
        for node in (one for nodes in found.values() for one in nodes):
            spot = unit.spelled(node.getFirstToken())
            if spot and not spot.macro:
                raise Unsteerable(Called.STATEMENT_DECLARES())
        start, end = self._statement().span
        if "`define" in self._spot.source.code[start:end] or len(syntax.tokens(statement)) > MOST_TOKENS:
            raise Unsteerable(Called.STATEMENT_TOO_LONG())

    def _refuse_early_use(self, statement: Node) -> None:
        """A variable is drawn again after the statement, which so must do nothing else when the call succeeds."""
        child, negated = self._call.node, False
        for parent in syntax.ancestors(child):
            name = kind(parent)
            negated ^= name == "UnaryLogicalNotExpression"
            if name == "ConditionalStatement":
                on_success = parent.elseClause if negated else parent.statement
                is_safe = child is parent.predicate and (on_success is None or kind(on_success) == "EmptyStatement")
            elif name.startswith("ImmediateAss"):
                is_safe = not negated and (
                    parent.action.statement is None or kind(parent.action.statement) == "EmptyStatement"
                )
            elif name == "SequentialBlockStatement":
                is_safe = len(parent.items) == 1
            else:
                plain = (
                    "ParenthesizedExpression",
                    "UnaryLogicalNotExpression",
                    "ConditionalPattern",
                    "ConditionalPredicate",
                )
                is_safe = name in (*plain, "ExpressionStatement", "VoidCastedCallStatement", "AssignmentExpression")
            if not is_safe:
                raise Unsteerable(Called.USED_AT_ONCE())
            if parent is statement:
                return
            child = parent

    def _is_in_macro(self) -> bool:
        """Whether some of the constraints are written in a macro's body."""
        anchors = (
            one.expression.distribution.dist for one in self._call.clauses if kind(one.expression) == "ExpressionOrDist"
        )
        return first_item(self._call) is None or any(self._call.unit.shown(anchor).macro for anchor in anchors)

    def _holds(self, call: Call) -> bool:
        return any(one is self._statement().node for one in syntax.ancestors(call.node))

    def _depth(self) -> int:
        """It tells apart the variables of calls whose statements nest, or are the same."""
        outer = (one for one in self._families.calls if one.unit is self._call.unit)
        return sum(1 for one in outer if self._holds(one) and one.node is not self._call.node)

    def _copy(self, codes: list[PreferenceCode], out: Rewrite) -> str:
        call, statement = self._call, self._statement()
        assert call.block is not None
        wanted = " ".join(code.constraints() for code in codes) + " "
        dists = [(code, code.preference.clause) for code in codes if code.preference.allowed and code.preference.clause]
        if self._is_in_macro() or (spot := first_item(call)) is None:
            copy = Copy(call.unit, statement.node)
            copy.before(call.block.items[0], wanted)
            for wrapping in (one for code, _ in dists for one in code.giving_way()):
                copy.wrap(*wrapping)
            return copy.text()
        edits = [Edit(spot.offset, spot.offset, wanted, -(1 << 50))]
        for code, clause in dists:
            excerpt = Excerpt(call.unit, clause.item, clause.expression.distribution.dist)
            for part, before, after in code.giving_way():
                edits += around(*span, before, after) if (span := excerpt.span(part)) else []
        return edited_line(spot.source.text, *statement.span, [*out.edits[spot.source], *edits])


def _if_defined(copy: str) -> str:
    """A tool that reads the file without its macros, as a linter or an editor may, then reports no fault twice."""
    macros = dict.fromkeys(re.findall(r'"(?:\\.|[^"\\])*"|`(?!__|ifn?def\b|els(?:e|if)\b|endif\b)(\w+)', copy))
    guards = [f"`ifdef {name} " for name in macros if name]
    return "".join(guards) + copy + " `endif" * len(guards)


class Calls:
    def __init__(self, survey: Survey, families: Families) -> None:
        self._sites = [CallSites(survey, families, call) for call in families.calls if call.clauses or call.is_scope]

    def apply(self, out: Rewrite) -> None:
        """After all other plans, and from the inside out, so that a copy holds every edit within its statement."""
        for sites in sorted(self._sites, key=lambda one: one.size):
            sites.apply(out)
