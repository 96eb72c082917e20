"""`step`, plusarg styles, `when`, `require` and `coverage.priority`."""

import random
from collections import Counter

import numpy as np
import pytest

from cdgtool.search.registry import STRATEGIES
from cdgtool.templates.expressions import Expression, ExpressionError
from cdgtool.templates.knobs import Choice, Range, Weights
from cdgtool.templates.space import Space
from coverage_models.errors import InputError
from tests.regression.support import run, settings_of

KNOBS = (
    Range("a", 0, 9, 3, True),
    Range("b", 0, 9, 4, True),
    Range("a-b", 0, 9, 7, True),
    Choice("mode", ("fast", "slow", "b"), "fast"),
    Choice("width", ("8", "0x10"), "0x10"),
    Weights.equal("op", ("alu", "mul")),
)
TEMPLATE = Space(KNOBS).default

TIED = """\
tests: {one: {runs: 2, defaults: {errors: 2}}, two: {template: {burst: {range: [1, 64], default: 2}}}}
template:
  low: {range: [4, 258], step: 4, default: 8}
  high: {range: [4, 256], step: 4, log: true, default: 64}
  gap: {range: [-0.3, 0.3], step: 0.1, default: 0}
  ecc: {flag: false}
  errors: {range: [0, 9], default: 1, when: {ecc: true}}
  kind: {choice: [single, double], when: {errors: [3, 4, 5, 6]}}
require: [low <= high, 'test == two -> burst * 4 <= high']
"""


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("a-b == 7 and a - b == -1 and b-a == 1", True),
        ("1 + 2 * 3 == 7 && (1 + 2) * 3 == 9 && 7 // 2 == 3 && 7 / 2 == 3.5 && 7 % 4 == a", True),
        ("1 <= a < b < 4", False),
        ('mode == fast and "slow" != mode and mode not in [slow, b] and mode inside {fast}', True),
        ("mode == b", False),
        ("width == 16 and width / 8 == 2 and width in [0x10]", True),
        ("op_alu + op.mul == 1_000", True),
        ("a > 5 -> b > 5 -> false", True),
        ("!(a == 3) || not b == 4", False),
        ("min(a, b, 9) == 3 and max(a, b) == abs(-4)", True),
        ("a / (b - 4) > 0", False),
    ],
)
def test_expressions(text, holds):
    assert Expression(text, KNOBS).holds(TEMPLATE) is holds


def test_random_expressions_agree_with_python_and_noise_is_refused_cleanly():
    rng = random.Random(1)
    words = [*"ab2()+-*%<,[].=", "0x3", "//", "<=", "==", "and", "or", "not", "in", "mode", "'x'", "min"]

    def term(depth):
        if not depth:
            return rng.choice(["a", "b", "2", "5"])
        return f"({term(depth - 1)} {rng.choice(['+', '-', '*', '<', '>=', '!='])} {term(rng.randrange(depth))})"

    for _ in range(300):
        text = f"{term(2)} {rng.choice(['and', 'or', 'and not', '<', '-'])} {term(1)} * {term(1)}"
        assert Expression(text, KNOBS).holds(TEMPLATE) == bool(eval(text, {"a": 3, "b": 4})), text
    refused = 0
    for _ in range(3000):
        try:
            Expression(" ".join(rng.choices(words, k=rng.randrange(1, 7))), KNOBS).holds(TEMPLATE)
        except ExpressionError:
            refused += 1
    assert 2000 < refused < 3000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("require: ['__import__(\"os\")']", "no function '__import__'"),
        ("require: ['lenn > 1']", "(?s)no knob 'lenn'.*did you mean 'len'"),
        ("require: ['len = 1']", "compare with =="),
        ("require: ['mode == fsat']", "'fsat' is not an option of mode"),
        ("require: ['mode > 1']", "options of mode are not numbers"),
        (f"require: ['{'(' * 150}1{')' * 150}']", "nested too deeply"),
        ("require: ['len > 8']", "the defaults break 'len > 8': len is 4"),
        ("require: ['len > 99']", "none of 4,000 random templates satisfies 'len > 99'"),
        ("require: ['len > 8', 'len < 6']", "'len > 8' together with 'len < 6'"),
        ("require: ['len < 9']\ntests: {a: , b: {defaults: {len: 9}}}", "the defaults of the test b break"),
        ("  x: {flag: 1, when: {y: 1}}\n  y: {flag: 1, when: {x: 1}}", "wait for each other"),
        ("  x: {flag: 1, when: {mode: quick}}", "mode cannot be 'quick'"),
        ("  x: {flag: 1, when: {mod: fast}}", "did you mean 'mode'"),
        ("  x: {range: [4, 64], step: 4, default: 6}", "between two steps"),
        ("  x: {range: [4, 6], step: 4}", "does not fit the range"),
        ("  x: {range: [4, 6], step: 0}", "above 0"),
        ("  x: {range: [0.0, 1.0], plusarg: '+x={value:x}'}", "for whole numbers only"),
        ("  x: {range: [-1, 1], plusarg: '+x={value:x}'}", "negative"),
        ("  x: {range: [0, 1], plusarg: '+x={value:h}'}", "unknown style"),
        ("  test: {flag: 1}\ntests: [a]", "cdgtool's own"),
        ("tests: [{name: a, runs: 3}]", "with no dashes"),
        ("known_failures: [{match: '[SCOREBOARD]', reason: x}]", "every error line with 'S'"),
        ("known_failures:\n  - reason: x\n    match: UVM_ERROR @ #: level is #", "leaves only 'UVM_ERROR @'"),
        ("tests: [a, a]", "listed twice"),
        ("tests: {a: {args: +x}}", "never reach the simulator"),
        ("tests: {a b: 1}", "cannot be a test's name"),
        ("tests: {a: {reseed: 2}}", "did you mean 'runs'"),
        ("tests: {a: {defaults: {len: 11}}}", "give 0 to 10"),
        ("tests: {a: {template: {x: {range: [2, 1]}}}}", "tests.a.template.x: the range runs backwards"),
        ("search: {cost_budget: 2h}", "is a time, but the cost is a number"),
        ("coverage: {priority: {a: -1}}", "above 0"),
    ],
)
def test_mistakes_are_explained_with_their_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        settings_of(tmp_path, "template:\n  len: {range: [0, 10], default: 4}\n  mode: {choice: [fast, slow]}\n" + text)
    assert caught.value.line >= 5


def test_without_tests_a_knob_may_be_called_test(tmp_path):
    text = "template: {test: {choice: [a, b]}, args: {flag: true}}\nsearch: {strategy: dirichlet, budget: 9}"
    record = run(tmp_path, text, lambda template: (1, {}))
    assert {(one.template["test"], one.test) for one in record.simulations} == {("a", None), ("b", None)}


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_obeys_the_rules_and_tries_each_test(tmp_path, strategy):
    def behave(template):  # it pays to break the rules
        return 1, {f"low.{level}": template["low"] - template["high"] > level for level in range(-200, 200, 10)}

    record = run(tmp_path, TIED + f"search: {{strategy: {strategy}, budget: 42, batch: 14}}", behave)
    templates = [one.template for one in record.simulations]
    assert [one["test"] for one in templates[:2]] == ["one", "two"] and len(templates) == 42
    for one in templates:
        assert one["low"] % 4 == one["high"] % 4 == 0 and one["low"] <= one["high"] <= 256
        assert one["gap"] in (-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3)
        assert one["ecc"] or one["errors"] == (2 if one["test"] == "one" else 1)
        assert one["kind"] == "single" or 3 <= one["errors"] <= 6
        assert one["burst"] * 4 <= one["high"] if one["test"] == "two" else one["burst"] == 2
    if strategy == "fixed":
        assert Counter(one["test"] for one in templates) == {"one": 28, "two": 14}
    else:
        assert len({one["low"] for one in templates}) > 4


def test_mending_keeps_variety_even_under_an_equation(tmp_path):
    text = "template: {a: {range: [0, 100]}, b: {range: [0, 100]}, c: {range: [0, 9]}}\nrequire: a + b == 100"
    settings = settings_of(tmp_path, text)
    space, rules = Space(settings.knobs), settings.rules
    drawn = space.decode(space.sample(np.random.default_rng(0), 60))
    mended = [*map(rules.legal, drawn)]
    assert all(new["a"] + new["b"] == 100 and new["c"] == old["c"] for new, old in zip(mended, drawn, strict=True))
    assert len({one["a"] for one in mended}) > 35
    assert [*map(rules.legal, mended)] == mended == [*map(rules.legal, drawn)]


@pytest.mark.parametrize(("strategy", "knobs"), [("dnnaif", False), ("dnnaif", True), ("if", True)])
def test_priority_draws_the_search(tmp_path, strategy, knobs):
    def behave(template):
        share = template["x"] / 100 if knobs else float(template["test"] == "a")
        return 1, {f"{side}.{n}": 0.04 * odds for side, odds in (("a", share), ("b", 1 - share)) for n in range(150)}

    text = "template: {x: {range: [0, 100]}}" if knobs else "tests: [a, b]"
    text += f"\nsearch: {{strategy: {strategy}, budget: 60, batch: 10}}\ncoverage: {{priority: {{'*': 1, '%s.*': 30}}}}"
    a, b = ([one.template for one in run(tmp_path, text % side, behave, side).simulations[20:]] for side in "ab")
    lean = [np.mean([one["x"] / 100 if knobs else one["test"] == "a" for one in side]) for side in (a, b)]
    assert lean[0] > lean[1] + 0.2
