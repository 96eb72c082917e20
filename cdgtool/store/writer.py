"""The one writer of a store. Changes gather in memory, and `commit` writes all of them or none.

The campaign and each of its studies have a lock and rows of their own, so that a hunt can run beside its campaign.
"""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from cdgtool.config.serial import to_json
from cdgtool.config.settings import Settings
from cdgtool.search.messages import Claim
from cdgtool.search.strategy import State
from cdgtool.store import schema
from cdgtool.store.codec import pack_state, unpack_state
from cdgtool.store.contents import Contents, Planned, Result, Starter, decode, fetch
from cdgtool.store.database import (
    BUSY,
    check_format,
    code_of,
    connect,
    damaged,
    decoding,
    explained,
    text,
)
from cdgtool.store.events import EventTable
from cdgtool.store.lock import has_writer, writer_lock
from cdgtool.store.segments import Segment, packed
from cdgtool.store.templates import TemplateCodec
from coverage_models.errors import InputError

PATIENCE = 5.0  # seconds between calls of `waiting`, while a reader holds the store
TEXT = "CAST(? AS TEXT)"


@contextmanager
def open_writer(
    folder: Path, settings: Settings, *, durable: bool = True, waiting: Callable[[], None] = lambda: None
) -> Iterator[Writer]:
    """Lock the folder, and open its store or make one for `settings`."""
    path = folder / schema.STORE_NAME
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(writer_lock(folder))
            if not path.exists():
                _create(path, settings, durable)
        except OSError as error:
            cause = f"a campaign cannot be kept here: {error.strerror}"
            raise InputError(cause, "give --out a folder that you can write to, with room", folder) from error
        with explained(path):
            connection = stack.enter_context(closing(connect(path, "rw", PATIENCE)))
        yield Writer(connection, path, durable, waiting)


@contextmanager
def open_study(folder: Path, study: str, waiting: Callable[[], None] = lambda: None) -> Iterator[Writer]:
    """Lock a study's folder, such as `hunts/1` in the campaign's, and open the store for its rows."""
    path, own = folder / schema.STORE_NAME, folder / study
    if has_writer(own):
        raise InputError("this is already running", "wait for it or stop it; reports work meanwhile", own)
    with ExitStack() as stack:
        try:
            own.mkdir(parents=True, exist_ok=True)
            stack.enter_context(writer_lock(own))
        except OSError as error:
            cause = f"nothing can be kept here: {error.strerror}"
            raise InputError(cause, "copy the campaign's folder to a place of your own", own) from error
        with explained(path):
            connection = stack.enter_context(closing(connect(path, "rw", PATIENCE)))
        yield Writer(connection, path, True, waiting, study)


def _create(path: Path, settings: Settings, durable: bool) -> None:
    """Build it aside, so that a store under its own name is always whole."""
    draft = path.with_suffix(".new")
    # SQLite would play the journal of a deleted store back into the new one.
    for leftover in (draft, path.with_name(f"{path.name}-journal")):
        leftover.unlink(missing_ok=True)
    facts = {"settings": to_json(settings), "status": "running", "stop_reason": "", "gave_up": False}
    with explained(path), closing(connect(draft, "rwc", PATIENCE)) as connection:
        connection.execute("PRAGMA journal_mode = MEMORY")
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
        connection.execute("BEGIN")
        schema.create_tables(connection)
        rows = [*facts.items(), ("search_seconds", 0.0), ("wall_seconds", 0.0)]
        connection.executemany("INSERT INTO campaign VALUES (?, ?)", rows)
        connection.execute("COMMIT")
    os.replace(draft, path)


class Writer:
    def __init__(
        self, connection: sqlite3.Connection, path: Path, durable: bool, waiting: Callable[[], None], study: str = ""
    ) -> None:
        self.path, self.study = path, study
        self.folder = path.parent.resolve() / study
        self._connection = connection
        self._waiting = waiting
        self._changes: list[tuple[str, Sequence[Sequence[Any]]]] = []
        self.templates = TemplateCodec(())  # to be set before any is added
        with ExitStack() as locks, self._transaction():
            check_format(connection, path)
            fault = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
            if fault != "ok":
                raise damaged(path, " ".join(fault.split()))
            if study and schema.format_of(connection) < schema.FORMAT:
                locks.enter_context(writer_lock(path.parent))  # an older cdgtool may be writing in its own format
            schema.migrate(connection)
        with explained(path):
            connection.execute(f"PRAGMA journal_mode = {'DELETE' if durable else 'MEMORY'}")
            connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
            connection.execute("PRAGMA secure_delete = OFF")

    def read(self) -> Contents:
        with self._transaction(), decoding(self.path):
            rows = fetch(self._connection)
        return decode(rows, self.path)

    def read_state(self) -> State | None:
        """The search's last checkpoint. Raises ValueError if it is not plain arrays."""
        with self._transaction():
            row = self._connection.execute("SELECT state FROM checkpoint").fetchone()
        return unpack_state(row[0]) if row else None

    def set_settings(self, settings: Settings) -> None:
        self.templates = TemplateCodec(settings.knobs)
        self.set(settings=to_json(settings.with_mirror_in(None)), folder=json.dumps(str(self.path.parent.resolve())))

    def set_study(self, state: str) -> None:
        self._change_own("INSERT OR REPLACE INTO studies VALUES (?, ?)", [(state,)])

    def drop_study(self) -> None:
        for table in schema.OF_A_STUDY:
            self._change_own(f"DELETE FROM {table} WHERE study = ?", [()])

    def set_sources(self, fingerprints: Mapping[str, str]) -> None:
        self.set(sources=json.dumps(fingerprints))

    def set_segments(self, segments: Sequence[Segment]) -> None:
        rows = [
            (one.first, one.passed, one.lists_holes, packed(one.always), packed(one.ever), json.dumps(one.edited))
            for one in segments
        ]
        self.change("INSERT OR REPLACE INTO segments VALUES (?, ?, ?, ?, ?, ?)", rows)

    def set(self, **facts: str | float) -> None:
        rows = [(key, _printable(value) if isinstance(value, str) else value) for key, value in facts.items()]
        self.change("INSERT OR REPLACE INTO campaign VALUES (?, ?)", rows)

    def save_events(self, events: EventTable) -> None:
        rows = [
            (event, text(events.names[event]), int(events.at_least[event]), int(events.listed_by[event]))
            for event in dict.fromkeys(events.unsaved)
        ]
        self._change_own(f"INSERT OR REPLACE INTO events VALUES (?, ?, {TEXT}, ?, ?)", rows)
        events.unsaved = []
        if events.register.unsaved and not self.study:
            self.change("INSERT OR REPLACE INTO campaign VALUES ('origins', ?)", [(events.register.packed,)])
            events.register.unsaved = False

    def add_planned(self, planned: Sequence[Planned]) -> None:
        rows = [(one.number, self.templates.pack(one.template), str(one.seed), *one[3:]) for one in planned]
        self._change_own("INSERT INTO simulations VALUES (?, ?, ?, ?, ?, ?, ?)", rows)

    def set_results(self, results: Sequence[Result]) -> None:
        rows = [
            (*one[:3], *map(text, one[3:7]), *one[7:-1], None if one.drawn is None else " ".join(sorted(one.drawn)))
            for one in results
        ]
        values = f"?, ?, ?, ?, {TEXT}, {TEXT}, {TEXT}, {TEXT}, ?, ?, ?, ?, ?"
        self._change_own(f"INSERT OR REPLACE INTO results VALUES ({values})", rows)

    def drop_results(self, numbers: Sequence[int]) -> None:
        self._change_own("DELETE FROM results WHERE study = ? AND number = ?", [(number,) for number in numbers])

    def drop_folders(self, numbers: Sequence[int]) -> None:
        self._change_own("UPDATE results SET folder = NULL WHERE study = ? AND number = ?", [(n,) for n in numbers])

    def add_listing(self, key: str, blob: bytes) -> None:
        self.change("INSERT OR IGNORE INTO listings VALUES (?, ?)", [(key, blob)])

    def add_told(self, numbers: Sequence[int]) -> None:
        self.change("INSERT INTO told (number) VALUES (?)", [(number,) for number in numbers])

    def add_claims(self, claims: Sequence[Claim]) -> None:
        pack = self.templates.pack
        rows = [
            (int(one.event), pack(one.template), int(one.number), int(one.hits), int(one.runs), float(one.lower_bound))
            for one in claims
        ]
        self.change("INSERT INTO claims VALUES (?, ?, ?, ?, ?, ?)", rows)

    def add_starters(self, starters: Sequence[Starter]) -> None:
        rows = [(self.templates.pack(template), None if seed is None else str(seed)) for template, seed in starters]
        self.change("INSERT INTO starters VALUES (?, ?)", rows)

    def set_notices(self, notices: Sequence[str]) -> None:
        self.clear("notices")
        self.change("INSERT INTO notices VALUES (?)", [(_printable(notice),) for notice in notices])

    def set_state(self, state: State) -> None:
        self.clear("checkpoint")
        if state:
            self.change("INSERT INTO checkpoint VALUES (?)", [(pack_state(state),)])

    def forget_own_simulations(self) -> None:
        """Drop all but the imported runs."""
        own = "SELECT number FROM simulations WHERE study = '' AND fingerprint IS NULL"
        self.change(f"DELETE FROM told WHERE number IN ({own})", [()])
        for table in ("results", "simulations"):
            self.change(f"DELETE FROM {table} WHERE study = '' AND number IN ({own})", [()])
        self.clear("claims", "checkpoint", "segments")

    def clear(self, *tables: str) -> None:
        for table in tables:
            self.change(f"DELETE FROM {table}", [()])

    def commit(self) -> None:
        changes, self._changes = self._changes, []
        with self._transaction():
            for statement, rows in changes:
                self._connection.executemany(statement, rows)

    def change(self, statement: str, rows: Sequence[Sequence[Any]]) -> None:
        if rows:
            self._changes.append((statement, rows))

    def _change_own(self, statement: str, rows: Sequence[Sequence[Any]]) -> None:
        """The statement's first parameter is the study."""
        self.change(statement, [(self.study, *row) for row in rows])

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with explained(self.path):
            self._begin()
            with self._connection:
                yield

    def _begin(self) -> None:
        """Wait for readers here and nowhere else, however long they take."""
        while True:
            try:
                self._connection.execute("BEGIN EXCLUSIVE")
                return
            except sqlite3.OperationalError as error:
                if code_of(error) not in BUSY:
                    raise
            self._waiting()


def _printable(message: str) -> str:
    return message.encode("utf-8", "backslashreplace").decode()
