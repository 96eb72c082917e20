import json

import numpy as np
import pytest

from cdgtool.analysis.holes.explain import Explainer
from cdgtool.analysis.holes.lookup import event_named
from cdgtool.analysis.knobs.influence import influence
from cdgtool.report.explanation import advice, explanation_json, print_explanation
from cdgtool.store.reader import read_campaign
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from coverage_models.errors import InputError

LIVE = (
    Weights.equal("op", ("alu", "mul", "load", "store")),
    Range("depth", 0, 16, 8, True),
    Choice("mode", ("fast", "slow", "off"), "fast"),
    Flag("irq", 0),
    Range("gap", 0, 1, 0.5, False),
)
TRUTH = {"mul": {"op"}, "queue": {"op", "depth"}, "irq": {"irq", "mode"}, "gap": {"gap"}, "noise": set()}


def dead_knobs(count):
    kinds = (
        lambda name: Weights.equal(name, ("a", "b", "c")),
        lambda name: Range(name, 0, 100, 5, True),
        lambda name: Choice(name, ("x", "y", "z"), "x"),
        lambda name: Flag(name, 0),
    )
    return tuple(kinds[index % 4](f"dead{index}") for index in range(count))


def probabilities(template):
    bases = {
        "mul": template["op"]["mul"] / 1000,
        "queue": np.sqrt(template["op"]["load"] / 1000) * (1 - template["depth"] / 16),
        "irq": 0.8 * template["irq"] * (template["mode"] == "slow"),
        "gap": np.exp(-(((template["gap"] - 0.4) / 0.15) ** 2)),
        "noise": 0.5,
    }
    return {f"{name}.level_{k}": base**k * 0.6 ** (k - 1) for name, base in bases.items() for k in range(1, 13)}


def design(template, rng):
    return {"never.hit": 0} | {name: rng.random() < chance for name, chance in probabilities(template).items()}


def knobs_named(explainer, event):
    return {knob for effect in explainer.hit(event).effects for knob in effect.term.knobs}


@pytest.fixture(scope="module")
def wide(campaign):
    """200 knobs, of which five do something."""
    record = campaign(design, LIVE + dead_knobs(195), 1000)
    return record, Explainer(record, influence(record))


def test_dead_knobs_are_listed_and_live_ones_are_not(wide):
    idle = influence(wide[0]).idle
    assert all(knob.startswith("dead") for knob in idle) and len(idle) >= 186


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("mul.level_1", {"raise the weight of mul"}),
        ("queue.level_1", {"raise the weight of load", "lower it"}),
        ("irq.level_1", {"set it to 1", "choose slow"}),
        ("noise.level_1", set()),
    ],
)
def test_explain_finds_the_knobs_that_matter_and_their_direction(wide, name, wanted):
    record, explainer = wide
    assert {advice(record, effect) for effect in explainer.hit(event_named(record, name)).effects} == wanted


def test_explain_finds_a_peak(wide):
    record, explainer = wide
    (effect,) = explainer.hit(event_named(record, "gap.level_1")).effects
    assert effect.trend == 0 and 0.25 <= float(advice(record, effect).removeprefix("keep it near ")) <= 0.55


def test_few_hits_name_no_bystander(wide):
    record, explainer = wide
    rare = np.flatnonzero((record.tally.hits > 0) & (record.tally.hits < 20))
    wrong = [e for e in rare if knobs_named(explainer, e) - TRUTH[record.names[e].partition(".")[0]]]
    assert len(rare) >= 12 and len(wrong) <= 1


def test_predictions_hold_and_the_best_template_is_good(wide):
    record, explainer = wide
    for name in ("mul.level_1", "queue.level_1", "gap.level_2", "noise.level_2"):
        hit = explainer.hit(event_named(record, name))
        for estimate in (hit.defaults, hit.best):
            assert estimate.predicted.low <= probabilities(estimate.template)[name] <= estimate.predicted.high
        assert probabilities(hit.best.template)[name] >= 0.25 or name.startswith("noise")
        assert record.flags.column(hit.event)[hit.example.number - 1]


def test_a_hole_has_neighbours_a_bound_and_a_promising_template(wide):
    record, explainer = wide
    hole = explainer.explain(event_named(record, "mul.level_12"))
    hit = [name for name, hits in zip(record.names, record.tally.hits, strict=True) if hits and name[:3] == "mul"]
    assert record.names[hole.neighbours[0]] == hit[-1]
    assert hole.upper_bound == pytest.approx(3 / 1000, rel=0.01)
    assert hole.promising.template["op"]["mul"] > 600
    assert explainer.explain(event_named(record, "never.hit")).promising is None  # no advice without evidence


@pytest.mark.long
def test_knobs_that_a_search_moved_together_are_told_apart(campaign):
    """Now and then a search holds a knob so near its best value that its effect cannot be shown, so these are rates."""
    seeds, idle, missed, wrong = range(1, 9), [], 0, 0
    for seed in seeds:
        record = campaign(design, LIVE + dead_knobs(12), 600, strategy="dnnaif", seed=seed)
        knobs = influence(record)
        idle += knobs.idle
        explainer, found = Explainer(record, knobs), set()
        for event in np.flatnonzero(record.tally.hits):
            named, truth = knobs_named(explainer, event), TRUTH[record.names[event].partition(".")[0]]
            found |= named & truth
            wrong += bool(named - truth)
        missed += len(LIVE) - len(found)
    dead = sum(knob.startswith("dead") for knob in idle)
    assert len(idle) - dead <= 1 and dead >= 8 * len(seeds)  # of 12; the mean is about 9
    assert missed <= 2 and wrong <= 2 * len(seeds)


def test_a_knob_that_only_makes_simulations_fail_has_an_effect(campaign):
    record = campaign(
        lambda template, rng: "crash" if template["depth"] > 12 else {"a": rng.integers(2), "b": 0}, LIVE[1:4], 300
    )
    assert influence(record).idle == ["mode", "irq"]


def test_one_template_gives_observations_and_no_predictions(campaign, capsys):
    record = campaign(design, LIVE, 120, strategy="fixed")
    assert influence(record) is None
    explainer = Explainer(record, None)
    print_explanation(record, explainer.explain(event_named(record, "noise.level_1")))
    text = capsys.readouterr().out
    assert "of 120" in text and "predicted" not in text and "the same template" in text
    assert json.loads(explanation_json(record, explainer.explain(0)))["passing"] == 120


def test_the_command_marks_predictions_and_shows_how_to_hit_the_event(cdgtool, bench):
    text = cdgtool("campaign", "explain", bench, "=1+1").stdout
    assert "predicted" in text and "observed" in text and "choose it's $(touch pwned)" in text and "+seed=" in text
    hole = json.loads(cdgtool("campaign", "explain", bench, "*depth_9", "--format", "json").stdout)
    assert hole["nearest"][0]["name"] == "queue.depth_8" and hole["promising"]["template"]["depth"] >= 7


@pytest.mark.parametrize(("name", "hint"), [("queue.dpeth_3", "queue.depth_3"), ("queue.*", "16 events match")])
def test_a_wrong_name_gets_suggestions(bench, name, hint):
    with pytest.raises(InputError, match=hint):
        event_named(read_campaign(bench), name)


def test_every_knob_is_idle_if_coverage_never_varies(campaign):
    assert influence(campaign(lambda *_: {"a": 1, "b": 0}, LIVE, 100)).idle == [knob.name for knob in LIVE]
