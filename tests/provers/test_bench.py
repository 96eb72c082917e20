"""The prover on bench.sv, from the coverage of a real simulation."""

import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest

from cdgtool.provers.contract import Basis, Finding, Progress, Request, Withdrawal
from cdgtool.provers.prove import prove
from coverage_models import read_coverage

pytestmark = pytest.mark.system

SOURCE = Path(__file__).with_name("bench.sv")


def line_of(text):
    return next(number for number, line in enumerate(SOURCE.read_text().split("\n"), 1) if text in line)


def by_event(results):
    return {name: one for one in results if isinstance(one, Finding) for name in one.events}


def until_replay(request):
    """The proofs that need no PDR, without the cost of a build."""
    results = []
    for result in prove(
        replace(request, stopped=lambda: any(getattr(one, "stage", "") == "random runs" for one in results))
    ):
        results.append(result)
    return results


@pytest.fixture(scope="module")
def asked(build, tmp_path_factory):
    folder = tmp_path_factory.mktemp("with space")
    shutil.copy(SOURCE, folder)
    compilation = build(folder, "--binary", "--top-module", "tb", "-MAKEFLAGS", "CURDIR=.", "bench.sv")
    subprocess.run([folder / "obj/V"], cwd=folder, check=True, capture_output=True)
    coverage = read_coverage(folder / "coverage.dat")
    hit = [name for name, count in zip(coverage.names, coverage.counts, strict=True) if count]
    holes = [name for name in coverage.names if name not in hit]
    return Request(compilation, ("tb.dut",), holes, hit, folder / "traces", time_limit=600)


@pytest.fixture(scope="module")
def results(asked):
    return list(prove(asked))


@pytest.fixture(scope="module")
def found(results):
    return by_event(results)


def test_each_hole_gets_one_finding_after_the_basis(asked, results):
    findings = [one for one in results if not isinstance(one, Progress)]
    assert isinstance(findings[0], Basis)
    assert "two-state" in findings[0].assumptions[0]
    assert sorted(name for one in findings[1:] for name in one.events) == sorted(asked.holes)


@pytest.mark.parametrize(
    ("event", "verdict"),
    [
        ("toggle.tb.dut.state[1]:0->1", "reachable"),  # through an interface, a struct and an unpacked port
        ("user.tb.dut.apart", "reachable"),  # the bench joins the two clocks
        ("user.tb.dut.latched", "reachable"),
        ("user.tb.dut.deep", "reachable"),
        ("user.tb.dut.never", "unreachable"),
        ("toggle.tb.dut.read[0]:0->1", "reachable"),
        ("toggle.tb.dut.broad[33]:0->1", "unreachable"),  # Verilator counts broad[32], which is as constant
        ("toggle.tb.dut.read[1]:0->1", "unreachable"),
        ("toggle.tb.dut.o*.count[0]:0->1", "reachable"),  # in one of its two instances
        ("toggle.tb.dut.wide.count[0]:0->1", "unreachable"),
        ("covergroup.inside_design.state.busy[1]", "reachable"),
        ("covergroup.inside_design.state.dead", "unreachable"),
        ("covergroup.inside_design.both.dead.on", "unreachable"),
        ("covergroup.inside_design.both.idle.on", "blocked"),
        ("covergroup.in_bench.mode.on", "blocked"),
        ("covergroup.in_class.answer.ready_while_busy", "unreachable"),
        ("covergroup.in_class.sent.many", "unknown"),
    ],
)
def test_verdicts(found, event, verdict):
    assert found[event].verdict == verdict, found[event].reason


def test_a_bin_that_only_a_second_instance_can_hit_is_not_proved(found):
    (finding,) = [one for name, one in found.items() if name.endswith("in_leaf.enable.on")]
    assert finding.verdict in ("unknown", "reachable")


@pytest.mark.parametrize(("net", "why"), [("after_force", "forced, written by a force"), ("after_write", "written")])
def test_what_the_bench_writes_by_name_is_not_constant(found, net, why):
    finding = found[f"toggle.tb.dut.{net}:0->1"]
    assert finding.verdict == "unknown"
    assert why in finding.reason


@pytest.mark.parametrize(("net", "ports"), [("by_mode", ["mode"]), ("by_tie", ["tied"]), ("by_both", ["mode", "tied"])])
def test_a_blocked_hole_names_the_fewest_inputs(found, net, ports):
    finding = found[f"toggle.tb.dut.{net}:0->1"]
    assert finding.verdict == "blocked"
    assert [(held.port, held.low) for held in finding.held] == [(f"tb.dut.{port}", (port,)) for port in ports]


def test_an_unreachable_hole_names_its_constant(found):
    net = found["toggle.tb.dut.spare_q:0->1"].constant
    assert (net.kind, net.name, net.line) == ("net", "tb.dut.spare", line_of("assign spare"))
    assert found["toggle.tb.dut.fixed:0->1"].constant.line == line_of("assign fixed")
    branch = next(one for name, one in found.items() if re.match(rf"branch.*:{line_of('if (PARITY)')}:\d+\.if", name))
    assert (branch.verdict, branch.constant.name) == ("unreachable", "PARITY=0")


def test_a_trace_is_a_vcd_that_has_the_needed_values(found):
    text = found["toggle.tb.dut.state[1]:0->1"].trace.read_text()
    codes = {name: code for code, name in re.findall(r"\$var wire \d+ (\S+) (\S+) \$end", text)}
    assert f"\nb101 {codes['data']}\n" in text
    assert f"\nb01 {codes['lanes[1]']}\n" in text
    assert f"\n1{codes['mode']}\n" not in text


def test_proofs_are_withdrawn_if_a_hit_event_is_proved(asked):
    lie = "toggle.tb.dut.spare_q:0->1"
    results = list(prove(replace(asked, holes=[name for name in asked.holes if name != lie], hit=[*asked.hit, lie])))
    assert [lie in one.message for one in results if isinstance(one, Withdrawal)] == [True]
    assert {one.verdict for one in by_event(results).values()} == {"unknown"}


def test_a_stopped_run_keeps_its_proofs_and_says_nothing_of_the_rest(asked):
    verdicts = {one.verdict for one in by_event(until_replay(asked)).values()}
    assert verdicts == {"unreachable", "blocked"}


def test_a_tie_blocks_without_toggle_counts(asked):
    event = "toggle.tb.dut.by_tie:0->1"
    (held,) = by_event(until_replay(replace(asked, holes=[event], hit=[])))[event].held
    assert (held.port, held.tied) == ("tb.dut.tied", True)


@pytest.mark.parametrize("python", ["dut.spare_q.value = 1", "handle = dut.spare_q", "dut.spare.value = Force(1)"])
def test_what_python_writes_is_not_constant(asked, tmp_path, python):
    (tmp_path / "test.py").write_text(python)
    found = by_event(until_replay(replace(asked, python=(tmp_path / "test.py",))))
    assert "toggle.tb.dut.spare_q:0->1" not in found
    assert found["toggle.tb.dut.check:0->1"].verdict == "unreachable"


def test_random_initial_values_void_the_proofs_that_need_zeros(asked):
    found = by_event(until_replay(replace(asked, command="obj/V +verilator+rand+reset+2")))
    assert "covergroup.inside_design.state.dead" not in found
    assert any(name.startswith("branch") and one.verdict == "unreachable" for name, one in found.items())


def test_another_simulator_names_bins_by_value(asked):
    """With no initial value, `state` may start as 3; `ready` follows it at once."""
    names = [f"covergroup.tb.source.in_class.answer.{label}" for label in ("ready_while_busy", "other")]
    names += [
        "covergroup.tb.dut.watch.inside_design.state.busy[0]",
        "covergroup.tb.dut.watch.inside_design.state.busy[2]",
    ]
    found = by_event(
        until_replay(replace(asked, compilation=replace(asked.compilation, tool="vcs"), holes=names, hit=[]))
    )
    assert {name: one.verdict for name, one in found.items()} == {
        names[0]: "unreachable",
        names[1]: "unknown",
        names[2]: "unreachable",
    }


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"instances": ("tb.gone",)}, "no instance tb.gone"),
        ({"time_limit": 0}, "time ran out"),
        ({"holes": ["toggle.tb.dut.gone:0->1"]}, "none of the points"),
    ],
)
def test_what_cannot_be_done_is_unknown_with_a_reason(asked, change, reason):
    (finding,) = set(by_event(prove(replace(asked, **change))).values())
    assert finding.verdict == "unknown"
    assert reason in finding.reason
