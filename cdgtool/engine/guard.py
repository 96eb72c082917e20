"""Giving up on a simulator that cannot run, before it burns the budget."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from cdgtool.errors import SimulatorError
from cdgtool.report.escape import terminal_text
from cdgtool.simulators.base import Status
from cdgtool.store.contents import Result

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


class Guard:
    """A row is counted by simulation number, since bad simulations tend to end before good ones."""

    def __init__(self, earlier: Sequence[Result]) -> None:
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
            raise _error(f"no simulation has passed after {tries}", self._bad[min(self._bad)])

    def _check_row(self, number: int) -> None:
        first = last = number
        while first - 1 in self._bad:
            first -= 1
        while last + 1 in self._bad:
            last += 1
        if sum(LATER[self._bad[each].status] for each in range(first, last + 1)) >= LIMIT:
            raise _error(f"{last - first + 1} simulations in a row could not run", self._bad[last])


def _error(headline: str, result: Result) -> SimulatorError:
    lines = [f"{headline}: {result.error or result.status}"]
    if result.command:
        lines.append(f"  the command of simulation {result.number}:")
        lines += [f"    {line}" for line in result.command.splitlines()]
    log = result.log_tail.splitlines()[-LOG_LINES:]
    lines.append("  the end of its log:" if log else "  its log is empty")
    lines += [f"    {line}" for line in log]
    if result.folder:
        lines.append(f"  kept in the campaign's folder as {result.folder}")
    lines.append(f"  fix: {FIXES[result.status]}, then run again with the same folder")
    return SimulatorError("\n".join(map(terminal_text, lines)))
