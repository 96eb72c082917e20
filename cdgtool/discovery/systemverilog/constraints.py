"""Sites in constraints: `dist`, `inside`, bounds, and a variable that is constrained in some other way."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.knobs import MOST_OPTIONS
from cdgtool.discovery.reasons.constraints import Constrained, Typed
from cdgtool.discovery.sites import Steering
from cdgtool.discovery.systemverilog import conditions, labels, syntax
from cdgtool.discovery.systemverilog.clauses import Clause, path
from cdgtool.discovery.systemverilog.places import Excerpt, Spot, Unsteerable
from cdgtool.discovery.systemverilog.preferences import Preference, SetItem, number
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Shape, Variable, spelling
from cdgtool.discovery.systemverilog.syntax import Node, kind
from cdgtool.discovery.systemverilog.values import elements, limits, options_of, shape_of

_SETS = ("ExpressionOrDist", "InsideExpression")
_LARGEST = 2**62
# For `x op e`: whether e bounds x from below, and what to add to it.
_BOUNDS = {">": (True, 1), ">=": (True, 0), "<": (False, -1), "<=": (False, 0)}
_TURNED = {">": "<", ">=": "<=", "<": ">", "<=": ">="}


class Setting(ABC):
    """Where some constraints stand: in a class, or in one call of `randomize()`."""

    name: str  # the start of its knobs' names
    named_last = False  # whether all its sites are numbered after their namesakes
    is_class: bool
    has_variables: bool  # whether a variable with no set and no bounds here is a site itself

    @abstractmethod
    def variable(self, name: Node) -> Variable | None: ...

    @abstractmethod
    def is_random(self, name: Node) -> bool: ...

    @abstractmethod
    def is_entangled(self, names: set[str], own: Sequence[Clause]) -> bool:
        """Whether constraints other than `own` name any of these variables."""

    @abstractmethod
    def admit(self, names: set[str], clause: Clause | None) -> Spot | None:
        """Raises `Unsteerable` if no preference about these variables can be added. In a class, gives its place."""

    def inherited(self) -> Sequence[Clause]:
        """The constraints from elsewhere that hold here too."""
        return ()

    def draws_again(self, clause: Clause) -> bool:
        """Whether the elements that a `foreach` puts in a set will be drawn again afterwards, with no solver."""
        return False

    @abstractmethod
    def evaluated(self, excerpt: Excerpt, node: Node) -> tuple[str, list[str]]:
        """An expression as procedural code, and the conditions under which it cannot be evaluated."""


@dataclass
class _End:
    text: str  # as a longint
    value: int | None  # as far as it is known
    is_literal: bool
    node: Node | None = None


class _Bound(NamedTuple):
    """`subject operator end`, where only the subject is random."""

    clause: Clause
    subject: Node
    operator: str
    end: Node


class ConstraintSites:
    def __init__(self, survey: Survey, setting: Setting, clauses: Sequence[Clause]) -> None:
        self._survey, self._symbols, self._setting = survey, survey.symbols, setting
        self.preferences: list[Preference] = []
        self.settled: set[str] = set()  # the variables whose values have a site here
        self._named: set[str] = set()  # every name in the subjects of those sites, and of those on sizes
        self._fixed: dict[str, Clause] = {}  # the equality that gives each variable its value
        self._named_last = False  # for the site at hand
        sets: list[Clause] = []
        bounds: dict[tuple[object, ...], list[_Bound]] = {}
        for clause in clauses:
            node = clause.expression
            if kind(node) in _SETS and (names := self._random_names(node.expr)):
                sets.append(clause)
                self._settle(node.expr)
                token = node.inside if kind(node) == "InsideExpression" else node.distribution.dist
                with survey.attempt(clause.unit.shown(token), token.rawText):
                    self._named_last = False
                    self._set(clause, Excerpt(clause.unit, clause.item, token), names, token.rawText)
            elif kind(node) == "EqualityExpression" and not clause.guards and not clause.is_soft:
                fixed = [side for side in map(syntax.bare, (node.left, node.right)) if self._is_whole(side)]
                self._named.update(map(syntax.last_name, fixed[:1]))
                self._fixed.update((syntax.last_name(side), clause) for side in fixed[:1] if self._is_own(side))
            elif bound := self._bound(clause):
                around = (*clause.loops, *clause.guards)
                bounds.setdefault((_words(bound.subject), *around), []).append(bound)
        taken = set(self._named)
        for group in bounds.values():
            clause, subject = group[0][:2]
            with survey.attempt(clause.unit.shown(clause.expression.operatorToken), "bounds"):
                self._named_last = not taken.isdisjoint(self._random_names(subject))
                self._range(group, [one for one in sets if _words(one.expression.expr) == _words(subject)])

    def add_variable(self, spot: Spot, text: str, variable: Variable, kind: str) -> None:
        """A preference for any value of the type of a variable or its elements, which the constraints may not allow."""
        shape, name = shape_of(self._survey, variable), f"{self._setting.name}.{variable.name}"
        if shape.sort == "handle" or variable.name in self.settled:
            return
        with self._survey.attempt(spot, kind):
            if variable.name in self._fixed:
                raise Unsteerable(Constrained.FIXED_BY_EQUALITY(place=self._fixed[variable.name].place))
            if "randc" in variable.qualifiers:
                raise Unsteerable(Typed.RANDC())
            options = options_of(shape)
            conditions.refuse_keys(variable.name, shape)
            if (shape.width or 0) > 64 or any(value is None for _, value in options):
                raise Unsteerable(Typed.TOO_WIDE())
            loops, element, counters = elements(text, shape)
            preference = Preference(element, is_loose=True, loops=loops, counters=counters)
            preference.place = self._setting.admit({variable.name}, None)
            self._named_last = bool(loops) or shape.named_last or variable.name in self._named
            if options:
                preference.items = [SetItem(f"longint'({element}) == {number(value or 0)}") for _, value in options]
                names = tuple(option for option, _ in options)
                preference.choice = self._candidate(spot, name, kind, "weights", subject=variable.name, options=names)
            else:
                preference.bias = self._candidate(spot, name, kind, "bias", subject=variable.name)
            self.preferences.append(preference)

    def _candidate(self, spot: Spot, name: str, construct: str, steering: Steering, **details: Any) -> Candidate:
        is_last = self._named_last or self._setting.named_last
        return self._survey.candidate(spot, name, construct, steering, named_last=is_last, **details)

    def _settle(self, subject: Node) -> None:
        self._named |= self._random_names(subject)
        if not _is_size(subject):
            self.settled.update(syntax.last_name(name) for name in self._random(subject) if self._is_own(name))

    def _is_own(self, name: Node) -> bool:
        """Whether it is a variable of the setting, and not one of the same name in a member."""
        return len(path(name)) == 1 or not self._setting.is_class

    def _set(self, clause: Clause, excerpt: Excerpt, names: set[str], construct: str) -> None:
        node = clause.expression
        listed = syntax.nodes(node.ranges.valueRanges if construct == "inside" else node.distribution.items)
        if any(kind(item) == "DefaultDistItem" for item in listed):
            raise Unsteerable(Constrained.DEFAULT_ITEM())
        rows = [(one, None) if construct == "inside" else (one.range, one.weight) for one in listed]
        is_zero = [weight is not None and excerpt.literal(weight.expr) == 0 for _, weight in rows]
        self._refuse_overlap([value for value, _ in rows], is_zero)
        rows = [row for row, zero in zip(rows, is_zero, strict=True) if not zero]
        if len(rows) == 1 and kind(rows[0][0]) != "ValueRangeExpression":
            if self._symbols.value(rows[0][0]) is not None or kind(rows[0][0]) not in syntax.NAMES:
                raise Unsteerable(Constrained.ONE_VALUE())
            return self._list(clause, excerpt, names, rows[0][0])
        if not rows or len(rows) > MOST_OPTIONS:
            raise Unsteerable(Constrained.ITEM_COUNT(count=len(rows)))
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
            preference.choice = self._candidate(
                excerpt.spot, name, construct, "weights" if is_stated else "factors",
                subject=label, options=options, weights=known if is_stated else (),
            )  # fmt: skip
        for (value, weight), pair, option in zip(rows, ends, options, strict=True):
            item = SetItem(f"{subject} inside {{{excerpt.portable(value)}}}", excerpt.portable(value))
            if pair:
                self._tilt(item, pair, excerpt.spot, name if len(rows) == 1 else f"{name}.{option}", construct, label)
            if preference.choice and preference.choice.steering == "factors":
                item.mass = self._mass_text(excerpt, weight, pair, preference)
            preference.items.append(item)
        if not preference.choice and not preference.items[0].tilt:
            raise Unsteerable(_no_range(ends[0]))
        if construct == "dist":
            if preference.loops and len(syntax.collect(clause.loops[:1], ["ExpressionOrDist"])["ExpressionOrDist"]) > 1:
                raise Unsteerable(Constrained.SEVERAL_DISTS())
            preference.allowed = _allowed(excerpt, subject, rows)
        self.preferences.append(preference)

    def _list(self, clause: Clause, excerpt: Excerpt, names: set[str], array: Node) -> None:
        """`x inside {array}` gets a tilt along the array."""
        variable, subject = self._setting.variable(array), clause.expression.expr
        dimensions = [syntax.words(one) for one in getattr(variable and variable.declarator, "dimensions", ())]
        shape = self._symbols.shape(variable) if variable else Shape("unknown")
        is_list = dimensions in (["[]"], ["[$]"]) and shape.sort in ("bits", "enum") and shape.dimensions == 1
        is_element = clause.varies(array) or syntax.words(array).endswith("]")
        if not is_list or is_element or self._setting.is_random(array) or kind(clause.expression) != "InsideExpression":
            raise Unsteerable(Constrained.SET_IN_VARIABLE())
        preference, (text, checks) = (
            self._preference(clause, excerpt, subject, names, [clause]),
            self._setting.evaluated(excerpt, array),
        )
        tilt = self._candidate(excerpt.spot, self._name(subject), "inside", "tilt", subject=f"the index into {text}")
        preference.checks += [*checks, f"{text}.size() == 0"]
        preference.items = [SetItem("", array=text, tilt=tilt)]
        self.preferences.append(preference)

    def _range(self, group: list[_Bound], sets: list[Clause]) -> None:
        """`sets` are those on the same subject. Where one of them applies, the odds are its own."""
        clause, subject = group[0][:2]
        names, excerpt = self._random_names(subject), Excerpt(clause.unit, clause.item, clause.expression.operatorToken)
        cases = {one: rest for one in sets if (rest := conditions.further(one.guards, clause.guards)) is not None}
        if conditions.is_exhaustive(list(cases.values())):
            raise Unsteerable(Constrained.BOUND_UNDER_SET(place=next(iter(cases)).place))
        is_whole = self._is_whole(subject) and self._is_own(subject)
        equality = self._fixed.get(syntax.last_name(subject)) if is_whole else None
        if equality and len(self._random_names(equality.expression)) == 1:
            self._settle(subject)
            raise Unsteerable(Constrained.FIXED_BY_EQUALITY(place=equality.place))
        is_site = self._setting.has_variables and is_whole and len(path(subject)) == 1 and not self._named_last
        if not (ends := self._bounded(group, is_site)):
            if is_site:  # the variable gets a bias
                return
            raise Unsteerable(Constrained.ENDS_UNKNOWN())
        outside = []
        for one, rest in cases.items():
            if all(conditions.is_plain(guard) and not one.varies(guard) for guard, _ in rest):
                names |= {name for guard, _ in rest for name in self._random_names(guard)}
                outside.append(f"!({conditions.all_hold(one, rest)})")
        preference, item = self._preference(clause, excerpt, subject, names, [one.clause for one in group]), SetItem("")
        preference.guard = " && ".join(filter(None, [preference.guard, *outside]))
        self._tilt(item, ends, excerpt.spot, self._name(subject), "bounds", syntax.words(subject))
        self._settle(subject)
        if not item.tilt:
            raise Unsteerable(_no_range(ends))
        preference.items = [item]
        self.preferences.append(preference)

    def _bounded(self, group: list[_Bound], is_site: bool) -> tuple[_End, _End] | None:
        """The type gives an end that the bounds do not. One of no known width starts at 0, unless it can get a bias."""
        subject, shape = group[0].subject, self._shape(group[0].subject)
        whole = (0, None) if _is_size(subject) else self._limits(subject) or (None, None)
        sides = {_BOUNDS[one.operator][0] for one in group}
        self._named_last |= shape.named_last and len(sides) == 1
        if whole[0] is None and not is_site and shape.sort == "bits" and not (shape.signed or shape.is_parameter):
            whole = (0, None)
            self._named_last |= True not in sides
        low, high = (None if end is None else _End(number(end), end, True) for end in whole)
        for one, _, operator, node in group:
            is_low, step = _BOUNDS[operator]
            end = self._end(Excerpt(one.unit, one.item, one.expression.operatorToken), node, step)
            low, high = (end, high) if is_low else (low, end)
        return (low, high) if low and high else None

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
                ends = [self._survey.value(end) for value in set_values(node) for end in _both_ends(value)]
                known = [end for end in ends if end is not None]
                whole = (min(known), max(known)) if known and known == ends else whole
        return whole

    def _preference(
        self, clause: Clause, excerpt: Excerpt, subject: Node, names: set[str], own: list[Clause]
    ) -> Preference:
        for reference in syntax.references(subject):
            variable = self._setting.variable(reference)
            if variable and "randc" in variable.qualifiers:
                raise Unsteerable(Typed.RANDC())
        is_real = any(
            kind(one) in ("RealLiteralExpression", "TimeLiteralExpression") for one in syntax.descendants(clause.item)
        )
        if is_real or self._shape(subject).sort == "other":
            raise Unsteerable(Typed.NOT_INTEGRAL())
        preference = Preference(excerpt.portable(subject), conditions.all_hold(clause, clause.guards), clause=clause)
        preference.is_loose = self._setting.is_entangled(names, own)
        if clause.loops and self._setting.draws_again(clause):
            return preference
        if clause.loops:
            if not clause.varies(subject):
                raise Unsteerable(Constrained.NOT_AN_ELEMENT())
            self._named_last = True
            preference.loops = conditions.loop_heads(clause, self._declared)
            preference.counters = [spelling(one.identifier) for one in clause.counters]
        guarding = {name for guard, _ in clause.guards for name in self._random_names(guard)}
        preference.place = self._setting.admit(names | guarding, clause)
        preference.checks = conditions.protections(clause, self._setting.is_random, self._setting.is_class)
        return preference

    def _tilt(self, item: SetItem, ends: tuple[_End, _End], spot: Spot, name: str, construct: str, label: str) -> None:
        low, high = ends
        bounds = None if low.value is None or high.value is None else (low.value, high.value)
        is_literal = bounds is not None and low.is_literal and high.is_literal
        if bounds and (max(map(abs, bounds)) >= _LARGEST or (is_literal and bounds[1] <= bounds[0])):
            return
        item.ends = (low.text, high.text)
        item.size = bounds[1] - bounds[0] + 1 if bounds and is_literal else None
        item.tilt = self._candidate(spot, name, construct, "tilt", subject=label, bounds=bounds)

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
        value, text = self._survey.value(node), f"longint'({excerpt.portable(node)})"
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
            if preference.loops and preference.clause and preference.clause.varies(node):
                raise Unsteerable(Constrained.WEIGHT_NOT_AT_HAND(name=syntax.words(node)))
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
                ends = map(self._survey.value, (*_both_ends(one), *_both_ends(other)))
                known = [end for end in ends if end is not None]
                has_range = "ValueRangeExpression" in (kind(one), kind(other))
                if (known[0] <= known[3] and known[2] <= known[1]) if len(known) == 4 else has_range:
                    raise Unsteerable(Constrained.ZERO_WEIGHT_OVERLAPS())

    def _bound(self, clause: Clause) -> _Bound | None:
        """For `x < e` or `e > x`, where only x is random."""
        node = clause.expression
        if kind(node).startswith(("LessThan", "GreaterThan")):
            operator = node.operatorToken.rawText
            for subject, how, end in ((node.left, operator, node.right), (node.right, _TURNED[operator], node.left)):
                subject = syntax.bare(subject)
                is_subject = self._is_whole(subject) or (_is_size(subject) and self._random_names(subject))
                if clause.loops:
                    is_subject = clause.varies(subject) and (is_subject or self._is_element(subject))
                if is_subject and not self._random_names(end):
                    return _Bound(clause, subject, how, end)
        return None

    def _is_element(self, node: Node) -> bool:
        """Whether the expression is one whole element of a random array."""
        last = node.right if kind(node) == "ScopedName" else node
        variable = self._setting.variable(node) if kind(last) == "IdentifierSelectName" else None
        is_whole = variable and self._symbols.shape(variable).dimensions == len(last.selectors)
        return bool(is_whole and self._setting.is_random(node))

    def _is_whole(self, node: Node) -> bool:
        """Whether the expression is one random variable."""
        last = node.right if kind(node) == "ScopedName" else node
        return kind(last) == "IdentifierName" and not _is_size(node) and self._setting.is_random(node)

    def _random_names(self, node: Node) -> set[str]:
        return {syntax.last_name(step) for name in self._random(node) for step in path(name)} - {"size"}

    def _random(self, node: Node) -> Iterator[Node]:
        return filter(self._setting.is_random, syntax.references(node))

    def _shape(self, subject: Node) -> Shape:
        is_one = self._is_whole(subject := syntax.bare(subject)) or self._is_element(subject)
        return replace(self._declared(subject), dimensions=0) if is_one else Shape("unknown")

    def _declared(self, name: Node) -> Shape:
        variable = self._setting.variable(name)
        return shape_of(self._survey, variable) if variable else Shape("unknown")

    def _name(self, subject: Node) -> str:
        """Without the handle of the object itself, and without the index of a `foreach`."""
        index = r"\[[a-z]\w*\]" if syntax.enclosing(subject, "LoopConstraint") else r"\[[a-z]\w*\]$"
        words = re.sub(rf"^(this|super|req)\.|{index}", "", syntax.words(subject))
        return f"{self._setting.name}.{words}"


def set_values(node: Node) -> list[Node]:
    """The values and ranges of an `inside` or a `dist`."""
    if kind(node) == "InsideExpression":
        return syntax.nodes(node.ranges.valueRanges)
    return [item.range for item in syntax.nodes(node.distribution.items) if kind(item) == "DistItem"]


def _words(node: Node) -> str:
    return syntax.words(node).removeprefix("this.")


def _no_range(ends: tuple[_End, _End] | None) -> str:
    is_one = ends and ends[0].value is not None and ends[0].value == ends[1].value
    return Constrained.ONE_VALUE() if is_one else Constrained.ENDS_UNKNOWN()


def _both_ends(value: Node) -> tuple[Node, Node]:
    return (value.left, value.right) if kind(value) == "ValueRangeExpression" else (value, value)


def _is_size(node: Node) -> bool:
    method = syntax.callee(node)
    return syntax.owner(method) is not None and syntax.last_name(method) == "size"


def _is_per_value(weight: Node | None) -> bool:
    return weight is None or weight.op.rawText == ":="


def _allowed(excerpt: Excerpt, subject: str, rows: Sequence[tuple[Node, Node | None]]) -> str:
    """A weight that is 0 when the constraint is solved forbids its values."""
    varying = [(value, weight) for value, weight in rows if weight is not None and excerpt.literal(weight.expr) is None]
    fixed = ", ".join(excerpt.portable(row[0]) for row in rows if row not in varying)
    parts = [f"(({excerpt.portable(w.expr)}) != 0 && {subject} inside {{{excerpt.portable(v)}}})" for v, w in varying]
    return "(" + " || ".join([f"{subject} inside {{{fixed}}}"] * bool(fixed) + parts) + ")"
