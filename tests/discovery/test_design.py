"""Procedural sites in every context, and what elaboration adds: values of parameters, and code that is not used."""

import random

from cdgtool.discovery import wording

CONTEXTS = [
    "x = 16'({});", "x = signed'({});", "e = e_t'({});", "#({}) x = 1;", "x = #({}) 2;", "repeat ({}) x++;",
    "x = W'(({}));", "x = int'({}) inside {{1, 2}};",
    "@(posedge clk iff ({})) x = 0;", "x = q.sum() with ({});", "q[{}] = 1;", "x = 1/({});",
    "case ({}) 0: x = 1; 1: x = 2; endcase", "if (({}) < W) x = 1;", "x = {{2{{8'({})}}}};", "x = `SAME({});",
]  # fmt: skip
DRAWS = [
    "$urandom",
    "$urandom()",
    "$random",
    "{$random}",
    "$unsigned($random)",
    "$urandom % 3",
    "($random) % W",
    "$urandom_range(W)",
]
PLACES = [
    "initial begin {} end",
    "task automatic t(); {} endtask initial begin t(); t; end",
    "task t(input int a = 1, b = 2); {} endtask initial begin t(.b(1)); t(3); t(, 4); t(1, 2); end",
    "class c; extern task t(); endclass task c::t(); {} endtask c h; initial begin h.t(); h.t; end",
]


def described(found):
    return {
        site.name: wording.as_written(site, knob) for site, knob in zip(found.discovery.sites, found.knobs, strict=True)
    }


def left(found):
    return sorted((one.file, one.line, one.code) for one in found.skipped)


def test_a_draw_keeps_its_knob_in_any_context(found_in, tmp_path):
    """A copy with a new error would cost the site its knob."""
    rng = random.Random(0)
    head = "#(W = 4); typedef enum {A, B, C} e_t; e_t e; int x, q[$]; bit clk;"
    bodies = [rng.choice(PLACES).format(context.format(draw)) for context in CONTEXTS for draw in DRAWS]
    lines = [f"module m{index} {head} {body} endmodule" for index, body in enumerate(bodies)]
    instances = (f"m{index} a{index}(); m{index} #(2) b{index}();" for index in rng.sample(range(len(lines)), 40))
    text = "\n".join([*lines, f"module tb; {' '.join(instances)} endmodule"])
    found = found_in(tmp_path, {"tb.sv": f"`define SAME(e) e\n{text}"}, leave=("*.initial_3",))
    assert {one.code for one in found.skipped} == {"left-by-user"}
    assert {site.line for site in found.discovery.sites} == set(range(2, len(lines) + 2))


def test_processes_and_productions(found_in, tmp_path):
    files = {
        "flops.sv": """module flops; bit clk; int a, b, c, d;
            always_ff @(posedge clk) a <= $urandom;
            always_ff @(posedge clk) b <= noise();
            always_ff @(posedge clk) c <= a + b;
            function int noise(); return $urandom; endfunction
            task t(); d = $urandom; endtask
            initial a_too: begin int a; a = $urandom_range(3); end
        endmodule""",
        "grammar.sv": """module grammar; int n, q[$];
            initial randsequence (main)
              main: one := 3 | two { n++; } | list := 0;
              one: two := n | list := (n + 1) { n--; };
              list: two | two list;
              two: { n = $dist_uniform(n, 0, 9); };
              mixed: rand join one two;
            endsequence
            initial q.shuffle();
            initial n = $urandom_range(4, 4);
            initial $random;
            initial $urandom_range(9);
        endmodule""",
        "old.sv": '`begin_keywords "1364-2005"\nmodule old; reg x; initial x = $random; endmodule\n`end_keywords\n'
        '`begin_keywords "1800-2009"\nclass c; rand int k; constraint r { k inside {[1:9]}; } endclass\n'
        "module newer; reg x; initial x = $random; endmodule\n`end_keywords",
    }
    found = found_in(tmp_path, files)
    assert described(found) == {
        "flops.a.2": "bias of the bits of a",  # the other had the name first
        "flops.noise": "bias of the bits of noise",
        "flops.t.d": "bias of the bits of d",
        "flops.a": "tilt of a over 0 to 3",
        "grammar.main": "weights: one 75%, two 25%",
        "grammar.one": "factors on the weights of two, list",
        "newer.x": "bias of the bits of x",
    }
    assert found.rewritten[tmp_path / "flops.sv"].count(b"/*cdg=always_ff*/always/*-*/") == 2
    assert [row[1:] for row in left(found)] == [
        (5, "recursive-production"), (6, "own-seed"), (7, "random-order"), (9, "random-order"), (10, "one-outcome"),
        (11, "value-dropped"), (12, "value-dropped"), (2, "old-keywords"), (5, "old-keywords"),
    ]  # fmt: skip


LIBRARY = """package lib;
  class beat; rand int data; endclass
  class master; beat made; endclass
  class spare; rand int data; endclass
  class test extends uvm_test; rand int rounds; endclass
endpackage
module sink #(Percent = 50, Ports = 4); int x, port;
  initial x = $urandom_range(99) < Percent;
  initial case ($urandom_range(Ports - 1)) 0: port = 1; 1: port = 2; endcase
endmodule
module extra; int x; initial x = $urandom; endmodule
module other_tb; lib::spare s; extra e(); endmodule
module tb #(Rate = 1, Extra = 0); lib::master m;
  sink #(.Percent(5 * Rate), .Ports($bits(byte))) s();
  if (Extra) extra e();
endmodule
"""


def test_the_top_and_its_parameters_decide_the_odds_and_what_is_used(found_in, tmp_path):
    found = found_in(tmp_path, {"tb.sv": LIBRARY}, top="tb", parameters={"Rate": "2", "Typo": "1"})
    assert described(found) == {
        "beat.data": "bias of the bits of data",
        "test.rounds": "bias of the bits of rounds",
        "sink.x": "chance of $urandom_range(99) < Percent: 10%",
        "sink.port": "tilt of port over 0 to 7",
    }
    assert left(found) == [("tb.sv", 4, "unused-class"), ("tb.sv", 11, "not-instantiated")]
    assert ["has no parameter Typo" in warning for warning in found.discovery.warnings] == [True]

    assert "extra.x" in found_in(tmp_path, {}, top="tb", parameters={"Extra": "1"}).discovery.names()
    misnamed = found_in(tmp_path, {}, top="bt")
    assert not misnamed.skipped and "top module bt is not among" in misnamed.discovery.warnings[0]


def test_what_an_unlisted_module_may_use_counts_as_used(found_in, tmp_path):
    files = {
        "tb.sv": LIBRARY.replace("lib::master m;", "env e0();"),
        "env.sv": "module env; other_tb inner(); endmodule",
    }
    found = found_in(tmp_path, files, listed=["tb.sv"], top="tb")
    assert left(found) == [("tb.sv", 2, "unused-class")]
    found = found_in(
        tmp_path, {"tb.sv": LIBRARY.replace("if (Extra)", "if (absent::Extra)")}, listed=["tb.sv"], top="tb"
    )
    assert left(found) == [("tb.sv", 4, "unused-class")]


def test_an_included_file_is_the_same_however_its_path_is_spelled(found_in, tmp_path):
    files = {
        "tb/top.sv": '`include "./../tb/list.svh"\nmodule top; `include "../more/gap.svh"\n item #(9) i; endmodule',
        "tb/list.svh": '`ifndef LIST\n`define LIST\n`include "./item.svh"\n`include "../tb/list.svh"\n`endif',
        "tb/item.svh": "class item #(N = 1); /* \xe9 */ rand int a;"
        " function int f(); return $urandom_range(N); endfunction endclass",
        "lib/more/gap.svh": "function int gap(); return $urandom; endfunction",
        "lib/inc/empty.svh": "",
    }
    found = found_in(tmp_path, files, include=("lib/inc",), top="top")
    assert described(found) == {
        "item.a": "bias of the bits of a",
        "item.f": "tilt of f over 0 to 9",
        "top.gap": "bias of the bits of gap",
    }
    assert not found.skipped and not found.discovery.warnings
