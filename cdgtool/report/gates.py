"""The gates that a CI job can ask for. Each judges every simulation by its own error line."""

from __future__ import annotations

from typing import TYPE_CHECKING

from cdgtool.analysis.failures.buckets import buckets
from cdgtool.analysis.summary import totals, waived_but_hit
from cdgtool.errors import GateMissed
from cdgtool.report.testlist import missing_test_lines
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord
from cdgtool.text import counted, percent, some, terminal_text

if TYPE_CHECKING:
    from cdgtool.analysis.failures.diff import Diff


def check_gates(
    record: CampaignRecord,
    fail_under: float | None = None,
    fail_on_failures: bool = False,
    fail_on_timeouts: bool = False,
    fail_on_missing_tests: bool = False,
) -> None:
    """Raise `GateMissed`, naming each gate that the campaign misses."""
    total = totals(record)
    missed = []
    if fail_under is not None and not total.percent >= fail_under:
        reached = percent(total.covered, total.targets)
        counts = f"{total.covered:,} of {total.targets:,} targets" + f", {total.waived:,} waived" * bool(total.waived)
        missed.append(f"coverage is {reached} ({counts}), under {fail_under:g}%")
    if fail_under is not None and (names := waived_but_hit(record)):
        missed.append(f"{counted(len(names), 'waived event')} hit, so a waiver is wrong: {some(names)}")
    if fail_on_failures and (failures := _unexcused(record, Status.FAILED)):
        missed.append(f"the design failed in {counted(failures, 'simulation')}")
    if fail_on_timeouts and (hangs := _unexcused(record, Status.TIMEOUT)):
        missed.append(f"{counted(hangs, 'simulation')} timed out")
    if fail_on_missing_tests:
        missed += missing_test_lines(record)
    _raise_for(missed)


def check_diff_gates(new: CampaignRecord, diff: Diff, fail_on_lost: bool, fail_on_new_failures: bool) -> None:
    missed = []
    if fail_on_lost and diff.real_losses:
        missed.append(f"{counted(len(diff.real_losses), 'target')} really lost")
    if fail_on_lost and diff.losses and not new.tally.hits.any():
        missed.append("the new campaign has hit nothing")
    if fail_on_new_failures and (unknown := [bucket for bucket in diff.new_failures if not bucket.known]):
        missed.append(counted(len(unknown), "new failure"))
    _raise_for(missed)


def _unexcused(record: CampaignRecord, status: Status) -> int:
    return sum(len(one.simulations) for one in buckets(record) if one.status is status and not one.known)


def _raise_for(missed: list[str]) -> None:
    if missed:
        raise GateMissed("\n".join(terminal_text(f"gate missed: {reason}") for reason in missed))
