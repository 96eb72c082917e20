"""How soon campaigns find the bugs of hunt_bugs.py, and what hunts make of them.

    python benchmarks/hunt.py FOLDER [--seeds 5] [--only defaults|alone|together|hunts|table]

Results gather in FOLDER, and what is there is not run again. Until a bug first fails, a campaign with it is the same
as one without. So one campaign with no bug serves for each bug `alone`: the simulations in which a bug's condition
arose are run again with that bug on. In the campaign `together`, all are on at once. A hunt starts from the campaign
with its bug alone, cut off at the first failure.
"""

from __future__ import annotations

import argparse
import json
import math
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from hunt_bugs import BUGS, plant

from cdgtool.analysis.failures.buckets import buckets
from cdgtool.campaign.hunt.loop import run_hunt
from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.config.overrides import override
from cdgtool.engine.loading import load_campaign
from cdgtool.search.hunt.steps import Step
from cdgtool.simulators.base import Status
from cdgtool.store.reader import read_campaign
from cdgtool.templates.render import plusargs

DEFAULT_RUNS, CAMPAIGN, HUNT = 10_000, 1000, 400


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder, self.program = folder, plant(folder / "bench")
        self.settings = load_campaign(folder / "bench" / "campaign.yaml")
        (folder / "scratch").mkdir(exist_ok=True)

    def output(self, bugs: int, seed: int, template: dict) -> str:
        command = [self.program, f"+seed={seed}", *plusargs(template, {})]
        place = self.folder / "scratch"
        return subprocess.run(command, env={"BUGS": str(bugs)}, cwd=place, capture_output=True, text=True).stdout

    def errors(self, output: str, seed: int, template: dict, known: dict) -> Iterator[tuple[str, str]]:
        """Each bug whose condition arose and that the test bench catches, with its error line."""
        arose = sum(int(line.split()[1]) for line in output.splitlines() if line.startswith("planted"))
        for bit, bug in enumerate(BUGS):
            if arose >> bit & 1 and bug not in known:
                last = self.output(1 << bit, seed, template).splitlines()[-1]
                if last.startswith("ERROR"):
                    yield bug, last

    def defaults(self) -> dict[str, int]:
        found = [bug for seed in range(DEFAULT_RUNS) for bug, _ in self.errors(self.output(0, seed, {}), seed, {}, {})]
        return {bug: found.count(bug) for bug in BUGS}

    def campaign(self, name: str, bugs: int, seed: int) -> dict[str, tuple[int, str]]:
        """Each bug's first failure."""
        folder, log = self.folder / f"{name}.cdg", self.folder / f"{name}.log"
        shutil.rmtree(folder, ignore_errors=True)
        log.write_text("")
        command = f"exec >> {log}; echo seed {{seed}}; BUGS={bugs} exec {self.settings.simulator.command}"
        simulator = replace(self.settings.simulator, command=command, pass_patterns=())
        settings = override(replace(self.settings, simulator=simulator), budget=CAMPAIGN, seed=seed, jobs=1)
        run_campaign(settings, folder, parts=Parts(durable=False))
        shutil.rmtree(folder / "runs", ignore_errors=True)
        outputs = dict(part.split("\n", 1) for part in log.read_text().split("seed ")[1:])
        first: dict[str, tuple[int, str]] = {}
        for one in read_campaign(folder).simulations:
            for bug, error in self.errors(outputs[str(one.seed)], one.seed, one.template, first):
                first[bug] = one.number, error
        return first

    def hunt(self, bug: str, seed: int, number: int, error: str) -> dict[str, object]:
        record = read_campaign(self.folder / f"alone-{seed}.cdg")
        failure = replace(record.simulations[number - 1], status=Status.FAILED, error=error)
        command = f"BUGS={1 << list(BUGS).index(bug)} exec {self.settings.simulator.command}"
        settings = replace(record.settings, simulator=replace(self.settings.simulator, command=command))
        with tempfile.TemporaryDirectory(dir=self.folder) as folder:
            simulations = (*record.simulations[: number - 1], failure)
            record = replace(record, folder=Path(folder), settings=settings, simulations=simulations)
            hunt = run_hunt(record, buckets(record)[0], budget=HUNT)
        failures, runs = hunt.proof
        shown = [run.status is Status.FAILED for run in hunt.runs if run.step is Step.PROVE]
        return {
            "rate": failures / runs,
            "any": sum(shown) / runs,
            "changed": hunt.changed,
            "simulations": len(hunt.runs),
        }


def kept(file: Path, measure) -> dict:
    if not file.exists():
        file.write_text(json.dumps(measure()))
    return json.loads(file.read_text())


def table(folder: Path, seeds: range) -> None:
    def read(name: str) -> list[dict]:
        return [json.loads(file.read_text()) for seed in seeds if (file := folder / f"{name}-{seed}.json").exists()]

    def middle(values: list[float], form: str) -> str:
        if not values:
            return "-"
        ends = median(values), min(values), max(values)
        return "{} ({} to {})".format(*("never" if value == math.inf else format(value, form) for value in ends))

    if not (folder / "defaults.json").exists():
        return
    defaults, campaigns = json.loads((folder / "defaults.json").read_text()), ("alone", "together")
    print(f"| bug | defaults fail, of {DEFAULT_RUNS:,} | reseeding | alone | together ", end="")
    print("| hunts | hunted rate | in any bucket | knobs changed |\n" + "| --- " * 9 + "|")
    speedups, medians = {name: [] for name in campaigns}, []
    for bug in BUGS:
        failures, hunts = defaults[bug], read(f"hunt-{bug}")
        # The median of the geometric distribution; with no failure, as if there had been one.
        reseeding = math.log(2) * DEFAULT_RUNS / max(failures, 1)
        cells = [bug, str(failures), f"{'' if failures else 'over '}{reseeding:,.0f}"]
        for name in campaigns:
            firsts = [one.get(bug, [math.inf])[0] for one in read(name)]
            cells.append(middle(firsts, ".0f"))
            speedups[name] += [reseeding / median(firsts)] if firsts else []
        cells += [str(len(hunts)), middle([hunt["rate"] for hunt in hunts], ".0%")]
        if hunts:
            medians.append([*map(median, zip(*((h["rate"], h["any"], len(h["changed"])) for h in hunts), strict=True))])
        print("|", " | ".join([*cells, *((f"{medians[-1][1]:.0%}", f"{medians[-1][2]:g}") if hunts else "--")]), "|")
    for name, values in speedups.items():
        print(f"{name}: the median bug first fails {median(values or [0]):.1f} times as soon as by reseeding")
    if medians:
        own, anywhere, sizes = zip(*medians, strict=True)
        often = [sum(rate >= 0.3 for rate in rates) for rates in (own, anywhere)]
        print(f"{often[0]} of {len(own)} hunted bugs fail in 30% or more, and {often[1]} in any bucket")
        print(f"the median bug has {median(sizes):g} knobs changed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--only", choices=["defaults", "alone", "together", "hunts", "table"])
    arguments = parser.parse_args()
    folder, only = arguments.folder.resolve(), arguments.only
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    bench = Bench(folder)
    if only in (None, "defaults"):
        kept(folder / "defaults.json", bench.defaults)
    for seed in seeds:
        if only in (None, "together"):
            name = f"together-{seed}"
            kept(folder / f"{name}.json", lambda n=name, s=seed: bench.campaign(n, (1 << len(BUGS)) - 1, s))
        if only in (None, "alone", "hunts"):
            first = kept(folder / f"alone-{seed}.json", lambda s=seed: bench.campaign(f"alone-{s}", 0, s))
            for bug, start in first.items() if only != "alone" else ():
                kept(folder / f"hunt-{bug}-{seed}.json", lambda b=bug, s=seed, at=start: bench.hunt(b, s, *at))
    table(folder, seeds)


if __name__ == "__main__":
    main()
