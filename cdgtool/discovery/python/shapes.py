"""Which knob a site gets, from what the source states about its values."""

from __future__ import annotations

import ast
from collections.abc import Sequence
from dataclasses import dataclass

from cdgtool.discovery.python import constants
from cdgtool.discovery.python.names import Place
from cdgtool.discovery.reasons.python import Python
from cdgtool.discovery.sites import Steering

MOST_NAMES = 64  # options of one knob; a longer list is tilted
MOST_NUMBERS = 16
ONE_VALUE = Python.ONLY_ONE_VALUE()


@dataclass(frozen=True)
class Shape:
    steering: Steering
    bounds: tuple[int, int] | None = None
    chance: float | None = None
    options: tuple[str, ...] = ()
    weights: tuple[float, ...] = ()
    slots: tuple[int | None, ...] = ()  # the option of each position; None where the author's weight is 0
    edges: tuple[float, ...] = ()  # in place of slots: where each option ends in a range, from 0 to 1


def argument(place: Place, position: int | None, *keywords: str) -> Place | None:
    """An argument of a call. After a starred one, positions are not known."""
    call = place.call
    for word in call.keywords:
        if word.arg in keywords:
            return place.at(word.value)
    for index, one in enumerate(call.args if position is not None else ()):
        if index == position or isinstance(one, ast.Starred):
            return place.at(one)
    return None


def of_range(values: range | None) -> Shape | str:
    if values is not None and not values[1:]:
        return ONE_VALUE
    return Shape("tilt", (values[0], values[-1]) if values and values.step > 0 else None)


def of_sequence(
    values: Place | None, weights: Sequence[float | None] | None = None, weighted: bool = False
) -> Shape | str:
    """`weighted` says that the author gave weights, and `weights` has those that the source states."""
    stated = constants.stated_range(values) if values else None
    listed = constants.items(values)
    labels = [constants.label(one) for one in listed] if listed is not None else None
    if labels is None and weights:
        labels = [f"item{index}" for index in range(len(weights))]
    most = (
        MOST_NUMBERS
        if listed and all(isinstance(one.node, ast.Constant) and isinstance(one.node.value, int) for one in listed)
        else MOST_NAMES
    )
    if labels is None or len(set(labels)) > most or (stated is not None and not weighted):
        return of_range(None if weighted else stated)
    if weights is None or len(weights) != len(labels):
        weights = [None if weighted else 1] * len(labels)
    return of_options(labels, weights)


def of_options(labels: Sequence[str], weights: Sequence[float | None]) -> Shape | str:
    """Positions with one label are one option. A weight that is None is known only at run time."""
    totals: dict[str, float] = {}
    for label, weight in zip(labels, weights, strict=True):
        if weight is None or weight > 0:
            totals[label] = totals.get(label, 0) + (weight or 0)
    if len(totals) < 2:
        return ONE_VALUE
    options = tuple(totals)
    slots = tuple(options.index(label) if label in totals else None for label in labels)
    if None in weights:
        return Shape("factors", options=options, slots=slots)
    return Shape("weights", options=options, weights=tuple(totals.values()), slots=slots)
