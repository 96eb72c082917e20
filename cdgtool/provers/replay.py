"""Running traces on the design's own sources in Verilator, and writing them as VCD."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from cdgtool.provers.abc import Trace
from cdgtool.provers.goals import Key, Problem
from cdgtool.provers.harness import TOP, Harness, leaves, needed_files
from cdgtool.provers.tools import CannotProve, Tools
from cdgtool.provers.tree import verilator_options
from cdgtool.source.compilation import Compilation

_SECONDS = 60.0  # for one trace
_LENIENT = ("-Wno-ENUMVALUE", "-Wno-ASSIGNIN", "-Wno-BLKANDNBLK", "-Wno-CONTASSREG", "-Wno-PROCASSWIRE")
_COUNTED = re.compile(r"^C '\x01(.*)' [1-9]\d*$", re.M)

# A trace may break the design's assertions, as any free input may, and must go on.
_MAIN = """\
#include <cstdio>
#include "V.h"
#include "verilated_cov.h"
void vl_finish(const char*, int, const char*) {}
void vl_stop(const char*, int, const char*) {}
int main(int, char** arguments) {
    VerilatedContext context;
    V top{&context, ""};
    FILE* const trace = fopen(arguments[1], "rb");
    if (!trace || !freopen("/dev/null", "w", stdout)) return 1;
    while (fread(top.stimulus.data(), sizeof top.stimulus, 1, trace)) {
        top.eval();
        context.timeInc(1);
    }
    top.final();
    context.coveragep()->forcePerInstance(true);
    context.coveragep()->write(arguments[2]);
}
"""


class Replayer:
    """One build serves all traces."""

    def __init__(self, compilation: Compilation, problem: Problem, tools: Tools) -> None:
        self._tools, self._folder = tools, tools.folder()
        self._harness = Harness(compilation, problem.tree, problem.instances, problem.ports)
        (self._folder / "main.cpp").write_text(_MAIN)
        self._key = cache(self._parse)
        self._build(compilation)

    def _build(self, compilation: Compilation) -> None:
        tools, folder = self._tools, self._folder
        command: list[str | Path] = [
            tools.verilator,
            *("--cc", "--exe", "--Mdir", folder, "--prefix", "V", "--top-module", TOP, "--output-split", "0"),
            *verilator_options(compilation),
            *("--coverage-user", "--coverage-per-instance", *_LENIENT),
            *("-CFLAGS", "-DVL_USER_FINISH -DVL_USER_STOP"),
        ]
        for files in dict.fromkeys([tuple(needed_files(compilation, self._harness.text(()))), compilation.files]):
            (folder / "top.sv").write_text(self._harness.text((*files, *compilation.also_read)))
            ran = tools.run([*command, *files, folder / "top.sv", folder / "main.cpp"], compilation.folder)
            if ran.code == 0:
                # conda-forge's Verilator names a compiler that may not be installed.
                compiler = os.environ.get("CXX") or shutil.which("g++") or "c++"
                settings = f"CXX={compiler}", f"LINK={compiler}", "AR=ar", "OPT_FAST=-O0", "OPT_GLOBAL=-O0", "CURDIR=."
                ran = tools.run(["make", "-f", "V.mk", f"-j{tools.jobs}", *settings], folder)
                break
        if ran.code != 0:
            raise CannotProve(f"the design does not build alone: {ran.first_error()}")

    def hits(self, trace: Trace) -> set[Key]:
        """Nothing if the simulation does not end well."""
        folder = self._tools.folder()
        padded = np.zeros((len(trace), self._harness.width), np.uint8)
        padded[:, : trace.shape[1]] = trace
        (folder / "trace").write_bytes(np.packbits(padded, axis=1, bitorder="little").tobytes())
        ran = self._tools.run([self._folder / "V", "trace", "coverage.dat"], folder, _SECONDS)
        text = (folder / "coverage.dat").read_text(errors="replace") if ran.code == 0 else ""
        shutil.rmtree(folder)
        return set(map(self._key, _COUNTED.findall(text)))

    def _parse(self, line: str) -> Key:
        fields = line.replace("\x02", "\x01").split("\x01")
        keys = dict(zip(fields[::2], map(unquote, fields[1::2]) if "%" in line else fields[1::2], strict=False))
        scope = keys.get("h", "")
        if found := re.match(rf"{TOP}\.(cdg_[\d\[\]-]+)", scope):
            scope = self._harness.paths.get(found[1], "") + scope[found.end() :]
        return Key(os.path.basename(keys["f"]), int(keys["l"]), int(keys["n"]), keys.get("o", ""), scope)


def write_vcd(path: Path, problem: Problem, trace: Trace, events: Sequence[str]) -> None:
    """The design's inputs, with one unit of time for each step."""
    lines = ["$comment These inputs of the design hit:", *(name.replace("$end", "$ end") for name in events), "$end"]
    lines.append("$timescale 1ns $end")
    changes: list[list[str]] = [[] for _ in trace]
    start = 0
    above: list[str] = []
    for port in problem.ports:
        *scopes, name = port.path.split(".")
        common = max(size for size in range(len(above) + 1) if above[:size] == scopes[:size])
        lines += ["$upscope $end"] * (len(above) - common) + [f"$scope module {one} $end" for one in scopes[common:]]
        above = scopes
        for leaf, width in leaves(problem.tree, problem.tree.at[port.variable], name):
            code, bits = f"s{start}", trace[:, start : start + width]
            lines.append(f"$var wire {width} {code} {leaf} $end")
            for step in np.flatnonzero(np.append(True, (bits[1:] != bits[:-1]).any(axis=1))).tolist():
                digits = (bits[step, ::-1] + ord("0")).tobytes().decode()
                changes[step].append(f"b{digits} {code}" if width > 1 else digits + code)
            start += width
    lines += [*["$upscope $end"] * len(above), "$enddefinitions $end"]
    lines += [line for step, values in enumerate(changes) if values for line in (f"#{step}", *values)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*lines, f"#{len(trace)}", ""]))
