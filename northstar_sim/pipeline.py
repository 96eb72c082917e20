"""The dispatch unit and the two pipes, one function per step of a cycle. docs/northstar.md gives the rules."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from northstar_sim import CYCLES, DISPATCH_WIDTH
from northstar_sim.jit import kernel

NOP, SIM, CM1, CM2, CM3 = range(5)
EXECUTE_CYCLES = np.array([0, 1, 1, 2, 3])  # by kind
NONE, REG, CR, BUSY, ORDER = range(5)  # why an instruction stalls
S, C = range(2)  # the simple pipe and the complex pipe
FETCH, EXECUTE, WRITE_BACK = range(3)  # stages 0, 1 and 2
NO_PLACE = -1
SAMPLE_WIDTH = 9

# What one stage holds. An empty stage is all zeros, and so reads as a Nop that does not stall.
STAGE = np.dtype(
    [
        ("kind", np.uint8),
        ("source", np.uint8),
        ("target", np.uint8),
        ("cr", np.uint8),
        ("cycles_left", np.uint8),
        ("stall", np.uint8),
        ("position", np.uint16),  # in the program: lower is older
    ]
)

Pipes = NDArray[np.void]  # indexed [pipe, stage]


def empty_pipes() -> Pipes:
    return np.zeros((2, 3), STAGE)


def run(programs: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """What `sample` sees in every cycle of every program."""
    samples = np.empty((len(programs), CYCLES, SAMPLE_WIDTH), np.uint8)
    _run(empty_pipes(), programs, samples)
    return samples


def snapshots(program: NDArray[np.uint8]) -> list[Pipes]:
    """The pipes at the end of every cycle of one program."""
    pipes, position, seen = empty_pipes(), 0, []
    for _ in range(CYCLES):
        position = cycle(pipes, program, position)
        seen.append(pipes.copy())
    return seen


@kernel
def _run(pipes: Pipes, programs: NDArray[np.uint8], samples: NDArray[np.uint8]) -> None:
    for simulation in range(len(programs)):
        for pipe in range(2):
            for stage in range(3):
                _clear(pipes[pipe, stage])
        position = 0
        for now in range(CYCLES):
            position = cycle(pipes, programs[simulation], position)
            sample(pipes, samples[simulation, now])


@kernel
def cycle(pipes: Pipes, program: NDArray[np.uint8], position: int) -> int:
    """One clock cycle. `position` is the next instruction to dispatch; the result is the same for the next cycle."""
    retire(pipes)
    issue(pipes)
    hand_over(pipes)
    for _ in range(DISPATCH_WIDTH):
        if not dispatch(pipes, program[position], position):
            break
        position += 1
    return position


@kernel
def retire(pipes: Pipes) -> None:
    """Write back ends, and each executing instruction spends a cycle."""
    for pipe in range(2):
        _clear(pipes[pipe, WRITE_BACK])
        executing = pipes[pipe, EXECUTE]
        if executing["kind"] != NOP:
            executing["cycles_left"] -= 1
            if executing["cycles_left"] == 0:
                _move(pipes, pipe, EXECUTE, pipe, WRITE_BACK)


@kernel
def issue(pipes: Pipes) -> None:
    """Each instruction in data fetch, the older first, starts to execute unless it stalls."""
    # A scoreboard of what older instructions hold. Issue is in order, so all that have left data fetch are older.
    targets = cr_in_use = 0
    for pipe in range(2):
        for stage in range(EXECUTE, WRITE_BACK + 1):
            older = pipes[pipe, stage]
            targets |= (older["kind"] != NOP) << older["target"]
            cr_in_use |= older["cr"]
    older_waits = False
    first = S if pipes[S, FETCH]["position"] < pipes[C, FETCH]["position"] else C
    for turn in range(2):
        pipe = first ^ turn
        waiting = pipes[pipe, FETCH]
        if waiting["kind"] == NOP:
            continue
        stall = NONE
        if targets >> waiting["source"] & 1:
            stall = REG
        elif cr_in_use & waiting["cr"]:
            stall = CR
        elif pipes[pipe, EXECUTE]["kind"] != NOP:
            stall = BUSY
        elif older_waits:
            stall = ORDER
        waiting["stall"] = stall
        targets |= 1 << waiting["target"]
        cr_in_use |= waiting["cr"]
        if stall == NONE:
            _move(pipes, pipe, FETCH, pipe, EXECUTE)
        else:
            older_waits = True


@kernel
def hand_over(pipes: Pipes) -> None:
    """A Sim that waits in the complex pipe moves to the simple one, with its stall reason."""
    if pipes[C, FETCH]["kind"] == SIM and pipes[S, FETCH]["kind"] == NOP:
        _move(pipes, C, FETCH, S, FETCH)


@kernel
def place_for(pipes: Pipes, kind: int) -> int:
    """The pipe whose data fetch stage takes a Sim or a Cm."""
    if kind == SIM and pipes[S, FETCH]["kind"] == NOP:
        return S
    return C if pipes[C, FETCH]["kind"] == NOP else NO_PLACE


@kernel
def dispatch(pipes: Pipes, instruction: NDArray[np.uint8], position: int) -> bool:
    """Dispatch one instruction, and say whether it went. A Nop vanishes."""
    kind = instruction[0]
    if kind == NOP:
        return True
    pipe = place_for(pipes, kind)
    if pipe == NO_PLACE:
        return False
    stage = pipes[pipe, FETCH]
    stage["kind"] = kind
    stage["source"] = instruction[1]
    stage["target"] = instruction[2]
    stage["cr"] = instruction[3]
    stage["cycles_left"] = EXECUTE_CYCLES[kind]
    stage["position"] = position
    return True


@kernel
def sample(pipes: Pipes, seen: NDArray[np.uint8]) -> None:
    """Write the attributes of the `pipeline` coverage model, in its order."""
    seen[0] = pipes[C, FETCH]["kind"]
    seen[1] = pipes[S, FETCH]["kind"]
    seen[2] = pipes[C, EXECUTE]["kind"]
    seen[3] = pipes[S, EXECUTE]["kind"]
    seen[4] = pipes[S, EXECUTE]["cr"]
    seen[5] = pipes[C, WRITE_BACK]["kind"]
    seen[6] = pipes[S, WRITE_BACK]["kind"]
    seen[7] = pipes[C, FETCH]["stall"]
    seen[8] = pipes[S, FETCH]["stall"]


@kernel
def _move(pipes: Pipes, from_pipe: int, from_stage: int, to_pipe: int, to_stage: int) -> None:
    pipes[to_pipe, to_stage] = pipes[from_pipe, from_stage]
    _clear(pipes[from_pipe, from_stage])


@kernel
def _clear(stage: np.void) -> None:
    stage["kind"] = stage["source"] = stage["target"] = stage["cr"] = 0
    stage["cycles_left"] = stage["stall"] = stage["position"] = 0
