"""A campaign as read from its store: all that analyses and reports work from."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdgtool.config.settings import Settings
from cdgtool.search.messages import Claim
from cdgtool.simulators.base import Status
from cdgtool.store.codec import PartialHits
from cdgtool.store.proofs import Standing
from cdgtool.store.templates import PackedTemplate
from cdgtool.templates.knobs import Template
from cdgtool.text import duration
from coverage_models.hits import HitMatrix, Tally

OUTCOMES = {
    Status.PASSED: "passed",
    Status.FAILED: "design failure",
    Status.TIMEOUT: "time-out",
    Status.LOST: "lost to the infrastructure",
    Status.BROKEN: "could not run, or left no coverage",
}


@dataclass(frozen=True)
class Simulation:
    """A finished simulation."""

    number: int
    packed: PackedTemplate  # quick to compare
    seed: int
    origin: str
    status: Status
    seconds: float
    imported: bool = False  # from a past regression: its coverage counts, but it costs no budget
    trial: int | None = None
    error: str = ""
    log_tail: str = ""
    folder: str | None = None
    cost: float = 0.0  # in the unit of `simulator.cost`; an estimate, if it stated none
    test: str | None = None

    @property
    def template(self) -> Template:
        return self.packed.template


@dataclass(frozen=True, eq=False)
class CampaignRecord:
    """A consistent snapshot. Row i of `flags` and `partial` belongs to `simulations[i]`; arrays are per event."""

    folder: Path
    settings: Settings
    status: str  # closed, budget, plateau, running or interrupted
    stop_reason: str
    names: tuple[str, ...]
    target: NDArray[np.bool_]  # never true for an excluded or a waived event
    excluded: NDArray[np.bool_]
    simulations: tuple[Simulation, ...]  # by number
    flags: HitMatrix
    partial: PartialHits  # the hits of events whose `at_least` is above 1, with their counts
    tally: Tally
    claims: dict[int, Claim]
    covered_at: NDArray[np.int64]  # the simulation that met the goal, of either kind, or 0
    notices: tuple[str, ...]
    origins: bytes  # of the events, for a `Register`
    search_seconds: float
    wall_seconds: float
    standing: Standing  # what the waivers and the proofs are worth today
    unfinished: int = 0  # simulations that were recorded, and have not ended
    drawn: frozenset[str] = frozenset()  # the discovered sites that any simulation drew from
    sources: Mapping[str, str] = field(default_factory=dict)  # fingerprints of the bench's files
    moved: str = ""  # which bench its tests use, if the folder is not where it was written
    provenance: Mapping[str, Any] = field(default_factory=dict)  # `commit`, `modified` and `build`, where known
    lists_holes: bool = False  # whether its coverage files list bins that were not hit
    always_listed: NDArray[np.bool_] | None = None  # the events that each of its latest simulations listed
    by_cost: bool = False  # whether the closure curve and the forecast go by cost, and not by simulations

    @property
    def holes(self) -> NDArray[np.bool_]:
        return self.target & (self.covered_at == 0)


class Costs:
    """What simulations cost, with an estimate for those that did not say, as one that crashes seldom does.

    The result does not depend on the order in which simulations are added, but for rounding.
    """

    def __init__(self) -> None:
        self._known: dict[object, tuple[float, int, float]] = defaultdict(lambda: (0.0, 0, 0.0))  # sum, count, most
        self._unknown: Counter[tuple[object, Status]] = Counter()
        self._spent = 0.0

    @property
    def any_known(self) -> bool:
        return self._known[None][1] > 0

    @property
    def spent(self) -> float:
        return self._spent + sum(count * self.estimate(*kind) for kind, count in self._unknown.items())

    def add(self, test: object, status: Status, cost: float | None, imported: bool = False) -> None:
        """`test` is None if there are no tests. An imported run costs no budget, but shows what its test costs."""
        if cost is None:
            self._unknown[test, status] += not imported
            return
        self._spent += 0 if imported else cost
        for key in {test, None} if status is not Status.LOST else ():
            total, count, most = self._known[key]
            self._known[key] = total + cost, count + 1, max(most, cost)

    def estimate(self, test: object, status: Status = Status.PASSED) -> float:
        """The mean of its test, or of all if none is known. A time-out is charged the most, and a lost one nothing."""
        total, count, most = self._known[test if self._known[test][1] else None]
        return 0.0 if status is Status.LOST or not count else most if status is Status.TIMEOUT else total / count


def cost_text(settings: Settings, cost: float) -> str:
    """A time, or a plain number in the user's own unit."""
    return duration(cost) if settings.cost_is_time else f"{cost:,.0f}" if cost >= 100 else f"{cost:.3g}"
