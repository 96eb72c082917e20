"""NorthStar simulations per second of CPU time, on one core, under equal weights."""

from __future__ import annotations

import time
from collections.abc import Callable
from statistics import median

from cdgtool.simulators.base import Job
from cdgtool.simulators.northstar import NorthStar
from northstar_sim import MODEL_NAMES
from northstar_sim.models import model_named
from northstar_sim.simulation import hit_counts

ROUNDS = 5


def rate(simulate: Callable[[range], object], count: int) -> float:
    simulate(range(1, 3))  # compiles or loads the kernel
    rates = []
    for first in range(1, ROUNDS * count, count):
        started = time.process_time()
        simulate(range(first, first + count))
        rates.append(count / (time.process_time() - started))
    return median(rates)


def measure(name: str) -> None:
    model, simulator = model_named(name), NorthStar(name)

    def one_by_one(seeds: range) -> None:
        for seed in seeds:
            simulator.run(Job(seed, {}, seed))

    batched = rate(lambda seeds: hit_counts(model, {}, seeds), 20_000)
    print(f"{name:8}  {batched:7,.0f} simulations/s in batches, {rate(one_by_one, 1_000):7,.0f} one call at a time")


if __name__ == "__main__":
    for model_name in MODEL_NAMES:
        measure(model_name)
