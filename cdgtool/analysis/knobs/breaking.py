"""Knob values at which simulations are spoilt: they hang, fail, or pass and cover next to nothing.

The limits are found one by one, each among the simulations that those before it leave. Then each must stand by itself
among the simulations that all the others leave, so that a knob which merely moved with the culprit is not named.
Knobs with too few spoilt simulations for that may still be suspects.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from cdgtool.analysis.knobs.suspects import suspects
from cdgtool.analysis.summary import sampled
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.templates.knobs import Choice, Flag, Knob, Template, Weights
from cdgtool.templates.space import Floats, Space

Counts = NDArray[np.integer] | np.integer

_EVIDENCE = 7.0  # in nats, beyond the log of the inputs: the best of a knob's many limits gains some by chance
_FEWEST_SPOILT = 3
_FEWEST_FOR_SUSPECT = 2
_LIKELY = 0.75
_MOST_LIMITS = 24
_MOST_CELLS = 1_500_000  # simulations by inputs
_NEXT_TO_NOTHING = 0.02  # of the events that the median passing simulation hits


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
    breaking = [sample.described(*limit) for limit in _limits(sample.inputs, sample.spoilt, sample.moved)]
    breaking.sort(key=lambda each: -each.spoilt)
    found = []
    for one in suspects(sample.inputs, sample.spoilt, sample.moved, sample.owners):
        if one.chance >= _LIKELY:
            limit = sample.described(one.input, sample.inputs[one.input] >= one.least)
            if limit.spoilt >= _FEWEST_FOR_SUSPECT and all(limit.knob != each.knob for each in breaking):
                found.append(SuspectKnob(**vars(limit), chance=one.chance))
    return breaking, sorted(found, key=lambda each: (-each.chance, -each.spoilt))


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


def _limits(inputs: Floats, spoilt: NDArray[np.bool_], moved: Floats) -> list[tuple[int, NDArray[np.bool_]]]:
    """Each limit's input, and the simulations at or beyond it. Each has `moved` so many inputs off the defaults."""
    chance = np.log(len(inputs))
    left: NDArray[np.bool_] = np.ones(len(spoilt), np.bool_)
    limits: list[tuple[int, NDArray[np.bool_]]] = []
    order = np.argsort(-inputs, axis=1, kind="stable")
    ranked = np.take_along_axis(inputs, order, axis=1)
    # A limit lies between two values, and the higher is that of a spoilt simulation, or of several simulations.
    steps = np.diff(ranked, axis=1, prepend=np.inf) < 0
    index, place = np.nonzero(steps[:, 1:] & (spoilt[order] | ~steps)[:, :-1])
    while len(index) and len(limits) < _MOST_LIMITS and (spoilt & left).any():
        bad, runs = (flags[order].cumsum(axis=1, dtype=np.int32)[index, place] for flags in (spoilt & left, left))
        gains = _evidence(bad, runs, (spoilt & left).sum(), left.sum())
        best = gains.argmax()
        if gains[best] < chance + _EVIDENCE / 2:
            break
        beyond = inputs[index[best]] >= ranked[index[best], place[best]]
        limits.append((int(index[best]), beyond))
        left &= ~beyond
    while limits:
        marks = np.array([beyond for _, beyond in limits])
        own, left = marks & (marks.sum(axis=0) == 1), np.asarray(marks.sum(axis=0) == 0)
        bad, runs = (own & spoilt).sum(axis=1), own.sum(axis=1)
        # A dead knob is at its extremes mostly where many others are too, so a limit is held against such simulations.
        peers = left & (moved >= np.array([np.median(moved[mark]) for mark in marks])[:, None])
        gains = _evidence(bad, runs, bad + (spoilt & peers).sum(axis=1), runs + peers.sum(axis=1))
        gains *= bad >= _FEWEST_SPOILT
        if gains.min() > chance + _EVIDENCE:
            break
        del limits[gains.argmin()]
    return limits


def _evidence(bad: Counts, runs: Counts, all_bad: Counts, all_runs: Counts) -> Floats:
    """The log of the likelihood ratio for a rate of their own among some runs, if that is the higher one."""

    def fit(bad: Counts, runs: Counts) -> Floats:
        return xlogy(bad, bad) + xlogy(runs - bad, runs - bad) - xlogy(runs, runs)

    gain = fit(bad, runs) + fit(all_bad - bad, all_runs - runs) - fit(all_bad, all_runs)
    return np.where(bad * all_runs > runs * all_bad, gain, 0)


def _where(knob: Knob, option: int, template: Template, *, rising: bool) -> str:
    value, way = template[knob.name], "or more" if rising else "or less"
    if isinstance(knob, Weights) and isinstance(value, dict):
        return f"with {knob.options[option]} at {100 * value[knob.options[option]] / knob.total:.3g}% {way}"
    if isinstance(knob, Choice):
        return f"at {'' if rising else 'all but '}{knob.options[option]}"
    return f"at {value}" if isinstance(knob, Flag) else f"at {value} {way}"
