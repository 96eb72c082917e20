import json
import sys
from dataclasses import replace

import pytest

from cdgtool.bench import strategies as request
from cdgtool.bench.runner import run_bench
from cdgtool.bench.strategies import factories
from cdgtool.campaign.run.loop import run_campaign
from cdgtool.config.load import load_settings
from cdgtool.config.overrides import override
from cdgtool.simulators.northstar import NorthStar
from cdgtool.store.reader import read_campaign
from coverage_models.errors import InputError
from coverage_models.goal import Goal
from tests.campaign.toys import in_process

COMMAND_CAMPAIGN = r"""
name: "$a^$ [red]"
simulator:
  command: echo {seed} >> {root}/launched; printf 'event,count\nlevel%s,1\nnever,0\n' {level} > coverage.csv
  coverage: coverage.csv
template:
  level: {range: [0, 5]}
search: {budget: 10, batch: 5, plateau: 1}
"""


class Counting(NorthStar):
    runs = 0

    def run(self, job):
        self.runs += 1
        return super().run(job)


@pytest.fixture(scope="module")
def settings():
    return override(load_settings("northstar"), budget=60)


def test_a_run_is_the_campaign_of_that_strategy_and_seed(settings, tmp_path):
    (benched,) = run_bench(settings, factories(["if"]), [7], tmp_path / "bench")["if"]
    run_campaign(override(settings, strategy="if", seed=7), tmp_path / "campaign")
    first_hit = read_campaign(tmp_path / "campaign").tally.first_hit
    for count in (1, 30, 60):
        assert benched.covered_after(count) == ((first_hit > 0) & (first_hit <= count)).sum()
    assert benched.optimiser_seconds > 0


def test_only_missing_runs_are_made(settings, tmp_path):
    simulator, strategies = Counting("pipeline"), factories(["dirichlet", "fixed"])

    def bench(seeds, **budgets):
        simulator.runs = 0
        return run_bench(settings, strategies, seeds, tmp_path, budgets=budgets, simulator=simulator)

    first = bench([1], fixed=20)
    assert simulator.runs == 80
    assert (bench([1], fixed=20), simulator.runs) == (first, 0)
    longer = bench([1, 2], fixed=40)
    assert simulator.runs == 60 + 2 * 40
    assert longer["fixed"][0].curve != first["fixed"][0].curve
    assert (bench([1], fixed=20)["fixed"][0].curve, simulator.runs) == (first["fixed"][0].curve, 0)


def test_results_of_other_settings_or_damaged_ones_are_refused_and_kept(settings, tmp_path):
    strategies, result = factories(["fixed"]), tmp_path / "fixed" / "1.json"
    run_bench(settings, strategies, [1], tmp_path)
    saved = result.read_text()
    with pytest.raises(InputError, match="--out"):
        run_bench(replace(settings, goal=Goal(hits=2)), strategies, [1], tmp_path)
    assert result.read_text() == saved
    result.write_text(saved[:50])
    with pytest.raises(InputError, match="damaged"):
        run_bench(settings, strategies, [1], tmp_path)


@pytest.mark.long
def test_the_command_benches_a_real_simulator_and_extends_its_campaigns(cdgtool, tmp_path):
    (tmp_path / "c.yaml").write_text(COMMAND_CAMPAIGN)
    options = "bench", "c.yaml", "--seeds", 2, "--first-seed", 5, "--out", "b"
    table = cdgtool(*options, "--strategies", "dirichlet,fixed:5", cwd=tmp_path).stdout
    assert table.startswith("$a^$ [red]: ")
    assert (tmp_path / "b" / "closure.png").read_bytes().startswith(b"\x89PNG")
    assert len((tmp_path / "launched").read_text().split()) == 30

    done = cdgtool(*options, "--strategies", "dirichlet,fixed", "--format", "json", "--plot", "p.svg", cwd=tmp_path)
    figures = json.loads(done.stdout)
    assert figures == json.loads((tmp_path / "b" / "bench.json").read_text())
    assert len((tmp_path / "launched").read_text().split()) == 40
    assert (figures["seeds"], figures["strategies"][1]["closure"]) == ([5, 6], {"value": 10, "relation": ">"})
    assert figures["comparisons"][0]["baseline_covered"] == 1
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_by_chooses_the_measure_and_the_old_flag_still_does(tmp_path, monkeypatch):
    monkeypatch.setattr(request, "plot_path", lambda asked, folder: None)
    (tmp_path / "c.yaml").write_text(COMMAND_CAMPAIGN)
    options = "bench", tmp_path / "c.yaml", "--seeds", 1, "--strategies", "fixed:2", "--out", tmp_path / "b"
    for flags, unit in (
        ("--by count", "simulations"),
        ("--by cost", "cost"),
        ("--by time", "cost"),
        ("--by-cost", "cost"),
    ):
        assert json.loads(in_process(*options, "--format", "json", *flags.split()).stdout)["unit"] == unit
    assert "cannot go with" in in_process(*options, "--by", "count", "--cost-budget", 5, code=2).stderr
    assert "did not make" in in_process(*options, "--out", tmp_path, code=2).stderr


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: factories(["cmeas"]), "did you mean 'cmaes'"),
        (lambda: request.strategy_budgets(["if,if"], 1), "twice"),
        (lambda: request.strategy_budgets(["if:0"], 1), "not a number of simulations"),
        (lambda: request.strategy_budgets([","], 1), "empty"),
        (lambda: request.fixed_budgets(["1,000"]), "no comma"),
        (lambda: request.seed_range(1, 0), "--seeds"),
        (lambda: request.seed_range(-1, 1), "--first-seed"),
    ],
)
def test_wrong_flags_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_peer_without_its_package_names_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "cdgtool.bench.tpe", raising=False)
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(InputError, match=r"(?s)optuna.*pip install .*\[bench\]"):
        factories(["tpe"])
