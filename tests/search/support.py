"""A search driven by a plain function, with no campaign around it."""

import io

import numpy as np

from cdgtool.search.driver import Search
from cdgtool.search.messages import Observation
from cdgtool.search.registry import strategy_named
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from coverage_models.goal import Goal
from coverage_models.hits import Hits

KNOBS = (
    Weights("op", ("alu", "mul", "load", "nop"), (500, 200, 200, 100), (50, 0, 0, 100), (1000, 700, 1000, 100)),
    Range("latency", 1, 64, 2, integer=True, log=True),
    Range("rate", 0.0, 1.0, 0.5, integer=False),
    Range("fixed", 3, 3, 3, integer=True),
    Choice("mode", ("fast", "slow", "off"), "fast"),
    Flag("irq", 0),
)


class Run:
    """`simulate(template, rng)` gives a count for each name that it knows, or None if the simulation fails."""

    def __init__(self, simulate, strategy="dnnaif", knobs=KNOBS, goal=None, seed=1):
        self.simulate, self.seed = simulate, seed
        factory = strategy_named(strategy) if isinstance(strategy, str) else strategy
        self._arguments = (knobs, goal or Goal(), factory, seed)
        self.search = Search(*self._arguments)
        self.told = []

    @property
    def history(self):
        return self.search.history

    def go(self, simulations, batch=20):
        for _ in range(simulations // batch):
            self.finish(self.search.ask(batch))
        return self

    def finish(self, proposals):
        for proposal in proposals:
            number = len(self.told) + 1
            counts = self.simulate(proposal.template, np.random.default_rng([self.seed, number, 7]))
            known = set(self.history.names)
            self._add_events([name for name in counts or () if name not in known])
            row = np.array([(counts or {}).get(name, 0) for name in self.history.names], np.int64)
            self.told.append(Observation(number, proposal, Hits.of(row, np.ones_like(row)), counts is not None))
            self.search.tell(self.told[-1:])

    def restart(self):
        """Do what a resumed campaign does."""
        saved, names = io.BytesIO(), self.history.names
        np.savez(saved, **self.search.state())
        self.search = Search(*self._arguments)
        self.search.restore(dict(np.load(io.BytesIO(saved.getvalue()), allow_pickle=False)))
        self._add_events(names)
        self.search.tell(self.told)

    def _add_events(self, names):
        if names:
            every = np.ones(len(names), np.bool_)
            self.history.add_events(names, every.astype(np.int64), every, ~every)
