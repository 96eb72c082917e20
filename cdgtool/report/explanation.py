"""`campaign explain`, for a terminal and as JSON."""

from __future__ import annotations

import shlex
from dataclasses import asdict
from typing import Any

import numpy as np

from cdgtool.analysis.holes.causes import OpenCause, causes_of
from cdgtool.analysis.holes.explain import Estimate, HitExplanation, HoleExplanation, Observed
from cdgtool.analysis.knobs.event_model import Effect
from cdgtool.analysis.knobs.terms import Kind
from cdgtool.analysis.summary import totals
from cdgtool.discovery.wording import direction
from cdgtool.report import wording
from cdgtool.report.causes import cause_fields, place
from cdgtool.report.commands import command_of, short_command
from cdgtool.report.json_report import event_fields, readable_json
from cdgtool.report.knob_values import change_fields, declared_values, knob_labels, source_changes
from cdgtool.report.screen import Screen
from cdgtool.report.wording import probability, span
from cdgtool.store.proofs import Verdict
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.templates.knobs import Choice, Template, Weights
from cdgtool.templates.space import Space
from cdgtool.text import counted
from coverage_models.selection import matcher

MOST_CHANGES = 12

Explanation = HitExplanation | HoleExplanation


def print_explanation(record: CampaignRecord, explanation: Explanation) -> None:
    screen = Screen()
    screen.line((record.names[explanation.event], "bold"))
    if isinstance(explanation, HoleExplanation):
        _print_verdict(screen, record, explanation.event)
    screen.line(_standing(record, explanation.event))
    if isinstance(explanation, HitExplanation):
        _print_hit(screen, record, explanation)
    else:
        _print_hole(screen, record, explanation)


def explanation_json(record: CampaignRecord, explanation: Explanation) -> str:
    fields: dict[str, Any] = {"format": 1, **event_fields(record)[explanation.event]}
    fields["knobs"] = [effect_fields(record, effect) for effect in explanation.effects]
    if isinstance(explanation, HitExplanation):
        fields |= {key: asdict(getattr(explanation, key)) for key in ("overall", "defaults", "best")}
        fields["example"] = _simulation_fields(record, explanation.example)
    else:
        fields |= {
            "cause": next((cause_fields(record, one) for one in _causes(record, explanation.event)), None),
            "passing": explanation.passing,
            "seconds": explanation.seconds,
            "upper_bound": explanation.upper_bound,
            "nearest": [{"name": record.names[e], "hits": int(record.tally.hits[e])} for e in explanation.neighbours],
            "near_misses": explanation.near_misses,
            "promising": explanation.promising and _simulation_fields(record, explanation.promising),
        }
    return readable_json(fields)


def effect_fields(record: CampaignRecord, effect: Effect) -> dict[str, Any]:
    return {
        "knobs": list(effect.term.knobs),
        "option": effect.term.option or None,
        "kind": effect.term.kind.value,
        "direction": {1: "up", -1: "down", 0: "peak"}[effect.trend],
        "advice": advice(record, effect),
        "odds_ratio": effect.odds_ratio,
        "p_value": effect.p_value,
    }


def advice(record: CampaignRecord, effect: Effect) -> str:
    """What to do with a knob to hit the event more often."""
    term, up = effect.term, effect.trend > 0
    knob = next(knob for knob in record.settings.knobs if knob.name == term.knobs[0])
    if isinstance(knob, Choice):
        if len(knob.options) == 2:
            return f"choose {knob.options[0 if up else 1]}"
        return f"{'choose' if up else 'avoid'} {term.option}"
    if term.kind is Kind.FLAG:
        return f"set it to {int(up)}"
    if isinstance(knob, Weights):
        return _weights_advice(knob, effect)
    sites = record.settings.discovery.sites if record.settings.discovery else ()
    if site := next((site for site in sites if site.name == knob.name), None):
        return direction(site, effect.trend, 2 * effect.best - 1)
    if effect.trend:
        return "raise it" if up else "lower it"
    value = Space([knob]).decode(np.array([[effect.best]]))[0][knob.name]
    return f"keep it near {value:.3g}" if isinstance(value, float) else f"keep it near {value}"


def _weights_advice(knob: Weights, effect: Effect) -> str:
    term = effect.term
    if term.kind is Kind.CONCENTRATION:
        return ("put the weight on a few options only", "concentrate the weight", "spread the weight")[effect.trend]
    if term.kind is Kind.OVERLAP:
        return ("favour some of the same options", "favour the same options", "favour different options")[effect.trend]
    if not effect.trend:
        return f"keep the weight of {term.option} near {effect.best * knob.total:.0f} of {knob.total}"
    if len(knob.options) == 2:
        return "raise the weight of {}, lower that of {}".format(*knob.options[:: effect.trend])
    return f"{'raise' if effect.trend > 0 else 'lower'} the weight of {term.option}"


def _causes(record: CampaignRecord, event: int) -> list[OpenCause]:
    return [one for one in causes_of(record) if event in one.holes or event in one.waived]


def _print_verdict(screen: Screen, record: CampaignRecord, event: int) -> None:
    for one in (found := _causes(record, event)):
        cause, details = one.cause, one.cause.details
        screen.line(("Verdict: ", "bold"), (cause.verdict.value, "yellow"), f". Cause: {cause.summary}")
        if cause.file:
            screen.line("  ", (f"{place(cause)} {details.get('where', '')}", "cyan"))
            screen.line("    ", (details.get("source", ""), "dim"))
        label = "why" if cause.verdict is Verdict.UNKNOWN else "evidence"
        screen.line(f"  {label}: {'; '.join(details.get('evidence', ()))}")
        for line in details.get("what_if", {}).get("diff", "").splitlines():
            screen.line(f"    {line}")
        if trace := one.traces.get(record.names[event]):
            screen.line(f"  trace: {record.folder / trace}")
    if not found and record.holes[event]:
        screen.line(("Verdict: ", "bold"), f"none yet. Run: cdgtool campaign holes {shlex.quote(str(record.folder))}")


def _standing(record: CampaignRecord, event: int) -> str:
    tally = record.tally
    if record.standing.waived[event]:
        waivers = (one for one in record.settings.coverage.waived if matcher(one.match)(record.names[event]))
        state = f"Waived{', wrongly' if tally.hits[event] else ''} ({next(waivers).reason})"
    elif record.excluded[event] or not record.target[event]:
        state = "Excluded" if record.excluded[event] else "Not a target"
    elif record.covered_at[event]:
        state = f"Covered at simulation {record.covered_at[event]}"
    else:
        state = "A hole"
        if tally.hits[event]:
            short = tally.counts[event] < tally.at_least[event]
            need = f"a count of {tally.at_least[event]:,}, and it has {tally.counts[event]:,}"
            state += f": the goal is {need if short else wording.goal(record)}"
    return (
        f"{state}; first hit by simulation {tally.first_hit[event]}." if tally.hits[event] else f"{state}; never hit."
    )


def _print_hit(screen: Screen, record: CampaignRecord, hit: HitExplanation) -> None:
    screen.heading("Probability per simulation", "with 95% intervals")
    screen.line(f"  {'all templates tried':<21}", _observed(hit.overall))
    _print_estimate(screen, "the defaults", hit.defaults)
    if claim := record.claims.get(hit.event):
        proof = f"proven     at least {probability(claim.lower_bound)}: {claim.hits} of {claim.runs} fresh seeds"
        screen.line(f"  {'the best template':<21}", (proof, "green"))
    elif hit.best.template != hit.defaults.template:
        _print_estimate(screen, "the best template", hit.best)
        screen.line((f"  {'':<21}It was picked for having hit the event, so expect less on fresh seeds.", "dim"))
    few = min(hit.overall.hits, hit.overall.runs - hit.overall.hits)
    if hit.best.predicted is None:
        none = "None can be seen: every simulation had the same template."
    elif not few:
        none = "None: every simulation hit it."
    else:
        none = "None stands out from chance" + (f"; {few} cases are few to learn from." if 1 < few < 20 else ".")
    _print_effects(screen, record, "Knobs that matter", hit.effects, none)
    _print_template(
        screen, record, (f"Best template (simulation {hit.example.number})", ""), hit.example.template, hit.effects
    )
    _print_commands(screen, record, "Command that hits it", hit.example)


def _print_hole(screen: Screen, record: CampaignRecord, hole: HoleExplanation) -> None:
    screen.heading("Effort spent")
    screen.line(f"  {counted(hole.passing, 'passing simulation')}; {wording.duration(hole.seconds)} of simulation")
    if failed := totals(record).failed:
        screen.line(
            f"  {failed:,} more did not pass, and their coverage does not count: a hole may lie behind a failure."
        )
    if not hole.passing or record.standing.proved[hole.event]:
        return
    screen.line(
        f"  Upper bound on its probability so far: {probability(hole.upper_bound)} ",
        ("(mean over the templates tried, at 95% confidence)", "dim"),
    )
    screen.heading("Nearest hit events", "by name")
    for event in hole.neighbours:
        screen.line((f"  {counted(record.tally.hits[event], 'hit'):>11}  ", "cyan"), record.names[event])
    near = f"{counted(hole.near_misses, 'simulation')} hit one of these."
    screen.line(f"  {near if hole.neighbours else 'None has a name like it.'}")
    if not hole.promising:
        screen.line()
        screen.line("No advice: nothing in this campaign shows which knobs would bring it nearer.")
        return
    _print_effects(screen, record, "Knobs that matter to the nearest", hole.effects, "")
    basis = "a prediction, from what hits the nearest events"
    title = f"Most promising template (simulation {hole.promising.number})"
    _print_template(screen, record, (title, basis), hole.promising.template, hole.effects)
    _print_commands(screen, record, "Command to try with other seeds", hole.promising)


def _observed(seen: Observed) -> str:
    return f"observed   {probability(seen.probability)} ({span(seen.low, seen.high)}): {seen.hits:,} of {seen.runs:,}"


def _print_estimate(screen: Screen, label: str, estimate: Estimate) -> None:
    lines = [_observed(estimate.observed)] if estimate.observed else []
    if guess := estimate.predicted:
        lines.append(f"predicted  {probability(guess.probability)} ({span(guess.low, guess.high)})")
    for index, line in enumerate(lines or ["never run"]):
        screen.line(f"  {'' if index else label:<21}", line)


def _print_effects(screen: Screen, record: CampaignRecord, title: str, effects: list[Effect], none: str) -> None:
    screen.heading(title, "a model's prediction, the surest first" if effects else "")
    labels = knob_labels(record.settings)
    names = [", ".join(map(labels.__getitem__, effect.term.knobs)) for effect in effects]
    for name, effect in zip(names, effects, strict=True):
        gain = f"  (odds {wording.factor(effect.odds_ratio)} from worst to best)"
        screen.line((f"  {name:<{max(map(len, names))}}  ", "cyan"), advice(record, effect), (gain, "dim"))
    if not effects:
        screen.line(f"  {none}")


def _print_template(
    screen: Screen, record: CampaignRecord, heading: tuple[str, str], template: Template, effects: list[Effect]
) -> None:
    """Of many discovered knobs, only those that are seen to matter."""
    screen.heading(*heading)
    declared, changes = (
        declared_values(record.settings, template),
        source_changes(record.settings, template, record.drawn),
    )
    for knob, value in wording.template(declared).items():
        screen.line(f"  {knob:<{max(map(len, declared))}}  {value}")
    shown = changes
    if len(changes) > MOST_CHANGES:
        mattering = {knob for effect in effects for knob in effect.term.knobs}
        shown = source_changes(record.settings, template, mattering) or changes[:MOST_CHANGES]
    for line in shown if shown or declared else ["the defaults"]:
        screen.line(f"  {line}")
    if rest := len(changes) - len(shown):
        screen.line((f"  and {counted(rest, 'other change')}, which --format json lists", "dim"))


def _print_commands(screen: Screen, record: CampaignRecord, title: str, simulation: Simulation) -> None:
    screen.heading(title)
    screen.line("  ", wording.replay_command(record, simulation.number))
    for line in short_command(record.settings, simulation.template, simulation.seed).splitlines():
        screen.line("  ", (line, "dim"))


def _simulation_fields(record: CampaignRecord, simulation: Simulation) -> dict[str, Any]:
    return {
        "simulation": simulation.number,
        "seed": simulation.seed,
        "template": simulation.template,
        **change_fields(record.settings, simulation.template),
        "replay": wording.replay_command(record, simulation.number),
        "command": command_of(record.settings, simulation.template, simulation.seed),
    }
