"""The CPU time of one simulation in a campaign, beside that of the bare simulator, for each way to run a bench.

Each bench is set up by `init`. Needs Icarus Verilog, and the environments that .ci/cocotb installs.
"""

import argparse
import os
import resource
import shlex
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from cdgtool.campaign.setup.init import write_campaign
from cdgtool.engine.loading import load_campaign
from cdgtool.simulators.base import Job, Status
from cdgtool.simulators.factory import make_simulator
from cdgtool.templates.knobs import default_template

DESIGN = """\
`timescale 1ns/1ps
module adder(input clk, input [7:0] a, output reg [8:0] y);
  always @(posedge clk) y <= a + 1;
endmodule
"""
BENCH = """\
import random

import cocotb
from cocotb.triggers import Timer

@cocotb.test()
async def adds(dut):
    for _ in range(CYCLES):
        dut.a.value = a = random.randint(0, 255)
        for level in (0, 1):
            dut.clk.value = level
            await Timer(1, "ns")
        assert dut.y.value == a + 1
"""
MAKEFILE = """\
VERILOG_SOURCES = adder.v
TOPLEVEL = adder
MODULE = test_adder
include $(shell cocotb-config --makefiles)/Makefile.sim
"""
RUNNER = """\
try:
    from cocotb_tools.runner import get_runner
except ImportError:
    from cocotb.runner import get_runner

def NAME():
    runner = get_runner("icarus")
    runner.build(sources=["adder.v"], hdl_toplevel="adder")
    runner.test(hdl_toplevel="adder", test_module="test_adder")
"""
PLAIN = """\
module tb;
  reg clk = 0;
  reg [7:0] a;
  wire [8:0] y;
  integer file;
  adder dut(clk, a, y);
  initial begin
    repeat (50 * CYCLES) begin
      a = $urandom_range(255);
      #1 clk = 1;
      #1 clk = 0;
    end
    file = $fopen("coverage.csv");
    $fdisplay(file, "event,count\\ndone,1");
  end
endmodule
"""
FLOWS = {
    "Makefile": {"test_adder.py": BENCH, "Makefile": MAKEFILE},
    "runner, in a script": {"test_adder.py": BENCH, "run.py": RUNNER.replace("NAME", "main") + "main()\n"},
    "runner, under pytest": {"test_adder.py": BENCH, "test_run.py": RUNNER.replace("NAME", "test_adder")},
}
PLAIN_COMMANDS = ("vvp -n sim.vvp", "coverage.csv", "iverilog -g2012 -o sim.vvp adder.v tb.sv")


def cpu_seconds(action: Callable[[], object]) -> float:
    """Of this process, and of all that it waited for."""

    def now() -> float:
        return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))

    before = now()
    action()
    return now() - before


def bare_command(folder: Path, command: str) -> str:
    """Run the bench by hand, with a vvp that writes down how it was started."""
    (shim := folder.with_name("shim")).mkdir()
    noted, real = shim / "noted.sh", shutil.which("vvp")
    (shim / "vvp").write_text(
        f'#!/bin/bash\n{{ export -p; printf "%q " cd "$PWD"; echo; printf "%q " exec {real} "$@"; }} > {noted}\n'
        f'exec {real} "$@"\n'
    )
    (shim / "vvp").chmod(0o755)
    (shim / "iverilog").symlink_to(shutil.which("iverilog") or "")
    variables = {**os.environ, "PATH": f"{shim}:{os.environ['PATH']}"}
    subprocess.run(command, shell=True, cwd=folder, env=variables, check=True, capture_output=True)
    return f"bash {shlex.quote(str(noted))}"


def measure(
    label: str, texts: dict[str, str], by_hand: str, given: tuple[str | None, ...], cycles: int, pairs: int
) -> None:
    with tempfile.TemporaryDirectory() as name:
        os.environ["CDG_CACHE"] = f"{name}/cache"
        (folder := Path(name, "bench")).mkdir()
        for file, text in {"adder.v": DESIGN, **texts}.items():
            (folder / file).write_text(text.replace("CYCLES", str(cycles)))
        bare = bare_command(shutil.copytree(folder, Path(name, "by-hand")), by_hand)
        os.chdir(folder)
        settings = load_campaign(write_campaign(folder, given[0], given[1], given[2])[0])
        simulator = make_simulator(settings, Path(name, "out"))
        simulator.prepare()

        def simulate(number: int) -> None:
            outcome = simulator.run(Job(number, default_template(settings.knobs), number))
            assert outcome.status is Status.PASSED, outcome

        # They take turns, so that other work on the machine slows both alike.
        times = [
            (
                cpu_seconds(lambda: subprocess.run(bare, shell=True, check=True, capture_output=True)),
                cpu_seconds(lambda: simulate(number)),  # noqa: B023
            )
            for number in range(1, pairs + 1)
        ]
        simulator.stop()
        os.chdir("/")
    alone, whole = map(statistics.median, zip(*times, strict=True))
    print(
        f"{label:34} bare {alone:5.2f} s, in a campaign {whole:5.2f} s, allowed {1.5 * alone + 0.3:5.2f} s", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=2000, help="the length of a cocotb test")
    parser.add_argument("--pairs", type=int, default=5, help="the median is of so many runs of each")
    arguments, path = parser.parse_args(), os.environ["PATH"]
    size = arguments.cycles, arguments.pairs
    measure("SystemVerilog", {"tb.sv": PLAIN}, f"{PLAIN_COMMANDS[2]} && {PLAIN_COMMANDS[0]}", PLAIN_COMMANDS, *size)
    for version in (1, 2):
        os.environ["PATH"] = f"{os.environ.get('CDG_COCOTB', '/opt/cocotb')}/{version}/bin:{path}"
        for (flow, texts), by_hand in zip(FLOWS.items(), ("make", "python3 run.py", "pytest test_run.py"), strict=True):
            measure(f"cocotb {version}, {flow}", texts, by_hand, (None, None, None), *size)


if __name__ == "__main__":
    main()
