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
    columns = list(zip(*(parts for _, parts in rows), strict=True))[depth:]
    distinct = [set(column) for column in columns]
    sizes = [len(parts) for parts in distinct]
    dense = len(rows) >= _LEAST_DENSITY * math.prod(sizes) and len(rows) > sum(sizes) - len(sizes)
    shown = [place for place, size in enumerate(sizes) if 1 < size <= _MOST_VALUES]
    if len(shown) < 2 or not (dense or all(map(_key, distinct))):
        return None
    attributes = [_attribute(place + 1, columns[place], distinct[place]) for place in shown]
    return Cross("".join(rows[0][1][:depth]) or "(all)", [event for event, _ in rows], attributes)


def _key(parts: set[str]) -> str:
    """What the names call an attribute, if they all do so as `key=value`."""
    key = min(parts).partition("=")[0]
    return key.lstrip("./:") if all(part.startswith(f"{key}=") for part in parts) else ""


def _attribute(place: int, column: tuple[str, ...], distinct: set[str]) -> Attribute:
    parts = sorted(distinct, key=lambda part: (re.sub(r"\d+", lambda digits: digits[0].zfill(20), part), part))
    code, key = {part: index for index, part in enumerate(parts)}, _key(distinct)
    values = [part.partition("=")[2] if key else part.lstrip("./:") for part in parts]
    return Attribute(key or f"part {place}", values, list(map(code.__getitem__, column)))
