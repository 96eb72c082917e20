"""The `cdgtool` command. Command modules import their work inside each command, so that `--help` stays quick."""

from __future__ import annotations

import gc
import os
import sys
from typing import Annotated

import typer

from cdgtool import __version__
from cdgtool.cli import (
    bench,
    campaign_diff,
    campaign_holes,
    campaign_hunt,
    campaign_replay,
    campaign_results,
    campaign_run,
    campaign_setup,
    coverage,
    knobs,
    northstar,
)
from cdgtool.cli.streams import prepare_streams
from cdgtool.errors import GateMissed, Interrupted, SimulatorError
from cdgtool.text import plain_lines
from coverage_models.errors import InputError

EXIT_CODES: dict[type[Exception], int] = {
    GateMissed: 1,
    InputError: 2,
    OSError: 2,
    SimulatorError: 3,
    Interrupted: 130,
}

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
campaign = typer.Typer(no_args_is_help=True, help="Set up and run a campaign, and take its results away.")
for module in (
    campaign_run,
    campaign_setup,
    campaign_results,
    campaign_replay,
    campaign_diff,
    campaign_holes,
    campaign_hunt,
):
    campaign.add_typer(module.app)
app.add_typer(campaign, name="campaign")
app.add_typer(knobs.app, name="knobs")
app.add_typer(coverage.app, name="coverage")
app.add_typer(northstar.app, name="northstar")
app.add_typer(bench.app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"cdgtool {__version__}")
        raise typer.Exit


@app.callback()
def cdgtool(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Close functional coverage by searching the knobs of a constrained-random test bench."""


def main() -> None:
    prepare_streams()
    # The matrices are small, so threads cost more than they save, and the cores belong to the simulator.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A large campaign is millions of small objects with no cycles, which the collector would walk again and again.
    gc.set_threshold(200_000)
    # Typer builds every command before it runs one.
    asked = [group for group in app.registered_groups if [group.name] == sys.argv[1:2]]
    app.registered_groups = asked or app.registered_groups
    try:
        app(prog_name="cdgtool")
    except tuple(EXIT_CODES) as error:
        code = next(code for kind, code in EXIT_CODES.items() if isinstance(error, kind))
        print(plain_lines(f"{'error: ' if code in (2, 3) else ''}{error}"), file=sys.stderr)
        sys.exit(code)
    finally:
        gc.freeze()  # nor need it walk them on the way out
