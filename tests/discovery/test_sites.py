"""Which sites are found in SystemVerilog, under which names, and why the others stay as written."""

import re

import pytest

from cdgtool.discovery import wording

SITES = {
    "pkg.sv": """
        `include "uvm_macros.svh"
        package pkg;
          typedef enum {READ, WRITE, IDLE} kind_e;
          `include "item.svh"
          class base_seq #(type T = uvm_sequence_item) extends uvm_sequence #(T); endclass
          class seq extends base_seq #(.T(item));
            `uvm_object_utils(seq)
            extern task body();
          endclass
          task seq::body();
            `uvm_do_with(req, { len dist {[1:3] := 2, 8 :/ 6}; })
            if (`RARELY) `uvm_info("seq", "rare", UVM_LOW) else `uvm_error("seq", "often")
            void'(req.randomize() with { len > 4; });
          endtask
        endpackage
    """,
    "inc/item.svh": """
        class item extends uvm_sequence_item;
          rand kind_e kind;
          rand int len;
          rand bit [1:0] lane;
          int reads = 3;
          extern constraint kind_c;
        endclass
        constraint item::kind_c { kind dist {READ := reads, WRITE := 1, IDLE := 0}; len inside {[1:8]}; }
    """,
    "macros.svh": "`define RARELY ($urandom % 1000 < 5)\n",
    "bus.sv": """
        interface bus;
          typedef enum {A, B, C} phase_e;
          phase_e phase;
          task idle(); repeat ($urandom_range(4)) phase = phase_e'($urandom_range(2)); endtask
        endinterface
    """,
}


def test_knobs_are_named_after_scope_and_variable(found_in, tmp_path):
    found = found_in(tmp_path, SITES, listed=["pkg.sv", "bus.sv"])
    described = {
        site.name: (wording.place(site), wording.as_written(site, knob))
        for site, knob in zip(found.discovery.sites, found.knobs, strict=True)
    }
    assert described == {
        "bus.idle.repeat": ("bus.sv:5", "tilt of repeat over 0 to 4"),
        "bus.idle.phase": ("bus.sv:5", "weights: A 33%, B 33%, C 33%"),
        "item.lane": ("inc/item.svh:5", "weights: 0 25%, 1 25%, 2 25%, 3 25%"),
        "item.kind": ("inc/item.svh:9", "factors on the weights of READ, WRITE"),
        "item.len": ("inc/item.svh:9", "tilt of len over 1 to 8"),
        "RARELY": ("macros.svh:1", "chance of $urandom % 1000 < 5: 0.5%"),
        "seq.body.len": ("pkg.sv:12", "weights: 1_to_3 50%, 8 50%"),
        "seq.body.len.1_to_3": ("pkg.sv:12", "tilt of len over 1 to 3"),
        "seq.body.len.2": ("pkg.sv:14", "tilt of len over 5 to 8"),
    }
    assert not found.skipped and not found.discovery.warnings
    template = {"seq.body.len": {"1_to_3": 380, "8": 620}, "RARELY": 100, "item.len": 0}
    assert wording.changes(found.discovery, found.knobs, template) == {
        "RARELY": ["macros.svh:1, chance of $urandom % 1000 < 5: 0.5% -> 98%"],
        "seq.body.len": ["pkg.sv:12, weight of len = 8: 50% -> 62%"],
    }

    edited = {name: "// a new line\n" + text.replace("[1:8]", "[1:9]") for name, text in SITES.items()}
    again = found_in(tmp_path, edited, listed=["pkg.sv", "bus.sv"], leave=("bus.*", "typo"))
    assert again.discovery.names() == {name for name in described if not name.startswith("bus.")}
    assert tmp_path / "bus.sv" not in again.rewritten
    assert "'typo' in discover.leave matches no knob" in again.discovery.warnings[0]


# Each holds one site on its last line that must stay as written. `x` stands for a name of the case's own.
UNSAFE = {
    "randc": "class c; randc bit [2:0] x; endclass",
    "seed of its own": "module m; int s, x; initial x = $random(s); endmodule",
    "continuous assignment": "module m; wire [3:0] x;\n assign x = $urandom; endmodule",
    "combinational": "module m; int x; always @* x = $urandom; endmodule",
    "into a string": '`define SAY(e) $display(`"e`", e)\nmodule m; initial `SAY($urandom_range(3)); endmodule',
    "weight 0": "class c; rand int x; constraint k { x dist {[0:9] :/ 1, 5 := 0, 20 := 1}; } endclass",
    "overrule the `soft`": "class b; rand int x, y; constraint s { soft y == 0; x == y; } endclass\n"
    "class c extends b; constraint k { x inside {[0:9]}; } endclass",
    "could overrule the `soft` constraint at": "class c; rand int x; constraint s { soft x == 0; } endclass\n"
    "module m; c h; initial void'(h.randomize() with { x inside {[0:9]}; }); endmodule",
    "base class absent": "class c extends absent; constraint k { x inside {[0:9]}; } endclass",
    "class of h is not known": "module m; absent h; initial void'(h.randomize() with { x inside {1, 2}; }); endmodule",
    "another class may constrain": "typedef class c; class o; rand c in; constraint k { in.x != 3; } endclass\n"
    "class c; rand int x; endclass",
    "may read it first": "typedef class c; class o; rand c in; function void post_randomize(); endfunction endclass\n"
    "class c; rand int x; endclass",
    "not sure to be": "module m; absent h; initial void'(h.randomize() with { x != 3; }); endmodule\n"
    "class c; rand int x; endclass",
    "branch that is not taken": "class c;\n`ifdef SMALL constraint k { x < 4; } `endif\n rand int x; endclass",
    "under an `ifdef": "class c; rand int x;\n`ifndef FREE constraint k { x inside {[0:9]}; } `endif endclass",
    "unknown macro `ABSENT": "module m; initial `ABSENT(h, x == 3;) ; endmodule\nclass c; rand int x; endclass",
    "seeds the object": "class c; function new(); srandom(1); endfunction\n rand int x; endclass",
    "goes on to use": "module m; int x; initial if (std::randomize(x)) $display(x); endmodule",
    "struct": "typedef struct packed { bit a; } x_t; class c; rand x_t x; endclass",
    "associative": "class c; rand int x[string]; constraint k { foreach (x[i]) x[i] < 9; } endclass",
    "has a label": "module m; int x; initial a: assert (std::randomize(x) with { x inside {1, 2}; }); endmodule",
}


@pytest.fixture(scope="module")
def unsafe(found_in, tmp_path_factory):
    files = {
        f"case{index}.sv": re.sub(r"\b([xybcom]|x_t)\b", rf"\g<1>{index}", text)
        for index, text in enumerate(UNSAFE.values())
    }
    return found_in(tmp_path_factory.mktemp("unsafe"), files)


@pytest.mark.parametrize("reason", UNSAFE)
def test_an_unsafe_site_stays_as_written_with_the_reason(unsafe, reason):
    place = (f"case{list(UNSAFE).index(reason)}.sv", UNSAFE[reason].count("\n") + 1)
    assert any(reason in one.reason for one in unsafe.skipped if (one.file, one.line) == place), unsafe.skipped
    assert place not in {(site.file, site.line) for site in unsafe.discovery.sites}


def test_files_that_were_not_named_are_not_broken_by_the_rewrite(found_in, tmp_path):
    files = {
        "a.sv": "`define GAP $urandom_range(9)\nclass c; rand int addr, data; int gap = `GAP; endclass",
        "test.sv": "module t; c h; initial begin h.gap = `GAP; void'(h.randomize() with { addr == 4; }); end endmodule",
    }
    found = found_in(tmp_path, files, listed=["a.sv"])
    assert found.discovery.names() == {"c.data"}
    assert all("test.sv:1, which is not among the sources" in one.reason for one in found.skipped)
    assert len(found.skipped) == 2


def test_draws_that_a_model_repeats_are_left_alone(found_in, tmp_path):
    task = "task {}(); int v; void'($urandom(seed)); v = $urandom_range(9); endtask\n"
    text = (
        f"module m; int seed, free;\n{task.format('drive')}{task.format('predict')} initial free = $urandom; endmodule"
    )
    assert found_in(tmp_path, {"m.sv": text}).discovery.names() == {"m.free"}


def test_a_file_that_does_not_parse_stops_no_other(found_in, tmp_path):
    files = {
        "pkg.sv": 'package p;\n`include "bad.svh"\n`include "good.svh"\nendpackage',
        "bad.svh": "class bad;\n rand int a;\n function f(; endclass",
        "good.svh": "class good; rand int b; logic [31:0] at = 32'h`BASE; endclass\nclass fine; rand int c; endclass",
        "binary.sv": bytes(range(256)),
    }
    found = found_in(tmp_path, files)
    assert found.discovery.names() == {"fine.c"}
    assert [warning.partition(": the")[0] for warning in sorted(found.discovery.warnings)] == [
        "bad.svh:3",
        "binary.sv:1",
        "good.svh:1",
    ]
    assert "macro `BASE is unknown" in sorted(found.discovery.warnings)[2]
    assert found_in(tmp_path, {}, define={"BASE": "80"}).discovery.names() == {"fine.c", "good.b"}


def test_a_macro_is_taken_from_the_file_that_chooses_its_definition(found_in, tmp_path):
    files = {
        "a_formal.svh": "`define HOLDS(p) initial assert (p);",
        "b_usual.svh": "`define HOLDS(p) assert property (@(posedge clk) p);",
        "choice.svh": '`ifdef FORMAL\n`include "a_formal.svh"\n`else\n`include "b_usual.svh"\n`endif',
        "tb.sv": "module tb; bit clk, a; `HOLDS(a |=> !a) initial a = $urandom; endmodule",
    }
    assert found_in(tmp_path, files, listed=["tb.sv"]).discovery.names() == {"tb.a"}
