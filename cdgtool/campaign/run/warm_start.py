"""`--from`: the simulations that earned an earlier campaign's coverage, under today's knobs and tests."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from cdgtool.analysis.failures.buckets import buckets
from cdgtool.analysis.suites.regression import select_regression
from cdgtool.config.settings import Settings
from cdgtool.discovery.exchange import split
from cdgtool.engine.ledger import MASK
from cdgtool.simulators.base import Status
from cdgtool.store.contents import Starter
from cdgtool.store.events import selection_of
from cdgtool.store.reader import read_campaign
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.templates.knobs import Choice, Flag, Knob, Range, Template, Value, Weights
from cdgtool.templates.space import Space
from cdgtool.templates.testlist import TEST, as_given, listed_test
from coverage_models.errors import InputError

MOST_FAILURES = 10  # buckets, of which one simulation each runs again to show whether it still fails
BEFORE_FAILURES = 4  # simulations that passed come first, or a sound set-up could look broken


def earlier_simulations(earlier: Path, settings: Settings, folder: Path) -> list[Starter]:
    """A greedy cover of today's targets, or of all events if it hit none of those. The most useful come first.

    Each keeps its seed: where the stimulus has not changed, that gives its rare bins again, and elsewhere it is as
    good as any other.
    """
    record = read_campaign(earlier)
    if record.folder.resolve() == folder.resolve():
        raise InputError("--from names the folder that this campaign runs in", "give a new folder with --out", earlier)
    ours, theirs = ({knob.name for knob in one.knobs} for one in (settings, record.settings))
    ours |= set(settings.discovery.parts() if settings.discovery else ())
    if ours - {TEST} and theirs - {TEST} and not ours & theirs:
        raise InputError("that campaign has no knob in common with this one", "leave out --from", earlier)
    hit = record.tally.hits > 0
    if not hit.any():
        raise InputError("that campaign has hit no event, so it has no template to offer", "leave out --from", earlier)
    target = selection_of(settings).classify(record.names)[0] & hit
    by_cost = settings.search.cost_budget is not None
    cover = select_regression(
        replace(record, target=target if target.any() else hit), by_cost=by_cost, seconds=0, every_test=False
    )
    by_number = {simulation.number: simulation for simulation in record.simulations}
    chosen = [by_number[test.simulation or 0] for test in cover.tests]
    failed = [bucket.simulations for bucket in buckets(record) if bucket.status is Status.FAILED]
    failures = [min(simulations, key=lambda simulation: simulation.cost) for simulations in failed]
    chosen[BEFORE_FAILURES:BEFORE_FAILURES] = failures[:MOST_FAILURES]
    adapter = _Adapter(record, settings)
    starters, seeds = [], set()
    for one in chosen:  # imported runs may share a seed, or have one that no campaign would give
        starters.append(
            Starter(adapter.template(one), one.seed if 0 < one.seed <= MASK and one.seed not in seeds else None)
        )
        seeds.add(one.seed)
    return starters


class _Adapter:
    def __init__(self, record: CampaignRecord, settings: Settings) -> None:
        self._old, self._new = record.settings, settings
        self._rules, self._space = settings.rules, Space(settings.knobs)
        self._old_knobs = set(record.settings.knobs)

    def template(self, simulation: Simulation) -> Template:
        """If its test is gone, the first one stands in: the knobs may well be what mattered."""
        # A discovered knob at its default means "as the source has it", whatever the source says today.
        declared, steered = split(as_given(self._old.tests, simulation.template), self._old.knobs, self._old.discovery)
        old, names = declared | steered, [test.name for test in self._new.tests]
        parts = self._new.discovery.parts() if self._new.discovery else {}
        old = {part: old[name] for name in parts if name in old for part in parts[name]} | old
        defaults = self._rules.defaults(simulation.test if simulation.test in names else next(iter(names), None))
        if test := listed_test(self._new.tests, defaults):
            old = {test.knobs.get(name, name): value for name, value in old.items()}
        knobs = [knob for knob in self._space.knobs if knob.name in old]
        same = {knob.name: old[knob.name] for knob in knobs if knob in self._old_knobs and not simulation.imported}
        space = Space([knob for knob in knobs if knob.name not in same])
        changed = {knob.name: _adapted(knob, old[knob.name], defaults[knob.name]) for knob in space.knobs}
        return defaults | same | space.decode(space.encode([changed]))[0]


def _adapted(knob: Knob, old: Value | None, default: Value) -> Value:
    """Close to the old value, if the knob can still take such a value. Weights need not sum to the total yet."""
    if isinstance(knob, Weights) and isinstance(old, dict):
        defaults = dict(zip(knob.options, knob.default, strict=True))
        kept = sum(weight for option, weight in old.items() if option in defaults)
        if kept:
            # A new option gets its default share, and the others divide the rest as they did.
            room = max(sum(weight for option, weight in defaults.items() if option in old), 1)
            return {option: old[option] * room if option in old else defaults[option] * kept for option in defaults}
    if isinstance(knob, Range) and isinstance(old, int | float):
        return min(max(old, knob.low), knob.high)
    if isinstance(knob, Choice) and str(old) in knob.options:
        return str(old)
    if isinstance(knob, Flag) and str(old) in ("0", "1"):
        return int(str(old))
    return default
