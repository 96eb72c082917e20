"""How each form of procedural site is steered, and the edits that do it."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

from cdgtool.discovery.knobs import MOST_OPTIONS
from cdgtool.discovery.reasons.systemverilog import Procedural
from cdgtool.discovery.sites import Steering
from cdgtool.discovery.systemverilog import labels, syntax
from cdgtool.discovery.systemverilog.edits import Edit, around
from cdgtool.discovery.systemverilog.places import Excerpt, Span, Unit, Unsteerable
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.syntax import Node, kind

_ALL = "64'sd4294967296"
# For `draw op t`: the least and the greatest value for which it holds, as offsets from t. `!=` is steered as `==`.
_HOLDS: dict[str, tuple[int | None, int | None]] = {
    "<": (None, -1), "<=": (None, 0), ">": (1, None), ">=": (0, None), "==": (0, 0),
}  # fmt: skip
_TURNED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "==", "!=": "==", "===": "==", "!==": "=="}

Editor = Callable[[Callable[[str], str], str], list[Edit]]  # from the run time's names and the slot


@dataclass
class Form:
    steering: Steering
    edits: Editor
    details: dict[str, Any] = field(default_factory=dict)  # of the candidate
    variable: str | None = None


def form_of(survey: Survey, unit: Unit, node: Node, simple: bool, instances: Collection[str] = ()) -> Form:
    """Its bounds and odds are those in `instances`, or by default in all."""
    if kind(node) == "RandCaseStatement":
        return _randcase(survey, unit, node)
    if kind(node) == "Production":
        return _production(survey, unit, node)
    return _Call(survey, unit, node, simple, instances).form()


def _randcase(survey: Survey, unit: Unit, node: Node) -> Form:
    excerpt = Excerpt(unit, node, node.randCase)
    stated = [excerpt.literal(item.expr) for item in node.items]
    arms = [(item, weight) for item, weight in zip(node.items, stated, strict=True) if weight != 0]
    if len(arms) < 2:
        raise Unsteerable(Procedural.ONE_OUTCOME())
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
    return Form("weights" if is_literal else "factors", edits, details, labels.common_target(statements))


def _production(survey: Survey, unit: Unit, node: Node) -> Form:
    """A production of a `randsequence` that has several rules."""
    statement, excerpt = node.parent, Excerpt(unit, node.parent, node.parent.randsequence)
    rules = [
        (rule, 1 if rule.weightClause is None else excerpt.literal(rule.weightClause.weight))
        for rule in syntax.nodes(node.rules)
    ]
    rules = [(rule, weight) for rule, weight in rules if weight != 0]
    if len(rules) < 2:
        raise Unsteerable(Procedural.ONE_OUTCOME())
    if statement.label is not None or statement.attributes:
        raise Unsteerable(Procedural.LABELLED())
    if _is_recursive(node):
        raise Unsteerable(Procedural.RECURSIVE_PRODUCTION())
    excerpt.required(node)
    spans = [excerpt.required(rule if rule.weightClause is None else rule.weightClause.weight) for rule, _ in rules]
    weights = tuple(weight for _, weight in rules if weight and 0 < weight < 2**31)
    is_literal = len(weights) == len(rules)
    start, end = excerpt.own(statement.randsequence)[0], excerpt.own(statement.endsequence)[1]

    def edits(function: Callable[[str], str], slot: str) -> list[Edit]:
        made = around(start, end, f"begin void'({function('knob')}({slot}, 0)); ", " end")
        for k, (span, (rule, _)) in enumerate(zip(spans, rules, strict=True), 1):
            weight = f"({function('weight')}({slot.partition(',')[0]}, {k}, "
            if rule.weightClause is None:
                made.append(Edit(span[1], span[1], f" := {weight}1))"))
            else:
                made += around(*span, weight, "))") if is_literal else around(*span, f"{weight}1) * $unsigned(", "))")
        return made

    options = tuple("_".join(_produced(rule)) or f"rule{k}" for k, (rule, _) in enumerate(rules, 1))
    details = {"options": options, "weights": weights if is_literal else ()}
    return Form("weights" if is_literal else "factors", edits, details, node.name.valueText)


def _produced(node: Node) -> list[str]:
    return [item.name.valueText for item in syntax.collect([node], ["RsProdItem"])["RsProdItem"]]


def _is_recursive(production: Node) -> bool:
    leads = {one.name.valueText: _produced(one) for one in production.parent.productions}
    reached = list(dict.fromkeys(_produced(production)))
    for name in reached:
        reached += dict.fromkeys(one for one in leads.get(name, ()) if one not in reached)
    return production.name.valueText in reached


class _Call:
    """A call of a random function, with the `% n` and the comparison around it unless it is taken as `simple`."""

    def __init__(self, survey: Survey, unit: Unit, name: Node, simple: bool, instances: Collection[str]) -> None:
        self._symbols, self._name, self._simple = survey.symbols, name, simple
        self._value: Callable[[Node], int | None] = lambda node: survey.value(node, instances)
        is_called = kind(name.parent) == "InvocationExpression" and name.parent.left is name
        self._call = name.parent if is_called else name
        self._excerpt = Excerpt(unit, self._call, name.systemIdentifier)
        self._arguments = syntax.arguments(self._call)

    def form(self) -> Form:
        if syntax.last_name(self._name) == "$urandom_range":
            return self._range()
        if self._arguments:  # as have $dist_uniform and its kin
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
            return Form("chance", _wrapped(span, "mod_chance", f"{chance[0]}, ", f", {_ALL}"), chance[1])
        if signed:
            return Form("bias", lambda function, slot: around(*span, f"$signed({function('bits')}({slot}, ", "))"))
        return Form("bias", _wrapped(span, "bits"))

    def _modulo(self, span: Span, modulo: Node, size: str, signed: bool) -> Form:
        count = self._value(modulo.right)
        if signed:
            return Form(
                "tilt", _wrapped(span, "signed_mod", "", f", {size}"), {"bounds": count and (1 - count, count - 1)}
            )
        bounds = (0, count - 1) if count and count > 0 else None
        if count == self._symbols.value(modulo.right) and (options := self._options(modulo, bounds)):
            return Form("weights", _wrapped(span, "mod_pick"), {"options": options})
        if chance := self._chance(modulo, bounds):
            return Form("chance", _wrapped(span, "mod_chance", f"{chance[0]}, ", f", {size}"), chance[1])
        return Form("tilt", _wrapped(span, "mod", "", f", {size}"), {"bounds": bounds})

    def _range(self) -> Form:
        if len(self._arguments) not in (1, 2) or any(kind(one).endswith("Argument") for one in self._arguments):
            raise Unsteerable(Procedural.ODD_ARGUMENTS())
        ends = [self._value(one) for one in self._arguments]
        known = sorted(end for end in (*ends, 0)[:2] if end is not None and 0 <= end < 2**32)
        bounds = (known[0], known[1]) if len(known) == 2 else None
        if bounds and bounds[0] == bounds[1] and all(self._excerpt.literal(one) is not None for one in self._arguments):
            raise Unsteerable(Procedural.ONE_OUTCOME())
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

        is_default = ends == [self._symbols.value(one) for one in self._arguments]
        if is_default and (options := self._options(self._call, bounds)):
            return Form("weights", edits("_pick"), {"options": options})
        if chance := self._chance(self._call, bounds):
            return Form("chance", edits("_chance", f"{chance[0]}, "), chance[1])
        return Form("tilt", edits(""), {"bounds": bounds})

    def _options(self, draw: Node, bounds: tuple[int, int] | None) -> tuple[str, ...]:
        """A draw that picks a case or an enum's member has no order to tilt, so each value gets a weight.

        Not where the build overrides a parameter that bounds it: the knob would change its kind with the build.
        """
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
        if bounds and (value := self._value(threshold)) is not None:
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
