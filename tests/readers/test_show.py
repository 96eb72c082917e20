"""`cdgtool coverage show`, reader plug-ins, and the package's public names."""

import json
import os
import subprocess
import sys

import pytest

import coverage_models
from cdgtool.text import csv_cell, terminal_text
from tests.readers.report_samples import IMC_HOLES, QUESTA_CODE
from tests.readers.samples import COCOTB_YAML, CSV, LCOV


def test_json_merges_files(cdgtool, save):
    files = [save(COCOTB_YAML, "a"), save(LCOV, "b"), save('{"top.dma.safe.PASS": 1}', "c")]
    done = cdgtool("coverage", "show", *files, "--format", "json")
    shown = json.loads(done.stdout)
    assert (shown["events"], shown["hit"], shown["covered"], len(shown["holes"])) == (10, 7, 6, 4)
    assert done.stderr == f"notice: {shown['notices'][0]}\n"


def test_the_terminal_shows_totals_groups_and_holes(cdgtool, save):
    lines = cdgtool("coverage", "show", save(COCOTB_YAML), "--holes", 2).stdout.splitlines()
    assert lines[0] == "1 file (cocotb-yaml): 5 events, 3 hit, 2 covered (40.0%), 3 holes"
    assert lines[3].split() == ["1", "2", "50.0%", "top.dma.both.*"]
    assert lines[-3] == "  top.dma.burst.True  (2 of 3 hits)"
    assert lines[-1].startswith("  ... and 1 more")


@pytest.mark.parametrize("odd", [{}, {"rare.x": 0}, {"a.x\nb.y": 1, "flat": 1}])
def test_groups_are_counted_in_full_however_many_names(cdgtool, save, odd):
    counts = {"a.first": 1, **odd, **{f"{'ab'[n % 7 > 0]}.{n}": n % 2 for n in range(2800)}}
    rows = [line.split() for line in cdgtool("coverage", "show", save(json.dumps(counts))).stdout.splitlines()]
    sizes = {row[3]: row[:2] for row in rows if len(row) == 4 and row[3].endswith("*")}
    assert sizes.pop("b.*") == ["1,200", "2,400"]
    assert sizes.pop("a.*") == (["202", "402"] if "flat" in odd else ["201", "401"])
    assert sizes == ({"rare.*": ["0", "1"]} if "rare.x" in odd else {})


def test_names_stay_text_and_csv_can_be_read_again(cdgtool, save, counts):
    events = {"=1+1": 0, '[red]<b>"x",$(date)': 0, "a\x1b[2Jé": 0, "-1": 5}
    path = save(json.dumps(events), "names.json")
    terminal = cdgtool("coverage", "show", path, env={"PYTHONIOENCODING": "ascii"}).stdout
    assert '[red]<b>"x",$(date)\n  a\\x1b[2J\\xe9\n' in terminal
    table = cdgtool("coverage", "show", path, "--format", "csv").stdout
    assert "\n'=1+1,0,1\n" in table
    assert "\x1b" not in table
    assert counts(table) == events


@pytest.mark.parametrize("env", [{"LC_ALL": "C", "PYTHONUTF8": "0"}, {"PYTHONIOENCODING": "latin-1"}])
def test_csv_is_utf_8_in_any_locale(cdgtool, save, env):
    path = save("event,count\n5\u00b5s\u2192x,1\n")
    assert cdgtool("coverage", "show", path, "--format", "csv", env=env).stdout.endswith("5\u00b5s\u2192x,1,1\n")


def test_code_adds_questa_s_code_coverage_and_other_formats_accept_it(cdgtool, save):
    directive = "DIRECTIVE COVERAGE:\n/tb/c dma Verilog SVA dma.sv(2) 7 Covered\nTotal Coverage By"
    files = save(QUESTA_CODE.replace("Total Coverage By", directive), "a"), save(CSV, "b")
    shown = (cdgtool("coverage", "show", *files, *flag, "--format", "json") for flag in ([], ["--code"]))
    assert [json.loads(done.stdout)["events"] for done in shown] == [4, 24]


def test_a_report_of_holes_is_shown_alone_but_not_merged(cdgtool, save):
    holes = save(IMC_HOLES, "holes.txt")
    assert "8 events, 6 hit" in cdgtool("coverage", "show", holes).stdout
    refused = cdgtool("coverage", "show", holes, save(CSV), code=2).stderr
    assert "holes.txt: " in refused
    assert "-detail -all" in refused


def test_one_bad_file_gives_no_totals(cdgtool, save):
    done = cdgtool("coverage", "show", save(CSV, "good"), save(LCOV[:-15], "cut"), code=2)
    assert done.stdout == ""
    assert "cut:" in done.stderr
    assert "truncated" in done.stderr


@pytest.mark.parametrize("text", ["=1", "+1", "-1", "@a", " =1", "\tx"])
def test_formulas_are_disarmed(text):
    assert (csv_cell(text), csv_cell(f"a{text}")) == (f"'{text}", f"a{text}")


def test_control_characters_are_spelt_out():
    assert terminal_text("é\x07\r\n\x9b\u202e[b]") == "é\\x07\\r\\n\\x9b\\u202e[b]"


PLUGIN = """
def detect(head):
    return head.startswith('{"acme"')

def read(path):
    import json
    return json.loads(path.read_text())["acme"]
"""


def test_a_plug_in_is_found_through_its_distribution(cdgtool, save, tmp_path):
    (tmp_path / "acme-1.0.dist-info").mkdir()
    save("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n", "acme-1.0.dist-info/METADATA")
    save("[cdgtool.readers]\nabsent = not_there\nacme = acme_reader\n", "acme-1.0.dist-info/entry_points.txt")
    save(PLUGIN, "acme_reader.py")

    def show(content, code):
        env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
        return cdgtool("coverage", "show", save(content), "--format", "json", env=env, code=code)

    shown = json.loads(show('{"acme": {"a": 2, "b": 0}}', 0).stdout)
    assert (shown["file_formats"], shown["events"], shown["holes"]) == (["acme"], 2, ["b"])
    assert "the reader plug-in 'acme' failed: ValueError" in show('{"acme": {"a": -2}}', 2).stderr
    assert "the reader plug-in 'absent' failed: ModuleNotFoundError" in show("other", 2).stderr


def test_the_public_names_load_on_first_use():
    assert [getattr(coverage_models, name).__name__ for name in coverage_models.__all__] == [
        "Coverage",
        "InputError",
        "merge",
        "read_coverage",
    ]
    probe = "import sys, coverage_models.errors; print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "False\n"
