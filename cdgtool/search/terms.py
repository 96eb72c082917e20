"""The terms of the log-linear model: groups of events that share effects.

An event is in the group of each token of its name, of each crossing that it has, and of each class of rarity that it
is within. Holes are within every class. So they take after the events that were hit once or twice, which, as Good and
Turing saw, show where the next finds will come. Where only some events are targets, those whose names relate them to
nothing are a class too: a list of holes tends to have a common cause, which the first of them to be hit give away.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse
from torch import Tensor
from torch.nn import functional

from cdgtool.search import crossings
from cdgtool.search.features import tensor
from cdgtool.search.history import History
from cdgtool.search.names import Rows
from cdgtool.search.strategy import State

RARITIES = (1, 10)  # the most hits in each class
CLASSES = len(RARITIES) + 1  # the last is of the targets


class Terms:
    """Each term has a row of effects: a slope by each input, then an intercept.

    The order is the classes, the events without a hint, the tokens, and the crossings.
    An effect is its hint, which the names suggest, plus a learnt part, which is mostly zero.
    """

    def __init__(self, inputs: int) -> None:
        self.members = Rows(sparse.csr_array((0, 0), dtype=np.float32))  # a row per event and a column per term
        self.learnt = self.effects = self._hints = torch.zeros(0, inputs + 1)
        self._names = self.members.matrix
        self._classes = np.zeros((0, CLASSES), np.bool_)
        self._unhinted = np.zeros(0, np.bool_)
        self._crossings = np.zeros((0, crossings.MOST_TOKENS), np.int64)

    def take_names(self, names: sparse.csr_array, hints: Tensor, blind: Tensor) -> None:
        """There is a row of hints for each token, old or new. The events that these leave out have a `blind` one."""
        self._names = names
        self._unhinted = names @ hints.sum(dim=1).numpy() == 0
        hints = torch.cat([blind[None], hints])
        self._hints = functional.pad(hints, (0, self.learnt.shape[1] - hints.shape[1], CLASSES, 0))
        self._arrange(self._crossings)

    def regroup(
        self, history: History, rng: np.random.Generator, *, rarity: bool, targets: bool, crossed: bool
    ) -> None:
        """Follow today's holes and rare events."""
        hits, chosen = history.tally.hits, self._crossings
        nameless = np.diff(self._names.indptr) <= 1  # all events share one token
        listed = history.target & nameless & (targets and not (history.target | history.excluded).all())
        self._classes = np.column_stack([(hits[:, None] <= np.array(RARITIES)) & rarity, listed])
        if crossed:
            chosen = crossings.choose(self._names, history.holes, hits > 0, chosen, rng)
        self._arrange(chosen)

    def of(self, events: NDArray[np.int64]) -> Tensor:
        """Each event's effects, summed over its terms."""
        return self.members.sums(events).over_tokens(self.effects)

    def learn(self, learnt: Tensor) -> None:
        self.learnt = learnt
        self.effects = learnt + functional.pad(self._hints, (0, 0, 0, len(self._crossings)))

    def state(self) -> State:
        return {
            "effects": self.learnt.numpy().copy(),
            "classes": self._classes.copy(),
            "crossings": self._crossings.copy(),
        }

    def restore(self, state: Mapping[str, NDArray]) -> None:
        """`take_names` must follow."""
        self._classes = state["classes"].reshape(-1, CLASSES).copy()
        self._crossings = state["crossings"].reshape(-1, crossings.MOST_TOKENS).copy()
        self.learnt = tensor(state["effects"].reshape(len(state["effects"]), self.learnt.shape[1]))

    def _arrange(self, chosen: crossings.Crossings) -> None:
        """The terms that stay keep what they have learnt."""
        lasting, now_lasting = len(self.learnt) - len(self._crossings), len(self._hints)
        old, new = (self._crossings[:, None] == chosen).all(axis=2).nonzero()
        learnt = torch.zeros(now_lasting + len(chosen), self.learnt.shape[1])
        learnt[:lasting], learnt[now_lasting + new] = self.learnt[:lasting], self.learnt[lasting + old]
        self._crossings = chosen
        self.learn(learnt)
        classes = np.pad(self._classes, ((0, self._names.shape[0] - len(self._classes)), (0, 0)))
        blocks = [
            sparse.csr_array(np.column_stack([classes, self._unhinted])),
            self._names,
            crossings.columns(self._names, chosen),
        ]
        self.members = Rows(sparse.csr_array(sparse.hstack(blocks, format="csr", dtype=np.float32)))
