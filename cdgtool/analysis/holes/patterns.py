"""Holes as a few patterns, each safe to paste as an exclusion.

Names of one shape (the same separators) form a table of values. Starting from one hole, values are fixed
until no event that must stay matches. Common prefixes are tried too, since they cross shapes. A greedy cover picks
among these candidates, and each pick is checked with the matcher that exclusions use.
"""

from __future__ import annotations

import heapq
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from math import log
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from cdgtool.store.record import CampaignRecord
from coverage_models.selection import matcher

_FIELDS = re.compile(r"(\w+(?:=\w+)?)")
_LETTERS_AND_DIGITS = re.compile(r"([^\W\d_]+|\d)")
_WORD_END = re.compile(r"[^\W\d_]+[\W_]*|\d+[\W_]*")
_WILDCARDS = re.compile(r"\*(?:[^\w*]*\*)+")
# Work is rationed by the number of events. Patterns worth showing hold many holes, so a sample of seeds finds them.
_SEEDS = 1500
_SEED_WORK = 20_000_000
_CHECK_WORK = 2_000_000
_MOST_FINELY_SPLIT = 20_000


@dataclass(frozen=True)
class HoleGroup:
    pattern: str
    description: str  # such as "c0=Cm3 and s0_stall=order", where names have keys; otherwise the pattern
    holes: int  # all that the pattern matches
    new: int  # those that no earlier pattern matches


@dataclass(frozen=True)
class GroupedHoles:
    groups: tuple[HoleGroup, ...]
    others: tuple[str, ...]  # holes in no group


@dataclass(frozen=True)
class _Candidate:
    pattern: str
    description: str
    members: frozenset[int]


def grouped_holes(record: CampaignRecord, limit: int) -> GroupedHoles:
    keep = ~record.holes & ((record.tally.hits > 0) | (record.covered_at > 0))
    return group_holes(record.names, record.holes, keep, limit)


def group_holes(names: Sequence[str], holes: NDArray[np.bool_], keep: NDArray[np.bool_], limit: int) -> GroupedHoles:
    """At most `limit` patterns that match two holes or more, and no event of `keep`."""
    hole_names = [names[event] for event in np.flatnonzero(holes).tolist()]
    kept_names = [names[event] for event in np.flatnonzero(keep).tolist()]
    left = set(range(len(hole_names)))
    groups: list[HoleGroup] = []
    candidates = list(_candidates(hole_names, kept_names)) if len(left) > 1 else []
    queue = [(-len(candidate.members), order) for order, candidate in enumerate(candidates)]
    heapq.heapify(queue)
    checks = min(4 * limit, max(20, _CHECK_WORK // max(len(names), 1)))
    while queue and len(groups) < limit and checks:
        promised, order = heapq.heappop(queue)
        candidate = candidates[order]
        gain = len(candidate.members & left)
        if gain < -promised:
            if gain > 1:
                heapq.heappush(queue, (-gain, order))
            continue
        checks -= 1
        forms = dict.fromkeys([_WILDCARDS.sub("*", candidate.pattern), candidate.pattern])
        if pattern := next((form for form in forms if not _matching(form, kept_names)), None):
            matched = _matching(pattern, hole_names)
            if (new := len(matched & left)) > 1:
                groups.append(HoleGroup(pattern, candidate.description or pattern, len(matched), new))
                left -= matched
    return GroupedHoles(tuple(groups), tuple(hole_names[hole] for hole in sorted(left)))


def _matching(pattern: str, names: Sequence[str]) -> set[int]:
    possible: Sequence[int] = range(len(names))
    for literal in reversed(re.findall(r"[^*?]+", pattern)):  # far quicker than the matcher, and leaves it little
        possible = [index for index in possible if literal in names[index]]
    matches = matcher([pattern])
    return {index for index in possible if matches(names[index])}


def _candidates(holes: list[str], kept: list[str]) -> Iterator[_Candidate]:
    """Of equal candidates the earlier wins, so the most readable kind comes first."""
    size = len(holes) + len(kept)
    seeds = set(np.random.default_rng(0).permutation(len(holes))[: min(_SEEDS, 50 + _SEED_WORK // size)].tolist())
    yield from _by_shape(holes, kept, seeds, _FIELDS, fewest=2)
    yield from _by_prefix(holes, kept, seeds)
    if size <= _MOST_FINELY_SPLIT and not all("=" in name for name in holes):
        # Parts of words and numbers fall together by chance, so they need more holes to show for it.
        yield from _by_shape(holes, kept, seeds, _LETTERS_AND_DIGITS, fewest=4)


def _by_prefix(holes: list[str], kept: list[str], seeds: set[int]) -> Iterator[_Candidate]:
    order = sorted(range(len(holes)), key=holes.__getitem__)
    sorted_holes, sorted_kept = [holes[hole] for hole in order], sorted(kept)

    def span(names: list[str], prefix: str) -> range:
        return range(bisect_left(names, prefix), bisect_left(names, prefix + "\U0010ffff"))

    prefixes = set()
    for seed in seeds:
        heads = (holes[seed][: word.end()] for word in _WORD_END.finditer(holes[seed]))
        prefixes.add(next((head for head in heads if not span(sorted_kept, head)), holes[seed]))
    for prefix in sorted(prefixes):
        if len(members := span(sorted_holes, prefix)) > 1:
            yield _Candidate(_literal(prefix) + "*", "", frozenset(order[members.start : members.stop]))


def _by_shape(
    holes: list[str], kept: list[str], seeds: set[int], splitter: re.Pattern[str], fewest: int
) -> Iterator[_Candidate]:
    shapes: dict[tuple[str, ...], list[int]] = defaultdict(list)
    split = _split(holes + kept, splitter)
    for index, parts in enumerate(split):
        shapes[parts[::2]].append(index)
    for members in shapes.values():
        count = bisect_left(members, len(holes))
        rows = [row for row in range(count) if members[row] in seeds]
        if count >= fewest and rows:
            table = _Table([split[index] for index in members], count, splitter is _LETTERS_AND_DIGITS)
            for pattern, description, matched in table.patterns(rows):
                if len(matched) >= fewest:
                    yield _Candidate(pattern, description, frozenset(members[row] for row in matched))


def _split(names: list[str], splitter: re.Pattern[str]) -> list[tuple[str, ...]]:
    """Each name's separators and values in turn. Names share their stems and their endings, which are split once."""
    pieces = cache(lambda text: tuple(splitter.split(text)))
    split = []
    for name in names:
        cut = max(name.rfind("."), 0)
        stem, ending = pieces(name[:cut]), pieces(name[cut:])
        split.append((*stem[:-1], stem[-1] + ending[0], *ending[1:]))
    return split


class _Table:
    """Names of one shape, holes first, each split into separators and values in turn. Sets of rows are bit sets."""

    def __init__(self, rows: list[tuple[str, ...]], holes: int, fine: bool) -> None:
        self.rows = rows
        self.holes = (1 << holes) - 1
        self.everything = (1 << len(rows)) - 1
        self.codes: dict[int, NDArray[np.int32]] = {}
        self.wildcards: dict[int, str] = {}
        for column in range(1, len(rows[0]), 2):
            values = list(map(itemgetter(column), rows))
            numbers = {value: code for code, value in enumerate(set(values))}
            if len(numbers) > 1:
                self.codes[column] = np.fromiter(map(numbers.__getitem__, values), np.int32, len(rows))
                digits = all(len(value) == 1 and value.isdigit() for value in numbers)
                self.wildcards[column] = "?" if digits and fine else "*"
        self.having = cache(self._having)

    def _having(self, column: int, code: int) -> int:
        return int.from_bytes(np.packbits(self.codes[column] == code, bitorder="little").tobytes(), "little")

    def patterns(self, seeds: list[int]) -> Iterator[tuple[str, str, list[int]]]:
        seen = set()
        for seed in seeds:
            fixed = self._fewest_values(seed)
            matched = self._matched(list(fixed.values()))
            if matched in seen or matched & ~self.holes:
                continue
            seen.add(matched)
            parts = self.rows[seed]
            pattern = "".join(
                self.wildcards[column] if column in self.codes and column not in fixed else _literal(part)
                for column, part in enumerate(parts)
            )
            values = [parts[column] for column in sorted(fixed)]
            description = " and ".join(values) if all("=" in value for value in values) else ""
            bits = np.frombuffer(matched.to_bytes(-(-matched.bit_length() // 8), "little"), np.uint8)
            yield pattern, description, np.flatnonzero(np.unpackbits(bits, bitorder="little")).tolist()

    def _matched(self, sets: list[int]) -> int:
        return reduce(int.__and__, sets, self.everything)

    def _fewest_values(self, seed: int) -> dict[int, int]:
        """Fix the seed's values, the most telling first (FOIL's gain), then free those that turned out needless."""
        free = {column: self.having(column, int(codes[seed])) for column, codes in self.codes.items()}
        fixed: dict[int, int] = {}
        matched = self.everything
        while free and matched & ~self.holes:
            column = max(free, key=lambda column: self._gain(matched, matched & free[column]))
            fixed[column] = free.pop(column)
            matched &= fixed[column]
        for column in list(fixed):
            if not self._matched([rows for other, rows in fixed.items() if other != column]) & ~self.holes:
                del fixed[column]
        return fixed

    def _gain(self, before: int, after: int) -> float:
        holes = (after & self.holes).bit_count()
        return holes * log(holes * before.bit_count() / (after.bit_count() * (before & self.holes).bit_count()))


def _literal(text: str) -> str:
    """Patterns have no escape, so a star in a name is matched as any one character."""
    return text.replace("*", "?")
