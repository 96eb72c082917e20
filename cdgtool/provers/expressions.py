"""Verilator's operators, as gates."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import reduce

from cdgtool.provers.aig import Aig, Word, inverted, number, resized, word
from cdgtool.provers.tree import NotUnderstood

_LITERAL = re.compile(r"(\d+)'s?([bh])([0-9a-fxz?]+)")
_LARGEST_PRODUCT = 64 * 64  # of the bits that may change in two factors; a prover gains nothing from more


def literal_bits(text: str) -> list[int | None]:
    """None stands for x and z."""
    match = _LITERAL.fullmatch(text)
    if match is None:
        raise NotUnderstood(f"the constant {text[:40]}")
    size = 1 if match[2] == "b" else 4
    bits: list[int | None] = []
    for digit in reversed(match[3]):
        bits += [None] * size if digit in "xz?" else word(int(digit, 16), size)
    return (bits + [0] * int(match[1]))[: int(match[1])]


def _one_hot(g: Aig, a: Word, or_none: bool) -> Word:
    seen = twice = 0
    for bit in a:
        twice = g.or_(twice, g.and_(seen, bit))
        seen = g.or_(seen, bit)
    return [g.and_(twice ^ 1, 1 if or_none else seen)]


def _clog2(g: Aig, a: Word, width: int) -> Word:
    result = [0] * width
    for place, bit in enumerate(g.subtract(a, word(1, len(a)))):
        result = g.choose(bit, word(place + 1, width), result)
    return g.choose(g.any(a), result, [0] * width)


def _affordable(a: Word, b: Word) -> None:
    if sum(bit > 1 for bit in a) * sum(bit > 1 for bit in b) > _LARGEST_PRODUCT:
        raise NotUnderstood("a product or a quotient of more than 64 bits")


def _multiply(g: Aig, a: Word, b: Word, width: int) -> Word:
    _affordable(a, b)
    return g.multiply(a, b)


def _divide(part: int, signed: bool) -> Callable[[Aig, Word, Word, int], Word]:
    def divide(g: Aig, a: Word, b: Word, width: int) -> Word:
        _affordable(a, b)
        valid = g.any(b)  # Verilator gives 0 for a division by 0
        if signed and len(a) in (32, 64):  # and for the one that would overflow a machine word
            valid = g.and_(valid, g.and_(g.equal(a, word(1 << len(a) - 1, len(a))), g.all(b)) ^ 1)
        return g.choose(valid, g.divide(a, b, signed)[part], [0] * len(a))

    return divide


def _power(g: Aig, a: Word, b: Word, width: int) -> Word:
    base, exponent = number(a), number(b)
    if base is None or exponent is None or a[-1] or b[-1]:
        raise NotUnderstood("a power that is not constant")
    return word(pow(base, exponent, 1 << width), width)


def _stream_left(g: Aig, a: Word, b: Word, width: int) -> Word:
    size = number(b)
    if not size or len(a) != width:
        raise NotUnderstood("a stream of another width than its target")
    return [bit for start in reversed(range(0, width, size)) for bit in a[start : start + size]]


def _bitwise(gate: Callable[[Aig, int, int], int]) -> Callable[[Aig, Word, Word, int], Word]:
    return lambda g, a, b, width: [gate(g, x, y) for x, y in zip(a, b, strict=True)]


# Each takes the graph, its operands, and the width of its result.
UNARY: dict[str, Callable[[Aig, Word, int], Word]] = {
    "NOT": lambda g, a, width: inverted(a),
    "LOGNOT": lambda g, a, width: [g.any(a) ^ 1],
    "NEGATE": lambda g, a, width: g.negate(a),
    "EXTEND": lambda g, a, width: resized(a, width),
    "EXTENDS": lambda g, a, width: resized(a, width, a[-1]),
    "REDAND": lambda g, a, width: [g.all(a)],
    "REDOR": lambda g, a, width: [g.any(a)],
    "REDXOR": lambda g, a, width: [reduce(g.xor, a)],
    "COUNTONES": lambda g, a, width: resized(g.count(a, len(a).bit_length()), width),
    "ONEHOT": lambda g, a, width: _one_hot(g, a, False),
    "ONEHOT0": lambda g, a, width: _one_hot(g, a, True),
    "CLOG2": _clog2,
}
BINARY: dict[str, Callable[[Aig, Word, Word, int], Word]] = {
    "AND": _bitwise(Aig.and_),
    "OR": _bitwise(Aig.or_),
    "XOR": _bitwise(Aig.xor),
    "CONCAT": lambda g, a, b, width: b + a,
    "LOGEQ": lambda g, a, b, width: [g.xor(g.any(a), g.any(b)) ^ 1],
    **dict.fromkeys(("EQ", "EQCASE"), lambda g, a, b, width: [g.equal(a, b)]),
    **dict.fromkeys(("NEQ", "NEQCASE"), lambda g, a, b, width: [g.equal(a, b) ^ 1]),
    "LT": lambda g, a, b, width: [g.less(a, b)],
    "GT": lambda g, a, b, width: [g.less(b, a)],
    "LTE": lambda g, a, b, width: [g.less(b, a) ^ 1],
    "GTE": lambda g, a, b, width: [g.less(a, b) ^ 1],
    "LTS": lambda g, a, b, width: [g.less(a, b, True)],
    "GTS": lambda g, a, b, width: [g.less(b, a, True)],
    "LTES": lambda g, a, b, width: [g.less(b, a, True) ^ 1],
    "GTES": lambda g, a, b, width: [g.less(a, b, True) ^ 1],
    "ADD": lambda g, a, b, width: g.add(a, b),
    "SUB": lambda g, a, b, width: g.subtract(a, b),
    **dict.fromkeys(("MUL", "MULS"), _multiply),
    "DIV": _divide(0, False),
    "DIVS": _divide(0, True),
    "MODDIV": _divide(1, False),
    "MODDIVS": _divide(1, True),
    **dict.fromkeys(("POW", "POWSS", "POWSU", "POWUS"), _power),
    "SHIFTL": lambda g, a, b, width: g.shift_right(a[::-1], b)[::-1],
    "SHIFTR": lambda g, a, b, width: g.shift_right(a, b),
    "SHIFTRS": lambda g, a, b, width: g.shift_right(a, b, a[-1]),
    "STREAML": _stream_left,
    "STREAMR": lambda g, a, b, width: a,
}
