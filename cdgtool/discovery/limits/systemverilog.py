"""The limits of a SystemVerilog bench. Each is wrapped in an expression that is the author's own at level 0."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.limits import limit
from cdgtool.discovery.limits.limit import Kind, Limit, Step
from cdgtool.discovery.systemverilog import labels, syntax
from cdgtool.discovery.systemverilog.design import Design
from cdgtool.discovery.systemverilog.edits import around
from cdgtool.discovery.systemverilog.hosts import Host, Rewrite, host_of
from cdgtool.discovery.systemverilog.library import Library
from cdgtool.discovery.systemverilog.parsing import Parser
from cdgtool.discovery.systemverilog.places import Excerpt, Span, Spot, Unit, Unsteerable
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.syntax import Node, kind
from cdgtool.discovery.systemverilog.values import shape_of
from cdgtool.templates.knobs import Knob

_ASSIGNMENTS = ("AssignmentExpression", "NonblockingAssignmentExpression")
_LOOPS = ("LoopStatement", "ForLoopStatement")
_KINDS = (
    *("SystemName", "ConstraintBlock", "RandCaseItem", "NamedPortConnection", "EnumType", "Declarator"),
    *_ASSIGNMENTS,
    *_LOOPS,
    *syntax.SUBROUTINES,
)
_NO_CALLS = ("ConstraintBlock", "ConstraintDeclaration", "HierarchyInstantiation", "ContinuousAssign")
_SCOPES = (*syntax.ELEMENTS, "ClassDeclaration", "GenerateBlock", "GenerateRegion", "CompilationUnit")
_LITERALS = ("IntegerLiteralExpression", "IntegerVectorExpression", "UnbasedUnsizedLiteralExpression")
_UPPER, _LOWER = (
    ("LessThanExpression", "LessThanEqualExpression"),
    ("GreaterThanExpression", "GreaterThanEqualExpression"),
)
_COMPARISONS = (*_UPPER, *_LOWER, "EqualityExpression", "InequalityExpression")
_DRAWS = re.compile(r"\$u?random\b|\$urandom_range\b|\brandomize\b|\brandcase\b|\bstart_item\b|`uvm_do")
_LINT_OFF = "".join(
    f"/*verilator lint_off {name}*/" for name in ("WIDTH", "UNSIGNED", "CMPCONST", "VARHIDDEN", "SIDEEFFECT")
)
_LAST = 1 << 51  # a rank: after the run time

Wrapping = Callable[[str], tuple[str, str]]  # from the expression for the level, to the text before and after


@dataclass(frozen=True)
class _Switch:
    host: Host
    spot: Spot
    wrappings: Sequence[tuple[Span, Wrapping]]
    declared_at: Spot | None  # of a variable that holds the level, where a call will not do


class SystemVerilogLimits:
    """As a `Finder`. Each candidate's limit lacks its name and file, which discovery gives it."""

    def __init__(
        self,
        root: Path,
        paths: Sequence[Path],
        include: Sequence[Path],
        define: Mapping[str, str],
        top: str | None,
        parameters: Mapping[str, str],
        unread: Mapping[Path, str],
    ) -> None:
        library = Library(root, paths, include)
        parser = Parser(library, define, unread)
        self._survey = survey = Survey(library, parser, Design(parser, top, parameters))
        self.errors = survey.design.errors
        self.limits: dict[Candidate, Limit] = {}
        self._switches: dict[Candidate, _Switch] = {}
        self._seen: set[tuple[Spot, str]] = set()
        self._nodes = {unit: syntax.collect(unit.members(), _KINDS) for unit in parser.units}
        self._texts: dict[Node, str] = {}
        self._random = {
            node.name.valueText
            for _, node in self._each("Declarator")
            if kind(node.parent.parent) == "ClassPropertyDeclaration"
            if any(word.rawText in ("rand", "randc") for word in node.parent.parent.qualifiers)
        }
        self._enums = self._enum_members()
        self._makers = self._stimulus_makers()
        for kinds, find in (
            (("SystemName",), self._draw),
            (("ConstraintBlock",), self._block),
            (("RandCaseItem",), self._arm),
            (_LOOPS, self._loop),
            (("NamedPortConnection",), self._tie),
        ):
            for unit, node in self._each(*kinds):
                if self._is_stimulus(node):
                    with suppress(Unsteerable):
                        find(unit, node)
        self._constants()
        self.candidates = sorted(self.limits, key=lambda one: (one.path, self._switches[one].spot.offset))

    def rewrite(self, chosen: Mapping[Candidate, Knob]) -> dict[Path, bytes]:
        """Its names and marks are not those of the knobs, which are then found in it."""
        out = Rewrite(chosen, {})
        for number, candidate in enumerate(self.candidates):
            if candidate not in chosen:
                continue
            switch = self._switches[candidate]
            level = out.value(switch.host, candidate)
            if switch.declared_at:
                out.insert(
                    switch.declared_at,
                    f"{'static ' * bool(switch.host.qualifier)}int cdg_level{number} = {level}; ",
                    _LAST,
                )
                level = f"cdg_level{number}"
            for span, wrapping in switch.wrappings:
                out.edits[switch.spot.source] += around(*span, *wrapping(level))
        return {
            path: _LINT_OFF.encode() + re.sub(rb"\bcdg(?=(?:[0-9a-f]{6})?_(?!run=))", b"cdl", _bare(text))
            for path, text in out.files().items()
        }

    def _each(self, *kinds: str) -> Iterator[tuple[Unit, Node]]:
        return ((unit, node) for unit, found in self._nodes.items() for name in kinds for node in found[name])

    def _enum_members(self) -> dict[str, list[str]]:
        enums = ([one.name.valueText for one in syntax.nodes(node.members)] for _, node in self._each("EnumType"))
        return {member: members for members in enums for member in members}

    def _words(self, node: Node) -> str:
        if node not in self._texts:
            self._texts[node] = str(node)
        return self._texts[node]

    def _stimulus_makers(self) -> re.Pattern[str]:
        """What draws, and the names of the tasks and functions that lead to it."""
        bodies = [(syntax.last_name(node.prototype.name), str(node)) for _, node in self._each(*syntax.SUBROUTINES)]
        names: set[str] = set()
        pattern = _DRAWS
        while more := {name for name, body in bodies if name not in (*names, "new", "") and pattern.search(body)}:
            names |= more
            pattern = re.compile(rf"{_DRAWS.pattern}|\b({'|'.join(map(re.escape, sorted(names)))})\s*[(;]")
        return pattern

    def _is_stimulus(self, node: Node) -> bool:
        """In a class that is no observer, or in a module that draws or has no ports."""
        if syntax.enclosing(node, "CovergroupDeclaration"):
            return False
        if owner := self._survey.symbols.class_around(node):
            return not limit.OBSERVES.search(f"{owner.name} {owner.node.extendsClause or ''}")
        element = syntax.enclosing(node, *syntax.ELEMENTS)
        if element is None or kind(element) == "PackageDeclaration":
            return bool((method := syntax.enclosing(node, *syntax.SUBROUTINES)) and _DRAWS.search(self._words(method)))
        has_ports = element.header.ports is not None and bool(syntax.nodes(element.header.ports.ports))
        return not has_ports or bool(_DRAWS.search(self._words(element)))

    def _add(
        self,
        unit: Unit,
        node: Node,
        what: Kind,
        variable: str,
        subject: Node | str,
        steps: Sequence[Step],
        wrappings: Sequence[tuple[Node, Wrapping]],
    ) -> None:
        """`node` is what a step's text replaces."""
        with suppress(Unsteerable):
            excerpt = Excerpt(unit, node)
            start, end = excerpt.required(node)
            spot, host = Spot(excerpt.source, start), host_of(unit, node, self._survey.symbols)
            spans = [(excerpt.required(part), wrapping) for part, wrapping in wrappings]
            if not steps or not unit.plain(syntax.neighbour(node, -1)) or (spot, what) in self._seen:
                return
            self._seen.add((spot, what))
            name = f"{labels.scope(node, spot, self._survey.symbols)}.{variable}.{what}"
            words = limit.short(subject if isinstance(subject, str) else syntax.words(subject))
            candidate = Candidate(name, what, "tilt", spot.source.path, spot.line)
            before, written, after = (
                text.encode("latin-1").decode(errors="replace") for text in limit.quoted(spot.source.text, start, end)
            )
            self.limits[candidate] = Limit(
                name, what, "", spot.line, words, tuple(steps), before, written, after, start
            )
            self._switches[candidate] = _Switch(host, spot, spans, self._declaration(unit, node, host))

    def _declaration(self, unit: Unit, node: Node, host: Host) -> Spot | None:
        """A call would cost a constraint its knobs, and outside procedural code it may be taken for a constant."""
        chain = [node, *syntax.ancestors(node)]
        if not any(kind(one) in _NO_CALLS for one in chain):
            return None
        member = next(one for one in chain if kind(one.parent) in _SCOPES)
        is_written_outside = host.qualifier and kind(member.parent) != "ClassDeclaration"
        return host.spot if is_written_outside else unit.plain(member.getFirstToken())

    def _ends(self, unit: Unit, low: Node | None, high: Node, variable: Node | None, name: str, subject: Node) -> None:
        if syntax.is_pure(high) and (low is None or syntax.is_pure(low)) and kind(high) != "WildcardLiteralExpression":
            self._upper(unit, low, high, variable, name, subject)
            if low is not None:
                self._lower(unit, low, name, subject)

    def _upper(self, unit: Unit, low: Node | None, high: Node, variable: Node | None, name: str, subject: Node) -> None:
        survey, text = self._survey, Excerpt(unit, high).text(high)
        least, most = 0 if low is None else survey.value(low), survey.value(high)
        declared = variable and survey.symbols.variable(variable)
        width = declared and shape_of(survey, declared).width
        is_constraint = syntax.enclosing(high, "ConstraintBlock")
        # `x < n` and `% n` stop one short of their bound.
        beyond = kind(syntax.outer(high).parent) in ("LessThanExpression", "GreaterThanExpression", "ModExpression")
        if least is not None and most is not None and least <= most - beyond:
            fits = min(2 ** (width or 32) - 1, 2 ** (64 if is_constraint else 32) - 1, most + limit.MOST_VALUE - 1)
            ends = [end + beyond for _, end in limit.grown(least, most - beyond, fits)]
            steps = [Step(end - most, f"up to {end - beyond:,}", _number(end)) for end in ends]
            self._add(unit, high, "max", name, subject, steps, [(high, lambda level: ("((", f") + 64'({level}))"))])
            return
        size = f"({text}) + 1" if low is None else f"({text}) - ({Excerpt(unit, low).text(low)}) + 1"
        steps = [Step(one, f"{one + 1:,} times as wide", f"{text} + {one} * ({size})") for one in limit.GROWTH[:3]]
        self._add(unit, high, "max", name, subject, steps, [(high, lambda level: ("((", f") + {level} * ({size}))"))])

    def _lower(self, unit: Unit, low: Node, name: str, subject: Node) -> None:
        least = self._survey.value(low)
        ends = [] if kind(low) == "WildcardLiteralExpression" else [0] if least is None else limit.shrunk(least)
        steps = [Step(end + 1, f"from {end:,}", _number(end)) for end in ends]
        self._add(
            unit, low, "min", name, subject, steps, [(low, lambda level: (f"({level} != 0 ? {level} - 1 : (", "))"))]
        )

    def _draw(self, unit: Unit, node: Node) -> None:
        word = syntax.last_name(node)
        draw = node.parent if kind(node.parent) == "InvocationExpression" and node.parent.left is node else node
        if word == "$urandom_range" and 1 <= len(ends := syntax.arguments(draw)) <= 2:
            values = [self._survey.value(one) for one in ends]
            if (
                len(ends) == 2
                and values[0] is not None
                and (values[0] <= 1 if values[1] is None else values[0] < values[1])
            ):
                ends.reverse()
            high, low = ends[0], next(iter(ends[1:]), None)
        elif word in ("$urandom", "$random") and kind(parent := syntax.outer(draw).parent) == "ModExpression":
            draw, high, low = parent, parent.right, None
            if any(one is node for one in syntax.descendants(high)):
                return
        else:
            return
        user = syntax.outer(draw).parent
        if kind(user) in _COMPARISONS:  # a chance, which its knob steers, unless it is none
            if (
                kind(user) == "LessThanExpression"
                and user.left is syntax.outer(draw)
                and self._survey.value(user.right) == 0
            ):
                self._weight(unit, user.right, max((self._survey.value(high) or 1) // 4, 1), labels.purpose(draw), user)
            return
        target = user.left if kind(user) in _ASSIGNMENTS else None
        self._ends(unit, low, high, target, labels.purpose(draw), draw)

    def _weight(self, unit: Unit, weight: Node, given: int, name: str, subject: Node | str) -> None:
        steps = [Step(given, f"a weight of {given:,}", str(given))]
        self._add(unit, weight, "weight", name, subject, steps, [(weight, lambda level: ("((", f") + {level})"))])

    def _arm(self, unit: Unit, item: Node) -> None:
        weights = [self._survey.value(one.expr) or 0 for one in item.parent.items]
        if self._survey.value(item.expr) == 0:
            name = labels.effect(item.statement)[0]
            self._weight(
                unit,
                item.expr,
                min(max(*weights, 1), limit.MOST_VALUE),
                name,
                f"the randcase arm {syntax.words(item.statement).rstrip(';')}",
            )

    def _block(self, unit: Unit, block: Node) -> None:
        if syntax.enclosing(block, "ConstraintBlock"):
            return
        is_declared = kind(block.parent) == "ConstraintDeclaration"
        # The arguments of std::randomize are no fields.
        given = set() if is_declared else set(re.findall(r"\w+", str(block.parent).partition("with")[0]))
        leaves = [
            one for one in syntax.descendants(block) if kind(one) in ("ExpressionConstraint", "UniquenessConstraint")
        ]
        for leaf in leaves:
            with suppress(Unsteerable):
                self._item(unit, leaf, self._random | given)
        items = [one for one in block.items if kind(one) not in ("SolveBeforeConstraint", "DisableConstraint")]
        if is_declared and len(leaves) > 1:
            name, steps = syntax.last_name(block.parent.name), [Step(1, "without it", "")]
            self._add(unit, block.parent, "constraint", name, name, steps, [(one, _unless) for one in items])

    def _item(self, unit: Unit, item: Node, random: set[str]) -> None:
        def drawn(node: Node) -> Node | None:
            return next((one for one in syntax.references(node) if syntax.last_name(one) in random), None)

        variable = drawn(item)
        name = syntax.last_name(variable) if variable else ""
        is_listed, is_soft = kind(item.parent) == "ConstraintBlock", kind(item) == "ExpressionConstraint" and item.soft
        wrapping = _unless if is_listed else lambda level: ("{ " + _unless(level)[0], " }")
        steps = [Step(1, "without it", "" if is_listed else "{}")]
        self._add(
            unit, item, "soft" if is_soft else "item", name, syntax.words(item).rstrip(";"), steps, [(item, wrapping)]
        )
        negated = {
            one
            for top in syntax.descendants(item)
            if kind(top) == "UnaryLogicalNotExpression"
            for one in syntax.descendants(top)
        }
        for node in syntax.descendants(item):
            if node in negated:
                continue
            if kind(node) == "ValueRangeExpression" and node.op.rawText == ":" and not drawn(node):
                holder = syntax.enclosing(node, "InsideExpression", "ExpressionOrDist")
                self._ends(unit, node.left, node.right, holder and syntax.bare(holder.expr), name, holder or node)
            elif kind(node) == "DistItem" and node.weight is not None and self._survey.value(node.weight.expr) == 0:
                others = [one.weight and self._survey.value(one.weight.expr) for one in syntax.nodes(node.parent.items)]
                self._weight(unit, node.weight.expr, min(max(one or 1 for one in others), limit.MOST_VALUE), name, node)
            elif kind(node) in (*_UPPER, *_LOWER) and bool(drawn(node.left)) != bool(drawn(node.right)):
                side, bound = (node.left, node.right) if drawn(node.left) else (node.right, node.left)
                if not syntax.is_pure(bound):
                    continue
                if (kind(node) in _UPPER) == (bound is node.right):
                    self._upper(unit, None, bound, syntax.bare(side), name, node)
                else:
                    self._lower(unit, bound, name, node)

    def _loop(self, unit: Unit, loop: Node) -> None:
        if kind(loop) == "LoopStatement":
            count = loop.expr if loop.repeatOrWhile.rawText == "repeat" else None
        else:
            stop = loop.stopExpr
            count = stop.right if stop is not None and kind(stop) in _UPPER else None
            # A loop over the elements of something has no count of its own.
            if count and re.search(rf"\[[^]]*\b{re.escape(syntax.last_name(stop.left))}\b", str(loop.statement)):
                return
        # A wait of so many cycles lets the other processes go on with their stimulus.
        is_run_time = (
            kind(loop.statement) == "TimingControlStatement" and count and (self._survey.value(count) or 0) >= 100
        )
        if count and (is_run_time or self._makers.search(str(loop.statement))):
            text, known = Excerpt(unit, count).text(count), self._survey.value(count)
            is_number = known is not None and kind(count) in _LITERALS
            steps = [
                Step(
                    times - 1,
                    f"{times} times as long",
                    str(times * (known or 0)) if is_number else f"{times} * ({text})",
                )
                for times in limit.LONGER
            ]
            subject = f"repeat ({text})" if kind(loop) == "LoopStatement" else f"for ({syntax.words(loop.stopExpr)})"
            self._add(
                unit, count, "count", "loop", subject, steps, [(count, lambda level: ("((", f") * (1 + {level}))"))]
            )

    def _tie(self, unit: Unit, port: Node) -> None:
        if port.expr is not None and kind(value := syntax.bare(port.expr)) in _LITERALS:
            self._constant(unit, value, port.name.valueText, port)

    def _constants(self) -> None:
        """A field that is given a constant, and an input that is only ever given one and the same."""
        inputs = {
            syntax.last_name(one) if port.expr is not None else port.name.valueText
            for _, port in self._each("NamedPortConnection")
            if self._is_stimulus(port)
            for one in (syntax.references(port.expr) if port.expr is not None else [port])
        }
        given: dict[str, list[tuple[Unit, Node]]] = defaultdict(list)
        for unit, node in self._each(*_ASSIGNMENTS):
            if self._is_stimulus(node) and not syntax.enclosing(node, "ParameterDeclaration"):
                given[syntax.last_name(node.left)].append((unit, node))
        for name, assignments in given.items():
            values = {
                self._survey.value(node.right) if self._is_constant(node.right) else node for _, node in assignments
            }
            for unit, node in assignments:
                is_field = name in self._random and syntax.owner(node.left) is not None
                is_input = name in inputs or (
                    syntax.owner(node.left) is not None and "if" in syntax.words(syntax.owner(node.left))
                )
                if self._is_constant(node.right) and (is_field or (is_input and len(values) == 1)):
                    with suppress(Unsteerable):
                        self._constant(unit, syntax.bare(node.right), name, node)

    def _is_constant(self, value: Node) -> bool:
        value = syntax.bare(value)
        is_name = kind(value) in ("IdentifierName", "ScopedName") and syntax.owner(value) is None
        return kind(value) in _LITERALS or (is_name and self._survey.symbols.is_constant(syntax.last_name(value)))

    def _constant(self, unit: Unit, value: Node, name: str, subject: Node) -> None:
        text, word = Excerpt(unit, value).text(value), syntax.last_name(value)
        is_held = syntax.enclosing(value, "HierarchyInstantiation", "ContinuousAssign")
        if limit.CLOCK_OR_RESET.search(name) or re.search(r"'s?[bodh]?[\w?]*[xz?]", text, re.I):
            return
        if word in self._enums:
            others = [text.removesuffix(word) + one for one in self._enums[word] if one != word][:8]
            # Each of the members is as likely as the next. A net that is held gets one other.
            tests = [""] if is_held else [f"$urandom % {len(others) + 1 - place} == 0" for place in range(len(others))]
            arms = list(zip(tests, others, strict=False))
            edit = "".join(f"{test} ? {one} : " for test, one in arms) + text if not is_held else "".join(others[:1])
            steps = [Step(1, "another member of its enum", edit)] if others else []

            def other(level: str) -> tuple[str, str]:
                return "(" + "".join(f"{level} != 0{test and ' && '}{test} ? {one} : " for test, one in arms), ")"

            self._add(unit, value, "choice", name, subject, steps, [(value, other)])
            return
        drawn = "" if is_held else " & $urandom"
        steps = [
            Step(1, "with its lowest bit changed", f"{text} ^ (1{drawn})"),
            Step(-1, "with all its bits changed" if is_held else "any value", f"~{text}" if is_held else "$urandom"),
        ]
        self._add(
            unit, value, "constant", name, subject, steps, [(value, lambda level: ("((", f") ^ ({level}{drawn}))"))]
        )


def _unless(level: str) -> tuple[str, str]:
    return f"if ({level} == 0) ", ""


def _number(value: int) -> str:
    return str(value) if value < 2**31 else f"64'h{value:x}"


def _bare(text: bytes) -> bytes:
    return re.sub(rb"/\*cdg\+\*/|/\*-\*/", b"", text)
