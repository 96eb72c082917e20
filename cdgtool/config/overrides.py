"""Command-line flags that take the place of the campaign file's values."""

from __future__ import annotations

from dataclasses import replace

from cdgtool.config.settings import MAX_COUNT, MAX_SEED, Settings
from cdgtool.config.suggest import shown, suggestion
from cdgtool.search.registry import STRATEGIES
from coverage_models.errors import InputError


def override(
    settings: Settings,
    *,
    strategy: str | None = None,
    budget: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
) -> Settings:
    search, run = settings.search, settings.run
    if strategy is not None:
        if strategy not in STRATEGIES:
            raise InputError(f"--strategy: there is no strategy {shown(strategy)}", suggestion(strategy, STRATEGIES))
        search = replace(search, strategy=strategy)
    if budget is not None:
        search = replace(search, budget=_within("--budget", budget, 1, MAX_COUNT))
    if seed is not None:
        search = replace(search, seed=_within("--seed", seed, 0, MAX_SEED))
    if jobs is not None:
        run = replace(run, jobs=_within("--jobs", jobs, 1, MAX_COUNT))
    return replace(settings, search=search, run=run)


def _within(flag: str, value: int, low: int, high: int) -> int:
    if not low <= value <= high:
        raise InputError(f"{flag}: {value} is out of range", f"give a whole number from {low} to {high}")
    return value
