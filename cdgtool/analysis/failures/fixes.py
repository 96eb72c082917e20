"""Whether a hunted failure is gone: what must run after a fix, and what those runs show.

That the failure was not seen proves nothing, since a run may have stopped short of it, or may no longer be steered
towards it. So `gone` needs passes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from enum import StrEnum
from itertools import chain, zip_longest
from typing import TYPE_CHECKING, Literal

from cdgtool.analysis.failures.buckets import OF_DESIGN, signature
from cdgtool.search.hunt.steps import Step
from cdgtool.simulators.base import Status
from cdgtool.store.hunts import Attempt, Run
from cdgtool.store.record import Simulation
from cdgtool.templates.knobs import Template

if TYPE_CHECKING:
    from cdgtool.analysis.failures.hunts import Findings

SURE = 0.95
NEARLY_ALL = 0.9  # of the fresh seeds must pass; the rest may be known failures, or broken or lost
AIM = 0.999
LEAST_RUNS = 60  # with no failure among so many, a rate of 5% is ruled out, and with it most partial fixes
MOST_RUNS = 1000
CAMPAIGN_REPEATS = 100  # its failures may take paths that the hunted template does not
HUNT_REPEATS = 10  # most of its failures take the path that the fresh seeds try


class Doubt(StrEnum):
    """Why a failure that did not come again is not shown to be gone."""

    OTHER_FAILURE = "other_failure"
    SITES_CHANGED = "sites_changed"
    SITES_UNDRAWN = "sites_undrawn"
    REPEATS_NOT_PASSED = "repeats_not_passed"
    FRESH_NOT_PASSED = "fresh_not_passed"
    FEW_RUNS = "few_runs"


class Confirmation:
    """Of an attempt whose `runs` have all ended."""

    def __init__(self, findings: Findings, attempt: Attempt, runs: list[Run]) -> None:
        facts, discovery = findings.facts, findings.record.settings.discovery
        self.runs, self.others, self.edited = runs, findings.others(runs), attempt.sources != facts.sources
        self.fresh_runs, self.repeats = (
            [run for run in runs if run.step is step] for step in (Step.CONFIRM, Step.REPEAT)
        )
        # A simulation that ended in another way may not have got as far as this failure.
        self.fresh = findings.rate(
            run for run in self.fresh_runs if run.status is Status.PASSED or findings.is_hunted(run)
        )
        self.repeated = findings.rate(self.repeats)
        self.confidence = findings.proof.above(self.fresh)  # that the rate has fallen
        steered = {
            site.name: site.file for site in (discovery.sites if discovery else ()) if site.name in findings.changed
        }
        if facts.sites:
            self.changed_sites = [name for name in steered if attempt.sites.get(name) != facts.sites.get(name, "")]
        else:  # an older hunt has only the fingerprints of whole files
            self.changed_sites = [
                name for name, file in steered.items() if attempt.sources.get(file) != facts.sources.get(file, "")
            ]
        self.undrawn = [name for name in steered if name in facts.drawn and name not in attempt.drawn]
        # The entry that excuses the hunted failure would excuse it in other words too.
        unexcused = [one for one, *_ in self.others if findings.known(one) in (None, findings.entry)]
        # The runs that did not pass may be the failure in another form, unless they are clearly fewer than it was.
        others, fresh = len(self.fresh_runs) - passes(self.fresh_runs), len(self.fresh_runs)
        too_many = fresh - others < NEARLY_ALL * fresh or findings.proof.above((others, fresh)) < SURE
        tests = {
            Doubt.OTHER_FAILURE: any(one.status in OF_DESIGN for one in unexcused),
            Doubt.SITES_CHANGED: self.changed_sites,
            Doubt.SITES_UNDRAWN: self.undrawn,
            Doubt.REPEATS_NOT_PASSED: passes(self.repeats) < max(len(self.repeats), 1),
            Doubt.FRESH_NOT_PASSED: others and too_many,
            Doubt.FEW_RUNS: self.confidence < SURE,
        }
        self.doubts = [doubt for doubt, holds in tests.items() if holds]

    @property
    def conclusion(self) -> Literal["gone", "present", "unclear"]:
        return "present" if self.fresh.failures or self.repeated.failures else "unclear" if self.doubts else "gone"

    @property
    def at_most(self) -> float:
        """The highest rate that so many runs with no failure leave likely."""
        return 1 - (1 - SURE) ** (1 / self.fresh.runs) if self.fresh.runs else 1.0


def passes(runs: list[Run]) -> int:
    return sum(run.status is Status.PASSED for run in runs)


def runs_to_confirm(findings: Findings, budget: int | None = None) -> list[tuple[Step, Template, int | None]]:
    """The simulations that failed, with their seeds; then the hunted template on `budget` fresh seeds, or enough."""
    own = [run for run in (findings.example, *reversed(findings.runs)) if isinstance(run, Run)]
    failed = [
        *_failures(findings, own)[:HUNT_REPEATS],
        *_failures(findings, findings.record.simulations)[:CAMPAIGN_REPEATS],
    ]
    enough = (runs for runs in range(LEAST_RUNS, MOST_RUNS, 10) if findings.proof.above((0, runs)) >= AIM)
    fresh = (Step.CONFIRM, findings.template, None)
    return [*((Step.REPEAT, one.template, one.seed) for one in failed), *[fresh] * (budget or next(enough, MOST_RUNS))]


def _failures(findings: Findings, runs: Iterable[Run | Simulation]) -> list[Run | Simulation]:
    """Each once, and the buckets of a family in turn."""
    by_line: dict[str, dict[int, Run | Simulation]] = defaultdict(dict)
    for run in filter(findings.is_hunted, runs):
        by_line[signature(run.error)][run.number] = run
    return list(filter(None, chain.from_iterable(zip_longest(*(line.values() for line in by_line.values())))))
