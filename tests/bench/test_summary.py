import numpy as np

from cdgtool.bench.run import Run
from cdgtool.bench.summary import Figure, as_text, ratio, simulations_to, summarise


def run(strategy, covered_at, budget=100, targets=3):
    curve = tuple((number, place) for place, number in enumerate(covered_at, 1))
    return Run(strategy, 1, budget, "", len(curve) == targets, targets, curve, 0.001)


def test_a_censored_quantile_is_exact_or_a_true_lower_bound():
    rng, relations = np.random.default_rng(0), set()
    for _ in range(300):
        needed = rng.integers(1, 200, rng.integers(1, 8))
        runs = [run("a", [int(count)], budget=200, targets=1).within(100) for count in needed]
        quantile = rng.choice([0.25, 0.5, 0.75])
        figure, truth = simulations_to(1, runs, quantile), np.quantile(needed, quantile)
        assert figure.value == truth if figure.relation == "=" else figure.value < truth
        relations.add(figure.relation)
    assert relations == {"=", ">"}


def test_a_ratio_carries_its_bound():
    assert ratio(Figure(100), Figure(50)) == Figure(2)
    assert ratio(Figure(100, ">"), Figure(50)) == Figure(2, ">")
    assert ratio(Figure(50), Figure(100, ">")) == Figure(0.5, "<")
    assert ratio(Figure(100, ">"), Figure(100, ">")) is None


def test_the_figures_of_a_small_bench():
    ours = [run("ours", [1, 4, 20]), run("ours", [1, 5, 40]), run("ours", [2, 6])]
    theirs = [run("theirs", [1, count], budget=1000) for count in (400, 500, 600)]
    summary = summarise({"ours": ours, "theirs": theirs}, at=[5, 500, 2000])
    first, second = summary.strategies
    assert (first.closed, first.closure, first.closure_quartiles) == (2, Figure(40), (Figure(30), Figure(70, ">")))
    assert (first.holes, second.holes) == ({5: 1, 500: 0, 2000: 0}, {5: 2, 500: 1, 2000: None})
    (against,) = summary.comparisons
    assert (against.closure_ratio, against.coverage_ratio) == (Figure(25, ">"), Figure(100))
    rows = [line.split() for line in as_text("name", summary).splitlines()]
    assert ["ours", "100", "2/3", "40", "30", "to", ">70", "1", "0", "0", "1.00"] in rows
    assert ["theirs", ">25.00x", "2", "500", "5", "100.00x"] in rows


def test_a_run_that_saw_fewer_targets_has_not_closed():
    summary = summarise({"wide": [run("wide", [1, 2, 3])], "narrow": [run("narrow", [1], targets=1)]})
    assert [(row.closed, row.holes[100]) for row in summary.strategies] == [(1, 0), (0, 2)]
