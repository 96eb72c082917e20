"""Knob values at which simulations are spoilt: they hang, fail, or pass and cover next to nothing.

A simulation is spoilt by any limit that it is beyond, each with a rate of its own, or else by chance (a noisy OR). That
chance may grow with the number of inputs moved, so that a dead knob is not blamed for the company that it keeps. Sets
of limits are drawn from their posterior by a reversible-jump chain, and a knob is as suspect as it is frequent in them.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cdgtool.analysis.summary import sampled
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.templates.knobs import Choice, Flag, Knob, Template, Weights
from cdgtool.templates.space import Floats, Space

_FEWEST_SPOILT = 3
_SURE, _FEWEST_FOR_SURE = 0.99, 10
_LIKELY, _FEWEST_FOR_LIKELY = 0.75, 2
_MOST_CELLS = 1_500_000  # simulations by inputs
_NEXT_TO_NOTHING = 0.02  # of the events that the median passing simulation hits

_RATES = np.array([0.99, 0.7, 0.35, 0.12])  # of spoilt simulations beyond a limit
_RATE_PRIOR = np.array([0.55, 0.18, 0.17, 0.1])
_FIRST_ODDS, _NEXT_ODDS = 0.1, 0.8  # beforehand: of one limit against none, and of each further one
_HAZARDS = np.geomspace(0.002, 4, 12)  # of a simulation that is beyond no limit
_POWERS = (1, 3)  # of the share of inputs moved, with which that hazard grows
_MOST_SPOILT = 150
_MOST_CANDIDATES = 5000
_WARM_UP, _STEPS = 200, 1000


@dataclass(frozen=True)
class BreakingKnob:
    knob: str
    where: str  # such as "at 80 or more", or "at off"
    spoilt: int  # of the `runs` there
    runs: int
    outcome: Status  # the commonest among them; PASSED if they covered next to nothing


@dataclass(frozen=True)
class SuspectKnob(BreakingKnob):
    chance: float  # a prediction: that the knob has such a limit


def breaking_and_suspect_knobs(record: CampaignRecord) -> tuple[list[BreakingKnob], list[SuspectKnob]]:
    """The sure ones, the most harmful first, and the probable ones, the likeliest first. A large campaign is judged
    on a sample.
    """
    if (sample := _sample(record)) is None:
        return [], []
    sure, probable = [], []
    for one in suspects(sample.inputs, sample.spoilt, sample.moved, sample.owners):
        limit = sample.described(one.input, sample.inputs[one.input] >= one.least)
        if one.chance >= _SURE and limit.spoilt >= _FEWEST_FOR_SURE:
            sure.append(limit)
        elif limit.spoilt >= _FEWEST_FOR_LIKELY:
            probable.append(SuspectKnob(**vars(limit), chance=one.chance))
    return sorted(sure, key=lambda each: -each.spoilt), sorted(probable, key=lambda each: (-each.chance, -each.spoilt))


class _Sample:
    def __init__(self, space: Space, simulations: list[Simulation], spoilt: NDArray[np.bool_]) -> None:
        self._space, self._simulations, self.spoilt = space, simulations, spoilt
        points = space.encode_values([each.packed.values() for each in simulations])
        self.inputs = np.hstack([points, -points]).T
        self.owners = np.tile(np.repeat(np.arange(len(space.blocks)), space.widths), 2)
        self.moved = (points != space.origin).sum(axis=1, dtype=np.float64)

    def described(self, index: int, beyond: NDArray[np.bool_]) -> BreakingKnob:
        side, column = divmod(index, self._space.size)
        knob, columns = self._space.blocks[self.owners[index]]
        bad = np.flatnonzero(beyond & self.spoilt)
        mildest = self._simulations[bad[self.inputs[index, bad].argmin()]].template
        ((outcome, _),) = Counter(self._simulations[row].status for row in bad).most_common(1)
        where = _where(knob, column - columns.start, mildest, rising=not side)
        return BreakingKnob(knob.name, where, len(bad), int(beyond.sum()), outcome)


def _sample(record: CampaignRecord) -> _Sample | None:
    """None if there is nothing to explain, or nothing to compare it with."""
    space = Space(record.settings.knobs)
    judged = np.flatnonzero([each.status != Status.LOST for each in record.simulations])
    rows = sampled(np.random.default_rng(0), judged, max(1000, _MOST_CELLS // (space.size + 1)))
    simulations = [record.simulations[row] for row in rows]
    passed = np.array([each.status == Status.PASSED for each in simulations], np.bool_)
    if not passed.any() or not space.size:
        return None
    hit = np.array([np.count_nonzero(record.flags.row(row)) for row in rows])
    spoilt = ~passed | (hit < _NEXT_TO_NOTHING * np.median(hit[passed]))
    return _Sample(space, simulations, spoilt) if spoilt.sum() >= _FEWEST_SPOILT else None


def _where(knob: Knob, option: int, template: Template, *, rising: bool) -> str:
    value, way = template[knob.name], "or more" if rising else "or less"
    if isinstance(knob, Weights) and isinstance(value, dict):
        return f"with {knob.options[option]} at {100 * value[knob.options[option]] / knob.total:.3g}% {way}"
    if isinstance(knob, Choice):
        return f"at {'' if rising else 'all but '}{knob.options[option]}"
    return f"at {value}" if isinstance(knob, Flag) else f"at {value} {way}"


@dataclass(frozen=True)
class Suspect:
    input: int
    least: float  # the mildest value of it that spoilt a simulation
    chance: float  # that there is such a limit


def suspects(inputs: Floats, spoilt: NDArray[np.bool_], moved: Floats, owners: NDArray[np.int64]) -> list[Suspect]:
    """The likely limits. `inputs` has a row for each input, and `owners` gives its knob."""
    rng = np.random.default_rng(0)
    rows = rng.permutation(len(spoilt))
    rows = rows[spoilt[rows].cumsum() <= _MOST_SPOILT]
    inputs, spoilt, moved = inputs[:, rows], spoilt[rows], moved[rows]
    limits = _Candidates(inputs, spoilt)
    if not len(limits.input):
        return []
    chain = _Chain(limits, spoilt, moved, rng)
    knobs, sides, drawn = Counter[int](), Counter[int](), Counter[int]()
    for step in range(-_WARM_UP, _STEPS):
        chain.step()
        if step >= 0:
            knobs.update(set(owners[limits.input[chain.held]].tolist()))
            sides.update(set(limits.input[chain.held].tolist()))
            drawn.update(chain.held)
    found = []
    for limit, _ in drawn.most_common():
        # A knob's commonest limit stands for the knob, and any other, such as one at its other end, for itself.
        index = int(limits.input[limit])
        if (chance := max(knobs.pop(owners[index], 0), sides.pop(index, 0)) / _STEPS) >= _LIKELY:
            found.append(Suspect(index, float(limits.least[limit]), chance))
    return found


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
        best = np.argsort(-weight - (last + 1) * np.log1p(_RATES[rate] * (1 / spoilt.mean() - 1)))[:_MOST_CANDIDATES]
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
