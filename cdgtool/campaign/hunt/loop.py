"""A hunt as a study on the engine: amplify and shrink in rounds, prove on fresh seeds, and later confirm a fix."""

from __future__ import annotations

import shutil
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from cdgtool.analysis.failures.buckets import Bucket, signature
from cdgtool.analysis.failures.fixes import runs_to_confirm
from cdgtool.analysis.failures.hunts import AFTER_FIX, JUDGED, Findings, Rate, finished_hunt, hunt_of
from cdgtool.campaign.hunt.observations import Observations
from cdgtool.config.overrides import override
from cdgtool.discovery.identity import site_marks
from cdgtool.engine import provenance
from cdgtool.engine.guard import cannot_run
from cdgtool.engine.ledger import Ledger, Seeds
from cdgtool.engine.progress import Progress, Watcher
from cdgtool.engine.runner import Runner, StopRequest, require_bench
from cdgtool.engine.study import Study
from cdgtool.search.hunt.planner import Planner
from cdgtool.search.hunt.stages import Stages
from cdgtool.search.hunt.steps import Step
from cdgtool.search.messages import Proposal
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.simulators.folders import run_folder
from cdgtool.simulators.process import reap_orphans
from cdgtool.store.contents import Result
from cdgtool.store.hunts import Attempt, Facts, Hunt, Run, Settled, begin_hunt, knob_digest, new_hunt_folder, open_hunt
from cdgtool.store.record import CampaignRecord
from cdgtool.store.writer import Writer
from cdgtool.templates.knobs import Knob, Template, Weights
from cdgtool.text import some
from coverage_models.errors import InputError

BUDGET, LEAST_BUDGET, MOST_BUDGET = 400, 10, 100_000
ROUND = 10  # simulations between two looks at the evidence, unless there are more slots to fill
LEAST_ROUNDS = 12
AVOIDED = 5  # how many times rarer some template must make a failure, for it to depend on the knobs
TRIES = 8  # simulations in a row that cannot run, before a hunt gives up


def run_hunt(
    record: CampaignRecord,
    bucket: Bucket,
    *,
    budget: int | None = None,
    jobs: int | None = None,
    restart: bool = False,
    watcher: Watcher | None = None,
) -> Findings:
    """Hunt a bucket, or go on with its hunt. Raises `InputError`, `SimulatorError` or `Interrupted`."""
    _check_budget(budget, LEAST_BUDGET)
    earlier, watcher, stop, settings = hunt_of(record, bucket), watcher or Watcher(), StopRequest(), record.settings
    if earlier and earlier.finished and not restart and (budget or 0) <= earlier.facts.budget:
        watcher.notify("this hunt has already ended: a larger --budget extends it, and --confirm tests a fix")
        return earlier
    require_bench(record)
    with open_hunt(record, earlier.hunt.folder if earlier else new_hunt_folder(record), stop.check) as (writer, hunt):
        reap_orphans(writer.folder)
        now, hunt = provenance.fingerprints(settings), hunt if earlier and not restart else None
        if hunt and any(run.status for run in hunt.runs):
            _resume(record, hunt, budget, now)
        else:
            defaults = writer.templates.pack(settings.rules.defaults(_likeliest_test(record, bucket)))
            budget = budget or (hunt.facts.budget if hunt else BUDGET)
            facts = Facts(bucket.status, bucket.signature, knob_digest(record), defaults, budget, now)
            facts.error, facts.family = bucket.simulations[0].error, bucket.family
            facts.sites = site_marks(settings.root, settings.discovery)
            hunt = begin_hunt(record, writer, facts)
            if edited := provenance.edited(record.sources, settings, now):
                watcher.notify(f"the bench was edited since the campaign ran: {some(edited)}")
        _Search(Findings(record, hunt), writer, jobs, watcher, stop).run()
    return Findings(record, hunt)


def confirm_fix(
    record: CampaignRecord,
    bucket: Bucket,
    *,
    budget: int | None = None,
    jobs: int | None = None,
    watcher: Watcher | None = None,
) -> Findings:
    """Rebuild and run. `budget` is the number of fresh seeds. An attempt that was cut short goes on."""
    _check_budget(budget, 1)
    require_bench(record)
    stop, settings = StopRequest(), record.settings
    with open_hunt(record, finished_hunt(record, bucket).hunt.folder, stop.check) as (writer, _):
        reap_orphans(writer.folder)
        findings, now = finished_hunt(record, bucket), provenance.fingerprints(settings)
        hunt, facts = findings.hunt, findings.facts
        if not findings.proof.failures:
            cause = "the hunted template never failed on fresh seeds, so its passing would show nothing"
            raise InputError(cause, "hunt with a larger --budget, on the bench without the fix", hunt.folder)
        runs = []
        if facts.attempt is None or findings.confirmation or facts.attempt.sources != now:
            facts.attempt = Attempt(len(hunt.runs) + 1, now, sites=site_marks(settings.root, settings.discovery))
            runs = runs_to_confirm(findings, budget)
        study = _Confirmation(findings, writer, jobs, watcher or Watcher(), stop)
        study.begin(facts.attempt.first, [Proposal(template, step, seed=seed) for step, template, seed in runs])
        study.run()
    return Findings(record, hunt)


class _Hunt(Study):
    """Keeps a hunt's runs and facts in step with the store."""

    first = 1  # the number of the first run that is this study's
    fruitless: tuple[Status, ...] = (Status.LOST, Status.BROKEN)

    def __init__(
        self, findings: Findings, writer: Writer, jobs: int | None, watcher: Watcher, stop: StopRequest
    ) -> None:
        self.findings, self.hunt, self.facts = findings, findings.hunt, findings.facts
        settings = override(findings.record.settings, jobs=jobs)
        seeds = Seeds(settings.search.seed + (int(writer.folder.name) << 64))
        ledger = Ledger(writer, self.hunt.recorded, seeds, settings.cost_is_time)
        super().__init__(ledger, Runner(settings, writer.folder, watcher.notify, stop), watcher)
        self._stuck: list[int] = []

    def run(self) -> None:
        super().run()
        self.show(self.activity)

    def take(self, results: Sequence[Result]) -> None:
        runs, last = self.hunt.runs, None
        for result in results:
            run = runs[result.number - 1]
            runs[run.number - 1] = run.ended(result)
            if result.status in self.fruitless:
                self._stuck.append(result.number)
                last = result if len(self._stuck) >= min(TRIES, len(runs) + 1 - self.first) else None
            elif not last:
                self._stuck = []
        if last:
            self.ledger.writer.drop_results(self._stuck)  # so that a farm's bad day costs no budget
            raise cannot_run("the simulator cannot run", last, self.runner.folder)
        if self.settings.run.keep != "all":
            self._prune()

    def commit(self) -> None:
        self.hunt.runs += [Run.of(one) for one in self.ledger.pending.values() if one.number > len(self.hunt.runs)]
        if self.ledger.pending:
            self.activity = _activity(Step(one.origin) for one in self.ledger.pending.values())
        self.ledger.writer.set_study(self.facts.to_json())
        super().commit()

    def _prune(self) -> None:
        """Hundreds of failures would fill a disk: keep each bucket's cheapest, in the search, the proof and after."""
        kept, starts = set(), [part.first for part in (self.facts.settled, self.facts.attempt) if part]
        for run in sorted((run for run in self.hunt.runs if run.folder), key=lambda run: run.cost):
            stage = sum(run.number >= start for start in starts)
            key = run.status, signature(run.error), self.findings.known(run), stage
            if key in kept:
                shutil.rmtree(run_folder(self.runner.folder, run.number), ignore_errors=True)
                self.ledger.writer.drop_folders([run.number])
                run.folder = None
            kept.add(key)


class _Search(_Hunt):
    def __init__(
        self, findings: Findings, writer: Writer, jobs: int | None, watcher: Watcher, stop: StopRequest
    ) -> None:
        super().__init__(findings, writer, jobs, watcher, stop)
        knobs = [_with_default(knob, findings.defaults) for knob in self.settings.knobs]
        self._planner = Planner(knobs, self.settings.rules.legal, Stages.from_rows(self.facts.models))
        self._observations = Observations(findings, self._planner.space)

    def ended(self) -> bool:
        return self.facts.settled is not None and not self.ledger.pending

    def ask(self, wanted: int) -> list[Proposal]:
        facts, planner, observations, done = self.facts, self._planner, self._observations, len(self.hunt.runs)
        proofs, slots = _proof_size(facts.budget), self.settings.run.jobs
        searching = facts.budget - proofs
        size = min(slots * -(-ROUND // slots), max(searching // LEAST_ROUNDS, min(ROUND, searching // 2)))
        rng = np.random.default_rng([self.settings.search.seed, done])
        evidence, wanted = observations.evidence(), min(size, searching - done)
        asked = planner.ask(evidence, observations.steps, wanted, searching, rng) if wanted > 0 else []
        if not asked:
            template, effects = planner.choose(evidence, observations.steps, rng)
            chances, defaults = planner.chances(evidence.points), self.findings.defaults
            avoidable = bool(AVOIDED * np.quantile(chances, 0.05) < np.quantile(chances, 0.9))
            facts.settled = Settled(done + 1, tuple(effects), *observations.linked_events(chances), avoidable)
            left = max(facts.budget - done, 3)
            runs = min(proofs, left) if self.settings.knobs else left
            beside = runs // 3 if template != defaults else 0
            asked = [(Step.PROVE, template)] * (runs - beside) + [(Step.DEFAULTS, defaults)] * beside
        facts.models = planner.models.rows() if planner.models else []
        return [Proposal(template, step) for step, template in asked]

    def look(self, job: Job, outcome: Outcome) -> Outcome:
        run = replace(self.hunt.runs[job.number - 1], status=outcome.status, error=outcome.error)
        return self._observations.with_evidence(run, outcome)

    def progress(self, now: Progress) -> Progress:
        return replace(now, budget=self.facts.budget)


class _Confirmation(_Hunt):
    fruitless = (Status.LOST,)  # a bench that the fix has broken is an answer

    def begin(self, first: int, runs: Sequence[Proposal]) -> None:
        """They are recorded before the build, so that one that fails leaves no earlier answer standing."""
        ledger, self.first = self.ledger, first
        ledger.plan(runs)
        self.commit()
        ledger.pending = {number: one for number, one in ledger.pending.items() if number >= first}
        ledger.spent -= first - 1
        ledger.failed = sum(run.status not in (None, Status.PASSED) for run in self.hunt.runs[first - 1 :])

    def ended(self) -> bool:
        return not self.ledger.pending

    def look(self, job: Job, outcome: Outcome) -> Outcome:
        if (attempt := self.facts.attempt) and self.hunt.runs[job.number - 1].step is Step.CONFIRM:
            self.facts.attempt = replace(attempt, drawn=tuple(sorted(outcome.drawn.union(attempt.drawn))))
        return replace(outcome, coverage=None)


def _activity(origins: Iterable[Step]) -> str:
    steps = set(origins)
    if steps <= {Step.AMPLIFY}:
        return "amplifying"
    return "confirming" if steps & {*AFTER_FIX} else "proving" if steps & {Step.PROVE, Step.DEFAULTS} else "shrinking"


def _check_budget(budget: int | None, least: int) -> None:
    if budget is not None and not least <= budget <= MOST_BUDGET:
        raise InputError(f"--budget: {budget} is out of range", f"give a whole number from {least} to {MOST_BUDGET:,}")


def _likeliest_test(record: CampaignRecord, bucket: Bucket) -> object:
    if not record.settings.tests:
        return None
    runs = Counter(one.test for one in record.simulations if one.status in JUDGED)
    failures = Counter(one.test for one in bucket.simulations)
    return max(failures, key=lambda test: Rate(failures[test], runs[test]).interval[0])


def _resume(record: CampaignRecord, hunt: Hunt, budget: int | None, now: dict[str, str]) -> None:
    facts = hunt.facts
    edited = provenance.edited(facts.sources, record.settings, now)
    if edited or any(run.step in AFTER_FIX for run in hunt.runs):
        cause = f"the bench was edited since this hunt began: {some(edited)}" if edited else "a fix was tested since"
        raise InputError(f"{cause}; so the hunt cannot go on", "add --restart to hunt afresh", hunt.folder)
    if budget and budget > facts.budget and facts.settled:
        least = next(enough for enough in count(budget) if enough - _proof_size(enough) >= len(hunt.runs) + ROUND)
        if budget < least:
            raise InputError(f"--budget: {budget} leaves no room for a new proof", f"give at least {least}")
        facts.settled = None  # its proof becomes evidence, so the next needs seeds of its own
    facts.budget = budget or facts.budget


def _proof_size(budget: int) -> int:
    return min(max(20, budget // 10), budget // 3, 200) * 3 // 2


def _with_default(knob: Knob, defaults: Template) -> Knob:
    """A test may have defaults of its own."""
    value = defaults[knob.name]
    if isinstance(knob, Weights) and isinstance(value, dict):
        return replace(knob, default=tuple(value.values()))
    return replace(knob, default=value)  # type: ignore[arg-type]
