"""Numbers, templates and commands in the words that every report uses."""

from __future__ import annotations

import json
import math
import shlex

from cdgtool.analysis.holes.forecast import Forecast
from cdgtool.analysis.knobs.terms import Kind, Term
from cdgtool.analysis.summary import Totals
from cdgtool.simulators.base import Status
from cdgtool.store.record import OUTCOMES as OUTCOMES
from cdgtool.store.record import CampaignRecord
from cdgtool.store.record import cost_text as cost_text
from cdgtool.templates.knobs import Template
from cdgtool.text import counted
from cdgtool.text import duration as duration


def probability(value: float) -> str:
    if value in (0, 1):
        return f"{value:.0%}"
    if value < 1e-6 or value > 0.999:
        return "<0.0001%" if value < 0.5 else ">99.9%"
    return f"{100 * value:.{max(1, 1 - math.floor(math.log10(100 * value)))}f}%"


def span(low: float, high: float) -> str:
    return f"{probability(low)} to {probability(high)}"


def provenance(record: CampaignRecord) -> str:
    """Such as "commit 1a2b3c4d5e with changes, build 0f1e2d3c4b5a6978"."""
    known = record.provenance
    commit = known.get("commit") and f"commit {str(known['commit'])[:10]}" + " with changes" * bool(
        known.get("modified")
    )
    return ", ".join(filter(None, [commit, known.get("build") and f"build {known['build']}"]))


def outcomes(totals: Totals) -> str:
    words = {Status.FAILED: "failed", Status.TIMEOUT: "timed out", Status.LOST: "lost", Status.BROKEN: "broken"}
    found = [f"{totals.outcomes[status]:,} {word}" for status, word in words.items() if totals.outcomes[status]]
    return ", ".join(found) or ("all passed" if totals.simulations else "none has finished")


def status(record: CampaignRecord) -> str:
    if record.status == "running":
        return "still running"
    if record.status == "interrupted" and record.stop_reason:
        return f"interrupted: {record.stop_reason}"
    return record.stop_reason or record.status


def goal(record: CampaignRecord) -> str:
    wanted = record.settings.goal
    if wanted.probability is not None:
        return f"probability {wanted.probability:g} at {100 * wanted.confidence:g}% confidence"
    return counted(wanted.hits, "hit")


def forecast(prediction: Forecast) -> str:
    more = f"{prediction.simulations:,} more simulations" if prediction.cost is None else "the same cost again"
    if not prediction.high:
        return f"{more} would probably close no hole"
    if not prediction.expected:
        return f"{more} would probably close no hole, and at most about {prediction.high:,}"
    if prediction.low == prediction.high:  # the curve alone cannot tell of holes that nothing reaches
        return f"{more} would close about {counted(prediction.expected, 'hole')}, less any that cannot be reached"
    return (
        f"{more} would close about {counted(prediction.expected, 'hole')} ({prediction.low:,} to {prediction.high:,})"
    )


def trend(term: Term, sign: int) -> str:
    """A knob's effect on an event, to be followed by the event's name."""
    cause = {
        Kind.SHARE: f"more weight on {term.option}",
        Kind.CONCENTRATION: "weight on fewer options",
        Kind.OVERLAP: f"the same options for {' and '.join(term.knobs)}",
        Kind.OPTION: f"choosing {term.option}",
        Kind.FLAG: "setting it",
        Kind.POSITION: "a higher value" if sign else "its value",
    }[term.kind]
    return f"{cause}: {('a peak or a dip in the hits of', 'more hits of', 'fewer hits of')[sign]}"


def template(values: Template) -> dict[str, str]:
    """Each knob's value on one line."""
    return {
        knob: " ".join(f"{option}={weight}" for option, weight in value.items())
        if isinstance(value, dict)
        else str(value)
        for knob, value in values.items()
    }


def quoted(text: str) -> str:
    """`text` as a string that YAML reads back unchanged."""
    return json.dumps(text, ensure_ascii=not text.isprintable())


def replay_command(record: CampaignRecord, number: int, verb: str = "replay") -> str:
    return shlex.join(["cdgtool", "campaign", verb, str(record.folder), str(number)])


def factor(ratio: float) -> str:
    """Beyond a thousand the data cannot tell one factor from another."""
    return "over x1,000" if ratio > 1000 else f"x{float(f'{ratio:.2g}'):g}"
