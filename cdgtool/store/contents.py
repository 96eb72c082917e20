"""The rows of a store, as both its writer and its readers take them."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cdgtool.config.serial import from_json
from cdgtool.config.settings import Settings
from cdgtool.search.messages import Claim
from cdgtool.simulators.base import Status
from cdgtool.store.codec import unpack_hits, unpack_listing
from cdgtool.store.database import damaged, decoding
from cdgtool.store.events import EventTable
from cdgtool.store.proofs import Findings
from cdgtool.store.schema import OF_A_STUDY
from cdgtool.store.segments import Segment
from cdgtool.store.templates import PackedTemplate, TemplateCodec
from cdgtool.templates.knobs import Template
from coverage_models.coverage import Coverage
from coverage_models.errors import InputError

STATUSES = ("closed", "budget", "plateau", "running", "interrupted")
READ_TABLES = ("campaign", "listings", "told", "claims", "starters", "notices", "segments", "causes")

Rows = dict[str, list[Any]]


class Planned(NamedTuple):
    """What is recorded of a simulation before it starts."""

    number: int
    source: Template | PackedTemplate
    seed: int
    origin: str
    trial: int | None = None
    fingerprint: str | None = None  # of an imported run, to know it again

    @property
    def template(self) -> Template:
        return self.source.template if isinstance(self.source, PackedTemplate) else self.source


class Result(NamedTuple):
    """What is recorded of a simulation when it ends."""

    number: int
    status: Status
    seconds: float
    error: str = ""
    log_tail: str = ""
    command: str = ""
    folder: str | None = None  # relative to the folder of its campaign or study, if it lies there
    listed: int = 0  # how many events its files listed
    listing: str | None = None  # while its new events wait for their numbers: the list that `hits` refers to
    hits: bytes | None = None
    cost: float | None = None  # None if it is not known
    drawn: frozenset[str] | None = None  # the discovered sites that it drew from; a campaign keeps only their union


class Starter(NamedTuple):
    """A simulation to run before the search's own, on a fresh seed unless it has one."""

    template: Template
    seed: int | None = None


class Listings:
    """The event lists of results that wait, each kept once however many results share it."""

    def __init__(self, blobs: dict[str, bytes]) -> None:
        self.blobs = blobs
        self._last: tuple[str, Coverage] | None = None

    def coverage(self, result: Result) -> Coverage:
        key = str(result.listing)
        if self._last is None or self._last[0] != key:
            names, at_least = unpack_listing(self.blobs[key])
            self._last = key, Coverage(names, at_least, at_least, "")
        listed, hits = self._last[1], unpack_hits(result.hits)
        counts = np.zeros(len(listed.names), np.int64)
        counts[hits.events] = hits.counts
        return Coverage(listed.names, counts, listed.at_least, "")


@dataclass
class Recorded:
    """The simulations of a study, or the campaign's own."""

    events: EventTable
    planned: dict[int, Planned]  # by number, ascending
    results: dict[int, Result]  # likewise

    @property
    def own_results(self) -> list[Result]:
        """Of all but the imported runs."""
        return [result for number, result in self.results.items() if self.planned[number].fingerprint is None]


@dataclass
class Contents(Recorded):
    settings: Settings
    status: str
    stop_reason: str
    gave_up: bool  # it stopped because the simulator could not run
    search_seconds: float
    wall_seconds: float
    listings: Listings
    told: list[int]  # simulation numbers, in the order in which the search learnt of them
    claims: list[Claim]
    starters: list[Starter]
    notices: list[str]
    drawn: frozenset[str]  # the discovered sites that any simulation drew from
    segments: list[Segment]
    sources: dict[str, str]  # fingerprints of the bench's files, when the campaign last simulated
    written_in: Path | None  # where the folder was then
    findings: Findings  # of `campaign holes`
    provenance: dict[str, Any]  # of the source and the build, when the campaign last started


def fetch(connection: sqlite3.Connection) -> Rows:
    """Only fetches, since the caller holds up every writer meanwhile."""
    return fetch_tables(connection, READ_TABLES) | fetch_study(connection, "")


def fetch_tables(connection: sqlite3.Connection, tables: Iterable[str]) -> Rows:
    return {table: connection.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall() for table in tables}


def fetch_study(connection: sqlite3.Connection, study: str) -> Rows:
    return {
        table: [row[1:] for row in connection.execute(f"SELECT * FROM {table} WHERE study = ? ORDER BY 2", [study])]
        for table in OF_A_STUDY
    }


def decode_study(rows: Rows, codec: TemplateCodec, origins: bytes) -> Recorded:
    """To be called under `decoding`. `origins` are those of the campaign's events."""
    recorded = Recorded(
        EventTable([(str(name), at_least, listed_by) for _, name, at_least, listed_by in rows["events"]], origins),
        {
            number: Planned(number, codec.checked(packed), int(seed), str(origin), trial, fingerprint)
            for number, packed, seed, origin, trial, fingerprint in rows["simulations"]
        },
        {row[0]: _result(row) for row in rows["results"]},
    )
    in_order = not rows["events"] or rows["events"][-1][0] == len(rows["events"]) - 1
    if not (in_order and recorded.results.keys() <= recorded.planned.keys()):
        raise ValueError("its tables disagree")
    return recorded


def decode(rows: Rows, path: Path) -> Contents:
    with decoding(path):
        campaign = dict(rows["campaign"])
        try:
            settings = from_json(campaign["settings"])
        except InputError as error:
            raise damaged(path, "its settings cannot be read") from error
        codec = TemplateCodec(settings.knobs)
        contents = Contents(
            **vars(decode_study(rows, codec, bytes(campaign.get("origins", b"")))),
            settings=settings,
            status=campaign["status"],
            stop_reason=str(campaign["stop_reason"]),
            gave_up=bool(campaign["gave_up"]),
            search_seconds=float(campaign["search_seconds"]),
            wall_seconds=float(campaign["wall_seconds"]),
            listings=Listings(dict(rows["listings"])),
            told=[number for _, number in rows["told"]],
            claims=[
                Claim(int(event), codec.unpack(packed), int(number), int(hits), int(runs), float(lower_bound))
                for event, packed, number, hits, runs, lower_bound in rows["claims"]
            ],
            starters=[Starter(codec.unpack(packed), seed and int(seed)) for packed, seed in rows["starters"]],
            notices=[str(notice) for (notice,) in rows["notices"]],
            drawn=frozenset(str(campaign.get("drawn", "")).split()),
            segments=[_segment(*row) for row in rows["segments"]],
            sources=dict(json.loads(campaign.get("sources", "{}"))),
            written_in=Path(json.loads(campaign["folder"])) if "folder" in campaign else None,
            findings=Findings.of(rows["causes"], campaign.get("design", "")),
            provenance=dict(json.loads(campaign.get("provenance", "{}"))),
        )
    if not (set(contents.told) <= contents.results.keys() and contents.status in STATUSES):
        raise damaged(path, "its tables disagree")
    return contents


def _segment(first: int, passed: int, lists_holes: int, always: bytes, ever: bytes, edited: str) -> Segment:
    listed = int.from_bytes(always, "little"), int.from_bytes(ever, "little")
    return Segment(first, int(passed), bool(lists_holes), *listed, [str(name) for name in json.loads(edited)])


def _result(row: Sequence[Any]) -> Result:
    number, status, seconds, error, log_tail, command, folder, listed, listing, blob, cost, drawn = row
    texts = str(error), str(log_tail), str(command)
    folder, cost = folder and str(folder), None if cost is None else float(cost)
    drawn = None if drawn is None else frozenset(str(drawn).split())
    return Result(number, Status(status), float(seconds), *texts, folder, int(listed), listing, blob, cost, drawn)
