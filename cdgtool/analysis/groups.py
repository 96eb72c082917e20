"""Coverage by group. Groups are read from event names, whatever their style."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cdgtool.store.record import CampaignRecord

UNGROUPED = "(other)"
_ENOUGH = 4
_DEEPEST = 8
# Dots and slashes part a hierarchy. Flat names, such as fifo_full or depth[3], are parted by whatever they have.
_SEPARATORS = (r"./", r"./:_\-\[ ")


@dataclass(frozen=True)
class Group:
    name: str
    targets: int
    covered: int


def groups(record: CampaignRecord) -> list[Group]:
    """The targets' groups, those with the most holes first."""
    targets = np.flatnonzero(record.target)
    labels = group_labels([record.names[event] for event in targets.tolist()])
    sizes = Counter(labels)
    covered = Counter(label for label, done in zip(labels, record.covered_at[targets] > 0, strict=True) if done)
    found = [Group(label, size, covered[label]) for label, size in sizes.items()]
    return sorted(found, key=lambda group: (group.covered - group.targets, group.name))


def group_labels(names: Sequence[str]) -> list[str]:
    """Each name's leading parts: as few as give several groups, and never so many that groups are single events."""
    best = [UNGROUPED] * len(names)
    for separators in _SEPARATORS:
        for depth in range(_DEEPEST):
            head = re.compile(rf"(?:[{separators}]*[^{separators}]+(?=[{separators}])){{1,{depth + 1}}}")
            labels = [found[0] if (found := head.match(name)) else UNGROUPED for name in names]
            count = len(set(labels))
            if count > max(_ENOUGH, len(names) // 2) or (depth and labels == best):
                break
            best = labels
            if count >= _ENOUGH:
                return best
        if set(best) != {UNGROUPED}:
            break
    return best
