"""isolate.py, with shell commands in place of a simulator."""

import subprocess
import sys
from xml.etree import ElementTree

import pytest

from cdgtool.discovery.python.finder import runtime_files
from cdgtool.discovery.python.runtime import isolate, simulators

RESULTS = '<testsuites><testsuite><testcase name="%s"/></testsuite></testsuites>'


@pytest.fixture
def project(tmp_path):
    for name in ("rtl/design.v", "tests/data.hex", "tests/coverage.xml", "tests/results.xml", "sim_build/old"):
        (tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "project" / name).write_text(RESULTS % "stale")
    (runtime := tmp_path / "project/tests" / isolate.PACKAGE).mkdir()
    for name, text in runtime_files().items():
        (runtime / name).write_bytes(text)
    return tmp_path / "project"


def run(project, folder, command, *options):
    folder.mkdir(parents=True, exist_ok=True)
    script = project / "tests" / isolate.PACKAGE / "isolate.py"
    words = [sys.executable, script, "--top", "..", *options, "sh", "-ec", command]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    return done, sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if not path.is_dir())


def contents(folder):
    files = (path for path in folder.rglob("*") if {"runs", "__pycache__"}.isdisjoint(path.parts))
    return {path: path.read_bytes() for path in files if path.is_file()}


def test_only_what_the_command_wrote_is_left_and_no_source_changes(project):
    before = contents(project)
    command = 'cat "$PWD/../rtl/design.v" data.hex; echo 1 > data.hex; echo 2 > ../sim_build/old; rm ../rtl/*; exit 3'
    for _ in range(2):
        done, left = run(project, project / "tests/runs/1", command)
        assert (done.returncode, left) == (3, ["work/sim_build/old", "work/tests/data.hex"])
    assert contents(project) == before


def test_results_are_gathered_wherever_they_were_written(project, tmp_path):
    command = f"echo '{RESULTS % 'a'}' > a.None; mkdir b; echo '{RESULTS % 'b'}' > b/b.result.xml"
    run(project, tmp_path / "run", command)
    assert {case.get("name") for case in ElementTree.parse(tmp_path / "run/results.xml").iter("testcase")} == {"a", "b"}

    run(project, tmp_path / "run", command + "; printf '<testsuites><test' > cut.xml")
    assert (tmp_path / "run/results.xml").read_text() == "<testsuites><test"
    assert run(project, tmp_path / "run", "true")[1] == []


def test_it_refuses_to_run_among_the_sources(project):
    (project / "tests/coverage").mkdir()
    done, _ = run(project, project / "tests", "true")
    assert "a folder of its own" in done.stderr and (project / "tests/coverage").exists()


def test_only_the_neighbours_that_the_bench_names_are_copied(project, tmp_path):
    for name, text in {"tests/Makefile": "include ../common.mk", "common.mk": "OUT = reports", "reports/a": ""}.items():
        (project / name).parent.mkdir(exist_ok=True)
        (project / name).write_text(text)
    done, _ = run(project, tmp_path / "run", "cd ..; find . -maxdepth 1 -type l")
    assert done.stdout.split() == ["./rtl"]


@pytest.mark.parametrize(("seed", "taken"), [("7", 7), ("0", 2**31 - 1), (str(2**31 + 5), 5)])
def test_verilator_gets_a_seed_that_it_can_repeat(seed, taken):
    assert simulators.seed_words("verilator", seed) == [f"+verilator+seed+{taken}"]
