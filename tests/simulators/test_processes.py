import os
import pickle
import subprocess
import sys
import time

import pytest

from cdgtool.config.settings import RunSettings
from cdgtool.simulators import process
from cdgtool.simulators.base import Job, Status
from cdgtool.simulators.factory import make_simulator
from cdgtool.simulators.process import reap_orphans
from tests.simulators.support import COVER, TREE, TREE_SIZE, alive, noted, settings_for, simulate, wait_until

RUN_ONE = """
import pickle, sys
from cdgtool.simulators.base import Job
from cdgtool.simulators.factory import make_simulator
settings = pickle.load(sys.stdin.buffer)
make_simulator(settings, settings.root / "out").run(Job(1, {}, 1))
"""


def start_campaign(root, run=None):
    root.mkdir()
    owner = subprocess.Popen([sys.executable, "-c", RUN_ONE], stdin=subprocess.PIPE)
    with owner.stdin:
        pickle.dump(settings_for(root, TREE + "wait", run), owner.stdin)
    return owner, noted(root, TREE_SIZE)


def test_a_time_out_ends_the_whole_tree_even_if_it_ignores_sigterm(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "GRACE", 0.2)
    outcome = simulate(tmp_path, f"trap '' TERM; {COVER}; {TREE} wait", timeout=2)
    assert (outcome.status, outcome.error, outcome.coverage) == (Status.TIMEOUT, "timed out after 2 s", None)
    assert not any(map(alive, noted(tmp_path, TREE_SIZE)))


@pytest.mark.parametrize("command", ["yes", "exec >&- 2>&-; sleep 300"])
@pytest.mark.parametrize("old_kernel", [False, True])
def test_a_time_out_holds_whatever_becomes_of_the_output(tmp_path, monkeypatch, command, old_kernel):
    if old_kernel:
        monkeypatch.delattr(os, "pidfd_open", raising=False)
    assert simulate(tmp_path, command, timeout=0.1).status is Status.TIMEOUT


@pytest.mark.parametrize("old_kernel", [False, True])
def test_children_that_outlive_a_pass_neither_hold_it_up_nor_survive(tmp_path, monkeypatch, old_kernel):
    if old_kernel:
        monkeypatch.delattr(os, "pidfd_open", raising=False)
    outcome = simulate(tmp_path, f"setsid sleep 300 & echo $! > {{root}}/pids; {COVER}", timeout=100)
    assert outcome.status is Status.PASSED
    assert not alive(*noted(tmp_path, 1))


def test_stop_ends_a_daemon_that_a_finished_simulation_left(tmp_path):
    command = f"setsid sh -c 'echo $$ > {{root}}/pids; exec sleep 300' >&- 2>&- & sleep 0.5; {COVER}"
    simulator = make_simulator(settings_for(tmp_path, command), tmp_path / "out")
    assert simulator.run(Job(1, {}, 1)).status is Status.PASSED
    simulator.stop()
    assert not alive(*noted(tmp_path, 1))


@pytest.mark.parametrize("launcher", [None, "env"])
def test_reaping_ends_the_orphans_of_one_campaign_and_nothing_else(tmp_path, launcher):
    owner, orphans = start_campaign(tmp_path / "a", RunSettings(launcher=launcher))
    other_owner, others = start_campaign(tmp_path / "ab")
    visitor = subprocess.Popen(["sleep", "300"], cwd=tmp_path / "a/out/runs/000001")
    try:
        assert reap_orphans(tmp_path / "a/out") == 0, "its cdgtool is still alive"
        for killed in (owner, other_owner):
            killed.kill()
        wait_until(lambda: not alive(owner.pid) and not alive(other_owner.pid))
        assert all(map(alive, orphans))
        assert reap_orphans(tmp_path / "a/out") >= TREE_SIZE
        assert not any(map(alive, orphans))
        assert all(map(alive, [*others, visitor.pid]))
    finally:
        for started in (owner, other_owner, visitor):
            started.kill()
            started.wait()
        reap_orphans(tmp_path / "ab/out")


def test_a_script_that_is_ended_does_not_go_on_to_its_next_step(tmp_path, monkeypatch):
    send = process.psutil.Process.send_signal
    monkeypatch.setattr(process.psutil.Process, "send_signal", lambda *arguments: (send(*arguments), time.sleep(0.05)))
    (tmp_path / "nest.sh").write_text('if [ $1 = 0 ]; then sleep 300; else sh "$0" $(($1 - 1)); fi; touch "$0.next"\n')
    assert simulate(tmp_path, "sh {root}/nest.sh 6", timeout=0.5).status is Status.TIMEOUT
    assert not (tmp_path / "nest.sh.next").exists()
