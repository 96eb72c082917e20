import json
from contextlib import contextmanager

import pytest

from cdgtool.analysis.failures.buckets import buckets
from cdgtool.report.exports.reading import read_export
from cdgtool.store.reader import read_campaign
from coverage_models.errors import InputError


@contextmanager
def switched(bench, switch):
    (bench.parent / switch).touch()
    try:
        yield
    finally:
        (bench.parent / switch).unlink()


def test_a_simulation_repeats_until_the_design_changes(cdgtool, bench):
    record = read_campaign(bench)
    number = record.tally.first_hit[record.names.index("ops.cross.a=0.b=0")]
    done = cdgtool("campaign", "replay", bench, number)
    assert "Outcome matches: passed" in done.stdout and "Coverage matches" in done.stdout
    assert f"+seed={record.simulations[number - 1].seed}" in done.stderr
    with switched(bench, "changed"):
        assert "lost    ops.cross.a=0.b=0" in cdgtool("campaign", "replay", bench, number, code=1).stdout
    with switched(bench, "broken"):
        assert "now:  design failure" in cdgtool("campaign", "replay", bench, number, code=1).stdout


def test_a_failure_is_reproduced_and_its_first_folder_is_left_alone(cdgtool, bench):
    failure = buckets(read_campaign(bench))[0].quickest
    before = {path: path.stat().st_mtime_ns for path in (bench / "runs").rglob("*")}
    text = cdgtool("campaign", "replay", bench, failure.number).stdout
    assert "Outcome matches: design failure: ERROR" in text and "\x1b[2J" not in text
    assert before == {path: path.stat().st_mtime_ns for path in (bench / "runs").rglob("*")}


def test_the_suite_repeats_until_the_design_changes(cdgtool, bench, tmp_path):
    assert "Coverage matches: 22 of the 22" in cdgtool("campaign", "replay", bench, "--suite").stdout
    cdgtool("campaign", "export", bench, "-o", tmp_path / "tests.yaml")
    with switched(bench, "changed"):
        done = cdgtool("campaign", "replay", bench, "--export", tmp_path / "tests.yaml", code=1)
    assert "Coverage differs: 10 of the 22" in done.stdout


def test_a_seed_free_suite_is_checked_on_fresh_seeds(cdgtool, bench):
    text = cdgtool("campaign", "replay", bench, "--suite", "--seed-free", "--seed", 1).stdout
    assert "Observed on fresh seeds: 2" in text and "Predicted: 2" in text


@pytest.mark.parametrize(("arguments", "hint"), [([121], "from 1 to 120"), ([], "--suite"), ([1, "--suite"], "either")])
def test_bad_arguments(cdgtool, bench, arguments, hint):
    assert hint in cdgtool("campaign", "replay", bench, *arguments, code=2).stderr


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda test: test["template"].pop("depth"), "knob depth"),
        (lambda test: test["template"].update(mode="other"), "knob mode"),
        (lambda test: test["template"].update(op={"alu": 1}), "knob op"),
        (lambda test: test.update(seed="7"), "seed"),
        (lambda test: test.clear(), "no `template`"),
    ],
)
def test_an_export_that_does_not_fit_is_refused(bench, tmp_path, change, cause):
    record = read_campaign(bench)
    test = {"template": dict(record.simulations[0].template), "seed": 7}
    change(test)
    (tmp_path / "tests.json").write_text(json.dumps({"tests": [test]}))
    with pytest.raises(InputError, match=cause):
        read_export(tmp_path / "tests.json", record.settings.knobs)
