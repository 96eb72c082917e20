"""What changed between two campaigns, for the terminal and as JSON."""

from __future__ import annotations

from dataclasses import asdict
from typing import IO, Any

from cdgtool.analysis.failures.buckets import Bucket
from cdgtool.analysis.failures.diff import Diff
from cdgtool.analysis.summary import totals
from cdgtool.report import wording
from cdgtool.report.json_report import bucket_fields, readable_json
from cdgtool.report.screen import Screen
from cdgtool.store.record import CampaignRecord
from cdgtool.text import counted

FORMAT = 1
ROWS = 10


def diff_json(old: CampaignRecord, new: CampaignRecord, diff: Diff) -> str:
    return readable_json(
        {
            "format": FORMAT,
            "old": _side(old),
            "new": _side(new),
            "gained": diff.gained,
            "lost": [loss.name for loss in diff.losses],
            "really_lost": [loss.name for loss in diff.real_losses],
            "losses": [asdict(loss) for loss in diff.losses],
            "added": diff.added,
            "removed": diff.removed,
            "new_failures": [bucket_fields(new, bucket) for bucket in diff.new_failures],
            "vanished_failures": [
                {**bucket_fields(old, one.bucket), "passed_again": one.passed_again} for one in diff.vanished_failures
            ],
        }
    )


def _side(record: CampaignRecord) -> dict[str, Any]:
    total = totals(record)
    return {
        "folder": str(record.folder),
        "name": record.settings.name,
        "status": record.status,
        "simulations": total.simulations,
        "failed": total.failed,
        "targets": total.targets,
        "covered": total.covered,
        "cost": total.cost,
        "source": dict(record.provenance),
    }


def print_diff(old: CampaignRecord, new: CampaignRecord, diff: Diff, file: IO[str] | None = None) -> None:
    screen = Screen(file)
    for label, record in (("old", old), ("new", new)):
        total, source = totals(record), wording.provenance(record)
        screen.line(
            (f"{label} {record.folder}: ", "bold"),
            f"{total.covered:,} of {counted(total.targets, 'target')}, {counted(total.simulations, 'simulation')}, ",
            f"cost {wording.cost_text(record.settings, total.cost)}",
            f"; {source}" if source else "",
            f"; {wording.status(record)}" if record.status in ("running", "interrupted") else "",
        )
    real = diff.real_losses
    unlucky = diff.losses[len(real) :]
    screen.line(
        f"{len(diff.gained):,} gained, ",
        (f"{len(real):,} really lost", "bold red" if real else ""),
        f", {len(unlucky):,} perhaps only missed; {counted(len(diff.new_failures), 'new failure')}, ",
        f"{len(diff.vanished_failures):,} vanished",
    )
    for title, note, losses in (
        ("Really lost", "hit too often or too surely before to be missed by chance", real),
        ("Perhaps only missed", "too rare to tell from bad luck", unlucky),
    ):
        lines = [f"{loss.name}  ({loss.old_hits:,} -> {counted(loss.new_hits, 'hit')})" for loss in losses]
        _section(screen, title, lines, note)
    _section(screen, "Gained", diff.gained)
    _section(screen, "New targets", diff.added)
    _section(screen, "No longer targets", diff.removed, "gone from the coverage files, excluded or waived")
    replays = (wording.replay_command(new, bucket.quickest.number) for bucket in diff.new_failures)
    lines = [
        f"{_failure(bucket)}; reproduce: {replay}" for bucket, replay in zip(diff.new_failures, replays, strict=True)
    ]
    _section(screen, "New failures", lines)
    said = {True: "its seed passes now", False: "its seed has not passed, so it may still be there"}
    _section(
        screen,
        "Vanished failures",
        [f"{_failure(one.bucket)}; {said[one.passed_again]}" for one in diff.vanished_failures],
    )


def _failure(bucket: Bucket) -> str:
    kind = f"known ({bucket.known.reason})" if bucket.known else wording.OUTCOMES[bucket.status]
    return f"{len(bucket.simulations):,} x {kind}: {bucket.signature}"


def _section(screen: Screen, title: str, lines: list[str], note: str = "") -> None:
    if lines:
        screen.heading(f"{title}: {len(lines):,}", note)
        for line in lines[:ROWS]:
            screen.line(f"  {line}")
        if lines[ROWS:]:
            screen.line((f"  and {len(lines) - ROWS:,} more: see --format json", "dim"))
