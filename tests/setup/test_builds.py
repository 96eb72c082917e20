"""`init` on benches whose builds name their sources in different ways."""

import subprocess

import pytest
import yaml

from cdgtool.campaign.setup.init import write_campaign
from cdgtool.engine.loading import load_campaign
from tests.setup.test_compilation import tree

DRAWS = "module {}; int n; initial n = $urandom_range(9); endmodule\n"
BENCH = {"tb/tb.sv": DRAWS.format("tb"), "tb/other.sv": DRAWS.format("other"), "sim/files.f": "../tb/tb.sv\n"}
COMPILE = "verilator --binary --coverage --top-module tb"


@pytest.fixture
def init(tmp_path, monkeypatch):
    def written(texts, build=None, command=None, folder="sim"):
        tree(tmp_path, BENCH | texts)
        monkeypatch.chdir(tmp_path / folder)
        before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
        file, draft = write_campaign(tmp_path / folder, command, None, build)
        after = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*") if path != file}
        assert after == before
        return yaml.safe_load(file.read_text()), "\n".join(draft.notes)

    return written


@pytest.mark.parametrize(
    ("texts", "build"),
    [
        ({"sim/Makefile": f"all:\n\t{COMPILE} -f files.f\n"}, None),
        ({"sim/Makefile": f"X := $(shell touch made)\nall:\n\t@cd ../tb && time /no/such/{COMPILE} t*.sv\n"}, None),
        ({"sim/Makefile": f"export T := $(CURDIR)/..\nall:\n\t{COMPILE} -f a.f\n", "sim/a.f": "$T/tb/tb.sv"}, None),
        ({"sim/Makefile": "all:\n\t$(MAKE) -C ../tb\n", "tb/Makefile": f"all:\n\t{COMPILE} tb.sv\n"}, None),
        ({"sim/Makefile": "all:\n\tmake -C ../tb\n", "tb/Makefile": f"all:\n\t{COMPILE} tb.sv\n"}, None),
        ({"sim/Makefile": f"done:\n\t{COMPILE} $$(cat files.f) > log\n", "sim/done": ""}, None),
        ({"sim/Makefile": f"all:\n\t{COMPILE} --lint-only ../tb/other.sv\n\t{COMPILE} -f files.f\n"}, None),
        ({}, f"(cd ..; ls) && T=../tb; {COMPILE} $T/tb.sv"),
        ({"sim/go.sh": f"for f in ../tb/t*.sv; do echo $f; done > new.f\n{COMPILE} -f new.f\n"}, "sh go.sh"),
        ({"sim/Makefile": f"all:\n\tls ../tb/t* > new.f\n\t{COMPILE} -f new.f\n"}, "make"),
    ],
)
def test_only_what_the_build_compiles_is_taken_and_nothing_is_written(init, texts, build):
    written, notes = init(texts, build)
    assert (written["discover"]["systemverilog"], written["discover"]["top"]) == (["../tb/tb.sv"], "tb")
    assert written["simulator"]["build"] == (build or "make") and "missing" not in notes


def test_includes_libraries_defines_and_parameters_reach_discovery(init, tmp_path):
    texts = {
        "tb/tb.sv": 'module tb #(N = 1); `include "a/item.svh"\nsub s(); int n; initial n = $urandom; endmodule',
        "inc/a/item.svh": '// `include "unused.svh"\n`include "rules.svh"\n',
        "inc/a/rules.svh": "`ifdef DEEP\nclass item; rand bit [7:0] a; endclass\n`endif\n",
        "inc/unused.svh": "",
        "lib/sub.sv": "module sub; endmodule",
        "lib/spare.sv": DRAWS.format("spare"),
    }
    written, _ = init(
        texts, f"{COMPILE} -f files.f +incdir+../inc -y ../lib -DDEEP -DM=8\\'hff -GN=40 --Mdir out -o run"
    )
    assert written["discover"] == {
        "systemverilog": ["../tb/tb.sv", "../inc/a/item.svh", "../lib/sub.sv", "../inc/a/rules.svh"],
        "include": ["../inc"],
        "define": {"VERILATOR": 1, "VERILATOR_TIMING": 1, "DEEP": "", "M": "8'hff"},
        "top": "tb",
        "parameters": {"N": 40},
    }
    assert written["simulator"]["command"].startswith("{instrumented}/out/run +verilator+seed+{seed}")
    assert {knob.name for knob in load_campaign(tmp_path / "sim/campaign.yaml").knobs} == {"item.a", "tb.n"}


@pytest.mark.parametrize("stale", [{}, {"build/x/tb/tb.sv": DRAWS.format("old")}])
@pytest.mark.parametrize("build", [None, "sh go.sh"])
def test_a_builds_copy_of_a_source_is_not_a_source(init, stale, build):
    steps = f"mkdir -p build/x && cp -r tb build/x && cd build/x && {COMPILE} tb/tb.sv\n"
    written, notes = init({"Makefile": f"all:\n\t{steps}", "go.sh": steps} | stale, build, folder=".")
    assert written["discover"]["systemverilog"] == ["tb/tb.sv"] and "missing" not in notes


@pytest.mark.parametrize("setting", ["environment", "makefile", "nowhere"])
def test_a_variable_that_starts_the_paths_is_pointed_at_the_copy(init, tmp_path, monkeypatch, setting):
    if setting == "environment":
        monkeypatch.setenv("CHIP", str(tmp_path))
    monkeypatch.setenv("UNRELATED", str(tmp_path))
    makefile = f"export CHIP := {tmp_path}\n" * (setting == "makefile") + f"all:\n\t{COMPILE} -f files.f\n"
    written, notes = init({"sim/Makefile": makefile, "sim/files.f": "$CHIP/tb/tb.sv"})
    assert written["simulator"]["build"] == (
        "export CHIP={instrumented}/..; make" if setting == "environment" else "make CHIP={instrumented}/.."
    )
    assert written["discover"]["systemverilog"] == ["../tb/tb.sv"] and "through CHIP, which" in notes
    assert "whole paths" not in notes


def test_a_script_that_writes_through_a_variable_writes_to_the_copy(init, tmp_path, monkeypatch):
    monkeypatch.setenv("CHIP", str(tmp_path))
    written, _ = init({"sim/go.sh": f"cd $CHIP/tb; rm other.sv; {COMPILE} tb.sv"}, "sh go.sh")
    assert written["simulator"]["build"] == "export CHIP={instrumented}/..; sh go.sh"


def test_a_whole_path_that_misses_the_copy_is_named(init, tmp_path):
    assert f"holds the knobs: {tmp_path}/tb/tb.sv" in init({"sim/files.f": f"{tmp_path}/tb/tb.sv"}, "vcs -f files.f")[1]


def test_the_command_tells_which_of_several_designs_is_meant(init):
    makefile = f"all:\n\t{COMPILE} -f files.f\n\tverilator --binary --top other ../tb/other.sv\n"
    written, notes = init({"sim/Makefile": makefile}, command="./obj_dir/Vother +verilator+seed+1")
    assert written["discover"]["systemverilog"] == ["../tb/other.sv"] and "no --coverage" in notes


def test_a_goal_that_is_named_for_compiling_is_tried_next(init):
    written, _ = init({"sim/Makefile": f"help:\n\t@echo make compile\ncompile:\n\t{COMPILE} -f files.f\n"})
    assert (written["simulator"]["build"], written["discover"]["top"]) == ("make compile", "tb")


def test_the_steps_of_a_flow_are_joined_over_sub_makes(init):
    makefile = "all:\n\tvlog ../tb/tb.sv\n\tmake -C ../tb\n\tvopt tb -GN=2 -o fast\n"
    written, _ = init({"sim/Makefile": makefile, "tb/Makefile": "all:\n\tvlog other.sv\n"})
    assert [written["discover"][key] for key in ("systemverilog", "top", "parameters")] == [
        ["../tb/tb.sv", "../tb/other.sv"],
        "tb",
        {"N": 2},
    ]


def test_a_generated_class_is_named(init):
    script = f"echo 'class c; constraint k {{}} endclass' > gen.sv; {COMPILE} gen.sv -f files.f"
    assert "hold classes or draws: gen.sv" in init({"sim/go.sh": script}, "sh go.sh")[1]


def test_a_build_that_is_only_a_guess_is_not_run_and_the_fall_back_says_why(init, tmp_path):
    texts = {"Makefile": f"all: gone.mk\n\ttouch {tmp_path}/ran\n", "build/tb/tb.sv": BENCH["tb/tb.sv"]}
    written, notes = init(texts, folder=".")
    assert written["discover"] == {"systemverilog": ["tb/**/*.sv"]}
    assert "A dry run of `make` calls no compiler" in notes and "No rule to make target 'gone.mk'" in notes


@pytest.mark.system
def test_verilators_record_serves_where_the_build_is_not_known(init, tmp_path):
    tree(tmp_path, BENCH)
    subprocess.run("verilator --cc --top-module tb -f files.f", shell=True, cwd=tmp_path / "sim", check=True)
    written, notes = init({}, command="./obj_dir/Vtb +verilator+seed+1")
    assert written["discover"]["systemverilog"] == ["../tb/tb.sv"] and "record of Verilator's last build" in notes
