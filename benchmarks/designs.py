"""Strategies side by side on the small awkward designs, or with --ablation, `dnnaif` without each of its parts."""

import argparse
import os
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from statistics import mean, stdev

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

from cdgtool.bench.designs import DESIGNS
from cdgtool.bench.run import Run
from cdgtool.bench.runner import run_bench
from cdgtool.bench.strategies import factories
from cdgtool.config.load import load_settings
from cdgtool.search.dnnaif import Dnnaif
from cdgtool.search.parts import Parts
from cdgtool.search.strategy import StrategyFactory

PICORV32 = Path(__file__).parents[1] / "campaigns" / "picorv32" / "campaign.yaml"


def holes(runs: list[Run], budget: int, unreachable: int) -> str:
    """The mean of the holes left, and its standard error."""
    left = [run.targets - unreachable - run.covered_after(budget) for run in runs]
    return f"{mean(left):,.0f}" + (f" ± {stdev(left) / len(left) ** 0.5:.0f}" if len(left) > 1 else "")


def column(case: str, strategies: dict[str, StrategyFactory], first_seed: int, out: Path) -> list[str]:
    name, budget, seeds = case.split(":")
    if name == "picorv32":
        design, settings = None, load_settings(PICORV32)
    else:
        design = DESIGNS[name]()
        settings = replace(load_settings("northstar"), name=name, knobs=design.knobs)
    settings = replace(settings, search=replace(settings.search, budget=int(budget)), run=replace(settings.run, jobs=1))
    runs = run_bench(settings, strategies, range(first_seed, first_seed + int(seeds)), out / name, simulator=design)
    return [holes(own, int(budget), design.unreachable if design else 0) for own in runs.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", metavar="DESIGN:BUDGET:SEEDS", help=f"of {', '.join(DESIGNS)}, picorv32")
    parser.add_argument("--ablation", action="store_true")
    parser.add_argument("--strategies", default="dnnaif,cmaes,dirichlet")
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--out", type=Path, default=Path("designs.bench"), help="finished runs are kept here")
    arguments = parser.parse_args()
    strategies = dict(factories(["dnnaif"] if arguments.ablation else arguments.strategies.split(",")))
    if arguments.ablation:
        strategies |= {f"no {part.name}": partial(Dnnaif, parts=Parts(**{part.name: False})) for part in fields(Parts)}
    columns = [column(case, strategies, arguments.first_seed, arguments.out) for case in arguments.cases]
    for row in (
        ["holes left", *arguments.cases],
        ["---"] * (1 + len(columns)),
        *zip(strategies, *columns, strict=True),
    ):
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
