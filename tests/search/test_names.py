"""What the search reads from event names: neighbours, hints and crossings."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse

from cdgtool.search import crossings
from cdgtool.search.names import NameTable
from cdgtool.templates.knobs import Range, Weights
from cdgtool.templates.space import Space
from tests.search.support import KNOBS


def table_of(names):
    table = NameTable(100)
    table.extend(names)
    return table


def hinted(knobs, names):
    """For each name, the options that it suggests."""
    table, options = table_of(names), [f"{knob.name}.{option}" for knob in knobs for option in knob.options]
    rows = table.matrix @ table.hints(Space(knobs))
    return {name: {options[at] for at in np.flatnonzero(row)} for name, row in zip(names, rows, strict=True)}


def test_names_of_any_style_show_their_neighbours():
    for style in ("cg.op={}.size={}", "cg::cross <{},{}>", "top.x.('{}', '{}')", "cross_{}_{}"):
        matrix = table_of([style.format(op, size) for op in ("add", "mul") for size in ("byte", "word")]).matrix
        shared = (matrix @ matrix.T).toarray()
        assert shared[0, 1] > shared[0, 3] < shared[0, 2]


def test_a_token_is_tied_to_the_option_that_it_names():
    space = Space((*KNOBS, Weights.equal("other", ("mul", "div")), Range("n", 0, 1, 0, integer=True)))
    table = table_of([f"cg.op={op}.size={size}" for op in ("mul", "xor") for size in "ab"])
    assert np.argwhere(table.matrix @ table.hints(space)).tolist() == [[0, 1], [1, 1]]


def test_an_option_of_a_nested_mix_also_suggests_its_parent():
    knobs = Weights.equal("kind", ("alu", "div")), Weights.equal("div_mix", ("quot", "rem"))
    found = hinted(knobs, [f"cg.op={op}.size={size}" for op in ("quot", "rem") for size in "ab"])
    assert found["cg.op=rem.size=a"] == {"div_mix.rem", "kind.div"}


def test_a_word_of_two_knobs_goes_to_the_one_whose_options_fit_the_field():
    knobs = Weights.equal("line", ("timer", "bus", "fault")), Weights.equal("control", ("timer", "mask", "wait"))
    found = hinted(knobs, [f"cg.cause={cause}.size={size}" for cause in ("timer", "bus") for size in "ab"])
    assert found["cg.cause=timer.size=a"] == {"line.timer"}


@pytest.mark.parametrize("seed", range(5))
def test_a_crossing_holds_the_events_that_have_all_its_tokens(seed):
    rng = np.random.default_rng(seed)
    has = rng.random((rng.integers(1, 300), 9)) < 0.7
    sets = rng.integers(9, size=(20, 3)).repeat(crossings.MOST_TOKENS // 3, axis=1)
    columns = crossings.columns(sparse.csr_array(has.astype(np.float32)), sets)
    assert np.array_equal(columns.toarray(), has[:, sets].all(axis=2))


def test_the_first_crossing_is_the_one_in_which_holes_gather():
    bins = np.array(list(product(range(4), range(4), range(30))))
    corner = (bins[:, 0] == 2) & (bins[:, 1] == 1)
    holes = np.where(corner, bins[:, 2] >= 6, np.arange(len(bins)) % 41 == 0)
    names = table_of([f"cg.a={a}.b={b}.c={c}" for a, b, c in bins]).matrix
    none = np.zeros((0, crossings.MOST_TOKENS), np.int64)
    chosen = crossings.choose(names, holes, ~holes, none, np.random.default_rng(0))
    assert np.array_equal(crossings.columns(names, chosen).toarray()[:, 0], corner)
