"""A top module that holds the design alone, with the bench's parameters, and feeds its inputs from one vector."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyslang

from cdgtool.discovery.design.elaboration import AST, elaborate, text_of
from cdgtool.provers.inputs import Port
from cdgtool.provers.tools import CannotProve
from cdgtool.provers.tree import Node, Tree, parameter_values, span
from cdgtool.source.compilation import Compilation

TOP = "cdg_replay"
_DEFINITION = re.compile(
    r"^\s*(?:(?:module|interface|program|package)\s+(?:automatic\s+|static\s+)?|`define\s+)(\w+)", re.M
)
_COMMENT = re.compile(r"//.*|/\*(?s:.*?)\*/")


def leaves(tree: Tree, node: Node, name: str) -> Iterator[tuple[str, int]]:
    """The packed parts of a variable with their widths, in the model's order."""
    dtype = tree.type_of(node)
    if dtype["type"] == "UNPACKARRAYDTYPE":
        left, right = span(dtype["declRange"])
        for index in range(left, right + 1) if left <= right else range(left, right - 1, -1):
            yield from leaves(tree, dtype, f"{name}[{index}]")
    elif dtype["type"] == "STRUCTDTYPE" and not dtype.get("packed"):
        for member in dtype["membersp"]:
            yield from leaves(tree, member, f"{name}.{member['name']}")
    else:
        yield name, tree.width(node)


class Harness:
    def __init__(self, compilation: Compilation, tree: Tree, instances: Sequence[str], ports: Sequence[Port]) -> None:
        self.width = 32 * max(3, -(-sum(len(port.bits) for port in ports) // 32))  # so that C++ sees an array of words
        self.paths: dict[str, str] = {}  # the bench's path for each instance here
        self._tree, self._given = tree, compilation.parameters
        self._lines: list[str] = []
        self._nets: dict[str, str] = {}  # for the design's input ports
        elaboration = elaborate(replace(compilation, top=instances[0].partition(".")[0]))
        found: dict[str, Any] = {}

        def see(node: Any) -> None:
            if isinstance(node, AST.InstanceSymbol):
                found[node.hierarchicalPath] = node

        elaboration.root.visit(see)
        for path in instances:
            if path not in found:
                raise CannotProve(f"slang does not find the instance {path}")
            self.paths[name := f"cdg_{len(self.paths)}"] = path
            self._instantiate(found[path], name, {port.path for port in ports})
        self._binds = {text: elaboration.place(at).file.resolve() for text, at in _binds(found, instances)}
        start = 0
        for port in ports:
            net = self._nets.get(port.path) or self._inner_name(port.path)
            for target, width in leaves(tree, tree.at[port.variable], net or ""):
                self._lines += [f"assign {target} = stimulus[{start} +: {width}];"] * bool(net)
                start += width

    def text(self, files: Collection[Path]) -> str:
        """Verilator obeys a `bind` in any module that it reads, so only those of other files are repeated here."""
        read = {file.resolve() for file in files}
        lines = [*self._lines, *(text for text, file in self._binds.items() if file not in read)]
        head = f"/* verilator coverage_off */\nmodule {TOP} (input bit [{self.width - 1}:0] stimulus);"
        return "\n  ".join([head, *lines]) + "\nendmodule\n"

    def _inner_name(self, path: str) -> str | None:
        names = (name + path.removeprefix(own) for name, own in self.paths.items() if path.startswith(f"{own}."))
        return next(names, None)

    def _instantiate(self, instance: Any, name: str, inputs: set[str]) -> None:
        connections = []
        for port in instance.body.portList:
            if isinstance(port, AST.InterfacePortSymbol):
                connections.append(f".{_escaped(port.name)}({self._interface(port.connection[0], inputs)})")
            elif (path := f"{instance.hierarchicalPath}.{port.name}") in inputs:
                net = self._nets[path] = f"cdg_in_{len(self._nets)}"
                is_inout = port.direction == AST.ArgumentDirection.InOut
                self._lines.append(f"{'wire ' * is_inout}{_declared(port.type, net)};")
                connections.append(f".{_escaped(port.name)}({net})")
        self._lines.append(f"{self._module(instance)} {name} ({', '.join(connections)});")

    def _interface(self, symbol: Any, inputs: set[str]) -> str:
        if symbol is None:
            raise CannotProve("an interface port of the design is not connected")
        is_array = isinstance(symbol, AST.InstanceArraySymbol)
        if not is_array and (known := self._inner_name(f"{symbol.hierarchicalPath}.")):
            return known.rstrip(".")
        name, bounds, elements = f"cdg_{len(self.paths)}", "", {"": symbol}
        while isinstance(symbol, AST.InstanceArraySymbol):
            bounds += f"[{symbol.range.left}:{symbol.range.right}]"
            elements = {
                f"{index}[{number}]": element
                for index, array in elements.items()
                for number, element in enumerate(array.elements, array.range.lower)
            }
            symbol = symbol.elements[0]
        self.paths.update((name + index, element.hierarchicalPath) for index, element in elements.items())
        self._instantiate(symbol, name + bounds, set() if is_array else inputs)
        return name

    def _parameters(self, path: str) -> dict[str, int]:
        modules = (self._tree.at[scope["modp"]] for scope in self._tree.scopes if scope["name"] == path)
        return next(map(parameter_values, modules), {})

    def _module(self, instance: Any) -> str:
        given, modelled = [], self._parameters(instance.hierarchicalPath)
        for parameter in instance.body.parameters:
            is_type = isinstance(parameter, AST.TypeParameterSymbol)
            is_number = not is_type and isinstance(parameter.value.value, pyslang.SVInt)
            if is_number and not _agrees(parameter.value.value, modelled.get(parameter.name, -1)):
                raise CannotProve(f"slang and Verilator give the parameter {parameter.name} different values")
            # slang takes neither -G nor defparam for an override.
            if parameter.isLocalParam or not (is_number or parameter.isOverridden or parameter.name in self._given):
                continue
            if is_type:
                value = f"cdg_type_{len(self._lines)}"
                self._lines.append(f"typedef {_declared(parameter.targetType.type, value)};")
            else:
                value = _constant(parameter.value.value, parameter.name)
            given.append(f".{_escaped(parameter.name)}({value})")
        return _escaped(instance.definition.name) + (f" #({', '.join(given)})" if given else "")


def _binds(found: dict[str, Any], instances: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """What the bench's modules bind into the design. A `bind` outside any module takes effect here by itself."""
    for path, instance in found.items():
        directive = instance.syntax and instance.syntax.parent.parent
        if directive and directive.kind.name == "BindDirective" and directive.parent.kind.name != "CompilationUnit":
            target = found.get(path.rpartition(".")[0])
            if target and path.startswith(tuple(f"{one}." for one in instances)):
                yield f"bind {_escaped(target.definition.name)} {text_of(directive.instantiation)}", instance.location


def _escaped(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_][\w$]*", name) else f"\\{name} "


def _declared(dtype: Any, name: str) -> str:
    """A declaration that spells its type out, since the bench's typedefs are not at hand."""
    dtype, packed, unpacked = dtype.canonicalType, "", ""
    while isinstance(dtype, AST.FixedSizeUnpackedArrayType | AST.PackedArrayType | AST.EnumType):
        if isinstance(dtype, AST.EnumType):
            dtype = dtype.baseType.canonicalType
            continue
        bounds = f"[{dtype.range.left}:{dtype.range.right}]"
        packed, unpacked = (packed + bounds, unpacked) if dtype.isIntegral else (packed, unpacked + bounds)
        dtype = dtype.elementType.canonicalType
    signed = " signed" * dtype.isSigned
    if dtype.isStruct or dtype.isPackedUnion:
        members = "".join(
            f"{_declared(one.type, _escaped(one.name))}; " for one in dtype if isinstance(one, AST.FieldSymbol)
        )
        base = f"{'struct' if dtype.isStruct else 'union'}{' packed' * dtype.isIntegral}{signed} {{ {members}}}"
    elif dtype.isIntegral:
        base = f"logic{signed}"
        packed += f"[{dtype.bitWidth - 1}:0]" * (dtype.bitWidth > 1)
    else:
        base = str(dtype)
    return f"{base} {packed} {name}{unpacked}"


def _agrees(value: Any, modelled: int) -> bool:
    return modelled < 0 or value.hasUnknown or (int(value) - modelled) % (1 << min(value.bitWidth, 32)) == 0


def _constant(value: Any, name: str) -> str:
    if isinstance(value, pyslang.SVInt):
        bits = "".join(str(value[bit]) for bit in reversed(range(value.bitWidth)))
        return f"{value.bitWidth}'{'s' * value.isSigned}b{bits}"
    if isinstance(value, list):
        return "'{" + ", ".join(_constant(getattr(one, "value", one), name) for one in value) + "}"
    if isinstance(value, str):
        return '"' + "".join(chr(b) if chr(b).isalnum() and b < 128 else f"\\{b:03o}" for b in value.encode()) + '"'
    if isinstance(value, float):
        return repr(value)
    raise CannotProve(f"slang does not know the value of the parameter {name}")


def needed_files(compilation: Compilation, harness: str) -> list[Path]:
    """The sources without those that define only what nothing here names, such as a library of classes."""
    texts = {file: _COMMENT.sub("", file.read_text(errors="replace")) for file in compilation.files}
    defined = {file: set(_DEFINITION.findall(text)) for file, text in texts.items()}
    kept: set[Path] = set()
    named = set(re.findall(r"\w+", harness))
    while more := [
        file
        for file, names in defined.items()
        if file not in kept and (not names or names & named or re.search(r"^bind\s", texts[file], re.M))
    ]:
        kept.update(more)
        named.update(name for file in more for name in re.findall(r"\w+", texts[file]))
    return [file for file in compilation.files if file in kept]
