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
from cdgtool.discovery.python.finder import FILE_KINDS
from cdgtool.discovery.python.modules import named_modules
from cdgtool.discovery.python.runtime.makefiles import environment as make_environment
from cdgtool.discovery.python.runtime.makefiles import listening
from cdgtool.discovery.python.runtime.workspace import Copy
from cdgtool.simulators.invocation import tool_environment

# The simulators to fall back on, and their programs.
FREE_SIMULATORS = {"icarus": "iverilog", "verilator": "verilator", "ghdl": "ghdl", "nvc": "nvc"}
# What cocotb's makefiles compile, where they keep that apart from running it.
BUILT = {"icarus": "sim.vvp", "verilator": "Vtop", "vcs": "simv"}
PLAIN_GOALS = ("all", "sim", "regression")
_VARIABLES = ("SIM", "SIM_BUILD", "COCOTB_RESULTS_FILE", "SIM_CMD_SUFFIX", "PYTHONPATH", "COMPILE_ARGS", "EXTRA_ARGS")
_QUESTIONS = {
    **{name: f"$({name})" for name in _VARIABLES},
    "goals": "$(or $(MAKECMDGOALS),$(.DEFAULT_GOAL))",
    "cocotb": "$(COCOTB_MAKEFILE_INC_INCLUDED)",
    "absolute": "$(filter /%,$(SIM_BUILD))",
}
_NO_RULE = "No rule to make target"
_OWN_SEED = re.compile(r"\+verilator\+seed\+|\+ntb_random_seed|\s-(?:sv_?)?seed\s")
_SECONDS = 120


@dataclass(frozen=True)
class Plan:
    """A dry run. Paths are relative to the Makefile's folder if they stay within the copy."""

    words: tuple[str, ...]  # make's arguments
    values: Mapping[str, str]
    modules: tuple[str, ...]  # the test modules that would be run
    error: str = ""  # in make's words
    stand_in: str = ""  # the simulator that takes the place of one that is not installed
    no_rule: str = ""  # make's complaint about a source that no rule names
    may_be_made: bool = False  # another rule of the compilation runs first, and may write that source too
    seeds_simulator: bool = False
    leaves_top: bool = False  # it names a path above the folder that was copied

    @property
    def simulator(self) -> str:
        return self.values.get("SIM", "").lower()

    def built(self) -> str | None:
        """The file in SIM_BUILD to compile once."""
        return None if self.error or self.why_not_built() else BUILT[self.simulator]

    def why_not_built(self) -> str:
        """Why it takes the whole command to compile, if it does."""
        if own := [goal for goal in self.values.get("goals", "").split() if goal not in PLAIN_GOALS]:
            return f"the goal `{own[0]}` is the Makefile's own, and its rules may have to come first"
        if self.no_rule and not self.may_be_made:
            return f"make cannot compile by itself: {self.no_rule}"
        if self.simulator not in BUILT:
            return f"cocotb's makefile for {self.simulator} has no step that only compiles"
        return ""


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
        # At its full depth, so that a path that climbs above the top is seen to.
        place = Path(os.path.realpath(scratch), "copy", top.relative_to(top.anchor))
        place.parent.mkdir(parents=True, exist_ok=True)
        copy = Copy(str(top), str(folder), str(place), FILE_KINDS)
        ask = _Asker(Path(copy.of(str(folder))), place, Path(os.path.realpath(scratch)), environment).ask
        found = ask(tuple(words))
        if "Unable to locate command" in found.error and not any(word.startswith("SIM=") for word in words):
            for name, program in FREE_SIMULATORS.items():
                if shutil.which(program, path=environment["PATH"]) and (other := ask((*words, f"SIM={name}"))).modules:
                    return replace(other, stand_in=name)
        if not found.modules and not given and found.values.get("cocotb"):
            other = ask((*words, "sim"))
            return other if other.modules else found
        return found


@dataclass(frozen=True)
class _Asker:
    folder: Path
    top: Path
    scratch: Path
    environment: Mapping[str, str]

    def ask(self, words: tuple[str, ...]) -> Plan:
        try:
            found = self._dry_run(words)
            if _NO_RULE not in found.error:
                return found
            # In a dry run, a rule that writes several files seems to make only its target.
            whole = self._dry_run(words, ".DEFAULT: ;\n")
            if not whole.modules:
                return found
            product = f"{whole.values.get('SIM_BUILD')}/{BUILT.get(whole.simulator)}"
            alone = self._make([*(word for word in words if word not in PLAIN_GOALS), "--debug=b", product])
            return replace(whole, no_rule=found.error, may_be_made=alone.stdout.count("Must remake target") > 1)
        except (OSError, subprocess.TimeoutExpired) as error:
            return Plan(words, {}, (), str(error))

    def _make(self, words: Sequence[str], rules: str = "") -> subprocess.CompletedProcess[str]:
        """`rules` are read first, by every make that it starts too."""
        questions, first = self.scratch / "questions.mk", self.scratch / "first.mk"
        questions.write_text("".join(f"$(info cdgtool:{name}={value})\n" for name, value in _QUESTIONS.items()))
        first.write_text(f"{rules}MAKEFILE_LIST :=\n")
        scratch, outer = str(self.scratch), {**self.environment, "PWD": str(self.folder), "LC_ALL": "C"}
        outer["MAKEFILES"] = f"{first} {outer.get('MAKEFILES', '')}"
        return subprocess.run(
            # Even a dry run starts other makes, and Verilator's has no folder yet: -i goes on past that.
            ["make", "-n", "-i", *makefile_words(self.folder, words), "-f", str(questions)],
            cwd=self.folder,
            env=outer | make_environment(outer, scratch, False, listening(scratch), str(self.folder)),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_SECONDS,
        )

    def _dry_run(self, words: tuple[str, ...], rules: str = "") -> Plan:
        done = self._make(words, rules)
        in_scratch = re.compile(re.escape(str(self.scratch)) + r"[^\s:'\"]*")

        def near(text: str) -> str:
            return in_scratch.sub(lambda path: os.path.relpath(path[0], self.folder), text).strip()

        values = {name: near(value) for name, value in re.findall(r"^cdgtool:(\w+)=(.*)", done.stdout, re.MULTILINE)}
        modules = tuple(named_modules(done.stdout))
        complaints = [line for line in done.stderr.splitlines() if "deprecated" not in line and "ignored" not in line]
        causes = [line for line in complaints if "***" in line or "cocotb-config" in line]
        error = ""
        if done.returncode or (causes and not modules):
            error = near(re.sub(r"^make\[\d+\]", "make", next(iter(causes or complaints[-1:]), "it failed")))
        climbs = re.findall(r"(?<![\w./])(?:-I)?(\.\./[^\s:'\"]*)", near(done.stdout))
        leaves = any(not Path(os.path.normpath(self.folder / path)).is_relative_to(self.top) for path in climbs)
        return Plan(
            words, values, modules, error, seeds_simulator=bool(_OWN_SEED.search(done.stdout)), leaves_top=leaves
        )


def makefile_words(folder: Path, words: Sequence[str]) -> list[str]:
    """make's arguments with the Makefile named, so that another can be read after it."""
    if named_makefile(words):
        return list(words)
    return ["-f", next((name for name in makefiles.NAMES if (folder / name).is_file()), makefiles.NAMES[-1]), *words]


def named_makefile(words: Sequence[str]) -> str | None:
    found = re.search(r"(?:^|\0)(?:-f\0?|--(?:make)?file[=\0])([^\0]+)", "\0".join(words))
    return found[1] if found else None
