"""LCOV tracefiles (.info): line and branch counts by source file."""

from __future__ import annotations

import re

from coverage_models.coverage import Coverage
from coverage_models.readers.bins import Bins, check_events, damaged, excerpt, whole_number
from coverage_models.readers.naming import Numbering, distinct_endings
from coverage_models.text import FilePath, read_lines

_LINE = re.compile(r"(\d+),([^,]+)(?:,[^,]*)?")
# The branch may be free text with commas; `-` says that its block never ran.
_BRANCH = re.compile(r"(\d+),([^,]*),(.*),([^,]+)")
# Names and totals. The totals are not checked: Verilator's count only what reaches --annotate-min.
_NO_COUNTS = {"TN", "VER", "LF", "LH", "BRF", "BRH", "FNF", "FNH", "MCF", "MCH", "MRF", "MRH"}
_UNREAD = {"FN": "function", "FNDA": "function", "FNL": "function", "FNA": "function", "MCDC": "MC/DC"}


def detect(head: str) -> bool:
    return re.search(r"\A(\s|#.*\n)*+TN:|^[ \t]*SF:.*\s+(DA|BRDA|FN|FNL|VER|LF|FNF):", head, re.M) is not None


def read(path: FilePath) -> Coverage:
    bins = Bins(path)
    counts: dict[tuple[str, str, str], int] = {}  # by kind, source file and place
    source, numbering, line = None, Numbering(), 0
    for line, raw in enumerate(read_lines(path, strict=False), 1):
        text = raw.strip()
        tag, colon, value = text.partition(":")
        if tag in ("SF", "KF") and source is None:
            source, numbering = value.strip(), Numbering()
        elif text == "end_of_record":
            source = None
        elif tag in ("DA", "BRDA") and source is not None:
            place, count = _point(tag, value, path, line)
            key = ("line", source, place) if tag == "DA" else ("branch", source, numbering(place))
            counts[key] = counts.get(key, 0) + count
            check_events(len(counts), path)
        elif tag in ("SF", "KF", "DA", "BRDA") or (text and not text.startswith("#") and not (colon and tag.isupper())):
            raise damaged(f"{excerpt(text)} does not belong here in an LCOV record", path, line)
        elif colon and tag not in _NO_COUNTS and not text.startswith("#"):
            bins.notices.append(f"LCOV's {_UNREAD.get(tag, tag[:20])} records are not read")
    if source is not None or not counts:
        raise damaged("the LCOV file ends before a record with counts is complete", path, line)
    files = distinct_endings({file for _, file, _ in counts})
    for (kind, file, place), count in counts.items():
        bins.add(f"{kind}.{files[file]}:{place}", count)
    return bins.coverage("lcov")


def _point(tag: str, value: str, path: FilePath, line: int) -> tuple[str, int]:
    point = (_LINE if tag == "DA" else _BRANCH).fullmatch(value.strip())
    if point is None:
        raise damaged(f"the {tag} record {excerpt(value)} is not whole", path, line)
    *place, count = point.groups()
    return ".".join(place), 0 if count == "-" else whole_number(count, "the count", path, line)
