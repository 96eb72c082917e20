import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import hjson
import pytest

from cdgtool.analysis.failures.buckets import bucket_of, buckets
from cdgtool.analysis.failures.hunts import hunt_of, hunts_of, select_hunted
from cdgtool.campaign.hunt.loop import confirm_fix, run_hunt
from cdgtool.campaign.run.loop import run_campaign
from cdgtool.config.overrides import override
from cdgtool.engine.loading import load_campaign
from cdgtool.engine.progress import Watcher
from cdgtool.errors import Interrupted, SimulatorError
from cdgtool.report.formats import export_text
from cdgtool.report.html import html_report
from cdgtool.report.hunt import confirmation_lines, hunt_fields
from cdgtool.report.json_report import json_report
from cdgtool.search.hunt.steps import Step
from cdgtool.store.reader import read_campaign
from coverage_models.errors import InputError
from tests.campaign.toys import essence, in_process
from tests.hunt.conftest import CAMPAIGN, red_campaign


def test_a_hunt_amplifies_shrinks_and_proves(hunted):
    result = hunted.result
    assert result["conclusion"] == "amplified" and result["simulations"] <= 200
    assert result["failures"] >= 0.8 * result["runs"] and result["runs"] == 20
    assert result["defaults"]["failures"] == 0 < result["defaults"]["runs"]
    assert result["changed"] == ["op", "depth", "length"]
    assert result["template"]["depth"] >= 6 and result["template"]["length"] < 1000
    assert [event["name"] for event in result["events"]] == ["queue.<b>deep</b>_mul"]


def test_the_proof_has_seeds_of_its_own_and_every_template_is_legal(hunted):
    runs = hunt_of(hunted.record, hunted.bucket).runs
    seeds = [one.seed for one in (*runs, *hunted.record.simulations)]
    assert len(set(seeds)) == len(seeds) and not (hunted.root / "illegal").exists()
    assert all(run.template == hunted.result["template"] for run in runs if run.step is Step.PROVE)


def test_the_campaign_stays_as_it_was_and_few_folders_are_kept(hunted):
    now, before = read_campaign(hunted.out), hunted.record
    assert essence(now) == essence(before)
    assert (now.notices, now.wall_seconds, now.origins) == (before.notices, before.wall_seconds, before.origins)
    assert [file.name for file in hunted.out.rglob("*.sqlite")] == ["campaign.sqlite"]
    assert 1 <= len(list((hunted.out / "hunts" / "1" / "runs").iterdir())) <= 4


def test_the_commands_reproduce_the_failure(hunted, tmp_path):
    done = subprocess.run(["sh", "-c", hunted.result["command"]], cwd=tmp_path, capture_output=True, text=True)
    assert "parity" in done.stdout
    done = in_process("campaign", "replay", hunted.out, hunted.number, "--hunted", "--", "+verbose")
    assert f"seed {hunted.result['seed']}" in done.stderr
    assert "Outcome matches: design failure" in done.stdout and "+high=4 +verbose" in done.stdout


def test_reports_show_it_and_asking_again_runs_nothing(hunted):
    done = in_process("campaign", "hunt", hunted.out, hunted.number)
    assert "already ended" in done.stderr and "With 3 knobs changed" in done.stdout and "mul 25% -> " in done.stdout
    assert json.loads(json_report(hunted.record))["hunts"][0]["simulations"] == hunted.result["simulations"]
    page = html_report(hunted.record)
    assert "With 3 knobs changed" in page and "<i>parity" not in page and "<b>deep" not in page


def test_the_exported_test_fails_until_the_fix(fix):
    bench = fix(0)
    for name in ("hunted.sh", "hunted.json"):
        assert "1 hunted test" in in_process("campaign", "export", bench.out, "--hunts", "-o", bench.root / name).stderr
    in_process("campaign", "replay", bench.out, "--export", bench.root / "hunted.json", code=1)
    assert subprocess.run(["sh", "hunted.sh"], cwd=bench.root, capture_output=True).returncode == 1
    script = bench.root / "bench.sh"
    script.write_text(script.read_text().replace("FIXED=0", "FIXED=1"))
    assert subprocess.run(["sh", "hunted.sh"], cwd=bench.root, capture_output=True).returncode == 0


def test_a_fix_is_confirmed(fix):
    bench = fix(1)
    assert "gone, with 99.99% confidence" in in_process("campaign", "hunt", bench.out, bench.number, "--confirm").stdout
    after = hunt_fields(hunt_of(bench.record, bench.bucket))["confirmation"]
    assert (after["failures"], after["runs"]) == (0, 60) and "The failure is gone" in html_report(bench.record)
    with pytest.raises(InputError, match=r"edited since this hunt began: bench\.sh"):
        run_hunt(bench.record, bench.bucket, budget=500)


def test_no_fix_is_not_confirmed(fix):
    bench = fix(0)
    done = in_process("campaign", "hunt", bench.out, bench.number, "--confirm", "--budget", 5, code=1)
    assert "still there" in done.stdout and "no source file" in done.stdout


def test_another_failure_in_its_place_confirms_nothing(fix):
    bench = fix(2)
    findings = confirm_fix(bench.record, bench.bucket, budget=20)
    after = findings.confirmation
    assert after.conclusion == "unclear" and "fail in another way" in confirmation_lines(findings, after)[0]


def test_an_interrupted_hunt_goes_on_as_if_it_had_not_been(red, hunted):
    def stop(now):
        if now.finished >= 45:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(Interrupted):
        run_hunt(red.record, red.bucket, budget=200, watcher=Watcher(stop))
    assert hunt_of(red.record, red.bucket).conclusion == "unfinished" and "interrupted" in html_report(red.record)
    with pytest.raises(InputError, match="has not finished"):
        confirm_fix(red.record, red.bucket)
    result = hunt_fields(run_hunt(red.record, red.bucket))
    assert all(result[key] == hunted.result[key] for key in ("template", "failures", "simulations", "seed"))


def test_a_simulator_that_cannot_run_costs_no_budget_and_a_larger_one_extends(red):
    (red.root / "down").touch()
    with pytest.raises(SimulatorError, match="no coverage file"):
        run_hunt(red.record, red.bucket, budget=30)
    (red.root / "down").unlink()
    first = run_hunt(red.record, red.bucket)
    assert first.rate(first.runs).runs == len(first.runs) == 30
    with pytest.raises(InputError, match="no room for a new proof"):
        run_hunt(red.record, red.bucket, budget=31)
    more = run_hunt(red.record, red.bucket, budget=70)
    assert more.facts.settled.first > 30 and len(more.runs) <= 70 and more.proof.runs == 20
    assert len(run_hunt(red.record, red.bucket, budget=12, restart=True).runs) == 12


def test_other_buckets_are_not_counted(red):
    findings = run_hunt(red.record, next(b for b in buckets(red.record) if "irq" in b.signature), budget=120)
    assert {"mode", "irq"} <= set(findings.changed) <= {"mode", "irq", "length"} and findings.proof.share == 1
    assert findings.rate(findings.runs).failures == sum("irq" in run.error for run in findings.runs)


def test_a_hunt_keeps_to_the_test_that_fails(tmp_path):
    tests = "tests: {smoke: {template: {laps: {range: [1, 9]}}}, stress: {defaults: {depth: 7}}}\n"
    red = red_campaign(tmp_path, CAMPAIGN.replace("+seed=", "{test} +seed=").replace("dirichlet", "fixed") + tests)
    findings = run_hunt(red.record, red.bucket, budget=150)
    assert {run.template["test"] for run in findings.runs} == {"stress"} and hunt_fields(findings)["test"] == "stress"
    assert "op" in findings.changed and not {"depth", "test"} & set(findings.changed) and findings.proof.share > 0.6

    # A runner joins or refuses two entries of one name, so the hunted test must not take the name of the user's.
    exported = export_text(red.record, select_hunted(red.record), "dvsim")
    assert [test["name"] for test in hjson.loads(exported)["tests"]] == ["queue_hunt_1"] and "in place" not in exported
    assert "- test: queue_hunt_1\n" in export_text(red.record, select_hunted(red.record), "riscv-dv")


def test_a_campaign_with_no_knobs_gets_its_rate(tmp_path):
    values = "CDG_OP_MUL=500 CDG_DEPTH=8 CDG_LENGTH=1 CDG_LOW=0 CDG_HIGH=0 CDG_GAP=5"
    text = f"simulator: {{command: '{values} sh {{root}}/bench.sh', coverage: coverage.csv, fail: ERROR}}\n"
    red = red_campaign(tmp_path, text + "search: {budget: 10}\n")
    findings = run_hunt(red.record, bucket_of(red.record, None), budget=30)
    assert (findings.conclusion, findings.changed, findings.proof.runs) == ("independent", [], 30)


@pytest.mark.parametrize(("gate", "conclusion"), [("1", "independent"), ("$CDG_ON", "defaults")])
def test_a_failure_that_needs_no_change_says_so(tmp_path, gate, conclusion):
    command = (
        f"(echo event,count; echo a,0) > c.csv; echo 1; [ $(({{seed}} / 7 % 2 * {gate})) = 0 ] || echo ERROR parity"
    )
    text = f"simulator: {{command: '{command}', coverage: c.csv, fail: ERROR, cost: '^(1)'}}\n"
    text += "template: {on: {flag: true}, op: {weights: [a, b]}}\nsearch: {strategy: dirichlet, budget: 60}\n"
    red = red_campaign(tmp_path, text)
    findings = run_hunt(red.record, red.bucket, budget=80)
    assert (findings.conclusion, findings.changed) == (conclusion, [])


@pytest.mark.system
def test_a_hunt_runs_through_a_launcher_and_on_dask(tmp_path):
    for name, run in (("launcher", "launcher: env"), ("dask", "dask: {cluster: local}")):
        red = red_campaign(tmp_path / name)
        (red.root / "campaign.yaml").write_text(CAMPAIGN.replace("jobs: 2", f"jobs: 2, {run}"))
        command = [sys.executable, "-m", "cdgtool", "campaign"]
        subprocess.run([*command, "run", "campaign.yaml", "--out", "out"], cwd=red.root, check=True)
        subprocess.run([*command, "hunt", "out", str(red.number), "--budget", "12"], cwd=red.root, check=True)
        findings = hunt_of(red.record, red.bucket)
        assert findings.rate(findings.runs).runs == 12


def test_bad_requests(red):
    passed = next(one.number for one in red.record.simulations if not one.error)
    for number, cause in ((None, "2 failure buckets"), (passed, "passed"), (61, "no finished simulation")):
        with pytest.raises(InputError, match=cause):
            bucket_of(red.record, number)
    with pytest.raises(InputError, match="out of range"):
        run_hunt(red.record, red.bucket, budget=3)
    with pytest.raises(InputError, match="has not been hunted"):
        confirm_fix(red.record, red.bucket)


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE studies SET state = '{}'",
        "DELETE FROM simulations WHERE study > '' AND number = 3",
        "UPDATE simulations SET template = '[]' WHERE study > ''",
    ],
)
def test_a_damaged_hunt_is_named_and_the_report_goes_on(fix, damage):
    bench = fix(0)
    with closing(sqlite3.connect(bench.out / "campaign.sqlite")) as connection, connection:
        connection.execute(damage)
    with pytest.raises(InputError, match="damaged"):
        run_hunt(bench.record, bench.bucket)
    assert "and hunt again" in hunts_of(bench.record)[1][0] and "damaged" in html_report(bench.record)
    shutil.rmtree(bench.out / "hunts" / "1")
    assert len(run_hunt(bench.record, bench.bucket, budget=10).runs) == 10 and not hunts_of(bench.record)[1]


def test_a_hunt_runs_beside_its_campaign_but_not_beside_itself(red):
    def hunt_meanwhile(now):
        if now.activity == "building":
            run_hunt(red.record, red.bucket, budget=10, watcher=Watcher(hunt_again))

    def hunt_again(now):
        with pytest.raises(InputError, match="already running"):
            run_hunt(red.record, red.bucket, restart=True)

    run_campaign(override(load_campaign(red.root / "campaign.yaml"), budget=65), red.out, (), Watcher(hunt_meanwhile))
    record = read_campaign(red.out)
    assert (record.status, len(record.simulations)) == ("budget", 65) and hunt_of(record, red.bucket).finished


def test_a_store_that_is_copied_alone_keeps_its_hunts(fix, hunted):
    bench = fix(0)
    shutil.rmtree(bench.out / "hunts")
    run_hunt(bench.record, next(b for b in buckets(bench.record) if "irq" in b.signature), budget=10)
    assert [len(one.runs) for one in hunts_of(bench.record)[0]] == [hunted.result["simulations"], 10]
