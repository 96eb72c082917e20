"""The executor that a campaign's settings name."""

from __future__ import annotations

import resource
from contextlib import suppress
from pathlib import Path

from cdgtool.config.settings import Settings
from cdgtool.executors.base import Executor
from cdgtool.executors.local import InlineExecutor, SlotExecutor
from cdgtool.simulators.base import Simulator

FILES_PER_SLOT = 8


def make_executor(settings: Settings, simulator: Simulator, folder: Path) -> Executor:
    if simulator.in_process:
        return InlineExecutor(simulator, settings.run.retries)
    _allow_open_files(256 + FILES_PER_SLOT * settings.run.jobs)
    return SlotExecutor(simulator, settings.run)


def _allow_open_files(count: int) -> None:
    """The usual limit of 1,024 is too low for hundreds of slots."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < count:
        with suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard == resource.RLIM_INFINITY else min(count, hard), hard)
            )
