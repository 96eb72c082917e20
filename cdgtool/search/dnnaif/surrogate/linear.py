"""The surrogate's linear term: for each group of events, the few inputs that make them likelier.

Each *term* is such a group: the events that share a token, those whose names relate them to nothing, and, where
only some events are targets, the targets among those. A list of holes tends to have a common cause, which the
first of them to be hit give away.

Few of the term-by-input effects are real, and a rare term's evidence is spread thinly over the whole campaign, so
minibatches would drown it. Each sweep takes proximal Newton steps on all simulations at once.
"""

from __future__ import annotations

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn import functional

from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.search.dnnaif.sampling import Indices, draw
from cdgtool.search.dnnaif.surrogate.features import tensor
from cdgtool.search.dnnaif.surrogate.tokens import product
from cdgtool.search.history import History
from coverage_models.hits import COUNTED_EVENTS

CHUNK = 500_000  # counts handled at once


class LinearTerm:
    """Each term has a row of effects: a slope by each input, then an intercept.

    An effect is its prior mean, which the names suggest, plus a `learnt` part, which is mostly zero.
    """

    def __init__(self, history: History, inputs: int) -> None:
        self._history = history
        self._counts = hp.for_goal(history.goal).counts
        self._members = sparse.csr_array((0, 0), dtype=np.float32)  # a row per event and a column per term
        self.learnt = self._prior = self._effects = torch.zeros(0, inputs + 1)

    def regroup(self, names: sparse.csr_array, hints: Tensor, blind: Tensor) -> None:
        """There is a row of hints for each token, old or new. An event that shares no token has the `blind` one."""
        history = self._history
        listed = history.goal.probability is None and not (history.target | history.excluded).all()
        nameless = np.diff(names.indptr) <= 1  # all events share one token
        groups = np.column_stack([history.target & nameless & listed, nameless])
        self._members = sparse.hstack([sparse.csr_array(groups), names], format="csr", dtype=np.float32)
        self._prior = functional.pad(torch.cat([blind[None], hints]), (0, self.learnt.shape[1] - len(blind), 1, 0))
        self.learnt = functional.pad(self.learnt, (0, 0, 0, len(self._prior) - len(self.learnt)))
        self._effects = self._prior + self.learnt

    def of(self, events: Indices) -> Tensor:
        """Each event's effects, summed over its terms."""
        return product(self._members[events], self._effects)

    def use(self) -> Tensor:
        """How much each input matters to the rare events."""
        weights = tensor(self._members.T @ (1 / (3.0 + self._history.tally.hits)))
        return (weights @ self._effects[:, :-1].square()).sqrt()

    def sweep(self, rows: Indices, inputs: Tensor, rng: np.random.Generator) -> None:
        """Improve the fit to the simulations in `rows`, whose `inputs` are given."""
        events = self._telling_events(rng)
        if not len(events):
            return
        weights = tensor(1 / (1 + self._history.tally.hits[events] / hp.FEW_HITS))
        logits = self._effects[:, :-1] @ inputs.T
        errors, curvatures, by_event = self._derivatives(rows, events, weights, logits)
        has = self._members[events]
        together = has.T @ (sparse.diags_array(by_event.numpy()) @ has)
        total = together.diagonal() + 1e-9
        # The squared errors that independent counts would have. Those that come together have more.
        independent = tensor(has.T @ (by_event * weights).numpy()) + 1e-3 * tensor(total)
        dispersion = torch.maximum(errors.square().sum(dim=1), independent) / tensor(total)
        company = sparse.csr_array(sparse.diags_array(1 / total) @ together, dtype=np.float32)
        self._descend(inputs, errors, curvatures, dispersion[:, None], company)

    def _telling_events(self, rng: np.random.Generator) -> Indices:
        """An event that is never hit says nothing of where hits fall, nor does an uncounted one that is usually hit."""
        hits = self._history.tally.hits
        counted = (np.arange(len(hits)) < COUNTED_EVENTS) & self._counts
        telling = (hits > 0) & (counted | (2 * hits < self._history.passed.sum()))
        return np.sort(draw(telling.astype(np.float64), hp.SWEEP_EVENTS, rng))

    def _derivatives(self, rows: Indices, events: Indices, weights: Tensor, logits: Tensor) -> tuple[Tensor, ...]:
        """The loss's first and second derivatives by each term's logit in each row, and the second for each event.

        Counts are geometric, and each event's own level is fitted away: only where its hits fell matters.
        """
        errors, curvatures, by_event = torch.zeros_like(logits), torch.zeros_like(logits), []
        logits = logits - logits.mean(dim=1, keepdim=True)
        size, exposure = 1 + CHUNK // len(rows), tensor(self._history.exposure(rows))
        for start in range(0, len(events), size):
            chunk, weight = events[start : start + size], weights[start : start + size]
            members = self._members[chunk]
            counts = tensor(self._history.counts(rows, chunk).T.copy())
            if not self._counts:
                counts.clamp_(max=1)
            means = product(members, logits).add_(exposure).clamp_(-30, 30).exp_()
            means *= counts.sum(dim=1, keepdim=True) / means.sum(dim=1, keepdim=True)
            spread = means + 1
            error = torch.sub(means, counts, out=counts).div_(spread).clamp_(min=-hp.BURST)
            curvature = means.div_(spread)
            total = curvature.sum(dim=1)
            error.addcmul_(curvature, (error.sum(dim=1) / (total + 1e-9))[:, None], value=-1)
            by_event.append(total * weight)
            error *= weight[:, None]
            curvature *= weight[:, None]
            errors += product(members.T, error)
            curvatures += product(members.T, curvature)
        return errors, curvatures, torch.cat(by_event)

    def _descend(
        self, inputs: Tensor, errors: Tensor, curvatures: Tensor, dispersion: Tensor, company: sparse.csr_array
    ) -> None:
        """Steps on the quadratic model. `company` holds, for each term, the share of its hits with each other one."""
        total = curvatures.sum(dim=1, keepdim=True) + 1e-9
        centres = curvatures @ inputs / total
        information = (curvatures @ inputs.square() - total * centres.square()).clamp_(min=0) + hp.RIDGE
        noise = _noise(inputs, errors, centres, information * dispersion)

        def response(move: Tensor) -> Tensor:
            shift = product(company, move @ inputs.T).mul_(curvatures)
            return shift @ inputs - shift.sum(dim=1, keepdim=True) * centres + hp.RIDGE * move

        start, intercepts = self.learnt[:, :-1].contiguous(), self.learnt[:, -1:]
        now, gradient = start, errors @ inputs
        for iteration in range(hp.NEWTON_STEPS):
            penalty = hp.SIGNIFICANCE * noise / (1 + now.abs() * information / (noise * hp.RELAXATION))
            evidence = gradient.abs() / noise * (now == 0)
            free = (now != 0) | (evidence >= evidence.amax(dim=1, keepdim=True))
            alone = (_shrunk(now - gradient / information, penalty / information) - now).clamp_(-1, 1) * free
            # Effects that would explain the same hits share the step between them.
            share = (alone * information / response(alone)).nan_to_num_(0)
            rate = hp.DAMPING * torch.where(share > 0, share.clamp(max=1), 1) / information
            aim = torch.where(free, _shrunk(now - rate * gradient, rate * penalty), now)
            aim = aim.clamp_(start - hp.LARGEST_MOVE, start + hp.LARGEST_MOVE)
            if iteration + 1 < hp.NEWTON_STEPS:
                gradient += response(aim - now)
            now = aim
        self.learnt = torch.cat([now, intercepts - ((now - start) * centres).sum(dim=1, keepdim=True)], dim=1)
        self._effects = self._prior + self.learnt


def _noise(inputs: Tensor, errors: Tensor, centres: Tensor, modelled: Tensor) -> Tensor:
    """The gradient's standard error, as measured across simulations, since the hits of one come together.

    A large effect that is still missing inflates that measure and would hide behind it, so it has a ceiling.
    """
    weights = errors.square()
    measured = weights @ inputs.square() - centres * (2 * weights @ inputs - centres * weights.sum(dim=1, keepdim=True))
    return measured.clamp_(modelled, hp.MOST_DISPERSION * modelled).sqrt_()


def _shrunk(values: Tensor, threshold: Tensor) -> Tensor:
    return values - values.clamp(-threshold, threshold)
