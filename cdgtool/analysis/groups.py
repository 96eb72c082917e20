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
_TOO_MANY = 16
# A part starts at a dot or a slash, but not in brackets or a file's name (cpu.v:12), and at a file's line number.
_LEVEL = re.compile(r"[./:]?(?:[^./(\[:]+|\([^()]*\)|\[[^\[\]]*\]|[(\[]|\.(?=[a-z]{1,3}:\d)|:(?!\d)|(?<=\d):)*")
_WORD = re.compile(r"[\W_]*[^\W_]+")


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
    labels = _leading_parts([levels(name) for name in names])
    if set(labels) == {UNGROUPED}:  # flat names, such as fifo_full or depth[3]
        labels = _leading_parts([_WORD.findall(name) for name in names])
    return labels


def levels(name: str) -> list[str]:
    """The parts of a hierarchical name, each with the separator before it."""
    return _LEVEL.findall(name)[:-1]


def _leading_parts(names: list[list[str]]) -> list[str]:
    best, count = [UNGROUPED] * len(names), 1
    for depth in range(1, max(map(len, names), default=0)):
        labels = ["".join(parts[: min(depth, len(parts) - 1)]) or UNGROUPED for parts in names]
        finer = len(set(labels))
        if finer > max(_ENOUGH, len(names) // 2) or (count > 1 and finer > _TOO_MANY * count):
            break
        best, count = labels, finer
        if count >= _ENOUGH:
            break
    return best
