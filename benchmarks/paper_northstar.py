"""The paper's second experiment: holes against tests on NorthStar, for Dirichlet sampling, IF, a surrogate and DNNAIF.

A test runs one template 100 times, and covers the events that it hits in at least 80 of them.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import cast

import numpy as np
from matplotlib.figure import Figure

from cdgtool.bench.plot import draw_spread
from cdgtool.engine.loading import load_campaign
from cdgtool.search.paper.minimize import algorithm_named
from cdgtool.search.paper.objective import Rows
from cdgtool.search.paper.options import SurrogateOptions
from cdgtool.search.paper.sequence import Searches, legal_in, stencil_for
from cdgtool.templates.space import Floats, Space
from northstar_sim.models import model_named
from northstar_sim.simulation import hit_counts
from northstar_sim.stimulus import Template

METHODS = {"dirichlet": "Dirichlet", "dnn": "DNN", "if": "IF", "dnnaif": "DNNAIF"}
DIRECTIONS, SIMULATIONS, THRESHOLD = 20, 100, 0.8
SURROGATE = SurrogateOptions(first_exploration=0.5, last_exploration=0.5)  # 10 random directions and 10 of its own

CAMPAIGN = load_campaign("northstar-paper")
SPACE = Space(CAMPAIGN.knobs)
MODEL = model_named("classic")
HARD = [MODEL.names.index(name) for name in CAMPAIGN.coverage.target]


class Tests:
    """The tests so far, under the objective: the sum of w(p_j) p_j, where w falls with the best p_j yet, and is 0
    from the threshold on.
    """

    def __init__(self, seed: int) -> None:
        self._first_seed = seed * 10**9
        self._points = np.zeros((0, SPACE.size))
        self.probabilities = np.zeros((0, len(HARD)))

    def run(self, points: Floats) -> None:
        for template in SPACE.decode(points):
            first = self._first_seed + len(self) * SIMULATIONS
            hits = hit_counts(MODEL, cast(Template, template), range(first, first + SIMULATIONS))
            self.probabilities = np.vstack([self.probabilities, hits[HARD] / SIMULATIONS])
        self._points = np.vstack([self._points, points])

    def holes(self) -> Floats:
        """After each test."""
        return (np.maximum.accumulate(self.probabilities) < THRESHOLD).sum(axis=1)

    def __len__(self) -> int:
        return len(self.probabilities)

    def since(self, start: int) -> Rows:
        return np.arange(start, len(self))

    def vectors(self, rows: Rows) -> Floats:
        return SPACE.to_vectors(self._points[rows])

    def values(self, rows: Rows) -> Floats:
        best = self.probabilities.max(axis=0)
        return -self.probabilities[rows] @ np.where(best < THRESHOLD, 1 - best, 0)

    def best(self, count: int) -> Rows:
        return np.argsort(self.values(self.since(0)), kind="stable")[:count]


def holes_by_test(method: str, seed: int, most_tests: int) -> Floats:
    rng, tests, searches = np.random.default_rng(seed), Tests(seed), None
    if method != "dirichlet":
        searches = Searches(algorithm_named(method, SPACE.size, stencil_for(SPACE), SURROGATE))
        searches.algorithm.legal = legal_in(SPACE)
    while not len(tests) or (len(tests) < most_tests and tests.holes()[-1]):
        if searches and searches.advance(tests, rng):
            tests.run(SPACE.to_points(searches.algorithm.ask(DIRECTIONS, rng)[0]))
        else:
            tests.run(SPACE.sample(rng, DIRECTIONS))
    holes = tests.holes()[:most_tests]
    return np.pad(holes, (0, most_tests - len(holes)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--tests", type=int, default=2000, help="the most in one run")
    parser.add_argument("--plot", type=Path, default=Path("docs/images/paper-northstar.png"))
    arguments = parser.parse_args()
    figure = Figure(figsize=(7, 4.2), layout="constrained")
    axes = figure.subplots()
    for method, label in METHODS.items():
        runs = [holes_by_test(method, seed, arguments.tests) for seed in range(1, arguments.runs + 1)]
        ends = [f"{holes[-1]} left" if holes[-1] else str(np.count_nonzero(holes) + 1) for holes in runs]
        print(f"{label:9}  tests to closure, by seed: {', '.join(ends)}", flush=True)
        draw_spread(axes, np.arange(1, arguments.tests + 1), runs, label)
    axes.set(xlabel=f"tests of {SIMULATIONS} simulations", ylabel="holes left", xlim=(0, None), ylim=(0, None))
    axes.set_title(f"NorthStar's {len(HARD)} hard events: median and quartiles of {arguments.runs} runs")
    axes.grid(alpha=0.25)
    axes.legend()
    figure.savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()
