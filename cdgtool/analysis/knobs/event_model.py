"""How one event's probability depends on the knobs: a sparse Bayesian logistic model.

A search chooses its templates, so knobs move together, and one that does nothing can travel with one that matters.
Terms therefore enter one at a time, each only if it explains what those already in cannot, by a likelihood-ratio test.
Products of the terms already in are fitted first, so that a bystander is not credited with their interaction. Knobs
that the whole campaign shows no effect of come last, and need far stronger evidence.

Predictions use every term that entered. Only those that pass a test corrected for the number of terms are named.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, expit, log_expit

from cdgtool.analysis.knobs.logistic import fit_logistic, prior_of
from cdgtool.analysis.knobs.terms import CURVES, Kind, Term, Terms, curves_of
from cdgtool.analysis.summary import Indices
from cdgtool.templates.space import Floats

SIGNIFICANCE = 0.01  # the chance that any term is named in error, were the model right
MOST_TERMS = 10
_ENTRY = 0.05  # the p-value, uncorrected, at which a term helps a prediction
_DOUBT = 100  # how much stronger the evidence for an idle knob must be
_INTERACTING = 6  # the first terms to enter, whose products are fitted
_MISFIT = 0.8  # the standard deviation of the log-odds that a model this simple misses, measured on NorthStar
_Z95 = 1.96


@dataclass(frozen=True)
class Effect:
    term: Term
    best: float  # the term's most favourable value among those tried
    trend: int  # 1 if higher is better throughout, -1 if lower is, 0 if there is a peak
    odds_ratio: float  # between its most and its least favourable value
    p_value: float  # corrected for the number of terms


@dataclass(frozen=True)
class Prediction:
    probability: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class _Fit:
    coefficients: Floats
    precision: Floats
    logits: Floats
    log_posterior: float


class EventModel:
    def __init__(
        self, terms: Terms, values: Floats, hit: NDArray[np.bool_], idle: Collection[str] = (), shift: float = 0.0
    ) -> None:
        """`idle` knobs have no visible effect. `shift` is added to log-odds, to undo a sampling of hits or misses."""
        self.terms, self._values, self._hit, self._shift = terms, values, hit.astype(np.float64), shift
        self._curves = terms.curves(values)
        self._means = self._curves.mean(axis=2, keepdims=True)
        self._chosen: list[int] = []
        self._shapes: dict[int, Floats] = {}  # each chosen term's fitted curve, for products
        doubted = np.array([any(knob in idle for knob in term.knobs) for term in terms.terms], np.bool_)
        self._corrections = np.where(doubted, _DOUBT * len(doubted), (~doubted).sum())
        if 0 < hit.sum() < len(hit):
            self._add_terms(np.flatnonzero(~doubted), min(_ENTRY, 1 / max((~doubted).sum(), 1)))
            self._add_terms(np.flatnonzero(doubted), SIGNIFICANCE / _DOUBT / len(doubted))
        self._fit = _fit(self._design(self._chosen), self._hit)

    def predict(self, values: Floats) -> Prediction:
        """The probability under some templates, given as `Terms.values`, with a 95% interval."""
        design = self._design(self._chosen, values)
        logits = self._fit.coefficients @ design + self._shift
        variance = (design * np.linalg.solve(self._fit.precision, design)).sum(axis=0)
        if self._values.std(axis=1).max(initial=0) > 1e-9:
            variance += _MISFIT**2
        margin = _Z95 * np.sqrt(variance)
        return Prediction(expit(logits), expit(logits - margin), expit(logits + margin))

    def effects(self, significance: float = SIGNIFICANCE) -> list[Effect]:
        """The terms that matter, the surest first."""
        p_values = self._significant(significance)
        additive = _fit(self._design(list(p_values), products=False), self._hit).coefficients[1:].reshape(-1, CURVES)
        effects = []
        for index, coefficients in zip(p_values, additive, strict=True):
            term = self.terms.terms[index]
            tail = 0 if term.kind in (Kind.OPTION, Kind.FLAG) else 0.005
            low, high = np.quantile(self._values[index], [tail, 1 - tail])
            grid = np.linspace(low, high, 41)
            curve = coefficients @ curves_of(term.kind, grid)
            # A dip at one end that is small beside the whole effect is noise, not a peak.
            rise, fall = curve.max() - curve[0], curve.max() - curve[-1]
            trend = 0 if min(rise, fall) > max(0.4 * max(rise, fall), 0.7) else 1 if rise > fall else -1
            ratio = float(np.exp(np.ptp(curve)))
            effects.append(Effect(term, float(grid[curve.argmax()]), trend, ratio, p_values[index]))
        return sorted(effects, key=lambda effect: effect.p_value)

    def _block(self, index: int, values: Floats | None = None) -> Floats:
        curves = self._curves[index] if values is None else curves_of(self.terms.terms[index].kind, values[index])
        return (curves - self._means[index]).astype(np.float64)

    def _design(self, chosen: list[int], values: Floats | None = None, products: bool = True) -> Floats:
        blocks = {index: self._block(index, values) for index in chosen}
        rows = [np.ones((1, (self._values if values is None else values).shape[1])), *blocks.values()]
        if products:
            shapes = [self._shapes[index] @ blocks[index] for index in chosen[:_INTERACTING]]
            rows += [0.5 * (first * second)[None] for first, second in combinations(shapes, 2)]
        return np.concatenate(rows)

    def _add_terms(self, candidates: Indices, most_p_value: float) -> None:
        limit = len(self._chosen) + MOST_TERMS
        while len(candidates) and len(self._chosen) < limit:
            design = self._design(self._chosen)
            base = _fit(design, self._hit)
            trials = [(*self._test(design, base, index), index) for index in self._shortlist(design, base, candidates)]
            p_value, _, shape, index = min(trials, key=lambda trial: (trial[0], -trial[1]))
            if p_value > most_p_value:
                return
            self._chosen.append(index)
            self._shapes[index] = shape / max(float((shape @ self._block(index)).std()), 1e-9)
            candidates = candidates[candidates != index]

    def _shortlist(self, design: Floats, base: _Fit, candidates: Indices) -> list[int]:
        """The terms with the best score tests. With few hits those overstate, so they only rank."""
        curves = self._curves[candidates] - self._means[candidates]
        p = expit(base.logits)
        weight = (p * (1 - p)).astype(np.float32)
        flat = curves.reshape(-1, len(p))
        score = (flat @ (self._hit - p).astype(np.float32)).reshape(-1, CURVES, 1)
        cross = (flat @ (design * weight).T.astype(np.float32)).reshape(-1, CURVES, len(design))
        information = (curves * weight) @ curves.transpose(0, 2, 1)
        information = information - cross @ np.linalg.inv(base.precision) @ cross.transpose(0, 2, 1) + np.eye(CURVES)
        statistic = (score * np.linalg.solve(information, score)).sum(axis=(1, 2))
        return candidates[np.argsort(-statistic)[:3]].tolist()

    def _test(self, design: Floats, base: _Fit, index: int) -> tuple[float, float, Floats]:
        """A term's p-value, its likelihood ratio, and its coefficients."""
        block = self._block(index)
        full = _fit(np.concatenate([design, block]), self._hit, np.pad(base.coefficients, (0, CURVES)))
        ratio = max(2 * (full.log_posterior - base.log_posterior), 0.0)
        # The prior leaves the term fewer degrees of freedom than it has curves.
        freedom = CURVES - np.trace(np.linalg.inv(full.precision)[-CURVES:, -CURVES:])
        p_value = float(chdtrc(max(freedom, 1), ratio))
        return p_value, ratio, full.coefficients[-CURVES:]

    def _significant(self, significance: float) -> dict[int, float]:
        """The corrected p-values of the terms left when those that the others make needless are taken out."""
        chosen = list(self._chosen)
        while True:
            p_values = {}
            for index in chosen:
                design = self._design([other for other in chosen if other != index])
                p_value = self._test(design, _fit(design, self._hit), index)[0]
                p_values[index] = p_value * int(self._corrections[index])
            weakest = max(p_values, key=p_values.__getitem__, default=None)
            if weakest is None or p_values[weakest] <= significance:
                return p_values
            chosen.remove(weakest)


def _fit(design: Floats, hit: Floats, start: Floats | None = None) -> _Fit:
    """Under a unit normal prior."""
    coefficients = fit_logistic(design.T, hit[:, None], 1, None if start is None else start[:, None])[:, 0]
    logits, prior = coefficients @ design, prior_of(len(design), 1)
    precision = (design * (expit(logits) * expit(-logits))) @ design.T + np.diag(prior)
    return _Fit(coefficients, precision, logits, log_expit((2 * hit - 1) * logits).sum() - prior @ coefficients**2 / 2)
