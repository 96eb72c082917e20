"""The campaign file's `discover` block, and the entries of `template` that adjust discovered knobs."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cdgtool.config.document import Document
from cdgtool.config.model import KINDS, CampaignFile, DiscoverSection, KnobSection
from cdgtool.config.suggest import shown, suggestion
from cdgtool.discovery.knobs import joined
from cdgtool.discovery.sites import Discovery, Sources
from cdgtool.source import files
from cdgtool.templates import render
from cdgtool.templates.knobs import Knob, Range, Weights
from coverage_models import limits
from coverage_models.errors import InputError

_LANGUAGES = {"systemverilog": files.SYSTEMVERILOG, "python": files.PYTHON}
_ADJUSTMENTS = {"frozen", "floor", "cap"}


def read_sources(document: Document, section: DiscoverSection, root: Path) -> Sources:
    if not section.systemverilog and not section.python:
        fix = 'name the test bench\'s source, as in systemverilog: ["tb/**/*.sv"] or python: ["tests/*.py"]'
        raise document.error(("discover",), "no source files are named", fix)
    for key, suffixes in _LANGUAGES.items():
        patterns = getattr(section, key)
        missing = [pattern for pattern in patterns if not files.matching(root, pattern, suffixes)]
        # One glob of several may well match nothing, such as *.svh beside *.sv.
        for pattern in missing:
            if len(missing) == len(patterns) or not set(pattern) & set("*?["):
                raise document.error(("discover", key), f"no file matches {shown(pattern)}", _path_hint(pattern, root))
    for folder in section.include:
        if not files.expanded(root, folder).is_dir():
            raise document.error(("discover", "include"), f"there is no folder {folder}", _path_hint(folder, root))
    return Sources(
        tuple(section.systemverilog),
        tuple(section.python),
        tuple(section.include),
        section.define,
        tuple(section.leave),
        section.top,
        section.parameters,
    )


def _path_hint(written: str, root: Path) -> str:
    if "$" in os.path.expandvars(written):
        return "set the environment variable that it names"
    return f"paths start at the campaign file's folder, {root}, and ** stands for any depth of folders"


def declared_entries(template: dict[str, KnobSection]) -> dict[str, KnobSection]:
    """An entry with no kind adjusts a discovered knob."""
    return {name: section for name, section in template.items() if section.model_fields_set & set(KINDS)}


def add_discovered(
    document: Document, written: CampaignFile, declared: tuple[Knob, ...], discovery: Discovery, found: tuple[Knob, ...]
) -> tuple[Discovery, tuple[Knob, ...]]:
    """A shared name that `when` or `require` speaks of stays one knob, since a rule needs one value."""
    entries = [*written.template.items(), *(one for test in written.tests.values() for one in test.template.items())]
    ruled = {word for name, entry in entries if entry.when for word in (name, *entry.when)}
    ruled.update(word for rule in written.require for word in re.findall(r"[\w.]+", rule))
    knobs, named = {knob.name: knob for knob in found}, ruled | written.template.keys()

    def is_among(words: set[str], knob: Knob) -> bool:
        return not words.isdisjoint([knob.name, *render.flat_names(knob)])

    parts = {
        site.name
        for site in discovery.sites
        if site.shared and is_among(ruled, replace(knobs[site.name], name=site.shared))
        if not is_among(named, knobs[site.name])
    }
    discovery, found = joined(discovery, found, parts)
    return discovery, join_knobs(document, written.template, declared, found, discovery.parts())


def join_knobs(
    document: Document,
    template: dict[str, KnobSection],
    declared: tuple[Knob, ...],
    discovered: tuple[Knob, ...],
    parts: Mapping[str, list[str]] = {},
) -> tuple[Knob, ...]:
    """The declared knobs, then the discovered ones as `template` adjusts them, each by its own entry if it has one."""
    knobs = {knob.name: knob for knob in discovered}
    taken = {*knobs, *parts, *(name for knob in discovered for name in render.flat_names(knob))}
    for knob in declared:
        if not taken.isdisjoint([knob.name, *render.flat_names(knob)]):
            fix = "to adjust it, give only 'frozen', 'floor' or 'cap'; to declare another knob, use another name"
            raise document.error(("template", knob.name), "a discovered knob has this name", fix)
    for name in sorted(template.keys() - {knob.name for knob in declared}):
        if name not in knobs and name not in parts:
            fix = f"{suggestion(name, [*knobs, *parts])}; a knob of your own needs one of: {', '.join(KINDS)}"
            raise document.error(("template", name), "no knob of this name was discovered", fix)
        for one in (name, *(part for part in parts.get(name, ()) if part not in template)):
            if one in knobs:
                knobs[one] = _Adjustment(document, name, template[name]).applied(knobs[one])
    every = (*declared, *knobs.values())
    values = sum(len(render.flat_names(knob)) for knob in every)
    if len(every) > limits.MAX_KNOBS or values > limits.MAX_KNOB_VALUES:
        raise document.error(
            ("discover",),
            f"too many knobs: {len(every):,} with {values:,} values, "
            f"and the limits are {limits.MAX_KNOBS:,} knobs and {limits.MAX_KNOB_VALUES:,} values",
            "name only the files of this test's stimulus, or list knobs under 'leave'",
        )
    return every


class _Adjustment:
    def __init__(self, document: Document, name: str, section: KnobSection) -> None:
        self._document, self._name, self._section = document, name, section

    def applied(self, knob: Knob) -> Knob:
        for key in sorted(self._section.model_fields_set - _ADJUSTMENTS - {"when"}):
            raise self._error(key, f"'{key}' does not apply to a discovered knob", "use 'frozen', 'floor' or 'cap'")
        return (
            self._weights(knob) if isinstance(knob, Weights) else self._range(knob) if isinstance(knob, Range) else knob
        )

    def _range(self, knob: Range) -> Range:
        section = self._section
        for key in _ADJUSTMENTS:
            if isinstance(getattr(section, key), dict | list):
                raise self._error(key, "this knob is one number, and has no options", f"give '{key}' one value")
        low = section.floor if isinstance(section.floor, int) else knob.low
        high = section.cap if isinstance(section.cap, int) else knob.high
        if not knob.low <= low <= knob.default <= high <= knob.high:
            fix = f"give a floor from {knob.low} to 0 and a cap from 0 to {knob.high}; 0 is the source's own odds"
            raise self._error(None, f"the knob cannot run from {low} to {high}", fix)
        return replace(knob, low=0, high=0) if section.frozen else replace(knob, low=low, high=high)

    def _weights(self, knob: Weights) -> Weights:
        frozen = self._section.frozen
        held = self._by_option("frozen", knob, dict.fromkeys(frozen, 1) if isinstance(frozen, list) else int(frozen))
        floors = self._by_option("floor", knob, self._section.floor)
        caps = self._by_option("cap", knob, self._section.cap)
        rows = []
        for option, weight, floor, cap in zip(knob.options, knob.default, knob.floor, knob.cap, strict=True):
            floor, cap = (weight, weight) if held.get(option) else (floors.get(option, floor), caps.get(option, cap))
            if floor < 1:
                fix = "give a floor of 1 or more: the bench may wait for this value, and would then hang"
                raise self._error("floor", f"a floor of {floor} would forbid {shown(option)}", fix)
            if not floor <= weight <= cap:
                key, side, bound = ("floor", "below", floor) if weight < floor else ("cap", "above", cap)
                cause = f"{shown(option)} has {weight} of the total of {knob.total}, {side} its {key} of {bound}"
                raise self._error(
                    key, cause, "floors and caps count out of the total, and must allow the source's odds"
                )
            rows.append((floor, min(cap, knob.total)))
        return replace(knob, floor=tuple(row[0] for row in rows), cap=tuple(row[1] for row in rows))

    def _by_option(self, key: str, knob: Weights, written: int | dict[str, int] | None) -> dict[str, int]:
        if not isinstance(written, dict):
            return {} if written is None else dict.fromkeys(knob.options, written)
        for option in written.keys() - set(knob.options):
            raise self._error(key, f"{shown(option)} in '{key}' is not an option", suggestion(option, knob.options))
        return written

    def _error(self, key: str | None, cause: str, fix: str) -> InputError:
        return self._document.error(("template", self._name), cause, fix, key)
