"""Giving up on a simulator that cannot run, or whose knobs have no effect, and saying what to mend."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from cdgtool.config.settings import Settings
from cdgtool.errors import SimulatorError
from cdgtool.simulators.base import Outcome, Status
from cdgtool.simulators.invocation import command_settings
from cdgtool.store.contents import Result
from cdgtool.text import terminal_text

# Each bad simulation in a row adds its weight, up to the limit. A design failure weighs least, since many templates
# may fail in a sound set-up; once a simulation has passed, it says nothing about the set-up at all.
LIMIT = 20
AT_FIRST = {Status.BROKEN: 4, Status.LOST: 4, Status.TIMEOUT: 2, Status.FAILED: 1}
LATER = {Status.BROKEN: 1, Status.LOST: 2}
LOG_LINES = 20

FIXES = {
    Status.BROKEN: "mend `simulator.command` or `simulator.coverage`",
    Status.LOST: "see to the farm or the licences",
    Status.TIMEOUT: "raise `simulator.timeout`, or find out why the command hangs",
    Status.FAILED: "check the command, its `pass` and `fail` patterns, and the ranges of the knobs",
}

MOST_WARNINGS = 5


class Guard:
    """A row is counted by simulation number, since bad simulations tend to end before good ones."""

    def __init__(self, earlier: Sequence[Result], folder: Path) -> None:
        self._folder = folder
        self._passed = any(result.status is Status.PASSED for result in earlier)
        self._bad = {} if self._passed else {result.number: result for result in earlier}

    def check(self, results: Iterable[Result], first_pending: int | None) -> None:
        for result in results:
            if result.status is Status.PASSED and not self._passed:
                self._passed = True
                self._bad = {number: bad for number, bad in self._bad.items() if bad.status in LATER}
            elif result.status in (LATER if self._passed else AT_FIRST):
                self._bad[result.number] = result
                if self._passed:
                    self._check_row(result.number)
        if not self._passed:
            first = [bad for number, bad in self._bad.items() if first_pending is None or number < first_pending]
            if sum(AT_FIRST[bad.status] for bad in first) >= LIMIT:
                self.check_any_passed()

    def check_any_passed(self) -> None:
        if self._bad and not self._passed:
            tries = f"{len(self._bad)} {'try' if len(self._bad) == 1 else 'tries'}"
            raise cannot_run(f"no simulation has passed after {tries}", self._bad[min(self._bad)], self._folder)

    def _check_row(self, number: int) -> None:
        first = last = number
        while first - 1 in self._bad:
            first -= 1
        while last + 1 in self._bad:
            last += 1
        if sum(LATER[self._bad[each].status] for each in range(first, last + 1)) >= LIMIT:
            raise cannot_run(f"{last - first + 1} simulations in a row could not run", self._bad[last], self._folder)


def cannot_run(headline: str, one: Result | Outcome, folder: Path | None = None) -> SimulatorError:
    """With the command of one simulation and the end of its log. A result's own folder lies in `folder`."""
    lines = [f"{headline}: {one.error or one.status}"]
    if isinstance(one, Outcome) and one.error_line not in one.error:
        lines.append(f"  it printed: {one.error_line}")
    if one.command:
        lines.append(f"  the command of simulation {one.number}:" if isinstance(one, Result) else "  its command:")
        lines += [f"    {line}" for line in one.command.splitlines()]
    log = one.log_tail.splitlines()[-LOG_LINES:]
    lines.append("  the end of its log:" if log else "  its log is empty")
    lines += [f"    {line}" for line in log]
    if one.folder:
        lines.append(f"  its folder: {Path(folder or '', one.folder)}")
    lines.append(f"  fix: {FIXES[one.status]}" + ", then run again with the same folder" * isinstance(one, Result))
    return SimulatorError("\n".join(map(terminal_text, lines)))


def discovery_warnings(settings: Settings) -> list[str]:
    warnings = settings.discovery.warnings if settings.discovery else ()
    rest = len(warnings) - MOST_WARNINGS
    return [*warnings[:MOST_WARNINGS], *[f"and {rest:,} more: see `cdgtool knobs find`"] * (rest > 0)]


def nothing_drawn(settings: Settings) -> str:
    return f"no simulation drew from a discovered site, so no knob has any effect: {'; or '.join(fixes(settings))}"


def fixes(settings: Settings) -> list[str]:
    """Why simulations may have drawn from no discovered site, the likeliest first."""
    simulator = command_settings(settings)
    command, build, found = simulator.command, simulator.build or "", []
    if "{instrumented}" not in command:
        where = "in place of {root}" if "{root}" in command else "to name what the build made there"
        found.append(f"the command runs the original bench: use {{instrumented}} in `simulator.command` {where}")
    if "{root}" in build:
        found.append("the build reads the original source: use {instrumented} in `simulator.build` in place of {root}")
    if not build and settings.discovery and settings.discovery.sources.systemverilog:
        found.append("nothing compiles the instrumented copy: add `simulator.build`, which runs in {instrumented}")
    if "{plusargs}" not in command:
        found.append("if the command changes folder, the knobs do not follow: give {plusargs} to the simulator")
    if build:
        found.append(
            "the build names sources by absolute path, or found an old binary up to date: use relative paths, "
            "and remove old build products from the bench's folder"
        )
    return [*found, "this test reaches no site: name the stimulus that it runs under `discover`"]
