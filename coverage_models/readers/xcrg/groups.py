"""What the text and the HTML of Vivado's xcrg share: covergroups, their summaries, and tables of bins."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from coverage_models.readers.bins import Bins, check_events, damaged, excerpt, whole_number
from coverage_models.readers.folded import Fold, Item
from coverage_models.readers.naming import Numbering, dotted, without_unit_number
from coverage_models.readers.reports import Part
from coverage_models.text import FilePath

HTML = "write the report with `xcrg -report_format html`, and give its grpN.html pages"
_NO_GOALS = re.compile(r"ignore|illegal|exclu|default", re.I)


@dataclass
class Scope:
    """An instance of a covergroup, or the type itself where its instances are merged."""

    group: str
    instance: str | None
    items: dict[str, Item] = field(default_factory=dict)
    folds: dict[str, list[tuple[list[str], list[str]]]] = field(default_factory=dict)  # headings and values
    listed: set[str] = field(default_factory=set)  # the items whose tables have come

    @property
    def name(self) -> str:
        """An instance adds to its type's name only what the user called it."""
        group = dotted(without_unit_number(self.group))
        # xcrg prints the `\\t` of `\\this .cg` as a tab.
        own = re.sub(r"^(\\?t?his ?|obj)\.", "", without_unit_number(self.instance or ""))
        return group if own in ("", group.rpartition(".")[2]) else f"{group}.{own.replace(' ', '')}"

    def state(self, row: dict[str, str], path: FilePath, line: int) -> Item:
        """Take an item's row of the summary, by heading."""
        total, covered, at_least = (
            whole_number(row.get(key, default), key, path, line)
            for key, default in (("expected", ""), ("covered", ""), ("atleast", "1"))
        )
        item = self.items[row["name"]] = Item(row["name"], line, total, covered, at_least)
        return item

    def add_bin(
        self, item: Item, title: str, headings: Sequence[str], cells: Sequence[str], path: FilePath, line: int
    ) -> None:
        """Take a row of a table of bins: its labels, then the count and at_least."""
        if _NO_GOALS.search(title):
            return
        width = keys_of(headings).index("hitcount")
        if len(cells) < width + 2 or not width:
            raise damaged(f"the row {excerpt(','.join(cells))} lacks its numbers", path, line)
        values = list(cells[:width])
        if "*" in values:
            self.folds.setdefault(item.name, []).append((list(headings[:width]), values))
        else:
            count, at_least = (whole_number(cell, "the count", path, line) for cell in cells[width : width + 2])
            item.add(tuple(values), count, at_least)
            check_events(len(item.bins), path)

    def write(self, name: str, bins: Bins) -> None:
        for item in self.items.values():
            if item.name in self.folds:
                item.unfold([self._fold(*row) for row in self.folds[item.name]], bins.path)
            part = Part(f"{name}.{item.name}", item.line, bins)
            part.total, part.covered = item.total, item.covered
            for values, (count, at_least) in item.bins.items():
                part.add(".".join(values), count, at_least)
            part.settle(HTML, at_least=max(item.at_least, 1))
            if item.total and item.name not in self.listed:
                bins.set_partial(HTML)

    def _fold(self, headings: list[str], values: list[str]) -> Fold:
        stars = [self.items[name].labels if name in self.items else [] for name in headings]
        return Fold([labels if value == "*" else [value] for value, labels in zip(values, stars, strict=True)], None)


def keys_of(headings: Sequence[str]) -> list[str]:
    return [heading.replace(" ", "").lower() for heading in headings]


def write_scopes(scopes: Sequence[Scope], bins: Bins) -> None:
    merged = {scope.group for scope in scopes if scope.instance is None and scope.listed}
    numbering = Numbering()
    for scope in scopes:
        if (scope.instance is None) == (scope.group in merged):
            scope.write(numbering(scope.name), bins)
