"""The terminal report: one screen."""

from __future__ import annotations

import shlex
from collections import Counter
from typing import IO

import numpy as np

from cdgtool.analysis import summary
from cdgtool.analysis.failures.buckets import OF_DESIGN, Bucket, families
from cdgtool.analysis.groups import Group, groups
from cdgtool.analysis.holes.causes import causes_of, unexamined
from cdgtool.analysis.holes.forecast import Forecast, forecast
from cdgtool.analysis.holes.patterns import grouped_holes
from cdgtool.analysis.holes.untried import untried
from cdgtool.analysis.knobs.influence import influence
from cdgtool.config.settings import CommandSettings
from cdgtool.report import wording
from cdgtool.report.causes import first_few, print_rows, print_waived_but_hit, verdict_totals
from cdgtool.report.knob_values import breaking_lines, knob_labels
from cdgtool.report.screen import Part, Screen, fitted
from cdgtool.report.testlist import print_tests
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord
from cdgtool.text import counted, percent

_PANEL_ROWS = 6
_NOTICES = 3


def print_report(record: CampaignRecord, file: IO[str] | None = None) -> None:
    """Print to standard output, unless `file` is given."""
    screen, total, found = Screen(file), summary.totals(record), families(record)
    _headline(screen, record, total)
    if total.targets:
        _groups_and_curve(screen, record)
    print_tests(screen, record)
    _hardest(screen, record, total, 3 if found else 5 if total.covered == total.targets else 4)
    _holes(screen, record, 4 if found else 6)
    _failures(screen, record, [bucket for bucket in found if not bucket.known])
    _known_failures(screen, found)
    _notes(screen, record)


def _headline(screen: Screen, record: CampaignRecord, total: summary.Totals) -> None:
    holes = total.targets - total.covered
    screen.line(
        (f"{record.settings.name}: ", "bold"),
        (f"{total.covered:,} of {counted(total.targets, 'target')} covered", "bold yellow" if holes else "bold green"),
        f" ({percent(total.covered, total.targets)}), ",
        f"{total.waived:,} waived, " if total.waived else "",
        f"{counted(holes, 'hole')}; {wording.status(record)}",
    )
    print_waived_but_hit(screen, record)
    screen.line(
        f"{counted(total.simulations, 'simulation')} (",
        (wording.outcomes(total), "red" if total.failed else ""),
        f") and {total.imported:,} imported" if total.imported else ")",
        f" in {wording.duration(record.wall_seconds)}",
        f", at a cost of {wording.cost_text(record.settings, total.cost)}"
        if record.by_cost or not record.settings.cost_is_time
        else "",
        f"; {record.settings.search.strategy}; goal: {wording.goal(record)}",
    )


def _groups_and_curve(screen: Screen, record: CampaignRecord) -> None:
    left_width = screen.width * 11 // 20
    left = _group_lines(groups(record), left_width - 2, screen.unicode)
    right = _curve_lines(record, max(screen.width - left_width, 20), screen.unicode)
    screen.line()
    screen.line(("Coverage by group".ljust(left_width), "bold"), ("Closure curve", "bold"))
    for row in range(_PANEL_ROWS):
        screen.line(*(left[row] if row < len(left) else [" " * (left_width - 2)]), "  ", *right[row])


def _group_lines(found: list[Group], width: int, unicode: bool) -> list[list[Part]]:
    if len(found) > _PANEL_ROWS:
        found, rest = found[: _PANEL_ROWS - 1], found[_PANEL_ROWS - 1 :]
        found.append(Group(f"{len(rest):,} more groups", sum(g.targets for g in rest), sum(g.covered for g in rest)))
    counts = [f"{group.covered:,}/{group.targets:,}" for group in found]
    count_width = max(map(len, counts))
    name_width = max(min(max(len(group.name) for group in found), width - count_width - 16), 8)
    bar_width = max(width - name_width - count_width - 11, 0)
    lines: list[list[Part]] = []
    for group, count in zip(found, counts, strict=True):
        full = bar_width * group.covered // group.targets
        lines.append(
            [
                f"  {fitted(group.name, name_width)} ",
                (("━" if unicode else "#") * full, "green"),
                (("╌" if unicode else ".") * (bar_width - full), "red"),
                f" {count:>{count_width}} {percent(group.covered, group.targets):>6}",
            ]
        )
    return lines


def _curve_lines(record: CampaignRecord, width: int, unicode: bool) -> list[list[Part]]:
    curve, targets = summary.even_curve(record), int(record.target.sum())
    rows, top = _PANEL_ROWS - 1, f"{targets:,}"
    columns = width - len(top) - 2
    blocks = " ▁▂▃▄▅▆▇█" if unicode else " ...:::##"
    eighths = 8 * rows * curve[np.linspace(0, len(curve) - 1, columns).round().astype(int)] // targets
    lines: list[list[Part]] = []
    for row in reversed(range(rows)):
        label = top if row == rows - 1 else "0" if row == 0 else ""
        cells = "".join(blocks[level] for level in np.clip(eighths - 8 * row, 0, 8))
        lines.append([(f"{label:>{len(top)}} ", "dim"), (cells, "cyan")])
    cost = wording.cost_text(record.settings, summary.cost_curve(record)[-1])
    end = f"cost {cost}" if record.by_cost else counted(len(curve) - 1, "simulation")
    return [*lines, [(f"{'':{len(top)}} 0{end:>{columns - 1}}", "dim")]]


def _hardest(screen: Screen, record: CampaignRecord, total: summary.Totals, rows: int) -> None:
    events = summary.hardest_events(record, rows).tolist()
    if not events:
        return
    if record.claims:
        screen.heading("Hardest events", "proven lower bound on the probability under the best template")
        claims = [record.claims[event] for event in events]
        figures = [f"{wording.probability(claim.lower_bound):>7} {claim.hits:>4}/{claim.runs:<4}" for claim in claims]
    else:
        screen.heading("Hardest events", "observed probability over this campaign's templates")
        hits = record.tally.hits[events].tolist()
        figures = [f"{wording.probability(count / total.passing):>7} {counted(count, 'hit'):<7}" for count in hits]
    for event, figure in zip(events, figures, strict=True):
        screen.line((f" {figure} ", "cyan"), record.names[event])


def _holes(screen: Screen, record: CampaignRecord, rows: int) -> None:
    holes = int(record.holes.sum())
    if not holes:
        return
    unseen = untried(record)
    if found := [one for one in causes_of(record) if one.holes]:
        screen.heading(f"Holes left: {holes:,}", verdict_totals(record, found))
        print_rows(screen, found[:rows], brief=True)
        if found[rows:]:
            screen.line((f"  and {counted(len(found) - rows, 'more cause')}: see `cdgtool campaign holes`", "dim"))
    else:
        screen.heading(f"Holes left: {holes:,}", "they may need what was not tried" if unseen else "not yet examined")
        _patterns(screen, record, rows)
    if unseen:
        screen.line(("  Not tried: ", "bold"), first_few(unseen, screen.width - 28))


def _patterns(screen: Screen, record: CampaignRecord, rows: int) -> None:
    grouped = grouped_holes(record, rows) if record.holes.sum() > rows else None
    patterns = grouped.groups if grouped else ()
    others = grouped.others if grouped else [record.names[event] for event in np.flatnonzero(record.holes)]
    singles = others[: rows - len(patterns)]
    for group in patterns:
        described = f"  {group.description}" if group.description != group.pattern else ""
        fits = len(group.pattern + described) + 16 <= screen.width
        screen.line((f"  {counted(group.holes, 'hole'):>12}  ", "yellow"), group.pattern, (described * fits, "dim"))
    for name in singles:
        screen.line(" " * (16 if patterns else 2), name)
    if more := len(others) - len(singles):
        screen.line((f"  and {more:,} more: see --format html or json", "dim"))


def _failures(screen: Screen, record: CampaignRecord, found: list[Bucket]) -> None:
    if not found:
        return
    shown = found[:3]
    rest = f"{len(shown)} of {len(found):,} buckets; --format html or json has all" if found[3:] else ""
    screen.heading("Failures", rest)
    for bucket in shown:
        kind = f"  {len(bucket.simulations):,} x {wording.OUTCOMES[bucket.status]}"
        kind += f" in {len(bucket.members):,} buckets: " if bucket.family else ": "
        screen.line(
            (kind, "red" if bucket.status == Status.FAILED else "yellow"),
            fitted(bucket.signature, max(2 * screen.width - len(kind), 40)),
        )
        screen.line(("    reproduce: ", "dim"), wording.replay_command(record, bucket.quickest.number))
        if bucket is shown[0] and bucket.status in OF_DESIGN:
            hunt = wording.replay_command(record, bucket.quickest.number, "hunt") + " --family" * bucket.family
            screen.line(("    hunt:      ", "dim"), hunt)


def _known_failures(screen: Screen, found: list[Bucket]) -> None:
    counts = Counter(bucket.known.reason for bucket in found if bucket.known for _ in bucket.simulations)
    if counts:
        listed = [f"{count:,} x {reason}" for reason, count in counts.most_common()]
        screen.line()
        screen.line(("Known failures: ", "bold"), first_few(listed, 2 * screen.width - 30))


def _notes(screen: Screen, record: CampaignRecord) -> None:
    notes = []
    if prediction := forecast(record):
        notes.append(("Prediction", wording.forecast(prediction)))
    if len(stray := summary.excluded_but_hit(record)):
        notes.append(("Excluded, but hit", first_few([record.names[event] for event in stray], screen.width - 30)))
    for label, limits in breaking_lines(record).items():
        notes += [(label, f"{limit}: {limits[limit]}") for limit in list(limits)[:_NOTICES]]
        if rest := list(limits)[_NOTICES:]:
            notes.append((label, first_few(rest, 2 * screen.width - len(label) - 14)))
    if knobs := influence(record):
        labels = knob_labels(record.settings)
        idle = "Knobs shown to do nothing" + " (or too little to see in so few simulations)" * knobs.thin
        for label, names in ((idle, knobs.idle), ("Knobs whose effect is not known", knobs.unknown)):
            if names:
                notes.append((label, first_few([labels[name] for name in names], screen.width - len(label) - 14)))
    notes += [("Notice", notice) for notice in record.notices[:_NOTICES]]
    if record.notices[_NOTICES:]:
        notes.append(("Notice", f"{len(record.notices) - _NOTICES:,} more: see --format html or json"))
    if record.tally.hits.any():
        verb = "holes" if _has_stalled(record, prediction) else "export"
        notes.append(("Next", f"cdgtool campaign {verb} {shlex.quote(str(record.folder))}"))
    if notes:
        screen.line()
    for label, note in notes:
        screen.line((f"{label}: ", "bold"), note)


def _has_stalled(record: CampaignRecord, prediction: Forecast | None) -> bool:
    """Whether most of the holes that nobody has examined would outlast as many simulations again."""
    has_ended = record.status in ("budget", "plateau") and isinstance(record.settings.simulator, CommandSettings)
    return has_ended and unexamined(record) > (2 * prediction.expected if prediction else 0)
