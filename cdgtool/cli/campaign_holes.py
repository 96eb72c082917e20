"""`cdgtool campaign holes`."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import Annotated

import typer

from cdgtool.cli.campaign_results import Folder, Output
from cdgtool.errors import Interrupted
from cdgtool.text import terminal_text

app = typer.Typer()

_GAP = 5.0  # seconds between lines of progress in a log


class HolesFormat(StrEnum):
    terminal = "terminal"
    json = "json"
    waivers = "waivers"
    vlt = "vlt"


SUFFIXES = {".json": "json", ".yaml": "waivers", ".yml": "waivers", ".vlt": "vlt"}


@app.command()
def holes(
    folder: Folder,
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", min=0, help="For the proofs.")] = 240,
    what_if: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Also run up to N simulations, in all, with the bench's limits relaxed."),
    ] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", min=1, help="In place of `run.jobs`.")] = None,
    format: Annotated[HolesFormat | None, typer.Option(help="[default: by the output's suffix, or terminal]")] = None,
    output: Output = None,
) -> None:
    """Say why each hole is a hole, with proofs, and draft waivers."""
    from cdgtool.campaign.holes.examine import examine_holes
    from cdgtool.engine.protection import refuse_input
    from cdgtool.report.causes import causes_text, print_causes
    from cdgtool.store.reader import read_campaign

    record = read_campaign(folder)
    name = format or SUFFIXES.get(output.suffix.lower() if output else "", "terminal")
    if output:
        refuse_input(output, record.settings)
    try:
        with _progress() as progress:
            examine_holes(record, time_limit=time_limit, jobs=jobs, progress=progress, notify=_warn)
    except Interrupted as stop:
        raise Interrupted(f"{stop}; the verdicts so far are kept in {folder}, and the same command goes on") from None
    if what_if:
        from cdgtool.campaign.what_if import run_what_if
        from cdgtool.cli.display import resumable

        with resumable(folder) as watcher:
            run_what_if(read_campaign(folder), what_if, jobs, watcher)
    record = read_campaign(folder)
    if name == "terminal" and not output:
        print_causes(record)
    elif output:
        text = causes_text(record, name)
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_bytes(text.encode(errors="backslashreplace"))
    else:
        sys.stdout.buffer.write(causes_text(record, name).encode(errors="backslashreplace"))
        sys.stdout.flush()


def _warn(notice: str) -> None:
    print(terminal_text(f"warning: {notice}"), file=sys.stderr, flush=True)


@contextmanager
def _progress() -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    if sys.stderr.isatty() and not console.is_dumb_terminal:
        with console.status("") as status:
            yield lambda stage: status.update(Text(terminal_text(stage)))
        return
    began = time.monotonic()
    printed = began - _GAP

    def line(stage: str) -> None:
        nonlocal printed
        if (now := time.monotonic()) - printed >= _GAP:
            printed = now
            print(f"[{now - began:.0f} s] {terminal_text(stage)}", file=sys.stderr, flush=True)

    yield line
