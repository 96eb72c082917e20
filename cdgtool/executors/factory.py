"""The executor that a campaign's settings name."""

from __future__ import annotations

import resource
from contextlib import suppress
from pathlib import Path

from cdgtool.config.settings import DaskSettings, Settings
from cdgtool.executors.base import Executor
from cdgtool.executors.local import InlineExecutor, SlotExecutor
from cdgtool.simulators.base import Simulator
from coverage_models.errors import InputError

FILES_PER_SLOT = 8


def make_executor(settings: Settings, simulator: Simulator, folder: Path) -> Executor:
    if simulator.in_process:
        return InlineExecutor(simulator, settings.run.retries)
    _allow_open_files(256 + FILES_PER_SLOT * settings.run.jobs)
    if settings.run.dask:
        return _dask_executor(settings, settings.run.dask, folder.resolve())
    return SlotExecutor(simulator, settings.run)


def _dask_executor(settings: Settings, dask: DaskSettings, folder: Path) -> Executor:
    try:
        from cdgtool.executors.cluster import Farm
        from cdgtool.executors.remote import RemoteSimulator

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
