"""The strategies that a bench can compare: the campaign's own, and peers from other packages."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module

from cdgtool.config.suggest import shown, suggestion
from cdgtool.search.registry import STRATEGIES, strategy_named
from cdgtool.search.strategy import StrategyFactory
from coverage_models.errors import InputError

PEERS = {"tpe": "Tpe", "cmaes": "CmaEs"}
INSTALL_EXTRA = "in cdgtool's source folder run `pip install '.[bench]'`"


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
