"""The built-in design."""

from __future__ import annotations

import time
from typing import cast

import numpy as np

from cdgtool.simulators.base import Job, Outcome, Status
from coverage_models.coverage import Coverage
from northstar_sim.models import model_named
from northstar_sim.simulation import cycle_counts
from northstar_sim.stimulus import Template


class NorthStar:
    """Coverage lists the model's legal events, each with the number of sampled cycles that showed it."""

    in_process = True

    def __init__(self, model: str) -> None:
        self._model = model_named(model)
        self._at_least = np.ones(len(self._model.names), np.int64)

    def prepare(self) -> None:
        """Compile or load the kernel, so that the first simulation's time is its own."""
        cycle_counts(self._model, {}, seed=1)

    def run(self, job: Job) -> Outcome:
        started = time.perf_counter()
        counts = cycle_counts(self._model, cast(Template, job.template), job.seed)
        coverage = Coverage(self._model.names, counts, self._at_least, "northstar")
        return Outcome(Status.PASSED, time.perf_counter() - started, coverage)

    def stop(self) -> None:
        """A simulation is over in microseconds, so there is nothing to end."""
