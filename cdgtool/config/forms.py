"""The keys of the campaign file that may be written in several ways, each brought to one."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from cdgtool.config import values
from cdgtool.config.suggest import shown
from cdgtool.config.values import wrong

MACRO_NAME = r"[A-Za-z_][A-Za-z0-9_$]*"


def list_or_map(item: dict[str, Any], value: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [{"type": "array", "items": item}, {"type": "object", "additionalProperties": value}]}


def one_or_map(schema: dict[str, Any]) -> dict[str, Any]:
    return {"anyOf": [schema, {"type": "object", "additionalProperties": schema}]}


def read_weights(value: Any) -> list[str] | dict[str, float]:
    if isinstance(value, list):
        if any(isinstance(option, dict) for option in value):
            raise wrong(
                "options with weights are a mapping, not a list", "drop the dashes, or write {alu: 60, mul: 40}"
            )
        return [values.filled(option) for option in value]
    if not isinstance(value, dict):
        raise wrong(f"expected options, found {values.kind_of(value)}", "write [alu, mul] or {alu: 60, mul: 40}")
    for option, weight in value.items():
        if weight is None:
            raise wrong(f"{shown(option)} has no weight", "write {alu: 60, mul: 40}, with a space after each colon")
    return {values.filled(option): values.number(weight) for option, weight in value.items()}


def read_ends(value: Any) -> Any:
    if not isinstance(value, list) or len(value) != 2:
        raise wrong("a range needs two ends", "write [low, high], such as [0, 8] or [0.0, 0.5]")
    return value


def read_bound(value: Any) -> int | dict[str, int]:
    return {key: values.whole(item) for key, item in value.items()} if isinstance(value, dict) else values.whole(value)


def read_frozen(value: Any) -> bool | list[str]:
    return [values.text(option) for option in value] if isinstance(value, list) else values.boolean(value)


def read_plusarg(value: Any) -> str | dict[str, str]:
    if isinstance(value, dict) and None not in value.values():
        return {option: values.text(form) for option, form in value.items()}
    return values.text(value)


def read_render(value: Any) -> Any:
    """Sources by the name that each gets in the run folder."""
    if isinstance(value, dict):
        return value
    sources = [values.filled(source) for source in values.as_list(value)]
    names = [source.rpartition("/")[2].removesuffix(".in") for source in sources]
    if len(set(names)) < len(names):
        raise wrong("two files would get the same name", "name each one: {a.svh: one/x.svh, b.svh: two/x.svh}")
    return dict(zip(names, sources, strict=True))


def read_macros(value: Any) -> dict[str, str]:
    """A mapping, or a list of NAME and NAME=TEXT."""
    if not isinstance(value, dict):
        parts = (values.filled(item).partition("=") for item in values.as_list(value))
        value = {name: text if equals else "1" for name, equals, text in parts}
    for name in value:
        if not re.fullmatch(MACRO_NAME, name):
            raise wrong(f"{shown(name)} cannot be a macro's name", "write {UVM_NO_DPI: 1, WIDTH: 32}")
    return {name: "" if text is None else values.text(text) for name, text in value.items()}


def read_parameters(value: Any) -> dict[str, str]:
    """A mapping, or a list of NAME=VALUE."""
    if not isinstance(value, dict):
        value = dict(values.filled(item).partition("=")[::2] for item in values.as_list(value))
    for name, text in value.items():
        if not re.fullmatch(MACRO_NAME, name) or text in (None, ""):
            raise wrong(f"{shown(name)} is not a parameter with a value", "write {Width: 32, Depth: 4}")
    return {name: values.text(text) for name, text in value.items()}


def read_cost(value: Any) -> str:
    if re.compile(pattern := values.regex(value)).groups != 1:
        raise wrong("the pattern needs one group, around the number", "write it like 'CPU Time: +([0-9.]+)'")
    return pattern


def read_cost_budget(value: Any) -> float | str:
    """Text is a length of time, which only a cost in seconds can take."""
    if isinstance(value, str) and re.fullmatch(r"[\d.]+ *[a-df-z].*|\d+:.*", value.lower()) and value[:2] != "0x":
        return str(values.duration(value))
    return float(values.positive(value))


def read_args(value: Any) -> str | list[str]:
    return [values.text(word) for word in value] if isinstance(value, list) else values.text(value)


def read_tests(value: Any) -> Any:
    """A mapping, in which a bare number is the runs; or a list of names."""
    if isinstance(value, list):
        if any(isinstance(test, dict) for test in value):
            raise wrong("tests with keys are a mapping, not a list", "write smoke: {runs: 5}, with no dashes")
        names = [values.filled(name) for name in value]
        if twice := next((name for name, count in Counter(names).items() if count > 1), None):
            raise wrong(f"the test {shown(twice)} is listed twice", f"write {twice}: {{runs: 2}}, with no dashes")
        return {name: {} for name in names}
    if not isinstance(value, dict):
        return value
    return {name: {"runs": test} if isinstance(test, str) else test or {} for name, test in value.items()}


def read_conditions(value: Any) -> dict[str, list[str]]:
    if not isinstance(value, dict) or not all(wanted not in (None, []) for wanted in value.values()):
        raise wrong("expected knobs with their values", "write {ecc: 1}, or {mode: [fast, turbo]} for any of several")
    return {name: [values.text(one) for one in values.as_list(wanted)] for name, wanted in value.items()}
