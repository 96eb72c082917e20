"""A bench's figures, as text and as JSON. A run that fell short is censored: it needs more than its budget."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import median
from typing import Literal

from cdgtool.bench.run import Run
from cdgtool.text import terminal_text

USUAL_BUDGETS = (200, 1_000, 3_000, 10_000, 30_000, 100_000)


@dataclass(frozen=True)
class Figure:
    """The true figure equals `value`, or is only known to be above or below it."""

    value: float
    relation: Literal["=", ">", "<"] = "="


@dataclass(frozen=True)
class Row:
    strategy: str
    budget: float
    closed: int
    closure: Figure  # the median of simulations to closure
    closure_quartiles: tuple[Figure, Figure]
    holes: dict[float, float | None]  # the median at each fixed budget; None where the runs ended too early to tell
    optimiser_seconds: float | None


@dataclass(frozen=True)
class Comparison:
    """The first strategy against a baseline. A ratio above 1 says how many times more simulations the baseline took."""

    baseline: str
    closure_ratio: Figure | None  # None if neither median closed
    baseline_covered: int  # at the end of its budget
    baseline_simulations: float  # that the baseline took to get there
    simulations: Figure  # that the first strategy took to get there
    coverage_ratio: Figure | None


@dataclass(frozen=True)
class Summary:
    targets: int
    seeds: list[int]
    strategies: list[Row]
    comparisons: list[Comparison]
    unit: str = "simulations"  # or cost: of budgets, and of every figure that is named after simulations


def summarise(runs: Mapping[str, Sequence[Run]], at: Sequence[float] = (), unit: str = "simulations") -> Summary:
    """Medians over seeds. `at` are the budgets at which holes are counted."""
    # Where files list only the bins that they hit, a weak run knows of fewer targets, and must not seem closed.
    targets = max(run.targets for own in runs.values() for run in own)
    first, *others = runs.values()
    if unit == "cost" and not at:
        at = [first[0].budget * share for share in (0.25, 0.5, 1)]
    at = at or [*(budget for budget in USUAL_BUDGETS if budget < first[0].budget), first[0].budget]
    rows = [_row(own, targets, sorted(set(at))) for own in runs.values()]
    return Summary(
        targets, [run.seed for run in first], rows, [_comparison(first, own, targets) for own in others], unit
    )


def simulations_to(covered: int, runs: Sequence[Run], quantile: float = 0.5) -> Figure:
    """A quantile, interpolated between two runs. It is a lower bound if either of them fell short."""
    needed = [(run.simulations_to(covered), run.budget) for run in runs]
    ranked = sorted((count is None, budget if count is None else count) for count, budget in needed)
    place = quantile * (len(ranked) - 1)
    (_, low), (censored, high) = ranked[math.floor(place)], ranked[math.ceil(place)]
    return Figure(low + (high - low) * (place % 1), ">" if censored else "=")


def ratio(top: Figure, bottom: Figure) -> Figure | None:
    if not bottom.value or top.relation == bottom.relation == ">":
        return None
    return Figure(top.value / bottom.value, "<" if bottom.relation == ">" else top.relation)


def _row(runs: Sequence[Run], targets: int, at: Sequence[float]) -> Row:
    budget = runs[0].budget
    holes = {count: median(targets - run.covered_after(count) for run in runs) for count in at}
    timings = [run.optimiser_seconds for run in runs if run.optimiser_seconds is not None]
    return Row(
        strategy=runs[0].strategy,
        budget=budget,
        closed=sum(run.simulations_to(targets) is not None for run in runs),
        closure=simulations_to(targets, runs),
        closure_quartiles=(simulations_to(targets, runs, 0.25), simulations_to(targets, runs, 0.75)),
        holes={count: left if count <= budget or not left else None for count, left in holes.items()},
        optimiser_seconds=median(timings) if timings else None,
    )


def _comparison(first: Sequence[Run], baseline: Sequence[Run], targets: int) -> Comparison:
    covered = math.ceil(median(run.covered_after(run.budget) for run in baseline))
    # A baseline is charged only up to where it reached that coverage, not for the idle rest of its budget.
    charged = simulations_to(covered, baseline).value
    needed = simulations_to(covered, first)
    return Comparison(
        baseline=baseline[0].strategy,
        closure_ratio=ratio(simulations_to(targets, baseline), simulations_to(targets, first)),
        baseline_covered=covered,
        baseline_simulations=charged,
        simulations=needed,
        coverage_ratio=ratio(Figure(charged), needed),
    )


def as_json(name: str, summary: Summary) -> str:
    return json.dumps({"format": 1, "name": name, **asdict(summary)}, indent=2)


def as_text(name: str, summary: Summary) -> str:
    first, seeds = summary.strategies[0], summary.seeds
    over = f"seed {seeds[0]}" if len(seeds) == 1 else f"medians over {len(seeds)} seeds from {seeds[0]}"
    heads = [("", "strategy"), ("", "budget"), ("runs", "closed"), (summary.unit, "to closure"), ("", "quartiles")]
    heads += [("holes at", _amount(count)) for count in first.holes] + [("optimiser", "ms/sim")]
    lines = [f"{name}: {summary.targets:,} targets, {over}", ""]
    lines += _table(heads, [_strategy_cells(row, len(seeds)) for row in summary.strategies])
    if summary.comparisons:
        theirs = "that" if summary.unit == "cost" else "those"
        heads = [("", "baseline"), ("closure", "ratio"), ("covered at", "its budget"), ("it got", "there at")]
        heads += [(first.strategy, "there at"), ("coverage", "ratio")]
        lines += ["", *_table(heads, [_comparison_cells(one) for one in summary.comparisons])]
        lines += [
            "",
            f"A ratio is the baseline's {summary.unit} over {theirs} of {first.strategy}.",
        ]
    if any(row.closed < len(seeds) for row in summary.strategies):
        lines.append("> and < mark bounds, and - what cannot be told: some runs ended with holes left.")
    return "\n".join(map(terminal_text, lines))


def _strategy_cells(row: Row, seeds: int) -> list[str]:
    low, high = row.closure_quartiles
    return [
        row.strategy,
        _amount(row.budget),
        f"{row.closed}/{seeds}",
        _count(row.closure),
        f"{_count(low)} to {_count(high)}" if row.closed else "-",
        *("-" if holes is None else f"{holes:,.1f}".removesuffix(".0") for holes in row.holes.values()),
        "-" if row.optimiser_seconds is None else f"{1000 * row.optimiser_seconds:.2f}",
    ]


def _comparison_cells(one: Comparison) -> list[str]:
    reached = [f"{one.baseline_covered:,}", _amount(one.baseline_simulations), _count(one.simulations)]
    return [one.baseline, _ratio(one.closure_ratio), *reached, _ratio(one.coverage_ratio)]


def _count(figure: Figure) -> str:
    return figure.relation.strip("=") + _amount(figure.value)


def _amount(value: float) -> str:
    """A cost may be small. A median of simulations is whole, or lies between two by quarters."""
    return f"{value:,.0f}" if value >= 100 or (value >= 1 and value * 4 % 1 == 0) else f"{value:.3g}"


def _ratio(figure: Figure | None) -> str:
    return f"{figure.relation.strip('=')}{figure.value:,.2f}x" if figure else "-"


def _table(heads: Sequence[tuple[str, str]], rows: Sequence[Sequence[str]]) -> list[str]:
    """Never cut to the terminal's width, since a cut figure is a wrong one."""
    lines = [*zip(*heads, strict=True), *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]) for name, *cells in lines]
