import subprocess
from dataclasses import replace

import pytest

from cdgtool.engine.loading import load_campaign


@pytest.fixture
def example(copy_of, tmp_path):
    return copy_of("campaigns/cocotb-queue", tmp_path / "store queue")


def test_the_two_campaigns_differ_by_the_bug_alone(example):
    sound, buggy = (load_campaign(example / name) for name in ("campaign.yaml", "bug.yaml"))
    assert buggy.knobs == sound.knobs
    assert replace(buggy.simulator, command=buggy.simulator.command.replace(" +bug", "")) == sound.simulator


@pytest.mark.system
def test_the_defaults_miss_the_full_queue_and_the_bug(example, campaign, tmp_path):
    report = campaign(example / "bug.yaml", tmp_path / "out", "--strategy", "fixed", "--budget", 15)
    full = {event["name"] for event in report["events"] if "full" in event["name"]}
    assert (report["simulations"], report["failed"]) == (15, 0)
    assert len(full) == 20
    assert full <= set(report["holes"])


@pytest.mark.system
def test_a_campaign_closes_the_sound_queue(example, campaign, tmp_path):
    report = campaign(example / "campaign.yaml", tmp_path / "out")
    assert (report["status"], report["covered"], report["failed"]) == ("closed", 67, 0)


@pytest.mark.system
def test_a_campaign_finds_buckets_and_reproduces_the_bug(example, campaign, cdgtool, tmp_path):
    out = tmp_path / "out"
    report = campaign(example / "bug.yaml", out, "--fail-on-failures", code=1)
    (bucket,) = report["failures"]
    assert bucket["count"] == report["failed"] > 0
    assert "level is #, expected #" in bucket["signature"]
    # Only failing simulations reach the bug's bins, and their coverage does not count.
    assert sum(".full.store_flush." in hole for hole in report["holes"]) == 2

    quickest = bucket["quickest"]
    replay = cdgtool("campaign", "replay", out, quickest["simulation"]).stdout
    assert "matches" in replay and "level is 0, expected 1" in replay

    by_hand = subprocess.run(quickest["command"], shell=True, cwd=tmp_path, capture_output=True, text=True)
    assert by_hand.returncode == 0
    assert "level is 0, expected 1" in (tmp_path / "results.xml").read_text()
