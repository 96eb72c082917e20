"""Sites in procedural code: `$urandom_range`, `$urandom`, `$random`, `randcase` and `randsequence`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.reasons.systemverilog import Procedural, Reading
from cdgtool.discovery.systemverilog import labels, syntax
from cdgtool.discovery.systemverilog.forms import Editor, Form, form_of
from cdgtool.discovery.systemverilog.hosts import Host, Rewrite, host_of
from cdgtool.discovery.systemverilog.places import Spot, Unit, Unsteerable
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.syntax import ELEMENTS, Node, kind

_DRAWS = ("$urandom_range", "$urandom", "$random")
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


@dataclass
class Draw:
    spot: Spot
    candidate: Candidate
    hosts: list[Host]
    edits: Editor
    uses: list[tuple[Unit, Node]]
    form_in: Callable[[Collection[str]], Form]  # with the bounds and odds of some instances

    def apply(self, out: Rewrite) -> None:
        def function(name: str) -> str:
            return {out.function(host, name) for host in self.hosts}.pop()  # they all call it the same

        if self.candidate in out.chosen:
            out.edits[self.spot.source] += self.edits(function, out.slot(self.hosts[0], self.candidate))


def find_draws(survey: Survey) -> list[Draw]:
    """A site in a macro or an included file may occur many times, and is one site."""
    uses: dict[Spot, list[tuple[Unit, Node]]] = defaultdict(list)
    named = ((unit, node) for unit, node in survey.nodes("SystemName") if _is_draw(node))
    choices = ((unit, node) for unit, node in survey.nodes("Production") if len(node.rules) > 1)
    for unit, node in (*named, *survey.nodes("RandCaseStatement"), *choices):
        uses[unit.shown(_keyword(node))].append((unit, node))
    for unit, node in survey.nodes("RandJoinClause"):
        survey.skip(unit.shown(node.rand), "rand join", Procedural.RANDOM_ORDER())
    for unit, node in survey.nodes("shuffle"):
        if syntax.owner(node.parent) is not None and not survey.symbols.class_of(syntax.owner(node.parent)):
            survey.skip(unit.shown(node.getLastToken()), "shuffle", Procedural.RANDOM_ORDER())
    seeded = {
        syntax.enclosing(one, *syntax.SUBROUTINES, "InitialBlock", "AlwaysBlock") or one for one in seedings(survey)
    }
    # Where two places seed their threads, one may be a model that repeats the other's draws.
    replayed, draws = seeded if len(seeded) > 1 else set(), []
    for spot, found in uses.items():
        node = found[0][1]
        construct = "randsequence" if kind(node) == "Production" else _keyword(node).rawText
        with survey.attempt(spot, construct):
            hosts = _hosts(survey, spot, found, replayed)
            form = _agreed_form(survey, found)
            subject = labels.purpose(node) if form.variable is None else form.variable
            scope, arm = labels.scope(node, spot, survey.symbols), labels.arm(node, survey.symbols)
            name = scope if spot.macro else f"{scope}.{subject}.{'' if arm == subject else arm}"
            details = {"subject": subject or scope.strip(".").rpartition(".")[2], **form.details}
            details["named_last"] = kind(node) == "Production" or any(_shared_flop(one) for _, one in found)
            user = node.parent.parent if kind(node.parent) == "InvocationExpression" else node.parent
            if kind(user) == "ExpressionStatement":
                details["left"] = Procedural.VALUE_DROPPED()
            candidate = survey.candidate(spot, name, construct, form.steering, **details)
            draws.append(Draw(spot, candidate, hosts, form.edits, found, partial(_agreed_form, survey, found)))
    return draws


def seedings(survey: Survey) -> list[Node]:
    """Where the bench seeds a thread."""
    draws = (node for _, node in survey.nodes("SystemName") if syntax.last_name(node) == "$urandom")
    seeded = [node for node in draws if syntax.arguments(node.parent)]
    for _, name in (*survey.nodes("srandom"), *survey.nodes("set_randstate")):
        holder = syntax.owner(name if kind(name) == "MemberAccessExpression" else name.parent)
        seeded += [name] if holder is not None and not survey.symbols.class_of(holder) else []
    return seeded


def _agreed_form(survey: Survey, found: list[tuple[Unit, Node]], instances: Collection[str] = ()) -> Form:
    """A macro's body is rewritten once, so the rewrite must suit every use: the best one that does."""
    for simple in (False, True):
        first, *others = forms = [form_of(survey, unit, node, simple, instances) for unit, node in found]
        if len({(*form.edits(str, ""), len(form.details.get("options", ()))) for form in forms}) == 1:
            first.details = {
                key: value
                for key, value in first.details.items()
                if key == "options" or all(form.details.get(key) == value for form in others)
            }
            return first
    raise Unsteerable(Procedural.MACRO_USES_DIFFER())


def _is_draw(name: Node) -> bool:
    return syntax.last_name(name) in _DRAWS or syntax.last_name(name).startswith("$dist_")


def _keyword(node: Node) -> syntax.Token:
    return (
        node.randCase
        if kind(node) == "RandCaseStatement"
        else node.name
        if kind(node) == "Production"
        else node.systemIdentifier
    )


def _hosts(survey: Survey, spot: Spot, found: list[tuple[Unit, Node]], replayed: set[Node]) -> list[Host]:
    for unit, node in found:
        for parent in syntax.ancestors(node):
            is_sensitive = (
                kind(parent) == "TimingControlStatement" and kind(parent.timingControl) == "ImplicitEventControl"
            )
            if where := _NOT_PROCEDURAL.get("AlwaysCombBlock" if is_sensitive else kind(parent)):
                raise Unsteerable(Procedural.NOT_PROCEDURAL(where=where))
            if parent in replayed:
                raise Unsteerable(Procedural.THREAD_SEEDED())
        if (block := _shared_flop(node)) is not None and not unit.plain(block.keyword):
            raise Unsteerable(Procedural.ALWAYS_FF())
        if (use := unit.expanded(_keyword(node).location)) and use.keywords.startswith("1364"):
            raise Unsteerable(Reading.OLD_KEYWORDS(version=use.keywords))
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


def _shared_flop(node: Node) -> Node | None:
    """The always_ff around a draw, if its module draws elsewhere too."""
    block = syntax.enclosing(node, "AlwaysFFBlock")
    is_shared = block is not None and _draws_in(block) < _draws_in(syntax.enclosing(block, *ELEMENTS) or block)
    return block if is_shared else None


def _draws_in(node: Node) -> int:
    found = syntax.collect([node], ["SystemName", "RandCaseStatement"])
    return len(found["RandCaseStatement"]) + sum(syntax.last_name(one) in _DRAWS for one in found["SystemName"])
