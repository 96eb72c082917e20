"""When a campaign ends and why, and its budget in simulations and in cost."""

from __future__ import annotations

import math
from bisect import bisect_right, insort
from collections import deque
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from cdgtool.campaign.run.learner import Learner
from cdgtool.campaign.run.ledger import CampaignLedger, Finished
from cdgtool.config.settings import Settings
from cdgtool.engine.progress import Notices
from cdgtool.simulators.base import Status
from cdgtool.store.record import Costs, cost_text
from cdgtool.store.segments import Segment, changes
from cdgtool.templates.testlist import TEST
from coverage_models.errors import InputError

QUIET_STRETCH = 200  # the fewest simulations with no new target after which we expect no more

RECENT = 40  # simulations by which the cost of the next is guessed
CAUTION = 2.0  # times that guess, so that the last batches shrink and the budget is overrun by little
FIRST_SHARE, FIRST_LEAST = 4, 4  # while no cost is known, a quarter of a batch is launched, or so many

NO_COST = (
    "a passing simulation printed no number that `simulator.cost` matches, so it is charged the mean of the others: "
    "check the pattern against a log"
)


class Ending(NamedTuple):
    status: str  # closed, budget or plateau
    reason: str


class Stopper:
    def __init__(self, settings: Settings, ledger: CampaignLedger, learner: Learner, notices: Notices) -> None:
        self._settings, self._ledger, self._notices = settings, ledger, notices
        self._learner, self._search = learner, learner.search
        self.costs = Costs()
        self._recent: deque[float] = deque(maxlen=RECENT)
        self._unstated = False  # whether a passing simulation printed no cost
        self._own: list[int] = []  # the numbers of the simulations told that cost budget, ascending
        self._shortest_listing = math.inf

    def note(self, finished: Sequence[Finished]) -> None:
        for planned, result in finished:
            imported, test = planned.fingerprint is not None, planned.template[TEST] if self._settings.tests else None
            self.costs.add(test, result.status, result.cost, imported)
            if not imported:
                insort(self._own, planned.number)
            if result.status is Status.PASSED:
                self._shortest_listing = min(self._shortest_listing, result.listed)
            if result.cost is not None and result.status is not Status.LOST:
                self._recent.append(result.cost)
            elif result.status is Status.PASSED and not imported:
                self._unstated = True
                self._notices.keep(NO_COST)

    def room(self, wanted: int) -> int:
        """How many of the `wanted` simulations may be launched now."""
        search, pending = self._settings.search, len(self._ledger.pending)
        wanted = min(wanted, search.budget - self._ledger.spent)
        if search.cost_budget is None:
            return wanted
        if self._unstated and not self.costs.any_known:
            raise InputError(
                "`search.cost_budget` cannot be kept: no simulation has printed a number that `simulator.cost` matches",
                "mend the pattern (`cdgtool campaign check` tries it), and run with a new --out",
                self._settings.file,
            )
        if not self._recent:
            slots = self._settings.run.jobs if self._settings.run.schedule == "eager" else 0
            return min(wanted, max(search.batch // FIRST_SHARE, FIRST_LEAST, slots) - pending)
        usual = sum(self._recent) / len(self._recent)
        left = search.cost_budget - self.costs.spent - pending * usual
        return min(wanted, math.ceil(min(left / (CAUTION * usual), wanted)) if usual else wanted) if left > 0 else 0

    def ending(self) -> Ending | None:
        search, history = self._settings.search, self._search.history
        spent = self._exhausted()
        out_of_budget = spent is not None
        segment = self._ledger.segments[-1]
        if segment.edited and not segment.passed and not out_of_budget:
            return None  # the edited bench may have other bins
        if not out_of_budget and self._learner.allocation.untried(1, ()):
            return None  # and so may a test that has not run
        if self._shortest_listing < math.inf and not history.holes.any():
            ending = self._without_holes(out_of_budget)
            if ending and (self._learner.aimless & ~history.covered).any():
                return Ending("plateau", "every hole that is left is proved unreachable or blocked")
            return ending
        if search.plateau is not None and self._since(self._last_covered()) >= search.plateau:
            return Ending("plateau", f"nothing new was covered in the last {search.plateau:,} simulations")
        return Ending("budget", spent) if spent else None

    def _exhausted(self) -> str | None:
        """Which budget is spent, once no simulation is left running."""
        search = self._settings.search
        if self._ledger.pending:
            return None
        if search.cost_budget is not None and self.costs.spent >= search.cost_budget:
            return f"the cost budget of {cost_text(self._settings, search.cost_budget)} is spent"
        return f"the budget of {search.budget:,} simulations is spent" if self._ledger.spent >= search.budget else None

    def _without_holes(self, out_of_budget: bool) -> Ending | None:
        """Files that list only the bins they hit show no hole, whatever is left to hit."""
        listed_by, target = self._ledger.events.listed_by, self._search.history.target
        target = target | self._learner.aimless | self._learner.waived
        named = set(self._settings.coverage.target)
        all_named = bool(named) and named == set(self._learner.selection.literal_targets)
        if target.any() and (all_named or self._shortest_listing == (listed_by > 0).sum() or self._steady()):
            return Ending("closed", "every target is covered")
        quiet = self._since(int(listed_by[target].max(initial=0)))
        plateau = self._settings.search.plateau
        if quiet < (plateau or max(QUIET_STRETCH, len(self._own) // 2)) and not out_of_budget:
            return None
        if not target.any():
            raise InputError(
                f"no event is a target: `coverage.target` and `coverage.exclude` leave none of {len(target):,}",
                "compare the patterns with the names that `cdgtool campaign report --format csv` lists, and run again",
                self._settings.file,
            )
        return Ending("closed", f"every known target is covered, and no new one appeared in {quiet:,} simulations")

    def _steady(self) -> bool:
        """Whether the bench has changed, and each simulation since has listed the same bins."""
        segments = self._ledger.segments
        first = max((change.first for change in changes(segments) if change.gone or change.new), default=None)
        return first is not None and reduce(Segment.followed_by, [one for one in segments if one.first >= first]).steady

    def _last_covered(self) -> int:
        history = self._search.history
        if history.goal.probability is not None:
            return max((claim.number for claim in self._search.claims), default=0)
        return int(history.tally.covered_at[history.target].max(initial=0))

    def _since(self, number: int) -> int:
        return len(self._own) - bisect_right(self._own, number)
