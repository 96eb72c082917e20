"""A source file's text and its preprocessor directives, which slang's tree does not keep in place."""

from __future__ import annotations

import re
from bisect import bisect_right
from functools import cached_property
from pathlib import Path

from cdgtool.discovery.systemverilog.edits import unmarked

_COMMENT = re.compile(r'`"|"(?:\\.|[^"\\\n])*"|(//[^\n]*|/\*.*?\*/)', re.DOTALL)
_INCLUDE = re.compile(r'`include\s*["<]([^">\n]+)[">]')
_DEFINE = re.compile(r"`define[ \t]+(\w+)(?:[^\n\\]+|\\\r?\n|\\)*")
_CONDITIONAL = re.compile(r"`(ifdef|ifndef|elsif|else|endif)\b(?:[ \t]+(\w+))?")
_KEYWORDS = re.compile(r'`(?:begin_keywords\s*"([^"]*)"|end_keywords\b)')
_NOT_ASCII = bytes(code if 0 < code < 127 and code != 26 else 32 for code in range(256))


def as_ascii(text: bytes) -> str:
    """What slang is given: the same offsets, and no byte that it would refuse."""
    return text.translate(_NOT_ASCII).decode("ascii")


class Source:
    """The text is decoded as Latin-1, so that offsets count bytes and any encoding is written back as it was."""

    def __init__(self, path: Path, data: bytes | None = None) -> None:
        self.path = path
        self.text = unmarked((path.read_bytes() if data is None else data).decode("latin-1"))

    @cached_property
    def ascii(self) -> str:
        return as_ascii(self.text.encode("latin-1"))

    @cached_property
    def code(self) -> str:
        """With spaces for comments. A comment in a macro's body keeps the backslash that continues the line."""

        def blank(match: re.Match[str]) -> str:
            return re.sub(r"[^\r\n\\]|\\(?!\r?$)", " ", match[1], flags=re.MULTILINE) if match[1] else match[0]

        return _COMMENT.sub(blank, self.ascii)

    @cached_property
    def includes(self) -> list[str]:
        spans = (match.span(1) for match in _INCLUDE.finditer(self.code))
        return [self.text[start:end].encode("latin-1").decode(errors="surrogateescape") for start, end in spans]

    @cached_property
    def macros_used(self) -> dict[str, bool]:
        """With whether each is given arguments."""
        return {name: bool(opening) for name, opening in re.findall(r"`(\w+)(\s*\()?", self.code)}

    @cached_property
    def defines(self) -> list[tuple[int, int, str]]:
        return [(*match.span(), match[1]) for match in _DEFINE.finditer(self.code)]

    @cached_property
    def macros_tested(self) -> set[str]:
        return {match[2] for match in _CONDITIONAL.finditer(self.code) if match[2]}

    @cached_property
    def keywords(self) -> list[tuple[int, str | None]]:
        """Each `begin_keywords with its version, and each `end_keywords."""
        return [(match.start(), match[1]) for match in _KEYWORDS.finditer(self.code)]

    def line(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def macro_at(self, offset: int) -> str | None:
        """The macro whose definition holds this offset."""
        index = bisect_right(self.defines, (offset,)) - 1
        return self.defines[index][2] if index >= 0 and offset < self.defines[index][1] else None

    def branch(self, offset: int) -> int:
        """Where the innermost `ifdef branch around this offset starts, or -1."""
        starts, owners = self.branches
        return owners[bisect_right(starts, offset) - 1]

    @cached_property
    def branches(self) -> tuple[list[int], list[int]]:
        """The start of each stretch between two conditional directives, and the branch that it belongs to."""
        starts, owners, stack = [0], [-1], [-1]
        for match in _CONDITIONAL.finditer(self.code):
            if self.macro_at(match.start()):
                continue
            if match[1] in ("elsif", "else", "endif") and len(stack) > 1:
                stack.pop()
            if match[1] != "endif":
                stack.append(match.start())
            starts.append(match.start())
            owners.append(stack[-1])
        return starts, owners
