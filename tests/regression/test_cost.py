"""Tests chosen by the search, and what they cost."""

from collections import Counter

import numpy as np
import pytest

from cdgtool.analysis.holes.forecast import forecast
from cdgtool.analysis.summary import totals
from cdgtool.bench.runner import run_bench
from cdgtool.bench.summary import summarise
from cdgtool.search.registry import strategy_named
from cdgtool.simulators.base import Status
from cdgtool.simulators.cost import parse_cost, stated_cost
from cdgtool.templates.costs import CostModel
from cdgtool.templates.space import Space
from coverage_models.errors import InputError
from tests.campaign.toys import Crash, Shuffler, essence
from tests.regression.support import Bench, run, settings_of

LIST = "tests: {cheap: 10, dear: 10, idle: 10}\n"


def redundant(template):
    """`dear` finds what `cheap` does, at 30 times the cost; `idle` finds one bin."""
    test = template["test"]
    bins = {f"bin.{n}": 0.01 * (test != "idle") for n in range(400)}
    return 30 if test == "dear" else 1, {**bins, "idle": test == "idle"}


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("12.", 12),
        ("1,250.5", 1250.5),
        ("0,5", 0.5),
        ("1e3", 1000),
        ("1:02:03", 3723),
        ("1.2.3", None),
        ("-1", None),
        ("1e999", None),
    ],
)
def test_costs_as_simulators_print_them(text, cost):
    assert parse_cost(text) == cost


def test_the_last_cost_of_the_first_log_that_has_one_counts(tmp_path):
    (tmp_path / "a").write_text("nothing\n")
    (tmp_path / "b").write_bytes(b"Time: 1\r\n\x1b[1mTime: 7\x1b[0m\r\nTime: ...\r\n")
    assert stated_cost(r"Time: ([\d.]+)$", [tmp_path / "gone", tmp_path / "a", tmp_path / "b"]) == 7


def test_the_model_finds_a_length_and_the_tests_among_idle_knobs_and_early_ends(tmp_path):
    knobs = ", ".join(f"k{n}: {{weights: [a, b, c]}}" for n in range(30))
    space = Space(settings_of(tmp_path, LIST + f"template: {{len: {{range: [10, 1000]}}, {knobs}}}").knobs)
    rng, model = np.random.default_rng(0), CostModel(space)
    points = space.sample(rng, 160)
    costs = np.array([one["len"] * (20 if one["test"] == "dear" else 1) for one in space.decode(points)], float)
    seen = costs[:60] * np.where(rng.random(60) < 0.1, 0.02, 1) * rng.lognormal(0, 0.1, 60)
    seen[5] = np.nan
    assert (model.of(points) == 1).all()
    model.fit(points[:60], seen)
    assert np.std(np.log(model.of(points[60:]) / costs[60:])) < 0.25


def test_with_no_knobs_seeds_move_to_the_test_that_finds_most_for_its_cost(tmp_path):
    record = run(tmp_path, LIST + "search: {cost_budget: 320}", redundant)
    today = run(tmp_path, LIST + "search: {strategy: fixed, budget: 30}", redundant, "today")
    assert Counter(one.test for one in today.simulations) == {"cheap": 10, "dear": 10, "idle": 10}
    runs = Counter(one.test for one in record.simulations)
    assert runs["dear"] <= 3 and 1 <= runs["idle"] < runs["cheap"] / 4
    assert totals(today).cost == 320 <= totals(record).cost <= 350
    assert totals(record).covered > 3 * totals(today).covered
    assert (record.status, record.stop_reason) == ("budget", "the cost budget of 320 is spent")
    assert forecast(record).cost == totals(record).cost and forecast(today) is None


@pytest.mark.long
def test_a_length_that_buys_little_is_kept_short_only_under_a_cost_budget(tmp_path):
    def behave(template):
        return template["len"], {f"bin.{n}": 0.002 * template["len"] ** 0.4 for n in range(500)}

    text = "template: {len: {range: [1, 1000], log: true, default: 30}}\nsearch: {budget: 80, batch: 10%s}"
    blind, aware = (run(tmp_path, text % more, behave, out) for out, more in (("a", ""), ("b", ", cost_budget: 1e9")))
    lengths = [np.median([one.cost for one in record.simulations[30:]]) for record in (blind, aware)]
    assert lengths[0] > 100 and lengths[1] < 10


def test_a_stated_cost_repeats_whatever_the_timing_and_across_a_crash(tmp_path):
    text = LIST + "search: {cost_budget: 150, batch: 8}"
    whole = run(tmp_path, text, redundant)
    with pytest.raises(Crash):
        run(tmp_path, text, redundant, "broken", executor=Shuffler(Bench(redundant), 1, crash_after=21))
    assert essence(run(tmp_path, text, redundant, "broken", executor=Shuffler(Bench(redundant), 2))) == essence(whole)
    assert totals(run(tmp_path, text.replace("150", "200"), redundant)).cost >= 200
    with pytest.raises(InputError, match=r"tests\.new: added"):
        run(tmp_path, text.replace("idle: 10", "idle: 10, new: 1"), redundant)


def test_simulations_that_state_no_cost_are_charged_an_estimate(tmp_path):
    def behave(template):
        return Status.FAILED if template["bad"] else (5 if template["test"] == "a" else 50, {})

    text = "tests: [a, b]\ntemplate: {bad: {flag: false}}\nsearch: {strategy: dirichlet, cost_budget: 900}"
    record = run(tmp_path, text, behave)
    assert {(one.test, one.cost) for one in record.simulations if one.status is Status.FAILED} == {("a", 5), ("b", 50)}
    assert 900 <= totals(record).cost < 1100
    with pytest.raises(InputError, match="no simulation has printed a number"):
        run(tmp_path, "search: {cost_budget: 900}", lambda template: (None, {}), "silent")


def test_a_campaign_is_not_closed_before_every_test_has_listed_its_bins(tmp_path):
    text = "tests: [a, b, c]\ncoverage: {exclude: never}\nsearch: {batch: 1, budget: 9}"
    record = run(tmp_path, text, lambda template: (1, {template["test"]: 1}))
    assert {"a", "b", "c"} <= set(record.names)


def test_a_bench_compares_at_equal_cost(tmp_path):
    strategies = {name: strategy_named(name) for name in ("dnnaif", "fixed")}
    for budget in (100, 200, 100):
        settings = settings_of(tmp_path, LIST + f"search: {{cost_budget: {budget}}}")
        runs = run_bench(settings, strategies, [1], tmp_path / "bench", simulator=Bench(redundant))
        summary = summarise(runs, unit="cost")
        assert [row.budget for row in summary.strategies] == [budget, budget]
        assert summary.comparisons[0].coverage_ratio.value > 1.5
