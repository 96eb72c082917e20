"""Which limits of a bench block which holes: group testing on what-if runs, then a controlled trial of each suspect.

A *pool* relaxes many limits at once, and every run shows all holes, so the cost grows with the limits that matter.
Limits that spoil a run are found in the same way, and kept out of the pools. Nothing is blamed on a pool's word: only
runs with that limit alone relaxed count, against runs with the same knobs and none relaxed.

All that is known follows from the list of runs, so a study goes on wherever it was stopped.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice
from math import comb

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln, softmax

CHANCE = 0.0025  # of Fisher's exact test, for each hole
FIRST_CONTROLS, LEAST_CONTROLS, MOST_CONTROLS = 2, 6, 24  # runs with nothing relaxed, for one setting of the knobs
LEAST_HITS, MOST_ALONE = 3, 10  # of the runs in which a suspect is relaxed alone, at one step
SUSPECT = 0.4  # the probability at which a suspect is tried alone
RARE_WITHOUT = 0.05, 2.0  # the Beta prior on a hole's rate without the suspect: mostly 0, but another limit may do too
PAIR_ODDS, MOST_PAIRED = 0.3, 24  # against one limit alone; and the limits among which pairs are formed
MOST_GROUPS = 80  # of holes with the same hits, that are weighed in a round
DENSITY = 0.5  # of a pool: each run then halves the suspects of every hole
FOLLOW_UP = 0.6  # of the pools start from a run that hit a hole, with its steps and knobs
SPOILERS, SPOILS, SPOILT_ANYWAY = 0.02, 0.85, 0.03  # the share of steps that spoil a run, how often, and how often none
RISK = 0.5  # spoilers to expect in a pool, at most: a spoilt run tells little of the holes

Relaxed = tuple[tuple[int, int], ...]  # limits in rising order, each with its step, from 1


@dataclass(frozen=True)
class Relaxable:
    steps: int
    within: tuple[int, ...] = ()  # the limits whose relaxation takes this one away too
    breadth: int = 0  # how much of the author's intent it gives up


@dataclass(frozen=True)
class Run:
    relaxed: Relaxed
    knobs: Hashable
    passed: bool = False
    hits: frozenset[int] = frozenset()  # of the holes; a run that failed may have some too


@dataclass(frozen=True)
class Blame:
    relaxed: Relaxed  # one limit or two, at the smallest steps that hit all of `holes`
    knobs: Hashable
    holes: frozenset[int]
    runs: int  # with only these limits relaxed, at those steps or beyond
    hits: int  # of those, the runs that hit one of the holes
    passed: int  # of those hits
    controls: int  # runs with none relaxed, of which none hit


class WhatIf:
    """`settings` are the values of the knobs to try, the defaults first. `known` counts the campaign's own passing
    simulations of each, in which no hole was hit.
    """

    def __init__(
        self, limits: Sequence[Relaxable], settings: Sequence[Hashable], runs: Sequence[Run], known: Counter[Hashable]
    ) -> None:
        self._limits, self._settings, self._runs, self._known = limits, settings, runs, known
        self._top = np.array([one.steps for one in limits])
        self._steps = np.zeros((len(runs), len(limits)), np.int64)
        for row, run in enumerate(runs):
            for limit, step in run.relaxed:
                self._steps[row, limit] = step
        self._effective = self._steps.copy()
        for limit, one in enumerate(limits):
            self._effective[self._steps[:, list(one.within)].any(axis=1), limit] = one.steps
        self._controls = Counter(run.knobs for run in runs if not run.relaxed and run.passed)
        self.unblocked = frozenset().union(*(run.hits for run in runs if not run.relaxed))
        self.blames = self._blames()

    def ask(self, count: int, rng: np.random.Generator) -> list[Run]:
        """Runs to make. None, if no run of the unrelaxed copy passes."""
        default = self._settings[0]
        if not self._controls:
            return [Run((), default)] * min(count, FIRST_CONTROLS) if len(self._runs) < 2 * FIRST_CONTROLS else []
        groups = self._open_groups()
        risks = self._risks()
        wanted = Counter(islice(self._spoilers(risks), 1))
        unsettled = []
        for holes, rows in groups:
            suspect = self._suspect(rows)
            unsettled += [] if suspect else [rows]
            wanted |= Counter(self._trial(suspect, next(iter(holes)), rows) if suspect else ())
        wanted |= Counter(self._smaller_steps())
        asked = list(wanted.elements())[: count - count // 6]
        return asked + [self._pool(unsettled, risks, rng) for _ in range(count - len(asked))]

    def _blames(self) -> list[Blame]:
        """A hole goes to one limit before a pair, and to the narrowest."""
        cells: dict[tuple[tuple[int, ...], Hashable], list[int]] = defaultdict(list)
        for row, run in enumerate(self._runs):
            if 0 < len(run.relaxed) <= 2:
                cells[tuple(limit for limit, _ in run.relaxed), run.knobs].append(row)
        blames, taken = [], set(self.unblocked)
        for limits, knobs in sorted(cells, key=lambda key: (len(key[0]), sum(self._limits[n].breadth for n in key[0]))):
            rows = cells[limits, knobs]
            hit = sorted(frozenset().union(*(self._runs[row].hits for row in rows)) - taken)
            needs = {hole: steps for hole in hit if (steps := self._shown(hole, limits, knobs, rows))}
            if not needs:
                continue
            taken.update(needs)
            steps = np.max(list(needs.values()), axis=0)
            tried = [
                self._runs[row] for row in rows if (self._steps[row, limits] >= np.min([*needs.values()], axis=0)).all()
            ]
            hits = [run for run in tried if not run.hits.isdisjoint(needs)]
            counts = len(tried), len(hits), sum(run.passed for run in hits), self._controls[knobs] + self._known[knobs]
            blames.append(Blame(tuple(zip(limits, steps.tolist(), strict=True)), knobs, frozenset(needs), *counts))
        return blames

    def _shown(self, hole: int, limits: tuple[int, ...], knobs: Hashable, rows: list[int]) -> tuple[int, ...] | None:
        """The smallest steps that hit the hole, if these limits are to blame beyond chance."""
        steps = self._steps[np.ix_(rows, limits)]
        hit = np.array([hole in self._runs[row].hits for row in rows])
        if self._controls[knobs] < LEAST_CONTROLS or not self._needs_each(hole, limits):
            return None
        controls = self._controls[knobs] + self._known[knobs]
        for least in np.unique(steps[hit], axis=0):
            counted = (steps >= least).all(axis=1)
            runs, hits = int(counted.sum()), int(hit[counted].sum())
            if hits >= LEAST_HITS and comb(runs, hits) / comb(runs + controls, hits) <= CHANCE:
                return tuple(min(steps[hit].tolist(), key=sum))
        return None

    def _needs_each(self, hole: int, limits: tuple[int, ...]) -> bool:
        """Of a pair, each was relaxed without the other, and that never hit the hole."""
        for one, other in [limits, limits[::-1]] if len(limits) == 2 else []:
            rows = np.flatnonzero((self._effective[:, one] > 0) & (self._effective[:, other] == 0)).tolist()
            if len(rows) < LEAST_HITS or any(hole in self._runs[row].hits for row in rows):
                return False
        return True

    def _open_groups(self) -> list[tuple[list[int], tuple[int, ...]]]:
        """The holes that were hit and are not explained, by the runs that hit them. The most often hit come first."""
        settled = self.unblocked.union(*(blame.holes for blame in self.blames))
        rows: dict[int, list[int]] = defaultdict(list)
        for row, run in enumerate(self._runs):
            for hole in run.hits - settled:
                rows[hole].append(row)
        groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
        for hole in sorted(rows):
            groups[tuple(rows[hole])].append(hole)
        order = sorted(groups, key=lambda rows: -len(rows) * len(groups[rows]) ** 0.5)
        return [(groups[rows], rows) for rows in order[:MOST_GROUPS]]

    def _suspect(self, rows: tuple[int, ...]) -> Relaxed | None:
        """The limit or the pair that most likely lets these runs hit, by Beta-binomial evidence, if it stands out."""
        hit = np.zeros(len(self._runs), np.bool_)
        hit[list(rows)] = True
        telling = hit | [run.passed for run in self._runs]
        steps, hit = self._effective[telling], hit[telling]
        least = np.where(steps[hit] > 0, steps[hit], self._top + 1).min(axis=0)
        singles = np.flatnonzero(least <= self._top)
        present = steps >= least
        always = singles[present[hit][:, singles].all(axis=0)].tolist()
        sets: list[tuple[int, ...]] = [(one,) for one in singles.tolist()]
        sets += combinations(always, 2) if len(always) <= MOST_PAIRED else []
        if not sets:
            return None
        inside = np.array([present[:, list(one)].all(axis=1) for one in sets])
        hits, runs = inside[:, hit].sum(axis=1), inside.sum(axis=1)
        others, misses = len(rows) - hits, len(hit) - runs - len(rows) + hits
        evidence = betaln(1 + hits, 1 + runs - hits) + betaln(others + RARE_WITHOUT[0], misses + RARE_WITHOUT[1])
        prior = [PAIR_ODDS ** (len(one) - 1) / comb(len(self._limits), len(one)) for one in sets]
        breadth = np.array([sum(self._limits[n].breadth for n in one) for one in sets])
        knobs_alone = betaln(1 + len(rows), 1 + len(hit) - len(rows))
        chances = softmax([*(evidence - betaln(*RARE_WITHOUT) + np.log(prior) - breadth / 2), knobs_alone])[:-1]
        best = int(chances.argmax())
        return tuple((int(n), int(least[n])) for n in sets[best]) if chances[best] >= SUSPECT else None

    def _trial(self, suspect: Relaxed, hole: int, rows: tuple[int, ...]) -> Iterator[Run]:
        """More runs with the suspect alone, or more controls, whichever the evidence lacks."""
        limits = [limit for limit, _ in suspect]
        alone = [run for run in self._runs if [limit for limit, _ in run.relaxed] == limits]
        # The defaults come first, since all suspects share their controls.
        seen, knobs = Counter(self._runs[row].knobs for row in rows), self._settings[0]
        if knobs not in seen and sum(run.knobs == knobs and run.relaxed >= suspect for run in alone) >= 2:
            knobs = next((run.knobs for run in alone if hole in run.hits), max(seen, key=seen.__getitem__))
        alone = [run for run in alone if run.knobs == knobs and run.relaxed >= suspect]
        hits = sum(hole in run.hits for run in alone)
        if len(alone) < MOST_ALONE and (hits or len(alone) < MOST_ALONE // 2) and hits < MOST_ALONE // 2 + 1:
            yield from [Run(suspect, knobs)] * (LEAST_HITS - hits if 0 < hits < LEAST_HITS else 1 if hits else 2)
        elif len(limits) == 2 and hits:
            yield from (
                Run((one,), knobs) for one in suspect if sum(run.relaxed == (one,) for run in self._runs) < LEAST_HITS
            )
        tried = sum(not run.relaxed and run.knobs == knobs for run in self._runs)
        is_shared = knobs == self._settings[0]
        if (
            hits
            and tried < (MOST_CONTROLS if is_shared else MOST_ALONE)
            and (hits >= LEAST_HITS or tried < LEAST_CONTROLS)
        ):
            yield from [Run((), knobs)] * 2

    def _smaller_steps(self) -> Iterator[Run]:
        for blame in self.blames:
            for place, (limit, step) in enumerate(blame.relaxed):
                smaller = Run((*blame.relaxed[:place], (limit, step - 1), *blame.relaxed[place + 1 :]), blame.knobs)
                tried = sum((run.relaxed, run.knobs) == (smaller.relaxed, smaller.knobs) for run in self._runs)
                yield from [smaller] * (step > 1 and tried < 2)

    def _risks(self) -> NDArray[np.float64]:
        """For each limit and step, the chance that it is where runs begin to be spoilt: by belief propagation."""
        exists = np.arange(self._top.max(initial=1)) < self._top[:, None]
        members = (self._steps[:, :, None] > np.arange(exists.shape[1]))[:, exists]
        passed = np.array([run.passed for run in self._runs])
        cleared, spoilt = members[passed].sum(axis=0) * np.log(1 - SPOILS), members[~passed]
        messages, share = np.zeros(spoilt.shape), SPOILERS
        for _ in range(20):
            odds = np.log(share / (1 - share)) + cleared + messages.sum(axis=0)
            harmless = np.log1p(-SPOILS / (1 + np.exp(np.minimum(messages - odds, 50)))) * spoilt
            rest = (1 - SPOILT_ANYWAY) * np.exp(harmless.sum(axis=1, keepdims=True) - harmless)
            messages = (messages + np.log((1 - rest * (1 - SPOILS)) / (1 - rest)) * spoilt) / 2
            chances = 1 / (1 + np.exp(np.minimum(-odds, 50)))
            share = min((chances.sum() + 1) / (len(chances) + 1 / SPOILERS), 0.3)
        risks = np.zeros(exists.shape)
        risks[exists] = chances
        return risks

    def _spoilers(self, risks: NDArray[np.float64]) -> Iterator[Run]:
        """No pool holds one, so each runs alone, from its lowest doubtful step: it may hit holes, failing or not."""
        tried = {run.relaxed for run in self._runs}
        for limit in np.flatnonzero(risks.sum(axis=1) > RISK).tolist():
            lowest = ((limit, int(np.argmax(risks[limit] >= risks[limit].max() / 2)) + 1),)
            if lowest not in tried:
                yield Run(lowest, self._settings[0])

    def _pool(self, unsettled: list[tuple[int, ...]], risks: NDArray[np.float64], rng: np.random.Generator) -> Run:
        seen = np.bincount(np.nonzero(self._steps)[1], minlength=len(self._limits))
        # The largest step as often as all the others: it is the one that reaches furthest.
        steps = np.where(rng.random(len(seen)) < 0.5, self._top, 1 + rng.integers(0, self._top))
        knobs = self._settings[0] if rng.random() < 0.5 else self._settings[int(rng.integers(len(self._settings)))]
        order = np.argsort(seen * rng.random(len(seen)), kind="stable")
        if unsettled and rng.random() < FOLLOW_UP:
            row = rng.choice(unsettled[int(len(unsettled) * rng.random() ** 2)])
            steps, knobs = np.where(self._steps[row], self._steps[row], steps), self._runs[row].knobs
            order = order[np.argsort(self._steps[row, order] == 0, kind="stable")]
        relaxed, room = [], RISK
        for limit in order.tolist():
            step = min(int(steps[limit]), int((risks[limit].cumsum() <= room).sum()))
            if step and rng.random() < DENSITY / (1 + self._limits[limit].breadth / 2):
                relaxed.append((limit, step))
                room -= risks[limit, :step].sum()
        return Run(tuple(sorted(relaxed)), knobs)
