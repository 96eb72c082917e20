"""What the search reads from event names: neighbours, hints, illegal pairs and donors."""

from itertools import product

import numpy as np

from cdgtool.search.donors import donors, stand_ins
from cdgtool.search.names import NameTable
from cdgtool.search.pairs import worst_records
from cdgtool.templates.knobs import Range, Weights
from cdgtool.templates.space import Space
from tests.search.support import KNOBS, Run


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


def test_only_a_pair_that_is_never_hit_together_counts_against_a_hole():
    bins = list(product(range(4), range(4), range(30)))
    illegal = np.array([(a, b) == (0, 1) for a, b, _ in bins])
    unlucky = np.array([(a + 4 * b + c) % 7 == 0 for a, b, c in bins])
    hard = [f"hard.x={x}.y={y}" for x, y in product(range(20), range(20))]
    names = table_of([f"cg.a={a}.b={b}.c={c}" for a, b, c in bins] + hard).matrix
    records = worst_records(names, np.pad(~illegal & ~unlucky, (0, len(hard))))
    illegal = np.pad(illegal, (0, len(hard)))
    assert records[illegal].max() < 0.5 and records[~illegal].min() == 1


def test_a_donor_hit_the_rare_event_that_is_most_like_the_hole():
    def simulate(template, _):
        rare = {("a", "x", "p"): template["rate"] > 0.95, ("b", "y", "q"): template["rate"] < 0.05}
        return {f"cg.i={i}.j={j}.k={k}": int(rare.get((i, j, k), 0)) for i, j, k in product("ab", "xy", "pq")}

    history = Run(simulate, "dirichlet").go(200).history
    holes = np.array([history.names.index(name) for name in ("cg.i=a.j=x.k=q", "cg.i=b.j=y.k=p")]).repeat(20)
    rows = donors(history, table_of(history.names).matrix, holes, np.random.default_rng(0))
    high, low = np.array([history.templates[row]["rate"] for row in rows]).reshape(2, 20)
    assert (high > 0.95).sum() >= 17 and (low < 0.05).sum() >= 17


def test_a_rare_event_stands_in_for_an_unhit_hole_whose_name_says_nothing():
    def simulate(template, _):
        return {"common": 1, "rare": int(template["rate"] > 0.9), "nameless": 0, "cg.a=1": 0, "cg.a=2": 1}

    history = Run(simulate, "dirichlet").go(100).history
    events = stand_ins(history, table_of(history.names).matrix, np.array([2, 3, 4]), np.random.default_rng(0))
    assert [history.names[event] for event in events] == ["rare", "cg.a=1", "cg.a=2"]
