"""Screening: which knobs are live, so that the surrogate need not learn hundreds that do nothing.

An input scores by the one event that it explains best, and by the events' principal components, in which weak effects
add up. The bar is low, since a missed knob costs more than a dead one. Counts are far from normal and events go
together, so chance is measured: decoys, which are the inputs with their simulations shuffled, compete on equal terms.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.dnnaif import hyperparameters as hp
from cdgtool.search.dnnaif.sampling import Indices, draw
from cdgtool.search.history import History

Singles = NDArray[np.float32]


def live_knobs(history: History, passed: Indices, hinted: Singles, rng: np.random.Generator) -> NDArray[np.bool_]:
    """The likeliest knobs, by some `passed` simulations and by how far the events' names have `hinted` each column."""
    space = history.space
    chance = _p_values(history, passed, rng) / hp.HINTED_ODDS ** (np.add.reduceat(hinted, space.starts) / space.widths)
    order = np.argsort(chance, kind="stable")[: (chance <= 1).sum()]
    # The step-down rule of Gavrilov, Benjamini and Sarkar: where most knobs prove live, the rest need little proof.
    sure = chance[order] * np.arange(len(order), 0, -1) <= hp.FALSE_SHARE * np.arange(1, len(order) + 1)
    before = np.cumsum(space.widths[order]) - space.widths[order]
    admitted = np.logical_and.accumulate((sure | (before < hp.FREE_COLUMNS)) & (before < hp.MOST_COLUMNS))
    return np.isin(np.arange(len(space.knobs)), order[admitted])


def _p_values(history: History, passed: NDArray[np.int64], rng: np.random.Generator) -> NDArray[np.float64]:
    """For each knob, the chance that a dead one would score as high. It is infinite for one that has not varied."""
    space, hits = history.space, history.tally.hits
    # The earliest simulations count in full: later, a knob that matters may stay at its best value.
    rows = passed[draw(1 / np.arange(1, len(passed) + 1), hp.SCREEN_ROWS, rng)]
    eras = np.searchsorted(passed, rows) * (1 + len(passed) // hp.ERA) // len(passed)
    events = np.sort(draw((hits > 1).astype(np.float64), hp.SCREEN_EVENTS, rng))
    inputs, varied = _standardised(np.sqrt(history.points[rows]), eras)
    responses, _ = _standardised(np.log1p(history.counts(rows, events), dtype=np.float32), eras)
    by_column = np.where(varied, 1.0, np.inf)
    if inputs.size and responses.size:
        inputs = inputs.clip(-hp.LEVERAGE, hp.LEVERAGE)
        inputs -= inputs.mean(axis=0)
        copies = 1 + hp.DECOYS // inputs.shape[1]
        decoys = np.hstack([rng.permutation(inputs) for _ in range(copies)])
        scores = _scores(np.hstack([inputs, decoys]), responses)
        real, null = scores[:, : inputs.shape[1]], np.sort(scores[:, inputs.shape[1] :])
        beaten = np.min([len(n) - n.searchsorted(r) + 0.5 / (1 + r) for r, n in zip(real, null, strict=True)], axis=0)
        by_column[varied] = beaten / (null.shape[1] + 1)
    best = np.minimum.reduceat(by_column, space.starts)
    return np.where(np.isfinite(best), 1 - (1 - best.clip(max=1)) ** (2 * space.widths), np.inf)


def _scores(inputs: Singles, responses: Singles) -> Singles:
    """Each input's highest squared correlation with a principal component, and with an event."""
    components = np.linalg.eigh(responses @ responses.T)[1][:, -min(hp.COMPONENTS, 1 + len(responses) // 4) :]
    events = responses / len(responses) ** 0.5
    return np.stack([np.square(part.T @ inputs).max(axis=0) for part in (components, events)]) / len(inputs)


def _standardised(table: NDArray[np.floating], eras: NDArray[np.int64]) -> tuple[Singles, NDArray[np.bool_]]:
    """The columns that vary within eras, less each era's mean, and which those are."""
    member = np.equal.outer(eras, np.unique(eras)).astype(np.float32)
    table = table - member @ (member.T @ table / member.sum(axis=0)[:, None])
    spread = table.std(axis=0)
    varied = spread > 1e-6
    return (table[:, varied] / spread[varied]).astype(np.float32), varied
