"""The export as JSON or YAML."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import yaml

from cdgtool.analysis.failures.hunts import HuntSuite
from cdgtool.analysis.suites.regression import Regression, Test
from cdgtool.analysis.suites.testlist import list_cost
from cdgtool.discovery import exchange
from cdgtool.report.commands import as_command, command_of
from cdgtool.report.exports.summary import Suite, comment, left_out
from cdgtool.report.json_report import readable_json
from cdgtool.report.knob_values import change_fields
from cdgtool.report.testlist import reseeds
from cdgtool.simulators.invocation import placeholder_values
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.testlist import ARGS, TEST

FORMAT = 1


def json_export(record: CampaignRecord, suite: Suite) -> str:
    return readable_json(_document(record, suite))


def yaml_export(record: CampaignRecord, suite: Suite) -> str:
    return comment(record, suite, "#") + yaml.safe_dump(_document(record, suite), sort_keys=False, width=1 << 30)


def plusargs_of(record: CampaignRecord, test: Test) -> list[str]:
    """Discovered knobs are spelt out, for source that holds `knobs patch`."""
    settings = record.settings.with_mirror_in(None)
    settings = replace(settings, simulator=as_command(settings))
    steered = exchange.split(test.template, settings.knobs, settings.discovery)[1]
    discovered = exchange.plusargs(steered, settings.discovery, ".") if settings.discovery else []
    return [*placeholder_values(settings, test.template, "", ".")["plusargs"], *discovered]


def _document(record: CampaignRecord, suite: Suite) -> dict[str, Any]:
    figures: dict[str, Any]
    if isinstance(suite, Regression):
        unit = "seconds" if suite.by_time else "cost" if suite.by_cost else "tests"
        figures = {
            "minimised": unit,
            "greedy": suite.greedy,
            "lower_bound": suite.lower_bound,
            "seconds": suite.seconds,
        }
    else:
        figures = {"runs": suite.runs, "expected": suite.expected}
    return {
        "format": FORMAT,
        "name": record.settings.name,
        "seed_free": not isinstance(suite, Regression),
        "all_events": suite.all_events,
        "covered": suite.covered,
        **figures,
        **({} if isinstance(suite, HuntSuite) else {"cost": suite.cost}),
        **({"list_cost": list_cost(record), "reseeds": reseeds(record, suite.tests)} if record.settings.tests else {}),
        **({"left_out": left_out(record, suite)} if record.settings.tests else {}),
        "tests": [_test(record, test) for test in suite.tests],
    }


def _listed(record: CampaignRecord, test: Test) -> dict[str, Any]:
    if not record.settings.tests:
        return {}
    seed = "{seed}" if test.seed is None else str(test.seed)
    values = placeholder_values(record.settings.with_mirror_in(None), test.template, seed, ".")
    return {"test": values[TEST], "args": values[ARGS]}


def _test(record: CampaignRecord, test: Test) -> dict[str, Any]:
    return {
        "name": test.name,
        **_listed(record, test),
        **({"runs": test.runs} if test.seed is None else {"simulation": test.simulation, "seed": test.seed}),
        "template": test.template,
        **change_fields(record.settings, test.template),
        "plusargs": plusargs_of(record, test),
        "command": command_of(record.settings, test.template, test.seed),
    }
