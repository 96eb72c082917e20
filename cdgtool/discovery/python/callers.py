"""The callers of a helper that draws, so that each can have a knob of its own."""

from __future__ import annotations

import ast
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cdgtool.discovery.knobs import MOST_PARTS
from cdgtool.discovery.python import naming
from cdgtool.discovery.python.names import Names, Place, dotted, last_name, only

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_PLAIN_DECORATORS = {"staticmethod", "classmethod"}  # any other may put frames of its own before the helper's


class Split(NamedTuple):
    labels: dict[Place, str]  # by call
    complete: bool  # the source shows no other way to the helper


class Callers:
    def __init__(self, files: Sequence[Names], can_mark: Callable[[Place], bool]) -> None:
        self._can_mark = can_mark
        self._uses: dict[str, list[Place]] = defaultdict(list)
        self._defined: Counter[str] = Counter()
        self._splits: dict[ast.AST, Split | None] = {}
        for file in files:
            aliases = {node.asname: node.name for node in file.nodes if isinstance(node, ast.alias)}
            for node in file.nodes:
                if isinstance(node, _DEFINITIONS):
                    self._defined[node.name] += 1
                elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Load):
                    self._uses[aliases.get(last_name(node), last_name(node))].append(Place(file, node))

    def of(self, draw: Place) -> Split | None:
        """Those of the function that holds a draw, if it has several, and few enough."""
        helper = next((node for node in draw.names.source.ancestors(draw.node) if isinstance(node, _DEFINITIONS)), None)
        if helper is None or not any(node in helper.body for node in draw.names.source.ancestors(draw.node)):
            return None
        if helper not in self._splits:
            self._splits[helper] = self._split(draw.at(helper), helper)
        return self._splits[helper]

    def _split(self, place: Place, helper: ast.FunctionDef | ast.AsyncFunctionDef) -> Split | None:
        if helper.name.startswith("__") or not _PLAIN_DECORATORS.issuperset(map(last_name, helper.decorator_list)):
            return None
        uses = self._uses[helper.name]
        if not isinstance(place.names.source.parents[helper], ast.ClassDef):
            uses = [use for use in uses if only(use) == place]
        elif self._defined[helper.name] == 1:
            uses = [use for use in uses if isinstance(use.node, ast.Attribute) and not dotted(use)]
        else:
            return None  # which method a call means is known only at run time
        calls = []
        for use in uses:
            parent = use.names.source.parents[use.node]
            is_recursive = helper in use.names.source.ancestors(use.node)
            if isinstance(parent, ast.Call) and parent.func is use.node and not is_recursive:
                calls += [use.at(parent)] * self._can_mark(use.at(parent))
        calls.sort(key=lambda call: (call.names.files.index(call.names), call.call.lineno, call.call.col_offset))
        return Split(_labels(calls), len(calls) == len(uses)) if 2 <= len(calls) <= MOST_PARTS else None


def _labels(calls: Sequence[Place]) -> dict[Place, str]:
    """The calling function's name, and as much more as tells two calls apart."""
    scopes = {call: naming.scope(call).split(".") for call in calls}
    labels = {}
    for call, scope in scopes.items():
        namesakes = [other for other in scopes.values() if other[-1] == scope[-1] and other != scope]
        label = "_".join(scope[-2:]) if namesakes else scope[-1]
        fellows = [_details(other) for other in calls if scopes[other] == scope and other != call]
        own = (one for at, one in enumerate(_details(call)) if one and all([one] != f[at : at + 1] for f in fellows))
        labels[call] = f"{label}_{next(own, '')}".rstrip("_") if fellows else label
    return labels


def _details(call: Place) -> list[str]:
    function, parent = call.call.func, call.names.source.parents[call.node]
    outer = parent.func if isinstance(parent, ast.Call) else None
    holders = [last_name(one.value) if isinstance(one, ast.Attribute) else "" for one in (function, outer)]
    arguments = [last_name(one) or (str(one.value) if isinstance(one, ast.Constant) else "") for one in call.call.args]
    return [naming.variable(call), *holders, *arguments]
