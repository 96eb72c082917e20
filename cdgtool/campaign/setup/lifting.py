"""An existing command line as a campaign's command and knobs. Each knob's default is the value that it has today."""

from __future__ import annotations

import os
import re
import shlex
from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cdgtool.campaign.setup.makefiles import MAKE, OUTPUT_SUFFIXES, reach_makefile
from cdgtool.templates import render, shell

_PLUSARG = re.compile(
    r"""(?<![^\s"'=])(?P<quote>["']?)\+(?P<name>[A-Za-z_][\w.-]*)"""
    r"""(?:=(?P<inner>["']?)(?P<value>[\w.,:+-]+)(?P=inner))?(?P=quote)(?![^\s"';&|)<>])""",
    re.ASCII,
)
_SEED = re.compile(
    r"""((?<![\w-])(?:\+verilator\+seed\+|-{1,2}(?:\w+[_-]|sv)?seed[ =]+|\+?(?:\w+_|sv)?seed=))"""
    r"""(?:\d+|0x[0-9a-f]+|random|\$\w+|\$\{\w+\}|"\$?\{?\w+\}?"|\$\([^()]*\))(?![\w.])""",
    re.IGNORECASE,
)
# Plusargs that steer the tool or the run, not the stimulus.
_NOT_KNOBS = re.compile(
    r"(uvm|ovm|ntb|vcs|fsdb)_|(licq|v2k|acc|vpi|f?cover|nospecify|notimingchecks?)$"
    r"|.*(seed|timeout|max_?cycles|verbosity)|(.*_)?(dump|waves?|vcd|fsdb|trace|test(name)?)(_|$)",
    re.IGNORECASE,
)
_WEIGHT_WORD = re.compile(r"(^|_)(w|wt|wgt|weights?|dist)(_|$)", re.IGNORECASE)
_PERCENT_WORD = re.compile(r"(^|_)(pct|percent|prob|probability|rate|chance)(_|$)", re.IGNORECASE)
_WHOLE = re.compile(r"-?(0|[1-9]\d{0,11})")
_PATH = re.compile(r"""(?<![^\s="'(;&|])[\w.][\w./+-]*(?![^\s"';&|)])""")
_BEFORE_OUTPUT = re.compile(r"(>|\btee( -a)?|\s-{1,2}(l|o|log|logfile|out|output|cm_dir|wlf))[\s=\"']*$")
_MAKE_VARIABLE = re.compile(r"(?<=\s)(?P<name>[A-Za-z_]\w*)=(?P<value>-?\d+(\.\d+)?)(?![^\s;&|)])")
_NOT_MAKE_KNOBS = re.compile(r"(.*_)?(v|verbose|quiet|debug|gui|cov|coverage|jobs|threads)$", re.IGNORECASE)


@dataclass(frozen=True)
class LiftedKnob:
    name: str
    keys: dict[str, Any]
    remark: str = ""


@dataclass(frozen=True)
class Lifted:
    command: str
    knobs: list[LiftedKnob]
    notes: list[str]


def lift(
    command: str, coverage: str, root: Path, top: str = "{root}", build: str = "", seed: str | None = None
) -> Lifted:
    """`command` works in the current folder. `root` is the campaign file's folder, and `top` stands for it.

    `seed` is the simulator's own option for the seed, if that is known.
    """
    notes = []
    command = _SEED.sub(r"\1{seed}", command.replace("\\\n", " ").strip())
    command = command.replace("+ntb_random_seed_automatic", "+ntb_random_seed={seed}")
    plusargs = _liftable(command)
    # make would take a plusarg at the end for a variable of its own.
    is_make = not plusargs and bool(MAKE.search(command))
    stand_in = "" if "{plusargs}" in command or is_make else "{plusargs}"
    if "{seed}" not in command and "CDG_SEED" not in command:
        guess = "+verilator+seed+{seed}" if "obj_dir/V" in command else "+seed={seed}"
        seed = "SEED={seed}" if is_make else seed or guess
        stand_in = f"{seed} {stand_in}".strip()
        notes.append(f"The command had no seed, so {seed} was added: spell it as your simulator does.")
    for match in reversed(plusargs[1:]):
        command = command[: match.start()].rstrip(" \t") + command[match.end() :]
    if plusargs:
        command = command[: plusargs[0].start()] + stand_in + command[plusargs[0].end() :]
    else:
        command = f"{command} {stand_in}".rstrip()
    knobs = _knobs({match["name"]: match["value"] for match in plusargs})
    command = _lift_variables(command, knobs)
    command, said = reach_makefile(_anchor_paths(command, coverage, root, top, build), coverage, root, top)
    notes += said
    if top not in command:
        notes.append(f"Each simulation runs in a fresh folder: reach your own files through {top}, as in {top}/simv.")
    return Lifted(command, knobs, notes)


def _lift_variables(command: str, knobs: list[LiftedKnob]) -> str:
    """Adds a knob for each of make's variables that holds a number, such as LEN=8, and puts its placeholder in."""
    call, nestings = MAKE.search(command), shell.nestings(command)

    def lifted(match: re.Match[str]) -> str:
        name = match["name"]
        taken = {*render.RESERVED_VARIABLES, *(render.variable_name(knob.name) for knob in knobs)}
        is_argument = call and match.start() > call.start() and shell.is_bare(nestings[match.start()])
        is_free = render.variable_name(name) not in taken and name not in (*render.RESERVED, "instrumented")
        if not (is_argument and is_free) or _NOT_KNOBS.match(name) or _NOT_MAKE_KNOBS.match(name):
            return match[0]
        knob = _single(name, match["value"])
        knobs.append(LiftedKnob(name, knob.keys | {"plusarg": ""}, knob.remark))
        return f"{name}={{{name}}}"

    return _MAKE_VARIABLE.sub(lifted, command)


def _liftable(command: str) -> list[re.Match[str]]:
    """The plusargs of the one simple command, or quoted list, that has most. Others belong to steps like compiling."""
    nestings = shell.nestings(command)
    groups: dict[tuple[int, shell.Nesting], list[re.Match[str]]] = defaultdict(list)
    for match in _PLUSARG.finditer(command):
        start = match.start()
        nesting = nestings[start - 1] if start else ()
        step = sum(char in ";&|\n" for char in command[:start])
        is_file = re.search(r"\.[A-Za-z]\w*$", match["value"] or "")
        if not (_NOT_KNOBS.match(match["name"]) or is_file or shell.is_inert(nesting)):
            groups[step if shell.is_bare(nesting) else _quote_start(nestings, start), nesting].append(match)
    best = max(reversed(groups.values()), key=len, default=[])
    uses = Counter(render.variable_name(match["name"]) for match in best)
    uses.update(render.RESERVED_VARIABLES.keys())
    return [m for m in best if uses[render.variable_name(m["name"])] == 1 and m["name"] not in render.RESERVED]


def _quote_start(nestings: tuple[shell.Nesting, ...], at: int) -> int:
    while at and not shell.is_bare(nestings[at - 1]):
        at -= 1
    return at


def _anchor_paths(command: str, coverage: str, root: Path, top: str, build: str) -> str:
    """Put `top` before each relative path that the command reads: one that is there, or that the build will make."""
    products = {os.path.normpath(word) for word in re.findall(r"\s-o\s*([\w./+-]+)", build)}

    def anchored(match: re.Match[str]) -> str:
        word, before = match[0], command[: match.start()]
        written = os.path.normpath(word) == os.path.normpath(coverage) or word.endswith(OUTPUT_SUFFIXES)
        if written or _BEFORE_OUTPUT.search(before):
            return word
        is_program = not before.strip() or before.rstrip().endswith((";", "&", "|"))
        is_input = os.path.isfile(word) or (os.path.isdir(word) and before.rstrip().endswith("-C"))
        is_product = os.path.normpath(word) in products or word.endswith(".vvp")
        if "/" in word if is_program else is_input or is_product:
            relative = os.path.relpath(word, root)
            return top if relative == "." else f"{top}/{shlex.quote(relative)}"
        return word

    return _PATH.sub(anchored, command)


def _knobs(values: dict[str, str | None]) -> list[LiftedKnob]:
    weights = _weights(values)
    knobs = {}
    for name, value in values.items():
        knob = weights.get(name) or _single(name, value)
        knobs[knob.name] = knob
    return list(knobs.values())


def _weights(values: dict[str, str | None]) -> dict[str, LiftedKnob]:
    """Plusargs such as +op_alu=60 +op_mul=40 or +read_wt=3 +write_wt=1, each with the knob that it is part of."""
    families: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)  # by knob and format: plusarg to option
    for name, value in values.items():
        if value is not None and value.isdigit() and _WHOLE.fullmatch(value):
            parts = name.split("_")
            for cut in range(1, len(parts)):
                head, tail = "_".join(parts[:cut]), "_".join(parts[cut:])
                families[head, ""][name] = tail
                families[tail, f"+{{option}}_{tail}={{value}}"][name] = head
    found: dict[str, LiftedKnob] = {}
    taken = {render.variable_name(name) for name in values}
    for (knob, form), members in sorted(families.items(), key=lambda family: (-len(family[1]), -len(family[0][0]))):
        weights = {option: int(values[name] or 0) for name, option in members.items()}
        total = sum(weights.values())
        renamed = [knob, *(render.flat_name(knob, option) for option in weights if form)]
        variables = set(map(render.variable_name, renamed))
        is_free = not variables & taken and not members.keys() & found.keys()
        usable = is_free and knob[:1].isalpha() and all(weights)
        if usable and len(weights) > 1 and (total in (100, 1000) or (0 < total <= 10**6 and _WEIGHT_WORD.search(knob))):
            keys = {"weights": weights, "total": total * (1 if total >= 10 else 100)}
            found.update(dict.fromkeys(members, LiftedKnob(knob, keys | ({"plusarg": form} if form else {}))))
            taken |= variables
    return found


def _single(name: str, value: str | None) -> LiftedKnob:
    if value is None:
        return LiftedKnob(name, {"flag": True, "plusarg": f"+{name}"}, "there or not")
    stream, _, count = value.rpartition(",")
    if stream and count.isdigit() and _WHOLE.fullmatch(count):
        keys = {"range": [0, max(4 * int(count), 8)], "default": int(count), "plusarg": f"+{name}={stream},{{value}}"}
        return LiftedKnob(name, keys, "check the range")
    if _WHOLE.fullmatch(value):
        number = int(value)
        if _PERCENT_WORD.search(name) and 0 <= number <= 100:
            return LiftedKnob(name, {"range": [0, 100], "default": number}, "check the range")
        if number in (0, 1):
            return LiftedKnob(name, {"flag": bool(number)}, "or a range, if it can be more than 1")
        return LiftedKnob(name, {"range": [min(4 * number, 0), 4 * abs(number)], "default": number}, "check the range")
    if re.fullmatch(r"-?\d{0,12}\.\d+(e-?\d\d?)?|\de-\d\d?", value):
        real = float(value)
        ends = [0.0, 1.0] if 0 <= real <= 1 else [min(4 * real, 0.0), 4 * abs(real)]
        return LiftedKnob(name, {"range": ends, "default": real}, "check the range")
    return LiftedKnob(name, {"choice": [value]}, "add the other values that it can take")
