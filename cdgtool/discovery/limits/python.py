"""The limits of a Python bench. Each is wrapped in a call of `relaxing.py`."""

from __future__ import annotations

import ast
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

from cdgtool.discovery.candidates import Candidate, Error
from cdgtool.discovery.exchange import MARK
from cdgtool.discovery.limits import limit
from cdgtool.discovery.limits.limit import Kind, Limit, Step
from cdgtool.discovery.python import constants, draws, naming
from cdgtool.discovery.python.names import Names, Place, dotted, last_name, only
from cdgtool.discovery.python.runtime.isolate import PACKAGE
from cdgtool.discovery.python.source import ALIAS, Insertion, Source
from cdgtool.templates.knobs import Knob

_CALLED = "_cdl"
_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_ITEM = re.compile(r"sequence_item|Randomized|item$|trans(action)?$|txn$|packet$|request$|stimulus$", re.I)
_SOLVES = ("randomize", "randomize_with", "start_item")


@dataclass(frozen=True)
class _Switch:
    source: Source
    node: ast.expr
    before: str  # `{}` stands for the limit's name
    after: str


class PythonLimits:
    """As a `Finder`. Each candidate's limit lacks its name and file, which discovery gives it."""

    def __init__(self, root: Path, paths: Sequence[Path]) -> None:
        self._root = root.resolve()
        self.limits: dict[Candidate, Limit] = {}
        self._switches: dict[Candidate, _Switch] = {}
        files: list[Names] = []
        for path in paths:
            with suppress(OSError, SyntaxError, ValueError, RecursionError):  # the finder of knobs tells of these
                files += [Names(Source(path, path.read_bytes()), files)] if path.parent.name != PACKAGE else []
        places = [Place(file, node) for file in files for node in file.nodes]
        calls = [place for place in places if isinstance(place.node, ast.Call)]
        self._draws = {
            place.node: found[0]
            for place in calls
            if (found := draws.function_of(place, place.call, dotted(place.at(place.call.func))))
        }
        self._items = {
            place.node.name
            for place in places
            if isinstance(place.node, ast.ClassDef) and not limit.OBSERVES.search(place.node.name)
            if any(_ITEM.search(name) for name in (place.node.name, *map(last_name, place.node.bases)))
        }
        self._makers = self._stimulus_makers([place.node for place in places if isinstance(place.node, _FUNCTIONS)])
        places = [place for place in places if not _observes(place)]
        for place in places:
            self._look_at(place)
        self._inputs(places)
        self.candidates = sorted(self.limits, key=lambda one: (one.path, one.line, self._switches[one].node.col_offset))

    def rewrite(self, chosen: Mapping[Candidate, Knob]) -> dict[Path, bytes]:
        switches: dict[Source, list[tuple[_Switch, str]]] = defaultdict(list)
        for candidate in self.candidates:
            if candidate in chosen:
                switches[self._switches[candidate].source].append((self._switches[candidate], chosen[candidate].name))
        texts = {
            source.path: source.with_insertions(self._insertions(source, each)) for source, each in switches.items()
        }
        runtime = resources.files(__package__).joinpath("relaxing.py").read_bytes()
        return texts | {self._root / PACKAGE / "relaxing.py": runtime} if texts else {}

    def errors(self, texts: Mapping[Path, bytes]) -> list[Error]:
        found = []
        for path, text in texts.items():
            try:
                compile(text, path, "exec", dont_inherit=True)
            except SyntaxError as error:
                found.append(Error(path, error.lineno or 1, "syntax", error.msg))
        return found

    def _insertions(self, source: Source, switches: list[tuple[_Switch, str]]) -> Iterator[Insertion]:
        offset, header = source.header(self._root, switches[0][0].node) or (0, "")
        yield offset, header.replace(f"sites as {ALIAS}", f"relaxing as {_CALLED}").replace(f'; "{MARK}*/"', "")
        spans = [(*source.span(switch.node), switch, name) for switch, name in switches]
        # Where wrappings meet, the inner one is closed first and opened last.
        for _, end, switch, _ in sorted(spans, key=lambda one: -one[0]):
            yield end, switch.after
        for start, _, switch, name in sorted(spans, key=lambda one: -one[1]):
            yield start, switch.before.replace("{}", repr(name), 1)

    def _stimulus_makers(self, functions: Sequence[ast.FunctionDef | ast.AsyncFunctionDef]) -> set[str]:
        self._makers = {*_SOLVES, *self._items}
        while more := {one.name for one in functions if self._makes_stimulus(one)} - self._makers - {"__init__"}:
            self._makers |= more
        return self._makers

    def _makes_stimulus(self, node: ast.AST) -> bool:
        calls = (one for one in ast.walk(node) if isinstance(one, ast.Call))
        return any(call in self._draws or last_name(call.func) in self._makers for call in calls)

    def _add(
        self,
        place: Place,
        what: Kind,
        subject: ast.AST,
        steps: Sequence[Step],
        call: str,
        more: str = "",
        name: str = "",
    ) -> None:
        """`place` is what a step's text replaces. With no `call`, it is not evaluated while the limit is relaxed."""
        source, node = place.names.source, place.node
        assert isinstance(node, ast.expr)
        in_text = any(isinstance(one, ast.FormattedValue | ast.pattern) for one in source.ancestors(node))
        if not steps or in_text or isinstance(node, ast.Starred) or not source.header(self._root, node):
            return
        name = f"{naming.scope(place)}.{name or naming.variable(place) or naming.hint(place)}.{what}"
        candidate = Candidate(name, what, "tilt", source.path, node.lineno)
        lines = limit.quoted(source.text, *source.span(node))
        self.limits[candidate] = Limit(
            name, what, "", node.lineno, limit.short(ast.unparse(subject)), tuple(steps), *lines, source.span(node)[0]
        )
        wrapping = (f"{_CALLED}.{call}({{}}, (", f"){more})") if call else (f"({_CALLED}.level({{}}) > 0 or (", "))")
        self._switches[candidate] = _Switch(source, node, *wrapping)

    def _look_at(self, place: Place) -> None:
        match place.node:
            case ast.Call() as call if call in self._draws:
                self._draw(place, call, self._draws[call])
            case ast.Call(function, [_, options]) as call if last_name(function) == "add_rand":
                self._options(place.at(options), call, name=str(getattr(call.args[0], "value", "")))
            case ast.Call(function, [_, ast.Constant(0) as weight]) as call if last_name(function) == "weight":
                self._weight(place.at(weight), call, 10)
            case ast.Call(function, arguments) if last_name(function) in ("add_constraint", "randomize_with"):
                for argument in arguments:
                    self._constraint(only(place.at(argument)) or place.at(argument))
            case ast.Call(function, arguments, keywords) as call if last_name(function) in self._items:
                for name, value in (
                    *(("", one) for one in arguments),
                    *((one.arg or "", one.value) for one in keywords),
                ):
                    self._constant(place.at(value), call, name or last_name(function))
            case ast.For(ast.Name(index), ast.Call(ast.Name("range"), [count] | [_, count]) as counted) as loop:
                subscripts = (one.slice for one in ast.walk(loop) if isinstance(one, ast.Subscript))
                is_over_elements = any(last_name(one) == index for each in subscripts for one in ast.walk(each))
                if not is_over_elements and any(map(self._makes_stimulus, loop.body)):
                    text = ast.unparse(count)
                    text = text if isinstance(count, ast.Name | ast.Constant | ast.Attribute) else f"({text})"
                    steps = [Step(times - 1, f"{times} times as long", f"{times} * {text}") for times in limit.LONGER]
                    self._add(place.at(count), "count", counted, steps, "longer", name="loop")
            case ast.FunctionDef(decorator_list=marks) as block if "constraint" in map(last_name, marks):
                for item in (one.value for one in ast.walk(block) if isinstance(one, ast.Expr)):
                    is_soft = isinstance(item, ast.Call) and last_name(item.func) == "soft"
                    if not isinstance(item, ast.Constant):
                        steps = [Step(1, "without it", "pass")]
                        self._add(place.at(item), "soft" if is_soft else "item", item, steps, "", name=block.name)
            case ast.FunctionDef("__init__", given) as maker if self._is_item(place.names.source.parents[maker]):
                for field, default in zip(reversed(given.args), reversed(given.defaults), strict=False):
                    self._constant(place.at(default), ast.keyword(field.arg, default), field.arg)
                for statement in maker.body:
                    self._field(place.at(statement))
            case ast.Assign([ast.Attribute(ast.Name() as owner)]) if owner.id != "self":
                made = only(place.at(owner))
                if made and isinstance(made.node, ast.Call) and last_name(made.node.func) in self._items:
                    self._field(place)

    def _is_item(self, node: ast.AST) -> bool:
        return isinstance(node, ast.ClassDef) and node.name in self._items

    def _draw(self, place: Place, call: ast.Call, function: str) -> None:
        user = place.names.source.parents[call]
        if isinstance(user, ast.Compare):  # a chance, which its knob steers, unless it is none
            if isinstance(user.ops[0], ast.Lt) and user.left is call and _whole(place.at(user.comparators[0])) == 0:
                size = _whole(place.at(call.args[-1])) if call.args else 1
                self._weight(place.at(user.comparators[0]), user, max((size or 4) // 4, 1))
        elif function in ("randint", "randrange", "integers", "uniform") and call.args:
            is_numpy = "numpy" in dotted(place.at(call.func))
            self._ends(place, call, call, beyond=function in ("randrange", "integers") or is_numpy)
        elif function == "getrandbits" and call.args:
            bits = ast.unparse(call.args[0])
            steps = [Step(more, f"{more} more bits", f"{bits} + {more}") for more in (1, 2, 4, 8, 16)]
            self._add(place.at(call.args[0]), "max", call, steps, "added")
        elif function in ("choice", "choices", "sample") and call.args:
            weights = [
                *call.args[1:2] * (function == "choices"),
                *(one.value for one in call.keywords if one.arg == "weights"),
            ]
            listed = only(place.at(weights[0])) if weights else None
            if listed and isinstance(listed.node, ast.List | ast.Tuple):
                values = [_whole(listed.at(one)) for one in listed.node.elts]
                for one, value in zip(listed.node.elts, values, strict=True):
                    if value == 0 and all(switch.node is not one for switch in self._switches.values()):
                        self._weight(listed.at(one), call, max(each or 1 for each in values), naming.variable(place))
            elif not weights and not any(one.arg in ("p", "cum_weights") for one in call.keywords):
                self._options(place.at(call.args[0]), call)

    def _ends(self, place: Place, call: ast.Call, subject: ast.AST, beyond: bool, name: str = "") -> None:
        low, high = call.args[:2] if len(call.args) > 1 else (None, call.args[0])
        if any(isinstance(one, ast.Starred) for one in call.args) or (low and self._makes_stimulus(low)):
            return
        least, most, written = _whole(place.at(low)) if low else 0, _whole(place.at(high)), ast.unparse(high)
        from_text = f"({ast.unparse(low)})" if low else "0"
        if least is not None and most is not None:
            ends = limit.grown(least, most - beyond, None)
            steps = [Step(growth, f"up to {end:,}", str(end + beyond)) for growth, end in ends if end < 2**64]
        else:
            size = f"{written} - {from_text}" + " + 1" * (not beyond)
            steps = [
                Step(one, f"{one + 1:,} times as wide", f"{written} + {one} * ({size})") for one in limit.GROWTH[:3]
            ]
        self._add(place.at(high), "max", subject, steps, "grown", f", {from_text}, {int(beyond)}", name)
        if low:
            steps = [
                Step(end + 1, f"from {end:,}", str(end)) for end in ([0] if least is None else limit.shrunk(least))
            ]
            self._add(place.at(low), "min", subject, steps, "lowered", name=name)

    def _options(self, place: Place, subject: ast.AST, name: str = "") -> None:
        match place.node:
            case ast.Call(ast.Name("list" | "tuple"), [inner]):
                return self._options(place.at(inner), subject, name)
            case ast.Call(ast.Name("range"), [_, *_]) as call:
                return self._ends(place, call, subject, True, name)
        listed = only(place) or place
        options = [listed.at(one) for one in listed.node.elts] if isinstance(listed.node, ast.List | ast.Tuple) else []
        if options and all(enums := [_enum(one) for one in options]):
            names = {last_name(one.node) for one in options}
            if enums[0] and not names >= enums[0][1]:
                self._add(
                    place,
                    "choice",
                    subject,
                    [Step(1, f"any {enums[0][0]}", f"list({enums[0][0]})")],
                    "whole",
                    name=name,
                )
        elif len(numbers := {_whole(one) for one in options}) > 1 and None not in numbers and numbers != {0, 1}:
            size = 2 * max(filter(None, numbers)) + 2
            steps = [Step(1, f"any number up to {size - 1:,}", f"range({size})")] if 0 < size <= 1 << 17 else []
            self._add(place, "choice", subject, steps, "whole", name=name)

    def _weight(self, place: Place, subject: ast.AST, given: int, name: str = "") -> None:
        self._add(place, "weight", subject, [Step(given, f"a weight of {given:,}", str(given))], "added", name=name)

    def _constraint(self, place: Place) -> None:
        """cocotb-coverage reads a constraint's own arguments, so only what it returns is wrapped."""
        match place.node:
            case ast.Lambda(_, body) | ast.FunctionDef(body=[*_, ast.Return(ast.expr() as body)]):
                is_hard = isinstance(body, ast.Compare | ast.BoolOp | ast.UnaryOp)
                if is_hard and all(switch.node is not body for switch in self._switches.values()):
                    assert isinstance(place.node, ast.Lambda | ast.FunctionDef)
                    name = "_".join(one.arg for one in place.node.args.args)
                    self._add(place.at(body), "item", body, [Step(1, "without it", "True")], "", name=name)

    def _field(self, place: Place) -> None:
        match place.node:
            case ast.Assign([ast.Attribute(_, name)], value) as statement:
                self._constant(place.at(value), statement, name)

    def _inputs(self, places: Sequence[Place]) -> None:
        """A signal that is only ever given one and the same constant."""
        given: dict[str, list[tuple[Place, ast.expr, ast.AST]]] = defaultdict(list)
        for place in places:
            match place.node:
                case ast.Assign([ast.Attribute(signal, "value")], value) | ast.Call(
                    ast.Attribute(signal, "setimmediatevalue"), [value]
                ):
                    given[last_name(signal)].append((place.at(value), signal, place.node))
        for name, writes in given.items():
            if name and len({_whole(value) for value, *_ in writes}) == 1:
                for constant, signal, subject in writes:
                    self._constant(constant, subject, name, ast.unparse(signal))

    def _constant(self, place: Place, subject: ast.AST, name: str, signal: str = "") -> None:
        text, known = ast.unparse(place.node), _whole(place)
        is_written = isinstance(place.node, ast.Constant) or last_name(place.node).isupper()
        if limit.CLOCK_OR_RESET.search(name) or not is_written:
            return
        if enum := _enum(place):
            steps = [Step(1, f"any {enum[0]}", f"random.choice(list({enum[0]}))")]
            self._add(place, "choice", subject, steps, "other", name=name)
        elif known is not None and known >= 0:
            steps = [Step(1, "with its lowest bit changed", f"{text} ^ random.getrandbits(1)")]
            if signal:
                steps.append(Step(-1, "any value", f"random.getrandbits(len({signal}))"))
            elif text not in ("True", "False"):
                steps += [
                    Step(n, f"with its lowest {n} bits changed", f"{text} ^ random.getrandbits({n})") for n in (4, 8)
                ]
            self._add(place, "constant", subject, steps, "other", f", {signal}" if signal else "", name)


def _observes(place: Place) -> bool:
    scopes = (one for one in place.names.source.ancestors(place.node) if isinstance(one, (ast.ClassDef, *_FUNCTIONS)))
    names = (name for one in scopes for name in (one.name, *map(last_name, getattr(one, "bases", ()))))
    return any(map(limit.OBSERVES.search, names))


def _whole(place: Place) -> int | None:
    value = getattr(place.node, "value", None) if isinstance(place.node, ast.Constant) else constants.number(place)
    return int(value) if isinstance(value, int | float) and value == int(value) else None


def _enum(place: Place) -> tuple[str, set[str]] | None:
    """For a member of an enum of the bench: the enum as it is spelt here, and the names of its members."""
    owner = only(place.at(place.node.value)) if isinstance(place.node, ast.Attribute) else None
    if (
        not owner
        or not isinstance(owner.node, ast.ClassDef)
        or not any("Enum" in last_name(one) for one in owner.node.bases)
    ):
        return None
    assert isinstance(place.node, ast.Attribute)
    members = {last_name(one.targets[0]) for one in owner.node.body if isinstance(one, ast.Assign)}
    return ast.unparse(place.node.value), members
