"""Gates, reports and exports on campaigns whose benches are functions."""

import json
import random
import subprocess
from contextlib import suppress
from xml.etree import ElementTree

import pytest

from cdgtool.analysis.failures.buckets import bucket_of, families, in_family
from cdgtool.analysis.failures.diff import compare_campaigns
from cdgtool.analysis.suites.regression import select_regression
from cdgtool.analysis.suites.seed_free import select_seed_free
from cdgtool.errors import GateMissed
from cdgtool.report.exports.summary import describe
from cdgtool.report.formats import export_text, report_text
from cdgtool.report.gates import check_diff_gates, check_gates
from cdgtool.simulators.base import Status
from coverage_models.errors import InputError
from tests.gates.support import command, night

FIXED = "search: {strategy: fixed, budget: 40}\n"
KNOWN = "known_failures: [{match: 'on port 3', reason: T-1}]\n"


def ports(*failing):
    return lambda template, rng: f"ERROR: parity on port {port}" if (port := rng.randrange(8)) in failing else {"a": 1}


@pytest.mark.parametrize("entry_stays", [True, False])
def test_diff_sees_a_new_failure_behind_a_known_ones_name(tmp_path, entry_stays):
    old = night(tmp_path, FIXED + KNOWN, ports(3))
    new = night(tmp_path, FIXED + KNOWN * entry_stays, ports(3, 5), old)
    diff = compare_campaigns(old, new)
    assert [{one.error for one in bucket.simulations} for bucket in diff.new_failures] == [{"ERROR: parity on port 5"}]
    assert not diff.vanished_failures
    with pytest.raises(GateMissed, match="1 new failure"):
        check_diff_gates(new, diff, False, True)


def test_listing_a_failure_as_known_makes_it_neither_new_nor_vanished(tmp_path):
    old = night(tmp_path, FIXED, ports(3))
    diff = compare_campaigns(old, night(tmp_path, FIXED + KNOWN, ports(3), old))
    assert diff.new_failures == diff.vanished_failures == []


def test_a_failure_whose_seed_now_hangs_has_not_passed_again(tmp_path):
    old = night(tmp_path, FIXED, ports(3))
    new = night(tmp_path, FIXED, lambda template, rng: Status.TIMEOUT if rng.randrange(8) == 3 else {"a": 1}, old)
    assert [one.passed_again for one in compare_campaigns(old, new).vanished_failures] == [False]
    check_gates(new, fail_on_failures=True)
    with pytest.raises(GateMissed, match="timed out"):
        check_gates(new, fail_on_timeouts=True)


def corner(alive, shift=0):
    """`deep` needs a corner of the knobs, and the lucky bins need nothing but a seed."""

    def behave(template, rng):
        for _ in range(shift):
            rng.random()
        lucky = {f"lucky.{n}": rng.random() < 0.002 * 1.1**n for n in range(50)}
        return {**lucky, "deep": alive and template["a"] > 60 and template["b"] > 60}

    return behave


@pytest.mark.parametrize(("shift", "hits"), [(0, 1), (0, 5), (77, 5)])
def test_a_bin_is_really_lost_if_its_simulations_ran_again_and_luck_is_no_loss(tmp_path, shift, hits):
    text = "template: {a: {range: [0, 99]}, b: {range: [0, 99]}}\nsearch: {strategy: dirichlet, budget: %d}\n"
    text += f"goal: {{hits: {hits}}}\n"
    old = night(tmp_path, text % 400, corner(True))
    same, worse = (night(tmp_path, text % 60, corner(alive, shift), old) for alive in (True, False))
    assert not compare_campaigns(old, same).real_losses
    assert [loss.name for loss in compare_campaigns(old, worse).real_losses] == ["deep"]
    assert compare_campaigns(old, same).losses or not shift


def test_a_bin_that_one_seed_hit_is_really_lost_if_that_seed_hits_all_else_as_before(tmp_path):
    old = night(tmp_path, FIXED, corner(False))
    rare = old.names[old.tally.hits.tolist().index(1)]
    new = night(tmp_path, FIXED, lambda template, rng: corner(False)(template, rng) | {rare: 0}, old)
    assert [loss.name for loss in compare_campaigns(old, new).real_losses] == [rare]


@pytest.fixture(scope="module")
def short_night(tmp_path_factory):
    """The budget ends before the last two tests. Of the others, only `main` adds coverage."""
    results = {"main": {"a": 1, "b": 1}, "checks": {"a": 1}, "reset": Status.BROKEN, "red": "ERROR: bad"}
    text = "tests: [main, checks, reset, red, late, later]\nsearch: {strategy: fixed, budget: 4}\n"
    return night(tmp_path_factory.mktemp("short"), text, lambda one, rng: results[one["test"]])


def test_reports_and_the_gate_name_tests_that_never_ran_or_are_always_broken(short_night):
    report = json.loads(report_text(short_night, "json"))
    assert (report["tests_never_run"], report["tests_always_broken"]) == (["late", "later"], ["reset"])
    assert "2 of 6 listed tests never ran: late, later" in report_text(short_night, "terminal")
    cases = ElementTree.fromstring(report_text(short_night, "junit")).findall(".//testcase[@classname='tests']")
    assert {case.get("name"): case[0].tag for case in cases} == {
        "late": "skipped",
        "later": "skipped",
        "reset": "error",
    }
    with pytest.raises(GateMissed, match=r"never ran: late, later\n.*in every run: reset$"):
        command("campaign", "report", short_night.folder, "--fail-on-missing-tests")


@pytest.mark.parametrize("select", [select_regression, select_seed_free])
def test_an_export_keeps_every_test_or_names_those_that_it_drops(short_night, select):
    others = ["checks", "reset", "red", "late", "later"]
    whole, least = (select(short_night, every_test=every_test) for every_test in (True, False))
    data = json.loads(export_text(short_night, whole, "json"))
    assert (data["reseeds"], data["left_out"]) == (dict.fromkeys(["main", *others], 1), [])
    assert len({test.name for test in whole.tests}) == 6
    assert json.loads(export_text(short_night, least, "json"))["left_out"] == others
    assert f"that no bin shows: {', '.join(others)}." in " ".join(describe(short_night, least))


def test_a_waived_event_is_counted_apart_and_one_that_was_hit_misses_the_gate(tmp_path):
    (tmp_path / "waivers.yaml").write_text("- {match: never, reason: tied off}\n- {match: wrong, reason: unused}\n")
    text = "coverage: {waivers: waivers.yaml}\n" + FIXED
    old = night(tmp_path, FIXED, lambda template, rng: {"a": 1, "wrong": 1})
    sound, hit = (night(tmp_path, text, lambda template, rng, n=n: {"a": 1, "wrong": n}) for n in (0, 1))
    check_gates(sound, 100)
    assert not compare_campaigns(old, sound).losses
    with pytest.raises(GateMissed, match="a waiver is wrong: wrong"):
        check_gates(hit, 0)
    cases = ElementTree.fromstring(report_text(hit, "junit")).findall(".//testcase[@classname='waived']")
    assert [(case.get("name"), case[0].tag) for case in cases] == [("never", "skipped"), ("wrong", "failure")]


def test_a_family_is_hunted_as_one_and_a_fix_of_one_bucket_is_no_fix(tmp_path, capsys):
    (tmp_path / "campaign.yaml").write_text(
        "simulator: {command: 'sh {root}/sim.sh', coverage: c.csv}\n"
        "template: {op: {weights: [add, sub]}}\nsearch: {strategy: fixed, budget: 16}\n"
    )

    def hunt(cases, *flags):
        script = f"printf 'event,count\\na,0\\n' > c.csv; case $((CDG_SEED / 7 % 3)) in {cases} esac"
        (tmp_path / "sim.sh").write_text(script)
        if not (tmp_path / "out").exists():
            command("campaign", "run", tmp_path / "campaign.yaml", "--out", tmp_path / "out")
        capsys.readouterr()
        with suppress(GateMissed):
            command("campaign", "hunt", tmp_path / "out", "--family", "--budget", 30, "--format", "json", *flags)
        return json.loads(capsys.readouterr().out)

    add, sub = "0) echo 'ERROR: add is off by 1';;", "1) echo 'ERROR: sub is off by 2';;"
    result = hunt(add + sub)
    assert (result["signature"], result["family"], result["other_failures"]) == ("ERROR: <name> is off by #", True, [])
    assert [hunt(cases, "--confirm")["confirmation"]["conclusion"] for cases in (sub, "")] == ["present", "gone"]


def test_flags_old_and_new(short_night, tmp_path):
    def written(*arguments):
        command("campaign", *arguments, "--output", tmp_path / "out.json")
        return json.loads((tmp_path / "out.json").read_text())

    folder = short_night.folder
    for by, unit in (("cost", "cost"), ("time", "seconds"), ("count", "tests")):
        assert written("export", folder, "--by", by) == written("export", folder, f"--by-{by}")
        assert written("export", folder, "--by", by)["minimised"] == unit
    assert [len(written("export", folder, *flag)["tests"]) for flag in ([], ["--drop-tests"])] == [6, 1]
    assert written("report", folder, "--by", "count") == written("report", folder, "--by", "simulations")
    assert [written("report", folder, "--by", by)["cost"] for by in ("cost", "time")] == [8, 4]
    assert written("diff", folder, folder)["lost"] == []
    with pytest.raises(InputError, match="exclude each other"):
        written("export", folder, "--by", "cost", "--by-time")
    for arguments in (["diff", folder, folder], ["report", folder], ["export", folder]):
        with pytest.raises(InputError, match="the campaign file"):
            command("campaign", *arguments, "--output", short_night.settings.file)


def test_an_exported_script_leaves_a_folder_of_the_users_alone(short_night, tmp_path):
    suite = select_regression(short_night)
    (mine := tmp_path / suite.tests[0].name).mkdir()
    (mine / "notes").write_text("mine")
    script = export_text(short_night, suite, "shell")
    done = subprocess.run(["sh", "-c", script, "sh", tmp_path], capture_output=True, text=True)
    assert (done.returncode, (mine / "notes").read_text()) == (2, "mine") and "holds other files" in done.stderr


def test_buckets_that_differ_by_a_name_from_the_stimulus_are_a_family(tmp_path):
    lines = [
        *(f"ERROR: {op} wrote x{random.Random(op).randrange(32)} wrongly" for op in ("ADD", "c.addi", "crc32")),
        *(f"ERROR: env.{port}_agent lost a beat" for port in ("north", "south", "east")),
        "ERROR: fifo overflow",
        "ERROR: fifo underflow",
        "ERROR: sub wrote x1 wrongly",
    ]
    bins = dict.fromkeys(["port.north", "port.south", "port.east", "fifo.overflow", "fifo.underflow"], 1)
    text = "template: {op: {weights: [add, c_addi, crc32, sub]}}\nsearch: {strategy: fixed, budget: 150}\n"
    text += "known_failures: [{match: sub wrote, reason: T-2}]"
    record = night(tmp_path, text, lambda template, rng: rng.choice(lines) if rng.random() < 0.5 else bins)
    assert {one.signature: len(one.members) for one in families(record)} == {
        "ERROR: <name> wrote x# wrongly": 3,
        "ERROR: env.<name>_agent lost a beat": 3,
        "ERROR: fifo overflow": 0,
        "ERROR: fifo underflow": 0,
        "ERROR: sub wrote x# wrongly": 0,
    }
    number = next(one.number for one in record.simulations if "addi" in one.error)
    family = bucket_of(record, number, family=True)
    assert {one.error for one in family.simulations} == set(lines[:3]) and not bucket_of(record, number).family
    assert [line for line in lines if in_family(family.signature, line)] == [*lines[:3], lines[-1]]
