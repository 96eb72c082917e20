"""The grpinfo.txt that VCS's `urg -format text` writes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.readers.bins import Bins, check_events, damaged, excerpt, whole_number
from coverage_models.readers.folded import Fold, Item
from coverage_models.readers.naming import dotted, split_outside_brackets
from coverage_models.readers.reports import Line, report_lines, squeezed
from coverage_models.text import FilePath

START = re.compile(r"Summary for Group\s+\S")
_FIRST_LINE = re.compile(rf"={{20}}|\bGroup : \S|{START.pattern}")
_HEADING = re.compile(r"(Group(?: Instance)?) : (.+)|Summary for (Variable|Cross) (.+)")
_CATEGORY_ROW = re.compile(r"(?:Variables|Crosses) (\d+) \d+ \d+\b")
_ITEM_HEADER = re.compile(r"(VARIABLE|CROSS) EXPECTED ")
_ITEM_ROW = re.compile(r"(.+?) (\d+) \d+ (\d+)(?: \d+\.\d+| --)?(?: \d+ \d+ (\d+))?(?: .*)?")
_BIN_HEADER = re.compile(r"(.+?) COUNT (AT LEAST( NUMBER)?|STATUS)\b.*")
_BIN_ROW = re.compile(r"(.+?) (\d+|--) (\d+|--)(?: (\d+)\b)?(?: .*)?")
_NO_GOAL = re.compile(r".+? (?:\d+|--)(?: \d+| --){1,2} (?:Excluded|Illegal|Ignored?|Unreachable)\b.*")
_RANGE_END = re.compile(r"(.*[\[_])(-?[0-9a-f]{1,40})(?::(-?[0-9a-f]{1,40}))?(\]?)")
_FULL = "write the report with `urg -format text`, and without `-show brief`, and let urg finish"
_MORE = "urg lists only some holes of a cross, unless it is run with `-group maxmissing N`"


@dataclass
class _Section:
    """A heading and the lines under it, with runs of spaces made one."""

    kind: str
    name: str
    line: int
    lines: list[Line] = field(default_factory=list)
    last: bool = False

    def tables(self, header: re.Pattern[str]) -> Iterator[tuple[re.Match[str], list[Line]]]:
        """Each table with such a header. It ends at a blank line or a rule."""
        lines = iter(self.lines)
        for _, text in lines:
            if found := header.match(text):
                rows: list[Line] = []
                for row in lines:
                    if not row[1].strip("-="):
                        break
                    rows.append(row)
                yield found, rows


def detect(head: str) -> bool:
    return re.search(r"^[ \t]*(Group : \S.*\s+={20}|Summary for Group +\S)", head, re.M) is not None


def read(path: FilePath) -> Coverage:
    bins = Bins(path)
    read_groups(report_lines(path, _FIRST_LINE), bins)
    if not bins:
        raise InputError("the urg report lists no bins", "give the grpinfo.txt that `urg -format text` writes", path)
    return bins.coverage("urg")


def read_groups(lines: Iterable[Line], bins: Bins, if_lacking: str = "") -> None:
    """`if_lacking` says what to do about a group that lacks some of its tables, if the file is known to be whole."""
    for group, sections in _groups(lines):
        items = _read_group(group, sections, bins.path, if_lacking)
        # A group's instances repeat its bins. They are read only to find out whether the file is whole.
        if group.kind == "Group":
            for item in items:
                item.write(dotted(group.name), bins, _MORE)


def _groups(lines: Iterable[Line]) -> Iterator[tuple[_Section, list[_Section]]]:
    """One group or instance at a time, with the sections of its variables and crosses."""
    sections: list[_Section] = []
    for line, raw in lines:
        text = squeezed(raw)
        heading = _HEADING.fullmatch(text)
        if heading and heading[1]:
            if sections:
                yield sections[0], sections[1:]
            sections = [_Section(heading[1], heading[2], line)]
        elif heading and sections:
            sections.append(_Section(heading[3], heading[4], line))
        elif sections:
            sections[-1].lines.append((line, text))
    if sections:
        sections[0].last = sections[-1].last = True
        yield sections[0], sections[1:]


def _read_group(group: _Section, sections: list[_Section], path: FilePath, if_lacking: str) -> list[Item]:
    items: dict[str, Item] = {}
    for _, rows in group.tables(_ITEM_HEADER):
        for line, text in rows:
            if row := _ITEM_ROW.fullmatch(text):
                total, covered, goal = (
                    whole_number(each or "1", "the number", path, line) for each in row.groups()[1:]
                )
                items[row[1]] = Item(row[1], line, total, covered, goal)
    stated = [_CATEGORY_ROW.match(text) for _, text in group.lines]
    expected = sum(whole_number(row[1], "the number", path, group.line) for row in stated if row)
    unlisted = {name for name, item in items.items() if item.total} - {section.name for section in sections}
    if unlisted or (group.last and (not any(stated) or expected > sum(item.total or 0 for item in items.values()))):
        what = excerpt(min(unlisted)) if unlisted else "its variables"
        cause = f"the group {excerpt(group.name)} lacks the bins of {what}"
        raise InputError(cause, if_lacking, path, group.line) if if_lacking else damaged(cause, path, group.line)
    for section in sections:
        _read_item(section, items.setdefault(section.name, Item(section.name, section.line)), items, path)
    return list(items.values())


def _read_item(section: _Section, item: Item, items: dict[str, Item], path: FilePath) -> None:
    tables = list(section.tables(_BIN_HEADER))
    excluded = {
        label
        for header, rows in tables
        if header[2] == "STATUS" and section.kind == "Variable"
        for _, text in rows
        for label in _labels(split_outside_brackets(text, " ")[0], None, path)
    }
    folds, listed = [], 0
    for header, rows in tables:
        variables = [None] if header[1] == "NAME" else [items.get(name) for name in header[1].split()]
        for line, text in rows if header[2] != "STATUS" else ():
            if _NO_GOAL.fullmatch(text):
                continue
            cells, count, at_least, number = _split_row(text, len(variables), bool(header[3]), path, line)
            choices = [_labels(cell, variable, path, number) for cell, variable in zip(cells, variables, strict=True)]
            listed += number
            if number == 1 and all(len(labels) == 1 for labels in choices):
                item.add(tuple(labels[0] for labels in choices), count, at_least or item.at_least)
            else:
                folds.append(Fold([[label for label in own if label not in excluded] for own in choices], number))
    item.check_listed(path, _FULL)
    # urg may leave out a large cross's holes, but a whole file has blank lines after its last table.
    closed = bool(listed) and [text for _, text in section.lines[-2:]] == ["", ""]
    if section.last and listed < (item.total or 0) and not closed:
        raise damaged(f"the file ends after {listed} of the {item.total} bins of {item.name}", path, section.line)
    item.unfold(folds, path)


def _split_row(text: str, width: int, numbered: bool, path: FilePath, line: int) -> tuple[list[str], int, int, int]:
    """A row's labels, count, at_least and number of bins. A folded row has `--`, read as 0, for the two between."""
    cells = split_outside_brackets(text, " ")
    row = _BIN_ROW.fullmatch(text if width == 1 else " ".join(["-", *cells[width:]]))
    if row is None or (numbered and row[4] is None):
        raise damaged(f"the row {excerpt(text)} lacks its numbers", path, line)
    numbers = (row[2], row[3], row[4] if numbered else "1")
    count, at_least, number = (whole_number(each.replace("--", "0"), "the number", path, line) for each in numbers)
    return [row[1]] if width == 1 else cells[:width], count, at_least, number


def _labels(cell: str, variable: Item | None, path: FilePath, number: int | None = None) -> list[str]:
    """The bins that a cell stands for: `a`, `*`, `[a]`, `[a , b]` or `[auto[1] - auto[9]]`."""
    if cell == "*":
        return variable.labels if variable else []
    if not (cell.startswith("[") and cell.endswith("]")):
        return [cell]
    labels = []
    for part in cell[1:-1].split(" , "):
        first, dash, last = part.strip().partition(" - ")
        if not dash:
            labels.append(first)
            continue
        spans = [span for base in (10, 16) if (span := _span(first, last, base, path))]
        if variable:
            spans = [[label for label in span if (label,) in variable.bins] for span in spans]
            labels += max([[], *spans], key=lambda row: len(row))
        else:
            labels += next((span for span in spans if len(span) >= (number or 0)), [])
    return labels


def _span(first: str, last: str, base: int, path: FilePath) -> list[str]:
    """The bins from `auto[0:3]` to `auto[8:11]`, in steps of the first one's width; none if they are not numbered."""
    start, end = _RANGE_END.fullmatch(first), _RANGE_END.fullmatch(last)
    # urg numbers automatic bins in decimal, and the members of an array of bins in hexadecimal.
    if not start or not end or start[1] != end[1] or (base == 16 and start[1] == "auto["):
        return []
    try:
        low, high, stop = int(start[2], base), int(start[3] or start[2], base), int(end[2], base)
    except ValueError:
        return []
    step = max(high - low + 1, 1)
    check_events((stop - low) // step, path)
    style = f"0{len(start[2]) if start[2].startswith('0') else 1}{'d' if base == 10 else 'x'}"
    bounds = ((value, value + step - 1)[: 2 if start[3] else 1] for value in range(low, stop, step))
    return [start[1] + ":".join(format(bound, style) for bound in pair) + start[4] for pair in bounds] + [last]
