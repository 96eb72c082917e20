"""The one loop: ask a study for simulations, record them, run them, record their results, and tell it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import TypeVar

from cdgtool.config.settings import Settings
from cdgtool.engine.ledger import Ledger
from cdgtool.engine.progress import Progress, Watcher
from cdgtool.engine.runner import POLL_SECONDS, Runner
from cdgtool.search.messages import Proposal
from cdgtool.simulators.base import Job, Outcome
from cdgtool.store.contents import Planned, Result
from coverage_models.errors import InputError

RECORD_SECONDS = 0.05  # how long a result may go unrecorded while a study thinks
SMOOTHING = 0.1
ASK_SECONDS_EACH = 0.05  # the most search time that the eager schedule means to spend on one simulation

T = TypeVar("T")


class Schedule:
    """A batch when the last one has ended, so that what the search knows does not depend on timing.

    Or, if `eager`, more as slots come free. A short queue, which lasts as long as an ask takes, feeds the slots
    meanwhile. Every queued template is chosen on older knowledge, so the queue is no longer than it has to be.
    """

    def __init__(self, settings: Settings, eager: bool) -> None:
        self._jobs, self._batch, self._eager = settings.run.jobs, settings.search.batch, eager
        self._ask_seconds, self._run_seconds = 0.0, math.inf

    def wanted(self, pending: int, first: bool) -> int:
        if not self._eager:
            return 0 if pending else self._batch
        if first:
            return max(self._jobs, self._batch)
        freed_during_ask = self._jobs * self._ask_seconds / max(self._run_seconds, 1e-9)
        missing = self._jobs + min(round(2 * freed_during_ask), max(self._jobs, self._batch)) - pending
        least = min(math.ceil(self._ask_seconds / ASK_SECONDS_EACH), self._batch)
        return max(missing, least) if missing > 0 else 0

    def asked(self, seconds: float) -> None:
        self._ask_seconds += 3 * SMOOTHING * (seconds - self._ask_seconds)

    def ran(self, seconds: Iterable[float]) -> None:
        for one in seconds:
            first = math.isinf(self._run_seconds)
            self._run_seconds = one if first else self._run_seconds + SMOOTHING * (one - self._run_seconds)


class Study:
    """What chooses simulations and learns from them: a campaign's search, a hunt, or the confirmation of a fix.

    A subclass answers `ended` and `ask`, and takes what it needs of the other steps. `run` does the rest: it builds
    when the first simulation is due, and launches again what an earlier run left unfinished.
    """

    def __init__(self, ledger: Ledger, runner: Runner, watcher: Watcher, eager: bool = False) -> None:
        self.ledger, self.runner, self.watcher = ledger, runner, watcher
        self.settings = runner.settings
        self.activity = "starting"
        self._schedule = Schedule(runner.settings, eager)
        self._launched = 0.0, ledger.finished  # the time and the count when the build ended

    def ended(self) -> bool:
        raise NotImplementedError

    def ask(self, wanted: int) -> Sequence[Proposal]:
        """The schedule has room for so many."""
        raise NotImplementedError

    def start(self) -> None:
        self.show("building")
        self.runner.start()
        self._launched = self.watcher.seconds, self.ledger.finished
        self._submit(self.ledger.pending.values())

    def look(self, job: Job, outcome: Outcome) -> Outcome:
        """What is to be recorded of an outcome."""
        return outcome

    def take(self, results: Sequence[Result]) -> None:
        """They are committed next, even if this raises."""

    def commit(self) -> None:
        """A study adds its state, so that it always fits the simulations."""
        self.ledger.commit()

    def progress(self, now: Progress) -> Progress:
        """With what only the study knows, such as its budget."""
        return now

    def run(self) -> None:
        ledger, clock = self.ledger, self.watcher.clock
        try:
            with self.runner:
                while not self.ended():
                    self.runner.stop.check()
                    if not self.runner.started:
                        self.start()
                    began, wanted = clock(), self._schedule.wanted(len(ledger.pending), first=not ledger.spent)
                    finished = ledger.finished
                    if wanted and (planned := ledger.plan(self.ask(wanted))):
                        self.commit()
                        self._schedule.asked(clock() - began)
                        self._submit(planned)
                    self._gather(0 if ledger.finished > finished else POLL_SECONDS)
        except BaseException as error:
            self.stopped(error)
            raise

    def stopped(self, error: BaseException) -> None:
        """Record what a signal or an error leaves. If that fails too, the first error is the one to tell."""
        with suppress(InputError):
            self.ledger.commit()

    def meanwhile(self, think: Callable[[], T]) -> T:
        """Simulations end while a study thinks, and each is recorded at once."""
        if not self.ledger.pending or self.runner.simulator.in_process:
            return think()
        with ThreadPoolExecutor(1, "search") as thinker:
            answer = thinker.submit(think)
            while not wait([answer], RECORD_SECONDS).done:
                self._gather(0)
            return answer.result()

    def show(self, activity: str | None = None) -> None:
        """An `activity` of its own is shown at once, and means that nothing runs."""
        if self.watcher.due(at_once=activity is not None):
            ledger, runs = self.ledger, self.runner.started and activity is None
            running = min(len(ledger.pending), self.settings.run.jobs) if runs else 0
            seconds, (launched, before) = self.watcher.seconds, self._launched
            pace = (seconds - launched) / (ledger.finished - before) if ledger.finished > before else None
            counts = ledger.finished, max(ledger.spent, 1), ledger.failed, running
            self.watcher.progress(self.progress(Progress(*counts, activity or self.activity, seconds, pace)))

    def _submit(self, planned: Iterable[Planned]) -> None:
        self.runner.submit([Job(one.number, one.template, one.seed) for one in planned])

    def _gather(self, timeout: float) -> None:
        if collected := self.runner.collect(timeout):
            results = self.ledger.finish([(job, self.look(job, outcome)) for job, outcome in collected])
            self._schedule.ran(result.seconds for result in results)
            try:
                self.take(results)
            finally:
                self.commit()
        self.show()
