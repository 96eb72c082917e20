"""`cdgtool bench`."""

from __future__ import annotations

import sys
from contextlib import AbstractContextManager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cdgtool.errors import Interrupted
from coverage_models.errors import InputError

app = typer.Typer()

STRATEGIES_HELP = (
    "Strategies to compare, such as dnnaif,tpe,cmaes,dirichlet:10000. The first is held against the others, and "
    ":N gives one a budget of its own. [default: dnnaif,dirichlet,fixed]"
)


class Measure(StrEnum):
    COST = "cost"
    TIME = "time"
    COUNT = "count"


class Format(StrEnum):
    TERMINAL = "terminal"
    JSON = "json"


@app.command()
def bench(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A campaign file, or a shipped one such as `northstar`.")],
    strategies: Annotated[
        list[str] | None, typer.Option("--strategies", "--strategy", metavar="LIST", help=STRATEGIES_HELP)
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="How many campaigns each strategy runs.")] = 5,
    first_seed: Annotated[int, typer.Option(metavar="N", help="The seeds count up from this one.")] = 1,
    budget: Annotated[int | None, typer.Option(metavar="N", help="In place of `search.budget`.")] = None,
    cost_budget: Annotated[float | None, typer.Option(metavar="COST", help="In place of `search.cost_budget`.")] = None,
    by: Annotated[Measure | None, typer.Option(help="What to measure in. [default: cost, with a cost budget]")] = None,
    by_cost: Annotated[bool, typer.Option("--by-cost", hidden=True)] = False,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="In place of `run.jobs`.")] = None,
    at: Annotated[list[str] | None, typer.Option(metavar="LIST", help="Count holes at these budgets.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The bench's folder. [default: NAME.bench]")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A PNG, SVG or PDF file. [default: DIR/closure.png]")
    ] = None,
    output_format: Annotated[Format, typer.Option("--format", help="Of standard output.")] = Format.TERMINAL,
) -> None:
    """Compare strategies on a campaign, over several seeds. Finished runs are kept, and not run again."""
    from cdgtool.bench import strategies as request
    from cdgtool.bench.runner import run_bench
    from cdgtool.bench.summary import as_json, as_text, summarise
    from cdgtool.campaign.run.folder import default_folder
    from cdgtool.cli.display import display
    from cdgtool.config.overrides import override
    from cdgtool.engine.loading import load_campaign
    from cdgtool.engine.progress import Watcher
    from cdgtool.engine.protection import refuse_foreign_folder

    settings = override(load_campaign(file), budget=budget, jobs=jobs, cost_budget=cost_budget)
    if by is Measure.COUNT and (by_cost or settings.search.cost_budget):
        raise InputError("--by count cannot go with --by-cost or a cost budget", "leave one of them out")
    if by is Measure.TIME and not settings.cost_is_time:
        raise InputError("--by time: this campaign's cost is what `simulator.cost` reads", "use --by cost")
    by_cost = by_cost or by in (Measure.COST, Measure.TIME)
    unit = "cost" if by_cost or settings.search.cost_budget else "simulations"
    budgets = request.strategy_budgets(strategies or ["dnnaif,dirichlet,fixed"], settings.search.budget)
    seed_range, fixed_budgets = request.seed_range(first_seed, seeds), request.fixed_budgets(at or [])
    folder = out or default_folder(settings).with_suffix(".bench")
    plot = request.plot_path(plot, folder)
    refuse_foreign_folder(folder, "bench.json", "*/*.cdg", "*/[0-9]*.json", "instrumented")

    def watch(title: str) -> AbstractContextManager[Watcher]:
        _say(title)
        return display()

    try:
        runs = run_bench(
            settings, request.factories(budgets), seed_range, folder, budgets=budgets, watch=watch, by_cost=by_cost
        )
    except (Interrupted, KeyboardInterrupt):
        raise Interrupted(f"stopped; finished runs are kept in {folder}, and the same command resumes") from None
    summary = summarise(runs, fixed_budgets, unit)
    document = as_json(settings.name, summary)
    print(document if output_format is Format.JSON else as_text(settings.name, summary))
    (folder / "bench.json").write_text(document + "\n", encoding="utf-8")
    if plot:
        from cdgtool.bench.plot import plot_closure

        plot.parent.mkdir(parents=True, exist_ok=True)
        plot_closure(settings.name, runs, summary.targets, plot, unit)
    _say(f"figures: {folder / 'bench.json'}\nplot: {plot or f'none without matplotlib; {request.INSTALL_EXTRA}'}")


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)
