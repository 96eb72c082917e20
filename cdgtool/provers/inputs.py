"""The design's inputs: cutting them from the bench, telling clocks and resets, and holding those that never moved."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from cdgtool.provers.aig import FLOP, INPUT, WIRE, Word
from cdgtool.provers.contract import Held
from cdgtool.provers.model import Model
from cdgtool.provers.tree import walk

_CLOCK = re.compile(r"(clk|clock|ck)\d*(_?i|_in)?$", re.I)
_RESET = re.compile(r"rst|reset|(^|_)por(_|$)", re.I)
_ACTIVE_LOW = re.compile(r"(rst|reset|_)[nlb](i|_i|_in)?$|(^|_)n_?(rst|reset)", re.I)


class Still(NamedTuple):
    """What the toggle counts say of a bit that never fell."""

    name: str
    rose: bool
    always: bool  # it rose in every simulation


@dataclass(eq=False)
class Port:
    path: str
    variable: str
    bits: Word  # free inputs of the model
    values: Word = field(default_factory=list)  # what the design sees: those, unless they are held
    clocks: set[int] = field(default_factory=set)
    resets: dict[int, int] = field(default_factory=dict)  # with the value that resets
    held: Held | None = None
    fixed: dict[int, int] = field(default_factory=dict)  # held bits, with their values
    rising: list[int] = field(default_factory=list)  # held bits that may stay low at first, but never fall
    switch: int = 0  # an input of the model that turns the holding on


def cut_inputs(model: Model, deposited: set[str], still: Mapping[int, Still]) -> list[Port]:
    """`still` is by wire. `deposited` are variables that only Python or C++ drives."""
    tree, aig = model.tree, model.aig
    variables = sorted({one for one in (*_inputs(model), *deposited) if model.size(one)}, key=tree.path)
    ports = [Port(tree.path(one), one, [aig.leaf(INPUT) for _ in model.wires(one)]) for one in variables]
    own = {wire >> 1: (port, bit) for port in ports for bit, wire in enumerate(model.wires(port.variable))}
    chains = {node: list(_aliases(model, 2 * node)) for node in own}
    model.cuts.update((node, port.bits[bit]) for node, (port, bit) in own.items())
    _find_clocks_and_resets(model, own)
    claimed = set(own)
    for port in ports:
        nodes = [wire >> 1 for wire in model.wires(port.variable)]
        ties = {} if port.variable in deposited else {n: chains[n][-1] for n in nodes if chains[n][-1] < 2}
        _hold(model, port, [still.get(node) for node in nodes], [ties.get(node) for node in nodes])
        for node, value in zip(nodes, port.values, strict=True):
            model.cuts[node] = value
            # The bench's own names for the input follow it, so that a covergroup sees what the design sees.
            for alias in chains[node][1:]:
                if alias < 2 or alias >> 1 in claimed:
                    break
                claimed.add(alias >> 1)
                model.cuts[alias >> 1] = value ^ alias & 1
    return ports


def _inputs(model: Model) -> Iterator[str]:
    """Input ports, and whatever else the design reads and does not drive, such as an interface's signals."""
    tree, processes = model.tree, model.processes
    for scope in tree.scopes:
        if scope["name"] in processes.instances and tree.at[scope["modp"]]["type"] != "CLASS":
            variables = (node["addr"] for node in scope.get("varsp", ()))
            yield from (one for one in variables if tree.declaration(one)["direction"] in ("INPUT", "INOUT"))
    for variable in {one for process in processes.all if process.in_design for one in process.reads}:
        in_module = tree.at[tree.scope_of(variable)["modp"]]["type"] in ("MODULE", "IFACE")
        if in_module and not model.inside(variable) and not tree.declaration(variable).get("isParam"):
            yield variable


def _aliases(model: Model, bit: int) -> Iterator[int]:
    """An input's wire, the bench's wires that it copies, and last the constant that they come from, if they do."""
    seen = set()
    while bit not in seen:
        seen.add(bit)
        yield bit
        if bit < 2:
            return
        bit = model.own_driver(bit >> 1) ^ bit & 1
        if bit > 1 and ((variable := model.variable_of(bit >> 1)) is None or model.inside(variable)):
            return


def _find_clocks_and_resets(model: Model, own: Mapping[int, tuple[Port, int]]) -> None:
    """This steers random stimulus, and keeps a reset from being held off. No proof of `unreachable` rests on it."""
    for process in model.processes.all:
        if process.kind != "clocked" or not process.in_design:
            continue
        body = {part.get("varScopep") for node in process.node.get("stmtsp", ()) for part in walk(node)}
        for item in process.senses:
            is_reset = len(process.senses) > 1 and item["sensp"][0].get("varScopep") in body
            sensed = model.source(model.sensed(item))
            for literal in _gated(model, sensed ^ (item["edgeType"] == "NEG") if is_reset else sensed):
                if literal >> 1 not in own:
                    continue
                port, bit = own[literal >> 1]
                if is_reset and literal >> 1 == sensed >> 1:
                    port.resets[bit] = literal & 1 ^ 1
                elif not is_reset and (literal >> 1 == sensed >> 1 or _CLOCK.search(port.path)):
                    port.clocks.add(bit)
    for port, bit in own.values():
        name = port.path.rpartition(".")[2]
        if len(port.bits) == 1 and _RESET.search(name):
            port.resets.setdefault(bit, int(not _ACTIVE_LOW.search(name)))
        port.clocks -= port.resets.keys()


def _gated(model: Model, bit: int, depth: int = 6) -> Iterator[int]:
    """The cut wires that reach a clock through a few gates."""
    bit = model.source(bit)
    if bit >> 1 in model.cuts:
        yield bit
        return
    node = (model.own_driver(bit >> 1) if model.aig.left[bit >> 1] == WIRE else bit) >> 1
    if model.aig.left[node] >= 0 and depth:
        for operand in (model.aig.left[node], model.aig.right[node]):
            yield from _gated(model, operand, depth - 1)


def _hold(model: Model, port: Port, still: list[Still | None], ties: list[int | None]) -> None:
    aig, name = model.aig, port.path.rpartition(".")[2]
    port.values, port.switch = list(port.bits), aig.leaf(INPUT)
    names: tuple[list[str], list[str]] = [], []
    for bit, (seen, tie) in enumerate(zip(still, ties, strict=True)):
        if tie is not None:
            value = tie
        elif seen is not None:
            value = seen.rose
        else:
            continue
        names[value].append(seen.name if seen else f"{name}[{bit}]" if len(port.bits) > 1 else name)
        if tie is None and seen and seen.rose and (bit in port.resets or not seen.always):
            port.rising.append(bit)
            risen = aig.leaf(FLOP)
            port.values[bit] = aig.right[risen >> 1] = aig.or_(port.bits[bit], aig.and_(port.switch, risen))
        else:
            port.fixed[bit] = int(value)
            port.values[bit] = aig.mux(port.switch, int(value), port.bits[bit])
    if count := sum(map(len, names)):
        tied = count == sum(tie is not None for tie in ties)
        port.held = Held(port.path, tuple(names[0]), tuple(names[1]), count == len(port.bits), bool(port.rising), tied)
