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
_DEEPEST = 24
_SAMPLE = 5000
# A part starts at a dot or a slash, but not in brackets or a file's name (cpu.v:12), and at a file's line number.
_LEVEL = re.compile(r"[./:]?(?:[^./(\[:]+|\([^()]*\)|\[[^\[\]]*\]|[(\[]|\.(?=[a-z]{1,3}:\d)|:(?!\d)|(?<=\d):)*")
_SPECIAL = re.compile(r"[/(\[:\0]")
_WORD_BEFORE_ANOTHER = r"(?>[\W_]*[^\W_]+)(?=[\W_]*[^\W_])"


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
    sample = names[:: 1 + len(names) // _SAMPLE]
    for part in (rf"(?>{_LEVEL.pattern})(?!\Z)", _WORD_BEFORE_ANOTHER):  # flat names have only words: fifo_full
        depth = _best_depth(sample, part)
        if depth and set(_labels(sample, part, depth)) != {UNGROUPED}:
            return _labels(names, part, depth)
    return [UNGROUPED] * len(names)


def levels(name: str) -> list[str]:
    """The parts of a hierarchical name, each with the separator before it."""
    if _SPECIAL.search(name):
        return _LEVEL.findall(name)[:-1]
    return name.replace(".", "\0.").split("\0")


def _labels(names: Sequence[str], part: str, depth: int) -> list[str]:
    head = re.compile(f"(?:{part}){{0,{depth}}}")
    return [(found and found[0]) or UNGROUPED for found in map(head.match, names)]


def _best_depth(names: Sequence[str], part: str) -> int:
    count, before = 1, None
    for depth in range(1, _DEEPEST):
        labels = _labels(names, part, depth)
        finer = len(set(labels))
        if labels == before or finer > max(_ENOUGH, len(names) // 2) or (count > 1 and finer > _TOO_MANY * count):
            return depth - 1
        if finer >= _ENOUGH:
            return depth
        count, before = finer, labels
    return _DEEPEST
