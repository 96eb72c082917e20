"""`cdgtool campaign replay`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdgtool.cli.campaign_results import Folder, SeedFree
from cdgtool.errors import GateMissed
from cdgtool.text import counted
from coverage_models.errors import InputError

if TYPE_CHECKING:
    from cdgtool.campaign.replay import Changes
    from cdgtool.store.record import CampaignRecord

app = typer.Typer()


@app.command()
def replay(
    folder: Folder,
    simulation: Annotated[int | None, typer.Argument(metavar="[SIMULATION]", help="Its number in the reports.")] = None,
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[-- ARGUMENT...]", help="More for the simulator, such as +waves.")
    ] = None,
    command: Annotated[str | None, typer.Option(metavar="TEXT", help="In place of `simulator.command`.")] = None,
    build: Annotated[str | None, typer.Option(metavar="TEXT", help="In place of `simulator.build`.")] = None,
    hunted: Annotated[bool, typer.Option("--hunted", help="The shrunk failure from that simulation's hunt.")] = False,
    suite: Annotated[bool, typer.Option("--suite", help="Run the whole export.")] = False,
    seed_free: SeedFree = False,
    saved: Annotated[
        Path | None, typer.Option("--export", metavar="FILE", help="The suite to run: a JSON or YAML export.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Derive a seed-free suite's seeds from this.")] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="In place of `run.jobs`.")] = None,
) -> None:
    """Run a simulation or the export again, and compare. Exits 1 if it differs."""
    from cdgtool.analysis.failures.buckets import bucket_of
    from cdgtool.campaign.replay import UNCHANGED, Changes
    from cdgtool.store.reader import read_campaign

    if (simulation is not None or hunted) == (suite or seed_free or saved is not None):
        raise InputError("replay takes either one simulation or the suite", "give a simulation's number, or --suite")
    changes = Changes(tuple(arguments or ()), command, build)
    if simulation is None and not hunted and changes != UNCHANGED:
        raise InputError("--command and --build are for one simulation", "give its number, and no suite")
    record = read_campaign(folder)
    if hunted and simulation is None:
        simulation = bucket_of(record, None).simulations[0].number
    if simulation is not None:
        if not check_simulation(record, simulation, changes, hunted):
            raise GateMissed(f"simulation {simulation} does not repeat")
    elif not check_export(record, saved, seed_free=seed_free, seed=seed, jobs=jobs):
        raise GateMissed("the suite does not repeat the campaign's results")


def check_simulation(record: CampaignRecord, number: int, changes: Changes | None = None, hunted: bool = False) -> bool:
    """Replay one simulation, or the failure that its hunt ended with; print what happened; say whether it repeats."""
    from cdgtool.analysis.failures.buckets import simulation_numbered
    from cdgtool.campaign.replay import UNCHANGED, hunted_example, look_at_bench, replay_simulation
    from cdgtool.report import replay as printing

    simulation, changes = simulation_numbered(record, number), changes or UNCHANGED
    simulation = hunted_example(record, simulation) if hunted else simulation
    look_at_bench(record, printing.print_warning)
    record = replace(record, settings=changes.applied(record.settings))
    title = f"Replaying {'the hunted failure of ' * hunted}simulation {number}, with seed {simulation.seed}"
    printing.print_commands(record, title, simulation.template, simulation.seed)
    again = replay_simulation(record, simulation, printing.print_warning)
    printing.print_replay(again)
    return again.matches if changes == UNCHANGED else again.same_outcome


def check_export(
    record: CampaignRecord, file: Path | None, *, seed_free: bool, seed: int | None, jobs: int | None
) -> bool:
    """The same for an export, saved or made now. On fresh seeds coverage varies, so only a failure counts there."""
    from cdgtool.analysis.failures.buckets import known_failure
    from cdgtool.analysis.suites.regression import select_regression
    from cdgtool.analysis.suites.seed_free import select_seed_free
    from cdgtool.campaign.replay import look_at_bench, replay_suite
    from cdgtool.config.overrides import override
    from cdgtool.report import replay as printing
    from cdgtool.report.exports.reading import SavedExport, read_export

    settings = override(record.settings, jobs=jobs)
    record = replace(record, settings=settings)
    if file:
        export = read_export(file, settings.knobs)
    elif seed_free:
        suite = select_seed_free(record)
        export = SavedExport(suite.tests, False, suite.expected)
    else:
        export = SavedExport(select_regression(record).tests, False, None)
    look_at_bench(record, printing.print_warning)
    first = export.tests[0]
    title = f"Replaying {counted(sum(test.runs for test in export.tests), 'simulation')}, such as"
    printing.print_commands(record, title, first.template, first.seed or 1)
    again = replay_suite(record, export.tests, export.all_events, seed, printing.print_warning, printing.print_progress)
    printing.print_suite_replay(record, again, export.expected)
    new = [one for _, _, one in again.failures if not known_failure(settings, one.status, one.error)]
    return not new and (export.expected is not None or not again.missing)
