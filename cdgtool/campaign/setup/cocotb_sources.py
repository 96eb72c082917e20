"""What a cocotb bench's Python says about how it runs: its runner, what it imports, and the coverage that it writes."""

from __future__ import annotations

import ast
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cdgtool.discovery.python.runtime.workspace import PACKAGE
from cdgtool.source.files import PYTHON, holds_no_source, walk

MOST_FILES = 5000
_RUNNERS = ("cocotb.runner", "cocotb_tools.runner", "cocotb_test")
_PLUG_IN = re.compile(r"\bcocotb_runner\b|\bcocotb_tools\._?pytest\b")
_SIMULATOR = re.compile(r"""(?:get_runner\(|\bsimulator\s*=|["']SIM["']\s*,)\s*["'](\w+)["']""")
_EXPORTS = ("export_to_xml", "export_to_yaml", "write_coverage_db")
_COVERAGE_ITEMS = ("CoverPoint", "CoverCross", "CoverCheck", "covergroup", "Covergroup")
_OWN_COVERAGE = re.compile(r"(?:\S*/)?([\w.-]*cov[\w.-]*\.(?:json|csv))")


@dataclass(frozen=True)
class Script:
    path: Path
    text: str

    @staticmethod
    def read(path: Path) -> Script:
        try:
            return Script(path, path.read_text(errors="replace").removeprefix("\ufeff"))
        except OSError:
            return Script(path, "")

    @cached_property
    def nodes(self) -> list[ast.AST]:
        try:
            with warnings.catch_warnings(action="ignore"):
                return list(ast.walk(ast.parse(self.text)))
        except (SyntaxError, ValueError, RecursionError):
            return []

    @cached_property
    def imports(self) -> list[str]:
        """Each name that may be a module. A relative one keeps its dots."""
        names = []
        for node in self.nodes:
            if isinstance(node, ast.Import):
                names += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                base = "." * node.level + (f"{node.module}." if node.module else "")
                names += [base + alias.name for alias in node.names]
        return names

    def uses_cocotb(self) -> bool:
        return re.search(r"^\s*(?:from|import)\s.*\b(?:cocotb|pyuvm)", self.text, re.MULTILINE) is not None

    def uses_runner(self) -> bool:
        return "cocotb" in self.text and (
            self.uses_plug_in() or any(name.startswith(_RUNNERS) for name in self.imports)
        )

    def uses_plug_in(self) -> bool:
        """cocotb's plug-in for pytest."""
        return _PLUG_IN.search(self.text) is not None

    def simulators(self, chosen: str | None) -> set[str]:
        """Those that it may run, when the variable SIM is `chosen`."""
        reads_variable = "cocotb_test" in self.text or re.search(r"""["']SIM["']""", self.text)
        return {chosen} if chosen and reads_variable else set(_SIMULATOR.findall(self.text))

    def puts_first(self, folder: Path) -> bool:
        """Whether it may put a folder ahead of the installed modules."""
        inserts = re.search(r"sys\.path(?:\.insert\(|\[:0\]|\s*=\s*\[)", self.text)
        return bool(inserts) and re.search(rf"""["'/]{re.escape(folder.name)}["'/]""", self.text) is not None

    def has_pytest_tests(self) -> bool:
        """cocotb's own tests are coroutines, and pytest runs only those that are not."""
        return any(
            isinstance(node, ast.FunctionDef)
            and node.name.startswith("test")
            and not any(ast.unparse(mark).startswith("cocotb.") for mark in node.decorator_list)
            for node in self.nodes
        )

    def defines_coverage(self) -> bool:
        return any(
            isinstance(node, ast.Name | ast.Attribute) and _last_name(node) in _COVERAGE_ITEMS for node in self.nodes
        )

    def expects_failure(self) -> bool:
        words = (node for node in self.nodes if isinstance(node, ast.keyword))
        expected = any(
            word.arg in ("expect_fail", "expect_error") and ast.unparse(word.value) != "False" for word in words
        )
        return expected or any(isinstance(node, ast.Attribute) and node.attr == "xfail" for node in self.nodes)

    def exports(self) -> Iterator[tuple[str, str | None]]:
        """Each call that writes a coverage file, and the file's name as a glob, where the source tells it."""
        for node in self.nodes:
            if isinstance(node, ast.Call) and (function := _last_name(node.func)) in _EXPORTS:
                given = [*node.args[:1], *(word.value for word in node.keywords if word.arg == "filename")]
                default = "coverage.yml" if function == "export_to_yaml" else "coverage.xml"
                name = (self._pattern(given[0]) if given else default).rpartition("/")[2]
                yield function, re.sub(r"\*+", "*", name) if re.search(r"\.\w+$", name) else None

    def own_coverage_files(self) -> set[str]:
        """Names that look like those of coverage which the bench counts and writes itself."""
        texts = (node.value for node in self.nodes if isinstance(node, ast.Constant) and isinstance(node.value, str))
        return {found[1] for text in texts if (found := _OWN_COVERAGE.fullmatch(text))}

    def levels_up(self) -> int:
        """How many folders above its own the script may reach."""
        from_file = [
            chain.count(".parent") for chain in re.findall(r"(?:\.parent\b)+", self.text) if "__file__" in self.text
        ]
        from_file += [int(index) + 1 for index in re.findall(r"\.parents\[(\d)\]", self.text)]
        from_file += [chain.count("dirname") for chain in re.findall(r"(?:[\w.]*dirname\(\s*)+", self.text)]
        return max(from_file, default=1) - 1 + levels_up(self.text)

    def _pattern(self, node: ast.expr, depth: int = 0) -> str:
        match node:
            case _ if depth > 10:
                return "*"
            case ast.Constant(str(text)):
                return re.sub(r"%\w|\{\w*\}|[?[]", "*", text)
            case ast.JoinedStr(parts):
                return "".join(self._pattern(part, depth + 1) for part in parts)
            case ast.BinOp(left, ast.Add(), right):
                return self._pattern(left, depth + 1) + self._pattern(right, depth + 1)
            case ast.BinOp(_, ast.Div(), last) | ast.BinOp(last, ast.Mod()) | ast.Call(ast.Attribute(last, "format")):
                return self._pattern(last, depth + 1)
            case ast.Call(function, [*_, last]) if _last_name(function) in ("join", "str", "Path", "abspath"):
                return self._pattern(last, depth + 1)
            case ast.Name(name):
                values = {
                    self._pattern(other.value, depth + 3)
                    for other in self.nodes
                    if isinstance(other, ast.Assign) and _last_name(other.targets[0]) == name
                }
                return values.pop() if len(values) == 1 else "*"
        return "*"


def _last_name(node: ast.expr) -> str:
    return node.attr if isinstance(node, ast.Attribute) else node.id if isinstance(node, ast.Name) else ""


def levels_up(text: str) -> int:
    """The longest climb in a text, whether as `../..` or as `"..", ".."`."""
    climbs = re.findall(r"""(?:(?<![.\w])\.\.(?![.\w])["'/,\s]*)+""", text)
    return max((climb.count("..") for climb in climbs), default=0)


def source_files(folder: Path, names: Sequence[str] = ()) -> list[Path]:
    """The Python files under a folder, and those with one of the `names`: the nearest first."""
    found: list[Path] = []
    for count, (parent, here) in enumerate(walk(folder, _holds_no_bench)):
        found += [Path(parent, name) for name in here if name.endswith(PYTHON) or name in names]
        if max(count, len(found)) > MOST_FILES:
            break
    return sorted(found, key=lambda path: (len(path.parts), path))


def _holds_no_bench(folder: Path) -> bool:
    return folder.name == PACKAGE or folder.name.startswith(".") or holds_no_source(folder)


class Imports:
    """The scripts that some modules lead to, among those under `top`."""

    def __init__(self, top: Path, search: Sequence[Path]) -> None:
        self._search = search
        self._by_name: dict[str, list[Path]] = {}
        for path in source_files(top):
            self._by_name.setdefault(path.parent.name if path.stem == "__init__" else path.stem, []).append(path)
        self.scripts: dict[Path, Script] = {}
        self.bases: dict[str, Path] = {}  # where each top-level name was found, if not in `search`

    def follow(self, scripts: Iterable[Path]) -> None:
        waiting = list(scripts)
        while waiting:
            if (path := waiting.pop()) not in self.scripts:
                script = self.scripts[path] = Script.read(path)
                waiting += [file for name in script.imports for file in self.files(name, path.parent)]

    def files(self, module: str, beside: Path) -> list[Path]:
        """A module's file, and those of its packages."""
        parts = module.lstrip(".").split(".")
        if dots := len(module) - len(module.lstrip(".")):
            return _files(Path(os.path.normpath(beside / ("../" * (dots - 1)))), parts)
        for base in (*self._search, beside):
            if found := _files(base, parts):
                return found
        if parts[0] in ("cocotb", "pyuvm"):
            return []  # a folder of that name holds benches, and would hide the library
        # The bench may extend sys.path as it runs. The nearest file of that name is then the likely one.
        bases = [base for part in parts for path in self._by_name.get(part, ()) for base in path.parents]
        for base in sorted(dict.fromkeys(bases), key=lambda base: len(Path(os.path.relpath(base, beside)).parts)):
            if found := [file for file in _files(base, parts) if self._is_under_top(file)]:
                self.bases.setdefault(parts[0], base)
                return found
        return []

    def _is_under_top(self, file: Path) -> bool:
        return file in self._by_name.get(file.parent.name if file.stem == "__init__" else file.stem, ())


def _files(base: Path, parts: Sequence[str]) -> list[Path]:
    paths = [base.joinpath(*parts[: count + 1]) for count in range(len(parts))]
    return [file for path in paths for file in (path / "__init__.py", Path(f"{path}.py")) if file.is_file()]
