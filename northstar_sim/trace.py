"""One simulation drawn as text, a line per cycle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from northstar_sim import FIRST_SAMPLED_CYCLE, KINDS, REGISTERS, STALLS, pipeline
from northstar_sim.models import Model
from northstar_sim.pipeline import NONE, NOP, C, S
from northstar_sim.stimulus import Template, programs

STAGES = (("fetch", 24), ("execute", 16), ("write", 8))  # title and width
LEGEND = (
    "`7 Cm2 r1>r4 cr [reg]` is instruction 7 of the program. It reads r1, writes r4, uses the condition register and "
    f"stalls on `reg`.\nCycles before {FIRST_SAMPLED_CYCLE} are not sampled."
)


def trace_lines(template: Template, seed: int, cycles: int, model: Model | None = None) -> Iterator[str]:
    """With a `model`, each sampled cycle ends with its event."""
    program = programs(template, [seed])
    samples = pipeline.run(program)[0]
    titles = [[f"{pipe}{stage} {title}" for stage, (title, _) in enumerate(STAGES)] for pipe in "SC"]
    yield _line("cycle", titles, "event" if model else "")
    for cycle, pipes in enumerate(pipeline.snapshots(program[0])[:cycles]):
        cells = [[_cell(pipes[pipe, stage], stage) for stage in range(len(STAGES))] for pipe in (S, C)]
        event = model.names[model.events(samples[cycle])] if model and cycle >= FIRST_SAMPLED_CYCLE else ""
        yield _line(str(cycle), cells, event)


def _cell(held: np.void, stage: int) -> str:
    if held["kind"] == NOP:
        return "."
    text = f"{held['position']} {KINDS[held['kind']]}"
    if stage == pipeline.WRITE_BACK:
        return text
    text += f" {REGISTERS[held['source']]}>{REGISTERS[held['target']]}" + (" cr" if held["cr"] else "")
    return text if held["stall"] == NONE else f"{text} [{STALLS[held['stall']]}]"


def _line(cycle: str, pipes: list[list[str]], event: str) -> str:
    drawn = [" ".join(cell.ljust(width) for cell, (_, width) in zip(cells, STAGES, strict=True)) for cells in pipes]
    return " | ".join([cycle.rjust(5), *drawn, event]).rstrip(" |")
