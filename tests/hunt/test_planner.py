"""The hunt's search on designs that are a formula."""

import numpy as np
import pytest
from scipy.stats import fisher_exact

from cdgtool.analysis.failures.hunts import Rate
from cdgtool.search.hunt.evidence import Evidence, Suspects
from cdgtool.search.hunt.factors import Factors
from cdgtool.search.hunt.model import Models, Sampler
from cdgtool.search.hunt.planner import Planner
from cdgtool.search.hunt.stages import Stages
from cdgtool.search.hunt.steps import Step
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from cdgtool.templates.space import Space

KNOBS = [
    *(Weights.equal(f"w{index}", tuple("abcdef")) for index in range(12)),
    *(Range(f"r{index}", 0, 100, 20, True) for index in range(6)),
    Range("third", 0, 1, 1 / 3, False),
    Flag("flag", 0),
    Choice("choice", ("x", "y", "z"), "x"),
]


def hunt(chance, *, from_defaults=False, with_events=False, budget=300):
    """From a campaign's first failure. Gives the chosen template's true rate, and the knobs that it changes."""
    rng, planner = np.random.default_rng(1), Planner(KNOBS, lambda template: template)
    space, templates, failed, hit, steps = planner.space, [], [], [], []

    def simulate(template, forced=False):
        failed.append(forced or rng.random() < chance(template))
        events = [rng.random() < (template[f"w{index}"]["a"] / 1000) ** 1.5 for index in range(12)]
        hit.append([event or (failed[-1] and index < 3) for index, event in enumerate(events)])
        templates.append(template)

    def evidence():
        count, seen = len(failed), np.array(hit)
        seen = seen[:, seen[failed].all(axis=0)]
        suspects = Suspects(["event"] * seen.shape[1], seen, np.ones(count, bool)) if with_events else Suspects()
        rows = space.encode(templates), np.array(failed), np.zeros(count), np.ones(count)
        return Evidence(*rows, np.ones(len(KNOBS), bool), "", suspects)

    while not any(failed):
        for template in [space.default] * 20 if from_defaults else space.decode(space.sample(rng, 20, 0.5)):
            simulate(template, from_defaults and len(failed) == 99)
    while len(steps) < budget and (asked := planner.ask(evidence(), steps, 10, budget, rng)):
        for step, template in asked:
            steps.append(step)
            simulate(template)
    template, effects = planner.choose(evidence(), steps, rng)
    assert {effect.knob for effect in effects} == {name for name in template if template[name] != space.default[name]}
    return chance(template), {effect.knob for effect in effects}


def test_a_run_of_one_option_behind_two_gates():
    rate, knobs = hunt(lambda t: min(0.9, 3 * (t["w3"]["b"] / 1000) ** 2 * (t["r1"] > 60) * t["flag"]))
    assert rate > 0.7 and knobs == {"w3", "r1", "flag"}


def test_a_window_in_a_range():
    rate, knobs = hunt(lambda t: (45 < t["r2"] < 65) * t["w0"]["c"] / 1000)
    assert rate > 0.7 and knobs == {"r2", "w0"}


@pytest.mark.long
def test_events_lead_from_one_failure_at_the_defaults():
    def chance(t):
        return t["w0"]["a"] * t["w1"]["a"] * t["w2"]["a"] * 0.7e-9

    rate, knobs = hunt(chance, from_defaults=True, with_events=True)
    assert rate > 0.4 and knobs == {"w0", "w1", "w2"}


@pytest.mark.long
@pytest.mark.parametrize("rate", [0.15, 1.0])
def test_a_failure_that_needs_no_knob_changes_none(rate):
    assert hunt(lambda t: rate)[1] == set()


def test_one_failure_in_two_runs_at_the_defaults_does_not_outweigh_a_knob():
    rng, planner = np.random.default_rng(0), Planner(KNOBS[12:15], lambda template: template)
    points = np.vstack([[planner.space.origin] * 2, planner.space.sample(rng, 40)])
    failed = np.append([True, False], points[2:, 0] > 0.4)
    evidence = Evidence(points, failed, np.zeros(42), np.ones(42), np.ones(3, bool))
    assert planner.choose(evidence, [Step.AMPLIFY] * 40, rng)[0]["r0"] > 40


def test_buckets_with_nearly_the_same_line_show_what_provokes_a_bug_and_are_not_counted():
    rng, factors = np.random.default_rng(0), Factors(space := Space(KNOBS))
    templates = space.decode(space.sample(rng, 300, 0.5))
    akin = np.array([rng.random() < 0.9 * (one["r1"] > 70) * one["flag"] for one in templates])
    failed = akin & np.array([rng.random() < one["w2"]["c"] / 1000 for one in templates])
    evidence = Evidence(
        space.encode(templates), failed, np.zeros(300), np.ones(300), np.ones(len(KNOBS), bool), akin=akin
    )
    models = Stages.empty(16).drawn(factors, evidence, Sampler(factors, evidence.points), 30, rng)
    provoking, named = {"r1": 90, "flag": 1}, {"w2": dict.fromkeys("abdef", 0) | {"c": 1000}}
    points = space.encode([space.default | change for change in (provoking | named, provoking, named)])
    both, any_bucket, no_bug = models.predict(factors, points).mean(axis=1)
    assert both > 0.5 and 0.05 < any_bucket < 0.3 and no_bug < 0.02


def test_a_hunt_that_was_stored_with_models_of_one_stage_keeps_their_predictions():
    factors, rng = Factors(space := Space(KNOBS)), np.random.default_rng(0)
    models = Models(rng.integers(100, size=(4, 10)), np.full(4, -2.0), np.full(4, 0.9))
    points, stages = space.sample(rng, 5), Stages.from_rows(models.rows())
    assert stages.predict(factors, points) == pytest.approx(models.predict(factors, points))
    assert Stages.from_rows(stages.rows()).rows() == stages.rows()


def test_an_error_line_hints_at_its_option_and_at_the_way_to_it():
    space = Space([Weights.equal("kind", ("alu", "mul")), Weights.equal("mul", ("mul", "mulh")), Flag("stall", 0)])
    factors = Factors(space)
    assert factors.column[factors.named(np.ones(3, bool), "wrong result in mulh")].tolist() == [1, 3]


def test_the_confidence_in_a_higher_rate_is_fishers():
    rng = np.random.default_rng(0)
    for _ in range(50):
        one, other = (Rate(int(rng.integers(runs + 1)), int(runs)) for runs in rng.integers(1, 80, 2))
        table = [[rate.failures, rate.runs - rate.failures] for rate in (one, other)]
        assert one.above(other) == pytest.approx(1 - fisher_exact(table, "greater").pvalue, abs=1e-9)
    assert Rate(5, 5).above(Rate(0, 0)) == 0
