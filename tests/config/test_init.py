import json
import shlex
from pathlib import Path

import jsonschema
import pytest
import yaml

from cdgtool.campaign.setup.init import write_campaign
from cdgtool.config.schema import schema_text
from cdgtool.engine.loading import load_campaign
from cdgtool.simulators.invocation import invocation
from cdgtool.templates.knobs import Choice, Flag, Range, Weights, default_template


@pytest.fixture
def lifted(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda command: load_campaign(write_campaign(Path("dma.yaml"), command, "cov.dat")[0])


def test_the_file_is_valid_and_never_overwritten(cdgtool, tmp_path):
    cdgtool("campaign", "init", cwd=tmp_path)
    file = tmp_path / "campaign.yaml"
    assert {type(knob) for knob in load_campaign(file).knobs} == {Weights, Range, Choice, Flag}
    jsonschema.validate(yaml.safe_load(file.read_text()), json.loads(schema_text()))
    file.write_text("mine")
    assert "exists already" in cdgtool("campaign", "init", cwd=tmp_path, code=2).stderr
    assert file.read_text() == "mine"


def test_each_plusarg_gets_the_kind_that_fits(lifted):
    knobs = lifted(
        "sim +op_alu=60 +op_mul=40 +rd_wt=30 +wr_wt=10 +max_len=5 +max_gap=9 +p=0.25 +mode=on +irq=0 +v"
    ).knobs
    assert [(knob.name, type(knob)) for knob in knobs] == [
        *[("op", Weights), ("wt", Weights), ("max_len", Range), ("max_gap", Range)],
        *[("p", Range), ("mode", Choice), ("irq", Flag), ("v", Flag)],
    ]


@pytest.mark.parametrize(
    "command",
    [
        "sim +seed=7 +op_alu=60 +op_mul=40 +rd_wt=30 +wr_wt=10 +p=0.25 +on=no +n=-3 +addr=010 +verbose",
        "sim -sv_seed 7 +directed_instr_0=riscv_loop_instr,4 '+len=3' +gap=\"2\" +name='a b' +fw=$FW +e=1e-3",
        "sim +verilator+seed+7 +UVM_TESTNAME=t +define+A=1 +root=3 +a=1 +a=2 +b +B +python=3 +op=1 +op_a=50 +op_b=50",
        "sim --seed=7 +x_1=50 +x_2=50 +x_1_w=50 +y_1_w=50 +yes=null +_=2 +a__b=50 +a__c=50",
    ],
)
def test_the_defaults_give_todays_command_line(lifted, command):
    settings = lifted(command)
    again = invocation(settings, default_template(settings.knobs), 7, "/run").command
    assert "{seed}" in settings.simulator.command
    assert sorted(shlex.split(again)) == sorted(shlex.split(command.replace("1e-3", "0.001")))


@pytest.mark.parametrize(
    ("command", "written"),
    [
        ("./simv +a=2", "{root}/simv +seed={seed} {plusargs}"),
        ('make -C . SEED=$RANDOM ARGS="+a=2 +b=3"', 'make -C {root} SEED={seed} ARGS="{plusargs}"'),
        ("vcs +x=2 tb.py && ./simv +a=2 +seed=1 +b", "vcs +x=2 {root}/tb.py && {root}/simv {plusargs} +seed={seed}"),
        (
            "python3 tb.py +seed=1 +a=2 cov.dat > out.txt",
            "python3 {root}/tb.py +seed={seed} {plusargs} cov.dat > out.txt",
        ),
    ],
)
def test_the_command_works_from_a_fresh_folder(lifted, tmp_path, command, written):
    for name in ("tb.py", "cov.dat", "out.txt"):
        (tmp_path / name).touch()
    assert lifted(command).simulator.command == written


def test_a_make_command_runs_in_the_run_folder_with_its_variables_as_knobs(cdgtool, tmp_path):
    (tmp_path / "Makefile").write_text("sim: model.sh\n\tsh model.sh $(SEED) $(LEN) > cov.csv\n")
    (tmp_path / "model.sh").write_text('printf "event,count\\nlong,$(($2 > 8))\\nodd,$(($1 % 2))\\n"\n')
    (tmp_path / "cov.csv").write_text("mine")
    cdgtool(
        "campaign", "init", "--command", "make sim SEED=1 LEN=8 SIM=x WAVES=0", "--coverage", "cov.csv", cwd=tmp_path
    )
    settings = load_campaign(tmp_path / "campaign.yaml")
    assert [(knob.name, knob.default) for knob in settings.knobs] == [("LEN", 8)]
    assert settings.simulator.command.endswith("make -f {root}/Makefile sim SEED={seed} LEN={LEN} SIM=x WAVES=0")
    cdgtool("campaign", "run", ".", "--strategy", "dirichlet", "--budget", 20, "--fail-under", 100, cwd=tmp_path)
    assert (tmp_path / "cov.csv").read_text() == "mine"


@pytest.mark.long
def test_a_recipe_writes_to_none_of_the_users_files(cdgtool, tmp_path):
    recipe = "echo $(SEED) | tee seed.txt gen/last >> gen/linked; cat gen/model > cov.csv"
    (tmp_path / "Makefile").write_text(f"sim: simv\n\t{recipe}\nsimv: seed.txt\n\tfalse\nclean:\n\trm old\n")
    (tmp_path / "gen").mkdir()
    mine = {"seed.txt": "mine", "gen/last": "mine", "other": "mine", "gen/model": "event,count\na,1\n", "simv": ""}
    for name, text in (mine | {"old": ""}).items():
        (tmp_path / name).write_text(text)
    (tmp_path / "gen/linked").symlink_to(tmp_path / "other")
    cdgtool("campaign", "init", "--command", "make sim SEED=1", "--coverage", "cov.csv", cwd=tmp_path)
    (tmp_path / "old").unlink()
    cdgtool("campaign", "run", ".", "--budget", 2, "--fail-under", 100, "--fail-on-failures", cwd=tmp_path)
    assert {name: (tmp_path / name).read_text() for name in mine} == mine


def test_what_is_too_large_to_copy_for_each_run_is_linked_and_named(cdgtool, tmp_path):
    (tmp_path / "Makefile").write_text("sim:\n\t./simv small.hex\n")
    (tmp_path / "small.hex").touch()
    with (tmp_path / "simv").open("w") as file:
        file.truncate(1 << 28)
    done = cdgtool("campaign", "init", "--command", "make sim SEED=1", cwd=tmp_path)
    command = load_campaign(tmp_path / "campaign.yaml").simulator.command
    assert command.startswith("cp -RpL {root}/small.hex .; ln -s {root}/simv . && make")
    assert "must not write to them: simv." in done.stdout + done.stderr


def test_no_knob_is_invented_for_a_command(lifted):
    assert lifted("./simv +seed=1").knobs == ()


@pytest.mark.parametrize(
    ("command", "written"),
    [
        (None, "{instrumented}/out/Vtb +verilator+seed+{seed} {plusargs}"),
        ("./simv +ntb_random_seed=3", "{instrumented}/simv +ntb_random_seed={seed} {plusargs}"),
    ],
)
def test_a_folder_with_a_bench_gets_a_discover_block(lifted, tmp_path, command, written):
    sources = {
        "Makefile": "all:\n\tverilator --binary --Mdir out \\\n --top-module tb -f files.f\n",
        "my tb/deep/item.svh": "class item; rand bit [7:0] a; endclass",
        "rtl/fifo.sv": "module fifo; endmodule",
        "rtl/ram.v": "module ram; reg r; initial r = $random; endmodule",
    }
    for name, text in sources.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    settings = lifted(command)
    assert settings.discovery.sources.systemverilog == ("my tb/**/*.svh",)
    assert [knob.name for knob in settings.knobs] == ["item.a"]
    assert (settings.simulator.build, settings.simulator.command) == ("make", written)


def test_memory_images_are_linked_into_the_run_folder(lifted, tmp_path):
    (tmp_path / "tb.sv").write_text('module t; int m[4]; initial $readmemh("./rom a.hex", m, $urandom); endmodule')
    (tmp_path / "rom a.hex").touch()
    assert lifted("./simv +seed=1").simulator.command.startswith(
        "ln -s {instrumented}/'rom a.hex' . && {instrumented}/"
    )
