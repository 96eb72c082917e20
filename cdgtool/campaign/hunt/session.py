"""A hunt's folder, held for writing, and its simulations on their way through the store."""

from __future__ import annotations

import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cdgtool.analysis.failures.buckets import signature
from cdgtool.analysis.failures.hunts import AFTER_FIX, JUDGED, Findings
from cdgtool.config.overrides import override
from cdgtool.engine.progress import Progress
from cdgtool.engine.running import Runner, cannot_run, runner
from cdgtool.engine.seeds import Seeds
from cdgtool.search.hunt.steps import Step
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.simulators.process import reap_orphans
from cdgtool.store.hunts import Run, save_hunt
from cdgtool.store.lock import has_writer, writer_lock
from cdgtool.templates.knobs import Template
from coverage_models.errors import InputError

TRIES = 8  # simulations in a row that cannot run, before a hunt gives up


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    if has_writer(folder):
        raise InputError("this hunt is already running", "wait for it or stop it; reports work meanwhile", folder)
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(writer_lock(folder))
        except OSError as error:
            cause = f"a hunt cannot be kept here: {error.strerror}"
            raise InputError(cause, "copy the campaign's folder to a place of your own", folder) from error
        reap_orphans(folder.resolve())
        yield


class Session(ExitStack):
    """Builds when the first simulation is due. `look` sees each run and its outcome before the run is recorded."""

    def __init__(
        self,
        findings: Findings,
        jobs: int | None,
        progress: Callable[[Progress], None],
        look: Callable[[Run, Outcome], None],
    ) -> None:
        super().__init__()
        self._findings, self._progress, self._look = findings, progress, look
        self._record, self._hunt = findings.record, findings.hunt
        self.settings = override(self._record.settings, jobs=jobs)
        self._folder = self._hunt.folder.resolve()
        self._seeds = Seeds(self.settings.search.seed + (int(self._folder.name) << 64))
        self._runner: Runner | None = None
        self._began = time.monotonic()
        self._stuck: list[Run] = []

    def plan(self, asked: Iterable[tuple[Step, Template]], seeds: Iterable[int] = ()) -> None:
        """Record runs together with the hunt's facts. The first may have `seeds`; the others get fresh ones."""
        given = iter(seeds)
        runs = [
            Run(number, step, template, next(given, self._seeds[number]))
            for number, (step, template) in enumerate(asked, len(self._hunt.runs) + 1)
        ]
        self._hunt.runs += runs
        save_hunt(self._record, self._hunt, runs)

    def finish(self, first: int, budget: int) -> None:
        """Run all that is planned from run `first` on. `budget` is for the display."""
        runs = self._hunt.runs[first - 1 :]
        pending = {run.number: run for run in runs if run.status is None}
        if not pending:
            return
        if self._runner is None:
            self._show(runs, budget, "building")
            self._runner = self.enter_context(runner(self.settings, self._folder))
        activity = _activity(pending.values())
        for collected in self._runner([Job(run.number, run.template, run.seed) for run in pending.values()]):
            for job, outcome in collected:
                self._take(pending[job.number], outcome, min(TRIES, len(runs)))
            if collected:
                save_hunt(self._record, self._hunt, [pending[job.number] for job, _ in collected] + self._prune())
            self._show(runs, budget, activity)

    def _take(self, run: Run, outcome: Outcome, tries: int) -> None:
        run.status, run.error = outcome.status, outcome.error
        run.cost = outcome.seconds if self.settings.cost_is_time else outcome.cost or 0.0
        if outcome.folder and Path(outcome.folder).is_relative_to(self._folder):
            run.folder = str(Path(outcome.folder).relative_to(self._folder))
        self._look(run, outcome)
        self._stuck = [] if outcome.status in JUDGED else [*self._stuck, run]
        if len(self._stuck) >= tries:
            for stuck in self._stuck:  # so that a farm's bad day costs no budget
                stuck.status = None
            save_hunt(self._record, self._hunt, self._stuck)
            raise cannot_run(outcome)

    def _prune(self) -> list[Run]:
        """Hundreds of failures would fill a disk: keep each bucket's cheapest, in the search, the proof and after."""
        if self.settings.run.keep == "all":
            return []
        kept, dropped, facts = set(), [], self._hunt.facts
        starts = [part.first for part in (facts.verdict, facts.attempt) if part]
        for run in sorted((run for run in self._hunt.runs if run.folder), key=lambda run: run.cost):
            key = run.status, signature(run.error), sum(run.number >= start for start in starts)
            if key in kept:
                shutil.rmtree(self._folder / "runs" / f"{run.number:06d}", ignore_errors=True)
                run.folder = None
                dropped.append(run)
            kept.add(key)
        return dropped

    def _show(self, runs: list[Run], budget: int, activity: str) -> None:
        ended = [run.status for run in runs if run.status]
        running = min(len(runs) - len(ended), self.settings.run.jobs) if self._runner else 0
        failed, seconds = len(ended) - ended.count(Status.PASSED), time.monotonic() - self._began
        self._progress(Progress(len(ended), budget, failed, running, 0, 0, activity, seconds, None))


def _activity(runs: Iterable[Run]) -> str:
    steps = {run.step for run in runs}
    if steps <= {Step.AMPLIFY}:
        return "amplifying"
    return "confirming" if steps & {*AFTER_FIX} else "proving" if steps & {Step.PROVE, Step.DEFAULTS} else "shrinking"
