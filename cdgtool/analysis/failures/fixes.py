"""What must run to confirm a fix."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import chain, zip_longest

from cdgtool.analysis.failures.buckets import signature
from cdgtool.analysis.failures.hunts import Findings, Rate
from cdgtool.search.hunt.steps import Step
from cdgtool.store.hunts import Run
from cdgtool.store.record import Simulation
from cdgtool.templates.knobs import Template

AIM = 0.999
LEAST_RUNS = 60  # with no failure among so many, a rate of 5% is ruled out, and with it most partial fixes
MOST_RUNS = 1000
CAMPAIGN_REPEATS = 100  # its failures may take paths that the hunted template does not
HUNT_REPEATS = 10  # most of its failures take the path that the fresh seeds try


def runs_to_confirm(findings: Findings, budget: int | None = None) -> list[tuple[Step, Template, int | None]]:
    """The simulations that failed, with their seeds; then the hunted template on `budget` fresh seeds, or enough."""
    own = [run for run in (findings.example, *reversed(findings.runs)) if isinstance(run, Run)]
    failed = [
        *_failures(findings, own)[:HUNT_REPEATS],
        *_failures(findings, findings.record.simulations)[:CAMPAIGN_REPEATS],
    ]
    enough = (runs for runs in range(LEAST_RUNS, MOST_RUNS, 10) if findings.proof.above(Rate(0, runs)) >= AIM)
    fresh = (Step.CONFIRM, findings.template, None)
    return [*((Step.REPEAT, one.template, one.seed) for one in failed), *[fresh] * (budget or next(enough, MOST_RUNS))]


def _failures(findings: Findings, runs: Iterable[Run | Simulation]) -> list[Run | Simulation]:
    """Each once, and the buckets of a family in turn."""
    by_line: dict[str, dict[int, Run | Simulation]] = defaultdict(dict)
    for run in filter(findings.is_hunted, runs):
        by_line[signature(run.error)][run.number] = run
    return list(filter(None, chain.from_iterable(zip_longest(*(line.values() for line in by_line.values())))))
