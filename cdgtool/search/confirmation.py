"""The probability goal: repeat promising templates until a sequential test proves them or they stop looking good.

A template is first *screened*: a few repeats pick the holes that it seems to hit often enough. Then it is *tested* on
those holes alone, with fresh seeds. An event's k-th test may err with probability (1 - confidence) / (k (k + 1)), and
these add up to 1 - confidence, however many templates are tried.
"""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import rel_entr

from cdgtool.search.history import History
from cdgtool.search.messages import Claim, Observation, Proposal
from cdgtool.search.strategy import Strategy
from cdgtool.templates.knobs import Template
from coverage_models.statistics import anytime_lower_bound, log_evidence

SHARE = 0.6  # of a batch, at most; the rest goes on searching
RECENT = 200  # simulations in which to look for a promising template


@dataclass
class Trial:
    """Repeats of one template. A screen has no `errors`; a test has one for each of its events."""

    template: Template
    events: list[int]
    errors: list[float] = field(default_factory=list)
    # Results are judged only when a whole wave is in, since quick simulations finish first and may hit other events.
    waves: list[int] = field(default_factory=list)
    open: bool = True

    @property
    def launched(self) -> int:
        return self.waves[-1] if self.waves else 0


@dataclass
class Results:
    hits: NDArray[np.int64]
    runs: int = 0
    told: int = 0


class Confirmation:
    def __init__(self, history: History, probability: float) -> None:
        self.history = history
        self.probability = probability
        self.claims: list[Claim] = []
        self._trials: list[Trial] = []
        self._results: dict[int, Results] = {}
        self._screen_runs = min(math.ceil(2 / min(probability, 1 - probability) - 1e-9), 200)

    def ask(self, count: int, strategy: Strategy) -> list[Proposal]:
        """Up to a share of `count` repeats."""
        for index, trial in enumerate(self._trials):
            if trial.open and self._idle(index):
                self._judge(index)
        room = math.ceil(SHARE * count)
        proposals: list[Proposal] = []
        waiting = [index for index, trial in enumerate(self._trials) if trial.open and self._idle(index)]
        for index in sorted(waiting, key=lambda index: not self._trials[index].errors):
            proposals += self._wave(index, room - len(proposals))
        while len(proposals) < room and (screen := self._nominate(strategy)):
            self._trials.append(screen)
            proposals += self._wave(len(self._trials) - 1, room - len(proposals))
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
        proven = log_evidence(results.hits, results.runs, self.probability) >= -np.log(trial.errors)
        for place in np.flatnonzero(proven & ~self.history.claimed[trial.events]):
            event, hits = trial.events[place], int(results.hits[place])
            bound = max(self.probability, anytime_lower_bound(hits, results.runs, trial.errors[place]))
            self.claims.append(Claim(event, trial.template, seen.number, hits, results.runs, bound))
            self.history.claimed[event] = True

    def under_test(self) -> NDArray[np.bool_]:
        """The holes that an open test is likely to prove, which the search may leave alone."""
        events = np.zeros(len(self.history.names), np.bool_)
        for index, trial in enumerate(self._trials):
            if trial.open and trial.errors:
                events[np.array(trial.events)[self._runs_needed(index) <= self._patience() / 2]] = True
        return events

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

    def _wave(self, index: int, room: int) -> list[Proposal]:
        trial = self._trials[index]
        if trial.errors:
            size = max(self._screen_runs, trial.launched // 4)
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
            trial.open = bool((holes & (self._runs_needed(index, optimism=1.0) <= self._patience())).any())
            return
        to_come = self._screen_runs - results.told
        hopeful = holes & (results.hits + to_come > self.probability * (results.runs + to_come))
        trial.open = to_come > 0 and bool(hopeful.any())
        events = np.array(trial.events)[hopeful]
        if to_come <= 0 and not self.under_test()[events].all():
            tests = Counter(event for past in self._trials if past.errors for event in past.events)
            allowed = 1 - self.history.goal.confidence
            errors = [allowed / ((tests[event] + 1) * (tests[event] + 2)) for event in events.tolist()]
            self._trials.append(Trial(trial.template, events.tolist(), errors))

    def _runs_needed(self, index: int, optimism: float = 0.0) -> NDArray[np.float64]:
        """About how many more runs a test needs for each event, if its rate is `optimism` deviations above the seen."""
        results, goal = self._results_of(index), self.probability
        runs = results.runs + self._screen_runs
        rate = (results.hits + self._screen_runs * min(2 * goal, (1 + goal) / 2)) / runs
        rate = np.minimum(rate + optimism * np.sqrt(rate * (1 - rate) / runs), 1)
        gain = np.where(rate > goal, rel_entr(rate, goal) + rel_entr(1 - rate, 1 - goal), 0)
        missing = -np.log(self._trials[index].errors) - log_evidence(results.hits, results.runs, goal)
        return np.maximum(missing, 0.1) / np.maximum(gain, 1e-12)

    def _patience(self) -> float:
        """A narrow margin takes long to prove, which pays only once a better template has long failed to turn up."""
        return max(12 * self._screen_runs, len(self.history) / 10)

    def _nominate(self, strategy: Strategy) -> Trial | None:
        """A screen of the recent template that promises most for the holes that no trial is working on."""
        history = self.history
        free = history.holes & (history.tally.hits > 0) & ~self.under_test()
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
        margins = np.maximum(chances - self.probability, 0).sum(axis=1)
        for place in _best_first(margins):
            template = history.templates[rows[place]]
            if history.origins[rows[place]] not in ("screen", "confirm") and template not in screened:
                return Trial(template, holes[chances[place] > self.probability / 2].tolist())
        return None


def _best_first(margins: NDArray[np.float64]) -> Sequence[int]:
    order = np.argsort(-margins, kind="stable")
    return order[margins[order] > 0].tolist()
