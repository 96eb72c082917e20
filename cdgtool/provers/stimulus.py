"""Random runs of the model, to find traces where a prover would be slow."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from cdgtool.provers.abc import Trace
from cdgtool.provers.circuit import Circuit, Lanes, Simulation
from cdgtool.provers.inputs import Port

WORDS = 4
RUNS = 64 * WORDS
_STEPS = 3  # of a cycle: data changes and clocks fall; clocks rise; what the design derives from them follows
_CHUNK = 32  # cycles
_RESET_CYCLES = 3


class Stimulus:
    """The first inputs of a circuit are the bits of the design's ports, in order."""

    def __init__(self, ports: Sequence[Port], seed: int = 0) -> None:
        self._rng = np.random.default_rng(seed)
        starts = list(accumulate((len(port.bits) for port in ports), initial=0))
        self.width, placed = starts[-1], list(zip(starts, ports, strict=False))
        self._clocks = [start + bit for start, port in placed for bit in sorted(port.clocks)]
        self._resets = {start + bit: value for start, port in placed for bit, value in port.resets.items()}
        self._fixed = {start + bit: value for start, port in placed for bit, value in port.fixed.items()}
        self._rising = [start + bit for start, port in placed for bit in port.rising]
        self._ports = np.repeat(np.arange(len(ports)), np.diff(starts))  # of each bit
        self._places = np.arange(self.width) - np.array(starts)[self._ports]
        self._sizes = np.diff(starts)

    def held(self, trace: Trace) -> Trace:
        """What the design sees of a trace while the inputs that never moved are held."""
        trace = trace.copy()
        trace[:, list(self._fixed)] = list(self._fixed.values())
        trace[:, self._rising] = np.maximum.accumulate(trace[:, self._rising])
        return trace

    def explore(
        self, circuit: Circuit, cycles: int, go_on: Callable[[], object], prefixes: Sequence[Trace] = ()
    ) -> Runs:
        """Random runs. They start with `prefixes` in turn, so as to go on from states that were hard to reach."""
        simulation, chunks = Simulation(circuit, WORDS), []
        if prefixes:
            longest = max(map(len, prefixes))
            bits = np.zeros((longest, self.width, RUNS), np.uint8)
            for run in range(RUNS):
                prefix = prefixes[run % len(prefixes)][:, : self.width]
                bits[: len(prefix), :, run], bits[len(prefix) :, :, run] = prefix, prefix[-1]
            chunks.append(_packed(bits))
            simulation.advance(chunks[0])
        for chunk in self._chunks(cycles, bool(prefixes)):
            if not go_on():
                break
            chunks.append(chunk)
            simulation.advance(chunk)
        return Runs(simulation.first, chunks)

    def _chunks(self, cycles: int, is_reset: bool) -> Iterator[Lanes]:
        """In each run, each port has its own odds of a 1, its own pace, and its own bound."""
        rng, ports, shape = self._rng, self._ports, (len(self._sizes), RUNS)
        by_bit = rng.random(shape)[ports] < 0.3

        def mask(odds: float) -> Lanes:
            return _packed(np.where(by_bit, rng.random(by_bit.shape), rng.random(shape)[ports]) < odds)

        even, ones, strict = mask(0.5), mask(0.5), mask(0.3)
        slow, frozen = (
            _packed((rng.random(shape) < rng.choice(odds, RUNS))[ports]) for odds in ([0, 0.5], [0, 0.1, 0.5])
        )
        small = rng.random(shape) < rng.choice([0, 0.3, 0.9], RUNS)
        bounds = np.where(small, 1 + rng.random(shape) ** 3 * self._sizes[:, None], np.inf)
        allowed = _packed(self._places[:, None] < bounds[ports])
        lazy = _packed(rng.random((len(self._clocks), RUNS)) < 0.4 * (len(self._clocks) > 1))
        restless = _packed(rng.random(RUNS) < 0.15)
        resets, asserted = list(self._resets), _packed(np.outer(list(self._resets.values()), np.ones(RUNS)) > 0)
        value = np.zeros((self.width, WORDS), np.uint64)
        stay = max(7, cycles.bit_length() - 1)  # a frozen port changes once or twice in a run
        for start in range(0, cycles, _CHUNK):
            size = (_CHUNK, self.width)
            fresh = (self._rare(1, size) & even | (self._rare(3, size) & ~strict ^ ones) & ~even) & allowed
            by_port = (_CHUNK, len(self._sizes))
            changes = (self._rare(3, by_port)[:, ports] | ~slow) & (self._rare(stay, by_port)[:, ports] | ~frozen)
            data = np.empty_like(fresh)
            for cycle in range(_CHUNK):
                value = data[cycle] = value ^ (value ^ fresh[cycle]) & (changes[cycle] if start + cycle else ~value)
            resetting = self._rare(5, (_CHUNK, len(resets))) & restless
            ticks = self._rare(2, (_CHUNK, len(self._clocks))) | ~lazy
            if not start and not is_reset:
                resetting[:_RESET_CYCLES] = ticks[:_RESET_CYCLES] = ~np.uint64(0)
            data[:, resets] = ~(resetting ^ asserted)
            data[:, self._clocks] = ticks
            steps = np.repeat(data, _STEPS, axis=0)
            steps[::_STEPS, self._clocks] = 0
            yield steps

    def _rare(self, halvings: int, shape: tuple[int, int]) -> Lanes:
        return np.bitwise_and.reduce(self._rng.integers(1 << 64, size=(halvings, *shape, WORDS), dtype=np.uint64))


class Runs:
    def __init__(self, first: NDArray[np.int32], chunks: list[Lanes]) -> None:
        self._first, self._chunks = first, chunks
        self.reached: list[int] = np.flatnonzero((first >= 0).any(axis=1)).tolist()

    def cover(self) -> Iterator[tuple[Trace, list[int]]]:
        """Few runs that hit all that was reached, each cut after its last new hit, with the outputs that it is for."""
        left = np.array(self.reached, np.int64)
        while len(left):
            run = int((self._first[left] >= 0).sum(axis=0).argmax())
            steps = self._first[left, run]
            bits = np.concatenate(
                [chunk[:, :, run // 64] >> np.uint64(run % 64) & np.uint64(1) for chunk in self._chunks]
            )
            yield bits[: steps.max() + 1].astype(np.uint8), left[steps >= 0].tolist()
            left = left[steps < 0]


def _packed(flags: NDArray[np.bool_] | NDArray[np.uint8]) -> Lanes:
    return np.ascontiguousarray(np.packbits(flags, axis=-1, bitorder="little")).view(np.uint64)
