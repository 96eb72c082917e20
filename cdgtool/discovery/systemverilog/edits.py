"""Changes to a source text. None adds a line, and each is marked so that it can be taken out again."""

from __future__ import annotations

import re
from dataclasses import dataclass

_MARKED = re.compile(r" /\*cdg(?:\+|=(.*?))\*/.*?/\*-\*/", re.DOTALL)
_LEXEME = re.compile(r'("(?:\\.|[^"\\])*")|(\\[!-~]+)|(?:\s|\\\r?\n|//[^\n]*|/\*.*?\*/)+', re.DOTALL | re.ASCII)
_QUIET = ("WIDTH", "REALCVT", "VARHIDDEN", "BLKSEQ", "UNUSED", "UNSIGNED", "CMPCONST", "CASEINCOMPLETE", "MULTIDRIVEN")


@dataclass(frozen=True)
class Edit:
    """`text` in place of the source from `start` to `end`. At one place, edits go in the order of `rank`."""

    start: int
    end: int
    text: str
    rank: int = 0
    wraps: tuple[int, int] | None = None  # the stretch that it opens or closes


def around(start: int, end: int, before: str, after: str) -> list[Edit]:
    """Ranked so that wrappings nest, and one ends before the next begins."""
    return [Edit(start, start, before, (1 << 40) - end, (start, end)), Edit(end, end, after, -start - 1, (start, end))]


def marked(text: str, edits: list[Edit]) -> str:
    parts, at = [], 0
    for edit in sorted(edits, key=_order):
        # The space keeps a `/` in the source from making a line comment of the mark.
        mark = f"={text[edit.start : edit.end]}" if edit.end > edit.start else "+"
        parts += [text[at : edit.start], f" /*cdg{mark}*/{edit.text}/*-*/"]
        at = edit.end
    return "".join([*parts, text[at:]])


def unmarked(text: str) -> str:
    """The author's text, from one that `marked` made."""
    return _MARKED.sub(lambda match: match[1] or "", text)


def edited_line(text: str, start: int, end: int, edits: list[Edit]) -> str:
    """A stretch of the source on one line, with the edits that lie within it, and not those around it."""
    parts, at = [], start
    for edit in sorted(edits, key=_order):
        first, last = edit.wraps or (edit.start, edit.end)
        if start <= first < end and start < last <= end and (first, last) != (start, end):
            parts += [one_line(text[at : edit.start]), edit.text]
            at = max(at, edit.end)
    return " ".join([*parts, one_line(text[at:end])])


def one_line(text: str) -> str:
    """Without comments and line ends. An escaped identifier keeps the space that ends it."""

    def kept(match: re.Match[str]) -> str:
        return re.sub(r"\\\r?\n", "", match[1]) if match[1] else f"{match[2]} " if match[2] else " "

    return _LEXEME.sub(kept, text.strip(" \t\r\n")).lstrip(" ")


def quiet(code: str) -> str:
    """Code that adds no event and no lint warning on Verilator. Other simulators see comments."""
    off = "".join(f"/*verilator lint_off {name}*/" for name in _QUIET)
    return f"/*verilator lint_save*//*verilator coverage_off*/{off} {code} /*verilator lint_restore*/ "


def _order(edit: Edit) -> tuple[int, bool, int]:
    return edit.start, edit.end > edit.start, edit.rank
