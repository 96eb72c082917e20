import csv
import io
import json
import shlex
import subprocess
import sys
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from cdgtool.analysis.failures.buckets import buckets, signature
from cdgtool.analysis.holes.forecast import extrapolate
from cdgtool.campaign.setup.importing import import_runs
from cdgtool.errors import GateMissed, SimulatorError
from cdgtool.report import wording
from cdgtool.report.formats import REPORTS, report_text
from cdgtool.report.gates import check_gates
from cdgtool.store.reader import read_campaign
from cdgtool.templates.knobs import Flag, Range
from coverage_models.coverage import Coverage
from coverage_models.goal import Goal

KNOBS = [Range("seconds", 0, 9, 0, True), Flag("on", 0)]


def coin(template, rng):
    return {"always": 1, "on": template["on"], "sometimes": rng.random() < 0.3, "never": 0}


def test_the_terminal_report_fits_a_screen_and_keeps_text_plain(cdgtool, bench):
    text = cdgtool("campaign", "report", bench, env={"FORCE_COLOR": ""}).stdout
    assert len(text.splitlines()) <= 35
    for part in (
        "22 of 36 targets",
        "Coverage by group",
        "Closure curve",
        "Hardest events",
        "Excluded, but hit: debug",
    ):
        assert part in text
    assert "4 holes  ops.cross.a=3.*  a=3" in text and "coverage.exclude" not in text
    assert shlex.join(["cdgtool", "campaign", "holes", str(bench)]) in text
    assert "text.[red]x[/red]" in text and "<b>[red]lost</b>" in text and "\x1b[2J" not in text
    assert shlex.join(["cdgtool", "campaign", "replay", str(bench)]) in text


def test_the_terminal_report_prints_in_ascii(cdgtool, bench):
    assert "####" in cdgtool("campaign", "report", bench, env={"PYTHONIOENCODING": "ascii"}).stdout


def test_json_agrees_with_the_simulations(campaign):
    seen = []

    def design(template, rng):
        seen.append("ERROR at 5" if template["seconds"] == 9 else coin(template, rng))
        return seen[-1]

    report = json.loads(report_text(campaign(design, KNOBS, 60), "json"))
    failed = sum(isinstance(counts, str) for counts in seen)
    wanted = {"format": 1, "name": "design", "status": "budget", "simulations": 60, "targets": 4, "covered": 3}
    assert report.items() >= {**wanted, "failed": failed, "holes": ["never"]}.items() and failed
    for event in report["events"]:
        hit = [n for n, counts in enumerate(seen, 1) if not isinstance(counts, str) and counts[event["name"]]]
        assert (event["target"], event["hits"], event["first_hit"]) == (True, len(hit), min(hit, default=None))
    assert report["closure"][-1] == {"simulations": 60, "covered": 3}


def test_a_proven_event_has_its_best_template(campaign):
    record = campaign(coin, KNOBS, 400, goal=Goal(probability=0.8))
    events = {event["name"]: event for event in json.loads(report_text(record, "json"))["events"]}
    assert events["on"]["best_template"]["on"] == 1 and events["on"]["proof"]["lower_bound"] >= 0.8
    assert "best_template" not in events["sometimes"]
    assert "proven lower bound" in report_text(record, "terminal")
    assert "proven event" in report_text(record, "html")


def test_imported_simulations_are_counted_apart(campaign, tmp_path):
    settings = campaign(coin, KNOBS, 1).settings
    coverage = Coverage(("always", "old", "never"), np.array([1, 1, 0]), np.ones(3, np.int64), "test")
    import_runs(settings, tmp_path, [({"seconds": 1, "on": 0}, seed, coverage) for seed in (1, 2, 3)])
    report = json.loads(report_text(campaign(coin, KNOBS, 20, folder=tmp_path), "json"))
    assert (report["simulations"], report["imported"]) == (20, 3)
    assert report["closure"][0] == {"simulations": 0, "covered": 2}


def test_csv_has_no_formula(bench):
    rows = {row["event"]: row for row in csv.DictReader(io.StringIO(report_text(read_campaign(bench), "csv")))}
    assert len(rows) == 37 and "=1+1" not in rows
    assert rows["'=1+1"]["covered"] == "true" and rows["$(date)"]["hits"] == "0"


def test_junit_has_a_failure_for_each_hole_and_bucket(cdgtool, bench, tmp_path):
    cdgtool("campaign", "report", bench, "--output", tmp_path / "new" / "junit.xml")
    root = ElementTree.parse(tmp_path / "new" / "junit.xml").getroot()
    failed = {case.get("name") for case in root.iter("testcase") if case.find("failure") is not None}
    assert len(failed) == int(root.get("failures")) == 14 + 1
    assert "$(date)" in failed and any("<b>[red]lost</b>" in name for name in failed)


def test_junit_of_many_targets_has_a_case_for_each_group(campaign):
    record = campaign(lambda *_: {f"g{n % 5}.e{n}": n % 5 for n in range(6000)}, KNOBS, 2)
    suite = ElementTree.fromstring(report_text(record, "junit"))[0]
    assert (suite.get("tests"), suite.get("failures")) == ("5", "1")


def test_a_missed_gate_exits_1_after_the_report(cdgtool, bench):
    done = cdgtool("campaign", "report", bench, "--format", "json", "--fail-under", 62, "--fail-on-failures", code=1)
    assert json.loads(done.stdout)["covered"] == 22
    assert "61.1% (22 of 36 targets), under 62%" in done.stderr and "the design failed" in done.stderr


def test_gates_pass_at_their_threshold(campaign):
    record = campaign(coin, KNOBS, 20)
    check_gates(record, 75, True)
    with pytest.raises(GateMissed):
        check_gates(record, 75.01, False)


def test_the_output_cannot_be_the_store(cdgtool, bench):
    assert "store" in cdgtool("campaign", "report", bench, "-o", bench / "campaign.sqlite", code=2).stderr


@pytest.mark.parametrize("name", ["terminal", *REPORTS])
def test_reports_need_no_passing_simulation(campaign, tmp_path, name):
    with pytest.raises(SimulatorError):
        campaign(lambda *_: "FATAL at 12 ns", KNOBS, 40, folder=tmp_path)
    record = read_campaign(tmp_path)
    assert name == "csv" or "FATAL at # ns" in report_text(record, name)
    assert report_text(replace(record, simulations=()), name)


def test_reports_work_on_a_running_campaign(campaign, tmp_path):
    texts = []

    def design(template, rng):
        if len(texts) == 25:
            record = read_campaign(tmp_path)
            assert record.status == "running" and record.simulations
            assert all(report_text(record, name) for name in REPORTS)
            texts.append(report_text(record, "terminal"))
        texts.append("")
        return coin(template, rng)

    campaign(design, KNOBS, 40, folder=tmp_path)
    assert "still running" in texts[25]


def test_reports_load_no_torch(bench):
    script = (
        "import sys, pkgutil, importlib, cdgtool.report, cdgtool.analysis, cdgtool.campaign.replay\n"
        "for package in (cdgtool.report, cdgtool.analysis):\n"
        "    for module in pkgutil.walk_packages(package.__path__, package.__name__ + '.'):\n"
        "        importlib.import_module(module.name)\n"
        "sys.exit('torch' in sys.modules or 'numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "lines",
    [
        ("UVM_ERROR sb.sv(41) @ 1250ns: read 'h1f", "UVM_ERROR sb.sv(41) @ 90ns:  read 'hdead_beef"),
        ("x13 is 0xff, expected ab", "x2 is 0x1C, expected 3f"),
        ("[ 12.50] pc 0000beef data=ffffffff", "[ 7.00] pc deadbeef data=00000001"),
        ("off by -3 at 32'd7", "off by 12 at 32'dx"),
    ],
)
def test_lines_that_differ_in_numbers_share_a_signature(lines):
    assert signature(lines[0]) == signature(lines[1])


def test_words_are_not_masked():
    assert signature("bad add: a face faded, op=add") == "bad add: a face faded, op=add"


def test_a_bucket_offers_its_quickest_simulation(campaign):
    def design(template, rng):
        if template["seconds"] < 4:
            return coin(template, rng)
        return f"{'overflow' if template['on'] else 'underflow'} at {rng.integers(1000)}"

    found = buckets(campaign(design, KNOBS, 100))
    assert {bucket.signature for bucket in found} == {"overflow at #", "underflow at #"}
    assert all(bucket.quickest.template["seconds"] == 4 for bucket in found)


def test_forecasts_hold_where_the_truth_is_known():
    rng, inside = np.random.default_rng(1), 0
    for _ in range(50):
        rates = np.exp(rng.normal(-4, rng.uniform(1.5, 4), rng.integers(100, 3000))).clip(1e-12, 1)
        first, spent = rng.geometric(rates), int(rng.integers(100, 1000))
        curve = np.cumsum(np.bincount(first[first <= 2 * spent], minlength=2 * spent + 1))
        holes = len(first) - curve[spent] + int(rng.integers(1, 500))  # some are unreachable
        guess = extrapolate(curve[: spent + 1], holes)
        inside += guess.low <= curve[-1] - curve[spent] <= guess.high
    assert inside >= 38


def test_a_forecast_does_not_promise_every_hole():
    assert "less any that cannot be reached" in wording.forecast(extrapolate(np.arange(0, 1000, 10), holes=3))
