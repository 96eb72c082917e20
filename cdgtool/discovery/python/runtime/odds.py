"""The kinds of site, and how a knob's value changes the odds of each."""

import bisect
import itertools
import math
from typing import Any, Callable, Dict, List, Optional, Sequence

from . import values as given

LIMIT = 100
AS_WRITTEN = 32  # one draw in so many ignores a tilt or a bias, so that a loop that waits for some value still ends
OUTCOMES = (False, True)  # of a comparison
_BELOW_ONE = 1 - 2.0**-53
_BITS = 48  # taken from one uniform number

Uniform = Callable[[], float]  # the `random` method of the bench's own generator
Sampler = Callable[[], Optional[int]]  # a position, or None to keep what the bench's own call drew
Shares = Optional[Sequence[float]]  # the author's weights; None if they are equal


def size_of(values: Any) -> int:
    if isinstance(values, range):  # which may be too long for len()
        return max(0, -((values.start - values.stop) // values.step))
    return len(values)


def weighted(uniform: Uniform, weights: Sequence[float]) -> Sampler:
    """A position of weight 0 is never drawn."""
    legal = [index for index, weight in enumerate(weights) if weight > 0]
    if not legal:
        return lambda: None
    sums = list(itertools.accumulate(weights[index] for index in legal))
    return lambda: legal[bisect.bisect(sums, uniform() * sums[-1], 0, len(legal) - 1)]


class Site:
    """One knob's odds. `part` is the name of one caller's own knob, whose value comes before that of `name`."""

    # Set by record.py, to count the draws.
    observer: Optional[Callable[["Site", Any, Shares, Sequence[Any]], None]] = None

    def __init__(self, name: str, part: str = "") -> None:
        self.name = name
        self._names = [part, name] if part else [name]
        self.value = 0
        self.steered = False
        self._active: Optional[bool] = None

    def active(self) -> bool:
        """Whether the site's draws are steered or counted. The first call marks it as drawn from."""
        if self._active is None:
            self.steered = self.read()
            given.list_as_drawn(self._names)
            self._active = self.steered or Site.observer is not None
        return self._active

    def read(self) -> bool:
        self.value = given.number(self._names, 0, -LIMIT, LIMIT)
        return self.value != 0

    def factors(self, size: int, shares: Shares) -> Optional[List[float]]:
        """What multiplies the weight of each position. None if the knob does not fit so many."""
        return None

    def sampler(self, uniform: Uniform, size: int, shares: Shares) -> Sampler:
        return weighted(uniform, self.weights(size, shares) or ())

    def weights(self, size: int, shares: Shares) -> Optional[List[float]]:
        factors = self.factors(size, shares)
        return factors if factors is None or shares is None else [a * b for a, b in zip(factors, shares)]

    def picks(self, uniform: Uniform, drawn: Sequence[Any], values: Any, shares: Shares = None) -> List[Any]:
        """What takes the place of some draws from `values`."""
        picked = list(drawn)
        if self.steered and size_of(values) > 1:
            sampler = self.sampler(uniform, size_of(values), shares)
            for place in range(len(picked)):
                index = sampler()
                if index is not None:
                    picked[place] = values[index]
        self.observe(values, shares, picked)
        return picked

    def distinct(self, uniform: Uniform, drawn: Sequence[Any], values: Any, shares: Shares = None) -> List[Any]:
        """The same, with no position taken twice."""
        picked, size = list(drawn), size_of(values)
        if self.steered and shares is None and size > 4 * len(picked) + 64:
            sampler = self.sampler(uniform, size, None)
            taken: Dict[int, None] = {}
            while len(taken) < len(picked):
                index = sampler()
                taken[_position(uniform(), uniform, size) if index is None else index] = None
            picked = [values[index] for index in taken]
        elif self.steered:
            # Efraimidis and Spirakis: the first to arrive, of exponential clocks that run at the weights.
            weights = enumerate(self.weights(size, shares) or ())
            clocks = sorted((-math.log1p(-uniform()) / weight, index) for index, weight in weights if weight > 0)
            if len(clocks) >= len(picked):
                picked = [values[index] for _, index in clocks[: len(picked)]]
        self.observe(values, shares, picked)
        return picked

    def fraction(self, uniform: Uniform) -> Optional[float]:
        """A place in a range of real numbers, from 0 to below 1."""
        return None

    def _by_fraction(self, uniform: Uniform, size: int) -> Sampler:
        def sample() -> Optional[int]:
            fraction = self.fraction(uniform)
            return None if fraction is None else _position(fraction, uniform, size)

        return sample

    def observe(self, values: Any, shares: Shares, picked: Sequence[Any]) -> None:
        if Site.observer is not None:
            Site.observer(self, values, shares, picked)


def _position(fraction: float, uniform: Uniform, size: int) -> int:
    if size <= 1 << 32:
        return min(int(fraction * size), size - 1)
    # A float has too few digits for the low bits.
    step = int(fraction * (1 << 32))
    low, high = step * size >> 32, (step + 1) * size >> 32
    return low + _plain_bits(uniform, size.bit_length()) % (high - low)


def _plain_bits(uniform: Uniform, count: int) -> int:
    words = (int(uniform() * (1 << _BITS)).to_bytes(_BITS // 8, "little") for _ in range(-(-count // _BITS)))
    return int.from_bytes(b"".join(words), "little") & ((1 << count) - 1)


class Tilt(Site):
    """The density at position p of a range, from 0 to 1, is proportional to exp(rate * p)."""

    @property
    def rate(self) -> float:
        return math.copysign(math.expm1(abs(self.value) / 30), self.value)

    def fraction(self, uniform: Uniform) -> Optional[float]:
        if not self.steered or uniform() * AS_WRITTEN < 1:
            return None
        rate = self.rate
        return min(math.log1p(uniform() * math.expm1(rate)) / rate, _BELOW_ONE)

    def sampler(self, uniform: Uniform, size: int, shares: Shares) -> Sampler:
        return self._by_fraction(uniform, size) if shares is None else super().sampler(uniform, size, shares)

    def factors(self, size: int, shares: Shares) -> List[float]:
        """The tilt spans the positions that can be drawn."""
        legal = [index for index in range(size) if shares is None or shares[index] > 0]
        rate, factors = self.rate, [0.0] * size
        tilted = [math.exp(rate * rank / len(legal)) for rank in range(len(legal))]
        total = sum(tilted)
        for index, weight in zip(legal, tilted):
            factors[index] = (AS_WRITTEN - 1) * weight / total + 1 / len(legal)
        return factors


class Bias(Site):
    """Each bit is 1 with a chance of `sixty_fourths` in 64."""

    @property
    def sixty_fourths(self) -> int:
        return 32 + int(31 * self.value / LIMIT)

    def sampler(self, uniform: Uniform, size: int, shares: Shares) -> Sampler:
        def sample() -> Optional[int]:
            if uniform() * AS_WRITTEN < 1:
                return None
            bits, chance = 0, self.sixty_fourths
            for digit in range(6):
                plain = _plain_bits(uniform, size.bit_length() - 1)
                bits = bits | plain if chance >> digit & 1 else bits & plain
            return bits

        return sample if shares is None and size & (size - 1) == 0 else lambda: None


class Chance(Site):
    """A draw that is only compared. The log-odds move in a line from those as written to 4 or -4, or beyond."""

    def holds(self, uniform: Uniform, drawn: bool, written: float) -> bool:
        if not 0 < written < 1:
            return drawn
        if self.steered:
            odds = math.log(written / (1 - written))
            end = max(4, odds + 2) if self.value > 0 else min(-4, odds - 2)
            drawn = bool(uniform() * (1 + math.exp(-odds - (end - odds) * abs(self.value) / LIMIT)) < 1)
        self.observe(OUTCOMES, None, [drawn])
        return drawn


class Weights(Site):
    """`options` has each option's default, and `slots` the option of each position: None where the weight is 0."""

    def __init__(
        self, name: str, options: Dict[str, int], slots: Optional[Sequence[Optional[str]]] = None, part: str = ""
    ) -> None:
        super().__init__(name, part)
        self.options, self.slots = options, slots or list(options)
        self._factors: List[float] = []

    def read(self) -> bool:
        total = sum(self.options.values())
        ratios = {
            option: given.number([f"{name}_{option}" for name in self._names], default, 0, total) / default
            for option, default in self.options.items()
        }
        self._factors = [1.0 if slot is None else ratios[slot] for slot in self.slots]
        return any(ratio != 1 for ratio in ratios.values())

    def factors(self, size: int, shares: Shares) -> Optional[List[float]]:
        return self._factors if size == len(self._factors) else None


class Bands(Weights):
    """A draw that thresholds sort into cases. `edges` has where each case ends in the range, from 0 to 1."""

    def __init__(self, name: str, options: Dict[str, int], edges: Sequence[float], part: str = "") -> None:
        super().__init__(name, options, part=part)
        self._bands = list(zip([0.0, *edges], edges))

    def fraction(self, uniform: Uniform) -> Optional[float]:
        if not self.steered:
            return None
        band = weighted(uniform, [factor * (high - low) for factor, (low, high) in zip(self._factors, self._bands)])()
        if band is None:
            return None
        low, high = self._bands[band]
        return min(low + (high - low) * uniform(), _BELOW_ONE)

    def sampler(self, uniform: Uniform, size: int, shares: Shares) -> Sampler:
        return self._by_fraction(uniform, size) if shares is None else lambda: None
