"""Hints for misspelt names."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches

SHOWN = 12


def closest(word: str, known: Iterable[str]) -> str | None:
    lowered = {name.lower(): name for name in known}
    matches = get_close_matches(word[:200].lower(), lowered, n=1, cutoff=0.65)
    return lowered[matches[0]] if matches else None


def one_slip(typed: str, name: str) -> bool:
    """Whether one letter is wrong, missing or extra, or two are swapped. Short names are near too much to tell."""
    if len(name) < 4 or abs(len(typed) - len(name)) > 1:
        return False
    at = next((i for i, (a, b) in enumerate(zip(typed, name, strict=False)) if a != b), min(len(typed), len(name)))
    a, b = typed[at:], name[at:]
    return a[1:] == b[1:] or a[1:] == b or a == b[1:] or (a[:2] == b[1::-1] and a[2:] == b[2:])


def listing(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(names[:SHOWN]) + (f" and {len(names) - SHOWN:,} more" if len(names) > SHOWN else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    match = closest(word, known)
    return f"did you mean '{match}'?" if match else f"use one of: {listing(known)}"


def shown(value: object) -> str:
    """A user's text for a message: quoted, short, and with control characters spelt out."""
    text = str(value)
    return repr(text if len(text) <= 80 else text[:77] + "...")
