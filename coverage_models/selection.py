"""Which events are targets. In a pattern only `*` and `?` are special, since bin names are full of brackets."""

from __future__ import annotations

import fnmatch
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

# Up to this many patterns with wildcards, trying each on every name is quicker than an index.
_FEW = 24
_GRAM = 4


def matcher(patterns: Iterable[str]) -> Callable[[str], bool]:
    """A test of whether a whole name matches any of the patterns."""
    return _Patterns(patterns).matches


class Selection:
    """A campaign's targets and exclusions. With no target patterns, every event that is not excluded is a target."""

    def __init__(self, targets: Iterable[str] = (), excludes: Iterable[str] = ()) -> None:
        self._targets = _Patterns(targets)
        self._excludes = _Patterns(excludes)
        # Names given in full and not excluded: they are holes even if no coverage file ever lists them.
        self.literal_targets = tuple(
            name for name in self._targets.patterns if _is_literal(name) and not self._excludes.matches(name)
        )

    def classify(self, names: Sequence[str]) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """For each name, whether it is a target and whether it is excluded. An excluded event is never a target."""
        excluded = self._excludes.flags(names)
        return (self._targets.flags(names) & ~excluded if self._targets.patterns else ~excluded), excluded

    def unmatched(self, names: Sequence[str]) -> list[str]:
        """The patterns that match none of the names: targets first, then exclusions."""
        return list(dict.fromkeys(self._targets.unmatched(names) + self._excludes.unmatched(names)))


class _Patterns:
    """Patterns, indexed so that a name is tried only against those whose rarest few characters it holds."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self.patterns = dict.fromkeys(patterns)
        self._wild = {pattern: _compile(pattern) for pattern in self.patterns if not _is_literal(pattern)}
        self._unindexed: list[str] = []
        self._by_gram: dict[str, list[str]] = {}
        grams = {pattern: [g for part in re.split(r"[*?]", pattern) for g in _grams(part)] for pattern in self._wild}
        uses = Counter(gram for own in grams.values() for gram in own)
        for pattern, own in grams.items():
            if own and len(grams) > _FEW:
                self._by_gram.setdefault(min(own, key=uses.__getitem__), []).append(pattern)
            else:
                self._unindexed.append(pattern)

    def matches(self, name: str) -> bool:
        return name in self.patterns or any(self._wild[pattern].match(name) for pattern in self._candidates(name))

    def flags(self, names: Sequence[str]) -> NDArray[np.bool_]:
        test = self.matches if self._wild else self.patterns.__contains__
        return np.fromiter(map(test, names), np.bool_, len(names))

    def unmatched(self, names: Sequence[str]) -> list[str]:
        left = self.patterns.keys() - names
        wild = left & self._wild.keys()
        for name in names:
            if not wild:
                break
            found = [each for each in self._candidates(name) if each in wild and self._wild[each].match(name)]
            wild.difference_update(found)
            left.difference_update(found)
        return [pattern for pattern in self.patterns if pattern in left]

    def _candidates(self, name: str) -> Iterator[str]:
        yield from self._unindexed
        if self._by_gram:
            for gram in self._by_gram.keys() & _grams(name):
                yield from self._by_gram[gram]


def _is_literal(pattern: str) -> bool:
    return "*" not in pattern and "?" not in pattern


def _compile(pattern: str) -> re.Pattern[str]:
    # fnmatch's translation cannot backtrack exponentially; `[[]` is its spelling of a plain bracket.
    return re.compile(fnmatch.translate(pattern.replace("[", "[[]")))


def _grams(text: str) -> list[str]:
    return [text[start : start + _GRAM] for start in range(len(text) - _GRAM + 1)]
