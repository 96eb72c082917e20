"""cdgtool's own time, memory and store at 100,000 events, 200 knobs and 10,000 simulations, or a share of that."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np

from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.config.settings import CommandSettings, SearchSettings, Settings
from cdgtool.simulators.base import Job, Outcome, Status
from cdgtool.templates.knobs import Choice, Flag, Knob, Range, Weights
from cdgtool.templates.space import Space
from coverage_models.coverage import Coverage

EVENTS, KNOBS, SIMULATIONS = 100_000, 200, 10_000
BATCH = 20


def make_knobs(count: int) -> tuple[Knob, ...]:
    kinds = (
        lambda index: Weights.equal(f"mix{index}", ("alu", "mul", "load", "store", "branch")),
        lambda index: Range(f"delay{index}", 0, 100, 10, integer=True),
        lambda index: Choice(f"mode{index}", ("fast", "slow", "mixed"), "fast"),
        lambda index: Flag(f"enable{index}", 0),
    )
    return tuple(kinds[index % 4](index) for index in range(count))


class Synthetic:
    """Events in coverpoints of 100. Their rates span many decades and follow two knobs each; a tenth are unreachable.

    A simulation hits about a quarter of them, the common ones hundreds of times.
    """

    in_process = True

    def __init__(self, events: int, knobs: tuple[Knob, ...]) -> None:
        rng = np.random.default_rng(0)
        self.space = Space(knobs)
        self.names = tuple(
            f"top.unit{event // 5000}.cg{event // 500}.cp{event // 100}.op{event // 10 % 10}.len{event % 10}"
            for event in range(events)
        )
        self.log_rate = np.where(rng.random(events) < 0.1, -np.inf, rng.normal(-3.0, 4.0, events))
        self.columns = rng.integers(self.space.size, size=(2, -(-events // 100))).repeat(100, axis=1)[:, :events]
        self.slopes = rng.normal(0, 3, (2, events))
        self.at_least = np.ones(events, np.int64)
        self.own: list[tuple[float, float]] = []  # wall and CPU seconds between one simulation and the next
        self.left = time.perf_counter(), time.process_time()

    def prepare(self) -> None:
        self.left = time.perf_counter(), time.process_time()

    def run(self, job: Job) -> Outcome:
        self.own.append((time.perf_counter() - self.left[0], time.process_time() - self.left[1]))
        point = self.space.encode([job.template])[0]
        log_rate = self.log_rate + (self.slopes * (point[self.columns] - 0.4)).sum(axis=0)
        counts = np.random.default_rng(job.seed).poisson(np.exp(np.minimum(log_rate, 12)))
        self.left = time.perf_counter(), time.process_time()
        return Outcome(Status.PASSED, 60.0, Coverage(self.names, counts, self.at_least, "synthetic"))

    def stop(self) -> None:
        pass


def campaign(arguments: argparse.Namespace) -> None:
    knobs = make_knobs(round(arguments.knobs * arguments.share))
    simulator = Synthetic(round(arguments.events * arguments.share), knobs)
    search = SearchSettings(arguments.strategy, arguments.simulations, BATCH)
    settings = Settings(
        "scale", Path("."), CommandSettings("simulate +seed={seed} {plusargs}", ("cov.dat",)), knobs, search=search
    )
    run_campaign(settings, arguments.folder, parts=Parts(simulator))
    if len(simulator.own) > BATCH:
        for place, part in zip(
            ("first", "second", "third", "fourth", "last"), np.array_split(np.array(simulator.own), 5), strict=True
        ):
            wall, cpu = part.mean(axis=0) * 1e3
            print(f"  own time a simulation, {place} fifth: {wall:.1f} ms ({cpu:.1f} ms of CPU)", flush=True)


def measure(label: str, *command: object, quiet: bool = False) -> None:
    """Each step has a process of its own, so that its peak memory is its own."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.DEVNULL if quiet else None)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{label} failed")
    wall, cpu = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    print(f"  {label}: {wall:.1f} s ({cpu:.1f} s of CPU), peak memory {usage.ru_maxrss / 1024:.0f} MB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the events, knobs and simulations")
    parser.add_argument("--events", type=int, default=EVENTS)
    parser.add_argument("--knobs", type=int, default=KNOBS)
    parser.add_argument("--simulations", type=int, help="in place of the share of 10,000")
    parser.add_argument("--strategy", default="dnnaif")
    parser.add_argument("--out", type=Path, help="keep the campaign in this new folder")
    parser.add_argument("--folder", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.folder:
        return campaign(arguments)
    share, events, knobs = arguments.share, arguments.events, arguments.knobs
    simulations = arguments.simulations or round(SIMULATIONS * share)
    print(
        f"{events * share:,.0f} events, {knobs * share:.0f} knobs, {simulations:,} simulations, {arguments.strategy}",
        flush=True,
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.out or Path(scratch)
        size = "--share", share, "--events", events, "--knobs", knobs
        run = __file__, "--folder", folder, *size, "--strategy", arguments.strategy, "--simulations"
        measure("campaign, the simulator included", *run, simulations)
        print(f"  store: {(folder / 'campaign.sqlite').stat().st_size / 1e6:.0f} MB", flush=True)
        for form in ("terminal", "json", "html"):
            measure(f"{form} report", "-m", "cdgtool", "campaign", "report", folder, "--format", form, quiet=True)
        measure("resume, and one more batch", *run, simulations + BATCH)


if __name__ == "__main__":
    main()
