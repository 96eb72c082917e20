"""The steered form of each function of `random` and of NumPy.

The bench's own call is always made first. It rejects what it would have rejected, and shows the type and shape of the
result. Only the values are then drawn again, from the same generator and the same legal set.
"""

import functools
import hashlib
import itertools
import math
import numbers
import operator
import random
import sys
from typing import Any, Callable, Dict, Iterable, List, Optional

from . import values as given
from .odds import Chance, Site, Uniform, size_of

_STEPS = range(1 << 16)  # in which a real number is counted
_seeds_made = itertools.count()


class _Compared:
    """A drawn number on its way to a comparison, which is where the odds are known."""

    site: Chance
    uniform: Any
    plain: Any
    share_below: Any  # of the legal values: those under a threshold, and those that are at most it

    def _compare(self, test: Callable[[Any, Any], Any], other: Any) -> Any:
        drawn = test(self.plain, other)
        if not isinstance(other, numbers.Real) or not -math.inf < other < math.inf:  # type: ignore[operator]
            return drawn
        below, at_most = self.share_below(other)
        parts = zip((below, at_most - below, 1 - at_most), (-1, 0, 1))
        missed = sum(share for share, side in parts if not test(side, 0))
        return self.site.holds(self.uniform, drawn, 1 - missed) if missed else drawn


def _comparison(test: Callable[[Any, Any], Any]) -> Callable[[_Compared, Any], Any]:
    return lambda self, other: self._compare(test, other)


for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(_Compared, f"__{_name}__", _comparison(getattr(operator, _name)))


class _ComparedInt(_Compared, int):
    pass


class _ComparedFloat(_Compared, float):
    pass


class _Draw:
    """One call, whose own result is `drawn`. Each public method takes the arguments of the function of its name."""

    def __init__(self, site: Site, uniform: Uniform, drawn: Any) -> None:
        self.site, self.uniform_, self.drawn = site, uniform, drawn

    def _whole(self, values: range) -> Any:
        if not isinstance(self.site, Chance):
            return self.site.picks(self.uniform_, [self.drawn], values)[0]
        rising, size = values if values.step > 0 else values[::-1], size_of(values)

        def share_below(limit: Any) -> List[float]:
            ends = (math.ceil(limit), math.floor(limit) + 1)
            return [min(size_of(range(rising.start, end, rising.step)), size) / size for end in ends]

        return self._compared(_ComparedInt(self.drawn), share_below)

    def _real(self, drawn: float, low: float, high: float) -> Any:
        low, high = min(low, high), max(low, high)
        if not 0 < high - low < math.inf:
            return drawn
        if isinstance(self.site, Chance):
            return self._compared(_ComparedFloat(drawn), lambda at: [min(max((at - low) / (high - low), 0), 1)] * 2)
        fraction = self.site.fraction(self.uniform_)
        value = drawn if fraction is None else low + (high - low) * fraction
        value = value if value < high else drawn
        self.site.observe(_STEPS, None, [int(_STEPS[-1] * (value - low) / (high - low))])
        return value

    def _compared(self, number: Any, share_below: Any) -> Any:
        number.site, number.uniform, number.plain, number.share_below = (
            self.site,
            self.uniform_,
            self.drawn,
            share_below,
        )
        return number

    def _bytes(self) -> bytes:
        size = len(self.drawn)
        bits = self.site.picks(self.uniform_, [int.from_bytes(self.drawn, "little")], range(1 << 8 * size))[0]
        return bits.to_bytes(size, "little")


class _Standard(_Draw):
    def randint(self, a: Any, b: Any) -> Any:
        return self._whole(range(int(a), int(b) + 1))

    def randrange(self, start: Any, stop: Any = None, step: Any = 1) -> Any:
        return self._whole(range(int(start)) if stop is None else range(int(start), int(stop), int(step)))

    def getrandbits(self, k: int) -> Any:
        return self._whole(range(1 << operator.index(k)))

    def randbytes(self, n: int) -> bytes:
        return self._bytes()

    def random(self) -> Any:
        return self._real(self.drawn, 0.0, 1.0)

    def uniform(self, a: Any, b: Any) -> Any:
        return self._real(self.drawn, a, b) if _are_numbers(a, b) else self.drawn

    def choice(self, seq: Any) -> Any:
        return self.site.picks(self.uniform_, [self.drawn], seq)[0]

    def choices(self, population: Any, weights: Any = None, *, cum_weights: Any = None, k: int = 1) -> Any:
        if cum_weights is not None:
            weights = [after - before for before, after in zip([0, *cum_weights], cum_weights)]
        shares = None if weights is None else [float(weight) for weight in weights]
        # An iterator of weights has been used up, and a negative weight hides its neighbours.
        if shares is not None and (len(shares) != size_of(population) or min(shares) < 0):
            return self.drawn
        return self.site.picks(self.uniform_, self.drawn, population, shares)

    def sample(self, population: Any, k: int, *, counts: Any = None) -> Any:
        if counts is not None:
            population = [value for value, count in zip(population, counts) for _ in range(count)]
        values = population if hasattr(population, "__getitem__") else tuple(population)
        return self.site.distinct(self.uniform_, self.drawn, values) if size_of(values) >= k else self.drawn


class _NumPy(_Draw):
    """Bounds that are arrays, and tables to choose rows from, stay as drawn."""

    def integers(self, low: Any, high: Any = None, size: Any = None, dtype: Any = None, endpoint: bool = False) -> Any:
        low, high = (0, low) if high is None else (low, high)
        if not _are_numbers(low, high):
            return self.drawn
        values = range(int(low), int(high) + bool(endpoint))
        if size is not None:
            return self._filled(self.site.picks(self.uniform_, self.drawn.ravel().tolist(), values))
        kind, self.drawn = type(self.drawn), int(self.drawn)
        return self._whole(values) if isinstance(self.site, Chance) else kind(self._whole(values))

    randint = integers

    def random_integers(self, low: Any, high: Any = None, size: Any = None) -> Any:
        low, high = (1, low) if high is None else (low, high)
        return self.integers(low, high, size, endpoint=True)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        if not _are_numbers(low, high):
            return self.drawn
        if isinstance(self.drawn, float):
            return self._real(self.drawn, float(low), float(high))
        if isinstance(self.site, Chance):
            return self.drawn
        reals = self.drawn.ravel().tolist()
        steered = [self._real(one, float(low), float(high)) for one in reals]
        # In a narrower type, a value may round up to the end of the range.
        return self._filled(new if self.drawn.dtype.type(new) < high else old for new, old in zip(steered, reals))

    def random(self, *shape: Any, **options: Any) -> Any:
        return self.uniform()

    rand = random_sample = random

    def bytes(self, length: int) -> Any:
        return self._bytes()

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None, *_: Any, **__: Any) -> Any:
        array = sys.modules["numpy"].asarray(a)
        if array.ndim > 1:
            return self.drawn
        values = array if array.ndim else range(int(array))
        shares = None if p is None else [float(share) for share in p]
        if size is None:
            return self.site.picks(self.uniform_, [self.drawn], values, shares)[0]
        pick = self.site.picks if replace else self.site.distinct
        return self._filled(pick(self.uniform_, list(self.drawn.flat), values, shares))

    def _filled(self, values: Iterable[Any]) -> Any:
        for index, value in enumerate(values):
            self.drawn.flat[index] = value
        return self.drawn


def _are_numbers(*bounds: Any) -> bool:
    return all(isinstance(bound, numbers.Real) for bound in bounds)


@functools.lru_cache(maxsize=None)
def _flavour(generator: type, name: str) -> Optional[type]:
    """Which library's function this is. None if it only has the name of one, or a subclass has replaced it."""
    libraries: Dict[type, type] = {random.Random: _Standard}
    if "numpy.random" in sys.modules:
        module = sys.modules["numpy.random"]
        libraries.update({getattr(module, one): _NumPy for one in ("RandomState", "Generator") if hasattr(module, one)})
    for library, flavour in libraries.items():
        if issubclass(generator, library) and hasattr(flavour, name):
            return flavour if getattr(generator, name, None) is getattr(library, name, flavour) else None
    return None


def steered(site: Site, function: Any) -> Any:
    generator, name = getattr(function, "__self__", None), getattr(function, "__name__", "")
    flavour = _flavour(type(generator), name)  # type: ignore[arg-type]
    if generator is None or flavour is None:
        return function

    def call(*arguments: Any, **keywords: Any) -> Any:
        draw = flavour(site, generator.random, function(*arguments, **keywords))
        return getattr(draw, name)(*arguments, **keywords)

    return call


def _next_seed() -> Optional[int]:
    seed = given.seed()
    text = f"{seed} {next(_seeds_made)}"
    return None if seed is None else int.from_bytes(hashlib.sha256(text.encode()).digest()[:4], "little")


def seeded(function: Any) -> Any:
    """A generator's constructor or `seed`, which takes the simulation's seed when the bench gives it none."""

    def call(*arguments: Any, **keywords: Any) -> Any:
        if any(value is not None for value in (*arguments, *keywords.values())):
            return function(*arguments, **keywords)
        return function(_next_seed())

    return call


def seed_numpy() -> None:
    """For a bench that draws from NumPy's shared generator and never seeds it."""
    try:
        import numpy
    except ImportError:
        return
    numpy.random.seed(_next_seed())
