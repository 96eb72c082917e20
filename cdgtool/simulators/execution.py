"""Running one shell command to its end, under a time limit, and leaving nothing of it behind."""

from __future__ import annotations

import os
import select
import signal
import subprocess
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

from cdgtool.simulators.output import Log, Scanner
from cdgtool.simulators.process import MARK, end_processes

CHUNK = 1 << 16
LINGER = 0.5  # seconds for a `tee` to finish after the command itself has
LOOK = 0.5  # seconds between looks at whether the command is still wanted
TICK = 0.005  # seconds between looks for the exit, where the kernel cannot announce it


@dataclass(frozen=True)
class Execution:
    command: str
    folder: str
    log: str
    mark: str
    timeout: float | None = None
    patterns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Ending:
    code: int  # negative for a signal
    seconds: float
    timed_out: bool
    found: dict[str, str]  # the first line that each pattern matched, in the order of the output


class Stopped(Exception):
    """The command was ended because it was no longer wanted."""


def execute(execution: Execution, environment: Mapping[str, str], wanted: Callable[[], bool]) -> Ending:
    scanner = Scanner(execution.patterns)
    started = time.monotonic()
    with closing(Log(Path(execution.log))) as log, _start(execution, environment) as process:

        def take(data: bytes) -> None:
            log.write(data)
            scanner.feed(data)

        tidy = False
        try:
            with closing(_Watch(process, take)) as watch:
                exited = watch.until_exit(started + (execution.timeout or float("inf")), wanted)
                seconds = time.monotonic() - started
                tidy = exited and watch.until_silent(time.monotonic() + LINGER)
        finally:
            if not tidy:
                end_processes(lambda mark: mark.startswith(execution.mark), [process.pid])
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
    if not wanted():
        raise Stopped
    scanner.finish()
    return Ending(process.returncode, seconds, not exited, scanner.found)


def _start(execution: Execution, environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        # The trap keeps the shell from replacing itself, so that the mark survives a command such as `env -i sim`.
        ["/bin/sh", "-c", f"trap : EXIT; {execution.command}"],
        cwd=execution.folder,
        env={**environment, "PWD": execution.folder, MARK: execution.mark},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        bufsize=0,
        start_new_session=True,
    )


class _Watch:
    """Sleeps until a process prints or exits, and hands on what it prints."""

    def __init__(self, process: subprocess.Popen[bytes], take: Callable[[bytes], None]) -> None:
        assert process.stdout is not None
        self._process, self._take = process, take
        self._output = process.stdout.fileno()
        self._silent = False
        self._poll = select.poll()
        self._poll.register(self._output, select.POLLIN)
        try:
            self._exit: int | None = os.pidfd_open(process.pid)
        except (AttributeError, OSError):  # macOS, or Linux before 5.3
            self._exit = None

    def until_exit(self, deadline: float, wanted: Callable[[], bool]) -> bool:
        """False if time ran out first."""
        with ExitStack() as stack:
            if self._exit is not None:
                self._poll.register(self._exit, select.POLLIN)
                stack.callback(self._poll.unregister, self._exit)
            next_look = 0.0
            while self._process.poll() is None:
                now = time.monotonic()
                if now >= deadline:
                    return False
                if now >= next_look:
                    if not wanted():
                        raise Stopped
                    next_look = now + LOOK
                self._wait(TICK if self._silent and self._exit is None else min(deadline, next_look) - now)
        return True

    def until_silent(self, deadline: float) -> bool:
        """False if some process still holds the output open at the deadline."""
        while not self._silent:
            left = deadline - time.monotonic()
            self._wait(max(left, 0))
            if left <= 0:
                break
        return self._silent

    def _wait(self, seconds: float) -> None:
        if any(descriptor == self._output for descriptor, _ in self._poll.poll(seconds * 1000)):
            if data := os.read(self._output, CHUNK):
                self._take(data)
            else:
                self._silent = True
                self._poll.unregister(self._output)

    def close(self) -> None:
        if self._exit is not None:
            os.close(self._exit)
