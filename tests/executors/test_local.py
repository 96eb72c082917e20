import subprocess
import sys
import threading
from contextlib import closing

import pytest

from cdgtool.executors import slots
from cdgtool.executors.slots import make_executor
from cdgtool.simulators.base import Job, Outcome, Status
from coverage_models.errors import InputError
from tests.simulators.support import COVER, settings_for


class Scripted:
    def __init__(self, run, in_process=False):
        self.run, self.in_process = run, in_process

    def stop(self):
        pass


def test_an_in_process_simulator_runs_in_the_callers_thread(tmp_path):
    simulator = Scripted(lambda job: Outcome(Status.FAILED, 0, error=threading.current_thread().name), in_process=True)
    executor = make_executor(settings_for(tmp_path, ""), simulator, tmp_path)
    executor.submit(Job(1, {}, 1))
    assert [outcome.error for _, outcome in executor.collect(0)] == [threading.current_thread().name]


def test_pauses_between_retries_grow_up_to_a_limit():
    pauses = []
    slots._run_with_retries(Scripted(lambda job: Outcome(Status.LOST, 0)), Job(1, {}, 1), 9, pauses.append)
    assert len(pauses) == 9 and pauses[:5] == sorted(pauses[:5]) and 100 < max(pauses) <= slots.LONGEST_PAUSE


def test_an_error_is_raised_after_the_finished_jobs_are_handed_over(tmp_path):
    def run(job):
        if job.number == 2:
            raise InputError("the disk is full")
        return Outcome(Status.FAILED, 0)

    with closing(make_executor(settings_for(tmp_path, ""), Scripted(run), tmp_path)) as executor:
        for number in (1, 2, 3):
            executor.submit(Job(number, {}, 1))
        assert [job.number for job, _ in executor.collect(60)] == [1]
        with pytest.raises(InputError, match="full"):
            executor.collect(60)


@pytest.mark.system
def test_a_campaign_on_a_disk_that_fills_up_blames_no_design_and_resumes(tmp_path):
    fill = "if [ -e {root}/greedy ]; then cat /dev/zero > waves 2>&-; exit 1; fi"
    (tmp_path / "campaign.yaml").write_text(
        f"simulator:\n  coverage: cov.csv\n  command: |\n    {fill}; {COVER}\n"
        "template: {irq: {flag: true}}\nsearch: {strategy: dirichlet, budget: 6}\n"
    )
    script = """
        mkdir disk && mount -t tmpfs -o size=4m none disk && touch greedy || exit
        "$0" -m cdgtool campaign run campaign.yaml --out disk/out; echo "exit $?"; rm greedy
        "$0" -m cdgtool campaign run campaign.yaml --out disk/out &&
        "$0" -m cdgtool campaign report disk/out --format json
    """
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, sys.executable]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert "disk is full" in done.stderr and "Traceback" not in done.stderr, done.stderr
    assert "exit 2" in done.stdout and '"failed": 0' in done.stdout and '"simulations": 6' in done.stdout
