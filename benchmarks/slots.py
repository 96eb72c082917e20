"""Slot use and closure time under both schedules: the real loop and search, on a farm that runs in virtual time.

Run times are log-uniform over a factor of ten. cdgtool's own CPU time passes on the virtual clock too.
"""

import argparse
import heapq
import os
import statistics
import tempfile
import time
from dataclasses import replace
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does

import numpy as np

from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.config.overrides import override
from cdgtool.config.settings import Settings
from cdgtool.engine.loading import load_campaign
from cdgtool.engine.progress import Watcher
from cdgtool.search.registry import strategy_named
from cdgtool.simulators.base import Job, Outcome, Simulator
from cdgtool.simulators.factory import make_simulator


class VirtualFarm:
    """An executor. A job starts when a slot is free, and waiting for one to end takes no real time."""

    def __init__(self, simulator: Simulator, slots: int, shortest: float) -> None:
        self.simulator, self.shortest = simulator, shortest
        self.free_at = [0.0] * slots
        self.running: list[tuple[float, int, Job, Outcome]] = []
        self.spans: list[tuple[float, float]] = []
        self.offset = -time.process_time()

    def clock(self) -> float:
        return self.offset + time.process_time()

    def submit(self, job: Job) -> None:
        now = self.clock()
        seconds = self.shortest * 10 ** np.random.default_rng(job.seed).random()
        start = max(now, heapq.heappop(self.free_at))
        heapq.heappush(self.free_at, start + seconds)
        outcome = replace(self.simulator.run(job), seconds=seconds)
        heapq.heappush(self.running, (start + seconds, job.number, job, outcome))
        self.spans.append((start, start + seconds))
        self.offset -= self.clock() - now  # the simulation's own CPU time belongs to its slot

    def collect(self, timeout: float) -> list[tuple[Job, Outcome]]:
        if timeout and self.running:
            self.offset += max(self.running[0][0] - self.clock(), 0)
        finished = []
        while self.running and self.running[0][0] <= self.clock():
            finished.append(heapq.heappop(self.running)[2:])
        return finished

    def close(self) -> None:
        pass


class Figures(NamedTuple):
    closed: bool
    launched: int  # those cut short at closure included
    hours: float
    busy: float


def measure(settings: Settings, shortest: float) -> Figures:
    strategy = strategy_named(settings.search.strategy)
    with tempfile.TemporaryDirectory() as folder:
        simulator = make_simulator(settings, settings.root)
        simulator.prepare()
        farm = VirtualFarm(simulator, settings.run.jobs, shortest)
        ending = run_campaign(
            settings, folder, (), Watcher(clock=farm.clock), Parts(simulator, strategy, farm, durable=False)
        )
        end = farm.clock()
    spans = [(start, min(stop, end)) for start, stop in farm.spans if start < end]
    busy = sum(stop - start for start, stop in spans) / (end * settings.run.jobs)
    return Figures(ending.status == "closed", len(spans), end / 3600, busy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaign", default="northstar-hard", help="with the built-in simulator")
    parser.add_argument("--strategy", default="dnnaif")
    parser.add_argument("--slots", type=int, nargs="*", default=[16, 64, 256, 1000], help="for the eager schedule")
    parser.add_argument("--batches", type=int, nargs="*", default=[20, 64], help="sizes for the batch schedule")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--budget", type=int, default=20_000)
    parser.add_argument("--shortest", type=float, default=60.0, help="run time, in seconds")
    arguments = parser.parse_args()
    base = override(load_campaign(arguments.campaign), strategy=arguments.strategy, budget=arguments.budget)
    cases = [(f"batch of {size}", "batch", 64, size) for size in arguments.batches]
    cases += [("eager", "eager", slots, base.search.batch) for slots in arguments.slots]
    print(f"{arguments.campaign}, {arguments.strategy}, runs from {arguments.shortest:g} s to ten times that; medians")
    print("| schedule | slots | closed | simulations launched | hours | slots busy |\n|" + " --- |" * 6)
    for label, schedule, slots, batch in cases:
        settings = replace(
            base, search=replace(base.search, batch=batch), run=replace(base.run, jobs=slots, schedule=schedule)
        )
        runs = [measure(override(settings, seed=seed), arguments.shortest) for seed in arguments.seeds]
        closed, counts, hours, busy = zip(*runs, strict=True)
        launched = f"{statistics.median(counts):,.0f} ({min(counts):,} to {max(counts):,})"
        times = f"{statistics.median(hours):.2f} | {statistics.median(busy):.1%}"
        print(f"| {label} | {slots:,} | {sum(closed)} of {len(runs)} | {launched} | {times} |", flush=True)


if __name__ == "__main__":
    main()
