"""Derive the legal events by visiting every state of the pipeline.

Register numbers matter only through who waits for whom, and an instruction that waits for several others issues when
the last of them retires. So it is enough to give every instruction in flight a target of its own, and to let each new
one read the target of one older instruction, or of none.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from northstar_sim import DISPATCH_WIDTH, KINDS, pipeline
from northstar_sim.pipeline import FETCH, NO_PLACE, NOP, STAGE, Pipes

NEW_TARGET, UNWRITTEN = 6, 7  # registers 0 to 5 are the targets of the six stages
NEWEST = 3  # above the position of every instruction in a renamed state

# The pipes, and the kind of an instruction that found no place and so comes first, or NOP if any may come.
State = tuple[bytes, int]


def legal_samples() -> NDArray[np.uint8]:
    """Every sample that some program shows in some cycle, ascending."""
    samples: set[bytes] = set()
    seen: set[State] = set()
    frontier = {(pipeline.empty_pipes().tobytes(), NOP)}
    while frontier:
        seen |= frontier
        for _ in range(DISPATCH_WIDTH):
            frontier = {after for state in frontier for after in _dispatches(state)}
        samples.update(_sample(state) for state in frontier)
        frontier = {_advanced(state) for state in frontier} - seen
    return np.array([list(sample) for sample in sorted(samples)], np.uint8)


def _dispatches(state: State) -> Iterator[State]:
    """All that one dispatch slot can lead to."""
    packed, held = state
    pipes = _unpacked(packed)
    sources = [UNWRITTEN, *np.flatnonzero(pipes["kind"])]
    for kind in [held] if held != NOP else range(len(KINDS)):
        if kind == NOP or pipeline.place_for(pipes, kind) == NO_PLACE:
            yield packed, kind
            continue
        for source, cr in product(sources, range(2)):
            after = _unpacked(packed)
            pipeline.dispatch(after, np.array([kind, source, NEW_TARGET, cr], np.uint8), NEWEST)
            yield _renamed(after), NOP


def _advanced(state: State) -> State:
    """The next cycle, up to its dispatch."""
    pipes = _unpacked(state[0])
    pipeline.retire(pipes)
    pipeline.issue(pipes)
    pipeline.hand_over(pipes)
    return _renamed(pipes), state[1]


def _sample(state: State) -> bytes:
    seen = np.empty(pipeline.SAMPLE_WIDTH, np.uint8)
    pipeline.sample(_unpacked(state[0]), seen)
    return seen.tobytes()


def _unpacked(packed: bytes) -> Pipes:
    return np.ndarray((2, 3), STAGE, bytearray(packed))


def _renamed(pipes: Pipes) -> bytes:
    """One spelling for states that behave alike: a target is named after its stage, and only stage 0 has an order."""
    stages = pipes.ravel().tolist()
    writers = {target: slot for slot, (kind, _, target, *_) in enumerate(stages) if kind != NOP}
    for slot, (kind, source, _, cr, cycles_left, stall, position) in enumerate(stages):
        if kind == NOP:
            continue
        if slot % 3 == FETCH:
            other_kind, *_, other_position = stages[3 - slot]
            rank = 1 + (other_kind != NOP and other_position < position)
            pipes.flat[slot] = kind, writers.get(source, UNWRITTEN), slot, cr, cycles_left, stall, rank
        else:
            pipes.flat[slot] = kind, UNWRITTEN, slot, cr, cycles_left, stall, 0
    return pipes.tobytes()


if __name__ == "__main__":
    print("\n".join("".join(map(str, sample)) for sample in legal_samples()))
