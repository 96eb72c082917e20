"""From how a command ended, and what it left, to what that means."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass

from cdgtool.config.settings import CommandSettings
from cdgtool.simulators import diagnosis
from cdgtool.simulators.base import Status
from cdgtool.simulators.execution import Ending
from cdgtool.simulators.folders import LOG, RunFolder
from cdgtool.simulators.invocation import Invocation
from cdgtool.simulators.junit import junit_failure
from cdgtool.simulators.launcher import LAUNCHER_LOG
from cdgtool.simulators.output import read_log, shown
from coverage_models import readers
from coverage_models.coverage import Coverage
from coverage_models.errors import InputError

DEFAULT_RESULTS = "results.xml"


@dataclass(frozen=True)
class Verdict:
    status: Status
    error: str = ""
    coverage: Coverage | None = None


def judge(settings: CommandSettings, call: Invocation, ending: Ending, folder: RunFolder) -> Verdict:
    verdict = _failure(settings, call, ending, folder) or _coverage(call, folder)
    # A simulator that waited for a licence, got it and passed has printed the same lines as one that gave up.
    if verdict.status is not Status.PASSED and (line := _first_found(ending, settings.retry_patterns)):
        return Verdict(Status.LOST, line)
    return verdict


def _failure(settings: CommandSettings, call: Invocation, ending: Ending, folder: RunFolder) -> Verdict | None:
    line = _first_found(ending, settings.fail_patterns)
    if ending.timed_out and not line:
        return Verdict(Status.TIMEOUT, f"timed out after {settings.timeout:g} s")
    results = folder.find(call.results or DEFAULT_RESULTS)
    failed_test = next(filter(None, (junit_failure(file, bool(call.results)) for file in results)), None)
    cause = _other_cause(settings, ending, bool(call.results and not results))
    if not (line or failed_test or cause):
        return None
    log = read_log(folder.log)
    if no_space := diagnosis.space_error(log):
        return Verdict(Status.LOST, f"a disk is full: {no_space}")
    if not_started := diagnosis.start_error(ending.code, log):
        return Verdict(Status.BROKEN, not_started)
    return Verdict(Status.FAILED, line or failed_test or diagnosis.first_error(log) or cause)


def _other_cause(settings: CommandSettings, ending: Ending, no_results: bool) -> str:
    if ending.code:
        return diagnosis.describe_exit(ending.code)
    for pattern in settings.pass_patterns:
        if pattern not in ending.found:
            return f"no line of the output matches the pass pattern {pattern}"
    return f"the simulation wrote no {settings.results}" if no_results else ""


def _first_found(ending: Ending, patterns: Iterable[str]) -> str | None:
    lines = (line or f"a line matches {pattern}" for pattern, line in ending.found.items() if pattern in patterns)
    return next(lines, None)


def _coverage(call: Invocation, folder: RunFolder) -> Verdict:
    files = []
    for pattern in call.coverage:
        if not (found := folder.find(pattern)):
            return _broken(folder, f"the command wrote no coverage file {pattern}; {_contents(call, folder)}")
        files += found
    try:
        coverages = [readers.read_coverage(file) for file in dict.fromkeys(files)]
        return Verdict(Status.PASSED, coverage=readers.merge(coverages) if len(coverages) > 1 else coverages[0])
    except (InputError, OSError) as error:
        return _broken(folder, "unreadable coverage: " + " ".join(str(error).split()))


def _broken(folder: RunFolder, error: str) -> Verdict:
    if no_space := diagnosis.space_error(read_log(folder.log)):
        return Verdict(Status.LOST, f"a disk is full: {no_space}")
    return Verdict(Status.BROKEN, shown(error.replace(f"{folder.path}/", "")))


def _contents(call: Invocation, folder: RunFolder) -> str:
    present = os.listdir(folder.path) if folder.path.is_dir() else []
    names = sorted(name for name in present if name not in (*call.files, LOG, LAUNCHER_LOG) and name[0] != ".")
    listed = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
    return f"in its run folder it wrote {listed or 'nothing'}"
