"""Templates as stored: a JSON list in the order of the knobs, since names would take most of the room."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from cdgtool.templates.knobs import Choice, Knob, Template, Weights

_WHOLE = "(?:0|[1-9][0-9]{0,399}+)"
_NUMBER = rf"-?{_WHOLE}(?:\.[0-9]++)?(?:e[-+]?[0-9]++)?"
_STRING = r'"(?:[^"\\\x00-\x1f]++|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*+"'


class TemplateCodec:
    def __init__(self, knobs: Sequence[Knob]) -> None:
        self._names = [knob.name for knob in knobs]
        self._weights = [(index, knob.options) for index, knob in enumerate(knobs) if isinstance(knob, Weights)]
        self._encode = json.JSONEncoder(separators=(",", ":")).encode
        # One match checks the syntax and every type, several times quicker than parsing.
        self._shape = re.compile(r"\[" + ",".join(map(_value_shape, knobs)) + r"\]")

    def pack(self, template: Template) -> str:
        values: list[Any] = [template[name] for name in self._names]
        for index, options in self._weights:
            values[index] = [values[index][option] for option in options]
        return self._encode(values)

    def checked(self, packed: str) -> PackedTemplate:
        if not self._shape.fullmatch(packed):
            raise ValueError("a template does not fit its knobs")
        return PackedTemplate(packed, self)

    def unpack(self, packed: str) -> Template:
        return self.checked(packed).template

    def named(self, values: list[Any]) -> Template:
        for index, options in self._weights:
            values[index] = dict(zip(options, values[index]))  # noqa: B905 - the shape has checked the length
        return dict(zip(self._names, values, strict=True))


@dataclass(frozen=True)
class PackedTemplate:
    """A sound template, unpacked on demand: a report on ten thousand simulations shows a handful of theirs."""

    text: str
    codec: TemplateCodec = field(compare=False, repr=False)

    def values(self) -> list[Any]:
        """As `Space.encode_values` takes them."""
        return json.loads(self.text)

    @cached_property
    def template(self) -> Template:
        return self.codec.named(self.values())


def _value_shape(knob: Knob) -> str:
    if isinstance(knob, Weights):
        return r"\[" + ",".join([_WHOLE] * len(knob.options)) + r"\]"
    return _STRING if isinstance(knob, Choice) else _NUMBER
