"""Holes, groups and crosses, which are all read from names."""

from itertools import product

import numpy as np
import pytest
import yaml

from cdgtool.analysis.groups import group_labels
from cdgtool.analysis.holes.crosses import crosses
from cdgtool.analysis.holes.patterns import group_holes
from cdgtool.report.wording import quoted
from coverage_models.selection import matcher

STYLES = [
    "pipe.a={}.b={}.c={}",
    "top.cg.cross.{}.{}.{}",
    "cg.x.<{},{},{}>",
    "cg.x[{}][{}][{}]",
    "cg_{}_{}_{}",
    "u*.why?.({}, {}, {})",
    'é "{}" \\{} #{}',
]
VALUES = ["add", "ad", "sub", "1", "12"]


def names_of(style):
    return [style.format(*values) for values in product(VALUES, repeat=3)]


def grouped(names, holes, limit=100):
    holes = np.array(holes, bool)
    return group_holes(names, holes, ~holes, limit)


@pytest.mark.parametrize("style", STYLES)
def test_a_slice_of_a_cross_is_one_pattern(style):
    result = grouped(names_of(style), [values[1] == "ad" for values in product(VALUES, repeat=3)])
    assert [group.holes for group in result.groups] == [25] and not result.others


@pytest.mark.parametrize("seed", range(12))
def test_pasted_patterns_match_their_holes_and_nothing_covered(seed):
    rng = np.random.default_rng(seed)
    names = [name for style in rng.choice(STYLES, 3, replace=False) for name in names_of(str(style))]
    names += [rng.bytes(4).hex() for _ in range(100)]
    flags = rng.random(len(names)) < rng.uniform(0.3, 0.95)
    holes = {name for name, flag in zip(names, flags, strict=True) if flag}
    result, seen = grouped(names, flags), set()
    assert result.groups
    for group in result.groups:
        matched = set(filter(matcher(yaml.safe_load(f"- {quoted(group.pattern)}")), names))
        assert matched <= holes and len(matched) == group.holes and len(matched - seen) == group.new > 1
        seen |= matched
    assert set(result.others) == holes - seen


def test_a_group_is_described_by_its_keys():
    holes = [a == "add" and c == "1" for a, _, c in product(VALUES, repeat=3)]
    (group,) = grouped(names_of(STYLES[0]), holes).groups
    assert (group.description, group.pattern) == ("a=add and c=1", "pipe.a=add.*.c=1")


def test_a_module_that_is_never_hit_is_one_pattern():
    names = ["top.div.busy", "top.div.q[0]", "top.div.state.idle->run", "top.divider_on", "top.mul.busy"]
    assert [group.pattern for group in grouped(names, [1, 1, 1, 0, 0]).groups] == ["top.div.*"]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        ([f"top.{part}.{n}" for part in "ab" for n in range(5)], {"top.a", "top.b"}),
        ([f"{part}_{n}" for part in ("fifo", "irq") for n in range(5)], {"fifo", "irq"}),
        ([f"cg.x.(0.{n},1.{n})" for n in range(9)], {"cg.x"}),
        ([f"line.{file}.v:{n}" for file in "ab" for n in range(5)], {"line.a.v", "line.b.v"}),
        ([f"{n * 7919:x}" for n in range(30)], {"(other)"}),
        ([], set()),
    ],
)
def test_groups(names, labels):
    assert set(group_labels(names)) == labels


@pytest.mark.parametrize("style", STYLES[:4])
def test_crosses_are_found_among_other_events(style):
    names = [*names_of(style), "top.cg.point.low", "top.cg.point.high", "top.u0.clk", "top.u0.rst", "top.u1.q"]
    (cross,) = crosses(names, range(len(names)))
    assert [attribute.values for attribute in cross.attributes] == [["1", "12", "ad", "add", "sub"]] * 3
    for place, event in enumerate(cross.events):
        assert names[event] == style.format(*(each.values[each.codes[place]] for each in cross.attributes))
