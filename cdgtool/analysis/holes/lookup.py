"""An event, from the name that a user typed."""

from __future__ import annotations

import heapq
from difflib import SequenceMatcher

from cdgtool.config.suggest import shown
from cdgtool.store.record import CampaignRecord
from coverage_models.errors import InputError
from coverage_models.selection import matcher

_SHOWN = 5


def event_named(record: CampaignRecord, wanted: str) -> int:
    """The event with this name, or the only one that it matches as a pattern."""
    if wanted in record.names:
        return record.names.index(wanted)
    found = list(filter(matcher([wanted]), record.names))
    if len(found) == 1:
        return record.names.index(found[0])
    cause = f"{len(found):,} events match {shown(wanted)}" if found else f"there is no event {shown(wanted)}"
    if not record.names:
        raise InputError(cause, "no simulation has given any coverage yet", record.folder)
    names = "".join(f"\n    {name!r}" for name in (found or _closest(wanted, record.names))[:_SHOWN])
    raise InputError(cause, ("name one, such as:" if found else "did you mean one of these?") + names, record.folder)


def _closest(wanted: str, names: tuple[str, ...]) -> list[str]:
    """difflib is too slow for all of 100,000 names, so it ranks only those that share the most pieces."""
    wanted = wanted[:300].lower()
    pieces = {wanted[start : start + 3] for start in range(0, max(len(wanted) - 2, 1), 1 + len(wanted) // 30)}
    likely = heapq.nlargest(200, names, key=lambda name: sum(map(name.lower().__contains__, pieces)))
    return sorted(likely, key=lambda name: -SequenceMatcher(None, wanted, name[:300].lower()).ratio())
