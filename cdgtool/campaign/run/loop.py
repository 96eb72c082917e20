"""The campaign loop: ask, record, run, record, tell."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from cdgtool.campaign.run.folder import open_campaign
from cdgtool.campaign.run.learner import CHUNK, Learner
from cdgtool.campaign.run.ledger import Ledger
from cdgtool.campaign.run.rebuilds import Rebuilds, begin_stint
from cdgtool.campaign.run.schedules import Batch, Eager
from cdgtool.campaign.run.seed_check import SeedCheck
from cdgtool.campaign.run.spending import Spending
from cdgtool.campaign.run.starters import ORIGIN, Starters
from cdgtool.campaign.run.stopping import Ending, Stopper
from cdgtool.config.settings import Settings
from cdgtool.engine.drawing import discovery_warnings, nothing_drawn
from cdgtool.engine.guard import Guard
from cdgtool.engine.progress import Notices, Progress
from cdgtool.engine.provenance import provenance
from cdgtool.engine.signals import StopRequest
from cdgtool.errors import SimulatorError
from cdgtool.executors.base import Executor
from cdgtool.executors.factory import make_executor
from cdgtool.search.messages import Proposal
from cdgtool.search.registry import strategy_named
from cdgtool.search.strategy import StrategyFactory
from cdgtool.simulators.base import Job, Simulator, Status
from cdgtool.simulators.factory import make_simulator
from cdgtool.store.contents import Contents, Planned, Starter
from cdgtool.store.events import unmatched_notices
from cdgtool.store.writer import Writer
from cdgtool.templates.knobs import Template
from cdgtool.templates.rounding import rounding_notices
from coverage_models.errors import InputError

POLL_SECONDS = 0.2  # how late a signal, a time limit or the display may be
RECORD_SECONDS = 0.05  # how long a result may go unrecorded while the search thinks
CHECKPOINT_SECONDS = 60.0  # under the eager schedule


def run_campaign(
    settings: Settings,
    folder: str | PathLike[str],
    *,
    simulator: Simulator | None = None,
    strategy: StrategyFactory | None = None,
    executor: Executor | None = None,
    starters: Sequence[Starter | Template] = (),
    durable: bool = True,
    progress: Callable[[Progress], None] | None = None,
    notify: Callable[[str], None] = lambda notice: None,
    clock: Callable[[], float] = time.monotonic,
) -> Ending:
    """Run a campaign in `folder` to its end, or resume the one that is there. `read_campaign` gives the results.

    `starters` run before the search's own templates. A campaign that is not `durable` is quicker, but keeps no
    checkpoint of its search and may not survive a crash. Raises `InputError`, `SimulatorError` or `Interrupted`.
    """
    folder = Path(folder)
    stop = StopRequest()

    def waiting() -> None:
        stop.check()
        notify("another program holds the store; waiting for it")

    with stop.listening(), open_campaign(settings, folder, durable=durable, waiting=waiting) as (writer, contents):
        writer.set(status="running", stop_reason="", gave_up=False)
        _keep_budget_above_spent(contents, writer, notify)
        begin_stint(contents, writer)
        parts = _Parts(
            simulator or make_simulator(contents.settings, folder.absolute()),
            strategy or strategy_named(settings.search.strategy),
            executor,
            progress,
            notify,
            clock,
            stop,
        )
        offered = [one if isinstance(one, Starter) else Starter(one) for one in starters]
        loop = _Loop(writer, contents, parts, offered, durable)
        del contents
        return loop.run()


def _keep_budget_above_spent(contents: Contents, writer: Writer, notify: Callable[[str], None]) -> None:
    spent, search = sum(one.fingerprint is None for one in contents.planned.values()), contents.settings.search
    if search.budget < spent:
        notify(f"{spent:,} simulations are already spent, so the budget is {spent:,} and not {search.budget:,}")
        contents.settings = replace(contents.settings, search=replace(search, budget=spent))
        writer.set_settings(contents.settings)


@dataclass(frozen=True)
class _Parts:
    simulator: Simulator
    strategy: StrategyFactory
    executor: Executor | None
    progress: Callable[[Progress], None] | None
    notify: Callable[[str], None]
    clock: Callable[[], float]
    stop: StopRequest


class _Loop:
    def __init__(
        self, writer: Writer, contents: Contents, parts: _Parts, starters: Sequence[Starter], durable: bool
    ) -> None:
        self.settings = settings = contents.settings
        self.writer, self.parts, self.durable = writer, parts, durable
        self.eager = settings.run.schedule == "eager"
        has_slots = parts.executor is not None or not parts.simulator.in_process
        self.schedule = Eager(settings) if self.eager and has_slots else Batch(settings)
        self.ledger = Ledger(writer, contents, in_order=not self.eager)
        self.learner = Learner(settings, parts.strategy, contents.events, writer)
        self.notices = Notices(contents.notices, writer, parts.notify)
        self.spending = Spending(settings, self.ledger, self.notices)
        self.stopper = Stopper(settings, self.ledger, self.learner, self.spending)
        self.seed_check = SeedCheck(settings, self.notices, parts.simulator.in_process)
        self.rebuilds = Rebuilds(contents, self.learner, self.notices)
        self.starters = Starters(contents, starters, writer)
        self.ledger.reserved_seeds = self.starters.seeds
        own = [result for number, result in contents.results.items() if contents.planned[number].fingerprint is None]
        self.guard, self.sources = Guard(own), contents.sources
        self.failed = sum(result.status is not Status.PASSED for result in own)
        self.finished_before = len(own)
        self.seconds_before = contents.search_seconds, contents.wall_seconds
        self.past = [(contents.planned[number], contents.results[number]) for number in reversed(contents.told)]
        self.began = self.checkpointed = self.launched = parts.clock()
        self.shown = self.began - POLL_SECONDS
        self.activity = "resuming" if self.past else "starting"
        self.patterns_checked = False
        self.executor: Executor | None = None
        self.thinker = ThreadPoolExecutor(1, "search")

    def run(self) -> Ending:
        self._recall()
        try:
            with self.thinker, ExitStack() as running:
                ending = self._search(running)
            if ending.status != "closed" and not self.ledger.pending:
                self.guard.check_any_passed()
        except BaseException as error:
            self._record_stop(error)
            raise
        self.writer.set(status=ending.status, stop_reason=ending.reason)
        if self.eager and self.durable:
            self.learner.checkpoint()
        self._commit()
        self._show(ending.reason)
        return ending

    def _recall(self) -> None:
        """Tell the search what it was told in earlier runs. Until that has worked, the store stays as it was."""
        while self.past:
            self.parts.stop.check()
            finished = [self.past.pop() for _ in range(min(CHUNK, len(self.past)))]
            self.learner.tell(finished)
            self.stopper.note(finished)
            self._show()
        self.rebuilds.reconcile()
        self._commit()
        if self.learner.checkpoint_dropped:
            self.notices.say("the search's checkpoint cannot be used, so it learns anew from the simulations so far")

    def _search(self, running: ExitStack) -> Ending:
        limit = self.settings.run.time_limit
        while True:
            if self.eager or not self.ledger.pending:
                self._tell()
                if ending := self.stopper.ending():
                    return ending
            self.parts.stop.check()
            if limit is not None and self.parts.clock() - self.began >= limit:
                return Ending("budget", f"the time limit of {limit:,g} s is reached")
            executor = self.executor or self._start(running)
            wanted = self.schedule.wanted(len(self.ledger.pending), first=not self.ledger.spent)
            if (count := self.spending.room(wanted)) > 0:
                self._launch(executor, count)
            self._gather(executor, 0 if self.eager and self.ledger.untold else POLL_SECONDS)

    def _start(self, running: ExitStack) -> Executor:
        """Build, and launch again what an earlier run left unfinished."""
        simulator, (jobs, batch) = self.parts.simulator, (self.settings.run.jobs, self.settings.search.batch)
        if not self.eager and batch < jobs and not simulator.in_process:
            self.notices.say(
                f"batches of {batch} leave {jobs - batch} of the {jobs} slots idle: "
                "set `run.schedule: eager`, or raise `search.batch`"
            )
        for notice in (*rounding_notices(self.settings.knobs), *discovery_warnings(self.settings)):
            self.notices.say(notice)
        self.seed_check.look_at_command()
        self._show("building")
        running.callback(simulator.stop)
        with self.parts.stop.at_once():
            simulator.prepare()
            built = self.settings.with_mirror(self.writer.path.parent)
            self.writer.set(provenance=json.dumps(provenance(built, self.sources)))
            executor = self.parts.executor or make_executor(
                self.settings, simulator, self.writer.path.parent.absolute()
            )
            running.callback(executor.close)
        self.executor, self.launched, self.activity = executor, self.parts.clock(), "simulating"
        _submit(executor, list(self.ledger.pending.values()))
        return executor

    def _launch(self, executor: Executor, count: int) -> None:
        began = self.parts.clock()
        starters = self.starters.take(count, self.spending.spent)
        proposals = [Proposal(one.template, ORIGIN) for one in starters]
        repeats = self.seed_check.repeats(count - len(proposals), self.ledger.spent)
        if len(proposals) == count:
            self.activity = "an earlier campaign's templates"
        else:
            proposals += self._ask(executor, count - len(proposals) - repeats, proposals)
            proposals += [Proposal(proposals[0].template, "repeat")] * repeats
        self.parts.stop.check()
        planned = self.ledger.plan(proposals, [one.seed for one in starters])
        # Confirmation trials are in the state, and a claim is only sound if none of them is forgotten.
        every_time = not self.eager or self.settings.goal.probability is not None
        if self.durable and (every_time or self.parts.clock() - self.checkpointed >= CHECKPOINT_SECONDS):
            self.learner.checkpoint()
            self.checkpointed = self.parts.clock()
        self._commit()
        self.schedule.asked(self.parts.clock() - began)
        _submit(executor, planned)

    def _ask(self, executor: Executor, count: int, chosen: list[Proposal]) -> list[Proposal]:
        pending = [one.template for one in self.ledger.pending.values()] + [one.template for one in chosen]
        if self.ledger.pending and not self.parts.simulator.in_process:
            # Simulations end while the search thinks, and each is recorded at once.
            answer = self.thinker.submit(self.learner.ask, count, pending, self.ledger.undrawn())
            while not wait([answer], RECORD_SECONDS).done:
                self._gather(executor, 0)
            proposals = answer.result()
        else:
            proposals = self.learner.ask(count, pending, self.ledger.undrawn())
        self.activity = "choosing tests" if self.learner.allocation.alone else self.learner.search.describe()
        return proposals

    def _gather(self, executor: Executor, timeout: float) -> None:
        collected = executor.collect(timeout)
        if self.parts.stop.cause:
            # A scheduler signals the simulators too, and that is no failure of the design.
            collected = [(job, outcome) for job, outcome in collected if outcome.status is Status.PASSED]
        if collected:
            for job, outcome in collected:
                if outcome.coverage is None:
                    self.failed += 1
                    continue
                self.seed_check.observe(job, outcome.coverage)
                for notice in outcome.coverage.notices:
                    self.notices.keep(notice)
            results = self.ledger.finish(collected)
            self._commit()
            self.schedule.ran(result.seconds for result in results)
            self.guard.check(results, next(iter(self.ledger.pending), None))
        self._show()

    def _tell(self) -> None:
        events, selection = self.ledger.events, self.learner.selection
        finished = self.ledger.take_untold()
        first_events = not self.patterns_checked and events.listed_by.any()
        if first_events:
            self.patterns_checked = True
            events.expect(selection.literal_targets)
            for notice in unmatched_notices(selection, self.settings, events):
                self.notices.say(notice)
        if finished or first_events:
            self.learner.tell(finished)
            self.stopper.note(finished)
            self.rebuilds.reconcile()
            self._look_at_sites()

    def _look_at_sites(self) -> None:
        discovery = self.settings.discovery
        if discovery and self.ledger.drawn:
            self.notices.withdraw(nothing_drawn(self.settings))
        elif discovery and discovery.sites and self.ledger.stints[-1].passed:
            self.notices.keep(nothing_drawn(self.settings))

    def _commit(self) -> None:
        searched, walled = self.seconds_before
        self.writer.set(
            search_seconds=searched + self.learner.seconds, wall_seconds=walled + self.parts.clock() - self.began
        )
        self.ledger.commit()

    def _record_stop(self, error: BaseException) -> None:
        gave_up = isinstance(error, SimulatorError)
        if gave_up:
            self.ledger.reopen_lost()
        cause = error.cause if isinstance(error, InputError) else str(error)
        # The first error is the one to tell, and without these commits the campaign reads as interrupted all the same.
        with suppress(InputError):
            self._commit()
        with suppress(InputError):
            self.writer.set(status="interrupted", stop_reason=cause.partition("\n")[0], gave_up=gave_up)
            self.writer.commit()

    def _show(self, activity: str | None = None) -> None:
        now = self.parts.clock()
        if self.parts.progress is None or (activity is None and now - self.shown < POLL_SECONDS / 2):
            return
        self.shown = now
        history, budget, limit = self.learner.search.history, self.settings.search.budget, self.settings.run.time_limit
        finished = self.ledger.spent - len(self.ledger.pending)
        left = None
        spent, cost_budget = self.spending.spent, self.settings.search.cost_budget
        if finished > self.finished_before:
            to_come = min(budget, finished * cost_budget / spent) if cost_budget and spent else budget
            left = max(to_come - finished, 0) * (now - self.launched) / (finished - self.finished_before)
            left = left if limit is None else min(left, max(self.began + limit - now, 0))
        running = min(len(self.ledger.pending), self.settings.run.jobs) if activity is None and self.executor else 0
        targets = (0, 0) if self.past else (int(history.target.sum()), int(history.holes.sum()))
        counts = finished, budget, self.failed, running, *targets
        self.parts.progress(Progress(*counts, activity or self.activity, now - self.began, left, spent, cost_budget))


def _submit(executor: Executor, planned: Sequence[Planned]) -> None:
    for one in planned:
        executor.submit(Job(one.number, one.template, one.seed))
