"""`cdgtool campaign hunt`."""

from __future__ import annotations

from typing import Annotated

import typer

from cdgtool.cli.campaign_results import ExplainFormat, Folder
from cdgtool.errors import GateMissed
from coverage_models.errors import InputError

app = typer.Typer()


@app.command()
def hunt(
    folder: Folder,
    simulation: Annotated[
        int | None, typer.Argument(metavar="[SIMULATION]", help="One that failed. [default: of the only bucket]")
    ] = None,
    budget: Annotated[int | None, typer.Option(metavar="N", help="The most simulations to run. [default: 400]")] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="In place of `run.jobs`.")] = None,
    format: ExplainFormat = ExplainFormat.terminal,
    confirm: Annotated[
        bool,
        typer.Option("--confirm", help="After a fix: rebuild and run the hunted template. Exits 1 unless it holds."),
    ] = False,
    restart: Annotated[bool, typer.Option("--restart", help="Drop this failure's hunt, and begin again.")] = False,
    family: Annotated[
        bool,
        typer.Option(
            "--family", help="Hunt the failure's whole family: the buckets that differ from it only by a name."
        ),
    ] = False,
) -> None:
    """Find the simplest template that makes a failure frequent, or confirm its fix."""
    from cdgtool.analysis.failures.buckets import bucket_of
    from cdgtool.campaign.hunt.loop import confirm_fix, run_hunt
    from cdgtool.cli.display import resumable
    from cdgtool.report.hunt import hunt_fields, print_confirmation, print_hunt
    from cdgtool.report.json_report import readable_json
    from cdgtool.store.reader import read_campaign

    if confirm and restart:
        raise InputError("--restart would drop the hunt that --confirm needs", "give one of them")
    record = read_campaign(folder)
    bucket = bucket_of(record, simulation, family)
    with resumable(folder) as watcher:
        if record.moved:
            watcher.notify(record.moved)
        if confirm:
            findings = confirm_fix(record, bucket, budget=budget, jobs=jobs, watcher=watcher)
        else:
            findings = run_hunt(record, bucket, budget=budget, jobs=jobs, restart=restart, watcher=watcher)
    after = findings.confirmation if confirm else None
    if format == "json":
        print(readable_json(hunt_fields(findings)), end="")
    elif after:
        print_confirmation(findings, after)
    else:
        print_hunt(findings)
    if after and after.conclusion != "gone":
        raise GateMissed("the fix is not confirmed")
