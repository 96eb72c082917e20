"""The manual's nightly jobs. Each night has a new checkout, and only what its job keeps comes from the night before."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
import yaml

from cdgtool.config.load import load_settings
from tests.regression.support import CAMPAIGN, SCRIPT, write

DOCS = Path(__file__).parents[2] / "docs"
PAGE, FILES = (DOCS / "regression.md").read_text(), {path.name: path.read_text() for path in (DOCS / "ci").iterdir()}


def gitlab():
    job = yaml.safe_load(FILES["gitlab-ci.yml"])["nightly"]
    assert job["cache"]["when"] == job["artifacts"]["when"] == "always"
    shown = [*job["artifacts"]["paths"], job["artifacts"]["reports"]["junit"]]
    return SimpleNamespace(
        steps=job["script"], saved=job["cache"]["paths"], restored=job["cache"]["paths"], shown=shown
    )


def github():
    steps = yaml.safe_load(FILES["github-nightly.yml"])["jobs"]["regression"]["steps"]
    kinds = [step.get("uses", "run").partition("@")[0].rpartition("/")[2] for step in steps]
    assert kinds == ["checkout", "restore", "run", "save", "upload-artifact"]
    _, restore, run, save, upload = steps
    assert save["if"] == upload["if"] == "always()" and save["with"]["key"].startswith(restore["with"]["restore-keys"])
    restored, saved, shown = (step["with"]["path"].split() for step in (restore, save, upload))
    return SimpleNamespace(steps=[run["run"]], saved=saved, restored=restored, shown=shown)


def jenkins():
    stages, always = FILES["Jenkinsfile"].split("always {")
    archived, results = (re.search(rf"{key}: '(.*?)'", always)[1].split(", ") for key in ("artifacts", "testResults"))
    steps, restored = re.findall(r"\bsh '(.*?)'", stages), re.findall(r"filter: '(.*?)'", stages)
    return SimpleNamespace(steps=steps, saved=archived, restored=restored, shown=archived + results)


def files(folder, patterns):
    found = (path for pattern in patterns for path in folder.glob(pattern.rstrip("/")))
    return {str(one.relative_to(folder)) for path in found for one in (path, *path.rglob("*")) if one.is_file()}


@pytest.mark.parametrize("system", [gitlab, *(pytest.param(one, marks=pytest.mark.long) for one in (github, jenkins))])
def test_a_job_fails_on_the_night_of_a_loss_and_shows_why(tmp_path, system):
    job = system()
    (command := tmp_path / "cdgtool").write_text(f'#!/bin/sh\nexec "{sys.executable}" -m cdgtool "$@"\n')
    command.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    worse = SCRIPT.replace("common,1", "common,0") + '[ $CDG_TEST != copy ] || echo "ERROR: lost"\n'
    kept = {}
    for night, (bench, code) in enumerate([(SCRIPT, 0), (worse, 1)]):
        (checkout := tmp_path / f"night {night}").mkdir()
        write(checkout, CAMPAIGN + "search: {strategy: fixed, budget: 20}\n", bench)
        (checkout / "nightly.sh").write_text(FILES["nightly.sh"])
        for name, content in kept.items():
            (checkout / name).parent.mkdir(exist_ok=True)
            (checkout / name).write_bytes(content)
        script = ["sh", "-ec", "\n".join(job.steps)]
        done = subprocess.run(script, cwd=checkout, env=environment, capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        shown = files(checkout, job.shown)
        assert {"report.html", "junit.xml"} <= shown
        kept = {
            name: (checkout / name).read_bytes() for name in files(checkout, job.saved) & files(checkout, job.restored)
        }
        assert "last.cdg/campaign.sqlite" in kept
        results = ElementTree.tostring(ElementTree.parse(checkout / "junit.xml").getroot(), "unicode")
        shutil.rmtree(checkout)
    assert re.search(r"Really lost.*\n +common", done.stdout) and "ERROR: lost" in results
    assert any(name.endswith("cdgtool.log") for name in shown)


def test_the_manuals_campaign_file_is_valid_and_it_links_to_every_job(tmp_path):
    assert load_settings(write(tmp_path, re.search(r"```yaml\n(.*?)```", PAGE, re.S)[1])).search.cost_budget == 36000
    assert set(re.findall(r"]\(ci/(.*?)\)", PAGE)) == set(FILES)
