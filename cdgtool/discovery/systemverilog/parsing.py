"""The listed files as syntax trees. A file that does not parse is left out, and the others go on."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyslang

from cdgtool.discovery.candidates import Remark
from cdgtool.discovery.reasons.systemverilog import Reading
from cdgtool.discovery.systemverilog import uvm
from cdgtool.discovery.systemverilog.library import Library
from cdgtool.discovery.systemverilog.places import Spot, Unit

# What slang calls an error and some simulators accept. The tree is whole all the same.
_TOLERATED = re.compile(
    r"CouldNotOpenIncludeFile|UnknownDirective|EndName.*|NotAllowedIn.*|DeclarationsAtStart|.*Qualifier.*|LiteralSize.*"
    r"|StaticInitializerMustBeExplicit|SignedIntegerOverflow|InvalidTimeScaleSpecifier|MethodStaticLifetime"
    r"|UnknownEscapeCode|DirectiveInsideDesignElement|NoLabelOnSemicolon|LifetimeForPrototype|TaskReturnType"
)
# What an unknown macro is taken for, in turn, where the file does not parse without it.
_GUESSES = ("1", "begin end", "cdg_unknown")


class Parser:
    def __init__(self, library: Library, defines: Mapping[str, str]) -> None:
        self._library, self._defines = library, defines
        self.units: list[Unit] = []
        self.broken: dict[Path, Remark] = {}
        self.parsed: set[Path] = set()
        included = {file for path in library.closure(library.listed) for _, file in library.included(path)}
        # A file that another includes is read in that place, where its macros and its scope are.
        for path in sorted(library.listed, key=lambda path: path in included):
            if path not in self.parsed and path not in self.broken:
                self._read(path)

    def _read(self, path: Path) -> None:
        guesses: dict[str, int] = {}
        unknown: dict[Spot, str] = {}
        while path not in self.broken:
            unit = self._parse(path, {name: _GUESSES[tried] for name, tried in guesses.items()})
            spot, cause = _first_fault(unit, unknown)
            if not cause:
                unit.unknown_macros = {at: name for at, name in unknown.items() if at.source.path not in self.broken}
                self.units.append(unit)
                self.parsed |= unit.files() | {path}
                return
            file = spot.source.path if spot and spot.source.path not in self.broken else path
            near = [
                name
                for at, name in unknown.items()
                if spot and at.source is spot.source and -2 <= at.line - spot.line <= 1
            ]
            if near:
                cause += (
                    f". The macro `{near[-1]} is unknown: add its folder to discover.include, or it to discover.define"
                )
            if untried := [name for name in near if guesses.get(name, -1) < len(_GUESSES) - 1]:
                guesses[untried[-1]] = guesses.get(untried[-1], -1) + 1
            else:
                self.broken[file] = Remark(file, spot.line if spot else 1, Reading.SYNTAX_ERROR(cause=cause), "file")

    def _parse(self, path: Path, guesses: dict[str, str]) -> Unit:
        lenders, lacking = self._lenders(path)
        manager: Any = pyslang.SourceManager()
        manager.setDisableProximatePaths(True)
        buffers, folders = {}, {}
        for file in self._library.closure([*lenders, path]):
            text = "" if file in self.broken else self._library.sources[file].ascii
            buffers[file] = manager.assignText(str(file), text)
            for name, included in self._library.included(file):
                folders.update(dict.fromkeys(_include_folders(name, included)))
        lines = [
            uvm.defined_as(name, guesses[name], has_arguments) if name in guesses else uvm.stand_in(name, has_arguments)
            for name, has_arguments in lacking.items()
        ]
        stand_ins = manager.assignText("".join(f"{line}\n" for line in lines if line))
        options: Any = pyslang.parsing.PreprocessorOptions()
        options.languageVersion = pyslang.LanguageVersion.v1800_2023
        options.predefines = [f"{name}={text}" for name, text in self._defines.items()]
        options.additionalIncludePaths = list(folders)
        grammar: Any = pyslang.parsing.ParserOptions()
        grammar.languageVersion = options.languageVersion
        order = [stand_ins, *(buffers[file] for file in (*lenders, path))]
        tree = pyslang.syntax.SyntaxTree.fromBuffers(order, manager, pyslang.Bag([options, grammar]))
        return Unit(tree, manager, self._library, buffers[path].id, list(buffers))

    def _lenders(self, path: Path) -> tuple[list[Path], dict[str, bool]]:
        """The files that a build would have read first for their macros, and the macros that may need a stand-in."""
        lenders: list[Path] = []
        while True:
            sources = [self._library.sources[file] for file in self._library.closure([*lenders, path])]
            # UVM's own definitions do not count, since some are under an `ifdef. They replace the stand-ins.
            own = [source for source in sources if self._library.is_own(source.path)]
            defined = {name for source in own for _, _, name in source.defines} | set(self._defines)
            used = {name: given for source in own for name, given in source.macros_used.items() if name not in defined}
            definers = (self._library.definer(name, path) for name in sorted(used))
            more = [file for file in dict.fromkeys(definers) if file and file not in lenders]
            if not more:
                return lenders, used
            lenders = more + lenders


def _first_fault(unit: Unit, unknown: dict[Spot, str]) -> tuple[Spot | None, str]:
    """The place and cause of the first syntax error, if any. Adds the uses of unknown macros to `unknown`."""
    engine: Any = pyslang.DiagnosticEngine(unit.manager)
    faults: list[tuple[Spot | None, str]] = []
    for diagnostic in unit.tree.diagnostics:
        code, spot = str(diagnostic.code)[len("DiagCode(") : -1], unit.expanded(diagnostic.location)
        if code == "UnknownDirective" and spot:
            unknown[spot] = diagnostic.args[0].lstrip("`")
        elif diagnostic.isError() and not _TOLERATED.fullmatch(code):
            faults.append((spot, engine.formatMessage(diagnostic)))
    return faults[0] if faults else (None, "")


def _include_folders(name: str, file: Path) -> list[str]:
    """A folder from which the name leads to the file."""
    parts = Path(os.path.normpath(name)).parts
    depth = sum(part != ".." for part in parts)
    return [] if os.path.isabs(name) or ".." in parts or depth > len(file.parents) else [str(file.parents[depth - 1])]
