import random
import re

import pytest

from cdgtool.simulators.diagnosis import first_error
from cdgtool.simulators.output import LONG_LINE, Scanner

PATTERNS = ("^ab", "ab$", "^a b$", "a[^a]b", ".*bé", "^b|é a", r"a\s+b", "^$")


def scan(patterns, *chunks):
    scanner = Scanner(patterns)
    for chunk in chunks:
        scanner.feed(chunk)
    scanner.finish()
    return scanner.found


def test_matches_are_those_of_each_line_however_the_output_is_cut():
    rng = random.Random(1)
    for _ in range(500):
        text = "".join(rng.choices(["a", "b", " ", "é", "\n", "\r\n", "\r"], k=rng.randrange(30)))
        data = text.encode()
        cuts = sorted(rng.choices(range(len(data) + 1), k=4))
        expected = {}
        for line in text.splitlines():
            expected = {pattern: line.rstrip() for pattern in PATTERNS if re.search(pattern, line)} | expected
        assert scan(PATTERNS, *(data[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))) == expected, text


def test_a_cut_in_a_long_line_neither_hides_a_match_nor_makes_one():
    found = scan(("^x", "ERR$", "ERROR", "ERROR.*"), b"y" + b"x" * LONG_LINE + b"ERR", b"OR" + b"x" * LONG_LINE, b"x\n")
    assert set(found) == {"ERROR", "ERROR.*"}
    assert "ERROR" in found["ERROR"] and len(found["ERROR"]) < 500


def test_colours_are_ignored():
    assert scan(("^ERROR: x$",), b"\x1b[1;31mERROR\x1b[0m: x\n") == {"^ERROR: x$": "ERROR: x"}


@pytest.mark.parametrize(
    "line",
    [
        "UVM_ERROR sb.sv(10) @ 5: [SB] wrong data",
        "[120] %Error: top.sv:3: Assertion failed in TOP.top",
        "** Fatal: (vsim-3421) Value 9 is out of range",
        "xmsim: *E,ASRTST (./tb.sv,9): (time 5 NS) Assertion tb.a has failed",
        "FATAL: tb.v:4: overflow",
        "ERROR: 0 credits left",
        "   AssertionError: assert 1 == 2",
        "ZeroDivisionError: division by zero",
        "MISMATCH at 40: got 0, wanted 1",
        "   120ns ERROR scoreboard: lost a packet",
    ],
)
def test_the_first_error_is_found_among_lines_that_only_look_like_one(line):
    noise = [
        "./simv +error_rate=3 +fail=1 rtl/error.sv",
        "UVM_INFO @ 0: injecting an error",
        "UVM_ERROR :    0",
        "Errors: 0, Warnings: 2",
        "compiled with no errors",
        '  File "tb.py", line 3, in fail',
        "    raise ValueError(x)",
    ]
    assert first_error("\n".join(noise)) is None
    assert first_error("\n".join([*noise, line, "TEST FAILED"])) == line
