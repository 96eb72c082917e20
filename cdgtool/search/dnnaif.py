"""`dnnaif`: the paper's Algorithm 4 on a per-event surrogate, over the holes that remain.

Every batch is one iteration from many centres at once: a stencil, filtered by the surrogate (Algorithm 3), and try
points by descent on the surrogate (Algorithm 2). docs/method.md gives the reasons.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import logit
from torch import Tensor

from cdgtool.search.features import Features, tensor
from cdgtool.search.history import History
from cdgtool.search.messages import Proposal
from cdgtool.search.moves import CONCENTRATION, Moves
from cdgtool.search.parts import Parts
from cdgtool.search.passing import PassModel
from cdgtool.search.regimen import regimen_for
from cdgtool.search.sampling import draw
from cdgtool.search.strategy import State, Strategy
from cdgtool.search.surrogate import Heads, Surrogate
from cdgtool.search.worth import Chances, Past, Worth, worth_now
from cdgtool.templates.space import Floats

ALL_PARTS = Parts()

WARM_UP = 16  # random templates before the surrogate has a say
RECENT, OLDER = 200, 300  # past simulations that may serve as centres
MOST_HOLES = 1280  # in one iteration
CENTRES = 12
STENCIL, AIMS = 160, 40  # candidates for the filter: around the centres, and aimed at single holes
AIM_CONCENTRATION = 0.4  # of the random weights from which an aim starts
MOST_PENDING = 256  # running simulations that are taken into account
STEP = 1.0  # h, the stencil's radius
TRUST_GROWTH = 300  # simulations in which the trust region grows to its whole radius
TRY_ITERATIONS = 6
MARGIN = 4.0  # in logits above a probability goal: a template that only just meets it takes long to prove


class Dnnaif(Strategy):
    def __init__(self, history: History, parts: Parts = ALL_PARTS) -> None:
        super().__init__(history)
        torch.set_num_threads(1)  # sums must not depend on the number of cores
        self._parts, self._regimen = parts, regimen_for(history.goal)
        self._moves = Moves(self.space)
        self._features = Features(self.space, overlaps=parts.overlaps)
        self._surrogate = Surrogate(history, self._features, parts, np.random.default_rng(0))
        self._passing = PassModel(history)
        self._iterations = 0

    def ask(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        history, parts = self.history, self._parts
        if len(history) < WARM_UP or not history.tally.hits.any() or not history.holes.any():
            return self._warm_up(count, rng)
        self._surrogate.learn(rng)
        self._iterations += 1

        holes = draw(history.holes.astype(np.float64), MOST_HOLES, rng)
        heads = self._surrogate.heads(holes)
        past = self._past(heads, rng)
        worth = worth_now(history, holes, past, self._surrogate.names, parts)
        pending = self._predict(self.space.encode(history.pending[-MOST_PENDING:]), heads)
        centres = past.rows[worth.pick(past.chances, min(len(past.rows), CENTRES), pending)]
        vectors = self.space.to_vectors(history.points[centres])
        stencil = self._moves.stencil(vectors, max(STENCIL, 4 * count), STEP, rng)
        if parts.aims:
            stencil = np.concatenate([stencil, self._aims(heads[np.resize(draw(worth.weights, AIMS, rng), AIMS)], rng)])
        return self._exploit(stencil, count, heads, worth, pending, rng)

    def chances(self, rows: NDArray[np.int64], events: NDArray[np.int64]) -> NDArray[np.floating]:
        if not self._iterations:
            return np.zeros((len(rows), len(events)))
        return self._chances(tensor(self.history.points[rows]), self._surrogate.heads(events), 0.0).numpy()

    def describe(self) -> str:
        return f"iteration {self._iterations}" if self._iterations else "warming up"

    def state(self) -> State:
        return {**self._surrogate.state(), "iterations": np.array([self._iterations])}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._surrogate.restore(state)
        self._iterations = int(state["iterations"].item())

    def _warm_up(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        """Random templates, after the user's own, which is the one known to pass."""
        first = [] if self.history.templates or self.history.pending else [Proposal(self.space.default, "default")]
        points = self.space.sample(rng, 4 * count, CONCENTRATION)
        likely = draw(self._passing.chance(points) + 1e-6, count - len(first), rng)
        return first + [Proposal(template, "random") for template in self.space.decode(points[likely])]

    def _past(self, heads: Heads, rng: np.random.Generator) -> Past:
        """The latest passing simulations and a sample of the rest."""
        passed = np.flatnonzero(self.history.passed)
        older, recent = passed[:-RECENT], passed[-RECENT:]
        sample = rng.choice(older, min(OLDER, len(older)), replace=False)
        rows = np.concatenate([sample, recent])
        stands_for = np.repeat([len(older) / max(len(sample), 1), 1.0], [len(sample), len(recent)])
        return Past(self._predict(self.history.points[rows], heads), rows, stands_for)

    def _trust(self) -> float:
        """On few simulations the surrogate sees slopes but no peaks, and would send templates into corners."""
        return self._regimen.trust * min(1, len(self.history) / TRUST_GROWTH)

    def _aims(self, heads: Heads, rng: np.random.Generator) -> Floats:
        """For each head, a random start moved towards its hole, which may need a template unlike any so far."""
        return self._moves.descend(
            self.space.to_vectors(self.space.sample(rng, AIMS, AIM_CONCENTRATION)),
            lambda points: self._chances(points, heads).diagonal()[:, None] + 1e-30,
            lambda new, old: (new.log() - old.log())[:, 0],
            self._trust(),
            self._regimen.aim_iterations,
        )

    def _exploit(
        self, stencil: Floats, count: int, heads: Heads, worth: Worth, pending: Chances, rng: np.random.Generator
    ) -> list[Proposal]:
        """Filter the stencil down to the best set, then move each of them downhill."""
        starts = stencil[worth.pick(self._predict(self.space.to_points(stencil), heads), count, pending)]
        moved = self._moves.descend(
            starts,
            partial(self._chances, heads=heads),
            partial(worth.of_moves, pending=pending),
            self._trust(),
            TRY_ITERATIONS * self._parts.descent,
        )
        stayed = (moved == starts).all(axis=1)
        if self._regimen.scatter:
            moved = self._moves.scatter(moved, self._regimen.scatter, rng)
        origins = np.where(stayed, "filtered", "try")
        return [Proposal(*pair) for pair in zip(self.space.templates(moved), origins.tolist(), strict=True)]

    def _predict(self, points: Floats, heads: Heads) -> Chances:
        return self._chances(tensor(points), heads).numpy()

    def _chances(self, points: Tensor, heads: Heads, shift: float | None = None) -> Tensor:
        """The chance that a template passes and hits an event, or for a probability goal, meets the goal."""
        if shift is None:
            goal = self.history.goal.probability
            shift = 0.0 if goal is None else float(logit(goal)) + MARGIN
        passes = tensor(self._passing.chance(points.detach().numpy())[:, None])
        return (self._surrogate.logits(self._features(points), heads) - shift).sigmoid() * passes
