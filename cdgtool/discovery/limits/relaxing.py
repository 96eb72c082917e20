"""What the what-if copy of a Python bench calls at each limit. At level 0 each function returns what it is given.

It runs under the bench's own Python, inside the package of the knobs.
"""

# ruff: noqa: UP006, UP033, UP035
import enum
import functools
import random
from typing import Any, Set

from .values import number, seed  # type: ignore[import-not-found]

_random = random.Random()
_changed: Set[str] = set()


@functools.lru_cache(maxsize=None)
def level(name: str) -> int:
    if value := int(number([name], 0, -1, 2**31)):
        # Apart from the bench's generator, which may be shared with a model.
        _random.seed(f"{seed()} {name}")
    return value


def grown(name: str, high: Any, low: Any, beyond: int) -> Any:
    return high + level(name) * (high - beyond - low + 1) if level(name) else high


def lowered(name: str, low: Any) -> Any:
    return min(low, level(name) - 1) if level(name) else low


def added(name: str, value: Any) -> Any:
    return value + level(name) if level(name) else value


def longer(name: str, count: Any) -> Any:
    return count * (1 + level(name)) if level(name) else count


def other(name: str, value: Any, signal: Any = None) -> Any:
    """The first call always gives another value, since there may be no second."""
    if not level(name):
        return value
    is_first = name not in _changed
    _changed.add(name)
    if isinstance(value, enum.Enum):
        return _random.choice([one for one in type(value) if one is not value or not is_first] or [value])
    if not isinstance(value, int):
        return value
    bits = 1 if isinstance(value, bool) else level(name) if level(name) > 0 else len(signal)
    return type(value)(value ^ _random.randrange(int(is_first), 1 << bits))


def whole(name: str, options: Any) -> Any:
    """All the members of the options' enum, or all the numbers up to twice the largest."""
    if not level(name):
        return options
    given = list(options)
    if given and all(isinstance(one, enum.Enum) for one in given):
        return list(type(given[0]).__members__.values())
    if given and all(type(one) is int and 0 <= one < 1 << 16 for one in given):
        return list(range(2 * max(given) + 2))
    return options
