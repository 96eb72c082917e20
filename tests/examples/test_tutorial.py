import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", (DOCS / page).read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.system
def test_the_page_on_plusargs_runs_as_written(copy_of, tmp_path):
    folder = copy_of("docs/tutorial", tmp_path / "fifo")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    output = ""
    for language, text in blocks("plusargs.md", "sh|yaml"):
        if language == "sh":
            done = subprocess.run(["sh", "-ec", text], cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, text + done.stdout + done.stderr
            output += done.stdout
        else:
            # A whole file starts with its name; anything else is to be added to it.
            with open(folder / "campaign.yaml", "w" if text.startswith("name:") else "a") as file:
                file.write(text)
    assert "8 of 9 targets covered" in output
    assert "8 of 8 targets covered" in output
    assert "9 events, 8 hit" in output


def part(number):
    """The commands and the sample outputs of one of the tutorial's parts."""
    text = (DOCS / "tutorial.md").read_text().split("\n## ")[number]
    return [re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE) for language in ("sh", "text")]


def shell(text, folder, variables=os.environ):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"}
    done = subprocess.run(["sh", "-ec", text], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, text + done.stdout + done.stderr
    return done.stdout


@pytest.mark.system
def test_the_tutorial_closes_a_cocotb_bench_as_written(copy_of, tmp_path):
    """With a small budget: the benchmarks run the long campaigns."""
    example = copy_of("campaigns/frame-buffer", tmp_path / "frame-buffer")
    output = ""
    for text in part(1)[0]:
        text = text.replace("run campaign.yaml --jobs", "run campaign.yaml --budget 8 --jobs")
        text = text.replace("check campaign.yaml", "check campaign.yaml --simulations 1")
        output += shell(text, example / "tests")
    assert "drew from 8 of 8 sites" in output and "of 378 targets covered" in output
    assert re.search(r"(\d+) of \1 tests passed", output)


@pytest.mark.system
def test_the_tutorial_explains_waives_and_hunts_as_written(copy_of, tmp_path, verilator5):
    example = copy_of("campaigns/ibex-fetch", tmp_path / "ibex-fetch")
    (ask, mend, waive, *hunt), (screen, closed, _) = part(2)

    def verdicts(folder):
        found = json.loads(shell(f"cdgtool campaign holes {folder} --format json", example, verilator5))["holes"]
        return {hole["name"]: hole["verdict"] for hole in found}

    shown = shell(ask, example, verilator5)
    before = verdicts("ibex-fetch.cdg")
    shell(mend, example, verilator5)
    after = verdicts("mended.cdg")
    report = shell(waive, example, verilator5)
    output = "".join(shell(text, example, verilator5) for text in hunt)

    kinds = {(name.partition(".")[0], verdict) for name, verdict in before.items()}
    assert kinds >= {(kind, verdict) for kind in ("expr", "covergroup") for verdict in ("blocked", "unreachable")}
    assert all(after.get(name) == "unreachable" for name, verdict in before.items() if verdict == "unreachable")
    assert "x design failure" in output and re.search(r"Knobs that matter\s+(.*\n)*.*tb.sv:\d+, chance", output)
    assert "open again" in output and "Outcome matches: design failure" in output and "The failure is gone" in output
    assert set(screen.splitlines()) <= set(shown.splitlines()) and closed in report


def test_every_recipe_is_a_valid_campaign_file(cdgtool, tmp_path):
    recipes = blocks("recipes.md", "yaml")
    assert len(recipes) == 9
    for _, text in recipes:
        (tmp_path / "campaign.yaml").write_text(text + "template: {op: {weights: [read, write]}}\n")
        cdgtool("campaign", "check", tmp_path / "campaign.yaml", "--simulations", 0)
