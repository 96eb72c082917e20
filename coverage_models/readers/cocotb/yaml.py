"""cocotb-coverage's `export_to_yaml`: a flat mapping of dotted names, in which the leaves have `bins:_hits`.

It is read as a stream of parser events. Loading it would make one key of `1` and `true`, and could not take the Python
tags of enum members without running code.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import yaml

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.limits import MAX_COVERAGE_ALIASES, MAX_NESTING
from coverage_models.readers.bins import Bins, check_events, check_name, damaged, excerpt, whole_number
from coverage_models.readers.cocotb.bins import add_item
from coverage_models.readers.yaml_stream import yaml_events
from coverage_models.text import FilePath

_HITS = "bins:_hits"
# YAML's spelling of Python's values, and Python's own, which the XML has.
_CONSTANTS = {"true": "True", "false": "False", "null": "None", ".inf": "inf", "-.inf": "-inf", ".nan": "nan"}
_EXPONENT = re.compile(r"^(-?\d)\.0(e[+-]\d+)$")


@dataclass
class _Entry:
    name: str
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    hits: list[tuple[str, int]] | None = None


def detect(head: str) -> bool:
    marks = r"""bins:_hits["']?\s*:|cocotb_coverage\.coverage\.|^\S.*:\s+(at_least|cover_percentage): """
    return re.search(marks, head, re.M) is not None and not head.lstrip().startswith("<")


def read(path: FilePath) -> Coverage:
    bins = Bins(path)
    groups: dict[str, int] = {}
    leaves: dict[str, int] = {}
    last = _Entry("", 1)
    for last in _entries(path):
        is_leaf = last.hits is not None
        if lacking := [key for key in (("size", "weight") if is_leaf else ("size",)) if key not in last.fields]:
            raise damaged(f"the entry {excerpt(last.name)} has no {lacking[0]}", path, last.line)
        size = last.fields["size"].partition(".")[0]
        (leaves if is_leaf else groups)[last.name] = whole_number(size, "size", path, last.line)
        at_least = whole_number(last.fields.get("at_least", "1"), "at_least", path, last.line)
        add_item(bins, last.name, last.hits or [], at_least, "CoverCheck" in last.fields.get("type", ""))
    # Entries are sorted, so a file that is cut between two leaves a group around the last one short of its size.
    for group, stated in groups.items():
        around = f"{last.name}.".startswith(f"{group}.")
        if around and (found := sum(n for name, n in leaves.items() if name.startswith(f"{group}."))) < stated:
            raise damaged(f"{excerpt(group)} has the size {stated}, but its entries add up to {found}", path, last.line)
    if not bins:
        raise InputError("the cocotb-coverage file holds no bins", "export it after the cover points are defined", path)
    return bins.coverage("cocotb-yaml")


def _entries(path: FilePath) -> Iterator[_Entry]:
    with yaml_events(path) as events:
        yield from _Parser(events, path).entries()


class _Parser:
    def __init__(self, events: Iterator[yaml.Event], path: FilePath) -> None:
        self._events = events
        self._path = path
        self._anchors: dict[str, str] = {}
        self._aliases = 0

    def entries(self) -> Iterator[_Entry]:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                yield from (self._entry(name, value) for name, value in self._pairs(event, "the file"))

    def _entry(self, name: str, start: yaml.Event) -> _Entry:
        entry = _Entry(name, _line(start))
        for key, value in self._pairs(start, excerpt(name)):
            if key != _HITS:
                entry.fields[key] = self._text(value)
                continue
            entry.hits = []
            for label, count in self._pairs(value, f"{_HITS} of {excerpt(name)}"):
                entry.hits.append((label, whole_number(self._text(count), "the count", self._path, _line(count))))
                check_events(len(entry.hits), self._path)
        return entry

    def _pairs(self, start: yaml.Event, what: str) -> Iterator[tuple[str, yaml.Event]]:
        """The keys of a mapping, each with the first event of its value. The caller consumes the rest."""
        if isinstance(start, yaml.AliasEvent):
            raise InputError(
                f"{what} is a YAML alias", "write it out, as cocotb-coverage does", self._path, _line(start)
            )
        if not isinstance(start, yaml.MappingStartEvent):
            raise damaged(f"{what} is not a mapping", self._path, _line(start))
        while not isinstance(key := next(self._events), yaml.MappingEndEvent):
            yield self._text(key), next(self._events)

    def _text(self, event: yaml.Event, depth: int = 3) -> str:
        """A node as Python would print it, near enough. An alias is the text of its anchor, so nothing multiplies."""
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if isinstance(event, yaml.ScalarEvent):
            text = _scalar(event)
        elif depth >= MAX_NESTING:
            cause = f"the YAML is nested deeper than the limit of {MAX_NESTING} levels"
            raise InputError(cause, "check that this is the right file", self._path, _line(event))
        else:
            members = []
            while not isinstance(member := next(self._events), yaml.CollectionEndEvent):
                members.append(self._text(member, depth + 1))
                check_name(", ".join(members), self._path)
            text = _collection(getattr(event, "tag", None) or "", members)
        if anchor := getattr(event, "anchor", None):
            self._anchors[anchor] = text
        return text

    def _alias(self, event: yaml.AliasEvent) -> str:
        self._aliases += 1
        if self._aliases > MAX_COVERAGE_ALIASES:
            cause = f"the YAML has more than the limit of {MAX_COVERAGE_ALIASES:,} aliases"
            raise InputError(cause, "give the bins labels (bins_labels), or export XML", self._path, _line(event))
        if event.anchor not in self._anchors:
            raise damaged(f"the YAML alias *{event.anchor} names no bin or value", self._path, _line(event))
        return self._anchors[event.anchor]


def _scalar(event: yaml.ScalarEvent) -> str:
    if event.tag and "python/name:" in event.tag:
        return event.tag.rpartition(".")[2]
    if event.style:
        return event.value
    return _CONSTANTS.get(event.value) or _EXPONENT.sub(r"\1\2", event.value)


def _collection(tag: str, members: list[str]) -> str:
    """An enum member is written as a call of getattr or of its class, depending on the version of Python."""
    if tag.endswith(".getattr"):
        return ".".join(members)
    return f"{tag.rpartition('.')[2] if 'python/object' in tag else ''}({', '.join(members)})"


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1
