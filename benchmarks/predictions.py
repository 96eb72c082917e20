"""How well the reports' predictions hold, on a campaign of a design that is cheap enough to check them against."""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from designs import Case  # isort: skip  # first, since it sets NumPy's threads

import numpy as np

from cdgtool.analysis.holes.explain import Explainer
from cdgtool.analysis.holes.forecast import extrapolate
from cdgtool.analysis.knobs.influence import influence
from cdgtool.analysis.suites.seed_free import select_seed_free
from cdgtool.analysis.summary import closure_curve, covered
from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.simulators.base import Job, Simulator
from cdgtool.store.reader import read_campaign
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import Template, default_template
from coverage_models.statistics import interval

EVENTS, DEFAULT_RUNS, BEST_RUNS = 60, 4000, 200


def hits(simulator: Simulator, template: Template, runs: int, first_seed: int = 1) -> np.ndarray:
    jobs = (Job(1, template, seed) for seed in range(first_seed, first_seed + runs))
    return sum(simulator.run(job).coverage.counts > 0 for job in jobs)


def forecasts(record: CampaignRecord) -> None:
    curve, targets = closure_curve(record), int(record.target.sum())
    for spent in ((len(curve) - 1) >> shift for shift in (4, 3, 2, 1)):
        if guess := extrapolate(curve[: spent + 1], targets - curve[spent]):
            actual = curve[2 * spent] - curve[spent]
            print(f"  forecast after {spent}: {guess.expected} ({guess.low} to {guess.high}); came {actual}")


def intervals(record: CampaignRecord, simulator: Simulator) -> None:
    explainer, inside, ratios = Explainer(record, influence(record)), np.zeros(2), []
    under_defaults = hits(simulator, default_template(record.settings.knobs), DEFAULT_RUNS)
    events = np.random.default_rng(0).permutation(np.flatnonzero(record.tally.hits))[:EVENTS]
    for event in events:
        hit = explainer.hit(event)
        counts, runs = (
            np.array([under_defaults[event], hits(simulator, hit.best.template, BEST_RUNS)[event]]),
            [DEFAULT_RUNS, BEST_RUNS],
        )
        low, high = interval(counts, runs, 0.5)
        guesses = hit.defaults.predicted, hit.best.predicted
        inside += [guess.low <= high[i] and low[i] <= guess.high for i, guess in enumerate(guesses)]
        ratios.append([guess.probability * runs[i] / (counts[i] + 0.5) for i, guess in enumerate(guesses)])
    for label, count, ratio in zip(("defaults", "best template"), inside, np.median(ratios, axis=0), strict=True):
        print(f"  explain, {label}: {count:.0f} of {len(events)} intervals hold; predicted / true, median {ratio:.2f}")


def seed_free(record: CampaignRecord, simulator: Simulator) -> None:
    for runs in (100, 1000):
        suite = select_seed_free(record, runs=runs)
        total = sum(hits(simulator, test.template, test.runs, runs * n + 1) for n, test in enumerate(suite.tests))
        reached = ((total > 0) & covered(record)).sum()
        print(f"  seed-free, {suite.runs} runs: predicted {suite.expected}, reached {reached} of {suite.covered}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", metavar="DESIGN:BUDGET", help="as for designs.py")
    parser.add_argument("--seed", type=int, default=101)
    arguments = parser.parse_args()
    for text in arguments.cases:
        case = Case(f"{text}:1")
        settings = replace(case.settings, search=replace(case.settings.search, seed=arguments.seed))
        with tempfile.TemporaryDirectory() as scratch:
            simulator, folder = case.simulator(Path(scratch)), Path(scratch) / "out"
            run_campaign(settings, folder, parts=Parts(simulator, durable=False))
            record = read_campaign(folder)
            print(f"{case.name}, {len(record.simulations):,} simulations", flush=True)
            forecasts(record)
            intervals(record, simulator)
            seed_free(record, simulator)


if __name__ == "__main__":
    main()
