"""Structure read from event names of any style, so that a hole can borrow a prediction from its neighbours."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

VOCABULARY = 4096  # later tokens share rows with earlier ones
MOST_TOKENS = 32

_FIELD = re.compile(r"[\w=\-]+")
_NUMBER = re.compile(r"(.*?)(\d{1,9})")


def tokens(name: str) -> Iterator[tuple[str, int | None]]:
    """A name's tokens. One that stands for an order, like `depth=#`, comes with its number."""
    for place, field in enumerate(_FIELD.findall(name[:400])):
        if "=" in field:
            words = [field]
        else:
            # A bare value means one thing as the first of a cross and another as the second.
            parts = field.split("_")
            words = [f"{place} {field}"]
            yield field, None
            if len(parts) > 1:
                words += [f"{place} {index} {part}" for index, part in enumerate(parts)]
        for word in words:
            yield word, None
            if word[-1].isdigit() and (number := _NUMBER.fullmatch(word)):
                yield f"{number[1]}#", None
                yield f"{number[1]}<", int(number[2])


class NameTable:
    """For each event, the rows of a token table that describe it, and the strength of each."""

    def __init__(self, *, numbers: bool = True) -> None:
        self.rows = np.zeros((0, 1), np.int64)
        self.strengths = np.zeros((0, 1), np.float32)
        self.size = 1
        self._numbers = numbers
        self._ids: dict[str, int] = {}
        self._uses: list[int] = []
        self._row_of: dict[int, int] = {}
        self._events: list[int] = []
        self._tokens: list[int] = []
        self._values: list[float] = []

    def extend(self, names: Sequence[str]) -> None:
        """Take in the names that are new since the last call. Tokens keep their rows."""
        if len(names) == len(self.rows):
            return
        for event in range(len(self.rows), len(names)):
            for text, number in dict(tokens(names[event])).items():
                if number is None or self._numbers:
                    self._note(event, text, number)
        self._tabulate(len(names))

    def _note(self, event: int, text: str, number: int | None) -> None:
        token = self._ids.setdefault(text, len(self._ids))
        if token == len(self._uses):
            self._uses.append(0)
        self._uses[token] += 1
        if self._uses[token] == 2:  # a token of one event relates it to nothing
            self._row_of[token] = len(self._row_of) % VOCABULARY
        self._events.append(event)
        self._tokens.append(token)
        self._values.append(np.nan if number is None else number)

    def _tabulate(self, count: int) -> None:
        row_of = np.full(len(self._uses), -1)
        row_of[list(self._row_of)] = list(self._row_of.values())
        token = np.array(self._tokens, np.int64)
        strength = _centred(token, np.array(self._values), len(self._uses))
        everywhere = np.array(self._uses)[token] == count
        useful = (row_of[token] >= 0) & (strength != 0) & ~(everywhere & np.isnan(self._values))
        event = np.array(self._events, np.int64)[useful]
        place = np.arange(len(event)) - np.searchsorted(event, event)
        fits = place < MOST_TOKENS
        shape = (count, int(place[fits].max(initial=0)) + 1)
        self.rows, self.strengths = np.zeros(shape, np.int64), np.zeros(shape, np.float32)
        self.rows[event[fits], place[fits]] = row_of[token[useful][fits]]
        self.strengths[event[fits], place[fits]] = strength[useful][fits]
        self.size = max(1, min(len(self._row_of), VOCABULARY))


def _centred(token: NDArray[np.int64], values: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """1 for a plain token; for a number, its rank among that token's numbers, from -1 to 1."""
    strength = np.ones(len(token))
    ordered = ~np.isnan(values)
    pairs, pair = np.unique(token[ordered] << 32 | values[ordered].astype(np.int64), return_inverse=True)
    owner = pairs >> 32
    rank = np.arange(len(pairs)) - np.searchsorted(owner, owner)
    distinct = np.bincount(owner, minlength=count)[owner]
    strength[ordered] = np.where(distinct > 2, 2 * rank / np.maximum(distinct - 1, 1) - 1, 0.0)[pair]
    return strength
