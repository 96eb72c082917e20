"""The HTML report: one file that fetches nothing."""

from __future__ import annotations

import math
import os
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from cdgtool import __version__
from cdgtool.analysis import summary
from cdgtool.analysis.failures.buckets import families
from cdgtool.analysis.failures.hunts import hunts_of
from cdgtool.analysis.groups import groups
from cdgtool.analysis.holes.causes import assumptions_of, causes_of
from cdgtool.analysis.holes.crosses import crosses
from cdgtool.analysis.holes.forecast import Forecast, forecast
from cdgtool.analysis.holes.patterns import grouped_holes
from cdgtool.analysis.holes.untried import untried
from cdgtool.analysis.knobs.influence import influence
from cdgtool.analysis.knobs.top_templates import top_templates
from cdgtool.discovery import exchange
from cdgtool.report import causes, hunt, knob_values, wording
from cdgtool.report.commands import bare_command
from cdgtool.report.templating import template_named
from cdgtool.report.testlist import missing_test_lines, tests_of
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import default_template
from cdgtool.text import counted, percent, plain_lines, terminal_text

_MOST = {"groups": 500, "patterns": 50, "holes": 100, "buckets": 100, "crosses": 200, "templates": 8, "excluded": 100}
_MOST["causes"] = 300  # of each verdict
_CURVE_POINTS = 600
_STATES = ("hole", "covered", "not a target", "excluded", "waived")


def html_report(record: CampaignRecord, beside: Path | None = None) -> str:
    """Links to traces start at the folder `beside`, where the page is to lie. With none they are absolute."""

    def link(trace: str) -> str:
        path = (record.folder / trace).resolve()
        return quote(os.fsencode(f"./{os.path.relpath(path, beside.resolve())}")) if beside else path.as_uri()

    explained = causes_of(record)
    prediction, total, settings = forecast(record), summary.totals(record), record.settings
    found, (hunts, unreadable) = families(record), hunts_of(record)
    page = template_named("report.html.j2").render(
        record=record,
        version=__version__,
        total=total,
        prediction=prediction,
        groups=groups(record),
        holes=grouped_holes(record, _MOST["patterns"]),
        explained=explained,
        assumptions=assumptions_of(explained),
        causes=causes,
        link=link,
        wrongly_waived=summary.waived_but_hit(record),
        missing_tests=missing_test_lines(record),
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
        counted=counted,
        percent=percent,
        text=terminal_text,
        bare_command=bare_command,
    )
    return plain_lines(page)


def _script_data(record: CampaignRecord, total: summary.Totals, prediction: Forecast | None) -> dict[str, Any]:
    """Events go in columns, which keeps the file small and its parsing quick."""
    curve = summary.closure_curve(record)
    spent = np.unique(np.linspace(0, len(curve) - 1, _CURVE_POINTS).round().astype(int))
    states = np.select([record.holes, record.target, record.standing.waived, ~record.excluded], [0, 1, 4, 2], 3)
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
        "causes": (record.standing.cause + 1).tolist() if record.standing.causes else None,
        "verdicts": [None, *(cause.verdict.value for cause in record.standing.causes)],
        "hits": record.tally.hits.tolist(),
        "first": record.tally.first_hit.tolist(),
        "proven": {event: math.floor(1000 * claim.lower_bound) / 1000 for event, claim in record.claims.items()},
        "crosses": [
            {"name": cross.name, "events": cross.events, "attributes": [vars(each) for each in cross.attributes]}
            for cross in found[: _MOST["crosses"]]
        ],
    }
