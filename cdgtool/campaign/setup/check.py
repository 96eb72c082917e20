"""A trial of a campaign, and what it shows. Nothing is kept but the folders of simulations that went wrong."""

from __future__ import annotations

import math
import shutil
import statistics
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from cdgtool.campaign.run import seed_check
from cdgtool.config.settings import BuiltinSettings, CommandSettings, Settings
from cdgtool.config.suggest import listing
from cdgtool.engine.guard import cannot_run, discovery_warnings, fixes
from cdgtool.engine.ledger import Seeds
from cdgtool.engine.runner import Runner
from cdgtool.errors import SimulatorError
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.simulators.diagnosis import design_error
from cdgtool.simulators.folders import LOG
from cdgtool.simulators.output import read_log
from cdgtool.store.events import EventTable, selection_of, unmatched_notices
from cdgtool.store.record import OUTCOMES, cost_text
from cdgtool.templates.knobs import Choice, Knob, Range, Weights
from cdgtool.templates.rounding import rounding_notices
from cdgtool.templates.space import Space
from cdgtool.templates.testlist import TEST
from cdgtool.text import counted, duration, terminal_text
from coverage_models.coverage import Coverage
from coverage_models.readers import merge

Trial = list[tuple[Job, Outcome]]

# Which template (0 is the defaults) and which seed the first simulations get. Each differs from the first in one
# way or in none, so that a difference in coverage has one cause.
PLAN = ((0, 1), (0, 2), (1, 1), (0, 1), (0, 3), (2, 1))
Passed = list[tuple[Job, Coverage]]


def run_trial(settings: Settings, count: int, say: Callable[[str], None]) -> Trial:
    """Raises `SimulatorError` unless a simulation passes."""
    jobs = _jobs(settings, count)
    keeps_all = settings.run.keep == "all"
    settings = replace(settings, run=replace(settings.run, jobs=min(settings.run.jobs, count), keep="all"))
    # A farm's nodes see the current folder, but not this machine's temporary one.
    remote = settings.run.launcher or settings.run.dask
    folder = Path(tempfile.mkdtemp(prefix="cdgtool-check-", dir="." if remote else None)).resolve()
    keep = False
    try:
        trial = [(job, _read_over(one, keeps_all)) for job, one in _simulate(settings, jobs, folder, say)]
        keep = any(outcome.folder for _, outcome in trial)
    except SimulatorError:
        keep = True  # the message names the build's log
        raise
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)
    if all(outcome.status is not Status.PASSED for _, outcome in trial):
        first = trial[0][1]
        raise cannot_run(f"no simulation passed ({len(trial)} tried); the first: {OUTCOMES[first.status]}", first)
    if settings.discovery and settings.discovery.sites and not _drawn_sites(trial):
        lines = [
            "no simulation drew from a discovered site: the instrumented copy is not what ran, or not with its knobs",
            f"  the first command: {trial[0][1].command}",
            *(f"  {'or' if index else 'fix'}: {fix}" for index, fix in enumerate(fixes(settings))),
            *(f"  warning: {warning}" for warning in discovery_warnings(settings)),
        ]
        raise SimulatorError("\n".join(map(terminal_text, lines)))
    return trial


def _read_over(outcome: Outcome, keep: bool) -> Outcome:
    """A pass whose log complains in the bench's own words gets that line as its `error`. Its folder then goes."""
    if outcome.status is not Status.PASSED or not outcome.folder:
        return outcome
    complaint = design_error(read_log(Path(outcome.folder, LOG))) or ""
    if not keep:
        shutil.rmtree(outcome.folder, ignore_errors=True)
    return replace(outcome, error=complaint, folder=outcome.folder if keep else None)


def _jobs(settings: Settings, count: int) -> list[Job]:
    space, seeds = Space(settings.knobs), Seeds(settings.search.seed)
    templates = [space.default, *space.decode(space.sample(np.random.default_rng(settings.search.seed), count))]
    rules = settings.rules
    if settings.tests:  # the simulations that are compared run the most reseeded test; any more, the others
        names = [test.name for test in sorted(settings.tests, key=lambda test: -test.runs)]
        others = [rules.defaults(names[(index - len(PLAN) + 1) % len(names)]) for index in range(len(PLAN), count)]
        first = [rules.defaults(names[0]), *(template | {TEST: names[0]} for template in templates[1 : len(PLAN)])]
        templates = first + others
    templates = [*map(rules.legal, templates)]
    plan = [*PLAN, *((index, index) for index in range(len(PLAN), count))][:count]
    return [Job(number, templates[template], seeds[seed]) for number, (template, seed) in enumerate(plan, 1)]


def _simulate(settings: Settings, jobs: list[Job], folder: Path, say: Callable[[str], None]) -> Trial:
    trial: Trial = []
    with Runner(settings, folder, lambda notice: say(f"warning: {terminal_text(notice)}")) as runner:
        if not isinstance(settings.simulator, BuiltinSettings) and settings.simulator.build:
            say("building")
        runner.start()
        if runner.simulator.in_process:
            runner.simulator.run(jobs[0])  # the first call compiles, and would spoil the timing
        say(f"running {counted(len(jobs), 'simulation')}")
        for job, outcome in runner.run(jobs):
            say(f"simulation {job.number}: {OUTCOMES[outcome.status]}")
            trial.append((job, outcome))
    return sorted(trial, key=lambda pair: pair[0].number)


def _drawn_sites(trial: Trial) -> frozenset[str]:
    return frozenset().union(*(outcome.drawn for _, outcome in trial))


@dataclass
class Checked:
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        facts = [f"{label:<13}{fact}" for label, fact in self.facts.items()]
        return [terminal_text(line) for line in (*facts, *(f"warning: {warning}" for warning in self.warnings))]


def examine(settings: Settings, trial: Trial) -> Checked:
    """With an empty trial, only what the campaign file itself shows."""
    found = Checked({"campaign": f"{settings.name}: the file is valid"})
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


def _outcomes(found: Checked, trial: Trial, passed: int) -> None:
    found.facts["simulations"] = f"{passed} of {len(trial)} passed"
    for job, outcome in trial:
        if outcome.coverage is None:
            kept = f" (kept in {outcome.folder})" if outcome.folder else ""
            found.warnings.append(f"simulation {job.number}: {OUTCOMES[outcome.status]}: {outcome.error}{kept}")
    if folder := next((outcome.folder for _, outcome in trial if outcome.folder), None):
        found.facts["run folders"] = folder.rpartition("/")[0]


def _events(found: Checked, settings: Settings, passed: Passed) -> None:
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


def _effects(found: Checked, passed: Passed) -> bool:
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


def _stated_cost(found: Checked, settings: Settings, costs: list[float | None]) -> None:
    if settings.cost_is_time:
        return
    if known := [cost for cost in costs if cost is not None]:
        mean, budget = statistics.fmean(known), settings.search.cost_budget
        buys = f"; the budget buys about {budget / mean:,.0f} such simulations" if budget and mean else ""
        found.facts["cost"] = f"{cost_text(settings, mean)} per simulation, by its output{buys}"
    if len(known) < len(costs):
        found.warnings.append("a passing simulation printed no number that `simulator.cost` matches: check the pattern")


def _cost(found: Checked, settings: Settings, seconds: list[float]) -> None:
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
    if drawn := _drawn_sites(trial) & sites:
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
