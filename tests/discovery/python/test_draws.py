"""The copy, run: only the odds change."""

import ast
import math
from collections import Counter
from pathlib import Path
from statistics import mean

import pytest

from cdgtool.discovery import exchange, steering
from cdgtool.discovery.python import runtime as runtime
from cdgtool.discovery.python.runtime import values as runtime_values

# Each site, a test of what is legal there, and a number that the knob's two ends must move.
SITES = {
    "plain": ("random.randint(-3, 40)", "type(x) is int and -3 <= x <= 40", "x"),
    "by_keyword": ("randint(b=9, a=limit)", "5 <= x <= 9", "x"),
    "stepped": ("r.randrange(8, 200, 4)", "x in range(8, 200, 4)", "x"),
    "falling": ("own.randrange(50, 0, -7)", "x in range(50, 0, -7)", "-x"),
    "huge": ("random.randrange(1 << 200)", "0 <= x < 1 << 200", "x / (1 << 200)"),
    "bits": ("random.getrandbits(70)", "0 <= x < 1 << 70", "bin(x).count('1')"),
    "data": ("own.randbytes(5)", "type(x) is bytes and len(x) == 5", "sum(x)"),
    "real": ("random.random()", "type(x) is float and 0 <= x < 1", "x"),
    "reversed_ends": ("random.uniform(7, -2)", "-2 <= x <= 7", "x"),
    "threshold": ("random.random() < 0.2", "type(x) is bool", "x"),
    "on_the_right": ("limit > random.randint(0, 99)", "type(x) is bool", "x"),
    "equal": ("random.randrange(10) == 3", "type(x) is bool", "x"),
    "named": ("random.choice(['a', 'b', 'b', 'c'])", "x in 'abc'", "ord(x)"),
    "late_list": ("random.choice(grown)", "x in grown", "x"),
    "zero_weight": ("random.choices([1, 2, 3, 4], [5, 0, 1, 1], k=3)", "len(x) == 3 and 2 not in x", "sum(x)"),
    "late_weight": ("random.choices([1, 2, 3], [1, len(grown) - 30, limit])", "x != [2]", "x[0]"),
    "summed": ("random.choices(range(3), cum_weights=[1, 1, 4])", "x != [1]", "x[0]"),
    "few": ("random.sample(range(12), 4)", "len(set(x)) == 4 and max(x) < 12", "sum(x)"),
    "sparse": ("random.sample(range(10**12), 3)", "len(set(x)) == 3 and max(x) < 10**12", "sum(x)"),
    "counted": ("random.sample([1, 2], counts=[3, 3], k=4)", "0 < x.count(1) <= 3", "sum(x)"),
    "in_text": ("f'x{random.randint(10, 31)}'", "10 <= int(x[1:]) <= 31", "int(x[1:])"),
    "passed_in": ("given.randint(0, 9)", "0 <= x <= 9", "x"),
    "legacy": ("np.random.randint(3, 32)", "type(x) is int and 3 <= x < 32", "x"),
    "table": (
        "np.random.randint(9, size=(2, 3), dtype='u1')",
        "x.shape == (2, 3) and x.dtype == 'u1' and x.max() < 9",
        "x.sum()",
    ),
    "closed": ("modern.integers(1, 4, endpoint=True)", "type(x) is np.int64 and 1 <= x <= 4", "x"),
    "reals": ("np.random.rand(3)", "x.shape == (3,) and 0 <= x.min() and x.max() < 1", "x.sum()"),
    "scaled": ("modern.uniform(2, 3)", "2 <= x < 3", "x"),
    "modern_threshold": ("modern.random() >= 0.9", "x in (True, False)", "x"),
    "word": ("np.random.choice(['a', 'b', 'c'], p=[0.5, 0, 0.5])", "type(x) is np.str_ and x != 'b'", "ord(x)"),
    "no_repeat": ("modern.choice(6, 3, replace=False)", "len(set(x)) == 3 and x.max() < 6", "x.sum()"),
    "modern_data": ("modern.bytes(3)", "len(x) == 3", "sum(x)"),
}
HEAD = """
import random, random as r
from random import randint
import numpy as np

np.random.seed(random.getrandbits(32))
own, modern = random.Random(random.random()), np.random.default_rng(random.getrandbits(32))
limit, grown = int("5"), []
grown.extend(range(30))
result = {}

def draw(given):
"""
BENCH = (
    HEAD
    + "".join(
        f"    {name} = x = {call}\n    assert {legal}, ({name!r}, x)\n"
        f"    result.setdefault({name!r}, []).append(float({number}))\n"
        for name, (call, legal, number) in SITES.items()
    )
    + "for _ in range(300):\n    draw(own)\n"
)


def test_the_defaults_draw_what_the_original_draws(script):
    bench = script(BENCH)
    assert set(bench.knobs) == {f"draw.{name}" for name in SITES}
    assert bench.run(seed=7) == bench.run(seed=7, original=True)
    assert set((bench.copy / exchange.DRAWN_FILE).read_text().split()) == bench.found.discovery.names()


def test_every_knob_moves_its_draws_within_what_is_legal_and_replays(script):
    bench = script(BENCH)
    low, plain, high = bench.run(bench.extreme(-1)), bench.run(), bench.run(bench.extreme(1))
    assert [name for name in SITES if not mean(low[name]) < mean(plain[name]) < mean(high[name])] == []
    assert bench.run(bench.extreme(1)) == high != bench.run(bench.extreme(1), seed=2)


@pytest.mark.parametrize("value", [-100, -35, 60])
def test_a_number_means_what_the_reports_say(script, value):
    bench = script("""
        import random
        result = []
        for _ in range(6000):
            place = random.randrange(1000)
            bits = random.getrandbits(10)
            rare = random.random() < 0.05
            result.append([(place + 0.5) / 1000, bin(bits).count("1") / 10, rare])
    """)
    place, ones, rare = map(mean, zip(*bench.run(dict.fromkeys(bench.knobs, value)), strict=True))
    assert place == pytest.approx(steering.mean_position(value), abs=0.012)
    assert ones == pytest.approx(steering.ones(value) + (0.5 - steering.ones(value)) / steering.AS_WRITTEN, abs=0.008)
    chance = steering.chance(value, 0.05)
    assert rare == pytest.approx(chance, abs=4 * math.sqrt(chance / 6000))


def test_weights_are_the_shares_of_their_options(script):
    bench = script("""
        import random
        result = random.choices(["rd", "wr", "rd", "off"], weights=[1, 6, 3, 0], k=9000)
    """)
    assert (bench.knobs["result"].options, bench.knobs["result"].default) == (("rd", "wr"), (400, 600))
    counts = Counter(bench.run({"result_rd": 900, "result_wr": 100}))
    assert set(counts) == {"rd", "wr"} and counts["rd"] / 9000 == pytest.approx(0.9, abs=0.015)


@pytest.mark.parametrize("draw", ["random.random() * 100", "random.uniform(0, 100)", "random.randint(1, 100)"])
def test_a_ladder_of_thresholds_is_a_weighted_choice(script, draw):
    bench = script(f"""
        import random
        def arm():
            r = {draw}
            return 0 if r <= 10 else 2 if r > 30 else 1
        result = [arm() for _ in range(3000)]
    """)
    if "*" in draw:
        assert bench.sites["arm.r"].steering == "tilt"
        return
    assert bench.knobs["arm.r"].default == (100, 200, 700)
    counts = Counter(bench.run({"arm.r_up_to_10": 200, "arm.r_up_to_30": 750, "arm.r_rest": 50}))
    assert [counts[arm] / 3000 for arm in range(3)] == pytest.approx([0.2, 0.75, 0.05], abs=0.03)


def test_a_loop_that_waits_for_a_value_ends(script):
    bench = script("""
        import random
        while random.randint(0, 255) in range(4, 256):
            pass
        while random.getrandbits(8):
            pass
        while random.choice("ab") != "a":
            pass
        result = True
    """)
    assert bench.run(bench.extreme(1))


def test_what_is_certain_stays_certain_and_errors_stay_errors(script):
    bench = script("""
        import random
        def draw(p, items):
            return random.random() < p, random.choice(items)
        result = [draw(0, "a")[0] or not draw(1, "a")[0] for _ in range(200)]
        try:
            draw(0.5, [])
        except IndexError:
            result.append("IndexError")
    """)
    for sign in (-1, 1):
        assert bench.run(bench.extreme(sign)) == [False] * 200 + ["IndexError"]


def test_a_function_that_only_has_the_name_of_a_draw_is_not_steered(script):
    bench = script("""
        import random, types
        class Own(random.Random):
            def randint(self, a, b):
                return a - 1
        def draw(rng):
            return rng.randint(5, 9)
        result = [draw(Own()), draw(types.SimpleNamespace(randint=min))]
    """)
    assert bench.run({"draw.randint": 100}) == [4, 5]


@pytest.mark.parametrize("replayed", ["randint(0, 255)", "randrange(256)"])
def test_a_scoreboard_that_replays_the_seed_stays_in_step(script, replayed):
    bench = script(f"""
        import random
        def drive(seed):
            rng = random.Random(seed)
            return [rng.randint(0, 255) for _ in range(50)]
        class Scoreboard:
            def __init__(self, seed):
                self.rng = random.Random(seed)
            def expected(self):
                return self.rng.{replayed}
        board = Scoreboard(3)
        result = drive(3), [board.expected() for _ in range(50)]
    """)
    assert len(bench.knobs) == replayed.startswith("randint")
    sent, expected = bench.run(dict.fromkeys(bench.knobs, 100))
    assert sent == expected and (mean(sent) > 200) == bool(bench.knobs)


def test_generators_with_no_seed_replay_in_the_copy(script):
    bench = script("""
        import random
        import numpy as np
        def make(seed=None):
            return random.Random(seed)
        draws = [np.random.normal(), np.random.default_rng().random(), random.Random().random(), make().random()]
        result = draws + [make(5).random()]
    """)
    first, again, other = bench.run(seed=1), bench.run(seed=1), bench.run(seed=2)
    assert first == again and len({*first, *other}) == 9


def test_a_bad_value_is_refused_by_name(script):
    bench = script("import random\nresult = random.randint(0, 9)\n")
    assert "the knob bench.result is '500'; give a whole number" in bench.start(bench.copy, {"result": 500}, 1).stderr


def test_the_runtime_code_needs_only_the_standard_library_of_python_36():
    imported = set()
    for file in Path(runtime.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(), feature_version=(3, 6))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    assert imported.isdisjoint({"__future__", "dataclasses"}) and not any("cdgtool" in name for name in imported)
    assert (runtime_values.VALUES_FILE, runtime_values.DRAWN_FILE) == (exchange.VALUES_FILE, exchange.DRAWN_FILE)
