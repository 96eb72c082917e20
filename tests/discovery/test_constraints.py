"""The sites of classes and constraints: which get a knob, why the others do not, and that the copy compiles."""

import re

import pytest

from cdgtool.discovery.find import discover
from cdgtool.discovery.sites import Sources

FREE = "class c; rand bit [7:0] x; function int get_x(); return x; endfunction endclass "
POST = "int y; function void post_randomize(); {}; endfunction endclass"
# A bench, and the reason why the field `c.x` is not free in it. Short names stand for names of the case's own.
BOUND = {
    "with on a generic call": (
        "class o #(type T = c); T h; function T f(); return h; endfunction endclass "
        "module m; o g; initial void'(g.f().randomize() with { x < 4; }); endmodule",
        "constrained-by-call",
    ),
    "with on a mixin": (
        "class o #(type T = c) extends T; endclass module m; o g; initial void'(g.randomize() with { x < 4; }); "
        "endmodule",
        "constrained-by-call",
    ),
    "with through a member that is not known": (
        "module m; absent g; typedef struct { int x; } t; t h; initial void'(g.randomize() with { h.x < 4; }); "
        "endmodule",
        "constrained-by-call",
    ),
    "with on an alias of a member": (
        "class o #(type T = c); rand T h; endclass "
        "module m; o g; c f; initial void'(g.randomize() with { f.x < 4; }); endmodule",
        "constrained-by-call",
    ),
    "std::randomize of an object": (
        "module m; c h; initial void'(std::randomize(h) with { h.x < 4; }); endmodule",
        "constrained-by-call",
    ),
    "a handle that a loop declares": (
        "class o; rand int x; endclass "
        "module m; o h; initial for (c h = new; h != null; h = null) void'(h.randomize() with (x) { x < 4; }); "
        "endmodule",
        "constrained-by-call",
    ),
    "a second handle to a member": (
        "class o; rand c h; c g; constraint k { g.x < 4; } endclass",
        "constrained-by-class",
    ),
    "a function in a constraint": (
        "class o extends c; constraint k { get_x() < 4; } endclass",
        "read-by-constraint",
    ),
    "a generic holder": ("class o #(type T = c); rand T h; " + POST.format("y = h.x"), "read-by-holder"),
    "a holder of a type that is absent": ("class o; rand absent h; " + POST.format("y = h.get_x()"), "read-by-holder"),
    "a holder in a struct": (
        "class o; struct { rand c h; } g; rand struct { rand c h; } f; " + POST.format("y = f.h.x"),
        "read-by-holder",
    ),
    "a mixin's post_randomize": ("class o #(type T = c) extends T; " + POST.format("y = x"), "read-by-peer"),
    "a sibling's post_randomize": (
        "class o; c h; " + POST.format("y = h.x") + " class t; rand o g; rand c f; endclass",
        "read-by-peer",
    ),
}
# A bench, and its knobs with their steering. A reason stands in place of the steering of a site that has no knob.
SITES = {
    "a namesake elsewhere": (
        FREE + "class o; rand int x; c h; constraint k { x < h.x; } " + POST.format("y = x + h.x"),
        {"c.x": "bias", "o.x": "tilt"},
    ),
    "with on a call": (
        FREE + "module m; c h; function c f(); return h; endfunction "
        "initial begin void'(f().randomize() with { x < 4; }); void'(h.randomize() with { x inside {1, 2}; }); end "
        "endmodule",
        {"c.x": "bias", "m.x.2": "tilt", "m.x": "weights"},
    ),
    "a bound beside a conditional set": (
        "module m; bit y; int unsigned h; bit [7:0] x; "
        "initial void'(std::randomize(x) with { x <= h; y -> x inside {1, 3, 7}; }); endmodule",
        {"m.x.2": "tilt", "m.x": "weights"},
    ),
    "a bound beside sets that always apply": (
        "class c; bit y; rand byte x; constraint k { x < 9; if (y) x inside {1, 2}; else x inside {3}; } endclass",
        {"c.x": "weights", "bounds": "bound-under-set", "inside": "one-value"},
    ),
    "a soft in a mixin": (
        "class c; rand byte x; constraint k { x > 0; } endclass "
        "class o #(type T = c) extends T; constraint s { soft x == 1; } endclass "
        "module m; c h; initial void'(h.randomize() with { x inside {1, 2}; }); endmodule",
        {"c.x": "tilt", "inside": "outranks-soft"},
    ),
    "an equality": (
        "class c; rand byte x, y; constraint k { x == y + 1; } endclass",
        {"rand": "fixed-by-equality", "c.y": "bias"},
    ),
    "elements and a size": (
        "class c; rand bit [1:0] x[], y[2][3], f[2][]; constraint k { x.size() < 9; unique {x}; y[0][0] != 1; } "
        "endclass",
        {"c.x": "weights", "c.y": "weights", "c.f": "weights", "c.x.size": "tilt"},
    ),
    "under foreach": (
        "class c; rand byte x[4], y[2][2]; constraint k { foreach (x[i]) if (i > 0) x[i] dist {1 := 1, 2 := 3}; "
        "foreach (y[i, j]) y[i][j] > i; } endclass",
        {"c.x": "weights", "c.y": "tilt"},
    ),
    "two dists under one foreach": (
        "class c; rand byte x[2], y[2]; constraint k { x[0] != y[0]; "
        "foreach (x[i]) { x[i] dist {1, 2}; y[i] dist {1, 3}; } } endclass",
        {"dist": "several-dists"},
    ),
    "keys that are arrays": (
        "typedef byte t[2]; class c; rand byte x[t]; constraint k { foreach (x[i]) x[i] < 9; } endclass",
        {"bounds": "index-not-a-number", "rand": "index-not-a-number"},
    ),
    "an index that a condition protects": (
        "class c; rand byte x[4]; constraint k { foreach (x[i]) if (i > 0) x[i] inside {[x[i-1]:99]}; } endclass",
        {"inside": "guarded-access"},
    ),
    "a type parameter": (
        "typedef enum {t, f, g} o; class c #(type T = int, type U = int); rand T x; rand U y; endclass "
        "module m; c #(byte, o) h = new; c #(bit [70:0], o) k = new; endmodule",
        {"c.x": "bias", "c.y": "weights"},
    ),
    "a type parameter that is also an enum": (
        "typedef enum {t, f} o; class c #(type T = int); rand T x; endclass "
        "module m; c #(byte) h = new; c #(o) k = new; endmodule",
        {"rand": "type-parameter"},
    ),
    "ports": (
        "module o #(type T = bit) (output T x, output bit [1:0] y, f); "
        "initial begin void'(std::randomize(x, f)); f = $urandom; end endmodule "
        "module m; o #(byte) h(.x(), .y(), .f()); endmodule",
        {"o.x": "bias", "o.f.2": "weights", "o.f": "bias"},
    ),
    "escaped names": (
        r"class c; rand byte \x-1 , \x+1 , \y-1 , \h[0] [2]; constraint \k-1 { \y-1 inside {1, 2}; } "
        r"constraint \k-2 { foreach (\h[0] [\i+ ]) \h[0] [\i+ ] inside {[1:5]}; } endclass "
        r"module m; c g; byte \f- ; initial begin g.\x-1 .rand_mode(0); void'(std::randomize(\f- )); end endmodule",
        {"c.x_1": "bias", "c.x_1.2": "bias", "c.y_1": "weights", "c.h_0_i": "tilt", "m.f": "bias"},
    ),
    "wildcard indices": (
        "typedef int t[*]; class c; rand t x; endclass module m; int y[*]; initial void'(std::randomize(y)); endmodule",
        {"rand": "wildcard-index", "std::randomize": "wildcard-index"},
    ),
    "statements that end together": (
        "module m; int x, y; initial begin "
        "if (!std::randomize(x) with { x inside {1, 2}; }) void'(std::randomize(y) with { y inside {3, 4}; }); "
        "if (std::randomize(x) with { x inside {1, 2}; }) ; else randcase 1: y = 1; 2: y = 2; endcase end endmodule",
        {"m.x": "weights", "m.y": "weights", "m.x.2": "weights", "m.y.2": "weights"},
    ),
    "macros of UVM that are expressions, statements and brackets": (
        'class c; rand byte x; function string f(); `uvm_info_begin("a", "b", 0) `uvm_info_end '
        "if (x) `uvm_copy_object(x, x) else return `uvm_typename(x); endfunction endclass",
        {"c.x": "bias"},
    ),
}


def own_names(text, number):
    return re.sub(r"(?<![\w'\"])(get_x|[cfghmotxy])\b", rf"\g<1>{number}z", text)


@pytest.fixture(scope="module")
def bound(found_in, tmp_path_factory):
    files = {f"{at}.sv": own_names(FREE + "\n" + text, at) for at, (text, _) in enumerate(BOUND.values())}
    return found_in(tmp_path_factory.mktemp("bound"), files)


@pytest.mark.parametrize("case", BOUND)
def test_a_field_is_not_free_where_something_may_bind_it(bound, case):
    file = f"{list(BOUND).index(case)}.sv"
    assert [one.code for one in bound.skipped if (one.file, one.line) == (file, 1)] == [BOUND[case][1]]


@pytest.fixture(scope="module")
def sites(found_in, tmp_path_factory):
    """A site that broke the copy would be among those left, since discovery checks each copy."""
    files = {f"{at}.sv": own_names(text, at) for at, (text, _) in enumerate(SITES.values())}
    return found_in(tmp_path_factory.mktemp("sites"), files)


@pytest.mark.parametrize("case", SITES)
def test_each_site_has_a_knob_or_a_reason(sites, case):
    file = f"{list(SITES).index(case)}.sv"
    found = {re.sub(r"\d+z", "", one.name): one.steering for one in sites.discovery.sites if one.file == file}
    assert found | {one.kind: one.code for one in sites.skipped if one.file == file} == SITES[case][1]


def test_a_with_on_the_result_of_a_call_keeps_the_field_from_being_drawn_again(sites):
    (copy,) = (text for path, text in sites.rewritten.items() if path.stem == str(list(SITES).index("with on a call")))
    flag = re.search(rb"rand bit \[7:0\] (cdg_redraw\w+);", copy)[1]
    assert re.search(rb"\(\)\.randomize\(\) with \{ /\*cdg\+\*/ " + flag + b" == 0;", copy)


def test_fields_inherited_from_another_file(tmp_path):
    """Their tokens belong to that file's source manager. So many, that another's would be read out of bounds."""
    fields = " ".join(f"`FOUR(f{number})" for number in range(80))
    macros = "`define ONE(n) rand byte n;\n`define FOUR(n) `ONE(n``a) `ONE(n``b) `ONE(n``c) `ONE(n``d)\n"
    (tmp_path / "base.sv").write_text(f"{macros}class base; {fields} endclass")
    (tmp_path / "child.sv").write_text("class child extends base;\n constraint k { f79d != 0; } endclass")
    found = discover(tmp_path.resolve(), Sources(("base.sv", "child.sv")), checked=False)
    assert len(found.knobs) == 321 and not found.skipped
    assert [(one.name, one.line) for one in found.discovery.sites if one.file == "child.sv"] == [("child.f79d", 2)]
