import random
import subprocess

import pytest

from coverage_models import read_coverage, text
from coverage_models.readers.counted_lines import counted_blocks
from coverage_models.readers.verilator.arrays import usual_names
from coverage_models.readers.verilator.points import point_name
from tests.readers.samples import VERILATOR, dat, point

PLACE = {"f": "/a/dma.sv", "l": 4, "n": 2}
GROUP = {**PLACE, "t": "covergroup", "page": "v_covergroup/cg"}


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"page": "v_line/m", "o": "block", "h": "top"}, "line.top.dma.sv:4:2.block"),
        ({"t": "branch", "o": "if", "h": "top.u*"}, "branch.top.u*.dma.sv:4:2.if"),
        ({"page": "v_toggle/m", "o": "d[3]:0->1", "h": "top"}, "toggle.top.d[3]:0->1"),
        ({"page": "v_expr/m", "o": "(a %25 2'h1)' 3", "h": "top"}, "expr.top.dma.sv:4:2.(a % 2'h1)' 3"),
        ({"page": "v_user/m", "o": "full", "h": "top.full"}, "user.top.full"),
        ({"page": "v_user/m", "o": "full", "h": "top"}, "user.top.full"),
        ({"page": "v_user/m", "o": "cover", "h": "top"}, "user.top.dma.sv:4:2.cover"),
        ({"page": "v_fsm_arc/$root", "o": "t.s::A->B", "Ff": "A", "Ft": "B", "h": "top"}, "fsm_arc.top.t.s.A->B"),
        ({"Point": 3, "h": ""}, "user.dma.sv:4:2.Point=3"),
        ({**GROUP, "bin": "low", "h": "__vlAnonCG_cg.len.low"}, "covergroup.cg.len.low"),
        ({**GROUP, "bin": "a_x_b", "cross": 1, "Cb": "a,b", "h": "cg.x.a_x_b"}, "covergroup.cg.x.a.b"),
    ],
)
def test_a_name_does_not_depend_on_key_order_or_checkout(counts, keys, name):
    keys = PLACE | keys
    moved = dict(reversed(keys.items())) | {"f": "..\\elsewhere\\dma.sv"}
    assert counts(dat(point(5, **keys))) == counts(dat(point(5, **moved))) == {name: 5}


def test_bins_that_are_no_goals_are_left_out_and_thresholds_kept(load):
    coverage = load(
        dat(
            *(
                point(1, **GROUP, bin=kind, bin_type=kind, h=f"cg.p.{kind}")
                for kind in ("ignore", "illegal", "default")
            ),
            point(1, f="/usr/include/verilated_std.sv", l=1, n=1, page="v_line/process", o="block", h="std"),
            point(2, **GROUP, bin="low", s=4, h="cg.p.low"),
        )
    )
    assert (coverage.names, coverage.at_least.tolist()) == (("covergroup.cg.p.low",), [4])


def test_points_with_one_name_are_told_apart_and_repeats_add_up(counts):
    def toggle(count, module):
        return point(count, **PLACE, page=f"v_toggle/{module}", o="d", h="top.*")

    assert counts(dat(toggle(1, "m_W1"), toggle(2, "m_W2"), toggle(4, "m_W1"))) == {
        "toggle.top.*.d.page=v_toggle/m_W1": 5,
        "toggle.top.*.d.page=v_toggle/m_W2": 2,
    }


def test_a_header_alone_has_no_events(counts):
    assert counts(dat()) == {}


@pytest.mark.parametrize("cut", [4, 5, 6, 9, 40])
def test_a_point_that_breaks_off_is_refused(refusal, counts, cut):
    for _ in range(2):
        counts(VERILATOR)
    assert refusal(VERILATOR[:-cut]).startswith(":4: this is not a whole coverage point")


@pytest.mark.parametrize("block", [100, 1 << 20])
def test_repeated_reads_follow_counts_and_keys(counts, monkeypatch, block):
    monkeypatch.setattr(text, "_BLOCK", block)
    rng = random.Random(3)
    for _ in range(40):
        bits = [rng.choice([1, 1, 1, 2]), *range(10, 16)]
        expected = {f"d{bit}": rng.randrange(10 ** rng.randrange(19)) for bit in bits}
        content = dat(*(point(count, **PLACE, page="v_toggle/m", h="t", o=name) for name, count in expected.items()))
        assert counts(content) == {f"toggle.t.{name}": count for name, count in expected.items()}


@pytest.mark.parametrize("size", [499, 500, 501, 1200])
def test_long_parts_are_named_in_full(counts, size):
    long = "x" * size
    points = [
        {"page": "v_line/m", "f": f"/{long}/a.sv", "l": "3", "o": "block", "h": "TOP"},
        {"page": "v_toggle/m", "o": "d", "h": long},
        {"page": "v_user/m", "o": long, "h": f"TOP.{long}"},
    ]
    lines = ("C '" + "".join(f"\x01{key}\x02{value}" for key, value in keys.items()) + "' 1\n" for keys in points)
    assert list(counts("".join(lines))) == ["line.TOP.a.sv:3.block", f"toggle.{long}.d", f"user.TOP.{long}"]


def test_array_naming_agrees_with_naming_one_point(save):
    rng = random.Random(4)
    options = {
        "f": ["a.v", "/x/y/b.sv", "d/", "C:\\x\\c.v", "é/ü.v", ""],
        "l": ["1", "234"],
        "n": ["5", ""],
        "t": ["line", "user"],
        "page": [f"v_{kind}/m" for kind in ("line", "branch", "expr", "toggle", "user", "covergroup", "lines")],
        "o": ["cover", "x", "a.b", "it's", ""],
        "h": ["top", "top.x", "top.a.b", "x", ".x", "topx", "__vlAnonCG_g.p.x", "__vlAnonCG_", "a,b.", ""],
        "bin": ["x", "b"],
        "Cb": ["a,b", ""],
        "S": ["1-2"],
        "pair": ["1"],
    }
    points = []
    for _ in range(4000):
        keys = [key for key in options if rng.random() < (0.05 if key == "pair" else 0.8)]
        points.append({key: rng.choice(options[key]) for key in rng.sample(keys, len(keys))})
    (block,) = counted_blocks(save("".join(point(1, **keys) for keys in points)), strict=True)
    names, others = usual_names(block)
    usual = sorted(set(range(len(points))) - set(others.tolist()))
    assert len(usual) > 1000
    assert [names[line] for line in usual] == [point_name(points[line]) for line in usual]


DESIGN = """
module leaf #(parameter W = 1) (input clk, input [W-1:0] d);
  reg [W-1:0] q;
  always @(posedge clk) if (d[0]) q <= d; else q <= 0;
endmodule
module top (input clk);
  reg [3:0] n = 0;
  always @(posedge clk) n <= n + 1;
  leaf #(1) a (clk, n[0]), b (clk, n[1]);
  leaf #(2) c (clk, n[1:0]), d (clk, n[3:2]);
  three: cover property (@(posedge clk) n == 3);
  cover property (@(posedge clk) n == 15);
endmodule
"""
MAIN = """
#include "Vtop.h"
#include "verilated_cov.h"
int main() {
  Vtop top;
  for (int i = 0; i < 12; ++i) { top.clk = i & 1; top.eval(); }
  VerilatedCov::write("coverage.dat");
}
"""


@pytest.mark.system
def test_the_real_tool_s_files(tmp_path):
    (tmp_path / "top.sv").write_text(DESIGN)
    (tmp_path / "main.cpp").write_text(MAIN)
    quick = ["-MAKEFLAGS", "OPT_FAST=-O0 OPT_GLOBAL=-O0"]
    for command in (
        ["verilator", "--cc", "--exe", "--build", "--coverage", "--assert", *quick, "top.sv", "main.cpp"],
        ["obj_dir/Vtop"],
        ["cp", "coverage.dat", "again.dat"],
        ["verilator_coverage", "--write", "twice.dat", "coverage.dat", "again.dat"],
    ):
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    once, twice = (read_coverage(tmp_path / name) for name in ("coverage.dat", "twice.dat"))
    found = dict(zip(once.names, once.counts.tolist(), strict=True))
    assert len(found) == (tmp_path / "coverage.dat").read_text().count("\nC '")
    assert (found["user.TOP.top.three"], found["toggle.TOP.top.n[3]"]) == (1, 0)
    assert dict(zip(twice.names, twice.counts.tolist(), strict=True)) == {name: 2 * n for name, n in found.items()}


def test_the_counts_of_a_freed_covergroup_get_a_notice(load):
    assert "covergroup cg are too large" in load(dat(point(2734444068, **GROUP, bin="a", h="cg.p.a"))).notices[0]
    assert not load(dat(point(2734444068, **PLACE, page="v_toggle/m", o="clk", h="top"))).notices
