"""A request as one circuit, with an output for each distinct condition that an event counts."""

from __future__ import annotations

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cdgtool.provers.circuit import Flattener
from cdgtool.provers.contract import Basis, Request
from cdgtool.provers.covergroups import Covergroups
from cdgtool.provers.deposits import cpp_text, deposited, names_in_cpp, names_in_python
from cdgtool.provers.inputs import Still, cut_inputs
from cdgtool.provers.model import AT_TIME_ZERO, LARGEST_MEMORY, Model
from cdgtool.provers.points import FALL, RISE, Point, Points
from cdgtool.provers.processes import Processes, base_of
from cdgtool.provers.tools import Tools
from cdgtool.provers.tree import NotUnderstood, elaborate

_RANDOM_START = re.compile(r"verilator\+rand\+reset\+(?!0)|randReset\s*\(\s*(?!0\s*\))\S")
_SUFFIX = re.compile(r"\.(page|f|l|n)=.*|#\d+$")


class Key(NamedTuple):
    """One instance of a point, as a replay's coverage file tells it. A page's name depends on the rest of the build."""

    file: str
    line: int
    column: int
    comment: str
    scope: str


@dataclass(eq=False)
class Event:
    name: str
    points: list[Point] = field(default_factory=list)  # none for a bin
    keys: set[Key] = field(default_factory=set)
    signals: list[int] = field(default_factory=list)  # in the model: its conditions, or the wires of a toggle
    output: int = -1

    @property
    def is_toggle(self) -> bool:
        return bool(self.points) and self.points[0].kind == "toggle"


class Problem:
    def __init__(self, request: Request, tools: Tools) -> None:
        compilation, top = request.compilation, request.instances[0].partition(".")[0]
        self.tree = elaborate(compilation, top, tools)
        self._request, self._is_foreign = request, compilation.tool != "verilator"
        self._processes = Processes(self.tree, request.instances)
        self.instances = self._processes.instances
        finder = Points(self.tree, top)
        self._unhit = *request.holes, *request.missed
        self._points = {name: [] if self._is_foreign else finder.find(name) for name in (*self._unhit, *request.hit)}
        cpp = cpp_text(compilation)
        poked = self._find_deposits(cpp)
        random_start = self._is_foreign or _RANDOM_START.search(f"{request.command}\n{cpp}") is not None
        self.model = Model(
            self.tree, self._processes, random_start, "--x-initial-edge" in compilation.arguments, tools.check
        )
        self._watched: dict[str, list[list[int]]] = {}
        self.ports = cut_inputs(self.model, poked, self._still_bits())
        self._groups = Covergroups(self.model, self._is_foreign)
        first = [bit for port in self.ports for bit in port.bits] + [port.switch for port in self.ports]
        self.flattener = Flattener(self.model.aig, self.model.driver, first)
        self.switches = {port: first.index(port.switch) + 1 for port in self.ports}  # their nodes in the circuit
        self.unmodelled: dict[str, list[str]] = defaultdict(list)  # holes, by reason
        self._outputs: dict[int, int] = {}
        self.holes = list(self._events(request.holes, self.unmodelled, tools))
        self.hit = list(self._events(filter(self._is_of_design, request.hit), defaultdict(list), tools))
        self.circuit = self.flattener.finish(list(self._outputs))

    def _find_deposits(self, cpp: str) -> set[str]:
        """Loosens the variables that are written by name. Returns those that nothing else drives: they are inputs."""
        processes, moved = self._processes, set[str]()
        for name in self._request.hit if self._request.python or cpp else ():
            for point in self._points[name]:
                watched = (base_of(node).get("varScopep") for node in processes.toggles.get(point.address, ()))
                moved.update(filter(None, watched) if len(point.scopes) == 1 else ())
        found = deposited(self.tree, processes, [names_in_python(self._request.python), names_in_cpp(cpp)], moved)
        inputs = {
            one for one in found if one not in processes.writers and self.tree.scope_of(one) is not self.tree.root
        }
        ports = {one for one in found if self._is_input_port(one)}
        processes.loosen(found - inputs - ports, "the bench, which names it")
        processes.loosen_connected()
        return inputs

    def _is_input_port(self, variable: str) -> bool:
        is_outermost = self.tree.scope_of(variable)["name"] in ("TOP", *self.instances)
        return is_outermost and self.tree.declaration(variable)["direction"] == "INPUT"

    def _wires(self, point: Point, bits: Iterable[int]) -> list[int]:
        """Some bits of what a toggle watches, in each instance."""
        if point.address not in self._watched:
            self._watched[point.address] = list(map(self.model.evaluate, self._processes.toggles[point.address]))
        words = self._watched[point.address]
        if not words or any(len(word) != len(point.counter.bits) for word in words):
            raise NotUnderstood("this toggle")
        return [word[bit] for bit in bits for word in words]

    def _still_bits(self) -> dict[int, Still]:
        """The wires that never fell. An event that the request does not list says nothing."""
        rose: dict[tuple[str, int], tuple[bool, bool]] = {}
        sometimes = set(self._request.sometimes)
        for names, was_hit in ((self._unhit, False), (self._request.hit, True)):
            for name in names:
                for point in self._points[name]:
                    if point.comment.endswith(RISE):
                        is_own = len(point.scopes) == len(point.counted_bits) == 1
                        rose[point.address, point.bit] = was_hit, is_own and name not in sometimes
        still = {}
        for point in (point for name in self._unhit for point in self._points[name]):
            if point.comment.endswith(FALL) and (seen := rose.get((point.address, point.bit))):
                try:
                    for wire in self._wires(point, [point.bit]):
                        still[wire >> 1] = Still(point.comment.removesuffix(FALL), *seen)
                except NotUnderstood:
                    continue
        return still

    def _is_of_design(self, name: str) -> bool:
        points = self._points[name]
        return not points or points[0].kind == "user" or any(map(self._processes.in_design, points[0].scopes))

    def _events(self, names: Iterable[str], unmodelled: dict[str, list[str]], tools: Tools) -> Iterator[Event]:
        for count, name in enumerate(names):
            if count % 64 == 0:
                tools.check()
            event = Event(name, self._points[name])
            try:
                copies = list(self._conditions(event) if event.points else self._bins(event))
            except NotUnderstood as error:
                unmodelled[f"not understood: {error}"].append(name)
                continue
            if copies:
                event.output = self._outputs.setdefault(self.flattener.any(copies), len(self._outputs))
                yield event
            else:
                unmodelled["it is none of the points and bins that Verilator finds in these sources"].append(name)

    def _conditions(self, event: Event) -> Iterator[int]:
        model = self.model
        start = (lambda: (model.started, model.unset(1)[0])) if model.random_start else None
        for point in event.points:
            place = os.path.basename(point.counter.file), point.counter.line, point.counter.column
            event.keys.update(Key(*place, point.comment, scope) for scope in point.scopes)
            signals = self._wires(point, point.counted_bits) if event.is_toggle else [model.counts(point.address)]
            event.signals += signals
            for signal in signals:
                rises = point.comment.endswith(RISE)
                yield self.flattener.change(signal, rises, start) if event.is_toggle else self.flattener.copy(signal)

    def _bins(self, event: Event) -> Iterator[int]:
        for group, item, labels in self._groups.find(_SUFFIX.sub("", event.name)):
            event.signals.append(group.counts(item, labels, self._is_foreign))
            own = item.bins[0] if item.crossed else next((one for one in item.bins if one.name == labels[0]), None)
            if own and not (self._is_foreign and any("[" in label for label in labels)):
                event.keys.add(
                    Key(os.path.basename(own.file), own.line, own.column, "", f"{item.name}.{'_x_'.join(labels)}")
                )
            yield self.flattener.copy(event.signals[-1])

    def freed(self, output: int) -> list[str]:
        """What the model left free in an output's cone, nearest to the design's inputs last."""
        nodes = (self.flattener.inputs[node - 1] for node in self.circuit.cone([output]).used_inputs().tolist())
        reasons = (self.model.reasons.get(node, "") if node else "a combinational loop" for node in nodes)
        return [reason for reason in dict.fromkeys(reasons) if reason not in ("", AT_TIME_ZERO)]

    def basis(self) -> Basis:
        compilation, digest = self._request.compilation, hashlib.sha256()
        for text in self.tree.sources():
            digest.update(hashlib.sha256(text).digest())
        digest.update(
            repr((self.instances, sorted(compilation.defines.items()), sorted(compilation.parameters.items()))).encode()
        )
        start = "any value" if self.model.random_start else "0"
        assumptions = [
            f"Values are two-state, and a variable with no initial value starts at {start}.",
            "The design's inputs, with its clocks and resets, may do anything from time zero.",
            "Logic settles before it is counted or sampled: glitches are not modelled.",
            "The parameters and defines are those of this build, and assertions stay on.",
        ]
        if self._request.python:
            assumptions.append("Python writes inside the design only to signals that it names.")
        if self.model.has_memory:
            assumptions.append(
                f"A memory of more than {LARGEST_MEMORY:,} bits may return any mix of what it was given."
            )
        return Basis(digest.hexdigest()[:16], tuple(assumptions))
