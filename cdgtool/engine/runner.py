"""The one place that builds a bench, hands simulations to an executor and collects them."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FrameType
from typing import Self

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.errors import Interrupted
from cdgtool.executors.slots import Executor, make_executor
from cdgtool.simulators.base import Job, Outcome, Simulator, Status
from cdgtool.simulators.factory import make_simulator
from cdgtool.store.record import CampaignRecord
from coverage_models.errors import InputError

POLL_SECONDS = 0.2  # how late a signal, a time limit or the display may be


class StopRequest:
    """Ctrl-C and SIGTERM as a request, which is met at the next safe point."""

    def __init__(self) -> None:
        self.cause: str | None = None
        self._at_once = False

    def check(self) -> None:
        if self.cause:
            raise Interrupted(f"stopped by {self.cause}")

    @contextmanager
    def listening(self) -> Iterator[None]:
        wanted = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as under nohup
            wanted.append(signal.SIGHUP)
        in_main_thread = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, self._handle) for number in wanted if in_main_thread}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Around a long wait that has no safe points and records nothing, such as a build."""
        self._at_once = True
        try:
            self.check()
            yield
        finally:
            self._at_once = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        if self._at_once:
            self._at_once = False
            self.check()


class Runner(ExitStack):
    """Run folders go under `folder`, and the simulator's warnings to `notify`. Leaving it ends whatever still runs."""

    def __init__(
        self,
        settings: Settings,
        folder: Path,
        notify: Callable[[str], None],
        stop: StopRequest | None = None,
        simulator: Simulator | None = None,
        executor: Executor | None = None,
    ) -> None:
        super().__init__()
        self.settings, self.folder, self.stop = settings, folder, stop or StopRequest()
        self.simulator = simulator or make_simulator(settings, folder)
        self.started = False
        self._executor, self._notify = executor, notify

    def __enter__(self) -> Self:
        self.enter_context(self.stop.listening())
        return self

    def start(self) -> Executor:
        """Build and take the slots, if that has not been done."""
        if self.started and self._executor:
            return self._executor
        self.callback(self._pass_on_notices)
        self.callback(self.simulator.stop)
        with self.stop.at_once():
            self.simulator.prepare()
            self._executor = self._executor or make_executor(self.settings, self.simulator, self.folder)
            self.callback(self._executor.close)
        self.started = True
        self._pass_on_notices()
        return self._executor

    def submit(self, jobs: Iterable[Job]) -> None:
        for job in jobs:
            self.start().submit(job)

    def collect(self, timeout: float = POLL_SECONDS) -> list[tuple[Job, Outcome]]:
        collected = self.start().collect(timeout)
        self._pass_on_notices()
        # A scheduler signals the simulators too, and that is no failure of the design.
        return [(job, outcome) for job, outcome in collected if outcome.status is Status.PASSED or not self.stop.cause]

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        """Simulations that no store keeps, as they end."""
        submitted = finished = 0
        while finished < len(jobs):
            due = jobs[submitted : finished + 2 * self.settings.run.jobs]
            self.submit(due)
            collected = self.collect()
            self.stop.check()
            yield from collected
            submitted, finished = submitted + len(due), finished + len(collected)

    def _pass_on_notices(self) -> None:
        for notice in getattr(self.simulator, "notices", list)():
            self._notify(notice)


def require_bench(record: CampaignRecord) -> None:
    settings = record.settings
    if isinstance(settings.simulator, CommandSettings) and settings.file and not os.path.isdir(settings.root):
        raise InputError(
            f"the campaign's bench has moved: there is no {settings.root}",
            f"run `cdgtool campaign run FILE --out {record.folder}` with the campaign file in its new place, "
            "which records that place; then try again",
            record.folder,
        )
