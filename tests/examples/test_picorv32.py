import os
import shutil
import subprocess
import sys

import pytest

from cdgtool.engine.loading import load_campaign
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from coverage_models.readers import merge, read_coverage

FILES = ("coverage.dat", "functional.csv")


@pytest.fixture(scope="module")
def example(copy_of, common_folder, cdgtool):
    with common_folder() as folder:
        root = folder / "pico rv32"
        if not root.exists():
            copy_of("campaigns/picorv32", root)
            cdgtool("campaign", "check", root / "campaign.yaml", timeout=1800)
    return root


def simulate(example, folder, *plusargs):
    subprocess.run([example / "obj/Vtop", *plusargs], cwd=folder, check=True, capture_output=True)
    return [(folder / name).read_bytes() for name in FILES]


def test_has_thirty_knobs_of_all_four_kinds(copy_of, tmp_path):
    knobs = load_campaign(copy_of("campaigns/picorv32", tmp_path / "copy") / "campaign.yaml").knobs
    assert len(knobs) >= 30
    assert {type(knob) for knob in knobs} == {Weights, Range, Choice, Flag}


@pytest.mark.system
def test_a_seed_repeats_and_another_differs(example, tmp_path):
    first = simulate(example, tmp_path, "+seed=7")
    assert simulate(example, tmp_path, "+seed=7") == first
    assert all(new != old for new, old in zip(simulate(example, tmp_path, "+seed=8"), first, strict=True))


@pytest.mark.system
def test_the_quick_writer_agrees_with_verilators(example, tmp_path):
    ours, verilators = (simulate(example, tmp_path, f"+verilator_writer={flag}")[0] for flag in (0, 1))
    assert ours.count(b"v_toggle") > 1000 and ours.count(b"v_line") > 100
    assert sorted(ours.splitlines()) == sorted(verilators.splitlines())


@pytest.mark.system
def test_an_unknown_knob_is_refused(example, tmp_path):
    done = subprocess.run([example / "obj/Vtop", "+kind_vector=1"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "ERROR: +kind_vector is not a knob\n")


@pytest.mark.system
def test_a_second_build_does_nothing(example):
    assert subprocess.run(["make", "--question"], cwd=example).returncode == 0


@pytest.mark.system
@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ([f"CDG_PYTHON={sys.executable}", "VERILATOR=absent"], "apt-get install verilator"),
        (["CDG_PYTHON=false"], "pip install pythondata-cpu-picorv32"),
    ],
)
def test_the_build_names_what_is_missing(copy_of, tmp_path, variables, advice):
    root = copy_of("campaigns/picorv32", tmp_path / "copy")
    done = subprocess.run(["make", *variables], cwd=root, capture_output=True, text=True)
    assert done.returncode != 0
    assert advice in done.stderr


@pytest.mark.system
def test_the_search_leads_and_its_script_keeps_the_coverage(example, campaign, cdgtool, tmp_path):
    searched, *baselines = (
        campaign(example / "campaign.yaml", tmp_path / strategy, "--budget", 300, "--strategy", strategy)
        for strategy in ("dnnaif", "dirichlet", "fixed")
    )
    for baseline in baselines:
        assert (baseline["simulations"], baseline["failed"]) == (300, 0)
        # A strategy that had learnt nothing would be ahead by luck half of the time, but not by a fifth of the holes.
        assert searched["targets"] - searched["covered"] < 0.8 * (baseline["targets"] - baseline["covered"])
    assert (searched["simulations"], searched["failed"]) == (300, 0)

    script = tmp_path / "regression.sh"
    cdgtool("campaign", "export", tmp_path / "dnnaif", "--format", "shell", "--time-limit", 2, "--output", script)
    shutil.rmtree(tmp_path / "dnnaif")
    without_cdgtool = {"PATH": os.defpath, "CDG_PYTHON": "false"}
    subprocess.run(["sh", script, "runs"], cwd=tmp_path, env=without_cdgtool, check=True)

    reached = merge([read_coverage(path) for name in FILES for path in tmp_path.glob(f"runs/*/{name}")])
    hit = {name for name, count in zip(reached.names, reached.counts, strict=True) if count}
    assert hit == {event["name"] for event in searched["events"] if event["hits"]}
    assert len(hit) == searched["covered"]
