"""Warnings about a seed that never reaches the command, or changes nothing there."""

from __future__ import annotations

import hashlib
import mmap
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.engine.progress import Notices
from cdgtool.simulators.base import Job
from cdgtool.store.lock import LOCK_NAME
from coverage_models.coverage import Coverage

NOT_PASSED = (
    "the command does not seem to receive the seed, so a simulation may not be reproducible: "
    "put {seed} in `simulator.command`, or read CDG_SEED"
)
NO_EFFECT = "different seeds gave identical coverage for one template: check that the test bench uses its seed"
NOTHING_MATTERS = (
    "different seeds and templates gave identical coverage: check that the test bench reads its seed and its knobs"
)

REPEATS = 2  # of the first template, in the first batch
ROOM_FOR_REPEATS = 8  # the smallest batch that can spare them
ALL_ALIKE = 10
MOST_FILES = 200
LARGEST_FILE = 1 << 28


def receives_seed(settings: Settings) -> bool:
    """Whether the seed is in the command or a rendered file, or a file that the command names reads CDG_SEED."""
    simulator = settings.simulator
    if not isinstance(simulator, CommandSettings):
        return True
    texts = [simulator.command, settings.run.launcher or "", *(file.text for file in simulator.render)]
    texts += [word for test in settings.tests for word in test.args]
    if any("{seed}" in text or "CDG_SEED" in text for text in texts):
        return True
    named = _named_files(simulator.command, settings.root)
    files = (file for file in named if file != settings.file and file.name != LOCK_NAME)  # opening it unlocks it
    return any(map(_reads_seed, islice(files, MOST_FILES)))


def _named_files(command: str, root: Path) -> Iterator[Path]:
    for word in re.findall(r"[^\s\"'=;&|<>()]+", command):
        path = Path(re.sub(r"\{(root|instrumented)\}", lambda _: str(root), word))
        with suppress(OSError):
            if path.is_absolute():
                yield from path.iterdir() if path.is_dir() else [path]


def _reads_seed(path: Path) -> bool:
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= LARGEST_FILE:
            with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                return content.find(b"CDG_SEED") >= 0
    return False


class SeedCheck:
    """Compares the simulations that share a template, until two of them differ."""

    def __init__(self, settings: Settings, notices: Notices, in_process: bool) -> None:
        self._settings = settings
        self._notices = notices
        self._in_process = in_process
        self._settled = in_process
        self._coverage_of: dict[bytes, bytes] = {}
        self._coverages: set[bytes] = set()
        self._agreements = 0

    def look_at_command(self) -> None:
        if self._in_process or receives_seed(self._settings):
            self._notices.withdraw(NOT_PASSED)
        else:
            self._notices.keep(NOT_PASSED)

    def repeats(self, count: int, spent: int) -> int:
        """How many of the next `count` simulations should repeat a template: a search seldom does so by itself."""
        if self._settings.tests:  # whose proportions must hold, and which are reseeded anyway
            return 0
        return REPEATS if spent == 0 and count >= ROOM_FOR_REPEATS and not self._in_process else 0

    def observe(self, job: Job, coverage: Coverage) -> None:
        if self._settled:
            return
        template = hashlib.sha256(repr(job.template).encode()).digest()
        digest = hashlib.sha256(b"%d" % hash(coverage.names) + coverage.counts.tobytes()).digest()
        self._coverages.add(digest)
        if template not in self._coverage_of:
            self._coverage_of[template] = digest
        elif self._coverage_of[template] == digest:
            self._agreements += 1
        else:
            self._settled = True
        if self._agreements >= REPEATS and not self._settled:
            self._notices.keep(NO_EFFECT)
        elif self._settled:
            self._notices.withdraw(NO_EFFECT)
        if len(self._coverages) > 1:
            self._notices.withdraw(NOTHING_MATTERS)
        elif len(self._coverage_of) >= ALL_ALIKE:
            self._notices.keep(NOTHING_MATTERS)
