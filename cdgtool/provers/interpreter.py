"""Symbolic execution of one process: what it writes, and when it reaches each counter.

Whatever is not understood yields free bits, so that the model can do all that the simulation can.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeVar

from cdgtool.provers.aig import Aig, Word, number, resized
from cdgtool.provers.expressions import BINARY, UNARY, literal_bits
from cdgtool.provers.processes import written_by
from cdgtool.provers.tree import Node, NotUnderstood, Tree, span, text_of, walk

# What a process knows of a variable: its value, the value that `<=` will give it, and which bits either has written.
NOW, LATER, WRITTEN = range(3)
UNSET = -1  # a bit that the process has not written
Values = dict[tuple[str, int], Word]

_LONGEST_LOOP = 1 << 16
_LONGEST_OPEN_LOOP = 300  # rounds of a loop whose test is not constant
_SELECTS = ("SEL", "ARRAYSEL", "SLICESEL", "STRUCTSEL")
_NO_EFFECT = frozenset(("COMMENT", "VAR", "STOP", "FINISH", "FINISHFORK"))

_STRANGE = (NotUnderstood, ValueError, LookupError)  # the others: widths that differ, and a node of another shape

T = TypeVar("T")


class Surroundings(Protocol):
    tree: Tree
    aig: Aig

    def free(self, width: int, why: str) -> Word: ...
    def unset(self, width: int) -> Word: ...
    def size(self, variable: str) -> int: ...
    def is_memory(self, variable: str) -> bool: ...
    def is_shared(self, variable: str) -> bool: ...


class _Path(NamedTuple):
    taken: int
    values: Values


class _Part(NamedTuple):
    """One place that a select may mean. Bits past `size` are outside the variable."""

    condition: int
    start: int
    size: int


class Interpreter:
    """`read` gives a variable as the process finds it, and `kept` the value that it has if nothing is written."""

    def __init__(
        self, model: Surroundings, read: Callable[[str], Word], kept: Callable[[str], Word], clocked: bool = False
    ) -> None:
        self._model, self._tree, self._aig = model, model.tree, model.aig
        self._read, self._kept, self._clocked = read, kept, clocked
        self.sampling = False  # whether a sampled value is the present one
        self.taken = 1  # the condition of the path that is being followed
        self.values: Values = {}
        self.counted: dict[str, int] = defaultdict(int)
        self._exits: dict[str, list[_Path]] = {}  # paths that left a block or a loop early
        self._loops: list[str] = []

    def run(self, statements: Iterable[Node]) -> None:
        for node in statements:
            if not self.taken:
                return
            before = _Path(self.taken, self.values)
            try:
                self.statement(node)
            except _STRANGE as error:
                self.taken, self.values = before
                self._skip(node, error)

    def statement(self, node: Node) -> None:
        kind, aig = node["type"], self._aig
        if kind in ("ASSIGN", "ASSIGNW", "ASSIGNDLY"):
            space = LATER if kind == "ASSIGNDLY" and self._clocked else NOW
            self._store(node["lhsp"][0], self.value(node["rhsp"][0]), space)
        elif kind == "COVERINC":
            self.count(node["declp"])
        elif kind == "IF":
            then, otherwise = node.get("thensp", ()), node.get("elsesp", ())
            self._branch(self.truth(node["condp"][0]), lambda: self.run(then), lambda: self.run(otherwise))
        elif kind == "BEGIN":
            self.run(node.get("stmtsp", ()))
        elif kind in ("JUMPBLOCK", "LOOP"):
            self._block(node)
        elif kind == "JUMPGO":
            self._exits[node["blockp"]].append(_Path(self.taken, self.values))
            self.taken = 0
        elif kind == "LOOPTEST":
            stays = self.truth(node["condp"][0])
            if leaves := aig.and_(self.taken, stays ^ 1):
                self._exits[self._loops[-1]].append(_Path(leaves, dict(self.values)))
            self.taken = aig.and_(self.taken, stays)
        elif kind not in _NO_EFFECT:
            raise NotUnderstood(kind)

    def count(self, counter: str) -> None:
        self.counted[counter] = self._aig.or_(self.counted[counter], self.taken)

    def _skip(self, node: Node, error: Exception) -> None:
        """Let a construct do anything that it might: write its variables, count, and jump."""
        why = self._why(node, error)
        parts = list(walk(node))
        late = {v for part in parts if part["type"] == "ASSIGNDLY" for v in written_by(self._tree, part)}
        for variable in dict.fromkeys(written_by(self._tree, node)):
            if size := self._model.size(variable):
                for space in (LATER, NOW) if self._clocked and variable in late else (NOW,):
                    self.values[variable, space] = self._model.free(size, why)
                self.values[variable, WRITTEN] = [1] * size
        inner = {part["addr"] for part in parts}
        for part in parts:
            if part["type"] == "COVERINC" or (part["type"] == "JUMPGO" and part["blockp"] not in inner):
                self._branch(self._model.free(1, why)[0], lambda: self.statement(part), lambda: None)  # noqa: B023

    def _why(self, node: Node, error: Exception) -> str:
        return f"{error if isinstance(error, NotUnderstood) else node['type']} at {self._tree.short_place(node)}"

    def _block(self, node: Node) -> None:
        entered, outer = self.taken, sum(map(len, self._exits.values()))
        exits = self._exits[node["addr"]] = []
        try:
            if node["type"] == "LOOP":
                self._loop(node)
            else:
                self.run(node.get("stmtsp", ()))
        finally:
            del self._exits[node["addr"]]
        for path in reversed(exits):
            self._join(path.taken, path, _Path(self.taken, self.values))
        if outer == sum(map(len, self._exits.values())):
            self.taken = entered

    def _loop(self, node: Node) -> None:
        self._loops.append(node["addr"])
        try:
            for _ in range(_LONGEST_LOOP):
                self.run([*node.get("stmtsp", ()), *node.get("contsp", ())])
                if not self.taken:
                    return
                if len(self._exits[node["addr"]]) > _LONGEST_OPEN_LOOP:
                    break
            raise NotUnderstood("a loop with no fixed end")
        finally:
            self._loops.pop()

    def _branch(self, condition: int, then: Callable[[], T], otherwise: Callable[[], T]) -> tuple[T, T]:
        if condition < 2:
            result = then() if condition else otherwise()
            return result, result
        entered, values = self.taken, self.values
        starts = self._aig.and_(entered, condition), self._aig.and_(entered, condition ^ 1)
        self.taken, self.values = starts[0], dict(values)
        first, one = then(), _Path(self.taken, self.values)
        self.taken, self.values = starts[1], dict(values)
        second, other = otherwise(), _Path(self.taken, self.values)
        self._join(condition, one, other)
        if (one.taken, other.taken) == starts:
            self.taken = entered
        return first, second

    def _join(self, select: int, one: _Path, other: _Path) -> None:
        if not one.taken or not other.taken:
            self.taken, values = one if one.taken else other
            self.values = dict(values)
            return
        self.taken = self._aig.or_(one.taken, other.taken)
        self.values = other.values | one.values
        for key in self.values:
            first, second = one.values.get(key), other.values.get(key)
            if first is not second:
                unset = [UNSET] * len(self.values[key])
                self.values[key] = self._either(key, select, first or unset, second or unset)

    def _either(self, key: tuple[str, int], select: int, one: Word, other: Word, start: int = 0) -> Word:
        kept = [0] * (start + len(one)) if key[1] == WRITTEN else self._kept(key[0])
        mux = self._aig.mux
        return [
            a if a == b else mux(select, kept[bit] if a < 0 else a, kept[bit] if b < 0 else b)
            for bit, (a, b) in enumerate(zip(one, other, strict=True), start)
        ]

    def _store(self, target: Node, bits: Word, space: int) -> None:
        if len(bits) != self._tree.width(target):
            raise NotUnderstood("an assignment between unlike types")
        if target["type"] == "CONCAT":
            low = self._tree.width(target["rhsp"][0])
            self._store(target["rhsp"][0], bits[:low], space)
            self._store(target["lhsp"][0], bits[low:], space)
            return
        base, parts = self._locate(target)
        if base["type"] != "VARREF":
            raise NotUnderstood(base["type"])
        variable = base["varScopep"]
        if len(bits) > self._model.size(variable):
            raise NotUnderstood("an assignment to a whole memory")
        if self._model.is_memory(variable):
            self._remember(variable, parts, bits, space)
        else:
            self._write((variable, space), parts, bits)
        if self._model.is_shared(variable):
            self._write((variable, WRITTEN), parts, [1] * len(bits))

    def _write(self, key: tuple[str, int], parts: list[_Part], bits: Word) -> None:
        value = list(self.values.get(key) or [UNSET] * self._model.size(key[0]))
        for condition, start, size in parts:
            new, old = bits[:size], value[start : start + size]
            value[start : start + size] = new if condition == 1 else self._either(key, condition, new, old, start)
        self.values[key] = value

    def _remember(self, variable: str, parts: list[_Part], bits: Word, space: int) -> None:
        """A large memory is one word, which says of each column whether it may hold a 1."""
        value = list(self.values.get((variable, space)) or self._kept(variable))
        for condition, start, size in parts:
            for place, bit in enumerate(bits[:size], start):
                value[place] = self._aig.or_(value[place], self._aig.and_(condition, bit))
        self.values[variable, space] = value

    def _locate(self, node: Node) -> tuple[Node, list[_Part]]:
        """What a chain of selects selects from, and where. An unpacked array starts with its leftmost element."""
        tree, kind, width = self._tree, node["type"], self._tree.width(node)
        if kind not in _SELECTS:
            return node, [_Part(1, 0, width)]
        source = node["fromp"][0]
        base, outer = self._locate(source)
        total = tree.width(source)
        if kind == "STRUCTSEL":
            members = tree.type_of(source)["membersp"]
            before = [member["name"] for member in members].index(node["name"])
            starts = [(sum(map(tree.width, members[:before])), 1)]
        elif kind == "SEL":
            starts = self._decode(node["lsbp"][0], total)
        elif kind == "ARRAYSEL" and base["type"] == "VARREF" and self._model.is_memory(base["varScopep"]):
            self.value(node["bitp"][0])
            starts = [(0, 1)]
        else:
            dtype = tree.type_of(source)
            left, right = span(dtype["declRange"])
            element = tree.width(dtype)
            indexes = self._decode(node["bitp" if kind == "ARRAYSEL" else "rhsp"][0], total // element)
            starts = [(i * element if left <= right else total - width - i * element, met) for i, met in indexes]
        return base, [
            _Part(both, part.start + start, min(width, part.size - start))
            for part in outer
            for start, met in starts
            if 0 <= start < part.size and (both := self._aig.and_(part.condition, met))
        ]

    def _decode(self, index: Node, limit: int) -> list[tuple[int, int]]:
        """Verilator has put a guard around each select whose index may be out of range."""
        bits = self.value(index)
        value = number(bits)
        return self._aig.decode(bits, limit) if value is None else [(value, 1)]

    def _load(self, node: Node) -> Word:
        aig, width = self._aig, self._tree.width(node)
        base, parts = self._locate(node)
        variable = base["varScopep"] if base["type"] == "VARREF" else None
        source = self._read(variable) if variable else self.value(base)
        if variable and width > len(source) and self._model.is_memory(variable):
            raise NotUnderstood("a read of a whole memory")
        own = self.values.get((variable, NOW)) if variable else None
        result = [0] * width
        for condition, start, size in parts or [_Part(1, 0, 0)]:
            bits = source[start : start + size]
            if own:
                bits = [old if new < 0 else new for old, new in zip(bits, own[start : start + size], strict=True)]
            if size < width:
                bits = bits + self._model.free(width - size, self._why(node, NotUnderstood("a select out of range")))
            result = (
                bits
                if condition == 1
                else [aig.or_(x, aig.and_(condition, y)) for x, y in zip(result, bits, strict=True)]
            )
        if variable and self._model.is_memory(variable):
            erased = self._model.free(width, f"the large memory {base['name']}")
            return [aig.and_(bit, gone ^ 1) for bit, gone in zip(result, erased, strict=True)]
        return result

    def truth(self, node: Node) -> int:
        return self._aig.any(self.value(node))

    def value(self, node: Node) -> Word:
        width, before = self._tree.width(node), _Path(self.taken, self.values)
        try:
            bits = self._compute(node, width)
            if len(bits) != width:
                raise NotUnderstood(node["type"])
            return bits
        except _STRANGE as error:
            self.taken, self.values = before
            self._skip(node, error)
            return self._model.free(width, self._why(node, error))

    def _compute(self, node: Node, width: int) -> Word:
        kind, aig = node["type"], self._aig
        if kind == "VARREF" or kind in _SELECTS:
            return self._load(node)
        if kind == "CONST":
            bits = literal_bits(node["name"])
            return resized([self._model.free(1, "an x or z value")[0] if bit is None else bit for bit in bits], width)
        if kind in BINARY:
            return BINARY[kind](aig, self.value(node["lhsp"][0]), self.value(node["rhsp"][0]), width)
        if kind in UNARY:
            return UNARY[kind](aig, self.value(node["lhsp"][0]), width)
        if kind == "COND":
            select, then, otherwise = self.truth(node["condp"][0]), node["thenp"][0], node["elsep"][0]
            return aig.choose(select, *self._branch(select, lambda: self.value(then), lambda: self.value(otherwise)))
        if kind in ("LOGAND", "LOGOR", "LOGIF"):
            goes_on = self.truth(node["lhsp"][0]) ^ (kind == "LOGOR")
            short = int(kind != "LOGAND")
            return [aig.mux(goes_on, *self._branch(goes_on, lambda: self.truth(node["rhsp"][0]), lambda: short))]
        if kind == "REPLICATE":
            part = self.value(node["srcp"][0])
            return part * (width // len(part))
        if kind == "EXPRSTMT":
            self.run(node.get("stmtsp", ()))
            return self.value(node["resultp"][0])
        if kind == "INITARRAY":
            return self._array(node)
        if kind == "CONSPACKUORSTRUCT" and not self._tree.type_of(node).get("packed"):
            given = {member["dtypep"]: member["rhsp"][0] for member in node["membersp"]}
            members = [member["addr"] for member in self._tree.type_of(node)["membersp"]]
            if given.keys() == set(members):
                return [bit for member in members for bit in self.value(given[member])]
        if kind == "CRESET":
            return self._model.unset(width)
        if kind == "SAMPLED" and self.sampling:
            return self.value(node["exprp"][0])
        if kind == "CEXPR" and (query := text_of(node).partition("VerilatedAssertCtlQuery::")[2]):
            return resized([int("KILL" not in query)], width)  # assertions are on, and have not been killed
        if kind == "MEMBERSEL":
            instances = self._tree.copies[node["varp"]]
            if self._tree.type_of(node["fromp"][0])["type"] == "IFACEREFDTYPE" and len(instances) == 1:
                return self._read(instances[0])
            raise NotUnderstood(f"the member {node['name']}")
        raise NotUnderstood(kind)

    def _array(self, node: Node) -> Word:
        """The tree gives the indexes of six items only. A pattern's items come in order, one way or the other."""
        left, right = span(self._tree.type_of(node)["declRange"])
        count = abs(left - right) + 1
        items = {item["addr"]: item["valuep"][0] for item in node.get("initsp", ())}
        listed = {int(index): item for index, item in re.findall(r"\[(\d+)\]=(\S+)", node.get("initList", ""))}
        if len(listed) < len(items) == count and "defaultp" not in node:
            orders = dict(enumerate(items)), dict(enumerate(reversed(items)))
            listed = next((order for order in orders if listed.items() <= order.items()), listed)
        if len(listed) < (len(items) if "defaultp" in node else count):
            raise NotUnderstood("an array constant")
        elements = [items[listed[index]] if index in listed else node["defaultp"][0] for index in range(count)]
        return [bit for element in (elements if left <= right else elements[::-1]) for bit in self.value(element)]
