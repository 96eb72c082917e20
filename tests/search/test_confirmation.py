"""The probability goal claims what is true, and seldom what is not."""

from itertools import count

import numpy as np
import pytest

from cdgtool.search.messages import Proposal
from cdgtool.search.strategy import Strategy
from cdgtool.templates.knobs import Range
from coverage_models.goal import Goal
from tests.search.support import Run

KNOB = (Range("x", 0.0, 1.0, 0.5, integer=False),)


class Hopeful(Strategy):
    """Offers one new template after another, and is sure of each: the worst case for the error budget."""

    def ask(self, count, rng):
        return [Proposal({"x": float(x)}, "random") for x in rng.random(count)]

    def chances(self, rows, events):
        return np.ones((len(rows), len(events)))


def coins(probability, events):
    names = [f"coin{index}" for index in range(events)]
    return lambda _, rng: dict(zip(names, rng.random(events) < probability, strict=True))


@pytest.mark.long
@pytest.mark.parametrize(("goal", "confidence"), [(0.8, 0.95), (0.3, 0.8)])
def test_false_claims_stay_within_the_confidence(goal, confidence):
    """Every template falls just short for all 300 events, so every claim is false."""
    run = Run(coins(goal - 1e-6, 300), Hopeful, KNOB, Goal(probability=goal, confidence=confidence)).go(3000)
    assert run.history.origins.count("confirm") > 1000
    assert 0 < len(run.search.claims) <= 300 * (1 - confidence)


def test_true_claims_are_made_on_fresh_runs_of_one_template():
    run = Run(coins(0.95, 20), Hopeful, KNOB, Goal(probability=0.8)).go(1000)
    assert not run.history.holes.any()
    for claim in run.search.claims:
        trial = run.told[claim.number - 1].proposal.trial
        evidence = [seen for seen in run.told[: claim.number] if seen.proposal.trial == trial]
        assert {(seen.proposal.origin, seen.proposal.template["x"]) for seen in evidence} == {
            ("confirm", claim.template["x"])
        }
        assert (claim.runs, claim.hits) == (len(evidence), sum(claim.event in seen.hits.events for seen in evidence))
        assert 0.8 <= claim.lower_bound < claim.hits / claim.runs


def test_a_narrow_margin_is_proven_though_new_templates_always_look_better():
    assert Run(coins(0.87, 1), Hopeful, KNOB, Goal(probability=0.8)).go(3000).search.claims


def test_a_narrow_margin_waits_while_a_wide_one_can_be_found():
    """The first templates are barely good enough, and proving one would take about a thousand runs."""
    offered = count()

    class Improving(Hopeful):
        def ask(self, count, rng):
            return [Proposal({"x": (next(offered) >= 40) / 2 + x / 2}, "random") for x in rng.random(count).tolist()]

        def chances(self, rows, events):
            return np.where(self.history.points[rows] < 0.5, 0.9, 1.0).repeat(len(events), axis=1)

    def simulate(template, rng):
        return {"event": int(rng.random() < (0.84 if template["x"] < 0.5 else 1))}

    (claim,) = Run(simulate, Improving, KNOB, Goal(probability=0.8)).go(300).search.claims
    assert claim.template["x"] >= 0.5


def test_a_failed_simulation_is_a_miss():
    turn = count()
    run = Run(lambda *_: {"sure": 1} if next(turn) % 3 else None, Hopeful, KNOB, Goal(probability=0.8)).go(600)
    assert run.history.tally.hits[0] == 400 and not run.search.claims


def test_a_poor_template_is_dropped_after_a_few_runs():
    run = Run(coins(0.1, 1), Hopeful, KNOB, Goal(probability=0.8)).go(400)
    trials = [seen.proposal.trial for seen in run.told if seen.proposal.trial is not None]
    assert np.bincount(trials).max() <= 10 and "confirm" not in run.history.origins


def test_dnnaif_finds_and_proves_a_template_for_each_end():
    def simulate(template, rng):
        return {"high": int(rng.random() < template["x"] ** 3), "low": int(rng.random() < (1 - template["x"]) ** 3)}

    run = Run(simulate, "dnnaif", KNOB, Goal(probability=0.8)).go(400)
    proven = {run.history.names[claim.event]: claim.template["x"] for claim in run.search.claims}
    assert proven["high"] ** 3 > 0.8 and (1 - proven["low"]) ** 3 > 0.8
