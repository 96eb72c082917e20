"""The gates that a CI job can ask for."""

from __future__ import annotations

from cdgtool.analysis.failures.buckets import buckets
from cdgtool.analysis.summary import totals
from cdgtool.errors import GateMissed
from cdgtool.report.counts import counted, percent
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord


def check_gates(record: CampaignRecord, fail_under: float | None = None, fail_on_failures: bool = False) -> None:
    """Raise `GateMissed`, naming each gate that the campaign misses."""
    total = totals(record)
    missed = []
    if fail_under is not None and not total.percent >= fail_under:
        reached = percent(total.covered, total.targets)
        missed.append(f"coverage is {reached} ({total.covered:,} of {total.targets:,} targets), under {fail_under:g}%")
    found = buckets(record) if fail_on_failures else []
    if failures := sum(len(one.simulations) for one in found if one.status is Status.FAILED and not one.known):
        missed.append(f"the design failed in {counted(failures, 'simulation')}")
    if missed:
        raise GateMissed("\n".join(f"gate missed: {reason}" for reason in missed))
