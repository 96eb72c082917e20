"""`dnnaif`: the paper's moves on a per-event surrogate, over the holes that remain.

Every batch is one iteration from many centres at once: a stencil, filtered by the surrogate (Algorithm 3), and try
points by descent on the surrogate (Algorithm 2). It is not the paper's Algorithm 4: docs/method.md says how it differs.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import logit
from torch import Tensor

from cdgtool.search.allocation import ByPromise
from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.search.dnnaif.acquisition import Acquisition, Chances, Past, acquisition_for
from cdgtool.search.dnnaif.exploration import GUIDED, Exploration
from cdgtool.search.dnnaif.failure_model import FailureModel
from cdgtool.search.dnnaif.moves import Moves
from cdgtool.search.dnnaif.sampling import draw
from cdgtool.search.dnnaif.screening import live_knobs
from cdgtool.search.dnnaif.surrogate.features import tensor
from cdgtool.search.dnnaif.surrogate.model import Heads, Surrogate
from cdgtool.search.history import History
from cdgtool.search.messages import Proposal
from cdgtool.search.strategy import State, Strategy
from cdgtool.templates.space import Floats, Space


class Dnnaif(Strategy):
    allocation = ByPromise

    def __init__(self, history: History) -> None:
        super().__init__(history)
        torch.set_num_threads(1)  # sums must not depend on the number of cores
        self._for_goal = hp.for_goal(history.goal)
        self._surrogate = Surrogate(history)
        self._failures = FailureModel(history)
        self._exploration = Exploration(history, self._failures)
        self._iterations = self._screened = 0
        self._focus(np.zeros(len(self.space.knobs), np.bool_))

    def ask(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        history = self.history
        # Simulations at the defaults, of which an imported regression may have thousands, say nothing of any knob.
        varied = np.flatnonzero((history.points != self.space.origin).any(axis=1))
        ready = len(varied) >= hp.WARM_UP and history.passed[varied].sum() > 2 and history.holes.any()
        if ready and len(varied) >= hp.SCREEN_GROWTH * self._screened:
            self._screened = len(varied)
            self._focus(live_knobs(history, varied[history.passed[varied]], self._surrogate.hinted(), rng))
        if ready and self._live.any() and history.tally.hits.any():
            self._iterations += 1
            sources, revisited = self._exploration.allot(count, rng)
            given, guided = history.points[revisited], np.equal(sources, GUIDED)
            if guided.any():
                given[np.ix_(guided, self._columns)] = self._guided(int(guided.sum()), rng)
        else:
            sources, given = self._exploration.first(count), np.tile(self.space.origin, (count, 1))
        points = self._exploration.points(sources, given, self._live, rng)
        origins = np.where(np.equal(sources, "default") & (points != self.space.origin).any(axis=1), "near", sources)
        return [Proposal(*pair) for pair in zip(self.space.decode(points), origins.tolist(), strict=True)]

    def chances(self, rows: NDArray[np.int64], events: NDArray[np.int64]) -> NDArray[np.floating]:
        if not self._live.any():
            return np.zeros((len(rows), len(events)))
        return self._chances(tensor(self._points(rows)), self._surrogate.heads(events), 0.0).numpy()

    def describe(self) -> str:
        if not self._iterations:
            return "warming up"
        some = "" if self._live.all() else f", on {self._live.sum()} of {len(self._live)} knobs"
        return f"iteration {self._iterations}{some}"

    def state(self) -> State:
        return {**self._surrogate.state(), "live": self._live, "counts": np.array([self._iterations, self._screened])}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._focus(state["live"].reshape(len(self.space.knobs)).astype(np.bool_))
        self._surrogate.restore(state)
        self._iterations, self._screened = state["counts"].tolist()

    def _focus(self, live: NDArray[np.bool_]) -> None:
        """The surrogate and its moves work in the space of the live knobs alone."""
        self._live, self._columns = live, live.repeat(self.space.widths)
        self._subspace = Space(list(compress(self.space.knobs, live)))
        self._moves = Moves(self._subspace)
        self._surrogate.focus(self._subspace, self._columns)

    def _points(self, rows: NDArray[np.int64]) -> Floats:
        return self.history.points[np.ix_(rows, self._columns)]

    def _guided(self, count: int, rng: np.random.Generator) -> Floats:
        history, space = self.history, self._subspace
        self._surrogate.learn(rng)
        holes = draw(history.holes.astype(np.float64), hp.MOST_HOLES, rng)
        heads = self._surrogate.heads(holes)
        past = self._past(heads, rng)
        acquisition = acquisition_for(history, holes, past, self._surrogate.names)
        pending = self._predict(space.encode(history.pending[-hp.MOST_PENDING :]), heads)
        costs = history.cost_model.of(history.points[past.rows])
        centres = past.rows[acquisition.pick(past.chances, min(len(past.rows), hp.CENTRES), pending, costs)]
        stencil = self._moves.stencil(space.to_vectors(self._points(centres)), max(hp.STENCIL, 4 * count), rng)
        restarts = self._restarts(heads[np.resize(draw(acquisition.weights, hp.RESTARTS, rng), hp.RESTARTS)], rng)
        return space.to_points(self._exploit(np.vstack([stencil, restarts]), count, heads, acquisition, pending, rng))

    def _past(self, heads: Heads, rng: np.random.Generator) -> Past:
        """The latest passing simulations and a sample of the rest."""
        passed = np.flatnonzero(self.history.passed)
        older, recent = passed[: -hp.RECENT], passed[-hp.RECENT :]
        sample = rng.choice(older, min(hp.OLDER, len(older)), replace=False)
        rows = np.concatenate([sample, recent])
        stands_for = np.repeat([len(older) / max(len(sample), 1), 1.0], [len(sample), len(recent)])
        return Past(self._predict(self._points(rows), heads), rows, stands_for)

    def _trust(self) -> float:
        return self._for_goal.trust * min(1, len(self.history) / hp.TRUST_GROWTH)

    def _restarts(self, heads: Heads, rng: np.random.Generator) -> Floats:
        """For each head, a random start moved towards its hole, which may need a template unlike any so far."""
        return self._moves.descend(
            self._subspace.to_vectors(self._subspace.sample(rng, hp.RESTARTS, hp.RESTART_CONCENTRATION)),
            lambda points: self._chances(points, heads).diagonal()[:, None] + 1e-30,
            lambda new, old: (new.log() - old.log())[:, 0],
            self._trust(),
            self._for_goal.restart_steps,
        )

    def _exploit(
        self,
        stencil: Floats,
        count: int,
        heads: Heads,
        acquisition: Acquisition,
        pending: Chances,
        rng: np.random.Generator,
    ) -> Floats:
        """Filter the stencil down to the best set, then move each of them downhill."""
        points = tensor(self._subspace.to_points(stencil))
        chances, costs = self._chances(points, heads).numpy(), self._log_costs(points).exp().numpy()
        moved = self._moves.descend(
            stencil[acquisition.pick(chances, count, pending, costs)],
            lambda points: torch.column_stack([self._chances(points, heads), self._log_costs(points)]),
            lambda new, old: acquisition.of_moves(new[:, :-1], old[:, :-1], pending) - (new[:, -1] - old[:, -1]),
            self._trust(),
            hp.DESCENT_STEPS,
        )
        return self._moves.scatter(moved, self._for_goal.scatter, rng) if self._for_goal.scatter else moved

    def _log_costs(self, points: Tensor) -> Tensor:
        level, (offsets, linear, logarithmic) = self.history.cost_model.within(self._columns)
        return level + points @ tensor(linear) + (points + tensor(offsets)).log() @ tensor(logarithmic)

    def _predict(self, points: Floats, heads: Heads) -> Chances:
        return self._chances(tensor(points), heads).numpy()

    def _chances(self, points: Tensor, heads: Heads, shift: float | None = None) -> Tensor:
        """The chance that a template passes and hits an event, or for a probability goal, meets the goal."""
        if shift is None:
            goal = self.history.goal.probability
            shift = 0.0 if goal is None else float(logit(goal)) + hp.GOAL_MARGIN
        whole = np.tile(self.space.origin, (len(points), 1))
        whole[:, self._columns] = points.detach().numpy()
        passes = tensor(self._failures.pass_chance(whole)[:, None])
        logits = self._surrogate.logits(self._surrogate.features(points), heads) + self._log_costs(points)[:, None]
        return (logits - shift).sigmoid() * passes
