"""Following an input of the design back through a Python bench, by name, to where its values are made."""

from __future__ import annotations

import ast
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cdgtool.discovery.design.drives import MOST_STEPS, Drive, of_assignment
from cdgtool.discovery.design.elaboration import Place

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_SETTERS = ("setimmediatevalue", "set")
_WRAPPERS = ("int", "bool", "Force", "Deposit", "Immediate", "LogicArray", "BinaryValue")
_ARITHMETIC: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.BitOr: operator.or_,
    ast.LShift: operator.lshift,
    ast.Pow: operator.pow,
}
_LARGEST_SHIFT = 4096


class _Value(NamedTuple):
    node: ast.AST
    file: Path
    scope: ast.AST  # the function or module in which its names are looked up


Key = tuple[object, str]  # a scope and a variable; or "signal", "attribute" or "result", and a name


class PythonDrivers:
    def __init__(self, files: Iterable[Path]) -> None:
        self._values: dict[Key, list[_Value]] = defaultdict(list)
        self._modules: dict[Path, ast.AST] = {}
        self._functions: dict[str, list[tuple[Any, _Value]]] = defaultdict(list)
        self._calls: list[_Value] = []
        for file in files:
            with suppress(OSError, SyntaxError, ValueError, RecursionError):
                self._modules[file] = module = ast.parse(file.read_bytes())
                self._index(module, file, module, "")
        for call in self._calls:
            self._pass_arguments(call)

    def drives(self, signal: str) -> list[Drive]:
        """`signal` is the last name in the input's path."""
        drives = []
        for value in self._values.get(("signal", signal), ()):
            place = Place(value.file, getattr(value.node, "lineno", 0))
            drives += of_assignment(list(self._of_value(value, set(), 1)), place, _quoted(value.node))
        return list(dict.fromkeys(drives))

    def _index(self, node: ast.AST, file: Path, scope: ast.AST, owner: str) -> None:
        if isinstance(node, _FUNCTIONS):
            self._functions[owner if node.name == "__init__" else node.name].append((node, _Value(node, file, scope)))
            scope = node
        elif isinstance(node, ast.Assign | ast.AnnAssign) and node.value is not None:
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                self._assign(target, _Value(node.value, file, scope))
                if owner and isinstance(target, ast.Name):
                    self._values["attribute", target.id].append(_Value(node.value, file, scope))
        elif isinstance(node, ast.AugAssign | ast.For):
            self._assign(node.target, _Value(node, file, scope))
        elif isinstance(node, ast.Return) and node.value is not None:
            self._values["result", getattr(scope, "name", "")].append(_Value(node.value, file, scope))
        elif isinstance(node, ast.Call):
            self._calls.append(_Value(node, file, scope))
            if isinstance(node.func, ast.Attribute) and node.func.attr in _SETTERS and len(node.args) == 1:
                self._values["signal", _name(node.func.value)].append(_Value(node.args[0], file, scope))
        inner_owner = node.name if isinstance(node, ast.ClassDef) else "" if isinstance(node, _FUNCTIONS) else owner
        for child in ast.iter_child_nodes(node):
            self._index(child, file, scope, inner_owner)

    def _assign(self, target: ast.AST, value: _Value) -> None:
        if isinstance(target, ast.Tuple):
            parts = value.node.elts if isinstance(value.node, ast.Tuple) else [value.node] * len(target.elts)
            for inner, part in zip(target.elts, parts, strict=False):
                self._assign(inner, value._replace(node=part))
        elif isinstance(target, ast.Name):
            self._values[value.scope, target.id].append(value)
        elif isinstance(target, ast.Attribute):
            key = ("signal", _name(target.value)) if target.attr == "value" else ("attribute", target.attr)
            self._values[key].append(value)

    def _pass_arguments(self, call: _Value) -> None:
        node: Any = call.node
        for function, definition in self._functions.get(_name(node.func), ()):
            names = [one.arg for one in (*function.args.posonlyargs, *function.args.args)]
            defaults = dict(zip(reversed(names), reversed(function.args.defaults), strict=False))
            given = dict(zip([name for name in names if name not in ("self", "cls")], node.args, strict=False))
            given |= {keyword.arg: keyword.value for keyword in node.keywords}
            for name in names:
                if name in given:
                    self._values[function, name].append(call._replace(node=given[name]))
                elif name in defaults:
                    self._values[function, name].append(definition._replace(node=defaults[name]))

    def _key(self, value: _Value) -> Key | None:
        node = value.node
        if isinstance(node, ast.Name):
            own = value.scope, node.id
            return own if own in self._values else (self._modules[value.file], node.id)
        if isinstance(node, ast.Attribute):
            return "attribute", node.attr
        return ("result", _name(node.func)) if isinstance(node, ast.Call) else None

    def _of_variable(self, key: Key, seen: set[Key], steps: int) -> Iterator[Drive]:
        if key not in seen and steps < MOST_STEPS:
            seen.add(key)
            for value in self._values.get(key, ()):
                yield from self._of_value(value, seen, steps + 1)

    def _of_value(self, value: _Value, seen: set[Key], steps: int) -> Iterator[Drive]:
        node: Any = value.node
        place, key = Place(value.file, node.lineno), self._key(value)
        if isinstance(node, ast.Call) and _name(node.func) in _WRAPPERS and node.args:
            yield from self._of_value(value._replace(node=node.args[0]), seen, steps)
        elif isinstance(node, ast.IfExp):
            for arm in (node.body, node.orelse):
                yield from self._of_value(value._replace(node=arm), seen, steps)
        elif isinstance(node, ast.Attribute) and node.attr in ("value", "integer") and steps > 1:
            return  # a monitor reads the signal back into an item of the same class
        elif (highest := self._highest(value)) is not None:
            yield Drive("range", place, highest, "keeps it" if isinstance(node, ast.BinOp) else "")
        elif key is not None and key in self._values:
            yield from self._of_variable(key, seen, steps)
        elif (number := self._number(value)) is not None:
            yield Drive("constant", place, number)
        elif isinstance(node, ast.For) and isinstance(node.iter, ast.Call) and _name(node.iter.func) == "range":
            yield Drive("counter", place, text=_quoted(node.iter))
        elif isinstance(getattr(node, "op", None), ast.Add) and self._counts(value, seen, steps):
            yield Drive("counter", place, text=_quoted(node))
        else:
            yield Drive("other", place, text=_quoted(node.iter if isinstance(node, ast.For) else node))

    def _counts(self, total: _Value, seen: set[Key], steps: int) -> bool:
        if isinstance(total.node, ast.AugAssign):
            return True
        sides = (total._replace(node=side) for side in ast.iter_child_nodes(total.node) if isinstance(side, ast.expr))
        return any(drive.kind == "counter" for side in sides for drive in self._of_value(side, set(seen), steps))

    def _highest(self, value: _Value) -> int | None:
        """Of a draw, or of a masked value."""
        node = value.node
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.Mod):
            limit = self._number(value._replace(node=node.right))
            return limit - isinstance(node.op, ast.Mod) if limit and limit > 0 else None
        if not isinstance(node, ast.Call) or not node.args:
            return None
        name, first = _name(node.func), node.args[0]
        items = first.elts if name == "choice" and isinstance(first, ast.List | ast.Tuple) else node.args[:2]
        numbers = [self._number(value._replace(node=item)) for item in items]
        if not numbers or (last := numbers[-1]) is None:
            return None
        if name == "choice":
            return None if None in numbers else max(number for number in numbers if number is not None)
        if name == "getrandbits" and 0 <= last <= _LARGEST_SHIFT:
            return (1 << last) - 1
        return {"randint": last, "randrange": last - 1}.get(name)

    def _number(self, value: _Value, steps: int = 0) -> int | None:
        node = value.node
        if isinstance(node, ast.Constant):
            return int(node.value) if isinstance(node.value, int) else None
        if steps > MOST_STEPS:
            return None
        if isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
            left, right = (self._number(value._replace(node=side), steps + 1) for side in (node.left, node.right))
            if left is None or right is None or left.bit_length() > _LARGEST_SHIFT:
                return None
            if not isinstance(node.op, ast.LShift | ast.Pow | ast.FloorDiv) or 0 < right <= _LARGEST_SHIFT:
                return _ARITHMETIC[type(node.op)](left, right)
        elif isinstance(node, ast.Name) and len(given := self._values.get(self._key(value) or ("", ""), [])) == 1:
            return self._number(given[0], steps + 1)
        return None


def _name(node: ast.AST) -> str:
    if isinstance(node, ast.Subscript):
        return _name(node.value)
    return node.attr if isinstance(node, ast.Attribute) else node.id if isinstance(node, ast.Name) else ""


def _quoted(node: ast.AST) -> str:
    text = " ".join(ast.unparse(node).split())
    return text if len(text) <= 60 else f"{text[:57]}..."
