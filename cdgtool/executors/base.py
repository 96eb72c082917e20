"""What every executor does."""

from __future__ import annotations

from typing import Protocol

from cdgtool.simulators.base import Job, Outcome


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
