"""The per-event surrogate: the probability that a template hits each event.

    logit p_e(x) = u_e . y(x) + d_e . log x + b_e

y is a residual network of the template, shared by all events, and scaled by how well it has predicted. u_e and
b_e are a residual network of the tokens of the event's name, plus a small part of the event's own. d_e is a sum over
the event's `Terms`, which `Effects` fits first; the rest is trained on what that leaves.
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

from cdgtool.search.blend import MEMORY, Blend
from cdgtool.search.effects import Effects
from cdgtool.search.features import Features, tensor
from cdgtool.search.history import History
from cdgtool.search.names import NameTable, Rows, TokenSums
from cdgtool.search.network import Residual, Trained
from cdgtool.search.parts import Parts
from cdgtool.search.regimen import regimen_for
from cdgtool.search.sampling import draw
from cdgtool.search.strategy import State
from cdgtool.search.terms import Terms
from coverage_models.hits import COUNTED_EVENTS

RANK = 32  # of u and y
WIDTH = 64  # of the template network
EMBEDDING = 48  # of a token
TOKEN_WEIGHTS = 600_000  # at most, which bounds the time of a step and the size of a checkpoint
BASE_LOGIT = -2.0
HINT = 0.9  # where d starts, for a token that names an option
BLIND = 0.27  # of that, for every option, if a name has no such token: its event probably needs a little of each
BLIND_EVENTS = 500  # so many get half of that, since few events are slow to undo a wrong hint

ROWS, EVENTS = 128, 512  # sampled for one step
RARE_POWER = 0.45  # an event is sampled in proportion to its hits, to minus this power
NEWEST = 400  # simulations
LEVEL_ROWS = 200  # simulations on which the blend is given the level of the whole
MOST_STEPS = 400
GROWTH = 0.07  # of the campaign, from one sweep of the log-linear term to the next
MOST_SWEEPS, MOST_SWEPT = 4, 3000  # at once, and simulations in each
RATE, BIAS_RATE = 0.005, 0.05
OWN_RATE, OWN_BIAS_RATE = 0.01, 0.2
OWN_BIAS_PRECISION = 1.0  # of the Gaussian prior on an event's own bias
FEW_INPUTS = 36  # a network with no more inputs than this needs next to no noise on them
JITTER, IDLE = 4.0, 0.4  # further noise, times how far the network's share in the blend is below that
AVERAGE = 0.02  # steps in the running mean of the weights, for each simulation so far

LEAST_USE = 0.04  # of the typical input's effects: a knob with no log-linear effect may yet have another kind
RELEVANT = 2.0  # times the typical input's effects: an input with as much reaches the network at half strength

# A row of the token table: the token's embedding, then its biases for a hit and for a repeat.
_EMBEDDED, _BIASES = slice(EMBEDDING), slice(EMBEDDING, None)
# Which of an event's three own parts each of its weights is in: u, or one of the two biases.
_OWN_PARTS = tensor(np.eye(3).repeat([RANK, 1, 1], axis=1))
_OWN_MEANS = (_OWN_PARTS / _OWN_PARTS.sum(dim=1, keepdim=True)).T.contiguous()
_OWN_RATES = tensor([OWN_RATE, OWN_BIAS_RATE, OWN_BIAS_RATE])


@dataclass(frozen=True)
class Heads:
    """What turns a template's features into the logits of some events."""

    weights: Tensor
    bias: Tensor

    def __getitem__(self, events: NDArray[np.int64]) -> Heads:
        return Heads(self.weights[events], self.bias[events])


class Surrogate:
    def __init__(self, history: History, features: Features, parts: Parts, rng: np.random.Generator) -> None:
        self._history, self._features, self._parts = history, features, parts
        self._regimen = regimen_for(history.goal)
        self._templates = Residual(features.size, WIDTH, WIDTH, RANK + 1, rng)
        self._events = Residual(None, EMBEDDING, 2 * EMBEDDING, RANK + 2, rng)
        self._names = NameTable(max(64, TOKEN_WEIGHTS // (EMBEDDING + 2 + features.size)))
        self._rows = Rows(self._names.matrix)
        self._tokens = Trained(torch.zeros(0, EMBEDDING + 2))
        self._rates = tensor([RATE] * EMBEDDING + [BIAS_RATE] * 2)
        self._terms = Terms(features.size)
        self._effects = Effects(history, self._terms, counts=parts.counts and self._regimen.counts)
        self._own = torch.zeros(0, RANK + 5)  # u, the two biases, then the mean squared gradient of each of the three
        self._blending = Blend()
        self._steps = 0
        self._rows_seen = 0
        self._rows_swept = 0
        self._relevance = torch.full((features.size,), 0.5)

    @property
    def names(self) -> sparse.csr_array:
        """Each event's tokens."""
        return self._names.matrix

    def heads(self, events: NDArray[np.int64]) -> Heads:
        """Biases are trained beside the whole network. With less of it they are shifted, to predict as many hits."""
        heads, passed = self._trained_heads(events), np.flatnonzero(self._history.passed)
        if not self._parts.network:
            return heads
        inputs = self._features(tensor(self._history.points[passed[:: 1 + len(passed) // LEVEL_ROWS]]))
        whole, blended = (self.logits(inputs, heads, blend).sigmoid_().sum(dim=0) + 1e-20 for blend in (1.0, None))
        return Heads(heads.weights, heads.bias + (whole / blended).log())

    def _trained_heads(self, events: NDArray[np.int64]) -> Heads:
        self._take_new_events()
        has = self.names[events]
        summed = tensor(has @ self._tokens.mean.numpy())
        named = self._events(summed[:, _EMBEDDED]) + self._own[events, : RANK + 2]
        linear = self._terms.of(events)
        weights = torch.cat([named[:, :RANK], torch.ones(len(events), 1), linear[:, :-1]], dim=1)
        return Heads(weights, named[:, RANK] + summed[:, EMBEDDING] + linear[:, -1] + BASE_LOGIT)

    def logits(self, inputs: Tensor, heads: Heads, blend: float | None = None) -> Tensor:
        """One row per template, from its `Features`, and one column per event."""
        shared = self._templates(inputs[1] * self._relevance) * (self._blend() if blend is None else blend)
        return torch.addmm(heads.bias, torch.cat([shared, inputs[0]], dim=1), heads.weights.T)

    @torch.no_grad()
    def learn(self, rng: np.random.Generator) -> None:
        """Train on, warm-started, for a number of steps that follows the number of new simulations."""
        self._take_new_events()
        history = self._history
        passed = np.flatnonzero(history.passed)
        regimen = self._regimen
        steps = regimen.steps * (len(history) - self._rows_seen) * (1 + regimen.early / max(len(passed), ROWS))
        pairs = round(min(steps, MOST_STEPS) / 2)
        if not pairs:
            return
        self._score_blends(passed[passed >= self._rows_seen], rng)
        self._rows_seen = len(history)
        self._sweep(passed, rng)
        rows = self._sample_rows(passed, 2 * pairs, rng)
        distinct, places = np.unique(rows, return_inverse=True)
        inputs = self._features(tensor(history.points[distinct]))
        weights = self._sampling_weights(len(passed))
        # With few simulations for each input, the network would learn the seeds' noise by heart.
        noise = ((self._features.size / FEW_INPUTS) ** 3 / len(passed)) ** 0.5
        noise += JITTER * max(0, IDLE - self._blend())
        for step, chosen in enumerate(torch.from_numpy(places)):
            if step % 2 == 0:
                events = draw(weights, EVENTS, rng)
                sums, effects = self._rows.sums(events), self._terms.of(events)
            noisy = tensor(rng.standard_normal((len(chosen), self._features.size), np.float32)).mul_(noise)
            noisy.add_(inputs[1].index_select(0, chosen)).mul_(self._relevance)
            linear = torch.addmm(effects[:, -1:], effects[:, :-1], inputs[0].index_select(0, chosen).T)
            self._step(rows[step], noisy, linear, events, sums, len(passed))

    def state(self) -> State:
        return {
            "templates": self._templates.trained.state(),
            "events": self._events.trained.state(),
            "tokens": self._tokens.state(),
            **self._terms.state(),
            "relevance": self._relevance.numpy().copy(),
            "own": self._own.numpy().copy(),
            "blends": self._blending.scores.copy(),
            "progress": np.array([self._steps, self._rows_seen, self._rows_swept]),
        }

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._templates.trained.restore(state["templates"])
        self._events.trained.restore(state["events"])
        self._tokens = Trained(torch.zeros(state["tokens"].shape[1], len(self._rates)))
        self._tokens.restore(state["tokens"])
        self._terms.restore(state)
        self._relevance = tensor(state["relevance"].reshape(self._features.size))
        self._own = tensor(state["own"].reshape(len(state["own"]), RANK + 5))
        self._blending.scores = state["blends"].reshape(self._blending.scores.shape).copy()
        self._steps, self._rows_seen, self._rows_swept = state["progress"].tolist()

    def _sweep(self, passed: NDArray[np.int64], rng: np.random.Generator) -> None:
        """A sweep costs in proportion to the campaign, so they grow rarer, and the cost of a simulation stays flat."""
        growth = np.log(len(passed) / max(self._rows_swept, len(passed) / 100))
        if growth < GROWTH or not self._parts.linear:
            return
        self._rows_swept = len(passed)
        rows = passed if len(passed) <= MOST_SWEPT else np.sort(rng.choice(passed, MOST_SWEPT, replace=False))
        inputs = self._features(tensor(self._history.points[rows]))[0]
        parts = self._parts
        if self._regimen.unseen:
            self._terms.regroup(self._history, rng, rarity=parts.rarity, targets=parts.targets, crossed=parts.crossings)
        for _ in range(min(int(1 + 2 * growth), MOST_SWEEPS)):
            self._effects.sweep(rows, inputs, rng)
        if parts.relevance:
            self._relevance = _relevance(self._effects.use())

    def _blend(self) -> float:
        parts = self._parts
        return self._blending.share if parts.network and parts.linear and parts.blend else float(parts.network)

    def _score_blends(self, rows: NDArray[np.int64], rng: np.random.Generator) -> None:
        """Test on new simulations before training on them."""
        history = self._history
        if not self._steps or not 0 < len(rows) <= MEMORY:
            return
        before = history.tally.hits - sum(history.flags.row(row).astype(np.int16) for row in rows)
        events = draw((1.0 + before) ** -3, min(EVENTS, 1 + len(before) // 2), rng)
        inputs, heads = self._features(tensor(history.points[rows])), self._trained_heads(events)
        without, whole = self.logits(inputs, heads, 0.0), self.logits(inputs, heads, 1.0)
        self._blending.judge(without, whole, history.flags.block(rows, events))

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
        strength = HINT * (self._parts.hints and self._parts.linear)
        hints = tensor(self._names.hints(self._history.space)) * strength
        blind = BLIND * len(names) / (len(names) + BLIND_EVENTS) * strength * self._features.is_share
        self._terms.take_names(self.names, hints, blind)
        self._rows = Rows(self.names)

    def _sample_rows(self, passed: NDArray[np.int64], steps: int, rng: np.random.Generator) -> NDArray[np.int64]:
        if len(passed) <= ROWS:
            return np.tile(passed, (steps, 1))
        newest = int(self._regimen.newest * ROWS)
        return np.hstack([rng.choice(passed[-NEWEST:], (steps, newest)), rng.choice(passed, (steps, ROWS - newest))])

    def _sampling_weights(self, passed: int) -> NDArray[np.float64]:
        """Rare events are trained on most, since the holes are most like them."""
        hits = self._history.tally.hits
        emphasis = np.where(self._history.holes & (hits > 0), 3, np.where(hits > 0.9 * passed, 0.2, 1))
        return emphasis * (3.0 + hits) ** -RARE_POWER

    def _step(
        self,
        rows: NDArray[np.int64],
        inputs: Tensor,
        linear: Tensor,
        events: NDArray[np.int64],
        sums: TokenSums,
        passed: int,
    ) -> None:
        """One step on the log-likelihood of some events' counts in some simulations, with a row per event.

        `inputs` are the template network's for `rows`, and `linear` holds the events' log-linear terms in them.
        """
        counts = tensor(self._history.counts(rows, events).T.copy())
        index = torch.from_numpy(events)
        own = self._own.index_select(0, index)
        summed = sums.over_tokens(self._tokens.weights)
        shared, back_through_templates = self._templates.training(inputs)
        shared *= self._parts.network
        named, back_through_events = self._events.training(summed[:, _EMBEDDED])
        head = named.add_(own[:, : RANK + 2])
        u, y, biases = head[:, :RANK], shared[:, :RANK], head[:, RANK:] + summed[:, _BIASES]
        logits = linear.addmm_(u, y.T).add_(shared[:, RANK] + BASE_LOGIT).add_(biases[:, :1])
        counted = (events < COUNTED_EVENTS) & self._parts.counts
        error, repeat_error = _errors(logits, biases[:, 1:], counts, counted)
        if self._regimen.covered < 1:
            error *= tensor(np.where(self._history.holes[events], 1, self._regimen.covered))[:, None]
        by_head = torch.cat([error @ y, error.sum(1, keepdim=True), repeat_error], dim=1)
        self._own.index_copy_(0, index, _own_step(own, by_head * (passed / len(rows)), self._regimen.own_precision))
        back_through_templates(torch.cat([error.T @ u, error.sum(0)[:, None]], dim=1))
        self._update(sums.over_events(torch.cat([back_through_events(by_head), by_head[:, RANK:]], dim=1)), passed)

    def _update(self, by_table: Tensor, passed: int) -> None:
        self._steps += 1
        cooling = max(self._regimen.least_rate, min(1.5, (200 / passed) ** 0.5))
        for network in (self._templates, self._events):
            network.trained.step(network.gradient, RATE * cooling, self._steps)
        self._tokens.step(by_table, self._rates * cooling, self._steps)
        for trained in (self._templates.trained, self._events.trained, self._tokens):
            trained.mean.lerp_(trained.weights, 1 / (1 + AVERAGE * passed))


def _relevance(use: Tensor) -> Tensor:
    """A scale for each of the network's inputs, by its log-linear effects: the network is slow to see dead knobs."""
    use = (use + 1e-6) / (use.square().mean().sqrt() + 1e-6) + LEAST_USE
    return 1.5 * use / (use + RELEVANT)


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


def _own_step(own: Tensor, gradient: Tensor, own_precision: float) -> Tensor:
    """An RMSprop step on events' own parts, with a prior that holds the rarely hit ones close to their neighbours."""
    values, squares = own[:, : RANK + 2], own[:, RANK + 2 :]
    precision = torch.tensor([own_precision, OWN_BIAS_PRECISION, OWN_BIAS_PRECISION])
    pull = gradient.addcmul_(values, precision @ _OWN_PARTS)
    latest = pull.square() @ _OWN_MEANS
    squares.copy_(torch.where(squares > 0, squares.lerp(latest, 0.1), latest))
    values.addcdiv_(pull, (squares.sqrt() / _OWN_RATES + 2 * precision) @ _OWN_PARTS, value=-1)
    return own
