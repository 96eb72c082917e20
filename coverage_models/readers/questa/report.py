"""Questa's text report (`vcover report -details`), alone or inside a log: covergroups and cover directives."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import Bins, check_events, damaged, excerpt, whole_number
from coverage_models.readers.folded import Item
from coverage_models.readers.naming import Numbering, cross_values, dotted
from coverage_models.readers.questa.code import read_code
from coverage_models.readers.questa.crosses import StarredRow, folds_of
from coverage_models.readers.reports import report_lines, squeezed, starts_line
from coverage_models.text import FilePath

START = re.compile(r"Coverage Report (by|Summary|Totals)|(COVERGROUP|DIRECTIVE) COVERAGE:|Covergroup\s+Metric\s+Goal")
_SECTION = re.compile(
    r"(Covergroup|Directive|Assertion|Statement|Branch|Condition|Expression|Toggle|FSM) (?:Coverage|Results)"
    r"(?::| for (?:file|instance|Design Unit) .*)",
    re.I,
)
_END = re.compile(r"TOTAL \w+ COVERAGE:|Total [Cc]overage (By|\()")
_STATED = re.compile(r"TOTAL (COVERGROUP|DIRECTIVE) COVERAGE: (\d+(?:\.\d+)?)%")
_PART = re.compile(r"=== (Instance|File|Design Unit):|(Recursive )?Coverage Report (by|Summary|Totals)")
_ROW = re.compile(r"(TYPE|Covergroup instance|Coverpoint|Cross|bin) (.*)")
_METRIC = re.compile(r"(.+?)(?: \[\d\])? (?:(\d+(?:\.\d+)?)%|E|na|n/a) \d+\b.*")
_BIN = re.compile(r"(.+?) (\d+|E\S*) (?:(\d+) )?(?:(\d+|-) )?(Covered|Uncovered|ZERO|Occurred|Excluded|E)\b.*")
_TOTALS = re.compile(r"covered/total bins: (\d+) (\d+)\b")
_DIRECTIVE = re.compile(r"(.+?) \S+ \S+ (?:SVA|PSL) .*?(\d+|E\S*) (Covered|Uncovered|ZERO|Excluded|E)\b[^()/]*")
_DIRECTIVE_NAME = re.compile(r"\\?/|\w+\.\S+::")  # in an instance, or in a design unit
_WRAPPED_LINES = 4
_DETAILS = "write the report with `vcover report -details -cvg -directive`, and without -zeros or -below"


@dataclass
class _Scope:
    """A covergroup type, or one of its instances."""

    name: str
    percent: float
    total: int | None = None
    items: list[Item] = field(default_factory=list)
    coverpoints: list[Item] = field(default_factory=list)
    starred: dict[int, list[StarredRow]] = field(default_factory=dict)  # by place in `items`

    @property
    def has_bins(self) -> bool:
        return bool(self.starred) or any(item.bins for item in self.items)

    @property
    def lists_hits(self) -> bool:
        return any(count for item in self.items for count, _ in item.bins.values())


def detect(head: str) -> bool:
    return starts_line(START, head)


def read(path: FilePath, code: bool = False) -> Coverage:
    """Code coverage is read if `code` is set, or if the report has nothing else."""
    report = _Report(path)
    report.parse()
    bins = Bins(path)
    for scopes in report.types.values():
        _write_type(scopes[0], scopes[1:], bins)
    for name, (count, at_least) in report.directives.items():
        bins.add(name, count, at_least)
    report.check_hits_listed()
    for name, scopes in report.types.items():
        if not any(scope.has_bins for scope in scopes):
            bins.notices.append(f"the report lists no bins of the covergroup {name}, so it has no events")
    if "assertion" in report.others:
        bins.notices.append("Questa's assertion coverage is not read")
    kinds = [kind for kind in report.others if kind != "assertion"]
    if kinds and (code or not (bins or report.types)):
        return bins.coverage("questa", read_code(report_lines(path, START), report.files, bins))
    if not bins:
        cause = "the Questa report holds totals alone: no covergroup bins, cover directives or rows of code coverage"
        raise InputError(cause, f"{_DETAILS}; for code coverage, with `-details -all`", path)
    bins.notices += [f"Questa's {kind} coverage is not read without --code, or coverage.code" for kind in kinds]
    return bins.coverage("questa")


class _Report:
    """A report by instance prints everything twice, so a type or a directive replaces any earlier one of its name."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.types: dict[str, list[_Scope]] = {}  # the type, then its instances
        self.directives: dict[str, tuple[int, int]] = {}
        self.others: dict[str, None] = {}  # kinds of coverage
        self.files: dict[str, None] = {}
        self._percents: dict[str, float] = {}
        self._lines = self._read_lines()
        self._line = 0
        self._section = ""
        self._scopes: list[_Scope] = []
        self._numbering = Numbering()
        self._bins = 0

    def parse(self) -> None:
        ended, needs_last_line = False, False
        for text in self._lines:
            if section := _SECTION.fullmatch(text):
                self._enter(section[1].lower())
                ended = False
            elif text.startswith("Covergroup Metric Goal"):
                self._enter("covergroup")
                ended = False
            elif _END.match(text):
                self._section, ended = "", True
                if stated := _STATED.match(text):
                    self._percents[stated[1]] = float(stated[2])
                needs_last_line = needs_last_line and text.startswith("TOTAL")
            elif _PART.match(text):
                self._section, ended = "", False
                if text.startswith("=== File: "):
                    self.files[text.removeprefix("=== File: ")] = None
                # Only a report by instance has listed all its directives before its first total.
                needs_last_line = needs_last_line or text.startswith("Coverage Report by file")
            elif self._section == "covergroup":
                self._covergroup_row(text)
            elif self._section == "directive" and _DIRECTIVE_NAME.match(text):
                self._directive_row(text)
        # A summary may have no last line, and is refused for having no bins.
        if (self.types or self.directives or self.others) and (not ended or needs_last_line):
            raise damaged("the Questa report ends before its totals", self.path, self._line)

    def check_hits_listed(self) -> None:
        """-zeros leaves out the hit bins, and with them whatever is covered in full."""
        scopes = [scope for scopes in self.types.values() for scope in scopes]
        hits = {
            "COVERGROUP": [scope.lists_hits for scope in scopes if scope.has_bins],
            "DIRECTIVE": [count > 0 for count, _ in self.directives.values()],
        }
        short = [(scope.name, scope.percent) for scope in scopes if scope.has_bins and not scope.lists_hits]
        short += [("the report", self._percents.get(kind, 0)) for kind, own in hits.items() if own and not any(own)]
        for name, percent in short:
            if percent:
                raise InputError(f"{name} is {percent:g}% covered, but lists holes alone", _DETAILS, self.path)

    def _read_lines(self) -> Iterator[str]:
        for number, line in report_lines(self.path, START):
            self._line = number
            if text := squeezed(line):
                yield text

    def _enter(self, section: str) -> None:
        self._section, self._scopes, self._numbering, self._bins = section, [], Numbering(), 0
        if section not in ("covergroup", "directive"):
            self.others["FSM" if section == "fsm" else section] = None

    def _whole(self, pattern: re.Pattern[str], text: str) -> re.Match[str]:
        """Match a row, whose numbers go on the next line when a name is too long for its column."""
        first, line = text, self._line
        for _ in range(_WRAPPED_LINES):
            if found := pattern.fullmatch(text):
                return found
            rest = next(self._lines, None)
            if rest is None or _ROW.match(rest) or _END.match(rest):
                break
            text = f"{text} {rest}"
        raise damaged(f"the row {excerpt(first)} lacks its numbers", self.path, line)

    def _number(self, text: str) -> int:
        return whole_number(text, "the number", self.path, self._line)

    def _covergroup_row(self, text: str) -> None:
        if (totals := _TOTALS.match(text)) and self._scopes:
            scope = self._scopes[-1]
            if scope.items:
                scope.items[-1].covered, scope.items[-1].total = self._number(totals[1]), self._number(totals[2])
            else:
                scope.total = self._number(totals[2])
        elif row := _ROW.fullmatch(text):
            if row[1] == "bin":
                self._bin(self._whole(_BIN, row[2]))
            else:
                name, percent = self._whole(_METRIC, row[2]).groups()
                self._heading(row[1], name, float(percent or 0))

    def _heading(self, kind: str, name: str, percent: float) -> None:
        if kind == "TYPE" or (kind == "Covergroup instance" and not self._scopes):
            self._scopes = [_Scope(self._numbering(dotted(name)), percent)]
            self.types[self._scopes[0].name] = self._scopes
        elif kind == "Covergroup instance":
            self._scopes.append(_Scope(self._numbering(f"{self._scopes[0].name}.{dotted(name)}"), percent))
        elif self._scopes:
            item = Item(name.rpartition("::")[2], self._line, percent=percent)
            self._scopes[-1].items.append(item)
            if kind == "Coverpoint":
                self._scopes[-1].coverpoints.append(item)

    def _bin(self, row: re.Match[str]) -> None:
        label, count, goal, number, status = row.groups()
        if not self._scopes or not self._scopes[-1].items:
            raise damaged(f"the bin {excerpt(label)} is in no coverpoint", self.path, self._line)
        if goal is None or count.startswith("E") or status.startswith(("E", "Occurred")):
            return  # excluded, or a bin with no goal
        self._bins += 1
        check_events(self._bins, self.path)
        scope, values = self._scopes[-1], cross_values(label)
        item = scope.items[-1]
        item.at_least = self._number(goal)
        if "*" in values:
            folded = self._number(number) if number and number != "-" else None
            scope.starred.setdefault(len(scope.items) - 1, []).append((values, folded))
        else:
            item.add(values, self._number(count), item.at_least)

    def _directive_row(self, text: str) -> None:
        name, count, status = self._whole(_DIRECTIVE, text).groups()
        if not count.startswith("E") and not status.startswith("E"):
            hits = self._number(count)
            # The table has no column for at_least; all it tells is that this count falls short.
            self.directives[self._numbering(dotted(name))] = (hits, hits + 1 if status == "Uncovered" else 1)


def _write_type(type_: _Scope, instances: list[_Scope], bins: Bins) -> None:
    """Count the bins as the type's own total does: once if its instances are merged, else once per instance."""
    scopes = [type_] if type_.has_bins or not instances else instances
    for scope in scopes:
        if not scope.has_bins and any(item.total for item in scope.items):
            cause = f"the Questa report does not list the bins of {excerpt(scope.name)}"
            raise InputError(cause, _DETAILS, bins.path, scope.items[0].line)
        for place, item in enumerate(scope.items):
            item.check_listed(bins.path, _DETAILS)
            if place in scope.starred:
                item.unfold(folds_of(item, scope.starred[place], scope.coverpoints), bins.path)
    if len(scopes) > 1 and type_.total == sum(scope.total or 0 for scope in scopes):
        for scope in scopes:
            for item in scope.items:
                item.write(scope.name, bins)
        return
    merged: dict[str, Item] = {}
    for scope in scopes:
        for item in scope.items:
            if merged.setdefault(item.name, item) is not item:
                merged[item.name].absorb(item)
    for item in merged.values():
        item.write(type_.name, bins)
