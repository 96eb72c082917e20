"""The probability goal: repeat promising templates until a sequential test proves them or they stop looking good.

A template is first *screened*: a few repeats pick the holes that it seems to hit often enough. Then it is *tested* on
those holes alone, with fresh seeds. An event's k-th test may err with probability (1 - confidence) / (k (k + 1)), and
these add up to 1 - confidence, however many templates are tried. A test with a narrow margin waits while a better
template may turn up. Waiting costs no validity, since the evidence holds whenever a test stops.
"""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import rel_entr

from cdgtool.search.history import History
from cdgtool.search.messages import Claim, Observation, Proposal
from cdgtool.search.strategy import Strategy
from cdgtool.templates.knobs import Template
from coverage_models.statistics import anytime_lower_bound, log_evidence

SHARE = 0.6  # of a batch, at most; the rest goes on searching
RECENT = 200  # simulations in which to look for a promising template
QUICK = 1.5  # times the runs that a clear margin takes: a test that needs no more is as good as done
PATIENCE = 0.2  # of the campaign so far: a test that needs more runs than that waits
HOPELESS = 5.0  # times the patience: a test that needs more runs is closed
WORTH_SCREENING = 3.0  # times the patience: a template that is predicted to need more saves nothing


@dataclass
class Trial:
    """Repeats of one template. A screen has no `errors`; a test has one for each of its events."""

    template: Template
    events: list[int]
    errors: list[float] = field(default_factory=list)
    # Results are judged only when a whole wave is in, since quick simulations finish first and may hit other events.
    waves: list[int] = field(default_factory=list)
    open: bool = True
    screened: list[int] = field(default_factory=list)  # a test's hits in its screen, which are no evidence

    @property
    def launched(self) -> int:
        return self.waves[-1] if self.waves else 0


@dataclass
class Results:
    hits: NDArray[np.int64]
    runs: int = 0
    told: int = 0
    evidence: NDArray[np.float64] | float = 0.0  # its log, at the end of the last whole wave


class Confirmation:
    def __init__(self, history: History, probability: float) -> None:
        self.history = history
        self.probability = probability
        self.claims: list[Claim] = []
        self._trials: list[Trial] = []
        self._results: dict[int, Results] = {}
        self._screen_runs = min(math.ceil(2 / min(probability, 1 - probability) - 1e-9), 200)
        clear = min(3 * probability, (3 + probability) / 4)
        self._quick = QUICK * float(self._runs_for(clear, -math.log(self._error(0))))

    def ask(self, count: int, strategy: Strategy) -> list[Proposal]:
        """Up to a share of `count` repeats."""
        for index, trial in enumerate(self._trials):
            if trial.open and self._idle(index):
                self._judge(index)
        room = math.ceil(SHARE * count)
        proposals: list[Proposal] = []
        costs = self._costs()
        quick, slow = self._tests_to_run(costs)
        screens = [index for index, trial in enumerate(self._trials) if trial.open and not trial.errors]
        for index in quick + screens:
            proposals += self._wave(index, room - len(proposals))
        for index in slow[:1]:  # or a strategy that is sure of every new template would keep it waiting for ever
            proposals += self._wave(index, (room - len(proposals)) // 2)
        while len(proposals) < room and (screen := self._nominate(strategy, costs)):
            self._trials.append(screen)
            proposals += self._wave(len(self._trials) - 1, room - len(proposals))
        for index in slow:
            proposals += self._wave(index, room - len(proposals))
        return proposals

    def tell(self, seen: Observation) -> None:
        index = seen.proposal.trial
        if index is None or index >= len(self._trials) or seen.proposal.template != self._trials[index].template:
            return
        trial, results = self._trials[index], self._results_of(index)
        results.told += 1
        results.runs += not seen.lost
        results.hits += np.isin(trial.events, seen.hits.events)
        if not trial.errors or results.told not in trial.waves:
            return
        results.evidence = log_evidence(results.hits, results.runs, self.probability)
        proven = results.evidence >= -np.log(trial.errors)
        for place in np.flatnonzero(proven & ~self.history.claimed[trial.events]):
            event, hits = trial.events[place], int(results.hits[place])
            bound = max(self.probability, anytime_lower_bound(hits, results.runs, trial.errors[place]))
            self.claims.append(Claim(event, trial.template, seen.number, hits, results.runs, bound))
            self.history.claimed[event] = True

    def under_test(self) -> NDArray[np.bool_]:
        """The holes that an open test is likely to prove, which the search may leave alone."""
        return self._costs() <= self._quick

    def state(self) -> NDArray[np.uint8]:
        return np.frombuffer(json.dumps([asdict(trial) for trial in self._trials]).encode(), np.uint8)

    def restore(self, state: NDArray[np.uint8]) -> None:
        self._trials = [Trial(**trial) for trial in json.loads(state.tobytes())]

    def _results_of(self, index: int) -> Results:
        if index not in self._results:
            self._results[index] = Results(np.zeros(len(self._trials[index].events), np.int64))
        return self._results[index]

    def _idle(self, index: int) -> bool:
        return self._results_of(index).told >= self._trials[index].launched

    def _open_tests(self) -> list[int]:
        return [index for index, trial in enumerate(self._trials) if trial.open and trial.errors]

    def _costs(self) -> NDArray[np.float64]:
        """For each event, about how many more runs its best test needs."""
        costs = np.full(len(self.history.names), np.inf)
        for index in self._open_tests():
            np.minimum.at(costs, self._trials[index].events, self._runs_needed(index))
        return costs

    def _tests_to_run(self, costs: NDArray[np.float64]) -> tuple[list[int], list[int]]:
        """The tests that are some hole's best and within the patience, nearest their end first: quick, then slow."""
        left: dict[int, float] = {}
        for index in self._open_tests():
            events, needed = self._trials[index].events, self._runs_needed(index)
            best = self.history.holes[events] & (needed <= costs[events])
            best &= self._runs_needed(index, optimism=0.5) <= self._patience()
            if best.any():
                left[index] = needed[best].min()
        order = sorted(left, key=left.__getitem__)
        quick = sum(runs <= self._quick for runs in left.values())
        return order[:quick], order[quick:]

    def _wave(self, index: int, room: int) -> list[Proposal]:
        trial = self._trials[index]
        if not self._idle(index):
            return []
        if trial.errors:
            size = max(self._screen_runs, trial.launched // 4)
            size = min(size, math.ceil(self._runs_needed(index)[self.history.holes[trial.events]].min()) + 1)
        else:
            size = min(math.ceil(self._screen_runs / 2), self._screen_runs - trial.launched)
        size = min(size, room)
        if size > 0:
            trial.waves.append(trial.launched + size)
        return [Proposal(trial.template, "confirm" if trial.errors else "screen", index)] * size

    def _judge(self, index: int) -> None:
        """Close a trial that has nothing left to show, and follow a screen that went well with a test."""
        trial, results = self._trials[index], self._results_of(index)
        holes = self.history.holes[trial.events]
        if trial.errors:
            trial.open = bool((holes & (self._runs_needed(index, optimism=1.0) <= HOPELESS * self._patience())).any())
            return
        to_come = self._screen_runs - results.told
        hopeful = holes & (results.hits + to_come > self.probability * (results.runs + to_come))
        trial.open = to_come > 0 and bool(hopeful.any())
        events = np.array(trial.events)[hopeful]
        if to_come <= 0 and not self.under_test()[events].all():
            tests = self._tests_so_far()
            errors = [self._error(tests[event]) for event in events.tolist()]
            self._trials.append(Trial(trial.template, events.tolist(), errors, screened=results.hits[hopeful].tolist()))

    def _tests_so_far(self) -> Counter[int]:
        return Counter(event for trial in self._trials if trial.errors for event in trial.events)

    def _error(self, earlier: int) -> float:
        """The probability of a false claim that an event's test is allowed after so many `earlier` ones."""
        return (1 - self.history.goal.confidence) / ((earlier + 1) * (earlier + 2))

    def _runs_needed(self, index: int, optimism: float = 0.0) -> NDArray[np.float64]:
        """About how many more runs a test needs for each event, if its rate is `optimism` deviations above the seen."""
        trial, results, goal = self._trials[index], self._results_of(index), self.probability
        hits = results.hits + self._screen_runs * min(2 * goal, (1 + goal) / 2)
        runs = results.runs + self._screen_runs
        if trial.screened:
            hits, runs = hits + trial.screened, runs + self._screen_runs
        rate = hits / runs
        missing = -np.log(trial.errors) - results.evidence
        return self._runs_for(rate + optimism * np.sqrt(rate * (1 - rate) / runs), np.maximum(missing, 0.1))

    def _runs_for(self, rate: ArrayLike, evidence: ArrayLike) -> NDArray[np.float64]:
        """The runs in which a template that hits at `rate` gathers so much log-evidence."""
        goal = self.probability
        above = np.clip(np.asarray(rate, np.float64), goal, 1)
        return np.divide(evidence, np.maximum(rel_entr(above, goal) + rel_entr(1 - above, 1 - goal), 1e-12))

    def _patience(self) -> float:
        """A narrow margin takes long to prove, which pays only once a better template has long failed to turn up."""
        return max(self._quick, PATIENCE * len(self.history))

    def _nominate(self, strategy: Strategy, costs: NDArray[np.float64]) -> Trial | None:
        """A screen of the recent template that promises to save most runs, for holes that no trial will soon prove."""
        history = self.history
        free = history.holes & (history.tally.hits > 0) & (costs > self._quick)
        for trial in self._trials:
            if trial.open and not trial.errors:
                free[trial.events] = False
        screened = [trial.template for trial in self._trials[-RECENT:] if not trial.errors]
        rows = np.arange(max(0, len(history) - RECENT), len(history))
        rows = rows[history.passed[rows]]
        holes = np.flatnonzero(free)
        if not len(rows) or not len(holes):
            return None
        chances = strategy.chances(rows, holes)
        tests = self._tests_so_far()
        fresh = self._runs_for(chances, -np.log([self._error(tests[hole]) for hole in holes.tolist()]))
        saved = np.maximum(np.minimum(costs[holes], WORTH_SCREENING * self._patience()) - fresh, 0).sum(axis=1)
        # A prediction may be far too modest, so a hole with no test is worth a screen at any margin.
        untested = np.maximum(chances - self.probability, 0) @ np.isinf(costs[holes])
        for place in _best_first(np.maximum(saved - self._screen_runs, 0) + untested):
            template = history.templates[rows[place]]
            if history.origins[rows[place]] not in ("screen", "confirm") and template not in screened:
                return Trial(template, holes[chances[place] > self.probability / 2].tolist())
        return None


def _best_first(margins: NDArray[np.float64]) -> Sequence[int]:
    order = np.argsort(-margins, kind="stable")
    return order[margins[order] > 0].tolist()
