from concurrent.futures import ThreadPoolExecutor

import pytest

from cdgtool.config.settings import RunSettings
from cdgtool.simulators import launcher
from cdgtool.simulators.base import Status
from tests.simulators.support import COVER, alive, noted, simulate


def run_with(root, script):
    (root / "launch.sh").write_text(script)
    return RunSettings(launcher="sh {root}/launch.sh")


def test_time_in_the_queue_does_not_count(tmp_path):
    outcome = simulate(tmp_path, COVER, run_with(tmp_path, 'sleep 2; exec "$@"'), timeout=1.5)
    assert outcome.status is Status.PASSED
    assert outcome.seconds < 1.5


def test_time_on_the_node_does_count(tmp_path):
    assert simulate(tmp_path, "sleep 300", RunSettings(launcher="env"), timeout=0.1).status is Status.TIMEOUT


def test_the_launcher_need_not_pass_on_output_exit_code_variables_or_folder(tmp_path):
    run = run_with(tmp_path, 'cd /; env -i "$@" >/dev/null 2>&1; exit 0')
    outcome = simulate(tmp_path, 'true && echo "Error: $CDG_MODE" $(ls template.json); exit 5', run)
    assert (outcome.status, outcome.error) == (Status.FAILED, "Error: it's $(fast) template.json")


@pytest.mark.parametrize(
    ("script", "status", "error"),
    [
        ("echo 'srun: error: node failure'; exit 1", Status.LOST, "node failure"),
        ('no-such-bsub "$@"', Status.BROKEN, "no-such-bsub"),
        ("echo Job is submitted", Status.BROKEN, "must wait"),
    ],
)
def test_the_launchers_troubles_are_not_the_designs(tmp_path, monkeypatch, script, status, error):
    monkeypatch.setattr(launcher, "FILE_LAG", 0)
    outcome = simulate(tmp_path, COVER, run_with(tmp_path, script))
    assert outcome.status is status
    assert error in outcome.error and outcome.log_tail


def test_a_pre_empted_job_is_lost(tmp_path):
    outcome = simulate(tmp_path, "kill -TERM $PPID $$", RunSettings(launcher="env"))
    assert outcome.status is Status.LOST


def test_a_job_ends_itself_when_its_ticket_goes(tmp_path):
    with ThreadPoolExecutor() as pool:
        running = pool.submit(simulate, tmp_path, "echo $$ > {root}/pids; sleep 300", RunSettings(launcher="env"))
        (pid,) = noted(tmp_path, 1)
        (ticket,) = (tmp_path / "out/runs/.launched").iterdir()
        ticket.unlink()
        assert running.result().status is Status.LOST
    assert not alive(pid)
