"""The text report of Aldec's Riviera-PRO and Active-HDL (`acdb report -txt`), alone or inside a log."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.aldec.crosses import write_cross
from coverage_models.readers.bins import Bins, check_events, damaged, excerpt, whole_number
from coverage_models.readers.folded import Item
from coverage_models.readers.naming import Numbering, cross_values, dotted
from coverage_models.readers.reports import Part, report_lines, squeezed, starts_line
from coverage_models.source_files import file_name
from coverage_models.text import FilePath

START = re.compile(r"(?<!\+)\+{5,}+\s+(REPORT INFO|DESIGN HIERARCHY|DESIGN UNITS)\s+\+{5}")
_BLOCK = re.compile(r"[A-Z][A-Z ]* - (.+?)(?: : .*)?")
_TABLE = re.compile(r"(?:CUMULATIVE )?SUMMARY|([A-Z][A-Z ]*) COVERAGE")
_HEADING = re.compile(r"(TYPE|INSTANCE|COVERPOINT|CROSS) (.+)")
_PERCENT = re.compile(r"(\d{1,3}(?:\.\d{1,9})?)%")
_FRACTION = re.compile(r"(\d+) ?/ ?(\d+)")
_BRANCH = re.compile(r"\w+ branch#(\d+)#(\d+)#")
_KINDS = {"Statements": "line", "Branches": "branch"}
_VERBOSE = "write the report with `acdb report -txt -verbose`, and set option.per_instance in each covergroup"


@dataclass
class _Scope:
    """A covergroup type, or one of its instances."""

    name: str
    items: list[Item] = field(default_factory=list)
    crosses: dict[int, bool] = field(
        default_factory=dict
    )  # by place in `items`: whether it has no named or ignored bin


def detect(head: str) -> bool:
    return starts_line(START, head)


def read(path: FilePath) -> Coverage:
    bins = Bins(path)
    report = _Report(bins)
    for number, raw in report_lines(path, START):
        report.take(number, squeezed(raw))
    report.finish()
    if not bins:
        raise InputError("the Aldec report holds percentages alone, and no bins", _VERBOSE, path)
    return bins.coverage("aldec")


def type_name(path: str) -> str:
    return dotted(path.replace("\\package ", "\\"))


def instance_name(name: str, type_: str) -> str:
    """An instance adds to its type's name only what the user called it."""
    plain = re.fullmatch(r"<UNNAMED\d*>", name) or dotted(name) in (type_, type_.rpartition(".")[2])
    return type_ if plain else f"{type_}.{dotted(name)}"


class _Report:
    """Everything comes twice, by hierarchy and by design unit. Only the first is read."""

    def __init__(self, bins: Bins) -> None:
        self._bins = bins
        self._line = 0
        self._views = 0
        self._last = ""
        self._block = ""
        self._table = ""
        self._stated_types = self._types = 0
        self._scopes: list[_Scope] = []
        self._numbering = Numbering()
        self._parts: dict[str, Part] = {}
        self._file = ""
        self._branch = ""
        self._rows = 0

    def take(self, number: int, text: str) -> None:
        self._line = number
        if banner := START.match(text):
            self._close_block()
            self._views = 0 if banner[1] == "REPORT INFO" else self._views + 1
            self._numbering, self._block = Numbering(), ""
        elif self._views != 1 or not text:
            return
        elif text.startswith("|"):
            self._last = text
            if not text.startswith("|-"):
                self._row(text)
        elif text.startswith("==="):
            self._last = text
        elif table := _TABLE.fullmatch(text):
            self._table, self._last = table[1] or text, text
            if self._table not in ("COVERGROUP", "STATEMENT", "BRANCH") and table[1]:
                self._bins.notices.append(f"Aldec's {self._table.lower()} coverage is not read")
        elif block := _BLOCK.fullmatch(text):
            self._close_block()
            self._block, self._last = type_name(block[1]), text

    def finish(self) -> None:
        if self._views < 2:
            cut = self._scopes and not self._scopes[-1].items and (len(self._scopes) > 1 or self._bins)
            if cut or not self._last.startswith("===") or self._types < self._stated_types:
                raise damaged("the Aldec report ends before its last table does", self._bins.path, self._line)
            for part in self._parts.values():
                part.check_complete()
        self._close_block()

    def _number(self, text: str) -> int:
        return whole_number(text, "the number", self._bins.path, self._line)

    def _row(self, text: str) -> None:
        cells = [cell.strip() for cell in text.strip("|").split("|")]
        if self._table == "COVERGROUP":
            if len(cells) < 4 or not text.endswith("|"):
                raise damaged(f"the row {excerpt(text)} lacks its numbers", self._bins.path, self._line)
            self._covergroup_row("|".join(cells[:-3]), *cells[-3:])
        elif self._table.endswith("SUMMARY"):
            self._summary_row(cells)
        elif source := next((cell for cell in cells[:3] if cell.startswith("Source:")), None):
            self._file = file_name(source.removeprefix("Source:").strip())
        elif len(cells) > 1:
            self._code_row(cells[0], cells[1].rstrip("*"))

    def _summary_row(self, cells: list[str]) -> None:
        if len(cells) < 3 or not (stated := _FRACTION.fullmatch(cells[2])):
            return
        if cells[0] == "Types" and not self._block:
            self._stated_types += self._number(stated[2])
        elif cells[0] in _KINDS and self._block:
            part = self._part(_KINDS[cells[0]])
            part.covered, part.total = self._number(stated[1]), self._number(stated[2])

    def _code_row(self, label: str, hits: str) -> None:
        if self._table == "STATEMENT" and label.isdigit() and hits.isdigit():
            self._part("line").add(f"{self._file}:{label}", self._number(hits))
        elif self._table == "BRANCH" and (branch := _BRANCH.search(label)):
            self._branch = f"{self._file}:{branch[1]}:{branch[2]}"
        elif self._table == "BRANCH" and hits.isdigit():
            self._part("branch").add(f"{self._branch}.{label}", self._number(hits))

    def _part(self, kind: str) -> Part:
        if kind not in self._parts:
            self._parts[kind] = Part(f"{kind}.{self._block}", self._line, self._bins)
        return self._parts[kind]

    def _covergroup_row(self, label: str, hits: str, goal: str, status: str) -> None:
        if heading := _HEADING.fullmatch(label):
            self._heading(heading[1], heading[2], _PERCENT.fullmatch(hits))
        elif self._scopes and self._scopes[-1].items and "bin " in label:
            scope, name = self._scopes[-1], label.removeprefix("bin ")
            is_goal = label.startswith("bin ") and goal != "-" and not status.startswith("Exclu")
            if len(scope.items) - 1 in scope.crosses and not (is_goal and name.startswith("<")):
                scope.crosses[len(scope.items) - 1] = False
            if is_goal:
                self._rows += 1
                check_events(self._rows, self._bins.path)
                item = scope.items[-1]
                item.at_least = self._number(goal)
                item.add(cross_values(name), self._number(hits), item.at_least)

    def _heading(self, kind: str, name: str, percent: re.Match[str] | None) -> None:
        if kind == "TYPE":
            self._close_type()
            self._scopes = [_Scope(self._numbering(type_name(name)))]
            self._types += 1
        elif kind == "INSTANCE" and self._scopes:
            self._scopes.append(_Scope(instance_name(name, self._scopes[0].name)))
        elif self._scopes:
            scope = self._scopes[-1]
            if kind == "CROSS" and percent:
                scope.crosses[len(scope.items)] = True
            scope.items.append(Item(name.rpartition("::")[2], self._line, percent=float(percent[1]) if percent else -1))

    def _close_block(self) -> None:
        self._close_type()
        for part in self._parts.values():
            part.settle(_VERBOSE, nested=True)
        self._parts, self._table = {}, ""

    def _close_type(self) -> None:
        """A type has bins of its own if its instances are merged. Otherwise each instance's count."""
        if not self._scopes:
            return
        (type_, *instances), self._scopes, self._rows = self._scopes, [], 0
        scopes = [type_] if any(item.bins for item in type_.items) else instances
        if not any(item.bins for scope in scopes for item in scope.items):
            self._bins.notices.append(f"the report has no bins of {type_.name}, so it has no events: {_VERBOSE}")
            return
        numbering = Numbering()
        for scope in scopes:
            group = numbering(scope.name)
            points = [item for place, item in enumerate(scope.items) if place not in scope.crosses]
            for place, item in enumerate(scope.items):
                name = numbering(f"{group}.{item.name}")
                if place in scope.crosses:
                    write_cross(name, item, points if scope.crosses[place] else [], self._bins)
                else:
                    self._write_coverpoint(name, item)

    def _write_coverpoint(self, name: str, item: Item) -> None:
        for values, (count, at_least) in item.bins.items():
            self._bins.put(".".join((name, *values)), count, at_least)
        covered = sum(count >= at_least for count, at_least in item.bins.values())
        if item.percent > 0 and not covered:
            raise InputError(f"{name} is {item.percent:g}% covered, but lists no hit bin", _VERBOSE, self._bins.path)
        if item.bins and item.percent >= 0 and abs(100 * covered / len(item.bins) - item.percent) > 0.01:
            self._bins.notices.append(
                f"the report states {item.percent:g}% for {name}, but its rows give {covered} of {len(item.bins)}"
            )
