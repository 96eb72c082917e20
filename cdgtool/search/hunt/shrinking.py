"""The simplest template that still fails often: few knobs off their defaults, and a short run."""

from __future__ import annotations

import numpy as np

from cdgtool.search.hunt.evidence import Evidence, Mask
from cdgtool.search.hunt.factors import Factors
from cdgtool.search.hunt.stages import Stages
from cdgtool.templates.space import Floats, Space

KNOB_PRICE = 0.15  # a knob stays changed if it adds so much to the log of the failure rate
COST_PRICE = 0.3  # halving a run's cost is worth a fifth of the failure rate
DONORS = 60  # the latest failures, whose values are the ones to choose from
COSTLY_COLUMNS = 4
SURE = 5.0  # standard errors, for a knob's effect on cost
DOUBT = 0.2  # the share of the models that may disagree with a change


def changed(space: Space, points: Floats) -> Mask:
    return np.logical_or.reduceat(points != space.origin, space.starts, axis=-1)


def cost_slopes(evidence: Evidence) -> Floats:
    """The log of a run's cost for each unit of a point's columns: 0 but for those that clearly move it."""
    rows = evidence.costs > 0
    points, slopes = evidence.points[rows], np.zeros(evidence.points.shape[1])
    if len(points) < 20:
        return slopes
    costs, chosen = np.log(evidence.costs[rows]), list[int]()
    # A failure may cut its run short, and a machine's load drifts: neither is a knob's doing.
    eras = np.eye(6)[np.arange(len(points)) * 6 // len(points)]
    for _ in range(COSTLY_COLUMNS + 1):
        known = np.column_stack([eras, evidence.failed[rows], points[:, chosen]])
        fit = np.linalg.lstsq(known, np.column_stack([costs, points]), rcond=None)[0]
        slopes[chosen] = fit[known.shape[1] - len(chosen) :, 0]
        left, inputs = costs - known @ fit[:, 0], points - known @ fit[:, 1:]
        sureness = np.abs(left @ inputs) / (np.sqrt(np.square(left) @ np.square(inputs)) + 1e-6)
        if sureness.max() < SURE:
            break
        chosen.append(int(sureness.argmax()))
    return slopes


class Shrinker:
    def __init__(self, factors: Factors, evidence: Evidence) -> None:
        self._factors, self._space = factors, factors.space
        space, slopes = factors.space, cost_slopes(evidence)
        self._donors = np.vstack([space.origin, evidence.points[evidence.failed][-DONORS:]])
        self._slopes = slopes
        self._prices = self.prices(self._donors)

    def log_costs(self, points: Floats) -> Floats:
        """What each knob adds to the log of a run's cost."""
        return np.add.reduceat((points - self._space.origin) * self._slopes, self._space.starts, axis=-1)

    def prices(self, points: Floats) -> Floats:
        return KNOB_PRICE * changed(self._space, points) + COST_PRICE * self.log_costs(points)

    def best(self, models: Stages, sure: bool = False) -> Floats:
        """By changing one knob at a time, from the best failing template. If `sure`, doubtful knobs go too."""
        added, prices = models.by_knob(self._factors, self._donors), self._prices
        knobs = np.arange(added.shape[2])
        start = (np.log(models.chance(added.sum(axis=2))).mean(axis=1)).argmax()
        source = np.where(added.any(axis=(0, 1)) | (prices.min(axis=0) < 0), start, 0)
        for knob in np.tile(np.flatnonzero(source), 3):
            total = added[source, :, knobs].sum(axis=0)
            logs = np.log(models.chance(total - added[source[knob], :, knob] + added[:, :, knob]))
            source[knob] = best = (logs.mean(axis=1) - prices[:, knob]).argmax()
            if sure and np.quantile(logs[best] - logs[0], DOUBT) < prices[best, knob] - KNOB_PRICE / 2:
                source[knob] = 0
        return self._donors[source.repeat(self._space.widths), np.arange(self._space.size)]
