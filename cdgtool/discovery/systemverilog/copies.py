"""A statement or a constraint written out again on one line, with changes that the original does not get."""

from __future__ import annotations

from collections import defaultdict

from cdgtool.discovery.reasons.constraints import Constrained
from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.edits import Edit
from cdgtool.discovery.systemverilog.places import Excerpt, Unit, Unsteerable
from cdgtool.discovery.systemverilog.syntax import Node


class Copy:
    """From the tokens, with macros expanded. That lets one use of a macro change, and leaves the macro as it is."""

    def __init__(self, unit: Unit, node: Node) -> None:
        excerpt = Excerpt(unit, node)
        self.source, self.span, self._node = excerpt.source, excerpt.required(node), node
        self._tokens = syntax.tokens(node)
        self._words = unit.expansion(self._tokens)
        self._added: dict[int, str] = defaultdict(str)  # before the token of each index

    @staticmethod
    def in_place(unit: Unit, block: Node, item: Node) -> Copy:
        """Of the least that holds a constraint and that plain text stands for: a use of a macro."""
        for node in (item, *syntax.ancestors(item)):
            if Excerpt(unit, node).span(node):
                copy = Copy(unit, node)
                if any(mark in copy.source.text[copy.span[0] : copy.span[1]] for mark in ("/*", "*/", "$urandom")):
                    break
                return copy
            if node is block:
                break
        raise Unsteerable(Constrained.BLOCK_IN_MACRO())

    def holds(self, part: Node) -> bool:
        return part is self._node or any(one is self._node for one in syntax.ancestors(part))

    def before(self, part: Node, text: str) -> None:
        self._added[self._index(part.getFirstToken())] += text

    def wrap(self, part: Node, before: str, after: str) -> None:
        self.before(part, before)
        following = self._index(part.getLastToken()) + 1
        self._added[following] = after + self._added[following]

    def text(self) -> str:
        parts = (part for at, word in enumerate([*self._words, ""]) for part in (self._added.get(at, ""), word))
        return syntax.joined(filter(None, parts))

    def replacement(self) -> list[Edit]:
        return [Edit(*self.span, self.text())] if self._added else []

    def _index(self, token: syntax.Token) -> int:
        return next(at for at, one in enumerate(self._tokens) if one.location == token.location)
