"""`cdgtool campaign report`, `explain` and `export`."""

from __future__ import annotations

import gc
import sys
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cdgtool.cli.options import FailOnFailures, FailUnder
from coverage_models.errors import InputError

if TYPE_CHECKING:
    from cdgtool.store.record import CampaignRecord

app = typer.Typer()


class ReportFormat(StrEnum):
    terminal = "terminal"
    json = "json"
    csv = "csv"
    html = "html"
    junit = "junit"


class Measure(StrEnum):
    cost = "cost"
    time = "time"
    count_ = "count"


class ExplainFormat(StrEnum):
    terminal = "terminal"
    json = "json"


class ExportFormat(StrEnum):
    json = "json"
    yaml = "yaml"
    shell = "shell"
    riscv_dv = "riscv-dv"
    dvsim = "dvsim"
    systemverilog = "systemverilog"


REPORT_SUFFIXES = {".json": "json", ".csv": "csv", ".html": "html", ".htm": "html", ".xml": "junit"}
EXPORT_SUFFIXES = {".yaml": "yaml", ".yml": "yaml", ".sh": "shell", ".hjson": "dvsim", ".sv": "systemverilog"}

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The campaign's folder.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write here, not to standard output.")
]
FailOnTimeouts = Annotated[bool, typer.Option("--fail-on-timeouts", help="Exit 1 if a simulation timed out.")]
FailOnMissingTests = Annotated[
    bool, typer.Option("--fail-on-missing-tests", help="Exit 1 if a listed test never ran, or was broken in every run.")
]
SeedFree = Annotated[
    bool, typer.Option("--seed-free", help="A few templates, each with a number of runs on any seeds.")
]


def _measure(text: str) -> Measure:
    try:
        return Measure("count" if text == "simulations" else text)  # the older word
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not one of 'cost', 'time', 'count'.") from None


@app.command()
def report(
    folder: Folder,
    format: Annotated[ReportFormat | None, typer.Option(help="[default: by the output's suffix, or terminal]")] = None,
    output: Output = None,
    by: Annotated[
        Measure | None,
        typer.Option(
            parser=_measure,
            metavar="[cost|time|count]",
            help="What the closure curve and the forecast go by. [default: cost, with a cost budget]",
        ),
    ] = None,
    fail_under: FailUnder = None,
    fail_on_failures: FailOnFailures = False,
    fail_on_timeouts: FailOnTimeouts = False,
    fail_on_missing_tests: FailOnMissingTests = False,
) -> None:
    """Report on a campaign, finished or still running."""
    from cdgtool.report.formats import report_text
    from cdgtool.report.gates import check_gates

    gc.disable()  # a large campaign is millions of objects with no cycles, and looking for some takes seconds
    record = _read(folder, output)
    record = _measured(record, by) if by else record
    name = format or REPORT_SUFFIXES.get(output.suffix.lower() if output else "", "terminal")
    if name == "terminal" and not output:
        from cdgtool.report.terminal import print_report

        print_report(record)
    else:
        write(report_text(record, name, output), output)
    check_gates(record, fail_under, fail_on_failures, fail_on_timeouts, fail_on_missing_tests)


@app.command()
def explain(
    folder: Folder,
    event: Annotated[str, typer.Argument(metavar="EVENT", help="A name, or a pattern that matches one event.")],
    format: ExplainFormat = ExplainFormat.terminal,
) -> None:
    """Say how to hit an event, or what is known about a hole."""
    from cdgtool.analysis.holes.explain import Explainer
    from cdgtool.analysis.holes.lookup import event_named
    from cdgtool.analysis.knobs.influence import influence
    from cdgtool.report.explanation import explanation_json, print_explanation
    from cdgtool.store.reader import read_campaign

    record = read_campaign(folder)
    number = event_named(record, event)
    explanation = Explainer(record, influence(record)).explain(number)
    if format == "json":
        write(explanation_json(record, explanation), None)
    else:
        print_explanation(record, explanation)


@app.command()
def export(
    folder: Folder,
    format: Annotated[ExportFormat | None, typer.Option(help="[default: by the output's suffix, or json]")] = None,
    output: Output = None,
    all_events: Annotated[bool, typer.Option("--all-events", help="Keep events that are not targets, too.")] = False,
    by: Annotated[
        Measure | None, typer.Option(help="What to have least of. [default: cost, with tests or a cost budget]")
    ] = None,
    by_time: Annotated[bool, typer.Option("--by-time", hidden=True)] = False,
    by_cost: Annotated[bool | None, typer.Option("--by-cost/--by-count", hidden=True)] = None,
    drop_tests: Annotated[
        bool, typer.Option("--drop-tests", help="Leave out listed tests that add no coverage.")
    ] = False,
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="For improving on the greedy cover; 0 keeps that.")
    ] = 10,
    seed_free: SeedFree = False,
    templates: Annotated[int | None, typer.Option(metavar="N", min=1, help="With --seed-free. [default: 16]")] = None,
    runs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="With --seed-free, in all. [default: the campaign's, at most 1000]"),
    ] = None,
    hunts: Annotated[bool, typer.Option("--hunts", help="The hunted templates, as tests for any seeds.")] = False,
) -> None:
    """Write a small regression that keeps the coverage reached."""
    from cdgtool.analysis.failures.hunts import select_hunted
    from cdgtool.analysis.suites.regression import select_regression
    from cdgtool.analysis.suites.seed_free import select_seed_free
    from cdgtool.report.exports.summary import describe
    from cdgtool.report.formats import export_text, export_warnings
    from cdgtool.text import terminal_text

    measures = {by, Measure.time if by_time else None, {True: Measure.cost, False: Measure.count_, None: None}[by_cost]}
    if len(measures := measures - {None}) > 1:
        raise InputError("--by, --by-time, --by-cost and --by-count exclude each other", "give one of them")
    by = next(iter(measures), None)
    if hunts and (seed_free or templates or by or all_events or drop_tests):
        raise InputError("--hunts exports the hunted templates alone", "give it no other choice than --runs")
    if (templates or runs) and not (seed_free or hunts):
        raise InputError("--templates and --runs size a seed-free suite", "add --seed-free")
    if by and seed_free:
        raise InputError(f"--by {by} does not apply to a seed-free suite", "size that with --runs")
    record = _read(folder, output)
    name = format or EXPORT_SUFFIXES.get(output.suffix.lower() if output else "", "json")
    suite = (
        select_hunted(record, runs)
        if hunts
        else select_seed_free(record, all_events=all_events, templates=templates, runs=runs, every_test=not drop_tests)
        if seed_free
        else select_regression(
            record,
            all_events=all_events,
            by_time=by == "time",
            by_cost=by == "cost" if by else None,
            seconds=time_limit,
            every_test=not drop_tests,
        )
    )
    write(export_text(record, suite, name), output)
    if output and name == "shell" and output.is_file():
        mode = output.stat().st_mode
        output.chmod(mode | (mode & 0o444) >> 2)
    print(*describe(record, suite), sep="\n", file=sys.stderr)
    for warning in export_warnings(record, suite, name):
        print(terminal_text(warning if warning.startswith(" ") else f"warning: {warning}"), file=sys.stderr)


def _read(folder: Path, output: Path | None) -> CampaignRecord:
    from cdgtool.engine.protection import refuse_input
    from cdgtool.store.reader import read_campaign

    record = read_campaign(folder)
    if output:
        refuse_input(output, record.settings)
    return record


def _measured(record: CampaignRecord, by: Measure) -> CampaignRecord:
    """By time, a simulation's seconds take the place of the cost that it stated."""
    from cdgtool.config.settings import CommandSettings

    simulator = record.settings.simulator
    if by == "time" and isinstance(simulator, CommandSettings) and simulator.cost:
        settings = replace(record.settings, simulator=replace(simulator, cost=None))
        timed = tuple(replace(one, cost=one.seconds) for one in record.simulations)
        record = replace(record, settings=settings, simulations=timed)
    return replace(record, by_cost=by != "count")


def write(text: str, output: Path | None) -> None:
    """As UTF-8 whatever the locale, since that is what each format declares."""
    data = text.encode(errors="backslashreplace")
    if output:
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_bytes(data)
    else:
        sys.stdout.buffer.write(data)
        sys.stdout.flush()
