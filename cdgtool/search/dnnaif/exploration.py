"""Templates that need no surrogate, and how much of a batch they earn.

Plain reseeding and random templates are among these sources, so the search falls back on them wherever they do better.
"""

from __future__ import annotations

from itertools import compress

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.search.dnnaif.failure_model import FailureModel
from cdgtool.search.dnnaif.sampling import Indices, draw
from cdgtool.search.history import History
from cdgtool.templates.knobs import Choice, Flag, Weights
from cdgtool.templates.space import Floats

GUIDED = "try"  # the origin of what the surrogate proposes
SOURCES = (GUIDED, "default", "near", "random", "revisit")


class Exploration:
    """It is a function of the history, and so has no state to save."""

    def __init__(self, history: History, failures: FailureModel) -> None:
        self._history, self._space, self._failures = history, history.space, failures
        self._discrete = np.array([isinstance(knob, Choice | Flag) for knob in self._space.knobs], np.bool_)
        uneven = [isinstance(knob, Weights) and np.ptp(knob.default) > 1 for knob in self._space.knobs]
        self._uneven = np.repeat(uneven, self._space.widths)

    def first(self, count: int) -> list[str]:
        """The sources of templates while nothing is known. The user's own comes first: it is known to pass."""
        start = len(self._history) + len(self._history.pending)
        return [hp.FIRST[place % len(hp.FIRST)] for place in range(start, start + count)]

    def allot(self, count: int, rng: np.random.Generator) -> tuple[list[str], NDArray[np.int64]]:
        """For each template, a source, by the chance that it yields most, and a simulation to revisit."""
        history = self._history
        fewest, most = hp.YIELD_ROWS
        rows = np.flatnonzero(~history.lost)[-min(max(fewest, len(history) // 2), most) :]
        days = np.arange(len(rows)) * -(-len(rows) // hp.YIELD_DAY) // len(rows)
        costs = history.cost_model.of(history.points[rows])
        yields, usual, special = self._yields(rows, days, costs, rng)
        known = np.count_nonzero(history.tally.hits[history.target])
        if history.goal.probability is not None or (known and not yields.any()):
            return [GUIDED] * count, np.zeros(count, np.int64)
        if not known:  # the targets' names are all that the surrogate has, and they may say nothing
            return rng.choice([GUIDED, GUIDED, "near", "random"], count).tolist(), np.zeros(count, np.int64)
        member = np.equal.outer(SOURCES, [history.origins[row] for row in rows])
        found, due = member @ yields, usual
        # A source that shared its day with poor ones only looks good. So days and sources are fitted in turn.
        for _ in range(hp.YIELD_PASSES):
            rates = ((found + 1) / (member @ usual + 1) - 1) @ member + 1
            level = (np.bincount(days, due) + 1e-9) / (np.bincount(days, due * rates) + 1e-9)
            usual = due * level[days] / level[-1]
        expected = member @ usual
        # Finds come in bursts, and each is worth that much less as evidence.
        burst = np.square(yields - usual * (found / (expected + 1e-9) @ member)).sum() / usual.sum() + 1e-3
        hope = hp.PRIOR_YIELD * min(1, hp.HOPE_ROWS / len(history)) ** 2
        prior = hp.PRIOR_FINDS * np.array([1, hope, hope, hope, hope + np.exp(-known / hp.FEW_FINDS)])
        values = rng.gamma(found / burst + prior, 1 / (expected / burst + hp.PRIOR_FINDS), (hp.DRAWS, len(SOURCES))).T
        values[:2] *= hp.BONUS
        shares = np.bincount(values.argmax(axis=0), minlength=len(SOURCES)) ** hp.DECISIVE
        shares /= (member @ costs + costs.mean()) / (member.sum(axis=1) + 1)  # they are shares of the cost
        shares = (1 - hp.LEAST_GUIDED) * shares / shares.sum() + hp.LEAST_GUIDED * np.equal(SOURCES, GUIDED)
        chosen = rng.permutation(np.cumsum(shares)[:-1].searchsorted((np.arange(count) + rng.random()) / count))
        return [SOURCES[source] for source in chosen], rng.choice(rows, count, p=special / special.sum())

    def _yields(self, rows: Indices, days: Indices, costs: Floats, rng: np.random.Generator) -> tuple[Floats, ...]:
        """The targets that few besides each of the latest simulations had hit in its own day, that day's mean of them,
        and those that few have hit by now. Only the first is a fair measure: later the search avoids what has been hit.
        """
        history = self._history
        hits, enough = history.tally.hits, history.goal.hits
        rare = history.target & (hits > 0) & (history.holes | (hits <= hp.RARE_HITS * enough))
        events = draw(rare.astype(np.float64), hp.MOST_HOLES, rng)
        flags, so_far = history.flags.block(rows, events), hits[events].copy()

        def worth() -> Floats:
            return np.where(history.holes[events], 1, np.maximum(so_far / enough, 1) ** -3.0) * history.priority[events]

        special = flags @ worth()
        yields, sizes = np.zeros(len(rows)), np.bincount(days)
        for day in reversed(range(len(sizes))):
            yields[days == day] = flags[days == day] @ worth()
            so_far -= flags[days == day].sum(axis=0)
        usual = (np.bincount(days, yields) / sizes)[days]
        due = usual * costs / (np.bincount(days, costs) / sizes)[days]
        return yields / (usual + hp.YIELD_FLOOR), due / (usual + hp.YIELD_FLOOR), special

    def points(self, sources: list[str], given: Floats, fixed: NDArray[np.bool_], rng: np.random.Generator) -> Floats:
        """A point from each source. A guided one has the `fixed` knobs of its `given` row, and a revisit most knobs."""
        space, history = self._space, self._history
        draws = 1 if history.passed.all() and not history.cost_model.fitted else hp.SAFE_DRAWS
        source, given = np.repeat(sources, draws)[:, None], given.repeat(draws, axis=0)
        shape = len(source), len(space.knobs)
        density = np.where(source == "random", np.inf, rng.random(source.shape) ** hp.SPARSE * (source != "default"))
        luck = rng.random(shape)
        # Holes mostly need what the defaults make rare, so the bolder a template, the more even all its weights are.
        evenness = np.minimum(density, 1) * self._uneven
        vectors = space.to_vectors(space.origin[None]) * (1 - evenness)
        usual = np.where(evenness > 0, space.to_points(vectors), space.origin)
        vectors += hp.NOISE * rng.standard_normal(vectors.shape)
        # Options are not near one another, and a list or two of them is there to be gone through.
        listed = density + (source != "default") / max(self._discrete.sum(), 1)
        fresh = luck < np.where(self._discrete, listed, hp.FRESH * density)
        kept = np.where(source == "revisit", rng.random(shape) < hp.KEPT, (source == GUIDED) & fixed)
        held = np.broadcast_to([knob.name in history.held for knob in space.knobs], shape)
        points = np.select(
            [mask.repeat(space.widths, axis=1) for mask in (held, kept, fresh, luck < density)],
            [space.origin, given, space.sample(rng, len(source)), space.to_points(vectors)],
            usual,
        )
        self._try_options(points, np.flatnonzero((source[::draws] != "default") | bool(len(history))), draws, rng)
        appeal = self._failures.pass_chance(points) / history.cost_model.of(points)
        safety = appeal.reshape(-1, draws) / rng.standard_exponential((len(sources), draws))
        return points[draws * np.arange(len(sources)) + safety.argmax(axis=1)]

    def _try_options(self, points: Floats, places: NDArray[np.int64], draws: int, rng: np.random.Generator) -> None:
        """Run the options that are behind. Nothing speaks for one that never ran, so no model would ever choose it."""
        history = self._history
        planned = np.vstack([self._space.encode(history.pending), points[::draws]])
        total, sums = len(history) + len(planned), history.points.sum(axis=0) + planned.sum(axis=0)
        for knob, columns in compress(self._space.blocks, self._discrete):
            if knob.name in history.held or knob.name == history.allotted:
                continue
            values = np.eye(len(knob.options)) if isinstance(knob, Choice) else np.array([[0.0], [1.0]])
            tries = sums[columns] if isinstance(knob, Choice) else np.append(total - sums[columns], sums[columns])
            order = np.argsort(tries + rng.random(len(tries)))[: (len(places) + 1) // 2]
            behind = order[tries[order] ** 2 < total / len(values)]  # the root of an even share, as in D-tracking
            common = points[places * draws, columns] @ tries[-values.shape[1] :]
            for place, option in zip(places[np.argsort(-common, kind="stable")], behind, strict=False):
                points[place * draws : (place + 1) * draws, columns] = values[option]
