"""CSV as spreadsheets save it: any separator, title rows, blank rows, padding, and headings in any case."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from coverage_models.errors import InputError
from coverage_models.text import FilePath, read_lines

_SEPARATORS = ",;\t|"
_TITLE_LINES = 50
_PADDING = " \t\n\xa0\u200b\u202f\u3000\ufeff"


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # by column, trimmed; a cell that the row lacks is ""


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    columns: tuple[str, ...]  # a required column has the caller's spelling; one without a heading is ""


@dataclass(frozen=True)
class Table:
    header: Header
    rows: list[Row]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(filter(None, self.header.columns))


def read_table(path: FilePath, required_columns: Sequence[str]) -> Table:
    """Read the rows under the first line that holds every one of `required_columns`."""
    header, rows = stream_table(path, required_columns)
    return Table(header, list(rows))


def stream_table(path: FilePath, required_columns: Sequence[str]) -> tuple[Header, Iterator[Row]]:
    """`read_table`, one row at a time."""
    lines = read_lines(path)
    top = list(islice(lines, _TITLE_LINES))
    header = find_header(top, required_columns)
    if header is None:
        raise _no_header(top, required_columns, path)
    named = [column for column in header.columns if column]
    if len(set(named)) < len(named):
        twice = next(column for column in named if named.count(column) > 1)
        raise InputError(f"the column {twice!r} appears twice", "rename or remove one", path, header.line)
    return header, _rows(chain(top[header.line :], lines), header, path)


def find_header(lines: Iterable[str], required_columns: Sequence[str]) -> Header | None:
    """The header among the first lines of a file, if there is one."""
    spelling = {column.casefold(): column for column in required_columns}
    for number, line in enumerate(islice(lines, _TITLE_LINES), 1):
        splits = {separator: _headings(line, separator) for separator in _SEPARATORS}
        for separator, cells in sorted(splits.items(), key=lambda split: -len(split[1])):
            if any(cells) and spelling.keys() <= {cell.casefold() for cell in cells}:
                return Header(number, separator, tuple(spelling.get(cell.casefold(), cell) for cell in cells))
    return None


def _headings(line: str, separator: str) -> list[str]:
    try:
        return [cell.strip(_PADDING) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _no_header(top: list[str], required_columns: Sequence[str], path: FilePath) -> InputError:
    fix = f"start the table with a header such as {','.join(required_columns)}"
    if not "".join(top).strip():
        return InputError("the file is empty", fix, path)
    found = {column: header for column in required_columns if (header := find_header(top, [column]))}
    missing = [column for column in required_columns if column not in found] or required_columns
    line = min((header.line for header in found.values()), default=1)
    return InputError(f"the header has no column {' or '.join(map(repr, missing))}", fix, path, line)


def _rows(lines: Iterable[str], header: Header, path: FilePath) -> Iterator[Row]:
    columns = header.columns
    width = max(index for index, column in enumerate(columns, 1) if column)
    folded = [column.casefold() for column in columns[:width]]
    for line, cells in _records(lines, header, path):
        if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
            continue
        if cells[0].casefold() == folded[0] and [cell.casefold() for cell in cells[:width]] == folded:
            continue  # the header again, where two files were joined
        if any(cells[width:]):
            fix = f'put a value that holds {header.separator!r} in "double quotes"'
            raise InputError(f"the row has {len(cells)} cells, but the header has {width}", fix, path, line)
        row = dict(zip(columns, cells + [""] * (width - len(cells)), strict=False))
        row.pop("", None)
        yield Row(line, row)


def _records(lines: Iterable[str], header: Header, path: FilePath) -> Iterator[tuple[int, list[str]]]:
    # Strict parsing catches a quote that never closes, but would also refuse the padding after one that does.
    padded = re.compile(rf'(?<=[^"{header.separator}\s]") +(?=[{header.separator}]|$)')
    trimmed = (padded.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(trimmed, delimiter=header.separator, skipinitialspace=True, strict=True)
    line = header.line + 1
    try:
        for record in reader:
            yield line, [cell.strip(_PADDING) for cell in record]
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        fix = 'close each quote, and write a quote inside a value twice ("")'
        raise InputError(f"the row is not valid CSV, or the file is truncated: {error}", fix, path, line) from None
