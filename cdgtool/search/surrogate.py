"""The per-event surrogate: the probability that a template hits each event.

    logit p_e(x) = u_e . y(x) + d_e . log x + b_e

y is a residual network of the template, shared by all events, and scaled by how well it has predicted. u_e and
b_e are a residual network of the tokens of the event's name, plus a small part of the event's own. d_e is a sum over
those tokens, kept sparse.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse
from scipy.special import softmax
from torch import Tensor
from torch.nn import functional

from cdgtool.search.features import Features, tensor
from cdgtool.search.history import History
from cdgtool.search.names import NameTable
from cdgtool.search.network import Residual, Trained
from cdgtool.search.parts import Parts
from cdgtool.search.sampling import draw
from cdgtool.search.strategy import State
from coverage_models.hits import COUNTED_EVENTS, LEVELS

RANK = 32  # of u and y
WIDTH = 64  # of the template network
EMBEDDING = 48  # of a token
TOKEN_WEIGHTS = 600_000  # at most, which bounds the time of a step and the size of a checkpoint
BASE_LOGIT = -2.0
HINT = 0.7  # where d starts, for a token that names an option

ROWS, EVENTS = 64, 512  # sampled for one step
RARE_POWER = 0.6  # an event is sampled in proportion to its hits, to minus this power
STEPS = 0.55  # for each new simulation; more for large models, and twice as many at `EARLY` simulations
EARLY = 300
MOST_STEPS = 400
RATE, BIAS_RATE, LINEAR_RATE = 0.005, 0.12, 0.012
OWN_RATE, OWN_BIAS_RATE = 0.01, 0.2
OWN_PRECISION, OWN_BIAS_PRECISION = 100.0, 1.0  # of the Gaussian prior on an event's own part
SPARSITY = 0.4  # the soft threshold on d, at most, in steps
FEW_INPUTS = 30  # a network with no more inputs than this needs next to no noise on them
AVERAGE = 0.02  # steps in the running mean of the weights, for each simulation so far

DROP, MOST_DROP = 0.1, 0.7  # of the simulations in a step, at a blend of 1 and of 0
BLENDS = np.linspace(0, 1, 6)
MEMORY, MEMORY_HITS = 500, 300  # simulations, and rare hits, after which a blend's record has faded

COUNTS = np.minimum(LEVELS, 1000).astype(np.float32)
# A row of the token table: the token's embedding, its biases for a hit and for a repeat, then its linear term.
_EMBEDDED, _BIASES, _LINEAR = slice(EMBEDDING), slice(EMBEDDING, EMBEDDING + 2), slice(EMBEDDING + 2, None)


@dataclass(frozen=True)
class Heads:
    """What turns a template's features into the logits of some events."""

    weights: Tensor
    bias: Tensor

    def __getitem__(self, events: NDArray[np.int64]) -> Heads:
        return Heads(self.weights[events], self.bias[events])


class _Names:
    """Products with some events' tokens. A small vocabulary is quicker dense."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._sparse = matrix
        self._dense = tensor(matrix.toarray()) if matrix.shape[1] <= 128 else None

    def sum_tokens(self, by_token: Tensor) -> Tensor:
        return tensor(self._sparse @ by_token.numpy()) if self._dense is None else self._dense @ by_token

    def sum_events(self, by_event: Tensor) -> Tensor:
        return tensor(self._sparse.T @ by_event.numpy()) if self._dense is None else self._dense.T @ by_event


class Surrogate:
    def __init__(self, history: History, features: Features, parts: Parts, rng: np.random.Generator) -> None:
        self._history, self._features, self._parts = history, features, parts
        self._templates = Residual(features.size, WIDTH, WIDTH, RANK + 1, rng)
        self._events = Residual(None, EMBEDDING, 2 * EMBEDDING, RANK + 2, rng)
        columns = EMBEDDING + 2 + features.size
        self._names = NameTable(max(64, TOKEN_WEIGHTS // columns))
        self._tokens = Trained(torch.zeros(0, columns))
        self._rates = tensor([RATE] * EMBEDDING + [BIAS_RATE] * 2 + [LINEAR_RATE * parts.linear] * features.size)
        self._hints = torch.zeros(0, features.size)
        self._own = torch.zeros(0, RANK + 5)  # u, the two biases, then the mean squared gradient of each of the three
        self._blend_is_fixed = not (parts.network and parts.linear and parts.blend)
        self._blend_scores = np.zeros(len(BLENDS))
        self._steps = 0
        self._rows_seen = 0

    @property
    def names(self) -> sparse.csr_array:
        """Each event's tokens."""
        return self._names.matrix

    def heads(self, events: NDArray[np.int64]) -> Heads:
        self._take_new_events()
        summed = tensor(self.names[events] @ self._tokens.mean.numpy())
        named = self._events(summed[:, _EMBEDDED]) + self._own[events, : RANK + 2]
        linear = summed[:, _LINEAR] + tensor(self.names[events] @ self._hints.numpy())
        weights = torch.cat([named[:, :RANK], torch.ones(len(events), 1), linear], dim=1)
        return Heads(weights, named[:, RANK] + summed[:, EMBEDDING] + BASE_LOGIT)

    def logits(self, inputs: Tensor, heads: Heads, blend: float | None = None) -> Tensor:
        """One row per template, from its `Features`, and one column per event."""
        shared = self._templates(inputs[1]) * (self._blend() if blend is None else blend)
        return torch.addmm(heads.bias, torch.cat([shared, inputs[0]], dim=1), heads.weights.T)

    def learn(self, rng: np.random.Generator) -> None:
        """Train on, warm-started, for a number of steps that follows the number of new simulations."""
        self._take_new_events()
        history = self._history
        passed = np.flatnonzero(history.passed)
        breadth = np.clip(len(history.names) / 3000, 1, 3) ** 0.7
        steps = STEPS * breadth * (len(history) - self._rows_seen) * (1 + EARLY / max(len(passed), ROWS))
        pairs = round(min(steps, MOST_STEPS) / 2)
        if not pairs:
            return
        self._score_blends(passed[passed >= self._rows_seen], rng)
        self._rows_seen = len(history)
        rows = rng.choice(passed, (2 * pairs, ROWS)) if len(passed) > ROWS else np.tile(passed, (2 * pairs, 1))
        distinct, places = np.unique(rows, return_inverse=True)
        inputs = self._features(tensor(history.points[distinct]))
        weights = self._sampling_weights(len(passed))
        for step in range(2 * pairs):
            if step % 2 == 0:
                events = draw(weights, EVENTS, rng)
                names = _Names(self.names[events])
            chosen = inputs[:, places[step]]
            # With few simulations for each input, the network would learn the seeds' noise by heart.
            noise = ((self._features.size / FEW_INPUTS) ** 3 / len(passed)) ** 0.5
            chosen[1].add_(tensor(rng.standard_normal(chosen[1].shape, np.float32)), alpha=noise)
            self._step(rows[step], chosen, events, names, rng)

    def state(self) -> State:
        return {
            "templates": self._templates.trained.state(),
            "events": self._events.trained.state(),
            "tokens": self._tokens.state(),
            "own": self._own.numpy().copy(),
            "blends": self._blend_scores.copy(),
            "progress": np.array([self._steps, self._rows_seen]),
        }

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._templates.trained.restore(state["templates"])
        self._events.trained.restore(state["events"])
        self._tokens = Trained(torch.zeros(state["tokens"].shape[1], len(self._rates)))
        self._tokens.restore(state["tokens"])
        self._own = tensor(state["own"].reshape(len(state["own"]), RANK + 5))
        self._blend_scores = state["blends"].reshape(len(BLENDS)).copy()
        self._steps, self._rows_seen = state["progress"].tolist()

    def _blend(self) -> float:
        """How much of the network's term to use: the mean of `BLENDS`, by how well each foresaw recent rare hits."""
        if self._blend_is_fixed:
            return float(self._parts.network)
        return float(softmax(self._blend_scores / 2) @ BLENDS)

    def _score_blends(self, rows: NDArray[np.int64], rng: np.random.Generator) -> None:
        """Test on new simulations before training on them. On some designs the network only learns noise."""
        history = self._history
        if not self._steps or not 0 < len(rows) <= MEMORY:
            return
        before = history.tally.hits - sum(history.flags.row(row).astype(np.int16) for row in rows)
        events = draw((1.0 + before) ** -3, min(2 * EVENTS, 1 + len(before) // 2), rng)
        inputs, heads = self._features(tensor(history.points[rows])), self.heads(events)
        without, whole = self.logits(inputs, heads, 0.0), self.logits(inputs, heads, 1.0)
        chances = torch.lerp(without, whole, tensor(BLENDS)[:, None, None]).sigmoid().numpy() + 1e-12
        # Only where the hits fell is judged, not how many there were.
        shares = chances[:, history.flags.block(rows, events)] / chances.sum(axis=(1, 2))[:, None]
        self._blend_scores = self._blend_scores * np.exp(-shares.shape[1] / MEMORY_HITS - len(rows) / MEMORY) + np.log(
            shares
        ).sum(axis=1)

    def _take_new_events(self) -> None:
        names = self._history.names
        if len(names) == self.names.shape[0]:
            return
        self._names.extend(names if self._parts.names else [""] * len(names))
        self._own = functional.pad(self._own, (0, 0, 0, len(names) - len(self._own)))
        have = len(self._tokens.weights)
        new = torch.zeros(max(0, self.names.shape[1] - have), len(self._rates))
        new[:, _EMBEDDED] = tensor(np.random.default_rng(have).normal(0, 0.1, (len(new), EMBEDDING)))
        self._tokens = self._tokens.extended(new)
        hints = tensor(self._names.hints(self._history.space)) * (HINT * (self._parts.hints and self._parts.linear))
        self._hints = functional.pad(hints, (0, self._features.size - hints.shape[1]))

    def _sampling_weights(self, passed: int) -> NDArray[np.float64]:
        """Rare events are trained on most, since the holes are most like them."""
        hits = self._history.tally.hits
        emphasis = np.where(self._history.holes & (hits > 0), 3, np.where(hits > 0.9 * passed, 0.2, 1))
        return emphasis * (3.0 + hits) ** -RARE_POWER

    def _step(
        self,
        rows: NDArray[np.int64],
        inputs: Tensor,
        events: NDArray[np.int64],
        names: _Names,
        rng: np.random.Generator,
    ) -> None:
        """One step on the log-likelihood of some events' counts in some simulations, with a row per event."""
        passed = int(self._history.passed.sum())
        counts = tensor(COUNTS.take(self._history.levels(rows, events).T))
        index = torch.from_numpy(events)
        table, own = self._tokens.weights, self._own.index_select(0, index)
        # Summing over tokens last keeps the linear term's cost in proportion to the tokens, not the events.
        by_token = torch.cat([table[:, : _LINEAR.start], (table[:, _LINEAR] + self._hints) @ inputs[0].T], dim=1)
        summed = names.sum_tokens(by_token)
        embedded = summed[:, _EMBEDDED].requires_grad_()
        # Some simulations go without the network, so that the linear term learns to stand alone.
        distrust = 1 - self._blend()
        dropped = distrust if self._blend_is_fixed else DROP + (MOST_DROP - DROP) * distrust**2
        shared = self._templates(inputs[1], training=True)
        shared = shared * tensor(rng.random((len(shared), 1)) >= dropped)
        named = self._events(embedded, training=True)
        with torch.no_grad():
            head = named + own[:, : RANK + 2]
            u, y, biases = head[:, :RANK], shared[:, :RANK], head[:, RANK:] + summed[:, _BIASES]
            logits = torch.addmm(summed[:, _LINEAR], u, y.T).add_(shared[:, RANK] + BASE_LOGIT).add_(biases[:, :1])
            counted = (events < COUNTED_EVENTS) & self._parts.counts
            error, repeat_error = _errors(logits, biases[:, 1:], counts, counted)
            by_head = torch.cat([error @ y, error.sum(1, keepdim=True), repeat_error], dim=1)
            by_shared = torch.cat([error.T @ u, error.sum(0)[:, None]], dim=1)
            self._own.index_copy_(0, index, _own_step(own, by_head * (passed / counts.shape[1])))
        leaves = [embedded, *self._templates.layers, *self._events.layers]
        by_embedded, *by_layer = torch.autograd.grad((shared * by_shared).sum() + (named * by_head).sum(), leaves)
        by_token = names.sum_events(torch.cat([by_embedded, by_head[:, RANK:], error], dim=1))

        gradient = torch.cat([by_token[:, : _LINEAR.start], by_token[:, _LINEAR] @ inputs[0]], dim=1)
        self._update(by_layer, gradient, passed)

    def _update(self, by_layer: list[Tensor], by_table: Tensor, passed: int) -> None:
        self._steps += 1
        cooling = min(1.5, (200 / passed) ** 0.5)
        split = len(self._templates.layers)
        self._templates.step(tuple(by_layer[:split]), RATE * cooling, self._steps)
        self._events.step(tuple(by_layer[split:]), RATE * cooling, self._steps)
        self._tokens.step(by_table, self._rates * cooling, self._steps)
        # Adam's step is about the gradient over its noise, so this threshold keeps effects that stand out of the
        # noise of all the simulations so far.
        threshold = LINEAR_RATE * cooling * min(SPARSITY, (ROWS / passed) ** 0.5)
        linear = self._tokens.weights[:, _LINEAR]
        linear.copy_(functional.softshrink(linear, threshold))
        for trained in (self._templates.trained, self._events.trained, self._tokens):
            trained.mean.lerp_(trained.weights, 1 / (1 + AVERAGE * passed))


def _errors(logits: Tensor, repeat_bias: Tensor, counts: Tensor, counted: NDArray[np.bool_]) -> tuple[Tensor, Tensor]:
    """The loss's gradient by the logits and by the repeat bias.

    A hit is Bernoulli in the logit, and each further hit is Bernoulli in the logit plus the event's repeat bias. So an
    event that every simulation hits still shows which templates favour it. Clipping keeps one burst from ruling.
    """
    hit = counts.clamp(max=1)
    repeats = (logits + repeat_bias).sigmoid_().sub_(1).mul_(counts).add_(hit).clamp_(min=-3)
    if not counted.all():
        repeats *= tensor(counted[:, None])
    return logits.sigmoid_().sub_(hit).add_(repeats), repeats.sum(1, keepdim=True)


def _own_step(own: Tensor, gradient: Tensor) -> Tensor:
    """An RMSprop step on events' own parts, with a prior that holds the rarely hit ones close to their neighbours."""
    values, squares = own.numpy()[:, : RANK + 2], own.numpy()[:, RANK + 2 :]
    widths = [RANK, 1, 1]
    precision = np.array([OWN_PRECISION, OWN_BIAS_PRECISION, OWN_BIAS_PRECISION], np.float32)
    rates = np.array([OWN_RATE, OWN_BIAS_RATE, OWN_BIAS_RATE], np.float32)
    pull = gradient.numpy() + values * precision.repeat(widths)
    latest = np.square(pull[:, RANK - 1 :])
    latest[:, 0] = np.einsum("ij,ij->i", pull[:, :RANK], pull[:, :RANK]) / RANK
    squares[:] = np.where(squares > 0, 0.9 * squares + 0.1 * latest, latest)
    values -= pull / (np.sqrt(squares) / rates + 2 * precision).repeat(widths, axis=1)
    return own
