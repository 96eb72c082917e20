"""`cdgtool northstar`."""

from __future__ import annotations

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from coverage_models.errors import InputError
from northstar_sim import CYCLES

app = typer.Typer(no_args_is_help=True, help="Look inside the built-in design.")


class Model(StrEnum):
    CLASSIC = "classic"
    PIPELINE = "pipeline"


class Format(StrEnum):
    TERMINAL = "terminal"
    JSON = "json"
    CSV = "csv"


TemplateOption = Annotated[
    str | None,
    typer.Option(
        "--template", metavar="FILE", help="A JSON file, or JSON text. A directive left out has equal weights."
    ),
]
WeightsOption = Annotated[
    list[str] | None,
    typer.Option("--weights", metavar="TEXT", help="One directive, as in instruction=Sim:3,Cm3:1. May be repeated."),
]
SeedOption = Annotated[int, typer.Option("--seed", metavar="N", min=0, max=2**31 - 1, help="Of the first simulation.")]


@app.command()
def trace(
    template: TemplateOption = None,
    weights: WeightsOption = None,
    seed: SeedOption = 1,
    cycles: Annotated[int, typer.Option(metavar="N", min=1, max=CYCLES, help="How many cycles to draw.")] = CYCLES,
    model: Annotated[Model | None, typer.Option(help="Also name each cycle's event in this model.")] = None,
) -> None:
    """Draw one simulation's pipeline, cycle by cycle."""
    from northstar_sim.templates import read_template

    chosen = read_template(template, weights or [])

    from northstar_sim.models import model_named
    from northstar_sim.trace import LEGEND, trace_lines

    print(*trace_lines(chosen, seed, cycles, model_named(model) if model else None), "", LEGEND, sep="\n")


@app.command()
def simulate(
    model: Annotated[Model, typer.Option(help="The coverage model.")] = Model.CLASSIC,
    template: TemplateOption = None,
    weights: WeightsOption = None,
    seed: SeedOption = 1,
    runs: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10**10, help="Simulations, on rising seeds. [default: 10000]")
    ] = None,
    output_format: Annotated[Format, typer.Option("--format", help="Of standard output.")] = Format.TERMINAL,
    coverage: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Instead, run one simulation and write its coverage as CSV.")
    ] = None,
) -> None:
    """Print each event's hit probability for a template, with its confidence interval."""
    from northstar_sim.templates import read_template

    chosen = read_template(template, weights or [])
    if coverage and runs not in (None, 1):
        raise InputError("--coverage holds one simulation", "leave out --runs")

    from northstar_sim.models import model_named
    from northstar_sim.simulation import cycle_counts, hit_counts

    events = model_named(model)
    if coverage:
        rows = zip(events.names, cycle_counts(events, chosen, seed).tolist(), strict=True)
        coverage.write_text("event,count\n" + "".join(f"{name},{count}\n" for name, count in rows), encoding="utf-8")
        return

    from cdgtool.report.probabilities import write_probabilities

    seeds = range(seed, seed + (runs or 10_000))
    write_probabilities(events.names, hit_counts(events, chosen, seeds), len(seeds), output_format, sys.stdout)
