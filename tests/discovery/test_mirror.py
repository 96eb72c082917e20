"""The mirror: the user's build works in it, nothing reaches an original, and it follows edits."""

import json
import os
import subprocess

import pytest

from cdgtool.discovery import find
from cdgtool.engine.loading import load_campaign
from cdgtool.errors import SimulatorError
from cdgtool.simulators.base import Job
from cdgtool.simulators.factory import make_simulator
from cdgtool.source import inputs, reach
from cdgtool.source.mirror import mirrored
from cdgtool.store.schema import STORE_NAME
from cdgtool.templates.knobs import default_template

OURS = {"new.cdg", "campaign.yaml"}
TB = "module tb; int x; initial x = $urandom_range({}); endmodule\n"


def prepared(root, build, folder, sources="tb.sv", command="true"):
    simulator = {"build": build, "command": command, "coverage": "c.csv"}
    (root / "campaign.yaml").write_text(f"discover: {{systemverilog: {sources}}}\nsimulator: {json.dumps(simulator)}")
    simulator = make_simulator(load_campaign(root), folder)
    simulator.prepare()
    return simulator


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
        prepared(root, script, campaign, "['../tb/*.sv', '**/*.sv']").stop()
        return mirrored(root, (campaign / "instrumented").resolve())

    return tmp_path / "p", update


def contents(top):
    return {path: path.read_bytes() for path in top.rglob("*") if path.is_file() and not OURS & set(path.parts)}


def test_a_build_writes_to_no_original(project):
    top, update = project
    before = contents(top)
    copy = update(
        "make -s; for f in Makefile ../tb/tb.sv ../rtl/dut.sv ../rtl/new linked/agent.sv ../new; do echo >> $f; done"
    )
    assert contents(top) == before
    assert "cdg_range" in (copy / "sim.out").read_text()
    assert (copy / "../data/image.hex").read_text() == "00\n"
    assert sorted(os.listdir(copy)) == ["Makefile", "campaign.yaml", "linked", "sim.out"]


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


def test_a_link_that_leads_upwards_works(project):
    top, update = project
    (top / "sim/Makefile").unlink()
    (top / "sim/top").symlink_to("..")
    before = contents(top / "rtl")
    copy = update("cat top/tb/tb.sv top/rtl/dut.sv > all; echo >> top/rtl/dut.sv")
    assert "cdg_range" in (copy / "all").read_text() and "module dut" in (copy / "all").read_text()
    assert contents(top / "rtl") == before


@pytest.fixture
def counted(tmp_path, monkeypatch):
    """A bench whose makefile misses every dependency. `builds` gives the product, and the number of builds so far."""
    root, far = tmp_path / "p/bench", tmp_path / "far/away"
    tree = {
        root / "tb.sv": TB.format(9),
        root / "Makefile": f"out:\n\tcat limits.def *.hex $$(cat files.f) {far}/cells.lib $$LIB/more > out\n"
        f"\techo $(MODE) >> out; echo >> {tmp_path}/builds.log\n",
        root / "limits.def": "1",
        root / "files.f": "tb.sv",
        root / "a.hex": "00",
        root / "notes.md": "",
        far / "cells.lib": "cell",
        far.with_name("lib") / "more": "more",
    }
    for path, text in tree.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    monkeypatch.setenv("LIB", str(far.with_name("lib")))

    def builds(folder="a.cdg"):
        prepared(root, "make -s", tmp_path / folder).stop()
        product = mirrored(root, (tmp_path / folder / "instrumented").resolve()) / "out"
        return product.read_text(), len((tmp_path / "builds.log").read_text())

    return root, builds


@pytest.mark.parametrize("has_access_times", [True, False])
def test_a_change_to_anything_that_the_build_read_rebuilds(counted, monkeypatch, has_access_times):
    root, builds = counted
    if not has_access_times:
        monkeypatch.setattr(inputs, "forget_reads", lambda *_: False)
    assert builds()[1] == builds("b.cdg")[1] == 1
    edits = ["limits.def", "b.hex", "../../far/away/cells.lib", "../../far/lib/more"]
    for count, name in enumerate(edits, 2):
        (root / name).write_text(f"edit{count}")
        product, built = builds()
        assert f"edit{count}" in product and built == count
    (root / "files.f").write_text("")
    assert "module" not in builds()[0]
    monkeypatch.setenv("MODE", "fast")
    assert builds() == (builds()[0], 7) and "fast" in builds()[0]
    os.utime(root / "limits.def")
    (root / "run.log").write_text("a log")
    assert builds()[1] == 7


def test_a_file_that_the_build_did_not_read_is_brought_up_to_date_with_no_build(counted):
    root, builds = counted
    builds()
    (root / "notes.md").write_text("new")
    assert builds()[1] == 1
    assert (mirrored(root, (root.parents[1] / "a.cdg/instrumented").resolve()) / "notes.md").read_text() == "new"


def test_a_stale_product_of_the_users_own_build_is_not_used(tmp_path):
    (tmp_path / "tb.sv").write_text("module tb; endmodule")
    (tmp_path / "Makefile").write_text("sim_build/x: tb.sv\n\tmkdir -p sim_build; cat header > $@\n")
    (tmp_path / "header").write_text("old")
    subprocess.run(["make", "-s"], cwd=tmp_path, check=True)
    (tmp_path / "header").write_text("new")
    prepared(tmp_path, "make -s", tmp_path / "a.cdg").stop()
    assert (mirrored(tmp_path, tmp_path / "a.cdg/instrumented") / "sim_build/x").read_text() == "new"


def test_a_running_campaign_keeps_its_build_and_shares_it_with_its_replays(counted):
    root, builds = counted
    folder = root.parents[1] / "a.cdg"
    running = prepared(root, "make -s", folder)
    replay = make_simulator(load_campaign(root).with_mirror_in(folder), folder / "replay")
    replay.prepare()
    replay.stop()
    assert (root.parents[1] / "builds.log").read_text() == "\n"
    (root / "limits.def").write_text("edited")
    assert "edited" in builds("b.cdg")[0]
    assert "edited" not in (mirrored(root, folder / "instrumented") / "out").read_text()
    running.stop()


def git(folder, *words):
    identity = ["-c", "user.name=a", "-c", "user.email=a@example.org"]
    return subprocess.run(["git", *identity, *words], cwd=folder, check=True, capture_output=True, text=True).stdout


def test_git_reads_the_users_repository_and_changes_nothing_of_it(tmp_path, monkeypatch):
    top, root = tmp_path / "repository", tmp_path / "repository/sim"
    root.mkdir(parents=True)
    (root / "tb.sv").write_text(TB.format(9))
    (top / "README").write_text("committed")
    for words in (["init", "-q"], ["add", "."], ["commit", "-qm", "first"], ["tag", "v1"]):
        git(top, *words)
    (top / "README").write_text("not committed")
    script = """
        git describe --tags > {instrumented}/../../version
        git rev-parse --show-toplevel >> {instrumented}/../../version
        echo built >> "$(git rev-parse --show-cdup)README"
        g='git -c user.name=a -c user.email=a@example.org'
        $g stash; $g tag v2; $g commit --allow-empty -m more; $g config user.name b; $g gc --prune=now; $g clean -fdx
    """
    monkeypatch.setenv("CDG_CACHE", str(top))
    monkeypatch.setenv("GIT_DIR", str(top / ".git"))
    before = contents(top / ".git"), contents(root), (top / "README").read_text()
    prepared(root, script, tmp_path / "new.cdg").stop()
    assert (contents(top / ".git"), contents(root), (top / "README").read_text()) == before
    copy = mirrored(top, (tmp_path / "new.cdg/instrumented").resolve())
    assert (copy / "../version").read_text().split() == ["v1", str(copy)]


def test_git_finds_no_repository_that_only_the_mirror_lies_in(tmp_path, monkeypatch):
    for name in ("home", "bench"):
        (tmp_path / name).mkdir()
    git(tmp_path / "home", "init", "-q")
    (tmp_path / "bench/tb.sv").write_text(TB.format(9))
    monkeypatch.setenv("CDG_CACHE", str(tmp_path / "home"))
    with pytest.raises(SimulatorError, match="not a git repository"):
        prepared(tmp_path / "bench", "git status", tmp_path / "new.cdg")


def test_a_write_to_an_original_is_named(tmp_path):
    root = tmp_path / "bench"
    root.mkdir()
    for name in ("tb.sv", "image.hex", "version"):
        (root / name).write_text(TB.format(9))
    simulator = prepared(root, "echo >> {root}/version", tmp_path / "a.cdg", command="echo >> {root}/image.hex")
    [notice] = simulator.notices()
    assert "while the build ran: version." in notice
    simulator.run(Job(1, default_template(load_campaign(root).knobs), 1))
    simulator.stop()
    [notice] = simulator.notices()
    assert "while simulations ran: image.hex." in notice


SITES = (
    "module tb; int a, b, c, d;\n" + "".join(f"initial {name} = $urandom_range(9);\n" for name in "abcd") + "endmodule"
)


@pytest.mark.parametrize("error", ["tb.sv:4: error: not supported", "error"])
def test_a_site_with_which_the_copy_does_not_build_stays_as_written(tmp_path, error):
    root = tmp_path / "bench"
    root.mkdir()
    (root / "tb.sv").write_text(SITES)
    build = (
        f"echo >> {tmp_path}/builds.log; if grep 'initial c.*cdg' tb.sv > /dev/null; then echo '{error}'; exit 1; fi"
    )
    builds = []
    for folder in ("a.cdg", "b.cdg"):
        simulator = prepared(root, build, tmp_path / folder)
        [notice] = simulator.notices()
        simulator.stop()
        assert notice.startswith("tb.sv:4: tb.c stays as written, since the copy did not build with this site")
        lines = (mirrored(root, tmp_path / folder / "instrumented") / "tb.sv").read_text().splitlines()
        assert ["cdg" in line for line in lines[1:5]] == [True, True, False, True]
        builds.append(len((tmp_path / "builds.log").read_text()))
    assert builds[0] == builds[1] and (builds[0] == 4 or error == "error")


def test_many_sites_that_the_log_names_cost_no_more_builds_than_one(tmp_path):
    root = tmp_path / "bench"
    root.mkdir()
    draws = "".join(f"initial x{'ab'[number % 2]} = $urandom_range({number + 1});\n" for number in range(12))
    (root / "tb.sv").write_text(f"module tb; int xa, xb;\n{draws}endmodule")
    build = f"echo >> {tmp_path}/builds.log; ! grep -Hn 'xa =.*cdg' tb.sv > bad || {{ sed 's/^/error: /' bad; false; }}"
    simulator = prepared(root, build, tmp_path / "a.cdg")
    assert [notice.split(":")[1] for notice in simulator.notices()] == ["2", "4", "6", "8", "10", "12"]
    simulator.stop()
    assert len((tmp_path / "builds.log").read_text()) == 4


def test_a_build_that_fails_for_the_original_too_or_only_once_blames_no_site(tmp_path):
    root = tmp_path / "bench"
    root.mkdir()
    (root / "tb.sv").write_text(SITES)
    with pytest.raises(SimulatorError, match="the build failed"):
        prepared(root, "false", tmp_path / "a.cdg")
    simulator = prepared(root, f"! mkdir {tmp_path}/licence.log", tmp_path / "a.cdg")
    assert simulator.notices() == []
    simulator.stop()
    assert (mirrored(root, tmp_path / "a.cdg/instrumented") / "tb.sv").read_text().count("cdg=$urandom_range") == 4


def test_sources_are_read_once_unless_they_change(project, monkeypatch):
    top, update = project
    readings, ask = [], find._ask
    monkeypatch.setattr(find, "_ask", lambda request: readings.append(1) or ask(request))
    for edited, expected in ((None, 1), (None, 0), ("tb.sv", 1), ("more.sv", 1)):
        readings.clear()
        if edited:
            (top / "tb" / edited).write_text(TB.format(55).replace("tb", edited[:-3]))
        text = (update() / "../tb" / (edited or "tb.sv")).read_text()
        assert len(readings) == expected and "cdg_range" in text and ("55" in text or not edited)
