"""Aldec lists only those automatic bins of a cross that were hit. The cross's percentage tells how many there are."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

from coverage_models.readers.bins import Bins, check_events
from coverage_models.readers.folded import Item, Values
from coverage_models.unnamed import stand_in_for_the_rest, stand_ins

_WHOLE = 100_000  # the percentage is cut after three decimals
_MOST_READINGS = 20_000


def write_cross(name: str, cross: Item, coverpoints: Sequence[Item], bins: Bins) -> None:
    """`coverpoints` are those that it may cross; none if it has named or ignored bins, and so is no plain product."""
    covered = sum(count >= at_least for count, at_least in cross.bins.values())
    sizes = _sizes(covered, len(cross.bins), round(cross.percent * _WHOLE / 100))
    unhit: list[str] = []
    if sizes and (columns := _columns(list(cross.bins), coverpoints, sizes)):
        check_events(math.prod(map(len, columns)), bins.path)
        for values in product(*columns):
            cross.bins.setdefault(values, (0, cross.at_least))
    elif sizes:
        check_events(sizes[-1], bins.path)
        unhit = stand_ins(name, len(cross.bins), sizes[-1], exact=len(sizes) == 1)
        if unhit:
            bins.notices.append(f"{name} has unhit bins that the report does not name; they count as unnamed_N")
    elif covered or cross.percent:
        bins.notices.append(f"the report states {cross.percent:g}% for {name}, which its rows cannot give")
        unhit = [stand_in_for_the_rest(name, len(cross.bins))] if cross.percent < 100 else []
    else:
        bins.notices.append(f"{name} is at 0%, so the report does not tell how many bins it has")
        # A named bin at 0 is a hole already, and may be the only bin there is.
        if all(count for count, _ in cross.bins.values()):
            unhit = [stand_in_for_the_rest(name, len(cross.bins))]
    for values, (count, at_least) in cross.bins.items():
        bins.put(".".join((name, *values)), count, at_least)
    for stand_in in unhit:
        bins.put(stand_in, 0, cross.at_least)


def _sizes(covered: int, listed: int, share: int) -> range:
    """The numbers of bins that `covered` would be this share of."""
    if not covered or not share:
        return range(0)
    return range(max(covered * _WHOLE // (share + 1) + 1, listed), covered * _WHOLE // share + 1)


def _columns(rows: list[Values], coverpoints: Sequence[Item], sizes: range) -> tuple[Values, ...]:
    """The labels of each crossed coverpoint, if only one choice of them fits the rows and the size."""
    if len({len(values) for values in rows}) != 1:
        return ()
    supply = [tuple(point.labels) for point in coverpoints]
    distinct = {labels: set(labels) for labels in supply}
    options = [[labels for labels, own in distinct.items() if own.issuperset(seen)] for seen in zip(*rows, strict=True)]
    if math.prod(map(len, options)) > _MOST_READINGS:
        return ()
    readings = [
        columns
        for columns in product(*options)
        if math.prod(map(len, columns)) in sizes and all(columns.count(own) <= supply.count(own) for own in columns)
    ]
    return readings[0] if len(readings) == 1 else ()
