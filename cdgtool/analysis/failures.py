"""Simulations that did not pass, in buckets by their first error line."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord, Simulation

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


@dataclass(frozen=True)
class Bucket:
    status: Status
    signature: str
    simulations: tuple[Simulation, ...]

    @property
    def quickest(self) -> Simulation:
        """The shortest way to see this failure again."""
        return min(self.simulations, key=lambda simulation: simulation.seconds)


def signature(line: str) -> str:
    """An error line with its times, addresses and values masked."""
    return " ".join(_LETTERS_ONLY.sub(r"\1#", _NUMBER.sub("#", line)).split())


def buckets(record: CampaignRecord) -> list[Bucket]:
    """Design failures first, then time-outs and the rest; within each, the largest bucket first."""
    members: dict[tuple[Status, str], list[Simulation]] = defaultdict(list)
    for simulation in record.simulations:
        if simulation.status != Status.PASSED:
            members[simulation.status, signature(simulation.error)].append(simulation)
    found = [Bucket(status, line, tuple(simulations)) for (status, line), simulations in members.items()]
    return sorted(found, key=lambda bucket: (list(Status).index(bucket.status), -len(bucket.simulations)))
