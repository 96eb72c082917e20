"""A limit and its relaxations."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

Kind = Literal["max", "min", "weight", "count", "constant", "choice", "soft", "item", "constraint"]

PREFIX = "limit."  # before a limit's name, in a what-if run's template
GROWTH = (1, 3, 15, 255, 65535)  # times its size is added to a range, step by step
LONGER = (2, 4)  # times a loop runs
MOST_VALUE = 2**31 - 1  # that the copy can be told
# Where several limits let a hole be hit, the one that gives up least is named.
BREADTH: dict[str, int] = {"soft": 1, "item": 2, "constraint": 3}
# A change to what observes the design could hit a bin with no stimulus at all.
OBSERVES = re.compile(r"monitor|_mon\b|scoreboard|scb|checker|(?<!re)cov|predict|subscriber|ref_?model|golden", re.I)
CLOCK_OR_RESET = re.compile(r"clk|clock|(?<!bu)(?<!fi)rst|reset", re.I)
NOUNS: dict[str, str] = {
    "max": "the upper end of",
    "min": "the lower end of",
    "weight": "the weight of 0 in",
    "count": "the count of",
    "constant": "the constant in",
    "choice": "the choice",
    "soft": "the default",
    "item": "the constraint",
    "constraint": "the constraint block",
}


@dataclass(frozen=True)
class Step:
    value: int  # what the copy is told; 0 is the author's text
    words: str  # such as "up to 25"
    text: str  # in place of the author's


@dataclass(frozen=True)
class Limit:
    name: str
    kind: Kind
    file: str
    line: int
    subject: str  # in the source's words
    steps: tuple[Step, ...]  # from the smallest relaxation to the largest
    before: str  # from the start of the line
    written: str
    after: str  # to the end of the line
    offset: int  # of what is written, in the file
    within: tuple[str, ...] = ()  # the constraints that it stands in, by name

    @property
    def key(self) -> str:
        return PREFIX + self.name

    @property
    def words(self) -> str:
        return f"{NOUNS[self.kind]} {self.subject}"

    def diff(self, step: Step) -> str:
        """With no lines of context, as `git apply --unidiff-zero` and `patch` take it."""
        old, new = (f"{self.before}{text}{self.after}" for text in (self.written, step.text))
        was, now = ([""] * (self.line - 1) + (text.split("\n") if text.strip() else []) for text in (old, new))
        lines = difflib.unified_diff(was, now, f"a/{self.file}", f"b/{self.file}", n=0, lineterm="")
        return "\n".join(lines) + "\n"


def quoted(text: str, start: int, end: int) -> tuple[str, str, str]:
    """A stretch of a file, with the rest of its first and last lines."""
    stop = text.find("\n", end)
    return text[text.rfind("\n", 0, start) + 1 : start], text[start:end], text[end : len(text) if stop < 0 else stop]


def grown(low: int, high: int, most: int | None) -> Iterator[tuple[int, int]]:
    """Each growth with the upper end that it gives, as far as the `most` that the type holds."""
    for growth in GROWTH:
        end = high + growth * (high - low + 1)
        if most is not None and end >= most:
            yield from [(growth, most)] if most > high else []
            return
        yield growth, end


def shrunk(low: int) -> list[int]:
    """The lower ends to try. None is below 0, since few things that a bench draws may be."""
    return [end for end in dict.fromkeys((low // 2, 0)) if 0 <= end < min(low, MOST_VALUE)]


def short(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 70 else text[:67] + "..."
