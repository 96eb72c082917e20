"""A regression's tests, and what an export saves, as the reports show them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cdgtool.analysis.suites.testlist import TestShare, holds_list, list_cost, missing_tests, test_shares
from cdgtool.report.screen import Screen, fitted
from cdgtool.report.wording import cost_text
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.testlist import TEST
from cdgtool.text import counted

if TYPE_CHECKING:
    from cdgtool.analysis.suites.regression import Test

TERMINAL_ROWS = 20
MOST_NAMED = 100


@dataclass(frozen=True)
class Tests:
    shares: list[TestShare]
    reseeds: dict[str, int]  # in the greedy export, which `campaign export` may still improve on
    suite_cost: float | None
    list_cost: float | None
    saving: str


def tests_of(record: CampaignRecord) -> Tests | None:
    if not record.settings.tests:
        return None
    if not (record.target & (record.tally.hits > 0)).any():
        return Tests(test_shares(record), reseeds(record, ()), None, list_cost(record), "")
    from cdgtool.analysis.suites.regression import select_regression  # SciPy's solvers are slow to load

    suite, today = select_regression(record, seconds=0), list_cost(record)
    said = f"{counted(len(suite.tests), 'run')} keep this coverage and every test. {saving(record, suite.cost, today)}"
    return Tests(test_shares(record), reseeds(record, suite.tests), suite.cost, today, said)


def reseeds(record: CampaignRecord, tests: Sequence[Test]) -> dict[str, int]:
    """The runs of each of the user's tests, with 0 for those that a suite does without."""
    runs: Counter[object] = Counter()
    for test in tests:
        runs[test.template[TEST]] += test.runs
    return {listed.name: runs[listed.name] for listed in record.settings.tests}


def saving(record: CampaignRecord, cost: float, today: float | None) -> str:
    settings = record.settings
    said = f"They cost {cost_text(settings, cost)}"
    if today is None or not cost:
        return f"{said}{', apart from the tests that never ran' * bool(today is None and missing_tests(record)[0])}."
    listed = f"today's list of {counted(sum(test.runs for test in settings.tests), 'run')}"
    verdict = f"a saving of {min(1 - cost / today, 0.99):.0%}" if cost < today else "so nothing is saved"
    caveat = "" if holds_list(record) or cost >= today else " That list has not run here in full, and may cover more."
    return f"{said}, and {listed} about {cost_text(settings, today)}: {verdict}.{caveat}"


def missing_test_lines(record: CampaignRecord) -> list[str]:
    """A sentence for the listed tests that never ran, and one for those that were broken in every run."""
    unrun, broken = missing_tests(record)
    lines = []
    for names, what in ((unrun, "never ran"), (list(broken), "could not run or left no coverage, in every run")):
        rest = f" and {len(names) - MOST_NAMED:,} more, which JSON and JUnit name" * (len(names) > MOST_NAMED)
        listed = counted(len(record.settings.tests), "listed test")
        lines += [f"{len(names):,} of {listed} {what}: {', '.join(names[:MOST_NAMED])}{rest}"] * bool(names)
    return lines


def test_fields(record: CampaignRecord) -> dict[str, Any]:
    """For JSON, which has them only where there are tests."""
    if (tests := tests_of(record)) is None:
        return {}
    rows = [
        {**vars(share), "only": [record.names[event] for event in share.only], "suite_runs": tests.reseeds[share.name]}
        for share in tests.shares
    ]
    unrun, broken = missing_tests(record)
    return {
        "tests": rows,
        "tests_never_run": unrun,
        "tests_always_broken": list(broken),
        "list_cost": tests.list_cost,
        "suite_cost": tests.suite_cost,
    }


def print_tests(screen: Screen, record: CampaignRecord) -> None:
    if (tests := tests_of(record)) is None:
        return
    shown = sorted(tests.shares, key=lambda share: -share.cost)[:TERMINAL_ROWS]
    rest = f"the {len(shown)} dearest of {len(tests.shares):,}; --format html or json has all"
    screen.heading("Tests", rest if len(shown) < len(tests.shares) else "")
    width = min(max(len(share.name) for share in shown), max(screen.width - 68, 12))
    heads = ("today", "runs", "failed", "cost", "first hits", "only it", "export")
    widths = (6, 6, 7, 12, 11, 8, 7)
    screen.line((f"  {'':{width}} " + " ".join(map(str.rjust, heads, widths)), "dim"))
    for share in shown:
        counts = share.listed_runs, share.runs, share.failed, share.first_hits, len(share.only)
        cells = [f"{count:,}" for count in (*counts, tests.reseeds[share.name])]
        cells.insert(3, cost_text(record.settings, share.cost) if share.runs else "-")
        screen.line(f"  {fitted(share.name, width)} " + " ".join(map(str.rjust, cells, widths)))
    for line in missing_test_lines(record):
        screen.line(("  Warning: ", "bold red"), line)
    if tests.saving:
        screen.line(("  Export: ", "bold"), tests.saving)
