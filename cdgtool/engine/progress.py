"""What a running study says about itself."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from cdgtool.store.writer import Writer

MOST_NOTICES = 50
SHOW_SECONDS = 0.1


@dataclass(frozen=True)
class Progress:
    finished: int  # of those that cost budget
    budget: int
    failed: int
    running: int
    activity: str
    seconds: float  # since this run began
    pace: float | None = None  # its seconds for each simulation
    targets: int = 0
    holes: int = 0
    seconds_left: float | None = None  # if it takes the whole budget
    cost: float = 0.0
    cost_budget: float | None = None


def _ignore(told: object) -> None:
    pass


class Watcher:
    """Who is told of one run's progress and warnings, and the clock that it goes by."""

    def __init__(
        self,
        progress: Callable[[Progress], None] = _ignore,
        notify: Callable[[str], None] = _ignore,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.progress, self.notify, self.clock = progress, notify, clock
        self._began, self._shown = clock(), -math.inf

    @property
    def seconds(self) -> float:
        return self.clock() - self._began

    def due(self, at_once: bool) -> bool:
        due = self.progress is not _ignore and (at_once or self.clock() - self._shown >= SHOW_SECONDS)
        self._shown = self.clock() if due else self._shown
        return due


class Notices:
    """Each is said once, and kept for the reports."""

    def __init__(self, kept: Iterable[str], writer: Writer, say: Callable[[str], None]) -> None:
        self._kept = list(kept)
        self._said: set[str] = set()
        self._writer = writer
        self._say = say

    def say(self, notice: str) -> None:
        if notice not in self._said:
            self._said.add(notice)
            self._say(notice)

    def keep(self, notice: str) -> None:
        if notice not in self._kept and len(self._kept) < MOST_NOTICES:
            self._kept.append(notice)
            self._writer.set_notices(self._kept)
            self.say(notice)

    def withdraw(self, notice: str) -> None:
        if notice in self._kept:
            self._kept.remove(notice)
            self._writer.set_notices(self._kept)
