"""Counts, times and users' text in words, for every layer. It imports no package, so that commands start quickly."""

from __future__ import annotations

import re
from collections.abc import Sequence

NAMED = 5  # names that one message spells out

# Control characters, the marks that reorder text, and the surrogates that no encoding can write.
_UNPRINTABLE = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def csv_cell(text: str) -> str:
    """`text` with control characters spelt out, and an apostrophe before it if a spreadsheet would see a formula."""
    is_formula = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" * is_formula + plain_lines(text)


def plain_lines(text: str) -> str:
    """As `terminal_text`, but line ends stay."""
    return _UNPRINTABLE.sub(lambda found: found[0] if found[0] == "\n" else terminal_text(found[0]), text)


def terminal_text(text: str) -> str:
    """`text` on one line, with control characters spelt out. Brackets stay: give it to rich as `Text`, not markup."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(part: int, whole: int) -> str:
    """Rounded down, so that 100% means that nothing is left."""
    return f"{1000 * part // whole / 10:.1f}%" if whole else "0.0%"


def duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.1f} {unit}"
    return "<1 ms"


def some(names: Sequence[str]) -> str:
    return ", ".join(names[:NAMED]) + (f" and {len(names) - NAMED:,} more" if names[NAMED:] else "")
