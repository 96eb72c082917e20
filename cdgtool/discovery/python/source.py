"""One Python file: its text and tree, and the insertions that instrument it and can be taken out again."""

from __future__ import annotations

import ast
import codecs
import io
import os
import re
import tokenize
import warnings
from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from pathlib import Path

from cdgtool.discovery.exchange import MARK
from cdgtool.discovery.python.runtime.workspace import PACKAGE
from cdgtool.discovery.reasons.python import Python

ALIAS = "_cdg"
_HEADER = (
    '__import__("sys").path.append(__import__("os").path.realpath(__file__).rsplit("/", 1)[0] + "/{way}"); '
    f'import {PACKAGE}.sites as {ALIAS}; "{MARK}*/"'
)
_ANY_HEADER = re.escape(_HEADER).replace(re.escape("{way}"), r'[^"\n]*')
_PLACED_HEADER = re.compile(f"; {_ANY_HEADER}|{_ANY_HEADER}(?:; |  (?=#))?")
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")

Insertion = tuple[int, str]


class Source:
    """Raises SyntaxError, ValueError or RecursionError if the bytes are not Python."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path = path
        self._encoding = tokenize.detect_encoding(io.BytesIO(data).readline)[0]
        self._load(data.decode(self._encoding))
        if f"{PACKAGE}.sites" in self.text:
            self._load(_PLACED_HEADER.sub("", self._unwrapped()))
        self.data = self._encoded(self.text)
        self.parents = {child: node for node in ast.walk(self.tree) for child in ast.iter_child_nodes(node)}

    def _load(self, text: str) -> None:
        self.text, self._lines = text, _LINE.findall(text)
        self._starts = [0, *accumulate(map(len, self._lines))]
        with warnings.catch_warnings(action="ignore"):
            self.tree = ast.parse(text)

    def _encoded(self, text: str) -> bytes:
        return codecs.encode(text, self._encoding)

    def _unwrapped(self) -> str:
        cuts = []
        for node in ast.walk(self.tree):
            match node:
                case ast.Call(ast.Attribute(ast.Name(name)) as site, [_], []) if name == ALIAS:
                    cuts += [(self.span(site)[0], self.span(site)[1] + 1), (self.span(node)[1] - 1, self.span(node)[1])]
        edges = [(0, 0), *sorted(cuts), (len(self.text), 0)]
        return "".join(self.text[before[1] : after[0]] for before, after in pairwise(edges))

    def span(self, node: ast.expr | ast.stmt) -> tuple[int, int]:
        start = self._offset(node.lineno, node.col_offset)
        return start, self._offset(node.end_lineno or 0, node.end_col_offset or 0)

    def _offset(self, line: int, column: int) -> int:
        """The parser counts columns in bytes of UTF-8."""
        return self._starts[line - 1] + len(self._lines[line - 1].encode()[:column].decode(errors="ignore"))

    def ancestors(self, node: ast.AST) -> Iterator[ast.AST]:
        while (node := self.parents.get(node, self.tree)) is not self.tree:
            yield node

    def why_fixed(self, function: ast.expr) -> str | None:
        """Why the function of a call cannot be wrapped, if it cannot."""
        for field in (node for node in self.ancestors(function) if isinstance(node, ast.FormattedValue)):
            start, end = self.span(function)
            # Before Python 3.12, the parser misplaces some fields of an f-string that spans lines.
            if self.text[start:end] != ast.unparse(function):
                return Python.F_STRING_PLACE()
            if re.match(r"[\s)]*=", self.text[self.span(field.value)[1] :]):
                return Python.F_STRING_ECHO()
        return None

    def wrapped(self, function: ast.expr, site: str) -> list[Insertion]:
        start, end = self.span(function)
        return [(start, f"{ALIAS}.{site}("), (end, ")")]

    def header(self, root: Path, before: ast.AST) -> Insertion | None:
        """The import of the knobs, ahead of a node and on a line that is there already."""
        text = _HEADER.format(way=Path(os.path.relpath(root, self.path.parent)).as_posix())
        if not (text.isascii() and text.isprintable()) or "\\" in text or text.count('"') != _HEADER.count('"'):
            return None
        limit = [before, *self.ancestors(before)][-1]
        previous: ast.stmt | None = None
        for statement in self.tree.body:
            if _must_lead(statement, first=previous is None):
                previous = statement
                continue
            if not _is_compound(statement):
                return self.span(statement)[0], f"{text}; "
            if previous is not None and not _is_compound(previous):
                return self.span(previous)[1], f"; {text}"
            if spare := self._spare_line(previous, statement):
                return self._starts[spare - 1], text + "  " * self._lines[spare - 1].startswith("#")
            if statement is limit:
                break
            previous = statement
        return None

    def _spare_line(self, previous: ast.stmt | None, statement: ast.stmt) -> int | None:
        """A line between two statements that is empty or a comment, and that does not say how to read the file."""
        first = min([statement.lineno, *(mark.lineno for mark in getattr(statement, "decorator_list", ()))])
        for number in range(((previous and previous.end_lineno) or 0) + 1, first):
            line = self._lines[number - 1]
            leads = number <= 2 and any(re.match(r"#!|.*coding[:=]", one) for one in self._lines[number - 1 : 2])
            if not leads and (not line.strip("\r\n") or line.startswith("#")):
                return number
        return None

    def with_insertions(self, insertions: Iterable[Insertion]) -> bytes:
        """Of two at one place, the one given first stands first."""
        pieces, done = [], 0
        for offset, text in sorted(insertions, key=lambda insertion: insertion[0]):
            pieces += [self.text[done:offset], text]
            done = offset
        return self._encoded("".join(pieces) + self.text[done:])


def _must_lead(statement: ast.stmt, first: bool) -> bool:
    match statement:
        case ast.Expr(ast.Constant(str())):
            return first
        case ast.ImportFrom("__future__"):
            return True
    return False


def _is_compound(statement: ast.stmt) -> bool:
    return hasattr(statement, "body") or isinstance(statement, ast.Match)
