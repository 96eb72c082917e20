"""The tables of a store, and the way from each older format to today's. docs/store.md describes them."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable

import numpy as np

from cdgtool.store.segments import event_set, packed

STORE_NAME = "campaign.sqlite"
APPLICATION_ID = int.from_bytes(b"CDGT")
FORMAT = 3

# A study is a hunt or the like, named by its folder in the campaign's. The campaign's own rows have the study "".
OF_A_STUDY = {
    "studies": "study TEXT PRIMARY KEY, state TEXT NOT NULL",
    "events": """study TEXT NOT NULL, event INTEGER NOT NULL, name TEXT NOT NULL, at_least INTEGER NOT NULL,
        listed_by INTEGER NOT NULL, PRIMARY KEY (study, event)""",
    "simulations": """study TEXT NOT NULL, number INTEGER NOT NULL, template TEXT NOT NULL, seed TEXT NOT NULL,
        origin TEXT NOT NULL, trial INTEGER, fingerprint TEXT, PRIMARY KEY (study, number)""",
    "results": """study TEXT NOT NULL, number INTEGER NOT NULL, status TEXT NOT NULL, seconds REAL NOT NULL,
        error TEXT NOT NULL, log_tail TEXT NOT NULL, command TEXT NOT NULL, folder TEXT, listed INTEGER NOT NULL,
        listing TEXT, hits BLOB, cost REAL, drawn TEXT, PRIMARY KEY (study, number)""",
}
TABLES = {
    "campaign": "key TEXT PRIMARY KEY, value NOT NULL",
    **OF_A_STUDY,
    "listings": "listing TEXT PRIMARY KEY, events BLOB NOT NULL",
    "told": "turn INTEGER PRIMARY KEY, number INTEGER NOT NULL",
    "claims": """event INTEGER NOT NULL, template TEXT NOT NULL, number INTEGER NOT NULL, hits INTEGER NOT NULL,
        runs INTEGER NOT NULL, lower_bound REAL NOT NULL""",
    "starters": "template TEXT NOT NULL, seed TEXT",
    "notices": "text TEXT NOT NULL",
    "checkpoint": "state BLOB NOT NULL",
    "segments": """first INTEGER PRIMARY KEY, passed INTEGER NOT NULL, lists_holes INTEGER NOT NULL,
        always_listed BLOB NOT NULL, ever_listed BLOB NOT NULL, edited TEXT NOT NULL""",
    "causes": """cause INTEGER PRIMARY KEY, method TEXT NOT NULL, verdict TEXT NOT NULL, summary TEXT NOT NULL,
        file TEXT, line INTEGER, design TEXT NOT NULL, details TEXT NOT NULL, events BLOB NOT NULL""",
    "proofs": "event TEXT PRIMARY KEY, basis TEXT NOT NULL, result TEXT NOT NULL",
}


def _add_segments(connection: sqlite3.Connection) -> None:
    """All that has run is one segment. If each simulation listed as many events as all of them, it listed those."""
    connection.execute(f"CREATE TABLE stints ({TABLES['segments']})")
    own = "SELECT number FROM simulations WHERE fingerprint IS NULL"
    passed, fewest = connection.execute(
        f"SELECT count(*), min(listed) FROM results WHERE status = 'passed' AND number IN ({own})"
    ).fetchone()
    listed = [bool(listed_by) for (listed_by,) in connection.execute("SELECT listed_by FROM events ORDER BY event")]
    if passed:
        ever = event_set(np.array(listed, np.bool_))
        always = ever if fewest == sum(listed) else 0
        connection.execute("INSERT INTO stints VALUES (1, ?, 0, ?, ?, '[]')", (passed, packed(always), packed(ever)))


def _to_format_2(connection: sqlite3.Connection) -> None:
    """The cost was the time. An imported run has none, and a starter no seed of its own."""
    _add_segments(connection)
    connection.execute("ALTER TABLE results ADD COLUMN cost REAL")
    own = "SELECT number FROM simulations WHERE fingerprint IS NULL"
    connection.execute(f"UPDATE results SET cost = seconds WHERE number IN ({own})")
    connection.execute("ALTER TABLE starters ADD COLUMN seed TEXT")


def _to_format_3(connection: sqlite3.Connection) -> None:
    """All that has run is the campaign's own. Hunts had files of their own, which `store.hunts` takes in."""
    connection.execute("ALTER TABLE stints RENAME TO segments")
    connection.execute("ALTER TABLE results ADD COLUMN drawn TEXT")
    for table in ("events", "simulations", "results"):
        connection.execute(f"ALTER TABLE {table} RENAME TO old")
        connection.execute(f"CREATE TABLE {table} ({TABLES[table]})")
        connection.execute(f"INSERT INTO {table} SELECT '', * FROM old")
        connection.execute("DROP TABLE old")
    for table in ("studies", "causes", "proofs"):
        connection.execute(f"CREATE TABLE {table} ({TABLES[table]})")


# MIGRATIONS[n] turns format n into format n + 1, inside the caller's transaction.
MIGRATIONS: dict[int, Callable[[sqlite3.Connection], None]] = {1: _to_format_2, 2: _to_format_3}


def create_tables(connection: sqlite3.Connection) -> None:
    connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {FORMAT}")
    for table, columns in TABLES.items():
        connection.execute(f"CREATE TABLE {table} ({columns})")


def format_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def migrate(connection: sqlite3.Connection) -> None:
    for version in range(format_of(connection), FORMAT):
        MIGRATIONS[version](connection)
        connection.execute(f"PRAGMA user_version = {version + 1}")
