"""The JSON report. Fields may be added under `format: 1`, but none is renamed or taken away."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cdgtool.analysis import summary
from cdgtool.analysis.failures.buckets import Bucket, buckets, families
from cdgtool.analysis.failures.hunts import hunts_of
from cdgtool.analysis.groups import groups
from cdgtool.analysis.holes.causes import causes_of
from cdgtool.analysis.holes.forecast import forecast
from cdgtool.analysis.holes.patterns import grouped_holes
from cdgtool.analysis.holes.untried import untried
from cdgtool.analysis.knobs.breaking import breaking_and_suspect_knobs
from cdgtool.analysis.knobs.influence import influence
from cdgtool.report import wording
from cdgtool.report.causes import cause_fields
from cdgtool.report.commands import command_of
from cdgtool.report.hunt import hunt_fields
from cdgtool.report.knob_values import change_fields
from cdgtool.report.testlist import test_fields
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord

FORMAT = 1
MOST_HOLE_GROUPS = 100


def json_report(record: CampaignRecord) -> str:
    total, prediction, knobs = summary.totals(record), forecast(record), influence(record)
    found, (hunts, unreadable) = buckets(record), hunts_of(record)
    breaking, suspect = breaking_and_suspect_knobs(record)
    curve, costs = summary.closure_curve(record), summary.cost_curve(record).tolist()
    steps = np.union1d([0, len(curve) - 1], np.flatnonzero(np.diff(curve)) + 1).tolist()
    return readable_json(
        {
            "format": FORMAT,
            "name": record.settings.name,
            "status": record.status,
            "stop_reason": wording.status(record),
            "strategy": record.settings.search.strategy,
            "budget": record.settings.search.budget,
            "goal": asdict(record.settings.goal),
            "simulations": total.simulations,
            "imported": total.imported,
            "failed": total.failed,
            "outcomes": {status.value: total.outcomes[status] for status in Status},
            "targets": total.targets,
            "covered": total.covered,
            "percent": total.percent,
            "waived": total.waived,
            "open": total.targets - total.covered,
            "seconds": {
                "wall": record.wall_seconds,
                "search": record.search_seconds,
                "simulation": sum(each.seconds for each in record.simulations if not each.imported),
            },
            "cost": total.cost,
            "cost_budget": record.settings.search.cost_budget,
            "source": dict(record.provenance),
            **test_fields(record),
            "forecast": prediction and asdict(prediction),
            "knobs_without_effect": knobs and knobs.idle,
            "knobs_not_known": knobs and knobs.unknown,
            "breaking_knobs": [asdict(knob) for knob in breaking],
            "suspect_knobs": [asdict(knob) for knob in suspect],
            "untried": untried(record),
            **({"sites_not_drawn": summary.undrawn_sites(record)} if record.settings.discovery else {}),
            "notices": [*record.notices, *unreadable],
            "failures": [bucket_fields(record, bucket) for bucket in found if not bucket.known],
            "failure_families": [
                {**bucket_fields(record, one), "buckets": [member.signature for member in one.members]}
                for one in families(record)
                if one.family
            ],
            "known_failures": [
                {**bucket_fields(record, bucket), **asdict(bucket.known)} for bucket in found if bucket.known
            ],
            "hunts": [hunt_fields(findings) for findings in hunts],
            "groups": [asdict(group) for group in groups(record)],
            "hole_groups": [asdict(group) for group in grouped_holes(record, MOST_HOLE_GROUPS).groups],
            "holes": [record.names[event] for event in np.flatnonzero(record.holes).tolist()],
            "excluded_but_hit": [record.names[event] for event in summary.excluded_but_hit(record).tolist()],
            "waived_but_hit": summary.waived_but_hit(record),
            "causes": [cause_fields(record, one) for one in causes_of(record)],
            "closure": [
                {"simulations": step, "covered": int(curve[step]), **({"cost": costs[step]} if record.by_cost else {})}
                for step in steps
            ],
            "events": event_fields(record),
        }
    )


def readable_json(document: dict[str, Any]) -> str:
    """One line per field and per item of a list: it suits grep and diff, and is far quicker than `indent`."""

    def value_text(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n    " + _item_lines(value) + "\n  ]"
        return json.dumps(value)

    return "{\n" + ",\n".join(f"  {json.dumps(key)}: {value_text(value)}" for key, value in document.items()) + "\n}\n"


def _item_lines(items: list[Any]) -> str:
    """One call for all the items, with a marker between them: a call for each takes three times as long."""
    marked = [part for item in items for part in (item, math.nan)][:-1]
    lines = json.dumps(marked)[1:-1].split(", NaN, ")
    return ",\n    ".join(lines if len(lines) == len(items) else map(json.dumps, items))


def event_fields(record: CampaignRecord) -> list[dict[str, Any]]:
    passing = len(summary.passing_rows(record))
    columns: tuple[NDArray[Any], ...] = (
        record.target,
        record.excluded,
        record.covered_at,
        record.tally.hits,
        record.tally.first_hit,
    )
    columns += (record.standing.waived,)
    events: list[dict[str, Any]] = [
        {
            "name": name,
            "target": target,
            "hits": hits,
            "first_hit": first_hit or None,
            "covered": covered_at > 0,
            "covered_at": covered_at or None,
            "excluded": excluded,
            "waived": waived,
            "verdict": None,
            "hit_rate": round(hits / passing, 8) if passing else None,
        }
        for name, target, excluded, covered_at, hits, first_hit, waived in zip(
            record.names, *(column.tolist() for column in columns), strict=True
        )
    ]
    for one in causes_of(record):
        for event in one.holes + one.waived:
            events[event] |= {"verdict": one.verdict.value, "cause": one.id}
    for event, claim in record.claims.items():
        events[event]["best_template"] = claim.template
        events[event]["proof"] = {"hits": claim.hits, "runs": claim.runs, "lower_bound": claim.lower_bound}
    return events


def bucket_fields(record: CampaignRecord, bucket: Bucket) -> dict[str, Any]:
    quickest = bucket.quickest
    return {
        "outcome": bucket.status.value,
        "signature": bucket.signature,
        "count": len(bucket.simulations),
        "simulations": [simulation.number for simulation in bucket.simulations],
        "quickest": {
            "simulation": quickest.number,
            "error": quickest.error,
            "seconds": quickest.seconds,
            "cost": quickest.cost,
            "seed": quickest.seed,
            "template": quickest.template,
            **change_fields(record.settings, quickest.template),
            "folder": quickest.folder,
            "replay": wording.replay_command(record, quickest.number),
            "command": command_of(record.settings, quickest.template, quickest.seed),
        },
    }
