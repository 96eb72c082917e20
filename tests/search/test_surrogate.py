"""The surrogate's parts, on data whose true effects are known."""

import numpy as np
import pytest
import torch

from cdgtool.search.dnnaif.moves import Moves
from cdgtool.search.dnnaif.surrogate.features import Features, tensor
from cdgtool.search.dnnaif.surrogate.linear import LinearTerm
from cdgtool.search.dnnaif.surrogate.model import Surrogate
from cdgtool.search.dnnaif.surrogate.tokens import NameTable
from cdgtool.templates.knobs import Choice, Flag, Range, Weights
from cdgtool.templates.space import Space
from tests.search.support import Run

KNOBS = tuple(Weights.equal(f"k{index}", ("p", "q", "r", "s")) for index in range(8))


def fitted_slopes(simulate, simulations, targets=None):
    history = Run(simulate, "dirichlet", KNOBS).go(simulations).history
    if targets:
        history.target[targets:] = False
    names, features, rng = NameTable(100), Features(history.space), np.random.default_rng(0)
    names.extend(history.names)
    linear, size = LinearTerm(history, features.size), history.space.size
    linear.regroup(names.matrix, torch.zeros(names.matrix.shape[1], size), torch.zeros(size))
    for _ in range(12):
        linear.sweep(np.arange(simulations), features(history.points)[0], rng)
    return dict(zip(history.names, linear.of(np.arange(len(history.names)))[:, :size].numpy(), strict=True))


def test_an_event_that_was_never_hit_gets_the_effects_of_its_tokens():
    def simulate(template, rng):
        rates = {
            f"x.a={a}.b={b}": 2e-6 * template["k0"][one] * template["k5"][two] * ((a, b) != (1, 2))
            for a, one in enumerate("pqrs")
            for b, two in enumerate("pqrs")
        }
        return {name: rng.poisson(rate) for name, rate in rates.items()}

    slopes = fitted_slopes(simulate, 500)["x.a=1.b=2"]
    assert np.flatnonzero(np.abs(slopes) > 0.25).tolist() == [1, 22] and slopes[[1, 22]].min() > 0.4


def test_an_event_that_wants_the_middle_of_a_range_is_predicted_there():
    def simulate(template, rng):
        rates = {
            place: 0.1 * np.exp(-np.square((template["tilt"] - at) / 40)) for place, at in (("low", -100), ("mid", 0))
        }
        return {f"x.{place}.b{index}": rng.poisson(rate) for place, rate in rates.items() for index in range(40)}

    history = Run(simulate, "dirichlet", (Range("tilt", -100, 100, 0, integer=True),)).go(100).history
    surrogate, rng = Surrogate(history), np.random.default_rng(0)
    surrogate.focus(history.space, np.ones(1, np.bool_))
    surrogate.learn(rng)
    heads = surrogate.heads(np.array([history.names.index(f"x.{place}.b0") for place in ("low", "mid")]))
    low, mid = surrogate.logits(surrogate.features(np.linspace(0, 1, 11)[:, None]), heads, 0.0).argmax(dim=0)
    assert low <= 2 and 4 <= mid <= 6


def test_a_nameless_hole_takes_after_the_other_targets():
    def simulate(template, rng):
        listed, other = (template["k2"][option] / 1000 for option in "pq")
        counts = rng.poisson([0, *[0.2 * listed**2] * 20, *[0.2 * other**2] * 200])
        return {f"e{index}x": count for index, count in enumerate(counts)}

    assert fitted_slopes(simulate, 400, targets=21)["e0x"].argmax() == 8
    assert fitted_slopes(simulate, 400)["e0x"].argmax() == 9


def test_bursts_that_no_knob_explains_make_no_effects():
    def simulate(_, rng):
        burst = rng.random() < 0.05
        return {f"x.a={a}.b={b}": rng.poisson(3 * burst) for a in range(6) for b in range(6)}

    assert max(np.abs(slopes).max() for slopes in fitted_slopes(simulate, 400).values()) < 0.25


def test_a_network_that_is_blended_away_leaves_the_predicted_number_of_hits():
    def simulate(template, rng):
        return {f"x.a={a}": int(rng.random() < 2 * (template["k0"][a] / 1000) ** 3) for a in "pqrs"}

    history = Run(simulate, "dirichlet", KNOBS[:1]).go(190).history
    surrogate = Surrogate(history)
    surrogate.focus(history.space, np.ones(history.space.size, np.bool_))
    surrogate.learn(np.random.default_rng(0))
    surrogate.restore({**surrogate.state(), "blends": np.array([99.0, 0, 0, 0, 0, 0])})
    chances = surrogate.logits(surrogate.features(tensor(history.points)), surrogate.heads(np.arange(4))).sigmoid()
    assert chances.sum().item() == pytest.approx(history.tally.hits.sum(), rel=0.25)


def test_scatter_drops_small_weights_and_keeps_large_ones():
    space = Space(KNOBS[:1])
    start = space.to_vectors(space.encode([{"k0": {"p": 50, "q": 650, "r": 300, "s": 0}}] * 200))
    weights = [
        template["k0"] for template in space.templates(Moves(space).scatter(start, 0.3, np.random.default_rng(0)))
    ]
    assert 40 < sum(one["p"] == 0 for one in weights) < 100
    assert min(min(one["q"], one["r"]) for one in weights) > 30 and len({one["q"] for one in weights}) > 100


def test_descent_moves_every_kind_of_knob_that_matters_and_no_other():
    space = Space((*KNOBS[:2], Range("n", 0, 1, 0, integer=False), Choice("c", ("u", "v"), "u"), Flag("f", 0)))
    weights = {"p": 0, "q": 500, "r": 300, "s": 200}
    start = space.to_vectors(space.encode([{**space.default, "k0": weights, "k1": weights}]))

    def descend(radius):
        def log_chance(points):
            return (points[:, :1] + 0.01).log() + points[:, [8, 10, 11]].sum(dim=1, keepdim=True)

        return Moves(space).descend(start, log_chance, lambda new, old: (new - old)[:, 0], radius, 5)

    (moved,) = space.templates(descend(np.inf))
    assert moved["k0"]["p"] > 900 and (moved["k1"], moved["n"], moved["c"], moved["f"]) == (weights, 1, "v", 1)
    assert 0 < np.abs(descend(0.5) - start).max() <= 0.5 + 1e-9
