"""A campaign as a study on the engine: its search is asked and told, until a goal or a budget ends it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from cdgtool.campaign.run.folder import open_campaign
from cdgtool.campaign.run.learner import CHUNK, Learner, Starters
from cdgtool.campaign.run.ledger import CampaignLedger, Finished
from cdgtool.campaign.run.seed_check import SeedCheck
from cdgtool.campaign.run.stopping import Ending, Stopper
from cdgtool.config.settings import Settings
from cdgtool.engine.guard import Guard, discovery_warnings, nothing_drawn
from cdgtool.engine.progress import Notices, Progress, Watcher
from cdgtool.engine.provenance import provenance
from cdgtool.engine.runner import Runner, StopRequest
from cdgtool.engine.study import Study
from cdgtool.errors import SimulatorError
from cdgtool.executors.slots import Executor
from cdgtool.search.messages import Proposal
from cdgtool.search.registry import strategy_named
from cdgtool.search.strategy import StrategyFactory
from cdgtool.simulators.base import Job, Outcome, Simulator
from cdgtool.store.contents import Contents, Result, Starter
from cdgtool.store.events import unmatched_notices
from cdgtool.store.proofs import rest_on_design
from cdgtool.store.writer import Writer
from cdgtool.templates.knobs import Template
from cdgtool.templates.rounding import rounding_notices
from coverage_models.errors import InputError


@dataclass(frozen=True)
class Parts:
    """In place of those that the settings name: for comparisons and tests."""

    simulator: Simulator | None = None
    strategy: StrategyFactory | None = None
    executor: Executor | None = None
    durable: bool = True  # if not, it is quicker, but keeps no checkpoint of its search and may not survive a crash


def run_campaign(
    settings: Settings,
    folder: str | PathLike[str],
    starters: Sequence[Starter | Template] = (),
    watcher: Watcher | None = None,
    parts: Parts | None = None,
) -> Ending:
    """Run a campaign in `folder` to its end, or resume the one that is there. `read_campaign` gives the results.

    `starters` run before the search's own templates. Raises `InputError`, `SimulatorError` or `Interrupted`.
    """
    watcher, parts, stop = watcher or Watcher(), parts or Parts(), StopRequest()

    def waiting() -> None:
        stop.check()
        watcher.notify("another program holds the store; waiting for it")

    opened = open_campaign(settings, Path(folder), durable=parts.durable, waiting=waiting)
    with stop.listening(), opened as (writer, contents):
        writer.set(status="running", stop_reason="", gave_up=False)
        spent, search = sum(one.fingerprint is None for one in contents.planned.values()), contents.settings.search
        if search.budget < spent:
            raised = f"the budget is {spent:,} and not {search.budget:,}"
            watcher.notify(f"{spent:,} simulations are already spent, so {raised}")
            contents.settings = replace(contents.settings, search=replace(search, budget=spent))
            writer.set_settings(contents.settings)
        campaign = _Campaign(writer, contents, watcher, parts, stop)
        campaign.starters.add([one if isinstance(one, Starter) else Starter(one) for one in starters])
        campaign.recall(contents)
        del contents
        campaign.run()
        return campaign.finish()


class _Campaign(Study):
    ledger: CampaignLedger

    def __init__(self, writer: Writer, contents: Contents, watcher: Watcher, parts: Parts, stop: StopRequest) -> None:
        settings, ledger = contents.settings, CampaignLedger(writer, contents)
        self.notices = Notices(contents.notices, writer, watcher.notify)
        folder = writer.path.parent.absolute()
        runner = Runner(settings, folder, self.notices.keep, stop, parts.simulator, parts.executor)
        has_slots = parts.executor is not None or not runner.simulator.in_process
        super().__init__(ledger, runner, watcher, settings.run.schedule == "eager" and has_slots)
        strategy = parts.strategy or strategy_named(settings.search.strategy)
        self.learner = Learner(contents, strategy, writer, self.notices, parts.durable)
        self.stopper = Stopper(settings, ledger, self.learner, self.notices)
        self.starters = Starters(contents, ledger)
        self.seed_check = SeedCheck(settings, self.notices, runner.simulator.in_process)
        self.guard = Guard(contents.own_results, folder)
        self.ending: Ending | None = None
        self._wall_before = contents.wall_seconds

    def recall(self, contents: Contents) -> None:
        """Tell the search what it was told in earlier runs. Until that has worked, the store stays as it was."""
        for start in range(0, len(contents.told), CHUNK):
            self.runner.stop.check()
            self.activity = "resuming"
            self._tell([(contents.planned[n], contents.results[n]) for n in contents.told[start : start + CHUNK]])
            self.show()
        self.learner.reconcile()
        self.activity = "simulating"
        self.commit()

    def ended(self) -> bool:
        limit = self.settings.run.time_limit
        if self.settings.run.schedule == "eager" or not self.ledger.pending:
            self._learn()
            if not self.runner.started and rest_on_design(self.settings, self.learner.findings):
                self.start()  # only the build shows whether the proofs still hold
            self.ending = self.stopper.ending()
        if not self.ending and limit is not None and self.watcher.seconds >= limit:
            self.ending = Ending("budget", f"the time limit of {limit:,g} s is reached")
        if self.ending and self.ending.status != "closed" and not self.ledger.pending:
            self.guard.check_any_passed()
        return self.ending is not None

    def start(self) -> None:
        settings, (jobs, batch) = self.settings, (self.settings.run.jobs, self.settings.search.batch)
        if settings.run.schedule != "eager" and batch < jobs and not self.runner.simulator.in_process:
            self.notices.say(
                f"batches of {batch} leave {jobs - batch} of the {jobs} slots idle: "
                "set `run.schedule: eager`, or raise `search.batch`"
            )
        for notice in (*rounding_notices(settings.knobs), *discovery_warnings(settings)):
            self.notices.say(notice)
        self.seed_check.look_at_command()
        super().start()
        settings, writer, learner = settings.with_mirror(self.runner.folder), self.ledger.writer, self.learner
        with self.runner.stop.at_once():
            built = provenance(settings, self.ledger.sources)
        writer.set(provenance=json.dumps(built))
        if rest_on_design(settings, learner.findings):
            from cdgtool.simulators.design import design_digest  # which loads slang

            learner.findings = replace(learner.findings, design=design_digest(settings))
            writer.set(design=learner.findings.design)
            learner.reconcile()

    def ask(self, wanted: int) -> list[Proposal]:
        if (count := self.stopper.room(wanted)) <= 0:
            return []
        proposals = self.starters.take(count, self.stopper.costs.spent)
        if len(proposals) == count:
            self.activity = "an earlier campaign's templates"
        else:
            repeats = self.seed_check.repeats(count - len(proposals), self.ledger.spent)
            pending = [one.template for one in self.ledger.pending.values()] + [one.template for one in proposals]
            count, held = count - len(proposals) - repeats, self.ledger.undrawn()
            proposals += self.meanwhile(lambda: self.learner.ask(count, pending, held))
            proposals += [Proposal(proposals[0].template, "repeat")] * repeats
            self.activity = self.learner.describe()
        self.runner.stop.check()
        self.learner.checkpoint(self.watcher.seconds)
        return proposals

    def look(self, job: Job, outcome: Outcome) -> Outcome:
        if outcome.coverage is not None:
            self.seed_check.observe(job, outcome.coverage)
            for notice in outcome.coverage.notices:
                self.notices.keep(notice)
        return outcome

    def take(self, results: Sequence[Result]) -> None:
        self.guard.check(results, next(iter(self.ledger.pending), None))

    def commit(self) -> None:
        wall = self._wall_before + self.watcher.seconds
        self.ledger.writer.set(search_seconds=self.learner.seconds, wall_seconds=wall)
        super().commit()

    def stopped(self, error: BaseException) -> None:
        gave_up, writer = isinstance(error, SimulatorError), self.ledger.writer
        if gave_up:
            self.ledger.reopen_lost()
        cause = error.cause if isinstance(error, InputError) else str(error)
        # Without these commits the campaign reads as interrupted all the same.
        with suppress(InputError):
            self.commit()
        with suppress(InputError):
            writer.set(status="interrupted", stop_reason=cause.partition("\n")[0], gave_up=gave_up)
            writer.commit()

    def finish(self) -> Ending:
        assert self.ending
        self.ledger.writer.set(status=self.ending.status, stop_reason=self.ending.reason)
        if self.settings.run.schedule == "eager":
            self.learner.checkpoint()
        self.commit()
        self.show(self.ending.reason)
        return self.ending

    def progress(self, now: Progress) -> Progress:
        search, limit, spent = self.settings.search, self.settings.run.time_limit, self.stopper.costs.spent
        left = None
        if now.pace is not None:
            affordable = now.finished * search.cost_budget / spent if search.cost_budget and spent else search.budget
            left = max(min(search.budget, affordable) - now.finished, 0) * now.pace
            left = left if limit is None else min(left, max(limit - now.seconds, 0))
        if now.activity != "resuming":
            history = self.learner.search.history
            targets = history.target | self.learner.aimless
            now = replace(now, targets=int(targets.sum()), holes=int((targets & ~history.covered).sum()))
        return replace(now, budget=search.budget, seconds_left=left, cost=spent, cost_budget=search.cost_budget)

    def _learn(self) -> None:
        finished, settings = self.ledger.take_untold(), self.settings
        first_events = self.learner.expect_targets()
        for notice in unmatched_notices(self.learner.selection, settings, self.ledger.events) if first_events else ():
            self.notices.say(notice)
        if finished or first_events:
            self._tell(finished)
            self.learner.reconcile()
            if settings.discovery and self.ledger.drawn:
                self.notices.withdraw(nothing_drawn(settings))
            elif settings.discovery and settings.discovery.sites and self.ledger.segments[-1].passed:
                self.notices.keep(nothing_drawn(settings))

    def _tell(self, finished: Sequence[Finished]) -> None:
        self.learner.tell(finished)
        self.stopper.note(finished)
