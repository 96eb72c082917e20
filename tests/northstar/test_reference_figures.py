import csv

import numpy as np
import pytest
from scipy.stats import binom

from cdgtool.config.load import load_settings
from northstar_sim import DIRECTIVES, MODEL_NAMES
from northstar_sim.models import model_named
from northstar_sim.simulation import cycle_counts, hit_counts

pytestmark = pytest.mark.shared


def figures(shared, model, column):
    with open(shared / "northstar" / f"{model}.csv", newline="") as file:
        return {row["event"]: float(row[column]) for row in csv.DictReader(file)}


def assert_agree(names, hits, runs, expected, reference_runs):
    """If both come from one distribution, our share of each event's hits is binomial."""
    assert set(names) == set(expected)
    theirs = np.rint(np.array([expected[name] for name in names]) * reference_runs)
    share = runs / (runs + reference_runs)
    tails = np.minimum(binom.cdf(hits, hits + theirs, share), binom.sf(hits - 1, hits + theirs, share))
    assert tails.min() > 1e-3 / len(names), names[tails.argmin()]


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_probabilities_under_equal_weights(shared, name):
    model, runs = model_named(name), 100_000
    hits = hit_counts(model, {}, range(1, runs + 1))
    assert_agree(model.names, hits, runs, figures(shared, name, "p_uniform"), 2_000_000)


@pytest.mark.parametrize("name", MODEL_NAMES)
def test_probabilities_under_dirichlet_templates(shared, name):
    model, runs, rng = model_named(name), 10_000, np.random.default_rng(1)
    drawn = {directive: rng.dirichlet([1] * len(options), runs).tolist() for directive, options in DIRECTIVES.items()}
    hits = np.zeros(len(model.names), np.int64)
    for seed in range(runs):
        template = {key: dict(zip(DIRECTIVES[key], rows[seed], strict=True)) for key, rows in drawn.items()}
        hits += cycle_counts(model, template, seed) > 0
    assert_agree(model.names, hits, runs, figures(shared, name, "p_dirichlet"), 1_000_000)


def test_the_shipped_campaigns_aim_at_the_hard_events(shared):
    hard = [name for name, probability in figures(shared, "classic", "p_uniform").items() if probability < 0.5]
    assert sorted(load_settings("northstar-paper").coverage.target) == sorted(hard)
    rarest = (shared / "northstar" / "hard35.txt").read_text().split()
    assert sorted(load_settings("northstar-hard").coverage.target) == sorted(rarest)
