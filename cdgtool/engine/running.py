"""Running simulations outside a campaign's loop, on its executor: for replays and hunts."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.engine.signals import StopRequest
from cdgtool.errors import SimulatorError
from cdgtool.executors.factory import make_executor
from cdgtool.report.escape import terminal_text
from cdgtool.simulators.base import Job, Outcome
from cdgtool.simulators.factory import make_simulator
from cdgtool.store.record import CampaignRecord
from coverage_models.errors import InputError

POLL_SECONDS = 0.2

Finished = list[tuple[Job, Outcome]]
Runner = Callable[[Sequence[Job]], Iterator[Finished]]


@contextmanager
def runner(settings: Settings, folder: Path) -> Iterator[Runner]:
    """Builds. The runner yields what has finished, which may be nothing, a few times a second."""
    stop, simulator = StopRequest(), make_simulator(settings, folder)

    def run(jobs: Sequence[Job]) -> Iterator[Finished]:
        submitted = finished = 0
        while finished < len(jobs):
            stop.check()
            for job in jobs[submitted : finished + 2 * settings.run.jobs]:
                executor.submit(job)
                submitted += 1
            collected = executor.collect(POLL_SECONDS)
            stop.check()  # a scheduler signals the simulators too, and that is no failure of the design
            yield collected
            finished += len(collected)

    with stop.listening(), ExitStack() as running:
        running.callback(simulator.stop)
        with stop.at_once():
            simulator.prepare()
            executor = make_executor(settings, simulator, folder)
            running.callback(executor.close)
        yield run


def require_bench(record: CampaignRecord) -> None:
    settings = record.settings
    if isinstance(settings.simulator, CommandSettings) and settings.file and not os.path.isdir(settings.root):
        raise InputError(
            f"the campaign's bench has moved: there is no {settings.root}",
            f"run `cdgtool campaign run FILE --out {record.folder}` with the campaign file in its new place, "
            "which records that place; then try again",
            record.folder,
        )


def cannot_run(outcome: Outcome) -> SimulatorError:
    lines = [f"the simulator cannot run: {outcome.error}", f"  command: {outcome.command}", "  the end of its log:"]
    lines += [f"    {line}" for line in outcome.log_tail.splitlines()[-20:]]
    lines += [f"  folder: {outcome.folder}"] * bool(outcome.folder)
    return SimulatorError("\n".join(map(terminal_text, lines)))
