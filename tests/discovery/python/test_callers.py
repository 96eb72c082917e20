"""A knob for each caller of a helper."""

from dataclasses import replace
from statistics import mean

import pytest

from cdgtool.discovery.find import discover
from cdgtool.discovery.python.finder import PythonFinder

HELPERS = """
import random

def gaps(count):
    gap = [random.randint(0, 99) for _ in range(count)]
    return gap

def pauses():
    while True:
        pause = random.randint(0, 99)
        yield pause

class Driver:
    async def idle(self, seen):
        for _ in range(200):
            kind = random.choice([0, 99])
            seen.append(kind)
"""
BENCH = """
import asyncio
import helpers
from helpers import Driver, pauses as waits

def producer():
    return helpers.gaps(200)

def consumer():
    return helpers.gaps(count=200)

async def main(first, second):
    writer, reader = Driver(), Driver()
    await asyncio.gather(writer.idle(first), reader.idle(second))
    return [first, second]

source, sink = waits(), waits()
result = [producer(), consumer(), *zip(*((next(source), next(sink)) for _ in range(200))), *asyncio.run(main([], []))]
"""


def test_callers_are_steered_apart_and_the_old_name_sets_them_all(script):
    bench = script(BENCH, helpers=HELPERS)
    assert sorted(bench.knobs) == [
        *(f"helpers.Driver.idle.kind.main_{name}" for name in ("reader", "writer")),
        *(f"helpers.gaps.gap.{name}" for name in ("consumer", "producer")),
        *(f"helpers.pauses.pause.bench_{name}" for name in ("sink", "source")),
    ]
    assert bench.run() == bench.run(original=True)
    drawn = set((bench.copy / "cdgtool.drawn").read_text().split())
    assert drawn == {*bench.knobs, *(name.rpartition(".")[0] for name in bench.knobs)}

    def means(values):
        return [round(mean(stream) / 50) for stream in bench.run(values, prefix="helpers.")]

    high = {"Driver.idle.kind.main_reader_0": 10, "Driver.idle.kind.main_reader_99": 990}
    assert means({"gaps.gap.producer": -100, "pauses.pause.bench_sink": 100, **high}) == [0, 1, 1, 2, 1, 2]
    low = {"Driver.idle.kind_0": 990, "Driver.idle.kind_99": 10}
    assert means({"gaps.gap": 100, "gaps.gap.consumer": -100, "pauses.pause": -100, **low}) == [2, 0, 0, 0, 0, 0]


def test_a_caller_that_is_left_runs_as_written_and_an_unseen_one_takes_the_shared_knob(script):
    text = "from helpers import gaps\nother = [gaps][0]\nfast, slow = gaps(200), gaps(200)\n"
    text += "result = [fast, slow, other(200)]"
    bench = script(text, helpers=HELPERS)
    assert {"helpers.gaps.gap", "helpers.gaps.gap.bench_fast", "helpers.gaps.gap.bench_slow"} <= bench.knobs.keys()
    left = discover(bench.original, replace(bench.found.discovery.sources, leave=("*.bench_slow",)))
    for path, data in left.rewritten.items():
        (bench.copy / path.relative_to(bench.original)).write_bytes(data)
    assert [round(mean(stream) / 50) for stream in bench.run({"gap": 100}, prefix="helpers.gaps.")] == [2, 1, 2]


@pytest.mark.parametrize(
    "body",
    [
        "sent, expected = gap(random.Random(seed)), gap(random.Random(seed))",
        "def made(): return random.Random(seed)\nsent, expected = gap(made()), gap(made())",
        "state = random.getstate()\nsent = gap(random)\nrandom.setstate(state)\nexpected = gap(random)",
        "rng = random.Random()\ntwin = copy.deepcopy(rng)\nsent, expected = gap(rng), gap(twin)",
        "def again(rng): rng.seed(seed); return rng\nsent, expected = gap(again(random)), gap(again(random))",
    ],
)
def test_callers_share_a_knob_where_one_may_replay_another(script, body):
    head = "import copy, random\nseed = len(__name__)\ndef gap(rng): return [rng.randint(0, 99) for _ in range(50)]\n"
    bench = script(f"{head}{body}\nresult = [sent, expected]\n")
    sent, expected = bench.run(bench.extreme(1))
    assert len(bench.knobs) == 1 and sent == expected and mean(sent) > 80


def test_the_compiler_judges_a_copy(tmp_path):
    (path := tmp_path / "bench.py").write_text("import random\n")
    finder = PythonFinder(tmp_path, [path])
    assert finder.errors({}) == []
    assert [(one.line, one.message) for one in finder.errors({path: b"\nreturn"})] == [(2, "'return' outside function")]
