"""Commands that come before a campaign's first run: init, check, import and schema."""

from __future__ import annotations

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer()

CampaignFile = Annotated[str, typer.Argument(metavar="FILE", help="A campaign file, or the name of a shipped one.")]


@app.command()
def init(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write.")] = Path("campaign.yaml"),
    command: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="A command line that runs one simulation today. Its plusargs become knobs."),
    ] = None,
    coverage: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="The coverage file that a simulation writes. [default: coverage.dat]"),
    ] = None,
    build: Annotated[str | None, typer.Option(metavar="TEXT", help="The command line that builds the bench.")] = None,
    tests: Annotated[
        Path | None,
        typer.Option(metavar="LIST", help="Today's tests: a dvsim .hjson, a riscv-dv .yaml, or a name a line."),
    ] = None,
) -> None:
    """Write a commented campaign file to start from. In a test bench's folder, it discovers the knobs."""
    from cdgtool.campaign.setup.init import write_campaign
    from cdgtool.text import terminal_text

    file, draft = write_campaign(file, command, coverage, build, tests)
    print(f"Wrote {file}.", *map(terminal_text, draft.notes), sep="\n")
    print(f"Next: cdgtool campaign check {shlex.quote(str(file))}")


@app.command()
def check(
    file: CampaignFile,
    simulations: Annotated[
        int, typer.Option(metavar="N", min=0, max=1000, help="How many to run. 0 validates the file and runs nothing.")
    ] = 6,
) -> None:
    """Validate a campaign file, build, run a few simulations, and say what they show."""
    from cdgtool.campaign.setup.check import examine, run_trial
    from cdgtool.engine.loading import load_campaign

    settings = load_campaign(file)
    trial = run_trial(settings, simulations, lambda line: print(line, file=sys.stderr)) if simulations else []
    print(*examine(settings, trial).lines(), sep="\n")


@app.command("import")
def import_(
    file: CampaignFile,
    manifest: Annotated[
        Path,
        typer.Argument(
            metavar="MANIFEST", help="A CSV with the columns seed, coverage, test, cost, and one per knob value."
        ),
    ],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The campaign's folder. [default: NAME.cdg]")] = None,
) -> None:
    """Take a past regression into a campaign, at no cost in budget."""
    from cdgtool.campaign.run.folder import default_folder
    from cdgtool.campaign.setup.manifest import import_manifest, read_manifest
    from cdgtool.engine.loading import load_campaign
    from cdgtool.store.reader import read_campaign
    from cdgtool.text import counted, terminal_text

    settings = load_campaign(file)
    folder = out or default_folder(settings)
    past = read_manifest(manifest, settings.knobs, settings.tests)
    added = import_manifest(settings, folder, past)
    record = read_campaign(folder)
    for notice in (*past.notices, *record.notices):
        print(f"warning: {terminal_text(notice)}", file=sys.stderr)
    again = f"; {len(past.runs) - added:,} were there already" if added < len(past.runs) else ""
    print(f"Imported {counted(added, 'run')} into {folder}{again}.")
    print(f"{(record.target & ~record.holes).sum():,} of {record.target.sum():,} targets are covered.")
    print("Next:", shlex.join(["cdgtool", "campaign", "run", file, *(["--out", str(out)] if out else [])]))


@app.command()
def schema() -> None:
    """Print the campaign file's JSON Schema, for editors."""
    from cdgtool.config.schema import schema_text

    sys.stdout.write(schema_text())
