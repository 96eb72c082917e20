"""Reading a campaign, be it running, killed, moved or someone else's. Nothing here writes to its folder."""

from __future__ import annotations

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.store import schema
from cdgtool.store.codec import PartialHits, add_up, pack_hits, unpack_hits
from cdgtool.store.contents import Contents, Planned, Result, Rows, decode, fetch, fetch_study, fetch_tables
from cdgtool.store.database import check_format, connect, decoding, explained
from cdgtool.store.events import selection_of, unmatched_notices
from cdgtool.store.lock import has_writer
from cdgtool.store.proofs import standing
from cdgtool.store.record import CampaignRecord, Costs, Simulation
from cdgtool.store.segments import change_notice, changes, event_mask, gone_events, old_hits_notice
from cdgtool.store.templates import PackedTemplate
from cdgtool.templates.rounding import rounding_notices
from cdgtool.templates.testlist import TEST
from coverage_models.coverage import NEVER
from coverage_models.errors import InputError
from coverage_models.hits import Hits
from coverage_models.limits import MAX_CAMPAIGN_FILE_BYTES

PATIENCE = 60.0  # seconds that a reader waits for the writer to end a transaction

Fetch = Callable[[sqlite3.Connection], Rows]


def read_campaign(folder: str | PathLike[str]) -> CampaignRecord:
    path = _store_in(Path(folder))
    rows, running = _snapshot(path, fetch)
    contents = decode(rows, path)
    del rows
    if contents.status == "running" and not running:
        contents.status, contents.stop_reason = "interrupted", "its process ended without warning"
    with decoding(path):
        return _record(path.parent, contents)


def read_tables(folder: Path, *tables: str) -> Rows:
    """Of those that format 3 brought, which are empty in an older store."""
    return _snapshot(_store_in(folder), partial(fetch_tables, tables=tables), since=3)[0]


def read_study(folder: Path, study: str) -> Rows:
    """For `decode_study`. Its state is the one value under "studies", which is empty if it has not begun."""
    return _snapshot(_store_in(folder), partial(fetch_study, study=study), since=3)[0]


def _store_in(folder: Path) -> Path:
    path = folder if folder.name == schema.STORE_NAME else folder / schema.STORE_NAME
    if not path.is_file():
        cause = f"there is no campaign here: it holds no {schema.STORE_NAME}"
        if not folder.is_dir():
            cause = "this is a file, not a campaign's folder" if folder.exists() else "there is no such folder"
        raise InputError(cause, "give the folder that `cdgtool campaign run` wrote, its --out", folder)
    return path


def _snapshot(path: Path, take: Fetch, since: int = 1) -> tuple[Rows, bool]:
    """Rows of one moment, and whether the campaign had a writer then. Formats before `since` hold none of them."""

    def migrated(connection: sqlite3.Connection) -> Rows:
        check_format(connection, path)
        if schema.format_of(connection) == schema.FORMAT:
            return take(connection)
        with closing(sqlite3.connect(":memory:")) as copy:
            copy.text_factory = connection.text_factory
            if schema.format_of(connection) < since:
                schema.create_tables(copy)
            else:
                connection.backup(copy)
                schema.migrate(copy)
            return take(copy)

    with explained(path), decoding(path):
        while True:
            try:
                with closing(connect(path, "ro", PATIENCE)) as connection:
                    connection.execute("BEGIN")
                    # Asked inside the transaction, since a writer cannot record its end and leave meanwhile.
                    return migrated(connection), has_writer(path.parent)
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_READONLY_ROLLBACK:
                    raise
            with suppress(FileNotFoundError):
                if rows := _fetch_rolled_back(path, migrated):
                    return rows, has_writer(path.parent)


def _fetch_rolled_back(path: Path, take: Fetch) -> Rows | None:
    """A writer died inside a transaction. Undo that in a copy; None if another writer got there first."""
    journal = path.with_name(f"{path.name}-journal")
    with tempfile.TemporaryDirectory() as scratch:
        before = journal.stat().st_mtime_ns
        for file in (journal, path):
            shutil.copyfile(file, Path(scratch, file.name))
        if journal.stat().st_mtime_ns != before:
            return None
        with closing(connect(Path(scratch, path.name), "rw", PATIENCE)) as connection:
            return take(connection)


def _record(folder: Path, contents: Contents) -> CampaignRecord:
    (settings, moved), events = _relocated(contents.settings, folder, contents.written_in), contents.events
    selection = selection_of(settings)
    blobs = [
        pack_hits(events.admit(result.number, contents.listings.coverage(result))) if result.listing else result.hits
        for result in contents.results.values()
    ]
    events.expect(selection.literal_targets)
    gone = event_mask(gone_events(contents.segments), len(events))
    kept = ~(events.stale(selection) | events.unnamed(selection, gone))
    renumbered = np.cumsum(kept) - 1
    if gone.any() or not kept.all():
        blobs = [blob and _renumber(blob, renumbered, kept & ~gone) for blob in blobs]
    names = tuple(name for name, keep in zip(events.names, kept.tolist(), strict=True) if keep)
    target, excluded = selection.classify(names)
    flags, tally = add_up(list(contents.results), blobs, events.at_least[kept], settings.goal.hits)
    known = standing(settings, contents.findings, names, tally.hits > 0)

    sound = [one for one in contents.claims if events.at_least[one.event] < NEVER and not gone[one.event]]
    claims = {int(renumbered[one.event]): replace(one, event=int(renumbered[one.event])) for one in reversed(sound)}
    covered_at = tally.covered_at
    if settings.goal.probability is not None:
        covered_at = np.zeros(len(names), np.int64)
        covered_at[list(claims)] = [claim.number for claim in claims.values()]

    passed = [segment for segment in contents.segments if segment.passed]
    record = CampaignRecord(
        folder=folder,
        settings=settings.with_mirror_in(folder),
        status=contents.status,
        stop_reason=contents.stop_reason,
        names=names,
        target=target & ~known.waived,
        standing=known,
        excluded=excluded,
        simulations=_simulations(folder, contents),
        flags=flags,
        partial=PartialHits(blobs, tally.at_least),
        tally=tally,
        claims=claims,
        covered_at=covered_at,
        notices=(*contents.notices, *rounding_notices(settings.knobs), *unmatched_notices(selection, settings, events)),
        origins=events.register.packed,
        search_seconds=contents.search_seconds,
        wall_seconds=contents.wall_seconds,
        unfinished=len(contents.planned) - len(contents.results),
        drawn=contents.drawn,
        sources=contents.sources,
        moved=moved,
        always_listed=event_mask(passed[-1].always, len(events))[kept] if passed else None,
        lists_holes=any(segment.lists_holes for segment in contents.segments)
        or bool(((tally.hits == 0) & (events.listed_by[kept] > 0)).any()),
        by_cost=settings.search.cost_budget is not None,
        provenance=contents.provenance,
    )
    return replace(record, notices=(*_change_notices(record, contents), *record.notices, *known.notices))


def _change_notices(record: CampaignRecord, contents: Contents) -> list[str]:
    """The latest change first."""
    found = list(changes(contents.segments))[::-1]
    notices = [change_notice(change, contents.events.names) for change in found]
    if found:
        start = sum(simulation.number < found[0].first for simulation in record.simulations)
        since = np.bitwise_or.reduce(record.flags.packed[start:], axis=0)
        hit_since = np.unpackbits(since, count=len(record.names)).astype(np.bool_)
        if (unconfirmed := record.target & (record.covered_at > 0) & ~hit_since).any():
            notices.insert(1, old_hits_notice(found[0], record.names, unconfirmed))
    return notices


def _renumber(blob: bytes, renumbered: NDArray[np.int64], counted: NDArray[np.bool_]) -> bytes:
    hits = unpack_hits(blob)
    kept = counted[hits.events]
    return pack_hits(Hits(renumbered[hits.events[kept]], hits.counts[kept]))


def _simulations(folder: Path, contents: Contents) -> tuple[Simulation, ...]:
    costs, rows = Costs(), []
    for result in contents.results.values():
        planned = contents.planned[result.number]
        test = str(planned.template[TEST]) if contents.settings.tests else None
        costs.add(test, result.status, result.cost)
        rows.append((planned, result, test))
    return tuple(_simulation(folder, *row, costs) for row in rows)


def _simulation(folder: Path, planned: Planned, result: Result, test: str | None, costs: Costs) -> Simulation:
    return Simulation(
        number=planned.number,
        packed=cast(PackedTemplate, planned.source),
        seed=planned.seed,
        origin=planned.origin,
        status=result.status,
        seconds=result.seconds,
        imported=planned.fingerprint is not None,
        trial=planned.trial,
        error=result.error,
        log_tail=result.log_tail,
        folder=result.folder and str(folder.absolute() / result.folder),
        cost=costs.estimate(test, result.status) if result.cost is None else result.cost,
        test=test,
    )


def _relocated(settings: Settings, folder: Path, written_in: Path | None) -> tuple[Settings, str]:
    """The settings with today's `{root}`, and what to say of a move. Format 1 does not know `written_in`."""
    folder, old, file = folder.resolve(), settings.root, settings.file
    if folder == written_in or file is None or not isinstance(settings.simulator, CommandSettings):
        return settings, ""
    if written_in:
        places = [Path(os.path.normpath(folder / os.path.relpath(old, written_in))), *folder.parents]
    else:
        places = [*folder.parents, folder.parent / old.name]
    root = next((place for place in places if _holds(place / file.name, settings.simulator.command)), old)
    if root == old:
        if written_in is None and folder.is_relative_to(old.parent):
            return settings, ""
        return settings, f"this folder may have moved without its bench, so its tests use the one in {old}"
    notice = f"the campaign has moved from {old}, so its tests use the bench in {root}"
    if any(f"{old}/" in f"{text}/" for text in (settings.simulator.command, settings.simulator.build)):
        notice += "; but its commands name the old place in full, where {root} would follow the move"
    return replace(settings, root=root, file=root / file.name), notice


def _holds(file: Path, command: str) -> bool:
    """Whether this is the campaign's file, and not another of the same name."""
    if not os.path.isfile(file):
        return False
    try:
        with file.open("rb") as stream:
            text = stream.read(MAX_CAMPAIGN_FILE_BYTES).replace(b"\0", b"").decode("latin-1")
    except OSError:
        return False
    return all(word in text for word in re.findall(r"\w+", command, re.ASCII))
