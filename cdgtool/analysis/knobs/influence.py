"""Which knobs have a visible effect on any event.

Each knob's terms are first freed of all that the other knobs predict about them, so that one that merely moved with
another earns nothing. What is left is tested against each event with a score normalised by its own variance, which
holds however few the hits are.
"""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from cdgtool.analysis.knobs.event_model import EventModel
from cdgtool.analysis.knobs.terms import Kind, Term, Terms
from cdgtool.analysis.summary import passing_rows, sampled
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.space import Floats

Singles = NDArray[np.float32]

SIGNIFICANCE = 0.01  # for each knob, over all its terms and all events
_FEWEST_HITS = 5
_MOST_WORDS = 500
_MOST_ROWS = 3000
_MOST_PRODUCTS = 3e9  # rows by inputs by events
_MOST_MODELS = 8
_MOST_MODEL_CELLS = 4e6  # rows by terms by models
_LEAST_TRIED = 60  # random templates' worth of variation, with which a strong effect is sure to show
_MODEL_HINT = 0.3  # a lax significance: to call a live knob idle is worse than to leave a dead one off the list


@dataclass(frozen=True)
class KnobInfluence:
    knob: str
    idle: bool  # varied widely and by itself, without even a hint of an effect
    events: int  # of those examined, how many it visibly moves
    moves_totals: bool  # whether it moves a sum over many events, or whether a simulation passes
    strongest: tuple[int, Term, int] | None  # the event that it moves most surely, by which term, and up or down

    @property
    def visible(self) -> bool:
        return self.events > 0 or self.moves_totals


@dataclass(frozen=True)
class Influence:
    knobs: tuple[KnobInfluence, ...]  # the most influential first
    simulations: int
    thin: bool  # whether there are so few for these knobs that only a strong effect would show
    events: int  # examined: those with enough hits and misses, or a sample of them

    @property
    def idle(self) -> list[str]:
        """Knobs that are shown to do nothing, or next to nothing."""
        return [knob.knob for knob in self.knobs if knob.idle]

    @property
    def unknown(self) -> list[str]:
        """Knobs that show no effect, but were varied too little, or only with others, to say that they have none."""
        return [knob.knob for knob in self.knobs if not (knob.idle or knob.visible)]


def influence(record: CampaignRecord) -> Influence | None:
    """None if there are too few simulations to tell, or no knob was varied."""
    rng = np.random.default_rng(0)
    passing = passing_rows(record)
    rows = sampled(rng, passing, _MOST_ROWS)
    terms = Terms(record.settings.knobs)
    values = terms.values_in(record, rows)
    inputs, owners, curved = _inputs(terms, values)
    if len(rows) < max(100, 3 * len(record.settings.knobs)) or not len(inputs):
        return None
    hits = record.tally.hits
    events = np.flatnonzero(np.minimum(hits, len(passing) - hits) >= _FEWEST_HITS)
    # Evenly spaced, since neighbours share a coverpoint and every coverpoint should be looked at.
    events = events[:: 1 + len(events) // max(500, int(_MOST_PRODUCTS / inputs.size))]
    residuals = _own_parts(inputs, owners)
    tried = _tried(terms, values, residuals, owners, curved)
    flags = record.flags.block(rows, events)
    scores = _scores(residuals, flags)
    totals = _scores(residuals, _totals(flags, [record.names[event] for event in events.tolist()]))
    failing = _failing_knobs(terms, record, rng)
    leading = _leading_knobs(terms, values, inputs, owners, flags)
    # In a small campaign a real effect is faint, so weaker evidence keeps a knob from being called idle.
    hint = max(SIGNIFICANCE, 20 / len(rows))

    found = []
    for knob in record.settings.knobs:
        own = np.flatnonzero([knob.name in term.knobs for term in owners])
        size = np.abs(scores[own])
        moved = int((size.max(axis=0, initial=0) > _threshold(size.size)).sum())
        strongest = None
        if moved:
            row, column = np.unravel_index(size.argmax(), size.shape)
            trend = 0 if curved[own[row]] else int(np.sign(scores[own[row], column]))
            strongest = int(events[column]), owners[own[row]], trend
        moves_totals = knob.name in failing or _stands_out(totals[own], SIGNIFICANCE)
        hinted = knob.name in leading or _stands_out(size, hint) or _stands_out(totals[own], hint)
        idle = len(own) > 0 and tried.get(knob.name, 0) >= _LEAST_TRIED and not (moves_totals or hinted)
        found.append(KnobInfluence(knob.name, idle, moved, moves_totals, strongest))
    return Influence(
        tuple(sorted(found, key=lambda knob: (-knob.events, not knob.visible))),
        len(rows),
        len(rows) < 10 * len(inputs),
        len(events),
    )


def _tried(
    terms: Terms, values: Floats, residuals: Singles, owners: list[Term], curved: list[bool]
) -> dict[str, float]:
    """For each knob, how many random templates would vary its least varied term as much, apart from other knobs.

    A search soon holds a knob such as a reset where it does no harm, and then its effect is in too few simulations.
    """
    random = terms.of_points(terms.space.sample(np.random.default_rng(0), 200))
    shares = {term: np.square(own).sum() for term, own, bent in zip(owners, residuals, curved, strict=True) if not bent}
    tried: dict[str, float] = {}
    for term, value, usual in zip(terms.terms, values, random, strict=True):
        if term.kind not in (Kind.CONCENTRATION, Kind.OVERLAP) and usual.var() > 1e-9:
            worth = float(shares.get(term, 0) * value.var() / usual.var())
            tried[term.knobs[0]] = min(worth, tried.get(term.knobs[0], worth))
    return tried


def _leading_knobs(
    terms: Terms, values: Floats, inputs: Singles, owners: list[Term], flags: NDArray[np.bool_]
) -> set[str]:
    """The knobs that best predict some common event, alone, beside the first, or in a model of the event.

    A search moves the knobs of one event together, so each can hide behind the other when it is tested alone. Where
    an event needs both, only a model with their product tells them apart. Models are slow, so only the events that
    the surest inputs lead get one.
    """
    hits, rows = flags.sum(axis=0), len(flags)
    common = flags[:, np.flatnonzero(np.minimum(hits, rows - hits) >= max(30, rows / 20))[:_MOST_WORDS]]
    alone = inputs @ ((common - common.mean(axis=0)) / common.std(axis=0)).astype(np.float32) / rows
    first = np.abs(alone).argmax(axis=0)
    best, shared = alone[first, np.arange(len(first))], inputs @ inputs[first].T / rows
    beside = (alone - best * shared) / np.sqrt((1.001 - best**2) * (1.001 - shared**2))
    least = _threshold(alone.size) / np.sqrt(rows)
    leading = [owners[i] for r in (np.abs(alone), np.abs(beside)) for i in r.argmax(axis=0)[r.max(axis=0) > least]]

    surest: dict[int, int] = {}
    for event in np.argsort(-np.abs(best), kind="stable")[: (np.abs(best) > least).sum()]:
        surest.setdefault(first[event], event)
    for event in list(surest.values())[: min(_MOST_MODELS, 1 + int(_MOST_MODEL_CELLS / values.size))]:
        leading += [effect.term for effect in EventModel(terms, values, common[:, event]).effects(_MODEL_HINT)]
    return {knob for term in leading for knob in term.knobs}


def _totals(flags: NDArray[np.bool_], names: list[str]) -> Singles:
    """Sums in which effects too weak to show in any one event add up: of all events, of those that go together, and
    of those whose names share a word. Each word's sum is taken beside the first, which holds most of its noise.
    """
    scaled = np.ascontiguousarray(flags.T).astype(np.float32)
    scaled -= scaled.mean(axis=1, keepdims=True)
    scaled /= scaled.std(axis=1, keepdims=True) + 0.05
    members = defaultdict(list)
    for event, name in enumerate(names):
        for word in set(re.findall(r"\w+=\w+|[^\W_]+", name)):
            members[word].append(event)
    words = sorted((events for events in members.values() if len(events) > 2), key=lambda e: (-len(e), e))
    everything = scaled.sum(axis=0)
    sums = np.array([scaled[events].sum(axis=0) for events in words[:_MOST_WORDS]]).reshape(-1, len(flags))
    sums -= np.outer(sums @ everything / (everything @ everything + 1e-6), everything)
    some = scaled[:: 1 + len(scaled) // 256]
    components = np.linalg.eigh(some @ some.T)[1][:, -8:].T @ some
    return np.vstack([everything, components, sums[np.abs(sums).max(axis=1) > 0.01]]).T


def _failing_knobs(terms: Terms, record: CampaignRecord, rng: np.random.Generator) -> set[str]:
    """Knobs that decide whether a simulation passes. That is an effect, though no coverage shows it."""
    status = [simulation.status for simulation in record.simulations]
    rows = sampled(rng, np.flatnonzero([each != Status.LOST for each in status]), _MOST_ROWS)
    passed = np.array([status[row] == Status.PASSED for row in rows])
    if (~passed).sum() < _FEWEST_HITS:
        return set()
    inputs, owners, _ = _inputs(terms, terms.values_in(record, rows))
    sure = np.abs(_scores(_own_parts(inputs, owners), passed[:, None])[:, 0]) > _threshold(len(inputs))
    return {knob for index in np.flatnonzero(sure) for knob in owners[index].knobs}


def _threshold(tests: int, significance: float = SIGNIFICANCE) -> float:
    return -NormalDist().inv_cdf(significance / 2 / max(tests, 1))


def _stands_out(scores: Singles, significance: float) -> bool:
    return bool((np.abs(scores) > _threshold(scores.size, significance)).any())


def _inputs(terms: Terms, values: Floats) -> tuple[Singles, list[Term], list[bool]]:
    """A standardised row for each term that varied, and a second for a range, which may peak in its middle."""
    inputs, owners, curved = [], [], []
    for term, value in zip(terms.terms, values, strict=True):
        forms = [value, (value - 0.5) ** 2] if term.kind is Kind.POSITION else [np.sqrt(value)]
        for order, form in enumerate(forms):
            if len(form) and form.std() > 1e-6:
                inputs.append((form - form.mean()) / form.std())
                owners.append(term)
                curved.append(order > 0)
    return np.array(inputs, np.float32).reshape(len(inputs), values.shape[1]), owners, curved


def _own_parts(inputs: Singles, owners: list[Term]) -> Singles:
    """Each input less its ridge regression on the inputs of all other knobs."""
    variances, axes = np.linalg.eigh((inputs @ inputs.T).astype(np.float64))
    ridge = 1.0
    while (variances / (variances + ridge)).sum() > inputs.shape[1] / 4:  # or it would leave nothing to test
        ridge *= 2
    precision = (axes / (variances + ridge)) @ axes.T
    mixing = np.zeros_like(precision)
    for knobs in dict.fromkeys(term.knobs for term in owners):
        own = np.flatnonzero([term.knobs == knobs for term in owners])
        mixing[own] = np.linalg.solve(precision[np.ix_(own, own)], precision[own])
    return mixing.astype(np.float32) @ inputs


def _scores(residuals: Singles, outcomes: NDArray) -> Singles:
    """One row per input and one column per outcome."""
    scores, squares = np.zeros((len(residuals), outcomes.shape[1]), np.float32), residuals**2
    for start in range(0, outcomes.shape[1], 1024):
        centred = outcomes[:, start : start + 1024].astype(np.float32)
        centred -= centred.mean(axis=0)
        scores[:, start : start + 1024] = (residuals @ centred) / np.sqrt(squares @ centred**2 + np.float32(1e-6))
    return scores
