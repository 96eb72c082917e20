"""`cdgtool campaign diff`."""

from __future__ import annotations

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cdgtool.errors import GateMissed

app = typer.Typer()


class Format(StrEnum):
    terminal = "terminal"
    json = "json"


@app.command()
def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier campaign's folder.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The later campaign's folder.")],
    format: Format = Format.terminal,
    fail_on_lost: Annotated[
        bool, typer.Option("--fail-on-lost", help="Exit 1 if a target is lost, and not just by bad luck.")
    ] = False,
    fail_on_new_failures: Annotated[
        bool, typer.Option("--fail-on-new-failures", help="Exit 1 if there is a failure that OLD did not have.")
    ] = False,
) -> None:
    """Compare two campaigns: bins gained and lost, failures that came and went, and cost."""
    from cdgtool.analysis.failures.diff import compare_campaigns
    from cdgtool.report.counts import counted
    from cdgtool.report.diff import diff_json, print_diff
    from cdgtool.store.reader import read_campaign

    before, after = read_campaign(old), read_campaign(new)
    found = compare_campaigns(before, after)
    if format == "json":
        sys.stdout.write(diff_json(before, after, found))
    else:
        print_diff(before, after, found)
    missed = []
    if fail_on_lost and found.real_losses:
        missed.append(f"{counted(len(found.real_losses), 'target')} really lost")
    if fail_on_lost and found.losses and not after.tally.hits.any():
        missed.append("the new campaign has hit nothing")
    if fail_on_new_failures and (unknown := [bucket for bucket in found.new_failures if not bucket.known]):
        missed.append(counted(len(unknown), "new failure"))
    if missed:
        raise GateMissed("\n".join(f"gate missed: {reason}" for reason in missed))
