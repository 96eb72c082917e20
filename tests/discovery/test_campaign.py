"""The `discover` block, and a whole campaign on unedited source."""

import json
import subprocess

import pytest

from cdgtool.engine.loading import load_campaign
from coverage_models.errors import InputError

# Twelve rare draws in a row are one in 10^12 as written.
BENCH = """module tb;
  int seed, file, streak, longest, noise;
  task never(); noise = $urandom; endtask
  initial begin
    if ($value$plusargs("seed=%d", seed)) repeat (seed % 1000) noise = $urandom_range(7);
    repeat (60) begin
      if ($urandom_range(99) < 10) streak = streak + 1; else streak = 0;
      if (streak > longest) longest = streak;
    end
    file = $fopen("cov.csv", "w");
    $fdisplay(file, "event,count");
    for (int i = 1; i <= 12; i++) $fdisplay(file, "streak.%0d,%0d", i, longest >= i);
    $fclose(file);
  end
endmodule
"""
ITEM = "class item; rand bit [7:0] a; rand int k; constraint c { k dist {1 := 7, 2 := 2, 3 := 1}; } endclass"


def load(folder, text):
    (folder / "item.sv").write_text(ITEM)
    (folder / "c.yaml").write_text("simulator: {command: '{instrumented}/sim', coverage: c.dat}\n" + text)
    return {knob.name: knob for knob in load_campaign(folder / "c.yaml").knobs}


def test_the_template_adds_knobs_and_adjusts_discovered_ones(tmp_path):
    template = "{own: {flag: 1}, item.a: {floor: -20}, item.k: {frozen: [1], cap: {2: 250}}}"
    knobs = load(tmp_path, f"discover: {{systemverilog: '*.sv'}}\ntemplate: {template}")
    assert list(knobs) == ["own", "item.a", "item.k"]
    assert (knobs["item.a"].low, knobs["item.a"].high) == (-20, 100)
    assert (knobs["item.k"].floor, knobs["item.k"].cap) == ((700, 6, 6), (700, 250, 1000))


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        ("", 1, "{instrumented} exists only with 'discover'"),
        ("discover: {leave: x}", 2, "no source files are named"),
        ("discover: {systemverilog: 'tb/*.sv'}", 2, "no file matches 'tb/*.sv'"),
        ("discover: {systemverilog: item.sv, include: $NOT_SET/src}", 2, "set the environment variable"),
        ("discover: {systemverilog: item.sv, define: ['a b']}", 2, "cannot be a macro's name"),
        ("discover: {systemverilog: item.sv}\ntemplate: {item.kk: {frozen: true}}", 3, "did you mean 'item.k'"),
        ("discover: {systemverilog: item.sv}\ntemplate: {item.k: {floor: 0}}", 3, "would forbid"),
        ("discover: {systemverilog: item.sv}\ntemplate: {item.k: {cap: 500}}", 3, "above its cap"),
        ("discover: {systemverilog: item.sv}\ntemplate: {item.a: {range: [0, 9]}}", 3, "a discovered knob has this"),
    ],
)
def test_a_fault_gets_its_place_and_cause(tmp_path, text, line, said):
    with pytest.raises(InputError) as caught:
        load(tmp_path, text)
    assert said in str(caught.value) and caught.value.line == line


@pytest.mark.system
def test_from_unedited_source_to_tests_that_run_without_us(cdgtool, tmp_path):
    (tmp_path / "tb.sv").write_text(BENCH)
    build, command = "iverilog -g2012 -o sim tb.sv", "vvp sim +seed=1"
    cdgtool("campaign", "init", "--build", build, "--command", command, "--coverage", "cov.csv", cwd=tmp_path)
    assert "drew from 2 of 3 sites" in cdgtool("campaign", "check", ".", cwd=tmp_path).stdout
    cdgtool("campaign", "run", ".", "--out", "out", "--budget", 200, "--fail-under", 100, cwd=tmp_path)
    assert (tmp_path / "tb.sv").read_text() == BENCH and not (tmp_path / "sim").exists()

    said = cdgtool("campaign", "explain", "out", "streak.12", cwd=tmp_path).stdout
    assert "tb.sv:7, chance of $urandom_range(99) < 10: 10% -> " in said and "tb.sv:3" not in said
    example = json.loads(cdgtool("campaign", "explain", "out", "streak.12", "--format", "json", cwd=tmp_path).stdout)
    cdgtool("campaign", "replay", "out", example["example"]["simulation"], cwd=tmp_path)

    diff = cdgtool("knobs", "patch", "campaign.yaml", cwd=tmp_path).stdout
    subprocess.run(["git", "apply"], input=diff, text=True, cwd=tmp_path, check=True)
    plusargs = " ".join(f"+{name}={value}" for name, value in example["example"]["template"].items())
    script = f"{build} && ./sim +seed={example['example']['seed']} {plusargs}"
    subprocess.run(script, shell=True, cwd=tmp_path, check=True)
    assert "streak.12,1" in (tmp_path / "cov.csv").read_text()

    original = (tmp_path / "campaign.yaml").read_text().replace("{instrumented}/sim", "{root}/plain")
    (tmp_path / "campaign.yaml").write_text(original)
    (tmp_path / "tb.sv").write_text(BENCH)
    subprocess.run(build.replace("-o sim", "-o plain"), shell=True, cwd=tmp_path, check=True)
    assert "use {instrumented}" in cdgtool("campaign", "check", ".", cwd=tmp_path, code=3).stderr
