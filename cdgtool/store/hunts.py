"""A hunt as a study of the store, and the way there from the file that each hunt had before format 3."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from cdgtool.search.hunt.steps import Effect, Step
from cdgtool.simulators.base import Status
from cdgtool.store.codec import pack_hits
from cdgtool.store.contents import Planned, Recorded, Result, Rows, decode_study
from cdgtool.store.database import connect, decoding, explained
from cdgtool.store.events import EventTable
from cdgtool.store.lock import has_writer
from cdgtool.store.reader import PATIENCE, read_study, read_tables
from cdgtool.store.record import CampaignRecord
from cdgtool.store.templates import TemplateCodec
from cdgtool.store.writer import Writer, open_study
from cdgtool.templates.knobs import Choice, Template, Weights
from coverage_models.errors import InputError
from coverage_models.hits import Hits

FOLDER = "hunts"
OLD_FILE = "hunt.sqlite"


@dataclass
class Run:
    """One simulation of a hunt. It has no status until it ends."""

    number: int
    step: Step
    template: Template
    seed: int
    status: Status | None = None
    cost: float = 0.0
    error: str = ""
    folder: str | None = None  # from the hunt's folder
    hits: bytes | None = None  # of the hunt's events, if it left coverage
    drawn: frozenset[str] | None = None  # None if that was not recorded

    @staticmethod
    def of(planned: Planned, result: Result | None = None) -> Run:
        run = Run(planned.number, Step(planned.origin), planned.template, planned.seed)
        return run.ended(result) if result else run

    def ended(self, result: Result) -> Run:
        how = result.status, result.cost or 0.0, result.error, result.folder, result.hits, result.drawn
        return Run(self.number, self.step, self.template, self.seed, *how)


@dataclass(frozen=True)
class LinkedEvent:
    """An event that goes with the failure, and the shares of simulations with and without it that hit the event."""

    name: str
    with_failure: float
    without: float


@dataclass(frozen=True)
class Settled:
    """What the search settled on. The runs from `first` on played no part in it."""

    first: int
    effects: tuple[Effect, ...]
    events: tuple[LinkedEvent, ...]
    direct: bool  # whether failing simulations showed those events, or only passing ones that came close
    avoidable: bool  # whether some templates clearly fail less often than others


@dataclass(frozen=True)
class Attempt:
    """To confirm a fix, with the runs from `first` on."""

    first: int
    sources: dict[str, str]
    drawn: tuple[str, ...] = ()
    sites: dict[str, str] = field(default_factory=dict)  # as in `Facts`, when the attempt began


@dataclass
class Facts:
    """The study's state. It is stored as JSON, so a new field needs a default."""

    outcome: Status
    signature: str
    knobs: str  # a digest of their names and options
    defaults: str  # packed; with `tests`, those of the hunted test
    budget: int
    sources: dict[str, str]  # fingerprints of the bench's files
    drawn: list[str] = field(default_factory=list)  # the sites that failing simulations drew from
    models: list[list[float]] = field(default_factory=list)  # the planner's state
    settled: Settled | None = None
    attempt: Attempt | None = None  # the latest
    error: str = ""  # the line of one failure, as it was printed
    family: bool = False  # whether the signature stands for a family of buckets
    sites: dict[str, str] = field(default_factory=dict)  # what tells each discovered site from another of its name

    def to_json(self) -> str:
        return json.dumps(self, default=vars)


@dataclass
class Hunt:
    folder: Path
    facts: Facts
    recorded: Recorded = field(default_factory=lambda: Recorded(EventTable(), {}, {}))  # when it was read

    def __post_init__(self) -> None:
        self.runs = [Run.of(one, self.recorded.results.get(number)) for number, one in self.recorded.planned.items()]

    @property
    def running(self) -> bool:
        return has_writer(self.folder)


_FACTS = TypeAdapter(Facts)


def knob_digest(record: CampaignRecord) -> str:
    knobs = record.settings.knobs
    shapes = [(knob.name, knob.options if isinstance(knob, Weights | Choice) else ()) for knob in knobs]
    return hashlib.sha256(json.dumps(shapes).encode()).hexdigest()[:16]


def hunt_folders(record: CampaignRecord) -> list[Path]:
    """A hunt goes with its folder, unless the store was copied without any."""
    top = record.folder / FOLDER
    stored = {record.folder / str(study) for study, _ in read_tables(record.folder, "studies")["studies"]}
    found = {one for one in stored if one.parent == top and (one.is_dir() or not top.exists())}
    found |= {file.parent for file in top.glob(f"*/{OLD_FILE}")}
    return sorted((one for one in found if one.name.isdecimal()), key=lambda path: int(path.name))


def new_hunt_folder(record: CampaignRecord) -> Path:
    last = max((int(folder.name) for folder in hunt_folders(record)), default=0)
    while has_writer(record.folder / FOLDER / str(last + 1)):
        last += 1
    return record.folder / FOLDER / str(last + 1)


def read_hunt(record: CampaignRecord, folder: Path) -> Hunt | None:
    """None if it has not begun, or is of a campaign with other knobs."""
    rows, codec = read_study(record.folder, f"{FOLDER}/{folder.name}"), TemplateCodec(record.settings.knobs)
    with _explained(folder):
        if not rows["studies"] and (folder / OLD_FILE).exists():
            rows = _old_rows(folder / OLD_FILE) or rows
        facts = _FACTS.validate_python(json.loads(rows["studies"][0][0])) if rows["studies"] else None
        if facts is None or facts.knobs != knob_digest(record):
            return None
        codec.checked(facts.defaults)
        hunt = Hunt(folder, facts, decode_study(rows, codec, record.origins))
        if [run.number for run in hunt.runs] != list(range(1, len(hunt.runs) + 1)):
            raise ValueError("simulations are missing")
        if facts.settled and not 0 < facts.settled.first <= len(hunt.runs):
            raise ValueError("its proof is missing")
    return hunt


@contextmanager
def open_hunt(
    record: CampaignRecord, folder: Path, waiting: Callable[[], None]
) -> Iterator[tuple[Writer, Hunt | None]]:
    """Its writer, and the hunt that is there. One in a file of its own moves into the store."""
    folders = hunt_folders(record)
    with open_study(record.folder, f"{FOLDER}/{folder.name}", waiting) as writer:
        for kept in folders:
            kept.mkdir(exist_ok=True)
        writer.templates = TemplateCodec(record.settings.knobs)
        hunt = read_hunt(record, folder) if folder in folders else None
        if hunt and (folder / OLD_FILE).exists():
            hunt.recorded.events.unsaved = list(range(len(hunt.recorded.events)))
            writer.drop_study()
            writer.set_study(hunt.facts.to_json())
            writer.save_events(hunt.recorded.events)
            writer.add_planned([*hunt.recorded.planned.values()])
            writer.set_results([*hunt.recorded.results.values()])
            writer.commit()
            with suppress(OSError):
                (folder / OLD_FILE).unlink()
        yield writer, hunt


def begin_hunt(record: CampaignRecord, writer: Writer, facts: Facts) -> Hunt:
    """In place of any that the writer's study held."""
    writer.drop_study()
    writer.set_study(facts.to_json())
    writer.commit()
    shutil.rmtree(writer.folder / "runs", ignore_errors=True)
    return Hunt(record.folder / writer.study, facts, Recorded(EventTable(origins=record.origins), {}, {}))


def _old_rows(path: Path) -> Rows | None:
    """Such a file has the tables `hunt`, `events` and `runs`, whose hits are flags compressed with zlib."""
    # To read after a crash, SQLite must be able to undo the last transaction.
    with closing(connect(path, "rw" if os.access(path, os.W_OK) else "ro", PATIENCE)) as connection:
        connection.execute("BEGIN")
        if not connection.execute("PRAGMA user_version").fetchone()[0]:
            return None
        if connection.execute("SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')").fetchone():
            raise ValueError("it holds a view or a trigger")
        facts = dict(json.loads(connection.execute("SELECT facts FROM hunt").fetchone()[0]))
        if settled := facts.pop("verdict", None):
            facts["settled"] = {**settled, "events": settled["companions"]}
        ended = "SELECT number, status, error, folder, hits, cost FROM runs WHERE status IS NOT NULL"
        return {
            "studies": [(json.dumps(facts),)],
            "events": connection.execute("SELECT event, name, 1, 0 FROM events").fetchall(),
            "simulations": connection.execute("SELECT number, template, seed, step, NULL, NULL FROM runs").fetchall(),
            "results": [
                (number, status, 0.0, error, "", "", folder, 0, None, hits and _repacked(hits), cost, None)
                for number, status, error, folder, hits, cost in connection.execute(ended)
            ],
        }


def _repacked(flags: bytes) -> bytes:
    events = np.flatnonzero(np.unpackbits(np.frombuffer(zlib.decompress(flags), np.uint8)))
    return pack_hits(Hits(events, np.ones_like(events)))


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        with explained(folder), decoding(folder):
            yield
    except InputError as error:
        if "damaged" not in error.cause:
            raise
        fix = f"restore it from a copy, or remove {folder} and hunt again"
        raise InputError(error.cause.partition("\n")[0], fix, folder) from error
