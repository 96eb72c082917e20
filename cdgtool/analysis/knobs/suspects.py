"""The limits that best explain the spoilt simulations together, where none has enough of them to stand alone.

A simulation is spoilt by any limit that it is beyond, each with a rate of its own, or else by chance (a noisy OR). That
chance may grow with the number of inputs moved, so that a dead knob is not blamed for the company that it keeps. Sets
of limits are drawn from their posterior by a reversible-jump chain, and a knob is as suspect as it is frequent in them.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cdgtool.templates.space import Floats

_RATES = np.array([0.99, 0.7, 0.35])  # of spoilt simulations beyond a limit
_RATE_PRIOR = np.array([0.6, 0.2, 0.2])
_FIRST_ODDS, _NEXT_ODDS = 0.1, 0.8  # beforehand: of one limit against none, and of each further one
_HAZARDS = np.geomspace(0.002, 4, 12)  # of a simulation that is beyond no limit
_POWERS = (1, 3)  # of the share of inputs moved, with which that hazard grows
_MOST_SPOILT = 150
_MOST_CANDIDATES = 5000
_WARM_UP, _STEPS = 200, 1000


@dataclass(frozen=True)
class Suspect:
    input: int
    least: float  # the mildest value of it that spoilt a simulation
    chance: float  # that its knob has a limit


def suspects(inputs: Floats, spoilt: NDArray[np.bool_], moved: Floats, owners: NDArray[np.int64]) -> list[Suspect]:
    """One for each knob that was ever drawn. `inputs` has a row for each input, and `owners` gives its knob."""
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(spoilt))
    rows = rows[spoilt[rows].cumsum() <= _MOST_SPOILT]
    inputs, spoilt, moved = inputs[:, rows], spoilt[rows], moved[rows]
    limits = _Candidates(inputs, spoilt)
    if not len(limits.input):
        return []
    chain = _Chain(limits, spoilt, moved, rng)
    knobs, drawn = Counter[int](), Counter[int]()
    for step in range(-_WARM_UP, _STEPS):
        chain.step()
        if step >= 0:
            knobs.update(set(owners[limits.input[chain.held]].tolist()))
            drawn.update(chain.held)
    commonest = {int(owners[limits.input[limit]]): limit for limit, _ in reversed(drawn.most_common())}
    return [
        Suspect(int(limits.input[limit]), float(limits.least[limit]), knobs[knob] / _STEPS)
        for knob, limit in commonest.items()
    ]


class _Candidates:
    """Each is an input, a rate, and the spoilt simulations that are highest in that input.

    A limit is as likely at one value as at another, so one that must fit in a narrow gap between a spoilt and a passing
    simulation weighs little. `weight` is the log of that prior, times the chance of the passes beyond the limit.
    """

    def __init__(self, inputs: Floats, spoilt: NDArray[np.bool_]) -> None:
        order = np.argsort(-inputs, axis=1, kind="stable")
        ranked, count = np.take_along_axis(inputs, order, axis=1), int(spoilt.sum())
        gaps = -np.diff(ranked, axis=1, append=ranked[:, -1:])
        gaps /= np.maximum(gaps.sum(axis=1, keepdims=True), 1e-12) * len(inputs)
        bad = spoilt[order].cumsum(axis=1)
        passes, cells = np.arange(1, len(spoilt) + 1) - bad, bad + (count + 1) * np.arange(len(inputs))[:, None]
        unspoilt = (1 - _RATES[:, None]) ** np.arange(len(spoilt) + 1)
        sums = [np.bincount(cells.ravel(), (gaps * chances[passes]).ravel()) for chances in unspoilt]
        prior = np.reshape(sums, (len(_RATES), len(inputs), count + 1))[:, :, 1:] * _RATE_PRIOR[:, None, None]
        rate, index, last = np.nonzero(prior)
        weight = np.log(prior[rate, index, last])
        best = np.argsort(-weight - (last + 1) * np.log(_RATES[rate] / spoilt.mean()))[:_MOST_CANDIDATES]
        self.input, self.rate, self.weight = index[best], rate[best], weight[best]
        self.least = -np.sort(-inputs[:, spoilt], axis=1)[self.input, last[best]]
        self.beyond = (inputs[:, spoilt][self.input] >= self.least[:, None]).astype(np.float32)


class _Chain:
    def __init__(self, limits: _Candidates, spoilt: NDArray[np.bool_], moved: Floats, rng: np.random.Generator) -> None:
        self._limits, self._rng = limits, rng
        self.held: list[int] = []
        share, slopes = moved / max(moved.max(), 1), (0, *_HAZARDS)
        terms = np.array([np.ones(len(share)), *(share**power for power in _POWERS)])
        shapes = np.eye(len(_POWERS))
        backgrounds = np.array([(base, *slope * shape) for base in _HAZARDS for slope in slopes for shape in shapes])
        self._spared = np.exp(-backgrounds @ terms[:, spoilt])
        self._of_passes = -backgrounds @ terms[:, ~spoilt].sum(axis=1)
        self._background = 0
        self._each = np.arange(len(limits.rate))

    def step(self) -> None:
        """Draw the background, then try to add a limit or to drop one, and draw anew one that stays."""
        fits = self._of_passes + np.log1p(-self._spared * self._spared_by_limits()).sum(axis=1)
        self._background, _ = self._draw(fits)
        if self._rng.random() < 0.5:
            limit, odds = self._another()
            if np.log(self._rng.random()) < odds:
                self.held.append(limit)
        elif self.held:
            self.held.pop(self._rng.integers(len(self.held)))
            limit, odds = self._another()
            if np.log(self._rng.random()) > -odds:
                self.held.append(limit)

    def _spared_by_limits(self) -> Floats:
        limits = self._limits
        return np.exp(np.log1p(-_RATES[limits.rate[self.held]]) @ limits.beyond[self.held])

    def _another(self) -> tuple[int, float]:
        """One more limit, drawn given the others, and the log of the odds that there is one."""
        limits, spared = self._limits, self._spared[self._background] * self._spared_by_limits()
        gains = np.log1p(-np.outer(spared, 1 - _RATES)) - np.log1p(-spared)[:, None]
        limit, total = self._draw(limits.weight + (limits.beyond @ gains.astype(np.float32))[self._each, limits.rate])
        return limit, total + np.log(_NEXT_ODDS if self.held else _FIRST_ODDS)

    def _draw(self, logs: Floats) -> tuple[int, float]:
        """An index in proportion to its weight, and the log of their sum."""
        sums = np.exp(logs - logs.max()).cumsum()
        return int(sums.searchsorted(self._rng.random() * sums[-1])), float(logs.max() + np.log(sums[-1]))
