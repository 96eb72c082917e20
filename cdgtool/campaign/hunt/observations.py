"""A campaign's simulations and a hunt's own, as the evidence that the hunt's search reads."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cdgtool.analysis.failures.buckets import signature
from cdgtool.analysis.failures.hunts import JUDGED, Findings
from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.discovery.exchange import read_drawn
from cdgtool.search.hunt.amplifying import FEW_FAILURES
from cdgtool.search.hunt.evidence import Evidence, Mask, Suspects
from cdgtool.search.hunt.factors import words
from cdgtool.search.hunt.steps import Step
from cdgtool.simulators.base import Outcome, Status
from cdgtool.simulators.invocation import invocation
from cdgtool.store.codec import unpack_hits
from cdgtool.store.database import decoding
from cdgtool.store.hunts import LinkedEvent, Run
from cdgtool.store.record import Simulation
from cdgtool.templates.space import Floats, Space
from cdgtool.templates.testlist import TEST
from coverage_models import readers
from coverage_models.coverage import Coverage
from coverage_models.errors import InputError
from coverage_models.hits import HitMatrix

MOST_FAILURES, MOST_OTHERS = 100, 1200  # of the campaign's simulations
MOST_READ = 12  # of its failures, for the coverage in their folders
MOST_SUSPECTS = 400
AKIN = 0.8  # the share of their words that two error lines have in common
MANY = 0.85  # the quantile above which a simulation has hit many events of one word
MOST_LINKED = 8
NEAR = 40  # passing simulations that stand for the failure, where failing ones leave no coverage
BEYOND_CHANCE = 4.0  # standard errors


class Observations:
    """A failure's coverage earns no credit, but it is evidence. It is read from the run's folder, if it is there."""

    def __init__(self, findings: Findings, space: Space) -> None:
        self._findings, self._space = findings, space
        self._record, self._hunt = record, hunt = findings.record, findings.hunt
        self._events = hunt.recorded.events
        self._events.expect(record.names)
        numbers = self._events.numbers(record.names)
        self._flags, self._known = HitMatrix(), list[bool]()
        rows, self._weights = self._sample()
        simulations = [record.simulations[row] for row in rows]
        self._points = space.encode_values([one.packed.values() for one in simulations])
        self._failed = [findings.is_hunted(one) for one in simulations]
        self._akin = [self._is_akin(one) for one in simulations]
        self._costs = [0.0 if one.imported else one.cost for one in simulations]
        failures = [one for one, failed in zip(simulations, self._failed, strict=True) if failed]
        self._error, read = failures[-1].error, {one.number for one in failures[-MOST_READ:]}
        for row, one in zip(rows, simulations, strict=True):
            if one.status is Status.PASSED:
                flags = np.zeros(len(self._events), np.bool_)
                flags[numbers] = record.flags.row(row)
                self._add_flags(np.packbits(flags))
            elif one.number in read and one.folder:
                left = _left_behind(record.settings, one, Path(one.folder))
                self._add_flags(None if left is None else self._events.admit(one.number, left).bits)
                self._note_drawn(read_drawn(Path(one.folder)))
            else:
                self._add_flags(None)
        self._namesakes = _namesakes(self._error, self._events.names[: len(record.names)])
        self.steps: list[Step] = []
        self._seen = 0

    def with_evidence(self, run: Run, outcome: Outcome) -> Outcome:
        """The outcome of a run, with the coverage that it left behind if it is the hunted failure."""
        if not self._findings.is_hunted(run):
            return outcome
        self._note_drawn(outcome.drawn)
        left = _left_behind(self._record.settings, run, Path(outcome.folder)) if outcome.folder else None
        return replace(outcome, coverage=left)

    def evidence(self) -> Evidence:
        """Once every run so far has ended. It also brings `steps` up to date."""
        runs = [run for run in self._hunt.runs[self._seen :] if run.status is not Status.LOST]
        self._seen = len(self._hunt.runs)
        self._points = np.vstack([self._points, self._space.encode([run.template for run in runs])])
        for run in runs:
            self.steps.append(run.step)
            self._failed.append(self._findings.is_hunted(run))
            self._akin.append(self._is_akin(run))
            self._costs.append(run.cost)
            self._weights.append(1.0)
            with decoding(self._hunt.folder):
                self._add_flags(None if run.hits is None else unpack_hits(run.hits).bits)
        failed, weights = np.array(self._failed), np.array(self._weights)
        costs, akin = np.array(self._costs), np.array(self._akin)
        clues = self._error, self._suspects(failed), self._echoes(), akin
        return Evidence(self._points, failed, costs, weights, self._free(), *clues)

    def linked_events(self, chances: Floats) -> tuple[tuple[LinkedEvent, ...], bool]:
        """The events that best tell failing simulations from passing ones, and whether failing ones had any.

        If they had none, the passing simulations with the highest `chances` of failing take their place.
        """
        failed, known = np.array(self._failed), np.array(self._known)
        near, direct = failed & known, bool((failed & known).any())
        if not direct and known.any():
            least = max(np.sort(chances[known])[-NEAR:][0], 3 * np.median(chances[known]))
            near = known & (chances >= min(least, 0.3)) & (chances > 2 * chances[known].min())
        far = known & ~near
        if not (near.any() and far.any()):
            return (), direct
        inside, outside = self._shares(near), self._shares(far)
        pooled = (inside * near.sum() + outside * far.sum()) / known.sum()
        error = np.sqrt(pooled * (1 - pooled) * (1 / near.sum() + 1 / far.sum()))
        gaps = np.where((inside - outside > BEYOND_CHANCE * error) & (inside >= 0.5), inside - outside, 0)
        best = [event for event in np.argsort(-gaps, kind="stable")[:MOST_LINKED] if gaps[event] > gaps.max() / 2]
        return tuple(LinkedEvent(self._events.names[e], float(inside[e]), float(outside[e])) for e in best), direct

    def _sample(self) -> tuple[list[int], list[float]]:
        """Rows of the campaign, thinned so that the odds of the failure stay the same, and the weight of each."""
        findings, failures, others = self._findings, list[int](), list[int]()
        test = findings.defaults[TEST] if self._record.settings.tests else None
        for row, one in enumerate(self._record.simulations):
            if one.status in JUDGED and (test is None or one.test == test):
                (failures if findings.is_hunted(one) else others).append(row)
        kept, rest = failures[:: 1 + len(failures) // MOST_FAILURES], others[:: 1 + len(others) // MOST_OTHERS]
        weight = len(others) / max(len(rest), 1) * len(kept) / len(failures)
        weights = dict.fromkeys(kept, 1.0) | dict.fromkeys(rest, weight)
        return sorted(weights), [weights[row] for row in sorted(weights)]

    def _is_akin(self, run: Run | Simulation) -> bool:
        if run.status != self._hunt.facts.outcome:
            return False
        return SequenceMatcher(None, self._hunt.facts.signature.split(), signature(run.error).split()).ratio() >= AKIN

    def _free(self) -> Mask:
        """A site that no failing simulation drew from is no cause of the failure."""
        settings = self._record.settings
        held = {TEST} if settings.tests else set()
        others = (test for test in settings.tests if test.name != self._findings.defaults[TEST])
        held.update(knob for test in others for knob in test.knobs.values())
        if settings.discovery:
            held |= settings.discovery.names() - (set(self._hunt.facts.drawn) or self._record.drawn)
        return np.array([knob.name not in held for knob in self._space.knobs], np.bool_)

    def _note_drawn(self, drawn: frozenset[str]) -> None:
        self._hunt.facts.drawn = sorted(drawn.union(self._hunt.facts.drawn))

    def _suspects(self, failed: Mask) -> Suspects:
        known = np.array(self._known)
        if not (failed & known).any() or not (known & ~failed).any():
            return Suspects()
        inside, outside = self._shares(failed & known), self._shares(known & ~failed)
        events = np.flatnonzero((inside > 0.5) & (outside < inside / 2))
        events = events[np.argsort((outside - inside)[events], kind="stable")[:MOST_SUSPECTS]]
        hit = self._flags.block(np.arange(len(known)), events)
        return Suspects([self._events.names[event] for event in events], hit, known)

    def _echoes(self) -> Suspects:
        known = np.array(self._known)
        if not (self._namesakes and known.any()) or sum(self._failed) >= FEW_FAILURES:
            return Suspects()
        self._flags.widen(len(self._events.names))
        rows = np.arange(len(known))
        counts = np.array([self._flags.block(rows, events).sum(axis=1) for events in self._namesakes.values()]).T
        many = counts > np.quantile(counts[known], MANY, axis=0)
        return Suspects([*compress(self._namesakes, many.sum(axis=0))], many[:, many.any(axis=0)], known)

    def _shares(self, rows: Mask) -> Floats:
        """The share of some rows that hit each event."""
        self._flags.widen(len(self._events.names))
        sums = np.zeros(self._flags.events, np.int32)
        for row in np.flatnonzero(rows).tolist():
            sums += self._flags.row(row)
        return sums / rows.sum()

    def _add_flags(self, bits: NDArray[np.uint8] | None) -> None:
        self._flags.append(np.zeros(0, np.uint8) if bits is None else bits)
        self._known.append(bits is not None)


def _namesakes(error: str, names: Sequence[str]) -> dict[str, NDArray[np.int64]]:
    """For each word of an error line that is a whole part of some events' names, those events."""
    found = {}
    for word in sorted(words(error)):
        part = re.compile(rf"(?<!\w){word}(?!\w)", re.IGNORECASE)
        events = np.flatnonzero([word in name.lower() and part.search(name) is not None for name in names])
        if 0 < len(events) < len(names) / 4:
            found[word] = events[:: 1 + len(events) // MOST_SUSPECTS]
    return found


def _left_behind(settings: Settings, run: Run | Simulation, folder: Path) -> Coverage | None:
    """Only from inside the folder: a file elsewhere may be another simulation's."""
    if not isinstance(settings.simulator, CommandSettings):
        return None
    try:
        files = []
        for written in invocation(settings, run.template, run.seed, folder).coverage:
            pattern = written.removeprefix(f"{folder}/")
            found = [folder / pattern] if (folder / pattern).is_file() else sorted(folder.glob(pattern))
            files += [file for file in found if file.resolve().is_relative_to(folder.resolve())]
        return readers.read_run(files, settings.simulator.code_coverage) if files else None
    except (InputError, OSError, NotImplementedError, ValueError):
        return None
