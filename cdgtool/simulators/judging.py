"""From how a command ended, and what it left, to what that means."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.simulators import diagnosis, sharing
from cdgtool.simulators.base import Status
from cdgtool.simulators.error_lines import ERROR_LINE, GPI_LINE, LOADER_LINE, TROUBLE
from cdgtool.simulators.execution import Ending
from cdgtool.simulators.folders import LOG, RunFolder
from cdgtool.simulators.invocation import DEFAULT_RESULTS, Invocation, command_settings
from cdgtool.simulators.junit import Fault, junit_failure
from cdgtool.simulators.launcher import LAUNCHER_LOG
from cdgtool.simulators.output import first_in_file, read_log, shown
from coverage_models import readers
from coverage_models.coverage import Coverage
from coverage_models.errors import InputError


@dataclass(frozen=True)
class Judgement:
    status: Status
    error: str = ""
    coverage: Coverage | None = None
    error_line: str = ""


def judges_by_error_lines(simulator: CommandSettings) -> bool:
    return simulator.error_lines and not simulator.fail_patterns


def excuses(simulator: CommandSettings) -> tuple[str, ...]:
    """Patterns for the lines that belong to trouble which is worth a retry."""
    return (*simulator.retry_patterns, *TROUBLE)


def judge(settings: Settings, call: Invocation, ending: Ending, folder: RunFolder) -> Judgement:
    evidence = _Evidence(settings, call, ending, folder)
    judgement = evidence.failure() or evidence.shared_file() or _coverage(evidence.simulator, call, folder)
    # A simulator that waited for a licence, got it and passed has printed the same lines as one that gave up.
    if judgement.status is not Status.PASSED and (
        line := _first_found(ending.found, evidence.simulator.retry_patterns)
    ):
        fault = judgement.status is Status.FAILED and evidence.fault_besides_trouble()
        judgement = Judgement(Status.FAILED, fault) if fault else Judgement(Status.LOST, line)
    if judgement.coverage and (notices := evidence.notices()):
        judgement = replace(
            judgement, coverage=replace(judgement.coverage, notices=judgement.coverage.notices + notices)
        )
    return replace(judgement, error_line=evidence.error_line or "")


class _Evidence:
    def __init__(self, settings: Settings, call: Invocation, ending: Ending, folder: RunFolder) -> None:
        self.simulator = command_settings(settings)
        self._settings, self._call, self._ending, self._folder = settings, call, ending, folder
        self.error_line = ending.found.get(ERROR_LINE) or self._first_in(ERROR_LINE, self._logs())
        results = folder.find(call.results or DEFAULT_RESULTS)
        strays = [] if results else [file for path in folder.strays for file in folder.find(path)]
        self._shared = strays if settings.run.jobs > 1 else []
        self._shared += sharing.linked_to_shared(settings, call, folder.path, results)
        self._results = [file for file in results + strays if file not in self._shared]
        faults = (junit_failure(file, bool(call.results)) for file in self._results)
        self._fault: Fault | None = next(filter(None, faults), None)
        self._gpi_line = self._first_in(GPI_LINE, [folder.log, *self._logs()])

    def failure(self) -> Judgement | None:
        simulator, ending = self.simulator, self._ending
        line = _first_found(ending.found, simulator.fail_patterns)
        error_line = self.error_line if judges_by_error_lines(simulator) else None
        if ending.timed_out and not (line or error_line):
            return Judgement(Status.TIMEOUT, f"timed out after {simulator.timeout:g} s")
        # With no test's result to excuse it, cocotb's complaint is likely why there is none.
        unexcused = self._gpi_line if judges_by_error_lines(simulator) and not self._results + self._shared else None
        if unexcused and not (line or error_line or ending.code):
            return Judgement(Status.BROKEN, f"no results file shows that a test ran: {unexcused.strip()}")
        cause = _other_cause(simulator, ending, bool(self._call.results and not self._results and not self._shared))
        if not (line or error_line or self._fault or cause):
            return None
        log = read_log(self._folder.log)
        no_space = diagnosis.space_error(log)
        if no_space and not diagnosis.design_error(log.partition(no_space)[0]):
            return Judgement(Status.LOST, f"a disk is full: {no_space}")
        if not_started := diagnosis.start_error(ending.code, log):
            return Judgement(Status.BROKEN, not_started)
        message = self._message(self.error_line, log)
        if unexcused and (not message or diagnosis.is_vague(message)):
            message = diagnosis.design_error(log) or unexcused
        return Judgement(Status.FAILED, line or message or diagnosis.first_error(log) or cause)

    def notices(self) -> tuple[str, ...]:
        """Of a simulation that passed. They hold no time or number, so that a campaign shows each once."""
        lines = filter(None, [self._first_in(LOADER_LINE, [self._folder.log, *self._logs()]), self._gpi_line])
        texts = (
            re.sub(r"(?<![\w.])\d+\b", "#", " ".join(re.sub("^.*?(?=ERROR|CRITICAL)", "", line).split()))
            for line in lines
        )
        return tuple(f"simulations passed, though a tool other than the test bench printed: {text}" for text in texts)

    def fault_besides_trouble(self) -> str | None:
        """What shows that the design failed, whatever the licences or the farm did."""
        simulator, faults, log = self.simulator, self._ending.faults, read_log(self._folder.log)
        if line := _first_found(faults, simulator.fail_patterns):
            return line
        error_line = (
            (faults.get(ERROR_LINE) or self._first_in(ERROR_LINE, self._logs(), excuses(simulator)))
            if simulator.error_lines
            else None
        )
        failed_test = self._fault and self._fault.test and not _matches(self._fault.text, excuses(simulator))
        if error_line or failed_test:
            return self._message(error_line, log)
        crash = diagnosis.describe_exit(self._ending.code) if diagnosis.crashed(self._ending.code) else None
        return diagnosis.design_error(log, excuses(simulator)) or crash

    def shared_file(self) -> Judgement | None:
        files = [file for pattern in self._call.coverage for file in self._folder.find(pattern)]
        shared = self._shared + sharing.linked_to_shared(self._settings, self._call, self._folder.path, files)
        return Judgement(Status.BROKEN, sharing.explanation(shared[0].resolve())) if shared else None

    def _message(self, error_line: str | None, log: str) -> str | None:
        """Of the results file, the error line and cocotb's traceback, the one that says most."""
        fault = self._fault
        if fault and fault.test and not fault.vague:
            return fault.text
        if error_line and not diagnosis.is_vague(error_line):
            return error_line
        logs = [log, *map(read_log, self._logs())]
        return next(filter(None, map(diagnosis.cocotb_failure, logs)), None) or (fault.text if fault else error_line)

    def _logs(self) -> list[Path]:
        return [file for pattern in self._call.logs for file in self._folder.find(pattern)]

    @staticmethod
    def _first_in(pattern: str, files: list[Path], unless: Iterable[str] = ()) -> str | None:
        return next(filter(None, (first_in_file(file, pattern, unless) for file in files)), None)


def _matches(line: str, patterns: Iterable[str]) -> bool:
    return any(re.search(pattern, line) for pattern in patterns)


def _other_cause(settings: CommandSettings, ending: Ending, no_results: bool) -> str:
    if ending.code:
        return diagnosis.describe_exit(ending.code)
    for pattern in settings.pass_patterns:
        if pattern not in ending.found:
            return f"no line of the output matches the pass pattern {pattern}"
    return f"the simulation wrote no {settings.results}" if no_results else ""


def _first_found(found: Mapping[str, str], patterns: Iterable[str]) -> str | None:
    lines = (line or f"a line matches {pattern}" for pattern, line in found.items() if pattern in patterns)
    return next(lines, None)


def _coverage(simulator: CommandSettings, call: Invocation, folder: RunFolder) -> Judgement:
    files = []
    for pattern in call.coverage:
        if not (found := folder.find(pattern)):
            if folder.has_old(pattern):
                return _broken(folder, f"the coverage file {pattern} is older than this simulation, so is not its own")
            return _broken(folder, f"the command wrote no coverage file {pattern}; {_contents(call, folder)}")
        files += found
    try:
        return Judgement(Status.PASSED, coverage=readers.read_run(dict.fromkeys(files), simulator.code_coverage))
    except (InputError, OSError) as error:
        return _broken(folder, "unreadable coverage: " + " ".join(str(error).split()))


def _broken(folder: RunFolder, error: str) -> Judgement:
    if no_space := diagnosis.space_error(read_log(folder.log)):
        return Judgement(Status.LOST, f"a disk is full: {no_space}")
    return Judgement(Status.BROKEN, shown(error.replace(f"{folder.path}/", "")))


def _contents(call: Invocation, folder: RunFolder) -> str:
    present = os.listdir(folder.path) if folder.path.is_dir() else []
    names = sorted(name for name in present if name not in (*call.files, LOG, LAUNCHER_LOG) and name[0] != ".")
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    return f"in its run folder it wrote {listed or 'nothing'}"
