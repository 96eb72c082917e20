"""Enough of the POSIX shell's grammar to know how a value must be quoted at each place in a command."""

from __future__ import annotations

import re
import shlex
from enum import Enum, auto
from functools import lru_cache

from coverage_models.limits import MAX_NESTING


class Context(Enum):
    SUBSHELL = auto()
    BACKTICKS = auto()
    SINGLE = auto()
    DOUBLE = auto()
    HERE = auto()  # a here-document that the shell expands
    LITERAL_HERE = auto()
    COMMENT = auto()
    ESCAPED = auto()


Nesting = tuple[Context, ...]  # outermost first; empty at the top level

_HERE = re.compile(r"""<<(-?)[ \t]*(['"\\]?)([^\s'"<>;&|()]+)['"]?""")
_OPENERS = {"'": Context.SINGLE, '"': Context.DOUBLE, "(": Context.SUBSHELL}
_CLOSERS = {Context.SINGLE: "'", Context.DOUBLE: '"', Context.SUBSHELL: ")", Context.BACKTICKS: "`"}
_ESCAPED_IN = {Context.DOUBLE: r'[\\$`"]', Context.HERE: r"[\\$`]"}


def is_bare(nesting: Nesting) -> bool:
    """Whether the shell reads words here, not quoted text."""
    return not nesting or nesting[-1] in (Context.SUBSHELL, Context.BACKTICKS)


def is_inert(nesting: Nesting) -> bool:
    """Whether this is a comment or a character after a backslash, where no placeholder starts."""
    return bool(nesting) and nesting[-1] in (Context.COMMENT, Context.ESCAPED)


def quote(value: str, nesting: Nesting) -> str:
    """The text that the shell reads as exactly `value` at a place with this nesting."""
    if is_bare(nesting):
        value = shlex.quote(value)
    elif nesting[-1] is Context.SINGLE:
        value = value.replace("'", "'\\''")
    elif nesting[-1] in _ESCAPED_IN:
        value = re.sub(_ESCAPED_IN[nesting[-1]], r"\\\g<0>", value)
    return re.sub(r"[\\`]", r"\\\g<0>", value) if Context.BACKTICKS in nesting else value


@lru_cache(maxsize=16)
def nestings(command: str) -> tuple[Nesting, ...]:
    """The nesting at each character of a command, and one more for its end."""
    found: list[Nesting] = []
    nesting: Nesting = ()
    waiting: list[re.Match[str]] = []  # here-documents that start on the next line
    document_end = 0
    while (at := len(found)) < len(command):
        char, bare = command[at], is_bare(nesting)
        inner = nesting[-1] if nesting else None
        width = 1
        if inner in (Context.HERE, Context.LITERAL_HERE) and at >= document_end:
            nesting = nesting[:-1]
            continue
        if inner is not None and char == _CLOSERS.get(inner):
            nesting = nesting[:-1]
        elif inner in (Context.SINGLE, Context.LITERAL_HERE):
            pass
        elif char == "\\":
            # Between quotes a backslash before a brace is plain text, as in "dir\{seed}".
            if bare or command[at + 1 : at + 2] != "{":
                found += [(*nesting, Context.ESCAPED)] * len(command[at : at + 2])
                continue
        elif char == "`":
            nesting = (*nesting, Context.BACKTICKS)
        elif command.startswith("$(", at):
            nesting, width = (*nesting, Context.SUBSHELL), 2
        elif bare and char in _OPENERS:
            nesting = (*nesting, _OPENERS[char])
        elif bare and char == "#" and (at == 0 or command[at - 1] in " \t\n;&|("):
            found += [(*nesting, Context.COMMENT)] * len(command[at:].partition("\n")[0])
            continue
        elif bare and (here := _HERE.match(command, at)):
            waiting.append(here)
            width = here.end() - at
        elif bare and char == "\n" and waiting:
            tabs, quoted, word = waiting.pop(0).groups()
            if end := re.compile("^" + "\t*" * bool(tabs) + re.escape(word) + "$", re.M).search(command, at):
                nesting, document_end = (*nesting, Context.LITERAL_HERE if quoted else Context.HERE), end.end()
        nesting = nesting[-MAX_NESTING:]  # or a command of brackets alone would take quadratic memory
        found += [nesting] * width
    return (*found, nesting)
