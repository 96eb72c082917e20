"""Running simulations of a campaign again, and comparing what happens with what its store says."""

from __future__ import annotations

import os
import shlex
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

import numpy as np
from numpy.typing import NDArray

from cdgtool.analysis.failures.buckets import bucket_of
from cdgtool.analysis.failures.comparison import Replay, SuiteReplay, compare, hits_of
from cdgtool.analysis.failures.hunts import finished_hunt
from cdgtool.analysis.suites.regression import Test, kept_events
from cdgtool.config import placeholders
from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.engine import provenance
from cdgtool.engine.guard import cannot_run
from cdgtool.engine.ledger import MASK
from cdgtool.engine.runner import Runner, require_bench
from cdgtool.simulators.base import Job, Status
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.store.templates import PackedTemplate
from cdgtool.templates import render, shell
from cdgtool.templates.words import Token, tokens
from cdgtool.text import some
from coverage_models.errors import InputError
from coverage_models.hits import Tally

REPLAY_FOLDER = "replay"
_TRIES = 5  # simulations that cannot run, with none that can, before a suite is given up
PLUSARGS = "{plusargs}"


def hunted_example(record: CampaignRecord, simulation: Simulation) -> Simulation:
    """With the template, the seed and the error of the failure that its hunt ended with."""
    example = finished_hunt(record, bucket_of(record, simulation.number)).example or simulation
    packed = PackedTemplate(simulation.packed.codec.pack(example.template), simulation.packed.codec)
    return replace(simulation, packed=packed, seed=example.seed, error=example.error)


def look_at_bench(record: CampaignRecord, notify: Callable[[str], None]) -> None:
    require_bench(record)
    if record.moved:
        notify(record.moved)
    if edited := provenance.edited(record.sources, record.settings, provenance.fingerprints(record.settings)):
        notify(f"the bench was edited since the campaign ran: {some(edited)}")


def replay_simulation(record: CampaignRecord, simulation: Simulation, notify: Callable[[str], None]) -> Replay:
    """Run one simulation on this machine, or through the campaign's launcher, and keep its folder."""
    settings = replace(record.settings, run=replace(record.settings.run, jobs=1, keep="all", dask=None))
    with _runner(record, settings, notify) as runner:
        ((_, outcome),) = runner.run([Job(simulation.number, simulation.template, simulation.seed)])
    if outcome.status in (Status.BROKEN, Status.LOST) and outcome.status != simulation.status:
        raise cannot_run("the simulator cannot run", outcome)
    return compare(record, simulation, outcome)


def replay_suite(
    record: CampaignRecord,
    tests: Sequence[Test],
    all_events: bool,
    seed: int | None,
    notify: Callable[[str], None],
    progress: Callable[[int, int], None],
) -> SuiteReplay:
    """Run an export. Tests with no seed get fresh ones, which derive from `seed` if it is given."""
    runs = [test for test in tests for _ in range(test.runs)]
    used = {simulation.seed for simulation in record.simulations}
    fresh = (each for each in Random(seed).sample(range(1, MASK + 1), len(runs) + len(used)) if each not in used)
    jobs = [Job(n, test.template, next(fresh) if test.seed is None else test.seed) for n, test in enumerate(runs, 1)]
    tally = Tally(record.tally.goal_hits)
    tally.add_events(record.tally.at_least)
    read_hits, failures = hits_of(record), []
    with _runner(record, record.settings, notify) as runner:
        for finished, (job, outcome) in enumerate(runner.run(jobs), 1):
            if outcome.coverage is not None:
                tally.add([job.number], [read_hits(outcome.coverage)])
            else:
                failures.append((runs[job.number - 1].name, job.seed, outcome))
            stuck = sum(failure[2].status in (Status.BROKEN, Status.LOST) for failure in failures[:_TRIES])
            if finished == stuck == min(_TRIES, len(jobs)):
                raise cannot_run("the simulator cannot run", outcome)
            progress(finished, len(jobs))
    wanted = kept_events(record, all_events) & (record.covered_at > 0)
    reached: NDArray[np.bool_] = tally.hits > 0 if record.claims else tally.covered_at > 0
    return SuiteReplay(len(jobs), tuple(failures), int(wanted.sum()), np.flatnonzero(wanted & ~reached).tolist())


def _runner(record: CampaignRecord, settings: Settings, notify: Callable[[str], None]) -> Runner:
    """Inside the campaign's folder where that can be, since a farm's machines see it; apart from its own runs."""
    if os.access(record.folder, os.W_OK):
        return Runner(settings, record.folder.absolute() / REPLAY_FOLDER, notify)
    folder = Path(tempfile.mkdtemp(prefix="cdgtool-replay-"))
    return Runner(settings.with_mirror_in(folder), folder, notify)


@dataclass(frozen=True)
class Changes:
    """A command with more arguments, or another in its place: for waves and verbosity."""

    arguments: tuple[str, ...] = ()
    command: str | None = None
    build: str | None = None

    def applied(self, settings: Settings) -> Settings:
        """With no time limit, since waves are slow to write and a debugger waits for its user."""
        simulator = settings.simulator
        if self == UNCHANGED:
            return settings
        if not isinstance(simulator, CommandSettings):
            raise InputError("the built-in design has no command to change", "replay it as it is")
        copy = ["instrumented"] * bool(settings.discovery)
        known = [*render.RESERVED, *copy, *(name for knob in settings.knobs for name in render.flat_names(knob))]
        known += ["test", "args"] * bool(settings.tests)
        for flag, text, names in (("--command", self.command, known), ("--build", self.build, ["root", *copy])):
            if text and (fault := placeholders.in_command(text, names)):
                raise InputError(f"{flag}: {fault.cause}", fault.fix)
        command = with_arguments(self.command or simulator.command, self.arguments)
        build = simulator.build if self.build is None else self.build
        return replace(settings, simulator=replace(simulator, command=command, build=build, timeout=None))


UNCHANGED = Changes()


def with_arguments(command: str, arguments: tuple[str, ...]) -> str:
    """They go to the program that takes the knobs or the seed, which need not be the last of the command.

    Plusargs follow `{plusargs}` wherever that leads, as in `make PLUSARGS="{plusargs}"`.
    """
    if not arguments:
        return command
    words = _simulator_words(command)
    holder = next((word for word in words if PLUSARGS in word.text and word.text != PLUSARGS), None)
    plus = [word for word in arguments if holder and word.startswith("+")]
    if rest := [word for word in arguments if word not in plus]:
        command = f"{command[: words[-1].end]} {shlex.join(rest)}{command[words[-1].end :]}"
    if holder and plus:
        at = holder.start + holder.text.index(PLUSARGS)
        quoted = shell.quote(f" {shlex.join(plus)}", shell.nestings(command)[at])
        command = command[: at + len(PLUSARGS)] + quoted + command[at + len(PLUSARGS) :]
    return command


def _simulator_words(command: str) -> list[Token]:
    programs: list[list[Token]] = [[]]
    for token in tokens(command):
        if token.kind == "operator":
            programs.append([])
        else:
            programs[-1].append(token)
    programs = [words for words in programs if words]
    if not programs:
        raise InputError("--command is empty", "give the simulator's command, with {seed} and {plusargs}")
    for mark in (PLUSARGS, "{seed}", "CDG_SEED"):
        if takers := [words for words in programs if any(mark in word.text for word in words)]:
            return takers[-1]
    return programs[-1]
