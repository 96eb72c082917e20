import random
import sys

import numpy as np
import pytest

from cdgtool.provers import tools
from cdgtool.provers.aig import Aig, number, word
from cdgtool.provers.causes import fewest
from cdgtool.provers.circuit import Circuit
from cdgtool.provers.contract import Request
from cdgtool.provers.deposits import names_in_cpp, names_in_python
from cdgtool.provers.expressions import BINARY, UNARY
from cdgtool.provers.prove import prove
from cdgtool.source.compilation import Compilation


def signed(value, width):
    return value - (value >> width - 1 << width)


def towards_zero(a, b):
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def test_operators_agree_with_python():
    rng = random.Random(1)
    for _ in range(300):
        width = rng.randint(1, 12)
        a, b = rng.getrandbits(width), rng.getrandbits(rng.randint(1, width))
        x, y = signed(a, width), signed(b, width)
        expected = {
            "ADD": a + b,
            "SUB": a - b,
            "MUL": a * b,
            "DIV": b and a // b,
            "MODDIV": b and a % b,
            "DIVS": b and towards_zero(x, y),
            "MODDIVS": b and x - y * towards_zero(x, y),
            "SHIFTL": a << b,
            "SHIFTR": a >> b,
            "SHIFTRS": x >> b,
            "LT": a < b,
            "GTE": a >= b,
            "LTES": x <= y,
            "GTS": x > y,
            "NEGATE": -a,
            "COUNTONES": a.bit_count(),
            "ONEHOT": a.bit_count() == 1,
            "ONEHOT0": a.bit_count() <= 1,
            "CLOG2": a and (a - 1).bit_length(),
        }
        for name, value in expected.items():
            operands = [word(a, width)] if name in UNARY else [word(a, width), word(b, width)]
            assert number((UNARY | BINARY)[name](Aig(), *operands, width)) == value % (1 << width), (name, a, b, width)


def test_a_circuit_survives_its_file(tmp_path):
    rng = np.random.default_rng(1)
    left = rng.integers(2 * np.arange(51, 20051))
    circuit = Circuit(30, rng.integers(40000, size=20), left, rng.integers(left + 1), rng.integers(40000, size=9))
    circuit.write(tmp_path / "a.aig")
    for name, value in vars(Circuit.read(tmp_path / "a.aig")).items():
        assert np.array_equal(value, getattr(circuit, name)), name


def test_no_input_that_is_named_can_be_spared():
    rng = random.Random(1)
    ways = [[set(rng.sample(range(12), rng.randint(1, 4))) for _ in range(rng.randint(1, 3))] for _ in range(60)]

    def proves(goals, held):
        return {goal for goal in goals if any(way <= set(held) for way in ways[goal])}

    groups = list(fewest(range(60), range(12), proves))
    assert sorted(goal for goals, _ in groups for goal in goals) == list(range(60))
    for goals, held in groups:
        assert proves(goals, held) == set(goals)
        assert not any(proves(goals, set(held) - {one}) for one in held)


@pytest.mark.parametrize(
    ("text", "written", "handled"),
    [
        ("dut.core.pc.value = 0", {("core", "pc")}, set()),
        ("self.dut.ram[i].value = 0", {("", "ram")}, set()),
        ("dut.lane[2].credit.setimmediatevalue(3)", {("lane", "credit")}, set()),
        ("dut.core.pc <= 1", {("core", "pc")}, set()),
        ("dut.core['pc'].value += 4", {("core", "pc")}, set()),
        ("getattr(dut.core, 'pc').value = 0", {("", "pc")}, {"core"}),
        ("poke(dut.core.pc)", set(), {"pc"}),
        ("assert dut.core.pc.value == self.pc\nRisingEdge(dut.core.done)", set(), set()),
    ],
)
def test_names_that_python_may_write(tmp_path, text, written, handled):
    (tmp_path / "test.py").write_text(text)
    assert names_in_python([tmp_path / "test.py"]) == (written, handled)


def test_names_that_cpp_may_write():
    text = 'top->rootp->tb__DOT__core__DOT__pc__VforceEn = 1; vpi_put_value(vpi_handle_by_name("TOP.tb.ram"));'
    assert names_in_cpp(text).written == {("core", "pc"), ("tb", "ram")}


def fake_verilator(folder, monkeypatch, version):
    (folder / "verilator").write_text(f"#!/bin/sh\necho Verilator {version} 2023-01-22\n")
    (folder / "verilator").chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:/bin:/usr/bin")


def reason_for(folder, **compilation):
    request = Request(Compilation("verilator", folder, **compilation), ("top",), ["hole"], [], folder)
    (finding,) = prove(request)
    assert (finding.events, finding.verdict) == (("hole",), "unknown")
    return finding.reason


def test_another_verilator_proves_nothing(tmp_path, monkeypatch):
    fake_verilator(tmp_path, monkeypatch, "5.006")
    assert "need Verilator 5.052 on PATH, and found 5.006" in reason_for(tmp_path)


def test_a_missing_prover_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr(tools, "find_spec", lambda name: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "cdgtool[prove]" in reason_for(tmp_path)


def test_a_build_that_is_not_known_in_full_proves_nothing(tmp_path):
    assert "files.f is missing" in reason_for(tmp_path, gaps=("files.f is missing",))


def test_a_call_ends_at_its_limits(tmp_path, monkeypatch):
    fake_verilator(tmp_path, monkeypatch, tools.VERILATOR_VERSION)
    limited = tools.Tools(tmp_path, 600, 1, lambda: False)
    assert limited.run(["sh", "-c", "sleep 600 & wait"], tmp_path, 0.2).code is None
    assert "MemoryError" in limited.run([sys.executable, "-c", "bytearray(4 << 30)"], tmp_path).output
