"""Names for sites and their options, from the code around them."""

from __future__ import annotations

from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.places import Spot
from cdgtool.discovery.systemverilog.symbols import Symbols, scope_name
from cdgtool.discovery.systemverilog.syntax import Node, kind

_TIMING = {"DelayControl": "delay", "CycleDelay": "cycles", "LoopStatement": "repeat", "ForLoopStatement": "loop"}


def scope(node: Node, spot: Spot, symbols: Symbols) -> str:
    """The class or module, and the method. In a macro's body, the macro."""
    if spot.macro:
        return spot.macro
    method = syntax.enclosing(node, *syntax.SUBROUTINES)
    outer = owner(node, symbols) or ("" if method else spot.source.path.stem)
    return f"{outer}.{syntax.last_name(method.prototype.name) if method else ''}"


def owner(node: Node, symbols: Symbols) -> str:
    around, element = symbols.class_around(node), syntax.enclosing(node, *syntax.ELEMENTS)
    return around.name if around else scope_name(element) if element else ""


def purpose(draw: Node) -> str:
    """What a drawn value is for: the variable that takes it, or else what it decides."""
    child, fallback = draw, ""
    for parent in syntax.ancestors(draw):
        name = kind(parent)
        if (
            name.endswith("AssignmentExpression")
            and parent.left is not child
            and kind(child) != "TimingControlExpression"
        ):
            return _target(parent.left) or fallback
        if name == "IdentifierSelectName":
            fallback = f"{syntax.last_name(parent)}_index"
            break
        if name == "Declarator":
            return str(parent.name.valueText)
        if name in _TIMING:
            return _TIMING[name]
        if name == "InvocationExpression" and not syntax.last_name(parent.left).startswith("$"):
            fallback = fallback or syntax.last_name(parent.left)
        if name == "ConditionalStatement":
            return effect(parent.statement)[0] or fallback or "if"
        if name == "CaseStatement":
            return common_target([item.clause for item in parent.items]) or "case"
        if syntax.is_statement(parent):
            break
        child = parent
    return fallback


def arm(node: Node, symbols: Symbols) -> str:
    """The arm of a `case` or a `randcase` that the node stands in. It tells apart draws for one variable."""
    for item in syntax.ancestors(node):
        if kind(item) == "RandCaseItem":
            arms = list(item.parent.items)
            return arm_names([one.statement for one in arms], symbols)[arms.index(item)]
        if kind(item) == "StandardCaseItem":
            return value_name(item.expressions[0], symbols)
        if kind(item) in syntax.SUBROUTINES:
            break
    return ""


def common_target(arms: list[Node]) -> str:
    """The variable that each arm assigns, if they agree."""
    firsts = (_first_expression(arm) for arm in arms)
    targets = {_target(one.left) if kind(one).endswith("AssignmentExpression") else "" for one in firsts if one}
    return targets.pop() if len(targets) == 1 else ""


def arm_names(arms: list[Node], symbols: Symbols) -> tuple[str, ...]:
    """By the value that each arm gives, where they all assign or return one, and otherwise by what it does."""
    effects, shared = [effect(arm) for arm in arms], common_target(arms)
    names = []
    for place, (statement, (target, value)) in enumerate(zip(arms, effects, strict=True), 1):
        given = "" if value is None else _value_name(value, symbols)
        is_named = shared or not target or (given[:1].isalpha() and given.isupper())
        names.append(
            (given if is_named else target) or ("none" if kind(statement) == "EmptyStatement" else f"arm{place}")
        )
    return tuple(names)


def effect(statement: Node) -> tuple[str, Node | None]:
    """The first thing that a statement assigns or calls, and the value that it assigns or returns."""
    first = _first_expression(statement)
    if first is None:
        return "", None
    if kind(first).endswith("AssignmentExpression"):
        return _target(first.left), first.right
    if kind(first.parent) == "ReturnStatement":
        return "", first
    return _target(first.operand if kind(first).endswith("crementExpression") else syntax.callee(first)), None


def _first_expression(statement: Node) -> Node | None:
    for node in syntax.descendants(statement):
        if kind(node) == "ReturnStatement":
            return node.returnValue
        if kind(node) == "ExpressionStatement":
            called = syntax.last_name(syntax.callee(node.expr))
            if not called.startswith(("$", "uvm_report", "cdg_")):
                return node.expr
    return None


def _target(node: Node) -> str:
    if kind(node) == "ConcatenationExpression":
        return "_".join(filter(None, map(_target, syntax.nodes(node.expressions))))
    return syntax.last_name(node)


def _value_name(value: Node, symbols: Symbols) -> str:
    value = syntax.bare(value)
    called = syntax.last_name(syntax.callee(value))
    if called == "$urandom_range":
        ends = [symbols.value(one) for one in syntax.arguments(value)]
        known = sorted(end for end in (*ends, 0)[:2] if end is not None)
        return f"{known[0]}_to_{known[1]}" if len(known) == 2 else "random"
    return "random" if called.startswith("$") else called or value_name(value, symbols)


def value_name(value: Node, symbols: Symbols) -> str:
    """A name if it has one; a number in decimal, or in hexadecimal if it is large; or else its own words."""
    value = syntax.bare(value)
    if kind(value) == "ValueRangeExpression":
        return f"{value_name(value.left, symbols)}_to_{value_name(value.right, symbols)}"
    if kind(value) in ("IdentifierName", "ScopedName"):
        return syntax.last_name(value)
    if (number := symbols.value(value)) is not None:
        return f"minus{-number}" if number < 0 else str(number) if number < 4096 else f"h{number:x}"
    words = syntax.words(value)
    return {"'1": "ones", "$": "end"}.get(words, words.replace(" - ", " minus ").replace(" + ", " plus "))
