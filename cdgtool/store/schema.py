"""The tables of a store, and the way from each older format to today's. docs/store.md describes them."""

from __future__ import annotations

import sqlite3
from collections.abc import Callable

STORE_NAME = "campaign.sqlite"
APPLICATION_ID = int.from_bytes(b"CDGT")
FORMAT = 1

TABLES = {
    "campaign": "key TEXT PRIMARY KEY, value NOT NULL",
    "events": "event INTEGER PRIMARY KEY, name TEXT NOT NULL, at_least INTEGER NOT NULL, listed_by INTEGER NOT NULL",
    "simulations": """number INTEGER PRIMARY KEY, template TEXT NOT NULL, seed TEXT NOT NULL, origin TEXT NOT NULL,
        trial INTEGER, fingerprint TEXT""",
    "results": """number INTEGER PRIMARY KEY, status TEXT NOT NULL, seconds REAL NOT NULL, error TEXT NOT NULL,
        log_tail TEXT NOT NULL, command TEXT NOT NULL, folder TEXT, listed INTEGER NOT NULL, listing TEXT, hits BLOB""",
    "listings": "listing TEXT PRIMARY KEY, events BLOB NOT NULL",
    "told": "turn INTEGER PRIMARY KEY, number INTEGER NOT NULL",
    "claims": """event INTEGER NOT NULL, template TEXT NOT NULL, number INTEGER NOT NULL, hits INTEGER NOT NULL,
        runs INTEGER NOT NULL, lower_bound REAL NOT NULL""",
    "starters": "template TEXT NOT NULL",
    "notices": "text TEXT NOT NULL",
    "checkpoint": "state BLOB NOT NULL",
}

# MIGRATIONS[n] turns format n into format n + 1, inside the caller's transaction.
MIGRATIONS: dict[int, Callable[[sqlite3.Connection], None]] = {}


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
