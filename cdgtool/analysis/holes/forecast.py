"""How much more coverage more simulations would bring.

Estimators that count rarely hit events assume that every simulation is drawn alike, and a search's are not. This one
reads the closure curve instead: each doubling of the simulations is taken to cover a steady fraction of what the
doubling before it did.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cdgtool.analysis.summary import Indices, cost_curve, even_curve
from cdgtool.store.record import CampaignRecord

FEWEST_SIMULATIONS = 40
_DRAWS = 2000
_DRIFT = 0.45  # of the log of that fraction, from one doubling to the next


@dataclass(frozen=True)
class Forecast:
    """A prediction: `simulations` more would cover `expected` more targets; four times in five, `low` to `high`."""

    simulations: int
    expected: int
    low: int
    high: int
    cost: float | None = None  # if it goes by cost: this much more, however many simulations that buys


def forecast(record: CampaignRecord) -> Forecast | None:
    """What as many simulations, or as much cost, again would bring. None if every hole is proved, or it is too soon."""
    found = extrapolate(even_curve(record), int((record.holes & ~record.standing.proved).sum()))
    return replace(found, cost=float(cost_curve(record)[-1])) if found and record.by_cost else found


def extrapolate(curve: Indices, holes: int) -> Forecast | None:
    spent = len(curve) - 1
    if not holes or spent < FEWEST_SIMULATIONS or not curve[-1]:
        return None
    rng = np.random.default_rng(0)
    earlier = rng.gamma(curve[spent // 2] - curve[spent // 4] + 1.0, size=_DRAWS)
    later = rng.gamma(curve[spent] - curve[spent // 2] + 0.5, size=_DRAWS)
    # Holes that run out slow the curve more than a steady fraction would: a rate per hole allows for that.
    steady = later * np.minimum(later / earlier, 1.5)
    per_hole = holes * later / (later + holes)
    mean = np.minimum(steady, np.sqrt(steady * per_hole)) * rng.lognormal(0, _DRIFT, _DRAWS)
    low, expected, high = np.quantile(np.minimum(rng.poisson(mean), holes), [0.1, 0.5, 0.9], method="nearest")
    return Forecast(spent, int(expected), int(low), int(high))
