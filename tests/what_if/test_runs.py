"""`campaign holes --what-if` on real simulators."""

import json

import pytest

from benchmarks import what_if
from cdgtool.campaign.what_if import METHOD
from cdgtool.store.reader import read_campaign, read_study

BENCH = """module dut(input logic mode, output logic fast);
  assign fast = mode;
endmodule
module tb;
  int seed, file, len, gap, long_ones, wide_gaps;
  logic fast;
  dut dut(.mode(1'b0), .fast(fast));
  initial begin
    if ($value$plusargs("seed=%d", seed)) repeat (seed % 500) file = $urandom;
    repeat (20) begin
      len = $urandom_range(12, 1);
      gap = $urandom_range(3);
      #1 long_ones += len > 12;
      wide_gaps += gap > 3;
    end
    if (wide_gaps) $display("ERROR: the gap is too wide");
    file = $fopen("cov.csv", "w");
    $fdisplay(file, "event,count\\nany,1\\nnever,0\\nlong,%0d\\nwide,%0d\\nfast,%0d", long_ones, wide_gaps, fast);
    $fclose(file);
  end
endmodule
"""
CAMPAIGN = """discover: {systemverilog: tb.sv}
simulator: {build: iverilog -g2012 -o sim tb.sv, command: 'vvp {instrumented}/sim +seed={seed}', coverage: cov.csv}
search: {strategy: fixed, budget: 10}
"""


@pytest.mark.system
def test_lines_are_named_on_icarus_and_nothing_leaks(cdgtool, tmp_path):
    (tmp_path / "tb.sv").write_text(BENCH)
    (tmp_path / "campaign.yaml").write_text(CAMPAIGN)
    cdgtool("campaign", "run", ".", "--out", "out", cwd=tmp_path)
    before = read_campaign(tmp_path / "out")
    cdgtool("campaign", "holes", "out", "--what-if", 20, cwd=tmp_path)
    first = read_study(tmp_path / "out", METHOD)["simulations"]
    found = json.loads(cdgtool("campaign", "holes", "out", "--what-if", 80, "--format", "json", cwd=tmp_path).stdout)
    simulations = read_study(tmp_path / "out", METHOD)["simulations"]
    assert (len(first), len(simulations), simulations[:20]) == (20, 80, first)

    causes = {cause["id"]: cause for cause in found["causes"]}
    holes = {hole["name"]: causes[hole["cause"]] for hole in found["holes"]}
    assert {name: cause["line"] for name, cause in holes.items() if cause["verdict"] == "blocked"} == {
        "fast": 7,
        "long": 11,
        "wide": 12,
    }
    long, wide = holes["long"]["what_if"], holes["wide"]["what_if"]
    assert "+      len = $urandom_range(24, 1);" in long["diff"]
    assert (long["passed"], wide["passed"]) == (long["hits"], 0) and wide["hits"] >= 3
    assert "the gap is too wide" in found["what_if"]["failures"][0]["error"]

    after = read_campaign(tmp_path / "out")
    assert after.simulations == before.simulations and (after.holes == before.holes).all()
    assert not after.standing.aimless.any() and (tmp_path / "tb.sv").read_text() == BENCH
    assert "cdl" not in (tmp_path / "out/instrumented" / tmp_path.relative_to("/") / "tb.sv").read_text()
    cdgtool("campaign", "report", "out", "--fail-on-failures", "--fail-on-timeouts", cwd=tmp_path)
    said = cdgtool("campaign", "holes", "out", cwd=tmp_path).stdout
    assert "every such run fails" in said and "possibly illegal stimulus" in said


ITEM = """class item;
  rand bit [7:0] len;
  rand bit error;
  constraint len_c { len inside {[1:4]}; }
  constraint error_c { soft error == 0; }
endclass
module tb;
  item it = new;
  int file, long_ones, errors;
  initial begin
    repeat (4) begin
      void'(it.randomize());
      long_ones += int'(it.len > 4);
      errors += int'(it.error);
    end
    file = $fopen("coverage.csv", "w");
    $fdisplay(file, "event,count\\nany,1\\nlong,%0d\\nerror,%0d", long_ones, errors);
    $fclose(file);
    $finish;
  end
endmodule
"""


@pytest.mark.system
def test_constraints_are_named_on_verilator(tmp_path, verilator5, monkeypatch):
    monkeypatch.setenv("PATH", verilator5["PATH"])
    what_if.write_bench("systemverilog", tmp_path / "bench")
    (tmp_path / "bench/tb.sv").write_text(ITEM)
    assert what_if.blamed(tmp_path / "bench", 1, 42) == {"long": [4], "error": [5]}
