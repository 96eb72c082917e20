"""Strategies side by side, on synthetic designs and the shipped examples, with or without knobs that do nothing."""

import argparse
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
sys.path.insert(0, str(Path(__file__).parents[1]))  # the tests share the designs, and import them by these names

from benchmarks import synthetic, synthetic_benches
from cdgtool.bench.run import Run
from cdgtool.bench.runner import run_bench
from cdgtool.bench.strategies import factories
from cdgtool.config.settings import Settings
from cdgtool.config.shipped import find_campaign
from cdgtool.engine.loading import load_campaign
from cdgtool.search.strategy import StrategyFactory
from cdgtool.simulators.base import Job, Outcome, Simulator
from cdgtool.simulators.factory import make_simulator

DESIGNS: dict[str, Callable[[], synthetic.Design]] = {
    "opaque": lambda: synthetic.opaque(synthetic.northstar()),
    "cluttered": lambda: synthetic.with_dead_knobs(synthetic.with_unreachable_bins(synthetic.northstar(), 1500)),
    "ladder": synthetic.ladder,
    "cross": synthetic.cross,
    "cache": synthetic_benches.cache,
    "lone": lambda: synthetic_benches.with_lone_knob(synthetic_benches.cache()),
    "brittle": lambda: synthetic_benches.with_breaking_knobs(synthetic_benches.cache()),
    "uniform": synthetic_benches.uniform,
    "modes": synthetic_benches.modes,
}
# A campaign, and perhaps a design to run in place of its simulator.
CASES = {
    **{design: (design, "northstar") for design in DESIGNS},
    **{example: (None, example) for example in ("ibex-lsu", "crossbar")},
    "pipeline": (None, "northstar"),
    "hard": (None, "northstar-hard"),
    "opaque-hard": ("opaque", "northstar-hard"),
    "paper": (None, "northstar-paper"),
    "picorv32": (None, Path(__file__).parents[1] / "campaigns" / "picorv32" / "campaign.yaml"),
}


class Deaf:
    """A simulator that is not told of the knobs that were added to its own."""

    in_process = True

    def __init__(self, simulator: Simulator, settings: Settings) -> None:
        self._simulator, self._names = simulator, [knob.name for knob in settings.knobs]
        self.prepare, self.stop = simulator.prepare, simulator.stop

    def run(self, job: Job) -> Outcome:
        return self._simulator.run(replace(job, template={name: job.template[name] for name in self._names}))


class Case:
    """From `DESIGN[+DEAD]:BUDGET:RUNS[:BATCH]`, where DEAD is a number of knobs to add that do nothing.

    DESIGN may be any campaign file.
    """

    def __init__(self, text: str) -> None:
        name, budget, runs, *batch = text.split(":")
        self.name, self.budget, self.runs = (
            "-".join([name.strip("./").replace("/", "-"), *batch]),
            int(budget),
            int(runs),
        )
        base, _, dead = name.partition("+")
        design, campaign = CASES.get(base, (None, base))
        self._design = DESIGNS[design]() if design else None
        settings = load_campaign(find_campaign(campaign) if isinstance(campaign, str) else campaign)
        if self._design:
            rename = synthetic.opaque_name if design == "opaque" else str
            coverage = replace(settings.coverage, target=tuple(map(rename, settings.coverage.target)))
            settings = replace(settings, name=name, knobs=self._design.knobs, coverage=coverage)
        search = replace(settings.search, budget=self.budget, batch=int(batch[0]) if batch else settings.search.batch)
        self._own = replace(settings, search=search, run=replace(settings.run, jobs=1))
        self.settings = replace(self._own, knobs=(*synthetic_benches.idle_knobs(int(dead or 0)), *settings.knobs))

    def simulator(self, out: Path) -> Simulator:
        folder = out.resolve() / self._own.name / "work"
        folder.mkdir(parents=True, exist_ok=True)
        return Deaf(self._design or make_simulator(self._own, folder), self._own)

    def run(self, strategies: dict[str, StrategyFactory], seeds: range, out: Path) -> dict[str, list[Run]]:
        return run_bench(self.settings, strategies, seeds, out / self.name, simulator=self.simulator(out))

    def holes(self, run: Run, simulations: int) -> int:
        """Those that are not known to be unreachable."""
        return run.targets - (self._design.unreachable if self._design else 0) - run.covered_after(simulations)


def parser_for(description: str, out: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("cases", nargs="+", metavar="DESIGN[+DEAD]:BUDGET:RUNS[:BATCH]", help=f"of {', '.join(CASES)}")
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--out", type=Path, default=Path(out), help="finished runs are kept here")
    return parser


def print_table(heading: list[str], *columns: list[str]) -> None:
    for row in (heading, ["---"] * len(heading), *zip(*columns, strict=True)):
        print("|", " | ".join(row), "|")


def spread(values: list[int]) -> str:
    return f"{median(values):,.0f} ({min(values):,} to {max(values):,})"


def main() -> None:
    parser = parser_for(__doc__, "designs.bench")
    parser.add_argument("--strategies", default="dnnaif,fixed,dirichlet")
    parser.add_argument("--at", type=int, nargs="+", default=[20, 50, 200, 300, 1000], help="where to count holes")
    arguments = parser.parse_args()
    strategies = factories(arguments.strategies.split(","))
    print_table(["holes left, median (range)", "strategy", *map(str, arguments.at), "closed at", "own ms"])
    for case in map(Case, arguments.cases):
        seeds = range(arguments.first_seed, arguments.first_seed + case.runs)
        for strategy, runs in case.run(strategies, seeds, arguments.out).items():
            holes = [spread([case.holes(run, at) for run in runs]) if at <= case.budget else "" for at in arguments.at]
            closed = " ".join(map(str, sorted(run.curve[-1][0] for run in runs if run.closed)))
            own = f"{1e3 * median(run.optimiser_seconds or 0 for run in runs):.1f}"
            print("|", " | ".join([case.name, strategy, *holes, closed, own]), "|", flush=True)


if __name__ == "__main__":
    main()
