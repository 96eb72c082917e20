"""Which test each simulation runs, where no model of the knobs has chosen one."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.history import History
from cdgtool.search.messages import Proposal
from cdgtool.templates.knobs import Template
from cdgtool.templates.rules import Rules
from cdgtool.templates.space import Floats
from cdgtool.templates.testlist import TEST, ListedTest

MOST_ROWS, MOST_EVENTS = 5000, 2000  # the latest simulations, and a sample of rare events; they bound the time
PRIOR_FINDS = 0.5  # with which each test is credited, so that one that has found nothing gets a try now and then
UNGUIDED = ("default", "near", "random")  # origins

Ask = Callable[[int, Sequence[Template]], list[Proposal]]


class Allocation:
    """One run of each test, and then the strategy's own choices. A function of the history, it has no state to save."""

    def __init__(self, history: History, tests: Sequence[ListedTest], rules: Rules, seed: int) -> None:
        self._history, self._rules, self._seed = history, rules, seed
        history.allotted = TEST if tests else None
        self.alone = False  # whether the last batch was made without the strategy
        self._names = [test.name for test in tests]
        self._numbers = {name: number for number, name in enumerate(self._names)}
        self._runs = np.array([test.runs for test in tests], np.float64)
        self._tests = np.zeros(0, np.int64)  # of each row of the history

    def untried(self, count: int, pending: Sequence[Template]) -> list[Proposal]:
        """Up to `count` tests that have never run, each as it is today."""
        if not self._names:
            return []
        tried = self._count(np.ones(len(self._history), np.bool_), pending)
        return [self._today(test) for test in np.flatnonzero(tried == 0)[:count]]

    def ask(self, count: int, pending: Sequence[Template], held: frozenset[str], ask: Ask) -> list[Proposal]:
        if not self._names:
            return ask(count, pending)
        proposals = self.untried(count, pending)
        pending, count = [*pending, *(one.template for one in proposals)], count - len(proposals)
        self.alone = not count or self._suffices(held)
        asked = [Proposal(self._history.space.default, "default")] * count if self.alone else ask(count, pending)
        if places := [place for place, one in enumerate(asked) if one.origin in UNGUIDED]:
            for place, test in zip(places, self._choose(len(places), pending), strict=False):
                asked[place] = self._moved(asked[place], test)
        return proposals + asked

    def _suffices(self, held: frozenset[str]) -> bool:
        """Whether the strategy has nothing to add to the choice of test."""
        return False

    def _choose(self, count: int, pending: Sequence[Template]) -> list[int]:
        """The tests of so many unguided runs, or none to leave them as the strategy drew them."""
        return []

    def _today(self, test: int) -> Proposal:
        return Proposal(self._rules.defaults(self._names[test]), "default")

    def _moved(self, proposal: Proposal, test: int) -> Proposal:
        """A knob that was left at its default takes that test's."""
        default = self._history.space.default
        changed = {name: value for name, value in proposal.template.items() if value != default[name] and name != TEST}
        return replace(proposal, template=self._today(test).template | changed)

    def _count(self, rows: NDArray[np.bool_], pending: Sequence[Template]) -> Floats:
        """The runs of each test, among some rows of the history and the pending templates."""
        fresh = [self._numbers[str(template[TEST])] for template in self._history.templates[len(self._tests) :]]
        self._tests = np.concatenate([self._tests, np.array(fresh, np.int64)])
        waiting = Counter(template[TEST] for template in pending)
        return np.bincount(self._tests[rows], minlength=len(self._names)) + [1.0 * waiting[n] for n in self._names]


class InProportion(Allocation):
    """Keeps today's proportions."""

    def _choose(self, count: int, pending: Sequence[Template]) -> list[int]:
        """Adams's apportionment: each test runs once first, and the list is done after as many runs as it has."""
        done = self._count(np.array([origin == "default" for origin in self._history.origins], np.bool_), pending)
        chosen = []
        for _ in range(count):
            chosen.append(int((done / self._runs).argmin()))
            done[chosen[-1]] += 1
        return chosen


class ByPromise(Allocation):
    """Gives unguided runs to the tests that promise most."""

    def _suffices(self, held: frozenset[str]) -> bool:
        history = self._history
        return history.goal.probability is None and all(
            knob.name in held or knob.name == TEST for knob in history.space.knobs
        )

    def _choose(self, count: int, pending: Sequence[Template]) -> list[int]:
        """Thompson sampling on Good and Turing's estimate: a test's next run will add about what each of its past runs
        alone has added. Tests share what they learn, since a bin that one has hit is no find for another.
        """
        history, size = self._history, len(self._names)
        rng = np.random.default_rng([self._seed, len(history) + len(pending), 1])
        counted = ~history.lost & (np.arange(len(history)) >= len(history) - MOST_ROWS)
        runs, rows = self._count(counted, pending), np.flatnonzero(counted)
        finds, tests = self._finds(rows, rng), self._tests[rows]
        prices = history.cost_model.of(history.space.encode([self._today(test).template for test in range(size)]))
        spent = np.bincount(tests, history.cost_model.of(history.points[rows]), size).astype(np.float64)
        spent += prices * (np.maximum(runs, 1) - np.bincount(tests, minlength=size))
        # Finds come in bursts, and each is worth that much less as evidence.
        burst = (np.square(finds).sum() + 1) / (finds.sum() + 1)
        bursts = (np.bincount(tests, np.square(finds), size) + burst) / (np.bincount(tests, finds, size) + 1)
        evidence = np.bincount(tests, finds, size) / bursts + PRIOR_FINDS
        chosen = []
        for _ in range(count):
            chosen.append(int((rng.gamma(evidence, bursts) / (spent + prices)).argmax()))
            spent[chosen[-1]] += prices[chosen[-1]]
        return chosen

    def _finds(self, rows: NDArray[np.int64], rng: np.random.Generator) -> Floats:
        """For each row, its hits of holes, and of targets that would be holes without it."""
        history = self._history
        hits = history.tally.hits
        events = np.flatnonzero(history.target & (hits > 0) & (history.holes | (hits <= history.goal.hits)))
        events = np.sort(rng.permutation(events)[:MOST_EVENTS])
        return history.flags.block(rows, events) @ history.priority[events]
