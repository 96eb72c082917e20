"""The design that a campaign's simulator was built from: what the build compiled, with the `design` keys applied."""

from __future__ import annotations

import hashlib
import os
import re
import shlex
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from cdgtool.config.settings import CommandSettings, Settings
from cdgtool.discovery.design.elaboration import elaborate
from cdgtool.discovery.design.hierarchy import Hierarchy
from cdgtool.simulators.invocation import build_folder
from cdgtool.simulators.sharing import named_paths
from cdgtool.source import files
from cdgtool.source.compilation import RECORD, Compilation, find_records, joined, read_command, read_record
from cdgtool.templates import render
from coverage_models.errors import InputError

_REWRITTEN = b"cdg"  # every file that holds a knob has this


@dataclass(frozen=True)
class Built:
    settings: Settings
    compilation: Compilation

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """Of the sources as their author wrote them, since the knobs in the copy hide what is drawn."""
        written = {path: text for path, (copy, text) in self._differing.items() if _REWRITTEN in copy}
        elaboration = elaborate(
            self.compilation, {path: text.decode(errors="replace") for path, text in written.items()}
        )
        discovery = self.settings.discovery
        is_cocotb = bool(discovery and discovery.sources.python) or any(
            "cocotb" in w for w in self.compilation.arguments
        )
        try:
            return Hierarchy(elaboration, self.settings.design.instance, is_cocotb)
        except InputError as error:
            raise InputError(error.cause, error.fix, self.settings.file) from None

    @cached_property
    def digest(self) -> str:
        """DESIGN:BENCH. Empty if the design is not known in full, and then nothing that was proved on one holds."""
        if self.compilation.gaps or not self.hierarchy.digest:
            return ""
        bench = hashlib.sha256()
        for path in (*self.compilation.files, *sorted(self.compilation.also_read), *self.python):
            with suppress(OSError):
                bench.update(self.original(path).read_bytes())
        return f"{self.hierarchy.digest}:{bench.hexdigest()[:16]}"

    @cached_property
    def python(self) -> tuple[Path, ...]:
        """The bench's Python files."""
        patterns = self.settings.discovery.sources.python if self.settings.discovery else ()
        if not patterns and any("cocotb" in word for word in self.compilation.arguments):
            patterns = (".",)
        found = (path for pattern in patterns for path in files.matching(self.settings.root, pattern, files.PYTHON))
        return tuple(dict.fromkeys(found))

    @property
    def is_stale(self) -> bool:
        """Whether the copy that was built has an older or a newer text of some source."""
        return any(_REWRITTEN not in copy for copy, _ in self._differing.values())

    def original(self, path: Path) -> Path:
        """The user's own file, where there is one."""
        mirror = self.settings.discovery and self.settings.discovery.mirror
        for folder in (mirror, mirror.resolve()) if mirror else ():
            if path.is_relative_to(folder) and (own := Path(path.anchor, path.relative_to(folder))).exists():
                return own
        return path.resolve()

    @cached_property
    def _differing(self) -> dict[Path, tuple[bytes, bytes]]:
        found = {}
        for path in (*self.compilation.files, *self.compilation.also_read):
            with suppress(OSError):
                if (copy := path.read_bytes()) != (own := self.original(path).read_bytes()):
                    found[path] = copy, own
        return found


def built_design(settings: Settings) -> Built:
    """It has no files if nothing shows what was compiled. `settings` must know where their mirror is."""
    if not isinstance(settings.simulator, CommandSettings):
        return Built(settings, Compilation("", settings.root))
    found = _recorded(settings, settings.simulator) or _commanded(settings, settings.simulator) or _listed(settings)
    return Built(settings, _overridden(found, settings))


def design_digest(settings: Settings) -> str:
    return built_design(settings).digest


def _recorded(settings: Settings, simulator: CommandSettings) -> Compilation | None:
    """From Verilator's record: the one beside the program that the command names, or else the newest."""
    beside = [record for path in named_paths(simulator.command, settings) for record in path.parent.glob(f"*{RECORD}")]
    folder = build_folder(settings)
    mirror = settings.discovery and settings.discovery.mirror
    records = beside or find_records(folder) or (find_records(mirror.resolve()) if mirror else [])
    if not beside:  # a campaign's folder holds the records of other builds
        records = [one for one in records if not any(map(files.is_output, _folders_between(folder, one)))]
        words = set(re.findall(r"[\w.-]+", f"{simulator.command} {simulator.build or ''}"))
        records = [one for one in records if one.parent.name in words] or records
    builds = [read_record(record, folder) for record in records]
    if not builds:
        return None
    if len({repr((one.top, one.parameters, one.defines, [file.name for file in one.files])) for one in builds}) > 1:
        gap = f"there are {len(builds)} different builds, such as {records[0].parent} and {records[-1].parent}"
        return replace(builds[0], gaps=(*builds[0].gaps, gap))
    return builds[0]


def _folders_between(top: Path, path: Path) -> list[Path]:
    return [folder for folder in path.parents if folder != top and folder.is_relative_to(top)]


def _commanded(settings: Settings, simulator: CommandSettings) -> Compilation | None:
    """From the compilers that the campaign file's own commands call."""
    folder = build_folder(settings)
    places = {"root": str(settings.root), "instrumented": str(folder)}
    steps: list[Compilation] = []
    for command in re.split(r"&&|;|\n", f"{simulator.build or ''}\n{simulator.command}".replace("\\\n", " ")):
        with suppress(ValueError):
            words = [render.fill_text(word, places) for word in shlex.split(command)]
            words = [str(path) for word in words for path in _globbed(word, folder)]
            steps += filter(None, [read_command(words, folder)])
    return joined(steps) if any(step.files for step in steps) else None


def _globbed(word: str, folder: Path) -> list[Path] | list[str]:
    return (files.matching(folder, word, files.SYSTEMVERILOG) if "*" in word else []) or [word]


def _listed(settings: Settings) -> Compilation:
    """The files under `discover` may be only a part of what is built, so nothing is proved on them."""
    if not settings.discovery:
        return Compilation("", settings.root)
    sources = settings.discovery.sources
    listed = (path for one in sources.systemverilog for path in files.matching(settings.root, one, files.SYSTEMVERILOG))
    return Compilation(
        "",
        settings.root,
        tuple(path for path in dict.fromkeys(listed) if path.suffix in (".sv", ".v")),
        tuple(files.expanded(settings.root, folder) for folder in sources.include),
        defines=sources.define,
        top=sources.top,
        parameters=sources.parameters,
        gaps=("nothing shows what the build compiles: list it under `design.sources`",),
    )


def _overridden(found: Compilation, settings: Settings) -> Compilation:
    design, root = settings.design, settings.root
    words = ["verilator"]
    for written in design.sources:
        option, _, name = written.partition(" ")
        is_list = option in ("-f", "-F")
        paths = [files.expanded(root, name.strip())] if is_list else files.matching(root, written, files.SYSTEMVERILOG)
        if not paths or not paths[0].is_file():
            fix = "give a path or a glob from the campaign file's folder, or `-f` and a file list"
            raise InputError(f"design.sources: {written!r} names no file", fix, settings.file)
        words += [option] * is_list + [str(path) for path in paths]
    if design.sources and (given := read_command(words, root)):
        # Sources that are the design's alone need the bench around them, since the events are named from its top.
        top = design.top or found.top or next(iter(design.instance), "").partition(".")[0]
        declaration = re.compile(rf"\bmodule\s+{re.escape(top)}\b".encode())
        is_whole = top and any(declaration.search(path.read_bytes()) for path in given.files)
        names = {path.name for path in given.files}
        found = replace(
            found,
            files=(*given.files, *(path for path in found.files if not is_whole and path.name not in names)),
            includes=(*given.includes, *found.includes),
            libraries=(*given.libraries, *found.libraries),
            defines={**found.defines, **given.defines},
            top=given.top or found.top,
            gaps=given.gaps,
        )
    includes = [Path(os.path.normpath(files.expanded(root, folder))) for folder in design.include]
    if missing := [folder for folder in includes if not folder.is_dir()]:
        fix = "give a folder, from the campaign file's own"
        raise InputError(f"design.include: there is no folder {missing[0]}", fix, settings.file)
    return replace(
        found,
        includes=(*includes, *found.includes),
        defines={**found.defines, **design.define},
        top=design.top or found.top,
        parameters={**found.parameters, **design.parameters},
    )
