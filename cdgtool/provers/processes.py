"""The bench's processes: the kind of each, what it reads and writes, and what can write behind the model's back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from cdgtool.provers.tools import CannotProve
from cdgtool.provers.tree import Node, Tree, walk

Kind = Literal["static", "initial", "combinational", "clocked", "opaque"]

EDGES = ("POS", "NEG", "BOTH")
_WAITS = frozenset(("DELAY", "EVENTCONTROL", "WAIT", "WAITFORK", "FORK", "CAWAIT"))
_FORCES = frozenset(("ASSIGNFORCE", "ASSIGNCONT", "RELEASE", "DEASSIGN"))
_CALLS = frozenset(("CCALL", "CMETHODCALL", "CNEW"))


@dataclass(eq=False)
class Process:
    node: Node
    scope: Node
    in_design: bool
    kind: Kind = "opaque"  # one that is not modelled
    reads: set[str] = field(default_factory=set)
    writes: set[str] = field(default_factory=set)
    delayed: set[str] = field(default_factory=set)  # written with `<=`

    @property
    def senses(self) -> list[Node]:
        return [item for events in self.node.get("sentreep", ()) for item in events.get("sensesp", ())]


def written_by(tree: Tree, node: Node) -> Iterator[str]:
    """The variables that anything in this node writes."""
    for part in walk(node):
        yield from _written(tree, part)


def _written(tree: Tree, node: Node) -> Sequence[str]:
    """A write through a virtual interface may reach every instance of the interface."""
    if node["type"] == "VARREF" and node["access"] != "RD":
        return (node["varScopep"],)
    if node["type"] == "MEMBERSEL" and base_of(node).get("access") != "RD":
        return tree.copies[node["varp"]]
    return ()


def base_of(node: Node) -> Node:
    """What a chain of selects starts from."""
    return base_of(node["fromp"][0]) if "fromp" in node else node


class Processes:
    def __init__(self, tree: Tree, instances: Sequence[str]) -> None:
        self._tree = tree
        names = {scope["name"] for scope in tree.scopes}
        if missing := [path for path in instances if path not in names]:
            raise CannotProve(f"the bench has no instance {missing[0]}: set design.instance")
        self.instances = tuple(path for path in instances if not path.startswith(tuple(f"{i}." for i in instances)))
        self._prefixes = tuple(f"{path}." for path in self.instances)
        self.all: list[Process] = []
        self.writers: dict[str, list[Process]] = defaultdict(list)
        self.counting: dict[str, list[Process]] = defaultdict(list)  # for each counter
        self.toggles: dict[str, list[Node]] = defaultdict(list)  # for each counter, what it watches in each instance
        self.called: set[str] = set()  # functions that were not inlined
        self.loose: dict[str, str] = {}  # the variables that may take any value at any time, and why
        for scope in tree.scopes:
            for node in scope.get("blocksp", ()):
                if node["type"] == "COVERTOGGLE":
                    self.toggles[node["incp"][0]["declp"]].append(node["origp"][0])
                else:
                    self._add(Process(node, scope, self.in_design(scope["name"])))

    def in_design(self, path: str) -> bool:
        return f"{path}.".startswith(self._prefixes)

    def _add(self, process: Process) -> None:
        tree, kinds, counters = self._tree, set(), set()
        for part in walk(process.node):
            kinds.add(kind := part["type"])
            process.writes.update(_written(tree, part))
            if kind == "VARREF" and part["access"] != "WR":
                process.reads.add(part["varScopep"])
            elif kind == "COVERINC":
                counters.add(part["declp"])
            elif kind == "ASSIGNDLY":
                process.delayed.update(written_by(tree, part["lhsp"][0]))
            elif kind in _FORCES:
                self.loosen(written_by(tree, part), f"a force at {tree.short_place(part)}")
            elif kind in _CALLS:
                self.called.add(part["funcp"])
        process.kind = "opaque" if kinds & _WAITS else self._kind(process)
        place = tree.short_place(process.node)
        if process.kind == "opaque":
            self.loosen(process.writes, f"the process at {place}")
        elif kinds & _CALLS:  # the function may see values halfway, and keep a reference
            self.loosen(process.writes - process.delayed, f"a call in the process at {place}")
        self.all.append(process)
        for variable in process.writes:
            self.writers[variable].append(process)
        for counter in counters:
            self.counting[counter].append(process)

    def _kind(self, process: Process) -> Kind:
        kind = process.node["type"]
        if kind in ("INITIALSTATIC", "INITIAL"):
            return "static" if kind == "INITIALSTATIC" else "initial"
        if kind != "ALWAYS":
            return "opaque"
        senses = process.senses
        edges = {item["edgeType"] for item in senses}
        if edges <= {"COMBO", "COMBO_STAR"}:
            return "combinational"
        if edges <= set(EDGES):
            return "clocked"
        # Verilator takes `always @(a or b)` for logic if the list is complete.
        whole = all(item["edgeType"] == "CHANGED" and item["sensp"][0]["type"] == "VARREF" for item in senses)
        if whole and not process.delayed:
            unlisted = process.reads - process.writes - {item["sensp"][0]["varScopep"] for item in senses}
            if all(self._tree.declaration(variable).get("isParam") for variable in unlisted):
                return "combinational"
        return "opaque"

    def loosen(self, variables: Iterable[str], why: str) -> None:
        for variable in variables:
            self.loose.setdefault(variable, why)

    def loosen_connected(self) -> None:
        """A simulator may make one net of a port and what it is connected to, so a write to either reaches both."""
        work = list(self.loose)
        while work:
            for process in self.writers.get(variable := work.pop(), ()):
                source = self._connection(process)
                if source and source not in self.loose:
                    self.loose[source] = self.loose[variable]
                    work.append(source)

    def _connection(self, process: Process) -> str | None:
        match process.node.get("stmtsp"):
            case [{"type": "ASSIGNW", "lhsp": [{"varScopep": target}], "rhsp": [{"varScopep": source}]}]:
                tree = self._tree
                has_port = any(tree.declaration(one)["direction"] != "NONE" for one in (source, target))
                return source if has_port and tree.scope_of(source) is not tree.scope_of(target) else None
        return None
