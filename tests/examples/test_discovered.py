"""The two SystemVerilog benches that have no knobs of their own."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

from cdgtool.campaign.run.loop import run_campaign
from cdgtool.config.shipped import find_campaign
from cdgtool.engine.loading import load_campaign

EXAMPLES = ("ibex-lsu", "crossbar")
BUDGET = 100


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("example", EXAMPLES)
def test_every_knob_is_discovered(example):
    settings = load_campaign(find_campaign(example))
    assert {knob.name for knob in settings.knobs} == settings.discovery.names()
    assert {"dist", "randcase", "$urandom_range"} <= {site.kind for site in settings.discovery.sites}
    assert not any(b"plusargs" in text for text in contents(settings.root / "tb").values())


@pytest.mark.system
@pytest.mark.parametrize("example", EXAMPLES)
def test_a_campaign_passes_and_beats_the_defaults(example, cdgtool, verilator5, monkeypatch, tmp_path):
    for name, value in verilator5.items():
        monkeypatch.setenv(name, value)
    settings = load_campaign(find_campaign(example))
    sources = contents(settings.root)

    cdgtool("campaign", "run", example, "--budget", BUDGET, "--out", "searched", cwd=tmp_path, timeout=1800)
    # The baseline runs what the search has built.
    baseline = replace(settings, search=replace(settings.search, strategy="fixed", budget=BUDGET))
    run_campaign(baseline.with_mirror_in(tmp_path / "searched"), tmp_path / "fixed")

    searched, fixed = (
        json.loads(cdgtool("campaign", "report", tmp_path / name, "--format", "json").stdout)
        for name in ("searched", "fixed")
    )
    for report in (searched, fixed):
        assert (report["simulations"], report["failed"]) == (BUDGET, 0)
        assert len(report["events"]) > 1000
    # Seeds alone move the holes by under a tenth.
    assert len(searched["events"]) - searched["covered"] < 0.75 * (len(fixed["events"]) - fixed["covered"])
    assert contents(settings.root) == sources


@pytest.mark.system
@pytest.mark.parametrize("example", EXAMPLES)
@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ([f"CDG_PYTHON={sys.executable}", "VERILATOR=absent"], "needs Verilator 5.052 or later"),
        (["CDG_PYTHON=false"], "pip install pythondata-cpu-ibex"),
    ],
)
def test_the_build_names_what_is_missing(example, variables, advice, copy_of, verilator5, tmp_path):
    root = copy_of(f"campaigns/{example}", tmp_path / "copy")
    done = subprocess.run(["make", *variables], cwd=root, env=verilator5, capture_output=True, text=True)
    assert done.returncode != 0
    assert advice in done.stderr
