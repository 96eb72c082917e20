"""Factors: the ways in which one knob may multiply how often a failure's condition arises.

A bug needs several things at once, so its rate is close to a product: of options' shares, to a power where it needs
a run of them, and of ramps and thresholds on ranges, choices and flags. Each factor is 1 at the defaults.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdgtool.search.hunt.evidence import Mask
from cdgtool.templates.knobs import Choice, Knob, Range, Weights
from cdgtool.templates.space import Floats, Space

LARGEST_LOG = 12.0
EDGE = 0.025  # the width of a threshold, as a share of its range
WINDOW = 0.15  # likewise
THRESHOLDS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.82, 0.93)
NAMED_SHARE = 0.2  # of the prior, for the factors that a text names


class Shape(NamedTuple):
    """(x + leak) ** power, where x is a column of a point, 1 less it, a step or a window in it."""

    rising: bool
    power: float
    leak: float
    prior: float
    threshold: float = 0.0
    centre: float = 0.0


def _both(power: float, leak: float, prior: float, threshold: float = 0.0) -> list[Shape]:
    return [Shape(rising, power, leak, prior, threshold) for rising in (True, False)]


SHARE = [
    Shape(True, 1, 0.002, 8),
    Shape(True, 1, 0.1, 1),
    Shape(True, 2, 0.01, 2),
    Shape(True, 4, 0.02, 1.5),
    Shape(False, 2, 0.02, 1),
    Shape(False, 10, 0.02, 1),
]
POSITION = [*_both(1, 0.5, 1), *_both(1, 0.03, 3), *_both(4, 0.2, 3)]
POSITION += [shape for threshold in THRESHOLDS for shape in _both(1, 0.005, 1, threshold)]
POSITION += [Shape(True, 1, 0.02, 1, 0, centre) for centre in (0.2, 0.35, 0.5, 0.65, 0.8)]
OPTION = [Shape(True, 1, 0.003, 3), Shape(True, 1, 0.4, 2), Shape(False, 1, 0.003, 1)]
FLAG = [*_both(1, 0.003, 3), *_both(1, 0.4, 2)]


class Factors:
    """Arrays have an entry for each factor. Factor 0 is the constant 1, which fills the places that a model leaves."""

    def __init__(self, space: Space) -> None:
        self.space = space
        rows: list[tuple[float, ...]] = [(-1, 0, *Shape(True, 0, 1, 0))]
        self._words: list[frozenset[str]] = [frozenset()]
        for index, (knob, columns) in enumerate(space.blocks):
            for offset, shape, name in _shapes(knob):
                rows.append((index, columns.start + offset, *shape))
                self._words.append(words(name) if shape.rising or name == knob.name else frozenset())
        table = np.array(rows, np.float64).T
        self.knob, self.column = table[:2].astype(np.int64)
        self.rising = table[2] > 0
        self.power, self._leak, self._prior, self._threshold, self._centre = table[3:]
        owner = self.knob[1:]
        self._prior[1:] *= (np.sqrt(space.widths) / np.bincount(owner, self._prior[1:]))[owner]
        self._at_defaults = self._raw(space.origin[None], slice(None))[0] if space.size else np.zeros(1)

    def logs(self, points: Floats, which: NDArray[np.int64] | slice = slice(None)) -> Floats:
        """The log of some factors, with a row for each point."""
        return (self._raw(points, which) - self._at_defaults[which]).clip(-LARGEST_LOG, LARGEST_LOG)

    def prior(self, free: Mask, text: str = "") -> Floats:
        """Sums to 1. An error line or an event's name often holds the name of an option that it needs."""
        prior = self._prior * free[self.knob]
        prior /= prior.sum()
        said = self._said(words(text))
        said[self.named(free, text)] = True
        named = prior * said
        return (1 - NAMED_SHARE) * prior + NAMED_SHARE * named / named.sum() if named.any() else prior

    def named(self, free: Mask, text: str) -> NDArray[np.int64]:
        """One factor for each option that a text names, and for each that leads to its knob in a nested mix."""
        found = self._said(words(text)) & self.rising
        for knob in np.unique(self.knob[found]):
            leading = self._said(words(self.space.knobs[knob].name.rpartition(".")[2]))
            found |= leading & self.rising & (self.knob != knob)
        chosen = np.flatnonzero(found & free[self.knob])
        return chosen[np.unique(self.column[chosen], return_index=True)[1]]

    def _said(self, said: frozenset[str]) -> Mask:
        return np.array([bool(own) and own <= said for own in self._words])

    def _raw(self, points: Floats, which: NDArray[np.int64] | slice) -> Floats:
        values, threshold = points[:, self.column[which]], self._threshold[which]
        values = np.where(self.rising[which], values, 1 - values)
        steps = threshold > 0
        values[:, steps] = 1 / (1 + np.exp((threshold[steps] - values[:, steps]) / EDGE))
        centre = self._centre[which]
        values[:, centre > 0] = np.exp(-np.square((values[:, centre > 0] - centre[centre > 0]) / WINDOW) / 2)
        return self.power[which] * np.log(values + self._leak[which])


def words(text: str) -> frozenset[str]:
    """Numbers are left out: in an error line they are times and values."""
    return frozenset(re.findall(r"[a-z][a-z0-9]+", text.lower()))


def _shapes(knob: Knob) -> Iterator[tuple[int, Shape, str]]:
    if isinstance(knob, Weights | Choice):
        for offset, option in enumerate(knob.options):
            yield from ((offset, shape, option) for shape in (SHARE if isinstance(knob, Weights) else OPTION))
    else:
        yield from ((0, shape, knob.name) for shape in (POSITION if isinstance(knob, Range) else FLAG))
