"""What the local executor and Dask's must both do."""

import itertools
from contextlib import closing
from pathlib import Path

import pytest

from cdgtool.config.settings import DaskSettings, RunSettings
from cdgtool.executors import slots
from cdgtool.simulators.base import Status
from tests.executors.support import Scheduler, outcomes, running
from tests.simulators.support import COVER, TREE, TREE_SIZE, alive, noted, settings_for, wait_until, words


@pytest.fixture(scope="module", params=["local", "dask"])
def dask(request, tmp_path_factory):
    if request.param == "local":
        yield None
        return
    with closing(Scheduler(tmp_path_factory.mktemp("scheduler"))) as scheduler:
        scheduler.add_worker()
        scheduler.add_worker()
        yield DaskSettings(address=scheduler.address)


@pytest.fixture
def start(tmp_path, dask, monkeypatch):
    monkeypatch.setattr(slots, "FIRST_PAUSE", 0.01)
    return lambda count, command, jobs=2, **simulator: running(
        settings_for(tmp_path, command, RunSettings(jobs=jobs, retries=2, dask=dask), **simulator), count
    )


def test_each_job_comes_back_once_with_its_own_coverage(start):
    with start(20, COVER) as executor:
        coverages = [outcome.coverage for outcome in outcomes(executor, 20)]
        assert executor.collect(0.01) == []
    assert [coverage.counts[coverage.names.index("seed")] for coverage in coverages] == list(range(101, 121))
    assert coverages[-1].names is coverages[-2].names


def test_jobs_run_uncollected_and_fill_the_cap_but_never_pass_it(start, tmp_path):
    three_started = "until [ $(grep -c + {root}/steps) -ge 3 ]; do sleep 0.05; done; sleep 0.1"
    with start(9, f"echo +1 >> {{root}}/steps; {three_started}; echo -1 >> {{root}}/steps", jobs=3):
        wait_until(lambda: len(words(tmp_path / "steps")) == 18)
    assert max(itertools.accumulate(map(int, words(tmp_path / "steps")))) == 3


def test_failures_come_back_with_their_logs_and_are_not_retried(start, tmp_path):
    command = "echo {seed} >> {root}/seeds; case {seed} in 101) echo 'Error: bad'; exit 1;; 102) sleep 300;; esac"
    with start(3, command, timeout=2) as executor:
        failed, late, broken = outcomes(executor, 3)
    assert [failed.status, late.status, broken.status] == [Status.FAILED, Status.TIMEOUT, Status.BROKEN]
    assert failed.error == failed.log_tail == Path(failed.folder, "cdgtool.log").read_text().strip() == "Error: bad"
    assert sorted(words(tmp_path / "seeds")) == ["101", "102", "103"]


def test_a_loss_is_retried_with_the_same_seed_up_to_the_limit(start, tmp_path):
    command = (
        "echo {seed} >> {root}/seeds; "
        f"if [ {{seed}} = 102 ] || mkdir {{root}}/once; then echo no licence; exit 1; fi; {COVER}"
    )
    with start(2, command, retry_patterns=("no licence",)) as executor:
        assert [outcome.status for outcome in outcomes(executor, 2)] == [Status.PASSED, Status.LOST]
    assert sorted(words(tmp_path / "seeds")) == ["101"] * 2 + ["102"] * 3


def test_close_ends_running_trees_and_drops_the_queue(start, tmp_path):
    with start(5, TREE + "wait") as executor:
        pids = noted(tmp_path, 2 * TREE_SIZE)
    assert not any(map(alive, pids))
    assert executor.collect(0.1) == []
    assert len(words(tmp_path / "pids")) == 2 * TREE_SIZE
