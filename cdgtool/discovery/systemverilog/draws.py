"""Sites in procedural code: `$urandom_range`, `$urandom`, `$random` and `randcase`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.reasons.systemverilog import Procedural, Reading
from cdgtool.discovery.sites import Steering
from cdgtool.discovery.systemverilog import labels, syntax
from cdgtool.discovery.systemverilog.edits import Edit, around
from cdgtool.discovery.systemverilog.hosts import Host, Rewrite, host_of
from cdgtool.discovery.systemverilog.places import Excerpt, Span, Spot, Unit, Unsteerable
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.syntax import ELEMENTS, Node, kind
from cdgtool.discovery.systemverilog.values import MOST_OPTIONS

_DRAWS = ("$urandom_range", "$urandom", "$random")
_ALL = "64'sd4294967296"
# For `draw op t`: the least and the greatest value for which it holds, as offsets from t. `!=` is steered as `==`.
_HOLDS: dict[str, tuple[int | None, int | None]] = {
    "<": (None, -1), "<=": (None, 0), ">": (1, None), ">=": (0, None), "==": (0, 0),
}  # fmt: skip
_TURNED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "==", "===": "==", "!==": "=="}
_NOT_PROCEDURAL = {
    "ConstraintBlock": "in a constraint",
    "ContinuousAssign": "in a continuous assignment",
    "NetDeclaration": "in a continuous assignment",
    "AlwaysCombBlock": "in combinational logic",
    "AlwaysLatchBlock": "in combinational logic",
    "HierarchyInstantiation": "in a port or a parameter",
    "ModuleHeader": "in a port or a parameter",
    "ParameterDeclaration": "in a port or a parameter",
    "FunctionPort": "the default of an argument",
    "CovergroupDeclaration": "in a covergroup",
    "CheckerDeclaration": "in a checker",
    "PropertySpec": "in a property",
    "SequenceDeclaration": "in a property",
    "LetDeclaration": "in a `let`",
}

Editor = Callable[[Callable[[str], str], str], list[Edit]]  # from the run time's names and the slot


@dataclass
class Draw:
    spot: Spot
    candidate: Candidate
    hosts: list[Host]
    edits: Editor

    def apply(self, out: Rewrite) -> None:
        def function(name: str) -> str:
            return {out.function(host, name) for host in self.hosts}.pop()  # they all call it the same

        if self.candidate in out.chosen:
            out.edits[self.spot.source] += self.edits(function, out.slot(self.hosts[0], self.candidate))


@dataclass
class _Form:
    """How one site is steered."""

    steering: Steering
    edits: Editor
    details: dict[str, Any] = field(default_factory=dict)  # of the candidate
    variable: str | None = None


def find_draws(survey: Survey) -> list[Draw]:
    """A site in a macro or an included file may occur many times, and is one site."""
    uses: dict[Spot, list[tuple[Unit, Node]]] = defaultdict(list)
    named = ((unit, node) for unit, node in survey.nodes("SystemName") if syntax.last_name(node) in _DRAWS)
    for unit, node in (*named, *survey.nodes("RandCaseStatement")):
        uses[unit.shown(_keyword(node))].append((unit, node))
    for unit, node in survey.nodes("RandSequenceStatement"):
        survey.skip(unit.shown(node.randsequence), "randsequence", Procedural.RANDSEQUENCE())
    replayed, draws = _replayed(survey), []
    for spot, found in uses.items():
        unit, node = found[0]
        with survey.attempt(spot, _keyword(node).rawText):
            hosts = _hosts(survey, spot, found, replayed)
            if form := _agreed_form(survey, found):
                subject = labels.purpose(node) if form.variable is None else form.variable
                scope, arm = labels.scope(node, spot, survey.symbols), labels.arm(node, survey.symbols)
                name = scope if spot.macro else f"{scope}.{subject}.{'' if arm == subject else arm}"
                details = {"subject": subject or scope.strip(".").rpartition(".")[2], **form.details}
                candidate = survey.candidate(spot, name, _keyword(node).rawText, form.steering, **details)
                draws.append(Draw(spot, candidate, hosts, form.edits))
    return draws


def _agreed_form(survey: Survey, found: list[tuple[Unit, Node]]) -> _Form | None:
    """A macro's body is rewritten once, so the rewrite must suit every use: the best one that does."""
    for simple in (False, True):
        forms = [
            _randcase(survey, unit, node)
            if kind(node) == "RandCaseStatement"
            else _Call(survey, unit, node, simple).form()
            for unit, node in found
        ]
        if len({form and (*form.edits(str, ""), len(form.details.get("options", ()))) for form in forms}) == 1:
            if forms[0]:
                agreed = (
                    key
                    for key in forms[0].details
                    if all(f and f.details.get(key) == forms[0].details[key] for f in forms)
                )
                forms[0].details = {
                    key: forms[0].details[key] for key in (*agreed, "options") if key in forms[0].details
                }
            return forms[0]
    raise Unsteerable(Procedural.MACRO_USES_DIFFER())


def _keyword(node: Node) -> syntax.Token:
    return node.randCase if kind(node) == "RandCaseStatement" else node.systemIdentifier


def _hosts(survey: Survey, spot: Spot, found: list[tuple[Unit, Node]], replayed: set[Node]) -> list[Host]:
    for unit, node in found:
        for parent in syntax.ancestors(node):
            is_sensitive = (
                kind(parent) == "TimingControlStatement" and kind(parent.timingControl) == "ImplicitEventControl"
            )
            if where := _NOT_PROCEDURAL.get("AlwaysCombBlock" if is_sensitive else kind(parent)):
                raise Unsteerable(Procedural.NOT_PROCEDURAL(where=where))
            if kind(parent) == "AlwaysFFBlock" and _draws_in(parent) < _draws_in(
                syntax.enclosing(parent, *ELEMENTS) or parent
            ):
                raise Unsteerable(Procedural.ALWAYS_FF())
            if parent in replayed:
                raise Unsteerable(Procedural.THREAD_SEEDED())
        if survey.is_quoted(unit, _keyword(node)):
            raise Unsteerable(Reading.MACRO_QUOTES())
    hosts = list(dict.fromkeys(host_of(unit, node, survey.symbols) for unit, node in found))
    if spot.macro:
        if not all(host.serves_macros for host in hosts):
            raise Unsteerable(Procedural.MACRO_USED_OUTSIDE(name=spot.macro))
        if place := survey.hidden.find(rf"`({'|'.join(map(re.escape, survey.library.users_of(spot.macro)))})\b"):
            raise Unsteerable(Procedural.MACRO_USED_UNSEEN(name=spot.macro, place=place))
    elif len(hosts) > 1:
        raise Unsteerable(Procedural.SEVERAL_SCOPES())
    return hosts


def _draws_in(node: Node) -> int:
    found = syntax.collect([node], ["SystemName", "RandCaseStatement"])
    return len(found["RandCaseStatement"]) + sum(syntax.last_name(one) in _DRAWS for one in found["SystemName"])


def _replayed(survey: Survey) -> set[Node]:
    """Where two places seed their threads, one may be a model that repeats the other's draws."""
    seeded = [
        node
        for _, node in survey.nodes("SystemName")
        if syntax.last_name(node) == "$urandom" and syntax.arguments(node.parent)
    ]
    for method in ("srandom", "set_randstate"):
        for _, name in survey.nodes(method):
            holder = syntax.owner(name.parent)
            seeded += [name] if holder is not None and not survey.symbols.class_of(holder) else []
        methods = {
            syntax.enclosing(node, *syntax.SUBROUTINES, "InitialBlock", "AlwaysBlock") or node for node in seeded
        }
    return methods if len(methods) > 1 else set()


def _randcase(survey: Survey, unit: Unit, node: Node) -> _Form | None:
    excerpt = Excerpt(unit, node, node.randCase)
    stated = [excerpt.literal(item.expr) for item in node.items]
    arms = [(item, weight) for item, weight in zip(node.items, stated, strict=True) if weight != 0]
    if len(arms) < 2:
        return None
    spans = [excerpt.required(item.expr) for item, _ in arms]
    # A single number or name needs nothing after it, so all can go on the line before, and the arm keeps its column.
    is_single = [
        re.fullmatch(r"[\w.']+", excerpt.source.text[start:end]) and not excerpt.spot.macro for start, end in spans
    ]
    early = [excerpt.earliest(item.expr) if single else None for (item, _), single in zip(arms, is_single, strict=True)]
    weights = tuple(weight for _, weight in arms if weight and 0 < weight < 2**31)
    is_literal, statements = len(weights) == len(arms), [item.statement for item, _ in arms]
    start, end = excerpt.own(node.randCase)[0], excerpt.own(node.endCase)[1]
    if node.label is not None or node.attributes:
        raise Unsteerable(Procedural.LABELLED())

    def edits(function: Callable[[str], str], slot: str) -> list[Edit]:
        """Verilator refuses a side effect in a weight, so the knob is read first. $unsigned keeps the width."""
        made = around(start, end, f"begin void'({function('knob')}({slot}, 0)); ", " end")
        weight = f"{function('weight')}({slot.partition(',')[0]}"
        for k, (span, at) in enumerate(zip(spans, early, strict=True), 1):
            scale = f"{weight}, {k}, 0) + (1 - {weight}, 0, 0)) * " if is_literal else f"{weight}, {k}, 1) * "
            made += around(*span, f"{scale}$unsigned(", ")") if at is None else [Edit(at, at, scale, 1 << 40)]
        return made

    details = {"options": labels.arm_names(statements, survey.symbols), "weights": weights if is_literal else ()}
    return _Form("weights" if is_literal else "factors", edits, details, labels.common_target(statements))


class _Call:
    """A call of a random function, with the `% n` and the comparison around it unless it is taken as `simple`."""

    def __init__(self, survey: Survey, unit: Unit, name: Node, simple: bool) -> None:
        self._symbols, self._name, self._simple = survey.symbols, name, simple
        is_called = kind(name.parent) == "InvocationExpression" and name.parent.left is name
        self._call = name.parent if is_called else name
        self._excerpt = Excerpt(unit, self._call, name.systemIdentifier)
        self._arguments = syntax.arguments(self._call)

    def form(self) -> _Form | None:
        if syntax.last_name(self._name) == "$urandom_range":
            return self._range()
        if self._arguments:
            raise Unsteerable(Procedural.OWN_SEED())
        wrapped, signed = self._call, syntax.last_name(self._name) == "$random"
        if (wider := _made_unsigned(syntax.outer(wrapped))) and self._excerpt.span(wider):
            wrapped, signed = wider, False
        # The parentheses stay outside the edit: a cast, a delay or a `with` needs them.
        drawn = syntax.outer(wrapped) if self._excerpt.span(syntax.outer(wrapped)) else wrapped
        span, parent = self._excerpt.required(wrapped), drawn.parent
        if kind(parent) == "ModExpression" and parent.left is drawn and (size := self._copy(parent.right)):
            return self._modulo(span, parent, size, signed)
        if not signed and (chance := self._chance(drawn, (0, 2**32 - 1))):
            return _Form("chance", _wrapped(span, "mod_chance", f"{chance[0]}, ", f", {_ALL}"), chance[1])
        if signed:
            return _Form("bias", lambda function, slot: around(*span, f"$signed({function('bits')}({slot}, ", "))"))
        return _Form("bias", _wrapped(span, "bits"))

    def _modulo(self, span: Span, modulo: Node, size: str, signed: bool) -> _Form:
        count = self._symbols.value(modulo.right)
        if signed:
            return _Form(
                "tilt", _wrapped(span, "signed_mod", "", f", {size}"), {"bounds": count and (1 - count, count - 1)}
            )
        bounds = (0, count - 1) if count and count > 0 else None
        if options := self._options(modulo, bounds):
            return _Form("weights", _wrapped(span, "mod_pick"), {"options": options})
        if chance := self._chance(modulo, bounds):
            return _Form("chance", _wrapped(span, "mod_chance", f"{chance[0]}, ", f", {size}"), chance[1])
        return _Form("tilt", _wrapped(span, "mod", "", f", {size}"), {"bounds": bounds})

    def _range(self) -> _Form | None:
        if len(self._arguments) not in (1, 2) or any(kind(one).endswith("Argument") for one in self._arguments):
            raise Unsteerable(Procedural.ODD_ARGUMENTS())
        ends = [self._symbols.value(one) for one in self._arguments]
        known = sorted(end for end in (*ends, 0)[:2] if end is not None and 0 <= end < 2**32)
        bounds = (known[0], known[1]) if len(known) == 2 else None
        if bounds and bounds[0] == bounds[1] and all(self._excerpt.literal(one) is not None for one in self._arguments):
            return None
        name = self._excerpt.own(self._name.systemIdentifier)
        opening, closing = (
            self._excerpt.own(one) for one in (self._call.arguments.openParen, self._call.arguments.closeParen)
        )

        def edits(suffix: str, extra: str = "") -> Editor:
            return lambda function, slot: [
                Edit(*name, function(f"range{suffix}")),
                Edit(opening[1], opening[1], f"{slot}, {extra}", -(1 << 50)),
                *([Edit(closing[0], closing[0], ", 0")] if len(self._arguments) == 1 else []),
            ]

        if options := self._options(self._call, bounds):
            return _Form("weights", edits("_pick"), {"options": options})
        if chance := self._chance(self._call, bounds):
            return _Form("chance", edits("_chance", f"{chance[0]}, "), chance[1])
        return _Form("tilt", edits(""), {"bounds": bounds})

    def _options(self, draw: Node, bounds: tuple[int, int] | None) -> tuple[str, ...]:
        """A draw that picks a case or an enum's member has no order to tilt, so each value gets a weight."""
        if self._simple or bounds is None or not 1 < bounds[1] - bounds[0] < MOST_OPTIONS:
            return ()
        values, user = range(bounds[0], bounds[1] + 1), syntax.outer(draw).parent
        names: dict[int | None, str] = {}
        if kind(user) == "CaseStatement":
            items = [item for item in user.items if kind(item) == "StandardCaseItem"]
            arms = labels.arm_names([item.clause for item in items], self._symbols)
            for item, arm in zip(items, arms, strict=True):
                names |= {self._symbols.value(one): arm for one in syntax.nodes(item.expressions)}
        elif kind(user) == "CastExpression" and (members := self._symbols.members(user)):
            names = {value: name for name, value in members}
        else:
            return ()
        return tuple(names.get(value, str(value)) for value in values)

    def _chance(self, draw: Node, bounds: tuple[int, int] | None) -> tuple[str, dict[str, Any]] | None:
        """For a draw that is compared with a threshold: the values for which that holds, and how to describe it."""
        draw = syntax.outer(draw)
        comparison = draw.parent
        written = getattr(comparison, "operatorToken", None)
        if written is None or written.rawText not in _TURNED or not kind(comparison).endswith("Expression"):
            return None
        if kind(comparison) == "NonblockingAssignmentExpression":
            return None
        is_left = comparison.left is draw
        threshold = comparison.right if is_left else comparison.left
        operator = _TURNED[_TURNED[written.rawText]] if is_left else _TURNED[written.rawText]
        if not (text := self._copy(threshold)):
            return None
        low, high = _HOLDS[operator]
        first = "0" if low is None else f"{text} + 1" if low else text
        last = _ALL if high is None else f"{text} - 1" if high else text
        details: dict[str, Any] = {"subject": f"{syntax.words(draw)} {operator} {syntax.words(threshold)}"}
        if bounds and (value := self._symbols.value(threshold)) is not None:
            least = bounds[0] if low is None else max(bounds[0], value + low)
            greatest = bounds[1] if high is None else min(bounds[1], value + high)
            details["chance"] = max(0, greatest - least + 1) / (bounds[1] - bounds[0] + 1)
        return f"{first}, {last}", details

    def _copy(self, node: Node) -> str | None:
        """An operand's text, if it can be evaluated a second time."""
        if self._simple or not syntax.is_pure(node) or self._excerpt.span(node) is None:
            return None
        text = self._excerpt.text(node)
        return None if '"' in text else text if text.isdigit() else f"longint'({text})"


def _made_unsigned(draw: Node) -> Node | None:
    """`{$random}` or `$unsigned($random)` around the draw."""
    if kind(draw.parent) == "ConcatenationExpression" and len(draw.parent.expressions) == 1:
        return draw.parent if kind(draw.parent.parent) != "MultipleConcatenationExpression" else None
    call = syntax.enclosing(draw, "InvocationExpression")
    is_argument = call is not None and syntax.arguments(call)[:1] == [syntax.bare(draw)]
    return call if call is not None and is_argument and syntax.last_name(call.left) == "$unsigned" else None


def _wrapped(span: Span, name: str, before: str = "", after: str = "") -> Editor:
    return lambda function, slot: around(*span, f"{function(name)}({slot}, {before}", f"{after})")
