"""Close functional coverage by searching the knobs of a constrained-random test bench."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cdgtool.search.paper.minimize import MinimizeResult, minimize

__all__ = ["MinimizeResult", "__version__", "minimize"]
__version__ = "0.1.0"


def __getattr__(name: str) -> Any:
    """Load the search on first use, so that the command line starts without NumPy."""
    if name in __all__:
        return getattr(import_module("cdgtool.search.paper.minimize"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
