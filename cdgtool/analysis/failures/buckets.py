"""Simulations that did not pass, in buckets by their first error line."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

from cdgtool.config.settings import KnownFailure, Settings
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord, Simulation
from coverage_models.errors import InputError

OF_DESIGN = (Status.FAILED, Status.TIMEOUT)
LISTED = 10

_NUMBER = re.compile(
    r"""
      (?:\d*'s?[bodh]|\b0[xb])[0-9a-fxz_?]+\b                   # 32'hdead_beef, 0x1f
    | (?<![\w.])-?\d+\.\d+(?:e[-+]?\d+)?                        # 12.5, as in a time
    | (?<!\w)-?(?=[a-f]*\d)[0-9a-f]+\b                          # 17, or hexadecimal as %h prints it
    | \b[a-f]{8,}\b
    | \d+                                                       # x13, 450ns
    """,
    re.IGNORECASE | re.VERBOSE,
)
# A short value with no digit, such as ff, is told from a word by what stands before it.
_LETTERS_ONLY = re.compile(r"((?:=|\b(?:expected|exp|got|actual|addr|data|read|wrote):?) *)(?:[a-f]{2})+\b", re.I)
MASKS = ((_NUMBER, "#"), (_LETTERS_ONLY, r"\1#"))


@dataclass(frozen=True)
class Bucket:
    status: Status
    signature: str
    simulations: tuple[Simulation, ...]
    known: KnownFailure | None = None

    @property
    def quickest(self) -> Simulation:
        """The shortest way to see this failure again."""
        return min(self.simulations, key=lambda simulation: simulation.seconds)


@lru_cache(maxsize=4096)
def signature(line: str) -> str:
    """An error line with its times, addresses and values masked."""
    for pattern, mask in MASKS:
        line = pattern.sub(mask, line)
    return " ".join(line.split())


def known_failure(settings: Settings, status: Status, error: str) -> KnownFailure | None:
    """The first entry whose pattern is in the error line, or whose text is in the bucket's name as reports show it."""
    if status not in OF_DESIGN:
        return None
    entries = settings.known_failures
    return next((one for one in entries if re.search(one.match, error) or one.match in signature(error)), None)


def buckets(record: CampaignRecord) -> list[Bucket]:
    """Design failures first, then time-outs and the rest, and known ones last; within each, the largest first."""
    members: dict[tuple[Status, str, KnownFailure | None], list[Simulation]] = defaultdict(list)
    for one in record.simulations:
        if one.status != Status.PASSED:
            known = known_failure(record.settings, one.status, one.error)
            members[one.status, signature(one.error), known].append(one)
    found = [Bucket(status, line, tuple(each), known) for (status, line, known), each in members.items()]
    return sorted(found, key=lambda one: (bool(one.known), list(Status).index(one.status), -len(one.simulations)))


def simulation_numbered(record: CampaignRecord, number: int) -> Simulation:
    for simulation in record.simulations:
        if simulation.number == number:
            return simulation
    last = record.simulations[-1].number if record.simulations else 0
    fix = f"give a number from 1 to {last}" if last else "none has finished yet"
    raise InputError(f"the campaign has no finished simulation {number}", fix, record.folder)


def bucket_of(record: CampaignRecord, number: int | None) -> Bucket:
    """The bucket to hunt: that of a simulation, or the only one. Known failures give way to the others."""
    found = [bucket for bucket in buckets(record) if bucket.status in OF_DESIGN]
    if number is None:
        found = [bucket for bucket in found if not bucket.known] or found
        if len(found) == 1:
            return found[0]
        cause = f"the campaign has {len(found):,} failure buckets"
    else:
        simulation = simulation_numbered(record, number)
        if own := [bucket for bucket in found if any(one is simulation for one in bucket.simulations)]:
            return own[0]
        what = "passed" if simulation.status is Status.PASSED else f"could not run ({simulation.error})"
        cause = f"simulation {number} {what}, so it has no failure to hunt"
    if not found:
        raise InputError("the design has failed in no simulation of this campaign", "run it for longer", record.folder)
    lines = [f"{one.simulations[0].number}: {len(one.simulations):,} x {one.signature}" for one in found[:LISTED]]
    fix = "give the number of a simulation that failed:" + "".join(f"\n    {line}" for line in lines)
    raise InputError(cause, fix, record.folder)
