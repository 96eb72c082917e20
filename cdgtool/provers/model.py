"""The bench as gates and flops, built only as far as it is asked for.

One step is one round of the simulator: logic settles, each process whose event has come runs, and its writes take
effect. Clocks and resets are plain signals whose edges are detected, so clocks may pause, interleave and be gated.
Step 0 is time zero, because counters count before reset.

Every bit of a variable is a wire, which gets its driver when it is first followed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache

from cdgtool.provers.aig import FLOP, INPUT, WIRE, Aig, Word
from cdgtool.provers.interpreter import LATER, NOW, UNSET, WRITTEN, Interpreter
from cdgtool.provers.processes import Process, Processes
from cdgtool.provers.tools import CannotProve
from cdgtool.provers.tree import Node, NotUnderstood, Tree

LARGEST_MEMORY = 1 << 13  # bits that are modelled one by one
_LARGEST_VARIABLE = 1 << 18
_MOST_NODES = 6_000_000  # which take about 2 GB
AT_TIME_ZERO = "an edge at time zero"


@dataclass
class _Bundle:
    first: int  # its first wire's node
    variable: str | None
    build: Callable[[], Word]
    drivers: Word | None = None


class Model:
    def __init__(
        self, tree: Tree, processes: Processes, random_start: bool, initial_edge: bool, check: Callable[[], None]
    ) -> None:
        """`check` raises if the work must end."""
        self._check = check
        self.tree, self.processes, self.aig = tree, processes, Aig()
        self.random_start, self._initial_edge = random_start, initial_edge
        self.reasons: dict[int, str] = {}  # for each free bit's node
        self.cuts: dict[int, int] = {}  # wires that are driven from outside, in place of their own drivers
        self.has_memory = False
        self._bundles: list[_Bundle] = []
        self.started = self.aig.leaf(FLOP, 1)
        self.wires, self._kept, self._racing = cache(self._wires), cache(self._latched), cache(self._raced)
        self.size, self.is_memory, self.inside = cache(self._size), cache(self._is_memory), cache(self._inside)
        self.is_shared, self._next = cache(self._is_shared), cache(self._next_value)
        self._run, self._fires, self._before = cache(self._execute), cache(self._event), cache(self._previous)
        self._initial = cache(self._initial_value)

    def free(self, width: int, why: str) -> Word:
        bits = [self.aig.leaf(INPUT) for _ in range(width)]
        self.reasons.update((bit >> 1, why) for bit in bits)
        return bits

    def unset(self, width: int) -> Word:
        return self.free(width, "a random initial value") if self.random_start else [0] * width

    def _size(self, variable: str) -> int:
        """0 for a variable that is not made of bits, or of too many."""
        try:
            dtype = self.tree.at[variable]
            while self.is_memory(variable) and self.tree.type_of(dtype)["type"] == "UNPACKARRAYDTYPE":
                dtype = self.tree.type_of(dtype)
            width = self.tree.width(dtype)
        except NotUnderstood:
            return 0
        return width if width <= _LARGEST_VARIABLE else 0

    def _is_memory(self, variable: str) -> bool:
        node = self.tree.at[variable]
        kinds = {process.kind for process in self.processes.writers.get(variable, ())}
        if self.tree.type_of(node)["type"] != "UNPACKARRAYDTYPE" or "clocked" not in kinds or "combinational" in kinds:
            return False
        try:
            return self.tree.width(node) > LARGEST_MEMORY
        except NotUnderstood:
            return False

    def _is_shared(self, variable: str) -> bool:
        return len(self._writers(variable, "clocked")) > 1

    def _inside(self, variable: str) -> bool:
        """Whether the variable belongs to the design, or the design drives it."""
        own = self.processes.in_design(self.tree.scope_of(variable)["name"])
        return own or any(process.in_design for process in self.processes.writers.get(variable, ()))

    def _writers(self, variable: str, kind: str) -> list[Process]:
        return [process for process in self.processes.writers.get(variable, ()) if process.kind == kind]

    def _lazy(self, variable: str, build: Callable[[], Word], named: bool = False) -> Word:
        if not (size := self.size(variable)):
            raise NotUnderstood(f"the variable {self.tree.declaration(variable)['name']}")
        self._bundles.append(_Bundle(len(self.aig.left), variable if named else None, build))
        return [self.aig.leaf(WIRE, len(self._bundles) - 1) for _ in range(size)]

    def _wires(self, variable: str) -> Word:
        if self.tree.declaration(variable).get("isParam"):
            return self._initial(variable)
        self.has_memory |= self.is_memory(variable)
        return self._lazy(variable, lambda: self._drive(variable), named=True)

    def variable_of(self, node: int) -> str | None:
        return self._bundles[self.aig.right[node]].variable if self.aig.left[node] == WIRE else None

    def own_driver(self, node: int) -> int:
        """What the source drives a wire with."""
        bundle = self._bundles[self.aig.right[node]]
        if bundle.drivers is None:
            bundle.drivers = bundle.build()
        return bundle.drivers[node - bundle.first]

    def driver(self, node: int) -> int:
        """What the model drives it with. A constant of the bench is one stimulus among others, so it is free."""
        if node not in self.cuts:
            own, variable = self.own_driver(node), self.variable_of(node)
            if own > 1 or variable is None or self.inside(variable):
                return own
            self.cuts[node] = self.free(1, f"the bench's variable {self.tree.path(variable)}")[0]
        return self.cuts[node]

    def source(self, bit: int) -> int:
        """The literal behind a chain of aliases, or the first wire in it that is cut."""
        seen = set()
        while self.aig.left[node := bit >> 1] == WIRE and node not in self.cuts and node not in seen:
            seen.add(node)
            if self.aig.left[(driver := self.own_driver(node)) >> 1] != WIRE:
                break
            bit = driver ^ bit & 1
        return bit

    def _drive(self, variable: str) -> Word:
        tree, size, declared = self.tree, self.size(variable), self.tree.declaration(variable)
        if variable in self.processes.loose:
            return self.free(size, f"{declared['name']}, written by {self.processes.loose[variable]}")
        is_state = bool(self._writers(variable, "clocked")) and declared["varType"] != "MODULETEMP"
        in_class = tree.at[tree.scope_of(variable)["modp"]]["type"].startswith("CLASS")
        if in_class or declared.get("isPrimaryIO") or (is_state and not self.inside(variable)):
            return self.free(size, f"the bench's variable {tree.path(variable)}")
        logic = [self._run(one).values.get((variable, NOW)) for one in self._writers(variable, "combinational")]
        drivers = []
        for bit, (first, following) in enumerate(zip(self._initial(variable), self._next(variable), strict=True)):
            values = {value[bit] for value in logic if value} - {UNSET}
            if len(values) + (following != UNSET) > 1:
                drivers += self.free(1, f"{declared['name']}, which has several drivers")
            elif values:
                drivers += values
            else:
                stays = self.wires(variable)[bit]
                drivers.append(first if following == UNSET and first < 2 else self._flop(first, following, stays))
        return drivers

    def _flop(self, first: int, following: int, stays: int = UNSET) -> int:
        following = stays if following == UNSET else following
        if first < 2:
            return self.aig.leaf(FLOP, following ^ first) ^ first
        return self.aig.mux(self.started, self.aig.leaf(FLOP, following), first)

    def _latched(self, variable: str) -> Word:
        """What logic leaves in a variable where it assigns none: the value of the step before."""
        return self._lazy(variable, lambda: list(map(self._flop, self._initial(variable), self.wires(variable))))

    def _raced(self, variable: str) -> Word:
        """What one clocked process may see of a variable that another writes with `=`."""

        def build() -> Word:
            late = self.free(1, f"a race on {self.tree.declaration(variable)['name']}")[0]
            pairs = zip(self._next(variable), self.wires(variable), strict=True)
            return [old if new == UNSET else self.aig.mux(late, new, old) for new, old in pairs]

        return self._lazy(variable, build)

    def _initial_value(self, variable: str) -> Word:
        size, declared = self.size(variable), self.tree.declaration(variable)
        if not size:
            raise NotUnderstood(f"the variable {declared['name']}")
        if "valuep" in declared and not self.is_memory(variable):
            value = Interpreter(self, self._at_start, self._at_start).value(declared["valuep"][0])
            value = value if len(value) == size else self.free(size, f"the initial value of {declared['name']}")
        else:
            value = self.unset(size)
        for kind in ("static", "initial"):
            given = [
                bits for one in self._writers(variable, kind) if (bits := self._run(one).values.get((variable, NOW)))
            ]
            choices = [set(column) - {UNSET} for column in zip(*given, strict=True)] or [set()] * size
            why = f"{declared['name']}, which has several initial values"
            value = [
                self.free(1, why)[0] if len(new) > 1 else min(new, default=old)
                for old, new in zip(value, choices, strict=True)
            ]
        return value

    def _at_start(self, variable: str) -> Word:
        """What an initial block finds: the order of those blocks is open, and logic has not settled."""
        if self.tree.declaration(variable).get("isParam"):
            return self.wires(variable)
        why = f"{self.tree.declaration(variable)['name']} at time zero"
        return self._lazy(variable, lambda: self.free(self.size(variable), why))

    def _left_at_start(self, variable: str) -> Word:
        writers = self._writers(variable, "static") + self._writers(variable, "initial")
        return self.unset(self.size(variable)) if len(writers) == 1 else self._at_start(variable)

    def _next_value(self, variable: str) -> Word:
        """UNSET for the bits that no clocked process writes."""
        aig, size, now = self.aig, self.size(variable), self.wires(variable)
        following, taken = [UNSET] * size, [0] * size
        name = self.tree.declaration(variable)["name"]
        for process in self._writers(variable, "clocked"):
            values, fires = self._run(process).values, self._fires(process)
            if (variable, NOW) in values and (variable, LATER) in values:
                return self.free(size, f"{name}, written with both = and <=")
            written = values.get((variable, WRITTEN)) if self.is_shared(variable) else None
            yields = self.free(1, f"a race on {name}")[0] if written else 0
            for bit, value in enumerate(values.get((variable, LATER)) or values.get((variable, NOW)) or ()):
                if value == UNSET:
                    continue
                old = now[bit] if following[bit] == UNSET else following[bit]
                if self.is_memory(variable):
                    following[bit] = aig.or_(old, aig.and_(fires, value))
                    continue
                writes = aig.and_(fires, written[bit]) if written else fires
                following[bit] = aig.mux(aig.and_(writes, aig.and_(taken[bit], yields) ^ 1), value, old)
                taken[bit] = aig.or_(taken[bit], writes)
        return following

    def _execute(self, process: Process) -> Interpreter:
        self._check()
        if len(self.aig.left) > _MOST_NODES:
            raise CannotProve("the design is too large to model: name a part of it in design.instance")

        def read(variable: str) -> Word:
            races = any(
                one is not process and variable not in one.delayed for one in self._writers(variable, "clocked")
            )
            return self._racing(variable) if races else self.wires(variable)

        if process.kind == "clocked":
            interpreter = Interpreter(self, cache(read), self.wires, clocked=True)
            # Before an edge that the design itself makes, values may have changed since they were sampled.
            interpreter.sampling = all(self.source(self.sensed(item)) >> 1 in self.cuts for item in process.senses)
        elif process.kind == "combinational":
            interpreter = Interpreter(self, self.wires, self._kept)
        else:
            interpreter = Interpreter(self, cache(self._at_start), cache(self._left_at_start))
        interpreter.run(process.node.get("stmtsp", ()))
        return interpreter

    def evaluate(self, expression: Node) -> Word:
        return Interpreter(self, self.wires, self.wires).value(expression)

    def sensed(self, item: Node) -> int:
        try:
            return self.evaluate(item["sensp"][0])[0]
        except NotUnderstood as error:
            return self.free(1, f"{error} at {self.tree.short_place(item)}")[0]

    def _event(self, process: Process) -> int:
        return self.edges(process.senses)

    def edges(self, senses: Iterable[Node]) -> int:
        aig, fires = self.aig, 0
        for item in senses:
            now = self.source(self.sensed(item))
            before = self._before(now & ~1) ^ now & 1
            rises, falls = aig.and_(now, before ^ 1), aig.and_(now ^ 1, before)
            edge = {"POS": rises, "NEG": falls}.get(item["edgeType"], aig.or_(rises, falls))
            if self._initial_edge:
                edge = aig.or_(edge, aig.and_(self.started ^ 1, self.free(1, AT_TIME_ZERO)[0]))
            for condition in item.get("condp", ()):
                edge = aig.and_(edge, Interpreter(self, self.wires, self.wires).truth(condition))
            fires = aig.or_(fires, edge)
        return fires

    def _previous(self, bit: int) -> int:
        """Whether a signal's first value is an edge depends on how the simulator has optimised it."""
        return self._flop(self.aig.xor(bit, self.free(1, AT_TIME_ZERO)[0]), bit)

    def counts(self, counter: str) -> int:
        """When a counter other than a toggle's goes up, in any instance."""
        literal = 0
        for process in self.processes.counting.get(counter, ()):
            if process.kind == "opaque":
                here = self.free(1, f"the process at {self.tree.short_place(process.node)}")[0]
            else:
                here = self._run(process).counted.get(counter, 0)
            literal = self.aig.or_(
                literal, self.aig.and_(here, self._fires(process) if process.kind == "clocked" else 1)
            )
        return literal
