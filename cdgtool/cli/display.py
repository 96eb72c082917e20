"""A running campaign on standard error: a live display on a terminal, and plain lines elsewhere."""

from __future__ import annotations

import logging
import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from cdgtool.engine.progress import Progress, Watcher
from cdgtool.errors import Interrupted
from cdgtool.text import terminal_text

# Lines come often at first and ever more seldom, so that the log of a week stays short.
FIRST_GAP, LONGEST_GAP = 2.0, 300.0


class PlainLines:
    def __init__(self) -> None:
        self._last: Progress | None = None
        self._printed: Progress | None = None

    def progress(self, now: Progress) -> None:
        self._last, before = now, self._printed
        gap = min(max(FIRST_GAP, now.seconds / 10), LONGEST_GAP)
        if before is None or (now.finished != before.finished and now.seconds - before.seconds >= gap):
            self._print_progress(now)

    def notice(self, notice: str) -> None:
        _print(f"warning: {notice}")

    def finish(self) -> None:
        if self._last is not None and self._last is not self._printed:
            self._print_progress(self._last)

    def _print_progress(self, now: Progress) -> None:
        self._printed = now
        parts = [_simulations(now), _holes(now), _time_left(now), now.activity]
        _print(f"[{_clock(now.seconds)}] " + "; ".join(filter(None, parts)))


class LiveDisplay:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._last: tuple[Progress, float] | None = None

    def progress(self, now: Progress) -> None:
        self._last = now, time.monotonic()

    def notice(self, notice: str) -> None:
        self._console.print(Text.assemble(("warning: ", "yellow"), terminal_text(notice)))

    def __rich__(self) -> Group:
        """Drawn on rich's own timer, so that the clock goes on during a build."""
        if self._last is None:
            return Group()
        now, then = self._last
        table = Table.grid(padding=(0, 2))
        width = max(min(self._console.width - 70, 40), 6)
        running = f", {now.running} running" if now.running else ""
        used = max(now.finished / now.budget, now.cost / now.cost_budget if now.cost_budget else 0)
        table.add_row("budget", ProgressBar(1, used, width), Text(_simulations(now) + running))
        if now.targets:
            table.add_row("covered", ProgressBar(now.targets or 1, now.targets - now.holes, width), Text(_holes(now)))
        times = ", ".join(filter(None, [f"{_clock(now.seconds + time.monotonic() - then)} so far", _time_left(now)]))
        lines = (f"search   {terminal_text(now.activity)}", f"time     {times}")
        return Group(table, *(Text(line, no_wrap=True, overflow="ellipsis") for line in lines))


@contextmanager
def resumable(folder: Path) -> Iterator[Watcher]:
    """A display for work that the same command resumes, which a signal then says."""
    try:
        with display() as watcher:
            yield watcher
    except Interrupted as stop:
        command = shlex.join(["cdgtool", *(word for word in sys.argv[1:] if word != "--restart")])
        raise Interrupted(f"{stop}; every finished simulation is kept in {folder}\nto resume: {command}") from None


@contextmanager
def display() -> Iterator[Watcher]:
    console = Console(stderr=True)
    if sys.stderr.isatty() and not console.is_dumb_terminal:
        shown = LiveDisplay(console)
        with Live(shown, console=console, transient=True, redirect_stdout=False), _LogNotices(shown.notice):
            yield Watcher(shown.progress, shown.notice)
    else:
        lines = PlainLines()
        with _LogNotices(lines.notice):
            yield Watcher(lines.progress, lines.notice)
        lines.finish()


class _LogNotices(logging.Handler):
    """What executors log, such as a farm with no worker yet, would tear the display if it went straight out."""

    def __init__(self, notice: Callable[[str], None]) -> None:
        super().__init__()
        self._notice = notice

    def emit(self, record: logging.LogRecord) -> None:
        self._notice(record.getMessage())

    def __enter__(self) -> None:
        logging.getLogger("cdgtool").addHandler(self)

    def __exit__(self, *error: object) -> None:
        logging.getLogger("cdgtool").removeHandler(self)


def _print(line: str) -> None:
    # A campaign outlives the pipe or the log that it writes to.
    with suppress(OSError):
        print(terminal_text(line), file=sys.stderr, flush=True)


def _simulations(now: Progress) -> str:
    spent = f"{now.finished:,} of {now.budget:,} simulations"
    if now.cost_budget:
        spent = f"{now.finished:,} simulations, {now.cost / now.cost_budget:.0%} of the cost budget"
    return spent + (f", {now.failed:,} did not pass" if now.failed else "")


def _holes(now: Progress) -> str:
    return f"{now.holes:,} {'hole' if now.holes == 1 else 'holes'} left of {now.targets:,}" if now.targets else ""


def _time_left(now: Progress) -> str:
    return f"up to {_clock(now.seconds_left)} left" if now.seconds_left else ""


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
