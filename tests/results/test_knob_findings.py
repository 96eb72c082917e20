"""What the report says of knobs: idle or not known, untried, and those that spoil simulations."""

import json

import numpy as np
import pytest

from cdgtool.analysis.holes.untried import untried
from cdgtool.analysis.knobs.breaking import breaking_and_suspect_knobs, suspects
from cdgtool.analysis.knobs.influence import influence
from cdgtool.report.html import html_report
from cdgtool.report.json_report import json_report
from cdgtool.simulators.base import Status
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from tests.results.test_explain import LIVE, dead_knobs, design


def brittle(template, rng):
    if template["depth"] > 13 or template["op"]["store"] > 600:
        return "hang"
    return {name: hit and template["mode"] != "off" for name, hit in (design(template, rng) | {"alive": 1}).items()}


@pytest.mark.long
def test_the_knobs_that_spoil_simulations_are_named_with_their_limits(campaign):
    record = campaign(brittle, LIVE + dead_knobs(100), 300)
    found = {each.knob: each for each in breaking_and_suspect_knobs(record)[0]}
    assert {knob: each.outcome for knob, each in found.items()} == {
        "mode": Status.PASSED,
        "depth": Status.FAILED,
        "op": Status.FAILED,
    }
    assert (found["depth"].where, found["mode"].where) == ("at 14 or more", "at off")
    assert found["op"].where.startswith("with store at 6") and found["op"].spoilt == found["op"].runs
    assert "depth at 14 or more" in html_report(record)
    report = json.loads(json_report(record))
    assert len(report["breaking_knobs"]) == 3 and report["failures"]


@pytest.mark.parametrize("seed", range(1, 5))
def test_failures_that_no_knob_explains_name_none(campaign, seed):
    record = campaign(
        lambda _, rng: "flaky" if rng.random() < 0.2 else {"a": 1, "b": 0}, dead_knobs(100), 200, seed=seed
    )
    assert len(record.simulations) == 200 and breaking_and_suspect_knobs(record) == ([], [])


def test_limits_with_few_failures_each_are_named_together_as_probable(campaign, cdgtool):
    risks = tuple(Range(f"risk{index}", 0, 99, 50, True) for index in range(6))

    def simulate(template, rng):
        hangs = rng.random() < 0.02 or any(template[knob.name] > 97 for knob in risks)
        return "hang" if hangs else {"a": 1, "b": 0}

    record = campaign(simulate, risks + dead_knobs(100), 250)
    report = json.loads(json_report(record))
    named = report["breaking_knobs"] + report["suspect_knobs"]
    assert len(report["suspect_knobs"]) >= 2 and len(named) >= 4
    assert all(one["knob"].startswith("risk") and one["where"] in ("at 98 or more", "at 99 or more") for one in named)
    text = cdgtool("campaign", "report", record.folder).stdout
    assert "Probably spoils simulations: risk" in text and "design failure" in text
    assert all(one["knob"] + " at 9" in text for one in named)
    assert "Probably spoils simulations" in html_report(record)


@pytest.mark.parametrize("power", [0, 1, 4])
def test_no_knob_is_suspect_where_failures_come_by_chance_or_with_the_number_of_knobs_moved(power):
    rng = np.random.default_rng(power)
    for _ in range(5):
        density = rng.random(150)
        points = rng.uniform(-0.5, 0.5, (100, 150)) * (rng.random((100, 150)) < density)
        spoilt = rng.random(150) < 0.15 * (1 + power) * density**power
        found = suspects(np.vstack([points, -points]), spoilt, (points != 0).sum(axis=0), np.tile(np.arange(100), 2))
        assert not found


def test_both_ends_of_a_knob_and_a_limit_that_seldom_spoils_are_found():
    rng = np.random.default_rng(0)
    points = rng.uniform(-0.5, 0.5, (10, 900))
    spoilt = (abs(points[0]) > 0.47) | ((points[1] > 0) & (rng.random(900) < 0.15))
    found = suspects(np.vstack([points, -points]), spoilt, np.ones(900), np.tile(np.arange(10), 2))
    assert sorted(one.input for one in found) == [0, 1, 10]


def test_a_knob_that_was_seldom_moved_is_not_called_idle(campaign):
    """Each of 40 modes runs a few times, which is too few to show that one of them turns the design off."""
    modes = Choice("mode", tuple(f"m{index}" for index in range(40)), "m0")
    held = Range("held", 3, 3, 3, True)

    def simulate(template, rng):
        return {"never": 0, "a": template["mode"] != "m7" and rng.random() < 0.5}

    knobs = influence(campaign(simulate, (modes, held, Flag("spare", 0)), 110))
    assert "mode" not in knobs.idle and {"mode", "held"} <= set(knobs.unknown)


def test_what_is_untried_is_named_and_no_exclusion_is_offered(campaign, cdgtool):
    frozen = Weights("frozen", ("a", "b"), (500, 500), (500, 500), (500, 500))
    record = campaign(design, (*LIVE, frozen), 20, strategy="fixed")
    assert untried(record) == ["op", "depth", "mode=slow", "mode=off", "irq=1", "gap"]
    text = cdgtool("campaign", "report", record.folder).stdout
    assert "Not tried: op, depth, mode=slow" in text and "coverage.exclude" not in text
    assert 'data-copy="- ' not in html_report(record)

    record = campaign(design, (*LIVE, frozen), 40)
    assert untried(record) == [] and 'data-copy="- ' not in html_report(record)
