"""Executors. Slots, retries and the cap on licences stay in this process, wherever a simulation runs."""

from __future__ import annotations

import random
import resource
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Protocol

from cdgtool.config.settings import DaskSettings, RunSettings, Settings
from cdgtool.simulators.base import Job, Outcome, Simulator, Status
from coverage_models.errors import InputError

FIRST_PAUSE = 1.0  # seconds before the first retry; each pause is three times the last
LONGEST_PAUSE = 300.0

_JITTER = random.Random()

FILES_PER_SLOT = 8


class Executor(Protocol):
    """Runs at most `run.jobs` simulations at once, and retries lost ones with the same seed."""

    def submit(self, job: Job) -> None:
        """Queue a job without blocking. It starts when a slot is free, whatever the caller is doing by then."""

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        """Every job that has finished since the last call, waiting up to `timeout` seconds for the first.

        What keeps all simulations from running (a full disk, a lost scheduler) is raised here, as an `InputError` or a
        `SimulatorError`, once the finished jobs have been handed over. The jobs that it cut short have no outcome.
        """

    def close(self) -> None:
        """Drop queued jobs, end running ones and release everything. Jobs ended here are never collected."""


class InlineExecutor:
    """Runs a job as it is submitted: for simulations that take less time than waking a thread."""

    def __init__(self, simulator: Simulator, retries: int) -> None:
        self._simulator, self._retries = simulator, retries
        self._finished: list[tuple[Job, Outcome]] = []

    def submit(self, job: Job) -> None:
        self._finished.append((job, _run_with_retries(self._simulator, job, self._retries, lambda _: False)))

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        finished, self._finished = self._finished, []
        return finished

    def close(self) -> None:
        self._simulator.stop()


class SlotExecutor:
    """One thread a slot. A slot stays taken between retries, which eases the load on a licence server in trouble."""

    def __init__(self, simulator: Simulator, run: RunSettings, release: Callable[[], None] = lambda: None) -> None:
        self._simulator, self._retries, self._release = simulator, run.retries, release
        self._slots = ThreadPoolExecutor(run.jobs, thread_name_prefix="slot")
        self._finished: SimpleQueue[tuple[Job, Outcome] | None] = SimpleQueue()  # None wakes `collect` for an error
        self._error: Exception | None = None
        self._closed = threading.Event()

    def submit(self, job: Job) -> None:
        self._slots.submit(self._run, job)

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        items = []
        with suppress(Empty):
            items.append(self._finished.get(timeout=0 if self._error else max(timeout, 0)))
            while True:
                items.append(self._finished.get_nowait())
        finished = [item for item in items if item]
        if self._error and not finished and not self._closed.is_set():
            raise self._error
        return finished

    def close(self) -> None:
        if self._closed.is_set():
            return
        self._closed.set()
        drain = threading.Thread(target=self._slots.shutdown, kwargs={"cancel_futures": True})
        drain.start()
        try:
            self._simulator.stop()
            drain.join(0.2)
            while drain.is_alive():  # a slot was just starting its simulation
                self._simulator.stop()
                drain.join(0.2)
        finally:
            self._release()

    def _run(self, job: Job) -> None:
        if self._error or self._closed.is_set():
            return
        try:
            outcome = _run_with_retries(self._simulator, job, self._retries, self._closed.wait)
        except Exception as error:
            self._error = self._error or error
            self._finished.put(None)
        else:
            if not self._closed.is_set():
                self._finished.put((job, outcome))


def _run_with_retries(simulator: Simulator, job: Job, retries: int, pause: Callable[[float], bool]) -> Outcome:
    """`pause` waits for some seconds, and says whether to give up."""
    outcome = simulator.run(job)
    seconds = FIRST_PAUSE
    while (retries := retries - outcome.attempts) >= 0:
        # The jitter keeps slots that lost their licences together from asking again together.
        if outcome.status is not Status.LOST or pause(seconds * _JITTER.uniform(0.5, 1)):
            break
        outcome = simulator.run(job)
        seconds = min(3 * seconds, LONGEST_PAUSE)
    return outcome


def make_executor(settings: Settings, simulator: Simulator, folder: Path) -> Executor:
    if simulator.in_process:
        return InlineExecutor(simulator, settings.run.retries)
    _allow_open_files(256 + FILES_PER_SLOT * settings.run.jobs)
    if settings.run.dask:
        return _dask_executor(settings, settings.run.dask, folder.resolve())
    return SlotExecutor(simulator, settings.run)


def _dask_executor(settings: Settings, dask: DaskSettings, folder: Path) -> Executor:
    try:
        from cdgtool.executors.cluster import Farm, RemoteSimulator

        farm = Farm(settings, dask, folder)
    except ModuleNotFoundError as error:
        raise InputError(
            f"run.dask needs cdgtool's `farm` extra, and the module {error.name} is not installed",
            "in cdgtool's source folder run `pip install '.[farm]'`; or use run.launcher, which needs nothing more",
            settings.file,
        ) from None
    return SlotExecutor(RemoteSimulator(settings, folder, farm), settings.run, release=farm.close)


def _allow_open_files(count: int) -> None:
    """The usual limit of 1,024 is too low for hundreds of slots."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < count:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard == resource.RLIM_INFINITY else min(count, hard), hard)
            )
