"""The search as a campaign sees it: ask, tell, and a state that survives a restart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.history import History
from cdgtool.search.messages import Claim, Observation, Proposal
from cdgtool.search.strategy import State, StrategyFactory
from cdgtool.templates.knobs import Knob, Template
from cdgtool.templates.space import Space
from coverage_models.goal import Goal


class Search:
    """Only `ask` changes `state()`. To resume: `restore` the last state, add the events, and `tell` every finished
    simulation in its first order; the next `ask` then gives what it would have given without the break.
    """

    def __init__(self, knobs: Sequence[Knob], goal: Goal, strategy: StrategyFactory, seed: int) -> None:
        self.history = History(Space(knobs), goal)
        self.strategy = strategy(self.history)
        self.claims: list[Claim] = []
        self._seed = seed

    def ask(self, count: int, pending: Sequence[Template] = ()) -> list[Proposal]:
        self.history.pending = pending
        rng = np.random.default_rng([self._seed, len(self.history) + len(pending)])
        return self.strategy.ask(count, rng)

    def tell(self, observations: Sequence[Observation]) -> None:
        self.history.add(observations)

    def describe(self) -> str:
        return self.strategy.describe()

    def state(self) -> State:
        return self.strategy.state()

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self.strategy.restore(state)
