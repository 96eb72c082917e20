"""What a regression of 16 tests on PicoRV32 costs, in cycles, as it is today and under the search.

    python benchmarks/regression.py [knobs seeds length third night deep] [--seeds 5] [--first-seed 101] [--out DIR]

knobs   the cost at which the search, with knobs, has as many bins as one pass of today's list
seeds   the same with no knobs
length  the bins at equal cost, beside `fixed` and the search that ignores cost
third   the bins of a second night, on changed RTL and tests, at a third of the cost of the first, which is `knobs`
night   the cost at which that second night has as many bins as the first
deep    as `knobs`, against a list with five times the runs

Campaigns are kept in DIR, and each runs only as far as a figure needs.
"""

from __future__ import annotations

import argparse
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import median

import numpy as np

from cdgtool.analysis.summary import closure_curve, cost_curve
from cdgtool.campaign.run.loop import run_campaign
from cdgtool.campaign.run.warm_start import earlier_simulations
from cdgtool.engine.loading import load_campaign
from cdgtool.engine.progress import Progress, Watcher
from cdgtool.store.reader import read_campaign

EXAMPLE = Path(__file__).parents[1] / "campaigns" / "picorv32"
KNOBS, SEEDS = EXAMPLE / "regression.yaml", EXAMPLE / "seeds.yaml"
BUDGET = 6_000_000  # which only a run that misses by far will spend; today's list takes about 1,200,000
EQUAL_COSTS = (120_000, 240_000, 480_000)
DEEP_PASSES = 5
# The second night's core shifts one bit a cycle, which changes its timing and kills four bins, and a test is gone.
CHANGE = ("tb/top.v", "picorv32 #(", "picorv32 #(.TWO_STAGE_SHIFT(0), ")
DROPPED_TEST = "  counters:"


class Enough(Exception):
    pass


@dataclass(frozen=True)
class Curve:
    folder: Path
    costs: np.ndarray
    bins: np.ndarray

    def bins_at(self, cost: float) -> int:
        return int(self.bins[np.searchsorted(self.costs, cost, side="right") - 1])

    def cost_to(self, bins: int) -> float:
        return float(np.append(self.costs, np.inf)[np.searchsorted(self.bins, bins)])


def curve_of(folder: Path) -> Curve:
    record = read_campaign(folder)
    return Curve(folder, cost_curve(record), closure_curve(record))


def saving(baseline: Curve, curve: Curve) -> dict[str, float]:
    bins, whole = baseline.bins[-1], baseline.costs[-1]
    needed = curve.cost_to(bins)
    return {"baseline bins": bins, "baseline cost": whole, "cost to those bins": needed, "saving": whole / needed}


@dataclass(frozen=True)
class Runs:
    out: Path
    seed: int

    def campaign(
        self, name: str, file: Path, bins: int = 0, cost: float = 0, earlier: Path | None = None, **search: object
    ) -> Curve:
        """Until it has so many `bins` and has spent that `cost`; with neither, to the end of its budget."""
        folder, settings = self.out / f"{name}-{self.seed}", load_campaign(file)
        search = {"seed": self.seed, "cost_budget": BUDGET, **search}
        settings = replace(settings, search=replace(settings.search, **search), run=replace(settings.run, jobs=1))

        def stop(now: Progress) -> None:
            if (bins or cost) and now.targets - now.holes >= bins and now.cost >= cost:
                raise Enough

        if (
            folder.exists()
            and (bins or cost)
            and (kept := curve_of(folder)).bins[-1] >= bins
            and kept.costs[-1] >= cost
        ):
            return kept
        starters = earlier_simulations(earlier, settings, folder) if earlier else ()
        with suppress(Enough):
            run_campaign(settings, folder, starters, Watcher(stop))
        return curve_of(folder)

    def today(self, name: str = "today", passes: int = 1) -> Curve:
        runs = passes * sum(test.runs for test in load_campaign(SEEDS).tests)
        return self.campaign(name, SEEDS, strategy="fixed", budget=runs, cost_budget=None)

    def first_night(self) -> Curve:
        return self.campaign("knobs", KNOBS, self.today().bins[-1], max(EQUAL_COSTS))

    def second_night(self, first: Curve, bins: int = 0, cost: float = 0) -> Curve:
        file = changed_bench(self.out / "changed") / KNOBS.name
        return self.campaign("night", file, bins, cost, first.folder, seed=self.seed + 1000)

    def knobs(self) -> dict[str, float]:
        return saving(self.today(), self.first_night())

    def seeds(self) -> dict[str, float]:
        return saving(today := self.today(), self.campaign("seeds", SEEDS, today.bins[-1]))

    def length(self) -> dict[str, float]:
        blind = self.campaign("blind", KNOBS, cost=max(EQUAL_COSTS), cost_budget=None)
        curves = {"per cost": self.first_night(), "ignoring cost": blind, "fixed": self.today()}
        return {f"{name} at {at:,}": curve.bins_at(at) for at in EQUAL_COSTS for name, curve in curves.items()}

    def third(self) -> dict[str, float]:
        third = (first := self.first_night()).costs[-1] / 3
        bins = self.second_night(first, cost=third).bins_at(third)
        return {"first night's bins": first.bins[-1], "its bins at a third": first.bins_at(third), "second's": bins}

    def night(self) -> dict[str, float]:
        return saving(first := self.first_night(), self.second_night(first, first.bins[-1]))

    def deep(self) -> dict[str, float]:
        for name, start in (("deep-today", self.today()), ("deep", self.first_night())):
            if not (folder := self.out / f"{name}-{self.seed}").exists():
                shutil.copytree(start.folder, folder)
        return saving(today := self.today("deep-today", DEEP_PASSES), self.campaign("deep", KNOBS, today.bins[-1]))


def changed_bench(folder: Path) -> Path:
    if not folder.exists():
        shutil.copytree(EXAMPLE, folder, ignore=shutil.ignore_patterns("obj"))
        file, old, new = CHANGE
        text = (folder / file).read_text()
        assert old in text
        (folder / file).write_text(text.replace(old, new))
        before, _, after = KNOBS.read_text().partition(DROPPED_TEST)
        (folder / KNOBS.name).write_text(before + after.split("\n", 4)[4])
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measures", nargs="*", default=["knobs", "seeds", "length", "third", "night"])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--out", type=Path, default=Path("runs/regression"))
    options = parser.parse_args()
    for measure in options.measures:
        seeds = range(options.first_seed, options.first_seed + options.seeds)
        rows = [getattr(Runs(options.out, seed), measure)() for seed in seeds]
        for key in rows[0]:
            values = [row[key] for row in rows]
            digits = 2 if key == "saving" else 0
            each = "  ".join(f"{value:,.{digits}f}" for value in values)
            print(f"{measure:7}{key:26} median {median(values):>11,.{digits}f}   ({each})", flush=True)


if __name__ == "__main__":
    main()
