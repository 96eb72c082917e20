"""Counts in the plain formats, which may have been through a spreadsheet or a float."""

from __future__ import annotations

import re
from decimal import Decimal

from coverage_models.errors import InputError
from coverage_models.readers.bins import MAX_COUNT, excerpt, whole_number
from coverage_models.text import FilePath

# What spreadsheets and float printers make of a whole number. Three decimals could be a thousands group instead.
_DECIMAL = re.compile(r"\+?\d{1,30}([.,](?!\d{3}$)\d{1,30})?(e\+?\d\d?)?", re.I | re.A)
_GROUPED = re.compile(r"[1-9]\d{0,2}(([ '\u2019\xa0\u202f_])\d{3}(\2\d{3})*|([.,])\d{3}(\4\d{3})+)")


def plain_count(text: str, what: str, path: FilePath, line: int | None) -> int:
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
