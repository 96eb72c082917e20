"""What `knobs find` prints."""

from __future__ import annotations

import json
from dataclasses import asdict
from itertools import groupby
from typing import Any, TextIO

from cdgtool.discovery.find import Found
from cdgtool.discovery.sites import Site
from cdgtool.discovery.wording import as_written, place
from cdgtool.templates.knobs import Knob, Range, Weights
from cdgtool.text import counted, terminal_text

WIDTH = 100  # of a knob's description


def write_warnings(found: Found, out: TextIO) -> None:
    for warning in found.discovery.warnings:
        print(f"warning: {terminal_text(warning)}", file=out)


def write_terminal(found: Found, out: TextIO) -> None:
    rows = sorted(zip(found.discovery.sites, found.knobs, strict=True), key=lambda row: (row[0].file, row[0].line))
    for _, group in groupby(rows, key=lambda row: row[0].file):
        cells = [(place(site), site.name, site.kind, as_written(site, knob)) for site, knob in group]
        widths = [max(len(row[column]) for row in cells) for column in range(3)]
        for *columns, text in cells:
            text = text if len(text) <= WIDTH else f"{text[: WIDTH - 3]}..."
            print(terminal_text("  ".join([*map(str.ljust, columns, widths), text])), file=out)
    if found.skipped:
        print("\nLeft as written:" if rows else "Left as written:", file=out)
    for one in found.skipped:
        print(terminal_text(f"{one.file}:{one.line}  {one.kind + ': ' if one.kind else ''}{one.reason}"), file=out)
    files = counted(len(found.originals), "file")
    print(f"\n{counted(len(rows), 'knob')} in {files}; {len(found.skipped):,} left as written.", file=out)


def write_json(found: Found, out: TextIO) -> None:
    document = {
        "knobs": [_entry(site, knob) for site, knob in zip(found.discovery.sites, found.knobs, strict=True)],
        "skipped": [asdict(one) for one in found.skipped],
        "warnings": list(found.discovery.warnings),
    }
    print(json.dumps(document, indent=2), file=out)


def _entry(site: Site, knob: Knob) -> dict[str, Any]:
    entry = asdict(site)
    if isinstance(knob, Weights):
        entry |= {"default": dict(zip(knob.options, knob.default, strict=True)), "total": knob.total}
    elif isinstance(knob, Range):
        entry |= {"default": knob.default, "range": [knob.low, knob.high]}
    return entry
