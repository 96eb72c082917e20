"""The HTML report: one file that fetches nothing."""

from __future__ import annotations

import math
import shlex
from dataclasses import asdict
from typing import Any

import numpy as np

from cdgtool import __version__
from cdgtool.analysis import summary
from cdgtool.analysis.failures.buckets import buckets
from cdgtool.analysis.failures.hunts import hunts_of
from cdgtool.analysis.groups import groups
from cdgtool.analysis.holes.crosses import crosses
from cdgtool.analysis.holes.forecast import Forecast, forecast
from cdgtool.analysis.holes.patterns import grouped_holes
from cdgtool.analysis.holes.untried import untried
from cdgtool.analysis.knobs.influence import influence
from cdgtool.analysis.knobs.top_templates import top_templates
from cdgtool.discovery import exchange
from cdgtool.report import counts, hunt, knob_values, wording
from cdgtool.report.commands import bare_command
from cdgtool.report.escape import plain_lines, terminal_text
from cdgtool.report.templating import template_named
from cdgtool.report.testlist import tests_of
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import default_template

_MOST = {"groups": 500, "patterns": 50, "holes": 100, "buckets": 100, "crosses": 200, "templates": 8, "excluded": 100}
_CURVE_POINTS = 600
_STATES = ("hole", "covered", "not a target", "excluded")


def html_report(record: CampaignRecord) -> str:
    prediction, total, settings = forecast(record), summary.totals(record), record.settings
    found, (hunts, unreadable) = buckets(record), hunts_of(record)
    page = template_named("report.html.j2").render(
        record=record,
        version=__version__,
        total=total,
        prediction=prediction,
        groups=groups(record),
        holes=grouped_holes(record, _MOST["patterns"]),
        stray=summary.excluded_but_hit(record).tolist(),
        buckets=[bucket for bucket in found if not bucket.known],
        known=[bucket for bucket in found if bucket.known],
        hunts=hunts,
        unreadable=unreadable,
        hunt=hunt,
        influence=influence(record),
        untried=untried(record),
        breaking=knob_values.breaking_lines(record),
        defaults=exchange.split(default_template(settings.knobs), settings.knobs, settings.discovery)[0],
        labels=knob_values.knob_labels(settings),
        undrawn=summary.undrawn_sites(record),
        knobs=knob_values,
        templates=top_templates(record, _MOST["templates"]),
        simulated=sum(simulation.seconds for simulation in record.simulations),
        data=_script_data(record, total, prediction),
        tests=tests_of(record),
        most=_MOST,
        wording=wording,
        counted=counts.counted,
        percent=counts.percent,
        text=terminal_text,
        bare_command=bare_command,
    )
    return plain_lines(page)


def _script_data(record: CampaignRecord, total: summary.Totals, prediction: Forecast | None) -> dict[str, Any]:
    """Events go in columns, which keeps the file small and its parsing quick."""
    curve = summary.closure_curve(record)
    spent = np.unique(np.linspace(0, len(curve) - 1, _CURVE_POINTS).round().astype(int))
    states = np.select([record.holes, record.target, ~record.excluded], [0, 1, 2], 3)
    found = crosses(record.names, np.flatnonzero(~record.excluded).tolist())
    found.sort(key=lambda cross: not record.target[cross.events].any())
    return {
        "folder": shlex.quote(str(record.folder)),
        "targets": total.targets,
        "passing": total.passing,
        "curve": [
            (summary.cost_curve(record)[spent].round(3) if record.by_cost else spent).tolist(),
            curve[spent].tolist(),
        ],
        "unit": ("seconds" if record.settings.cost_is_time else "units of cost") if record.by_cost else "simulations",
        "forecast": prediction and asdict(prediction),
        "stateNames": _STATES,
        "names": record.names,
        "spelt": {event: terminal_text(name) for event, name in enumerate(record.names) if not name.isprintable()},
        "states": states.tolist(),
        "hits": record.tally.hits.tolist(),
        "first": record.tally.first_hit.tolist(),
        "proven": {event: math.floor(1000 * claim.lower_bound) / 1000 for event, claim in record.claims.items()},
        "crosses": [
            {"name": cross.name, "events": cross.events, "attributes": [vars(each) for each in cross.attributes]}
            for cross in found[: _MOST["crosses"]]
        ],
    }
