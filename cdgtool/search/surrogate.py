"""Predicts each event's hit probability from a template."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from cdgtool.search.history import History
from cdgtool.search.names import NameTable
from cdgtool.search.network import EventNetwork, Features
from cdgtool.search.strategy import State
from cdgtool.search.tuning import Tuning
from cdgtool.templates.space import Floats
from coverage_models.hits import COUNTED_EVENTS


class Surrogate:
    def __init__(self, history: History, tuning: Tuning, seed: int) -> None:
        torch.set_num_threads(1)
        self.history, self.t = history, tuning
        self.features = Features(history.space, tuning)
        self.names = NameTable(numbers=tuning.numbers)
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            self.net = EventNetwork(self.features.size, tuning)
        self.params = list(self.net.parameters())
        self.m = [torch.zeros_like(p) for p in self.params]
        self.v = [torch.zeros_like(p) for p in self.params]
        self.own = torch.zeros(0, tuning.rank + 2)
        self.own_v = torch.zeros(0, 3)
        self.step = torch.zeros(())
        self.inputs = torch.zeros(0, self.features.size)
        self.prior = torch.tensor([tuning.own_prior] * tuning.rank + [tuning.bias_prior, 1.0])

    def _grow(self):
        h = self.history
        self.names.extend(h.names)
        new = len(h.names) - len(self.own)
        if new:
            self.own = functional.pad(self.own, (0, 0, 0, new))
            self.own_v = functional.pad(self.own_v, (0, 0, 0, new))
        have = len(self.net.tokens)
        if self.names.size > have:
            self.net.tokens.data = torch.cat([self.net.tokens.data, self.net.first_tokens[have : self.names.size]])
            self.m[0] = functional.pad(self.m[0], (0, 0, 0, self.names.size - have))
            self.v[0] = functional.pad(self.v[0], (0, 0, 0, self.names.size - have))
        self.inputs = torch.cat([self.inputs, self.features(torch.tensor(h.points[len(self.inputs):], dtype=torch.float32))])

    def _named(self, events):
        strengths = torch.from_numpy(self.names.strengths[events]) * self.t.names
        rows = torch.from_numpy(self.names.rows[events])
        if self.names.size <= 256:
            bag = torch.zeros(len(events), self.names.size).scatter_add_(1, rows, strengths) @ self.net.tokens
        else:
            bag = functional.embedding_bag(rows, self.net.tokens, per_sample_weights=strengths, mode="sum")
        return self.net.events(bag)

    def embed(self, events):
        with torch.no_grad():
            return self._named(events) + self.own[events]

    def _logits(self, y, u):
        r = self.t.rank
        return torch.addmm(y[:, r:] + (4 * u[:, r] - 2), y[:, :r], u[:, :r].T)

    def logits(self, points: Tensor, u: Tensor) -> Tensor:
        return self._logits(self.net.templates(self.features(points)), u)

    def past(self, rows, u):
        with torch.no_grad():
            return self._logits(self.net.templates(self.inputs[rows]), u)

    def train(self, steps: int, rng) -> None:
        self._grow()
        h, t = self.history, self.t
        passed = np.flatnonzero(h.passed)
        n = len(passed)
        hits = h.tally.hits
        chance = (3.0 + hits) ** -t.rare_power * np.where(h.holes & (hits > 0), 3, 1) * np.where(hits == n, 0.2, 1)
        never = hits == 0
        chance[never] *= min(1, 0.33 * chance[~never].sum() / max(chance[never].sum(), 1e-9))
        logc = np.log(chance)
        r = t.rank
        gen = torch.Generator().manual_seed(int(rng.integers(1 << 62)))
        for i in range(steps):
            rows = passed if n <= t.rows else passed[rng.integers(n, size=t.rows)]
            if len(chance) <= t.cols:
                events = np.arange(len(chance))
            else:
                events = np.argpartition(np.log(rng.standard_exponential(len(chance))) - logc, t.cols)[: t.cols]
            level = torch.from_numpy(h.levels(rows, events)).float()
            ev = torch.from_numpy(events)
            x = self.inputs[rows]
            if t.noise:
                x = x + t.noise * torch.randn(x.shape, generator=gen)
            y = self.net.templates(x)
            named = self._named(events)
            with torch.no_grad():
                own = self.own[ev]
                u = named + own
                z = self._logits(y, u)
                hit = level.clamp(max=1)
                g = z.sigmoid() - hit
                gc = torch.zeros(len(events))
                if t.counts:
                    # level-1 ~ Poisson(softplus(.)); normalised residual
                    mean = functional.softplus(0.5 * z + 4 * u[:, r + 1])
                    g2 = t.counts * hit * (mean - (level - 1)) / (1 + mean)
                    g += g2
                    gc = g2.sum(0)
                gu = torch.cat([g.T @ y[:, :r], 4 * g.sum(0)[:, None], 4 * gc[:, None]], 1)
                gy = torch.cat([g @ u[:, :r], g.sum(1, keepdim=True)], 1)
                go = gu * (n / len(rows)) + own * self.prior * torch.tensor([1.0] * r + [16, 16])
                sq = torch.cat([go[:, :r].square().mean(1, keepdim=True), go[:, r:].square()], 1)
                v = self.own_v[ev]
                v = torch.where(v > 0, 0.9 * v + 0.1 * sq, sq + 1e-8)
                self.own_v[ev] = v
                pre = t.own_lr / (v.sqrt() + 2 * t.own_lr * torch.tensor([t.own_prior, 16 * t.bias_prior, 16.0]))
                own[:, :r] -= 0.3 * pre[:, :1] * go[:, :r]
                own[:, r:] -= pre[:, 1:] * go[:, r:]
                self.own[ev] = own
            grads = torch.autograd.grad([y, named], self.params, [gy, gu])
            self.step += 1
            lr = t.lr * (1 - t.ema * i / steps)
            torch._fused_adamw_([p.data for p in self.params], list(grads), self.m, self.v, [], [self.step] * len(grads),
                lr=lr, beta1=0.9, beta2=0.99, weight_decay=t.wd, eps=1e-8, amsgrad=False, maximize=False)
