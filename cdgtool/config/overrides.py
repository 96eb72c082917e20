"""Command-line flags that take the place of the campaign file's values."""

from __future__ import annotations

from dataclasses import replace

from cdgtool.config.settings import MAX_SEED, Settings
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
        search = replace(search, budget=_positive("--budget", budget))
    if seed is not None:
        if not 0 <= seed <= MAX_SEED:
            raise InputError(f"--seed: {seed} is out of range", f"give a whole number from 0 to {MAX_SEED}")
        search = replace(search, seed=seed)
    if jobs is not None:
        run = replace(run, jobs=_positive("--jobs", jobs))
    return replace(settings, search=search, run=run)


def _positive(flag: str, value: int) -> int:
    if value < 1:
        raise InputError(f"{flag}: {value} is too small", "give 1 or more")
    return value
