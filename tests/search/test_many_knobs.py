"""Screening, exploration and the failure model, on benches with many knobs around sensible defaults."""

from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np
import pytest

from benchmarks.synthetic_benches import cache, idle_knobs, modes, uniform, weights
from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.search.dnnaif.exploration import Exploration
from cdgtool.search.dnnaif.failure_model import FailureModel
from cdgtool.search.dnnaif.screening import live_knobs
from cdgtool.search.dnnaif.surrogate.model import Surrogate
from cdgtool.search.messages import Proposal
from cdgtool.templates.knobs import Choice, Range
from tests.search.support import Run
from tests.search.test_dnnaif import run_design


def screened(history):
    hinted = Surrogate(history).hinted()
    live = live_knobs(history, np.flatnonzero(history.passed), hinted, np.random.default_rng(0))
    return {
        knob.name: width for knob, width in compress(zip(history.space.knobs, history.space.widths, strict=True), live)
    }


def test_screening_finds_more_live_knobs_than_need_no_proof_and_few_dead_ones():
    live = tuple(weights(f"live{index}", a=50, b=30, c=20) for index in range(60))

    def simulate(template, rng):
        return {
            f"{knob.name}.{option}x": rng.poisson(template[knob.name][option] / 100) for knob in live for option in "ab"
        }

    found = screened(Run(simulate, "dirichlet", (*idle_knobs(200), *live)).go(80).history)
    assert set(found) >= {knob.name for knob in live} and len(found) <= 80


def test_screening_is_not_fooled_by_rare_events_that_come_together():
    def simulate(_, rng):
        bursts = rng.random(20) < 0.04
        return {f"e{index}": rng.poisson(5 * bursts[index % 20]) for index in range(200)}

    assert sum(screened(Run(simulate, "dirichlet", idle_knobs(200)).go(100).history).values()) < hp.FREE_COLUMNS + 20


def test_knobs_that_the_events_name_are_searched_before_they_have_shown_anything():
    named = [weights(f"unit{index}", **{f"op{index}{letter}": 50 for letter in "ab"}) for index in range(10)]

    def simulate(_, rng):
        return {
            f"{group}.{op}": rng.poisson(1) for knob in named for op in knob.options for group in ("issue", "retire")
        }

    found = screened(Run(simulate, "dirichlet", (*idle_knobs(400), *named)).go(20).history)
    assert set(found) >= {knob.name for knob in named} and len(found) < 100


def test_templates_near_skewed_defaults_make_rare_options_commoner():
    history = Run(lambda *_: {"event": 1}, knobs=(weights("reply", okay=98, error=2),)).history
    exploration, given = Exploration(history, FailureModel(history)), np.zeros((400, 2))
    near, default = (
        exploration.points([source] * 400, given, np.zeros(1, bool), np.random.default_rng(0))[:, 1]
        for source in ("near", "default")
    )
    assert np.median(near) > 0.05 and np.quantile(near, 0.2) < 0.04 and (default == 0.02).all()


def test_a_source_of_dear_runs_gets_no_more_of_the_cost_than_one_that_yields_as_much():
    def simulate(template, rng):
        return {f"e{index}": int(rng.random() < template["length"] / 4000) for index in range(4000)}

    run = Run(simulate, knobs=(Range("length", 10, 100, 100, integer=True),))
    run.finish([Proposal({"length": 100}, "default"), *[Proposal({"length": 10}, "try")] * 9] * 8)
    history = run.history
    history.cost_model.fit(history.points, np.array([template["length"] for template in history.templates], float))
    sources, _ = Exploration(history, FailureModel(history)).allot(200, np.random.default_rng(0))
    assert 0 < sources.count("default") < sources.count("try")


def test_dead_knobs_leave_it_far_ahead_of_reseeding():
    design = cache()
    crowded = replace(design, knobs=(*idle_knobs(225), *design.knobs))
    assert (
        run_design(crowded).go(140).history.holes.sum() < 0.7 * run_design(design, "fixed").go(140).history.holes.sum()
    )


def test_it_falls_back_on_the_defaults_where_they_are_best():
    origins = Counter(run_design(uniform()).go(160).history.origins[60:])
    assert origins["default"] + origins["near"] > 50


def test_every_mode_runs_at_once_and_large_ones_get_more():
    ours, random = (run_design(modes(), name).go(100).history for name in ("dnnaif", "dirichlet"))
    assert len({template["mode"] for template in ours.templates[:20]}) == 8
    assert ours.holes.sum() < 0.8 * random.holes.sum()


def test_each_of_many_options_is_run_though_one_of_them_looks_best():
    knob = Choice("mode", tuple(f"m{index}" for index in range(40)), "m0")

    def simulate(template, rng):
        return {f"m0.b{index}": int(template["mode"] == "m0" and rng.random() < 0.01) for index in range(300)}

    assert len({template["mode"] for template in Run(simulate, knobs=(knob,)).go(100).history.templates}) == 40


@pytest.mark.parametrize("hang", [90, -90])
def test_three_failures_among_many_knobs_are_enough_to_blame_one(hang):
    run = Run(lambda t, _: None if t["idle1"] == hang else {"event": 1}, "dirichlet", idle_knobs(200))
    templates = [one.template | {"idle1": one.template["idle1"] // 2} for one in run.search.ask(63)]
    run.finish(
        [Proposal(one | ({"idle1": hang} if place < 3 else {}), "random") for place, one in enumerate(templates)]
    )
    space = run.history.space
    chances = FailureModel(run.history).pass_chance(space.encode([space.default, space.default | {"idle1": hang}]))
    assert chances[0] > 0.9 and chances[1] < 0.1


def test_a_regression_at_the_defaults_does_not_put_off_the_search():
    knobs = (Range("rate", 0.0, 1.0, 0.1, integer=False),)
    run = Run(lambda t, rng: {f"level_{k}": int(rng.random() < t["rate"] ** k) for k in range(60)}, knobs=knobs)
    run.finish([Proposal({"rate": 0.1}, "imported")] * 500)
    assert not run.go(100).history.holes.any()
