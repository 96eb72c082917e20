"""`dnnaif`: the paper's Algorithm 4 on a per-event surrogate, as a sequence of searches over the holes that remain.

Every batch is one iteration from many centres at once: a stencil, filtered by the surrogate (Algorithm 3); try points
by descent on the surrogate (Algorithm 2); and a small unfiltered group. docs/method.md gives the reasons.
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
from cdgtool.search.worth import Chances, Worth, events_that_matter, worth_now
from cdgtool.templates.space import Floats

ALL_PARTS = Parts()

WARM_UP = 16  # random templates before the surrogate has a say
RECENT, OLDER = 200, 300  # past simulations that may serve as centres
CENTRES = 20
STENCIL = 200  # candidates for the filter
AIMS = 96  # holes that get a search of their own in one iteration
EXPLORATION, EXPLORING = 0.2, 100  # of a batch, for so many simulations; then it falls in inverse proportion
MOST_PENDING = 256  # running simulations that are taken into account
STEP, TRUST = 1.0, 6.0  # h: the stencil's radius, and the trust region's in times that
TRY_ITERATIONS, AIM_ITERATIONS = 3, 4
ITERATION = 20  # simulations that make one stencil success or failure
SHRINK, SMALLEST = 0.85, 0.3
MARGIN = 2.5  # in logits above a probability goal: a template that only just meets it takes long to prove


class Dnnaif(Strategy):
    def __init__(self, history: History, parts: Parts = ALL_PARTS) -> None:
        super().__init__(history)
        torch.set_num_threads(1)  # sums must not depend on the number of cores
        self._parts = parts
        self._moves = Moves(self.space)
        self._features = Features(self.space, overlaps=parts.overlaps)
        self._surrogate = Surrogate(history, self._features, parts, np.random.default_rng(0))
        self._passing = PassModel(history)
        self._scale = 1.0  # of h
        self._search = 0
        self._judged = 0  # simulations, at the end of the last iteration
        self._covered = 0  # targets, likewise

    def ask(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        history = self.history
        events = events_that_matter(history, self._parts, rng)
        if len(history) < WARM_UP or not history.tally.hits.any() or not len(events):
            return self._warm_up(count, rng)
        self._surrogate.learn(rng)
        self._update_trust_region()

        heads = self._surrogate.heads(events)
        rows, stands_for = self._past_rows(rng)
        past = self._predict(history.points[rows], heads)
        late = rows >= min(len(history) // 2, rows[-1])
        worth = worth_now(history, events, past, stands_for, late, self._surrogate.names, self._parts)
        pending = self._predict(self.space.encode(history.pending[-MOST_PENDING:]), heads)
        centres = self.space.to_vectors(history.points[rows[worth.pick(past, min(len(rows), CENTRES), pending)]])

        share = EXPLORATION * min(1, EXPLORING / len(history)) * self._parts.exploration
        exploring = int(count * share + rng.random())
        stencil = self._moves.stencil(centres, max(STENCIL, 4 * count), STEP * self._scale, rng)
        aims = draw(worth.weights * history.holes[events], AIMS * self._parts.aimed, rng)
        aimed = self._aim(heads[aims], rng)
        proposals = self._exploit(stencil, aimed, count - exploring, heads, worth, pending, rng)
        around = self.space.to_points(self._moves.stencil(centres, 4 * exploring, STEP * self._scale, rng))
        return proposals + self._likely_to_pass(around, exploring, "explore", rng)

    def chances(self, rows: NDArray[np.int64], events: NDArray[np.int64]) -> NDArray[np.floating]:
        if not self._search:
            return np.zeros((len(rows), len(events)))
        return self._chances(tensor(self.history.points[rows]), self._surrogate.heads(events), 0.0).numpy()

    def describe(self) -> str:
        return f"search {self._search}, step {self._scale:.2f}" if self._search else "warming up"

    def state(self) -> State:
        position = np.array([self._scale, self._search, self._judged, self._covered])
        return {**self._surrogate.state(), "position": position}

    def restore(self, state: Mapping[str, NDArray]) -> None:
        self._surrogate.restore(state)
        self._scale, *counters = state["position"].tolist()
        self._search, self._judged, self._covered = map(int, counters)

    def _warm_up(self, count: int, rng: np.random.Generator) -> list[Proposal]:
        """Random templates, after the user's own, which is the one known to pass."""
        first = [] if self.history.templates or self.history.pending else [Proposal(self.space.default, "default")]
        points = self.space.sample(rng, 4 * count, CONCENTRATION)
        return first + self._likely_to_pass(points, count - len(first), "random", rng)

    def _likely_to_pass(self, points: Floats, count: int, origin: str, rng: np.random.Generator) -> list[Proposal]:
        chance = self._passing.chance(points) + 1e-6
        return [Proposal(template, origin) for template in self.space.decode(points[draw(chance, count, rng)])]

    def _update_trust_region(self) -> None:
        """Shrink h on a stencil failure (line 20). A closed hole, or h below its minimum, starts the next search."""
        history = self.history
        if self._search and len(history) < self._judged + ITERATION:
            return
        covered = int((history.covered & history.target).sum())
        if not self._search or covered > self._covered or self._scale * SHRINK < SMALLEST:
            self._scale, self._search = 1.0, self._search + 1
        elif self._parts.shrinking:
            self._scale *= SHRINK
        self._judged, self._covered = len(history), covered

    def _past_rows(self, rng: np.random.Generator) -> tuple[NDArray[np.int64], Floats]:
        """The latest passing simulations and a sample of the rest, with how many each stands for."""
        passed = np.flatnonzero(self.history.passed)
        older, recent = passed[:-RECENT], passed[-RECENT:]
        sample = rng.choice(older, min(OLDER, len(older)), replace=False)
        stands_for = np.repeat([len(older) / max(len(sample), 1), 1.0], [len(sample), len(recent)])
        return np.concatenate([sample, recent]), stands_for

    def _aim(self, holes: Heads, rng: np.random.Generator) -> Floats:
        """A try point for each of some holes alone, so that one whose chance is still tiny gets a way there.

        Each starts from a random template. The knobs that seem not to matter then vary, and may yet show that they do.
        """
        return self._moves.descend(
            self.space.to_vectors(self.space.sample(rng, len(holes.bias), CONCENTRATION)),
            lambda points: self._chances(points, holes).diagonal()[:, None] + 1e-30,
            lambda new, old: (new.log() - old.log())[:, 0],
            np.inf,
            AIM_ITERATIONS if len(holes.bias) else 0,
        )

    def _exploit(
        self,
        stencil: Floats,
        aimed: Floats,
        count: int,
        heads: Heads,
        worth: Worth,
        pending: Chances,
        rng: np.random.Generator,
    ) -> list[Proposal]:
        """Filter the candidates down to the best set, then move each of them downhill."""
        if not count:
            return []
        candidates = np.concatenate([stencil, aimed])
        picks = worth.pick(self._predict(self.space.to_points(candidates), heads), count, pending)
        starts = candidates[picks]
        moved = self._moves.descend(
            starts,
            partial(self._chances, heads=heads),
            partial(worth.of_moves, pending=pending),
            TRUST * self._scale,
            TRY_ITERATIONS * self._parts.descent,
        )
        stayed = (moved == starts).all(axis=1)
        moved += regimen_for(self.history.goal).scatter * STEP * rng.standard_normal(moved.shape)
        origins = np.where(np.array(picks) >= len(stencil), "aimed", np.where(stayed, "filtered", "try"))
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
