"""Known failures, and replays with other arguments."""

import json
import subprocess
from xml.etree import ElementTree

import pytest

from cdgtool.analysis.failures.buckets import bucket_of
from cdgtool.analysis.suites.regression import select_regression
from cdgtool.campaign.replay import with_arguments
from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.engine.loading import load_campaign
from cdgtool.errors import GateMissed
from cdgtool.report.formats import export_text, report_text
from cdgtool.report.gates import check_gates
from cdgtool.store.reader import read_campaign
from cdgtool.templates.render import fill_command
from coverage_models.errors import InputError
from tests.hunt.conftest import CAMPAIGN


def knowing(red, entries):
    (red.root / "campaign.yaml").write_text(f"{CAMPAIGN}known_failures: {entries}\n")
    run_campaign(load_campaign(red.root / "campaign.yaml"), red.out)
    return read_campaign(red.out)


def test_known_failures_are_listed_apart_and_trip_no_gate(red):
    record = knowing(red, "[{match: 'irq (line #) dropped', reason: BUG-7}]")
    with pytest.raises(GateMissed, match=f"failed in {len(red.bucket.simulations)} simulation"):
        check_gates(record, fail_on_failures=True)
    assert "parity" in bucket_of(record, None).signature
    report = json.loads(report_text(record, "json"))
    assert [len(report["failures"]), report["known_failures"][0]["reason"]] == [1, "BUG-7"]

    record = knowing(red, r"[{match: 'irq .* dropped', reason: BUG-7}, {match: '@\d+: <i>parity', reason: <b>9}]")
    check_gates(record, fail_on_failures=True)
    assert not record.covered_at[record.names.index("queue.<b>deep</b>_mul")]
    terminal, page = report_text(record, "terminal"), report_text(record, "html")
    assert "Known failures" in terminal and "BUG-7" in terminal and "\nFailures" not in terminal
    assert "Known failures" in page and "&lt;b&gt;9" in page
    suite = ElementTree.fromstring(report_text(record, "junit"))[1]
    assert (suite.get("failures"), suite.get("skipped")) == ("0", "2")


@pytest.mark.parametrize(
    ("entries", "cause"),
    [("[{match: parity}]", "'reason' is missing"), ("[{match: 'a|', reason: x}]", "every"), ("[parity]", "mapping")],
)
def test_a_known_failure_needs_a_reason_and_a_pattern_that_can_miss(red, entries, cause):
    with pytest.raises(InputError, match=cause):
        knowing(red, entries)


CASE = """echo '<testsuite><testcase name="t"><failure message="level is %s"/></testcase></testsuite>' > results.xml"""


@pytest.mark.parametrize(
    ("keys", "known", "other"),
    [
        ("", "echo 'ERROR: level is 0x1f'", "echo 'ERROR: stall'; echo 'ERROR: level is 3'"),
        ("fail: '^BAD'", "echo 'BAD port 3'", "echo 'port 3'; exit 1"),
        ("", CASE % 7, CASE % "high"),
        ("timeout: 1", "sleep 9", "exit 1"),
    ],
)
def test_an_exported_script_excuses_known_failures_and_no_other(tmp_path, keys, known, other):
    (tmp_path / "campaign.yaml").write_text(
        f"simulator: {{command: 'sh {{root}}/bench.sh {{seed}}', coverage: c.csv, {keys}}}\nsearch: {{budget: 1}}\n"
        "known_failures:\n  - {match: 'level is #', reason: \"it's $(BUG) é\"}\n"
        "  - match: port \\d|timed out #DMA-412, see #7\n    reason: it's $(BUG) é\n"
    )
    bench = "printf 'event,count\\na,1\\n' > c.csv\n"
    (tmp_path / "bench.sh").write_text(bench)
    run_campaign(load_campaign(tmp_path / "campaign.yaml"), tmp_path / "out", parts=Parts(durable=False))
    record = read_campaign(tmp_path / "out")
    (tmp_path / "suite.sh").write_text(export_text(record, select_regression(record, seconds=0), "shell"))
    for fault, code, word in (("", 0, "PASS"), (known, 0, "KNOWN"), (other, 1, "FAIL")):
        (tmp_path / "bench.sh").write_text(bench + fault)
        done = subprocess.run(["sh", "suite.sh"], cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stdout.split()[0], done.stderr) == (code, word, "")
        assert ("it's $(BUG) é" in done.stdout) == (word == "KNOWN")


def test_replay_runs_another_command_and_keeps_the_folder(cdgtool, red):
    command = "echo {depth} > waves.vcd; sh {root}/bench.sh {seed}"
    done = cdgtool("campaign", "replay", red.out, red.number, "--command", command, "--build", "touch built")
    folder = red.out / "replay" / "runs" / f"{red.number:06d}"
    assert str(folder) in done.stdout and (red.root / "built").exists()
    assert int((folder / "waves.vcd").read_text()) == red.bucket.quickest.template["depth"]
    assert "{sed}" in cdgtool("campaign", "replay", red.out, 1, "--command", "sim {sed}", code=2).stderr


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("show {seed} {plusargs}", ["7", "+a=1", "+v=it's $x", "W=1"]),
        ("true; show {seed} 2>&1 | cat && true # note", ["7", "+v=it's $x", "W=1"]),
        ('show ARGS="{plusargs} +b"', ["""ARGS=+a=1 '+v=it'"'"'s $x' +b""", "W=1"]),
        ("show ARGS={plusargs}", ["""ARGS=+a=1 '+v=it'"'"'s $x'""", "W=1"]),
        ("true && show", ["+v=it's $x", "W=1"]),
    ],
)
def test_extra_arguments_reach_the_simulator_as_they_are(command, expected):
    filled = fill_command(with_arguments(command, ("+v=it's $x", "W=1")), {"seed": "7", "plusargs": ["+a=1"]})
    done = subprocess.run(
        ["sh", "-c", f"show() {{ printf '%s\\n' \"$@\"; }}; {filled}"], capture_output=True, text=True
    )
    assert done.stdout.splitlines() == expected
