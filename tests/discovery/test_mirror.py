"""The mirror: the user's build works in it, nothing reaches an original, and it follows edits."""

import os
import subprocess

import pytest

from cdgtool.discovery import find
from cdgtool.discovery.python.runtime import isolate
from cdgtool.discovery.sites import Discovery, Sources
from cdgtool.source import reach
from cdgtool.source.mirror import mirrored, update_mirror
from cdgtool.store.schema import STORE_NAME

TB = "module tb; int x; initial x = $urandom_range({}); endmodule\n"


@pytest.fixture
def project(tmp_path):
    tree = {
        "sim/Makefile": "TOP = ..\nsim.out: ../tb/tb.sv $(TOP)/rtl/dut.sv\n\tcat $^ > $@\n",
        "sim/old.cdg/" + STORE_NAME: "",
        "sim/old.cdg/tb.sv": TB.format(1),
        "tb/tb.sv": TB.format(9),
        "rtl/dut.sv": "module dut; endmodule\n",
        "data/image.hex": "00\n",
        "vip/agent.sv": "module agent; endmodule\n",
    }
    for name, text in tree.items():
        (tmp_path / "p" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "p" / name).write_text(text)
    (tmp_path / "p/sim/linked").symlink_to(tmp_path / "p/vip")
    root, campaign = tmp_path / "p/sim", tmp_path / "p/sim/new.cdg"

    def update(script="make -s"):
        update_mirror(root, Discovery(Sources(("../tb/*.sv", "**/*.sv")), mirror=campaign / "instrumented"), campaign)
        subprocess.run(script, shell=True, cwd=mirrored(root, campaign / "instrumented"), check=True)
        return mirrored(root, campaign / "instrumented")

    return tmp_path / "p", update


def contents(top):
    return {path: path.read_bytes() for path in top.rglob("*") if path.is_file() and "new.cdg" not in path.parts}


def test_a_build_writes_to_no_original(project):
    top, update = project
    before = contents(top)
    copy = update(
        "make -s; for f in Makefile ../tb/tb.sv ../rtl/dut.sv ../rtl/new linked/agent.sv ../new; do echo >> $f; done"
    )
    assert contents(top) == before
    assert "cdg_range" in (copy / "sim.out").read_text()
    assert (copy / "../data/image.hex").read_text() == "00\n"
    assert sorted(os.listdir(copy)) == ["Makefile", "linked", "sim.out"]
    assert isolate.STORE == STORE_NAME


def test_a_rebuild_follows_an_edit_and_nothing_else(project):
    top, update = project
    built = update() / "sim.out"
    first = built.stat().st_mtime_ns
    (top / "sim/notes.log").write_text("no source")
    assert (update() / "sim.out").stat().st_mtime_ns == first

    (top / "rtl/dut.sv").write_text("module older; endmodule\n")
    os.utime(top / "rtl/dut.sv", (1, 1))
    (top / "sim/notes.log").unlink()
    assert not (update() / "notes.log").exists()
    assert "module older" in built.read_text()

    (top / "tb/tb.sv").write_text(TB.format(77))
    update()
    assert "77" in built.read_text()


def test_the_users_own_build_is_never_taken_for_ours(project):
    top, update = project
    for _ in range(2):  # before the mirror is made, and after
        subprocess.run(["make", "-sB"], cwd=top / "sim", check=True)
        assert "cdg_range" in (update() / "sim.out").read_text()


def test_only_what_the_build_names_is_copied(project):
    top, update = project
    (top / "rtl/unused.sh").write_text("cd ../../../../../../../../../..; ls x/private x/usr")
    (top.parent / "private").mkdir()
    (top / "rtl/files.f").write_text("../../far/cell.v")
    (top.parent / "far").mkdir()
    (top.parent / "far/cell.v").write_text("module cell; endmodule")
    (top / "sim/run.sh").write_text("lint -f ../rtl/files.f")
    copy = update()
    assert sorted(os.listdir(copy / "../..")) == ["far", "p"]
    assert not (copy / "../../far").is_symlink()


def test_a_script_that_climbs_first_writes_to_no_original(project):
    top, update = project
    (top / "version").write_text("1")
    (top / "sim/stamp.sh").write_text("cd ..; echo 2 > version; echo 11 > data/image.hex")
    before = contents(top)
    assert (update("sh stamp.sh") / "../version").read_text() == "2\n"
    assert contents(top) == before


def test_a_neighbour_that_no_script_names_is_not_written_to(project):
    top, update = project
    (top / "notes").write_text("mine")
    (top / "latest").symlink_to("data")
    (top.parent / "far").mkdir()
    (top.parent / "far/image.hex").write_text("00")
    (top / "shared").symlink_to(top.parent / "far")
    before = contents(top.parent)
    copy = update("for f in ../*/*.hex ../n*; do echo more >> $f; done; touch ../data/new")
    assert (copy / "../data/image.hex").read_text() == "00\nmore\nmore\n"
    assert (copy / "../shared/image.hex").read_text() == "00more\n"
    assert contents(top.parent) == before


def test_the_largest_neighbours_are_linked_once_there_is_no_room(project, monkeypatch):
    top, update = project
    (top / "archive").mkdir()
    (top / "archive/old.tar").write_bytes(bytes(1000))
    for room, linked in ((1001, True), (2000, False), (1001, True)):
        monkeypatch.setattr(reach, "SPARE", reach.Size(100, room))
        copy = update()
        assert ((copy / "../archive").is_symlink(), (copy / "../data").is_symlink()) == (linked, False)
        assert (copy / "../archive/old.tar").stat().st_size == 1000


def test_a_home_folder_is_not_copied(project, monkeypatch):
    top, update = project
    monkeypatch.setenv("HOME", str(top))
    assert (update() / "../data").is_symlink()


def test_sources_are_read_once_unless_they_change(project, monkeypatch):
    top, _ = project
    root, campaign, sources = top / "sim", top / "sim/new.cdg", Sources(("../tb/*.sv",))
    readings, run = [], subprocess.run
    monkeypatch.setattr(find.subprocess, "run", lambda *words, **keys: readings.append(1) or run(*words, **keys))
    for edited, expected in ((None, 1), ("tb.sv", 2), ("more.sv", 2)):
        readings.clear()
        discovery = find.discover(root, sources).discovery
        if edited:
            (top / "tb" / edited).write_text(TB.format(55).replace("tb", edited[:-3]))
        update_mirror(root, discovery, campaign)
        text = mirrored(top / "tb" / (edited or "tb.sv"), campaign / "instrumented").read_text()
        assert len(readings) == expected and "cdg_range" in text and ("55" in text or not edited)
