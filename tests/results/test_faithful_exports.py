"""An export is the test that ran, is judged as that was, and names what its format cannot hold."""

import json
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import replace

import pytest
import yaml

from cdgtool.analysis.suites import regression
from cdgtool.analysis.suites.seed_free import select_seed_free
from cdgtool.campaign.run.loop import run_campaign
from cdgtool.campaign.run.warm_start import earlier_simulations
from cdgtool.campaign.setup.check import examine, run_trial
from cdgtool.cli.campaign_replay import check_simulation
from cdgtool.config.settings import SearchSettings
from cdgtool.discovery.sites import Discovery, Site, Sources
from cdgtool.errors import SimulatorError
from cdgtool.report.exports.arguments import arguments_of
from cdgtool.report.formats import EXPORTS, REPORTS, export_text, export_warnings, report_text
from cdgtool.store.reader import read_campaign
from cdgtool.templates.knobs import Range, Weights
from coverage_models.errors import InputError
from tests.simulators.support import COVER, settings_for

LENGTH = Range("length", 1, 9, 5, True)


def finished(settings, folder, budget=1):
    run_campaign(replace(settings, search=SearchSettings("dirichlet", budget)), folder)
    return read_campaign(folder)


def exported(record, form):
    return export_text(record, regression.select_regression(record, seconds=0), form)


def run_script(text, folder, **variables):
    (folder / "r.sh").write_text(text)
    environment = {"PATH": os.defpath, **variables}
    return subprocess.run(["sh", "r.sh", "runs"], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("command", "words", "warning"),
    [
        ("sh {root}/s.sh +seed={seed} +n=1 +cnt={length} {plusargs} | tee log", "+seed=7 +n=1 +cnt=3", None),
        ('make -C tb SEED={seed} PLUSARGS="+n=1 +cnt={length} {plusargs}"', "+n=1 +cnt=3", "-C tb SEED={seed}"),
        ("chmod +x s && s +ntb_random_seed={seed} '+a=b c' +cnt=$CDG_LENGTH {plusargs}", "'+a=b c' +cnt=3", None),
        ("vsim -sv_seed {seed} --cnt {length} -l x.log {plusargs} > out", "--cnt 3", "-l x.log"),
        ("MODE=2 sim +f=$HOME {plusargs}", "", "MODE=2 +f=$HOME.*no argument here holds them: length"),
    ],
)
def test_another_runner_gets_every_argument_or_a_warning(tmp_path, command, words, warning):
    arguments = arguments_of(replace(settings_for(tmp_path, command, plusargs={"length": ""}), knobs=(LENGTH,)))
    assert shlex.join(arguments.of(regression.Test("t", {"length": 3}, 7))) == words
    warnings = " ".join(arguments.warnings())
    assert re.search(warning.replace("+", r"\+").replace("$", r"\$"), warnings) if warning else not warnings


def test_dvsim_and_riscv_dv_keep_arguments_and_say_how_to_keep_seeds(tmp_path):
    command = f": +UVM_TESTNAME=smoke +seed={{seed}} +n=1 {{plusargs}}; {COVER}; echo $CDG_SEED,1 >> cov.csv"
    record = finished(replace(settings_for(tmp_path, command), knobs=(LENGTH,)), tmp_path / "out", 2)
    suite = regression.select_regression(record)
    entries = json.loads(re.sub(r"(?m)^ *//.*", "", exported(record, "dvsim")))["tests"]
    for test, entry, other in zip(suite.tests, entries, yaml.safe_load(exported(record, "riscv-dv")), strict=True):
        words = [f"+seed={test.seed}", "+n=1", f"+length={test.template['length']}"]
        assert (
            (entry["uvm_test"], entry["run_opts"]) == (other["gen_test"], other["gen_opts"].split()) == ("smoke", words)
        )
    first, second = suite.tests
    assert (
        f"-i {first.name} {second.name} --seeds {first.seed} {second.seed}"
        in export_warnings(record, suite, "dvsim")[-1]
    )
    assert '"+seed={svseed}"' in export_text(record, select_seed_free(record), "dvsim")


def test_the_script_judges_as_the_campaign_does(tmp_path):
    (tmp_path / "sim.sh").write_text(COVER)
    script = exported(
        finished(settings_for(tmp_path, "sh {root}/sim.sh {root} | tee sim.log"), tmp_path / "out"), "shell"
    )
    suite = "echo '<testsuite>%s</testsuite>' > %sresults.xml"
    for text, passes in [
        ("echo 'UVM_ERROR :    0'; " + suite % ('<testcase name="a"/>', ""), True),
        ("printf '\\033[31m# ** Error: sum\\n'", False),
        ("echo '%Error: sum' > other.log", False),
        ("exit 1", False),
        ("rm cov.csv", False),
        ("touch -t 200101010000 cov.csv", False),
        (suite % ("", ""), False),
        (suite % ("<testcase><skipped/></testcase>", ""), False),
        (suite % ("<testcase><failure/></testcase>", "$1/"), False),
        ("touch -t 200101010000 $1/results.xml", True),
    ]:
        (tmp_path / "sim.sh").write_text(f"{COVER}; {text}")
        assert run_script(script, tmp_path).returncode == (not passes), text


def every_format(record):
    suites = (regression.select_regression(record), select_seed_free(record))
    texts = {form: report_text(record, form) for form in (*REPORTS, "terminal")}
    return texts | {
        f"{form} {n}": export_text(record, suite, form) for form in EXPORTS for n, suite in enumerate(suites)
    }


def test_a_campaign_with_no_knobs_is_checked_reported_and_exported(tmp_path):
    settings = settings_for(tmp_path, COVER)
    assert examine(settings, run_trial(settings, 6, print)).facts["knobs"].startswith("none")
    texts = every_format(finished(settings, tmp_path / "out", 110))
    assert "has no knobs" in texts["html"] and json.loads(texts["json 0"])["tests"][0]["template"] == {}
    assert run_script(texts["shell 0"], tmp_path).returncode == 0


def test_check_shows_an_error_line_whatever_the_keys_say(tmp_path):
    settings = settings_for(tmp_path, f"echo '%Error: lost'; {COVER}", error_lines=False)
    assert any("%Error: lost" in line for line in examine(settings, run_trial(settings, 1, print)).warnings)


# It stands for a rewritten bench only while it holds the mark.
BENCH = f"""# /*cdg
{COVER}
grep -q '^# /.cdg' "$0" || exit 0
echo item.kind > cdgtool.drawn
grep -qs '^item.kind_WRITE [5-9][0-9][0-9]' cdgtool.knobs && echo writes,1 >> cov.csv || echo writes,0 >> cov.csv
"""
SITES = (Site("item.kind", "dist", "weights", "item.sh", 41), Site("idle.gap", "$urandom", "tilt", "item.sh", 7, "gap"))
KNOBS = (Weights("item.kind", ("READ", "WRITE"), (900, 100), (1, 1), (1000, 1000)), Range("idle.gap", -9, 9, 0, True))


@pytest.fixture
def discovered(tmp_path):
    (tmp_path / "tb").mkdir()
    (tmp_path / "tb/item.sh").write_text(BENCH)
    settings = settings_for(tmp_path / "tb", "sh {instrumented}/item.sh {seed} {plusargs}")
    return replace(settings, knobs=KNOBS, discovery=Discovery(Sources(), SITES, "one", ("a.sv:3: does not parse",)))


def test_reports_and_exports_speak_of_the_source(discovered, tmp_path):
    texts = every_format(finished(discovered, tmp_path / "out", 20))
    for form in ("html", "json 0", "yaml 0"):
        assert re.search(r"item.sh:41, weight of \w+: \d+% -(>|&gt;) ", texts[form])
    assert "idle.gap (item.sh:7)" in texts["html"] and json.loads(texts["json"])["sites_not_drawn"] == ["idle.gap"]
    for form in ("dvsim 0", "riscv-dv 0", "systemverilog 0"):
        assert "+item.kind_WRITE=" in texts[form] and "knobs patch" in texts[form] and "cdg_run" not in texts[form]
    test = json.loads(texts["json 0"])["tests"][0]
    subprocess.run(test["command"], shell=True, cwd=tmp_path, check=True)
    assert "writes,1" in (tmp_path / "cov.csv").read_text()


def test_the_script_runs_only_rewritten_source(discovered, tmp_path):
    finished(discovered, tmp_path / "first", 20)
    record = read_campaign(shutil.move(tmp_path / "first", tmp_path / "out"))
    assert check_simulation(record, 5) and not (tmp_path / "first").exists()
    script, plain = exported(record, "shell"), BENCH.replace("/*cdg", "")
    assert run_script(script, tmp_path).stderr == ""
    (tmp_path / "tb/item.sh").write_text(plain)
    done = run_script(script, tmp_path)
    assert done.returncode == 0 and "the copy that the campaign made" in done.stderr
    assert any("writes,1" in file.read_text() for file in tmp_path.glob("runs/*/cov.csv"))
    shutil.rmtree(tmp_path / "out")
    done = run_script(script, tmp_path)
    assert done.returncode == 2 and "knobs patch" in done.stderr
    (tmp_path / "tb/item.sh").write_text(plain + "#/*cdg in the source, but not in what was built\n")
    assert run_script(script, tmp_path).returncode == 1


def test_check_and_run_say_when_the_copy_did_not_run(discovered, tmp_path):
    found = examine(discovered, run_trial(discovered, 3, print))
    assert "drew from 1 of 2 sites" in found.facts["sites"] and "a.sv:3: does not parse" in found.warnings
    (tmp_path / "tb/old.sh").write_text(COVER)
    old = replace(discovered, simulator=replace(discovered.simulator, command="sh {root}/old.sh"))
    with pytest.raises(SimulatorError, match=r"(?s)fix: .* in place of \{root\}.*changes folder"):
        run_trial(old, 2, print)
    assert any("drew from a discovered site" in notice for notice in finished(old, tmp_path / "out").notices)


def test_resuming_after_an_edit_and_starting_from_other_sites(discovered, tmp_path):
    finished(discovered, tmp_path / "out", 20)
    edited = replace(discovered, discovery=replace(discovered.discovery, digest="two"))
    assert "source was edited" in finished(edited, tmp_path / "out", 21).notices[0]
    sites = (SITES[0], replace(SITES[1], name="new.gap", line=9))
    other = replace(edited, knobs=(KNOBS[0], replace(KNOBS[1], name="new.gap")))
    other = replace(other, discovery=replace(edited.discovery, sites=sites, digest="three"))
    with pytest.raises(
        InputError, match=r"(?s)item.sh:7: the site idle.gap is gone.*item.sh:9: the site new.gap is new"
    ):
        finished(other, tmp_path / "out")
    first = earlier_simulations(tmp_path / "out", other, tmp_path / "new")[0].template
    assert first["item.kind"]["WRITE"] >= 500 and first["new.gap"] == 0
