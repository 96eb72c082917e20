import json
import signal

import pytest

from cdgtool.analysis.holes.explain import Explainer
from cdgtool.campaign.holes.examine import examine_holes
from cdgtool.config.settings import CommandSettings, DesignSettings
from cdgtool.errors import Interrupted
from cdgtool.provers import prove
from cdgtool.provers.contract import Finding, Withdrawal
from cdgtool.report.causes import causes_text
from cdgtool.report.explanation import print_explanation
from cdgtool.report.formats import report_text
from cdgtool.store.reader import read_campaign
from coverage_models.errors import InputError

FULL = "toggle.TOP.tb.dut.full:0->1"


def verdicts(record):
    return {hole["name"]: hole["verdict"] for hole in json.loads(causes_text(record, "json"))["holes"]}


def test_inputs_that_never_moved_are_named_with_their_lines_and_aliases(small):
    causes = json.loads(causes_text(small.examine(), "json"))["causes"]
    blocked = [
        (c["summary"], c["file"], c["line"], c["where"], c["holes"]) for c in causes if c["verdict"] == "blocked"
    ]
    assert blocked == [
        ("flush never rose", "tb.sv", 22, "sets it to 0", 6),
        ("mode is tied to 0", "tb.sv", 12, "ties it", 2),
        ("size[7:4] never moved", "tb.sv", 5, "allows it up to 12", 24),
    ]
    assert [cause["verdict"] for cause in causes[:3]] == ["blocked"] * 3


def test_only_the_benchs_code_and_failure_arms_are_the_benchs(small):
    own = {name for name, verdict in verdicts(small.examine()).items() if verdict == "bench"}
    assert own == {
        "branch.TOP.tb.dut.unit.sv:11:5.if",
        "branch.TOP.tb.tb.sv:23:5.if",
        "toggle.TOP.tb.done:0->1",
        "toggle.TOP.tb.done:1->0",
    }


def test_nets_that_follow_each_other_share_a_cause_with_the_loop_that_starves_them(small):
    text = causes_text(small.examine(), "terminal")
    assert "full never rose" in text and "still with it: busy, plain" in text
    assert "tb.sv:16 draws kind again until it.kind != 0" in text
    assert text.index("Blocked by the bench") < text.index("Unknown") < text.index("The bench's own")


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        ("toggle.unit.flush:0->1", "blocked"),  # VCS
        ("line.tb.23:1", "bench"),
        ("line.unit.12:1", "bench"),
        ("line.unit.14:1", "unknown"),
        ("toggle.tb.dut.size[6]", "blocked"),  # IMC
        ("block.tb.tb.sv:23.4", "bench"),
        ("line.tb.dut.unit.sv:12:1", "bench"),  # Questa
        ("branch.tb.dut.unit.sv:11:1", "unknown"),
        ("toggle.tb.dut.size.bit5.0->1", "blocked"),  # UCIS
        ("line.tb.sv:23", "bench"),  # LCOV
        ("line.unit.sv:2", "unknown"),
        ("branch.tb.*.unit.sv:2:28.if", "unknown"),
        ("line.tb.other.missing.sv:3:1.block", "unknown"),
        ("toggle.tb.other.net:0->1", "unknown"),
        ("toggle.tb.__VdummyInstOfbus_if.valid:0->1", "bench"),
        ("fsm_state.tb.done.SET", "bench"),
        ("fsm_arc.tb.dut.busy.IDLE->SET", "unknown"),
        ("tb.cg.done.auto[1]", "unknown"),
    ],
)
def test_any_simulators_names_are_placed(small, name, verdict):
    small.counts = {"hit": 1, name: 0}
    assert verdicts(small.examine()) == {name: verdict}


def test_nothing_is_the_benchs_while_the_design_is_not_known(small):
    small.edit("unit.sv", "plain <= kind == 0", "plain <= $urandom")
    small.edit("unit.sv", "q <= 1", "q <= $urandom")
    assert verdicts(small.examine())["branch.TOP.tb.tb.sv:23:5.if"] == "unknown"
    named = small.examine(design=DesignSettings(instance=("tb.dut",)))
    assert verdicts(named)["branch.TOP.tb.tb.sv:23:5.if"] == "bench"


def test_design_keys_stand_in_for_a_build_that_shows_nothing(small):
    opaque = CommandSettings("./simv {plusargs}", ("coverage.csv",))
    text = causes_text(small.examine(simulator=opaque), "terminal")
    assert "list it under `design.sources`" in text and "Blocked" not in text
    given = small.examine(simulator=opaque, design=DesignSettings(sources=("*.sv",)))
    assert "size[7:4] never moved" in causes_text(given, "terminal")


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (DesignSettings(instance=("tb.duv",)), "no instance 'tb.duv'.*\n.*tb.dut"),
        (DesignSettings(sources=("rtl/*.sv",)), "'rtl/\\*.sv' names no file"),
        (DesignSettings(include=("headers",)), "no folder .*headers"),
    ],
)
def test_a_wrong_design_key_is_an_error(small, design, message):
    with pytest.raises(InputError, match=message):
        small.examine(design=design)


def test_coverage_of_an_older_source_is_not_examined(small):
    record = small.run()
    small.edit("unit.sv", "module unit", "\nmodule unit")
    with pytest.raises(InputError, match=r"has changed since.*unit\.sv"):
        examine_holes(record)


def test_a_blocked_verdict_lapses_when_its_input_moves(small):
    small.examine()
    small.counts["toggle.TOP.tb.bus.size[4]:0->1"] = 1
    record = small.run(4)
    assert not record.standing.cause_of(record.names.index("toggle.TOP.tb.dut.upper[3]:0->1"))
    assert record.standing.cause_of(record.names.index("toggle.TOP.tb.dut.flush:0->1")).verdict == "blocked"
    assert "not examined" in report_text(record, "terminal")


def test_a_blocked_verdict_lapses_when_the_bench_is_edited(small):
    assert small.examine().standing.proved.any()
    small.edit("tb.sv", ".mode(1'b0)", ".mode(done)")
    assert not small.run(4).standing.proved.any()


def test_an_interrupted_run_keeps_its_proofs_and_the_next_goes_on(small, monkeypatch):
    asked = []

    def first_only(request):
        asked.append(request.holes)
        if FULL in request.holes:
            yield Finding((FULL,), "unreachable", "induction")
            signal.raise_signal(signal.SIGINT)
        else:
            yield Finding(tuple(request.holes), "unknown", "time ran out")

    monkeypatch.setattr(prove, "prove", first_only)
    with pytest.raises(Interrupted):
        small.examine()
    assert verdicts(read_campaign(small.root / "out"))[FULL] == "unreachable"
    for _ in range(2):
        assert verdicts(small.examine())[FULL] == "unreachable"
    assert len(asked) == 2 and set(asked[0]) - set(asked[1]) == {FULL}
    examine_holes(small.run(), time_limit=1000)
    assert asked[2] == asked[1]


def test_withdrawn_proofs_leave_nothing_unreachable(small, monkeypatch):
    results = [Finding((FULL,), "unreachable", "induction"), Withdrawal("a hit event was proved")]
    monkeypatch.setattr(prove, "prove", lambda request: results)
    notices = []
    examine_holes(small.run(), notify=notices.append)
    assert notices == ["a hit event was proved"]
    assert "unreachable" not in verdicts(read_campaign(small.root / "out")).values()


def test_explain_gives_the_verdict_first_and_no_advice(small, capsys):
    def explained(record):
        event = record.names.index("toggle.TOP.tb.dut.size[6]:0->1")
        print_explanation(record, Explainer(record, None).explain(event))
        return capsys.readouterr().out.splitlines()

    before = explained(small.run())
    assert "campaign holes" in before[1] and before[-1].startswith("No advice")
    assert not any("kind" in line for line in before)
    after = explained(small.examine())
    assert after[1:3] == ["Verdict: blocked. Cause: size[7:4] never moved", "  tb.sv:5 allows it up to 12"]
    assert not any("template" in line for line in after)
