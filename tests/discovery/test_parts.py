"""A knob for each instance and each caller, and the shared name that sets them all."""

import os
import subprocess
from pathlib import Path
from statistics import fmean

import pytest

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
