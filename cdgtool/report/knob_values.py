"""Templates and knobs as reports show them: discovered ones in the terms of the source."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from cdgtool.analysis.knobs.breaking import BreakingKnob, breaking_and_suspect_knobs
from cdgtool.config.settings import Settings
from cdgtool.discovery import exchange, wording
from cdgtool.report.wording import OUTCOMES
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord
from cdgtool.templates.knobs import Template, default_template
from cdgtool.templates.testlist import TEST, as_given, listed_test

MOST_LISTED = 24  # declared knobs; of more, only those that are off their defaults are shown


def declared_values(settings: Settings, template: Template) -> Template:
    declared, defaults = (
        exchange.split(template, settings.knobs, settings.discovery)[0],
        default_template(settings.knobs),
    )
    if test := listed_test(settings.tests, template):
        defaults = as_given(settings.tests, defaults | test.defaults | {TEST: test.name})
        declared = {TEST: test.name, **as_given(settings.tests, declared)}
    listed = len(declared) <= MOST_LISTED
    return {name: value for name, value in declared.items() if listed or value != defaults.get(name)}


def source_changes(settings: Settings, template: Template, only: Collection[str] | None = None) -> list[str]:
    """Lines such as "tb/item.sv:41, weight of WRITE: 10% -> 62%", for all knobs or for those in `only`."""
    changes = wording.changes(settings.discovery, settings.knobs, template)
    return [line for name, lines in changes.items() if only is None or name in only for line in lines]


def change_fields(settings: Settings, template: Template) -> dict[str, list[str]]:
    """For JSON, which has the field only where knobs are discovered."""
    return {"changes": source_changes(settings, template)} if settings.discovery else {}


def breaking_lines(record: CampaignRecord) -> dict[str, dict[str, str]]:
    """Under each heading, limits such as "delay at 80 or more", each with its "9 of 9 spoilt (time-out)"."""
    labels, outcomes = knob_labels(record.settings), OUTCOMES | {Status.PASSED: "covered next to nothing"}

    def lines(found: Sequence[BreakingKnob]) -> dict[str, str]:
        return {
            f"{labels[each.knob]} {each.where}": f"{each.spoilt:,} of {each.runs:,} spoilt ({outcomes[each.outcome]})"
            for each in found
        }

    sure, suspect = breaking_and_suspect_knobs(record)
    return {"Spoils simulations": lines(sure), "Probably spoils simulations": lines(suspect)}


def knob_labels(settings: Settings) -> dict[str, str]:
    sites = settings.discovery.sites if settings.discovery else ()
    labels = {knob.name: knob.name for knob in settings.knobs}
    return labels | {site.name: f"{site.name} ({wording.place(site)})" for site in sites}
