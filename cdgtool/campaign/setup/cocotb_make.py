"""What a cocotb Makefile would do. make itself is asked, in a copy, since even reading a Makefile can write files."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cdgtool.campaign.setup import makefiles
from cdgtool.campaign.setup.cocotb_sources import levels_up
from cdgtool.discovery.python.runtime.isolate import Copy
from cdgtool.simulators.invocation import tool_environment

# The simulators to fall back on, and their programs.
FREE_SIMULATORS = {"icarus": "iverilog", "verilator": "verilator", "ghdl": "ghdl", "nvc": "nvc"}
# What cocotb's makefiles compile, where they keep that apart from running it.
BUILT = {"icarus": "sim.vvp", "verilator": "Vtop", "vcs": "simv"}
_VARIABLES = ("SIM", "SIM_BUILD", "COCOTB_RESULTS_FILE", "SIM_CMD_SUFFIX", "PYTHONPATH", "COMPILE_ARGS", "EXTRA_ARGS")
_QUESTIONS = {
    **{name: f"$({name})" for name in _VARIABLES},
    "goals": "$(or $(MAKECMDGOALS),$(.DEFAULT_GOAL))",
    "cocotb": "$(COCOTB_MAKEFILE_INC_INCLUDED)",
    "absolute": "$(filter /%,$(SIM_BUILD))",
    "missing": "$(foreach file,$(VERILOG_SOURCES),$(if $(wildcard $(file)),,$(file)))",
}
_MODULES = re.compile(r"""\b(?:MODULE|COCOTB_TEST_MODULES)=["']?([\w.,]+)""")
_SECONDS = 120


@dataclass(frozen=True)
class Plan:
    """A dry run. Paths are relative to the Makefile's folder if they stay within the copy."""

    words: tuple[str, ...]  # make's arguments
    values: Mapping[str, str]
    modules: tuple[str, ...]  # the test modules that would be run
    error: str = ""
    stand_in: str = ""  # the simulator that takes the place of one that is not installed

    @property
    def simulator(self) -> str:
        return self.values.get("SIM", "").lower()

    def built(self) -> str | None:
        """The file in SIM_BUILD to compile once, if the Makefile's own rules need not come first."""
        plain = set(self.values.get("goals", "").split()) <= {"all", "sim", "regression"}
        return BUILT.get(self.simulator) if plain and not self.error and not self.values.get("missing") else None


def reach(makefile: Path, seen: frozenset[Path] = frozenset()) -> tuple[int, str]:
    """How many folders up a Makefile and those it includes may reach, and their text."""
    try:
        text = re.sub(r"#.*", "", makefile.read_text(errors="replace"))
    except OSError:
        return 0, ""
    levels = levels_up(text)
    for name in re.findall(r"^\s*-?include\s+(?:\$[({]\w+[)}]/)?([^\s$]+)", text, re.MULTILINE):
        if (included := (makefile.parent / name).resolve()) not in seen:
            further, more = reach(included, seen | {included})
            levels, text = max(levels, levels_up(name) + further), text + more
    return levels, text


def plan(folder: Path, top: Path, words: Sequence[str], variables: Mapping[str, str], given: bool) -> Plan:
    """Ask make. Unless the command was `given`, look for a goal that simulates and a simulator that is installed."""
    environment = {**tool_environment(), **variables}
    with tempfile.TemporaryDirectory(prefix="cdgtool-") as scratch:
        place = Copy(str(top), str(folder), os.path.join(scratch, "copy")).of(str(folder))
        found = _dry_run(place, scratch, tuple(words), environment)
        if "Unable to locate command" in found.error and not any(word.startswith("SIM=") for word in words):
            for name, program in FREE_SIMULATORS.items():
                if shutil.which(program, path=environment["PATH"]):
                    other = _dry_run(place, scratch, (*words, f"SIM={name}"), environment)
                    if other.modules:
                        return replace(other, stand_in=name)
        if not found.modules and not given and found.values.get("cocotb"):
            other = _dry_run(place, scratch, (*words, "sim"), environment)
            return other if other.modules else found
        return found


def _dry_run(folder: str, scratch: str, words: tuple[str, ...], environment: Mapping[str, str]) -> Plan:
    questions = Path(scratch, "questions.mk")
    questions.write_text("".join(f"$(info cdgtool:{name}={value})\n" for name, value in _QUESTIONS.items()))
    try:
        done = subprocess.run(
            # Even a dry run starts other makes, and Verilator's has no folder yet: -i goes on past that.
            ["make", "-n", "-i", *makefile_words(Path(folder), words), "-f", str(questions)],
            cwd=folder,
            env={**environment, "PWD": folder, "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return Plan(words, {}, (), str(error))
    values = {
        name: re.sub(re.escape(scratch) + r"[^\s:]*", lambda path: os.path.relpath(path[0], folder), value).strip()
        for name, value in re.findall(r"^cdgtool:(\w+)=(.*)", done.stdout, re.MULTILINE)
    }
    modules = [name for names in _MODULES.findall(done.stdout) for name in names.split(",") if name]
    complaints = [line for line in done.stderr.splitlines() if "deprecated" not in line]
    cause = next((line for line in complaints if "***" in line or "cocotb-config" in line), "it failed")
    return Plan(words, values, tuple(dict.fromkeys(modules)), cause if done.returncode else "")


def makefile_words(folder: Path, words: Sequence[str]) -> list[str]:
    """make's arguments with the Makefile named, so that another can be read after it."""
    if named_makefile(words):
        return list(words)
    return ["-f", next((name for name in makefiles.NAMES if (folder / name).is_file()), makefiles.NAMES[-1]), *words]


def named_makefile(words: Sequence[str]) -> str | None:
    found = re.search(r"(?:^|\0)(?:-f\0?|--(?:make)?file[=\0])([^\0]+)", "\0".join(words))
    return found[1] if found else None
