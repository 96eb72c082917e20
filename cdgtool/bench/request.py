"""The flags of `cdgtool bench`, checked before any simulation is spent."""

from __future__ import annotations

from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path

from cdgtool.bench.strategies import INSTALL_EXTRA
from cdgtool.config.settings import MAX_SEED
from cdgtool.config.suggest import shown
from coverage_models.errors import InputError

PLOT_FORMATS = (".png", ".svg", ".pdf")
MOST_SEEDS = 10_000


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
