"""ABC's engines. An output is proved if it can never be 1; what ABC does not say plainly stays undecided."""

from __future__ import annotations

import math
import re
import shutil
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdgtool.provers.circuit import Circuit
from cdgtool.provers.tools import Tools

Trace = NDArray[np.uint8]  # by step and input

_GRACE = 2.0  # seconds for ABC to stop by itself


class Outcome(NamedTuple):
    proved: list[int]
    traces: dict[int, Trace]


Engine = Callable[[Circuit, Tools, float], Outcome]


def sweep(circuit: Circuit, tools: Tools, seconds: float, depth: int = 1) -> Circuit:
    """Merge the signals that induction shows to be always equal, so that an output may become the constant 0."""
    if not len(circuit.left):
        return circuit
    folder = tools.folder()
    _with_a_flop(circuit).write(folder / "in.aig")
    ran = tools.run([tools.abc, "-s", "-c", f"&r in.aig; &scl; &scorr -F {depth}; &w out.aig"], folder, seconds)
    swept = Circuit.read(folder / "out.aig") if ran.code == 0 and (folder / "out.aig").exists() else circuit
    shutil.rmtree(folder)
    return swept if (swept.inputs, len(swept.outputs)) == (circuit.inputs, len(circuit.outputs)) else circuit


def pdr(circuit: Circuit, tools: Tools, seconds: float) -> Outcome:
    """Property-directed reachability on all outputs. It proves none while one is undecided."""
    folder = tools.folder()
    _with_a_flop(circuit).write(folder / "in.aig")
    script = f"read in.aig; pdr -a -X trace -T {math.ceil(seconds)}"
    ran = tools.run([tools.abc, "-s", "-c", script], folder, seconds + _GRACE)
    traces = {}
    for file in folder.glob("trace*.aiw"):
        if witness := re.fullmatch(r"1\nb(\d+)\n[01]*\n([01\n]*)\.\s*", file.read_text()):
            traces[int(witness[1])] = _trace(witness[2], circuit.inputs)
    shutil.rmtree(folder)
    others = [output for output in range(len(circuit.outputs)) if output not in traces]
    summary = f"All = {len(circuit.outputs)}. Proved = {len(others)}. Disproved = {len(traces)}. Undecided = 0."
    return Outcome(others if ran.code == 0 and summary in " ".join(ran.output.split()) else [], traces)


def bmc(circuit: Circuit, tools: Tools, seconds: float) -> Outcome:
    """Bounded model checking, which finds some traces sooner and proves nothing."""
    folder, circuit = tools.folder(), _with_a_flop(circuit)
    circuit.write(folder / "in.aig")
    script = f"read in.aig; bmc3 -a -x -T {math.ceil(seconds)}; write_cex out.cex"
    ran = tools.run([tools.abc, "-s", "-c", script], folder, seconds + _GRACE)
    text = (folder / "out.cex").read_text() if ran.code == 0 and (folder / "out.cex").exists() else ""
    shutil.rmtree(folder)
    found = re.findall(r"# CEX for output (\d+)\n#\n([01]+)", text)
    return Outcome([], {int(output): _trace(bits[len(circuit.nexts) :], circuit.inputs) for output, bits in found})


def _trace(text: str, inputs: int) -> Trace:
    return (np.frombuffer(text.replace("\n", "").encode(), np.uint8) & np.uint8(1)).reshape(-1, inputs)


def _with_a_flop(circuit: Circuit) -> Circuit:
    """ABC's sequential engines refuse a circuit that has none."""
    if len(circuit.nexts):
        return circuit
    moved = (one + 2 * (one >> 1 > circuit.inputs) for one in (circuit.left, circuit.right, circuit.outputs))
    return Circuit(circuit.inputs, np.ones(1, np.int64), *moved)
