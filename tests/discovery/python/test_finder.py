"""Which sites are found, what they are called, and what the rewrite keeps."""

import ast
import random
import subprocess
import sysconfig
from pathlib import Path

import pytest

from cdgtool.discovery.find import discover
from cdgtool.discovery.python.source import Source
from cdgtool.discovery.sites import Sources
from cdgtool.source.patch import patch


def test_knobs_are_named_after_scope_and_variable_and_options_after_values(script):
    bench = script(
        """
        from shared import *
        from shared import Op as Kind
        MIX = {"idle": 7, "burst": 3}
        class Item:
            SIZES = (1, 2, 4)
            def __init__(self, dut):
                self.op = random.choice(list(Kind))
                self.size, self.last = random.choice(self.SIZES), random.random() > RARE
                dut.address.value = random.randrange(0, 1 << WIDTH, 4)
                self.send(mode=random.choices(list(MIX), list(MIX.values()))[0])
                arm = random.randint(0, 2)
                if arm == 0 or arm == 1:
                    self.queue.append(random.getrandbits(8))
                if random.randint(1, 4) == 1:
                    self.reset()
        """,
        shared="import enum, random\nWIDTH, RARE = 8, 0.9\nclass Op(enum.IntEnum):\n    RD = 0\n    WR = 1\n",
    )
    assert {name: getattr(knob, "options", bench.sites[name].steering) for name, knob in bench.knobs.items()} == {
        "Item.op": ("RD", "WR"),
        "Item.size": ("1", "2", "4"),
        "Item.last": "chance",
        "Item.address": "tilt",
        "Item.mode": ("idle", "burst"),
        "Item.arm": ("0", "1", "2"),
        "Item.queue": "bias",
        "Item.if_reset": "chance",
    }
    assert bench.knobs["Item.mode"].default == (700, 300) and bench.sites["Item.if_reset"].chance == 0.25


def test_a_name_that_is_not_the_library_s_is_no_site(script):
    bench = script("""
        import random
        from mine import choice
        def body(group, other):
            random = Sequence("random")
            random.start()
            group.sample(1, 2)
            choice([1, 2])
            other.itself = other.itself.copy()
    """)
    assert (bench.knobs, bench.found.skipped) == ({}, ())


def test_each_site_that_stays_has_its_reason(script):
    bench = script(
        """
        import random
        random.shuffle(items)
        random.gauss(0, 1)
        other = random.Random(random.getrandbits(32))
        random.randint(3, 3)
        random.random() < 2
        print(f"{random.randint(0, 9)=}")
        """,
        broken="import random\n\ndef (\n",
    )
    assert [(one.file, one.line, one.reason) for one in bench.found.skipped] == [
        ("bench.py", 3, "it only changes an order"),
        ("bench.py", 4, "the distribution of gauss has no knob"),
        ("bench.py", 5, "it makes a seed"),
        ("bench.py", 6, "it has only one value"),
        ("bench.py", 7, "the comparison has only one outcome"),
        ("bench.py", 8, "the f-string prints the text of this call"),
        ("broken.py", 3, "cannot be read as Python: invalid syntax"),
    ]


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("np.random.randint(4)", "numpy.random, is never seeded"),
        ("np.random.default_rng()", "numpy.random.default_rng() is given no seed"),
        ("random.Random()", "random.Random() is given no seed"),
        ("random.seed(42)", "does not reach random.seed(42)"),
        ("random.Random(int(time.time()))", "seeded from time.time"),
        ("os.urandom(4)", "does not reach os.urandom"),
        ("np.random.seed(cocotb.RANDOM_SEED % 2**32); np.random.randint(4)", None),
        ("rng = random.Random(); rng.seed(cocotb.RANDOM_SEED)", None),
    ],
)
def test_a_generator_that_the_seed_does_not_reach_is_named(script, line, named):
    warnings = script(f"import os, random, time, cocotb, numpy as np\n{line}\n").found.discovery.warnings
    assert [warning.startswith("bench.py:2: ") and named in warning for warning in warnings] == [True] * bool(named)


DRAW = "result = [random.randint(0, 9), __import__('sys')._getframe().f_lineno, __doc__]\n"


@pytest.mark.parametrize(
    "text",
    [
        f'"""Doc."""\nfrom __future__ import annotations\nimport random\n{DRAW}'.encode(),
        f'"""Doc."""\ntry:\n    import random\nexcept ImportError:\n    pass\n{DRAW}'.encode(),
        f"#!/usr/bin/env python\n# A comment\nif True:\n    import random\n    {DRAW}".encode(),
        f"# coding: latin-1\r\nimport random\r\nx = 'caf\xe9'; {DRAW}".encode("latin-1"),
        f"\ufeffimport random\n\x0c\nx = '\u2028\u20ac'; {DRAW.strip()}".encode(),
        b"import random\nresult = [(random\n  .Random()\n  .randint)(0, len([])), 2, None]\nx = random.random()",
    ],
)
def test_the_copy_keeps_lines_and_bytes_and_the_patch_is_found_again(script, text):
    bench = script(text)
    assert bench.knobs and bench.run() == bench.run(original=True)
    subprocess.run(["git", "apply"], input=patch(bench.found, bench.original), cwd=bench.original, check=True)
    assert (bench.original / "bench.py").read_bytes() == (bench.copy / "bench.py").read_bytes() != text
    again = discover(bench.original, bench.found.discovery.sources)
    assert again == bench.found and patch(again, bench.original) == b""


def test_a_traceback_has_the_original_s_line(script):
    bench = script("import random\n\nvalue = random.randint(0, 9)\nassert value < 0\n")
    assert 'bench.py", line 4' in bench.start(bench.copy, {"value": 50}, 1).stderr


def test_real_code_is_rewritten_into_itself(tmp_path):
    """The standard library's modules that draw, and some others: each copy parses, and strips to its original."""
    library = sorted(Path(sysconfig.get_path("stdlib")).glob("*.py"))
    drawing = [path for path in library if b"random" in path.read_bytes()]
    for path in drawing + random.Random(1).sample(library, 3):
        (tmp_path / f"x_{path.name}").write_bytes(path.read_bytes() + b"\nimport random\nrandom.choice([1, 2])\n")
    found = discover(tmp_path, Sources(python=("*.py",)))
    assert found.originals.keys() <= found.rewritten.keys()
    for path, original in found.originals.items():
        assert len(ast.parse(found.rewritten[path]).body) == len(ast.parse(original).body) + 3
        assert Source(path, found.rewritten[path]).data == original
