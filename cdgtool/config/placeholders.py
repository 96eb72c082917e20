"""Misspelt placeholders, told apart from the braces that belong to awk, SystemVerilog and the like."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

from cdgtool.config.suggest import closest, listing, one_slip
from cdgtool.templates import shell
from cdgtool.templates.render import PLACEHOLDER

_NAME = re.compile(r"[A-Za-z_][\w-]+(?:\.[\w-]+)*")
_AWK_STATEMENTS = ("print", "printf", "next", "nextfile", "exit", "getline", "break", "continue", "return")


@dataclass(frozen=True)
class Misspelling:
    cause: str
    fix: str
    offset: int


def in_command(command: str, known: Collection[str]) -> Misspelling | None:
    """Outside quotes `{word}` means nothing to the shell, so any unknown name is a mistake. Inside, only a near one."""
    nestings = shell.nestings(command)
    for match in PLACEHOLDER.finditer(command):
        name, nesting = match[1], nestings[match.start()]
        if name in known or not _NAME.fullmatch(name) or name in _AWK_STATEMENTS or shell.is_inert(nesting):
            continue
        if shell.is_bare(nesting):
            return _misspelling(match, closest(name, known), known, f"write \\{match[0]}")
        if meant := next((other for other in known if one_slip(name.lower(), other.lower())), None):
            return _misspelling(match, meant, known, f"write {{ {name} }}")
    return None


def in_text(text: str, known: Collection[str]) -> Misspelling | None:
    """Only a name that is one slip from a placeholder. Case counts, since {OP_ALU} may well be an enum's value."""
    seen = set(known)
    for match in PLACEHOLDER.finditer(text):
        if (name := match[1]) not in seen and _NAME.fullmatch(name):
            seen.add(name)
            if meant := next((other for other in known if one_slip(name, other)), None):
                return _misspelling(match, meant, known, f"write {{ {name} }}")
    return None


def _misspelling(match: re.Match[str], meant: str | None, known: Collection[str], escape: str) -> Misspelling:
    hint = f"did you mean {{{meant}}}?" if meant else f"here you can use {listing(f'{{{name}}}' for name in known)}."
    return Misspelling(f"unknown placeholder {match[0]}", f"{hint} If the braces are your own, {escape}", match.start())
