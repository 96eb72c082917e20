"""The built wheel holds all that the command needs."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest


@pytest.mark.long
def test_a_shipped_campaign_runs_from_the_wheel_in_any_folder(cdgtool, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=Path(__file__).parents[1], check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    # A mark in the installed copy shows that it, and not the checkout, is what runs.
    shipped = tmp_path / "site/cdgtool/_campaigns/northstar.yaml"
    shipped.write_text(shipped.read_text().replace("name: northstar", "name: installed"))
    place = {"cwd": tmp_path, "env": {"PYTHONPATH": str(tmp_path / "site")}}
    cdgtool("campaign", "run", "northstar", "--budget", 40, "--strategy", "dirichlet", "--out", "out", **place)
    assert "<title>installed" in cdgtool("campaign", "report", "out", "--format", "html", **place).stdout
