"""Any simulator: a shell command, run in a fresh folder for each simulation."""

from __future__ import annotations

import errno
import itertools
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from cdgtool.config.settings import Settings
from cdgtool.discovery.exchange import read_drawn
from cdgtool.errors import Interrupted
from cdgtool.simulators import diagnosis, sharing
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.simulators.build import InstrumentedBuild, build
from cdgtool.simulators.cost import stated_cost
from cdgtool.simulators.error_lines import ERROR_LINE
from cdgtool.simulators.execution import Ending, Execution, Stopped, execute
from cdgtool.simulators.folders import NO_SPACE, DiskFull, RunFolder, run_folder
from cdgtool.simulators.invocation import (
    Invocation,
    command_settings,
    invocation,
    tool_environment,
)
from cdgtool.simulators.judging import Judgement, excuses, judge
from cdgtool.simulators.launcher import LAUNCHER_LOG, NotRun, launch
from cdgtool.simulators.output import log_tail, read_log, shown
from cdgtool.simulators.process import end_processes, new_mark
from cdgtool.source import git
from cdgtool.source.mirror import BUILD_LOG
from coverage_models.errors import InputError
from coverage_models.readers import read_run


class CommandSimulator:
    """`wanted` is asked now and then during a simulation; when it says no, the simulation is ended as by `stop`."""

    in_process = False

    def __init__(
        self, settings: Settings, folder: Path, wanted: Callable[[], bool] = lambda: True, on_farm: bool = False
    ) -> None:
        self._settings = settings.with_mirror_in(folder) if on_farm else settings.with_mirror(folder)
        self._simulator = command_settings(settings)
        self._folder = folder.resolve()
        self._wanted, self._on_farm = wanted, on_farm
        self._environment = git.detached(tool_environment()) if settings.discovery else tool_environment()
        self._copy: InstrumentedBuild | None = None
        self._mark = new_mark(self._folder)
        self._serial = itertools.count()
        self._stops = 0

    def prepare(self) -> None:
        sharing.refuse_shared_files(self._settings)
        if not self._settings.discovery:
            build(self._settings, self._build_shell, self._folder / BUILD_LOG)
            return
        self._copy = self._copy or InstrumentedBuild(self._settings, self._folder, self._build_shell, self._environment)
        try:
            self._copy.prepare()
        except BaseException:
            self._copy.close()
            raise
        self._settings = self._copy.settings

    def notices(self) -> list[str]:
        return self._copy.notices() if self._copy else []

    def run(self, job: Job) -> Outcome:
        """Raises `DiskFull`, since no simulation can be judged until there is space."""
        path = run_folder(self._folder, job.number)
        call = invocation(self._settings, job.template, job.seed, path)
        folder = RunFolder(self._folder, path, call, self._strays)
        try:
            return self._simulate(call, folder)
        except Stopped:
            return Outcome(Status.LOST, 0.0, error="stopped", command=call.command)
        except OSError as error:
            if error.errno in NO_SPACE:
                folder.remove()
                raise DiskFull.at(path.parent) from None
            if error.errno == errno.E2BIG:
                return Outcome(Status.BROKEN, 0.0, error=diagnosis.TOO_LONG, command=call.command)
            # A lack of processes or memory passes; the rest will not.
            status = Status.LOST if error.errno in (errno.EAGAIN, errno.ENOMEM) else Status.BROKEN
            return Outcome(status, 0.0, error=f"cannot run the command: {error}", command=call.command)

    def stop(self) -> None:
        self._stops += 1
        end_processes(lambda mark: mark.startswith(self._mark))
        if self._copy:
            self._copy.close()

    def _build_shell(self, command: str, folder: Path, log: Path) -> int:
        execution = Execution(command, str(folder), str(log), self._next_mark())
        try:
            return execute(execution, self._environment, self._until_stop()).code
        except Stopped:
            raise Interrupted("interrupted during the build; run the same command to go on") from None

    @cached_property
    def _strays(self) -> list[str]:
        return sharing.stray_results(self._settings)

    def _simulate(self, call: Invocation, folder: RunFolder) -> Outcome:
        wanted = self._until_stop()
        try:
            ending = self._execute(call, folder, wanted)
            # Pre-emption and a shutdown look like this. A design that brings it on itself will do so again.
            killed = diagnosis.killed_from_outside(ending.code) and not ending.timed_out
            if killed and self._settings.run.retries and not diagnosis.design_error(read_log(folder.log)):
                ending = self._execute(call, folder, wanted)
            judgement, seconds, log = judge(self._settings, call, ending, folder), ending.seconds, folder.log
        except NotRun as error:
            seconds, log = 0.0, folder.path / LAUNCHER_LOG
            judgement = _launcher_judgement(error.code, read_log(log))
        passed = judgement.status is Status.PASSED
        folder.check_space(suspect=not passed)
        drawn = read_drawn(folder.path) if self._settings.discovery else frozenset()
        outcome = Outcome(
            judgement.status,
            seconds,
            judgement.coverage,
            command=call.command,
            drawn=drawn,
            error_line=judgement.error_line,
        )
        if judgement.status is Status.FAILED and self._settings.discovery and self._settings.discovery.sources.relaxed:
            # A what-if run earns no coverage, and what it hit is evidence even if it failed.
            with suppress(InputError, OSError):
                if files := [file for pattern in call.coverage for file in folder.find(pattern)]:
                    outcome = replace(outcome, coverage=read_run(dict.fromkeys(files), self._simulator.code_coverage))
        if self._simulator.cost:
            logs = [log, *(file for pattern in call.logs for file in folder.find(pattern))]
            outcome = replace(outcome, cost=stated_cost(self._simulator.cost, logs))
        if passed and self._settings.run.keep == "failed":
            folder.remove()
            return outcome
        folder.keep()
        return replace(outcome, error=judgement.error, log_tail=log_tail(log), folder=str(folder.path))

    def _execute(self, call: Invocation, folder: RunFolder, wanted: Callable[[], bool]) -> Ending:
        simulator = self._simulator
        faults = (*simulator.fail_patterns, ERROR_LINE)
        execution = Execution(
            call.script,
            str(folder.path),
            str(folder.log),
            self._next_mark(),
            simulator.timeout,
            patterns=(*simulator.pass_patterns, *simulator.retry_patterns, *faults),
            faults=faults if simulator.retry_patterns else (),
            excuses=excuses(simulator),
            on_farm=self._on_farm,
        )
        folder.create()
        if call.launcher:
            return launch(call.launcher, execution, call.environment, self._folder, wanted)
        return execute(execution, {**self._environment, **call.environment}, wanted)

    def _next_mark(self) -> str:
        return f"{self._mark}{next(self._serial)}."

    def _until_stop(self) -> Callable[[], bool]:
        stops = self._stops
        return lambda: self._stops == stops and self._wanted()


def _launcher_judgement(code: int, log: str) -> Judgement:
    if code == 0:
        cause = "the launcher returned before the simulation ended; it must wait for it, as `bsub -K` and `srun` do"
        return Judgement(Status.BROKEN, cause)
    if not_started := diagnosis.start_error(code, log):
        return Judgement(Status.BROKEN, f"the launcher cannot run: {not_started}")
    # A refusal need not sound like an error: LSF says "Bad queue name. Job not submitted."
    last_words = [line for line in log.splitlines() if line.strip() and not re.match(r"<<|Job <|Exiting", line)][-1:]
    cause = diagnosis.first_error(log) or shown("".join(last_words)) or diagnosis.describe_exit(code)
    return Judgement(Status.LOST, f"the launcher lost the job: {cause}")
