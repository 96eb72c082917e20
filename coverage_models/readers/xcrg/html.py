"""The grpN.html pages that Vivado's `xcrg -report_format html` writes, one for each covergroup."""

from __future__ import annotations

import re
from collections import defaultdict, deque

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import Bins, damaged, excerpt
from coverage_models.readers.folded import Item
from coverage_models.readers.html_stream import Row, page_rows, title_of
from coverage_models.readers.xcrg.groups import Scope, keys_of, write_scopes
from coverage_models.text import FilePath

_SUMMARY = re.compile(r"(Instance|Group) (?:Cover Point\[s\]|Cross\[es\]) Details : (.+)")
_DETAILS = re.compile(r"Details of (Instance|Group) (?:Cover|Cross) Point - (.+) :: (.+)")


def detect(head: str) -> bool:
    return title_of(head).startswith("Xcrg")


def read(path: FilePath) -> Coverage:
    page, bins = _Page(path), Bins(path)
    for row in page_rows(path):
        if row.text.startswith("Group - ") and page.scopes:  # pages that were joined
            write_scopes(page.scopes, bins)
            page = _Page(path)
        page.take(row)
    write_scopes(page.scopes, bins)
    if not bins:
        cause = "this page of xcrg's report has no covergroup bins; its totals and its code coverage are not read"
        raise InputError(cause, "give the grpN.html pages of the functional coverage report", path)
    return bins.coverage("xcrg-html")


class _Page:
    def __init__(self, path: FilePath) -> None:
        self.scopes: list[Scope] = []
        self._waiting: defaultdict[tuple[str | None, str], deque[Scope]] = defaultdict(deque)  # by instance and item
        self._path = path
        self._group = ""
        self._scope: Scope | None = None
        self._item: Item | None = None
        self._title = ""
        self._headings: tuple[str, ...] = ()

    def take(self, row: Row) -> None:
        if row.cells and not self._headings:
            self._headings = row.cells
        elif row.cells and self._scope:
            keys = keys_of(self._headings)
            if self._item and "hitcount" in keys:
                self._scope.add_bin(self._item, self._title, self._headings, row.cells, self._path, row.line)
            elif keys[:2] == ["name", "expected"]:
                item = self._scope.state(dict(zip(keys, row.cells, strict=False)), self._path, row.line)
                self._waiting[self._scope.instance, item.name].append(self._scope)
        elif not row.cells:
            self._headings = ()
            self._text(row.text, row.line)

    def _text(self, text: str, line: int) -> None:
        if text.startswith("Group - "):
            self._group = text.removeprefix("Group - ")
        elif summary := _SUMMARY.fullmatch(text):
            instance = summary[2] if summary[1] == "Instance" else None
            # Instances may share a name. Each one's summary starts with its coverpoints.
            if not self._scope or self._scope.instance != instance or "Cover Point" in text:
                self._scope = Scope(self._group, instance)
                self.scopes.append(self._scope)
        elif details := _DETAILS.fullmatch(text):
            name = details[3]
            if not (scopes := self._waiting[details[2] if details[1] == "Instance" else None, name]):
                raise damaged(f"{excerpt(name)} has bins, but no row in a summary", self._path, line)
            self._scope = scopes.popleft()
            self._scope.listed.add(name)
            self._item, self._title = self._scope.items[name], ""
        elif text.lower().endswith(" bins"):
            self._title = text
