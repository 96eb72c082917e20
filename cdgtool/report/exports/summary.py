"""What an export is, in a few sentences: for the terminal and for the head of each file."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from functools import partial

from cdgtool.analysis.failures.hunts import HuntSuite
from cdgtool.analysis.suites.regression import Regression
from cdgtool.analysis.suites.seed_free import SeedFreeSuite
from cdgtool.analysis.suites.testlist import list_cost
from cdgtool.report import wording
from cdgtool.report.testlist import reseeds, saving
from cdgtool.store.record import CampaignRecord
from cdgtool.text import counted, percent, terminal_text

Suite = Regression | SeedFreeSuite


def describe(record: CampaignRecord, suite: Suite) -> list[str]:
    if isinstance(suite, HuntSuite):
        return _hunted(suite)
    covered = counted(suite.covered, "covered event" if suite.all_events else "covered target")
    lines = _exact(record, suite, covered) if isinstance(suite, Regression) else _seed_free(suite, covered)
    if record.settings.tests or not record.settings.cost_is_time:
        today = list_cost(record)
        is_dear = isinstance(suite, SeedFreeSuite) and today is not None and suite.cost >= today
        advice = " They aim at the campaign's coverage, not the list's; a smaller --runs costs less." * is_dear
        lines[1:1] = textwrap.wrap(saving(record, suite.cost, today) + advice, 116)
    if record.settings.tests:
        runs = reseeds(record, suite.tests)
        changes = (f"{test.name} {test.runs:,} -> {runs[test.name]:,}" for test in record.settings.tests)
        said = [f"Runs of each test: {'; '.join(changes)}.".replace(" -> ", "->")]
        if suite.spare:
            said.append(
                f"One run each, though they add no coverage (--drop-tests drops them): {', '.join(suite.spare)}."
            )
        if names := left_out(record, suite):
            said.append(f"Left out, with whatever they check that no bin shows: {', '.join(names)}.")
        wrapper = textwrap.TextWrapper(116, break_on_hyphens=False, break_long_words=False)
        lines += [line for text in said for line in wrapper.wrap(terminal_text(text))]
    if record.status == "running":
        lines.append("The campaign is still running: this is its coverage so far.")
    return lines


def left_out(record: CampaignRecord, suite: Suite) -> list[str]:
    """The listed tests that a suite does without. Hunted tests join the list, and replace none."""
    return [
        name for name, runs in reseeds(record, suite.tests).items() if not runs and not isinstance(suite, HuntSuite)
    ]


def comment(record: CampaignRecord, suite: Suite, marker: str, *usage: str) -> str:
    lines = [f"From the cdgtool campaign {record.settings.name}.", *describe(record, suite), *usage]
    return "".join(f"{marker} {terminal_text(line)}".rstrip() + "\n" for line in lines)


def _exact(record: CampaignRecord, suite: Regression, covered: str) -> list[str]:
    reached = suite.seconds if suite.by_time else len(suite.tests)
    size: Callable[[float], str] = wording.duration if suite.by_time else "{:,}".format
    better = "quicker" if suite.by_time else "smaller"
    if suite.by_cost:
        reached, size, better = suite.cost, partial(wording.cost_text, record.settings), "cheaper"
    proof = f", so none is {better}" if reached <= suite.lower_bound * 1.001 else ""
    runs = counted(len(suite.tests), "run" if record.settings.tests else "test")
    lines = [
        f"{runs} for all {covered}; run time {wording.duration(suite.seconds)}.",
        f"Greedy cover: {size(suite.greedy)}. Lower bound: {size(suite.lower_bound)}{proof}.",
    ]
    if suite.imported:
        lines.append(f"Imported, and so never run with this command: {counted(suite.imported, 'test')}.")
    return lines


def _hunted(suite: HuntSuite) -> list[str]:
    lines = [f"{counted(len(suite.tests), 'hunted test')}, {counted(suite.runs, 'run')} in all, on any seeds."]
    for test, hunt in zip(suite.tests, suite.hunts, strict=True):
        failed = f"{hunt.proof.failures:,} of {counted(hunt.proof.runs, 'run')}"
        lines.append(terminal_text(f"{test.name} failed in {failed} of its hunt: {hunt.facts.signature}"))
    return lines


def _seed_free(suite: SeedFreeSuite, covered: str) -> list[str]:
    return [
        f"{counted(len(suite.tests), 'template')}, {counted(suite.runs, 'run')} in all, on any seeds.",
        f"Prediction: about {suite.expected:,} of the {covered} ({percent(suite.expected, suite.covered)}).",
        "`cdgtool campaign replay` checks that on fresh seeds.",
    ]
