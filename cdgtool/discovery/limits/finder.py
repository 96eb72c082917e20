"""From the limits that each language's finder gives to named limits, each with a knob that holds its level."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Protocol

from cdgtool.discovery.candidates import Candidate, Error
from cdgtool.discovery.knobs import name_knobs
from cdgtool.discovery.limits.limit import BREADTH, MOST_VALUE, Limit
from cdgtool.source import files
from cdgtool.templates.knobs import Knob, Range
from coverage_models.selection import matcher


class LimitFinder(Protocol):
    candidates: list[Candidate]  # in the order of the source
    limits: dict[Candidate, Limit]  # with no file yet, and a name that may not be unique

    def rewrite(self, chosen: Mapping[Candidate, Knob]) -> dict[Path, bytes]: ...

    def errors(self, texts: Mapping[Path, bytes]) -> list[Error]: ...


def named_limits(finders: Sequence[LimitFinder], root: Path, leave: Sequence[str]) -> dict[Candidate, Limit]:
    """A pattern of `leave` spares the limits of its name, and those of the knob of its name."""
    limits = {one: finder.limits[one] for finder in finders for one in finder.candidates}
    leaves = matcher(leave)
    return {
        one: replace(limits[one], name=knob.name, file=files.relative(one.path, root))
        for one, knob in name_knobs(limits).items()
        if not any(map(leaves, accumulate(knob.name.split("."), lambda head, part: f"{head}.{part}")))
    }


def level_knob(limit: Limit) -> Knob:
    return Range(limit.key, -1, MOST_VALUE, 0, integer=True)


def nested(limits: Sequence[Limit]) -> tuple[Limit, ...]:
    """Each with the constraints that it stands in."""
    holders = [one for one in limits if one.kind in BREADTH]

    def holds(outer: Limit, inner: Limit) -> bool:
        is_inside = outer.offset <= inner.offset < outer.offset + len(outer.written)
        return outer.file == inner.file and is_inside and BREADTH[outer.kind] > BREADTH.get(inner.kind, 0)

    return tuple(replace(one, within=tuple(outer.name for outer in holders if holds(outer, one))) for one in limits)
