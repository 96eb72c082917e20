"""What a hunt has shown."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

from cdgtool.analysis.failures.buckets import Bucket, in_family, known_failure, signature
from cdgtool.analysis.failures.fixes import SURE, Confirmation
from cdgtool.analysis.suites.regression import Test, test_name
from cdgtool.analysis.suites.seed_free import SeedFreeSuite
from cdgtool.config.settings import KnownFailure
from cdgtool.search.hunt.steps import TELLING, Step
from cdgtool.simulators.base import Status
from cdgtool.store.hunts import Hunt, Run, hunt_folders, read_hunt
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.store.templates import TemplateCodec
from cdgtool.templates.knobs import Template
from coverage_models.errors import InputError
from coverage_models.statistics import interval

JUDGED = (Status.PASSED, Status.FAILED, Status.TIMEOUT)  # the others say nothing of the design
AFTER_FIX = (Step.CONFIRM, Step.REPEAT)
MISS = 0.01  # the chance that an exported test lets the failure by
MOST_RUNS = 1000

Conclusion = Literal["amplified", "defaults", "independent", "unclear", "unfinished"]


class Rate(NamedTuple):
    failures: int
    runs: int

    @property
    def share(self) -> float:
        return self.failures / max(self.runs, 1)

    @property
    def interval(self) -> tuple[float, float]:
        low, high = interval(self.failures, self.runs)
        return float(low), float(high)

    def above(self, other: tuple[int, int]) -> float:
        """The confidence that this rate is the higher: 1 less the p-value of Fisher's exact test, one-sided."""
        failures, runs = self.failures + other[0], self.runs + other[1]
        ways = (
            math.comb(self.runs, own) * math.comb(other[1], failures - own)
            for own in range(self.failures, min(failures, self.runs) + 1)
        )
        return 1 - sum(ways) / math.comb(runs, failures)


class Findings:
    """`proof`, `template` and all that follows from them are the defaults' until the search has settled."""

    def __init__(self, record: CampaignRecord, hunt: Hunt) -> None:
        self.record, self.hunt, self.facts = record, hunt, hunt.facts
        self.runs = [run for run in hunt.runs if run.step not in AFTER_FIX]
        self.defaults = TemplateCodec(record.settings.knobs).unpack(self.facts.defaults)
        self.entry = known_failure(record.settings, self.facts.outcome, self.facts.error)  # that lists it as known
        self._last = self.runs[self.facts.settled.first - 1 :] if self.facts.settled else []
        self._fresh = [run for run in self._last if run.step is Step.PROVE]
        self.template: Template = self._fresh[0].template if self._fresh else self.defaults
        self.changed = [name for name, value in self.template.items() if value != self.defaults[name]]
        self.proof = self.rate(self._fresh)
        self.finished = bool(self._fresh) and all(run.status for run in self._last)

    def is_hunted(self, run: Run | Simulation) -> bool:
        """A known failure and one that is not are two, even where their lines differ only by a number."""
        facts = self.facts
        if run.status != facts.outcome or (facts.error and self.known(run) != self.entry):
            return False
        return in_family(facts.signature, run.error) if facts.family else signature(run.error) == facts.signature

    def rate(self, runs: Iterable[Run | Simulation]) -> Rate:
        judged = [run for run in runs if run.status in JUDGED]
        return Rate(sum(map(self.is_hunted, judged)), len(judged))

    @cached_property
    def at_defaults(self) -> Rate:
        """On fresh seeds, as `proof` is."""
        return self.rate(run for run in self._last if run.template == self.defaults)

    @cached_property
    def in_campaign(self) -> Rate:
        """Of the campaign's own simulations at the defaults."""
        packed = self.facts.defaults
        return self.rate(one for one in self.record.simulations if one.packed.text == packed and not one.imported)

    @cached_property
    def conclusion(self) -> Conclusion:
        if not (self.finished and self.facts.settled):
            return "unfinished"
        usual = Rate(*map(sum, zip(self.at_defaults, self.in_campaign, strict=True)))
        if self.changed and self.proof.above(usual) >= SURE:
            return "amplified"
        effects = self.facts.settled.effects
        only_shorter = all(effect.cost > 1 and effect.rate > 0.8 for effect in effects)
        left_behind = self.rate(self.runs[: self.facts.settled.first - 1]).above(self.proof) >= 0.99
        if only_shorter and not left_behind and self.rate(self.runs).failures >= TELLING:
            return "defaults" if self.facts.settled.avoidable else "independent"
        return "unclear" if self.varied else "independent"

    @property
    def varied(self) -> bool:
        return any(run.template != self.defaults for run in self.runs)

    @cached_property
    def example(self) -> Run | Simulation | None:
        """The cheapest failure on a fresh seed; failing that, the cheapest of the hunt, or one of the campaign."""
        for runs in (self._fresh, self.runs):
            if failures := [run for run in runs if self.is_hunted(run)]:
                return min(failures, key=lambda run: run.cost)
        return next(filter(self.is_hunted, self.record.simulations), None)

    @cached_property
    def simulation(self) -> int | None:
        """One of the campaign's, by which commands name this hunt."""
        return next((one.number for one in self.record.simulations if self.is_hunted(one)), None)

    def known(self, run: Run | Simulation) -> KnownFailure | None:
        return known_failure(self.record.settings, run.status or Status.LOST, run.error)

    def others(self, runs: Sequence[Run]) -> list[list[Run]]:
        """The other buckets among `runs`: those that are not known first, and then the largest."""
        members: dict[object, list[Run]] = {}
        for run in runs:
            if run.status and run.status is not Status.PASSED and not self.is_hunted(run):
                members.setdefault((run.status, signature(run.error), self.known(run)), []).append(run)
        return sorted(members.values(), key=lambda runs: (bool(self.known(runs[0])), -len(runs)))

    @cached_property
    def confirmation(self) -> Confirmation | None:
        attempt = self.facts.attempt
        runs = self.hunt.runs[attempt.first - 1 :] if attempt else []
        if not (attempt and runs and all(run.status for run in runs)):
            return None
        return Confirmation(self, attempt, runs)


@dataclass(frozen=True)
class HuntSuite(SeedFreeSuite):
    """Hunted templates as regression tests."""

    hunts: tuple[Findings, ...] = ()


def hunts_of(record: CampaignRecord) -> tuple[list[Findings], list[str]]:
    """Also why any hunt cannot be read, which should not keep a campaign from its report."""
    found, faults = [], []
    for folder in hunt_folders(record):
        try:
            if (hunt := read_hunt(record, folder)) and (findings := Findings(record, hunt)).simulation:
                found.append(findings)
        except InputError as error:
            faults.append(" ".join(str(error).split()))
    return found, faults


def hunt_of(record: CampaignRecord, bucket: Bucket) -> Findings | None:
    """Raises for a hunt that cannot be read, since it may be this one."""
    return next((one for one in _hunts_with(record, bucket) if one.facts.signature == bucket.signature), None)


def finished_hunt(record: CampaignRecord, bucket: Bucket) -> Findings:
    """The bucket's own, or else that of its family."""
    findings = hunt_of(record, bucket) or next((one for one in _hunts_with(record, bucket) if one.facts.family), None)
    if findings is None or not findings.finished:
        cause = "the hunt for this failure has not finished" if findings else "this failure has not been hunted"
        named = f"{record.folder} {bucket.simulations[0].number}" + " --family" * (
            findings.facts.family if findings else bucket.family
        )
        raise InputError(cause, f"run `cdgtool campaign hunt {named}` first, before any fix", record.folder)
    return findings


def _hunts_with(record: CampaignRecord, bucket: Bucket) -> Iterator[Findings]:
    for folder in hunt_folders(record):
        if (hunt := read_hunt(record, folder)) and (findings := Findings(record, hunt)).is_hunted(
            bucket.simulations[0]
        ):
            yield findings


def select_hunted(record: CampaignRecord, runs: int | None = None) -> HuntSuite:
    """Each with enough runs to catch its failure 99 times in 100, at the low end of its rate's interval."""
    read = (read_hunt(record, folder) for folder in hunt_folders(record))
    hunts = [one for one in (Findings(record, hunt) for hunt in read if hunt) if one.finished and one.proof.failures]
    if not hunts:
        cause = "there is nothing to export: no hunt has ended with a template that fails"
        raise InputError(cause, f"run `cdgtool campaign hunt {record.folder}` first", record.folder)
    tests = [
        Test(
            test_name(record, f"hunt_{one.hunt.folder.name}"),
            one.template,
            runs=runs or min(math.ceil(math.log(MISS) / math.log1p(-one.proof.interval[0])), MOST_RUNS),
        )
        for one in hunts
    ]
    return HuntSuite(tuple(tests), covered=0, all_events=False, expected=0, hunts=tuple(hunts))
