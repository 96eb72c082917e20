"""`dnnaif`: implicit filtering steered by a per-event surrogate."""

from __future__ import annotations

import numpy as np
import torch

from cdgtool.search.history import History
from cdgtool.search.messages import Proposal
from cdgtool.search.strategy import Strategy
from cdgtool.search.surrogate import Surrogate
from cdgtool.search.tuning import Tuning
from cdgtool.templates.knobs import Weights


def T(a):
    return torch.tensor(a, dtype=torch.float32)


class Dnnaif(Strategy):
    def __init__(self, history: History, tuning: Tuning = Tuning()) -> None:
        super().__init__(history)
        self.t = tuning
        self.s = None
        self.seen = 0
        self.h = tuning.radius
        self.covered = 0

    def describe(self) -> str:
        return "searching"

    def ask(self, count, rng):
        h, t, sp = self.history, self.t, self.space
        if h.passed.sum() < t.warm or not h.tally.hits.any():
            return [Proposal(x, "random") for x in sp.decode(sp.sample(rng, count, t.conc))]
        if self.s is None:
            self.s = Surrogate(h, t, int(rng.integers(1 << 31)))
        s = self.s
        s.train(min(400, int(t.steps * (len(h) - self.seen) / 20)), rng)
        self.seen = len(h)
        covered = h.covered.sum()
        self.h = t.radius if covered > self.covered or self.h < t.radius / 4 else self.h * t.shrink
        self.covered = covered
        hits = h.tally.hits
        holes = np.flatnonzero(h.holes)
        if len(holes) > t.focus:
            holes = rng.choice(holes, t.focus, replace=False)
        rw = np.where((hits > 0) & ~h.holes & ~h.excluded, np.where(h.target, 1, 0.1) / np.maximum(hits, 1) ** 2.0, 0)
        rare = np.argsort(-rw * rng.uniform(0.5, 1, len(rw)))[:256]
        events = np.concatenate([holes, rare])
        u = s.embed(events)
        passed = np.flatnonzero(h.passed)
        rows = passed if len(passed) <= 1000 else np.concatenate([rng.choice(passed[:-200], 800, replace=False), passed[-200:]])
        past = s.past(rows, u).sigmoid().numpy()
        nh = len(holes)
        lam = past[:, :nh].mean(0) * len(passed)
        w = np.concatenate([1 / (1 + t.discount * lam), rw[rare]])
        top = past.max(0) + 1e-9
        w *= top ** (t.power - 1)
        val = w * top
        w[:nh] *= (1 - t.rare_share) / max(val[:nh].sum(), 1e-12)
        w[nh:] *= t.rare_share / max(val[nh:].sum(), 1e-12)
        val = w * top
        # searches
        K = max(t.tries, 8)
        aims = rng.choice(len(events), K, p=val / val.sum())
        W = np.tile(w, (K, 1))
        # weight neighbours of the aim
        W[np.arange(K), aims] += t.aim / top[aims]
        sc = past @ W.T
        centre_rows = rows[np.argmax(np.log(sc + 1e-30) + 0.2 * rng.gumbel(size=sc.shape), 0)]
        C = sp.to_vectors(h.points[centre_rows])
        pool, origins = [], []
        bases = C
        if t.tries:
            X = self.descend(C, T(W), u)
            pool.append(X)
            origins += ["try"] * K
            bases = np.concatenate([C, X])
        pool.append(self.stencil(bases, t.cands, rng))
        origins += ["filtered"] * t.cands
        Z = np.concatenate(pool)
        P = sp.to_points(Z)
        with torch.no_grad():
            p = s.logits(T(P), u).sigmoid().numpy()
        ne = int(count * t.explore + rng.random())
        picks = []
        w = w.astype(np.float32)
        got = np.zeros(len(w), np.float32)
        for _ in range(count - ne):
            gain = p @ w
            gain[picks] = -1
            j = int(gain.argmax())
            picks.append(j)
            w = w * (1 - p[j]) * (1 + got) / (1 + got + p[j] / top * 0.5)
            got += p[j] / top * 0.5
        Zp = Z[picks] + t.jitter * rng.standard_normal((len(picks), sp.size))
        out = [Proposal(x, origins[j]) for j, x in zip(picks, sp.templates(Zp))]
        return out + [Proposal(x, "explore") for x in sp.templates(self.stencil(C, ne, rng))]

    def stencil(self, C, n, rng):
        sp = self.space
        radius = self.h * rng.choice([0.25, 0.5, 1.0], (n, 1))
        Z = C[rng.integers(len(C), size=n)] + radius * rng.standard_normal((n, sp.size))
        return Z

    def descend(self, C, W, u):
        sp, s = self.space, self.s
        member = np.zeros((sp.size, len(sp.blocks)))
        isw = np.zeros(sp.size, bool)
        for i, (k, c) in enumerate(sp.blocks):
            member[c, i] = 1
            isw[c] = isinstance(k, Weights)

        def f(Z):
            P = sp.to_points(Z)
            x = T(P).requires_grad_()
            val = ((s.logits(x, u).sigmoid() * W).sum(1) + 1e-30).log()
            g = torch.autograd.grad(val.sum(), x)[0].numpy()
            g = np.where(isw, P * (g - ((P * g) @ member) @ member.T), g * 0.25 * ~(((P <= 0) & (g < 0)) | ((P >= 1) & (g > 0))))
            return val.detach().numpy(), g

        X = C.copy()
        val, g = f(X)
        R = self.h * np.sqrt(sp.size)
        mu = np.full(len(C), R / 4)
        for _ in range(self.t.descent):
            norm = np.linalg.norm(g, axis=1) + 1e-12
            D = X + (mu / norm)[:, None] * g - C
            Y = C + D * np.minimum(1, R / (np.linalg.norm(D, axis=1) + 1e-12))[:, None]
            v2, g2 = f(Y)
            ok = v2 >= val + 1e-4 * ((Y - X) * g).sum(1)
            X[ok], val[ok], g[ok] = Y[ok], v2[ok], g2[ok]
            mu = np.where(ok, mu * 1.2, mu / 2)
        return X
