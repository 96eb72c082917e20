"""The JUnit report: a test case for each target, waived event, failure bucket and missing test."""

from __future__ import annotations

from collections import defaultdict
from xml.etree import ElementTree

import numpy as np

from cdgtool.analysis.failures.buckets import buckets
from cdgtool.analysis.groups import group_labels
from cdgtool.analysis.suites.testlist import missing_tests
from cdgtool.analysis.summary import totals, waived_but_hit
from cdgtool.report import wording
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord
from cdgtool.text import counted, terminal_text

_MOST_CASES = 5000  # CI servers choke on more, so past it a group is one case
_MOST_HOLES = 200


def junit_report(record: CampaignRecord) -> str:
    root = ElementTree.Element("testsuites", name=_clean(record.settings.name))
    _coverage(ElementTree.SubElement(root, "testsuite", name=_clean(f"{record.settings.name}.coverage")), record)
    _simulations(ElementTree.SubElement(root, "testsuite", name=_clean(f"{record.settings.name}.simulations")), record)
    for element in (root, *root):
        for key, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error"), ("skipped", "skipped")):
            element.set(key, str(len(element.findall(f".//{tag}"))))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _coverage(suite: ElementTree.Element, record: CampaignRecord) -> None:
    targets, holes = np.flatnonzero(record.target).tolist(), record.holes
    members = defaultdict(list)
    for event, label in zip(targets, group_labels([record.names[event] for event in targets]), strict=True):
        members[label].append(event)
    for label, events in members.items():
        if len(targets) <= _MOST_CASES:
            for event in events:
                case = _case(suite, label, record.names[event])
                if holes[event]:
                    _problem(case, "failure", "hole", f"not covered: {counted(record.tally.hits[event], 'hit')}")
            continue
        case = _case(suite, "coverage", label)
        if left := [record.names[event] for event in events if holes[event]]:
            _problem(case, "failure", "hole", f"{len(left):,} of {len(events):,} not covered", left[:_MOST_HOLES])
    waived = [record.names[event] for event in np.flatnonzero(record.standing.waived & ~record.standing.contradicted)]
    for name in waived if len(waived) <= _MOST_CASES else [counted(len(waived), "event")]:
        _problem(_case(suite, "waived", name), "skipped", "waived", "waived, and not covered")
    for name in waived_but_hit(record)[:_MOST_CASES]:
        _problem(_case(suite, "waived", name), "failure", "waived but hit", "it was hit, so its waiver is wrong")
    if not targets:
        _problem(_case(suite, "coverage", "targets"), "error", "no targets", "the campaign has seen no target")


def _simulations(suite: ElementTree.Element, record: CampaignRecord) -> None:
    if passed := totals(record).outcomes[Status.PASSED]:
        ElementTree.SubElement(_case(suite, "simulations", "passed"), "system-out").text = f"{passed} passed"
    for bucket in buckets(record):
        quickest, kind = bucket.quickest, wording.OUTCOMES[bucket.status]
        case = _case(suite, f"simulations.{bucket.status.value}", bucket.signature or kind)
        case.set("time", f"{sum(simulation.seconds for simulation in bucket.simulations):.3f}")
        details = [
            f"{counted(len(bucket.simulations), 'simulation')}; reproduce the quickest with:",
            wording.replay_command(record, quickest.number),
            "",
            *quickest.log_tail.splitlines(),
        ]
        if bucket.known:
            _problem(case, "skipped", kind, f"known failure: {bucket.known.reason}", [quickest.error, *details])
            continue
        tag = {Status.FAILED: "failure", Status.LOST: "skipped"}.get(bucket.status, "error")
        _problem(case, tag, kind, quickest.error, details)
    unrun, broken = missing_tests(record)
    for name in unrun:
        _problem(_case(suite, "tests", name), "skipped", "never ran", "this listed test never ran")
    for name, first in broken.items():
        details = [wording.replay_command(record, first.number)]
        _problem(_case(suite, "tests", name), "error", "broken", f"broken in every run: {first.error}", details)


def _case(suite: ElementTree.Element, group: str, name: str) -> ElementTree.Element:
    return ElementTree.SubElement(suite, "testcase", classname=_clean(group), name=_clean(name))


def _problem(case: ElementTree.Element, tag: str, kind: str, message: str, lines: list[str] | None = None) -> None:
    element = ElementTree.SubElement(case, tag, message=_clean(message))
    if tag != "skipped":
        element.set("type", kind)
    element.text = "\n".join(map(_clean, [message, *(lines or [])]))  # GitLab shows the body alone


def _clean(text: str) -> str:
    """XML has no way to write a control character or a non-character, even escaped."""
    return terminal_text(text).replace("\ufffe", "\\ufffe").replace("\uffff", "\\uffff")
