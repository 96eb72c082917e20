"""The elaborated bench, as Verilator sees it once functions are inlined and `case` is lowered.

That tree has every coverage counter under its exact condition, with parameters resolved and cover properties turned
into state machines. With `-fno-inline` each instance keeps its own variables, so the design can be cut at its ports.
"""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cdgtool.provers.tools import CannotProve, Tools
from cdgtool.source.compilation import Compilation

Node = dict[str, Any]

# The build's options that bear on what the sources mean, or on which points they have.
_SWITCHES = re.compile(
    r"--?(no-)?(timing|assert(-case)?|coverage(-(line|toggle|expr|user|fsm|underscore))?|x-initial-edge|sv|std|"
    r"relative-includes|bbox-sys|bbox-unsup)|-W(no|future)-[\w-]+|-U\w+|\+(libext|[\w-]+ext)\+.+"
)
_VALUED = re.compile(
    r"--?(coverage-max-width|coverage-expr-max|x-assign|x-initial|timescale(-override)?|(default-)?language|"
    r"unroll-(count|stmts|limit)|max-num-width|FI)"
)
# For another simulator's build: x stays open, and so does a constant net, which Python may force there.
_FOREIGN = ["--timing", "--coverage-user", "--x-assign", "unique", "--bbox-sys", "-fno-const"]
_QUIET = ["-Wno-fatal", "-Wno-lint", "-Wno-style"]
_UNUSED_FIELDS = frozenset(("origName", "verilogName", "lifetime", "dtypeName", "isTrace"))
_STRING = r'"((?:[^"\\]|\\.)*)"'
_INSERT = re.compile(
    rf"->__vlCover(?:Toggle)?Insert\((?:(-?\d+), (-?\d+), (\d), )?[^,]+, \w+, (true|false), {_STRING}, (\d+), (\d+), "
    rf"{_STRING}, {_STRING}, {_STRING}"
)


class NotUnderstood(Exception):
    """A construct that has no model. What it computes becomes free."""


class Counter(NamedTuple):
    """What a coverage file says of a declared counter."""

    file: str
    line: int
    column: int
    below: str  # its path inside the module
    page: str
    comment: str
    bits: tuple[str, ...]  # of a toggle: what follows the comment for each bit, such as `[3]`


def verilator_options(compilation: Compilation) -> list[str]:
    """All but the sources, the top and its parameters."""
    words = compilation.arguments
    if compilation.tool != "verilator":
        options = [*_FOREIGN, "+libext+.v+.sv"]
    else:
        options = ["--timing"] * ("--binary" in words or "-binary" in words)
        for word, following in zip(words, (*words[1:], ""), strict=False):
            if _VALUED.fullmatch(word):
                options += [word, following]
            elif _SWITCHES.fullmatch(word) or word.endswith(".vlt"):
                options.append(word)
    options += [f"-I{folder}" for folder in compilation.includes]
    options += [word for folder in compilation.libraries for word in ("-y", str(folder))]
    return [
        *options,
        *(f"-D{name}={text}" if text else f"-D{name}" for name, text in compilation.defines.items()),
        *_QUIET,
    ]


def elaborate(compilation: Compilation, top: str, tools: Tools) -> Tree:
    folder = tools.folder()
    command: list[str | Path] = [
        tools.verilator,
        *("--cc", "--Mdir", folder, "--prefix", "V", "--top-module", top, "-fno-inline", "-fno-dfg"),
        *("--output-split", "0", "--output-split-cfuncs", "0"),
        *("--dumpi-V3Task", "3", "--dumpi-tree-json", "1", "--no-json-edit-nums"),
        *verilator_options(compilation),
        *(f"-G{name}={text}" for name, text in compilation.parameters.items()),
        *compilation.files,
    ]
    ran = tools.run(command, compilation.folder)
    if ran.code is None:
        raise CannotProve("time ran out while Verilator read the bench")
    if ran.code:
        raise CannotProve(f"Verilator cannot read the bench: {ran.first_error()}")
    return Tree(folder, compilation.folder)


def walk(node: Node) -> Iterator[Node]:
    stack = [node]
    while stack:
        yield (node := stack.pop())
        for value in node.values():
            if type(value) is list:
                stack += reversed(value)


def span(text: str) -> tuple[int, int]:
    """The bounds of `[left:right]`."""
    left, right = text.strip("[]").split(":")
    return int(left), int(right)


def literal_value(node: Node) -> int:
    """-1 for anything but a constant without x or z."""
    match = re.fullmatch(r"\d+'s?h([0-9a-f]+)", node.get("name", ""))
    return int(match[1], 16) if match else -1


def parameter_values(module: Node) -> dict[str, int]:
    parameters = (node for node in module["stmtsp"] if node.get("isParam") and "valuep" in node)
    return {node["name"]: literal_value(node["valuep"][0]) for node in parameters}


def text_of(node: Node) -> str:
    """The C++ of a node that holds some, with the names of the variables in it."""
    return "".join(part.get("text") or part.get("name", "") for part in node.get("nodesp", ()))


class Tree:
    """Nodes are linked by address. A variable is a VARSCOPE, which is one instance of a declaration, its VAR."""

    def __init__(self, folder: Path, ran_in: Path) -> None:
        self.at: dict[str, Node] = {}
        with next(folder.glob("*_task.tree.json")).open(errors="replace") as file:
            root = json.load(file, object_hook=self._keep)
        files = json.loads((folder / "V.tree.meta.json").read_text(errors="replace"))["files"]
        self._files = {letter: entry["filename"] for letter, entry in files.items()}
        self.ran_in = ran_in
        self._widths: dict[str, int] = {}
        self.modules: list[Node] = root["modulesp"]
        self.scopes = [node for node in self.at.values() if node["type"] == "SCOPE"]
        self.root = self.at[root["topScopep"]]["scopep"][0]  # holds the top's ports, and nothing else
        self.instances: dict[str, list[Node]] = defaultdict(list)  # of each module
        self.copies: dict[str, list[str]] = defaultdict(list)  # the variables of each declaration
        for scope in self.scopes:
            self.instances[scope["modp"]].append(scope)
            for variable in scope.get("varsp", ()):
                variable["scopep"] = scope["addr"]  # that of an interface's handle is the interface
                self.copies[variable["varp"]].append(variable["addr"])
        self.counters = self._pair_counters(folder)

    def _keep(self, fields: Node) -> Node:
        node = {key: value for key, value in fields.items() if value not in _EMPTY and key not in _UNUSED_FIELDS}
        if "addr" in node:
            self.at[node["addr"]] = node
        return node

    def sources(self) -> Iterator[bytes]:
        """The text of each file that was read."""
        for name in self._files.values():
            if (path := self.ran_in / name).is_file():
                yield path.read_bytes()

    def place(self, node: Node) -> tuple[str, int]:
        letter, line = re.split("[,:]", node["loc"])[:2]
        return str(self.ran_in / self._files[letter]), int(line)

    def short_place(self, node: Node) -> str:
        file, line = self.place(node)
        return f"{file.rpartition('/')[2]}:{line}"

    def declaration(self, variable: str) -> Node:
        return self.at[self.at[variable]["varp"]]

    def scope_of(self, variable: str) -> Node:
        return self.at[self.at[variable]["scopep"]]

    def path(self, variable: str) -> str:
        return f"{self.scope_of(variable)['name']}.{self.declaration(variable)['name']}"

    def type_of(self, node: Node) -> Node:
        found = self.at[node.get("refDTypep") or node["dtypep"]]
        return self.type_of(found) if found["type"] in _NAMED else found

    def width(self, node: Node) -> int:
        """The bits of an expression, a variable, a member or an array's element."""
        address = node.get("refDTypep") or node.get("dtypep")
        if address is None:
            raise NotUnderstood(node["type"])
        if address not in self._widths:
            self._widths[address] = self._measure(self.type_of(node))
        return self._widths[address]

    def _measure(self, dtype: Node) -> int:
        kind = dtype["type"]
        if kind == "BASICDTYPE" and dtype["keyword"] in _INTEGRAL:
            left, right = span(dtype.get("range", "0:0"))
            return abs(left - right) + 1
        if kind in ("PACKARRAYDTYPE", "UNPACKARRAYDTYPE"):
            left, right = span(dtype["declRange"])
            return (abs(left - right) + 1) * self.width(dtype)
        if kind == "STRUCTDTYPE":
            return sum(map(self.width, dtype["membersp"]))
        if kind == "UNIONDTYPE" and dtype.get("packed"):
            return max(map(self.width, dtype["membersp"]))
        raise NotUnderstood(f"a value of type {dtype.get('keyword') or kind.removesuffix('DTYPE').lower()}")

    def _pair_counters(self, folder: Path) -> dict[str, Counter]:
        """The tree lacks a counter's comment. The C++ has it, in calls that come in the order of the declarations."""
        calls: dict[tuple[str, int, str], dict[str, list[Counter]]] = defaultdict(lambda: defaultdict(list))
        for source in sorted(folder.glob("*.cpp")):
            for first, last, ranged, local, *texts in _INSERT.findall(source.read_text(errors="replace")):
                file, line, column, below, page, comment = map(_unquoted, texts)
                step = 1 if int(last or 0) >= int(first or 0) else -1
                indexes = range(int(first), int(last) + step, step) if first else ()
                bits = tuple(f"[{index}]" if ranged == "1" else "" for index in indexes)
                counter = Counter(str(self.ran_in / file), int(line), int(column), below, page, comment, bits)
                calls[counter.file, counter.line, page][local].append(counter)
        declared = defaultdict(list)
        for module in self.modules:
            for node in module.get("stmtsp", ()):
                if node["type"] in ("COVEROTHERDECL", "COVERTOGGLEDECL"):
                    node["modp"] = module["addr"]
                    declared[*self.place(node), node["page"]].append(node["addr"])
        counters: dict[str, Counter] = {}
        for key, addresses in declared.items():
            # A module inserts each counter twice, once for the instance and once for all; a class or a toggle once.
            found = calls[key]["true"] or calls[key]["false"]
            if len(found) == len(addresses):
                counters.update(zip(addresses, found, strict=True))
        return counters


_NAMED = ("REFDTYPE", "ENUMDTYPE", "CONSTDTYPE", "PARAMTYPEDTYPE", "MEMBERDTYPE")  # types that stand for another
_EMPTY: tuple[object, ...] = ([], "UNLINKED", "")
_INTEGRAL = frozenset(("logic", "bit", "byte", "shortint", "int", "longint", "integer", "time", "LOGIC_IMPLICIT"))


def _unquoted(text: str) -> str:
    return text.encode().decode("unicode_escape").encode("latin-1").decode(errors="replace") if "\\" in text else text
