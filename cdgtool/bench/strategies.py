"""What a bench is asked for, checked before any simulation is spent: strategies or peers, budgets, seeds, a plot."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from cdgtool.config.settings import MAX_SEED
from cdgtool.config.suggest import shown, suggestion
from cdgtool.search.registry import STRATEGIES, strategy_named
from cdgtool.search.strategy import StrategyFactory
from coverage_models.errors import InputError

PEERS = {"tpe": "Tpe", "cmaes": "CmaEs"}
INSTALL_EXTRA = "in cdgtool's source folder run `pip install '.[bench]'`"

PLOT_FORMATS = (".png", ".svg", ".pdf")
MOST_SEEDS = 10_000


def factories(names: Iterable[str]) -> dict[str, StrategyFactory]:
    """All are loaded at once, so that a wrong name or a missing package shows before any simulation is spent."""
    return {name: _factory(name) for name in names}


def _factory(name: str) -> StrategyFactory:
    if name in STRATEGIES:
        return strategy_named(name)
    if name not in PEERS:
        raise InputError(f"--strategies: there is no strategy {shown(name)}", suggestion(name, [*STRATEGIES, *PEERS]))
    try:
        return getattr(import_module(f"cdgtool.bench.{name}"), PEERS[name])
    except ModuleNotFoundError as error:
        raise InputError(f"the strategy {name} needs the package {error.name}", INSTALL_EXTRA) from error


def strategy_budgets(lists: Iterable[str], default: int) -> dict[str, int]:
    """From lists such as `dnnaif,dirichlet:10000`."""
    budgets: dict[str, int] = {}
    for item in _items(lists):
        name, colon, budget = item.partition(":")
        if name in budgets:
            raise InputError(f"--strategies: {shown(name)} is given twice", "name each strategy once")
        budgets[name] = _count("--strategies", budget) if colon else default
    if not budgets:
        raise InputError("--strategies: the list is empty", "give names, such as dnnaif,dirichlet")
    return budgets


def fixed_budgets(lists: Iterable[str]) -> list[int]:
    return [_count("--at", item) for item in _items(lists)]


def seed_range(first: int, count: int) -> range:
    if not 1 <= count <= MOST_SEEDS:
        raise InputError(f"--seeds: {count} is out of range", f"give the number of seeds, from 1 to {MOST_SEEDS:,}")
    if not 0 <= first <= MAX_SEED - count:
        raise InputError(f"--first-seed: {first} is out of range", f"give a number from 0 to {MAX_SEED - count}")
    return range(first, first + count)


def plot_path(asked: Path | None, folder: Path) -> Path | None:
    """Where the plot goes; None if none was asked for and Matplotlib is not there to draw the usual one."""
    can_plot = find_spec("matplotlib") is not None
    if asked is None:
        return folder / "closure.png" if can_plot else None
    if not can_plot:
        raise InputError("--plot needs the package matplotlib", INSTALL_EXTRA)
    if asked.suffix.lower() not in PLOT_FORMATS:
        raise InputError("--plot: the format is not known", f"end the name with {', '.join(PLOT_FORMATS)}", asked)
    return asked


def _items(lists: Iterable[str]) -> list[str]:
    return [item for text in lists for item in text.replace(",", " ").split()]


def _count(flag: str, text: str) -> int:
    if not text.isdecimal() or len(text) > 12 or int(text) < 1:
        fix = "give a whole number above 0, with no comma inside it"
        raise InputError(f"{flag}: {shown(text)} is not a number of simulations", fix)
    return int(text)
