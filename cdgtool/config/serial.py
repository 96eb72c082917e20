"""Settings as JSON, for the store.

Stores outlive releases: a new field needs a default, and no field is renamed. Reading builds plain data only.
"""

from __future__ import annotations

import json
from dataclasses import asdict, replace
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from cdgtool.config.settings import Settings
from cdgtool.templates.knobs import Choice, Flag, Knob, Range, Weights
from coverage_models.errors import InputError

KINDS: dict[str, type[Knob]] = {"weights": Weights, "range": Range, "choice": Choice, "flag": Flag}


def to_json(settings: Settings) -> str:
    data = asdict(settings)
    kind_of = {kind: name for name, kind in KINDS.items()}
    data["knobs"] = [{"kind": kind_of[type(knob)], **asdict(knob)} for knob in settings.knobs]
    return json.dumps(data, default=str)


def from_json(text: str) -> Settings:
    try:
        data = json.loads(text)
        knobs = tuple(_knob(item) for item in data["knobs"])
        return replace(_build(Settings, {**data, "knobs": ()}), knobs=knobs)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(
            "the campaign's stored settings are damaged", "restore the folder from a copy, or run with a new --out"
        ) from error


def _knob(data: dict[str, Any]) -> Knob:
    knob: Knob = _build(KINDS[data["kind"]], data)
    if isinstance(knob, Range) and knob.integer:
        return replace(knob, low=int(knob.low), high=int(knob.high), default=int(knob.default))
    return knob


def _build(kind: type, data: dict[str, Any]) -> Any:
    return _adapter(kind).validate_python(data)


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
