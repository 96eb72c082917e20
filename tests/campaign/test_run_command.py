"""`cdgtool campaign run`, as a real process with a real simulator command."""

import os
import pty
import random
import resource
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from cdgtool.campaign.run.loop import run_campaign
from cdgtool.campaign.run.seed_check import receives_seed
from cdgtool.config.overrides import override
from cdgtool.engine.loading import load_campaign
from cdgtool.engine.progress import Watcher
from cdgtool.store.reader import read_campaign
from tests.campaign.toys import SCRIPT, essence, in_process, launches, write_campaign

COMMAND = [sys.executable, "-m", "cdgtool", "campaign", "run"]
HANGS_FROM_THE_FOURTH = f"""\
if [ -e "$1/hang" ] && [ "$(wc -l < "$1/launches")" -ge 3 ]; then sleep 600 & echo $! > "$1/sleeper"; wait; fi
{SCRIPT}"""


@contextmanager
def started(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.004)


def lives(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def hanging(root):
    """A campaign whose fourth simulation hangs, and the process in which it does."""
    file, pid = write_campaign(root, HANGS_FROM_THE_FOURTH), root / "sleeper"
    (root / "hang").touch()
    (root / "launches").touch()
    with started(file, "--out", root / "my out", "--budget", 12) as process:
        wait_until(
            lambda: pid.exists() and pid.read_text() and len(read_campaign(root / "my out").simulations) == 3, process
        )
        (root / "hang").unlink()
        sleeper = psutil.Process(int(pid.read_text()))
        try:
            yield process, sleeper
        finally:
            with suppress(psutil.NoSuchProcess):
                sleeper.kill()


def test_run_reports_gates_and_starts_from_an_earlier_campaign(cdgtool, tmp_path):
    file = write_campaign(tmp_path)
    done = cdgtool("campaign", "run", file, "--budget", 30, "--jobs", 4, "--fail-under", 50, cwd=tmp_path)
    assert "never" in done.stdout and "30 of 30 simulations" in done.stderr and "1 hole left" in done.stderr
    assert "warning" not in done.stderr and "\x1b" not in done.stderr
    (tmp_path / "toy.cdg").rename(tmp_path / "moved")
    flags = "--fail-under", 100, "--fail-on-failures"
    done = in_process("campaign", "run", file, "--out", tmp_path / "moved", "--budget", 40, *flags, code=1)
    assert done.stderr.count("gate missed") == 2
    assert len(launches(tmp_path)) == 40
    kept = [one.folder for one in read_campaign(tmp_path / "moved").simulations if one.folder]
    assert kept and all(os.path.isdir(folder) for folder in kept)
    in_process("campaign", "run", file, "--from", tmp_path / "moved", "--out", tmp_path / "toy.cdg")
    assert [one.origin for one in read_campaign(tmp_path / "toy.cdg").simulations][15:17] == ["earlier", "random"]


def test_a_terminal_gets_a_live_display(tmp_path):
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "100"}
    with started(write_campaign(tmp_path), cwd=tmp_path, stderr=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        with suppress(OSError):
            while chunk := os.read(ours, 65536):
                screen += chunk
        assert process.wait() == 0
    os.close(ours)
    assert b"20 of 20 simulations" in screen and b"1 hole left" in screen and b"\x1b[2K" in screen


@pytest.mark.parametrize(
    ("command", "shown"),
    [("no-such-simulator {seed}", "not found"), ("echo nothing written {seed}", "    nothing written")],
)
def test_a_command_that_cannot_run_exits_3_and_can_be_mended(cdgtool, tmp_path, command, shown):
    done = cdgtool("campaign", "run", write_campaign(tmp_path, command=command), cwd=tmp_path, code=3)
    assert shown in done.stderr and command.removesuffix("{seed}") in done.stderr
    run_campaign(load_campaign(write_campaign(tmp_path)), tmp_path / "toy.cdg")
    record = read_campaign(tmp_path / "toy.cdg")
    assert [one.seed for one in record.simulations] == launches(tmp_path)
    assert {one.status for one in record.simulations} <= {"passed", "failed"}


def test_a_seed_that_never_reaches_the_command_is_noticed(tmp_path):
    assert receives_seed(load_campaign(write_campaign(tmp_path)))
    settings = load_campaign(write_campaign(tmp_path, "printf 'event,count\\na,0\\n' > coverage.csv", "# CDG_SEED\n"))
    said = []
    run_campaign(settings, tmp_path / "out", watcher=Watcher(notify=said.append))
    assert "does not seem to receive the seed" in said[0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_cleanly_and_says_how_to_resume(tmp_path, number):
    with hanging(tmp_path) as (process, sleeper):
        process.send_signal(number)
        errors = process.communicate(timeout=120)[1]
        assert process.returncode == 130 and not lives(sleeper)
    record = read_campaign(tmp_path / "my out")
    assert (record.status, len(record.simulations)) == ("interrupted", 3)
    in_process(*shlex.split(errors.partition("to resume: cdgtool ")[2]))
    assert len(set(launches(tmp_path))) == len(launches(tmp_path)) == 12


def test_a_second_writer_is_refused_and_a_killed_one_leaves_nothing_behind(tmp_path):
    arguments = "campaign", "run", tmp_path / "toy.yaml", "--out", tmp_path / "my out"
    with hanging(tmp_path) as (process, sleeper):
        assert f"process {process.pid} " in in_process(*arguments, code=2).stderr
        assert read_campaign(tmp_path / "my out").status == "running" and lives(sleeper)
        process.kill()
        process.wait()
        assert read_campaign(tmp_path / "my out").status == "interrupted"
        in_process(*arguments)
        assert not lives(sleeper)


def test_a_store_that_cannot_grow_stops_the_campaign_and_loses_nothing(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    file = write_campaign(tmp_path, more="run: {jobs: 8}\n")
    with started(file, "--budget", 1000, cwd=tmp_path, preexec_fn=limit_files) as process:
        errors = process.communicate(timeout=300)[1]
    assert process.returncode == 2 and "the disk is full" in errors and "Traceback" not in errors
    before = read_campaign(tmp_path / "toy.cdg")
    assert before.status == "interrupted" and before.simulations
    run_campaign(override(load_campaign(file), budget=len(before.simulations) + 30), tmp_path / "toy.cdg")
    after = read_campaign(tmp_path / "toy.cdg").simulations
    assert len(after) == len(before.simulations) + 30 and all(one in after for one in before.simulations)


@pytest.mark.long
@pytest.mark.parametrize(
    ("strategy", "schedule", "kills"),
    [("dirichlet", "batch", 20), ("if", "batch", 18), ("dnnaif", "batch", 4), ("dirichlet", "eager", 8)],
)
def test_fifty_seeded_kill_points(tmp_path, strategy, schedule, kills):
    rng = random.Random(f"{strategy} {schedule}")
    file, folder = write_campaign(tmp_path, more=f"run: {{schedule: {schedule}}}\n"), tmp_path / "killed"
    stretch = (1, 12) if kills > 4 else (40, 70)
    recorded, launched_before = {}, 0
    for kill in range(kills):
        # The first kill comes while the store is made, the others just after some launch.
        launch = launched_before + rng.randint(*stretch)
        with started(
            file, "--out", folder, "--strategy", strategy, "--budget", 9999, "--jobs", rng.randint(1, 6)
        ) as process:
            wait_until((lambda launch=launch: len(launches(tmp_path)) >= launch) if kill else folder.exists, process)
            time.sleep(rng.uniform(0, 0.03))
        assert not recorded.keys() & launches(tmp_path)[launched_before:]
        launched_before = len(launches(tmp_path))
        if kill:
            record = read_campaign(folder)
            assert record.status == "interrupted"
            now = {one.seed: one for one in record.simulations}
            assert all(now[seed] == one for seed, one in recorded.items())
            recorded = now

    budget = (len(recorded) + record.unfinished) // 10 * 10 + 20
    settings = override(load_campaign(file), strategy=strategy, budget=budget, jobs=4)
    run_campaign(settings, folder)
    record = read_campaign(folder)
    assert [one.number for one in record.simulations] == list(range(1, budget + 1))
    assert {one.seed for one in record.simulations} == set(launches(tmp_path))
    if schedule == "batch":
        run_campaign(settings, tmp_path / "whole")
        assert essence(record) == essence(read_campaign(tmp_path / "whole"))
