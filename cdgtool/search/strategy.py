"""What every strategy does."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.allocation import Allocation
from cdgtool.search.history import History
from cdgtool.search.messages import Proposal

# Plain arrays only, so that a store holds them without pickle.
State = dict[str, NDArray]


class Strategy:
    """Proposes templates. It is told through `history`, whose new rows it reads at the next `ask`.

    The history also holds rows that the strategy did not propose (imported ones, and confirmation runs), and under
    the eager schedule `ask` comes while earlier proposals are still pending.
    """

    allocation = Allocation  # how its runs are shared among a campaign's tests

    def __init__(self, history: History) -> None:
        self.history = history
        self.space = history.space

    def ask(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        """Exactly `count` proposals. All randomness comes from `rng`."""
        raise NotImplementedError

    def describe(self) -> str:
        """The current search, in a few words for the live display."""
        raise NotImplementedError

    def chances(self, rows: NDArray[np.int64], events: NDArray[np.int64]) -> NDArray[np.floating]:
        """A guess at the probability that each row's template hits each event, to choose which ones to repeat.

        With no model, one simulation is all there is to go by: the more often it hit an event, the safer the event.
        """
        counts = self.history.counts(rows, events).astype(np.int64)
        goal = self.history.goal.probability or 0.0
        often = counts >= np.maximum(1, np.minimum(counts.max(axis=0), goal / (1 - goal)))
        return np.where(often, goal + (1 - goal) * counts / (counts + 4), goal * (counts > 0))

    def state(self) -> State:
        """All that the next `ask` depends on, besides the history."""
        return {}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        """Take up what `state` gave."""


StrategyFactory = Callable[[History], Strategy]
