"""Following a net of a SystemVerilog bench back to where its values are made.

A variable is known by its declaration, so all objects of a class and all instances of an interface count as one. That
is how a virtual interface is seen through.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from cdgtool.discovery.design.drives import MOST_STEPS, Drive, of_assignment
from cdgtool.discovery.design.elaboration import AST, SKIP, Place, quoted
from cdgtool.discovery.design.hierarchy import DRAWS, Hierarchy, Side
from cdgtool.discovery.design.wiring import Net

_OP = AST.BinaryOperator
_STEPS = (AST.UnaryOperator.Preincrement, AST.UnaryOperator.Postincrement)
_LOOPS = (AST.ForeverLoopStatement, AST.WhileLoopStatement, AST.DoWhileLoopStatement)
_COMPARISONS = (_OP.Equality, _OP.Inequality, _OP.LessThan, _OP.LessThanEqual, _OP.GreaterThan, _OP.GreaterThanEqual)

Key = Any  # the location of a declaration


class SystemVerilogDrivers:
    def __init__(self, hierarchy: Hierarchy) -> None:
        self._elaboration = hierarchy.elaboration
        self._values: dict[Key, list[Any]] = defaultdict(list)  # the expressions that each variable is given
        self._facts: dict[Key, list[Drive]] = defaultdict(list)
        design = {one.path for one in hierarchy.instances.values() if one.side is Side.DESIGN}
        classes: set[Any] = set()
        waiting = [self._elaboration.root]

        def see(node: Any) -> Any:
            if isinstance(node, AST.InstanceSymbol) and node.hierarchicalPath in design:
                return SKIP
            if isinstance(node, AST.GenerateBlockSymbol) and node.isUninstantiated:
                return SKIP
            if isinstance(node, AST.PackageSymbol) and node.name == "uvm_pkg":
                return SKIP
            if isinstance(node, AST.ContinuousAssignSymbol) and _key(getattr(node.assignment, "right", None)):
                return SKIP  # the wiring has followed it, and knows one instance from another
            if isinstance(node, AST.ClassType):
                if node in classes:
                    return SKIP
                classes.add(node)
            self._index(node)
            # A class with parameters comes to be only where it is used, which may be after its definition was passed.
            if isinstance(node, AST.VariableSymbol) and (kind := node.type.canonicalType).isClass:
                waiting.extend([kind] if not kind.hierarchicalPath.startswith("uvm_pkg::") else [])
            return None

        while waiting:
            waiting.pop().visit(see)

    def drives(self, net: Net) -> list[Drive]:
        drives = list(self._facts.get(key := net.symbol.location, ()))
        for value in self._values.get(key, ()):
            drives += of_assignment(list(self._of_value(value, {key}, 1)), self._place(value), quoted(value))
        return list(dict.fromkeys(drives))

    def _place(self, node: Any) -> Place:
        return self._elaboration.place(node.sourceRange.start)

    def _index(self, node: Any) -> None:
        if isinstance(node, AST.AssignmentExpression) and not node.isLValueArg and (key := _key(node.left)):
            step = _bare(node.right)
            if getattr(step, "op", None) == _OP.Add and (node.isCompound or _key(step.left) == key):
                self._facts[key].append(Drive("counter", self._place(node), text=quoted(node)))
            else:
                self._values[key].append(node.right)
        elif isinstance(node, AST.UnaryExpression) and node.op in _STEPS and (key := _key(node.operand)):
            self._facts[key].append(Drive("counter", self._place(node), text=quoted(node)))
        elif isinstance(node, AST.VariableSymbol | AST.NetSymbol):
            self._values[node.location] += filter(None, [node.initializer])
            if getattr(node, "randMode", AST.RandMode.None_) != AST.RandMode.None_:
                self._facts[node.location].append(Drive("other", self._elaboration.place(node.location)))
        elif isinstance(node, AST.CallExpression) and not node.isSystemCall:
            for formal, actual in zip(node.subroutine.arguments, node.arguments, strict=False):
                if formal.direction == AST.ArgumentDirection.In:
                    self._values[formal.location].append(actual)
        elif isinstance(node, AST.CallExpression) and node.subroutineName == "randomize":
            for key in filter(None, map(_key, node.arguments)):
                self._facts[key].append(Drive("other", self._place(node)))
        elif isinstance(node, AST.SubroutineSymbol):
            returns = _found(node, AST.ReturnStatement)
            self._values[node.location] += [one.expr for one in returns if one.expr is not None]
        elif isinstance(node, AST.ExpressionConstraint):
            self._constraint(_bare(node.expr))
        elif isinstance(node, _LOOPS):
            self._retry(node)

    def _constraint(self, rule: Any) -> None:
        highest: list[int | None] = []
        if isinstance(rule, AST.InsideExpression):
            highest = [self._highest(item) for item in rule.rangeList]
        elif isinstance(rule, AST.DistExpression):
            highest = [self._highest(item.value) for item in rule.items]
        elif getattr(rule, "op", None) in (_OP.Equality, _OP.LessThan, _OP.LessThanEqual):
            limit = self._elaboration.constant(rule.right)
            highest = [limit and limit - (rule.op == _OP.LessThan)]
        if highest and None not in highest and (key := _key(rule.left)):
            value = max(one for one in highest if one is not None)
            self._facts[key].append(Drive("range", self._place(rule), value, "allows it"))

    def _highest(self, item: Any) -> int | None:
        return self._elaboration.constant(item.right if isinstance(item, AST.ValueRangeExpression) else item)

    def _retry(self, loop: Any) -> None:
        """A loop that draws a variable, and ends only once that compares in some way with a constant."""
        drawn = {
            _key(one.left)
            for one in _found(loop.body, AST.AssignmentExpression)
            if any(call.subroutineName in DRAWS for call in _found(one.right, AST.CallExpression))
        }
        tests = [(loop.cond, "while")] if hasattr(loop, "cond") else []
        if drawn and (exits := len(_found(loop.body, AST.BreakStatement | AST.ReturnStatement))):
            tests = [
                (choice.conditions[0].expr, "until")
                for choice in _found(loop.body, AST.ConditionalStatement)
                if not tests and len(_found(choice.ifTrue, AST.BreakStatement | AST.ReturnStatement)) == exits
            ]
        for test, word in tests:
            test = _bare(test)
            is_comparison = getattr(test, "op", None) in _COMPARISONS
            key = _key(test.left) if is_comparison and self._elaboration.constant(test.right) is not None else None
            if key and key in drawn:
                self._facts[key].append(Drive("retry", self._place(loop), text=f"{word} {quoted(test)}"))

    def _of_variable(self, key: Key, seen: set[Key], steps: int) -> Iterator[Drive]:
        if key not in seen and steps < MOST_STEPS:
            seen.add(key)
            yield from self._facts.get(key, ())
            for value in self._values.get(key, ()):
                yield from self._of_value(value, seen, steps + 1)

    def _of_value(self, value: Any, seen: set[Key], steps: int) -> Iterator[Drive]:
        constant, place = self._elaboration.constant, self._place(value)
        if (number := constant(value)) is not None:
            yield Drive("constant", place, number % (1 << value.type.bitWidth))
            return
        value = _bare(value)
        operator = value.op if isinstance(value, AST.BinaryExpression) else None
        if key := _key(value):
            if key in self._values or key in self._facts:
                yield from self._of_variable(key, seen, steps)
                return
        elif isinstance(value, AST.ConditionalExpression):
            for arm in (value.left, value.right):
                yield from self._of_value(arm, seen, steps)
            return
        elif isinstance(value, AST.CallExpression) and not value.isSystemCall:
            yield from self._of_variable(value.subroutine.location, seen, steps)
            return
        elif isinstance(value, AST.CallExpression) and value.subroutineName == "$urandom_range":
            ends = [constant(end) for end in value.arguments]
            if None not in ends:
                yield Drive("range", place, max(end for end in ends if end is not None))
                return
        elif operator in (_OP.Mod, _OP.BinaryAnd) and (limit := constant(value.right)):
            yield Drive("range", place, limit % (1 << value.type.bitWidth) - (operator == _OP.Mod), "keeps it")
            return
        elif operator == _OP.Add:
            parts = [drive for side in (value.left, value.right) for drive in self._of_value(side, set(seen), steps)]
            if any(drive.kind == "counter" for drive in parts):
                yield Drive("counter", place, text=quoted(value))
                return
        yield Drive("other", place, text=quoted(value))


def _found(node: Any, kind: Any) -> list[Any]:
    found: list[Any] = []
    node.visit(lambda inner: found.append(inner) if isinstance(inner, kind) else None)
    return found


def _bare(expression: Any) -> Any:
    while isinstance(expression, AST.ConversionExpression):
        expression = expression.operand
    return expression


def _key(expression: Any) -> Key | None:
    """Of the variable that an expression is, or is a part of."""
    expression = _bare(expression)
    if isinstance(expression, AST.MemberAccessExpression):
        is_field = isinstance(expression.member, AST.FieldSymbol)
        return _key(expression.value) if is_field else expression.member.location
    if isinstance(expression, AST.ElementSelectExpression | AST.RangeSelectExpression):
        return _key(expression.value)
    if isinstance(expression, AST.NamedValueExpression | AST.HierarchicalValueExpression):
        symbol = expression.symbol
        if isinstance(symbol, AST.ClockVarSymbol) and symbol.initializer is not None:
            return _key(symbol.initializer)
        return (getattr(symbol, "internalSymbol", None) or symbol).location
    return None
