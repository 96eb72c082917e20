"""Which limits are found, and that the what-if copy is the author's own until one is relaxed."""

import os
import random
import subprocess
import sys
from dataclasses import replace

import pytest

from cdgtool.discovery.find import discover
from cdgtool.discovery.sites import Sources

SYSTEMVERILOG = """typedef enum {READ, WRITE, FLUSH} op_e;
class item;
  rand bit [3:0] len;
  rand bit [7:0] data[4];
  rand op_e op;
  int most;
  constraint len_c { len inside {[2:12]}; if (op == READ) soft len < most; else len != 3; }
  constraint op_c { op dist {READ := 3, WRITE := 0}; }
  constraint data_c { foreach (data[i]) !(data[i] inside {[8:9]}); }
endclass
class bus_monitor;
  task run(item seen); repeat (8) seen.len = $urandom_range(3); seen.op = READ; endtask
endclass
module dut(input logic clk, mode, enable, valid);
  logic spare;
  assign spare = 0;
endmodule
module tb;
  logic enable, valid;
  item it = new;
  int gaps[4];
  dut dut(.clk(1'b0), .mode(1'b1), .enable, .valid(valid));
  task send(); valid = 1; it.op = WRITE; void'(it.randomize() with { len > 4; }); valid = 0; endtask
  initial begin
    enable = 0;
    repeat (10) send();
    for (int i = 0; i < 4; i++) gaps[i] = $urandom_range(5);
    if ($urandom_range(99) < 30) send();
  end
endmodule
"""
PYTHON = """import random
import vsc
class Packet(uvm_sequence_item):
    def __init__(self, size, last=True):
        self.prot = 2
        self.add_rand("tag", list(range(4)))
        self.add_constraint(lambda tag: tag != 3)
    @vsc.constraint
    def small(self):
        self.size < 9
        vsc.soft(self.size == 1)
class Monitor:
    def run(self):
        return Packet(size=0)
async def test(dut, sizes):
    dut.reset.value = dut.valid.value = 0
    dut.rst_n.value = 1
    dut.valid.value = 1
    dut.valid.value = 0
    for i in range(3):
        sizes[i] = random.choice([1, 2, 4])
    if random.random() < 0:
        print(f"{random.randint(1, 5)}")
"""


def limits_of(folder, name, text, leave=()):
    (folder / name).write_text(text)
    sources = Sources(python=(name,), leave=leave) if name.endswith(".py") else Sources((name,), leave=leave)
    assert not any(b"limit." in text or b"cdl" in text for text in discover(folder, sources).rewritten.values())
    return discover(folder, replace(sources, relaxed=True))


def test_the_limits_of_systemverilog(tmp_path):
    found = limits_of(tmp_path, "tb.sv", SYSTEMVERILOG)
    assert [(one.line, one.kind, one.written) for one in found.limits if one.kind != "constraint"] == [
        (7, "item", "len inside {[2:12]};"),
        (7, "min", "2"),
        (7, "max", "12"),
        (7, "soft", "soft len < most;"),
        (7, "max", "most"),
        (7, "item", "len != 3;"),
        (8, "item", "op dist {READ := 3, WRITE := 0};"),
        (8, "weight", "0"),
        (9, "item", "!(data[i] inside {[8:9]});"),
        (22, "constant", "1'b1"),
        (23, "choice", "WRITE"),
        (23, "item", "len > 4;"),
        (23, "min", "4"),
        (25, "constant", "0"),
        (26, "count", "10"),
        (27, "max", "5"),
    ]
    limits = {one.name: one for one in found.limits}
    assert limits["item.len.max"].within == ("item.len_c.constraint", "item.len.item")
    assert [step.text for step in limits["item.len.max"].steps] == ["15"]  # all that four bits hold
    assert "item.len" in found.discovery.names()
    diff = limits["tb.loop.count"].diff(limits["tb.loop.count"].steps[0])
    subprocess.run(["patch", "-sp1"], input=diff, text=True, cwd=tmp_path, check=True)
    assert (tmp_path / "tb.sv").read_text() == SYSTEMVERILOG.replace("repeat (10)", "repeat (20)")


def test_the_limits_of_python(tmp_path):
    assert [(one.line, one.kind, one.written) for one in limits_of(tmp_path, "tb.py", PYTHON).limits] == [
        (4, "constant", "True"),
        (5, "constant", "2"),
        (6, "max", "4"),
        (7, "item", "tag != 3"),
        (10, "item", "self.size < 9"),
        (11, "soft", "vsc.soft(self.size == 1)"),
        (21, "choice", "[1, 2, 4]"),
        (22, "weight", "0"),
    ]


def test_leave_spares_limits_by_their_own_name_or_their_knobs(tmp_path):
    text = "import random\nlen = random.randint(2, 9)\ngap = random.randint(2, 9)\n"
    found = limits_of(tmp_path, "tb.py", text, leave=("tb.len", "tb.gap.min"))
    assert [one.name for one in found.limits] == ["tb.gap.max"] and not found.discovery.warnings


@pytest.mark.parametrize("seed", range(2))
def test_a_python_copy_is_the_original_until_a_limit_is_relaxed(tmp_path, seed):
    rng = random.Random(seed)

    def draw(depth):
        low, size = rng.randint(0, 9), rng.randint(1, 9)
        inner = f"({draw(depth - 1)})" if depth and rng.random() < 0.6 else str(size)
        forms = [f"randint({low}, {low} + {inner})", f"randrange(1 + {inner})", f"getrandbits({size})"]
        return "random." + rng.choice([*forms, f"choices([{low}, {inner}], weights=[{size}, 0])[0]"])

    loops = "".join(f"for _ in range({rng.randint(1, 3)}): print({draw(2)})\n" for _ in range(15))
    found = limits_of(tmp_path, "tb.py", f"import random\nrandom.seed(1)\n{loops}")

    def output(*relaxed):
        values = " ".join(f"+{one.key}={one.steps[-1].value}" for one in relaxed)
        env = {**os.environ, "CDGTOOL_PLUSARGS": values}
        return subprocess.run(
            [sys.executable, "-S", tmp_path / "tb.py"], env=env, capture_output=True, check=True
        ).stdout

    original = output()
    for path, text in found.rewritten.items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(text)
    assert len(found.limits) > 30 and output() == original
    assert len(output(*(one for one in found.limits if one.kind == "count")).split()) == 4 * len(original.split())
