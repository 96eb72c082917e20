"""`cdgtool campaign diff`."""

from __future__ import annotations

import io
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cdgtool.cli.campaign_results import Output, write

app = typer.Typer()


class Format(StrEnum):
    terminal = "terminal"
    json = "json"


@app.command()
def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The earlier campaign's folder.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The later campaign's folder.")],
    format: Annotated[Format | None, typer.Option(help="[default: by the output's suffix, or terminal]")] = None,
    output: Output = None,
    fail_on_lost: Annotated[
        bool, typer.Option("--fail-on-lost", help="Exit 1 if a target is lost, and not just by bad luck.")
    ] = False,
    fail_on_new_failures: Annotated[
        bool, typer.Option("--fail-on-new-failures", help="Exit 1 if there is a failure that OLD did not have.")
    ] = False,
) -> None:
    """Compare two campaigns: bins gained and lost, failures that came and went, and cost."""
    from cdgtool.analysis.failures.diff import compare_campaigns
    from cdgtool.engine.protection import refuse_input
    from cdgtool.report.diff import diff_json, print_diff
    from cdgtool.report.gates import check_diff_gates
    from cdgtool.store.reader import read_campaign

    before, after = read_campaign(old), read_campaign(new)
    if output:
        refuse_input(output, before.settings, after.settings)
    found = compare_campaigns(before, after)
    if format == "json" or (format is None and output and output.suffix.lower() == ".json"):
        write(diff_json(before, after, found), output)
    elif output:
        print_diff(before, after, found, text := io.StringIO())
        write(text.getvalue(), output)
    else:
        print_diff(before, after, found)
    check_diff_gates(after, found, fail_on_lost, fail_on_new_failures)
