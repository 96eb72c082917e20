"""A knob for each instance and each caller, and the shared name that sets them all."""

import os
import subprocess
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import pytest

from cdgtool.discovery.knobs import as_stored
from cdgtool.engine.loading import load_campaign

BENCH = (Path(__file__).parent / "parts.sv").read_text()
VERILATOR = [
    "verilator",
    "--binary",
    "-Wno-WIDTH",
    "--output-split",
    "0",
    "-MAKEFLAGS",
    "-s OPT_FAST=-O0 OPT_GLOBAL=-O0",
]


SOURCE = "module {0}; int x; initial x = $urandom; endmodule\n"
HELPER = "task {0}(); int x; x = $urandom; endtask\n"
SHARED = """module source; int pause; initial pause = $urandom_range(4); endmodule
module tb;
  task automatic idle(int most); #($urandom_range(most)); endtask
  source writer(), reader();
  initial begin : produce idle(8); end
  initial begin : consume idle(8); end
endmodule
"""


def test_where_sites_are_split_and_where_not(found_in, tmp_path):
    text = (
        "".join(map(SOURCE.format, ["lane", "pair", "single"]))
        + f"""
        `define CALL tb.in_macro()
        module seeded; int x; initial begin process::self().srandom(1); x = $urandom; end endmodule
        module early; int x = $urandom; endmodule
        class base; virtual {HELPER.format("overridden")} endclass
        class child extends base; {HELPER.format("overridden")} endclass
        class foreign extends uvm_object; {HELPER.format("maybe_virtual")} endclass
        module tb; base b; child c; foreign f;
          for (genvar i = 0; i < 64; i++) begin : g lane one(); pair in(), out(); end
          single s(); seeded s1(), s2(); early e1(), e2();
          {"".join(map(HELPER.format, ["busy", "in_macro", "exported"]))}
          export "DPI-C" task exported;
          task old; input a; int x; x = $urandom; endtask
          task first(); {"busy(); " * 20} in_macro(); endtask
          task second(); busy(); in_macro(); `CALL; endtask
          initial begin
            b.overridden(); b.overridden(); c.overridden(); c.overridden(); f.maybe_virtual(); f.maybe_virtual();
            exported(); exported(); old(0); old(1);
          end
        endmodule
    """
    )
    discovery = found_in(tmp_path, {"tb.sv": text}).discovery
    assert discovery.parts() == {
        "pair.x": ["pair.x.in", "pair.x.out"],
        "tb.busy.x": ["tb.busy.x.first", "tb.busy.x.second"],
        "tb.in_macro.x": ["tb.in_macro.x.first", "tb.in_macro.x.second"],
    }
    assert {site.name for site in discovery.sites if not site.shared} == {
        "lane.x", "single.x", "seeded.x", "early.x", "base.overridden.x", "child.overridden.x",
        "foreign.maybe_virtual.x", "tb.exported.x", "tb.old.x", "tb.in_macro.x",
    }  # fmt: skip


def test_callers_that_may_repeat_each_others_draws_share_a_knob(found_in, tmp_path):
    text = SHARED.replace("idle(8)", "process::self().srandom(7); idle(8)")
    assert found_in(tmp_path, {"tb.sv": text}).discovery.names() == {"source.pause", "tb.idle.delay"}


def load(folder, text="", keys=""):
    (folder / "tb.sv").write_text(SHARED)
    head = f"simulator: {{command: sim, coverage: c.dat}}\ndiscover: {{systemverilog: tb.sv{keys}}}\n"
    (folder / "c.yaml").write_text(head + text)
    return load_campaign(folder / "c.yaml")


def ranges(knobs):
    return {knob.name: (knob.low, knob.high) for knob in knobs}


def test_a_shared_name_stands_for_its_parts_in_a_campaign_file(tmp_path):
    adjusted = load(tmp_path, "template: {source.pause: {floor: 0}, source.pause.reader: {cap: 0}}")
    assert ranges(adjusted.knobs) == {
        "source.pause.writer": (0, 100),
        "source.pause.reader": (-100, 0),
        "tb.idle.delay.produce": (-100, 100),
        "tb.idle.delay.consume": (-100, 100),
    }
    ruled = load(tmp_path, "require: ['source.pause <= tb.idle.delay']")
    assert (
        list(ranges(ruled.knobs)) == [site.name for site in ruled.discovery.sites] == ["source.pause", "tb.idle.delay"]
    )
    left = load(tmp_path, keys=", leave: [source.pause, '*.consume']")
    assert list(ranges(left.knobs)) == ["tb.idle.delay.produce"] and not left.discovery.warnings


def test_a_campaign_goes_on_with_the_knobs_that_it_began_with(tmp_path):
    stored, today = load(tmp_path, "require: ['source.pause <= tb.idle.delay']"), load(tmp_path)
    assert as_stored(today.discovery, today.knobs, stored.discovery, stored.knobs) == (stored.discovery, stored.knobs)
    frozen = load(tmp_path, "template: {source.pause: {frozen: true}}")
    _, knobs = as_stored(frozen.discovery, frozen.knobs, stored.discovery, stored.knobs)
    assert ranges(knobs) == {"source.pause": (0, 0), "tb.idle.delay": (-100, 100)}
    edited = replace(today.discovery, digest="another")
    assert as_stored(edited, today.knobs, stored.discovery, stored.knobs) == (edited, today.knobs)


@pytest.mark.system
@pytest.mark.parametrize("simulator", ["icarus", "verilator", "verilator5"])
def test_each_part_obeys_its_own_knob_or_else_the_shared_one(simulator, found_in, simulate, tmp_path, request):
    env = {**os.environ, **(request.getfixturevalue("verilator5") if simulator == "verilator5" else {})}
    define = {"icarus": {"__ICARUS__": "1"}, "verilator": {}, "verilator5": {"RECENT": "1"}}[simulator]
    found = found_in(tmp_path, {"parts.sv": BENCH}, define=define, leave=("source.step.pause.lanes_1_one",))
    for path, text in found.rewritten.items():
        path.write_bytes(text)
    if simulator == "icarus":
        build, command = ["iverilog", "-g2012", "-o", "sim"], ["vvp", tmp_path / "sim"]
    else:
        build, command = [*VERILATOR, *(f"-D{name}" for name in define)], [tmp_path / "obj_dir/Vparts"]
    subprocess.run([*build, "parts.sv"], cwd=tmp_path, env=env, check=True)

    def means(folder, template, *plusargs):
        drawn, sites = simulate([*command, *plusargs], tmp_path / folder, template, env)
        assert sites == found.discovery.names() | found.discovery.parts().keys()
        return {name: fmean(values) / (99 if name == "pause.reader" else 9) for name, values in drawn.items()}

    def check(means, **expected):
        ranges = {"low": (0, 0.1), "even": (0.4, 0.6), "high": (0.9, 1)}
        for level, names in expected.items():
            assert all(ranges[level][0] <= means[name] <= ranges[level][1] for name in names.split()), (level, means)

    pauses = "pause.writer pause.reader pause.inner pause.first"
    check(means("plain", {}), even=f"{pauses} pause.second gap.fast gap.slow early.waited late.waited")
    shared = means(
        "shared", {"parts.gap": -100}, "+source.step.pause=100", "+source.step.lane_arm=0", "+source.step.lane_2=999"
    )
    check(shared, high=pauses, even="pause.second", low="gap.fast gap.slow")
    assert min(shared["lane.writer"], shared["lane.reader"]) * 9 > 1.9

    template = {"source.step.pause.writer": -100, "source.step.pause.lanes_0_one": -100, "source.step.pause": 100}
    template |= {"source.step.lane.writer": {"0": 998, "1": 1, "2": 1}, "source.step.lane": {"0": 1, "1": 1, "2": 998}}
    template |= {"parts.gap.initial_fast": -100, "parts.gap.initial_slow": 100, "parts.delay.waited.initial_2": 100}
    template |= {"flops.ready": 100, "flops.word": -100, "bus.idle.gap.left": -100, "bus.idle.gap.right": 100}
    template |= {"driver.hold.held.send_data": {"0": 1, "most": 999}, "parts.main": {"small_one": 1, "large_one": 999}}
    own = means("own", template, "+source.step.pause.reader=0")
    check(
        own,
        low="pause.writer pause.first gap.fast",
        even="pause.reader early.waited",
        high="pause.inner gap.slow late.waited",
    )
    assert own["lane.writer"] * 9 < 0.1 and own["lane.reader"] * 9 > 1.9
    assert own["gap.ready"] * 9 > 0.9 and own["gap.word"] * 9 < 20
    if simulator != "icarus":
        check(own, low="bus.left", even="bus.address", high="bus.right bus.data")
    if simulator == "verilator5":
        assert own["bus.produced"] * 9 > 0.95 and shared["bus.produced"] * 9 == pytest.approx(0.25, abs=0.08)
