"""Stand-ins for unhit bins that a report counts but does not name.

A cross of 8 bins with 5 named has the stand-ins `unnamed_6_of_8` to `unnamed_8_of_8`. Each further name that turns up,
in another file or simulation, retires the lowest of them, so that the cross always has 8 events.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

_MARK = ".unnamed_"
_STAND_IN = re.compile(r"(.+)\.unnamed_(\d{1,9})_of_\d+", re.S)


def stand_ins(item: str, named: int, total: int) -> list[str]:
    """The events that bring a coverpoint or cross with `named` bins up to its `total`."""
    return [f"{item}{_MARK}{number}_of_{total}" for number in range(named + 1, total + 1)]


def retired(names: Sequence[str]) -> set[str]:
    """The stand-ins among `names` whose bins are there under their own names too."""
    found = {name: match for name in names if _MARK in name and (match := _STAND_IN.fullmatch(name))}
    if not found:
        return set()
    items = {match[1] for match in found.values()}
    named: Counter[str] = Counter()
    for name in names:
        if name not in found:
            named.update(items.intersection(name[: dot.start()] for dot in re.finditer(r"\.", name)))
    return {name for name, match in found.items() if int(match[2]) <= named[match[1]]}
