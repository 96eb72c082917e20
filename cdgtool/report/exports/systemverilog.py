"""The export as SystemVerilog: a base class with a field per knob, and a class of `dist` constraints per test."""

from __future__ import annotations

import re
from collections.abc import Iterator

from cdgtool.analysis.suites.regression import Test, test_name
from cdgtool.report.exports.arguments import NEEDS_PATCH
from cdgtool.report.exports.data import plusargs_of
from cdgtool.report.exports.summary import Suite, comment
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import Choice, Flag, Knob, Weights
from cdgtool.text import terminal_text


class _Identifiers:
    """Legal, distinct identifiers. Fields end in `_knob` and values are in capitals, so none is a keyword."""

    def __init__(self) -> None:
        self._given: dict[tuple[str, ...], str] = {}

    def field(self, knob: Knob) -> str:
        return self._unique((knob.name,), f"{knob.name}_knob")

    def value(self, knob: Knob, option: str) -> str:
        return self._unique((knob.name, option), f"{knob.name}_{option}".upper())

    def _unique(self, key: tuple[str, ...], wanted: str) -> str:
        if key not in self._given:
            name = re.sub(r"[^A-Za-z0-9]", "_", wanted)
            while name in self._given.values():
                name += "_"
            self._given[key] = name
        return self._given[key]


def systemverilog_export(record: CampaignRecord, suite: Suite) -> str:
    names, base, discovery = _Identifiers(), test_name(record, "knobs"), record.settings.discovery
    sites = discovery.names() if discovery else frozenset()
    knobs = tuple(knob for knob in record.settings.knobs if knob.name not in sites)
    lines = [f"package {test_name(record, 'pkg')};", ""]
    for knob in knobs:
        if isinstance(knob, Weights | Choice):
            values = ", ".join(names.value(knob, option) for option in knob.options)
            lines.append(f"  typedef enum {{{values}}} {names.field(knob)}_e;")
    lines += ["", f"  class {base};", *(f"    {_declaration(knob, names)}" for knob in knobs), "  endclass"]
    for test in suite.tests:
        notes = [f"  // plusargs: {terminal_text(' '.join(plusargs_of(record, test)))}"] if sites else []
        lines += ["", *notes, *_test_class(test, base, knobs, names)]
    usage = (
        "Randomise an object for each item. A seed repeats its coverage only in the test bench that it was found on."
    )
    return comment(record, suite, "//", usage, *systemverilog_warnings(record, suite)) + "\n".join(
        [*lines, "", "endpackage", ""]
    )


def systemverilog_warnings(record: CampaignRecord, suite: Suite) -> list[str]:
    discovery = record.settings.discovery
    note = "The classes hold the declared knobs; the discovered ones are plusargs, in the comment above each."
    return [note, NEEDS_PATCH] if discovery and discovery.sites else []


def _declaration(knob: Knob, names: _Identifiers) -> str:
    field = names.field(knob)
    if isinstance(knob, Weights | Choice):
        return f"rand {field}_e {field};"
    if isinstance(knob, Flag):
        return f"rand bit {field};"
    return f"rand longint {field};" if knob.integer else f"real {field};"


def _test_class(test: Test, base: str, knobs: tuple[Knob, ...], names: _Identifiers) -> Iterator[str]:
    yield f"  // {f'runs: {test.runs}' if test.seed is None else f'seed: {test.seed}'}"
    yield f"  class {test.name} extends {base};"
    reals = []
    for knob in knobs:
        field, value = names.field(knob), test.template[knob.name]
        if isinstance(value, dict):
            weights = ", ".join(f"{names.value(knob, option)} := {weight}" for option, weight in value.items())
            yield f"    constraint {field}_c {{ {field} dist {{{weights}}}; }}"
        elif isinstance(value, str):
            yield f'    constraint {field}_c {{ {field} == {names.value(knob, value)}; }}  // "{terminal_text(value)}"'
        elif isinstance(knob, Flag) or getattr(knob, "integer", False):
            literal = str(value) if abs(value) < 2**31 else f"{'-' * (value < 0)}64'sd{abs(value)}"
            yield f"    constraint {field}_c {{ {field} == {literal}; }}"
        else:
            reals.append(f"      {field} = {float(value)!r};")
    if reals:  # few simulators can randomise a real
        yield from ["    function new();", *reals, "    endfunction"]
    yield "  endclass"
