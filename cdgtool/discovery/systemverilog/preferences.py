"""Steering a solver. A value is drawn beforehand, and asked for in a `soft` constraint: a preference.

The author's constraints stay, so a preference can neither allow a value nor make `randomize()` fail. A `dist` would
go on imposing its own weights, so while its knob is off the default it gives way to the set of values that it allows.

A preference is never put under `if`, where Verilator takes `soft` for hard: its conditions are part of its expression.
Under `foreach`, each element takes its own value from a table.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import reduce
from itertools import takewhile

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.systemverilog.clauses import Clause
from cdgtool.discovery.systemverilog.hosts import Host, Rewrite
from cdgtool.discovery.systemverilog.places import Spot
from cdgtool.discovery.systemverilog.syntax import Node, ancestors, kind
from cdgtool.templates.knobs import Weights

_FRACTION = 30  # bits of a position in a range whose ends only the solver knows
_TABLE = 128  # values drawn for the elements of an array, a power of two. A longer array starts over with them
_NEAR = 4  # a value is near a preference if within so many, plus a sixteenth of the range


@dataclass
class SetItem:
    """One value or range of a set."""

    test: str  # that the subject is in it; empty if `ends` say so
    value: str = ""  # as written
    ends: tuple[str, str] | None = None
    size: int | None = None  # if the ends are plain numbers
    array: str = ""  # in place of `ends`: the queue that holds the values
    mass: str = "1"  # its weight as written, for factors
    tilt: Candidate | None = None


@dataclass(eq=False)
class Preference:
    subject: str
    guard: str = ""  # the condition under which the site's constraint applies
    items: list[SetItem] = field(default_factory=list)
    choice: Candidate | None = None
    bias: Candidate | None = None
    is_loose: bool = False  # other constraints may forbid the value drawn, so one near it is asked for too
    checks: list[str] = field(default_factory=list)  # conditions, in order, under which no preference can be drawn
    clause: Clause | None = None
    allowed: str = ""  # for a `dist`: the same values with no weights
    loops: str = ""  # the head of each `foreach` around the subject
    counters: list[str] = field(default_factory=list)  # of those loops
    place: Spot | None = None  # in a class: where its constraint block goes

    def candidates(self, out: Rewrite) -> list[Candidate]:
        """Those chosen. The tilts of a set whose weights stay as written stay so too."""
        if self.choice and self.choice not in out.chosen:
            return []
        every = (self.choice, self.bias, *(item.tilt for item in self.items))
        return [one for one in every if one and one in out.chosen]


class PreferenceCode:
    """The text for one preference. `tag` makes its variables' names unique."""

    def __init__(self, preference: Preference, tag: str, host: Host, out: Rewrite) -> None:
        self.preference, self._host, self._out = preference, host, out
        self.on, self._pick, self._at = (f"cdg_{name}{tag}" for name in ("on", "pick", "at"))
        self._tables = {name: f"{name}_each" for name in (self._pick, self._at)} if preference.loops else {}

    def variables(self) -> str:
        # No commas, since this may stand in a macro's argument.
        tables = "".join(f" longint {table}[{_TABLE}];" for table in self._tables.values())
        return f"bit {self.on}; longint {self._pick}; longint {self._at};{tables}"

    def draw(self) -> str:
        """Statements that say whether any of the site's knobs is off its default, and if so draw the preference."""
        body = self._bits() if self.preference.bias else f"{self._choose()} {self._positions()}"
        if self._tables:
            stores = " ".join(f"{table}[cdg_row] = {name};" for name, table in self._tables.items())
            body = f"for (int cdg_row = 0; cdg_row < {_TABLE}; cdg_row++) begin {body} {stores} end"
        return f"{self.switch()} if ({self.on}) begin {body} end"

    def switch(self) -> str:
        values = " | ".join(self._out.value(self._host, one) for one in self.preference.candidates(self._out))
        checks = "".join(f" if ({self.on}) if ({check}) {self.on} = 0;" for check in self.preference.checks)
        return f"{self.on} = ({values}) != 0;{checks}"

    def assignment(self) -> str:
        """With no solver: a statement that draws a value, and gives it to the subject if the set then holds it."""
        subject, steps = self.preference.subject, []
        for k, item in enumerate(self.preference.items):
            value = self._target(item, self._at) if item.ends else f"longint'({item.value})"
            steps.append(
                f"if ({self._pick} == {k}) begin {subject} = {value}; if (!({item.test})) {subject} = cdg_old; end"
            )
        drawn = f"begin {self._choose()} {self._positions()} end"
        return f"begin longint cdg_old; cdg_old = {subject}; {drawn} if ({self.on}) begin {' '.join(steps)} end end"

    def constraints(self) -> str:
        """Later `soft` constraints outrank earlier ones."""
        unless = f"!{self.on} || " + (f"!({self.preference.guard}) || " if self.preference.guard else "")
        wanted = dict.fromkeys(self._wanted(near) for near in ((True, False) if self.preference.is_loose else (False,)))
        softs = " ".join(f"soft ({unless}{one});" for one in wanted)
        return f"{self.preference.loops}{{ {softs} }}" if self.preference.loops else softs

    def giving_way(self) -> list[tuple[Node, str, str]]:
        """What goes before and after a `dist` constraint, and the constraints around it.

        Braces keep an `else` with the author's `if`. Verilator reads `a -> b -> {` only with a brace after `a ->`.
        """
        clause, allowed = self.preference.clause, self.preference.allowed
        assert clause
        if clause.is_soft:
            before = f"soft (!{self.on} || {allowed}); if (!{self.on}) "
        else:
            before = f"if ({self.on}) {{ {allowed}; }} else "
        if kind(clause.item.parent) == "ConstraintBlock":
            return [(clause.item, before, "")]
        chain = list(takewhile(lambda one: kind(one) == "ImplicationConstraint", ancestors(clause.item)))
        return [(clause.item, f"{{ {before}", " }"), *((one, "{ ", " }") for one in chain[:-1])]

    def _drawn(self, name: str) -> str:
        """What a constraint reads for one of the variables."""
        if not self._tables:
            return name
        counters = (f"int'({one})" for one in self.preference.counters)
        row = reduce(lambda outer, inner: f"({outer} * 17 + {inner})", counters)
        return f"{self._tables[name]}[{row} & {_TABLE - 1}]"

    def _wanted(self, near: bool) -> str:
        subject, pick, at = f"longint'({self.preference.subject})", self._drawn(self._pick), self._drawn(self._at)
        if self.preference.bias:  # of the subject's bits, the upper half must match to be near
            bits = f"$bits({self.preference.subject})"
            mask = f"((64'd1 << {bits}) - " + (f"(64'd1 << {bits} / 2))" if near else "1)")
            return f"(({subject} ^ {at}) & {mask}) == 0"
        tests = []
        for item in self.preference.items:
            if item.ends is None:
                tests.append(f"{subject} == {at}" if item.array else item.test)
                continue
            target, size = self._target(item, at), "({1} - {0} + 1)".format(*item.ends)
            margin = str(_NEAR + item.size // 16) if item.size else f"({_NEAR} + ({size} >> 4))"
            close = f"{subject} >= {target} - {margin} && {subject} <= {target} + {margin}"
            tests.append(" && ".join(filter(None, [item.test, close])) if near else f"{subject} == {target}")
        if len(tests) == 1:
            return f"({tests[0]})"
        return "(" + " || ".join(f"({pick} == {k} && {test})" for k, test in enumerate(tests)) + ")"

    def _target(self, item: SetItem, at: str) -> str:
        low, high = item.ends or ("", "")
        return f"{low} + " + (at if item.size else f"((({high} - {low} + 1) * {at}) >> {_FRACTION})")

    def _choose(self) -> str:
        choice, out, host = self.preference.choice, self._out, self._host
        if choice is None:
            return f"{self._pick} = 0;"
        knob = out.chosen[choice]
        if choice.steering == "weights" and self.preference.candidates(out) == [choice]:
            return f"{self._pick} = {out.call(host, 'pick', choice)};"
        steps = []
        for k, item in enumerate(self.preference.items):
            weight = f"{out.function(host, 'weight')}({out.slot(host, choice).partition(',')[0]}, {k + 1}, "
            if choice.steering == "weights" and isinstance(knob, Weights):
                mass = f"{weight}{knob.default[k]})"
            else:
                mass = f"1.0 * {item.mass} * {weight}1)"
            taken = f"if ({out.function(host, 'unit')}() * cdg_sum < cdg_mass) {self._pick} = {k};"
            steps.append(f"cdg_mass = {mass}; cdg_sum = cdg_sum + cdg_mass; {taken}")
        # What a simulator makes of weights that are all 0 is its own affair.
        return f"real cdg_mass; real cdg_sum; cdg_sum = 0; {' '.join(steps)} if (cdg_sum <= 0) {self.on} = 0;"

    def _positions(self) -> str:
        steps = []
        for k, item in enumerate(self.preference.items):
            if item.ends or item.array:
                is_chosen = item.tilt and item.tilt in self._out.chosen
                tilt = self._out.value(self._host, item.tilt) if item.tilt and is_chosen else 0
                size = f"{item.array}.size()" if item.array else number(item.size or 1 << _FRACTION)
                element = f" {self._at} = longint'({item.array}[{self._at}]);" if item.array else ""
                offset = f"{self._out.function(self._host, 'offset')}({tilt}, {size})"
                steps.append(f"if ({self._pick} == {k}) {self._at} = {offset};{element}")
        return " ".join(steps)

    def _bits(self) -> str:
        assert self.preference.bias
        word = self._out.call(self._host, "bits", self.preference.bias, "$urandom")
        return f"{self._at} = {word}; {self._at} = ({self._at} << 32) | {word};"


def number(value: int) -> str:
    """As a signed literal."""
    text = str(abs(value)) if abs(value) < 2**31 else f"64'sd{abs(value)}"
    return text if value >= 0 else f"(-{text})"
