"""A JSON or YAML export, read back to be replayed."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from cdgtool.analysis.suites.regression import Test
from cdgtool.templates.knobs import Choice, Knob, Weights
from coverage_models.errors import InputError
from coverage_models.text import read_text

_MOST_RUNS = 1_000_000
_FIX = "give a file that `cdgtool campaign export` wrote for this campaign, as json or yaml"


@dataclass(frozen=True)
class SavedExport:
    tests: tuple[Test, ...]
    all_events: bool
    expected: int | None  # of a seed-free suite


def read_export(path: Path, knobs: tuple[Knob, ...]) -> SavedExport:
    text = read_text(path)
    try:
        document = json.loads(text) if text.lstrip().startswith("{") else yaml.safe_load(text)
    except (ValueError, yaml.YAMLError, RecursionError) as error:
        raise InputError(f"this is neither JSON nor YAML: {str(error).splitlines()[0]}", _FIX, path) from None
    if not isinstance(document, dict) or not isinstance(document.get("tests"), list) or not document["tests"]:
        raise InputError("it has no list of `tests`", _FIX, path)
    tests = []
    for number, entry in enumerate(document["tests"], 1):
        if fault := _fault(entry, knobs):
            raise InputError(f"test {number} {fault}", _FIX, path)
        name = entry["name"] if isinstance(entry.get("name"), str) else f"test {number}"
        template = {knob.name: _in_order(knob, entry["template"][knob.name]) for knob in knobs}
        tests.append(Test(name, template, entry.get("seed"), entry.get("runs", 1)))
    expected = document.get("expected")
    return SavedExport(tuple(tests), document.get("all_events") is True, expected if type(expected) is int else None)


def _fault(entry: Any, knobs: tuple[Knob, ...]) -> str | None:
    if not isinstance(entry, dict) or not isinstance(entry.get("template"), dict):
        return "has no `template`"
    runs = entry.get("runs", 1)
    if type(entry.get("seed", 1)) is not int or type(runs) is not int or not 1 <= runs <= _MOST_RUNS:
        return f"needs a whole number for its `seed`, or 1 to {_MOST_RUNS:,} `runs`"
    for knob in knobs:
        if not _fits(knob, entry["template"].get(knob.name)):
            return f"has no valid value for the knob {knob.name}"
    return None


def _fits(knob: Knob, value: Any) -> bool:
    if isinstance(knob, Weights):
        whole = isinstance(value, dict) and all(type(weight) is int and weight >= 0 for weight in value.values())
        return whole and value.keys() == set(knob.options) and any(value.values())
    return isinstance(value, str) and value in knob.options if isinstance(knob, Choice) else type(value) in (int, float)


def _in_order(knob: Knob, value: Any) -> Any:
    """Plusargs follow the order of the options, which a tool that sorts keys will have changed."""
    return {option: value[option] for option in knob.options} if isinstance(knob, Weights) else value
