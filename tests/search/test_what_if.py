"""The group testing of limits, on made-up benches whose truth is known."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from cdgtool.search.what_if import Relaxable, WhatIf

SETTINGS = ["defaults", "a", "b", "c"]


def study(limits, simulate, budget, seed):
    rng, runs = np.random.default_rng(seed), []
    while len(runs) < budget:
        if not (asked := WhatIf(limits, SETTINGS, runs, Counter(defaults=5)).ask(min(6, budget - len(runs)), rng)):
            break
        for run in asked:
            passed, hits = simulate(Counter(dict(run.relaxed)), run.knobs, rng)
            runs.append(replace(run, passed=passed, hits=frozenset(hits)))
    return WhatIf(limits, SETTINGS, runs, Counter(defaults=5)), runs


def named(found):
    return {hole: tuple(limit for limit, _ in blame.relaxed) for blame in found.blames for hole in blame.holes}


def made_up(seed):
    """Ten of 100 limits block a hole each, six hang the bench, and five holes are hit by luck alone."""
    rng = np.random.default_rng(1000 + seed)
    limits = [Relaxable(int(steps)) for steps in rng.choice([1, 2, 5], 100)]
    chosen = [(int(one), int(rng.integers(1, min(limits[one].steps, 3) + 1))) for one in rng.permutation(100)[:16]]

    def simulate(steps, _, rng):
        if any(steps[limit] >= step for limit, step in chosen[10:]):
            return False, []
        hits = [hole for hole, (limit, step) in enumerate(chosen[:10]) if steps[limit] >= step and rng.random() < 0.85]
        return True, hits + [hole for hole in range(10, 15) if rng.random() < 0.03]

    return limits, simulate, {hole: (limit,) for hole, (limit, _) in enumerate(chosen[:10])}


@pytest.mark.parametrize("seed", range(4))
def test_the_limits_that_block_are_named_and_no_other(seed):
    limits, simulate, truth = made_up(seed)
    found = named(study(limits, simulate, 200, seed)[0])
    assert found.items() <= truth.items() and len(found) >= 9


def test_a_pair_is_named_with_the_knobs_that_it_needs_and_its_smallest_steps():
    def simulate(steps, knobs, _):
        return True, [0] * (steps[3] >= 2 and steps[7] >= 1) + [1] * (steps[5] > 0 and knobs == "b")

    found, _ = study([Relaxable(4)] * 20, simulate, 150, 0)
    assert {(blame.relaxed, blame.knobs) for blame in found.blames} == {
        (((3, 2), (7, 1)), "defaults"),
        (((5, 1),), "b"),
    }


def test_the_narrowest_limit_is_named_and_failing_runs_are_counted():
    limits = [Relaxable(2, (1, 2)), Relaxable(1, (2,), 2), Relaxable(1, (), 3), *[Relaxable(1)] * 20]

    def simulate(steps, *_):
        return not steps[9], [0] * bool(steps[0] or steps[1] or steps[2]) + [1] * steps[9]

    found, _ = study(limits, simulate, 100, 0)
    assert named(found) == {0: (0,), 1: (9,)}
    assert sorted((blame.passed == 0, blame.hits == blame.runs) for blame in found.blames) == [
        (False, True),
        (True, True),
    ]


def test_a_hole_that_the_knobs_or_luck_reach_is_blamed_on_nothing():
    def simulate(_, knobs, rng):
        return True, [0] * (knobs == "a") + [hole for hole in range(1, 40) if rng.random() < hole / 200]

    assert [study([Relaxable(2)] * 30, simulate, 100, seed)[0].blames for seed in range(3)] == [[], [], []]


def test_nothing_is_spent_on_a_copy_that_never_passes():
    assert len(study([Relaxable(1)] * 5, lambda *_: (False, []), 100, 0)[1]) == 4


@pytest.mark.parametrize("seed", range(3))
def test_a_small_step_is_tried_where_the_larger_ones_spoil_every_run(seed):
    found, _ = study([Relaxable(3)] * 8, lambda steps, *_: (steps[0] < 2, [0] * (steps[0] == 1)), 50, seed)
    assert [blame.relaxed for blame in found.blames] == [((0, 1),)]
