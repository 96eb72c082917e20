"""A hunt: amplify and shrink in rounds, then prove on fresh seeds."""

from __future__ import annotations

import shutil
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from cdgtool.analysis.failures.buckets import Bucket
from cdgtool.analysis.failures.hunts import AFTER_FIX, JUDGED, Findings, Rate, hunt_of
from cdgtool.campaign.hunt.observations import Observations
from cdgtool.campaign.hunt.session import Session, holding
from cdgtool.engine.progress import Progress
from cdgtool.engine.running import require_bench
from cdgtool.search.hunt.planner import Planner
from cdgtool.search.hunt.stages import Stages
from cdgtool.search.hunt.steps import Step
from cdgtool.source import digests as sources
from cdgtool.store.changes import some
from cdgtool.store.hunts import FOLDER, STORE_NAME, Facts, Hunt, Verdict, hunt_folders, knob_digest, read_hunt
from cdgtool.store.lock import has_writer
from cdgtool.store.record import CampaignRecord
from cdgtool.store.templates import TemplateCodec
from cdgtool.templates.knobs import Knob, Template, Weights
from coverage_models.errors import InputError

BUDGET, LEAST_BUDGET, MOST_BUDGET = 400, 10, 100_000
ROUND = 10  # simulations between two looks at the evidence, unless there are more slots to fill
LEAST_ROUNDS = 12
AVOIDED = 5  # how many times rarer some template must make a failure, for it to depend on the knobs


def run_hunt(
    record: CampaignRecord,
    bucket: Bucket,
    *,
    budget: int | None = None,
    jobs: int | None = None,
    restart: bool = False,
    progress: Callable[[Progress], None] = lambda now: None,
    notify: Callable[[str], None] = lambda notice: None,
) -> Findings:
    """Hunt a bucket, or go on with its hunt. Raises `InputError`, `SimulatorError` or `Interrupted`."""
    if budget is not None and not LEAST_BUDGET <= budget <= MOST_BUDGET:
        fix = f"give a whole number from {LEAST_BUDGET} to {MOST_BUDGET:,}"
        raise InputError(f"--budget: {budget} is out of range", fix)
    earlier = hunt_of(record, bucket)
    if earlier and earlier.finished and not restart and (budget or 0) <= earlier.facts.budget:
        notify("this hunt has already ended: a larger --budget extends it, and --confirm tests a fix")
        return earlier
    require_bench(record)
    folder = earlier.hunt.folder if earlier else _new_folder(record)
    with holding(folder):
        now = sources.fingerprints(record.settings)
        hunt = read_hunt(record, folder, whole=True) if earlier and not restart else None
        if hunt is None or not any(run.status for run in hunt.runs):
            hunt = _begin(record, bucket, folder, budget or (hunt.facts.budget if hunt else BUDGET), now)
            if edited := sources.edited(record.sources, record.settings, now):
                notify(f"the bench was edited since the campaign ran: {some(edited)}")
        else:
            _resume(record, hunt, budget, now)
        _search_and_prove(Findings(record, hunt), jobs, progress)
    return Findings(record, hunt)


def _new_folder(record: CampaignRecord) -> Path:
    last = max((int(folder.name) for folder in hunt_folders(record)), default=0)
    while has_writer(record.folder / FOLDER / str(last + 1)):
        last += 1
    return record.folder / FOLDER / str(last + 1)


def _begin(record: CampaignRecord, bucket: Bucket, folder: Path, budget: int, now: dict[str, str]) -> Hunt:
    for name in (STORE_NAME, f"{STORE_NAME}-journal"):
        (folder / name).unlink(missing_ok=True)
    shutil.rmtree(folder / "runs", ignore_errors=True)
    settings = record.settings
    defaults = TemplateCodec(settings.knobs).pack(settings.rules.defaults(_likeliest_test(record, bucket)))
    return Hunt(folder, Facts(bucket.status, bucket.signature, knob_digest(record), defaults, budget, now))


def _likeliest_test(record: CampaignRecord, bucket: Bucket) -> object:
    if not record.settings.tests:
        return None
    runs = Counter(one.test for one in record.simulations if one.status in JUDGED)
    failures = Counter(one.test for one in bucket.simulations)
    return max(failures, key=lambda test: Rate(failures[test], runs[test]).interval[0])


def _resume(record: CampaignRecord, hunt: Hunt, budget: int | None, now: dict[str, str]) -> None:
    facts = hunt.facts
    edited = sources.edited(facts.sources, record.settings, now)
    if edited or any(run.step in AFTER_FIX for run in hunt.runs):
        cause = f"the bench was edited since this hunt began: {some(edited)}" if edited else "a fix was tested since"
        raise InputError(f"{cause}; so the hunt cannot go on", "add --restart to hunt afresh", hunt.folder)
    if budget and budget > facts.budget and facts.verdict:
        least = next(enough for enough in count(budget) if enough - _proof_size(enough) >= len(hunt.runs) + ROUND)
        if budget < least:
            raise InputError(f"--budget: {budget} leaves no room for a new proof", f"give at least {least}")
        facts.verdict = None  # its proof becomes evidence, so the next needs seeds of its own
    facts.budget = budget or facts.budget


def _search_and_prove(findings: Findings, jobs: int | None, progress: Callable[[Progress], None]) -> None:
    hunt, facts, settings = findings.hunt, findings.facts, findings.record.settings
    knobs = [_with_default(knob, findings.defaults) for knob in settings.knobs]
    planner = Planner(knobs, settings.rules.legal, Stages.from_rows(facts.models))
    observations = Observations(findings, planner.space)
    proofs = _proof_size(facts.budget)
    searching = facts.budget - proofs
    with Session(findings, jobs, progress, observations.take) as session:
        slots = session.settings.run.jobs
        size = min(slots * -(-ROUND // slots), max(searching // LEAST_ROUNDS, min(ROUND, searching // 2)))
        session.finish(1, facts.budget)
        while facts.verdict is None:
            rng = np.random.default_rng([settings.search.seed, len(hunt.runs)])
            evidence, wanted = observations.evidence(), min(size, searching - len(hunt.runs))
            asked = planner.ask(evidence, observations.steps, wanted, searching, rng) if wanted > 0 else []
            if not asked:
                template, effects = planner.choose(evidence, observations.steps, rng)
                chances = planner.chances(evidence.points)
                avoidable = bool(AVOIDED * np.quantile(chances, 0.05) < np.quantile(chances, 0.9))
                facts.verdict = Verdict(
                    len(hunt.runs) + 1, tuple(effects), *observations.companions(chances), avoidable
                )
                left = max(facts.budget - len(hunt.runs), 3)
                asked = _proof(template, findings.defaults, min(proofs, left) if knobs else left)
            facts.models = planner.models.rows() if planner.models else []
            session.plan(asked)
            session.finish(1, facts.budget)


def _proof_size(budget: int) -> int:
    return min(max(20, budget // 10), budget // 3, 200) * 3 // 2


def _proof(template: Template, defaults: Template, runs: int) -> list[tuple[Step, Template]]:
    beside = runs // 3 if template != defaults else 0
    return [(Step.PROVE, template)] * (runs - beside) + [(Step.DEFAULTS, defaults)] * beside


def _with_default(knob: Knob, defaults: Template) -> Knob:
    """A test may have defaults of its own."""
    value = defaults[knob.name]
    if isinstance(knob, Weights) and isinstance(value, dict):
        return replace(knob, default=tuple(value.values()))
    return replace(knob, default=value)  # type: ignore[arg-type]
