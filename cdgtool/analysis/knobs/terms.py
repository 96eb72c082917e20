"""Templates as the inputs of statistical models.

A *term* is one number that a template has: a weight's share, a range's position, a flag, whether an option is chosen,
how concentrated a knob's weights are, or how far two knobs with the same options favour the same ones. A model sees
each term through a few curves, so that it can fit a threshold or a peak.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import Choice, Knob, Range, Template, Weights
from cdgtool.templates.space import Floats, Space

CURVES = 4
_MOST_PAIRS = 12  # where many knobs have the same options, that says little about the design


class Kind(Enum):
    SHARE = "share"
    CONCENTRATION = "concentration"
    OVERLAP = "overlap"
    POSITION = "position"
    OPTION = "option"
    FLAG = "flag"


@dataclass(frozen=True)
class Term:
    kind: Kind
    knobs: tuple[str, ...]  # one, or two for an overlap
    option: str = ""


class Terms:
    """The terms of some knobs."""

    def __init__(self, knobs: Sequence[Knob]) -> None:
        self.space = Space(knobs)
        self.terms: list[Term] = []
        self._readers: list[Callable[[Floats], Floats]] = []
        for knob, columns in self.space.blocks:
            if isinstance(knob, Weights | Choice):
                kind = Kind.SHARE if isinstance(knob, Weights) else Kind.OPTION
                # Of two options, the second says nothing that the first does not.
                for offset, option in enumerate(knob.options[: 1 if len(knob.options) == 2 else None]):
                    self._add_column(Term(kind, (knob.name,), option), columns.start + offset)
                if kind is Kind.SHARE and len(knob.options) > 2:
                    self._add_product(Term(Kind.CONCENTRATION, (knob.name,)), columns, columns)
            else:
                kind = Kind.POSITION if isinstance(knob, Range) else Kind.FLAG
                self._add_column(Term(kind, (knob.name,)), columns.start)
        weights = [(knob, columns) for knob, columns in self.space.blocks if isinstance(knob, Weights)]
        pairs = [(a, b) for a, b in combinations(weights, 2) if a[0].options == b[0].options and len(a[0].options) > 2]
        for (first, left), (second, right) in pairs if len(pairs) <= _MOST_PAIRS else ():
            self._add_product(Term(Kind.OVERLAP, (first.name, second.name)), left, right)

    def _add_column(self, term: Term, column: int) -> None:
        self.terms.append(term)
        self._readers.append(lambda points: points[:, column])

    def _add_product(self, term: Term, left: slice, right: slice) -> None:
        self.terms.append(term)
        self._readers.append(lambda points: (points[:, left] * points[:, right]).sum(axis=1))

    def values(self, templates: Sequence[Template]) -> Floats:
        """One row per term and one column per template, each from 0 to 1."""
        return self.of_points(self.space.encode(templates))

    def values_in(self, record: CampaignRecord, rows: NDArray[np.int64]) -> Floats:
        """The same, for the templates of some simulations."""
        return self.of_points(self.space.encode_values([record.simulations[row].packed.values() for row in rows]))

    def of_points(self, points: Floats) -> Floats:
        points = np.asfortranarray(points)
        return np.array([read(points) for read in self._readers]).reshape(len(self.terms), len(points))

    def curves(self, values: Floats) -> NDArray[np.float32]:
        """`values` through each term's curves: terms by `CURVES` by templates."""
        result = np.zeros((len(self.terms), CURVES, values.shape[1]), np.float32)
        for index, term in enumerate(self.terms):
            result[index] = curves_of(term.kind, values[index])
        return result


def curves_of(kind: Kind, value: Floats) -> Floats:
    """Scaled so that a coefficient of 1 is a plausible effect on the log-odds of a hit."""
    if kind in (Kind.OPTION, Kind.FLAG):
        return np.stack([3 * value, *[np.zeros_like(value)] * (CURVES - 1)])
    if kind is Kind.POSITION:
        return np.stack([2.5 * np.clip(CURVES * value - step, 0, 1) + 1.5 * value for step in range(CURVES)])
    return np.stack([4 * np.sqrt(value), 3 * value, np.log(value + 0.01), np.log(1.01 - value)])
