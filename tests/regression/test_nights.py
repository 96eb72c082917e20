"""From a test list to an export, and from one night to the next."""

import json
import subprocess
from pathlib import Path

import hjson
import pytest
import yaml

from cdgtool.analysis.failures.diff import compare_campaigns
from cdgtool.analysis.suites.regression import select_regression
from cdgtool.analysis.suites.seed_free import select_seed_free
from cdgtool.campaign.run.loop import run_campaign
from cdgtool.campaign.run.warm_start import earlier_simulations
from cdgtool.campaign.setup.check import run_trial
from cdgtool.campaign.setup.init import write_campaign
from cdgtool.campaign.setup.manifest import import_manifest, read_manifest
from cdgtool.campaign.setup.testlists import FoundTest, read_test_list
from cdgtool.engine.loading import load_campaign
from cdgtool.report.formats import export_text, report_text
from cdgtool.simulators.base import Status
from cdgtool.store.reader import read_campaign
from cdgtool.templates.testlist import as_given
from coverage_models.errors import InputError
from tests.regression.support import CAMPAIGN, SCRIPT, run, settings_of, write

EXAMPLE = Path(__file__).parents[2] / "campaigns" / "picorv32"
TODAY = CAMPAIGN + "search: {strategy: fixed, budget: 12}\n"


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    root = tmp_path_factory.mktemp("night")
    settings = load_campaign(write(root, TODAY))
    subprocess.run(
        "git init -q; git add .; git -c user.name=x -c user.email=x commit -qm x", shell=True, cwd=root, check=True
    )
    run_campaign(settings, root / "out")
    return read_campaign(root / "out")


def test_each_test_gets_its_name_its_args_and_its_own_knobs(night):
    calls = (night.settings.root / "calls").read_text().splitlines()
    assert [call.replace(str(one.seed), "S") for call, one in zip(calls[:3], night.simulations, strict=False)] == [
        "+UVM_TESTNAME=smoke +ntb_random_seed=S +len=8",
        "+UVM_TESTNAME=stress +long +note=a b +twice=3 +ntb_random_seed=S +len=10 +burst=3",
        "+UVM_TESTNAME=copy +ntb_random_seed=S +len=10",
    ]


def test_reports_give_each_tests_share_and_the_saving(night):
    report = json.loads(report_text(night, "json"))
    assert (report["cost"], report["list_cost"], report["suite_cost"]) == (284, 284, 52)
    assert [[test[key] for key in ("name", "runs", "cost", "first_hits", "only")] for test in report["tests"]] == [
        ["smoke", 2, 4, 2, ["only.smoke"]],
        ["stress", 6, 240, 1, ["only.stress"]],
        ["copy", 4, 40, 1, ["only.copy"]],
    ]
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=night.settings.root, text=True).strip()
    assert (report["source"]["commit"], report["source"]["modified"]) == (head, False)
    for name in ("terminal", "html"):
        assert "a saving of 82%" in report_text(night, name) and "may cover more" not in report_text(night, name)


@pytest.mark.parametrize("select", [select_regression, select_seed_free])
def test_exports_keep_the_names_and_give_new_counts(night, select, tmp_path):
    suite = select(night)
    data = json.loads(export_text(night, suite, "json"))
    assert min(data["reseeds"].values()) >= 1 and data["cost"] <= 284
    assert next(test for test in data["tests"] if test["test"] == "stress")["args"] == [
        "+long",
        "+note=a b",
        "+twice=3",
    ]
    entries = hjson.loads(export_text(night, suite, "dvsim"))["tests"]
    assert {entry["name"]: entry["reseed"] for entry in entries} == data["reseeds"]
    assert (entries[1]["uvm_test"], entries[1]["run_opts"]) == (
        "stress",
        ["+long", "'+note=a b'", "+twice=3", "+len=10", "+burst=3"],
    )
    listed = yaml.safe_load(export_text(night, suite, "riscv-dv"))
    assert {entry["test"]: entry["iterations"] for entry in listed} == data["reseeds"]
    assert "TEST_STRESS" in export_text(night, suite, "systemverilog")
    done = subprocess.run(
        ["sh", "-c", export_text(night, suite, "shell")], cwd=tmp_path, capture_output=True, text=True
    )
    assert "{0} of {0} tests passed".format(sum(data["reseeds"].values())) in done.stdout


@pytest.mark.long
def test_the_second_night_earns_its_coverage_and_diff_gates_on_a_real_loss(night, cdgtool, tmp_path):
    script = SCRIPT.replace("echo common,1", "echo common,0; echo fresh,1").replace("echo never,0;", "")
    file = write(tmp_path, TODAY.replace("copy: {runs: 4}", "copy: 4\n  extra:"), script)
    cdgtool("campaign", "run", file, "--from", night.folder, "--seed", 2, "--out", tmp_path / "new")
    new = read_campaign(tmp_path / "new")
    assert {one.seed for one in new.simulations[:3]} < {one.seed for one in night.simulations}
    assert new.simulations[3].test == "extra" and new.provenance["build"] != night.provenance["build"]
    done = cdgtool("campaign", "diff", night.folder, new.folder, "--format", "json", "--fail-on-lost", code=1)
    diff = json.loads(done.stdout)
    assert [diff[key] for key in ("gained", "lost", "really_lost", "removed")] == [
        ["fresh"],
        ["common"],
        ["common"],
        ["never"],
    ]
    assert diff["old"]["cost"] == 284
    assert "0 really lost" in cdgtool("campaign", "diff", new.folder, new.folder, "--fail-on-lost").stdout


def test_rare_bins_are_lost_by_luck_and_common_ones_for_real(tmp_path):
    def bench(broken):
        rare = {f"rare.{n}": 0.002 * 1.02**n for n in range(200)}
        return lambda template: (1, {**rare, "common": 0.5 * (template["test"] == "a" and not broken)})

    text = "tests: {a: 1, b: 1}\nsearch: {strategy: fixed, budget: 100, seed: %d}"
    old, *others = (run(tmp_path, text % seed, bench(seed == 5), f"out{seed}") for seed in range(6))
    diffs = [compare_campaigns(old, new) for new in others]
    assert all(len(diff.losses) > 10 for diff in diffs)
    assert [[loss.name for loss in diff.real_losses] for diff in diffs] == [[], [], [], [], ["common"]]
    without = run(tmp_path, text.replace("a: 1, ", "") % 9, bench(False), "without")
    assert [loss.name for loss in compare_campaigns(old, without).real_losses] == ["common"]


def test_a_bin_that_is_listed_only_when_hit_is_lost_and_not_removed(tmp_path):
    text = "tests: [a, b]\nsearch: {strategy: fixed, budget: 20}"
    old = run(tmp_path, text, lambda template: (1, {template["test"]: 1, "deleted": 1}), "old")
    new = run(tmp_path, text, lambda template: (1, {"a": 1} if template["test"] == "a" else {}), "new")
    diff = compare_campaigns(old, new)
    assert ([loss.name for loss in diff.real_losses], diff.removed) == (["b"], ["deleted"])


def test_a_failure_runs_again_so_that_diff_can_tell_that_it_is_gone(tmp_path):
    def bench(failing, status):
        return lambda template: status if template["test"] == failing else (1, {"a": 1})

    text = "tests: [a, b, c]\nsearch: {strategy: fixed, budget: 9, seed: %d}"
    old = run(tmp_path, text % 1, bench("b", Status.FAILED), "old")
    starters = earlier_simulations(old.folder, old.settings, tmp_path / "new")
    diff = compare_campaigns(old, run(tmp_path, text % 2, bench("c", Status.TIMEOUT), "new", starters=starters))
    assert [(one.bucket.signature, one.passed_again) for one in diff.vanished_failures] == [("it is failed", True)]
    assert [bucket.status for bucket in diff.new_failures] == [Status.TIMEOUT]


def test_no_seed_runs_twice_when_both_nights_have_the_same_campaign_seed(tmp_path):
    def behave(template):
        return 1, {f"bin.{n}": 0.02 for n in range(30)}

    text = "search: {budget: 40}"
    old = run(tmp_path, text, behave, "old")
    starters = earlier_simulations(old.folder, old.settings, tmp_path / "new")
    assert len(starters) > 5
    assert len({one.seed for one in run(tmp_path, text, behave, starters=starters).simulations}) == 40


BENCH = """\
import random, sys
random.seed(int(sys.argv[2]))
kinds = [random.choices(["read", "write"], [99, 1])[0] for _ in range(4)] if sys.argv[1] == "random" else []
with open("c.csv", "w") as file:
    file.write(f"event,count\\nnever,0\\nwrites,{int(kinds.count('write') > 2)}\\ndirected,{int(not kinds)}\\n")
"""


def test_discovered_knobs_steer_the_tests_that_reach_them(tmp_path):
    (tmp_path / "bench.py").write_text(BENCH)
    text = """\
discover: {python: bench.py}
simulator: {command: '"$CDG_PYTHON" -S {instrumented}/bench.py {test} {seed}', coverage: c.csv}
tests: {directed: 1, random: 5}
search: {strategy: dirichlet, budget: 24, batch: 6}
"""
    settings = load_campaign(write(tmp_path, text))
    assert {job.template["test"] for job, _ in run_trial(settings, 2, print)} == {"random"}
    run_campaign(settings, tmp_path / "out")
    record = read_campaign(tmp_path / "out")
    assert [test["only"] for test in json.loads(report_text(record, "json"))["tests"]] == [["directed"], ["writes"]]
    script = export_text(record, select_regression(record), "shell")
    assert "2 of 2 tests passed" in subprocess.check_output(["sh", "-c", script], cwd=tmp_path, text=True)


def test_own_knobs_are_shared_if_alike_and_follow_their_test_to_the_next_night(tmp_path):
    text = "tests:\n  a: {template: {n: {range: [0, 9]}}}\n  b: {template: {n: {range: [0, %d]}}}\n"
    text += "search: {strategy: dirichlet, budget: 40}"
    old = run(tmp_path, text % 9, lambda one: (1, {f"{one['test']}.{one['n']}": 1}))
    new = settings_of(tmp_path, text % 99)
    assert [[knob.name for knob in one.knobs] for one in (old.settings, new)] == [["test", "n"], ["test", "a.n", "b.n"]]
    starters = earlier_simulations(old.folder, new, tmp_path / "new")
    assert {f"{one['test']}.{as_given(new.tests, one)['n']}" for one, _ in starters} == set(old.names[1:])


def test_past_runs_come_with_their_test_and_cost(tmp_path):
    settings = load_campaign(write(tmp_path))
    (tmp_path / "c.csv").write_text("event,count\na,1\n")
    manifest = tmp_path / "runs.csv"
    manifest.write_text(
        "Test,seed,coverage,cost,burst\nsmoke,1,c.csv,0:01:00,\nstress,2,c.csv,7.5,9\nstress,3,c.csv,,\n"
    )
    import_manifest(settings, tmp_path / "out", read_manifest(manifest, settings.knobs, settings.tests))
    record = read_campaign(tmp_path / "out")
    rows = [(one.test, one.cost, one.template["len"], one.template["burst"]) for one in record.simulations]
    assert rows == [("smoke", 60, 8, 3), ("stress", 7.5, 16, 9), ("stress", 7.5, 16, 3)]
    assert json.loads(report_text(record, "json"))["cost"] == 0
    for cost in ("1,250.25", "1.250,25", "1\xa0250,25"):
        manifest.write_text(f"test;seed;coverage;cost\nsmoke;1;c.csv;{cost}\n")
        assert read_manifest(manifest, settings.knobs, settings.tests).runs[0].cost == 1250.25
    for text, message in (
        ("seed,coverage\n1,c.csv\n", "no column 'test'"),
        ("test,seed,coverage\nsmok,1,c.csv\n", "'smoke'"),
    ):
        manifest.write_text(text)
        with pytest.raises(InputError, match=message):
            read_manifest(manifest, settings.knobs, settings.tests)


LISTS = {
    "dv/sim_cfg.hjson": """{
      name: dma
      reseed: 7
      uvm_test: dma_base_test
      import_cfgs: ["{proj_root}/common/tests.hjson"]
      tests: [
        {
          name: dma_smoke
          run_opts: ["+mask=8'hff"]
        }
      ]
    }""",
    "common/tests.hjson": """{
      run_modes: [{name: "csr", uvm_test_seq: "{name}_csr_vseq", run_opts: ["+no_scoreboard"]}]
      tests: [{name: "{name}_csr", en_run_modes: ["csr"], reseed: 2}]
    }""",
    "dv/list.yaml": "- import: <riscv_dv_root>/common/base.yaml\n- {test: off, iterations: 0}\n",
    "common/base.yaml": "- test: jumps\n  iterations: 3\n  gen_test: base\n  gen_opts: >\n    +n=1\n    +s=jal,4\n",
    "table.csv": "Nightly\n\nRuns;Test;Args\n2;smoke;\n20;stress;+long\n",
    "names.txt": "# nightly\r\nsmoke\r\nstress 20 +long  # slow\r\non,3\r\nsmoke\r\n",
}


@pytest.mark.parametrize(
    ("name", "command", "becomes", "tests"),
    [
        (
            "dv/sim_cfg.hjson",
            "simv +UVM_TESTNAME=dma_base_test +ntb_random_seed=1",
            "simv +ntb_random_seed={seed} {args} {plusargs}",
            [
                ("dma_smoke", 7, "+UVM_TESTNAME=dma_base_test +mask=8'hff"),
                ("dma_csr", 2, "+UVM_TESTNAME=dma_base_test +UVM_TEST_SEQ=dma_csr_vseq +no_scoreboard"),
            ],
        ),
        (
            "dv/list.yaml",
            "run.py --test jumps --seed 1",
            'run.py --test {test} --seed {seed} --sim_opts "{plusargs}"',
            [("jumps", 3, "")],
        ),
        (
            "dv/list.yaml",
            "simv +seed=1",
            "simv +seed={seed} {args} {plusargs}",
            [("jumps", 3, "+UVM_TESTNAME=base +n=1 +s=jal,4")],
        ),
        (
            "table.csv",
            "s +t=smoke +seed=1",
            "s +t={test} +seed={seed} {args} {plusargs}",
            [("smoke", 2, ""), ("stress", 20, "+long")],
        ),
        (
            "names.txt",
            "simv +UVM_TESTNAME=stress +long +seed=1 +len=8",
            "simv +UVM_TESTNAME={test} +seed={seed} {args} {plusargs}",
            [("smoke", 2, ""), ("stress", 20, "+long"), ("on", 3, "")],
        ),
    ],
)
def test_init_reads_a_test_list(tmp_path, name, command, becomes, tests):
    for path, text in LISTS.items():
        (tmp_path / path).parent.mkdir(exist_ok=True)
        (tmp_path / path).write_text(text)
    settings = load_campaign(write_campaign(tmp_path, command, None, None, tmp_path / name)[0])
    assert settings.simulator.command == becomes
    assert [(test.name, test.runs, " ".join(test.args)) for test in settings.tests] == tests


@pytest.mark.parametrize(
    ("name", "text", "runs", "args"),
    [
        ("a.csv", "test\nsmoke\n", 1, ""),
        ("a.csv", "test,args\nsmoke,+a\xa0+b\n", 1, "+a +b"),
        ("a.csv", 'Test Name,Seeds,Plusargs\nsmoke,"1,500",+a\n', 1500, "+a"),
        ("a.csv", "smoke,+a\n", 1, "+a"),
        ("a.txt", "test runs\nsmoke 50.0\n", 50, ""),
        ("a.txt", "smoke: 4 +a\n", 4, "+a"),
        ("a.yaml", "- test: smoke\n  iterations:\n", 1, ""),
        ("a.hjson", '{n: 4, tests: [{name: "smoke", reseed: "{n}"}]}', 4, ""),
    ],
)
def test_a_list_as_people_write_it(tmp_path, name, text, runs, args):
    (tmp_path / name).write_text(text)
    assert read_test_list(tmp_path / name).tests == {"smoke": FoundTest(runs, args.split())}


def test_a_column_that_is_not_read_is_named(tmp_path):
    (tmp_path / "a.csv").write_text("test,repeats\nsmoke,4\n")
    assert "repeats" in read_test_list(tmp_path / "a.csv").notes[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.hjson", "{tests: [", "not Hjson"),
        ("a.hjson", "{tests: [3]}", "has no name"),
        ("a.yaml", "a: b", "not a riscv-dv test list"),
        ("a.yaml", "- {test: a, iterations: many}", "number of runs"),
        ("a.yaml", "- import: a.yaml", "lists no test"),
        ("a.txt", 'a "b', "close the quotes"),
        ("a.txt", "a -3", "number of runs"),
        ("a.txt", "a 1.500", "number of runs"),
        ("a.txt", "a,b,c", "one test a line"),
        ("a.yaml", "- name: a", "no key 'test'"),
    ],
)
def test_a_bad_test_list_is_explained(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read_test_list(tmp_path / name)


def test_the_examples_files_hold_one_and_the_same_list():
    listed = read_test_list(EXAMPLE / "testlist.yaml").tests
    seeds, knobs = (load_campaign(EXAMPLE / name) for name in ("seeds.yaml", "regression.yaml"))
    for plain, steered in zip(seeds.tests, knobs.tests, strict=True):
        assert plain.runs == steered.runs == listed[plain.name].runs
        words = {*steered.args, *(f"+{name}={value}" for name, value in steered.defaults.items())}
        assert set(plain.args) == words == set(listed[plain.name].args)
