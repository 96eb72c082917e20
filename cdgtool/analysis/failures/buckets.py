"""Simulations that did not pass, in buckets by their first error line, and the buckets in families."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import lru_cache

from cdgtool.config.settings import KnownFailure, Settings
from cdgtool.simulators.base import Status
from cdgtool.store.record import CampaignRecord, Simulation
from cdgtool.templates.knobs import Choice, Weights
from coverage_models.errors import InputError

OF_DESIGN = (Status.FAILED, Status.TIMEOUT)
LISTED = 10
NAME = "<name>"  # in a family's signature, where its buckets differ
LONGEST_NAME = 6  # words, as in c.addi or OP_LOAD_BYTE
LEAST_BIN_NAMES = 3  # in one place of a line; two may well be two bugs, such as an overflow and an underflow
MOST_EVENTS = 50_000  # whose names are read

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
_WORD = re.compile(r"([A-Za-z#]+)")
MASKS = ((_NUMBER, "#"), (_LETTERS_ONLY, r"\1#"))


@dataclass(frozen=True)
class Bucket:
    status: Status
    signature: str
    simulations: tuple[Simulation, ...]
    known: KnownFailure | None = None
    members: tuple[Bucket, ...] = ()  # of a family: the buckets that it joins, the largest first

    @property
    def family(self) -> bool:
        return bool(self.members)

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
    return _in_order(Bucket(status, line, tuple(each), known) for (status, line, known), each in members.items())


def _in_order(found: Iterable[Bucket]) -> list[Bucket]:
    return sorted(found, key=lambda one: (bool(one.known), list(Status).index(one.status), -len(one.simulations)))


def families(record: CampaignRecord) -> list[Bucket]:
    """The buckets, with those joined whose lines differ only by names from the stimulus: likely one bug.

    A name is an option of a knob, or a test. A word of the bins' names counts too, in a place where several occur.
    """
    found = buckets(record)
    failed = [bucket for bucket in found if bucket.status is Status.FAILED]
    if len(failed) < 2:
        return found
    knobs = [knob for knob in record.settings.knobs if isinstance(knob, Weights | Choice)]
    options = {_folded(signature(option)) for knob in knobs for option in knob.options} - {"", "#"}
    parts = {bucket.signature: _parts(bucket.signature, options) for bucket in failed}
    in_bins = set(re.findall("[a-z]+", " ".join(record.names[:: 1 + len(record.names) // MOST_EVENTS]).lower()))
    groups: dict[object, list[Bucket]] = defaultdict(list)
    places: dict[object, list[Bucket]] = defaultdict(list)
    for bucket in failed:
        words = parts[bucket.signature]
        masked = [NAME if place % 2 and _folded(word) in options else word for place, word in enumerate(words)]
        groups[bucket.known, *masked].append(bucket)
        for place, word in enumerate(words):
            if word.lower() in in_bins:
                places[bucket.known, *words[:place], NAME, *words[place + 1 :]].append(bucket)
    joined = [group for group in groups.values() if len(group) > 1]
    taken = {id(bucket) for group in joined for bucket in group}
    for group in sorted(places.values(), key=len, reverse=True):
        if len(free := [bucket for bucket in group if id(bucket) not in taken]) >= LEAST_BIN_NAMES:
            joined.append(free)
            taken.update(map(id, free))
    return _in_order([*(_family(group, parts) for group in joined), *(one for one in found if id(one) not in taken)])


def in_family(family: str, error: str) -> bool:
    """Whether an error line fits a family's signature, with whatever names."""
    return bool(re.fullmatch(r"[\w.#-]+".join(map(re.escape, family.split(NAME))), signature(error)))


def _folded(name: str) -> str:
    return "_".join(_WORD.findall(name)).lower()


def _parts(line: str, names: Container[str]) -> list[str]:
    """What lies between words, and the words, in turn. A name of several words is one part."""
    parts, place = _WORD.split(line), 1
    while place < len(parts):
        for end in range(min(place + 2 * LONGEST_NAME - 1, len(parts) - 1), place + 1, -2):
            if {*parts[place + 1 : end : 2]} <= {"_", ".", "-"} and _folded(name := "".join(parts[place:end])) in names:
                parts[place:end] = [name]
                break
        place += 2
    return parts


def _family(members: list[Bucket], parts: dict[str, list[str]]) -> Bucket:
    columns = zip(*(parts[one.signature] for one in members), strict=True)
    line = "".join(column[0] if len(set(column)) == 1 else NAME for column in columns)
    simulations = sorted((one for bucket in members for one in bucket.simulations), key=lambda one: one.number)
    return Bucket(members[0].status, line, tuple(simulations), members[0].known, tuple(members))


def simulation_numbered(record: CampaignRecord, number: int) -> Simulation:
    for simulation in record.simulations:
        if simulation.number == number:
            return simulation
    last = record.simulations[-1].number if record.simulations else 0
    fix = f"give a number from 1 to {last}" if last else "none has finished yet"
    raise InputError(f"the campaign has no finished simulation {number}", fix, record.folder)


def bucket_of(record: CampaignRecord, number: int | None, family: bool = False) -> Bucket:
    """The bucket or family to hunt: that of a simulation, or the only one. Known failures give way to the others."""
    found = [bucket for bucket in (families if family else buckets)(record) if bucket.status in OF_DESIGN]
    if number is None:
        found = [bucket for bucket in found if not bucket.known] or found
        if len(found) == 1:
            return found[0]
        cause = f"the campaign has {len(found):,} failure {'families' if family else 'buckets'}"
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
