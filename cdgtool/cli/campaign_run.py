"""`cdgtool campaign run`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from cdgtool.cli.campaign_results import FailOnMissingTests, FailOnTimeouts
from cdgtool.cli.options import FailOnFailures, FailUnder

app = typer.Typer()


@app.command()
def run(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A campaign file, or a shipped one such as `northstar`.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The campaign's folder. [default: NAME.cdg]")] = None,
    strategy: Annotated[str | None, typer.Option(metavar="S", help="In place of `search.strategy`.")] = None,
    budget: Annotated[int | None, typer.Option(metavar="N", help="In place of `search.budget`.")] = None,
    cost_budget: Annotated[float | None, typer.Option(metavar="COST", help="In place of `search.cost_budget`.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of `search.seed`.")] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="In place of `run.jobs`.")] = None,
    earlier: Annotated[
        Path | None, typer.Option("--from", metavar="DIR", help="Start from an earlier campaign's templates.")
    ] = None,
    fail_under: FailUnder = None,
    fail_on_failures: FailOnFailures = False,
    fail_on_timeouts: FailOnTimeouts = False,
    fail_on_missing_tests: FailOnMissingTests = False,
) -> None:
    """Run a campaign, or resume or extend the one in its folder."""
    from cdgtool.campaign.run.folder import default_folder
    from cdgtool.campaign.run.loop import run_campaign
    from cdgtool.cli.display import resumable
    from cdgtool.config.overrides import override
    from cdgtool.engine.loading import load_campaign
    from cdgtool.report.gates import check_gates
    from cdgtool.report.terminal import print_report
    from cdgtool.store.reader import read_campaign

    settings = override(
        load_campaign(file), strategy=strategy, budget=budget, seed=seed, jobs=jobs, cost_budget=cost_budget
    )
    folder = out or default_folder(settings)
    starters = []
    if earlier:
        from cdgtool.campaign.run.warm_start import earlier_simulations

        starters = earlier_simulations(earlier, settings, folder)
    with resumable(folder) as watcher:
        run_campaign(settings, folder, starters, watcher)
    record = read_campaign(folder)
    print_report(record)
    check_gates(record, fail_under, fail_on_failures, fail_on_timeouts, fail_on_missing_tests)
