"""Structure read from event names of any style, so that a hole can borrow a prediction from its neighbours."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cdgtool.templates.knobs import Choice, Weights
from cdgtool.templates.space import Space

LONGEST_NAME = 400  # characters that are read

_FIELD = re.compile(r"[\w=\-]+")
_NUMBER = re.compile(r"(.*?)(\d{1,9})")


def tokens(name: str) -> Iterator[tuple[str, int | None]]:
    """A name's tokens. One that stands for an order, as in `depth=7`, comes with its number."""
    yield "", None  # what all events share
    for place, field in enumerate(_FIELD.findall(name[:LONGEST_NAME])):
        words = [field]
        if "=" not in field:
            # A bare value means one thing as the first of a cross and another as the second.
            yield field, None
            words = [f"{place} {field}"]
            if "_" in field:
                words += [f"{place} {index} {part}" for index, part in enumerate(field.split("_"))]
        for word in words:
            yield word, None
            if word[-1].isdigit() and (number := _NUMBER.fullmatch(word)):
                yield f"{number[1]}#", None
                yield f"{number[1]}<", int(number[2])


class NameTable:
    """`matrix` has a row per event and a column per token. Past `most` tokens, later ones share columns."""

    def __init__(self, most: int, *, numbers: bool = True) -> None:
        self.matrix = sparse.csr_array((0, 1), dtype=np.float32)
        self._most = most
        self._numbers = numbers
        self._ids: dict[str, int] = {}
        self._shared: dict[str, int] = {}  # a token of one event relates it to nothing, and gets no column
        self._events, self._tokens, self._values = array("q"), array("q"), array("q")

    def extend(self, names: Sequence[str]) -> None:
        """Take in the names that are new since the last call. Tokens keep their columns."""
        for event in range(self.matrix.shape[0], len(names)):
            for text, number in dict(tokens(names[event])).items():
                if number is not None and not self._numbers:
                    continue
                if text in self._ids:
                    self._shared.setdefault(text, len(self._shared) % self._most)
                self._events.append(event)
                self._tokens.append(self._ids.setdefault(text, len(self._ids)))
                self._values.append(-1 if number is None else number)
        self._tabulate(len(names))

    def hints(self, space: Space) -> NDArray[np.float32]:
        """For each column, the coordinates that its token seems to name, like the weight `mul` for `op=mul`."""
        options: dict[str, list[tuple[str, int]]] = {}
        for knob, columns in space.blocks:
            if isinstance(knob, Weights | Choice):
                for column, option in enumerate(knob.options, columns.start):
                    if not option.isdigit():
                        options.setdefault(option.lower(), []).append((knob.name.lower(), column))
        hints = np.zeros((self.matrix.shape[1], space.size), np.float32)
        for row, text in zip(range(self._most), self._shared, strict=False):
            key, _, value = text.lower().rpartition("=")
            found = options.get(value.rpartition(" ")[2], [])
            alike = [(knob, column) for knob, column in found if key and (key in knob or knob in key)]
            found = [(knob, column) for knob, column in alike if knob == key] or alike or found
            hints[row, [column for _, column in found]] = 1 / max(len(found), 1)
        return hints

    def _tabulate(self, count: int) -> None:
        event, token = np.array(self._events), np.array(self._tokens)
        strength = _strengths(token, np.array(self._values))
        shared = np.array([self._ids[text] for text in self._shared], np.int64)
        # Tokens that always come together say the same thing, and the first of them stands for all.
        mark = np.bincount(token, np.sin(event + 1.0) * strength)[shared]
        first = np.unique(mark, return_index=True)[1]
        column = np.full(len(self._ids), -1)
        column[shared[first]] = first % self._most
        kept = (column[token] >= 0) & (strength != 0)
        shape = (count, max(1, min(len(shared), self._most)))
        self.matrix = sparse.csr_array((strength[kept], (event[kept], column[token[kept]])), shape, np.float32)


def _strengths(token: NDArray[np.int64], values: NDArray[np.int64]) -> NDArray[np.float64]:
    """1 for a plain token; for a number, its rank among that token's numbers, from -1 to 1."""
    strength = np.ones(len(token))
    ordered = values >= 0
    pairs, pair = np.unique(token[ordered] << 32 | values[ordered], return_inverse=True)
    owner = pairs >> 32
    rank = np.arange(len(pairs)) - np.searchsorted(owner, owner)
    distinct = np.bincount(owner)[owner]
    strength[ordered] = np.where(distinct > 2, 2 * rank / np.maximum(distinct - 1, 1) - 1, 0.0)[pair]
    return strength
