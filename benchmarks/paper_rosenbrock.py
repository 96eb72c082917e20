"""The paper's first experiment: IF, a surrogate alone and DNNAIF on the noisy Rosenbrock function.

The noise, start, trust region, iterations, points, layers and runs are the paper's. The function's a = 1 and b = 100,
the width, the squared-norm head and the first points are our choice. Its "1000 iterations" of training are spread over
a run, 100 before each iteration; `--training-steps 1000` gives each fit as many.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cdgtool.search.paper.minimize import algorithm_named
from cdgtool.search.paper.options import StencilOptions, SurrogateOptions
from cdgtool.templates.space import Floats

METHODS = {"if": "IF", "dnn": "DNN", "dnnaif": "DNNAIF"}
START = np.array([-6.0, 6.0])
ITERATIONS, POINTS = 10, 11
FIRST_POINTS = 5  # near the start, for the first surrogate; every method gets them
STENCIL = StencilOptions(radius=30, min_radius=0, shrink=0.9, directions="sphere")


def rosenbrock(points: Floats) -> Floats:
    x, y = points.T
    return (1 - x) ** 2 + 100 * (y - x**2) ** 2


def gaps(method: str, seed: int, training_steps: int) -> list[float]:
    """The true value at the best point, at the start and after each iteration. The minimum is 0."""
    rng = np.random.default_rng(seed)
    # All 10 stencil points explore, and the 11th is the try point.
    options = SurrogateOptions(head="squared", layers=30, width=16, training_steps=training_steps, last_exploration=1)
    algorithm = algorithm_named(method, len(START), STENCIL, options)
    points = np.vstack([START, START + rng.standard_normal((FIRST_POINTS, len(START)))])
    values = rosenbrock(points) + rng.standard_normal(len(points))
    algorithm.start(START, values[0])
    found = [float(rosenbrock(START))]
    for _ in range(ITERATIONS):
        algorithm.learn(points, values, rng)
        batch, _ = algorithm.ask(POINTS, rng)
        measured = rosenbrock(batch) + rng.standard_normal(POINTS)
        algorithm.tell(batch, measured)
        points, values = np.vstack([points, batch]), np.concatenate([values, measured])
        found.append(float(rosenbrock(algorithm.centre)))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--training-steps", type=int, default=100, help="before each of the 10 iterations")
    parser.add_argument("--plot", type=Path, default=Path("docs/images/paper-rosenbrock.png"))
    arguments = parser.parse_args()
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    print("method  mean log10 gap  deviation  median gap  worst gap")
    for place, (method, label) in enumerate(METHODS.items()):
        runs = np.array([gaps(method, seed, arguments.training_steps) for seed in range(1, arguments.runs + 1)])
        mean, deviation = np.log10(runs).mean(axis=0), np.log10(runs).std(axis=0)
        last = runs[:, -1]
        print(
            f"{label:6}  {mean[-1]:14.2f}  {deviation[-1]:9.2f}  {np.median(last):10.1f}  {last.max():9.1f}", flush=True
        )
        axes.errorbar(np.arange(ITERATIONS + 1) + 0.08 * (place - 1), mean, deviation, capsize=2, label=label)
    axes.set(xlabel="iteration", ylabel="log10 of the optimality gap")
    axes.set_title(f"Noisy Rosenbrock function: mean and one deviation of {arguments.runs} runs")
    axes.grid(alpha=0.25)
    axes.legend()
    figure.savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()
