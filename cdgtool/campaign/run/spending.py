"""The budget, in simulations and in cost."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

from cdgtool.campaign.run.ledger import Finished, Ledger
from cdgtool.config.settings import Settings
from cdgtool.engine.progress import Notices
from cdgtool.report.wording import cost_text
from cdgtool.simulators.base import Status
from cdgtool.store.costs import Costs
from cdgtool.templates.testlist import TEST
from coverage_models.errors import InputError

RECENT = 40  # simulations by which the cost of the next is guessed
CAUTION = 2.0  # times that guess, so that the last batches shrink and the budget is overrun by little
FIRST_SHARE, FIRST_LEAST = 4, 4  # while no cost is known, a quarter of a batch is launched, or so many

NO_COST = (
    "a passing simulation printed no number that `simulator.cost` matches, so it is charged the mean of the others: "
    "check the pattern against a log"
)


class Spending:
    def __init__(self, settings: Settings, ledger: Ledger, notices: Notices) -> None:
        self._settings, self._ledger, self._notices = settings, ledger, notices
        self._costs = Costs()
        self._recent: deque[float] = deque(maxlen=RECENT)
        self._unstated = 0

    @property
    def spent(self) -> float:
        return self._costs.spent

    def note(self, finished: Iterable[Finished]) -> None:
        for planned, result in finished:
            imported = planned.fingerprint is not None
            test = planned.template[TEST] if self._settings.tests else None
            self._costs.add(test, result.status, result.cost, imported)
            if result.cost is not None and result.status is not Status.LOST:
                self._recent.append(result.cost)
            elif result.status is Status.PASSED and not imported:
                self._unstated += 1
                self._notices.keep(NO_COST)

    def room(self, wanted: int) -> int:
        """How many of the `wanted` simulations may be launched now."""
        search, pending = self._settings.search, len(self._ledger.pending)
        wanted = min(wanted, search.budget - self._ledger.spent)
        if search.cost_budget is None:
            return wanted
        if self._unstated and not self._costs.any_known:
            raise InputError(
                "`search.cost_budget` cannot be kept: no simulation has printed a number that `simulator.cost` matches",
                "mend the pattern (`cdgtool campaign check` tries it), and run with a new --out",
                self._settings.file,
            )
        if not self._recent:
            slots = self._settings.run.jobs if self._settings.run.schedule == "eager" else 0
            return min(wanted, max(search.batch // FIRST_SHARE, FIRST_LEAST, slots) - pending)
        usual = sum(self._recent) / len(self._recent)
        left = search.cost_budget - self.spent - pending * usual
        return min(wanted, math.ceil(min(left / (CAUTION * usual), wanted)) if usual else wanted) if left > 0 else 0

    def exhausted(self) -> str | None:
        """Which budget is spent, once no simulation is left running."""
        search = self._settings.search
        if self._ledger.pending:
            return None
        if search.cost_budget is not None and self.spent >= search.cost_budget:
            return f"the cost budget of {cost_text(self._settings, search.cost_budget)} is spent"
        return f"the budget of {search.budget:,} simulations is spent" if self._ledger.spent >= search.budget else None
