"""Variables that Python or C++ may write by name, which the SystemVerilog does not show."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from cdgtool.provers.processes import Processes
from cdgtool.provers.tools import CannotProve
from cdgtool.provers.tree import Tree
from cdgtool.source.compilation import Compilation

_SETTERS = ("setimmediatevalue", "set", "_set_value")
_WATCHERS = ("RisingEdge", "FallingEdge", "Edge", "ValueChange", "ClockCycles", "len", "hasattr")
_LOOKUPS = ("getattr", "_id", "_get")
_CPP = (".c", ".cc", ".cpp", ".cxx")


class Names(NamedTuple):
    written: set[tuple[str, str]]  # each with the name before it in its path
    handled: set[str]  # a handle is taken, and what becomes of it is not known


def cpp_text(compilation: Compilation) -> str:
    """The C++ that the build compiles, with the headers beside it, but for Verilator's and cocotb's own."""
    given = [compilation.folder / word for word in compilation.arguments if word.endswith(_CPP)]
    own = [path for path in given if path.is_file() and "cocotb" not in path.parts]
    headers = {header for path in own for header in path.parent.glob("*.h*") if header.is_file()}
    return "\n".join(path.read_text(errors="replace") for path in (*own, *sorted(headers)))


def names_in_cpp(text: str) -> Names:
    paths = [name.partition("__V")[0].split("__DOT__") for name in re.findall(r"\b\w+__DOT__\w+", text)]
    if "vpi_put_value" in text:
        paths += [name.split(".") for name in re.findall(r'"([\w.]+)[\w.\[\]]*"', text)]
    return Names({(["", *path][-2], path[-1]) for path in paths}, set())


def names_in_python(files: Iterable[Path]) -> Names:
    names = Names(set(), set())
    for file in files:
        try:
            module = ast.parse(file.read_bytes())
        except (OSError, SyntaxError, ValueError) as error:
            raise CannotProve(f"cannot tell what {file} writes into the design: {error}") from None
        parents = {child: node for node in ast.walk(module) for child in ast.iter_child_nodes(node)}
        for node in parents:
            if name := _named(node):
                _note(names, name, node, parents)
    return names


def _named(node: ast.AST | None) -> str | None:
    match node:
        case ast.Attribute(value=ast.Name(id="self" | "cls")) | ast.Attribute(attr="value"):
            return None
        case ast.Attribute(attr=name) | ast.Subscript(slice=ast.Constant(value=str(name))):
            return name
        case ast.Call(func=ast.Name(id=function) | ast.Attribute(attr=function)) if function in _LOOKUPS:
            texts = [one.value for one in node.args if isinstance(one, ast.Constant) and isinstance(one.value, str)]
            return texts[0].rpartition(".")[2] if texts else None
    return None


def _note(names: Names, name: str, node: ast.AST, parents: dict[ast.AST, ast.AST]) -> None:
    above = getattr(node, "value", None)
    while isinstance(above, ast.Subscript) and not _named(above):
        above = above.value
    while isinstance(user := parents[node], ast.Subscript) and user.value is node and not _named(user):
        node = user
    match user:
        case ast.Attribute(attr=attribute, ctx=use) if attribute in _SETTERS or (
            attribute == "value" and isinstance(use, ast.Store)
        ):
            names.written.add((_named(above) or "", name))
        case ast.Compare(ops=[ast.LtE()]) if user.left is node and isinstance(parents[user], ast.Expr):
            names.written.add((_named(above) or "", name))  # cocotb 1's `signal <= value`
        case ast.Attribute(attr=attribute) if not attribute.startswith("_"):
            pass
        case ast.Call(func=inner) | ast.Subscript(value=inner) if inner is node:
            pass
        case ast.Call(func=ast.Name(id=function) | ast.Attribute(attr=function)) if function in _WATCHERS:
            pass
        case _:
            names.handled.add(name)


def deposited(tree: Tree, processes: Processes, names: Sequence[Names], moved: set[str]) -> set[str]:
    """`moved` are the variables that a simulation saw toggle: with nothing to drive one, it was written by name.

    A mere handle counts for state only, since logic would overwrite a deposit at once. The name of a top's port means
    that port, unless the path of a namesake is spelt out, or its instance is handled.
    """
    paths = {path for one in names for path in one.written}
    handled = {name for one in names for name in one.handled}
    written, found = {name for _, name in paths}, set()
    top_ports = {tree.declaration(port["addr"])["name"] for port in tree.root.get("varsp", ())}
    for address, variables in tree.copies.items():
        declared = tree.at[address]
        name = declared["name"].rpartition(".")[2]
        for variable in () if declared.get("isParam") else variables:
            kinds = {process.kind for process in processes.writers.get(variable, ())}
            *above, around = (part.partition("[")[0] for part in tree.path(variable).split(".")[:-1])
            is_port = name in top_ports and not above
            is_meant = name not in top_ports or (around, name) in paths or around in handled
            if (
                declared.get("isSigUserRWPublic")
                or (name in written and (is_port or is_meant))
                or (name in handled and "combinational" not in kinds and is_meant and not is_port)
                or (variable in moved and not kinds and "valuep" not in declared)
            ):
                found.add(variable)
    return found
