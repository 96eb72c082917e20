"""Crosses, found from the names of their events: `cg.x.a=1.b=2`, `cg.x.1.2`, `cg.x.<1,2>` or `cg.x[1][2]`."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cdgtool.analysis.groups import levels

_TUPLE = re.compile(r"(.*?)(?:[<(]([^<>()]+,[^<>()]+)[>)]|\[([^\[\]]+(?:\]\[[^\[\]]+)+)\])")
_LEAST_DENSITY = 0.3  # of all combinations of values; with less, and no keys, it is a hierarchy and not a cross
_MOST_VALUES = 64

Row = tuple[int, tuple[str, ...]]  # an event, and the parts of its name


@dataclass(frozen=True)
class Attribute:
    name: str
    values: list[str]
    codes: list[int]  # each event's value


@dataclass(frozen=True)
class Cross:
    name: str
    events: list[int]
    attributes: list[Attribute]


def crosses(names: Sequence[str], events: Sequence[int]) -> list[Cross]:
    """The crosses among some events, the largest first."""
    return sorted(
        _crosses([(event, tuple(_parts(names[event]))) for event in events]), key=lambda cross: -len(cross.events)
    )


def _parts(name: str) -> list[str]:
    if name.endswith((">", ")", "]")) and (found := _TUPLE.fullmatch(name)):
        values = found[2].split(",") if found[2] else found[3].split("][")
        return [*levels(found[1].rstrip(". ")), *(f".{value.strip()}" for value in values)]
    return levels(name)


def _crosses(everything: list[Row]) -> Iterator[Cross]:
    waiting = [(everything, 0)]
    while waiting:
        rows, depth = waiting.pop()
        children: dict[str, list[Row]] = defaultdict(list)
        for row in rows:
            if len(row[1]) >= depth + 2:
                children[row[1][depth]].append(row)
        if len(children) > 1 and (cross := _as_cross(rows, depth)):
            yield cross
        else:
            waiting += [(child, depth + 1) for child in children.values() if len(child) >= 3]


def _as_cross(rows: list[Row], depth: int) -> Cross | None:
    if len({len(parts) for _, parts in rows}) > 1:
        return None
    columns = zip(*(parts[depth:] for _, parts in rows), strict=True)
    found = [_attribute(place, column) for place, column in enumerate(columns, 1)]
    attributes = [attribute for attribute, _ in found if 1 < len(attribute.values) <= _MOST_VALUES]
    dense = len(rows) >= _LEAST_DENSITY * math.prod(len(attribute.values) for attribute, _ in found)
    reused = len(rows) > sum(len(attribute.values) - 1 for attribute, _ in found)
    if len(attributes) < 2 or not (all(keyed for _, keyed in found) or (dense and reused)):
        return None
    return Cross("".join(rows[0][1][:depth]) or "(all)", [event for event, _ in rows], attributes)


def _attribute(place: int, column: tuple[str, ...]) -> tuple[Attribute, bool]:
    """An attribute, and whether the names say what it is called."""
    parts = sorted(set(column), key=lambda part: re.sub(r"\d+", lambda digits: digits[0].zfill(20), part))
    code = {part: index for index, part in enumerate(parts)}
    values = [part.lstrip("./:") for part in parts]
    key = values[0].partition("=")[0]
    if keyed := all(value.startswith(f"{key}=") for value in values):
        values = [value.partition("=")[2] for value in values]
    return Attribute(key if keyed else f"part {place}", values, [code[part] for part in column]), keyed
