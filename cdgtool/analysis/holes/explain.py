"""What a campaign knows about one event. Observed figures and predicted ones are kept apart."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cdgtool.analysis.knobs.event_model import Effect, EventModel
from cdgtool.analysis.knobs.influence import Influence
from cdgtool.analysis.knobs.terms import Terms
from cdgtool.analysis.summary import Indices, passing_rows
from cdgtool.store.proofs import Verdict
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.templates.knobs import Template
from cdgtool.templates.space import Floats
from coverage_models.statistics import interval

CONFIDENCE = 0.95
NEIGHBOURS = 5
_TOKEN = re.compile(r"\w+=\w+|[^\W\d_]+|\d+")
_CODE = re.compile(r"(line|block|branch|path|expr|cond|toggle)\.")
_BIT = re.compile(r"(toggle\..*)\[(\d{1,9})\]([^\[]*)")
_LEAST_LIKENESS = 0.3
_MODEL_WEIGHT = 10  # in ranking templates, a prediction counts for as much as this many runs
_MOST_CELLS = 6e6  # simulations by terms, in one model


@dataclass(frozen=True)
class Observed:
    hits: int
    runs: int
    probability: float
    low: float
    high: float


@dataclass(frozen=True)
class Predicted:
    probability: float
    low: float
    high: float


@dataclass(frozen=True)
class Estimate:
    """An event's probability under one template."""

    template: Template
    observed: Observed | None
    predicted: Predicted | None


@dataclass(frozen=True)
class HitExplanation:
    event: int
    overall: Observed  # over all the campaign's templates
    defaults: Estimate
    best: Estimate
    example: Simulation  # a run of the best template that hit the event
    effects: list[Effect]


@dataclass(frozen=True)
class HoleExplanation:
    event: int
    passing: int
    seconds: float
    upper_bound: float  # on its mean probability over the templates tried
    neighbours: list[int]  # hit events with names like its own, the nearest first
    near_misses: int  # simulations that hit one of them
    promising: Simulation | None  # only where some knob is seen to matter to a neighbour of its own kind
    effects: list[Effect]  # on the nearest of those that shows any


class Explainer:
    def __init__(self, record: CampaignRecord, knobs: Influence | None) -> None:
        self._record = record
        self._idle = set(knobs.idle if knobs else ())
        self._rows = passing_rows(record)
        self._terms = Terms(record.settings.knobs)
        self._templates = [record.simulations[row].template for row in self._rows.tolist()]

    @cached_property
    def _values(self) -> Floats:
        return self._terms.values(self._templates)

    @cached_property
    def _repeats(self) -> Indices:
        """For each passing simulation, a number that it shares with those of the same template."""
        numbers: dict[bytes, int] = defaultdict(lambda: len(numbers))
        return np.array([numbers[point.tobytes()] for point in self._terms.space.encode(self._templates)])

    def explain(self, event: int) -> HitExplanation | HoleExplanation:
        return self.hit(event) if self._record.tally.hits[event] else self._hole(event)

    def hit(self, event: int) -> HitExplanation:
        hit = self._hit(event)
        model = self._model(hit)
        runs, hits = np.bincount(self._repeats)[self._repeats], np.bincount(self._repeats, hit)[self._repeats]
        merit = (hits + _MODEL_WEIGHT * model.predict(self._values).probability) / (runs + _MODEL_WEIGHT)
        if claim := self._record.claims.get(event):
            merit = np.array([template == claim.template for template in self._templates])
        example = self._record.simulations[self._rows[np.where(hit, merit, -1).argmax()]]
        return HitExplanation(
            event=event,
            overall=_observed(hit),
            defaults=self._estimate(self._terms.space.default, hit, model),
            best=self._estimate(example.template, hit, model),
            example=example,
            effects=model.effects(),
        )

    def _hole(self, event: int) -> HoleExplanation:
        record, passing = self._record, len(self._rows)
        is_settled = record.standing.having(Verdict.UNREACHABLE, Verdict.BLOCKED)[event]
        neighbours = [] if is_settled else nearest_hit_events(record, event)
        hits = [self._hit(neighbour) for neighbour in neighbours]
        kin = [hit for other, hit in zip(neighbours, hits, strict=True) if _is_kin(record, event, other)]
        models = [self._model(hit) for hit in kin]
        effects: list[Effect] = next(filter(None, (model.effects() for model in models)), [])
        promising = None
        if effects:
            merit = np.zeros(passing)
            for rank, (model, hit) in enumerate(zip(models, kin, strict=True), 1):
                merit += (np.log(model.predict(self._values).probability + 1e-9) + 0.5 * hit) / rank
            promising = record.simulations[self._rows[merit.argmax()]]
        return HoleExplanation(
            event=event,
            passing=passing,
            seconds=sum(simulation.seconds for simulation in record.simulations),
            upper_bound=1 - (1 - CONFIDENCE) ** (1 / passing) if passing else 1.0,
            neighbours=neighbours,
            near_misses=int(np.any(hits, axis=0).sum()),
            promising=promising,
            effects=effects,
        )

    def _hit(self, event: int) -> NDArray[np.bool_]:
        return self._record.flags.column(event)[self._rows]

    def _model(self, hit: NDArray[np.bool_]) -> EventModel:
        """Past a size, the commoner outcome is sampled, which shifts only the intercept."""
        most = max(2000, int(_MOST_CELLS / max(len(self._terms.terms), 1)))
        rng, kept = np.random.default_rng(0), np.ones(len(hit), np.bool_)
        shift = 0.0
        for outcome, sign in ((True, 1), (False, -1)):
            rows = np.flatnonzero(hit == outcome)
            room = max(most // 2, most - (len(hit) - len(rows)))
            if len(rows) > room:
                kept[rng.choice(rows, len(rows) - room, replace=False)] = False
                shift += sign * np.log(len(rows) / room)
        return EventModel(self._terms, self._values[:, kept], hit[kept], self._idle, shift)

    def _estimate(self, template: Template, hit: NDArray[np.bool_], model: EventModel) -> Estimate:
        own = np.array([each == template for each in self._templates])
        predicted = None
        if self._repeats.any():  # with one template there is nothing to predict from
            prediction = model.predict(self._terms.values([template]))
            predicted = Predicted(*(float(row[0]) for row in (prediction.probability, prediction.low, prediction.high)))
        return Estimate(template, _observed(hit[own]) if own.any() else None, predicted)


def nearest_hit_events(record: CampaignRecord, event: int) -> list[int]:
    """Hit events by the words that their names share with this one's, then by how close the numbers in them are."""
    own = _TOKEN.findall(record.names[event])
    words = set(own)
    ranked = []
    bus = _BIT.fullmatch(record.names[event])
    for other in np.flatnonzero(record.tally.hits).tolist():
        if bus and not record.names[other].startswith(f"{bus[1]}["):
            continue
        tokens = _TOKEN.findall(record.names[other])
        shared = len(words.intersection(tokens)) + sum(a == b for a, b in zip(own, tokens, strict=False))
        likeness = shared / max(len(words) + len(own), 2 * len(tokens), 1)
        if likeness >= _LEAST_LIKENESS:
            ranked.append((-likeness, _numeric_distance(own, tokens), int(record.tally.hits[other]), other))
    return [entry[-1] for entry in sorted(ranked)[:NEIGHBOURS]]


def _is_kin(record: CampaignRecord, event: int, other: int) -> bool:
    """Whether what hits one says anything of the other: the next bit of a bus, or a bin of the same point or cross that
    differs in one value. Two lines of code with like names have nothing to do with each other.
    """
    first, second = record.names[event], record.names[other]
    if (bit := _BIT.fullmatch(first)) and (next_bit := _BIT.fullmatch(second)):
        return bit[1] == next_bit[1] and abs(int(bit[2]) - int(next_bit[2])) <= 1
    parts, others = first.split("."), second.split(".")
    if _CODE.match(first) or len(parts) != len(others):
        return False
    differing = [index for index, pair in enumerate(zip(parts, others, strict=True)) if pair[0] != pair[1]]
    in_numbers = re.sub(r"\d+", "", first) == re.sub(r"\d+", "", second)
    return len(differing) == 1 and (in_numbers or differing[0] > 0)


def _numeric_distance(first: list[str], second: list[str]) -> int:
    pairs = ((a.rpartition("=")[2], b.rpartition("=")[2]) for a, b in zip(first, second, strict=False) if a != b)
    return sum(abs(int(a[:18]) - int(b[:18])) if a.isdecimal() and b.isdecimal() else 1 for a, b in pairs)


def _observed(hit: NDArray[np.bool_]) -> Observed:
    hits, runs = int(hit.sum()), len(hit)
    low, high = interval(hits, runs, CONFIDENCE)
    return Observed(hits, runs, hits / runs, float(low), float(high))
