import numpy as np
import pytest

from cdgtool.search.paper.accelerated import AcceleratedFiltering, descend
from cdgtool.search.paper.filtering import Filtering, directions
from cdgtool.search.paper.network import ScalarSurrogate
from cdgtool.search.paper.options import StencilOptions, SurrogateOptions

STENCIL = StencilOptions(radius=1, min_radius=0.3, shrink=0.5)


class Bowl:
    """A perfect surrogate."""

    trained = True

    def predict(self, vectors):
        return (vectors**2).sum(axis=1)

    def gradient(self, vectors):
        return 2 * vectors


def accelerated(value):
    algorithm = AcceleratedFiltering(2, STENCIL, SurrogateOptions())
    algorithm.surrogate = Bowl()
    algorithm.start(np.array([3.0, 4.0]), value)
    return algorithm


def test_the_three_kinds_of_direction():
    rng = np.random.default_rng(0)
    assert sorted(directions("coordinate", 6, 3, rng).tolist()) == sorted([*np.eye(3).tolist(), *(-np.eye(3)).tolist()])
    assert set(directions("rademacher", 50, 4, rng).ravel()) == {-0.5, 0.5}
    sphere = directions("sphere", 2000, 3, rng)
    assert np.allclose(np.linalg.norm(sphere, axis=1), 1)
    assert np.allclose(sphere.T @ sphere / 2000, np.eye(3) / 3, atol=0.03)


def test_filtering_moves_on_success_and_shrinks_on_stencil_failure():
    algorithm = Filtering(2, STENCIL)
    algorithm.start(np.zeros(2), 5.0)
    vectors, _ = algorithm.ask(3, np.random.default_rng(0))
    assert algorithm.tell(vectors, np.array([4.0, 3.0, 9.0])) == 1
    assert (algorithm.centre.tolist(), algorithm.radius) == (vectors[1].tolist(), 1)
    for radius, finished in [(0.5, False), (0.25, True)]:
        assert algorithm.tell(vectors, np.full(3, 3.0)) is None
        assert (algorithm.radius, algorithm.finished) == (radius, finished)


def test_descent_stops_at_the_trust_region_and_backtracks_near_a_minimum():
    far, near = descend(Bowl(), np.array([[3.0, 4.0], [0.03, 0.04]]), steps=5, longest_step=1, radius=1)
    assert np.allclose(far, [2.4, 3.2])
    assert np.linalg.norm(near) < 0.005


def test_the_filter_passes_only_points_that_promise_to_improve():
    rng = np.random.default_rng(0)
    vectors, origins = accelerated(25.0).filtered(8, rng)
    assert origins == ["filtered"] * 8
    assert (Bowl().predict(vectors) <= 25).all()
    assert accelerated(1.0).filtered(8, rng)[1] == ["spare"] * 8


@pytest.mark.parametrize("at_a_time", [1, 20])
def test_exploration_falls_to_a_fifth(at_a_time):
    algorithm, rng, exploring = accelerated(25.0), np.random.default_rng(0), []
    for _ in range(12):
        origins = [origin for _ in range(20 // at_a_time) for origin in algorithm.ask(at_a_time, rng)[1]]
        assert (origins[0], origins.count("try")) == ("try", 1)
        exploring.append(origins.count("explore"))
        algorithm.tell(algorithm.centre[None], np.array([algorithm.value - 1e-6]))
    assert exploring == sorted(exploring, reverse=True)
    assert (exploring[0], exploring[-1]) == (19, 4)


@pytest.mark.parametrize("head", ["linear", "squared"])
@pytest.mark.parametrize("block", ["identity", "transpose"])
def test_each_form_of_the_network_fits_warm_and_has_the_right_gradient(block, head):
    rng = np.random.default_rng(0)
    vectors = rng.normal(100, 10, (200, 3))
    values = 1e4 + Bowl().predict(vectors - 100)
    options = SurrogateOptions(block=block, head=head)
    surrogate, errors = ScalarSurrogate(3, options), []
    for _ in range(4):
        surrogate.fit(vectors, values, rng)
        errors.append(np.std(surrogate.predict(vectors) - values) / np.std(values))
    assert errors[-1] < min(0.2, errors[0] / 2)

    step = np.array([0.02, 0, 0])
    slopes = (surrogate.predict(vectors + step) - surrogate.predict(vectors - step)) / 0.04
    assert np.median(np.abs(slopes - surrogate.gradient(vectors)[:, 0])) < 0.01 * np.abs(slopes).mean()

    restored = ScalarSurrogate(3, options)
    restored.restore(surrogate.state())
    assert restored.predict(vectors).tolist() == surrogate.predict(vectors).tolist()
