"""The totals and holes of coverage files, for `cdgtool coverage show`."""

from __future__ import annotations

import csv
import json
from collections import Counter
from collections.abc import Sequence
from itertools import compress
from os.path import commonprefix
from typing import TextIO

import numpy as np

from cdgtool.text import counted, csv_cell, percent, terminal_text
from coverage_models.coverage import NEVER, Coverage
from coverage_models.readers.plain_csv import spelt_out

_GROUPS_SHOWN = 12
_SAMPLE = 997  # names


def write_json(coverage: Coverage, out: TextIO) -> None:
    covered = coverage.counts >= coverage.at_least
    summary = {
        "format": 1,
        "file_formats": coverage.format.split("+"),
        "events": len(coverage.names),
        "hit": int(np.count_nonzero(coverage.counts)),
        "covered": int(np.count_nonzero(covered)),
        "notices": coverage.notices,
        "holes": list(compress(coverage.names, (~covered).tolist())),
    }
    print(json.dumps(summary, indent=2), file=out)


def write_csv(coverage: Coverage, out: TextIO) -> None:
    """Every event, in the plain format, so that the output can be read again."""
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(("event", "count", "at_least"))
    names = (csv_cell(spelt_out(name)) for name in coverage.names)
    writer.writerows(zip(names, coverage.counts.tolist(), coverage.at_least.tolist(), strict=True))


def write_terminal(coverage: Coverage, files: int, holes_shown: int, out: TextIO) -> None:
    is_hole = coverage.counts < coverage.at_least
    holes = np.flatnonzero(is_hole)
    events, hit = len(coverage.names), np.count_nonzero(coverage.counts)
    covered = events - len(holes)
    lines = [
        f"{counted(files, 'file')} ({coverage.format.replace('+', ', ')}): {counted(events, 'event')}, {hit:,} hit, "
        f"{covered:,} covered{f' ({percent(covered, events)})' if events else ''}, {counted(len(holes), 'hole')}",
        *_group_table(coverage.names, is_hole.tolist()),
    ]
    if len(holes) and holes_shown:
        lines += ["", "Holes", *(_hole(coverage, event) for event in holes[:holes_shown])]
        if len(holes) > holes_shown:
            lines.append(f"  ... and {len(holes) - holes_shown:,} more: use --holes N, or --format json or csv")
    text = "".join(f"{terminal_text(line)}\n" for line in lines)
    out.write(text.encode(out.encoding or "utf-8", "backslashreplace").decode(out.encoding or "utf-8"))


def _hole(coverage: Coverage, event: int) -> str:
    count, at_least = coverage.counts[event], coverage.at_least[event]
    if at_least >= NEVER:
        return f"  {coverage.names[event]}  (the check failed)"
    return f"  {coverage.names[event]}" + (f"  ({count:,} of {at_least:,} hits)" if at_least > 1 else "")


def _group_table(names: Sequence[str], is_hole: list[bool]) -> list[str]:
    """Coverage by the first part in which the names differ, the groups with most holes first."""
    if not names:
        return []
    start = _shared_prefix(names)
    sizes = _group_sizes(names, start)
    if len(sizes) < 2:
        return []
    holes = _group_sizes(list(compress(names, is_hole)), start)
    shown = sorted(sizes, key=lambda group: (-holes[group], group))[:_GROUPS_SHOWN]
    lines = ["", f"{'Covered':>9} {'Events':>9} {'':>6}  Group"]
    for group in shown:
        covered = sizes[group] - holes[group]
        label = f"{group}*" if group else "(others)"
        lines.append(f"{covered:>9,} {sizes[group]:>9,} {percent(covered, sizes[group]):>6}  {label}")
    if len(sizes) > len(shown):
        lines.append(f"  ... and {counted(len(sizes) - len(shown), 'more group')}")
    return lines


def _group_sizes(names: Sequence[str], start: int) -> Counter[str]:
    def groups(some: Sequence[str]) -> list[str]:
        return [name[: name.find(".", start) + 1] for name in some]

    # A few large groups are far quicker to count in one text than name by name.
    likely = set(groups(names[:: 1 + len(names) // _SAMPLE]))
    if len(likely) <= _GROUPS_SHOWN and "" not in likely:
        text = "\n".join(["", *names])
        sizes = Counter({group: text.count(f"\n{group}") for group in likely})
        if sizes.total() == len(names) == text.count("\n"):
            return sizes
    return Counter(groups(names))


def _shared_prefix(names: Sequence[str]) -> int:
    """The length of the whole parts with which every name starts."""
    return commonprefix([min(names), max(names)]).rfind(".") + 1  # noqa: RUF071 - these are no paths
