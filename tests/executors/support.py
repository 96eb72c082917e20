"""A real Dask scheduler and workers, on loopback."""

import json
import subprocess
import sys
import time
from contextlib import closing, contextmanager

from cdgtool.executors.slots import make_executor
from cdgtool.simulators.base import Job
from cdgtool.simulators.factory import make_simulator
from tests.simulators.support import wait_until

PRIVATE = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Scheduler:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.process = self._start("dask_scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        file = folder / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, env=None):
        return self._start("dask_worker", self.address, "--nthreads", "4", "--no-nanny", env=env)

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()

    def _start(self, program, *arguments, env=None):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *PRIVATE]
        with (self.folder / "dask.log").open("a") as log:
            self.processes.append(subprocess.Popen(command, cwd=self.folder, env=env, stdout=log, stderr=log))
        return self.processes[-1]


@contextmanager
def running(settings, jobs):
    """An executor that has been given some jobs; job n has the seed 100 + n."""
    folder = settings.root / "out"
    with closing(make_executor(settings, make_simulator(settings, folder), folder)) as executor:
        for number in range(1, jobs + 1):
            executor.submit(Job(number, {}, 100 + number))
        yield executor


def outcomes(executor, count):
    """By job number."""
    finished, deadline = [], time.monotonic() + 120
    while len(finished) < count:
        assert time.monotonic() < deadline, finished
        finished += executor.collect(5)
    assert sorted(job.number for job, _ in finished) == list(range(1, count + 1))
    return [outcome for _, outcome in sorted(finished, key=lambda item: item[0].number)]


def certificate(folder, name):
    """Self-signed, so it is its own authority. Returns the settings that use it for every role."""
    request = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem"
    subprocess.run(request.split(), cwd=folder, check=True, capture_output=True)
    roles = {
        f"tls_{role}_{part}": f"{name}.{end}"
        for role in ("client", "scheduler", "worker")
        for part, end in (("cert", "pem"), ("key", "key"))
    }
    return {"tls_ca_file": f"{name}.pem", **roles}
