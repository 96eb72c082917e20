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
from cdgtool.discovery.systemverilog.source import as_ascii

# What slang calls an error and some simulators accept. The tree is whole all the same.
_TOLERATED = re.compile(
    r"CouldNotOpenIncludeFile|UnknownDirective|EndName.*|NotAllowedIn.*|DeclarationsAtStart|.*Qualifier.*|LiteralSize.*"
    r"|StaticInitializerMustBeExplicit|SignedIntegerOverflow|InvalidTimeScaleSpecifier|MethodStaticLifetime"
    r"|UnknownEscapeCode|DirectiveInsideDesignElement|NoLabelOnSemicolon|LifetimeForPrototype|TaskReturnType"
)
# What an unknown macro is taken for, in turn, where the file does not parse without it.
_GUESSES = ("1", "begin end", "cdg_unknown")


class Parser:
    def __init__(self, library: Library, defines: Mapping[str, str], unread: Mapping[Path, str]) -> None:
        self._library, self._defines = library, defines
        self.units: list[Unit] = []
        self.broken = {path: Remark(path, 1, reason, "file") for path, reason in unread.items()}
        self.parsed: set[Path] = set()
        self._needs: dict[Path, tuple[list[Path], list[str]]] = {}  # of each file read: its lenders and stand-ins
        self._included: dict[Path, set[Path]] = {}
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
                self._included[path] = unit.files()
                self.parsed |= self._included[path] | {path}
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
        lines = [
            uvm.defined_as(name, guesses[name], has_arguments) if name in guesses else uvm.stand_in(name, has_arguments)
            for name, has_arguments in lacking.items()
        ]
        self._needs[path] = lenders, [line for line in lines if line]
        tree, manager, buffers = self._tree([*lenders, path], self._needs[path][1], {})
        return Unit(tree, manager, self._library, buffers[path].id, list(buffers))

    def whole(self, texts: Mapping[Path, bytes]) -> Any:
        """One tree of all the files, as a build reads them, with these texts in place of the files' own."""
        roots = [path for path in self._included if path not in self.broken]
        holders = {file: root for root in reversed(roots) for file in self._included[root]} | {
            one: one for one in roots
        }
        order: list[Path] = []
        seen: set[Path] = set()

        def add(path: Path) -> None:
            if path not in seen:
                seen.add(path)
                for lender in self._needs[path][0] if path in self._needs else ():
                    add(holders.get(lender, lender))
                order.append(path)

        for root in roots:
            add(root)
        stand_ins = dict.fromkeys(line for root in roots for line in self._needs[root][1])
        return self._tree(order, list(stand_ins), texts, self._library.uvm_package())[0]

    def _tree(
        self, order: list[Path], stand_ins: list[str], texts: Mapping[Path, bytes], package: Path | None = None
    ) -> tuple[Any, Any, dict[Path, Any]]:
        manager: Any = pyslang.SourceManager()
        manager.setDisableProximatePaths(True)
        buffers: dict[Path, Any] = {}
        folders: dict[str, None] = {}
        for spelling, file in self._spellings(order, folders).items():
            text = as_ascii(texts[file]) if file in texts else self._library.sources[file].ascii
            buffers.setdefault(file, manager.assignText(spelling, "" if file in self.broken else text))
        first = [manager.assignText("".join(f"{line}\n" for line in stand_ins))]
        if package:
            first.append(manager.readSource(str(package)))
            folders[str(package.parent)] = None
        options: Any = pyslang.parsing.PreprocessorOptions()
        options.languageVersion = pyslang.LanguageVersion.v1800_2023
        options.predefines = [f"{name}={text}" for name, text in self._defines.items()]
        options.additionalIncludePaths = list(folders)
        grammar: Any = pyslang.parsing.ParserOptions()
        grammar.languageVersion = options.languageVersion
        read = [*first, *(buffers[file] for file in order)]
        return pyslang.syntax.SyntaxTree.fromBuffers(read, manager, pyslang.Bag([options, grammar])), manager, buffers

    def _spellings(self, order: list[Path], folders: dict[str, None]) -> dict[str, Path]:
        """Each path by which slang asks for a file, or it would read `a/../a/b.sv` from disk. Fills `folders`."""
        spellings = {str(file): file for file in self._library.closure(order)}
        waiting: list[tuple[str, tuple[Path, ...]]] = [(spelling, (file,)) for spelling, file in spellings.items()]
        for spelling, chain in waiting:
            for name, file in self._library.included(chain[-1]):
                starts = [os.path.dirname(spelling), *map(str, self._library.folders)]
                start = next((one for one in starts if _leads_to(os.path.join(one, name), file)), None)
                if start is None:
                    folders.update(dict.fromkeys(_include_folders(name, file)))
                    continue
                if start != starts[0]:
                    folders[start] = None
                if (other := os.path.join(start, name)) not in spellings:
                    spellings[other] = file
                    waiting += [] if file in chain else [(other, (*chain, file))]
        return spellings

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


def code_of(diagnostic: Any) -> str:
    return str(diagnostic.code)[len("DiagCode(") : -1]


def _first_fault(unit: Unit, unknown: dict[Spot, str]) -> tuple[Spot | None, str]:
    """The place and cause of the first syntax error, if any. Adds the uses of unknown macros to `unknown`."""
    engine: Any = pyslang.DiagnosticEngine(unit.manager)
    faults: list[tuple[Spot | None, str]] = []
    for diagnostic in unit.tree.diagnostics:
        code, spot = code_of(diagnostic), unit.expanded(diagnostic.location)
        if code == "UnknownDirective" and spot:
            unknown[spot] = diagnostic.args[0].lstrip("`")
        elif diagnostic.isError() and not _TOLERATED.fullmatch(code):
            faults.append((spot, engine.formatMessage(diagnostic)))
    return faults[0] if faults else (None, "")


def _leads_to(spelling: str, file: Path) -> bool:
    return spelling == str(file) or (os.path.exists(spelling) and os.path.samefile(spelling, file))


def _include_folders(name: str, file: Path) -> list[str]:
    """A folder from which the name leads to the file."""
    parts = Path(os.path.normpath(name)).parts
    depth = sum(part != ".." for part in parts)
    return [] if os.path.isabs(name) or ".." in parts or depth > len(file.parents) else [str(file.parents[depth - 1])]
