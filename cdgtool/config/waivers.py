"""A waiver file: holes that a person has agreed to leave, each with a reason."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cdgtool.config.document import Document, Place, read_document
from cdgtool.config.suggest import shown, suggestion
from cdgtool.config.syntax import QUOTE_IT

_KEYS = ["match", "reason", "proved_on"]
_FORM = "write `waivers:`, and under it one item for each waiver, with `match` and `reason`"


@dataclass(frozen=True)
class Waiver:
    match: tuple[str, ...]  # names or patterns
    reason: str
    proved_on: str = ""  # the digest of the design; a waiver without one rests on its author's word


def read_waivers(file: Path) -> tuple[Waiver, ...]:
    document = read_document(file)
    items = document.data
    place: Place = ()
    if isinstance(items, dict):
        if other := next((key for key in items if key != "waivers"), None):
            raise document.error((), f"unknown key {shown(other)}", _FORM, other)
        items, place = items.get("waivers"), ("waivers",)
    if not isinstance(items, list | None):
        raise document.error(place, "expected a list of waivers", _FORM)
    return tuple(_waiver(document, (*place, index), item) for index, item in enumerate(items or ()))


def _waiver(document: Document, place: Place, item: Any) -> Waiver:
    if not isinstance(item, dict):
        raise document.error(place, "a waiver needs a reason", "write `- match: PATTERN`, and `reason: TEXT` under it")
    for key in item:
        if key not in _KEYS:
            raise document.error(place, f"unknown key {shown(key)}", suggestion(key, _KEYS), key)
    match = item.get("match")
    if not match:
        raise document.error(place, "this waiver matches nothing", "give `match` a name, a pattern or a list of them")
    if isinstance(match, list):
        patterns = tuple(_text(document, (*place, "match", index), one) for index, one in enumerate(match))
    else:
        patterns = (_text(document, (*place, "match"), match),)
    if not item.get("reason"):
        raise document.error(place, "this waiver has no reason", "say under `reason` why these holes may stay")
    digest = _text(document, (*place, "proved_on"), item["proved_on"]) if "proved_on" in item else ""
    if digest and not re.fullmatch("[0-9a-f]{16}", digest):
        fix = "take it from `cdgtool campaign holes --format waivers`, or remove it to waive without a proof"
        raise document.error((*place, "proved_on"), f"{shown(digest)} is not the digest of a design", fix)
    return Waiver(patterns, _text(document, (*place, "reason"), item["reason"]), digest)


def _text(document: Document, place: Place, value: Any) -> str:
    if isinstance(value, list | dict):
        raise document.error(place, "expected one piece of text", QUOTE_IT)
    if not value or not value.strip():
        raise document.error(place, "the text is empty", "give a value, or remove it")
    return str(value).strip()
