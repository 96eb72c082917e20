"""Templates that may fail more often, by Thompson sampling: each takes one model at its word."""

from __future__ import annotations

from types import UnionType

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln

from cdgtool.search.hunt.evidence import Evidence, Mask
from cdgtool.search.hunt.factors import Factors
from cdgtool.search.hunt.model import Models, Sampler
from cdgtool.search.hunt.stages import Stages
from cdgtool.templates.knobs import Range, Weights
from cdgtool.templates.space import Floats, Space

PARENTS = 12  # the latest failures, from which new templates start
FEW_FAILURES = 12  # until there are so many, events stand in for the failure
STAND_IN_SWEEPS = 6
STRAY = 0.03  # the chance that a failure misses an event that it needs
SHARP = 0.3  # the concentration of a knob that is drawn afresh
BLENDED = 1, 1, 3, 8  # failures in one parent
HINTED, HEEDED = 0.7, 0.9  # the share of the templates that follow hints, and of the hints that each follows
PLENTY = 3.0  # failures are plenty once one in so many of the recent simulations fails
FRESH, RESET = 0.7, 0.6  # the highest chances, by then, that a knob is drawn afresh or goes back to its default
SPARED = 0.4  # and the chance that a template leaves one knob of its model to luck
DRIFT = 2.0, 30.0  # the least and the greatest concentration of a knob around its parent's value
RECENT, DROUGHT = 30, 80  # simulations
TRIES = 4  # variations of a template, of which the likeliest to fail is run
GRID = np.linspace(0, 1, 21)


def amplified(
    factors: Factors, evidence: Evidence, sampler: Sampler, models: Stages, count: int, rng: np.random.Generator
) -> Floats:
    space, plenty = factors.space, min(1.0, PLENTY * evidence.kin[-RECENT:].mean())
    parents = np.vstack([evidence.points[rows][-PARENTS:] for rows in (evidence.kin, evidence.failed)])
    trusted = np.resize(rng.permutation(len(models)), count)
    starts = [(_blend(space, parents, rng), places) for places in models.places[trusted]]
    if evidence.suspects.names and evidence.kin.sum() < FEW_FAILURES and count > 1:
        stand_ins = _stand_ins(factors, evidence, sampler, 2 * count // 3, rng)
        starts[: len(stand_ins)] = stand_ins
    hints = _hints(factors, evidence, sampler, count, rng)
    points = []
    for (parent, learnt), hinted, model in zip(starts, hints, trusted, strict=True):
        tries, places = _varied(factors, evidence, parent, plenty, rng), np.union1d(learnt, hinted)
        knobs = np.unique(factors.knob[places[places > 0]])
        judges = models[np.array([model])] if rng.random() < plenty else models
        # A knob that every template keeps is never shown to be needless, nor to have a better value.
        spared = rng.choice(knobs) if len(knobs) and rng.random() < plenty * SPARED else -1
        for knob in knobs:
            chosen, columns = places[factors.knob[places] == knob], space.blocks[knob][1]
            if knob == spared:
                tries[:, columns] = space.sample(rng, 1)[0, columns]
            else:
                tries[:, columns] = [_best_value(factors, chosen, parent, rng) for _ in tries]
        points.append(tries[judges.predict(factors, tries).mean(axis=1).argmax()])
    return np.array(points)


def _blend(space: Space, parents: Floats, rng: np.random.Generator) -> Floats:
    """The mean of a few failures, in which what they share stays and their noise cancels. Options come from one."""
    chosen = parents[rng.integers(len(parents), size=rng.choice(BLENDED))]
    return np.where(
        _of_kind(space, Weights | Range) & (chosen != chosen[0]).any(axis=0), chosen.mean(axis=0), chosen[0]
    )


def _of_kind(space: Space, kind: type | UnionType) -> Mask:
    return np.repeat([isinstance(knob, kind) for knob in space.knobs], space.widths)


def _hints(
    factors: Factors, evidence: Evidence, sampler: Sampler, count: int, rng: np.random.Generator
) -> list[NDArray[np.int64]]:
    """While failures are few, factors that the error line suggests: its options, and the way to events of its words."""
    hints = [np.zeros(0, np.int64)] * count
    if evidence.failed.sum() >= FEW_FAILURES:
        return hints
    named, echoes, places = factors.named(evidence.free, evidence.error), evidence.echoes, rng.permutation(count)
    some = round(HINTED * count)
    for place in places[:some]:  # a nested option needs all the hints at once
        hints[place] = named[rng.random(len(named)) < HEEDED]
    if echoes.names and some:
        hit = echoes.hit[:, rng.integers(len(echoes.names), size=some)].T
        prior = factors.prior(evidence.free, evidence.error)
        models = sampler.draw(Models.empty(some), hit, evidence.weights * echoes.known, prior, 2, rng)
        for place, row in zip(places, models.places, strict=False):
            hints[place] = np.append(hints[place], row[factors.rising[row]])
    return hints


def _stand_ins(
    factors: Factors, evidence: Evidence, sampler: Sampler, count: int, rng: np.random.Generator
) -> list[tuple[Floats, NDArray[np.int64]]]:
    """Starts and models for events that the failure may need. One that is often hit without it loses its turn."""
    suspects = evidence.suspects
    failed = suspects.hit[evidence.failed & suspects.known]
    with_it, without = failed.sum(axis=0), (evidence.weights * ~evidence.failed) @ suspects.hit
    log_odds = betaln(with_it, without + 3) + np.log(STRAY) * (len(failed) - with_it)
    events = (log_odds + rng.gumbel(size=(count, len(log_odds)))).argmax(axis=1)
    priors = np.array([factors.prior(evidence.free, suspects.names[event]) for event in events])
    hit = suspects.hit[:, events].T
    models = sampler.draw(Models.empty(count), hit, evidence.weights * suspects.known, priors, STAND_IN_SWEEPS, rng)
    return [(rng.choice(evidence.points[rows][-PARENTS:]), row) for rows, row in zip(hit, models.places, strict=True)]


def _varied(factors: Factors, evidence: Evidence, parent: Floats, plenty: float, rng: np.random.Generator) -> Floats:
    """Knobs drift, go back to their defaults or are drawn afresh, which shows whether they matter.

    The last two lose what the parent has, so they wait until failures are plenty, or the parent yields none.
    """
    space = factors.space
    barren = 0.6 if (parent == space.origin).all() else 0.25 * (not evidence.kin[-DROUGHT:].any())
    boldness = rng.random() * (0.7 if rng.random() < barren else 0.03 + FRESH * plenty)
    draws = rng.random((TRIES, len(space.knobs))).repeat(space.widths, axis=1)
    drifted = np.where((draws > 0.3) & evidence.free.repeat(space.widths), _drifted(space, parent, rng), parent)
    points = np.where(draws < boldness, space.sample(rng, TRIES, SHARP), drifted)
    reset = (rng.random((TRIES, len(space.knobs))) < rng.random() * RESET * plenty) | ~evidence.free
    return np.where(reset.repeat(space.widths, axis=1), space.origin, points)


def _drifted(space: Space, parent: Floats, rng: np.random.Generator) -> Floats:
    """Sharper values with the parent's as their mean: a product of shares loses nothing, and a failure says more."""
    strength = np.exp(rng.uniform(*np.log(DRIFT)))
    shares, rest = (
        rng.gamma(strength * side + 0.02, size=(TRIES, space.size)) + 1e-12 for side in (parent, 1 - parent)
    )
    sums = np.add.reduceat(shares, space.starts, axis=1).repeat(space.widths, axis=1)
    kinds = [_of_kind(space, Weights), _of_kind(space, Range)]
    return np.select(kinds, [shares / sums, shares / (shares + rest)], parent)


def _best_value(factors: Factors, chosen: NDArray[np.int64], parent: Floats, rng: np.random.Generator) -> Floats:
    """A value of one knob that makes the product of its `chosen` factors nearly as large as it can be."""
    space = factors.space
    knob, columns = space.blocks[factors.knob[chosen[0]]]
    width = columns.stop - columns.start
    if isinstance(knob, Weights):
        options, rising = factors.column[chosen] - columns.start, factors.rising[chosen]
        rest = 0.7 * parent[columns] + 0.3 * space.origin[columns] + 1e-6
        rest[options[~rising]] *= 0.05
        wanted = np.bincount(options, factors.power[chosen] * rising, width) * rng.gamma(3.0, size=width)
        # The other options keep a share, since the failure may need one that the model has yet to learn of.
        kept = 0.5 * rng.random() ** 2 if wanted.any() else 1.0
        return kept * rest / rest.sum() + (1 - kept) * wanted / max(wanted.sum(), 1e-9)
    others = GRID[:, None] if isinstance(knob, Range) else np.eye(width) if width > 1 else np.array([[0.0], [1.0]])
    values = np.vstack([parent[columns], others])
    points = np.tile(parent, (len(values), 1))
    points[:, columns] = values
    gains = factors.logs(points, chosen).sum(axis=1) + 0.1 * rng.gumbel(size=len(values))
    gains[0] += 0.25
    return values[gains.argmax()]
