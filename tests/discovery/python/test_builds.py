"""isolate.py with real cocotb: one build for all simulations, and the plusargs and seed of each simulator."""

import os
import re
import subprocess
from xml.etree import ElementTree

import pytest

from cdgtool.campaign.setup.cocotb import find_bench
from cdgtool.discovery.python.finder import runtime_files
from cdgtool.discovery.python.runtime import makefiles, simulators
from cdgtool.discovery.python.runtime.workspace import PACKAGE

pytestmark = pytest.mark.system

DESIGN = """
`ifndef STEP
`define STEP 1
`endif
module top(output [7:0] step, output reg [7:0] lanes);
  assign step = `STEP;
  initial if (!$value$plusargs("lanes=%d", lanes)) lanes = 0;
endmodule
"""
BENCH = """
import cocotb
from cocotb.triggers import Timer

@cocotb.test()
async def shows(dut):
    await Timer(1)
    print(f"step={int(dut.step.value)} lanes={int(dut.lanes.value)}")
    assert int(dut.step.value) != 13
"""
MAKEFILE = """
VERILOG_SOURCES = $(EXTRA) top.v
TOPLEVEL = top
MODULE = bench
SIM_ARGS =
include $(shell cocotb-config --makefiles)/Makefile.sim
seven.v:
\techo '`define STEP 7' > $@
"""
RUNNER = """
import os
from cocotb_tools.runner import get_runner

def run(folder, step):
    (folder / "step.v").write_text(f"`define STEP {step}")
    runner = get_runner("icarus")
    runner.build(sources=[folder / "step.v", "top.v"], hdl_toplevel="top", build_dir=folder)
    runner.test(hdl_toplevel="top", test_module="bench", build_dir=folder)
"""
PLUG_IN = """
import pytest
from cocotb.triggers import Timer

@pytest.mark.cocotb_runner
def test_top(hdl):
    hdl.sources = ["top.v"]
    hdl.build()
    hdl.test()

async def test_shows(dut):
    await Timer(1)
    print(f"step={int(dut.step.value)} lanes={int(dut.lanes.value)}")
"""


class Bench:
    """A bench that `init` has set up and built. Its iverilog counts its calls."""

    def __init__(self, folder, files):
        self.folder, self.calls = folder / "bench", folder / "calls"
        for name, text in {"top.v": DESIGN, **files}.items():
            self.folder.mkdir(exist_ok=True)
            (self.folder / name).write_text(text)
        self.found = find_bench(self.folder)
        (self.folder / PACKAGE).mkdir()
        for name, data in runtime_files().items():
            (self.folder / PACKAGE / name).write_bytes(data)
        self.shell(self.found.build, self.folder)
        self.built = self.contents()

    def contents(self):
        files = (path for path in self.folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
        return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}

    def shell(self, command, folder, **variables):
        command = command.format(instrumented=self.folder, seed=5, plusargs="+lanes=3")
        environment = {**os.environ, **variables}
        del environment["PYTEST_CURRENT_TEST"]
        done = subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def simulate(self, **variables):
        """What it printed, how often the design was compiled so far, and its results."""
        (run := self.folder.with_name("run")).mkdir(exist_ok=True)
        shown = re.findall(r"step=\d+ lanes=\d+", self.shell(self.found.command, run, **variables))
        assert self.contents() == self.built
        cases = ElementTree.parse(run / "results.xml").iter("testcase")
        return shown, len(self.calls.read_text().split()), [case.find("failure") is None for case in cases]


@pytest.fixture
def bench(tmp_path, environments, monkeypatch):
    (tools := tmp_path / "tools").mkdir()
    for name, note in (
        ("iverilog", f"echo call >> {tmp_path}/calls"),
        ("vvp", ""),
    ):  # make looks for both in one folder
        real = subprocess.check_output(["which", name], text=True).strip()
        (tools / name).write_text(f'#!/bin/sh\n{note}\nexec {real} "$@"\n')
        (tools / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}:{environments[2]}:{os.environ['PATH']}")
    monkeypatch.setenv("COCOTB_SIMULATOR", "icarus")
    return lambda **files: Bench(tmp_path, {name.replace("_py", ".py"): text for name, text in files.items()})


def test_make_shares_the_build_and_never_compiles_into_it(bench):
    made = bench(Makefile=MAKEFILE + "SIM_CMD_SUFFIX = | cat\n", bench_py=BENCH)
    assert made.simulate() == (["step=1 lanes=3"], 1, [True])
    assert not list(made.folder.with_name("run").rglob("*.vvp"))
    assert made.simulate(EXTRA="seven.v") == (["step=7 lanes=3"], 2, [True])


def test_the_runner_compiles_again_only_what_the_bench_changed(bench):
    test = "def test_top(tmp_path):\n    run(tmp_path, os.getenv('STEP', 2))\n"
    as_plug_in = "pytest_plugins = 'cocotb_tools.runner'"  # pytest then loads it, as it does cocotb-test
    made = bench(test_top_py=RUNNER + test, bench_py=BENCH, conftest_py=as_plug_in)
    assert made.simulate() == (["step=2 lanes=3"], 1, [True])
    assert made.simulate(STEP="4") == (["step=4 lanes=3"], 2, [True])


def test_a_failure_is_kept_when_a_later_run_writes_the_same_results_file(bench):
    made = bench(
        run_py=RUNNER + "import pathlib\nfor step in (13, 2):\n    run(pathlib.Path.cwd(), step)\n", bench_py=BENCH
    )
    shown, _, passed = made.simulate()
    assert (shown, passed) == (["step=13 lanes=3", "step=2 lanes=3"], [False, True])


def test_cocotbs_plug_in_for_pytest_is_loaded_and_compiles_once(bench):
    made = bench(test_top_py=PLUG_IN)
    assert made.simulate() == (["step=1 lanes=3"], 1, [True])


def test_plusargs_and_the_seed_reach_each_simulator(tmp_path, environments):
    for name in ("vsim", "vsimsa", "qrun", "vis", "dsim", "vcs", "xrun", "irun"):
        (tmp_path / name).write_text("#!/bin/sh\necho Questa vsim 2025.2 Simulator\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "top.v").touch()
    (tmp_path / "Makefile").write_text("TOPLEVEL_LANG = verilog\n" + MAKEFILE)
    outer = {"PATH": f"{tmp_path}:{environments[2]}:{os.environ['PATH']}", simulators.SEED_VARIABLE: "77"}
    start_up = makefiles.answering(makefiles.listen(["make"], str(tmp_path), outer, str(tmp_path)), [])
    variables = {**outer, **makefiles.environment(outer, str(tmp_path), False, start_up, str(tmp_path))}
    for simulator, start, seed in (
        ("questa", "/qrun ", "-sv_seed 77"),
        ("questa-compat", 'echo "vsim ', "-sv_seed 77"),
        ("riviera", 'echo "asim ', "-sv_seed 77"),
        ("activehdl", 'echo "asim ', "-sv_seed 77"),
        ("dsim", " -image ", "-sv_seed 77"),
        ("vcs", "/simv ", "+ntb_random_seed=77"),
        ("xcelium", "/xrun ", "-svseed 77"),
    ):
        words = ["make", "-n", f"SIM={simulator}", "SIM_CMD_SUFFIX=+lanes=3"]
        printed = subprocess.check_output(words, cwd=tmp_path, env=variables, text=True).replace("\\\n", "")
        [line] = [line for line in printed.splitlines() if start in line]
        assert (line.count("+lanes=3"), line.count(seed)) == (1, 1), line
