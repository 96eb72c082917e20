"""A trial of a campaign: build, run a few simulations, and keep nothing but the folders of those that went wrong."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cdgtool.config.settings import BuiltinSettings, Settings
from cdgtool.engine.guard import cannot_run, discovery_warnings, fixes
from cdgtool.engine.ledger import Seeds
from cdgtool.engine.runner import Runner
from cdgtool.errors import SimulatorError
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.simulators.diagnosis import design_error
from cdgtool.simulators.folders import LOG
from cdgtool.simulators.output import read_log
from cdgtool.store.record import OUTCOMES
from cdgtool.templates.space import Space
from cdgtool.templates.testlist import TEST
from cdgtool.text import counted, terminal_text

Trial = list[tuple[Job, Outcome]]

# Which template (0 is the defaults) and which seed the first simulations get. Each differs from the first in one
# way or in none, so that a difference in coverage has one cause.
PLAN = ((0, 1), (0, 2), (1, 1), (0, 1), (0, 3), (2, 1))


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
    if settings.discovery and settings.discovery.sites and not drawn_sites(trial):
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


def drawn_sites(trial: Trial) -> frozenset[str]:
    return frozenset().union(*(outcome.drawn for _, outcome in trial))
