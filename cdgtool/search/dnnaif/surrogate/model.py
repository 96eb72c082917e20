"""The per-event surrogate: the probability that a template hits each event.

    logit p_e(x) = u_e . y(x) + d_e . log x + b_e

y is a residual network of the template, shared by all events, and scaled by how well it has predicted. u_e and
b_e are a residual network of the tokens of the event's name, plus a small part of the event's own. d_e is the
`LinearTerm`, which is fitted first; the rest is trained on what that leaves.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse
from torch import Tensor
from torch.nn import functional

from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.search.dnnaif.hyperparameters import EMBEDDING, RANK
from cdgtool.search.dnnaif.sampling import Indices, draw
from cdgtool.search.dnnaif.surrogate.blend import Blend
from cdgtool.search.dnnaif.surrogate.features import Features, tensor
from cdgtool.search.dnnaif.surrogate.linear import LinearTerm
from cdgtool.search.dnnaif.surrogate.network import Residual, Trained, step_with_prior
from cdgtool.search.dnnaif.surrogate.tokens import NameTable, product
from cdgtool.search.history import History
from cdgtool.search.strategy import State
from cdgtool.templates.space import Space
from coverage_models.hits import COUNTED_EVENTS


@dataclass(frozen=True)
class Heads:
    """What turns a template's features into the logits of some events."""

    weights: Tensor
    bias: Tensor

    def __getitem__(self, events: Indices) -> Heads:
        return Heads(self.weights[events], self.bias[events])


class Surrogate:
    def __init__(self, history: History) -> None:
        rng = np.random.default_rng(0)
        self._history, self._for_goal = history, hp.for_goal(history.goal)
        self.features, self._columns = Features(Space(())), np.zeros(history.space.size, np.bool_)
        self._first = Trained(torch.zeros(0, hp.WIDTH))  # the first layer of the template network, a row per input
        self._templates = Residual(hp.WIDTH, hp.WIDTH, RANK + 1, rng)
        self._events = Residual(EMBEDDING, 2 * EMBEDDING, RANK + 2, rng)
        self._names = NameTable(hp.TOKEN_WEIGHTS // (EMBEDDING + 2 + min(history.space.size, hp.MOST_COLUMNS)))
        self._tokens = Trained(torch.zeros(0, EMBEDDING + 2))  # the embedding, then biases for a hit and a repeat
        self._own = torch.zeros(0, 2, RANK + 2)  # an event's own u and biases, and their mean squared gradients
        self._linear = LinearTerm(history, 0)
        self._blend = Blend()
        self._relevance = torch.zeros(0)
        self._steps = self._rows_seen = self._rows_swept = 0
        self._targets = np.zeros(0, np.bool_)

    @property
    def names(self) -> sparse.csr_array:
        """Each event's tokens."""
        return self._names.matrix

    def hinted(self) -> NDArray[np.float32]:
        """How strongly the events' names speak of each column of the history, from 0 to 1."""
        self._take_new_events()
        return self._names.hints(self._history.space).max(axis=0).clip(max=1)

    def focus(self, space: Space, columns: NDArray[np.bool_]) -> None:
        """From now on see only these knobs, which have these columns in the history. What is known of them is kept."""
        before = {key: index for index, key in enumerate(self.features.keys)}
        self.features, self._columns = Features(space), columns
        old = np.array([before.get(key, -1) for key in self.features.keys], np.int64)
        initial = np.random.default_rng(self._steps).uniform(-1, 1, (len(old), hp.WIDTH)) / max(len(old), 1) ** 0.5
        self._first = self._first.rearranged(tensor(initial), old)
        self._relevance = functional.pad(self._relevance, (0, 1), value=0.5)[old]
        self._linear.learnt = self._linear.learnt[:, np.append(old, -1)] * tensor(np.append(old >= 0, True))
        self._targets = np.zeros(0, np.bool_)  # so that the hints are made anew
        if (old < 0).any():
            self._rows_swept = round(self._rows_swept * hp.NEW_INPUTS)

    def _inputs_in(self, rows: Indices) -> Tensor:
        return self.features(self._history.points[np.ix_(rows, self._columns)])

    def heads(self, events: Indices) -> Heads:
        """Biases are trained beside the whole network. With less of it they are shifted, to predict as many hits."""
        heads, passed = self._trained_heads(events), np.flatnonzero(self._history.passed)
        inputs = self._inputs_in(passed[:: 1 + len(passed) // hp.LEVEL_ROWS])
        whole, blended = (self.logits(inputs, heads, blend).sigmoid_().sum(dim=0) + 1e-20 for blend in (1.0, None))
        return Heads(heads.weights, heads.bias + (whole / blended).log())

    def logits(self, inputs: Tensor, heads: Heads, blend: float | None = None) -> Tensor:
        """One row per template, from its `Features`, and one column per event."""
        shared = self._templates(inputs[1] * self._relevance @ self._first.mean)
        shared = shared * (self._blend.share if blend is None else blend)
        return torch.addmm(heads.bias, torch.cat([shared, inputs[0]], dim=1), heads.weights.T)

    def learn(self, rng: np.random.Generator) -> None:
        """Train on, warm-started, for a number of steps that follows the number of new simulations."""
        self._take_new_events()
        history, for_goal = self._history, self._for_goal
        passed = np.flatnonzero(history.passed)
        each = for_goal.steps * (1 + for_goal.early * (hp.IDLE + self._blend.share) / max(len(passed), hp.BATCH_ROWS))
        pairs = round(min(each * (len(history) - self._rows_seen), hp.MOST_STEPS) / 2)
        if not pairs:
            return
        self._judge_blend(passed[passed >= self._rows_seen], rng)
        self._rows_seen = len(history)
        self._refit_linear(passed, rng)
        rows = self._sample_rows(passed, 2 * pairs, rng)
        distinct, places = np.unique(rows, return_inverse=True)
        inputs = self._inputs_in(distinct)
        hits = history.tally.hits
        emphasis = np.where(history.holes & (hits > 0), 3, np.where(hits > 0.9 * len(passed), 0.2, 1))
        weights = emphasis * (3.0 + hits) ** -hp.RARE_POWER
        noise = ((self.features.size / hp.FEW_INPUTS) ** 3 / len(passed)) ** 0.5
        noise += hp.LOW_BLEND_NOISE * max(0, hp.LOW_BLEND - self._blend.share)
        for step, chosen in enumerate(torch.from_numpy(places)):
            if step % 2 == 0:
                events = draw(weights, hp.BATCH_EVENTS, rng)
                members, effects = self.names[events], self._linear.of(events)
            noisy = tensor(rng.standard_normal((len(chosen), self.features.size), np.float32)).mul_(noise)
            noisy.add_(inputs[1].index_select(0, chosen)).mul_(self._relevance)
            linear = torch.addmm(effects[:, -1:], effects[:, :-1], inputs[0].index_select(0, chosen).T)
            self._step(rows[step], noisy, linear, events, members)

    def state(self) -> State:
        return {
            "first": self._first.state(),
            "templates": self._templates.state(),
            "events": self._events.state(),
            "tokens": self._tokens.state(),
            "linear": self._linear.learnt.numpy().copy(),
            "relevance": self._relevance.numpy().copy(),
            "own": self._own.numpy().copy(),
            "blends": self._blend.scores.copy(),
            "progress": np.array([self._steps, self._rows_seen, self._rows_swept]),
        }

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._first.restore(state["first"])
        self._templates.restore(state["templates"])
        self._events.restore(state["events"])
        self._tokens = Trained(torch.zeros(state["tokens"].shape[1], EMBEDDING + 2))
        self._tokens.restore(state["tokens"])
        self._linear.learnt = tensor(state["linear"].reshape(len(state["linear"]), self.features.size + 1))
        self._relevance = tensor(state["relevance"].reshape(self.features.size))
        self._own = tensor(state["own"].reshape(len(state["own"]), 2, RANK + 2))
        self._blend.scores = state["blends"].reshape(self._blend.scores.shape).copy()
        self._steps, self._rows_seen, self._rows_swept = state["progress"].tolist()

    def _named(self, summed: Tensor, own: Tensor, *, training: bool = False) -> tuple[Tensor, Tensor]:
        """Each event's u, and its biases for a hit and for a repeat, from the sum of its tokens and its own part."""
        embedded, biases = summed.split([EMBEDDING, 2], dim=1)
        u, more = (self._events(embedded, training=training) + own).split([RANK, 2], dim=1)
        return u, more.add(biases, alpha=hp.BIAS_RATE / hp.RATE)  # under Adam, a scale is a learning rate

    def _trained_heads(self, events: Indices) -> Heads:
        self._take_new_events()
        u, biases = self._named(product(self.names[events], self._tokens.mean), self._own[events, 0])
        linear = self._linear.of(events)
        weights = torch.cat([u, torch.ones(len(events), 1), linear[:, :-1]], dim=1)
        return Heads(weights, biases[:, 0] + linear[:, -1] + hp.BASE_LOGIT)

    def _refit_linear(self, passed: Indices, rng: np.random.Generator) -> None:
        growth = np.log(len(passed) / max(self._rows_swept, len(passed) / 100))
        if growth < hp.REFIT_GROWTH:
            return
        self._rows_swept = len(passed)
        rows = passed if len(passed) <= hp.SWEEP_ROWS else np.sort(rng.choice(passed, hp.SWEEP_ROWS, replace=False))
        inputs = self._inputs_in(rows)[0]
        for _ in range(min(int(1 + 2 * growth), hp.MOST_SWEEPS)):
            self._linear.sweep(rows, inputs, rng)
        self._relevance = _relevance(self._linear.use())

    def _judge_blend(self, rows: Indices, rng: np.random.Generator) -> None:
        """Test on new simulations before training on them."""
        history = self._history
        if not self._steps or not 0 < len(rows) <= hp.BLEND_ROWS:
            return
        before = history.tally.hits - sum(history.flags.row(row).astype(np.int16) for row in rows)
        events = draw((1.0 + before) ** -3, min(hp.BATCH_EVENTS, 1 + len(before) // 2), rng)
        past = np.flatnonzero(history.passed[: self._rows_seen])[:: 1 + self._rows_seen // hp.LEVEL_ROWS]
        inputs, heads = self._inputs_in(np.append(rows, past)), self._trained_heads(events)
        without, whole = self.logits(inputs, heads, 0.0), self.logits(inputs, heads, 1.0)
        self._blend.judge(without, whole, history.flags.block(rows, events))

    def _take_new_events(self) -> None:
        names = self._history.names
        if np.array_equal(self._history.target, self._targets):
            return
        self._targets = self._history.target.copy()
        self._names.extend(names)
        self._own = functional.pad(self._own, (0, 0, 0, 0, 0, len(names) - len(self._own)))
        have, numbers = len(self._tokens.mean), np.arange(max(len(self._tokens.mean), self.names.shape[1]))
        new = functional.pad(tensor(np.random.default_rng(have).normal(0, 0.1, (len(numbers), EMBEDDING))), (0, 2))
        self._tokens = self._tokens.rearranged(new, np.where(numbers < have, numbers, -1))
        blind = hp.BLIND_HINT * len(names) / (len(names) + hp.BLIND_EVENTS) * self.features.is_share
        self._linear.regroup(self.names, hp.HINT * tensor(self._names.hints(self.features.space)), hp.HINT * blind)

    def _sample_rows(self, passed: Indices, steps: int, rng: np.random.Generator) -> Indices:
        if len(passed) <= hp.BATCH_ROWS:
            return np.tile(passed, (steps, 1))
        newest = rng.choice(passed[-hp.NEWEST :], (steps, int(self._for_goal.newest * hp.BATCH_ROWS)))
        return np.hstack([newest, rng.choice(passed, (steps, hp.BATCH_ROWS - newest.shape[1]))])

    def _step(self, rows: Indices, inputs: Tensor, linear: Tensor, events: Indices, members: sparse.csr_array) -> None:
        """One step on the log-likelihood of some events' counts in some simulations, with a row per event.

        `inputs` are the template network's for `rows`, `linear` the events' linear terms, and `members` their tokens.
        """
        index, passed = torch.from_numpy(events), int(self._history.passed.sum())
        own = self._own.index_select(0, index)
        summed, values = product(members, self._tokens.weights.detach()).requires_grad_(), own[:, 0].requires_grad_()
        y, level = self._templates(inputs @ self._first.weights, training=True).split([RANK, 1], dim=1)
        u, biases = self._named(summed, values, training=True)
        level = level.T + hp.BASE_LOGIT + tensor(self._history.exposure(rows))
        logits = torch.addmm(linear + level, u, y.T) + biases[:, :1]
        counts = tensor(self._history.counts(rows, events).T.copy())
        error, repeat_error = _residuals(logits.detach(), biases[:, 1:].detach(), counts, events < COUNTED_EVENTS)
        if self._for_goal.covered < 1:
            error *= tensor(np.where(self._history.holes[events], 1, self._for_goal.covered))[:, None]
        loss = torch.vdot(logits.ravel(), error.ravel()) + biases[:, 1] @ repeat_error  # has the likelihood's gradient
        networks = self._first, self._templates, self._events
        *gradients, by_sum, by_own = torch.autograd.grad(loss, [*(one.weights for one in networks), summed, values])

        rate = hp.RATE * max(self._for_goal.least_rate, min(1.5, (200 / passed) ** 0.5))
        for trained, gradient in zip([*networks, self._tokens], [*gradients, product(members.T, by_sum)], strict=True):
            trained.step(gradient, rate, self._steps, 1 / (1 + hp.AVERAGING * passed))
        self._steps += 1
        by_own *= passed / len(rows)
        for part, own_rate, precision in (
            (slice(RANK), hp.OWN_RATE, self._for_goal.own_precision),
            (slice(RANK, None), hp.OWN_BIAS_RATE, hp.OWN_BIAS_PRECISION),
        ):
            step_with_prior(own[:, 0, part], own[:, 1, part], by_own[:, part], own_rate, precision)
        self._own.index_copy_(0, index, own)


def _relevance(use: Tensor) -> Tensor:
    """A scale for each of the network's inputs, by its linear effects."""
    use = (use + 1e-6) / (use.square().mean().sqrt() + 1e-6) + hp.LEAST_RELEVANCE
    return 1.5 * use / (use + hp.HALF_RELEVANCE)


def _residuals(logits: Tensor, repeat_bias: Tensor, counts: Tensor, counted: NDArray) -> tuple[Tensor, Tensor]:
    """Predicted less observed, for the logits and for the repeat bias. They are clipped, so that no burst rules.

    A hit is Bernoulli in the logit, and each further hit is Bernoulli in the logit plus the event's repeat bias. So an
    event that every simulation hits still shows which templates favour it.
    """
    hit = counts.clamp(max=1)
    repeats = (logits + repeat_bias).sigmoid_().sub_(1).mul_(counts).add_(hit).clamp_(min=-hp.BURST)
    if not counted.all():
        repeats *= tensor(counted[:, None])
    return logits.sigmoid().sub_(hit).add_(repeats), repeats.sum(1)
