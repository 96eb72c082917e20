"""A trial of a campaign: build, run a few simulations, and keep nothing but the folders of those that went wrong."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from cdgtool.campaign.setup.evidence import drawn_sites
from cdgtool.config.settings import BuiltinSettings, Settings
from cdgtool.engine.drawing import discovery_warnings, fixes
from cdgtool.engine.guard import FIXES, LOG_LINES
from cdgtool.engine.seeds import Seeds
from cdgtool.engine.signals import StopRequest
from cdgtool.errors import SimulatorError
from cdgtool.executors.factory import make_executor
from cdgtool.report import wording
from cdgtool.report.counts import counted
from cdgtool.report.escape import terminal_text
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.simulators.diagnosis import design_error
from cdgtool.simulators.factory import make_simulator
from cdgtool.simulators.folders import LOG
from cdgtool.simulators.output import read_log
from cdgtool.templates.space import Space
from cdgtool.templates.testlist import TEST

Trial = list[tuple[Job, Outcome]]

# Which template (0 is the defaults) and which seed the first simulations get. Each differs from the first in one
# way or in none, so that a difference in coverage has one cause.
PLAN = ((0, 1), (0, 2), (1, 1), (0, 1), (0, 3), (2, 1))
POLL_SECONDS = 0.2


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
        raise _nothing_passed(trial)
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
    stop, simulator = StopRequest(), make_simulator(settings, folder)
    trial: Trial = []
    with stop.listening(), ExitStack() as running:
        running.callback(simulator.stop)
        with stop.at_once():
            if not isinstance(settings.simulator, BuiltinSettings) and settings.simulator.build:
                say("building")
            simulator.prepare()
            executor = running.enter_context(closing(make_executor(settings, simulator, folder)))
        if simulator.in_process:
            simulator.run(jobs[0])  # the first call compiles, and would spoil the timing
        say(f"running {counted(len(jobs), 'simulation')}")
        for job in jobs:
            executor.submit(job)
        while len(trial) < len(jobs):
            finished = executor.collect(POLL_SECONDS)
            stop.check()
            for job, outcome in finished:
                say(f"simulation {job.number}: {wording.OUTCOMES[outcome.status]}")
            trial += finished
    return sorted(trial, key=lambda pair: pair[0].number)


def _nothing_passed(trial: Trial) -> SimulatorError:
    outcome = trial[0][1]
    log = outcome.log_tail.splitlines()[-LOG_LINES:]
    lines = [
        f"no simulation passed ({len(trial)} tried); the first: {wording.OUTCOMES[outcome.status]}: {outcome.error}",
        *([f"  it printed: {outcome.error_line}"] if outcome.error_line not in outcome.error else []),
        "  its command:",
        *(f"    {line}" for line in outcome.command.splitlines()),
        "  the end of its log:" if log else "  its log is empty",
        *(f"    {line}" for line in log),
        *([f"  its folder: {outcome.folder}"] if outcome.folder else []),
        f"  fix: {FIXES[outcome.status]}",
    ]
    return SimulatorError("\n".join(map(terminal_text, lines)))
