"""Folders that released versions wrote, each with two hunts and a confirmation.

The campaign of `hunted-1` was run by commit 525c91b and that of `hunted-2` by ac22a6d, which also hunted in both and
wrote `hunts.json`, the hunts of its JSON report. Their run folders are left out.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from cdgtool.analysis.failures.buckets import bucket_of
from cdgtool.analysis.failures.hunts import hunts_of
from cdgtool.campaign.hunt.loop import confirm_fix, run_hunt
from cdgtool.campaign.run.loop import run_campaign
from cdgtool.config.overrides import override
from cdgtool.engine.loading import load_campaign
from cdgtool.report.html import html_report
from cdgtool.report.hunt import hunt_fields
from cdgtool.store.codec import unpack_hits
from cdgtool.store.hunts import open_hunt
from cdgtool.store.lock import writer_lock
from cdgtool.store.reader import read_campaign
from coverage_models.errors import InputError

PARITY, STARVED = 12, 4  # simulations


@pytest.fixture(params=[1, 2])
def out(request, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name(f"hunted-{request.param}"), tmp_path / "queue"))
    return Path("out")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_as_released(now, then, key=None):
    """Today's reports may have more fields, and the bench has moved."""
    if isinstance(then, dict):
        for key in then:
            assert_as_released(now[key], then[key], key)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_as_released(*pair)
    elif key == "command":
        assert now.split()[-1] == then.split()[-1]
    else:
        assert now == (pytest.approx(then) if isinstance(then, float) else then)


def assert_whole(out):
    hunts, faults = hunts_of(read_campaign(out))
    assert not faults and [len(one.hunt.runs) for one in hunts] == [83, 12]
    assert_as_released([hunt_fields(one) for one in hunts], json.loads(Path("hunts.json").read_text()))
    names, runs = hunts[0].hunt.recorded.events.names, hunts[0].runs
    hit = {(run.status, *(names[event] for event in unpack_hits(run.hits).events)) for run in runs if run.hits}
    assert hit == {("failed", "busy", "deep_mul"), ("passed", "busy")}


def test_they_are_read_whole_without_a_write(out):
    for path in (out, *out.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222)
    before = contents(out)
    assert_whole(out)
    assert "With 2 knobs changed" in html_report(read_campaign(out)) and contents(out) == before


def test_they_stay_whole_as_the_campaign_resumes_and_they_move_into_its_store(out):
    run_campaign(override(load_campaign("campaign.yaml"), budget=30), out)
    assert_whole(out)
    for number in "12":
        with open_hunt(read_campaign(out), out / "hunts" / number, lambda: None):
            assert_whole(out)
    assert [file.name for file in out.rglob("*.sqlite")] == ["campaign.sqlite"]


def test_they_are_confirmed_and_extended(out):
    record = read_campaign(out)
    findings = confirm_fix(record, bucket_of(record, PARITY), budget=5)
    assert (findings.facts.attempt.first, findings.confirmation.fresh) == (84, (0, 5))
    before = hunts_of(record)[0][1].runs
    Path("bench.sh").write_text(Path("bench.sh").read_text().replace("FIXED=1", "FIXED=0"))
    more = run_hunt(record, bucket_of(record, STARVED), budget=45)
    assert more.finished and more.facts.settled.first > 12
    assert [(run.seed, run.status) for run in more.runs[:12]] == [(run.seed, run.status) for run in before]
    assert read_campaign(out).simulations == record.simulations


def test_the_format_does_not_change_under_a_running_campaign(out):
    record, before = read_campaign(out), (out / "campaign.sqlite").read_bytes()
    with writer_lock(out), pytest.raises(InputError, match="already running"):
        confirm_fix(record, bucket_of(record, PARITY))
    assert (out / "campaign.sqlite").read_bytes() == before


@pytest.mark.parametrize("out", [2], indirect=True)
@pytest.mark.parametrize(
    "damage",
    ["UPDATE hunt SET facts = '{}'", "DELETE FROM runs WHERE number = 3", "UPDATE runs SET template = '[]'", None],
)
def test_a_damaged_one_is_named_and_left_alone(out, damage):
    file, record = out / "hunts" / "1" / "hunt.sqlite", read_campaign(out)
    if damage:
        with closing(sqlite3.connect(file)) as connection, connection:
            connection.execute(damage)
    else:
        file.write_bytes(b"not a database" * 100)
    before = contents(out)
    with pytest.raises(InputError, match="damaged"):
        run_hunt(record, bucket_of(record, PARITY))
    hunts, (fault,) = hunts_of(record)
    assert len(hunts) == 1 and "damaged" in fault and "and hunt again" in fault and contents(out) == before
