"""Running simulations of a campaign again, and comparing what happens with what its store says."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from random import Random

import numpy as np
from numpy.typing import NDArray

from cdgtool.analysis.failures.buckets import bucket_of, known_failure, simulation_numbered
from cdgtool.analysis.failures.comparison import Replay, SuiteReplay, compare, hits_of
from cdgtool.analysis.failures.hunts import finished_hunt
from cdgtool.analysis.suites.regression import Test, kept_events, select_regression
from cdgtool.analysis.suites.seed_free import select_seed_free
from cdgtool.campaign.run.altering import UNCHANGED, Changes
from cdgtool.config.overrides import override
from cdgtool.config.settings import Settings
from cdgtool.engine.running import cannot_run, require_bench, runner
from cdgtool.engine.seeds import MASK
from cdgtool.report import replay as printing
from cdgtool.report.counts import counted
from cdgtool.report.exports.reading import SavedExport, read_export
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.source import digests as sources
from cdgtool.store.changes import some
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.store.templates import PackedTemplate
from coverage_models.hits import Tally

REPLAY_FOLDER = "replay"
_TRIES = 5  # simulations that cannot run, with none that can, before a suite is given up


def check_simulation(record: CampaignRecord, number: int, changes: Changes = UNCHANGED, hunted: bool = False) -> bool:
    """Replay one simulation, or the failure that its hunt ended with; print what happened; say whether it repeats."""
    simulation = simulation_numbered(record, number)
    title = f"Replaying simulation {number}"
    if hunted:
        example = finished_hunt(record, bucket_of(record, number)).example or simulation
        packed = PackedTemplate(simulation.packed.codec.pack(example.template), simulation.packed.codec)
        simulation = replace(simulation, packed=packed, seed=example.seed, error=example.error)
        title = f"Replaying the hunted failure of simulation {number}"
    _look_at_bench(record)
    record = replace(record, settings=changes.applied(record.settings))
    printing.print_commands(record, f"{title}, with seed {simulation.seed}", simulation.template, simulation.seed)
    replay = replay_simulation(record, simulation)
    printing.print_replay(replay)
    return replay.matches if changes == UNCHANGED else replay.same_outcome


def check_export(
    record: CampaignRecord, file: Path | None, *, seed_free: bool, seed: int | None, jobs: int | None
) -> bool:
    """The same for an export, saved or made now. On fresh seeds coverage varies, so only a failure counts there."""
    settings = override(record.settings, jobs=jobs)
    if file:
        export = read_export(file, settings.knobs)
    elif seed_free:
        suite = select_seed_free(record)
        export = SavedExport(suite.tests, False, suite.expected)
    else:
        export = SavedExport(select_regression(record).tests, False, None)
    _look_at_bench(record)
    first = export.tests[0]
    title = f"Replaying {counted(sum(test.runs for test in export.tests), 'simulation')}, such as"
    printing.print_commands(record, title, first.template, first.seed or 1)
    replay = replay_suite(
        record, settings, export.tests, all_events=export.all_events, seed=seed, progress=printing.print_progress
    )
    printing.print_suite_replay(record, replay, export.expected)
    new = [one for _, _, one in replay.failures if not known_failure(settings, one.status, one.error)]
    return not new and (export.expected is not None or not replay.missing)


def _look_at_bench(record: CampaignRecord) -> None:
    settings = record.settings
    require_bench(record)
    if record.moved:
        printing.print_warning(record.moved)
    if edited := sources.edited(record.sources, settings, sources.fingerprints(settings)):
        printing.print_warning(f"the bench was edited since the campaign ran: {some(edited)}")


def replay_simulation(record: CampaignRecord, simulation: Simulation) -> Replay:
    """Run one simulation on this machine, or through the campaign's launcher, and keep its folder."""
    settings = replace(record.settings, run=replace(record.settings.run, jobs=1, keep="all", dask=None))
    outcomes: list[Outcome] = []
    job = Job(simulation.number, simulation.template, simulation.seed)
    _run(settings, _folder(record), [job], lambda _, outcome: outcomes.append(outcome))
    if outcomes[0].status in (Status.BROKEN, Status.LOST) and outcomes[0].status != simulation.status:
        raise cannot_run(outcomes[0])
    return compare(record, simulation, outcomes[0])


def replay_suite(
    record: CampaignRecord,
    settings: Settings,
    tests: Sequence[Test],
    *,
    all_events: bool = False,
    seed: int | None = None,
    progress: Callable[[int, int], None] = lambda finished, total: None,
) -> SuiteReplay:
    """Run an export. Tests with no seed get fresh ones, which derive from `seed` if it is given."""
    runs = [test for test in tests for _ in range(test.runs)]
    used = {simulation.seed for simulation in record.simulations}
    fresh = (each for each in Random(seed).sample(range(1, MASK + 1), len(runs) + len(used)) if each not in used)
    jobs = [Job(n, test.template, next(fresh) if test.seed is None else test.seed) for n, test in enumerate(runs, 1)]
    tally = Tally(record.tally.goal_hits)
    tally.add_events(record.tally.at_least)
    read_hits, failures, finished = hits_of(record), [], 0

    def take(job: Job, outcome: Outcome) -> None:
        nonlocal finished
        finished += 1
        if outcome.coverage is not None:
            tally.add([job.number], [read_hits(outcome.coverage)])
        else:
            failures.append((runs[job.number - 1].name, job.seed, outcome))
        stuck = sum(failure[2].status in (Status.BROKEN, Status.LOST) for failure in failures[:_TRIES])
        if finished == stuck == min(_TRIES, len(jobs)):
            raise cannot_run(outcome)
        progress(finished, len(jobs))

    _run(settings, _folder(record), jobs, take)
    wanted = kept_events(record, all_events) & (record.covered_at > 0)
    reached: NDArray[np.bool_] = tally.hits > 0 if record.claims else tally.covered_at > 0
    return SuiteReplay(len(jobs), tuple(failures), int(wanted.sum()), np.flatnonzero(wanted & ~reached).tolist())


def _folder(record: CampaignRecord) -> Path:
    """Inside the campaign's folder where that can be, since a farm's machines see it; apart from its own runs."""
    if os.access(record.folder, os.W_OK):
        return record.folder.absolute() / REPLAY_FOLDER
    return Path(tempfile.mkdtemp(prefix="cdgtool-replay-"))


def _run(settings: Settings, folder: Path, jobs: Sequence[Job], take: Callable[[Job, Outcome], None]) -> None:
    if folder.name != REPLAY_FOLDER:  # the campaign's folder is read-only, and its mirror with it
        settings = settings.with_mirror_in(folder)
    with runner(settings, folder) as run:
        for job, outcome in chain.from_iterable(run(jobs)):
            take(job, outcome)
