"""Which templates a hunt runs next, and the one that it settles on: the simplest that still fails often."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cdgtool.search.hunt.amplifying import amplified
from cdgtool.search.hunt.evidence import Evidence, Mask
from cdgtool.search.hunt.factors import Factors
from cdgtool.search.hunt.model import Sampler
from cdgtool.search.hunt.stages import Stages
from cdgtool.search.hunt.steps import TELLING, Effect, Step
from cdgtool.templates.knobs import Knob, Template
from cdgtool.templates.space import Floats, Space

MODELS = 16
FIRST_SWEEPS, SWEEPS = 12, 3
AMPLIFYING = 0.65  # the most of a search that goes by before it shrinks, if it has failures to shrink
RECENT, OFTEN = 24, 0.6  # amplifying is done when such a share of the latest simulations fails
ENOUGH_FAILURES = 6
LEAST_SHRINKING = 64  # simulations
RELIABLE = 0.8
CLEAR_GAIN = 1.5  # times the defaults' rate
CLEAR_LEAD = 2.5  # standard errors
CLEAR_SAVING = 0.5  # in the log of a run's cost
MODEL_RUNS = 8.0  # a prediction counts for so many runs of the template itself

KNOB_PRICE = 0.15  # a knob stays changed if it adds so much to the log of the failure rate
COST_PRICE = 0.3  # halving a run's cost is worth a fifth of the failure rate
DONORS = 60  # the latest failures, whose values are the ones to choose from
COSTLY_COLUMNS = 4
SURE = 5.0  # standard errors, for a knob's effect on cost
DOUBT = 0.2  # the share of the models that may disagree with a change


class Planner:
    """`legal` gives a template that may be run in place of any other. `models` is all the state that there is."""

    def __init__(
        self, knobs: Sequence[Knob], legal: Callable[[Template], Template], models: Stages | None = None
    ) -> None:
        self.space, self._legal = Space(knobs), legal
        self._factors = Factors(self.space)
        self.models = models

    def ask(
        self, evidence: Evidence, steps: Sequence[Step], count: int, budget: int, rng: np.random.Generator
    ) -> list[tuple[Step, Template]]:
        """Nothing, once the search is done. `steps` are those of the last rows of the evidence, the hunt's own."""
        if not evidence.free.any() or self._settled(evidence, steps):
            return []
        sampler, models = self._learn(evidence, SWEEPS, rng)
        own = evidence.failed[len(evidence.failed) - len(steps) :]
        often = len(own) >= RECENT and own[-RECENT:].mean() >= OFTEN
        late = len(steps) >= AMPLIFYING * budget and own.sum() >= ENOUGH_FAILURES
        if not (often or late or Step.CANDIDATE in steps):
            return self._named(Step.AMPLIFY, amplified(self._factors, evidence, sampler, models, count, rng))
        shrinker = Shrinker(self._factors, evidence)
        candidate = shrinker.best(models)
        tried = evidence.failed[_marked(evidence, steps, Step.CANDIDATE)][-RECENT // 2 :]
        weak = models.predict(self._factors, candidate[None]).mean() < RELIABLE
        # Candidates that pass have lost a knob that they need, and it is found sooner from the failures' side.
        lost = len(tried) > 2 and tried.mean() < own.mean()
        bold, varied = count * (6 if lost else 3 * weak) // 8, count * (1 if lost else 2 if weak else 4) // 8
        asked = self._named(Step.CANDIDATE, np.tile(candidate, (count - bold - varied, 1)))
        controls = self._controls(evidence, steps) * count // 10
        if bold:
            asked += self._named(Step.AMPLIFY, amplified(self._factors, evidence, sampler, models, bold, rng))
        for model in rng.choice(len(models), (varied, 1)):
            point = shrinker.best(models[model])
            if rng.random() < 0.5 and len(kept := np.flatnonzero(changed(self.space, point))):
                point = self._without(point, rng.choice(kept))
            asked += self._named(Step.SHRINK, point[None])
        return asked[: count - controls] + [(Step.CONTROL, self._legal(self.space.default))] * controls

    def choose(
        self, evidence: Evidence, steps: Sequence[Step], rng: np.random.Generator
    ) -> tuple[Template, list[Effect]]:
        """The models' best, unless its own runs or another template's say otherwise."""
        if not evidence.free.any():
            return self._legal(self.space.default), []
        drawn = [self._learn(evidence, SWEEPS, rng)[1] for _ in range(4)]
        models = Stages.from_rows([row for each in drawn for row in each.rows()])
        shrinker = Shrinker(self._factors, evidence)
        rows = _marked(evidence, steps, Step.CANDIDATE)
        untried = self._templates(np.array([shrinker.best(models, sure=True), shrinker.best(models)]))
        points = np.vstack([self.space.encode(untried), np.unique(evidence.points[rows], axis=0)])
        same = np.array([(evidence.points == point).all(axis=1) for point in points])
        chances = models.predict(self._factors, points)
        expected = np.exp(np.log(chances).mean(axis=1))
        rates = ((same & evidence.failed).sum(axis=1) + MODEL_RUNS * expected) / (same.sum(axis=1) + MODEL_RUNS)
        index = (np.log(rates) - shrinker.prices(points).sum(axis=1)).argmax()
        gains = chances[index] / models.predict(self._factors, self.space.origin[None])[0]
        # The best of many looks better than it is: where the models are not sure of any gain, their caution decides.
        best = points[index if np.quantile(gains, DOUBT) > CLEAR_GAIN else 0]
        usual, lead = self._lead(evidence, steps)
        known = usual.sum() > 2 or (usual.any() and len(usual) >= RECENT)
        if known and lead < CLEAR_LEAD:  # no model outweighs the defaults failing as often
            best = np.where(shrinker.log_costs(best).repeat(self.space.widths) < -CLEAR_SAVING, best, self.space.origin)
        if evidence.failed.sum() < TELLING:  # too few to be sure of anything, so the proof may as well test a guess
            best = points[1]
        chance = models.predict(self._factors, best[None]).mean()
        effects = [
            Effect(
                self.space.knobs[knob].name,
                float(models.predict(self._factors, self._without(best, knob)[None]).mean() / chance),
                float(np.exp(-shrinker.log_costs(best)[knob])),
            )
            for knob in np.flatnonzero(changed(self.space, best)).tolist()
        ]
        return self._templates(best[None])[0], sorted(effects, key=lambda effect: effect.rate)

    def chances(self, points: Floats) -> Floats:
        return self.models.predict(self._factors, points).mean(axis=1) if self.models else np.zeros(len(points))

    def _learn(self, evidence: Evidence, sweeps: int, rng: np.random.Generator) -> tuple[Sampler, Stages]:
        sampler = Sampler(self._factors, evidence.points)
        start, sweeps = (self.models, sweeps) if self.models else (Stages.empty(MODELS), FIRST_SWEEPS)
        self.models = start.drawn(self._factors, evidence, sampler, sweeps, rng)
        return sampler, self.models

    def _lead(self, evidence: Evidence, steps: Sequence[Step]) -> tuple[Mask, float]:
        """Which runs at the defaults failed, and by how many standard errors the hunt's latest others fail more."""
        at_defaults = (evidence.points == self.space.origin).all(axis=1)
        own = np.arange(len(at_defaults)) >= len(at_defaults) - len(steps)
        usual, leads = evidence.failed[at_defaults], [-np.inf]
        for rows in (own & ~at_defaults, own & ~at_defaults & _marked(evidence, steps, Step.CANDIDATE)):
            if len(usual) and len(latest := evidence.failed[rows][-2 * RECENT :]):
                gap = np.arcsin(np.sqrt(latest.mean())) - np.arcsin(np.sqrt(usual.mean()))
                leads.append(2 * gap / np.sqrt(1 / len(latest) + 1 / len(usual)))
        return usual, max(leads)

    def _controls(self, evidence: Evidence, steps: Sequence[Step]) -> int:
        """Runs in ten to spend on the defaults, of which models that have seen none tend to think too little."""
        usual, lead = self._lead(evidence, steps)
        return 0 if lead > 1.5 * CLEAR_LEAD else 3 if usual.any() else 2 * (len(usual) < 2 * RECENT)

    def _settled(self, evidence: Evidence, steps: Sequence[Step]) -> bool:
        """Whether the candidates have kept to the same knobs for a while, and fail reliably."""
        own = np.flatnonzero([step is Step.CANDIDATE for step in steps])
        if len(own) < RECENT or len(steps) - own[0] < LEAST_SHRINKING:
            return False
        rows = len(evidence.points) - len(steps) + own[-RECENT:]
        knobs = changed(self.space, evidence.points[rows])
        return bool((knobs == knobs[0]).all() and evidence.failed[rows].mean() >= RELIABLE)

    def _without(self, point: Floats, knob: int) -> Floats:
        point, columns = point.copy(), self.space.blocks[knob][1]
        point[columns] = self.space.origin[columns]
        return point

    def _named(self, step: Step, points: Floats) -> list[tuple[Step, Template]]:
        return [(step, template) for template in self._templates(points)]

    def _templates(self, points: Floats) -> list[Template]:
        """A knob that has not moved is exactly at its default, whatever rounding would make of it."""
        default = self.space.default
        return [
            self._legal(
                {name: template[name] if off else default[name] for name, off in zip(default, row, strict=True)}
            )
            for template, row in zip(self.space.decode(points), changed(self.space, points), strict=True)
        ]


def _marked(evidence: Evidence, steps: Sequence[Step], wanted: Step) -> Mask:
    return np.array([False] * (len(evidence.failed) - len(steps)) + [step is wanted for step in steps])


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
