"""The author's constraints, one by one, and the calls of `randomize()`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.places import Unit
from cdgtool.discovery.systemverilog.symbols import Class, Symbols, Variable, spelling
from cdgtool.discovery.systemverilog.syntax import Node, Token, kind

Guards = tuple[tuple[Node, bool], ...]  # each condition, and whether it must hold


@dataclass(eq=False)
class Clause:
    """One constraint with no `if`, `->` or `&&` left in it."""

    unit: Unit
    item: Node  # what the author ended with a semicolon
    expression: Node
    guards: Guards
    block: str = ""

    @property
    def is_soft(self) -> bool:
        return kind(self.item) == "ExpressionConstraint" and bool(self.item.soft)

    @property
    def place(self) -> str:
        return self.unit.shown(self.item.getFirstToken()).place

    @property
    def block_text(self) -> str:
        """The name of its block, as code."""
        block = syntax.enclosing(self.item, "ConstraintDeclaration")
        return "" if block is None else spelling(block.name.getLastToken())

    @cached_property
    def loops(self) -> list[Node]:
        """Each `foreach` around it, the outermost first."""
        return [one for one in syntax.ancestors(self.item) if kind(one) == "LoopConstraint"][::-1]

    @cached_property
    def counters(self) -> list[Node]:
        """The variables of those loops."""
        every = (one for loop in self.loops for one in syntax.nodes(loop.loopList.loopVariables))
        return [one for one in every if syntax.last_name(one)]

    def varies(self, node: Node) -> bool:
        """Whether an expression differs between the rounds of the loops."""
        words = {syntax.last_name(one) for one in self.counters}
        return any(syntax.last_name(name) in words for name in syntax.references(node))

    @cached_property
    def references(self) -> list[Node]:
        arrays = (one.loopList.arrayName for one in self.loops)
        parts = (self.expression, *(guard for guard, _ in self.guards), *arrays)
        return [name for part in parts for name in syntax.references(part)]

    @cached_property
    def names(self) -> set[str]:
        return {syntax.last_name(part) for name in self.references for part in path(name)}

    def values_of(self, name: str) -> Iterator[list[Node]]:
        """The way to each use of a variable's value. An array's size is not its value, nor is a loop over it."""
        for reference in self.references:
            steps = path(reference)
            for depth, step in enumerate(steps, 1):
                rest = [syntax.last_name(one) for one in steps[depth:]]
                if syntax.last_name(step) == name and rest != ["size"] and kind(reference.parent) != "ForeachLoopList":
                    yield steps[:depth]


def clauses(unit: Unit, item: Node, block: str = "", guards: Guards = ()) -> Iterator[Clause]:
    name = kind(item)
    if name == "ConstraintBlock":
        for one in item.items:
            yield from clauses(unit, one, block, guards)
    elif name == "ImplicationConstraint":
        yield from clauses(unit, item.constraints, block, (*guards, (item.left, True)))
    elif name == "ConditionalConstraint":
        yield from clauses(unit, item.constraints, block, (*guards, (item.condition, True)))
        if item.elseClause is not None:
            yield from clauses(unit, item.elseClause.constraints, block, (*guards, (item.condition, False)))
    elif name == "LoopConstraint":
        yield from clauses(unit, item.constraints, block, guards)
    elif name == "ExpressionConstraint":
        yield from (Clause(unit, item, part, under, block) for part, under in _conjuncts(item.expr, guards))
    else:
        yield Clause(unit, item, item, guards, block)


def _conjuncts(expression: Node, guards: Guards) -> Iterator[tuple[Node, Guards]]:
    expression = syntax.bare(expression)
    if kind(expression) == "LogicalAndExpression":
        yield from _conjuncts(expression.left, guards)
        yield from _conjuncts(expression.right, guards)
    elif kind(expression) == "LogicalImplicationExpression":
        yield from _conjuncts(expression.right, (*guards, (expression.left, True)))
    else:
        yield expression, guards


def path(name: Node) -> list[Node]:
    """`a`, `a.b` and `a.b.c` for `a.b.c`. A leading `this` or `super` is not a step of its own."""
    holder = syntax.owner(name)
    if holder is None or kind(holder) in ("ThisHandle", "SuperHandle"):
        return [name]
    return [*path(holder), name]


def code_of(node: Node) -> str:
    """An expression as code, with macros expanded."""
    return syntax.joined(map(spelling, syntax.tokens(node)))


def linked(names: set[str], among: Iterable[Clause], variables: set[str]) -> set[str]:
    """The variables whose values may depend on those named, through any chain of constraints."""
    groups, reached = [clause.names & variables for clause in among], set(names)
    while joined := [group for group in groups if group & reached and not group <= reached]:
        reached.update(*joined)
    return reached


@dataclass(eq=False)
class Call:
    """A call of `randomize()`: on an object, or with `is_scope` on the variables that are its arguments."""

    unit: Unit
    token: Token  # the word `randomize`
    node: Node  # the whole expression, with its `with` block
    is_scope: bool
    receiver: Class | None
    handle: str
    arguments: list[Node]
    block: Node | None
    clauses: list[Clause] = field(default_factory=list)

    @property
    def is_restricted(self) -> bool:
        """`with (a, b) {...}` looks for no other name in the object."""
        return self.block is not None and self.node.args is not None

    @property
    def place(self) -> str:
        return self.unit.shown(self.token).place

    def variable(self, name: Node, symbols: Symbols) -> Variable | None:
        return symbols.variable(name, self.receiver)

    def is_sure_of(self, name: Node) -> bool:
        """Whether `variable` can tell what a name in the block means: it may be a member that is not known."""
        head = path(name)[0]
        if self.is_scope or (kind(head) == "ScopedName" and kind(head.left) == "LocalScope"):
            return True
        return bool(self.receiver and (not self.receiver.is_open or self.receiver.field(syntax.last_name(head))))


def call_of(unit: Unit, method: Node, symbols: Symbols) -> Call:
    """`method` is the whole name, such as `a.b.randomize`."""
    node = method.parent if kind(method.parent) == "InvocationExpression" and method.parent.left is method else method
    arguments, block = syntax.arguments(node), None
    if kind(node.parent) == "ArrayOrRandomizeMethodExpression":
        node, block = node.parent, node.parent.constraints
    holder, around = syntax.owner(method), symbols.class_around(method)
    if holder is not None:
        is_scope, receiver = False, symbols.class_of(holder)
    elif kind(method) == "ScopedName":
        is_scope = syntax.last_name(method.left) == "std"
        receiver = None if is_scope else around
    else:
        is_scope, receiver = around is None, around
    handle = "this" if holder is None or kind(holder) in ("ThisHandle", "SuperHandle") else syntax.last_name(holder)
    found = [] if block is None else list(clauses(unit, block))
    return Call(unit, method.getLastToken(), node, is_scope, receiver, handle, arguments, block, found)


def method_uses(units: Iterable[Unit], methods: Collection[str]) -> dict[str, list[tuple[Unit, Node]]]:
    """The whole name in each use of these methods, whether on a handle, on the result of a call, or on nothing."""
    uses: dict[str, list[tuple[Unit, Node]]] = {method: [] for method in methods}
    may_use = re.compile("|".join([*methods, "`uvm_"])).search  # it saves looking at every name in a design's files
    for unit in units:
        if not any(may_use(unit.library.sources[file].code) for file in unit.paths):
            continue
        found = syntax.collect(unit.members(), ["IdentifierName", "MemberAccessExpression"])
        for name in (*found["IdentifierName"], *found["MemberAccessExpression"]):
            if (word := name.getLastToken().valueText) in uses:
                whole = name.parent if kind(name.parent) == "ScopedName" and name.parent.right is name else name
                if kind(whole.parent) != "FunctionPrototype":
                    uses[word].append((unit, whole))
    return uses
