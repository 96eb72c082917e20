"""Holes against simulations, one curve a strategy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cdgtool.bench.run import Run
from cdgtool.text import terminal_text

POINTS = 400


def plot_closure(
    name: str, runs: Mapping[str, Sequence[Run]], targets: int, path: Path, unit: str = "simulations"
) -> None:
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.subplots()
    for strategy, own in runs.items():
        end = max(run.simulations_to(targets) or run.budget for run in own)
        counts = np.unique(np.geomspace(1, max(end, 1), POINTS).round().astype(int)).tolist()
        if unit == "cost" and end:
            counts = np.geomspace(end / 100, end, POINTS).tolist()
        draw_spread(axes, counts, [[targets - run.covered_after(count) for count in counts] for run in own], strategy)
    longest = max(own[0].budget for own in runs.values())
    axes.set(xscale="log", xlabel=unit, ylabel="holes left")
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.set_xlim(left=10 if longest >= 1000 and unit != "cost" else None)
    axes.set_ylim(0, 1.3 * targets)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,.10g}")
    seeds = len(next(iter(runs.values())))
    over = f"median and quartiles of {seeds} seeds" if seeds > 1 else "one seed"
    axes.set_title(f"{terminal_text(name)}: {targets:,} targets, {over}", parse_math=False)
    axes.grid(alpha=0.25)
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=130)


def draw_spread(axes: Axes, x: ArrayLike, curves: ArrayLike, label: str) -> None:
    """The median of some curves, in a band from their lower to their upper quartile."""
    low, middle, high = np.quantile(np.asarray(curves), [0.25, 0.5, 0.75], axis=0)
    (line,) = axes.plot(x, middle, label=label)
    axes.fill_between(x, low, high, color=line.get_color(), alpha=0.18, linewidth=0)
