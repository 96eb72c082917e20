import random

import pytest

from cdgtool.discovery.design.drives import reason_for
from cdgtool.discovery.design.elaboration import elaborate
from cdgtool.discovery.design.hierarchy import Hierarchy
from cdgtool.discovery.design.python import PythonDrivers
from cdgtool.discovery.design.systemverilog import SystemVerilogDrivers
from cdgtool.discovery.design.wiring import Wiring
from cdgtool.source.compilation import Compilation

FLOP = "module flop (input clk, input [7:0] d, output logic [7:0] q); always @(posedge clk) q <= d; endmodule\n"


def hierarchy(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "tb.sv").write_text(text)
    return Hierarchy(elaborate(Compilation("verilator", folder, (folder / "tb.sv",), top="tb")))


def test_an_instance_is_the_benchs_only_on_evidence(tmp_path):
    found = hierarchy(
        tmp_path / 'a folder\'s "name"',
        FLOP
        + """
        module clock (output logic clk); always #1 clk = !clk; endmodule
        module driver (input clk, output logic [7:0] d); initial forever @(posedge clk) d = $urandom; endmodule
        module monitor (input clk); always @(posedge clk) $display("tick"); endmodule
        module adder (input [7:0] a, output [7:0] b); assign b = a + 1; endmodule
        module noisy (input clk, output logic y); always @(posedge clk) y <= $random; flop inner (clk, 0); endmodule
        module tb;
          wire clk; wire [7:0] d;
          clock c (clk); driver r (clk, d); monitor m (clk); adder a (d); noisy n (clk); flop dut (clk, d);
        endmodule""",
    )
    sides = {path: one.side.name for path, one in found.instances.items()}
    assert [path for path, side in sides.items() if side == "BENCH"] == ["tb", "tb.c", "tb.r", "tb.m"]
    assert [path for path, side in sides.items() if side == "UNSURE"] == ["tb.a", "tb.n"]
    assert [one.path for one in found.design] == ["tb.n.inner", "tb.dut"]


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("#5", "#7", True),
        ("", "", True),
        ("`define STEP 1", "`define STEP 2", False),
        ("LIMIT = 3", "LIMIT = 4", False),
        ("#(logic [3:0])", "#(logic [4:0])", False),
        ("module unit", "\nmodule unit", False),
    ],
)
def test_the_digest_follows_the_design_and_not_the_bench_or_the_checkout(tmp_path, old, new, is_same):
    text = """`define STEP 1
        package base; localparam LIMIT = 3; endpackage
        package near; import base::*; localparam TOP = LIMIT; endpackage
        module unit #(type T) (input clk, output T n); always @(posedge clk) n <= (n + `STEP) % near::TOP; endmodule
        module tb; bit clk; always #5 clk = !clk; unit #(logic [3:0]) dut (clk); endmodule"""
    first, second = hierarchy(tmp_path / "a", text), hierarchy(tmp_path / "b", text.replace(old, new))
    assert first.digest and (first.digest == second.digest) == is_same


@pytest.mark.parametrize("seed", range(20))
def test_aliases_agree_with_the_wiring_as_it_was_made(tmp_path, seed):
    rng, lines, names, sources = random.Random(seed), [], {}, {}
    for net in range(8):
        low, width = rng.randrange(4), rng.randrange(2, 9)
        indices = list(range(low, low + width))[:: rng.choice([1, -1])]  # the lowest bit first
        parts, bits = [], []
        while net > 1 and len(bits) < width:
            other = rng.randrange(net)
            start = rng.randrange(len(names[other]))
            taken = names[other][start : start + rng.randint(1, width - len(bits))]
            is_wire = rng.random() < 0.8
            select = rng.choice(
                [f"{taken[-1]}:{taken[0]}", f"{min(taken)}+:{len(taken)}", f"{max(taken)}-:{len(taken)}"]
            )
            parts.insert(0, f"{'' if is_wire else '~'}n{other}[{select}]")
            bits += [sources[other, index] if is_wire else None for index in taken]
        names[net] = indices
        sources |= {(net, i): bit or (net, i) for i, bit in zip(indices, bits or [None] * width, strict=True)}
        lines.append(f"wire [{indices[-1]}:{indices[0]}] n{net}" + f" = {{{', '.join(parts)}}}" * bool(parts))
    wiring = Wiring(hierarchy(tmp_path, f"module tb; {'; '.join(lines)}; endmodule"))

    def bit(net, index):
        return wiring.nets[f"tb.n{net}"].by_select[f"[{index}]"]

    assert {key: wiring.root(bit(*key)) for key in sources} == {key: bit(*root) for key, root in sources.items()}


def test_members_are_followed_and_a_wire_with_two_drivers_is_no_alias(tmp_path):
    text = """module tb;
        typedef struct packed { logic valid; logic [1:0][2:0] lanes; } beat_t;
        beat_t beat; logic a, b; logic [5:0] data; wire both, late;
        assign beat = '{lanes: data, valid: a}, both = a, both = b;
        assign #1 late = a;
        endmodule"""
    wiring = Wiring(hierarchy(tmp_path, text))
    beat, data, a = (wiring.nets[f"tb.{name}"].by_select for name in ("beat", "data", "a"))
    assert (wiring.root(beat[".lanes[1][0]"]), wiring.root(beat[".valid"])) == (data["[3]"], a[""])
    assert all(wiring.root(bit) == bit for name in ("both", "late") for bit in wiring.nets[f"tb.{name}"].bits)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("initial d = $urandom_range(15, 1);", "draws up to 15"),
        ("initial d = $urandom % 10;", "keeps it up to 9"),
        ("initial d = $urandom_range(255);", "makes its values"),
        ("task send(int x); d = x; endtask initial for (int i = 0; i < 9; i++) send(3 + i);", "a counter: 3 + i"),
        ("function int pick(); return $urandom & 7; endfunction initial d = pick();", "keeps it up to 7"),
        ("initial begin d = 0; if (clk) d = 8'h80; end", "would set it to 128"),
        ("initial d = $urandom * 2;", "drives it with $urandom * 2"),
        ("class c #(N); rand int v; constraint k { v < N; } endclass c #(8) o; initial d = o.v;", "allows it up to 7"),
    ],
)
def test_a_systemverilog_input_is_followed_to_its_bound(tmp_path, code, words):
    found = hierarchy(tmp_path, f"{FLOP}module tb; bit clk; bit [7:0] d; flop dut (clk, d);\n{code}\nendmodule")
    reason = reason_for(SystemVerilogDrivers(found).drives(Wiring(found).nets["tb.d"]), 0xF0, 0)
    assert reason.place.line == 3 and reason.words.endswith(words)


PYTHON = """\
import random
WIDTH = 4
class Item:
    def __init__(self, size, signed=1):
        self.size, self.signed = size, signed
def drive(dut, item):
    dut.size.value = item.size
    dut.signed.value = item.signed
def watch(dut):
    return Item(int(dut.size.value), signed=int(dut.signed.value))
async def test(dut):
    dut.size.value = dut.signed.value = 0
    dut.scan.setimmediatevalue(0)
    for index in range(9):
        drive(dut, Item(random.randrange(1, 1 << WIDTH)))
        dut.tag.value = 2 + index
        dut.huge.value = 9 ** 9 ** 9
"""


@pytest.mark.parametrize(
    ("signal", "low", "high", "line", "words"),
    [
        ("size", 0xF0, 0, 15, "draws up to 15"),
        ("signed", 0, 1, 4, "sets it to 1"),
        ("scan", 1, 0, 13, "sets it to 0"),
        ("tag", 0xF0, 0, 16, "feeds it from a counter: 2 + index"),
        ("huge", 1, 0, 17, "drives it with 9 ** 9 ** 9"),
    ],
)
def test_a_python_input_is_followed_to_its_bound(tmp_path, signal, low, high, line, words):
    (tmp_path / "bench.py").write_text(PYTHON)
    (tmp_path / "broken.py").write_text("def (")
    drives = PythonDrivers(tmp_path.glob("*.py")).drives(signal)
    assert reason_for(drives, low, high) == ((tmp_path / "bench.py", line), words)
    assert ("fixed" in [drive.kind for drive in drives]) == (signal == "signed")
