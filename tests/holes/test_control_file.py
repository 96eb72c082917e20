import os
import re
import subprocess

import pytest

from cdgtool.config.settings import CommandSettings
from cdgtool.provers import prove
from cdgtool.provers.contract import Finding
from cdgtool.report.causes import causes_text
from coverage_models.readers import read_coverage
from tests.holes.conftest import Bench

SOURCE = """\
module unit (input clk, output logic [1:0] n);
  wire [1:0] spare = 0;
  wire       never = 0;
  wire [1:0] half = {1'b0, clk};
  always @(posedge clk) begin
    n <= n + 1;
    if (never) begin
      if (n == 2) n <= 0;
    end
  end
endmodule
module tb;
  bit clk;
  bit idle;
  unit dut (.clk, .n());
  initial begin
    repeat (20) #1 clk = !clk;
    $finish;
  end
endmodule
"""


@pytest.mark.system
def test_verilator_drops_just_the_holes_that_the_control_file_does_not_name_as_left(tmp_path, monkeypatch, verilator5):
    def counts(*control):
        tools = "-s CXX=g++ LINK=g++ AR=ar OPT_FAST=-O0 OPT_GLOBAL=-O1"
        build = ["verilator", "--binary", "--coverage", "-Wno-fatal", "-MAKEFLAGS", tools, *control, "./rtl/tb.sv"]
        for command in ([*build, "--prefix", "Vtb"], ["obj_dir/Vtb"]):
            subprocess.run(command, cwd=tmp_path, env=os.environ | verilator5, check=True, capture_output=True)
        coverage = read_coverage(tmp_path / "coverage.dat")
        return dict(zip(coverage.names, coverage.counts.tolist(), strict=True))

    bench = Bench(tmp_path)
    (tmp_path / "rtl").mkdir()
    (tmp_path / "rtl" / "tb.sv").write_text(SOURCE)
    bench.counts = counts()
    monkeypatch.setattr(prove, "prove", lambda request: [Finding(tuple(request.holes), "unreachable", "constant")])
    control = causes_text(bench.examine(simulator=CommandSettings("true {plusargs}", ("coverage.dat",))), "vlt")
    (tmp_path / "waivers.vlt").write_text(control)
    left, after = set(re.findall(r"^//   (.*)", control, re.MULTILINE)), counts("waivers.vlt")
    assert {name: count for name, count in bench.counts.items() if count or name in left} == after
    assert {re.sub(r"^.*\.(dut|tb)\.", "", name) for name in left} == {"half[1]:0->1", "half[1]:1->0", "sv:7:5.if"}
