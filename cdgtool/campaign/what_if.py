"""What-if runs, as a study on the engine: simulations with some of the bench's limits relaxed.

Their stimulus may be illegal. So they are kept apart from the campaign's simulations, where no report, export, gate or
search looks, and all that leaves the study is a cause for some holes.
"""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdgtool.analysis.failures.buckets import signature
from cdgtool.analysis.knobs.top_templates import top_templates
from cdgtool.config.overrides import override
from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.discovery.find import discover
from cdgtool.discovery.limits.limit import BREADTH, PREFIX, Limit
from cdgtool.engine import provenance
from cdgtool.engine.guard import cannot_run
from cdgtool.engine.ledger import Ledger, Seeds
from cdgtool.engine.progress import Progress, Watcher
from cdgtool.engine.runner import Runner, StopRequest, require_bench
from cdgtool.engine.study import Study
from cdgtool.search.messages import Proposal
from cdgtool.search.what_if import Blame, Relaxable, Run, WhatIf
from cdgtool.simulators.base import Status
from cdgtool.simulators.folders import run_folder
from cdgtool.simulators.process import reap_orphans
from cdgtool.source.cache import short_digest
from cdgtool.source.files import remove_tree
from cdgtool.store.codec import unpack_hits
from cdgtool.store.contents import Recorded, Result, decode_study
from cdgtool.store.database import decoding
from cdgtool.store.events import EventTable
from cdgtool.store.proofs import Cause, Verdict
from cdgtool.store.reader import read_study
from cdgtool.store.record import CampaignRecord
from cdgtool.store.templates import TemplateCodec
from cdgtool.store.writer import Writer, open_study
from cdgtool.templates.knobs import Knob, Template, Weights, default_template
from cdgtool.templates.space import Space
from cdgtool.text import counted, some
from coverage_models.errors import InputError

STUDY = METHOD = "what-if"
ROUND = 6  # simulations between two looks at the evidence, unless there are more slots to fill
LEAST_ROUNDS = 10
BEST, RANDOM = 6, 10  # settings of the knobs to try beside the defaults: the campaign's best, and random ones
PATIENCE, GRACE = 6, 3.0  # times the usual run, and seconds more: a relaxed loop runs up to four times as long


@dataclass(frozen=True)
class Failures:
    """What-if runs that failed alike. Their stimulus may be illegal, so they say nothing of the design."""

    status: str
    error: str
    runs: int
    folder: str | None


@dataclass(frozen=True)
class Summary:
    """The study's state, for the reports."""

    basis: str  # a digest of the source, the limits and the knobs
    limits: int
    runs: int = 0
    failures: tuple[Failures, ...] = ()


def run_what_if(record: CampaignRecord, budget: int, jobs: int | None, watcher: Watcher) -> None:
    """Spend up to `budget` simulations in all, and store the causes found. Raises as a campaign does."""
    require_bench(record)
    if not record.settings.discovery:
        fix = "add a `discover` block that names the test bench's source, and run the campaign again"
        raise InputError("--what-if needs the source, in which it finds the limits", fix, record.settings.file)
    now = provenance.fingerprints(record.settings)
    if edited := provenance.edited(record.sources, record.settings, now):
        cause = f"the source has changed since the campaign last ran: {some(edited)}"
        raise InputError(cause, "run the campaign again, so that its holes are of this source", record.folder)
    settings, limits = _relaxed(record, jobs)
    if not limits or not (record.holes & (record.tally.hits == 0)).any():
        why = "no limit was found in the source" if not limits else "every target has been hit"
        watcher.notify(f"there are no what-if runs to make: {why}")
        return
    stop, basis = StopRequest(), short_digest((sorted(record.sources.items()), limits, settings.knobs))
    with open_study(record.folder, STUDY, stop.check) as writer:
        reap_orphans(writer.folder)
        writer.templates, rows = TemplateCodec(settings.knobs), read_study(record.folder, STUDY)
        with decoding(writer.folder):
            if rows["studies"] and json.loads(rows["studies"][0][0])["basis"] == basis:
                recorded = decode_study(rows, writer.templates, record.origins)
            else:
                writer.drop_study()
                remove_tree(writer.folder / "runs")
                recorded = Recorded(EventTable(origins=record.origins), {}, {})
        ledger = Ledger(writer, recorded, Seeds(settings.search.seed - (1 << 64)), settings.cost_is_time)
        runner = Runner(settings, writer.folder, watcher.notify, stop)
        _WhatIf(record, limits, recorded, Summary(basis, len(limits)), budget, ledger, runner, watcher).run()


def _relaxed(record: CampaignRecord, jobs: int | None) -> tuple[Settings, tuple[Limit, ...]]:
    """The campaign's settings for the what-if copy. It ignores a knob that it lacks."""
    settings = override(record.settings, jobs=jobs)
    assert settings.discovery and isinstance(settings.simulator, CommandSettings)
    found = discover(settings.root, replace(settings.discovery.sources, relaxed=True))
    # A site whose limit has a switch may get another kind of knob. Otherwise the campaign's own serves, as adjusted.
    own, pairs = {knob.name: knob for knob in settings.knobs}, zip(found.discovery.sites, found.knobs, strict=True)
    new = {
        site.name: site
        for site, knob in pairs
        if not any(_is_alike(own.get(name), knob) for name in (site.name, site.shared))
    }
    replaced = {name for site in new.values() for name in (site.name, site.shared)}
    seconds = [one.seconds for one in record.simulations if one.status is Status.PASSED and not one.imported]
    bounds = [settings.simulator.timeout, PATIENCE * float(np.quantile(seconds, 0.75)) + GRACE if seconds else None]
    return replace(
        settings,
        knobs=(
            *(knob for knob in settings.knobs if knob.name not in replaced),
            *(knob for knob in found.knobs if knob.name in new),
        ),
        discovery=replace(
            found.discovery,
            sites=(*(site for site in settings.discovery.sites if site.name not in replaced), *new.values()),
        ),
        simulator=replace(settings.simulator, timeout=min(filter(None, bounds), default=None)),
    ), found.limits


def _is_alike(own: Knob | None, other: Knob) -> bool:
    if isinstance(own, Weights) and isinstance(other, Weights):
        return (own.options, own.default) == (other.options, other.default)
    return type(own) is type(other)


class _WhatIf(Study):
    def __init__(
        self,
        record: CampaignRecord,
        limits: Sequence[Limit],
        recorded: Recorded,
        summary: Summary,
        budget: int,
        ledger: Ledger,
        runner: Runner,
        watcher: Watcher,
    ) -> None:
        super().__init__(ledger, runner, watcher)
        self._record, self._limits, self._summary, self._budget = record, limits, summary, budget
        self._templates = {number: one.template for number, one in recorded.planned.items()}
        self._results = dict(recorded.results)
        holes = np.flatnonzero(record.holes & (record.tally.hits == 0)).tolist()
        self._holes = {record.names[event]: event for event in holes}
        place = {limit.name: number for number, limit in enumerate(limits)}
        self._relaxable = [
            Relaxable(len(one.steps), tuple(place[name] for name in one.within), BREADTH.get(one.kind, 0))
            for one in limits
        ]
        self._knobs = [knob for knob in self.settings.knobs if not knob.name.startswith(PREFIX)]
        self._lost = default_template(tuple(knob for knob in record.settings.knobs if knob not in self._knobs))
        self._settings = self._knob_settings()
        passed = (one for one in record.simulations if one.status is Status.PASSED)
        self._known: Counter[Hashable] = Counter(
            self._key(kept) for one in passed if (kept := self._fitted(one.template, exactly=True)) is not None
        )
        self._runs: dict[int, Run] = {}
        self.activity = "what-if runs"

    def run(self) -> None:
        try:
            super().run()
        finally:
            self._store_causes()
        self.show(self.activity)

    def ended(self) -> bool:
        return not self.ledger.pending and self.ledger.spent >= self._budget

    def ask(self, wanted: int) -> list[Proposal]:
        spent, jobs = self.ledger.spent, self.settings.run.jobs
        count = min(max(ROUND, min(jobs, self._budget // LEAST_ROUNDS)), self._budget - spent)
        runs = self._evidence().ask(count, np.random.default_rng([self.settings.search.seed, spent]))
        if not runs:
            first = self._results[min(self._results)]
            self.ledger.writer.drop_study()
            self._results.clear()
            raise cannot_run("the what-if copy does not pass with no limit relaxed", first, self.runner.folder)
        return [Proposal(self._template(run), METHOD if run.relaxed else "control") for run in runs]

    def take(self, results: Sequence[Result]) -> None:
        """Of the runs that fail alike, only the first keeps its folder."""
        kept = {(one.status, signature(one.error)) for one in self._results.values() if one.folder}
        for result in results:
            kind = result.status, signature(result.error)
            if result.folder and kind in kept and self.settings.run.keep != "all":
                remove_tree(run_folder(self.runner.folder, result.number))
                self.ledger.writer.drop_folders([result.number])
                result = result._replace(folder=None)
            kept.add(kind)
            self._results[result.number] = result

    def commit(self) -> None:
        self._templates.update((number, one.template) for number, one in self.ledger.pending.items())
        failed: dict[tuple[str, str], list[Result]] = {}
        for result in self._results.values():
            if result.status is not Status.PASSED:
                failed.setdefault((result.status.value, signature(result.error)), []).append(result)
        failures = [
            vars(Failures(status, alike[0].error, len(alike), alike[0].folder and f"{STUDY}/{alike[0].folder}"))
            for (status, _), alike in sorted(failed.items(), key=lambda pair: -len(pair[1]))
        ]
        self.ledger.writer.set_study(
            json.dumps(vars(self._summary) | {"runs": len(self._results), "failures": failures})
        )
        super().commit()

    def progress(self, now: Progress) -> Progress:
        return replace(now, budget=self._budget)

    def _knob_settings(self) -> list[str]:
        """The defaults of the most reseeded test first. A relaxed limit may need other knobs, or another test."""
        record, rules, space = self._record, self.settings.rules, Space(self._knobs)
        tests = [test.name for test in sorted(self.settings.tests, key=lambda test: -test.runs)]
        templates = [*map(rules.defaults, tests)] or [rules.defaults()]
        templates += [self._fitted(one.simulation.template) or {} for one in top_templates(record, BEST)]
        drawn = space.decode(space.sample(np.random.default_rng(self.settings.search.seed), RANDOM))
        templates += [rules.legal(templates[0] | template) for template in drawn]
        return list(dict.fromkeys(map(self._key, templates)))

    def _fitted(self, template: Template, exactly: bool = False) -> Template | None:
        """The values of a campaign's template that the what-if copy can take. None if it must take all, and cannot."""
        if exactly and any(template[name] != default for name, default in self._lost.items()):
            return None
        return {name: value for name, value in template.items() if name not in self._lost}

    def _key(self, template: Template) -> str:
        whole = default_template(tuple(self._knobs)) | template
        return json.dumps({knob.name: whole[knob.name] for knob in self._knobs})

    def _template(self, run: Run) -> Template:
        steps = {self._limits[limit].key: self._limits[limit].steps[step - 1].value for limit, step in run.relaxed}
        return json.loads(str(run.knobs)) | {limit.key: steps.get(limit.key, 0) for limit in self._limits}

    def _evidence(self) -> WhatIf:
        """A run that the infrastructure lost says nothing."""
        names = self.ledger.events.names
        for number in self._results.keys() - self._runs.keys():
            result, template = self._results[number], self._templates[number]
            relaxed = tuple(
                (place, [step.value for step in limit.steps].index(value) + 1)
                for place, limit in enumerate(self._limits)
                if isinstance(value := template[limit.key], int) and value
            )
            events = unpack_hits(result.hits).events.tolist() if result.hits else []
            hits = frozenset(self._holes[names[event]] for event in events if names[event] in self._holes)
            self._runs[number] = Run(relaxed, self._key(template), result.status is Status.PASSED, hits)
        told = [number for number in sorted(self._results) if self._results[number].status is not Status.LOST]
        return WhatIf(self._relaxable, self._settings, [self._runs[number] for number in told], self._known)

    def _store_causes(self) -> None:
        evidence, writer = self._evidence(), self.ledger.writer
        _replace_causes(writer, [self._cause(blame) for blame in evidence.blames])
        if reached := [self._record.names[event] for event in sorted(evidence.unblocked)]:
            self.watcher.notify(
                f"{counted(len(reached), 'hole')} came with no limit relaxed, so a longer campaign may cover them: "
                + some(reached)
            )

    def _cause(self, blame: Blame) -> Cause:
        relaxed = [(self._limits[limit], self._limits[limit].steps[step - 1]) for limit, step in blame.relaxed]
        first, knobs = relaxed[0][0], json.loads(str(blame.knobs))
        defaults = json.loads(self._settings[0])
        facts = {
            "limits": [
                {"name": one.name, "kind": one.kind, "file": one.file, "line": one.line, "relaxation": step.words}
                for one, step in relaxed
            ],
            "diff": "".join(one.diff(step) for one, step in relaxed),
            "knobs": {name: value for name, value in knobs.items() if value != defaults[name]},
            **{key: getattr(blame, key) for key in ("runs", "hits", "passed", "controls")},
        }
        relaxation = " and ".join(step.words for _, step in relaxed)
        details = {
            "what_if": facts,
            "where": f"relaxed: {relaxation}; {_outcome(blame)}",
            "source": (first.before + first.written + first.after).strip(),
            "evidence": [
                f"hit in {blame.hits} of {blame.runs} what-if runs with only this relaxed"
                f"{' and the knobs steered' * (knobs != defaults)}, and in 0 of {blame.controls} runs without",
                f"the smallest relaxation that hit all its holes: {relaxation}",
                _outcome(blame),
            ],
        }
        summary = ", together with ".join(
            one.words + f" at {one.file}:{one.line}" * (one is not first) for one, _ in relaxed
        )
        events = tuple(self._record.names[event] for event in sorted(blame.holes))
        return Cause(Verdict.BLOCKED, METHOD, summary, events, first.file, first.line, details=details)


def _outcome(blame: Blame) -> str:
    if blame.passed == blame.hits:
        return "the bench's checks accept it"
    return f"{blame.hits - blame.passed} of {blame.hits} such runs fail" if blame.passed else "every such run fails"


def _replace_causes(writer: Writer, causes: Sequence[Cause]) -> None:
    writer.change("DELETE FROM causes WHERE method = ?", [(METHOD,)])
    rows = [cause.row() for cause in sorted(causes, key=lambda cause: -len(cause.events))]
    writer.change("INSERT INTO causes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
    writer.commit()
