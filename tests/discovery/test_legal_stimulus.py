"""Seeded random classes and callers, steered to the extremes on Verilator: every value is one that the source allows.

A scenario is a class with random constraints, and one way to reach it. The generated bench checks each result itself,
with plain expressions that discovery does not touch. CDG_SEED gives another bench. Verilator refuses a `with` on the
result of a call, so that form is in test_constraints.py only.
"""

import itertools
import os
import random
import re
import subprocess

import pytest

from cdgtool.templates.knobs import Weights

pytestmark = pytest.mark.system

SEED = int(os.environ.get("CDG_SEED", "1"))

# A constraint on `a` and `b`, and its check if that is not the same text. LO < MID < HI are drawn for each scenario.
SCALARS = [
    ("a inside {[LO:MID], HI}",),
    ("a dist {LO := 3, MID := 0, [HI:255] :/ 1}", "a == LO || a >= HI"),
    ("a dist {LO := never, MID := 1, HI := 2}", "a == MID || a == HI"),
    ("a > LO && a <= HI && a[1:0] == 1",),
    ("soft a < MID; a inside {[LO:HI]}", "a >= LO && a < MID"),
    ("soft b == LO; a > b; a < HI", "b == LO && a > b && a < HI"),
    ("a <= HI; b[0] -> a inside {1, 3, 7}", "a <= HI && (!b[0] || a inside {1, 3, 7})"),
    ("if (b < MID) a inside {[0:LO]}; else a > HI", "b < MID ? a <= LO : a > HI"),
    ("a == b && a < MID",),
    ("!never -> never < 2 -> a dist {LO := 1, HI := 3}", "a == LO || a == HI"),
    ("9'(a) + 9'(b) == HI",),
]
# The dimensions of `d`, a constraint on it, and the check of each element.
ARRAYS = [
    ("[3]", "foreach (d[i]) d[i] inside {LO, [MID:HI]}", "d[i] inside {LO, [MID:HI]}"),
    ("[3]", "foreach (d[i]) d[i] < MID + i", "d[i] < MID + i"),
    ("[3]", "unique {d}; foreach (d[i]) d[i] inside {[LO:LO+3]}", "d[i] inside {[LO:LO+3]} && d[i] != d[(i+1) % 3]"),
    ("[3]", "foreach (d[i]) if (i > 0) d[i] > d[i-1]", "i == 0 || d[i] > d[i-1]"),
    ("[3]", "foreach (d[i]) { soft d[i] < MID; d[i] inside {[LO:HI]}; } d[0] != LO", "d[i] >= LO && d[i] < MID"),
    ("[2]", "foreach (d[i]) if (i == 0) d[i] dist {LO := 1, MID := 0, HI := 1}; d[1] != 0", "d[0] inside {LO, HI}"),
    ("[]", "d.size() inside {[1:3]}; foreach (d[i]) d[i] > HI", "d.size() <= 3 && d[i] > HI"),
    ("[$]", "d.size() == 2; foreach (d[i]) d[i] % 4 == 1", "d.size() == 2 && d[i] % 4 == 1"),
    ("[2]", "d[0] != d[1]", "d[0] != d[1]"),
    ("[kind_e] = '{READ: 0, FLUSH: 0}", "foreach (d[i]) d[i] > HI", "d.num() == 2 && d[i] > HI"),
]
# `v` is a field that its class leaves free, and most ways bind or read it from elsewhere. Each has its declarations,
# statements that leave the object in `p` and the result in `ok`, and a check. `legal()` checks the class's own.
HOLDER = "class outer; rand item m; {} endclass"
GENERIC = "class outer #(type T = item); rand T m; {} endclass"
HELD = "outer h = new; h.m = p;"
COPIES = "bit [7:0] seen; function void post_randomize(); seen = {}; endfunction"
DERIVED = "child c = new; p = c;"
WAYS = {
    "plain": ("", "ok = p.randomize();", "p.legal()"),
    "with": ("", "ok = p.randomize() with { v inside {[LO:MID]}; };", "p.legal() && p.v inside {[LO:MID]}"),
    "rand_mode through a call": (
        "item kept; function automatic item current(); return kept; endfunction",
        "kept = p; p.v = MID; current().v.rand_mode(0); ok = current().randomize();",
        "p.legal() && p.v == MID",
    ),
    "with on an element": ("", "item q[$]; q.push_back(p); ok = q[0].randomize() with { v == MID; };", "p.v == MID"),
    "with on a type parameter": (
        "class outer #(type T = item); T m; function int go(); return m.randomize() with { v == MID; }; endfunction "
        "endclass",
        HELD + "ok = h.go();",
        "p.legal() && p.v == MID",
    ),
    "with in a method": (
        "class child extends item; function int go(); child me = this; "
        "return me.randomize() with { v == MID; }; endfunction endclass",
        DERIVED + "ok = c.go();",
        "p.v == MID",
    ),
    "with foreach": (
        "",
        "ok = p.randomize() with { foreach (w[i]) w[i] inside {[LO:MID]}; w[0] != w[1]; };",
        "p.w[0] inside {[LO:MID]} && p.w[1] inside {[LO:MID]} && p.w[0] != p.w[1]",
    ),
    "derived": (
        "class child extends item; constraint k { v == MID; } endclass",
        DERIVED + "ok = p.randomize();",
        "p.v == MID",
    ),
    "derived post": (
        f"class child extends item; {COPIES.format('v')} endclass",
        DERIVED + "ok = p.randomize();",
        "c.seen == p.v",
    ),
    "overridden": (
        "class child extends item; constraint scalars { a == 0; } endclass",
        DERIVED + "ok = p.randomize();",
        "p.a == 0",
    ),
    "mixin": (
        "class child #(type B = item) extends B; constraint k { v == MID; } endclass",
        DERIVED + "ok = c.randomize();",
        "p.v == MID",
    ),
    "mixin post": (
        "class child #(type B = item) extends B; bit [7:0] seen; "
        "function void post_randomize(); seen = v; super.post_randomize(); endfunction endclass",
        DERIVED + "ok = c.randomize();",
        "c.seen == p.v",
    ),
    "holder": (
        HOLDER.format("constraint k { m.v inside {[LO:MID]}; }"),
        HELD + "ok = h.randomize();",
        "p.v inside {[LO:MID]}",
    ),
    "holder with": (HOLDER.format(""), HELD + "ok = h.randomize() with { m.v == MID; };", "p.v == MID"),
    "holder post": (HOLDER.format(COPIES.format("m.v")), HELD + "ok = h.randomize();", "h.seen == p.v"),
    "generic holder": (GENERIC.format("constraint k { m.v == MID; }"), HELD + "ok = h.randomize();", "p.v == MID"),
    "generic holder post": (GENERIC.format(COPIES.format("m.v")), HELD + "ok = h.randomize();", "h.seen == p.v"),
    "generic holder post by a method": (
        GENERIC.format(COPIES.format("m.value()")),
        HELD + "ok = h.randomize();",
        "h.seen == p.v",
    ),
    "sibling post": (
        f"class peer; item other; {COPIES.format('other.v')} endclass class outer; rand peer s; rand item m; endclass",
        HELD + "h.s = new; h.s.other = p; ok = h.randomize();",
        "h.s.seen == p.v",
    ),
    "rand_mode": ("", "p.v = MID; p.v.rand_mode(0); ok = p.randomize();", "p.legal() && p.v == MID"),
    "rand_mode of a member": (
        HOLDER.format("rand bit z;"),
        HELD + "p.v = MID; h.m.rand_mode(0); ok = h.randomize();",
        "p.v == MID",
    ),
    "constraint_mode": ("", "p.scalars.constraint_mode(0); ok = p.randomize() with { a == 254; };", "p.a == 254"),
    "arguments": ("", "ok = p.randomize(); p.v = MID; ok &= p.randomize(b);", "p.v == MID"),
    "hooks called": (
        "class child extends item; function void pre_randomize(); endfunction function void post_randomize(); "
        "endfunction function void by_hand(); pre_randomize(); v = MID; post_randomize(); endfunction endclass",
        DERIVED + "c.by_hand(); ok = 1;",
        "p.v == MID",
    ),
    "std::randomize": (
        "bit [7:0] x, y[2];",
        "ok = std::randomize(x, y) with { x <= HI; x[0] -> x inside {1, 3}; foreach (y[i]) y[i] < LO + i; };",
        "x <= HI && (!x[0] || x inside {1, 3}) && y[0] < LO && y[1] <= LO",
    ),
}
ITEM = """
class item #(type V = bit [7:0]);
  rand bit [7:0] a, b, w[2], d{dimensions};
  rand V v;
  rand kind_e e;
  int never = 0;
  constraint scalars {{ {scalar}; }}
  constraint arrays {{ {array}; }}
  function bit [7:0] value(); return v; endfunction
  function bit legal();
    foreach (d[i]) if (!({element})) return 0;
    return ({check}) && e.name() != "";
  endfunction
endclass
{declarations}
task automatic run();
  item p = new;
  int ok;
  begin
    {statements}
    if (ok != 1 || !({result})) $display("ILLEGAL WAY: ok %0d, a %0d, b %0d, v %0d, d %p", ok, p.a, p.b, p.v, p.d);
  end
endtask
"""
LEANING = """
class leaning;
  rand bit [7:0] low[], grid[2][2], picks[3], beats;
  bit wrap = 0;
  constraint sites {
    low.size() == 3; foreach (low[i]) low[i] < 200;
    foreach (grid[i, j]) grid[i][j] != 7;
    foreach (picks[i]) if (i > 0) picks[i] dist {1 := 9, 2 := 1};
    beats <= 200; wrap -> beats inside {1, 3};
  }
  function void post_randomize();
    $display("lean low=%0d grid=%0d picks=%0d beats=%0d", low[2], $countones(grid[1][0]), picks[2], beats);
  endfunction
endclass
"""


def bench(rng):
    """Each scenario's names end in its number, since one that cannot be resolved counts against all its namesakes."""
    scalars, arrays = (itertools.cycle(rng.sample(rows, len(rows))) for rows in (SCALARS, ARRAYS))
    text = "typedef enum bit [2:0] {READ = 1, WRITE = 4, FLUSH = 6} kind_e;\n"
    for number, (way, (declarations, statements, result)) in enumerate(WAYS.items()):
        scalar, (dimensions, array, element) = next(scalars), next(arrays)
        if "h.randomize" in statements:  # Verilator does not solve the arrays of a member
            dimensions, array, element = "[1]", "never == 0", "1"
        scenario = ITEM.format(
            scalar=scalar[0], check=scalar[-1], dimensions=dimensions, array=array, element=element,
            declarations=declarations, statements=statements, result=result,
        )  # fmt: skip
        if "extends" in declarations or "T = item" in declarations or rng.random() < 0.5:
            scenario = scenario.replace(" #(type V = bit [7:0])", "").replace("rand V", "rand bit [7:0]")
        low, middle, high = (rng.randrange(start, start + 40) for start in (10, 90, 180))
        for name, value in (("LO", low), ("MID", middle), ("HI", high)):
            scenario = re.sub(rf"\b{name}\b", str(value), scenario)
        scenario = scenario.replace("WAY", way.replace(" ", "_"))
        names = r"item|child|outer|peer|run|kept|current|value|[abdemvwxy]"
        text += re.sub(rf"(?<![%\w])({names})\b", rf"\g<1>_{number}", scenario)
    runs = " ".join(f"run_{number}();" for number in range(len(WAYS)))
    steps = f'if ($test$plusargs("lean")) repeat (10) void\'(one.randomize()); else repeat (2) begin {runs} end'
    return (
        f'{text}{LEANING}module tb; leaning one = new; initial begin {steps} $display("DONE"); $finish; end endmodule'
    )


def extreme(knob, rng):
    if not isinstance(knob, Weights):
        return rng.choice([-100, 100])
    weights, option = dict(zip(knob.options, knob.floor, strict=True)), rng.choice(knob.options)
    return weights | {option: weights[option] + knob.total - sum(knob.floor)}


@pytest.fixture(scope="module")
def built(found_in, verilator5, tmp_path_factory):
    """The knobs, the command that runs the copy, and its environment."""
    folder, env = tmp_path_factory.mktemp("legal").resolve(), {**os.environ, **verilator5}
    found = found_in(folder, {"tb.sv": bench(random.Random(SEED))})
    (folder / "copy.sv").write_bytes(found.rewritten[folder / "tb.sv"])
    flags = ["--binary", "--quiet-stats", "-Wno-lint", "--output-split", "0", "--top-module", "tb"]
    # With so many classes Verilator would compile each file alone, which takes ten times as long.
    make = ["-MAKEFLAGS", "-s OPT_FAST=-O0 OPT_GLOBAL=-O0 VM_PARALLEL_BUILDS=0"]
    subprocess.run(["verilator", *flags, *make, "copy.sv"], cwd=folder, env=env, check=True)
    return found.knobs, folder / "obj_dir/Vtb", env


def test_steered_values_are_legal(built, simulate, tmp_path):
    (knobs, command, env), rng = built, random.Random(SEED)
    for run in range(1, 4):
        template = {knob.name: extreme(knob, rng) for knob in knobs}
        _, drawn = simulate([command, f"+verilator+seed+{run}"], tmp_path / f"run{run}", template, env)

    # It is not legal merely by leaving everything alone.
    steered = {re.sub(r"_\d+", "", name) for name in drawn}
    assert {"item.a", "item.b", "item.d", "item.e", "item.v", "item.w", "run.v", "run.w", "run.x", "run.y"} <= steered
    assert len(drawn) > 4 * len(WAYS)


def test_elements_and_bounds_follow_their_knobs(built, simulate, tmp_path):
    _, command, env = built
    template = {"leaning.low": 100, "leaning.grid": 100, "leaning.picks": {"1": 10, "2": 990}, "leaning.beats.2": 100}
    values, _ = simulate([command, "+lean", "+verilator+seed+1"], tmp_path / "run", template, env)
    for name, (low, high) in {"low": (170, 199), "grid": (7, 8), "picks": (2, 2), "beats": (170, 200)}.items():
        assert sum(low <= value <= high for value in values[f"lean.{name}"]) >= 8, (name, values)
