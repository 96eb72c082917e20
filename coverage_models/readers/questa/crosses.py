"""What the stars in Questa's `bin <a,*,b>` stand for. The report does not say which coverpoints a cross takes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import product

from coverage_models.readers.folded import Fold, Item, Values

StarredRow = tuple[Values, int | None]  # a folded row, and its Bins column if the report has one
Columns = tuple[frozenset[str], ...]

_MOST_TRIALS = 200_000


def folds_of(cross: Item, rows: Sequence[StarredRow], coverpoints: Sequence[Item]) -> list[Fold]:
    """The cross's folded rows with their stars spelt out; none, if more than one reading fits the report."""
    width = len(rows[0][0])
    if any(len(values) != width for values, _ in rows):
        return []
    written = [values for values in cross.bins if len(values) == width] + [values for values, _ in rows]
    seen = [{values[column] for values in written} - {"*"} for column in range(width)]
    starred = [any(values[column] == "*" for values, _ in rows) for column in range(width)]
    labels = {point.name: frozenset(point.labels) for point in coverpoints if point.bins}
    candidates = [[name for name, own in labels.items() if values <= own] for values in seen]

    options = [
        list(dict.fromkeys(labels[name] for name in own)) if star else [frozenset(values)]
        for own, star, values in zip(candidates, starred, seen, strict=True)
    ]
    readings: list[Columns] = []
    if math.prod(map(len, options)) * len(rows) <= _MOST_TRIALS:
        readings = [columns for columns in product(*options) if _available(columns, starred, list(labels.values()))]
        readings = _tightest([columns for columns in readings if _fits(columns, rows)], rows, cross)
    if len(readings) != 1:
        named = _named_in(cross.name, list(labels))
        if len(named) != width or not all(name in own for name, own in zip(named, candidates, strict=True)):
            return []
        readings = [tuple(labels[name] for name in named)]
    return _folds(rows, readings[0]) if _fits(readings[0], rows) else []


def _size(values: Values, columns: Columns) -> int:
    return math.prod(len(labels) for value, labels in zip(values, columns, strict=True) if value == "*")


def _fits(columns: Columns, rows: Sequence[StarredRow]) -> bool:
    return all(_size(values, columns) >= (number or 1) for values, number in rows)


def _folds(rows: Sequence[StarredRow], columns: Columns) -> list[Fold]:
    ordered = [sorted(labels, key=_natural) for labels in columns]
    return [
        Fold([labels if value == "*" else [value] for value, labels in zip(values, ordered, strict=True)], number)
        for values, number in rows
    ]


def _natural(label: str) -> tuple[int, str]:
    return len(label), label


def _available(columns: Columns, starred: list[bool], supply: list[frozenset[str]]) -> bool:
    """A cross takes each coverpoint once."""
    taken = [labels for labels, star in zip(columns, starred, strict=True) if star]
    return all(taken.count(labels) <= supply.count(labels) for labels in taken)


def _tightest(readings: list[Columns], rows: Sequence[StarredRow], cross: Item) -> list[Columns]:
    """The readings that need no ignored bin to explain the report's numbers, if there are any."""

    def exact(columns: Columns) -> bool:
        if any(number is None for _, number in rows):
            return math.prod(map(len, columns)) == cross.total
        return all(_size(values, columns) == number for values, number in rows)

    return list(filter(exact, readings)) or readings


def _named_in(cross: str, coverpoints: list[str]) -> list[str]:
    """The coverpoints that a name such as `op_x_size` mentions, in its order."""

    def words(name: str) -> str:
        return "_".join(word for word in re.findall(r"[^\W_]+", name.lower()) if word not in ("cp", "cvp"))

    text = f"_{words(cross)}_"
    places = {name: text.find(f"_{words(name)}_") for name in coverpoints}
    return sorted((name for name in coverpoints if places[name] >= 0), key=places.__getitem__)
