"""urg's HTML pages: grpN.html for a covergroup and modN.html for a module. They have the text report's tables."""

from __future__ import annotations

import re
from collections.abc import Iterator

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import Bins
from coverage_models.readers.html_stream import page_lines, title_of
from coverage_models.readers.reports import Line
from coverage_models.readers.urg import code as urg_code
from coverage_models.readers.urg import groups as urg
from coverage_models.text import FilePath, open_text

_TITLE = "Unified Coverage Report"
_ITEM = re.compile(r"Summary for (?:Variable|Cross) .+")
_PAGES = "give urg's grpN.html or modN.html pages, or the grpinfo.txt and modinfo.txt of `urg -format text`"
_SPLIT = "urg splits a large page into several: write the report with `urg -format text`"


def detect(head: str) -> bool:
    return title_of(head).startswith(_TITLE)


def read(path: FilePath) -> Coverage:
    with open_text(path, strict=False) as stream:
        kind, _, name = title_of(stream.read(1 << 16).lstrip("\ufeff")).removeprefix(f"{_TITLE} :: ").partition(" :: ")
    bins = Bins(path)
    if kind == "Group":
        urg.read_groups(_group_lines(path, name), bins, _SPLIT)
    elif kind == "Module":
        urg_code.read_modules(page_lines(path), bins)
    else:
        raise InputError("this page of urg's report holds totals alone, and no bins", _PAGES, path)
    if not bins:
        bins.notices.append(f"urg's page for {name} has no bins")
    return bins.coverage("urg-html")


def _group_lines(path: FilePath, name: str) -> Iterator[Line]:
    """The group's own tables. The page has all summaries first, then the group's bins, then each instance's."""
    yield 1, f"Group : {name}"
    seen, own = set(), True
    for line, text in page_lines(path):
        if _ITEM.fullmatch(text):
            own = text not in seen
            seen.add(text)
        elif text.startswith(("Group Instance :", "Summary for Group Instance ")):
            own = False
        if own and not text.startswith("Group :"):
            yield line, text
    yield from [(1, "")] * 2
