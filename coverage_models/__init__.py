"""Events, coverage files and hit statistics. The names in `__all__` are public; every other one may change."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from coverage_models.coverage import Coverage
    from coverage_models.errors import InputError
    from coverage_models.readers import merge, read_coverage

__all__ = ["Coverage", "InputError", "merge", "read_coverage"]

_MODULES = {"Coverage": "coverage", "InputError": "errors", "merge": "readers", "read_coverage": "readers"}


def __getattr__(name: str) -> Any:
    # Importing on first use keeps numpy out of `cdgtool --help`.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
