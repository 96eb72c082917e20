"""`cdgtool knobs`: the knobs that a test bench's source holds."""

from __future__ import annotations

import sys
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

import typer

app = typer.Typer(no_args_is_help=True, help="Find the knobs in a test bench's source.")

Files = Annotated[
    list[str], typer.Argument(metavar="FILE...", help="A campaign file, or source files and folders of them.")
]
Include = Annotated[
    list[str] | None, typer.Option("--include", "-I", metavar="DIR", help="A folder to search for `include.")
]
Define = Annotated[list[str] | None, typer.Option("--define", "-D", metavar="NAME[=TEXT]", help="A macro to define.")]
Top = Annotated[str | None, typer.Option("--top", metavar="MODULE", help="The module that the build elaborates.")]
Parameter = Annotated[
    list[str] | None, typer.Option("--parameter", "-G", metavar="NAME=VALUE", help="A parameter of the top module.")
]


class Format(StrEnum):
    terminal = "terminal"
    json = "json"


@app.command()
def find(
    files: Files,
    format: Annotated[Format, typer.Option(help="How to list them.")] = Format.terminal,
    include: Include = None,
    define: Define = None,
    top: Top = None,
    parameter: Parameter = None,
    limits: Annotated[bool, typer.Option("--limits", help="List the limits that what-if runs can relax.")] = False,
) -> None:
    """List the sites that get a knob, and why each of the others stays as written."""
    from cdgtool.config.sources import given_sources
    from cdgtool.discovery.find import discover
    from cdgtool.report import discovery
    from cdgtool.report import limits as limits_report

    root, sources = given_sources(files, include or [], define or [], top, parameter or [])
    found, report = discover(root, replace(sources, relaxed=limits)), limits_report if limits else discovery
    discovery.write_warnings(found, sys.stderr)
    (report.write_json if format is Format.json else report.write_terminal)(found, sys.stdout)


@app.command()
def patch(
    files: Files, include: Include = None, define: Define = None, top: Top = None, parameter: Parameter = None
) -> None:
    """Print the rewrite as a diff, for `git apply`. With it, exported tests run without cdgtool."""
    from cdgtool.config.sources import given_sources
    from cdgtool.discovery.find import discover
    from cdgtool.report import discovery
    from cdgtool.source import patch

    root, sources = given_sources(files, include or [], define or [], top, parameter or [])
    found = discover(root, sources)
    discovery.write_warnings(found, sys.stderr)
    diff = patch.patch(found, root)
    sys.stdout.buffer.write(diff)
    done = f"Apply it with `git apply` or `patch -p1` in {patch.patch_folder(found, root)}."
    empty = "The source holds this rewrite already." if found.knobs else "No knobs were found, so nothing changes."
    print(done if diff else empty, file=sys.stderr)
