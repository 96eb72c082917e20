"""What a rewrite keeps: lines, bytes and validity. And the patch."""

import json
import random
import re
import subprocess
import sys
from pathlib import Path

import pyslang
import pytest

from cdgtool.discovery.find import discover
from cdgtool.discovery.sites import Sources
from cdgtool.discovery.systemverilog.edits import unmarked

BENCH = Path(__file__).parent / "bench"
LEXEME = re.compile(r'"[^"\n]*"|//[^\n]*\n|`define[^\n]*\n|`include[^\n]*\n|\s+|.', re.DOTALL)


def errors(texts, tops):
    """What slang's full compilation finds wrong: each file with each kind of error in it."""
    manager = pyslang.SourceManager()
    manager.setDisableProximatePaths(True)
    buffers = {
        path: manager.assignText(str(path), re.sub(rb"[\x80-\xff]", b" ", text).decode())
        for path, text in texts.items()
    }
    options, limits = pyslang.parsing.PreprocessorOptions(), pyslang.ast.CompilationOptions()
    options.additionalIncludePaths, limits.errorLimit = sorted({str(path.parent) for path in texts}), 0
    compilation = pyslang.ast.Compilation(pyslang.Bag([limits]))
    for top in tops:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromBuffer(buffers[top], manager, pyslang.Bag([options])))
    found = set()
    for diagnostic in compilation.getAllDiagnostics():
        if diagnostic.isError():
            place = manager.getFullyExpandedLoc(diagnostic.location)
            found.add((manager.getFileName(place), str(diagnostic.code)))
    return found


def assert_faithful(found):
    for path, text in found.rewritten.items():
        original = found.originals[path]
        assert re.findall(rb"\r\n|\n|\r", text) == re.findall(rb"\r\n|\n|\r", original)
        assert unmarked(text.decode("latin-1")).encode("latin-1") == original == path.read_bytes()


def relaid(text, rng):
    """The same tokens, with other spacing, comments and line ends."""
    fillers = [" ", "\t", "\n", " /* caf\xe9 $urandom */ ", " // dist {1} \xa9\n", "\n\n  "]
    parts = (rng.choice(fillers) if part.isspace() else part for part in LEXEME.findall(text))
    return "".join(parts).replace("\n", rng.choice(["\n", "\r\n"])).encode("latin-1")


def test_any_layout_gives_the_same_knobs_and_a_valid_copy(found_in, tmp_path):
    names = set()
    for seed in range(4):
        rng, folder = random.Random(seed), tmp_path / str(seed)
        files = {path.name: relaid(path.read_text(), rng) if seed else path.read_bytes() for path in BENCH.iterdir()}
        found = found_in(folder, files)
        names.add(tuple(knob.name for knob in found.knobs))
        assert_faithful(found)
        assert not errors(found.originals | found.rewritten, [folder / "tb.sv", folder / "draws.sv"])
    assert len(names) == 1 and len(names.pop()) == 41


def test_every_kind_of_scope_carries_its_run_time(found_in, tmp_path):
    files = {
        "top.sv": """
            timeunit 1ns; timeprecision 1ps;
            `define WAIT repeat ($urandom_range(3)) #1
            function int loose(); return $urandom_range(7); endfunction
            package p;
              function automatic int in_package(); randcase 1: return 0; 2: return 1; endcase endfunction
              `include "part.svh"
            endpackage
            package q; `include "part.svh"
              task automatic pause(); `WAIT; endtask
            endpackage
            program automatic top; timeunit 1ns; timeprecision 1ps;
              import p::*;
              class outer #(type T = int); class inner; rand int a; endclass
                static function int pick(); return $urandom % 5; endfunction
                rand T b; rand int late; constraint first { soft late != 3; late inside {[0:9]}; }
              endclass
              outer o = new;
              int x = $urandom;
              initial begin `WAIT; if (x > 0) void'(o.randomize() with { b inside {1, 2}; }); else x = in_package(); end
            endprogram
        """,
        "part.svh": "function automatic int shared(); return $urandom_range(9, 1); endfunction",
    }
    found = found_in(tmp_path, files)
    assert len(found.knobs) == 9, found.skipped
    assert not errors(found.originals | found.rewritten, [tmp_path / "top.sv"])


@pytest.mark.long
def test_the_ibex_package_gains_no_error():
    import pythondata_cpu_ibex

    found = discover(Path(pythondata_cpu_ibex.data_location).resolve(), Sources(("**/*.sv", "**/*.svh")))
    assert len(found.originals) == 625 and len(found.rewritten) > 50
    assert all(one.reason for one in found.skipped)
    assert_faithful(found)
    tops = sorted({*found.rewritten, *(path for path in found.originals if path.name.endswith("_pkg.sv"))})
    gained = errors(found.originals | found.rewritten, tops) - errors(found.originals, tops)
    assert not sorted(gained)


def test_the_patch_applies_and_a_patched_tree_is_discovered_alike(cdgtool, tmp_path):
    source = tmp_path / "my tb" / "t.sv"
    source.parent.mkdir()
    source.write_bytes(b"// \xe9\r\nmodule t; int x;\r\n initial x = $urandom_range(5);\r\nendmodule")
    before = cdgtool("knobs", "find", "my tb", "--format", "json", cwd=tmp_path).stdout
    assert [(one["name"], one["kind"], one["file"], one["line"]) for one in json.loads(before)["knobs"]] == [
        ("t.x", "$urandom_range", "my tb/t.sv", 3)
    ]
    wanted = discover(tmp_path, Sources(("my tb",))).rewritten[source]
    command = "$0 -m cdgtool knobs patch 'my tb/t.sv' | git apply"
    subprocess.run(["sh", "-c", command, sys.executable], cwd=tmp_path, check=True)
    assert source.read_bytes() == wanted
    assert cdgtool("knobs", "find", "my tb", "--format", "json", cwd=tmp_path).stdout == before
    again = cdgtool("knobs", "patch", "my tb", cwd=tmp_path)
    assert (again.stdout, "already" in again.stderr) == ("", True)
