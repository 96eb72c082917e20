"""`dnnaif`: the paper's Algorithm 4 on a per-event surrogate, over the holes that remain.

Every batch is one iteration from many centres at once: a stencil, filtered by the surrogate (Algorithm 3); try points
by descent on the surrogate (Algorithm 2); grafts; and a small unfiltered group. docs/method.md gives the reasons.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.special import logit
from torch import Tensor

from cdgtool.search.donors import donors, stand_ins
from cdgtool.search.features import Features, tensor
from cdgtool.search.history import History
from cdgtool.search.messages import Proposal
from cdgtool.search.moves import CONCENTRATION, Moves
from cdgtool.search.pairs import Pairs
from cdgtool.search.parts import Parts
from cdgtool.search.passing import PassModel
from cdgtool.search.regimen import regimen_for
from cdgtool.search.sampling import draw
from cdgtool.search.strategy import State, Strategy
from cdgtool.search.surrogate import Heads, Surrogate
from cdgtool.search.worth import Chances, Worth, doubt, holes_to_weigh, worth_now
from cdgtool.templates.space import Floats

ALL_PARTS = Parts()

WARM_UP = 16  # random templates before the surrogate has a say
RECENT, OLDER = 200, 300  # past simulations that may serve as centres
CENTRES = 20
STENCIL = 200  # candidates for the filter
GRAFTS, GRAFT_CANDIDATES = 0.2, 3  # of a batch, and candidates for each
GRAFT_SLIGHT = 0.3  # a graft's knob moves half a step for this gain
EXPLORATION, EXPLORING = 0.2, 70  # of a batch, for so many simulations; then it falls in inverse proportion
MOST_PENDING = 256  # running simulations that are taken into account
STEP, TRUST = 1.0, 6.0  # h: the stencil's radius, and the trust region's in times that
TRY_ITERATIONS, GRAFT_ITERATIONS = 3, 3
MARGIN = 3.0  # in logits above a probability goal: a template that only just meets it takes long to prove


class Dnnaif(Strategy):
    def __init__(self, history: History, parts: Parts = ALL_PARTS) -> None:
        super().__init__(history)
        torch.set_num_threads(1)  # sums must not depend on the number of cores
        self._parts = parts
        self._moves = Moves(self.space)
        self._features = Features(self.space, overlaps=parts.overlaps)
        self._surrogate = Surrogate(history, self._features, parts, np.random.default_rng(0))
        self._passing = PassModel(history)
        self._pairs = Pairs(history)
        self._iterations = 0

    def ask(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        history, parts = self.history, self._parts
        if len(history) < WARM_UP or not history.tally.hits.any() or not history.holes.any():
            return self._warm_up(count, rng)
        self._surrogate.learn(rng)
        self._iterations += 1

        names = self._surrogate.names
        trust = self._pairs.trust(names) if parts.pairs else np.ones(names.shape[0], np.float32)
        holes, weights = holes_to_weigh(history, trust, rng)
        heads = self._surrogate.heads(stand_ins(history, names, holes, rng))
        rows, stands_for = self._past_rows(rng)
        past = self._predict(history.points[rows], heads)
        if parts.doubt:
            weights *= doubt(history, holes, past, rows, stands_for, names)
        worth = worth_now(history, holes, weights)
        pending = self._predict(self.space.encode(history.pending[-MOST_PENDING:]), heads)
        centres = self.space.to_vectors(history.points[rows[worth.pick(past, min(len(rows), CENTRES), pending)]])

        share = EXPLORATION * min(1, EXPLORING / len(history)) * parts.exploration
        exploring = int(count * share + rng.random())
        stencil = self._moves.stencil(centres, max(STENCIL, 4 * count), STEP, rng)
        grafting = min(int(count * GRAFTS * parts.grafts + rng.random()), count - exploring)
        grafts = self._graft(holes, heads, worth, grafting, pending, rng)
        pending = np.concatenate([pending, self._predict(grafts, heads)])
        proposals = self._exploit(stencil, count - exploring - len(grafts), heads, worth, pending, rng)
        proposals += [Proposal(template, "graft") for template in self.space.decode(grafts)]
        around = self.space.to_points(self._moves.stencil(centres, 4 * exploring, STEP, rng))
        return proposals + self._likely_to_pass(around, exploring, "explore", rng)

    def chances(self, rows: NDArray[np.int64], events: NDArray[np.int64]) -> NDArray[np.floating]:
        if not self._iterations:
            return np.zeros((len(rows), len(events)))
        return self._chances(tensor(self.history.points[rows]), self._surrogate.heads(events), 0.0).numpy()

    def describe(self) -> str:
        return f"iteration {self._iterations}" if self._iterations else "warming up"

    def state(self) -> State:
        return {**self._surrogate.state(), **self._pairs.state(), "iterations": np.array([self._iterations])}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._surrogate.restore(state)
        self._pairs.restore(state)
        self._iterations = int(state["iterations"].item())

    def _warm_up(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        """Random templates, after the user's own, which is the one known to pass."""
        first = [] if self.history.templates or self.history.pending else [Proposal(self.space.default, "default")]
        points = self.space.sample(rng, 4 * count, CONCENTRATION)
        return first + self._likely_to_pass(points, count - len(first), "random", rng)

    def _likely_to_pass(self, points: Floats, count: int, origin: str, rng: np.random.Generator) -> list[Proposal]:
        chance = self._passing.chance(points) + 1e-6
        return [Proposal(template, origin) for template in self.space.decode(points[draw(chance, count, rng)])]

    def _past_rows(self, rng: np.random.Generator) -> tuple[NDArray[np.int64], Floats]:
        """The latest passing simulations and a sample of the rest, with how many each stands for."""
        passed = np.flatnonzero(self.history.passed)
        older, recent = passed[:-RECENT], passed[-RECENT:]
        sample = rng.choice(older, min(OLDER, len(older)), replace=False)
        stands_for = np.repeat([len(older) / max(len(sample), 1), 1.0], [len(sample), len(recent)])
        return np.concatenate([sample, recent]), stands_for

    def _graft(
        self,
        holes: NDArray[np.int64],
        heads: Heads,
        worth: Worth,
        count: int,
        pending: Chances,
        rng: np.random.Generator,
    ) -> Floats:
        """Points for single holes, each from a template that hit a rare event with nearly the same name.

        It may owe that hit to knobs which the surrogate knows nothing of, so only those with clear effects move.
        """
        history = self.history
        if not count:
            return np.zeros((0, self.space.size))
        aims = np.resize(draw(worth.weights, GRAFT_CANDIDATES * count, rng), GRAFT_CANDIDATES * count)
        aimed = heads[aims]
        moved = self._moves.descend(
            self.space.to_vectors(history.points[donors(history, self._surrogate.names, holes[aims], rng)]),
            lambda points: self._chances(points, aimed).diagonal()[:, None] + 1e-30,
            lambda new, old: (new.log() - old.log())[:, 0],
            np.inf,
            GRAFT_ITERATIONS,
            GRAFT_SLIGHT,
        )
        points = self.space.to_points(moved)
        return points[worth.pick(self._predict(points, heads), count, pending)]

    def _exploit(
        self, stencil: Floats, count: int, heads: Heads, worth: Worth, pending: Chances, rng: np.random.Generator
    ) -> list[Proposal]:
        """Filter the stencil down to the best set, then move each of them downhill."""
        if not count:
            return []
        starts = stencil[worth.pick(self._predict(self.space.to_points(stencil), heads), count, pending)]
        moved = self._moves.descend(
            starts,
            partial(self._chances, heads=heads),
            partial(worth.of_moves, pending=pending),
            TRUST * STEP,
            TRY_ITERATIONS * self._parts.descent,
        )
        stayed = (moved == starts).all(axis=1)
        moved += regimen_for(self.history.goal).scatter * STEP * rng.standard_normal(moved.shape)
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
