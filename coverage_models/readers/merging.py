"""Several files' coverage as one."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, compress

import numpy as np
from numpy.typing import NDArray

from coverage_models.coverage import Coverage
from coverage_models.readers.bins import MAX_COUNT, Layout, Recent
from coverage_models.unnamed import retired

_LAYOUTS: Recent[tuple[object, ...], tuple[Layout, NDArray[np.bool_]]] = Recent()


def merge(coverages: Iterable[Coverage]) -> Coverage:
    """Add up the counts of each name. Events keep the order of their first appearance, and their highest `at_least`.

    One file is held at a time, so `coverages` may be a generator over thousands.
    """
    total = None
    for coverage in coverages:
        total = coverage if total is None else _add(total, coverage)
    return total or Coverage((), np.zeros(0, np.int64), np.zeros(0, np.int64), "")


def _add(first: Coverage, second: Coverage) -> Coverage:
    formats = "+".join(dict.fromkeys(chain(first.format.split("+"), second.format.split("+"))))
    notices = tuple(dict.fromkeys(first.notices + second.notices))
    if first.names is second.names:
        counts = np.minimum(first.counts + second.counts, MAX_COUNT)
        return Coverage(first.names, counts, np.maximum(first.at_least, second.at_least), formats, notices)
    at_least = np.concatenate([first.at_least, second.at_least])
    key = (first.names, second.names, at_least.tobytes())
    layout, rows = _LAYOUTS.get(key) or _LAYOUTS.keep(key, _lay_out(first.names + second.names, at_least))
    return layout.coverage(np.concatenate([first.counts, second.counts])[rows], formats, notices)


def _lay_out(names: tuple[str, ...], at_least: NDArray[np.int64]) -> tuple[Layout, NDArray[np.bool_]]:
    """The layout of two files' rows, and which of the rows it keeps."""
    gone = retired(list(dict.fromkeys(names)))
    rows = ~np.fromiter(map(gone.__contains__, names), np.bool_, len(names))
    return Layout.of(list(compress(names, rows.tolist())), at_least[rows], None), rows
