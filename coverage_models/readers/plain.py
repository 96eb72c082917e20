"""The plain formats: CSV with the header `event,count`, or a JSON object of name to count."""

from __future__ import annotations

import json
import re
from decimal import Decimal

from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.limits import MAX_DOCUMENT_BYTES
from coverage_models.readers.bins import MAX_COUNT, Bins, Layout, Recent, damaged, excerpt, whole_number
from coverage_models.readers.counted_lines import NO_COUNT, scan
from coverage_models.tables import Row, find_header, stream_table
from coverage_models.text import FilePath, read_lines, read_text

_COLUMNS = ("event", "count")
# What spreadsheets and float printers make of a whole number. Three decimals could be a thousands group instead.
_DECIMAL = re.compile(r"\+?\d{1,30}([.,](?!\d{3}$)\d{1,30})?(e\+?\d\d?)?", re.I | re.A)
_GROUPED = re.compile(r"[1-9]\d{0,2}(([ '\u2019\xa0\u202f_])\d{3}(\2\d{3})*|([.,])\d{3}(\4\d{3})+)")
_TOTAL = re.compile(r"(grand )?total:?", re.I)
_NESTED_JSON = re.compile(r'"(?:[^"\\]++|\\.)*+"?|([\[{])')

_LAYOUTS: Recent[bytes, Layout] = Recent()


def detect_csv(head: str) -> bool:
    return find_header(head.split("\n"), _COLUMNS) is not None


def read_csv(path: FilePath) -> Coverage:
    digest, by_line = scan(path, strict=True)
    counts = by_line[by_line != NO_COUNT]
    if (layout := _LAYOUTS.get(digest)) is not None:
        return layout.coverage(counts, "csv")
    header, rows = stream_table(path, _COLUMNS)
    threshold = next((name for name in header.columns if re.fullmatch("at.?least", name, re.I)), None)
    bins = Bins(path)
    total = 0
    for row in rows:
        name = _event_name(row, path)
        at_least = _count(row.cells[threshold], "at_least", path, row.line) if row.cells.get(threshold or "") else 1
        count = _count(row.cells["count"], f"the count of {excerpt(name)}", path, row.line)
        if len(bins) > 1 and count == total > 0 and _TOTAL.fullmatch(name):
            bins.notices.append(f"the row {name!r} adds up the rows above it, and was not read")
            continue
        bins.add(name, count, at_least)
        total += count
    if not bins:
        bins.notices.append("the table has a header but no events")
    coverage = bins.coverage("csv")
    simple = header.columns == _COLUMNS and len(bins) == len(counts) > 0
    if simple and not any(map(_TOTAL.fullmatch, coverage.names)) and _ends_in_counts(path, header.separator):
        _LAYOUTS.keep(digest, Layout(coverage.names, None, coverage.at_least))
    return coverage


def _ends_in_counts(path: FilePath, separator: str) -> bool:
    """Whether the digits that end a line are always a row's whole count, so that `scan` reads any such file alike."""
    row = re.compile(rf'[^#"\s][^"]*[{separator}] *\d+\n?|"[^"]+"[{separator}] *\d+\n?|event.count\n|\n', re.A)
    return all(map(row.fullmatch, read_lines(path)))


def _event_name(row: Row, path: FilePath) -> str:
    name = row.cells["event"]
    if not name:
        raise InputError("the row has no event name", "name the event, or remove the row", path, row.line)
    # An apostrophe keeps a spreadsheet from taking the name for a formula; it is no part of the name.
    return name[1:] if name.startswith(("'=", "'+", "'-", "'@")) else name


def _count(text: str, what: str, path: FilePath, line: int | None) -> int:
    if text.isascii() and text.isdigit():
        return whole_number(text, what, path, line)
    if _GROUPED.fullmatch(text):
        return whole_number(re.sub(r"\D", "", text), what, path, line)
    if _DECIMAL.fullmatch(text) and (number := Decimal(text.replace(",", "."))) == int(number):
        return min(int(number), MAX_COUNT)
    if not text:
        raise InputError(f"{what} is missing", "write 0 for an event not hit; the file may be truncated", path, line)
    fix = "write a whole number of 0 or more, with no thousands separator"
    raise InputError(f"{what} is {excerpt(text)}", fix, path, line)


def detect_json(head: str) -> bool:
    return re.match(r'\s*(\{\s*("|\}|$)|\[\s*[\[{])', head) is not None


def read_json(path: FilePath) -> Coverage:
    text = read_text(path, limit=MAX_DOCUMENT_BYTES)
    _check_flat(text, path)
    try:
        # Numbers stay text and pairs stay pairs, so that they are read exactly as the rows of a CSV file are.
        pairs = json.loads(text, object_pairs_hook=list, parse_int=str, parse_float=str, parse_constant=str)
    except json.JSONDecodeError as error:
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            raise damaged("the JSON object does not end", path, error.lineno) from None
        fix = "put names in double quotes, with no comments and no comma after the last count"
        raise InputError(f"not valid JSON at column {error.colno}: {error.msg}", fix, path, error.lineno) from None
    bins = Bins(path)
    for name, value in pairs:
        if not name.strip() or (not name.isprintable() and re.search("[\ud800-\udfff]", name)):
            raise InputError(f"{excerpt(name)} cannot be an event's name", "give it a name of plain text", path)
        count = value.strip() if isinstance(value, str) else json.dumps(value)
        bins.add(name, _count(count, f"the count of {excerpt(name)}", path, None))
    return bins.coverage("json")


def _check_flat(text: str, path: FilePath) -> None:
    """Refuse any nesting before the parser, which recurses, sees it."""
    start = len(text) - len(text.lstrip())
    if text.startswith("{", start) and text.count("{") + text.count("[") == 1:
        return
    for found in _NESTED_JSON.finditer(text):
        if found[1] and (found[1] == "[" or found.start() != start):
            cause = "the JSON holds a list or a nested object, so it is not plain coverage"
            fix = 'write one flat object of name to count, such as {"dma.full": 3, "dma.empty": 0}'
            raise InputError(cause, fix, path, text.count("\n", 0, found.start()) + 1)
