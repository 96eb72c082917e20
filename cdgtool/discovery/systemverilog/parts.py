"""A knob for each instance of a module, and for each caller of a task or a function.

An instance knows itself by its path. A caller passes its number in one more argument, whose default serves the callers
that were not seen. Neither changes what a site may draw.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product, takewhile

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.knobs import MOST_PARTS, shared_name
from cdgtool.discovery.systemverilog import labels, syntax
from cdgtool.discovery.systemverilog.draws import Draw, seedings
from cdgtool.discovery.systemverilog.edits import quiet
from cdgtool.discovery.systemverilog.hosts import Parts, Rewrite
from cdgtool.discovery.systemverilog.places import Excerpt, Spot, Unit, Unsteerable
from cdgtool.discovery.systemverilog.scopes import INSTANTIATED, Scope, Scopes
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import scope_name
from cdgtool.discovery.systemverilog.syntax import Node, kind
from cdgtool.templates.knobs import Knob

MOST_KNOBS = 32  # of all the sites of one module or routine. Two instances or callers are always told apart
_CALLER = "cdg_caller"
_NO_WARNING = "/*verilator lint_save*//*verilator lint_off IMPLICITSTATIC*/"
_LOOPS = ("LoopStatement", "ForLoopStatement", "ForeachLoopStatement", "ForeverStatement", "AlwaysBlock")
_PROCESSES = ("InitialBlock", "FinalBlock", "AlwaysBlock", "AlwaysFFBlock")


@dataclass
class _Instances:
    """Those of one module, in groups that get a knob each."""

    groups: dict[tuple[str, ...], list[str]] = field(default_factory=dict)  # the paths of those with the same steps
    has_rest: bool = False

    def labels(self) -> list[str]:
        """What is left of each group's steps without those that all begin or end with."""
        steps, shortest = list(self.groups), min(map(len, self.groups), default=0)
        start = min(_common(steps), shortest - 1)
        end = min(_common([one[::-1] for one in steps]), shortest - 1 - start)
        return ["_".join(step.rstrip("]") for step in one[start : len(one) - end]) for one in steps]


@dataclass(frozen=True)
class _Call:
    spot: Spot  # where the argument goes
    text: str  # with {} for the caller's number
    holder: Spot  # of the routine or process that calls
    label: str = field(compare=False)
    purpose: str = field(compare=False)


@dataclass
class _Callers:
    """Those of one task or function, in groups that get a knob each."""

    ports: list[tuple[Spot, str]] = field(default_factory=list)  # the edits that declare the argument
    groups: list[list[_Call]] = field(default_factory=list)
    has_rest: bool = False

    def labels(self) -> list[str]:
        counts = Counter(first.label for first, *_ in self.groups)
        return [f"{one.label}_{one.purpose}" if counts[one.label] > 1 else one.label for one, *_ in self.groups]


@dataclass
class _Split:
    instances: _Instances
    callers: _Callers
    parts: list[Candidate]  # by instance, then by caller


class Splitter:
    def __init__(self, survey: Survey, scopes: Scopes, draws: Sequence[Draw]) -> None:
        self._survey, self._scopes = survey, scopes
        self._draws = {draw.candidate: draw for draw in draws}
        self._splits: dict[Candidate, _Split] = {}
        self._instances: dict[Spot, _Instances] = {}
        self._callers: dict[Spot, _Callers] = {}
        self._seedings = seedings(survey)
        # A bench that seeds twice may count on two callers or instances drawing the same, as a driver and its model do.
        is_repeated = any(syntax.enclosing(one, *syntax.SUBROUTINES, *_LOOPS) for one in self._seedings)
        self._may_replay = len(self._seedings) > 1 or is_repeated

    def split(self, spot: Spot, site: Candidate) -> list[Candidate]:
        """The site, its parts, or both if some of its draws may belong to no part."""
        around = self._scopes.around(spot, *syntax.SUBROUTINES, *INSTANTIATED, "ClassDeclaration")
        draw = self._draws.get(site)
        if (
            site.left
            or self._may_replay
            or not around
            or (draw and any(_is_drawn_early(node) for _, node in draw.uses))
        ):
            return [site]
        instances, callers = _Instances(), _Callers()
        if kind((inner := around[0]).node) in syntax.SUBROUTINES:
            callers = self._callers.get(inner.start) or self._callers.setdefault(inner.start, self._callers_of(inner))
        module = next((one for one in around if kind(one.node) not in syntax.SUBROUTINES), None)
        if module and kind(module.node) in INSTANTIATED and not self._survey.symbols.class_around(inner.node):
            known = self._instances.get(module.start)
            instances = known or self._instances.setdefault(module.start, self._instances_of(module))
            is_local = all(module.holds(call.spot) for group in callers.groups for call in group)
            if instances.groups and (not is_local or len(instances.groups) * len(callers.groups) > self._most(inner)):
                callers = _Callers()
        if not instances.groups and not callers.groups:
            return [site]
        places: list[tuple[str, Collection[str]]] = list(
            zip(instances.labels(), instances.groups.values(), strict=True)
        )
        parts = []
        for (place, paths), caller in product(places or [("", ())], callers.labels() or [""]):
            details = draw.form_in(paths).details if draw and paths else {}
            bounds, chance = details.get("bounds", site.bounds), details.get("chance", site.chance)
            parts.append(replace(site, name=f"{place}_{caller}", shared=site, bounds=bounds, chance=chance))
        self._splits[site] = _Split(instances, callers, parts)
        return [site, *parts] if instances.has_rest or callers.has_rest else parts

    def rewrite(self, chosen: Mapping[Candidate, Knob]) -> Rewrite:
        """A rewrite of the sites that these knobs belong to, in which their callers are numbered already."""
        sites = {one.shared: replace(knob, name=shared_name(one, knob)) for one, knob in chosen.items() if one.shared}
        sites |= {one: knob for one, knob in chosen.items() if not one.shared}
        splits = {site: split for site, split in self._splits.items() if site in sites}
        out = Rewrite(sites, {site: _parts(split, chosen) for site, split in splits.items()})
        for callers in {id(split.callers): split.callers for split in splits.values()}.values():
            for spot, text in callers.ports:
                out.insert(spot, text)
            for number, group in enumerate(callers.groups, 1):
                for call in group:
                    out.insert(call.spot, call.text.format(number))
        return out

    def _most(self, scope: Scope) -> int:
        sites = sum(scope.holds(spot) for spot, _ in self._survey.candidates)
        return min(MOST_PARTS, max(2, MOST_KNOBS // sites))

    def _instances_of(self, module: Scope) -> _Instances:
        name, design = scope_name(module.node), self._survey.design
        found = design.instances.get(name, [])
        is_plain = all(re.fullmatch(r"[\w$.\[\]-]+", one.path) and one.steps for one in found)
        is_seeded = any(one is module.node for seeding in self._seedings for one in syntax.ancestors(seeding))
        has_own_end = module.unit.plain(module.node.endmodule) and module.unit.plain(module.node.header.name)
        if (
            not is_plain
            or is_seeded
            or not has_own_end
            or len({one.path.partition(".")[0] for one in found}) == len(found)
        ):
            return _Instances()
        for index in (r"\g<0>", "["):  # too many are joined, as far as they differ only in an index
            groups = defaultdict(list)
            for one in found:
                groups[tuple(re.sub(r"\[.*", index, step) for step in one.steps)].append(one.path)
            if 1 < len(groups) <= self._most(module):
                return _Instances(groups, not design.is_whole and bool(self._survey.hidden.find(_word(name))))
        return _Instances()

    def _callers_of(self, routine: Scope) -> _Callers:
        survey, name = self._survey, syntax.last_name(routine.node.prototype.name)
        if len(self._names(name)) < 3 or not (ports := self._ports(routine, name)):  # one is its declaration
            return _Callers()
        key, unseen = survey.design.key(routine.node), [*survey.hidden.macros, *survey.hidden.branches]
        unseen = unseen if survey.design.is_whole else survey.hidden.stretches
        has_rest = any(re.search(_word(name), one.code) for one in unseen if name in one.code)
        uses: dict[Spot, list[_Call | None]] = defaultdict(list)
        for unit, node in self._names(name):
            call, spot = _call_at(node), unit.expanded(node.getLastToken().location)
            if kind(call.parent) == "FunctionPrototype" or not spot or self._scopes.unused(spot):
                continue
            callees = survey.design.callees(call)
            has_rest |= not callees
            if key in callees:
                uses[unit.shown(node.getLastToken())].append(
                    self._call(unit, node, routine) if callees == {key} else None
                )
        calls = [first for first, *others in uses.values() if first and all(one == first for one in others)]
        joinings: tuple[Callable[[_Call], Spot], ...] = (lambda call: call.spot, lambda call: call.holder)
        for place in joinings:
            groups = defaultdict(list)
            for one in sorted(calls, key=lambda one: (one.spot.source.path, one.spot.offset)):
                groups[place(one)].append(one)
            if 1 < len(groups) <= self._most(routine):
                return _Callers(ports, list(groups.values()), has_rest or len(calls) < len(uses))
        return _Callers()

    def _ports(self, routine: Scope, name: str) -> list[tuple[Spot, str]]:
        """The edits that give it the argument, or none if anything else depends on which arguments it has."""
        node, survey = routine.node, self._survey
        if (
            name == "new"
            or survey.design.is_overridable(node)
            or any(kind(one) == "PortDeclaration" for one in node.items)
        ):
            return []
        declared = rf"\b(task|function)\b[^;(]*{_word(name)}"
        if any(re.search(declared, one.code) for one in survey.hidden.branches if name in one.code):
            return []
        codes = (one.code for one in survey.library.sources.values() if name in one.code)
        if any(re.search(rf'(\bexport\s*"|\bmodport\b)[^;]*{declared}', code) for code in codes):
            return []
        if len(self._declarations[_full_name(node)]) > 1:  # of several benches, which slang may have mixed up
            return []
        prototypes = [(routine.unit, node.prototype)]
        if kind(node.prototype.name) == "ScopedName":
            owner = survey.symbols.class_around(node)
            items = (one for one in owner.node.items if kind(one) == "ClassMethodPrototype") if owner else ()
            prototypes += [
                (owner.unit, one.prototype) for one in items if owner and syntax.last_name(one.prototype.name) == name
            ]
            if len(prototypes) != 2:
                return []
        edits = []
        for unit, prototype in prototypes:
            ports, port = prototype.portList, quiet(f"input int {_CALLER} = 0")
            spot = unit.plain(prototype.name.getLastToken() if ports is None else ports.closeParen)
            if spot is None or spot.branch != (unit.plain(prototype.keyword) or spot).branch:
                return []
            if ports is None:
                edits.append((Spot(spot.source, spot.offset + len(name)), f"({port})"))
            else:
                edits.append((spot, f", {port}" if ports.ports else port))
        if (
            not node.prototype.lifetime
            and not survey.symbols.class_around(node)
            and routine.unit.plain(node.getFirstToken())
        ):
            # Verilator 5.006 takes the default for the first value of a static variable, and warns.
            with suppress(Unsteerable):
                start = Spot(routine.start.source, Excerpt(routine.unit, node).earliest(node))
                edits += [(start, _NO_WARNING), (edits[0][0], "/*verilator lint_restore*/")]
        return edits

    def _call(self, unit: Unit, name: Node, routine: Scope) -> _Call | None:
        call, token = _call_at(name), name.getLastToken()
        holder = syntax.enclosing(call, *syntax.SUBROUTINES, *_PROCESSES)
        start = holder and unit.expanded(holder.getFirstToken().location)
        if not start or syntax.enclosing(call, "ConstraintBlock") or self._survey.is_quoted(unit, token):
            return None
        listed = call.arguments if kind(call) == "InvocationExpression" else None
        given, ports = syntax.nodes(listed.parameters) if listed else [], routine.node.prototype.portList
        is_complete = len(given) == len(syntax.nodes(ports.ports) if ports else ())
        text = "{}" if is_complete and all(kind(one) != "NamedArgument" for one in given) else f".{_CALLER}({{}})"
        try:
            excerpt = Excerpt(unit, call, token)
            excerpt.required(call)
            at = excerpt.own(listed.closeParen)[0] if listed else excerpt.own(token)[1]
        except Unsteerable:
            return None
        if excerpt.spot.macro:
            return None
        text = f", {text}" if given else text if listed else f"({text})"
        return _Call(Spot(excerpt.source, at), text, start, self._label(holder, routine), _purpose(call))

    def _label(self, holder: Node, routine: Scope) -> str:
        """The calling method, or the process's own name. With its class or module, if that is another."""
        if kind(holder) in syntax.SUBROUTINES:
            inner = syntax.last_name(holder.prototype.name)
        else:
            body = (
                holder.statement.statement if kind(holder.statement) == "TimingControlStatement" else holder.statement
            )
            name = getattr(body, "blockName", None) or body.label
            inner = (holder.keyword if name is None else name.name).valueText
        outer, own = (labels.owner(one, self._survey.symbols) for one in (holder, routine.node))
        return inner if outer == own else f"{outer}_{inner}"

    def _names(self, word: str) -> list[tuple[Unit, Node]]:
        return self._all_names.get(word, [])

    @cached_property
    def _all_names(self) -> dict[str, list[tuple[Unit, Node]]]:
        """Each use of the name of a routine that holds a site."""
        routines = (
            one for spot, _ in self._survey.candidates for one in self._scopes.around(spot, *syntax.SUBROUTINES)
        )
        found: dict[str, list[tuple[Unit, Node]]] = {syntax.last_name(one.node.prototype.name): [] for one in routines}
        pattern = re.compile(_word(*found))
        sources = {path for path, one in self._survey.library.sources.items() if pattern.search(one.code)}
        for unit in (one for one in self._survey.parser.units if not sources.isdisjoint(one.paths)):
            for names in syntax.collect(unit.members(), ["IdentifierName", "MemberAccessExpression"]).values():
                for node in names:
                    found.get(node.getLastToken().valueText, []).append((unit, node))
        return found

    @cached_property
    def _declarations(self) -> dict[tuple[str, ...], set[Spot]]:
        found = defaultdict(set)
        for unit, node in (one for name in syntax.SUBROUTINES for one in self._survey.nodes(name)):
            found[_full_name(node)].add(unit.shown(node.prototype.keyword))
        return found


def _parts(split: _Split, chosen: Mapping[Candidate, Knob]) -> Parts:
    knobs, callers = [chosen.get(part) for part in split.parts], len(split.callers.groups)
    if not split.instances.groups:
        return Parts(knobs, _CALLER)
    index = "cdg_instance()"
    if callers:
        index = f"({index} * {_CALLER} == 0 ? 0 : ({index} - 1) * {callers} + {_CALLER})"
    steps = [tuple(map(_as_in_path, steps)) for steps in split.instances.groups]
    return Parts(knobs, index, steps)


def _common(paths: list[tuple[str, ...]]) -> int:
    """How many steps they all begin with."""
    return len(list(takewhile(lambda steps: len(set(steps)) == 1, zip(*paths, strict=False))))


def _as_in_path(step: str) -> str:
    return ("" if step.startswith("[") else ".") + step + ("" if step.endswith("[") else ".")


def _call_at(name: Node) -> Node:
    """The whole of `a.b.f(x)`, from its `f`. A call needs no parentheses."""
    if kind(name.parent) == "ScopedName" and name.parent.right is name:
        name = name.parent
    return name.parent if kind(name.parent) == "InvocationExpression" and name.parent.left is name else name


def _purpose(call: Node) -> str:
    """What tells a call from others in its routine: what takes its value, or else a name that it is given."""
    names = (syntax.last_name(one) for one in syntax.arguments(call))
    return labels.purpose(call) or next(filter(None, names), "")


def _is_drawn_early(node: Node) -> bool:
    """Whether the draw may give a static variable its first value, before any call and before an instance is known."""
    declaration = syntax.enclosing(node, "DataDeclaration")
    if declaration is None:
        return False
    lifetimes: list[Iterable[syntax.Token]] = [declaration.modifiers]
    for one in syntax.ancestors(declaration):
        if kind(one) in syntax.SUBROUTINES:
            lifetimes.append([one.prototype.lifetime])
            if kind(one.parent) == "ClassMethodDeclaration" or kind(one.prototype.name) == "ScopedName":
                return any(token.rawText == "static" for tokens in lifetimes for token in tokens)
        elif kind(one) in syntax.ELEMENTS and one is not declaration.parent:
            lifetimes.append([one.header.lifetime])
    stated = (token.rawText for tokens in lifetimes for token in tokens if token.rawText in ("static", "automatic"))
    return next(stated, "static") == "static"


def _full_name(routine: Node) -> tuple[str, ...]:
    scopes = (one for one in syntax.ancestors(routine) if kind(one) in (*syntax.ELEMENTS, "ClassDeclaration"))
    return *map(scope_name, scopes), syntax.words(routine.prototype.name)


def _word(*words: str) -> str:
    return rf"\b({'|'.join(map(re.escape, words))})\b"
