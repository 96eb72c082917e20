"""The values of a variable's type, and drawing one again where no constraint binds it, so that any of them is legal."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

from cdgtool.discovery.candidates import Candidate
from cdgtool.discovery.knobs import MOST_OPTIONS
from cdgtool.discovery.reasons.constraints import Typed
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.hosts import Host, Rewrite
from cdgtool.discovery.systemverilog.places import Spot, Unsteerable
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.discovery.systemverilog.symbols import Shape, Variable, scope_name

MOST_BITS = 4  # of a field whose every value gets a weight


def shape_of(survey: Survey, variable: Variable) -> Shape:
    """A type that a parameter gives is known if it is a plain vector, or the same enum, wherever it is set."""
    shape = survey.symbols.shape(variable)
    if shape.sort != "unknown" or not (types := survey.design.types(variable.declarator)):
        return shape
    scope = syntax.enclosing(variable.declarator, *syntax.ELEMENTS, "ClassDeclaration")
    if scope and not survey.design.is_whole and survey.hidden.find(rf"\b{re.escape(scope_name(scope))}\s*#"):
        return shape
    for _ in range(shape.dimensions):
        types = [one.arrayElementType.canonicalType if one.isUnpackedArray else one for one in types]
    known = replace(shape, is_literal=False, named_last=True)
    if all(map(_takes_any_bits, types)):
        return replace(known, sort="bits")
    if all(one.isClass for one in types):
        return replace(known, sort="handle")
    enums = {tuple((member.name, _whole(member.value.value)) for member in one) if one.isEnum else () for one in types}
    return replace(known, sort="enum", members=enums.pop()) if len(enums) == 1 and () not in enums else shape


def _takes_any_bits(one: Any) -> bool:
    one = one.canonicalType
    if not one.isIntegral or one.isEnum or one.isTaggedUnion:
        return False
    if one.isPackedArray:
        return _takes_any_bits(one.arrayElementType)
    return not one.isScope or all(_takes_any_bits(member.type) for member in one)


def _whole(value: Any) -> int | None:
    return None if value is None or value.hasUnknown else int(value)


def limits(shape: Shape) -> tuple[int, int] | None:
    """The least and the greatest value of a type."""
    if shape.sort != "bits" or not shape.width or shape.width > 32:
        return None
    low = -(1 << (shape.width - 1)) if shape.signed else 0
    return low, low + (1 << shape.width) - 1


def options_of(shape: Shape) -> list[tuple[str, int | None]]:
    """The names and values that get weights, or none for a bias. Raises `Unsteerable` for any other type."""
    if shape.sort == "enum" and 1 < len(shape.members) <= MOST_OPTIONS:
        return list(shape.members)
    if shape.sort == "bits":
        ends = limits(shape) if shape.width and shape.width <= MOST_BITS and shape.is_literal else None
        return [(str(value), value) for value in range(ends[0], ends[1] + 1)] if ends else []
    if shape.sort == "enum":
        raise Unsteerable(Typed.ENUM_SIZE(count=len(shape.members)))
    if shape.sort == "unknown":
        raise Unsteerable(Typed.TYPE_PARAMETER() if shape.is_parameter else Typed.TYPE_UNKNOWN())
    raise Unsteerable(Typed.STRUCT() if shape.sort == "struct" else Typed.NOT_INTEGRAL())


def free_candidate(survey: Survey, spot: Spot, name: str, kind: str, subject: str, shape: Shape) -> Candidate:
    if "wildcard" in shape.indices:
        raise Unsteerable(Typed.WILDCARD_INDEX())
    options = tuple(option for option, _ in options_of(shape))
    return survey.candidate(
        spot, name, kind, "weights" if options else "bias",
        subject=subject, options=options, named_last=shape.named_last or shape.dimensions > 1,
    )  # fmt: skip


def elements(variable: str, shape: Shape) -> tuple[str, str, list[str]]:
    """A `foreach` over all of a variable's elements, the element, and the counters. A scalar has no loop."""
    counters = [f"cdg_each{depth or ''}" for depth in range(shape.dimensions)]
    loop = f"foreach ({variable}[{', '.join(counters)}]) " if counters else ""
    return loop, variable + "".join(f"[{one}]" for one in counters), counters


def redraw(out: Rewrite, host: Host, candidate: Candidate, variable: str, shape: Shape) -> str:
    """A statement that gives the variable, or each of its elements, a steered value."""
    loop, target, _ = elements(variable, shape)
    if shape.sort == "enum":  # by its methods, so that a member is all that it can become
        steps = f"repeat ({out.call(host, 'pick', candidate)}) {target} = {target}.next();"
        code = f"begin {target} = {target}.first(); {steps} end"
    elif candidate.options:
        code = f"{target} = {out.call(host, 'pick', candidate)} - {1 << (shape.width or 1) - 1 if shape.signed else 0};"
    else:
        word = out.call(host, "bits", candidate, "$urandom")
        code = f"repeat (($bits({target}) + 31) / 32) {target} = ({target} << 32) | {word};"
    return loop + code
