"""The functional coverage that Vivado's `xcrg -report_format text` writes. It has commas, but no quoting."""

from __future__ import annotations

import re

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import Bins, damaged, excerpt
from coverage_models.readers.folded import Item
from coverage_models.readers.naming import split_outside_brackets
from coverage_models.readers.reports import report_lines, squeezed, starts_line
from coverage_models.readers.xcrg.groups import HTML, Scope, keys_of, write_scopes
from coverage_models.text import FilePath

START = re.compile(r"Xcrg (?:Functional Coverage|Coverage Main) Report")
_GROUP = re.compile(r"Cover Group Details ?: ?(.+)")
_SUMMARY = re.compile(r"(Instance|Group|CoverGroup) (.+?) (Cross )?Cover Point Details")
_TABLE = re.compile(r"(Cross )?Cover Point Table for (\w+) ?: ?(.*?), ?Variable ?:, ?(.+)")


def detect(head: str) -> bool:
    return starts_line(START, head)


def read(path: FilePath) -> Coverage:
    bins, report = Bins(path), _Report(path)
    for number, raw in report_lines(path, START):
        if START.match(raw.lstrip()):
            if report.scopes:
                bins.notices.append("xcrg has added a report to an older one; only the last is read")
            report = _Report(path)
        report.take(number, squeezed(raw))
    report.check_whole()
    write_scopes(report.scopes, bins)
    if not bins:
        raise InputError("the xcrg report holds scores alone, and no bins", HTML, path)
    return bins.coverage("xcrg-text")


class _Report:
    """All summaries come first. The tables of bins follow in the same order, and do not name their covergroup."""

    def __init__(self, path: FilePath) -> None:
        self.scopes: list[Scope] = []
        self._path = path
        self._line = 0
        self._group = ""
        self._place = 0  # in `scopes`, of the table that is being read
        self._crosses: dict[int, int] = {}  # by place: how many tables of crosses are still to come
        self._in_crosses = False
        self._item: Item | None = None
        self._title = ""
        self._headings: list[str] = []

    def take(self, number: int, text: str) -> None:
        self._line = number
        if not text or text.startswith("//"):
            return
        if table := _TABLE.fullmatch(text):
            self._enter_table(bool(table[1]), table[3] if table[2] == "Inst" else None, table[4].rstrip(" ,"))
        elif group := _GROUP.fullmatch(text.rstrip(" ,")):
            self._group, self._headings = group[1], []
        elif summary := _SUMMARY.fullmatch(text.rstrip(" ,")):
            self._in_crosses, self._item, self._headings = bool(summary[3]), None, []
            if not self._in_crosses or not self.scopes:
                self.scopes.append(Scope(self._group, summary[2] if summary[1] == "Instance" else None))
        elif "," not in text.rstrip(" ,"):
            self._title, self._headings = text, []
        else:
            self._row(split_outside_brackets(text, ","))

    def check_whole(self) -> None:
        """The report has no end mark, but its last summary tells what its last tables are."""
        if not self.scopes:
            return
        scope, last = self.scopes[-1], self._item
        short = last and (len(last.bins) < last.covered if last.name in scope.folds else last.missing)
        lacking = any(item.total and name not in scope.listed for name, item in scope.items.items())
        if short or not scope.listed or (lacking and self._crosses.get(len(self.scopes) - 1) != 0):
            raise damaged(f"the xcrg report ends before the last bins of {scope.name}", self._path, self._line)

    def _row(self, cells: list[str]) -> None:
        keys = keys_of(cells)
        if "hitcount" in keys or (keys[:2] == ["name", "tabletag"] and not self._item):
            self._headings = cells
        elif self._item and self._headings:
            self.scopes[self._place].add_bin(self._item, self._title, self._headings, cells, self._path, self._line)
        elif self.scopes and keys_of(self._headings[:2]) == ["name", "tabletag"] and cells:
            self.scopes[-1].state(dict(zip(keys_of(self._headings), cells, strict=False)), self._path, self._line)
            if self._in_crosses:
                self._crosses[len(self.scopes) - 1] = self._crosses.get(len(self.scopes) - 1, 0) + 1

    def _enter_table(self, is_cross: bool, instance: str | None, name: str) -> None:
        self._item, self._title, self._headings = None, "", []
        for place in range(self._place, len(self.scopes)):
            scope = self.scopes[place]
            if scope.instance != instance or name not in scope.items or (name in scope.listed and not is_cross):
                continue
            self._place = place
            if is_cross:
                self._crosses[place] = self._crosses.get(place, 0) - 1
            # xcrg prints a covergroup's first cross again in place of each later one.
            if name not in scope.listed:
                scope.listed.add(name)
                self._item = scope.items[name]
            return
        raise damaged(f"{excerpt(name)} has bins, but no row in a summary", self._path, self._line)
