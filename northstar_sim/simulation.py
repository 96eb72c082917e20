"""Whole simulations: from a template and seeds to coverage."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from northstar_sim import FIRST_SAMPLED_CYCLE, pipeline
from northstar_sim.jit import kernel
from northstar_sim.models import Model
from northstar_sim.stimulus import Template, programs

CHUNK = 256  # simulations at a time, so that their programs and samples stay in the processor's cache


def sampled_events(model: Model, template: Template, seeds: ArrayLike) -> NDArray[np.int64]:
    """The event of every sampled cycle, one row per seed."""
    return model.events(pipeline.run(programs(template, seeds))[:, FIRST_SAMPLED_CYCLE:])


def cycle_counts(model: Model, template: Template, seed: int) -> NDArray[np.int64]:
    """For each event, how many sampled cycles of one simulation show it."""
    return np.bincount(sampled_events(model, template, [seed])[0], minlength=len(model.names))


def hit_counts(model: Model, template: Template, seeds: range) -> NDArray[np.int64]:
    """For each event, how many of the simulations hit it."""
    hits = np.zeros(len(model.names), np.int64)
    for start in range(0, len(seeds), CHUNK):
        _count_hits(sampled_events(model, template, seeds[start : start + CHUNK]), hits, np.full(len(hits), -1))
    return hits


@kernel
def _count_hits(events: NDArray[np.int64], hits: NDArray[np.int64], last_hit_by: NDArray[np.int64]) -> None:
    for simulation in range(len(events)):
        for event in events[simulation]:
            hits[event] += last_hit_by[event] != simulation
            last_hit_by[event] = simulation
