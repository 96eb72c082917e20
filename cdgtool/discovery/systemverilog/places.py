"""Where in which file a token or a node was written, whatever macros lie between."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cdgtool.discovery.reasons.systemverilog import Reading
from cdgtool.discovery.systemverilog import constants, syntax
from cdgtool.discovery.systemverilog.edits import one_line
from cdgtool.discovery.systemverilog.library import Library
from cdgtool.discovery.systemverilog.source import Source
from cdgtool.discovery.systemverilog.syntax import Node, Token
from cdgtool.discovery.systemverilog.uvm import STAND_IN

Span = tuple[int, int]


class Unsteerable(Exception):
    """A site must stay as written. Its argument is the reason, from the catalogue."""


@dataclass(frozen=True)
class Spot:
    source: Source
    offset: int

    @property
    def line(self) -> int:
        return self.source.line(self.offset)

    @property
    def place(self) -> str:
        return f"{self.source.path.name}:{self.line}"

    @property
    def macro(self) -> str | None:
        return self.source.macro_at(self.offset)

    @property
    def branch(self) -> int:
        return self.source.branch(self.offset)

    @property
    def keywords(self) -> str:
        """The version of the language that `begin_keywords asks for here, if any."""
        versions = [""]
        for offset, version in self.source.keywords:
            if offset < self.offset:
                versions = [*versions, version] if version else versions[:-1] or [""]
        return versions[-1]


class Unit:
    """One listed file with all that it includes. Before it in the tree come the files that only lend it macros."""

    def __init__(self, tree: Any, manager: Any, library: Library, main: Any, paths: list[Path]) -> None:
        self.tree, self.manager, self.library, self.paths = tree, manager, library, paths
        self.unknown_macros: dict[Spot, str] = {}
        self._main = main
        self._sources: dict[int, Source | None] = {}

    def members(self) -> list[Node]:
        locations = (self.manager.getFullyExpandedLoc(one.getFirstToken().location) for one in self.tree.root.members)
        return [one for one, at in zip(self.tree.root.members, locations, strict=True) if self._is_main(at.buffer)]

    def files(self) -> set[Path]:
        buffers = (one.buffer.id for one in self.tree.getIncludeDirectives() if one.buffer)
        return {source.path for buffer in buffers if self._is_main(buffer) and (source := self._source(buffer))}

    def semicolons(self) -> list[Spot]:
        found: list[Token] = []
        self.tree.root.visit(lookup_table={syntax.SEMICOLON: found.append})
        return [spot for token in found if (spot := self.expanded(token.location))]

    def expanded(self, location: Any) -> Spot | None:
        """The place in plain text: for a token from a macro, where the outermost macro is used."""
        return self._spot(self.manager.getFullyExpandedLoc(location))

    def spelled(self, token: Token) -> Spot | None:
        """Where the token's characters stand: in plain text, a macro's argument or a macro's body."""
        spot = self._spot(self.manager.getFullyOriginalLoc(token.location))
        return spot if spot and spot.source.text.startswith(token.rawText, spot.offset) else None

    def plain(self, token: Token) -> Spot | None:
        """The token's place, if no macro brought it and its file may be rewritten."""
        spot = None if not token or token.isMissing else self._spot(token.location)
        return spot if spot and self.library.is_own(spot.source.path) else None

    def shown(self, token: Token) -> Spot:
        """The place to tell the user of."""
        spot = self.spelled(token)
        spot = spot if spot and self.library.is_own(spot.source.path) else self.expanded(token.location)
        return spot or Spot(next(iter(self.library.sources.values())), 0)

    def ranges(self, location: Any, length: int) -> Iterator[tuple[int, int, int]]:
        """Each buffer and stretch that stands for the text at a location: itself, then the macros that brought it."""
        yield location.buffer.id, location.offset, location.offset + length
        if self.manager.isMacroLoc(location):
            if self.manager.isMacroArgLoc(location):
                yield from self.ranges(self.manager.getOriginalLoc(location), length)
            usage = self.manager.getExpansionRange(location)
            if usage.start.buffer == usage.end.buffer:
                yield from self.ranges(usage.start, usage.end.offset - usage.start.offset)

    def expansion(self, tokens: list[Token]) -> list[str]:
        """The tokens' text with macros expanded, where that is sure to be what the build sees too."""
        for token in tokens:
            location = token.location
            while self.manager.isMacroLoc(location):
                spot = self._spot(self.manager.getFullyOriginalLoc(location))
                macro = spot and spot.macro
                if token.rawText == STAND_IN or (macro and not self._is_fixed(macro, spot)):
                    raise Unsteerable(Reading.MACRO_MAY_DIFFER(name=macro or "uvm_*"))
                location = self.manager.getExpansionRange(location).start
        return [self._characters(token) for token in tokens]

    def _is_fixed(self, macro: str, spot: Any) -> bool:
        start, end, _ = next(one for one in spot.source.defines if one[0] <= spot.offset < one[1])
        is_uvms = macro.startswith("uvm_")
        return is_uvms or (self.library.is_settled(macro) and "`if" not in spot.source.code[start:end])

    def _characters(self, token: Token) -> str:
        """As in the file, since slang saw spaces for the bytes beyond ASCII."""
        spot = self._spot(self.manager.getFullyOriginalLoc(token.location))
        if spot and spot.source.ascii.startswith(token.rawText, spot.offset):
            return one_line(spot.source.text[spot.offset : spot.offset + len(token.rawText)])
        return one_line(token.rawText)

    def _spot(self, location: Any) -> Spot | None:
        source = None if self.manager.isMacroLoc(location) else self._source(location.buffer)
        return Spot(source, location.offset) if source else None

    def _source(self, buffer: Any) -> Source | None:
        if buffer.id not in self._sources:
            self._sources[buffer.id] = self.library.sources.get(Path(self.manager.getFullPath(buffer)).resolve())
        return self._sources[buffer.id]

    def _is_main(self, buffer: Any) -> bool:
        while buffer and buffer != self._main:
            buffer = self.manager.getFullyExpandedLoc(self.manager.getIncludedFrom(buffer)).buffer
        return bool(buffer)


class Excerpt:
    """A node as it is written in the text that holds `anchor`, or with no anchor in plain text."""

    def __init__(self, unit: Unit, node: Node, anchor: Token | None = None) -> None:
        self._unit, self._node, self._anchored = unit, node, anchor is not None
        home = anchor.location if anchor else unit.manager.getFullyExpandedLoc(node.getFirstToken().location)
        while unit.manager.isMacroArgLoc(home):
            home = unit.manager.getOriginalLoc(home)
        spot = unit.spelled(anchor) if anchor else unit.expanded(home)
        if spot is None or not unit.library.is_own(spot.source.path):
            raise Unsteerable(Reading.NOT_EDITABLE())
        self.spot, self.source = spot, spot.source
        self._home, self._shift = (home.buffer.id, home.offset), spot.offset - home.offset

    def span(self, part: Node | Token) -> Span | None:
        """None if a macro brings the part together with its neighbours, so that no text stands for it alone."""
        if isinstance(part, syntax.TOKEN):
            return self._lifted(part)
        first, last = self._lifted(part.getFirstToken()), self._lifted(part.getLastToken())
        before, after = (self._lifted(syntax.neighbour(part, step)) for step in (-1, 1))
        if not first or not last or first[0] > last[0] or before == first or after == last:
            return None
        return first[0], last[1]

    def required(self, part: Node | Token) -> Span:
        span = self.span(part)
        if span is None:
            raise Unsteerable(Reading.MACRO_GIVES_PIECE())
        for spot, name in self._unit.unknown_macros.items():
            if spot.source is self.source and span[0] <= spot.offset < span[1]:
                raise Unsteerable(Reading.HOLDS_UNKNOWN_MACRO(name=name))
        if any(span[0] < start < span[1] for start in self.source.branches[0]):
            raise Unsteerable(Reading.HOLDS_IFDEF())
        return span

    def own(self, token: Token) -> Span:
        """The place of a token that must itself stand in this text."""
        span = self._lifted(token)
        if span is None or self.source.text[span[0] : span[1]] != token.rawText:
            raise Unsteerable(Reading.MACRO_GIVES_PIECE())
        return span

    def earliest(self, part: Node) -> int:
        """Where to put text that goes before a part: right after the token before it, if only space lies between.

        That is usually on an earlier line, so the part keeps its column, which may be in the name of an event.
        """
        start, before = self.required(part)[0], self._lifted(syntax.neighbour(part, -1))
        if before is None or not re.fullmatch(r"[\w;:)]\s*", self.source.code[before[1] - 1 : start]):
            return start
        is_plain = "/*" not in self.source.text[before[1] : start] and self.source.text[before[0]] not in "`\\"
        return before[1] if is_plain else start

    def literal(self, part: Node) -> int | None:
        """The value of an expression that is written here in numbers alone, and so is the same in every build."""
        span = self.span(part)
        written = "" if span is None else "".join(self.source.code[span[0] : span[1]].split())
        return constants.value(part) if written == "".join(one.rawText for one in syntax.tokens(part)) else None

    def text(self, part: Node) -> str:
        """For use in the same text: in a macro's body it keeps the macro's own arguments."""
        if self.span(part) is None:
            return syntax.joined(self._unit.expansion(syntax.tokens(part)))
        start, end = self.required(part)
        return one_line(self.source.text[start:end])

    def portable(self, part: Node) -> str:
        """For use outside any macro."""
        return syntax.joined(self._unit.expansion(syntax.tokens(part))) if self.spot.macro else self.text(part)

    def _lifted(self, token: Token | None) -> Span | None:
        if not token:
            return None
        buffer, anchor = self._home
        spans = [
            (start + self._shift, end + self._shift)
            for owner, start, end in self._unit.ranges(token.location, len(token.rawText))
            if owner == buffer and not (self._anchored and start <= anchor < end and end - start > len(token.rawText))
        ]
        return max(spans, key=lambda span: span[1] - span[0], default=None)
