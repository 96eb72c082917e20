"""Fitting the log-linear model: for each of its `Terms`, the few inputs that make its events likelier.

Few of the term-by-input effects are real, and a rare term's evidence is spread thinly over the whole campaign, so
minibatches would drown it. Each sweep takes proximal Newton steps on all simulations at once.
"""

from __future__ import annotations

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse
from torch import Tensor

from cdgtool.search.features import tensor
from cdgtool.search.history import History
from cdgtool.search.sampling import draw
from cdgtool.search.terms import Terms
from coverage_models.hits import COUNTED_EVENTS

SIGNIFICANCE = 1.6  # standard errors that an effect needs to enter
RELAXATION = 25.0  # standard errors at which the penalty on an effect has halved
ITERATIONS = 3  # in a sweep; each lets in one new input for each term
DAMPING = 0.7
LARGEST_MOVE = 0.4  # of an effect in one sweep, within which the quadratic model holds
BURST = 3.0  # the most that one count can pull
MOST_EVENTS = 8192  # in a sweep
CHUNK = 500_000  # counts handled at once
RIDGE = 1.0
FEW_HITS = 3  # an event with more counts for little more: holes are like the rare events, not like the common hits
MOST_SPREAD = 4.0


class Effects:
    def __init__(self, history: History, terms: Terms, *, counts: bool) -> None:
        self._history = history
        self._terms = terms
        self._counts = counts

    def use(self) -> Tensor:
        """How much each input matters to the rare events."""
        weights = tensor(self._terms.members.matrix.T @ (1 / (3.0 + self._history.tally.hits)))
        return (weights @ self._terms.effects[:, :-1].square()).sqrt()

    def sweep(self, rows: NDArray[np.int64], inputs: Tensor, rng: np.random.Generator) -> None:
        """Improve the fit to the simulations in `rows`, whose `inputs` are given."""
        events = self._telling_events(rng)
        if not len(events):
            return
        weights = tensor(1 / (1 + self._history.tally.hits[events] / FEW_HITS))
        logits = self._terms.effects[:, :-1] @ inputs.T
        errors, curvatures, by_event = self._derivatives(rows, events, weights, logits)
        has = self._terms.members.matrix[events]
        together = has.T @ (sparse.diags_array(by_event.numpy()) @ has)
        total = together.diagonal() + 1e-9
        # The squared errors that independent counts would have. Those that come together have more.
        independent = tensor(has.T @ (by_event * weights).numpy()) + 1e-3 * tensor(total)
        dispersion = torch.maximum(errors.square().sum(dim=1), independent) / tensor(total)
        company = sparse.csr_array(sparse.diags_array(1 / total) @ together, dtype=np.float32)
        self._descend(inputs, errors, curvatures, dispersion[:, None], company)

    def _telling_events(self, rng: np.random.Generator) -> NDArray[np.int64]:
        """An event that is never hit says nothing of where hits fall, nor does an uncounted one that is usually hit."""
        hits = self._history.tally.hits
        counted = (np.arange(len(hits)) < COUNTED_EVENTS) & self._counts
        telling = (hits > 0) & (counted | (2 * hits < self._history.passed.sum()))
        return np.sort(draw(telling.astype(np.float64), MOST_EVENTS, rng))

    def _derivatives(
        self, rows: NDArray[np.int64], events: NDArray[np.int64], weights: Tensor, logits: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The loss's first and second derivatives by each term's logit in each row, and the second for each event.

        Counts are geometric, and each event's own level is fitted away: only where its hits fell matters.
        """
        errors, curvatures, by_event = torch.zeros_like(logits), torch.zeros_like(logits), []
        logits = logits - logits.mean(dim=1, keepdim=True)
        size = 1 + CHUNK // len(rows)
        for start in range(0, len(events), size):
            chunk, weight = events[start : start + size], weights[start : start + size]
            sums = self._terms.members.sums(chunk)
            counts = tensor(self._history.counts(rows, chunk).T.copy())
            if not self._counts:
                counts.clamp_(max=1)
            means = sums.over_tokens(logits).clamp_(-30, 30).exp_()
            means *= counts.sum(dim=1, keepdim=True) / means.sum(dim=1, keepdim=True)
            spread = means + 1
            error = torch.sub(means, counts, out=counts).div_(spread).clamp_(min=-BURST)
            curvature = means.div_(spread)
            total = curvature.sum(dim=1)
            error.addcmul_(curvature, (error.sum(dim=1) / (total + 1e-9))[:, None], value=-1)
            by_event.append(total * weight)
            error *= weight[:, None]
            curvature *= weight[:, None]
            errors += sums.over_events(error)
            curvatures += sums.over_events(curvature)
        return errors, curvatures, torch.cat(by_event)

    def _descend(
        self, inputs: Tensor, errors: Tensor, curvatures: Tensor, dispersion: Tensor, company: sparse.csr_array
    ) -> None:
        """Steps on the quadratic model. `company` holds, for each term, the share of its hits with each other one."""
        total = curvatures.sum(dim=1, keepdim=True) + 1e-9
        centres = curvatures @ inputs / total
        information = (curvatures @ inputs.square() - total * centres.square()).clamp_(min=0) + RIDGE
        noise = _noise(inputs, errors, centres, information * dispersion)

        def response(move: Tensor) -> Tensor:
            shift = tensor(company @ (move @ inputs.T).numpy()).mul_(curvatures)
            return (shift @ inputs).addcmul_(shift.sum(dim=1, keepdim=True), centres, value=-1).add_(move, alpha=RIDGE)

        start, intercepts = self._terms.learnt[:, :-1].contiguous(), self._terms.learnt[:, -1:]
        now, gradient = start, errors @ inputs
        for iteration in range(ITERATIONS):
            penalty = SIGNIFICANCE * noise / (1 + now.abs() * information / (noise * RELAXATION))
            evidence = gradient.abs() / noise * (now == 0)
            free = (now != 0) | (evidence >= evidence.amax(dim=1, keepdim=True))
            alone = (_shrunk(now - gradient / information, penalty / information) - now).clamp_(-1, 1) * free
            # Effects that would explain the same hits share the step between them.
            share = (alone * information / response(alone)).nan_to_num_(0)
            rate = DAMPING * torch.where(share > 0, share.clamp(max=1), 1) / information
            aim = torch.where(free, _shrunk(now - rate * gradient, rate * penalty), now)
            aim = aim.clamp_(start - LARGEST_MOVE, start + LARGEST_MOVE)
            if iteration + 1 < ITERATIONS:
                gradient += response(aim - now)
            now = aim
        self._terms.learn(torch.cat([now, intercepts - ((now - start) * centres).sum(dim=1, keepdim=True)], dim=1))


def _noise(inputs: Tensor, errors: Tensor, centres: Tensor, modelled: Tensor) -> Tensor:
    """The gradient's standard error, as measured across simulations, since the hits of one come together.

    A large effect that is still missing inflates that measure and would hide behind it, so it has a ceiling.
    """
    weights = errors.square()
    measured = weights @ inputs.square() - centres * (2 * weights @ inputs - centres * weights.sum(dim=1, keepdim=True))
    return measured.clamp_(modelled, MOST_SPREAD * modelled).sqrt_()


def _shrunk(values: Tensor, threshold: Tensor) -> Tensor:
    return values - values.clamp(-threshold, threshold)
