"""Structure read from event names of any style, so that a hole can borrow a prediction from its neighbours."""

from __future__ import annotations

import re
from array import array
from collections.abc import Iterator, Sequence
from string import digits

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse
from torch import Tensor

from cdgtool.search.features import tensor
from cdgtool.templates.knobs import Choice, Weights
from cdgtool.templates.space import Space

LONGEST_NAME = 400  # characters that are read
FEW_TOKENS = 128  # so small a vocabulary is quicker dense

_FIELD = re.compile(r"[\w=\-]+")


def tokens(name: str) -> Iterator[str]:
    yield ""  # what all events share
    for place, field in enumerate(_FIELD.findall(name[:LONGEST_NAME])):
        words = [field]
        if "=" not in field:
            # A bare value means one thing as the first of a cross and another as the second.
            yield field
            words = [f"{place} {field}"]
            if "_" in field:
                words += [f"{place} {index} {part}" for index, part in enumerate(field.split("_"))]
        for word in words:
            yield word
            if word[-1] in digits:
                yield f"{word.rstrip(digits)}#"  # all the rungs of a ladder, or bits of a bus


class NameTable:
    """`matrix` has a row per event and a column per token. Past `most` tokens, later ones share columns."""

    def __init__(self, most: int) -> None:
        self.matrix = sparse.csr_array((0, 1), dtype=np.float32)
        self._dense: Tensor | None = None
        self._most = most
        self._ids: dict[str, int] = {}
        self._shared: dict[str, int] = {}  # a token of one event relates it to nothing, and gets no column
        self._events, self._tokens = array("q"), array("q")

    def extend(self, names: Sequence[str]) -> None:
        """Take in the names that are new since the last call. Tokens keep their columns."""
        for event in range(self.matrix.shape[0], len(names)):
            for text in dict.fromkeys(tokens(names[event])):
                if text in self._ids:
                    self._shared[text] = self._ids[text]
                self._events.append(event)
                self._tokens.append(self._ids.setdefault(text, len(self._ids)))
        self._tabulate(len(names))
        self._dense = None

    def sums(self, events: NDArray[np.int64]) -> TokenSums:
        if self.matrix.shape[1] > FEW_TOKENS:
            return TokenSums(self.matrix[events])
        if self._dense is None:
            self._dense = tensor(self.matrix.toarray())
        return TokenSums(self._dense.index_select(0, torch.from_numpy(events)))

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
        shared = np.array(list(self._shared.values()), np.int64)
        # Tokens that always come together say the same thing, and the first of them stands for all.
        mark = np.bincount(token, np.sin(event + 1.0))[shared]
        first = np.unique(mark, return_index=True)[1]
        column = np.full(len(self._ids), -1)
        column[shared[first]] = first % self._most
        kept = column[token] >= 0
        shape = (count, max(1, min(len(shared), self._most)))
        self.matrix = sparse.csr_array((np.ones(kept.sum(), np.float32), (event[kept], column[token[kept]])), shape)


class TokenSums:
    """Products with some events' rows of a `NameTable`."""

    def __init__(self, rows: sparse.csr_array | Tensor) -> None:
        self._rows = rows

    def over_tokens(self, by_token: Tensor) -> Tensor:
        return _product(self._rows, by_token)

    def over_events(self, by_event: Tensor) -> Tensor:
        return _product(self._rows.T, by_event)


def _product(left: sparse.sparray | Tensor, right: Tensor) -> Tensor:
    return left @ right if isinstance(left, Tensor) else tensor(left @ right.numpy())
