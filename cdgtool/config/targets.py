"""A target file: one name or pattern a line, or a table with an `event` column."""

from __future__ import annotations

import re
from pathlib import Path

from coverage_models import limits
from coverage_models.errors import InputError
from coverage_models.tables import find_header, stream_table
from coverage_models.text import read_lines

HEADING = "event"

_PADDING = " \t\n\xa0\u200b\u202f\u3000\ufeff"


def read_targets(file: Path) -> list[str]:
    header = find_header(read_lines(file), [HEADING])
    if header and sum(map(bool, header.columns)) > 1:
        lines = ((row.line, row.cells[HEADING]) for row in stream_table(file, [HEADING])[1])
    else:
        lines = ((number, _name(line)) for number, line in enumerate(read_lines(file), 1))
    targets: list[str] = []
    for number, name in lines:
        if "\t" in name:
            fix = f"keep one name a line, or add a header with the column '{HEADING}'"
            raise InputError("this line has several columns", fix, file, number)
        if len(targets) >= limits.MAX_EVENTS:
            raise InputError(f"too many targets: the limit is {limits.MAX_EVENTS:,}", "use patterns", file, number)
        if name and (targets or name.casefold() != HEADING):
            targets.append(name)
    if not targets:
        raise InputError("the target file names no event", "list one name or pattern a line", file)
    return targets


def _name(line: str) -> str:
    """A line without its comment, and without the quotes and empty cells that a spreadsheet adds."""
    name = line.strip(_PADDING + ",;")
    if len(name) > 1 and name[0] == name[-1] == '"':
        name = name[1:-1].replace('""', '"').strip(_PADDING)
    return re.split(r"^#|\s#\s", name, maxsplit=1)[0].strip(_PADDING)
