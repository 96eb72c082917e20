"""A campaign's totals, its closure curve and its hardest events."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord

Indices = NDArray[np.int64]


@dataclass(frozen=True)
class Totals:
    simulations: int  # launched by the campaign, and finished
    imported: int
    outcomes: Counter[Status]  # of the launched ones
    passing: int  # launched or imported: all whose coverage counts
    targets: int
    covered: int
    cost: float = 0.0  # of the launched ones
    waived: int = 0  # not among the targets

    @property
    def failed(self) -> int:
        """Simulations that ran and did not pass. A lost one never ran."""
        return self.simulations - self.outcomes[Status.PASSED] - self.outcomes[Status.LOST]

    @property
    def percent(self) -> float:
        return 100 * self.covered / self.targets if self.targets else 0.0


def totals(record: CampaignRecord) -> Totals:
    outcomes = Counter(simulation.status for simulation in record.simulations if not simulation.imported)
    return Totals(
        simulations=outcomes.total(),
        imported=len(record.simulations) - outcomes.total(),
        outcomes=outcomes,
        passing=len(passing_rows(record)),
        targets=int(record.target.sum()),
        covered=int(covered(record).sum()),
        cost=float(cost_curve(record)[-1]),
        waived=int(record.standing.waived.sum()),
    )


def covered(record: CampaignRecord) -> NDArray[np.bool_]:
    return record.target & (record.covered_at > 0)


def passing_rows(record: CampaignRecord) -> Indices:
    return np.flatnonzero([simulation.status == Status.PASSED for simulation in record.simulations])


def closure_curve(record: CampaignRecord) -> Indices:
    """Targets covered after 0, 1, 2 ... launched simulations. Imported ones cost nothing, so they add no step."""
    launched = np.array([s.number for s in record.simulations if not s.imported], np.int64)
    spent = np.searchsorted(launched, record.covered_at[covered(record)], side="right")
    return np.cumsum(np.bincount(spent, minlength=len(launched) + 1))


def cost_curve(record: CampaignRecord) -> NDArray[np.float64]:
    """The cost spent at each step of the closure curve."""
    return np.cumsum([0.0, *(simulation.cost for simulation in record.simulations if not simulation.imported)])


def even_curve(record: CampaignRecord) -> Indices:
    """The closure curve; or, for a record that goes by cost, as many steps of equal cost."""
    curve, costs = closure_curve(record), cost_curve(record)
    if not record.by_cost or not costs[-1]:
        return curve
    return curve[np.searchsorted(costs, np.linspace(0, costs[-1], len(costs)), side="right") - 1]


def hardest_events(record: CampaignRecord, count: int) -> Indices:
    """The covered targets that the fewest simulations hit; of equals, the one that took longest. None is always hit."""
    events = np.flatnonzero(covered(record) & (record.tally.hits < len(passing_rows(record))))
    return events[np.lexsort((-record.covered_at[events], record.tally.hits[events]))[:count]]


def excluded_but_hit(record: CampaignRecord) -> Indices:
    return np.flatnonzero(record.excluded & (record.tally.hits > 0))


def waived_but_hit(record: CampaignRecord) -> list[str]:
    """Each is an error: its waiver's reason is wrong."""
    return [record.names[event] for event in np.flatnonzero(record.standing.contradicted).tolist()]


def undrawn_sites(record: CampaignRecord) -> list[str]:
    """The discovered knobs whose sites no simulation reached."""
    sites = record.settings.discovery.sites if record.settings.discovery else ()
    ran = any(not simulation.imported for simulation in record.simulations)
    return [site.name for site in sites if ran and site.name not in record.drawn]


def sampled(rng: np.random.Generator, items: Indices, most: int) -> Indices:
    """All the items, or `most` of them in their own order."""
    return items if len(items) <= most else np.sort(rng.choice(items, most, replace=False))
