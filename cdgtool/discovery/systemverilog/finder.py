"""The finder for SystemVerilog."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from cdgtool.discovery.candidates import Candidate, Remark
from cdgtool.discovery.reasons.systemverilog import Reading
from cdgtool.discovery.systemverilog.classes import Classes
from cdgtool.discovery.systemverilog.design import Design
from cdgtool.discovery.systemverilog.draws import find_draws
from cdgtool.discovery.systemverilog.families import Families
from cdgtool.discovery.systemverilog.hosts import Plan
from cdgtool.discovery.systemverilog.inline import Calls
from cdgtool.discovery.systemverilog.library import Library
from cdgtool.discovery.systemverilog.parsing import Parser
from cdgtool.discovery.systemverilog.parts import Splitter
from cdgtool.discovery.systemverilog.places import Spot
from cdgtool.discovery.systemverilog.scopes import Scopes
from cdgtool.discovery.systemverilog.survey import Survey
from cdgtool.templates.knobs import Knob

_LOOKS_RANDOM = re.compile(r"\$u?random(_range)?\b|\brandcase\b|\bdist\s*\{|(?<=[\w\])] )inside(?=\s*\{[^;]*;)")
_NO_SOFT = ("1364", "1800-2005", "1800-2009")  # versions of the language


class SystemVerilogFinder:
    def __init__(
        self,
        root: Path,
        paths: Sequence[Path],
        include: Sequence[Path],
        define: Mapping[str, str],
        top: str | None = None,
        parameters: Mapping[str, str] = {},
        unread: Mapping[Path, str] = {},
        texts: Mapping[Path, bytes] = {},
    ) -> None:
        """The files of `unread` are kept from slang, each for its reason, as if they did not parse."""
        library = Library(root, paths, include, texts)
        parser = Parser(library, define, unread)
        survey = Survey(library, parser, Design(parser, top, parameters))
        self.errors = survey.design.errors
        families = Families(survey)
        self._draws = find_draws(survey)
        self._plans: list[Plan] = [*self._draws, Classes(survey, families), Calls(survey, families)]
        self._scopes = Scopes(survey)
        self._splitter = Splitter(survey, self._scopes, self._draws)
        self._uses = {site: [spot] for spot, site in survey.candidates}  # in plain text
        for draw in self._draws:
            places = (unit.expanded(node.getFirstToken().location) for unit, node in draw.uses)
            self._uses[draw.candidate] = list(filter(None, places)) or [draw.spot]
        drawn = {draw.candidate for draw in self._draws}
        self.candidates: list[Candidate] = []
        for spot, site in sorted(survey.candidates, key=lambda pair: (pair[0].source.path, pair[0].offset)):
            reasons = [self._scopes.unused(use) for use in self._uses[site]]
            if spot.keywords.startswith(_NO_SOFT) and site not in drawn:
                reasons = [Reading.OLD_KEYWORDS(version=spot.keywords)]
            self.candidates += [replace(site, left=reasons[0])] if all(reasons) else self._splitter.split(spot, site)
        broken = [*library.unreadable, *survey.parser.broken.values()]
        self.skipped = [*survey.skipped, *broken, *_unseen(survey)]
        self.warnings = [*broken, *_unknown_macros(survey), *_plain_verilog(self.candidates)]
        if top and library.listed:
            self.warnings += (Remark(library.listed[0], 1, why) for why in _misnamed(survey, top, parameters))
        read = {*library.listed, *survey.parser.parsed, *(candidate.path for candidate in self.candidates)}
        self.texts = {
            path: library.sources[path].text.encode("latin-1") for path in sorted(read) if library.is_own(path)
        }

    def rewrite(self, chosen: Mapping[Candidate, Knob]) -> dict[Path, bytes]:
        out = self._splitter.rewrite(chosen)
        for draw in self._draws:
            if draw.spot.macro and draw.candidate in out.chosen:
                out.share(draw.candidate, draw.hosts)
        for plan in self._plans:
            plan.apply(out)
        self._scopes.free_flops(out, (spot for site in out.chosen for spot in self._uses.get(site, ())))
        return out.files()


def _unseen(survey: Survey) -> Iterator[Remark]:
    """What looks like a site in text that the parser did not see, so that the user learns how to show it."""
    for stretches, reason in (
        (survey.hidden.branches, Reading.BRANCH_NOT_TAKEN),
        (survey.hidden.macros, Reading.IN_UNKNOWN_MACRO),
    ):
        for stretch in stretches:
            for match in _LOOKS_RANDOM.finditer(stretch.code):
                if match[0] != "inside" or stretch in survey.hidden.macros:
                    spot = Spot(stretch.start.source, stretch.start.offset + match.start())
                    yield Remark(spot.source.path, spot.line, reason(why=stretch.why), match[0].rstrip(" \t\r\n{"))


def _unknown_macros(survey: Survey) -> Iterator[Remark]:
    first: dict[str, Spot] = {}
    for unit in survey.parser.units:
        for spot, name in unit.unknown_macros.items():
            first.setdefault(name, spot)
    for name, spot in first.items():
        yield Remark(spot.source.path, spot.line, Reading.UNKNOWN_MACRO(name=name))


def _misnamed(survey: Survey, top: str, parameters: Mapping[str, str]) -> list[str]:
    if survey.design.top is None:
        return [Reading.UNKNOWN_TOP(top=top)]
    known = {one.name for one in survey.design.top.body.parameters if not one.isLocalParam}
    return [Reading.UNKNOWN_PARAMETER(top=top, name=name) for name in parameters if name not in known]


def _plain_verilog(candidates: list[Candidate]) -> Iterator[Remark]:
    for path, one in {
        one.path: one for one in reversed(candidates) if one.path.suffix in (".v", ".vh") and not one.left
    }.items():
        yield Remark(path, one.line, Reading.PLAIN_VERILOG())
