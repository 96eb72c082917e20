"""A finished circuit in arrays, in AIGER's order: the constant, the inputs, the flops, and then the gates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cdgtool.provers.aig import FLOP, INPUT, WIRE, Aig

Literals = NDArray[np.int64]
Lanes = NDArray[np.uint64]  # the last axis holds a bit for each of many runs
Function = TypeVar("Function", bound=Callable)
VARIES = 2  # beside 0 and 1, what is known of a node


class Flattener:
    """Copies the cones of some literals, with each wire replaced by its driver. A loop is cut by a free input."""

    def __init__(self, source: Aig, driver: Callable[[int], int], first_inputs: Sequence[int]) -> None:
        self._source, self._driver, self._aig = source, driver, Aig()
        self._copies = {0: 0} | {bit >> 1: self._aig.leaf(INPUT) for bit in first_inputs}
        self._unfinished: list[int] = []  # flops whose next values are not copied yet
        self._flops: dict[int, int] = {}  # by the literal in the source that they take next
        self.inputs = [bit >> 1 for bit in first_inputs]  # their nodes in the source; 0 where a loop was cut
        self._numbers: Literals = np.zeros(1, np.int64)

    def copy(self, literal: int) -> int:
        left, right, copies = self._source.left, self._source.right, self._copies
        stack = [literal >> 1]
        entered: dict[int, int] = {}  # wires, with their places in the stack
        while stack:
            node = stack[-1]
            if entered.get(node) == len(stack):
                del entered[stack.pop()]
                driver = self._driver(node)
                copies[node] = copies[driver >> 1] ^ driver & 1
            elif node in copies:
                stack.pop()
            elif (a := left[node]) >= 0:
                b = right[node]
                x, y = copies.get(a >> 1), copies.get(b >> 1)
                if x == a & 1 or y == b & 1:
                    copies[node] = 0
                elif x is None or y is None:
                    stack.append((a if x is None else b) >> 1)
                else:
                    copies[node] = self._aig.and_(x ^ a & 1, y ^ b & 1)
            elif node in entered:
                copies[node] = self._input(0)
            elif a == WIRE:
                entered[node] = len(stack)
                stack.append(self._driver(node) >> 1)
            elif a == FLOP:
                copies[node] = self._aig.leaf(FLOP)
                self._unfinished.append(node)
            else:
                copies[node] = self._input(node)
        return copies[literal >> 1] ^ literal & 1

    def _input(self, node: int) -> int:
        self.inputs.append(node)
        return self._aig.leaf(INPUT)

    def change(self, literal: int, rises: bool, before_start: Callable[[], tuple[int, int]] | None) -> int:
        """When a toggle counts. The counter's old value starts at 0, unless `before_start` gives (started, value)."""
        now = self.copy(literal)
        if now not in self._flops:
            old = self._aig.leaf(FLOP, now)
            if before_start:
                started, first = map(self.copy, before_start())
                old = self._aig.mux(started, old, first)
            self._flops[now] = old
        return self._aig.and_(now ^ (not rises), self._flops[now] ^ rises)

    def any(self, copies: Sequence[int]) -> int:
        return self._aig.any(copies)

    def finish(self, outputs: Sequence[int]) -> Circuit:
        while self._unfinished:
            node = self._unfinished.pop()
            self._aig.right[self._copies[node] >> 1] = self.copy(self._source.right[node])
        left, right = np.array(self._aig.left), np.array(self._aig.right)
        inputs, flops, gates = (np.flatnonzero(kind) for kind in (left == INPUT, left == FLOP, left >= 0))
        self._numbers = np.argsort(np.concatenate([inputs, flops, gates])) * 2
        renumbered = (
            self._numbers[one >> 1] | one & 1
            for one in (right[flops], left[gates], right[gates], np.array(outputs, np.int64))
        )
        return Circuit(len(inputs) - 1, *renumbered)

    def finished(self, literal: int) -> int | None:
        """The circuit's literal for one of the source, if it was copied."""
        copy = self._copies.get(literal >> 1)
        return None if copy is None else int(self._numbers[copy >> 1]) ^ (copy ^ literal) & 1


@dataclass(frozen=True)
class Circuit:
    inputs: int
    nexts: Literals  # of the flops, which start at 0
    left: Literals
    right: Literals
    outputs: Literals

    def constants(self, given: Mapping[int, int], any_state: bool = False) -> NDArray[np.int8]:
        """0, 1 or VARIES for each node, if the nodes in `given` always have those values."""
        known = np.full(1 + self.inputs + len(self.nexts) + len(self.left), VARIES, np.int8)
        known[[0, *given]] = [0, *given.values()]
        return _ternary(self.inputs, self.nexts, self.left, self.right, known, any_state)

    def zeros(self, given: Mapping[int, int], any_state: bool = False) -> NDArray[np.bool_]:
        """Which outputs are constantly 0."""
        return self.constants(given, any_state)[self.outputs >> 1] == self.outputs & 1

    def cone(self, outputs: Sequence[int], given: Mapping[int, int] | None = None) -> Circuit:
        """What some outputs need, without what is constant. All inputs stay, so that traces keep their meaning."""
        chosen = self.outputs[np.array(outputs, np.int64)]
        return Circuit(
            self.inputs, *_cone(self.inputs, self.nexts, self.left, self.right, chosen, self.constants(given or {}))
        )

    def only(self, outputs: Sequence[int]) -> Circuit:
        """With the constant 1 in place of each other output."""
        return replace(self, outputs=np.where(np.isin(np.arange(len(self.outputs)), outputs), self.outputs, 1))

    def used_inputs(self) -> Literals:
        """Their nodes."""
        nodes = np.unique(np.concatenate([self.nexts, self.left, self.right, self.outputs]) >> 1)
        return nodes[(nodes > 0) & (nodes <= self.inputs)]

    def write(self, path: Path) -> None:
        first = 1 + self.inputs + len(self.nexts)
        header = (
            f"aig {first + len(self.left) - 1} {self.inputs} {len(self.nexts)} {len(self.outputs)} {len(self.left)}"
        )
        lines = "\n".join([header, *map(str, self.nexts.tolist()), *map(str, self.outputs.tolist()), ""])
        high, low = np.maximum(self.left, self.right), np.minimum(self.left, self.right)
        deltas = np.column_stack([2 * (first + np.arange(len(high))) - high, high - low]).reshape(-1, 1)
        rests = deltas >> 7 * np.arange(5)  # seven bits to a byte, and the eighth says that more follow
        data = (rests & 127 | (rests > 127) << 7).astype(np.uint8)[(rests > 0) | (np.arange(5) == 0)]
        path.write_bytes(lines.encode() + data.tobytes())

    @staticmethod
    def read(path: Path) -> Circuit:
        with path.open("rb") as file:
            inputs, flops, outputs, gates = map(int, file.readline().split()[2:6])
            nexts, ends = (
                np.array([int(file.readline()) for _ in range(count)], np.int64) for count in (flops, outputs)
            )
            data = np.frombuffer(file.read(), np.uint8).astype(np.int64)
        lasts = np.flatnonzero(data < 128)[: 2 * gates]
        starts = np.concatenate([[0], lasts + 1])[:-1]
        deltas = np.zeros(2 * gates, np.int64)
        for byte in range(5):
            more = starts + byte <= lasts
            deltas[more] |= (data[starts[more] + byte] & 127) << 7 * byte
        left = 2 * (1 + inputs + flops + np.arange(gates)) - deltas[::2]
        return Circuit(inputs, nexts, left, left - deltas[1::2], ends)


class Simulation:
    """Many runs of a circuit at once."""

    def __init__(self, circuit: Circuit, words: int) -> None:
        self._circuit, self._step = circuit, 0
        self._values = np.zeros((1 + circuit.inputs + len(circuit.nexts) + len(circuit.left), words), np.uint64)
        self._seen = np.zeros((len(circuit.outputs), words), np.uint64)
        self.first = np.full((len(circuit.outputs), 64 * words), -1, np.int32)  # the step of each run's first hit

    def advance(self, stimulus: Lanes) -> None:
        """`stimulus` is by step and input. Inputs that it leaves out, at the end, are 0."""
        c = self._circuit
        _simulate(
            c.inputs, c.nexts, c.left, c.right, c.outputs, stimulus, self._values, self._seen, self.first, self._step
        )
        self._step += len(stimulus)


def _compiled(function: Function) -> Function:
    try:
        return cast(Function, njit(cache=True, nogil=True)(function))
    except RuntimeError:  # there is nowhere to keep the machine code
        return cast(Function, njit(nogil=True)(function))


@_compiled
def _ternary(
    inputs: int, nexts: Literals, left: Literals, right: Literals, known: NDArray[np.int8], any_state: bool
) -> NDArray[np.int8]:
    """Suppose that every flop stays 0, and give that up for each whose next value may be 1, until none is left."""
    values, gates = known.copy(), 1 + inputs + len(nexts)
    for flop in range(1 + inputs, gates):
        values[flop] = VARIES if any_state else 0
    changed = True
    while changed:
        changed = False
        for gate in range(len(left)):
            if known[gates + gate] == VARIES:
                a, b = values[left[gate] >> 1] ^ left[gate] & 1, values[right[gate] >> 1] ^ right[gate] & 1
                values[gates + gate] = 0 if a == 0 or b == 0 else 1 if a == 1 and b == 1 else VARIES
        for flop in range(len(nexts)):
            node = 1 + inputs + flop
            if values[node] == 0 and known[node] == VARIES and values[nexts[flop] >> 1] != nexts[flop] & 1:
                values[node], changed = VARIES, True
    return values


@_compiled
def _cone(
    inputs: int, nexts: Literals, left: Literals, right: Literals, outputs: Literals, values: NDArray[np.int8]
) -> tuple[Literals, Literals, Literals, Literals]:
    gates = 1 + inputs + len(nexts)
    needed = np.zeros(len(values), np.bool_)
    stack = [literal >> 1 for literal in outputs]
    while stack:
        node = stack.pop()
        if node > inputs and values[node] == VARIES and not needed[node]:
            needed[node] = True
            if node < gates:
                stack.append(nexts[node - 1 - inputs] >> 1)
            else:
                stack.append(left[node - gates] >> 1)
                stack.append(right[node - gates] >> 1)
    new = np.zeros(len(values), np.int64)
    new_nexts, new_left, new_right = np.empty_like(nexts), np.empty_like(left), np.empty_like(right)
    flops = count = 0
    for node in range(len(values)):
        if values[node] != VARIES:
            new[node] = values[node]
        elif node <= inputs:
            new[node] = 2 * node
        elif needed[node] and node < gates:
            new_nexts[flops] = nexts[node - 1 - inputs]
            flops += 1
            new[node] = 2 * (inputs + flops)
        elif needed[node]:
            a, b = left[node - gates], right[node - gates]
            a, b = new[a >> 1] ^ a & 1, new[b >> 1] ^ b & 1
            if a == 0 or b == 0 or a == b ^ 1:
                new[node] = 0
            elif a == 1 or b == 1 or a == b:
                new[node] = max(a, b)
            else:
                new_left[count], new_right[count] = a, b
                count += 1
                new[node] = 2 * (inputs + flops + count)
    for flop in range(flops):
        new_nexts[flop] = new[new_nexts[flop] >> 1] ^ new_nexts[flop] & 1
    new_outputs = outputs.copy()
    for output in range(len(outputs)):
        new_outputs[output] = new[outputs[output] >> 1] ^ outputs[output] & 1
    return new_nexts[:flops], new_left[:count], new_right[:count], new_outputs


@_compiled
def _simulate(
    inputs: int,
    nexts: Literals,
    left: Literals,
    right: Literals,
    outputs: Literals,
    stimulus: Lanes,
    values: Lanes,
    seen: Lanes,
    first: NDArray[np.int32],
    start: int,
) -> None:
    gates, words = 1 + inputs + len(nexts), values.shape[1]
    state = np.empty((len(nexts), words), np.uint64)
    for step in range(len(stimulus)):
        for bit in range(stimulus.shape[1]):
            for w in range(words):
                values[1 + bit, w] = stimulus[step, bit, w]
        for gate in range(len(left)):
            a, b = left[gate], right[gate]
            flip_a, flip_b = np.uint64(-(a & 1)), np.uint64(-(b & 1))
            for w in range(words):
                values[gates + gate, w] = (values[a >> 1, w] ^ flip_a) & (values[b >> 1, w] ^ flip_b)
        for output in range(len(outputs)):
            for w in range(words):
                fresh = (values[outputs[output] >> 1, w] ^ np.uint64(-(outputs[output] & 1))) & ~seen[output, w]
                if fresh:
                    seen[output, w] |= fresh
                    for lane in range(64):
                        if fresh >> np.uint64(lane) & np.uint64(1):
                            first[output, 64 * w + lane] = start + step
        for flop in range(len(nexts)):
            for w in range(words):
                state[flop, w] = values[nexts[flop] >> 1, w] ^ np.uint64(-(nexts[flop] & 1))
        for flop in range(len(nexts)):
            for w in range(words):
                values[1 + inputs + flop, w] = state[flop, w]
