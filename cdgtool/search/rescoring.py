"""Past simulations under today's objective, for the strategies that see one number per simulation."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.history import History
from cdgtool.search.objective import event_weights, scores
from cdgtool.templates.space import Floats

Rows = NDArray[np.int64]

SCREENING_EVENTS = 128
SHORTLIST = 3  # rows scored in full, for each that is asked for


class Rescored:
    """The history as a function to minimise. The weights move as holes close, so make one anew for each `ask`."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._weights = event_weights(history)

    def __len__(self) -> int:
        return len(self._history)

    def since(self, start: int) -> Rows:
        """The rows from `start` on that say something about their template."""
        return start + np.flatnonzero(~self._history.lost[start:])

    def vectors(self, rows: Rows) -> Floats:
        return self._history.space.to_vectors(self._history.points[rows])

    def values(self, rows: Rows) -> Floats:
        return -scores(self._history, rows, self._weights)

    def best(self, count: int) -> Rows:
        """Up to `count` passing rows, best first. A screen on the weightiest events saves scoring them all."""
        rows = np.flatnonzero(self._history.passed)[::-1]
        if len(rows) > SHORTLIST * count:
            seen = self._weights * (self._history.tally.hits > 0)
            events = np.argsort(-seen, kind="stable")[:SCREENING_EVENTS]
            rough = np.zeros(len(self))
            for event in events[seen[events] > 0].tolist():
                rough[self._history.flags.column(event)] += seen[event]
            rows = rows[np.argsort(-rough[rows], kind="stable")[: SHORTLIST * count]]
        return rows[np.argsort(self.values(rows), kind="stable")[:count]]
