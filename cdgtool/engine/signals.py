"""Ctrl-C and SIGTERM as a request, which the loop meets at its next safe point."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from cdgtool.errors import Interrupted


class StopRequest:
    def __init__(self) -> None:
        self.cause: str | None = None
        self._at_once = False

    def check(self) -> None:
        if self.cause:
            raise Interrupted(f"stopped by {self.cause}")

    @contextmanager
    def listening(self) -> Iterator[None]:
        wanted = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as under nohup
            wanted.append(signal.SIGHUP)
        in_main_thread = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, self._handle) for number in wanted if in_main_thread}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler or signal.SIG_DFL)

    @contextmanager
    def at_once(self) -> Iterator[None]:
        """Around a long wait that has no safe points and records nothing, such as a build."""
        self._at_once = True
        try:
            self.check()
            yield
        finally:
            self._at_once = False

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.cause = "Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name
        if self._at_once:
            self._at_once = False
            self.check()
