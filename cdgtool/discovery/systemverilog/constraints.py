"""Sites in constraints: `dist`, `inside`, bounds, and a variable that is constrained in some other way."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from cdgtool.discovery.systemverilog import labels, syntax
from cdgtool.discovery.systemverilog.clauses import Clause, path
from cdgtool.discovery.systemverilog.places import Excerpt, Spot, Unsteerable
from cdgtool.discovery.systemverilog.preferences import Bucket, Preference, number
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Shape, Variable
from cdgtool.discovery.systemverilog.syntax import Node, kind
from cdgtool.discovery.systemverilog.values import MOST_OPTIONS, limits, options_of

UNDER_FOREACH = "it is under a `foreach` that does more than bound each element, where `soft` is not safe"
_SETS = ("ExpressionOrDist", "InsideExpression")
_LARGEST = 2**62
# For `x op e`: whether e bounds x from below, and what to add to it.
_BOUNDS = {">": (True, 1), ">=": (True, 0), "<": (False, -1), "<=": (False, 0)}
_TURNED = {">": "<", ">=": "<=", "<": ">", "<=": ">="}


class Setting(ABC):
    """Where some constraints stand: in a class, or in one call of `randomize()`."""

    name: str  # the start of its knobs' names

    @abstractmethod
    def variable(self, name: Node) -> Variable | None: ...

    @abstractmethod
    def is_random(self, name: Node) -> bool: ...

    @abstractmethod
    def is_entangled(self, names: set[str], own: Sequence[Clause]) -> bool:
        """Whether constraints other than `own` name any of these variables."""

    @abstractmethod
    def admit(self, names: set[str], clause: Clause | None) -> None:
        """Raises `Unsteerable` if no preference about these variables can be added here."""

    def inherited(self) -> Sequence[Clause]:
        """The constraints from elsewhere that hold here too."""
        return ()

    def admit_elements(self, clause: Clause) -> None:
        """Raises `Unsteerable` unless the elements that a `foreach` constrains can be drawn again afterwards."""
        raise Unsteerable(UNDER_FOREACH)

    @abstractmethod
    def evaluated(self, excerpt: Excerpt, node: Node) -> tuple[str, list[str]]:
        """An expression as procedural code, and the conditions under which it cannot be evaluated."""


@dataclass
class _End:
    text: str  # as a longint
    value: int | None  # as far as it is known
    is_literal: bool
    node: Node | None = None


class ConstraintSites:
    def __init__(self, survey: Survey, setting: Setting, clauses: Sequence[Clause]) -> None:
        self._survey, self._symbols, self._setting = survey, survey.symbols, setting
        self.preferences: list[Preference] = []
        self.settled: set[str] = set()  # the variables that have a site here, or that an equality fixes
        bounds: dict[tuple[object, ...], list[tuple[Clause, Node, str, Node]]] = {}
        for clause in clauses:
            node = clause.expression
            if kind(node) in _SETS and (names := self._random_names(node.expr)):
                self.settled |= names
                token = node.inside if kind(node) == "InsideExpression" else node.distribution.dist
                with survey.attempt(clause.unit.shown(token), token.rawText):
                    self._set(clause, Excerpt(clause.unit, clause.item, token), names, token.rawText)
            elif kind(node) == "EqualityExpression" and not clause.guards and not clause.is_soft:
                fixed = (side for side in map(syntax.bare, (node.left, node.right)) if self._is_whole(side))
                self.settled.update(syntax.last_name(side) for side in [*fixed][:1])
            elif bound := self._bound(clause):
                key = (syntax.words(bound[1]), *((id(guard), holds) for guard, holds in clause.guards))
                bounds.setdefault(key, []).append(bound)
        in_sets = set(self.settled)
        for group in bounds.values():
            clause, subject = group[0][:2]
            if not (names := self._random_names(subject)) & in_sets:
                with survey.attempt(clause.unit.shown(clause.expression.operatorToken), "bounds"):
                    self._range(group, names)

    def add_variable(self, spot: Spot, text: str, variable: Variable, kind: str) -> None:
        """A preference for any value of the variable's type, which the constraints may or may not allow."""
        shape, name = self._symbols.shape(variable), f"{self._setting.name}.{variable.name}"
        if shape.sort == "handle":
            return
        with self._survey.attempt(spot, kind):
            if "randc" in variable.qualifiers:
                raise Unsteerable("it is randc, whose order no constraint may bias")
            if shape.dimensions:
                raise Unsteerable("it is an array whose elements are constrained")
            options = options_of(shape)
            if (shape.width or 0) > 64 or any(value is None for _, value in options):
                raise Unsteerable("it is constrained, and its values are not known or do not fit 64 bits")
            self._setting.admit({variable.name}, None)
            preference = Preference(text, is_loose=True)
            if options:
                preference.buckets = [Bucket(f"longint'({text}) == {number(value or 0)}") for _, value in options]
                names = tuple(option for option, _ in options)
                preference.choice = self._survey.candidate(
                    spot, name, kind, "weights", subject=variable.name, options=names
                )
            else:
                preference.bias = self._survey.candidate(spot, name, kind, "bias", subject=variable.name)
            self.preferences.append(preference)

    def _set(self, clause: Clause, excerpt: Excerpt, names: set[str], construct: str) -> None:
        node = clause.expression
        listed = syntax.nodes(node.ranges.valueRanges if construct == "inside" else node.distribution.items)
        if any(kind(item) == "DefaultDistItem" for item in listed):
            raise Unsteerable("it has a `default` item")
        rows = [(one, None) if construct == "inside" else (one.range, one.weight) for one in listed]
        is_zero = [weight is not None and excerpt.literal(weight.expr) == 0 for _, weight in rows]
        self._refuse_overlap([value for value, _ in rows], is_zero)
        rows = [row for row, zero in zip(rows, is_zero, strict=True) if not zero]
        if len(rows) == 1 and kind(rows[0][0]) != "ValueRangeExpression":
            if self._symbols.value(rows[0][0]) is None and kind(rows[0][0]) in syntax.NAMES:
                self._list(clause, excerpt, names, rows[0][0])
            return
        if not rows or len(rows) > MOST_OPTIONS:
            raise Unsteerable(f"it has {len(rows)} items")
        preference = self._preference(clause, excerpt, node.expr, names, [clause])
        subject = (
            preference.subject if re.fullmatch(r"[\w.\[\]:]+(\(\))?", preference.subject) else f"({preference.subject})"
        )
        name, label = self._name(node.expr), syntax.words(node.expr)
        options = tuple(labels.value_name(value, self._symbols) for value, _ in rows)
        ends = [self._ends(excerpt, value, node.expr) for value, _ in rows]
        masses = [self._mass(excerpt, weight, pair) for (_, weight), pair in zip(rows, ends, strict=True)]
        if len(rows) > 1:
            known = tuple(mass for mass in masses if mass is not None and mass > 0)
            is_stated = len(known) == len(rows)
            preference.choice = self._survey.candidate(
                excerpt.spot, name, construct, "weights" if is_stated else "factors",
                subject=label, options=options, weights=known if is_stated else (),
            )  # fmt: skip
        for (value, weight), pair, option in zip(rows, ends, options, strict=True):
            bucket = Bucket(f"{subject} inside {{{excerpt.portable(value)}}}", excerpt.portable(value))
            if pair:
                self._tilt(bucket, pair, excerpt.spot, name if len(rows) == 1 else f"{name}.{option}", construct, label)
            if preference.choice and preference.choice.steering == "factors":
                bucket.mass = self._mass_text(excerpt, weight, pair, preference)
            preference.buckets.append(bucket)
        if not preference.choice and not preference.buckets[0].tilt:
            if not ends[0]:
                raise Unsteerable("the ends of its range are not known")
            return
        if construct == "dist":
            preference.allowed = _allowed(excerpt, subject, rows)
        self.preferences.append(preference)

    def _list(self, clause: Clause, excerpt: Excerpt, names: set[str], array: Node) -> None:
        """`x inside {array}` gets a tilt along the array."""
        variable, subject = self._setting.variable(array), clause.expression.expr
        dimensions = [syntax.words(one) for one in getattr(variable and variable.declarator, "dimensions", ())]
        shape = self._symbols.shape(variable) if variable else Shape("unknown")
        is_list = dimensions in (["[]"], ["[$]"]) and shape.sort in ("bits", "enum") and shape.dimensions == 1
        is_looped = syntax.enclosing(clause.item, "LoopConstraint") or syntax.words(array).endswith("]")
        if not is_list or is_looped or self._setting.is_random(array) or kind(clause.expression) != "InsideExpression":
            raise Unsteerable("its values are in a variable that is not known to be a queue or a dynamic array")
        preference, (text, checks) = (
            self._preference(clause, excerpt, subject, names, [clause]),
            self._setting.evaluated(excerpt, array),
        )
        tilt = self._survey.candidate(
            excerpt.spot, self._name(subject), "inside", "tilt", subject=f"the index into {text}"
        )
        preference.checks, preference.buckets = [*checks, f"{text}.size() == 0"], [Bucket("", array=text, tilt=tilt)]
        self.preferences.append(preference)

    def _range(self, group: list[tuple[Clause, Node, str, Node]], names: set[str]) -> None:
        clause, subject = group[0][:2]
        excerpt = Excerpt(clause.unit, clause.item, clause.expression.operatorToken)
        whole = (0, None) if _is_size(subject) else self._limits(subject) or (None, None)
        low, high = (None if end is None else _End(number(end), end, True) for end in whole)
        for one, _, operator, node in group:
            is_low, step = _BOUNDS[operator]
            end = self._end(Excerpt(one.unit, one.item, one.expression.operatorToken), node, step)
            low, high = (end, high) if is_low else (low, end)
        if low is None or high is None:
            return
        bucket, preference = Bucket(""), self._preference(clause, excerpt, subject, names, [row[0] for row in group])
        self._tilt(bucket, (low, high), excerpt.spot, self._name(subject), "bounds", syntax.words(subject))
        self.settled |= names
        if bucket.tilt:
            preference.buckets = [bucket]
            self.preferences.append(preference)

    def _limits(self, subject: Node) -> tuple[int, int] | None:
        """The least and the greatest value that the type and the class's own sets leave. Only the odds rest on it."""
        whole = limits(self._shape(subject))
        for clause in self._setting.inherited():
            node = clause.expression
            if (
                kind(node) in _SETS
                and not (clause.guards or clause.is_soft)
                and syntax.words(node.expr) == syntax.last_name(subject)
            ):
                ends = [self._symbols.value(end) for value in set_values(node) for end in _both_ends(value)]
                known = [end for end in ends if end is not None]
                whole = (min(known), max(known)) if known and known == ends else whole
        return whole

    def _preference(
        self, clause: Clause, excerpt: Excerpt, subject: Node, names: set[str], own: list[Clause]
    ) -> Preference:
        for reference in syntax.references(subject):
            variable = self._setting.variable(reference)
            if variable and "randc" in variable.qualifiers:
                raise Unsteerable("it is randc, whose order no constraint may bias")
        is_real = any(
            kind(one) in ("RealLiteralExpression", "TimeLiteralExpression") for one in syntax.descendants(clause.item)
        )
        if is_real or self._shape(subject).sort == "other":
            raise Unsteerable("it is not a whole number")
        if syntax.enclosing(clause.item, "LoopConstraint"):
            self._setting.admit_elements(clause)
        else:
            guarding = {name for guard, _ in clause.guards for name in self._random_names(guard)}
            self._setting.admit(names | guarding, clause)
        guards = (
            f"{'' if holds else '!'}({Excerpt(clause.unit, guard, _keyword(guard.parent)).portable(guard)})"
            for guard, holds in clause.guards
        )
        is_loose = self._setting.is_entangled(names, own)
        return Preference(excerpt.portable(subject), " && ".join(guards), is_loose=is_loose, clause=clause)

    def _tilt(self, bucket: Bucket, ends: tuple[_End, _End], spot: Spot, name: str, construct: str, label: str) -> None:
        low, high = ends
        bounds = None if low.value is None or high.value is None else (low.value, high.value)
        is_literal = bounds is not None and low.is_literal and high.is_literal
        if bounds and (max(map(abs, bounds)) >= _LARGEST or (is_literal and bounds[1] <= bounds[0])):
            return
        bucket.ends = (low.text, high.text)
        bucket.size = bounds[1] - bounds[0] + 1 if bounds and is_literal else None
        bucket.tilt = self._survey.candidate(spot, name, construct, "tilt", subject=label, bounds=bounds)

    def _ends(self, excerpt: Excerpt, value: Node, subject: Node) -> tuple[_End, _End] | None:
        if kind(value) != "ValueRangeExpression" or value.op.rawText != ":":
            return None
        ends = []
        for side, node in enumerate((value.left, value.right)):
            if syntax.words(node) not in ("$", "'1"):
                ends.append(self._end(excerpt, node))
            elif whole := limits(self._shape(subject)):
                ends.append(_End(number(whole[side]), whole[side], True))
        return (ends[0], ends[1]) if len(ends) == 2 else None

    def _end(self, excerpt: Excerpt, node: Node, step: int = 0) -> _End:
        if (literal := excerpt.literal(node)) is not None:
            return _End(number(literal + step), literal + step, True)
        value, text = self._symbols.value(node), f"longint'({excerpt.portable(node)})"
        return _End(
            f"({text} + {number(step)})" if step else text, None if value is None else value + step, False, node
        )

    def _mass(self, excerpt: Excerpt, weight: Node | None, ends: tuple[_End, _End] | None) -> int | None:
        written = 1 if weight is None else excerpt.literal(weight.expr)
        if written is None or not ends or not _is_per_value(weight):
            return written
        low, high = (end.value for end in ends)
        return None if low is None or high is None else written * (high - low + 1)

    def _mass_text(
        self, excerpt: Excerpt, weight: Node | None, ends: tuple[_End, _End] | None, preference: Preference
    ) -> str:
        def evaluated(node: Node) -> str:
            text, checks = self._setting.evaluated(excerpt, node)
            preference.checks += [check for check in checks if check not in preference.checks]
            return f"({text})"

        factors = ["1" if weight is None else evaluated(weight.expr)]
        if ends and _is_per_value(weight):
            low, high = (end.text if end.node is None else evaluated(end.node) for end in ends)
            factors.append(f"(1.0 + {high} - {low})")
        return " * ".join(factors)

    def _refuse_overlap(self, values: list[Node], is_zero: list[bool]) -> None:
        for (one, one_zero), (other, other_zero) in combinations(zip(values, is_zero, strict=True), 2):
            if one_zero != other_zero:
                ends = map(self._symbols.value, (*_both_ends(one), *_both_ends(other)))
                known = [end for end in ends if end is not None]
                has_range = "ValueRangeExpression" in (kind(one), kind(other))
                if (known[0] <= known[3] and known[2] <= known[1]) if len(known) == 4 else has_range:
                    raise Unsteerable("a value with weight 0 may lie in another item, and simulators differ on that")

    def _bound(self, clause: Clause) -> tuple[Clause, Node, str, Node] | None:
        """For `x < e` or `e > x`, where only x is random."""
        node = clause.expression
        operator = node.operatorToken.rawText if kind(node).startswith(("LessThan", "GreaterThan")) else ""
        if operator and not syntax.enclosing(clause.item, "LoopConstraint"):
            for subject, how, end in ((node.left, operator, node.right), (node.right, _TURNED[operator], node.left)):
                subject = syntax.bare(subject)
                is_subject = self._is_whole(subject) or (_is_size(subject) and self._random_names(subject))
                if is_subject and not self._random_names(end):
                    return clause, subject, how, end
        return None

    def _is_whole(self, node: Node) -> bool:
        """Whether the expression is one random variable."""
        last = node.right if kind(node) == "ScopedName" else node
        return kind(last) == "IdentifierName" and not _is_size(node) and self._setting.is_random(node)

    def _random_names(self, node: Node) -> set[str]:
        return {syntax.last_name(step) for name in self._random(node) for step in path(name)} - {"size"}

    def _random(self, node: Node) -> Iterator[Node]:
        return filter(self._setting.is_random, syntax.references(node))

    def _shape(self, subject: Node) -> Shape:
        variable = self._setting.variable(subject) if self._is_whole(subject := syntax.bare(subject)) else None
        return self._symbols.shape(variable) if variable else Shape("unknown")

    def _name(self, subject: Node) -> str:
        """Without the handle of the object itself, and without the index of a `foreach`."""
        words = re.sub(r"^(this|super|req)\.|\[[a-z]\w*\]$", "", syntax.words(subject))
        return f"{self._setting.name}.{words}"


def set_values(node: Node) -> list[Node]:
    """The values and ranges of an `inside` or a `dist`."""
    if kind(node) == "InsideExpression":
        return syntax.nodes(node.ranges.valueRanges)
    return [item.range for item in syntax.nodes(node.distribution.items) if kind(item) == "DistItem"]


def _both_ends(value: Node) -> tuple[Node, Node]:
    return (value.left, value.right) if kind(value) == "ValueRangeExpression" else (value, value)


def _is_size(node: Node) -> bool:
    method = syntax.callee(node)
    return syntax.owner(method) is not None and syntax.last_name(method) == "size"


def _is_per_value(weight: Node | None) -> bool:
    return weight is None or weight.op.rawText == ":="


def _keyword(holder: Node) -> syntax.Token:
    """A token of the construct that holds a condition."""
    name = kind(holder)
    return (
        holder.ifKeyword
        if name == "ConditionalConstraint"
        else holder.arrow
        if name == "ImplicationConstraint"
        else holder.operatorToken
    )


def _allowed(excerpt: Excerpt, subject: str, rows: Sequence[tuple[Node, Node | None]]) -> str:
    """A weight that is 0 when the constraint is solved forbids its values."""
    varying = [(value, weight) for value, weight in rows if weight is not None and excerpt.literal(weight.expr) is None]
    fixed = ", ".join(excerpt.portable(row[0]) for row in rows if row not in varying)
    parts = [f"(({excerpt.portable(w.expr)}) != 0 && {subject} inside {{{excerpt.portable(v)}}})" for v, w in varying]
    return "(" + " || ".join([f"{subject} inside {{{fixed}}}"] * bool(fixed) + parts) + ")"
