import io
import pickle
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cdgtool.campaign.run.folder import open_campaign
from cdgtool.store import schema, writer
from cdgtool.store.codec import PartialHits, add_up, pack_hits, pack_state, unpack_hits, unpack_state
from cdgtool.store.reader import read_campaign
from cdgtool.store.templates import TemplateCodec
from cdgtool.templates.knobs import Choice, Range
from coverage_models.errors import InputError
from coverage_models.hits import COUNTED_EVENTS, Hits
from tests.campaign.toys import Touchy, essence, in_process, run, toy_settings
from tests.store.make_fixture import SETTINGS


@pytest.fixture
def store(tmp_path):
    run(tmp_path, strategy=Touchy)
    return tmp_path / schema.STORE_NAME


def execute(store, statement):
    with closing(sqlite3.connect(store, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def files(folder):
    return {file.name: file.read_bytes() for file in folder.glob("campaign.*")}


@pytest.mark.parametrize("largest", [1, 3, 300, 10**6, 2**62])
def test_hits_come_back_exactly(largest):
    rng = np.random.default_rng(largest)
    for size in (0, 1, 8, 9, 30_000):
        events = np.flatnonzero(rng.random(size) < rng.random())
        counts = rng.integers(1, largest, len(events), endpoint=True)
        back = unpack_hits(pack_hits(Hits(events, counts)))
        assert np.array_equal(back.events, events) and np.array_equal(back.counts, counts)


@pytest.mark.parametrize(("events", "goal_hits"), [(70, 1), (COUNTED_EVENTS + 500, 3)])
def test_the_quick_totals_equal_a_plain_tally(events, goal_hits):
    rng = np.random.default_rng(0)
    at_least, rates = rng.choice([1] * 50 + [5, 400], events), np.exp(rng.normal(-2, 3, events))
    at_least[-450:] = 1
    rows = [Hits.of(rng.poisson(rates), at_least) if row % 9 else Hits.none() for row in range(310)]
    rows[5] = Hits(np.arange(events), np.ones(events, np.int64))
    at_least[:3] = 7
    counts = np.zeros((len(rows), events), np.int64)
    for row, hits in zip(counts, rows, strict=True):
        row[hits.events] = np.minimum(hits.counts, at_least[hits.events])
    met = (counts.cumsum(axis=0) >= at_least) & ((counts > 0).cumsum(axis=0) >= goal_hits)
    blobs = [pack_hits(hits) if len(hits.events) else None for hits in rows]
    flags, tally = add_up(range(1, 311), blobs, at_least, goal_hits)
    assert np.array_equal(tally.hits, (counts > 0).sum(axis=0)) and np.array_equal(tally.counts, counts.sum(axis=0))
    for found, flags_of in ((tally.first_hit, counts > 0), (tally.covered_at, met)):
        assert np.array_equal(found, np.where(flags_of.any(axis=0), flags_of.argmax(axis=0) + 1, 0))
    for row, (hits, partial) in enumerate(zip(rows, PartialHits(blobs, at_least), strict=True)):
        assert np.array_equal(flags.row(row).nonzero()[0], hits.events)
        assert np.array_equal(partial.counts, hits.counts[at_least[hits.events] > 1])


def test_templates_come_back_exactly_and_only_in_their_shape():
    codec = TemplateCodec([Range("rate", -1, 1, 0, integer=False), Choice("mode", ('a"\\,é',), "")])
    template = {"rate": -1e-09, "mode": 'a"\\,é'}
    assert codec.unpack(codec.pack(template)) == template
    with pytest.raises(ValueError, match="does not fit"):
        codec.unpack('["text","a"]')


def test_any_text_survives_as_a_name(tmp_path):
    names = ("a\0b", "\udc80", "'; --", "é\n", "007")
    assert run(tmp_path, behave=lambda job: dict.fromkeys(names, 0)).names == names


def test_a_state_is_plain_arrays_and_never_a_pickle():
    state = {"layer.0": np.eye(2, dtype=np.float32), "file": np.array(3)}
    back = unpack_state(pack_state(state))
    assert back.keys() == state.keys() and all(np.array_equal(back[key], state[key]) for key in state)
    archive = io.BytesIO()
    np.savez(archive, objects=np.array([{}]))
    for blob in (archive.getvalue(), pickle.dumps({}), b""):
        with pytest.raises(ValueError):
            unpack_state(blob)


def test_the_store_is_one_file_with_a_rollback_journal(store):
    assert execute(store, "PRAGMA journal_mode") == [("delete",)]
    assert sorted(file.name for file in store.parent.iterdir()) == ["campaign.sqlite", "writer.lock"]


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda store: store.write_bytes(b""), "damaged"),
        (lambda store: store.write_bytes(b"not a database" * 100), "damaged"),
        (lambda store: store.write_bytes(store.read_bytes()[:20_000]), "damaged"),
        (lambda store: execute(store, "UPDATE results SET hits = x'7801' WHERE number = 50"), "damaged"),
        (lambda store: execute(store, "UPDATE campaign SET value = '{' WHERE key = 'settings'"), "damaged"),
        (lambda store: execute(store, "DELETE FROM simulations WHERE number = 5"), "damaged"),
        (lambda store: execute(store, "DELETE FROM events WHERE event > 3"), "damaged"),
        (lambda store: execute(store, "DROP TABLE told"), "damaged"),
        (lambda store: execute(store, "CREATE VIEW more AS SELECT 1"), "damaged"),
        (lambda store: execute(store, "PRAGMA user_version = 99"), "format 99, which is newer"),
    ],
)
def test_a_store_that_cannot_be_used_is_explained_and_left_alone(store, harm, message):
    harm(store)
    before = files(store.parent)
    for use in (read_campaign, run):
        with pytest.raises(InputError, match=message):
            use(store.parent)
    assert files(store.parent) == before


def test_random_damage_gives_a_record_or_an_input_error(store):
    whole, rng, refused = store.read_bytes(), random.Random(0), 0
    for _ in range(60):
        data, start = bytearray(whole), rng.randrange(1, len(whole) // 4096 + 1) * 4096 - rng.randrange(20, 600)
        data[start : start + 4] = rng.randbytes(4)
        for use in (read_campaign, lambda folder: run(folder, strategy=Touchy, durable=False)):
            store.write_bytes(data)
            try:
                use(store.parent)
            except InputError:
                refused += 1
    assert refused > 30


def test_a_folder_with_no_campaign(tmp_path):
    with pytest.raises(InputError, match="no campaign here"):
        read_campaign(tmp_path)
    with pytest.raises(InputError, match="no such folder"):
        read_campaign(tmp_path / "absent")
    assert not list(tmp_path.iterdir())
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be kept here"):
        run(tmp_path / "file")


def test_a_death_inside_a_transaction_is_read_without_writing_and_undone_on_resume(store):
    expected = essence(read_campaign(store.parent))
    dying = """
import os, sqlite3, sys
store = sqlite3.connect(sys.argv[1])
store.execute("PRAGMA cache_size = 1")
store.execute("UPDATE results SET hits = zeroblob(20000)")
os._exit(0)"""
    subprocess.run([sys.executable, "-c", dying, store], check=True)
    before = files(store.parent)
    assert "campaign.sqlite-journal" in before
    assert essence(read_campaign(store.parent)) == expected
    assert files(store.parent) == before
    assert essence(run(store.parent)) == expected


def test_the_lock_holds_while_its_own_process_reads_or_tries_to_write(store):
    probe = "import sys, pathlib, cdgtool.store.lock as lock; print(lock.has_writer(pathlib.Path(sys.argv[1])))"
    with open_campaign(toy_settings(), store.parent):
        read_campaign(store.parent)
        with pytest.raises(InputError, match="already running"):
            run(store.parent)
        assert subprocess.check_output([sys.executable, "-c", probe, store.parent], text=True) == "True\n"
    assert len(run(store.parent).simulations) == 60


def test_the_writer_outwaits_a_stuck_reader(store, monkeypatch):
    monkeypatch.setattr(writer, "PATIENCE", 0.01)
    waits = []
    with closing(sqlite3.connect(store, isolation_level=None)) as reader:

        def waiting():
            waits.append(1)
            if len(waits) == 3:
                reader.execute("COMMIT")

        with open_campaign(toy_settings(), store.parent, waiting=waiting) as (opened, _):
            reader.execute("BEGIN")
            reader.execute("SELECT * FROM events").fetchall()
            opened.set(stop_reason="written")
            opened.commit()
    assert (len(waits), read_campaign(store.parent).stop_reason) == (3, "written")


def test_an_older_format_is_migrated_by_a_writer_and_only_in_memory_by_a_reader(store, monkeypatch):
    monkeypatch.setitem(schema.MIGRATIONS, schema.FORMAT, lambda old: old.execute("INSERT INTO notices VALUES ('new')"))
    monkeypatch.setattr(schema, "FORMAT", schema.FORMAT + 1)
    before = files(store.parent)
    assert read_campaign(store.parent).notices == ("new",)
    assert files(store.parent) == before
    assert run(store.parent).notices == ("new",)
    assert execute(store, "PRAGMA user_version") == [(schema.FORMAT,)]


@pytest.mark.parametrize("version", range(1, schema.FORMAT + 1))
def test_a_store_of_each_format_is_read_reported_and_resumed(tmp_path, version):
    folder = shutil.copytree(Path(__file__).with_name(f"format-{version}"), tmp_path / "old")
    old = read_campaign(folder)
    assert (old.status, len(old.simulations), old.unfinished) == ("interrupted", 68, 4)
    assert [one.seed for one in old.simulations if one.imported] == [7, 8]
    assert (old.simulations[2].template["depth"], old.simulations[2].error) == (17, "it is failed")
    assert old.tally.hits[old.names.index("old")] == 2
    stored = sqlite3.connect(folder / schema.STORE_NAME)
    hits = [unpack_hits(blob) for (blob,) in stored.execute("SELECT hits FROM results WHERE listing IS NULL")]
    stored.close()
    assert sum(one.counts[one.events == old.names.index("old")].sum() for one in hits) == 14
    assert old.claims and all(old.covered_at[event] == claim.number for event, claim in old.claims.items())
    assert "toy" in in_process("campaign", "report", folder).stdout
    new = run(folder, SETTINGS, strategy=Touchy)
    assert len(new.simulations) == 102 and all(one in new.simulations for one in old.simulations)
    assert old.claims.items() <= new.claims.items()


@pytest.mark.parametrize("packed", ['[e,"a"]', '[01,"a"]', '[1.,"a"]', '[1,"\\x"]', '[1,"\n"]', "[1,2]", "[1]"])
def test_a_template_that_would_not_unpack_is_refused_at_once(packed):
    codec = TemplateCodec([Range("rate", -1, 1, 0, integer=False), Choice("mode", ("a",), "a")])
    assert codec.checked('[-1e-07,"a"]').template == {"rate": -1e-7, "mode": "a"}
    with pytest.raises(ValueError, match="does not fit"):
        codec.checked(packed)
