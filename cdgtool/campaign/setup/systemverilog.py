"""A SystemVerilog test bench: where its knobs are to be discovered, and how it is built and run."""

from __future__ import annotations

import glob
import os
import re
import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cdgtool.campaign.setup.builds import CLASS, RANDOM, Originals, code_of, program_of, read_build
from cdgtool.config.forms import MACRO_NAME
from cdgtool.source import files
from cdgtool.source.compilation import Compilation, predefined
from cdgtool.text import counted

UNKNOWN_COMMAND = "{instrumented}/obj_dir/Vtop +verilator+seed+{seed} {plusargs}"
_IMAGE = re.compile(rb'\$readmem[bh]\s*\(\s*"(?:\./)?([^"/\n\0]+)')
_BENCH_NAME = re.compile(r"(?<![a-z])(tb|test|bench|sim|verif|dv)", re.IGNORECASE)
_PLAIN_VERILOG = (".v", ".vh")
_SEEDS = {"verilator": "+verilator+seed+{seed}", "vcs": "+ntb_random_seed={seed}"}
_FEWEST_FOR_GLOB = 4


@dataclass(frozen=True)
class Bench:
    discover: dict[str, object]  # the campaign file's block
    build: str | None  # led to the copy
    command: str | None  # a guess
    seed: str | None  # the simulator's own option
    images: list[str]  # the entries of the folder that `$readmemh` needs in a simulation's own folder


def has_stimulus(root: Path) -> bool:
    return bool(_stimulus_globs(root))


def find_bench(
    root: Path, builds: Sequence[str], command: str = "", *, is_given: bool = False
) -> tuple[Bench | None, list[str]]:
    """From what a build compiles, or failing that from the files under `root`; and notes. None if nothing is random.

    Unless the user gave the build, it is not run, and may well be the wrong one.
    """
    found = read_build(root, builds, command, may_run=is_given)
    compiled, notes = found.compiled, found.notes
    sources = list(compiled.files) if compiled else []
    if compiled and compiled.tool != "verilator":  # which reads every file as SystemVerilog
        sources = [path for path in sources if not _draws_in_design(path, root)]
    if compiled and any(RANDOM.search(code_of(path)) for path in sources):
        discover = {"systemverilog": _patterns(sources, root), **_options(compiled, root)}
        what = f"the {counted(len(sources), 'file')} that {compiled.tool} compiles"
        notes = [f"Knobs will be discovered in {what}" + (f" for {compiled.top}." if compiled.top else "."), *notes]
        if compiled.tool == "verilator" and not any(re.match("--?coverage", word) for word in compiled.arguments):
            notes.append("The build has no --coverage: add it, unless the bench writes coverage of its own.")
    else:
        notes = ["Nothing is random in what the build compiles."] * bool(sources) + notes
        if (sources and is_given) or not (globs := _stimulus_globs(root)):
            return None, notes if builds else []
        sources, discover = list(files.files_under(root, files.SYSTEMVERILOG)), {"systemverilog": globs}
        notes.append(f"So knobs will be discovered in all of {', '.join(globs)}: leave only what the build compiles.")
    names = {os.fsdecode(name) for path in sources for name in _IMAGE.findall(code_of(path))}
    images = sorted(name for name in names - {".", ".."} if os.path.exists(root / name))
    guess, seed = (_command(compiled, root), _SEEDS.get(compiled.tool)) if compiled else (None, None)
    return Bench(discover, found.command, guess, seed, images), notes


def _options(compiled: Compilation, root: Path) -> dict[str, object]:
    def named(values: dict[str, str]) -> dict[str, object]:
        plain = re.compile(r"0|[1-9]\d{0,8}")
        pairs = ((name, text) for name, text in values.items() if re.fullmatch(MACRO_NAME, name))
        return {name: int(text) if plain.fullmatch(text) else text for name, text in pairs}

    options = {
        "include": [_written(folder, root) for folder in compiled.includes],
        "define": named(predefined(compiled) | dict(compiled.defines)),
        "top": compiled.top,
        "parameters": named({name: text for name, text in compiled.parameters.items() if text}),
    }
    return {key: value for key, value in options.items() if value}


def _patterns(sources: Sequence[Path], root: Path) -> list[str]:
    """In the build's order, with a glob for a folder whose many files are all compiled."""
    kinds: dict[tuple[Path, str], set[Path]] = defaultdict(set)
    for path in sources:
        kinds[path.parent, path.suffix].add(path)
    globs = {
        (folder, suffix): f"{glob.escape(_written(folder, root))}/*{suffix}".removeprefix("./")
        for (folder, suffix), paths in kinds.items()
        if len(paths) >= _FEWEST_FOR_GLOB and paths == set(folder.glob(f"*{suffix}"))
    }
    return list(dict.fromkeys(globs.get((path.parent, path.suffix)) or _written(path, root) for path in sources))


def _written(path: Path, root: Path) -> str:
    """A path that shares only the file system's top with the root is an installation's, and does not move with it."""
    return files.relative(path, root) if path.parts[:2] == root.parts[:2] else str(path)


def _command(compiled: Compilation, root: Path) -> str | None:
    if compiled.tool not in _SEEDS or not (program := program_of(compiled)):
        return None
    return f"{{instrumented}}/{shlex.quote(files.relative(program, root))} {_SEEDS[compiled.tool]} {{plusargs}}"


def _draws_in_design(path: Path, root: Path) -> bool:
    """The copy of plain Verilog that draws must be built as SystemVerilog, which a design's file may not survive."""
    if path.suffix not in _PLAIN_VERILOG or _BENCH_NAME.search(files.relative(path, root)):
        return False
    return bool(RANDOM.search(code := code_of(path))) and not CLASS.search(code)


def _stimulus_globs(root: Path) -> list[str]:
    """Globs for each folder at the top that holds a test bench's source. None if nothing there is random."""
    patterns, is_random, originals = [], False, Originals(root)
    for path in files.files_under(root, files.SYSTEMVERILOG):
        if root not in path.parents or originals.of(path) != path or _draws_in_design(path, root):
            continue
        name, code = path.relative_to(root), code_of(path)
        is_random |= (draws := bool(RANDOM.search(code)))
        if path.suffix in _PLAIN_VERILOG:
            patterns += [glob.escape(str(name))] * draws
        elif draws or CLASS.search(code):
            patterns.append((f"{glob.escape(name.parts[0])}/**/" if name.parts[1:] else "") + f"*{path.suffix}")
    return sorted(set(patterns)) if is_random else []
