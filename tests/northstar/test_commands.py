import json
from collections import Counter

import pytest

from cdgtool.simulators.base import Job
from cdgtool.simulators.northstar import NorthStar
from coverage_models.errors import InputError
from coverage_models.readers import read_coverage
from northstar_sim.templates import read_template

TEMPLATE = {"instruction": {"Sim": 3, "Cm3": 1}}


def test_simulate_gives_probabilities_with_intervals(cdgtool):
    done = cdgtool("northstar", "simulate", "--weights", "instruction=Nop", "--runs", 100, "--format", "json")
    idle, *others = json.loads(done.stdout)["events"]
    assert (idle["name"], idle["probability"]) == ("classic.c0=Nop.s0=Nop.c1=0.s1=0.s1_cr=0", 1)
    assert idle["low"] == pytest.approx(0.025**0.01)
    assert [(event["hits"], round(event["high"], 4)) for event in others] == [(0, 0.0362)] * 53


def test_trace_and_simulate_show_the_simulation_that_a_campaign_runs(cdgtool, tmp_path):
    (tmp_path / "template.json").write_text(json.dumps(TEMPLATE), encoding="utf-16")
    options = "--model", "pipeline", "--template", "template.json", "--seed", 77
    expected = NorthStar("pipeline").run(Job(1, TEMPLATE, 77)).coverage
    cdgtool("northstar", "simulate", *options, "--coverage", "coverage.csv", cwd=tmp_path)
    written = read_coverage(tmp_path / "coverage.csv")
    assert (written.names, written.counts.tolist()) == (expected.names, expected.counts.tolist())

    cycles = cdgtool("northstar", "trace", *options, cwd=tmp_path).stdout.splitlines()[11:111]
    assert Counter(line.split()[-1] for line in cycles) == Counter(
        dict(zip(written.names, written.counts, strict=True))
    )
    assert all(("[reg]" in line) == ("stall=reg" in line) for line in cycles)


def test_a_template_can_be_text_lists_or_assignments():
    template = read_template('{"cr": [1, 3], "source": {"r0": 1}}', ["source=r1:0.5, r2"])
    assert template == {"cr": {"unused": 1, "used": 3}, "source": {"r1": 0.5, "r2": 1}}


@pytest.mark.parametrize(
    ("text", "assignment", "message"),
    [
        ('{"cr": ', "cr=used", "not JSON"),
        ('{"op": {}}', "cr=used", "no directive 'op'"),
        ('{"cr": [1]}', "cr=used", "a weight for each option"),
        ('{"cr": {"used": NaN}}', "cr=used", "not a weight"),
        ("{}", "cr=usd", "no option 'usd'"),
        ("{}", "cr=used:-1", "not a weight"),
        ("{}", "cr=used:lots", "not a weight"),
        ("{}", "cr=used:0", "no weight above 0"),
    ],
)
def test_a_wrong_template_is_explained(text, assignment, message):
    with pytest.raises(InputError, match=message):
        read_template(text, [assignment])


def test_a_missing_template_file_exits_2(cdgtool, tmp_path):
    assert "nowhere.json" in cdgtool("northstar", "trace", "--template", "nowhere.json", code=2, cwd=tmp_path).stderr
