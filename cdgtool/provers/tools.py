"""Finding Verilator and ABC, and running them under limits of time and memory."""

from __future__ import annotations

import math
import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

VERILATOR_VERSION = "5.052"  # its tree is no stable interface, and a field that changed its meaning would go unseen
MEMORY_KB = 3 << 20  # for each process
TIME_RAN_OUT = "time ran out"


class CannotProve(Exception):
    """The message says why, and becomes the reason of each hole that is still open."""


class Ran(NamedTuple):
    code: int | None  # None if time ran out
    output: str

    def first_error(self) -> str:
        lines = self.output.splitlines() or ["it ran out of time" if self.code is None else f"exit code {self.code}"]
        return next((line for line in lines if re.search(r"%Error|error:", line)), lines[-1]).strip()[:300]


class Tools:
    def __init__(self, scratch: Path, seconds: float, jobs: int, stopped: Callable[[], bool]) -> None:
        self.scratch, self.jobs = scratch, max(jobs, 1)
        self._deadline = time.monotonic() + seconds
        self._stopped = stopped
        self.closed = False  # ends the calls that other threads still wait for
        self.abc = _find_abc()
        self.verilator = self._find_verilator()

    def left(self) -> float:
        """Seconds to the time limit; none once the run is stopped."""
        return 0.0 if self.closed or self._stopped() else max(self._deadline - time.monotonic(), 0.0)

    def check(self) -> None:
        if not self.left():
            raise CannotProve(TIME_RAN_OUT)

    def folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def run(self, command: Sequence[str | Path], folder: Path, seconds: float = math.inf) -> Ran:
        """The shell's limits hold even if this process is killed."""
        seconds = min(seconds, self.left())
        if seconds <= 0:
            return Ran(None, "")
        end = time.monotonic() + seconds
        limits = f'{{ ulimit -c 0; ulimit -t {math.ceil(seconds) + 5}; ulimit -d {MEMORY_KB}; }} 2>/dev/null; exec "$@"'
        with tempfile.TemporaryFile(dir=self.scratch) as log:
            process = subprocess.Popen(
                ["sh", "-c", limits, "sh", *command],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
            code = None
            try:
                while code is None and self.left() and time.monotonic() < end:
                    with suppress(subprocess.TimeoutExpired):
                        code = process.wait(0.1)
            finally:
                if code is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
            log.seek(0)
            return Ran(code, log.read().decode(errors="replace"))

    def _find_verilator(self) -> str:
        root = os.environ.get("VERILATOR_ROOT")
        program = shutil.which("verilator") or (root and shutil.which("verilator", path=os.path.join(root, "bin")))
        found = "none"
        if program:
            ran = self.run([program, "--version"], self.scratch)
            if ran.code is None:
                raise CannotProve(TIME_RAN_OUT)
            found = version[1] if (version := re.search(r"Verilator (\d+\.\d+)", ran.output)) else "no version"
        if not program or found != VERILATOR_VERSION:
            raise CannotProve(
                f"proofs need Verilator {VERILATOR_VERSION} on PATH, and found {found}: "
                f"micromamba install -c conda-forge verilator={VERILATOR_VERSION}"
            )
        return program


def _find_abc() -> str:
    package = find_spec("pyosys")
    folders = package.submodule_search_locations or [] if package else []
    program = shutil.which("yosys-abc", path=os.pathsep.join([*folders, os.environ.get("PATH", "")]))
    if program is None:
        raise CannotProve("no prover is installed: pip install 'cdgtool[prove]'")
    return program
