import json
import os
import re
import shlex
import subprocess
from itertools import combinations

import numpy as np
import pytest
import yaml

from cdgtool.analysis.suites import cover
from cdgtool.analysis.suites.regression import select_regression
from cdgtool.analysis.suites.seed_free import select_seed_free
from cdgtool.config.settings import CoverageSettings
from cdgtool.report.commands import command_of
from cdgtool.report.formats import export_text
from cdgtool.store.reader import read_campaign
from cdgtool.templates.knobs import Flag, Range
from coverage_models.errors import InputError
from coverage_models.goal import Goal
from coverage_models.readers import read_coverage

KNOBS = [Range("seconds", 0, 9, 0, True), Flag("on", 0)]


@pytest.fixture(scope="module")
def record(bench):
    return read_campaign(bench)


@pytest.fixture(scope="module")
def regression(record):
    return select_regression(record)


def hit_in(files):
    coverages = [read_coverage(file) for file in files]
    return {name for each in coverages for name, count in zip(each.names, each.counts, strict=True) if count}


def hit_by(record):
    return {name for name, hits in zip(record.names, record.tally.hits, strict=True) if hits}


@pytest.mark.parametrize("seed", range(16))
def test_the_cover_is_the_cheapest_that_brute_force_finds(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    if seed % 2:  # so that events and simulations join the program in rounds
        monkeypatch.setattr(cover, "_MOST_ENTRIES", 12)
        monkeypatch.setattr(cover, "_FIRST_CORE", 2)
    counts = rng.integers(1, 4, (10, 24)) * (rng.random((10, 24)) < 0.45)
    flags, costs = counts > 0, rng.uniform(0.5, 2, 10) if seed % 4 > 1 else np.ones(10)
    hits = np.minimum(rng.choice(3, 24, p=[0.2, 0.7, 0.1]), flags.sum(axis=0))
    sums = np.minimum(4 * (rng.random(24) < 0.2 * (seed > 7)) * (hits > 0), counts.sum(axis=0))

    def enough(rows):
        return (flags[rows].sum(axis=0) >= hits).all() and (counts[rows].sum(axis=0) >= sums).all()

    best = min(costs[list(r)].sum() for size in range(11) for r in combinations(range(10), size) if enough(list(r)))
    problem = cover.Problem(np.packbits(flags, axis=1), costs, hits, sums, counts.__getitem__, flags.sum(axis=0))
    exact, greedy = cover.cheapest_cover(problem, 60), cover.cheapest_cover(problem, 0)
    assert enough(exact.rows) and exact.cost == pytest.approx(best) == pytest.approx(exact.lower_bound, rel=1e-3)
    assert enough(greedy.rows) and greedy.lower_bound - 1e-9 <= best <= greedy.cost + 1e-9


def plain(template, rng):
    return {"always": 1, "thrice": 3, "on": template["on"], "never": 0}


def test_a_goal_of_several_hits_and_at_least_are_kept(campaign):
    assert len(select_regression(campaign(plain, KNOBS, 40, goal=Goal(hits=3))).tests) == 3
    assert len(select_regression(campaign(plain, KNOBS, 40, at_least={"thrice": 13})).tests) == 5


def test_only_targets_are_kept_unless_asked(campaign):
    def design(template, rng):
        return {f"s{n}": template["seconds"] == n for n in range(11)}

    record = campaign(design, KNOBS, 100, coverage=CoverageSettings(target=("s1*",)))
    assert [test.template["seconds"] for test in select_regression(record).tests] == [1]
    assert len(select_regression(record, all_events=True).tests) == 10


def test_by_time_prefers_two_quick_tests_to_a_slow_one(campaign):
    def design(template, rng):
        slow = template["seconds"] == 9
        return {"on": slow or template["on"], "off": slow or not template["on"], "never": 0}

    record = campaign(design, KNOBS, 100)
    assert len(select_regression(record).tests) == 1
    quick = select_regression(record, by_time=True)
    assert (len(quick.tests), quick.seconds, quick.lower_bound) == (2, 2.0, pytest.approx(2.0))


def test_a_probability_goal_exports_its_proven_templates(campaign):
    def design(template, rng):
        return {f"on={value}": rng.random() < (0.99 if template["on"] == value else 0.5) for value in (0, 1)}

    record = campaign(design, KNOBS, 600, goal=Goal(probability=0.8))
    proven = sorted(str(claim.template) for claim in record.claims.values())
    assert len(proven) == 2
    for suite in (select_regression(record), select_seed_free(record)):
        assert sorted(str(test.template) for test in suite.tests) == proven


def test_nothing_hit_is_nothing_to_export(campaign):
    with pytest.raises(InputError, match="nothing to export"):
        select_regression(campaign(lambda *_: {"never": 0}, KNOBS, 5))


def test_a_seed_free_suite_covers_about_what_it_predicts(campaign):
    rng = np.random.default_rng(0)
    base, slopes = rng.normal(-4, 2, 400), rng.normal(0, 3, (4, 400))
    knobs = [Range(f"k{n}", 0, 1, 0.5, False) for n in range(4)]

    def chances(template):
        return 1 / (1 + np.exp(-base - (np.array(list(template.values())) - 0.5) @ slopes))

    record = campaign(lambda t, rng: {f"e{n}": hit for n, hit in enumerate(rng.random(400) < chances(t))}, knobs, 500)
    suite, covered = select_seed_free(record, templates=6, runs=60), record.covered_at > 0
    expected = (1 - np.prod([(1 - chances(test.template)) ** test.runs for test in suite.tests], axis=0))[covered].sum()
    assert len(suite.tests) <= 6 and suite.runs == 60
    assert suite.expected == pytest.approx(expected, rel=0.06)
    assert expected > 1.1 * (1 - (1 - chances({knob.name: 0.5 for knob in knobs})) ** 60)[covered].sum()


def test_each_exported_command_runs_alone_in_an_empty_folder(cdgtool, bench, record, tmp_path):
    done = cdgtool("campaign", "export", bench, "--format", "json")
    assert "Lower bound" in done.stderr
    for test in json.loads(done.stdout)["tests"]:
        assert record.simulations[test["simulation"] - 1].seed == test["seed"]
        (tmp_path / test["name"]).mkdir()
        subprocess.run(test["command"], shell=True, cwd=tmp_path / test["name"], check=True, capture_output=True)
    assert hit_in(tmp_path.glob("*/coverage.csv")) == hit_by(record)
    assert not list(tmp_path.rglob("pwned"))


def test_yaml_holds_what_json_does(record, regression):
    assert yaml.safe_load(export_text(record, regression, "yaml")) == json.loads(
        export_text(record, regression, "json")
    )


def run_script(script, folder, code=0, **variables):
    environment = {"PATH": os.defpath, **variables}
    done = subprocess.run([script, folder], env=environment, capture_output=True, text=True, cwd=script.parent)
    assert done.returncode == code, done.stdout + done.stderr
    return done.stdout


def test_the_script_needs_no_cdgtool_and_follows_a_moved_bench(cdgtool, bench, record, tmp_path):
    script = tmp_path / "regression.sh"
    cdgtool("campaign", "export", bench, "--output", script)
    run_script(script, "the runs", JOBS="3")
    assert hit_in(tmp_path.glob("the runs/*/coverage.csv")) == hit_by(record)
    assert not list(tmp_path.rglob("pwned"))
    for text in ("exit 1", "echo no verdict", "echo TEST PASSED; echo ERROR", "echo TEST PASSED"):
        (tmp_path / "bench.sh").write_text(text)
        assert "PASS " not in run_script(script, "failing", code=1, CDG_ROOT=".")


def test_a_seed_free_script_runs_on_the_seeds_that_it_is_given(record, tmp_path):
    script = tmp_path / "suite.sh"
    script.write_text(export_text(record, select_seed_free(record, templates=2, runs=6), "shell"))
    script.chmod(0o755)
    assert sorted(re.findall(r"PASS .*_seed_(\d+)", run_script(script, "runs", SEED="11"))) == [
        *map(str, range(11, 17))
    ]
    assert len({file.read_text() for file in tmp_path.glob("runs/*/coverage.csv")}) > 2


def test_a_command_with_no_seed_takes_it_from_the_environment(record, tmp_path):
    simulation = record.simulations[0]
    command = command_of(record.settings, simulation.template, None)
    subprocess.run(command, shell=True, cwd=tmp_path, check=True, env={**os.environ, "CDG_SEED": str(simulation.seed)})
    assert hit_in([tmp_path / "coverage.csv"]) == set(np.array(record.names)[record.flags.row(0)])


def test_the_riscv_dv_list_has_its_keys_and_its_seeds(record, regression):
    text = export_text(record, regression, "riscv-dv")
    recipe = re.search(r"(sed .*) testlist.yaml >", text)[1]
    seeds = yaml.safe_load(subprocess.run(recipe, shell=True, input=text, capture_output=True, text=True).stdout)
    for entry, test in zip(yaml.safe_load(text), regression.tests, strict=True):
        assert entry.keys() == {"test", "description", "gen_opts", "iterations", "gen_test", "rtl_test"}
        assert f"+mode={test.template['mode']}" in shlex.split(entry["gen_opts"]) and entry["gen_opts"][-1] == " "
        assert seeds[f"{entry['test']}_0"] == test.seed


def test_dvsim_entries_have_only_keys_that_it_knows(record):
    suite = select_seed_free(record, templates=3, runs=20)
    document = json.loads(re.sub(r"(?m)^ *//.*", "", export_text(record, suite, "dvsim")))
    assert all(test.keys() == {"name", "run_opts", "reseed"} for test in document["tests"])
    assert sum(test["reseed"] for test in document["tests"]) == suite.runs
    assert document["regressions"][0]["tests"] == [test["name"] for test in document["tests"]]


def test_systemverilog_has_a_dist_for_each_weights_knob(record, regression):
    text = export_text(record, regression, "systemverilog")
    for test in regression.tests:
        assert (
            "op_knob dist {{OP_ALU := {alu}, OP_MUL := {mul}, OP_LOAD := {load}}};".format(**test.template["op"])
            in text
        )


@pytest.mark.system
def test_verilator_accepts_the_systemverilog(record, regression, tmp_path):
    text = export_text(record, regression, "systemverilog")
    user = f"module top; dma_i_1_i_pkg::{regression.tests[0].name} knobs = new; endmodule\n"

    def errors(source):
        (tmp_path / "top.sv").write_text(source + user)
        done = subprocess.run(["verilator", "--lint-only", "-Wno-fatal", "top.sv"], cwd=tmp_path, capture_output=True)
        return set(re.findall(r"%Error\S* top.sv\S* (.*)", done.stderr.decode()))

    # Verilator 5.006 parses `dist`, and then stops because it does not support it.
    assert errors(text) <= {"Unsupported: dist"}
    assert not errors(re.sub(r"(?m)^.* dist .*$", "", text))
    assert errors(text.replace(":=", "=")) - {"Unsupported: dist"}
