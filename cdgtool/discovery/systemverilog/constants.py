"""The values of constant expressions. They name options and describe odds; what is legal never rests on them."""

from __future__ import annotations

import operator
from collections.abc import Callable

from cdgtool.discovery.systemverilog import syntax
from cdgtool.discovery.systemverilog.syntax import Node, kind

Lookup = Callable[[Node], int | None]

MOST_BITS = 1024  # a longer literal is data, and no bound or name
_BINARY: dict[str, Callable[[int, int], int | None]] = {
    "AddExpression": operator.add,
    "SubtractExpression": operator.sub,
    "MultiplyExpression": operator.mul,
    "DivideExpression": lambda a, b: abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1) if b else None,
    "PowerExpression": lambda a, b: a**b if 0 <= b <= 128 and abs(a) < 1 << 64 else None,
    "LogicalShiftLeftExpression": lambda a, b: a << b if 0 <= b <= 128 else None,
    "LogicalShiftRightExpression": lambda a, b: a >> b if a >= 0 and b >= 0 else None,
}


def value(node: Node, lookup: Lookup = lambda name: None) -> int | None:
    node = syntax.bare(node)
    name = kind(node)
    if name in ("IntegerLiteralExpression", "IntegerVectorExpression"):
        number = node.getLastToken().value
        return None if number.hasUnknown or number.getMinRepresentedBits() > MOST_BITS else int(number)
    if name == "UnbasedUnsizedLiteralExpression":
        return 0 if node.literal.rawText == "'0" else None
    if name in ("IdentifierName", "ScopedName"):
        return lookup(node)
    if name in ("UnaryMinusExpression", "UnaryPlusExpression"):
        operand = value(node.operand, lookup)
        return operand if operand is None or name == "UnaryPlusExpression" else -operand
    if name in _BINARY:
        left, right = value(node.left, lookup), value(node.right, lookup)
        return None if left is None or right is None else _BINARY[name](left, right)
    if name == "InvocationExpression" and syntax.last_name(node.left) == "$clog2":
        operand = next((value(one, lookup) for one in syntax.arguments(node)), None)
        return None if operand is None else max(operand - 1, 0).bit_length()
    return None
