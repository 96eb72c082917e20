import json
import random

import pytest

from cdgtool.config.waivers import Waiver, read_waivers
from cdgtool.errors import GateMissed
from cdgtool.provers import prove
from cdgtool.provers.contract import Finding
from cdgtool.report.causes import causes_text
from cdgtool.report.formats import report_text
from cdgtool.report.gates import check_gates
from cdgtool.store.proofs import WHAT_IF, Cause, Verdict
from cdgtool.store.writer import open_study
from coverage_models.errors import InputError
from coverage_models.selection import matcher

FULL = {"toggle.TOP.tb.dut.full:0->1", "toggle.TOP.tb.dut.full:1->0"}
LINE = "branch.TOP.tb.tb.sv:23:5.if"


@pytest.fixture
def proved(monkeypatch):
    """The events that a stand-in for the prover calls unreachable. The tutorial's test has the real one."""
    events = set(FULL)

    def findings(request):
        yield Finding(tuple(events.intersection(request.holes)), "unreachable", "induction")
        yield Finding(tuple(set(request.holes) - events), "unknown", "time ran out")

    monkeypatch.setattr(prove, "prove", findings)
    return events


def draft(small, record):
    (small.root / "waivers.yaml").write_text(causes_text(record, "waivers"))
    return read_waivers(small.root / "waivers.yaml")


def waived(record):
    return {name for name, flag in zip(record.names, record.standing.waived, strict=True) if flag}


def test_a_draft_waives_unreachable_holes_and_the_benchs_and_reports_count_them_apart(small, proved):
    before = small.examine()
    record = small.run(waivers=draft(small, before))
    holes = json.loads(causes_text(before, "json"))["holes"]
    assert waived(record) == {hole["name"] for hole in holes if hole["verdict"] in ("unreachable", "bench")} > FULL
    report = json.loads(report_text(record, "json"))
    assert (report["covered"], report["waived"], report["open"]) == (15, 6, len(holes) - 6)
    assert f"6 waived, {len(holes) - 6} holes" in report_text(record, "terminal")
    assert f"{LINE},false,false,0,,,0.0,false,true,bench" in report_text(record, "csv")


def test_a_waived_event_that_is_hit_is_an_error_and_trips_the_gate(small):
    check_gates(small.run(waivers=[Waiver((LINE,), "never done")]), 0)
    small.counts[LINE] = 1
    record = small.run(4, [Waiver((LINE,), "never done")])
    assert "Error: 1 waived event was hit" in report_text(record, "terminal")
    assert json.loads(report_text(record, "json"))["waived_but_hit"] == [LINE]
    with pytest.raises(GateMissed, match="waive"):
        check_gates(record, 0)


@pytest.mark.parametrize("edit", [("unit.sv", "full <= busy", "full <= !busy"), ("tb.sv", "unit #(2)", "unit #(3)")])
def test_a_proved_waiver_goes_stale_with_its_design_and_is_proved_again(small, proved, edit):
    waivers = draft(small, small.examine())
    assert waived(small.run(waivers=waivers, out="same")) > FULL
    small.edit(*edit)
    stale = small.run(waivers=waivers, out="changed")
    assert not FULL & waived(stale) and LINE in waived(stale)
    assert "open again" in report_text(stale, "terminal")
    proved.remove("toggle.TOP.tb.dut.full:0->1")
    again = small.examine(waivers=waivers, out="changed")
    assert FULL & waived(again) == proved
    assert {one.proved_on for one in draft(small, again)} & {one.proved_on for one in waivers} == {""}


def test_a_new_draft_keeps_what_a_person_wrote(small, proved):
    own = Waiver(("toggle.*.flush:*",), "no flush: in this\nproduct")
    first = [Waiver(one.match, "reviewed", one.proved_on) for one in draft(small, small.examine())]
    second = draft(small, small.examine(waivers=[own, *first]))
    assert set(second) == {own, *first}


def test_proved_holes_leave_the_search_and_the_forecast_and_stay_holes(small, proved):
    small.counts = {"hit": 1, **dict.fromkeys(FULL, 0)}
    assert json.loads(report_text(small.run(40), "json"))["forecast"]
    small.examine(budget=40)
    report = json.loads(report_text(small.run(80), "json"))
    assert (report["status"], report["simulations"], report["open"], report["forecast"]) == ("plateau", 40, 2, None)


def test_a_hit_on_a_proved_event_withdraws_every_proof(small, proved):
    waivers = draft(small, small.examine())
    small.counts["toggle.TOP.tb.dut.full:0->1"] = 1
    record = small.run(4, waivers)
    assert not FULL & waived(record) and "all proofs are withdrawn" in report_text(record, "terminal")


def test_what_if_runs_win_a_hole_prove_nothing_and_can_refute_a_proof(small, proved):
    def with_what_if(*events):
        facts = {"what_if": {"diff": "--- a/tb.sv\n+++ b/tb.sv\n@@ -5 +5 @@\n-  [1:12]\n+  [1:24]\n"}}
        cause = Cause(Verdict.BLOCKED, WHAT_IF, "size ends at 12", events, "tb.sv", 5, details=facts)
        with open_study(small.root / "out", WHAT_IF) as writer:
            writer.change("INSERT INTO causes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", [cause.row()])
            writer.commit()
        return small.examine()

    small.run()
    record = with_what_if("covergroup.cg.done.auto_1", LINE)
    rows = [line.split() for line in causes_text(record, "terminal").splitlines()[3:6]]
    assert [" ".join(row) for row in rows] == ["size ends at 12 1 hole tb.sv:5", "- [1:12]", "+ [1:24]"]
    assert not record.standing.aimless[record.names.index("covergroup.cg.done.auto_1")]
    assert not with_what_if(min(FULL)).standing.having(Verdict.UNREACHABLE).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_drafts_patterns_match_no_other_event(small, proved, seed):
    rng = random.Random(seed)
    scopes, nets = ("a", "b", "*", "a*", "?", "a.b", 'é"#'), ("x", "x[0].y", "x[1]", "xy")
    moves = [f"[{bit}]:{move}" for bit in range(3) for move in ("0->1", "1->0")]
    buses = [[f"toggle.{scope}.{net}{move}" for move in moves] for scope in scopes for net in nets]
    proved.clear()
    proved.update(name for bus in buses for share in [rng.choice([0, 0.7, 1])] for name in bus if rng.random() < share)
    small.counts = {name: name not in proved and rng.random() < 0.5 for bus in buses for name in bus}
    waivers = draft(small, small.examine())
    matched = set(filter(matcher(pattern for waiver in waivers for pattern in waiver.match), small.counts))
    assert {name for name in proved if not {"*", "?"} & set(name)} <= matched <= proved
    assert sum(len(waiver.match) for waiver in waivers) < 0.7 * len(matched)
    assert (small.root / "waivers.yaml").read_text().count("No pattern matches") == len(proved - matched)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("waiver:\n  - {match: a, reason: b}", 1, "unknown key 'waiver'"),
        ("waivers: a.*", 1, "expected a list"),
        ("waivers:\n  - a.*", 2, "needs a reason"),
        ("waivers:\n  - match: a", 2, "has no reason"),
        ("waivers:\n  - reason: a", 2, "matches nothing"),
        ("waivers:\n  - match: a\n    resaon: b", 3, "did you mean 'reason'"),
        ("waivers:\n  - reason: b\n    match:\n      - a\n      - {b: c}", 5, "one piece of text"),
        ("waivers:\n  - match: a\n    reason: b\n    proved_on: today", 4, "not the digest"),
        ("waivers:\n  - match: *.a\n    reason: b", 2, "quotes"),
    ],
)
def test_a_faulty_waiver_file_is_refused_at_its_line(tmp_path, text, line, message):
    (tmp_path / "waivers.yaml").write_text(text)
    with pytest.raises(InputError, match=message) as error:
        read_waivers(tmp_path / "waivers.yaml")
    assert error.value.line == line


@pytest.mark.parametrize("text", ["", "# none yet\n", "waivers:\n", "waivers: []"])
def test_a_waiver_file_may_be_empty(tmp_path, text):
    (tmp_path / "waivers.yaml").write_text(text)
    assert read_waivers(tmp_path / "waivers.yaml") == ()
