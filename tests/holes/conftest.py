"""A small bench whose coverage the tests write themselves, in any simulator's spelling. No prover is within reach."""

from dataclasses import replace

import numpy as np
import pytest

from cdgtool.campaign.holes.examine import examine_holes
from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.config.settings import CommandSettings, CoverageSettings, SearchSettings, Settings
from cdgtool.simulators.base import Outcome, Status
from cdgtool.store.reader import read_campaign
from cdgtool.templates.knobs import Flag
from coverage_models.coverage import Coverage

UNIT = """\
module stage (input clk, input d, output logic q);
  always_ff @(posedge clk) if (d) q <= 1;
endmodule
module unit #(parameter DEPTH = 2) (input clk, flush, mode, input [7:0] size, input [1:0] kind, output logic full);
  logic busy, plain;
  wire [3:0] upper = size[7:4];
  stage first (.clk, .d(flush), .q());
  always_ff @(posedge clk) begin
    busy <= plain;
    full <= busy;
    if (busy && full)
      $error("overflow");
    else
      plain <= kind == 0;
  end
endmodule
"""
BENCH = """\
interface pins; bit flush; bit [7:0] size; bit [1:0] kind; endinterface
class item;
  rand bit [7:0] size;
  bit [1:0] kind;
  constraint size_c { size inside {[1:12]}; }
endclass
module tb;
  bit clk, done;
  pins bus ();
  virtual pins vif = bus;
  item it = new;
  unit #(2) dut (.clk, .flush(bus.flush), .mode(1'b0), .size(bus.size), .kind(bus.kind), .full());
  covergroup cg @(posedge clk); coverpoint done; endgroup
  initial repeat (9) begin
    void'(it.randomize());
    forever begin
      it.kind = $urandom;
      if (it.kind != 0) break;
    end
    vif.size <= it.size;
    vif.kind <= it.kind;
    vif.flush <= 0; // <b>never</b>
    if (done) $display("done");
    #1 clk = !clk;
  end
endmodule
"""


def toggles(signal, count, bits=None):
    names = [signal] if bits is None else [f"{signal}[{bit}]" for bit in bits]
    return {f"toggle.TOP.tb.{name}:{move}": count for name in names for move in ("0->1", "1->0")}


COUNTS = {
    **toggles("dut.clk", 9),
    **toggles("dut.kind", 3, range(2)),
    **toggles("dut.size", 3, range(4)),
    **toggles("dut.size", 0, range(4, 8)),
    **toggles("bus.size", 0, range(4, 8)),
    **toggles("dut.upper", 0, range(4)),
    **{name: 0 for signal in ("dut.flush", "bus.flush", "dut.first.d", "dut.mode") for name in toggles(signal, 0)},
    **{name: 0 for signal in ("dut.full", "dut.busy", "dut.plain", "done") for name in toggles(signal, 0)},
    "branch.TOP.tb.dut.unit.sv:11:5.if": 0,
    "branch.TOP.tb.dut.unit.sv:11:6.else": 9,
    "branch.TOP.tb.dut.first.unit.sv:2:28.if": 0,
    "branch.TOP.tb.tb.sv:23:5.if": 0,
    "covergroup.cg.done.auto_1": 0,
    "user.TOP.tb.finished": 0,
}


class Counts:
    in_process = True

    def __init__(self, counts):
        self.counts = counts

    def prepare(self):
        pass

    def stop(self):
        pass

    def run(self, job):
        counts = np.array(list(self.counts.values()), np.int64)
        return Outcome(Status.PASSED, 1.0, Coverage(tuple(self.counts), counts, np.ones_like(counts), "test"))


class Bench:
    def __init__(self, root):
        self.root, self.counts = root, dict(COUNTS)
        (root / "unit.sv").write_text(UNIT)
        (root / "tb.sv").write_text(BENCH)
        (root / "campaign.yaml").touch()
        simulator = CommandSettings("./simv +seed={seed} {plusargs}", ("coverage.csv",), build="vcs unit.sv tb.sv")
        self.settings = Settings("unit", root, simulator, (Flag("on", 0),), file=root / "campaign.yaml")

    def run(self, budget=2, waivers=(), out="out", **changes):
        search = SearchSettings(strategy="dirichlet", budget=budget, batch=2)
        settings = replace(self.settings, search=search, coverage=CoverageSettings(waived=tuple(waivers)), **changes)
        run_campaign(settings, self.root / out, parts=Parts(Counts(self.counts), durable=False))
        return read_campaign(self.root / out)

    def examine(self, **options):
        examine_holes(self.run(**options))
        return read_campaign(self.root / options.get("out", "out"))

    def edit(self, name, old, new):
        text = (self.root / name).read_text()
        assert old in text
        (self.root / name).write_text(text.replace(old, new))


@pytest.fixture
def small(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    return Bench(tmp_path)
