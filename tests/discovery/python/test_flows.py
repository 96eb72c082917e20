"""From `init` in an unedited bench's folder to a campaign, with cocotb 1.9 and 2 on Icarus."""

import json
import os
import subprocess

import pytest
import yaml

from cdgtool.campaign.setup.cocotb import find_bench
from cdgtool.discovery.python.modules import unsearched

DESIGN = """
module double(input [3:0] a, output [4:0] b);
  assign b = 2 * a;
  reg [3:0] lanes;
  initial if (!$value$plusargs("lanes=%d", lanes)) lanes = 0;
endmodule
"""
MAKEFILE = """
SIM ?= questa
VERILOG_SOURCES = $(PWD)/../rtl/double.v
TOPLEVEL = double
MODULE = test_double
PLUSARGS = +lanes=3
include $(shell cocotb-config --makefiles)/Makefile.sim
"""
BENCH = """
import os
from random import randint

import cocotb
from cocotb.triggers import Timer
from cocotb_coverage.coverage import CoverPoint, coverage_db

@CoverPoint("top.a", bins=list(range(16)))
def sample(a):
    pass

@cocotb.test()
async def doubles(dut):
    for _ in range(3):
        dut.a.value = a = randint(0, 15)
        await Timer(1)
        assert int(dut.lanes.value) == 3, "the bench's own plusargs are lost"
        sample(a)
    coverage_db.export_to_yaml(os.path.join(os.path.dirname(__file__), "seen.yml"))
"""
RUNNER = """
from pathlib import Path
try:
    from cocotb_tools.runner import get_runner
except ImportError:
    from cocotb.runner import get_runner

def test_double():
    top = Path(__file__).resolve().parent.parent
    runner = get_runner("icarus")
    runner.build(sources=[top / "rtl/double.v"], hdl_toplevel="double", build_dir=top / "sim_build", always=True)
    runner.test(hdl_toplevel="double", test_module="test_double", plusargs=["+lanes=3"], seed=1)
"""
PYUVM = """
import random
import cocotb, pyuvm
from cocotb.triggers import Timer

@pyuvm.test()
class Doubles(pyuvm.uvm_test):
    async def run_phase(self):
        self.raise_objection()
        cocotb.top.a.value = random.choice([1, 2, 4, 8])
        await Timer(1)
        self.drop_objection()

@pyuvm.test(expect_fail=True)
class Refuses(pyuvm.uvm_test):
    def check_phase(self):
        self.logger.error("as it should")
        assert False
"""


def write(folder, **files):
    for name, text in {"rtl/double.v": DESIGN, **{f"tests/{name}": text for name, text in files.items()}}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "tests"


def sources(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and ".cdg" not in str(path)}


@pytest.fixture
def campaign(cdgtool, environments, tmp_path):
    """Run `init` and a short campaign in a folder; no file of the bench may change."""

    def run(folder, version, *options, budget=2):
        variables = {"PATH": f"{environments[version]}{os.pathsep}{os.environ['PATH']}"}
        cdgtool("campaign", "init", *options, cwd=folder, env=variables)
        before = sources(tmp_path)
        search = ("--strategy", "dirichlet", "--budget", budget, "--jobs", 2)
        cdgtool("campaign", "run", "campaign.yaml", "--out", "out.cdg", *search, cwd=folder, env=variables)
        assert sources(tmp_path) == before
        return json.loads(cdgtool("campaign", "report", folder / "out.cdg", "--format", "json").stdout)

    return run


@pytest.mark.system
@pytest.mark.parametrize(
    ("flow", "version"), [({"Makefile": MAKEFILE}, 1), ({"test_runner.py": RUNNER}, 2)], ids=["make-1", "runner-2"]
)
def test_a_bench_runs_from_init_and_its_exported_tests_from_the_patch(
    campaign, cdgtool, environments, tmp_path, flow, version
):
    folder = write(tmp_path, **flow, **{"test_double.py": BENCH, "seen.yml": "left by an earlier run"})
    report = campaign(folder, version)
    assert (report["simulations"], report["failed"], len(report["events"])) == (2, 0, 16)

    cdgtool("campaign", "export", "out.cdg", "--format", "shell", "--output", "tests.sh", cwd=folder)
    patch = cdgtool("knobs", "patch", "campaign.yaml", cwd=folder).stdout
    subprocess.run(["git", "apply"], input=patch, text=True, cwd=folder, check=True)
    subprocess.run(["rm", "-r", "out.cdg"], cwd=folder, check=True)
    bare = {"PATH": f"{environments[version]}:/usr/bin:/bin", "CDG_PYTHON": "python3", "JOBS": "2"}
    done = subprocess.run(["sh", "tests.sh"], cwd=folder, env=bare, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    files = [yaml.safe_load(file.read_text()) for file in folder.glob("regression_runs/*/work/tests/seen.yml")]
    hit = {f"top.a.{value}" for file in files for value, count in file["top.a"]["bins:_hits"].items() if count}
    assert hit == {event["name"] for event in report["events"]} - set(report["holes"])


@pytest.mark.system
def test_cocotb_1_gives_each_failure_its_own_bucket(campaign, tmp_path):
    checks = "    assert a % 4 != 0, 'an even value'\n    assert a % 4 != 1, 'an odd value'\n"
    folder = write(tmp_path, **{"test_runner.py": RUNNER, "test_double.py": BENCH + checks})
    report = campaign(folder, 1, "--command", "pytest test_runner.py", budget=8)
    assert sorted("even" in bucket["signature"] for bucket in report["failures"]) == [False, True]


@pytest.mark.system
def test_a_pyuvm_bench_with_no_coverage_gets_that_of_its_stimulus_and_is_told_so(campaign, tmp_path):
    write(tmp_path, Makefile=MAKEFILE, **{"test_double.py": PYUVM})
    report = campaign(tmp_path, 2, "--command", "make -C tests SIM=icarus RANDOM_SEED=5")
    assert "says nothing of the design" in " ".join((tmp_path / "campaign.yaml").read_text().replace("#", "").split())
    assert report["failed"] == 0 and 2 <= len(report["holes"]) <= 3
    assert {event["name"] for event in report["events"]} == {
        *(f"drawn.test_double.Doubles.run_phase.a.{value}" for value in (1, 2, 4, 8)),
        *(f"test.test_double.{name}" for name in ("Doubles", "Refuses")),
    }


@pytest.mark.system
def test_coverage_that_the_bench_never_exports_is_written_for_it(campaign, tmp_path):
    folder = write(tmp_path, **{"test_runner.py": RUNNER, "test_double.py": BENCH.rpartition("    coverage_db")[0]})
    report = campaign(folder, 1, budget=1)
    assert (report["failed"], len(report["events"])) == (0, 16) and 13 <= len(report["holes"]) <= 15


@pytest.mark.system
def test_verilator_measures_the_code_of_a_bench_with_no_coverage(tmp_path, verilator5, monkeypatch):
    monkeypatch.setenv("PATH", verilator5["PATH"])
    found = find_bench(write(tmp_path, Makefile=MAKEFILE, **{"test_double.py": PYUVM}), "make SIM=verilator")
    assert "--coverage" in found.build and found.build.endswith(" sim_build_coverage/Vtop")
    assert "SIM_BUILD=sim_build_coverage" in found.command and found.coverage == "work/**/coverage.dat"


@pytest.mark.parametrize(
    ("export", "glob"),
    [
        ('export_to_xml(filename="a.xml")', "work/**/a.xml"),
        ('export_to_xml(Path(os.getenv("OUT")) / f"{name}_cov.xml")', "work/**/*_cov.xml"),
        ('export_to_yaml("out/cov_%d.yml" % seed)', "work/**/cov_*.yml"),
        ("export_to_xml(name)", "coverage/*"),
    ],
)
def test_the_coverage_file_is_read_off_the_source(tmp_path, export, glob):
    bench = BENCH.rpartition("export_to_yaml")[0] + export
    found = find_bench(write(tmp_path, **{"test_runner.py": RUNNER, "test_double.py": bench}))
    assert found.coverage == glob and ("--record functional" in found.command) == (glob == "coverage/*")


def test_a_bench_that_counts_its_own_coverage_gets_that_file(tmp_path):
    bench = "import cocotb, json\njson.dump({}, open('out/coverage.json', 'w'))\n"
    found = find_bench(write(tmp_path, **{"test_runner.py": RUNNER, "test_double.py": bench}))
    assert found.coverage == "work/**/coverage.json" and "A guess" in found.notes[0]


def test_a_given_command_is_kept_but_for_its_seed(tmp_path):
    write(tmp_path, **{"test_runner.py": RUNNER, "test_double.py": BENCH})
    command = find_bench(tmp_path, "cd tests && RANDOM_SEED=7 SIM=icarus pytest -k 'a or b' test_runner.py").command
    assert command.endswith(
        "SIM=icarus python3 {instrumented}/cdgtool_knobs/isolate.py --folder tests pytest -k 'a or b' test_runner.py"
    )
    assert "RANDOM_SEED={seed}" in command and "=7" not in command
    assert find_bench(tmp_path, "obj_dir/Vtop +seed=1") is None


def test_a_folder_with_no_cocotb_holds_no_bench(tmp_path):
    folder = write(tmp_path, Makefile="all:\n\ttrue\n", **{"plot.py": "import random\n"})
    assert find_bench(folder) is None and find_bench(folder, "make") is None


def test_a_helper_that_hides_a_standard_module_is_searched(tmp_path):
    head = "import sys\nsys.path.insert(0, 'lib')\nimport sched, queue\n"
    others = {"lib/sched.py": "", "../unused/queue.py": ""}
    folder = write(tmp_path, **{"test_runner.py": RUNNER, "test_double.py": head + BENCH}, **others)
    assert find_bench(folder).python == ("*.py", "lib/*.py")


def test_a_folder_named_cocotb_does_not_hide_the_library(tmp_path):
    files = {"cocotb/__init__.py": "", "cocotb/a/test_runner.py": RUNNER, "cocotb/a/test_double.py": BENCH}
    (tmp_path / ".git").mkdir()
    assert "--path" not in find_bench(write(tmp_path, **files) / "cocotb/a").command


def test_the_runner_on_verilator_gets_code_coverage(tmp_path):
    files = {"test_runner.py": RUNNER.replace("icarus", "verilator"), "test_double.py": PYUVM}
    found = find_bench(write(tmp_path, **files))
    assert " --coverage " in found.build and " --coverage " in found.command and found.coverage.endswith("coverage.dat")


def test_a_test_module_outside_discovery_is_named(tmp_path):
    folder = write(tmp_path, **{"test_double.py": BENCH, "test_other.py": BENCH})
    commands = {"a": "make MODULE=test_double,installed", "b": "make COCOTB_TEST_MODULES=test_double,test_other"}
    [warning] = unsearched(tmp_path, commands, [folder / "test_double.py"])
    assert warning.startswith("tests/test_other.py: the test b runs it")


@pytest.mark.system
@pytest.mark.parametrize(
    ("lines", "built", "note"),
    [
        ("COMPILE_ARGS += --coverage-max-width 64\nVERILOG_SOURCES += a.v\na.v: ; touch $@", True, "code coverage"),
        ("VERILOG_SOURCES += a.v b.v\na.v: ; touch a.v b.v", True, "No rule to make target 'b.v'"),
        ("VERILOG_SOURCES += b.v", False, "Every simulation compiles, since make cannot compile by itself: make: ***"),
    ],
    ids=["generated", "generated-with-another", "missing"],
)
def test_init_builds_what_make_can_generate_and_says_why_if_not(
    tmp_path, environments, verilator5, monkeypatch, lines, built, note
):
    monkeypatch.setenv("PATH", f"{environments[2]}{os.pathsep}{verilator5['PATH']}")
    (tmp_path / ".git").mkdir()
    variables, _, rule = lines.partition("\na.v:")
    # With no slash before them, the first two dots only lengthen a name.
    makefile = MAKEFILE.replace("$(PWD)/../rtl/double.v", f"$(abspath $(PWD)../../rtl/double.v)\n{variables}")
    folder = write(tmp_path, Makefile=makefile + f"a.v:{rule}" * bool(rule), **{"test_double.py": PYUVM})
    found = find_bench(folder, "make SIM=verilator")
    assert bool(found.build) == built and note in " ".join(found.notes)
    assert " --top .. --coverage " in found.command


@pytest.mark.system
def test_init_shows_the_message_of_a_make_that_fails(tmp_path):
    found = find_bench(write(tmp_path, Makefile="$(error set RTL_ROOT)\n" + MAKEFILE, **{"test_double.py": BENCH}))
    assert found.build is None and "set RTL_ROOT" in " ".join(found.notes)
