"""Bins and crosses, from the class that Verilator makes of a covergroup."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

from cdgtool.provers.aig import Word, word
from cdgtool.provers.interpreter import NOW, UNSET, Interpreter
from cdgtool.provers.model import Model
from cdgtool.provers.processes import EDGES
from cdgtool.provers.tree import Node, NotUnderstood, literal_value, text_of, walk
from coverage_models.readers.verilator.arrays import ANONYMOUS

_POINT = re.compile(r'(\w+)\.init\("([^"]*)", \d+, \d+\)')
_BINS = re.compile(r'(\w+)\.add\w+Namer\(VlCovBinKind::KIND_(\w+), (?:(\d+), )?"([^"]*)", "(.*)", (\d+), (\d+)\)')
_CROSS = re.compile(r'\{(&.*)\}; \w+\.init\("([^"]*)", \d+, __Vcx_cps, "(.*)", (\d+), (\d+)\)')
_HIT = re.compile(r"(\w+)\.incrementBin\((\d+)\);")
_BOOKKEEPING = re.compile(r"\w+\.(clearHitList|recordHit)\(\d*\);|\{ VlCoverpoint\*.*\w+\.sample\(__Vcx_cps\); \}")


class Bin(NamedTuple):
    name: str
    line: int
    column: int
    file: str


@dataclass
class Item:
    """A coverpoint, or a cross of the coverpoints in `crossed`."""

    name: str
    member: str  # of the class
    bins: list[Bin] = field(default_factory=list)  # a cross has one, for its place
    crossed: list[Item] = field(default_factory=list)


class _Sampler(Interpreter):
    """Counts the bins of each coverpoint under `member.index`."""

    def statement(self, node: Node) -> None:
        if node["type"] != "CSTMT":
            super().statement(node)
        elif hit := _HIT.fullmatch(text_of(node)):
            self.count(f"{hit[1]}.{hit[2]}")
        elif not _BOOKKEEPING.fullmatch(text_of(node)):
            self.count("")


class Covergroup:
    """One instance of the module, or the class, that declares a covergroup."""

    def __init__(self, model: Model, scope: Node) -> None:
        self._model, self._scope = model, scope
        tree, self._around = model.tree, scope
        while tree.at[self._around["modp"]]["type"] == "CLASS":
            self._around = tree.at[self._around["aboveScopep"]]
        self._is_only = len(tree.instances[self._around["modp"]]) == 1
        namesakes = tree.instances[scope["modp"]]
        self._functions = {node["name"]: node for one in namesakes for node in one.get("blocksp", ())}
        self.items: dict[str, Item] = {}
        members: dict[str, Item] = {}
        for text in map(text_of, walk(self._functions.get("new", {}))):
            if found := _POINT.fullmatch(text.rstrip(";")):
                item = members[found[1]] = Item(found[2], found[1])
            elif found := _CROSS.search(text):
                crossed = [members[member] for member in re.findall(r"&(\w+)", found[1])]
                item = Item(found[2], "", [Bin("", int(found[4]), int(found[5]), found[3])], crossed)
            elif found := _BINS.match(text):
                names = [f"{found[4]}[{index}]" for index in range(int(found[3]))] if found[3] else [found[4]]
                members[found[1]].bins += [Bin(name, int(found[6]), int(found[7]), found[5]) for name in names]
                continue
            else:
                continue
            self.items[item.name.removeprefix(ANONYMOUS)] = item

    def _read(self, variable: str) -> Word:
        """Verilator makes one `sample` for all instances of a module, which names the first one's variables."""
        model, tree = self._model, self._model.tree
        if self._is_only or tree.declaration(variable).get("isParam"):
            return model.wires(variable)
        if tree.scope_of(variable)["modp"] == self._around["modp"]:
            copies = tree.copies[tree.at[variable]["varp"]]
            return model.wires(next(one for one in copies if tree.scope_of(one) is self._around))
        why = f"{tree.declaration(variable)['name']}, in a covergroup that has several instances"
        return model.free(len(model.wires(variable)), why)

    @cached_property
    def _sampled(self) -> _Sampler:
        """Where the bench calls `sample`, the model samples in every step."""
        model, tree = self._model, self._model.tree
        function, declared = self._functions["__VnoInFunc_sample"], tree.at[self._scope["modp"]]
        sampler = _Sampler(model, cache(self._read), model.wires)
        groups = [node for node in declared["stmtsp"] if node["type"] == "COVERGROUP"]
        senses = [item for group in groups for event in group.get("eventp", ()) for item in event["sensesp"]]
        called = any(tree.at[call]["loc"] == function["loc"] for call in model.processes.called)
        if senses and self._is_only and not called and all(item["edgeType"] in EDGES for item in senses):
            sampler.taken = model.edges(senses)
        sampler.run(function.get("stmtsp", ()))
        if "" in sampler.counted:
            raise NotUnderstood("a kind of bin")
        return sampler

    def counts(self, item: Item, labels: Sequence[str], by_value: bool) -> int:
        """When a bin is hit. `by_value`: the labels are another simulator's, which name bins after their values."""
        pairs = zip(item.crossed or [item], labels, strict=True)
        return self._model.aig.all(self._bin(point, label, by_value) for point, label in pairs)

    def _bin(self, point: Item, label: str, by_value: bool) -> int:
        aig, (stem, _, index) = self._model.aig, label.removesuffix("]").partition("[")
        if not by_value or not index:
            return self._any(point, [label])
        family = [one for one in point.bins if re.fullmatch(rf"{re.escape(stem)}(\[\d+\]|_\d+)", one.name)]
        if not family or (stem != "auto" and not self._is_unsized(family[0])):
            raise NotUnderstood(f"the bin {label}")
        value, names = self._value(point)
        bounds = [names.get(text, int(text) if text.isdecimal() else -1) for text in index.split(":")]
        if not all(0 <= bound < 1 << len(value) for bound in bounds):
            raise NotUnderstood(f"the bin {label}")
        low, high = word(bounds[0], len(value)), word(bounds[-1], len(value))
        within = aig.and_(aig.less(value, low) ^ 1, aig.less(high, value) ^ 1)
        return aig.and_(within, self._any(point, [one.name for one in family]))

    def _any(self, point: Item, labels: Sequence[str]) -> int:
        counted = self._sampled.counted
        keys = [f"{point.member}.{index}" for index, one in enumerate(point.bins) if one.name in labels]
        if not keys or not self._incremented.issuperset(keys):
            raise NotUnderstood(f"the bin {labels[0]}")
        return self._model.aig.any(counted.get(key, 0) for key in keys)

    @cached_property
    def _incremented(self) -> set[str]:
        texts = map(text_of, walk(self._functions["__VnoInFunc_sample"]))
        return {f"{hit[1]}.{hit[2]}" for text in texts if (hit := _HIT.fullmatch(text))}

    def _is_unsized(self, one: Bin) -> bool:
        """`bins b[] = ...` has a bin for each value, and `bins b[4] = ...` numbers its bins."""
        lines = Path(self._model.tree.ran_in, one.file).read_text(errors="replace").split("\n")
        stem = re.escape(one.name.partition("[")[0])
        return len(lines) >= one.line and re.search(rf"\b{stem}\s*\[\s*\]\s*=\s*\{{", lines[one.line - 1]) is not None

    def _value(self, point: Item) -> tuple[Word, dict[str, int]]:
        """What a coverpoint samples, and the names of its values."""
        tree, name = self._model.tree, point.member.replace("__Vcp_", "__VcpValue_")
        for (variable, space), bits in self._sampled.values.items():
            if space == NOW and tree.declaration(variable)["name"] == name and UNSET not in bits:
                dtype = tree.at[tree.at[variable]["dtypep"]]
                while dtype["type"] == "REFDTYPE":
                    dtype = tree.at[dtype["refDTypep"]]
                return bits, {one["name"]: literal_value(one["valuep"][0]) for one in dtype.get("itemsp", ())}
        raise NotUnderstood(f"the coverpoint {point.name}")


class Covergroups:
    def __init__(self, model: Model, by_value: bool) -> None:
        self.by_value = by_value
        self._items: dict[str, list[tuple[Covergroup, Item]]] = defaultdict(list)
        for scope in model.tree.scopes:
            if model.tree.at[scope["modp"]].get("isCovergroup"):
                group = Covergroup(model, scope)
                for name, item in group.items.items():
                    self._items[name].append((group, item))

    def find(self, name: str) -> Iterator[tuple[Covergroup, Item, list[str]]]:
        """Each instance of the bin that an event's name ends in: GROUP.ITEM, and a label for each coverpoint."""
        parts = name.split(".")
        for start in range(len(parts) - 2):
            labels = parts[start + 2 :]
            for group, item in self._items.get(".".join(parts[start : start + 2]), ()):
                if len(labels) == max(len(item.crossed), 1):
                    yield group, item, labels
