import random
import shlex
import subprocess

import pytest

from cdgtool.source.compilation import find_records, joined, predefined, read_command, read_record, unseen_constraints
from coverage_models.errors import InputError


def tree(root, texts):
    for name, text in texts.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


@pytest.mark.parametrize(
    "commands",
    [
        ["verilator --binary -Iinc -DW=8 -GN=3 --top-module tb -y lib a.sv -CFLAGS '-Ix -DY' -o b.v main.cpp"],
        ["/opt/bin/iverilog -g2012 -I inc -D W=8 -Ptb.N=3 -s tb -ylib -o b.v a.sv"],
        ["vcs -sverilog +incdir+inc +define+W=8 -pvalue+tb.N=3 -top tb -y lib -l b.v a.sv"],
        ["xrun -incdir inc -define W=8 -defparam tb.N=3 -top work.tb -y lib a.sv"],
        ["vlog -work w +incdir+inc+ +define+W=8 -y lib a.sv", "vsim -c -do run -gN=3 -sv_seed random w.tb"],
        ["xvlog --sv -i inc --define W=8 --sourcelibdir lib a.sv", "xelab -debug typical -generic_top N=3 tb glbl"],
    ],
)
def test_each_tool_spells_the_same_design(tmp_path, commands):
    tree(tmp_path, {"a.sv": "", "b.v": ""})
    found = joined([read_command(shlex.split(command), tmp_path, {}) for command in commands])
    assert (found.files, found.includes, found.libraries) == tuple((tmp_path / one,) for one in ("a.sv", "inc", "lib"))
    assert (found.defines, found.top, found.parameters, found.gaps) == ({"W": "8"}, "tb", {"N": "3"}, ())
    assert predefined(found)


def test_lists_nest_and_start_their_paths_where_the_tool_does(tmp_path):
    texts = {
        "sim/all.f": "\ufeff// old.sv\r\n../a.sv /* old.sv\n*/ -F ../ip/own.f # old.sv\n-f ../ip/plain.f -f all.f\n",
        "ip/own.f": '+incdir+. b.sv "c d.sv" +define+M=8\'hff+BARE',
        "ip/plain.f": "e.sv ${TOP}/f.sv $(TOP)/a.sv",
    }
    names = ["a.sv", "ip/b.sv", "ip/c d.sv", "sim/e.sv", "f.sv"]
    tree(tmp_path, texts | dict.fromkeys([*names, "sim/old.sv"], ""))
    found = read_command(["vcs", "-f", "all.f"], tmp_path / "sim", {"TOP": ".."})
    assert (list(found.files), found.includes) == ([tmp_path / name for name in names], (tmp_path / "ip",))
    assert (found.defines, found.variables, found.gaps) == ({"M": "8'hff", "BARE": ""}, {"TOP": ".."}, ())


def test_what_cannot_be_resolved_is_named(tmp_path):
    tree(tmp_path, {"a.f": "$IP/a.sv gone.sv -f gone.f"})
    found = read_command(["vcs", "-f", "a.f"], tmp_path, {})
    assert (found.files, found.missing, found.unset, len(found.gaps)) == ((), (tmp_path / "gone.sv",), ("IP",), 3)
    assert read_command(["gcc", "a.c"], tmp_path) is None


def test_any_list_is_read_without_a_crash(tmp_path):
    pieces = ["-f", "-F", "a.f", "-y", "+incdir+", "+define+", "$", "${", "X", "}", '"', "'", "\\", "/*", "..", "/"]
    pieces += ["-G", "=", "-top", " ", " ", "\n", "a.sv", "\0", "é", "(", "x" * 300]
    draw = random.Random(1)
    for _ in range(400):
        (tmp_path / "a.f").write_text("".join(draw.choices(pieces, k=20)))
        found = read_command(["verilator", "-f", "a.f"], tmp_path, {"X": "."})
        assert all(path.is_file() for path in found.files)


@pytest.mark.system
@pytest.mark.parametrize("output", ["obj_dir", "../out"])
def test_verilators_record_gives_what_the_command_line_does(tmp_path, output):
    top = 'module tb #(parameter S = "", W = 1); `include "h.svh"\nsub s(); endmodule'
    texts = {"rtl/t b.sv": top, "inc/h.svh": "", "lib/sub.sv": "module sub; endmodule", "sim/a.f": "$IP/rtl/p.sv"}
    tree(tmp_path, texts | {"rtl/p.sv": "package p; endpackage"})
    command = f"verilator --cc -Wno-fatal -f a.f '../rtl/t b.sv' -I../inc -y ../lib '-GS=\"x y\"' -GW=3 --Mdir {output}"
    subprocess.run(f"IP=.. {command}", shell=True, cwd=tmp_path / "sim", check=True, capture_output=True)
    (record,) = find_records(tmp_path)
    found, given = read_record(record), read_command(shlex.split(command), tmp_path / "sim", {"IP": str(tmp_path)})
    assert found.also_read == (tmp_path / "inc/h.svh", tmp_path / "lib/sub.sv")
    assert vars(found) == vars(given) | {"also_read": found.also_read}
    (tmp_path / "sim/a.f").write_text("../lib/../rtl/new.sv")
    (tmp_path / "rtl/new.sv").touch()
    assert "was not when Verilator ran" in read_record(record).gaps[0]
    record.write_text("")
    with pytest.raises(InputError, match="no command line"):
        read_record(record)


def test_a_compiled_constraint_that_discovery_has_not_seen_is_found(tmp_path):
    texts = {"tb.sv": "constraint a {}", "new.sv": "  constraint b {x < 3;}", "rtl.sv": "// constraint c {"}
    record = f'C "--cc {" ".join(texts)}"\n' + "".join(f'S 1 1 0 "{name}"\n' for name in texts)
    tree(tmp_path, texts | {"obj_dir/Vtb__verFiles.dat": record + 'T 0 0 0 "obj_dir/Vtb__verFiles.dat"\n'})
    assert unseen_constraints(tmp_path, [tmp_path / "elsewhere/tb.sv"]) == [tmp_path / "new.sv"]
