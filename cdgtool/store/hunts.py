"""A hunt's own store, in `hunts/N` of its campaign's folder. The campaign's store knows nothing of it."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import TypeAdapter

from cdgtool.search.hunt.steps import Effect, Step
from cdgtool.simulators.base import Status
from cdgtool.store.database import connect, decoding, explained, text
from cdgtool.store.lock import has_writer
from cdgtool.store.record import CampaignRecord
from cdgtool.store.templates import TemplateCodec
from cdgtool.templates.knobs import Choice, Template, Weights
from coverage_models.errors import InputError

FOLDER, STORE_NAME = "hunts", "hunt.sqlite"
FORMAT = 1
PATIENCE = 60.0
TABLES = {
    "hunt": "facts TEXT NOT NULL",
    "events": "event INTEGER PRIMARY KEY, name TEXT NOT NULL",
    "runs": """number INTEGER PRIMARY KEY, step TEXT NOT NULL, template TEXT NOT NULL, seed TEXT NOT NULL, status TEXT,
        cost REAL NOT NULL, error TEXT NOT NULL, folder TEXT, hits BLOB""",
}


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
    hits: bytes | None = None  # a bit for each of the hunt's events, if it left coverage


@dataclass(frozen=True)
class Companion:
    """An event that goes with the failure, and the shares of simulations with and without it that hit the event."""

    name: str
    with_failure: float
    without: float


@dataclass(frozen=True)
class Verdict:
    """What the search settled on. The runs from `first` on played no part in it."""

    first: int
    effects: tuple[Effect, ...]
    companions: tuple[Companion, ...]
    direct: bool  # whether failing simulations showed the companions, or only passing ones that came close
    avoidable: bool  # whether some templates clearly fail less often than others


@dataclass(frozen=True)
class Attempt:
    """To confirm a fix, with the runs from `first` on."""

    first: int
    sources: dict[str, str]
    drawn: tuple[str, ...] = ()


@dataclass
class Facts:
    outcome: Status
    signature: str
    knobs: str  # a digest of their names and options
    defaults: str  # packed; with `tests`, those of the hunted test
    budget: int
    sources: dict[str, str]  # fingerprints of the bench's files
    drawn: list[str] = field(default_factory=list)  # the sites that failing simulations drew from
    models: list[list[float]] = field(default_factory=list)  # the planner's state
    verdict: Verdict | None = None
    attempt: Attempt | None = None  # the latest


@dataclass
class Hunt:
    folder: Path
    facts: Facts
    runs: list[Run] = field(default_factory=list)
    names: list[str] = field(default_factory=list)

    @property
    def running(self) -> bool:
        return has_writer(self.folder)


def knob_digest(record: CampaignRecord) -> str:
    knobs = record.settings.knobs
    shapes = [(knob.name, knob.options if isinstance(knob, Weights | Choice) else ()) for knob in knobs]
    return hashlib.sha256(json.dumps(shapes).encode()).hexdigest()[:16]


def hunt_folders(record: CampaignRecord) -> list[Path]:
    stores = (record.folder / FOLDER).glob(f"*/{STORE_NAME}")
    return sorted((store.parent for store in stores if store.parent.name.isdecimal()), key=lambda path: int(path.name))


def read_hunt(record: CampaignRecord, folder: Path, whole: bool = False) -> Hunt | None:
    """None if it has not begun, or is of a campaign with other knobs. Only the `whole` has events and hits."""
    path, codec = folder / STORE_NAME, TemplateCodec(record.settings.knobs)
    # To read after a crash, SQLite must be able to undo the last transaction.
    with _explained(path), closing(connect(path, "rw" if os.access(path, os.W_OK) else "ro", PATIENCE)) as connection:
        connection.execute("BEGIN")
        version = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise InputError(f"this hunt has format {version}, from a newer cdgtool", "upgrade cdgtool", path)
        if not version:
            return None
        if connection.execute("SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')").fetchone():
            raise ValueError("it holds a view or a trigger")
        facts = TypeAdapter(Facts).validate_python(json.loads(connection.execute("SELECT * FROM hunt").fetchone()[0]))
        if facts.knobs != knob_digest(record):
            return None
        codec.checked(facts.defaults)
        columns = f"number, step, template, seed, status, cost, error, folder, {'hits' if whole else 'NULL'}"
        runs = [
            Run(number, Step(step), codec.unpack(packed), int(seed), status and Status(status), float(cost), *rest)
            for number, step, packed, seed, status, cost, *rest in connection.execute(f"SELECT {columns} FROM runs")
        ]
        if [run.number for run in runs] != list(range(1, len(runs) + 1)):
            raise ValueError("simulations are missing")
        if facts.verdict and not 0 < facts.verdict.first <= len(runs):
            raise ValueError("its proof is missing")
        names = [name for (name,) in connection.execute("SELECT name FROM events ORDER BY event")] if whole else []
    return Hunt(folder, facts, runs, names)


def save_hunt(record: CampaignRecord, hunt: Hunt, runs: Iterable[Run]) -> None:
    """The facts, any new events and these runs: all of them or none. The caller holds the folder's lock."""
    path, codec = hunt.folder / STORE_NAME, TemplateCodec(record.settings.knobs)
    rows = [
        (r.number, r.step, codec.pack(r.template), str(r.seed), r.status, r.cost, text(r.error), r.folder, r.hits)
        for r in runs
    ]
    with _explained(path), closing(connect(path, "rwc", PATIENCE)) as connection, connection:
        connection.execute("BEGIN IMMEDIATE")
        connection.execute(f"PRAGMA user_version = {FORMAT}")
        for table, columns in TABLES.items():
            connection.execute(f"CREATE TABLE IF NOT EXISTS {table} ({columns})")
        facts = json.dumps(hunt.facts, default=vars)
        connection.execute("INSERT OR REPLACE INTO hunt (rowid, facts) VALUES (1, ?)", [facts])
        saved = connection.execute("SELECT coalesce(max(event) + 1, 0) FROM events").fetchone()[0]
        names = enumerate(map(text, hunt.names[saved:]), saved)
        connection.executemany("INSERT INTO events VALUES (?, CAST(? AS TEXT))", names)
        connection.executemany("INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, CAST(? AS TEXT), ?, ?)", rows)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        with explained(path), decoding(path):
            yield
    except InputError as error:
        if "damaged" not in error.cause:
            raise
        fix = f"restore it from a copy, or remove {path.parent} and hunt again"
        raise InputError(error.cause.partition("\n")[0], fix, path) from error
