"""What a running campaign says about itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from cdgtool.store.writer import Writer

MOST_NOTICES = 50


@dataclass(frozen=True)
class Progress:
    finished: int  # of those that cost budget
    budget: int
    failed: int
    running: int
    targets: int
    holes: int
    activity: str
    seconds: float  # since this run began
    seconds_left: float | None  # if it takes the whole budget
    cost: float = 0.0
    cost_budget: float | None = None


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
