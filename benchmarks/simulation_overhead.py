"""cdgtool's own cost of one simulation (rendering, folder, process, log, a tiny coverage file), and of a flood."""

import resource
import subprocess
import tempfile
import time
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.executors.slots import make_executor
from cdgtool.simulators.base import Job, Status
from cdgtool.simulators.factory import make_simulator
from cdgtool.templates.knobs import Weights, default_template

SIMULATIONS = 2000
COMMAND = "printf 'event,count\\na,1\\n' > coverage.csv; echo TEST PASSED"
KNOBS = tuple(Weights.equal(f"knob{index}", ("a", "b", "c")) for index in range(10))


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        started = time.process_time()
        for _ in range(SIMULATIONS):
            subprocess.run(COMMAND, shell=True, cwd=folder, capture_output=True, check=True)
        print(f"subprocess.run alone: {(time.process_time() - started) / SIMULATIONS * 1e3:.2f} ms of CPU each")

        command = CommandSettings(
            COMMAND + " {plusargs}", ("coverage.csv",), timeout=60, pass_patterns=("^TEST PASSED",)
        )
        settings = Settings("overhead", folder, command, KNOBS)
        executor = make_executor(settings, make_simulator(settings, folder), folder)
        started = time.process_time()
        for number in range(1, SIMULATIONS + 1):
            executor.submit(Job(number, default_template(KNOBS), number))
        passed = 0
        while passed < SIMULATIONS:
            for _, outcome in executor.collect(60):
                assert outcome.status is Status.PASSED, outcome
                passed += 1
        print(f"cdgtool, 30 values: {(time.process_time() - started) / SIMULATIONS * 1e3:.2f} ms of CPU each")
        executor.close()

        for label, flood in (("lines", "yes 'UVM_INFO tb.sv(12) @ 100: all is well'"), ("no newline", "cat /dev/zero")):
            command = CommandSettings(
                f"{flood} | head -c 2000000000; echo; echo UVM_ERROR late",
                ("coverage.csv",),
                fail_patterns=("^UVM_(ERROR|FATAL) [^:]",),
            )
            started = time.process_time()
            outcome = make_simulator(Settings("flood", folder, command, ()), folder).run(Job(1, {}, 1))
            size = (folder / "runs/000001/cdgtool.log").stat().st_size
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            print(
                f"2 GB of output, {label}: {time.process_time() - started:.1f} s of CPU, "
                f"peak memory {peak / 1024:.0f} MB, log {size / 2**20:.0f} MB, found {outcome.error!r}"
            )


if __name__ == "__main__":
    main()
