"""dvsim's and riscv-dv's lists, into a campaign file and out again."""

import json
import subprocess
import sys

import hjson
import pytest
import yaml

from cdgtool.analysis.suites import regression
from cdgtool.campaign.setup.init import write_campaign
from cdgtool.campaign.setup.testlists import read_test_list
from cdgtool.engine.loading import load_campaign
from cdgtool.report.exports import dvsim, riscv_dv
from coverage_models.errors import InputError
from tests.setup.test_compilation import tree

BLOCK = {
    "name": "spi",
    "tool": "vcs",
    "import_cfgs": ["{proj_root}/dv/common.hjson"],
    "uvm_test": "base",
    "depth": 16,
    "run_opts": ["-sv_lib {proj_root}/model"],
    "en_run_modes": ["quiet"],
    "overrides": [{"name": "reseed", "value": 7}],
    "tests": [
        {"name": "smoke", "reseed": 0, "run_opts": ["+gap=2 +busy"]},
        {"name": "deep", "run_opts": ["+depth={depth}"], "run_timeout_mins": 90, "sw_images": ["boot:1"]},
        {"name": "wide", "build_mode": "wide", "run_opts": ["-sv_lib", "crc", "-sv_lib", "flash"]},
        {"name": "slow", "en_run_modes": ["slow"]},
        {"name": "spi_csr", "run_opts": ["+mine"]},
    ],
}
COMMON = {
    "flow": "sim",
    "import_cfgs": ["{proj_root}/dv/{tool}.hjson"],
    "reseed": 20,
    "level_l": "LOW",
    "verbosity": "l",
    "run_opts": ["+level={level_{verbosity}}"],
    "run_modes": [{"name": "quiet", "run_opts": ["+chatter=0"]}, {"name": "slow", "reseed": 3, "run_opts": ["+slow"]}],
    "build_modes": [{"name": "wide", "run_opts": ["+lanes=8"]}, {"name": "waves_off"}, {"name": "xprop"}],
    "tests": [{"name": "{name}_csr", "reseed": 5, "run_opts": ["+log={test}"]}, {"name": "intr"}],
    "regressions": [{"name": "all"}],
}
TOOL = {"run_opts": ["-licqueue", "-do {proj_root}/sim.tcl", "+ntb_random_seed={svseed}", "+UVM_TESTNAME={uvm_test}"]}
SHARED = "-sv_lib {root}/model +level=LOW +chatter=0"
GIVEN = {
    "smoke": (1, "+gap=2 +busy"),
    "deep": (7, "+depth=16"),
    "wide": (7, "-sv_lib crc -sv_lib flash +lanes=8"),
    "slow": (3, "+slow"),
    "spi_csr": (5, "+mine +log=spi_csr"),
    "intr": (7, ""),
}
# What the real tool gives each test of a regression.
DVSIM = """
import json, sys
from pathlib import Path
from dvsim.cli.run import parse_args
from dvsim.flow.factory import make_cfg
arguments = parse_args([sys.argv[1], "--scratch-root", "scratch", "--branch", "b", "-i", sys.argv[2]])
arguments.timestamp = arguments.timestamp_long = "now"
cfg = make_cfg(Path(sys.argv[1]), arguments, str(Path.cwd()))
cfg._create_build_and_run_list()
print(json.dumps({test.name: [test.reseed, test.run_opts[:-7], test.sw_images] for test in cfg.run_list}))
"""


@pytest.fixture
def block(tmp_path, monkeypatch):
    files = {"ip/spi.hjson": BLOCK, "dv/common.hjson": COMMON, "dv/vcs.hjson": TOOL}
    tree(tmp_path, {name: json.dumps(keys) for name, keys in files.items()})
    monkeypatch.chdir(tmp_path)
    return tmp_path / "ip/spi.hjson"


@pytest.fixture
def no_dvsim(monkeypatch):
    monkeypatch.setitem(sys.modules, "dvsim", None)


def exported(module, listed, command, runs, monkeypatch):
    """`runs` has each entry's test, count and knob values."""
    if not (file := listed.with_name("campaign.yaml")).exists():
        write_campaign(file, command, None, None, listed)
    settings = load_campaign(file)
    tests = [regression.Test("t", settings.rules.defaults(name) | knobs, None, count) for name, count, knobs in runs]
    record, suite = type("Record", (), {"settings": settings}), type("Suite", (), {"tests": tests})
    monkeypatch.setattr("cdgtool.report.exports.summary.describe", lambda *_: [])
    return (dvsim.dvsim_export if module is dvsim else riscv_dv.riscv_dv_export)(record, suite)


def as_given(found):
    prefix, suffix = "+UVM_TESTNAME=base", SHARED
    return {
        name: (test.runs, " ".join(test.args).removeprefix(prefix).removesuffix(suffix).strip())
        for name, test in found.tests.items()
        if " ".join(test.args).startswith(prefix) and " ".join(test.args).endswith(suffix)
    }


def test_without_dvsim_its_rules_are_followed_and_that_is_said(block, no_dvsim):
    found = read_test_list(block)
    assert as_given(found) == GIVEN and "dvsim is not installed" in found.notes[0]


RUNS = [
    ("smoke", 4, {"gap": 5, "busy": 0}),
    ("smoke", 2, {"gap": 6}),
    ("deep", 9, {}),
    ("slow", 8, {}),
    ("spi_csr", 1, {}),
    ("intr", 2, {}),
]
COMMAND = "dvsim ip/spi.hjson -i deep --fixed-seed 1 --run-opts +gap=2 +busy"


def test_an_export_is_the_users_entry_with_its_count_and_knobs(block, no_dvsim, monkeypatch):
    text = exported(dvsim, block, COMMAND, RUNS, monkeypatch)
    knobs = ["+gap=2", "+busy"]
    assert json.loads(json.dumps(hjson.loads(text)["tests"])) == [
        {"name": "smoke", "reseed": 4, "run_opts": ["+gap=5 "]},
        {"name": "smoke_2", "reseed": 2, "run_opts": ["+gap=6 +busy"]},
        BLOCK["tests"][1] | {"reseed": 9, "run_opts": ["+depth={depth}", *knobs]},
        {"name": "slow_2", "reseed": 8, "run_opts": ["+slow", *knobs]},
        {"name": "spi_csr_2", "reseed": 1, "run_opts": ["+mine", "+log=spi_csr", *knobs]},
        {"name": "intr", "reseed": 2, "run_opts": knobs},
        *BLOCK["tests"][3:],
    ]
    assert "slow as slow_2, spi_csr as spi_csr_2" in text
    use(block, text)
    again = hjson.loads(exported(dvsim, block, COMMAND, RUNS, monkeypatch))["tests"]
    assert [(one["name"], one.get("reseed")) for one in again] == [
        (one["name"], one.get("reseed")) for one in hjson.loads(text)["tests"]
    ]


def use(block, text):
    block.with_name("export.hjson").write_text(text)
    imports = [*BLOCK["import_cfgs"], "{proj_root}/ip/export.hjson"]
    block.write_text(json.dumps(BLOCK | {"tests": [], "import_cfgs": imports}))


@pytest.mark.system
def test_dvsim_itself_gives_the_import_and_takes_the_export(block, monkeypatch):
    assert "could not load the file" in read_test_list(block).notes[0]  # it needs a repository
    subprocess.run("git init -q; git -c user.name=x -c user.email=x commit -qm x --allow-empty", shell=True, check=True)
    found = read_test_list(block)
    assert as_given(found) == GIVEN and not any("dvsim" in note for note in found.notes)
    monkeypatch.setitem(sys.modules, "dvsim", None)
    use(block, exported(dvsim, block, COMMAND, RUNS[2:], monkeypatch))
    done = subprocess.run([sys.executable, "-c", DVSIM, block, "ip_regression"], capture_output=True, check=True)
    assert json.loads(done.stdout.splitlines()[-1]) == {
        "deep": [9, ["+depth=16", "+gap=2", "+busy"], ["boot:1"]],
        "slow_2": [8, ["+slow", "+gap=2", "+busy"], []],
        "spi_csr_2": [1, ["+mine", "+log=spi_csr", "+gap=2", "+busy"], []],
        "intr": [2, ["+gap=2", "+busy"], []],
    }


LIST = [
    {"test": "loops", "iterations": 4, "gen_test": "base", "gen_opts": "+n=5 +m=8'hff\n", "sim_opts": "+irq=3"},
    {"test": "off", "iterations": 0, "gen_test": "base"},
    {"test": "boot", "iterations": 2, "asm_test": "boot.S", "no_iss": 1, "rtl_params": {"PMP": [1, "x"], "M": True}},
    {"test": "jumps", "iterations": 1, "gen_test": "base", "gcc_opts": "-O2"},
    {"import": "<riscv_dv_root>/gone.yaml"},
]


def test_a_riscv_dv_entry_keeps_its_keys_and_each_knob_its_place(tmp_path, monkeypatch):
    (listed := tmp_path / "list.yaml").write_text(yaml.safe_dump(LIST))
    runs = [("loops", 9, {"n": 6, "irq": 7}), ("boot", 1, {}), ("jumps", 2, {})]
    command = "python3 run.py --test loops --seed 1 --isa rv32i --sim_opts '+n=5 +irq=3'"
    assert yaml.safe_load(exported(riscv_dv, listed, command, runs, monkeypatch)) == [
        LIST[0] | {"iterations": 9, "gen_opts": "+n=6 +m=8'hff\n", "sim_opts": "+irq=7"},
        LIST[1],
        LIST[2] | {"iterations": 1, "sim_opts": "+n=5 +irq=3 "},
        LIST[3] | {"iterations": 2, "gen_opts": "+n=5 ", "sim_opts": "+irq=3 "},
        LIST[4],
    ]


def test_what_the_campaign_gave_beyond_the_list_is_named_and_not_added(tmp_path, monkeypatch):
    (listed := tmp_path / "list.yaml").write_text(yaml.safe_dump(LIST[:1]))
    text = exported(riscv_dv, listed, "sim --test loops +seed=1 +fw=a.hex", [("loops", 9, {})], monkeypatch)
    assert yaml.safe_load(text) == [LIST[0] | {"iterations": 9}] and "does not give: +fw=a.hex." in text


@pytest.mark.parametrize(
    ("command", "becomes"),
    [
        ("dvsim a.hjson -i a --fixed-seed 1", 'dvsim a.hjson -i {test} --fixed-seed {seed} --run-opts "{plusargs}"'),
        ("run.py --test a --seed 1 --sim_opts=+n=2", "run.py --test {test} --seed {seed} --sim_opts={plusargs}"),
    ],
)
def test_a_runner_gets_the_knobs_through_its_option_and_its_flags_are_not_exported(
    tmp_path, monkeypatch, command, becomes
):
    (listed := tmp_path / "list.txt").write_text("a 3\n")
    (entry,) = hjson.loads(exported(dvsim, listed, command, [("a", 2, {})], monkeypatch))["tests"]
    assert load_campaign(tmp_path / "campaign.yaml").simulator.command == becomes
    assert entry["run_opts"] == ["+n=2"] * ("+n" in command)


def test_an_export_needs_the_list(tmp_path, monkeypatch):
    (listed := tmp_path / "list.yaml").write_text(yaml.safe_dump(LIST))
    settings = load_campaign(write_campaign(tmp_path, "sim {test}", None, None, listed)[0])
    listed.unlink()
    with pytest.raises(InputError, match="test_list is gone"):
        riscv_dv.riscv_dv_warnings(type("Record", (), {"settings": settings}), None)
