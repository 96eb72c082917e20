"""The user's own files that a build compiles, and what the build needs so that it compiles a campaign's copy."""

from __future__ import annotations

import filecmp
import os
import re
import shlex
import tempfile
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path

from cdgtool.campaign.setup.dry_run import Scratch, Trial
from cdgtool.config.suggest import listing
from cdgtool.discovery.systemverilog.library import MOST_BYTES, is_uvm
from cdgtool.source import compilation, files
from cdgtool.source.compilation import Compilation
from cdgtool.source.reach import NAMED, is_common, measure
from coverage_models.errors import InputError

RANDOM = re.compile(rb"\$u?random|\brand(c|case|sequence|omize)?\b|`uvm_do")
CLASS = re.compile(rb"\bendclass\b|\bconstraint\b")
_COMMENT = re.compile(rb'("(?:\\.|[^"\\\n])*")|//[^\n]*|/\*.*?\*/', re.DOTALL)
_INCLUDE = re.compile(rb'`include\s*"([^"\n\0]+)"')
_USED = re.compile(rb"\b(\w+)(?=\s*(?:#|::)|(?:\.\w+)?\s+\w+\s*[(\[;,)])")  # as a module, an interface or a package
_BUILD_FOLDER = re.compile(r"_?build([-_.].*)?|.*[-_.]build", re.IGNORECASE)
_ONE_MAKE = re.compile(r"\s*g?make(\s[^;&|\n<>#]*)?")
_SHELLS_OWN = ("HOME", "PWD", "OLDPWD", "TMPDIR", "PATH", "PYTHONPATH")
_MESSAGE_LINES = 6


@dataclass
class Build:
    """`compiled` has the user's paths, and among its files those that are included or found in a library folder."""

    command: str | None  # with the variables that lead it to the copy
    compiled: Compilation | None = None
    notes: list[str] = field(default_factory=list)  # without any files: why


def read_build(root: Path, builds: Sequence[str], command: str = "", *, may_run: bool = False) -> Build:
    """The first of `builds` that compiles anything. One that is only a guess may not be run.

    `command` runs a simulation, and tells which design is meant.
    """
    pointed = {name: Path(value) for name, value in os.environ.items() if _is_of_project(name, value, root)}
    failed = []
    for build in builds:
        if not measure(root, NAMED, links=False):
            failed.append(Build(build, notes=["This folder is too large to copy for a dry run of the build."]))
            break
        found, more = _attempt(root, build, command, pointed, may_run)
        if more:
            found, _ = _attempt(root, build, command, pointed | more, may_run)
        if found.compiled and found.compiled.files:
            return found
        failed.append(found)
    found = failed[0] if failed else Build(None, notes=["No build is known."])
    records = [path for path in compilation.find_records(root) if not any(map(files.is_output, path.parents))]
    try:
        steps = [compilation.read_record(record, root) for record in records]
    except InputError as error:
        return replace(found, notes=[*found.notes, f"{error.file}: {error.cause}"])
    if (chosen := _chosen(steps, command, found.notes)) and chosen.files:
        found.notes.append("The sources are taken from the record of Verilator's last build here.")
        return replace(found, compiled=_own(chosen, root, set(), lambda path: path, found.notes))
    return found


def program_of(compiled: Compilation) -> Path | None:
    """What the build makes, for the tools that make one program."""
    if compiled.tool == "verilator":
        top = compiled.top or next((path.stem for path in (*compiled.files, *compiled.missing)), None)
        name = compiled.option("-o") or compiled.option("--prefix", "-prefix") or (top and f"V{top}")
        folder = compiled.option("--Mdir", "-Mdir") or "obj_dir"
        return Path(os.path.normpath(compiled.folder / folder / name)) if name else None
    name = {"vcs": "simv", "iverilog": "a.out"}.get(compiled.tool)
    return Path(os.path.normpath(compiled.folder / (compiled.option("-o") or name))) if name else None


def code_of(path: Path) -> bytes:
    """Without comments. Empty for a file that cannot be read, or is as large as a netlist."""
    try:
        return _COMMENT.sub(lambda found: found[1] or b" ", path.read_bytes() * (path.stat().st_size <= MOST_BYTES))
    except OSError:
        return b""


class Originals:
    """A build may copy sources into a folder of its own. `made` are the files and folders that it is seen to make."""

    def __init__(self, root: Path, made: Collection[Path] = ()) -> None:
        self._root, self._made = root, set(made) - {root, *root.parents}
        self._by_name: dict[str, list[Path]] | None = None

    def is_made(self, path: Path) -> bool:
        return not self._made.isdisjoint([path, *path.parents])

    def may_be_copy(self, path: Path) -> bool:
        below = [folder for folder in path.parents if not self._root.is_relative_to(folder)]
        return self.is_made(path) or any(_BUILD_FOLDER.fullmatch(one.name) or files.is_built(one) for one in below)

    def of(self, path: Path, content: Path | None = None) -> Path:
        """The file that this one was copied from, or else itself. `content` is where its bytes are now."""
        if not self.may_be_copy(path):
            return path
        namesakes, content = self._namesakes(path.name), content or path
        same = [one for one in namesakes if content.is_file() and filecmp.cmp(one, content, shallow=False)]
        # A copy that the build will make afresh may be out of date now.
        return max(same or namesakes * self.is_made(path), key=lambda one: _common_tail(one, path), default=path)

    def _namesakes(self, name: str) -> list[Path]:
        if self._by_name is None:
            above = (folder for folder in (self._root, *self._root.parents) if not is_common(folder))
            top = next((folder for folder in above if (folder / ".git").exists()), self._root)
            self._by_name = defaultdict(list)
            for path in files.files_under(top, files.SYSTEMVERILOG):
                self._by_name[path.name].append(path)
        return [path for path in self._by_name[name] if not self.may_be_copy(path) and os.access(path, os.R_OK)]


def _attempt(
    root: Path, build: str, command: str, pointed: Mapping[str, Path], may_run: bool
) -> tuple[Build, dict[str, Path]]:
    """With the `pointed` variables leading to the copy. Also gives those that should as well."""
    with tempfile.TemporaryDirectory(prefix="cdgtool-") as folder:
        scratch = Scratch(Path(folder).resolve(), root, _pointing(build, pointed, root))
        notes: list[str] = []
        chosen = _chosen((trial := scratch.read()).steps, command, notes)
        if may_run and (chosen is None or not chosen.files or chosen.gaps) and not (chosen and chosen.unset):
            other, said = scratch.run(), list[str]()
            if (ran := _chosen(other.steps, command, said)) or chosen is None:
                chosen, trial, notes = ran, replace(other, made=other.made | trial.made), said
        if chosen is None:
            return Build(build, None, [scratch.plain(_failure(build, "calls no compiler that is known", trial))]), {}
        own = _own(chosen, root, trial.made, scratch.original, notes)
        if not own.files:
            notes = [_failure(build, "compiles no file that was found", trial), *notes]
        stimulus = [path for path in _closure(chosen) if RANDOM.search(code_of(path))]
        outside = [path for path in stimulus if not scratch.holds(path)]
        text = "\n".join([build, *(files.short_text(path) for path in (*scratch.scripts, *chosen.lists))])
        used = {
            name: value
            for name, value in pointed.items()
            if re.search(rf"\b{name}\b", text) and any(path.is_relative_to(value) for path in (*own.files, *own.lists))
        }
        more = {
            name: Path(value)
            for name, value in {**os.environ, **chosen.variables}.items()
            if name not in _SHELLS_OWN and os.path.isabs(value) and re.search(rf"\$[{{(]?{re.escape(name)}\b", text)
            if any(path.is_relative_to(value) for path in outside)
        } | {name: value for name in chosen.unset if (value := _likely_value(name, text, root))}
    if used:
        notes.append(f"The build finds its sources through {listing(used)}, which simulator.build points at the copy.")
    if outside:
        notes.append(
            "The build names these by their whole paths, so it would miss the copy that holds the knobs: "
            f"{listing(map(str, outside))}. Make it find them from its own folder, or from {{instrumented}}."
        )
    found = Build(_pointing(build, used, root), own, [scratch.plain(note) for note in notes])
    return found, {name: value for name, value in more.items() if name not in pointed}


def _chosen(steps: list[Compilation], command: str, notes: list[str]) -> Compilation | None:
    """Verilator, Icarus and VCS take a whole design in one call, so several calls are several designs."""
    steps = [step for step in steps if step.files or step.gaps or step.top]
    steps = [step for step in steps if {"--lint-only", "-E"}.isdisjoint(step.arguments)]
    programs = {program: step for step in reversed(steps) if (program := program_of(step))}
    if len(programs) < 2:
        return compilation.joined(steps) if steps else None
    words = [Path(word) for word in re.findall(r"[\w./+-]+", command)]
    best = max(reversed(programs), key=lambda one: max((_common_tail(one, word) for word in words), default=0))
    if not any(_common_tail(best, word) for word in words):
        names = listing(program.name for program in reversed(programs))
        notes.append(f"The build makes several programs: {names}. The first is taken; name another in --command.")
    return programs[best]


def _own(
    found: Compilation, root: Path, made: Collection[Path], original: Callable[[Path], Path], notes: list[str]
) -> Compilation:
    """`original` leads from the tree in which the build was tried to the user's."""
    originals = Originals(root, [original(path) for path in made])
    sources = {path: originals.of(original(path), path) for path in (*_closure(found), *found.missing)}
    kept = tuple(dict.fromkeys(path for path in sources.values() if path.is_file()))
    if generated := [
        files.relative(source, root)
        for path, source in sources.items()
        if (originals.is_made(source) or source not in kept)
        and (CLASS.search(code := code_of(path)) or RANDOM.search(code))
    ]:
        notes.append(
            f"The build generates these, which hold classes or draws: {listing(generated)}. They can have no knobs. "
            "If they constrain a class of yours, build once in place, and see that `discover` lists them."
        )
    mended = {str(path) for path in found.missing if sources[path] in kept}
    if gaps := [gap for gap in found.gaps if not any(gap.startswith(path) for path in mended)]:
        notes.append(f"Some sources may be missing from `discover`: {listing(gaps)}.")
    folders = [folder for folder in map(original, found.includes) if folder.is_dir()]
    return replace(
        found,
        folder=original(found.folder),
        files=kept,
        includes=tuple(folder for folder in folders if not originals.may_be_copy(folder / "any")),
        lists=tuple(map(original, found.lists)),
    )


def _closure(found: Compilation) -> list[Path]:
    """The files that are compiled, those that they include, and those that the tool finds by a module's name."""
    searched = (*found.libraries, *((*found.includes, found.folder) if found.tool == "verilator" else ()))
    modules = {
        os.fsencode(path.stem): path
        for folder in reversed(searched)
        for path in (*folder.glob("*.sv"), *folder.glob("*.v"))
    }
    reached = [*found.files, *(path for path in found.also_read if path.suffix in files.SYSTEMVERILOG)]
    declared = re.compile(rb"\b(?:module|interface|package|program)\s+(?:automatic\s+)?(\w+)")
    for name in {name for path in reached for name in declared.findall(code_of(path))}:
        modules.pop(name, None)
    seen = set(reached)
    for path in reached:
        code = b"" if _is_uvm(path) else code_of(path)
        folders = (path.parent, *found.includes, found.folder, *found.libraries)
        named = [_first(folder / os.fsdecode(name) for folder in folders) for name in _INCLUDE.findall(code)]
        named += [modules[word] for word in sorted(modules.keys() & set(_USED.findall(code)))]
        reached += (new := list(dict.fromkeys(one for one in named if one and one not in seen)))
        seen.update(new)
    return [path for path in reached if not _is_uvm(path)]


def _is_uvm(path: Path) -> bool:
    return is_uvm(path.with_name("uvm_pkg.sv") if path.name == "uvm.sv" else path)


def _first(paths: Iterable[Path]) -> Path | None:
    return next((Path(os.path.normpath(path)) for path in paths if os.path.isfile(path)), None)


def _common_tail(one: Path, other: Path) -> int:
    return sum(takewhile(bool, map(str.__eq__, reversed(one.parts), reversed(other.parts))))


def _is_of_project(name: str, value: str, root: Path) -> bool:
    """Whether a variable names the root, a folder in it, or a project's folder above it."""
    path = Path(value)
    is_near = path.is_absolute() and (root.is_relative_to(path) or path.is_relative_to(root)) and os.path.isdir(path)
    return is_near and name.isidentifier() and name not in _SHELLS_OWN and not is_common(path)


def _likely_value(name: str, text: str, root: Path) -> Path | None:
    """For a variable that is not set: the nearest folder from which all the paths that start with it lead somewhere."""
    rests = re.findall(rf"\$[{{(]?{name}[}})]?/([\w./-]+)", text)
    return next((one for one in (root, *root.parents) if rests and all((one / rest).exists() for rest in rests)), None)


def _pointing(build: str, variables: Mapping[str, Path], root: Path) -> str:
    """A variable that the environment lacks may be a makefile's own, which only an argument outranks."""
    exported, arguments = "", ""
    for name, value in variables.items():
        if _ONE_MAKE.fullmatch(build) and name not in os.environ and name not in build:
            arguments += f" {name}={_in_copy(value, root)}"
        else:
            exported += f"export {name}={_in_copy(value, root)}; "
    return exported + build + arguments


def _in_copy(path: Path, root: Path) -> str:
    return "{instrumented}" if path == root else f"{{instrumented}}/{shlex.quote(files.relative(path, root))}"


def _failure(build: str, what: str, trial: Trial) -> str:
    lines = [line[:300] for line in trial.message.splitlines() if line.strip()][-_MESSAGE_LINES:]
    return "\n  ".join([f"A dry run of `{build}` {what}." + " It said:" * bool(lines), *lines])
