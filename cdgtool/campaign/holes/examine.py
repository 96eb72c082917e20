"""Examining a campaign's holes: first what the source and the toggle counts show, then the prover for the rest."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import cache
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from cdgtool import __version__
from cdgtool.analysis.summary import passing_rows
from cdgtool.campaign.holes.causes import Group, Ruling, Writing, grouped
from cdgtool.campaign.holes.points import BIN, Locator, Point
from cdgtool.campaign.holes.stillness import Stillness
from cdgtool.config.settings import CommandSettings
from cdgtool.discovery.design.hierarchy import Side
from cdgtool.discovery.design.wiring import Wiring
from cdgtool.engine.provenance import edited, fingerprints
from cdgtool.engine.runner import StopRequest
from cdgtool.provers.contract import Basis, Constant, Finding, Held, Needed, Progress, Request, Withdrawal
from cdgtool.simulators.design import Built, built_design
from cdgtool.simulators.factory import make_simulator
from cdgtool.store.database import decoding
from cdgtool.store.proofs import WHAT_IF, Cause, Verdict
from cdgtool.store.reader import read_tables
from cdgtool.store.record import CampaignRecord
from cdgtool.store.writer import Writer, open_study
from cdgtool.text import some
from coverage_models.errors import InputError
from coverage_models.selection import matcher

STUDY = "holes"
TIME_LIMIT = 240.0
_TRACES = "traces-"  # a folder for each call, since later ones use the traces of earlier ones
_COMMIT_SECONDS = 1.0
_WAIVABLE = (Verdict.UNREACHABLE, Verdict.BENCH)
_STAND_IN = ".__VdummyInstOf"  # of an interface that nothing instantiates
_NO_SOURCE = "the design's source was not found: list it under `design.sources`"
_NO_DESIGN = "no instance was recognised as the design: name it under `design.instance`"


def examine_holes(
    record: CampaignRecord,
    *,
    time_limit: float = TIME_LIMIT,
    jobs: int | None = None,
    progress: Callable[[str], None] = lambda stage: None,
    notify: Callable[[str], None] = lambda notice: None,
) -> None:
    """Store a cause for every hole, waived or not. Proofs that an earlier call made are used again.

    Raises `Interrupted` once what was found so far is stored.
    """
    if not record.tally.hits.any():
        raise InputError("no simulation has given any coverage yet", "run the campaign first", record.folder)
    if changed := edited(record.sources, record.settings, fingerprints(record.settings)):
        cause = f"the source has changed since the campaign last ran: {some(changed)}"
        if all(one.method == WHAT_IF for one in record.standing.causes):
            raise InputError(cause, "run the campaign again, so that its coverage is of this source", record.folder)
        notify(f"{cause}. These verdicts are from before that")
        return
    stop = StopRequest()
    with stop.listening(), open_study(record.folder, STUDY, stop.check) as writer:
        with stop.at_once():
            progress("reading the design")
            examination = _Examination(record, _design(record, progress), writer, notify)
        examination.prove(time_limit, jobs or record.settings.run.jobs, stop, progress)
        examination.store()
        stop.check()


def _design(record: CampaignRecord, progress: Callable[[str], None]) -> Built:
    """The instrumented copy may have been deleted since, or built from other sources."""
    built, settings = built_design(record.settings), record.settings
    mirror = settings.discovery and settings.discovery.mirror
    if mirror and (not mirror.exists() or built.is_stale):
        progress("building")
        simulator = make_simulator(settings, record.folder.absolute())
        try:
            simulator.prepare()
        finally:
            simulator.stop()
        return built_design(settings)
    return built


class _Examination:
    def __init__(self, record: CampaignRecord, built: Built, writer: Writer, notify: Callable[[str], None]) -> None:
        self._record, self._built, self._writer, self._notify = record, built, writer, notify
        self._hit = record.tally.hits > 0
        wiring, self._digest = Wiring(built.hierarchy), built.digest
        self._locator = Locator(wiring, record.origins)
        self._bits = cache(self._held_bits)
        self._points = [self._locator.locate(name) for name in record.names]
        self._still = Stillness(wiring, self._points, self._hit.tolist(), built.python)
        holes = record.holes | (record.standing.waived & ~self._hit)
        self._holes = {record.names[event]: self._points[event] for event in np.flatnonzero(holes).tolist()}
        self._assumptions: Sequence[str] = ()
        self._rulings: dict[str, Ruling] = {}
        self._twins: dict[str, str] = {}  # the bench's names for the design's wires, each with the design's own
        for event in np.flatnonzero(holes & self._hit).tolist():
            self._rule(record.names[event], Verdict.UNKNOWN, "source", "it was hit, but not enough for the goal")
        self._rule_from_source(self._still)

    def _rule(self, name: str, verdict: Verdict, method: str, evidence: str, **more: Any) -> None:
        self._rulings.setdefault(name, Ruling(self._holes[name], verdict, method, evidence, **more))

    def _rule_from_source(self, still: Stillness) -> None:
        wiring = still.wiring

        def wires(point: Point) -> tuple[frozenset[int], str]:
            return frozenset(map(wiring.root, point.bits)), point.direction

        own = {wires(point): point.name for point in self._points if point.bits and point.side is Side.DESIGN}
        for name, point in self._holes.items():
            twin = own.get(wires(point)) if point.side is Side.BENCH else None
            if point.is_failure_arm:
                self._rule(name, Verdict.BENCH, "source", "it runs only when an assertion fails")
            elif name.startswith("toggle.") and _STAND_IN in name:
                self._rule(name, Verdict.BENCH, "source", "Verilator made this instance for a virtual interface's type")
            elif held := still.held_input(point):
                evidence = "it is the input itself under one of its names, by the campaign's toggle counts"
                self._rule(name, Verdict.BLOCKED, "toggles", evidence, held=held)
            elif twin in self._holes:
                self._twins[name] = str(twin)
            elif point.side is Side.BENCH and (twin or not self._touches_design(point, wiring)):
                self._rule(name, Verdict.BENCH, "source", "it lies outside the design")

    def _touches_design(self, point: Point, wiring: Wiring) -> bool:
        """A net of the bench may be a port of the design, and one whose bits are not known is taken to be."""
        return point.noun == "toggle" and (
            not point.bits or any(wiring.root(bit) in wiring.design_roots for bit in point.bits)
        )

    def _left(self) -> list[str]:
        return [name for name in self._holes if name not in self._rulings and name not in self._twins]

    def prove(self, time_limit: float, jobs: int, stop: StopRequest, progress: Callable[[str], None]) -> None:
        built, simulator = self._built, self._record.settings.simulator
        if not (built.hierarchy.design and isinstance(simulator, CommandSettings)):
            why = _NO_DESIGN if built.compilation.files else _NO_SOURCE
            for name in self._left():
                self._rule(name, Verdict.UNKNOWN, "source", why if isinstance(simulator, CommandSettings) else "no RTL")
            return
        from cdgtool.provers.prove import prove

        basis = self._basis(built)
        with decoding(self._writer.path):
            kept = self._recall(basis, time_limit)
        always = self._record.tally.hits == len(passing_rows(self._record))
        request = Request(
            built.compilation,
            tuple(one.path for one in built.hierarchy.design),
            [name for name in self._left() if name not in kept],
            [self._record.names[event] for event in np.flatnonzero(self._hit).tolist()],
            next(path for n in count(1) if not (path := self._writer.folder / f"{_TRACES}{n}").exists()),
            sometimes={self._record.names[event] for event in np.flatnonzero(self._hit & ~always).tolist()},
            missed=[self._record.names[event] for event in np.flatnonzero(~self._hit).tolist()],
            python=built.python,
            command=simulator.command,
            time_limit=time_limit,
            jobs=jobs,
            stopped=lambda: stop.cause is not None,
        )
        committed = time.monotonic()
        for result in prove(request) if request.holes else ():
            if isinstance(result, Progress):
                progress(f"{result.stage}; {result.settled:,} of {result.total:,} holes settled")
            elif isinstance(result, Basis):
                self._assumptions = result.assumptions
            elif isinstance(result, Withdrawal):
                self._notify(result.message)
                self._digest = ""
                void = tuple(name for name, one in kept.items() if one.verdict in ("unreachable", "blocked"))
                kept |= dict.fromkeys(void, Finding(void, "unknown", result.message))
                self._writer.clear("proofs")
            elif not (stop.cause and result.verdict == "unknown"):
                kept |= dict.fromkeys(result.events, result)
                self._keep(result, basis, time_limit)
            if time.monotonic() - committed > _COMMIT_SECONDS:
                self._writer.commit()
                committed = time.monotonic()
        for name in self._left():
            self._take(name, kept.get(name) or Finding((), "unknown", f"stopped by {stop.cause}"))

    def _basis(self, built: Built) -> str:
        """All that a stored proof rests on but the toggle counts: with other tools, other holes may be settled."""
        tools = shutil.which("verilator"), find_spec("pyosys") is not None
        facts = [__version__, self._digest, sorted(self._record.sources.items()), built.compilation.gaps, tools]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]

    def _keep(self, finding: Finding, basis: str, time_limit: float) -> None:
        if self._digest:
            trace = finding.trace and os.path.relpath(finding.trace, self._writer.folder)
            facts = asdict(replace(finding, events=())) | {"trace": trace}
            result = json.dumps([facts, time_limit, self._assumptions])
            rows = [(json.dumps(name), basis, result) for name in finding.events]
            self._writer.change("INSERT OR REPLACE INTO proofs VALUES (?, ?, ?)", rows)

    def _recall(self, basis: str, time_limit: float) -> dict[str, Finding]:
        """The stored findings that still hold. One that ran out of time is tried again if there is more now."""
        by_result = defaultdict(list)
        for event, own, result in read_tables(self._record.folder, "proofs")["proofs"]:
            if own == basis:
                by_result[result].append(json.loads(event))
        hit = {self._record.names[event] for event in np.flatnonzero(self._hit).tolist()}
        kept: dict[str, Finding] = {}
        for result, events in by_result.items():
            facts, spent, assumptions = json.loads(result)
            finding = replace(
                Finding(**facts),
                constant=facts["constant"] and Constant(**facts["constant"]),
                needs=facts.get("needs") and Needed(**facts["needs"]),
                held=tuple(Held(**one | {key: tuple(one[key]) for key in ("low", "high")}) for one in facts["held"]),
                trace=facts["trace"] and self._writer.folder / facts["trace"],
            )
            if finding.verdict == "unreachable" and hit.intersection(events):
                return {}
            if self._holds(finding) and not (finding.verdict == "unknown" and spent < time_limit):
                self._assumptions = assumptions or self._assumptions
                kept |= dict.fromkeys(events, finding)
        return kept

    def _holds(self, finding: Finding) -> bool:
        if finding.trace:
            return finding.trace.is_file()
        still = self._still
        counted = [self._bits(one) for one in finding.held if not one.tied]
        return all(bits and all(still.wiring.root(bit) in still.still for bit in bits) for bits in counted)

    def _held_bits(self, held: Held) -> list[int]:
        scope = held.port.rpartition(".")[0]
        points = (self._locator.locate(f"toggle.{scope}.{name}") for name in (*held.low, *held.high))
        return [bit for point in points for bit in point.bits]

    def _take(self, name: str, finding: Finding) -> None:
        needed = self._locator.locate(f"toggle.{finding.needs.port}").bits if finding.needs else ()
        bits = {one.port: self._bits(one) for one in finding.held}
        self._rule(
            name,
            Verdict(finding.verdict),
            "proof",
            finding.reason + "; its trace may move inputs that the bench never did" * finding.moves_held,
            held=[bit for own in bits.values() for bit in own],
            ports=[port for port, own in bits.items() if not own],
            constant=finding.constant,
            needs=(self._still.wiring.field(needed[0]), finding.needs.value) if finding.needs and needed else None,
            trace=finding.trace and os.path.relpath(finding.trace, self._writer.folder.parent),
        )

    def store(self) -> None:
        for name, twin in self._twins.items():
            self._rulings.setdefault(name, replace(self._rulings[twin], point=self._holes[name]))
        original, root = self._built.original, self._record.settings.root

        def shown(file: Path) -> str:
            own = original(file)
            return os.path.relpath(own, root) if own.is_relative_to(root.parent) else str(own)

        groups = grouped([self._rulings[name] for name in self._holes], self._still)
        causes = list(self._with_lines(groups, Writing(self._still, self._digest, original, shown)))
        self._writer.change("DELETE FROM causes WHERE method != ?", [(WHAT_IF,)])
        rows = [cause.row() for cause in causes]
        self._writer.change("INSERT INTO causes VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
        self._writer.set(design=self._digest)
        self._writer.commit()
        used = {Path(one.trace).parent.name for one in self._rulings.values() if one.trace}
        for folder in self._writer.folder.glob(f"{_TRACES}*"):
            if folder.name not in used:
                shutil.rmtree(folder, ignore_errors=True)
        self._warn_of_unproved_waivers()

    def _with_lines(self, groups: list[Group], writing: Writing) -> Iterator[Cause]:
        """Verilator's control file knows only whole lines, so note those on which every event can be waived."""
        waivable = {name for name, ruling in self._rulings.items() if ruling.verdict in _WAIVABLE}
        needed = {point.place for point in self._points if point.name not in waivable}
        for group in groups:
            cause = writing.cause(group)
            details = dict(cause.details)
            if cause.method == "proof" and cause.verdict in (Verdict.UNREACHABLE, Verdict.BLOCKED):
                details["assumptions"] = list(self._assumptions)
            if cause.verdict in _WAIVABLE:
                places = (point.place if point.noun != BIN else None for point in group.points)
                details["lines"] = [[at.file.name, at.line] if at and at not in needed else None for at in places]
            yield replace(cause, details=details)

    def _warn_of_unproved_waivers(self) -> None:
        waivers = self._record.settings.coverage.waived
        matches = matcher(pattern for waiver in waivers if waiver.proved_on for pattern in waiver.match)
        if names := [name for name, one in self._rulings.items() if one.verdict not in _WAIVABLE and matches(name)]:
            self._notify(f"these holes have a proved waiver, and were not proved again: {some(names)}")
