"""A bench that changes, or moves, while its campaign is stopped."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from cdgtool.campaign.run.loop import run_campaign
from cdgtool.cli.campaign_replay import check_simulation
from cdgtool.config.overrides import override
from cdgtool.engine.loading import load_campaign
from cdgtool.report.formats import report_text
from cdgtool.store.reader import read_campaign
from coverage_models.errors import InputError
from coverage_models.goal import Goal
from tests.campaign.toys import coverage_of, growing, run, toy_settings, write_campaign

BEFORE = {"empty": 1, "full": 1, "wrap": 1, "never": 0}
AFTER = {"empty": 1, "is_full": 0, "never": 0}


def covered(record):
    return {name for name, at in zip(record.names, record.covered_at, strict=True) if at}


def as_format_1(folder):
    with closing(sqlite3.connect(folder / "campaign.sqlite")) as store:
        for table, dropped in (("events", ""), ("simulations", ""), ("results", "cost drawn"), ("starters", "seed")):
            columns = [row[1] for row in store.execute(f"PRAGMA table_info({table})")]
            kept = ", ".join(name for name in columns if name not in ("study", *dropped.split()))
            store.executescript(
                f"CREATE TABLE old AS SELECT {kept} FROM {table} ORDER BY 1; DROP TABLE {table};"
                f"ALTER TABLE old RENAME TO {table}"
            )
        store.executescript(
            "DROP TABLE segments; DROP TABLE studies; DROP TABLE causes; DROP TABLE proofs;"
            "DELETE FROM campaign WHERE key IN ('folder', 'sources', 'provenance'); PRAGMA user_version = 1"
        )


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("budget", [1, 12])
def test_bins_that_are_gone_stop_counting_until_they_are_back(tmp_path, budget, released):
    run(tmp_path, toy_settings(budget=budget), lambda job: BEFORE)
    if released:
        as_format_1(tmp_path)
    said = []
    record = run(tmp_path, toy_settings(budget=2 * budget), lambda job: AFTER, notify=said.append)
    assert (set(record.names), covered(record)) == (set(AFTER), {"empty"})
    assert said == [record.notices[0]] and "count: full, wrap; these bins are new: is_full" in said[0]
    record = run(tmp_path, toy_settings(budget=3 * budget), lambda job: BEFORE)
    assert (set(record.names), covered(record)) == (set(BEFORE), {"empty", "full", "wrap"})


@pytest.mark.parametrize("goal", [Goal(), Goal(probability=0.3)])
def test_a_named_target_that_is_gone_is_a_hole(tmp_path, goal):
    settings = replace(toy_settings(target=["full", "never"]), goal=goal)
    assert "full" in covered(run(tmp_path, settings, lambda job: BEFORE))
    record = run(tmp_path, override(settings, budget=120), lambda job: {"never": 1})
    assert (record.status, covered(record), record.holes.sum()) == ("budget", {"never"}, 1)


def test_a_hole_that_is_gone_lets_the_campaign_close(tmp_path):
    run(tmp_path, toy_settings(budget=10), lambda job: BEFORE)
    record = run(tmp_path, toy_settings(), lambda job: {"empty": 1, "full": 0})
    assert (record.status, len(record.simulations)) == ("closed", 20)
    assert "covered only by old hits" in record.notices[1] and ": full;" in record.notices[1]


def test_a_bin_that_now_needs_more_hits_is_a_hole_again(tmp_path):
    run(tmp_path, toy_settings(budget=10), lambda job: {"a": 1, "b": 0})
    record = run(tmp_path, toy_settings(budget=30), lambda job: coverage_of({"a": 0, "b": 1}, {"a": 50}))
    assert (record.status, covered(record)) == ("budget", {"b"})


def test_files_that_list_only_some_bins_are_no_change_but_hide_none(tmp_path):
    for budget in (1, 2, 3, 10, 11, 30):
        record = run(tmp_path, toy_settings(budget=budget))
    assert not record.notices and sum(name.startswith("late") for name in covered(record)) > 3
    run(tmp_path / "b", toy_settings(budget=10), lambda job: {"old": 1, "never": 0, f"seed.{job.seed}": 1})
    record = run(tmp_path / "b", toy_settings(budget=20), growing)
    assert "old" not in record.names and sum(name.startswith("seed") for name in covered(record)) == 10


def test_a_lower_budget_says_what_is_spent(tmp_path):
    said = []
    run(tmp_path, toy_settings(budget=12))
    assert run(tmp_path, toy_settings(budget=5), notify=said.append).settings.search.budget == 12
    assert "12 simulations are already spent" in said[0]


def resumed(file, budget=2):
    run_campaign(override(load_campaign(file), budget=budget, strategy="fixed"), file.with_name("out"))
    return read_campaign(file.with_name("out"))


@pytest.mark.parametrize("name", ["sim.sh", "rtl/fifo.sv"])
def test_edited_source_is_named_and_reopens_a_closed_campaign(tmp_path, name):
    file = write_campaign(tmp_path, "cp $1/bins coverage.csv # CDG_SEED\n", command="sh {root}/sim.sh {root}")
    (tmp_path / "rtl").mkdir()
    (tmp_path / "rtl/fifo.sv").write_text("module fifo; endmodule\n")
    (tmp_path / "bins").write_text("event,count\na,1\n")
    resumed(file)
    (tmp_path / "new.sv").touch()
    record = resumed(file, 4)
    assert (record.status, len(record.simulations), record.notices) == ("closed", 2, ())
    (tmp_path / "bins").write_text("event,count\na,0\nb,0\n")
    with (tmp_path / name).open("a") as source:
        source.write("\n")
    assert resumed(file, 2).sources == record.sources  # until the edited source has been simulated
    before, record = record, resumed(file, 4)
    assert record.sources[name] != before.sources[name]
    assert record.status == "budget" and f"edited ({name}); these bins are new: b" in record.notices[0]
    assert "only by old hits" in report_text(record, "terminal")


@pytest.mark.parametrize("released", [False, True])
@pytest.mark.parametrize("move", [shutil.move, shutil.copytree])
def test_a_moved_or_copied_campaign_runs_its_own_bench(tmp_path, capsys, move, released):
    (tmp_path / "a").mkdir()
    resumed(write_campaign(tmp_path / "a"))
    if released:
        as_format_1(tmp_path / "a/out")
    assert not read_campaign(tmp_path / "a/out").moved
    move(tmp_path / "a", tmp_path / "b")
    assert check_simulation(read_campaign(tmp_path / "b/out"), 1)
    assert len((tmp_path / "b/launches").read_text().split()) == 3 and "has moved" in capsys.readouterr().err


def test_a_folder_that_moved_alone_says_which_bench_it_runs(tmp_path):
    for name in "ab":
        (tmp_path / name).mkdir()
    resumed(write_campaign(tmp_path / "a"))
    write_campaign(tmp_path / "b", command="another")
    record = read_campaign(shutil.move(tmp_path / "a/out", tmp_path / "b"))
    assert record.settings.root == tmp_path / "a" and str(tmp_path / "a") in record.moved
    shutil.rmtree(tmp_path / "a")
    with pytest.raises(InputError, match="bench has moved"):
        check_simulation(record, 1)


@pytest.mark.parametrize(
    ("weights", "notice"),
    [
        ("{a: 1, b: 4999}}", "rounded to 1:999 to sum to 1000; set `total: 5000`"),
        ("{a: 0.004, b: 99.996}}", "set `total: 100000`"),
        ("{a: 1, b: 4999}, total: 5000}", None),
        ("{a: 1, b: 1, c: 1, d: 0}}", None),
    ],
)
def test_weights_are_not_rounded_in_silence(tmp_path, weights, notice):
    file = write_campaign(tmp_path)
    file.write_text(file.read_text().replace("[alu, mul, load]}", weights))
    notices = json.loads(report_text(resumed(file, 1), "json"))["notices"]
    assert notice in notices[0] if notice else not notices
