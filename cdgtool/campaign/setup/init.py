"""A first campaign file, with comments."""

from __future__ import annotations

import re
import shlex
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from cdgtool.campaign.setup import cocotb, systemverilog, testlists
from cdgtool.campaign.setup.lifting import Lifted, LiftedKnob, lift
from cdgtool.campaign.setup.makefiles import MAKE, likely_builds, makefile_in
from cdgtool.config.settings import SearchSettings
from cdgtool.config.shipped import FILE_NAME, default_name
from cdgtool.text import counted
from coverage_models.errors import InputError

_EXAMPLE_COMMAND = "{root}/obj_dir/Vtop +seed={seed} {plusargs}"
_QUOTE = '"'
_WIDTH = 120
_COMPILER = re.compile(r"(?<![\w+.-])(verilator|iverilog|vcs|xrun|irun|qrun|vlog|xvlog|dsim)\s(?!-R\b)")
_EXAMPLE_KNOBS = [
    LiftedKnob("op", {"weights": {"alu": 60, "mul": 10, "load": 30}}, "today's weights, scaled to sum to 1000"),
    LiftedKnob("latency", {"range": [0, 8], "default": 2}, "whole numbers, since both ends are"),
    LiftedKnob("mode", {"choice": ["fast", "slow"]}, "the first is the default"),
    LiftedKnob("irq", {"flag": True}, "0 or 1; the value is the default"),
]

_REMARKS = {
    "build": "Runs once, in this file's folder, which is {root}.",
    "command": "Runs once per simulation, in a fresh folder, {run_dir}. {plusargs} stands for the knobs.",
    "coverage": "What each simulation writes in its folder: a path, a glob or a list. The format is detected.",
}
_BUILD_IN_COPY = "Runs once, in {instrumented}: a copy of this folder, whose sources hold the knobs."
_DISCOVER = "# Where to find the knobs; `cdgtool knobs find` lists them. These files are never written to."

_TEXT = """\
# A cdgtool campaign. Try it with `cdgtool campaign check`, then start it with `cdgtool campaign run`.
# `cdgtool campaign schema` prints a JSON Schema of all the keys, for your editor.
name: <name>
<discover>
simulator:
<simulator>
  timeout: 1h
  # pass: ['^TEST PASSED']                 # all must appear in the output
  # fail: ['^MISMATCH']                    # none may; by default, the simulator's own error lines
  # retry: ['[Ll]icense checkout failed']  # no fault of the design: run it again

# Knobs that the bench reads itself. Each is one of weights, range, choice and flag.
<template>
<tests>
# By default every event is a target. In patterns only * and ? are special.
# coverage:
#   target: ['dma.*']
#   exclude: [{match: 'dma.debug.*', reason: tied off}]

goal: {hits: 1}  # or {probability: 0.8, confidence: 0.95}

search:
  budget: <budget>  # the most simulations to launch
  # cost_budget: 10h  # the most to spend; with it, the search seeks coverage per cost

run:
  jobs: 1  # simulations at once, and so licences in use
"""


@dataclass
class Draft:
    """What a new campaign file says, and what to tell the user of it."""

    simulator: dict[str, object]  # by key; a build of None is left as a comment
    discover: dict[str, object] = field(default_factory=dict)
    knobs: list[LiftedKnob] = field(default_factory=list)
    remarks: dict[str, str] = field(default_factory=dict)  # in place of the usual comment on a key
    notes: list[str] = field(default_factory=list)


def write_campaign(
    file: Path, command: str | None, coverage: str | None, build: str | None = None, test_list: Path | None = None
) -> tuple[Path, Draft]:
    """Write a new campaign file, never over an old one. Gives its path, and what it says."""
    if file.is_dir():
        file /= FILE_NAME
    if command is not None and not command.strip():
        raise InputError("--command is empty", "give the command line that runs one simulation, in quotes")
    root = file.parent.resolve()
    found, notes = test_list and testlists.read_test_list(test_list, root), list[str]()
    if found and command is not None:
        command, notes = testlists.command_for(command, found)
    draft = _draft(root, command, coverage, build)
    if found:
        _take_tests(draft, found, guessed=command is None)
        draft.notes += notes
    discover = list(_discover_lines(draft))
    parts = {
        "name": _inline(default_name(root / file.name)),
        "discover": "\n".join(["", _DISCOVER, "discover:", *discover, ""]) if discover else "",
        "simulator": "\n".join(_simulator_lines(draft)),
        "template": "\n".join(["template:", *map(_knob_line, draft.knobs)]) if draft.knobs else "# template:",
        "tests": f"\n{testlists.tests_block(found, root)}\n" if found else "",
        "budget": str(SearchSettings.budget),
    }
    text = re.sub(r"<(\w+)>", lambda match: parts[match[1]], _TEXT)
    root.mkdir(parents=True, exist_ok=True)
    try:
        with open(file, "x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError("the file exists already, and was left as it is", "name another file", file) from None
    return file, draft


def _draft(root: Path, command: str | None, coverage: str | None, build: str | None) -> Draft:
    # A SystemVerilog bench that is built right here comes before a cocotb bench further down.
    is_built_here = bool(makefile_in(root)) and systemverilog.has_stimulus(root)
    if python_bench := cocotb.find_bench(root, command, coverage, below=not is_built_here):
        return _cocotb_draft(python_bench, build)
    coverage = coverage or "coverage.dat"
    # A command may do its own compiling.
    builds_itself = bool(command and not build and (MAKE.search(command) or _COMPILER.search(command)))
    builds = [command] if command and builds_itself else [build] if build else likely_builds(root)
    bench, notes = systemverilog.find_bench(root, builds, command or "", is_given=bool(build))
    if command is not None:
        if bench and builds_itself:
            command = bench.build or command
        top, seed = ("{instrumented}", bench.seed) if bench else ("{root}", None)
        draft = _lifted_draft(lift(command, coverage, root, top, build or "", seed))
        if not (bench or draft.knobs):
            draft.notes.append("No knobs were found, so only the seed will vary. Add `discover` or `template`.")
    elif bench:
        note = "The command is a guess: look it over." if bench.command else "Fill in your simulator's command."
        draft = Draft({"command": bench.command or systemverilog.UNKNOWN_COMMAND}, notes=[note])
    else:
        note = "Fill in your command, coverage file and knobs."
        draft = Draft({"command": _EXAMPLE_COMMAND}, knobs=_EXAMPLE_KNOBS, notes=[note])
    draft.simulator = {"build": build, **draft.simulator, "coverage": coverage}
    if bench or not draft.knobs or command is None:
        draft.notes[:0] = [line for note in notes for line in note.splitlines()]
    if bench:
        draft.discover, draft.remarks["build"] = bench.discover, _BUILD_IN_COPY
        if not builds_itself:
            draft.simulator["build"] = bench.build
        if not (builds_itself or build):
            draft.notes.append(f"The build is taken to be `{bench.build}`." if builds else "Fill in the build command.")
        if bench.images and not MAKE.search(command or ""):
            images = " ".join(f"{{instrumented}}/{shlex.quote(name)}" for name in bench.images)
            draft.simulator["command"] = f"ln -s {images} . && {draft.simulator['command']}"
    return draft


def _lifted_draft(lifted: Lifted) -> Draft:
    names = ", ".join(knob.name for knob in lifted.knobs)
    said = [f"These knobs come from the command: {names}. Their ranges are guesses: look them over."] * bool(names)
    return Draft({"command": lifted.command}, knobs=lifted.knobs, notes=[*said, *lifted.notes])


def _take_tests(draft: Draft, found: testlists.FoundTests, guessed: bool) -> None:
    """`{args}` goes before `{plusargs}`, since of two plusargs with one name a bench reads the first."""
    command, runs = str(draft.simulator["command"]), sum(test.runs for test in found.tests.values())
    words = ["{args}"] if "{args}" not in command and any(test.args for test in found.tests.values()) else []
    if guessed and not any(word.startswith("+UVM_TESTNAME=") for test in found.tests.values() for word in test.args):
        words.insert(0, "+UVM_TESTNAME={test}")
        draft.notes.append("The test's name is given as +UVM_TESTNAME={test}: spell that as your bench does.")
    before, plusargs, after = command.partition("{plusargs}")
    if words:
        command = before + " " * (not plusargs) + " ".join([*words, plusargs]).rstrip() + after
    draft.simulator["command"] = testlists.through_runner(command)
    if draft.knobs is _EXAMPLE_KNOBS:
        draft.knobs = []
    draft.notes[:] = [note for note in draft.notes if not note.startswith("No knobs were found")]
    draft.notes[:0] = [f"It has {counted(len(found.tests), 'test')}, with {counted(runs, 'run')} in all.", *found.notes]
    draft.notes.append("Set search.cost_budget, so that the search seeks coverage per cost.")


def _cocotb_draft(bench: cocotb.Bench, build: str | None) -> Draft:
    simulator: dict[str, object] = {
        "build": build or bench.build,
        "command": bench.command,
        "coverage": bench.coverage,
        "results": bench.results,
        **({"fail": list(bench.fail)} if bench.fail else {}),
    }
    remarks = {"build": _BUILD_IN_COPY} | {key: textwrap.fill(text, 116) for key, text in bench.remarks.items()}
    notes = [f"Found a cocotb bench. Knobs will be discovered in {', '.join(bench.python)}.", *bench.notes]
    return Draft(simulator, {"python": list(bench.python)}, remarks=remarks, notes=notes)


def _discover_lines(draft: Draft) -> Iterator[str]:
    for key, value in draft.discover.items():
        if len(line := f"  {key}: {_inline(value)}") > _WIDTH and isinstance(value, list):
            yield from (f"  {key}:", *(f"    - {_inline(item)}" for item in value))
        else:
            yield line


def _simulator_lines(draft: Draft) -> Iterator[str]:
    for key, value in draft.simulator.items():
        yield from (f"  # {line}" for line in (_REMARKS | draft.remarks).get(key, "").splitlines())
        yield (
            f"  # {key}: make" if value is None else f"  {key}: {_inline(value, _QUOTE if key == 'command' else None)}"
        )
        yield ""


def _knob_line(knob: LiftedKnob) -> str:
    return f"  {_inline(knob.name)}: {_inline(knob.keys)}" + (f"  # {knob.remark}" if knob.remark else "")


def _inline(value: object, style: str | None = None) -> str:
    """A value as YAML on one line."""
    if isinstance(value, str) and not value.isprintable():
        style = '"'
    text = yaml.safe_dump(
        [value], default_flow_style=True, default_style=style, sort_keys=False, allow_unicode=True, width=1 << 30
    )
    return text.strip()[1:-1]
