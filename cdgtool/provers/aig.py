"""And-inverter graphs, and arithmetic on words of their literals.

A literal is twice a node's number, plus one if it is inverted; 0 is false and 1 is true. A word lists its bits from the
least significant.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import zip_longest

Word = list[int]

# What `Aig.left` holds for a node that is no gate.
INPUT = -1
FLOP = -2  # starts at 0; `right` is its next value
WIRE = -3  # stands for a value that is not built yet


def word(value: int, width: int) -> Word:
    return [value >> bit & 1 for bit in range(width)]


def number(bits: Sequence[int]) -> int | None:
    """The value of a word, if it is a constant."""
    return sum(bit << place for place, bit in enumerate(bits)) if max(bits, default=0) < 2 else None


def inverted(bits: Sequence[int]) -> Word:
    return [bit ^ 1 for bit in bits]


def resized(bits: Word, width: int, fill: int = 0) -> Word:
    return bits[:width] + [fill] * (width - len(bits))


class Aig:
    def __init__(self) -> None:
        self.left = [INPUT]  # node 0 is the constant
        self.right = [0]
        self._gates: dict[int, int] = {}

    def leaf(self, kind: int, right: int = 0) -> int:
        self.left.append(kind)
        self.right.append(right)
        return 2 * len(self.left) - 2

    def and_(self, a: int, b: int) -> int:
        if a > b:
            a, b = b, a
        if a == 0 or a ^ 1 == b:
            return 0
        if a in (1, b):
            return b
        key = a << 32 | b
        gate = self._gates.get(key)
        if gate is None:
            gate = self._gates[key] = self.leaf(a, b)
        return gate

    def or_(self, a: int, b: int) -> int:
        return self.and_(a ^ 1, b ^ 1) ^ 1

    def xor(self, a: int, b: int) -> int:
        return self.mux(a, b ^ 1, b)

    def mux(self, select: int, one: int, zero: int) -> int:
        if one == zero:
            return one
        if one == 1:
            return self.or_(select, zero)
        if zero == 1:
            return self.or_(select ^ 1, one)
        return self.or_(self.and_(select, one), self.and_(select ^ 1, zero))

    def all(self, bits: Iterable[int]) -> int:
        result = 1
        for bit in bits:
            result = self.and_(result, bit)
        return result

    def any(self, bits: Iterable[int]) -> int:
        return self.all(bit ^ 1 for bit in bits) ^ 1

    def choose(self, select: int, one: Word, zero: Word) -> Word:
        if select < 2:
            return one if select else zero
        return [self.mux(select, a, b) for a, b in zip(one, zero, strict=True)]

    def equal(self, a: Word, b: Word) -> int:
        return self.all(self.xor(x, y) ^ 1 for x, y in zip_longest(a, b, fillvalue=0))

    def less(self, a: Word, b: Word, signed: bool = False) -> int:
        if signed:
            a, b = [*a[:-1], a[-1] ^ 1], [*b[:-1], b[-1] ^ 1]
        result = 0
        for x, y in zip(a, b, strict=True) if signed else zip_longest(a, b, fillvalue=0):
            result = self._majority(x ^ 1, y, result)
        return result

    def _majority(self, a: int, b: int, c: int) -> int:
        return self.or_(self.and_(a, b), self.and_(c, self.or_(a, b)))

    def add(self, a: Word, b: Word, carry: int = 0) -> Word:
        total = []
        for x, y in zip(a, b, strict=True):
            total.append(self.xor(self.xor(x, y), carry))
            carry = self._majority(x, y, carry)
        return total

    def subtract(self, a: Word, b: Word) -> Word:
        return self.add(a, inverted(b), 1)

    def negate(self, a: Word, when: int = 1) -> Word:
        return self.add([self.xor(bit, when) for bit in a], [0] * len(a), when)

    def multiply(self, a: Word, b: Word) -> Word:
        if number(a) is not None:
            a, b = b, a
        product = [0] * len(a)
        for place, bit in enumerate(b[: len(a)]):
            if bit:
                product[place:] = self.add(product[place:], [self.and_(x, bit) for x in a[: len(a) - place]])
        return product

    def divide(self, a: Word, b: Word, signed: bool = False) -> tuple[Word, Word]:
        """Quotient and remainder, by long division. Both mean nothing where `b` is 0."""
        if signed:
            quotient, rest = self.divide(self.negate(a, a[-1]), self.negate(b, b[-1]))
            return self.negate(quotient, self.xor(a[-1], b[-1])), self.negate(rest, a[-1])
        size = max((place + 1 for place, bit in enumerate(b) if bit), default=1)
        divisor, rest, quotient = [*b[:size], 0], [0] * size, []
        for bit in reversed(a):
            rest = [bit, *rest]
            quotient.append(self.less(rest, divisor) ^ 1)
            rest = self.choose(quotient[-1], self.subtract(rest, divisor), rest)[:size]
        return quotient[::-1], resized(rest, len(a))

    def shift_right(self, a: Word, amount: Word, fill: int = 0) -> Word:
        stages = len(a).bit_length()
        for place, bit in enumerate(amount[:stages]):
            a = self.choose(bit, resized(a[1 << place :], len(a), fill), a)
        return self.choose(self.any(amount[stages:]), [fill] * len(a), a)

    def count(self, bits: Word, width: int) -> Word:
        total = [0] * width
        for bit in bits:
            total = self.add(total, [0] * width, bit)
        return total

    def decode(self, index: Word, limit: int) -> list[tuple[int, int]]:
        """Each value below `limit` that the index may have, with the condition that it has it."""
        values = [(0, 1)]
        for place in reversed(range(len(index))):
            values = [
                (value | one << place, met)
                for value, condition in values
                for one in (0, 1)
                if value | one << place < limit and (met := self.and_(condition, index[place] ^ one ^ 1))
            ]
        return values
