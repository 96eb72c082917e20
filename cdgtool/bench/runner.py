"""Run one campaign under several strategies and seeds, through the real campaign loop."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from cdgtool.bench.run import Run, fingerprint, load, save
from cdgtool.campaign.run.loop import Parts, run_campaign
from cdgtool.config.settings import BuiltinSettings, Settings
from cdgtool.engine.progress import Watcher
from cdgtool.search.history import History
from cdgtool.search.strategy import Strategy, StrategyFactory
from cdgtool.simulators.base import Simulator
from cdgtool.store.reader import read_campaign
from coverage_models.errors import InputError


def run_bench(
    settings: Settings,
    strategies: Mapping[str, StrategyFactory],
    seeds: Sequence[int],
    folder: Path,
    *,
    budgets: Mapping[str, int] | None = None,
    simulator: Simulator | None = None,
    watch: Callable[[str], AbstractContextManager[Watcher | None]] = lambda title: nullcontext(),
    by_cost: bool = False,
) -> dict[str, list[Run]]:
    """Each strategy's runs, by seed. Those that `folder` already holds are not run again.

    A strategy with no entry in `budgets` gets the campaign's budget. `watch` is given each run's title, and
    is open while it runs. With `by_cost` or a cost budget, the runs are measured in cost.
    """
    settings = settings.with_mirror(folder)  # all runs share one build
    budget_of = dict.fromkeys(strategies, settings.search.budget) | dict(budgets or {})
    # Seed by seed, so that a bench which is cut short has compared like with like.
    paths = {(name, seed): folder / quote(name, safe=" ") / f"{seed}.json" for seed, name in product(seeds, strategies)}
    runs = {key: _kept(path, settings) for key, path in paths.items() if path.exists()}
    cost_budget = settings.search.cost_budget
    by_cost = by_cost or cost_budget is not None

    def is_done(run: Run) -> bool:
        if by_cost and run.cost is None:
            return False
        return run.closed or run.budget >= budget_of[run.strategy] or (run.cost or 0) >= (cost_budget or np.inf)

    missing = [key for key in paths if key not in runs or not is_done(runs[key])]
    for place, (name, seed) in enumerate(missing, 1):
        # Every run gets its whole budget, or the comparison would not be fair.
        search = replace(settings.search, strategy=name, seed=seed, budget=budget_of[name], plateau=None)
        own = replace(settings, search=search, run=replace(settings.run, time_limit=None))
        path = paths[name, seed]
        with watch(f"run {place} of {len(missing)}: {name}, seed {seed}") as watcher:
            runs[name, seed] = _run(own, strategies[name], simulator, path.with_suffix(".cdg"), watcher)
        path.parent.mkdir(parents=True, exist_ok=True)
        save(runs[name, seed], path)
    if by_cost:
        return {name: _in_cost([runs[name, seed] for seed in seeds], cost_budget) for name in strategies}
    return {name: [runs[name, seed].within(budget_of[name]) for seed in seeds] for name in strategies}


def _in_cost(runs: list[Run], cost_budget: float | None) -> list[Run]:
    """Up to the cost that all of them reached, if they did not close."""
    whole = cost_budget or max(run.cost or 0 for run in runs)
    budget = min([whole, *(run.cost or 0 for run in runs if not run.closed)])
    return [run.in_cost().within(budget) for run in runs]


def _kept(path: Path, settings: Settings) -> Run:
    run = load(path)
    if run.fingerprint != fingerprint(settings):
        raise InputError(
            "this run was made with another name, source, simulator, template, targets, goal, batch or schedule",
            "undo the change, or bench in a new folder with --out",
            path,
        )
    return run


def _run(
    settings: Settings, strategy: StrategyFactory, simulator: Simulator | None, folder: Path, watcher: Watcher | None
) -> Run:
    """Real simulations are dear, so their campaign is kept, to be resumed or extended. Others leave nothing behind."""
    cheap = simulator.in_process if simulator else isinstance(settings.simulator, BuiltinSettings)
    timer = _Timer(strategy)
    with ExitStack() as stack:
        if cheap:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cdgtool-bench-")))
        parts = Parts(simulator, timer.strategy, durable=not cheap)
        run_campaign(settings, folder, watcher=watcher, parts=parts)
        record = read_campaign(folder)
    numbers, counts = np.unique(record.covered_at[record.target & ~record.holes], return_counts=True)
    costs = np.cumsum([0.0, *(one.cost for one in record.simulations)])
    return Run(
        strategy=settings.search.strategy,
        seed=settings.search.seed,
        budget=settings.search.budget if settings.search.cost_budget is None else len(record.simulations),
        costs=tuple(costs[np.searchsorted([one.number for one in record.simulations], numbers) + 1].tolist()),
        cost=float(costs[-1]),
        fingerprint=fingerprint(settings),
        closed=record.status == "closed",
        targets=int(record.target.sum()),
        curve=tuple(zip(numbers.tolist(), counts.cumsum().tolist(), strict=True)),
        optimiser_seconds=timer.per_simulation(len(record.simulations)),
    )


class _Timer:
    """The CPU time of a strategy, which other work on the machine does not inflate."""

    def __init__(self, factory: StrategyFactory) -> None:
        self._factory = factory
        self._seconds = 0.0
        self._told_before: int | None = None

    def strategy(self, history: History) -> Strategy:
        strategy = self._factory(history)
        for method in ("ask", "chances"):
            setattr(strategy, method, self._timed(getattr(strategy, method), history))
        return strategy

    def per_simulation(self, simulations: int) -> float | None:
        """A resumed campaign is timed over the part that this process ran, if any."""
        return None if self._told_before is None else self._seconds / max(simulations - self._told_before, 1)

    def _timed(self, method: Callable[..., Any], history: History) -> Callable[..., Any]:
        def timed(*arguments: Any, **keywords: Any) -> Any:
            if self._told_before is None:
                self._told_before = len(history)
            before, started = self._seconds, time.thread_time()
            result = method(*arguments, **keywords)
            self._seconds = before + time.thread_time() - started  # one timed method may call the other
            return result

        return timed
