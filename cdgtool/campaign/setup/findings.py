"""What a trial shows about a campaign's set-up."""

from __future__ import annotations

import math
import statistics
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from cdgtool.campaign.run import seed_check
from cdgtool.campaign.setup.check import PLAN, Trial, drawn_sites
from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.config.suggest import listing
from cdgtool.simulators.base import Job, Status
from cdgtool.store.events import EventTable, selection_of, unmatched_notices
from cdgtool.store.record import OUTCOMES, cost_text
from cdgtool.templates.knobs import Choice, Knob, Range, Weights
from cdgtool.templates.rounding import rounding_notices
from cdgtool.text import counted, duration, terminal_text
from coverage_models.coverage import Coverage
from coverage_models.readers import merge

Passed = list[tuple[Job, Coverage]]


@dataclass
class Findings:
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        facts = [f"{label:<13}{fact}" for label, fact in self.facts.items()]
        return [terminal_text(line) for line in (*facts, *(f"warning: {warning}" for warning in self.warnings))]


def examine(settings: Settings, trial: Trial) -> Findings:
    """With an empty trial, only what the campaign file itself shows."""
    found = Findings({"campaign": f"{settings.name}: the file is valid"})
    found.facts["knobs"] = listing(knob.name for knob in settings.knobs)
    if settings.tests:
        runs = counted(sum(test.runs for test in settings.tests), "run")
        all_tried = len(PLAN) + len(settings.tests) - 1
        found.facts["tests"] = f"{len(settings.tests):,}, with {runs} today; --simulations {all_tried} tries each"
    if constant := [knob.name for knob in settings.knobs if _is_constant(knob)]:
        found.facts["not searched"] = f"{listing(constant)} (only one value is allowed)"
    passed = [(job, outcome.coverage) for job, outcome in trial if outcome.coverage is not None]
    seed_seen = False
    if passed:
        _outcomes(found, trial, len(passed))
        _events(found, settings, passed)
        seed_seen = _effects(found, passed)
        _cost(found, settings, [outcome.seconds for _, outcome in trial if outcome.coverage is not None])
        _stated_cost(found, settings, [outcome.cost for _, outcome in trial if outcome.coverage is not None])
    if not seed_seen and not seed_check.receives_seed(settings):
        found.warnings.append(seed_check.NOT_PASSED)
    found.facts |= _sites(settings, trial)
    found.warnings += _warnings(settings, trial)
    return found


def _is_constant(knob: Knob) -> bool:
    if isinstance(knob, Weights):
        free = sum(floor < cap for floor, cap in zip(knob.floor, knob.cap, strict=True))
        return free < 2 or knob.total in (sum(knob.floor), sum(knob.cap))
    return knob.low == knob.high if isinstance(knob, Range) else isinstance(knob, Choice) and len(knob.options) == 1


def _outcomes(found: Findings, trial: Trial, passed: int) -> None:
    found.facts["simulations"] = f"{passed} of {len(trial)} passed"
    for job, outcome in trial:
        if outcome.coverage is None:
            kept = f" (kept in {outcome.folder})" if outcome.folder else ""
            found.warnings.append(f"simulation {job.number}: {OUTCOMES[outcome.status]}: {outcome.error}{kept}")
    if folder := next((outcome.folder for _, outcome in trial if outcome.folder), None):
        found.facts["run folders"] = folder.rpartition("/")[0]


def _events(found: Findings, settings: Settings, passed: Passed) -> None:
    coverage, selection = merge([coverage for _, coverage in passed]), selection_of(settings)
    target, excluded = selection.classify(coverage.names)
    hit = coverage.counts > 0
    found.facts["format"] = coverage.format
    found.facts["events"] = f"{len(hit):,}, of which {hit.sum():,} were hit"
    found.facts["targets"] = (
        f"{target.sum():,}, of which {(target & hit).sum():,} were hit; {excluded.sum():,} excluded"
    )
    events = EventTable()
    events.admit(1, coverage)
    found.warnings += [*unmatched_notices(selection, settings, events), *coverage.notices]
    if not hit.any():
        found.warnings.append("no event was hit: check that the simulator collects coverage")
    if len(passed) > 1 and len(passed[0][1].names) < len(hit):
        found.warnings.append("simulations list different events, so a hole that no file lists needs its name in full")


def _effects(found: Findings, passed: Passed) -> bool:
    """Compare the simulations that differ in one way only. Says whether the seed was seen to matter."""
    differ: dict[tuple[bool, bool], bool] = {}  # by whether the templates and whether the seeds are the same
    planned = [(job, _hit_counts(coverage)) for job, coverage in passed if job.number <= len(PLAN)]
    for (job, counts), (other, other_counts) in combinations(planned, 2):
        pair = (job.template == other.template, job.seed == other.seed)
        differ[pair] = differ.get(pair, False) or counts != other_counts
    repeat, seed, knobs = differ.get((True, True)), differ.get((True, False)), differ.get((False, True))
    if repeat:
        found.facts["seed"] = "does not decide the coverage"
        found.warnings.append(
            "one template and seed gave different coverage twice, so tests cannot be replayed: "
            "check that all the test bench's randomness comes from the seed"
        )
        return False
    words = {True: "matters", False: "changes nothing", None: "not tested"}
    found.facts["seed"] = words[seed] + ("; the same seed gives the same coverage" if seed and repeat is False else "")
    found.facts["template"] = words[knobs]
    if seed is False:
        found.warnings.append(seed_check.NO_EFFECT)
    if knobs is False:
        found.warnings.append(
            "different templates gave identical coverage: check that the knobs reach the test bench, under its names"
        )
    return bool(seed)


def _hit_counts(coverage: Coverage) -> dict[str, int]:
    return {coverage.names[index]: int(coverage.counts[index]) for index in np.flatnonzero(coverage.counts)}


def _stated_cost(found: Findings, settings: Settings, costs: list[float | None]) -> None:
    if settings.cost_is_time:
        return
    if known := [cost for cost in costs if cost is not None]:
        mean, budget = statistics.fmean(known), settings.search.cost_budget
        buys = f"; the budget buys about {budget / mean:,.0f} such simulations" if budget and mean else ""
        found.facts["cost"] = f"{cost_text(settings, mean)} per simulation, by its output{buys}"
    if len(known) < len(costs):
        found.warnings.append("a passing simulation printed no number that `simulator.cost` matches: check the pattern")


def _cost(found: Findings, settings: Settings, seconds: list[float]) -> None:
    mean, search, run = statistics.fmean(seconds), settings.search, settings.run
    found.facts["time"] = f"{duration(mean)} per simulation ({duration(min(seconds))} to {duration(max(seconds))})"
    command = settings.simulator if isinstance(settings.simulator, CommandSettings) else None
    slots = 1 if command is None else min(run.jobs, search.batch) if run.schedule == "batch" else run.jobs
    found.facts["cost"] = (
        f"an estimated {duration(mean * search.budget)} of simulation for the budget of {search.budget:,}: "
        f"{duration(mean * math.ceil(search.budget / slots))} with {counted(slots, 'job')}, plus the search's own time"
    )
    if search.cost_budget is not None and settings.cost_is_time:
        found.facts["cost"] = (
            f"the budget of {duration(search.cost_budget)} buys about {search.cost_budget / mean:,.0f} such simulations"
        )
    if command and command.timeout and max(seconds) > command.timeout / 2:
        found.warnings.append(f"a simulation took over half of the timeout, {duration(command.timeout)}: raise it")


def _sites(settings: Settings, trial: Trial) -> dict[str, str]:
    sites = settings.discovery.names() if settings.discovery else frozenset()
    if not sites:
        return {} if settings.knobs else {"knobs": "none, so only the seed is varied"}
    declared = [knob.name for knob in settings.knobs if knob.name not in sites]
    found = {
        "knobs": f"{len(sites):,} discovered (see `cdgtool knobs find`)" + f"; {listing(declared)}" * bool(declared)
    }
    if drawn := drawn_sites(trial) & sites:
        found["sites"] = f"the instrumented copy ran, and drew from {len(drawn):,} of {counted(len(sites), 'site')}"
        if undrawn := sorted(sites - drawn):
            found["not drawn"] = listing(undrawn)
    return found


def _warnings(settings: Settings, trial: Trial) -> list[str]:
    found = [*rounding_notices(settings.knobs), *(settings.discovery.warnings if settings.discovery else ())]
    for job, outcome in trial:
        if outcome.error_line and outcome.status is Status.PASSED:
            found.append(
                f"simulation {job.number} passed under your `fail` key, but printed an error: {outcome.error_line}"
            )
        elif outcome.error and outcome.status is Status.PASSED:
            fix = "if that is a failure, give `simulator.fail` a pattern for it"
            found.append(f"simulation {job.number} passed, but printed: {outcome.error}; {fix}")
        elif outcome.error_line not in outcome.error:
            found.append(f"simulation {job.number} printed an error: {outcome.error_line}")
    return found
