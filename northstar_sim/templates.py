"""Templates as users give them: a JSON file, JSON text, or weights such as `instruction=Sim:3,Cm3:1`."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from contextlib import suppress

from coverage_models.errors import InputError
from coverage_models.text import read_text
from northstar_sim import DIRECTIVES

EXAMPLE = '{"instruction": {"Sim": 3, "Cm3": 1}}'
LARGEST_WEIGHT = 1e300  # so that a total stays finite
LARGEST_FILE = 1 << 20


def read_template(source: str | None, assignments: Sequence[str] = ()) -> dict[str, dict[str, float]]:
    """`source` is a file or JSON text. Each of the `assignments` then replaces one directive."""
    template = {}
    if source is not None:
        inline = source.lstrip().startswith("{") and not os.path.exists(source)
        place = "--template" if inline else source
        given = _parse(source if inline else read_text(source, limit=LARGEST_FILE), place)
        template = {directive: _checked(directive, weights, place) for directive, weights in given.items()}
    for assignment in assignments:
        directive, _, listed = assignment.partition("=")
        pairs = (item.strip().partition(":") for item in listed.split(",") if item)
        weights = {option: _number(weight) if colon else 1 for option, colon, weight in pairs}
        template[directive] = _checked(directive, weights, "--weights")
    return template


def _parse(text: str, place: str) -> dict[str, object]:
    fix = f"write JSON such as {EXAMPLE}"
    try:
        given = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg}", fix, place, error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("this JSON is nested too deeply, or holds too long a number", fix, place) from None
    if not isinstance(given, dict):
        raise InputError("a template is an object that maps directives to their weights", fix, place)
    return given


def _number(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _checked(directive: str, weights: object, place: str) -> dict[str, float]:
    if directive not in DIRECTIVES:
        raise InputError(f"there is no directive {directive!r:.80}", f"use one of: {', '.join(DIRECTIVES)}", place)
    options = DIRECTIVES[directive]
    listed = f"its options are {', '.join(options)}"
    if isinstance(weights, list) and len(weights) == len(options):
        weights = dict(zip(options, weights, strict=True))
    if not isinstance(weights, dict):
        raise InputError(f"{directive} needs a weight for each option, by name or in order", listed, place)
    for option, weight in weights.items():
        if option not in options:
            raise InputError(f"{directive} has no option {option!r:.80}", listed, place)
        if type(weight) not in (int, float) or not 0 <= weight <= LARGEST_WEIGHT:
            raise InputError(f"{directive}.{option}: {weight!r:.80} is not a weight", "give a number, 0 or more", place)
    if not any(weights.values()):
        raise InputError(f"{directive} has no weight above 0", f"give one some weight; {listed}", place)
    return weights
