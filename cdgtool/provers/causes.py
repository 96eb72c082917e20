"""What is behind a proof: the constant that makes a hole unreachable, or the fewest inputs that block it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cdgtool.provers.aig import FLOP, WIRE
from cdgtool.provers.circuit import VARIES
from cdgtool.provers.contract import Constant, Needed
from cdgtool.provers.goals import Event, Problem
from cdgtool.provers.points import RISE, Point
from cdgtool.provers.tree import parameter_values

T = TypeVar("T")

_LINES_ABOVE = 40  # how far up the condition that settles a point is looked for


def fewest(
    goals: Sequence[int],
    candidates: Sequence[T],
    proves: Callable[[Sequence[int], list[T]], set[int]],
    kept: Sequence[T] = (),
) -> Iterator[tuple[list[int], list[T]]]:
    """Groups of goals, each with candidates that prove it, of which none can be spared. All together prove every goal.

    This is Junker's QuickXplain, on many goals at once. It prefers the earlier candidates.
    """
    without = proves(goals, list(kept)) if kept else set()
    if without:
        yield sorted(without), []
    if not (goals := [goal for goal in goals if goal not in without]):
        return
    if len(candidates) <= 1:
        yield goals, list(candidates)
        return
    early, late = candidates[: len(candidates) // 2], candidates[len(candidates) // 2 :]
    for group, of_late in fewest(goals, late, proves, [*kept, *early]):
        for part, of_early in fewest(group, early, proves, [*kept, *of_late]):
            yield part, of_early + of_late


def needed_values(problem: Problem, holding: dict[int, int]) -> dict[int, Needed]:
    """For some goals, a value of a one-bit input that they need, and that nothing hit needed to get through a register.

    This finds a mode that the bench never uses, although it wiggles the input, as during reset.
    """
    circuit = problem.circuit
    # A fall needs a rise before it, which is state of the counter and not of the design.
    hit, holes = (
        [one.output for one in events if not one.is_toggle or one.points[0].comment.endswith(RISE)]
        for events in (problem.hit, problem.holes)
    )
    before, found = circuit.zeros(holding), []
    for port in problem.ports:
        node = (problem.flattener.finished(port.bits[0]) or 0) >> 1
        for value in (0, 1) if len(port.bits) == 1 and not (port.held or port.clocks or port.resets) else ():
            zeros = circuit.zeros(holding | {node: 1 - value}) & ~before
            through_state = zeros & ~circuit.zeros(holding | {node: 1 - value}, any_state=True)
            if through_state[holes].any() and not through_state[hit].any():
                found.append((np.flatnonzero(zeros).tolist(), Needed(port.path, value)))
    return {goal: needed for goals, needed in sorted(found, key=lambda one: len(one[0])) for goal in goals}


class Blame:
    """Follows a constant back through the model, to the first net that is constant by itself."""

    def __init__(self, problem: Problem, constants: NDArray[np.int8]) -> None:
        self._problem, self._constants = problem, constants
        self._model, self._tree = problem.model, problem.tree
        self._net, self._lines = cache(self._describe), cache(self._read)

    def constant(self, event: Event) -> Constant | None:
        if not event.is_toggle and event.points and not any(event.signals):
            return self._parameters(event)
        signal = next((one for one in event.signals if one), 0)
        variable = self._origin(signal) or (event.is_toggle and signal < 2 and self._folded(event.points[0]))
        return self._net(variable) if variable else None

    def _folded(self, point: Point) -> str | None:
        """The net of a toggle, where Verilator has put its constant value in its place."""
        scope = self._tree.instances[self._tree.at[point.address]["modp"]][0]
        names = {self._tree.declaration(one["addr"])["name"]: one["addr"] for one in scope["varsp"]}
        starts = (point.comment[: end.start()] for end in re.finditer(r"[.\[:]", point.comment))
        return next((names[start] for start in starts if start in names), None)

    def _value(self, literal: int) -> int:
        own = self._problem.flattener.finished(literal)
        return (
            VARIES if own is None or self._constants[own >> 1] == VARIES else int(self._constants[own >> 1]) ^ own & 1
        )

    def _origin(self, literal: int) -> str | None:
        aig, found, seen = self._model.aig, None, set()
        while literal > 1 and self._value(literal) != VARIES and (node := literal >> 1) not in seen:
            seen.add(node)
            if aig.left[node] == WIRE:
                variable = self._model.variable_of(node)
                if variable and not self._tree.declaration(variable)["name"].rpartition(".")[2].startswith(
                    ("__V", "_V")
                ):
                    found = variable
                literal = self._model.driver(node)
            elif aig.left[node] == FLOP:
                literal = aig.right[node]
            elif aig.left[node] >= 0:
                # A gate is 0 for one operand's sake, and 1 for both; a register's own value explains nothing.
                value = self._value(2 * node)
                operands = [one for one in (aig.left[node], aig.right[node]) if self._value(one) == value]
                literal = next((one for one in operands if not self._leads_back(one, seen)), 0)
            else:
                break
        return found

    def _leads_back(self, literal: int, seen: set[int], depth: int = 3) -> bool:
        aig, node = self._model.aig, literal >> 1
        if node in seen or aig.left[node] < 0 or not depth:
            return node in seen
        operands = (one for one in (aig.left[node], aig.right[node]) if self._value(one) == self._value(2 * node))
        return all(self._leads_back(one, seen, depth - 1) for one in operands)

    def _describe(self, variable: str) -> Constant:
        writers = self._model.processes.writers.get(variable)
        node = writers[0].node if writers else self._tree.declaration(variable)
        return Constant("net", self._tree.path(variable), *self._tree.place(node))

    def _parameters(self, event: Event) -> Constant | None:
        """The nearest condition at or above the point, in its block, that names a parameter."""
        counter = event.points[0].counter
        module = self._tree.at[self._tree.at[event.points[0].address]["modp"]]
        values = {name.rpartition(".")[2]: value for name, value in parameter_values(module).items()}
        lines = self._lines(counter.file)[: counter.line]
        indent = len(lines[-1]) if lines else 0
        for above, line in enumerate(reversed(lines[-_LINES_ABOVE:])):
            code = line.partition("//")[0]
            depth = len(code) - len(code.lstrip())
            if not code.strip() or depth > indent:
                continue
            condition = code if not above else "".join(re.findall(r"\b(?:if|case|for)\b.*", code))
            if names := [name for name in dict.fromkeys(re.findall(r"\w+", condition)) if name in values]:
                text = ", ".join(name if values[name] < 0 else f"{name}={values[name]}" for name in names)
                return Constant("parameter", text, counter.file, counter.line - above)
            if re.search(r"\b(always\w*|assign|initial|function|task)\b", code):
                break
            indent = depth if re.match(r"\s*(end\s+)?else\b", code) else depth - 1
        return None

    @staticmethod
    def _read(file: str) -> list[str]:
        return Path(file).read_text(errors="replace").split("\n") if Path(file).is_file() else []
