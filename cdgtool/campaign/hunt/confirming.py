"""After a fix: the hunted template on fresh seeds, and the simulations that failed before."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from cdgtool.analysis.failures.buckets import Bucket
from cdgtool.analysis.failures.hunts import Findings, Rate, finished_hunt
from cdgtool.campaign.hunt.loop import MOST_BUDGET
from cdgtool.campaign.hunt.session import Session, holding
from cdgtool.engine.progress import Progress
from cdgtool.engine.running import require_bench
from cdgtool.search.hunt.steps import Step
from cdgtool.simulators.base import Outcome
from cdgtool.source import digests as sources
from cdgtool.store.hunts import Attempt, Run
from cdgtool.store.record import CampaignRecord
from coverage_models.errors import InputError

AIM = 0.999
LEAST_RUNS = 60  # with no failure among so many, a rate of 5% is ruled out, and with it most partial fixes
MOST_RUNS = 1000
REPEATS = 3  # of the campaign's failures, which may take a path that the hunted template does not


def confirm_fix(
    record: CampaignRecord,
    bucket: Bucket,
    *,
    budget: int | None = None,
    jobs: int | None = None,
    progress: Callable[[Progress], None] = lambda now: None,
) -> Findings:
    """Rebuild and run. `budget` is the number of fresh seeds. An attempt that was cut short goes on."""
    if budget is not None and not 1 <= budget <= MOST_BUDGET:
        raise InputError(f"--budget: {budget} is out of range", f"give a whole number from 1 to {MOST_BUDGET:,}")
    require_bench(record)
    with holding(finished_hunt(record, bucket).hunt.folder):
        findings = finished_hunt(record, bucket)
        hunt, facts, now = findings.hunt, findings.facts, sources.fingerprints(record.settings)
        if not findings.proof.failures:
            cause = "the hunted template never failed on fresh seeds, so its passing would show nothing"
            raise InputError(cause, "hunt with a larger --budget, on the bench without the fix", hunt.folder)

        def note_sites(run: Run, outcome: Outcome) -> None:
            if facts.attempt and run.step is Step.CONFIRM:
                facts.attempt = replace(facts.attempt, drawn=tuple(sorted(outcome.drawn.union(facts.attempt.drawn))))

        with Session(findings, jobs, progress, note_sites) as session:
            if facts.attempt is None or findings.confirmation or facts.attempt.sources != now:
                facts.attempt = Attempt(len(hunt.runs) + 1, now)
                failures = [one for one in (findings.example, *bucket.simulations[:REPEATS]) if one]
                fresh = [(Step.CONFIRM, findings.template)] * (budget or _runs_needed(findings.proof))
                session.plan([*((Step.REPEAT, one.template) for one in failures), *fresh], (f.seed for f in failures))
            session.finish(facts.attempt.first, len(hunt.runs) + 1 - facts.attempt.first)
    return Findings(record, hunt)


def _runs_needed(before: Rate) -> int:
    return next((runs for runs in range(LEAST_RUNS, MOST_RUNS, 10) if before.above(Rate(0, runs)) >= AIM), MOST_RUNS)
