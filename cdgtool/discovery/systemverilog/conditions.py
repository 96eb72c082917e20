"""When a constraint applies: the `if`, `->` and `foreach` around it, and how a preference can repeat them."""

from __future__ import annotations

import re
from collections.abc import Callable

from cdgtool.discovery.reasons.constraints import Constrained, Typed
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.clauses import Clause, Guards, path
from cdgtool.discovery.systemverilog.places import Excerpt, Unsteerable
from cdgtool.discovery.systemverilog.symbols import Shape
from cdgtool.discovery.systemverilog.syntax import Node, kind

IsRandom = Callable[[Node], bool]

# A token of each construct that holds a condition, but for the operator `->`.
_KEYWORDS = {"ConditionalConstraint": "ifKeyword", "ImplicationConstraint": "arrow"}


def all_hold(clause: Clause, guards: Guards) -> str:
    """Some of a clause's conditions as one expression."""
    parts = []
    for guard, holds in guards:
        keyword = getattr(guard.parent, _KEYWORDS.get(kind(guard.parent), "operatorToken"))
        parts.append(f"{'' if holds else '!'}({Excerpt(clause.unit, guard, keyword).portable(guard)})")
    return " && ".join(parts)


def further(guards: Guards, given: Guards) -> Guards | None:
    """Those that must hold besides the given ones, or None if one of them cannot."""
    known = {syntax.words(guard): holds for guard, holds in given}
    if any(known.get(syntax.words(guard), holds) != holds for guard, holds in guards):
        return None
    return tuple(one for one in guards if syntax.words(one[0]) not in known)


def is_exhaustive(cases: list[Guards]) -> bool:
    """Whether one of them always holds, as the arms of an `if` with an `else` do."""
    if not cases or not all(cases):
        return bool(cases)
    guard, holds = cases[0][0]
    arms = (((guard, way),) for way in (not holds, holds))  # the first usually fails, and ends the search
    rests = ([further(case, arm) for case in cases] for arm in arms)
    return all(is_exhaustive([one for one in rest if one is not None]) for rest in rests)


def is_plain(guard: Node) -> bool:
    """Whether a condition can be evaluated anywhere: it reads through no handle and no index, and calls nothing."""
    names = map(syntax.words, syntax.references(guard))
    return syntax.is_pure(guard) and all(re.fullmatch(r"(\w+::)?\w+", name) for name in names)


def loop_heads(clause: Clause, shape_of: Callable[[Node], Shape]) -> str:
    """Each `foreach` around a clause, as code."""
    heads = ""
    for loop in clause.loops:
        refuse_keys(syntax.words(loop.loopList.arrayName), shape_of(loop.loopList.arrayName))
        heads += f"foreach {Excerpt(clause.unit, loop, loop.foreachKeyword).portable(loop.loopList)} "
    return heads


def refuse_keys(name: str, shape: Shape) -> None:
    """The table of a preference is indexed by a number."""
    if "wildcard" in shape.indices:
        raise Unsteerable(Typed.WILDCARD_INDEX())
    if "key" in shape.indices or (shape.sort == "unknown" and not shape.dimensions):
        raise Unsteerable(Typed.INDEX_NOT_A_NUMBER(name=name))


def protections(clause: Clause, is_random: IsRandom, is_class: bool) -> list[str]:
    """A condition may keep a constraint from being evaluated, which one inside a preference's expression does not.

    So a class makes a test for null beforehand, and turns its preference off. Gives the cases in which it does.
    """
    checks = []
    for guard, holds in clause.guards:
        if any(kind(one) == "NullLiteralExpression" for one in syntax.descendants(guard)):
            if not is_class or clause.varies(guard) or any(map(is_random, _values(guard))):
                raise Unsteerable(Constrained.GUARDED_ACCESS(name=syntax.words(clause.expression)))
            checks.append(f"!({all_hold(clause, ((guard, holds),))})")
    guards = [guard for guard, _ in clause.guards]
    first = next((at for at, guard in enumerate(guards) if _may_protect(guard, is_random)), None)
    walked = tuple(syntax.words(loop.loopList)[1:-1].replace(", ", "][") for loop in clause.loops)
    for part in [] if first is None else [*guards[first:], clause.expression]:
        for step in (step for name in syntax.references(part) for step in path(name)):
            text = syntax.words(step)
            if text.endswith("]") and clause.varies(step) and not text.startswith(walked):
                raise Unsteerable(Constrained.GUARDED_ACCESS(name=text))
    return checks


def _values(guard: Node) -> list[Node]:
    """The names in a condition, but for the handles that it compares with null."""
    compared = (one.parent for one in syntax.descendants(guard) if kind(one) == "NullLiteralExpression")
    handles = [side for test in compared for side in syntax.nodes(test)]
    return [name for name in syntax.references(guard) if name not in handles]


def _may_protect(guard: Node, is_random: IsRandom) -> bool:
    """Only a condition that is settled before solving drops a constraint. A size is settled first."""
    guard = syntax.bare(guard)
    if kind(guard) in ("LogicalAndExpression", "LogicalOrExpression", "UnaryLogicalNotExpression"):
        return any(_may_protect(part, is_random) for part in syntax.nodes(guard))
    return all(syntax.last_name(name) in ("size", "exists") for name in filter(is_random, syntax.references(guard)))
