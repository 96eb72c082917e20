"""`cdgtool coverage`: coverage files on their own, with no campaign."""

from __future__ import annotations

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(no_args_is_help=True, help="Look at coverage files, with no campaign.")


class Format(StrEnum):
    terminal = "terminal"
    json = "json"
    csv = "csv"


@app.command()
def show(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Coverage files, in any mix of formats.")],
    format: Annotated[Format, typer.Option(help="json adds every hole; csv lists every event.")] = Format.terminal,
    holes: Annotated[int, typer.Option(min=0, metavar="N", help="How many holes the terminal format lists.")] = 20,
    code: Annotated[
        bool, typer.Option("--code", help="Add the code coverage of a Questa report that has covergroups too.")
    ] = False,
) -> None:
    """Merge coverage files, and show the totals and the holes."""
    from cdgtool.report import coverage_files
    from cdgtool.text import terminal_text
    from coverage_models.readers import read_coverage, read_run

    coverage = read_run(files, code) if len(files) > 1 else read_coverage(files[0], code)
    for notice in coverage.notices:
        print(f"notice: {terminal_text(notice)}", file=sys.stderr)
    if format is Format.terminal:
        coverage_files.write_terminal(coverage, len(files), holes, sys.stdout)
    elif format is Format.json:
        coverage_files.write_json(coverage, sys.stdout)
    else:
        coverage_files.write_csv(coverage, sys.stdout)
