"""A build's sources, elaborated by slang. Errors pass: what slang cannot read is only missing from the answers."""

from __future__ import annotations

import atexit
import gc
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import pyslang

from cdgtool.source.compilation import Compilation

AST: Any = pyslang.ast
SKIP = AST.VisitAction.Skip
_PREDEFINED = {
    "verilator": ("VERILATOR", "verilator", "verilator3", "SYSTEMVERILOG"),
    "iverilog": ("__ICARUS__",),
    **dict.fromkeys(("vcs", "vlogan"), ("VCS",)),
    **dict.fromkeys(("xrun", "irun", "xmvlog"), ("XCELIUM", "INCA")),
    **dict.fromkeys(("vlog", "qrun"), ("QUESTA", "MODEL_TECH")),
}
_LONGEST_QUOTE = 60


@atexit.register
def _release() -> None:
    """slang's binding prints pages of warnings if any of its objects is left at exit, as those in cycles would be."""
    gc.unfreeze()
    gc.collect()


class Place(NamedTuple):
    file: Path
    line: int


@dataclass(frozen=True)
class Elaboration:
    driver: Any  # which owns the sources' text
    compilation: Any
    _paths: dict[int, Path] = field(default_factory=dict)

    @cached_property
    def root(self) -> Any:
        return self.compilation.getRoot()

    @cached_property
    def tops(self) -> list[Any]:
        return list(self.root.topInstances)

    @cached_property
    def files(self) -> set[Path]:
        manager = self.driver.sourceManager
        return {Path(path) for buffer in manager.getAllBuffers() if (path := manager.getFullPath(buffer)).name}

    def place(self, location: Any) -> Place:
        """Of a macro's text, where the macro is used."""
        manager = self.driver.sourceManager
        at = manager.getFullyExpandedLoc(location)
        if (buffer := at.buffer.id) not in self._paths:
            self._paths[buffer] = Path(manager.getFullPath(at.buffer))
        return Place(self._paths[buffer], manager.getLineNumber(at))

    def column(self, location: Any) -> int:
        manager = self.driver.sourceManager
        return manager.getColumnNumber(location) if manager.isFileLoc(location) else 0

    def constant(self, expression: Any) -> int | None:
        """The value of an expression that parameters settle."""
        if expression.bad or not expression.type.isIntegral:
            return None
        value = (expression.constant or expression.eval(AST.EvalContext(self.root))).value
        return int(value) if isinstance(value, pyslang.SVInt) and not value.hasUnknown else None


def elaborate(compilation: Compilation, texts: Mapping[Path, str] | None = None) -> Elaboration:
    """`texts` stand in for those files."""
    driver: Any = pyslang.driver.Driver()
    driver.addStandardArgs()
    defines = {**dict.fromkeys(_PREDEFINED.get(compilation.tool, ()), ""), **compilation.defines}
    includes = [
        folder for folder in (*compilation.includes, *compilation.libraries, compilation.folder) if folder.is_dir()
    ]
    searched = includes if compilation.tool == "verilator" else filter(Path.is_dir, compilation.libraries)
    words = ["slang", "--single-unit", "--libraries-inherit-macros", "--compat", "all", "--std", "latest"]
    words += ["--timescale", "1ns/1ps", "--error-limit", "0", "-j", "1"]
    for option, values in {
        "-I": includes,
        "-y": searched,
        "-D": [f"{name}={text}" if text else name for name, text in defines.items()],
        "-G": [f"{name}={text}" for name, text in compilation.parameters.items()],
        "--top": filter(None, [compilation.top]),
    }.items():
        words += [word for value in values for word in (option, str(value))]
    words += [str(file) for file in compilation.files if file.is_file()]
    options: Any = pyslang.driver.CommandLineOptions()
    options.expandEnvVars = False
    driver.sourceManager.setDisableProximatePaths(True)
    for path, text in (texts or {}).items():
        driver.sourceManager.assignText(str(path), text)
    quoted = " ".join('"{}"'.format(re.sub(r'["\\]', r"\\\g<0>", word)) for word in words)
    has_files = any(file.is_file() for file in compilation.files)
    if has_files and driver.parseCommandLine(quoted, options) and driver.processOptions():
        driver.parseAllSources()
    return Elaboration(driver, driver.createCompilation())


def text_of(syntax: Any) -> str:
    try:
        return str(syntax)
    except UnicodeDecodeError as error:  # a comment in another encoding
        return error.object.decode("latin-1")


def quoted(node: Any) -> str:
    """An expression as its author wrote it, on one short line."""
    while node.syntax is None and hasattr(node, "operand"):
        node = node.operand
    text = " ".join(re.sub(r"//.*|/\*(?s:.*?)\*/", " ", text_of(node.syntax) if node.syntax else "").split())
    return text if len(text) <= _LONGEST_QUOTE else f"{text[: _LONGEST_QUOTE - 3]}..."
