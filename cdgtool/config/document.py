"""A YAML file as plain data that remembers its lines.

Scalars stay the text that the user wrote, and each key's own type gives them their meaning later. That is what keeps
`on`, `no`, `010` and `1:30` from turning into something else.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from cdgtool.config.suggest import shown
from cdgtool.config.syntax import QUOTE_IT, explain_syntax, refuse_odd_characters, too_deep
from coverage_models import limits
from coverage_models.errors import InputError
from coverage_models.text import read_text

Place = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_HARMLESS_TAGS = {None, *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map"))}
_NULLS = ("", "~", "null", "Null", "NULL")


class Unquoted(str):
    """A scalar written without quotes."""


@dataclass
class Document:
    file: Path
    data: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    text: str = ""

    def line(self, place: Place) -> int:
        """The line of a key or item, or of the nearest one around it."""
        while place and place not in self.lines:
            place = place[:-1]
        return self.lines.get(place, 1)

    def error(self, place: Place, cause: str, fix: str, key: str | None = None) -> InputError:
        """An error about a place, on the line of one of its keys if `key` is given."""
        line = self.line(place if key is None else (*place, key))
        where = ".".join(str(part)[:80] for part in place if isinstance(part, str))
        return InputError(f"{where}: {cause}" if where else cause, fix, self.file, line)


def read_document(file: Path) -> Document:
    text = read_text(file, limit=limits.MAX_CAMPAIGN_FILE_BYTES)
    refuse_odd_characters(text, file)
    document = Document(file, text=text)
    try:
        _Builder(yaml.parse(text, Loader=_LOADER), document).build()
    except yaml.MarkedYAMLError as error:
        raise explain_syntax(error, text, file) from error
    return document


class _Builder:
    """Builds data from the parser's events, so that limits bite before anything large exists."""

    def __init__(self, events: Iterator[Any], document: Document) -> None:
        self._events = events
        self._document = document
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, how many values it holds, how deep it is
        self._aliases = 0
        self._values = 0
        self._deepest = 0

    def build(self) -> None:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, ())) != "":
                if self._document.data is not None:
                    raise self._error(event, "a second YAML document starts here", "remove the '---' line above it")
                self._document.data = value

    def _error(self, event: Any, cause: str, fix: str) -> InputError:
        return InputError(cause, fix, self._document.file, event.start_mark.line + 1)

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > limits.MAX_NESTING:
            raise too_deep(self._document.file, event.start_mark.line + 1)
        if self._values > limits.MAX_YAML_VALUES:
            cause = f"too many values: the limit is {limits.MAX_YAML_VALUES:,}, with aliases expanded"
            raise self._error(event, cause, "use fewer aliases, and move long target lists to coverage.target_file")

    def _value(self, event: Any, place: Place) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                cause = f"YAML reads *{event.anchor} as an alias, and no complete anchor of that name comes before it"
                raise self._error(event, cause, f"if it is a pattern, {QUOTE_IT}")
            self._aliases += 1
            if self._aliases > limits.MAX_YAML_ALIASES:
                raise self._error(event, f"too many aliases: the limit is {limits.MAX_YAML_ALIASES:,}", "use fewer")
            value, values, height = self._anchors[event.anchor]
            self._count(event, values, len(place) + height)
            return value
        if event.tag not in _HARMLESS_TAGS:
            cause = f"the YAML tag {shown(event.tag)} is not allowed"
            raise self._error(event, cause, f"remove it, or if the text starts with '!', {QUOTE_IT}")
        before, outer, self._deepest = self._values, self._deepest, 0
        self._count(event, 1, len(place))
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        else:
            value = self._sequence(place) if isinstance(event, yaml.SequenceStartEvent) else self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before, self._deepest - len(place))
        self._deepest = max(self._deepest, outer)
        return value

    def _scalar(self, event: Any) -> str:
        if event.style or event.tag == "tag:yaml.org,2002:str":
            return event.value
        if event.value.startswith(tuple("\u201c\u201d\u201e\u2018\u2019")):
            raise self._error(event, f"{shown(event.value)} starts with a curly quote", "use straight quotes: \" or '")
        return Unquoted(event.value)

    def _sequence(self, place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self._document.lines[*place, len(items)] = event.start_mark.line + 1
            items.append(self._value(event, (*place, len(items))))
        return items

    def _mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, (*place, ""))
            if not isinstance(key, str):
                raise self._error(event, "a key must be text, not a list or a mapping", QUOTE_IT)
            here = (*place, str(key))
            if key in own:
                cause = f"duplicate key {shown(key)}: it is also on line {self._document.line(here)}"
                raise self._error(event, cause, "keep one of the two, or join them")
            self._document.lines[here] = event.start_mark.line + 1
            value = self._value(next(self._events), here)
            if key == "<<" and isinstance(key, Unquoted):
                for source in value if isinstance(value, list) else [value]:
                    if not isinstance(source, dict):
                        raise self._error(event, "'<<' merges mappings only", "give it the alias of a mapping")
                    merged = {**source, **merged}
            else:
                # A choice may have an option called null, and that may be its default.
                null = isinstance(value, Unquoted) and value in (_NULLS[:1] if key == "default" else _NULLS)
                own[str(key)] = None if null else value
        return {**merged, **own}
