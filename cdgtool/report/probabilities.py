"""Each event's hit probability under one template, for `cdgtool northstar simulate`."""

from __future__ import annotations

import csv
import json
from collections.abc import Sequence
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from cdgtool.text import counted
from coverage_models.statistics import interval

FIELDS = ("name", "hits", "probability", "low", "high")


def write_probabilities(names: Sequence[str], hits: NDArray[np.int64], runs: int, form: str, out: TextIO) -> None:
    """With 95% intervals. The terminal gets the rarest events last, where they stay on the screen."""
    low, high = interval(hits, runs)
    rows = list(zip(names, hits.tolist(), (hits / runs).tolist(), low.tolist(), high.tolist(), strict=True))
    if form == "json":
        events = [dict(zip(FIELDS, row, strict=True)) for row in rows]
        print(json.dumps({"format": 1, "runs": runs, "confidence": 0.95, "events": events}, indent=2), file=out)
    elif form == "csv":
        csv.writer(out, lineterminator="\n").writerows([("event", *FIELDS[1:]), *rows])
    else:
        print(f"{'probability':>11}  {'95% interval':>20}  {'hits':>9}  event", file=out)
        for name, count, share, lower, upper in sorted(rows, key=lambda row: -row[1]):
            print(f"{share:11.6f}  {lower:.6f} to {upper:.6f}  {count:9,}  {name}", file=out)
        print(f"{np.count_nonzero(hits):,} of {len(names):,} events hit in {counted(runs, 'simulation')}", file=out)
