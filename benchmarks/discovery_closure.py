"""How many simulations discovered knobs need for the coverage that an unedited bench has after many more."""

import argparse
import os
import shutil
from dataclasses import replace
from pathlib import Path
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import yaml

from cdgtool.bench.run import Run
from cdgtool.bench.runner import run_bench
from cdgtool.bench.strategies import factories
from cdgtool.config.shipped import find_campaign
from cdgtool.engine.loading import load_campaign

EXAMPLES = ("ibex-lsu", "crossbar")
COUNTED = (20, 50, 200, 300)  # simulations after which holes are counted


def unedited(example: str, folder: Path) -> Path:
    """The example's campaign file without `discover`, in a copy of its folder: it runs the author's own source."""
    if not folder.exists():
        shutil.copytree(find_campaign(example).parent, folder, ignore=shutil.ignore_patterns("obj", "*.cdg"))
    campaign = yaml.safe_load(find_campaign(example).read_text().replace("{instrumented}", "{root}"))
    del campaign["discover"]
    file = folder / "campaign.yaml"
    file.write_text(yaml.safe_dump(campaign))
    return file


def runs_of(file: Path, strategy: str, budget: int, seeds: range, out: Path) -> list[Run]:
    settings = load_campaign(file)
    settings = replace(settings, run=replace(settings.run, jobs=1))
    return run_bench(settings, factories([strategy]), seeds, out, budgets={strategy: budget})[strategy]


def spread(values: list[int | None], budget: int) -> str:
    """The median and the range. A run that never got there ranks last."""
    ranked = sorted(budget + 1 if value is None else value for value in values)
    middle, low, high = (f">{budget:,}" if v > budget else f"{v:,.0f}" for v in (median(ranked), ranked[0], ranked[-1]))
    return f"{middle} ({low} to {high})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", default=EXAMPLES)
    parser.add_argument("--baseline", type=int, default=3000, help="simulations of the unedited bench")
    parser.add_argument("--budget", type=int, default=300, help="simulations of the search; 0 for the baseline alone")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--baseline-seeds", type=int, help="if the unedited bench is to have fewer")
    parser.add_argument("--peers", nargs="+", default=[], metavar="STRATEGY:BUDGET", help="on the same knobs")
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--out", type=Path, default=Path("discovery.bench"), help="finished runs are kept here")
    arguments = parser.parse_args()
    seeds, budget = range(arguments.first_seed, arguments.first_seed + arguments.seeds), arguments.budget
    plain_seeds = seeds[: arguments.baseline_seeds]

    for example in arguments.examples:
        out = arguments.out.resolve() / example
        plain = runs_of(unedited(example, out / "unedited"), "fixed", arguments.baseline, plain_seeds, out)
        bins, covered = plain[0].targets, [run.covered_after(arguments.baseline) for run in plain]
        print(f"{example}: {bins:,} bins; median (range) of {len(seeds)} seeds, and of {len(plain)} unedited")
        print(f"  unedited, covered after {arguments.baseline:,}: {spread(covered, bins)}")
        if not budget:
            continue
        budgets = {"dnnaif": budget} | {name: int(most) for name, most in (one.split(":") for one in arguments.peers)}
        searched = {name: runs_of(find_campaign(example), name, most, seeds, out) for name, most in budgets.items()}
        halfway = median(run.covered_after(budget // 2) for run in searched["dnnaif"])
        print(f"  dnnaif, covered after {budget // 2:,}: {halfway:,.0f}")
        for name, runs in {"unedited": plain, **searched}.items():
            most = budgets.get(name, arguments.baseline)
            for at in (at for at in COUNTED if at <= most):
                print(f"  {name}, holes at {at}: {spread([bins - run.covered_after(at) for run in runs], bins)}")
            for level in (median(covered), halfway) if name in budgets else ():
                needed = [run.simulations_to(level) for run in runs]
                print(f"  {name}, simulations to cover {level:,.0f}: {spread(needed, most)}")


if __name__ == "__main__":
    main()
