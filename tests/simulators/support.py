"""Small shell commands that stand in for test benches."""

import time

import psutil

from cdgtool.config.settings import CommandSettings, RunSettings, Settings
from cdgtool.simulators.base import Job
from cdgtool.simulators.factory import make_simulator

COVER = r"printf 'event,count\nseed,%s\nnever,0\n' $CDG_SEED > cov.csv"
TEMPLATE = {"op": {"alu": 600, "mul": 400}, "mode": "it's $(fast)"}

# One child of each kind that is hard to find, each of which writes its process id to {root}/pids.
TREE = """
note() { echo $! >> {root}/pids; }
sleep 300 & note
(setsid sleep 300 >/dev/null 2>&1 & note)
(env -i sleep 300 >/dev/null 2>&1 & note)
env -i setsid sleep 300 & note
"""
TREE_SIZE = 4


def settings_for(root, command, run=None, coverage=("cov.csv",), **simulator):
    return Settings("test", root, CommandSettings(command, coverage, **simulator), (), run=run or RunSettings())


def simulate(root, command, run=None, **simulator):
    settings = settings_for(root, command, run, **simulator)
    return make_simulator(settings, root / "out").run(Job(7, TEMPLATE, 42))


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result


def words(path):
    return path.read_text().split() if path.exists() else []


def noted(root, count):
    """The process ids in root/pids, once there are `count`."""
    wait_until(lambda: len(words(root / "pids")) >= count)
    return [int(pid) for pid in words(root / "pids")]


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
