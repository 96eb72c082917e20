"""A hunt in words and as JSON. The terminal and the HTML report say the same sentences."""

from __future__ import annotations

import math
import shlex
from dataclasses import asdict
from typing import Any

from cdgtool.analysis.failures.buckets import signature
from cdgtool.analysis.failures.fixes import Confirmation, Doubt, passes
from cdgtool.analysis.failures.hunts import Findings, Rate
from cdgtool.discovery import wording as source_wording
from cdgtool.report import wording
from cdgtool.report.commands import command_of
from cdgtool.report.screen import Screen
from cdgtool.search.hunt.steps import Effect
from cdgtool.simulators.base import Status
from cdgtool.store.hunts import Run
from cdgtool.templates.knobs import Value
from cdgtool.templates.testlist import TEST
from cdgtool.text import counted, some

FORMAT = 1
MOST_OPTIONS = 3
MOST_OTHERS = 5
STYLES = {"amplified": "bold green", "gone": "bold green", "present": "bold red"}


def rate_text(rate: Rate) -> str:
    share = f"{wording.probability(rate.share)} ({wording.span(*rate.interval)})"
    return f"{rate.failures:,} of {rate.runs:,} failed: {share}" if rate.runs else "not measured"


def headline(findings: Findings) -> str:
    if findings.conclusion == "amplified":
        knobs = counted(len(findings.changed), "knob")
        return f"With {knobs} changed, {findings.proof.share:.0%} of simulations on fresh seeds fail."
    if findings.conclusion == "defaults":
        return "The failure needs no change to the knobs: some values avoid it, but none made it more frequent."
    if findings.conclusion == "independent":
        why = "no change to them made it more frequent" if findings.varied else "there are none that could change it"
        return f"The failure does not depend on the knobs: {why}."
    if findings.conclusion == "unfinished":
        state = "is running" if findings.hunt.running else "was interrupted"
        return f"The hunt {state}, with {sum(bool(run.status) for run in findings.runs):,} simulations finished."
    seen = findings.rate(findings.runs)
    return (
        f"No template was shown to fail more often than the defaults. The failure came in {seen.failures:,} of "
        f"{counted(seen.runs, 'simulation')}, which does not tell whether it depends on the knobs."
    )


def rates(findings: Findings) -> list[tuple[str, str]]:
    rows = [("test", str(findings.template[TEST]))] if findings.record.settings.tests else []
    rows += [("hunted template", rate_text(findings.proof))] if findings.changed else []
    rows.append(("defaults", rate_text(findings.at_defaults)))
    if findings.in_campaign.runs > findings.at_defaults.runs:
        rows.append(("in the campaign", f"at the defaults, {rate_text(findings.in_campaign)}"))
    return rows


def knob_changes(findings: Findings) -> list[tuple[Effect, list[str]]]:
    """The most needed first; discovered knobs in the terms of the source."""
    settings, settled = findings.record.settings, findings.facts.settled
    in_source = source_wording.changes(settings.discovery, settings.knobs, findings.template)
    return [
        (effect, in_source.get(name) or [f"{name}: {_move(findings.defaults[name], findings.template[name])}"])
        for effect in (settled.effects if settled else ())
        if (name := effect.knob) in findings.changed
    ]


def rate_at_default(findings: Findings, effect: Effect) -> float:
    return min(findings.proof.share * effect.rate, 1.0)


def effect_text(findings: Findings, effect: Effect) -> str:
    if findings.conclusion == "unclear":
        return "a guess"
    rate = rate_at_default(findings, effect)
    longer = f", and a run would cost {float(f'{effect.cost:.2g}'):g} times as much" if effect.cost > 1.2 else ""
    return f"at its default, {f'about {rate:.0%}' if rate >= 0.01 else 'under 1%'} would fail{longer}"


def events_note(findings: Findings) -> str:
    if findings.facts.settled and findings.facts.settled.direct:
        return "hit by failing simulations, and by passing ones"
    return "failures leave no coverage, so: hit by the passing simulations that came closest, and by the others"


def other_lines(findings: Findings, buckets: list[list[Run]]) -> list[str]:
    lines = []
    for runs in buckets[:MOST_OTHERS]:
        status, error = runs[0].status or Status.LOST, runs[0].error
        known = findings.known(runs[0])
        kind = f"known ({known.reason})" if known else wording.OUTCOMES[status]
        folder = next((f" ({_folder(findings, run)})" for run in runs if run.folder), "")
        lines.append(f"{len(runs):,} x {kind}: {signature(error)}{folder}")
    return lines + [f"and {len(buckets) - MOST_OTHERS:,} more buckets"] * (len(buckets) > MOST_OTHERS)


def commands(findings: Findings) -> list[tuple[str, str]]:
    folder = shlex.quote(str(findings.record.folder))
    named = f"{folder} {findings.simulation}"
    hunt = f"cdgtool campaign hunt {named}" + " --family" * findings.facts.family
    if not findings.finished:
        return [("resume", hunt)]
    rows = [("reproduce", f"cdgtool campaign replay {named} --hunted")]
    if findings.conclusion == "unclear":
        rows.append(("hunt on", f"{hunt} --budget {3 * findings.facts.budget}"))
    if findings.proof.failures:
        rows.append(("keep as a test", f"cdgtool campaign export {folder} --hunts --output hunted.sh"))
        rows.append(("after a fix", f"{hunt} --confirm"))
    return rows


def confirmation_lines(findings: Findings, after: Confirmation) -> list[str]:
    """The first is the conclusion."""
    if after.conclusion == "gone":
        confidence = math.floor(min(after.confidence, 0.9999) * 10_000) / 100
        first = f"The failure is gone, with {confidence:g}% confidence."
    elif after.conclusion == "present":
        first = "The failure is still there" + (", though rarer." if after.confidence >= 0.95 else ".")
    else:
        first = f"The fix is not confirmed: {_doubt_text(after, after.doubts[0])}."
    lines = [
        first,
        *(f"also, {_doubt_text(after, doubt)}" for doubt in after.doubts[1:] if after.conclusion == "unclear"),
    ]
    lines += [f"before: {rate_text(findings.proof)}", f"now:    {rate_text(after.fresh)}"]
    repeated = f"of {counted(len(after.repeats), 'simulation')} that failed before"
    lines.append(f"{repeated}, {after.repeated.failures:,} still do and {passes(after.repeats):,} pass")
    if after.conclusion == "gone":
        lines.append(f"if it remains, it is in under {wording.probability(after.at_most)} of this template's runs")
    if folder := next((_folder(findings, run) for run in after.runs if run.folder and findings.is_hunted(run)), None):
        lines.append(f"a failing run is in {folder}")
    if after.conclusion == "present" and not after.edited:
        lines.append(f"no source file under {findings.record.settings.root} has changed since the hunt")
    return lines + other_lines(findings, after.others)


def _doubt_text(after: Confirmation, doubt: Doubt) -> str:
    repeats, fresh = (f"{passes(runs):,} of {len(runs):,}" for runs in (after.repeats, after.fresh_runs))
    return {
        Doubt.OTHER_FAILURE: "simulations now fail in another way, which may hide the failure",
        Doubt.SITES_CHANGED: f"the template may steer other draws than it did: {some(after.changed_sites)} changed",
        Doubt.SITES_UNDRAWN: f"the bench no longer draws from {some(after.undrawn)}",
        Doubt.REPEATS_NOT_PASSED: f"the seeds that failed before must all pass, and {repeats} did",
        Doubt.FRESH_NOT_PASSED: f"nearly all fresh seeds must pass, and {fresh} did",
        Doubt.FEW_RUNS: f"so few passes give only {after.confidence:.0%} confidence; raise --budget",
    }[doubt]


def print_hunt(findings: Findings) -> None:
    screen, settled = Screen(), findings.facts.settled
    screen.line(("Hunt: ", "bold"), findings.facts.signature)
    screen.line((headline(findings), STYLES.get(findings.conclusion, "bold yellow")))
    screen.heading("Failure rate", f"on fresh seeds, with 95% intervals; {len(findings.runs):,} simulations in all")
    _print_rows(screen, rates(findings))
    if changes := knob_changes(findings):
        screen.heading("Knobs that matter" if findings.conclusion == "amplified" else "Knobs changed")
        for effect, lines in changes:
            for line in lines:
                screen.line(f"  {line}")
            screen.line((f"    {effect_text(findings, effect)}", "dim"))
    if settled and settled.events:
        screen.heading("Events that go with it", events_note(findings))
        for event in settled.events:
            screen.line((f"  {event.with_failure:4.0%} {event.without:4.0%}  ", "cyan"), event.name)
    if others := findings.others(findings.runs):
        screen.heading("Other failures", "not counted as this one")
        for line in other_lines(findings, others):
            screen.line(f"  {line}")
    screen.heading("Next")
    _print_rows(screen, commands(findings))


def print_confirmation(findings: Findings, after: Confirmation) -> None:
    screen, (first, *rest) = Screen(), confirmation_lines(findings, after)
    screen.line(("Hunt: ", "bold"), findings.facts.signature)
    screen.line((first, STYLES.get(after.conclusion, "bold yellow")))
    for line in rest:
        screen.line(f"  {line}")


def hunt_fields(findings: Findings) -> dict[str, Any]:
    settings, settled, example = findings.record.settings, findings.facts.settled, findings.example
    after = findings.confirmation
    return {
        "format": FORMAT,
        "outcome": findings.facts.outcome.value,
        "signature": findings.facts.signature,
        "family": findings.facts.family,
        "simulation": findings.simulation,
        "conclusion": findings.conclusion,
        "summary": headline(findings),
        **({"test": findings.template[TEST]} if settings.tests else {}),
        "template": findings.template,
        "changed": findings.changed,
        "knobs": [
            {
                "name": effect.knob,
                "changes": lines,
                "rate_at_default": rate_at_default(findings, effect),
                "cost_at_default": effect.cost,
            }
            for effect, lines in knob_changes(findings)
        ],
        **_rate_fields(findings.proof),
        "defaults": _rate_fields(findings.at_defaults),
        "defaults_in_campaign": _rate_fields(findings.in_campaign),
        "events": [asdict(event) for event in settled.events] if settled else [],
        "events_from_failures": bool(settled and settled.direct),
        "other_failures": _other_fields(findings, findings.others(findings.runs)),
        "seed": example and example.seed,
        "command": example and command_of(settings, example.template, example.seed),
        "simulations": sum(bool(run.status) for run in findings.runs),
        "budget": findings.facts.budget,
        "cost": sum(run.cost for run in findings.runs),
        "confirmation": after
        and {
            "conclusion": after.conclusion,
            "summary": confirmation_lines(findings, after)[0],
            "doubts": after.doubts if after.conclusion == "unclear" else [],
            "confidence": after.confidence,
            **_rate_fields(after.fresh),
            "repeated": {
                "failures": after.repeated.failures,
                "runs": after.repeated.runs,
                "passed": passes(after.repeats),
            },
            "other_failures": _other_fields(findings, after.others),
        },
    }


def _rate_fields(rate: Rate) -> dict[str, Any]:
    return {"failures": rate.failures, "runs": rate.runs, "interval": list(rate.interval)}


def _other_fields(findings: Findings, buckets: list[list[Run]]) -> list[dict[str, Any]]:
    return [
        {
            "outcome": runs[0].status,
            "signature": signature(runs[0].error),
            "known": bool(findings.known(runs[0])),
            "count": len(runs),
            "folder": next((_folder(findings, run) for run in runs if run.folder), None),
            "command": command_of(findings.record.settings, runs[0].template, runs[0].seed),
        }
        for runs in buckets
    ]


def _folder(findings: Findings, run: Run) -> str:
    return str(findings.hunt.folder / str(run.folder))


def _print_rows(screen: Screen, rows: list[tuple[str, str]]) -> None:
    for label, text in rows:
        screen.line((f"  {label:<17}", "dim"), text)


def _move(old: Value, new: Value) -> str:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return f"{old} -> {new}"
    moved = sorted(old, key=lambda option: (-abs(new[option] - old[option]), -new[option]))[:MOST_OPTIONS]
    before, after = sum(old.values()), sum(new.values())
    largest = abs(new[moved[0]] - old[moved[0]])
    shown = [option for option in moved[: len(old) - (len(old) == 2)] if 4 * abs(new[option] - old[option]) >= largest]
    return ", ".join(f"{option} {old[option] / before:.0%} -> {new[option] / after:.0%}" for option in shown)
