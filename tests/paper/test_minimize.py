import subprocess
import sys

import numpy as np
import pytest

import cdgtool

QUICK = {"training_steps": 20}


def bowl(x):
    return ((x - 3) ** 2).sum()


@pytest.mark.parametrize(
    "options",
    [
        {"method": "if", "directions": "coordinate"},
        {"method": "if", "directions": "rademacher"},
        {"method": "if"},
        {"method": "dnn"},
        {"method": "dnnaif"},
        {"method": "dnnaif-paper", "block": "transpose", "head": "squared", "directions": "coordinate"},
        {"method": "dnnaif", "layers": 2},
    ],
    ids=str,
)
def test_a_noisy_bowl_is_minimised_within_the_budget(options):
    noise, calls = np.random.default_rng(0), []

    def noisy(x):
        calls.append(x.tolist())
        return bowl(x) + noise.normal(0, 0.01)

    result = cdgtool.minimize(noisy, [0, 0, 0], budget=125, **QUICK, **options)
    assert bowl(result.x) < 0.5
    assert (result.points.tolist(), result.evaluations) == (calls, 125)
    assert result.fun == result.values.min()


def test_the_surrogate_saves_evaluations_in_many_dimensions():
    plain, accelerated = (
        cdgtool.minimize(bowl, np.zeros(20), method, budget=200, **QUICK) for method in ("if", "dnnaif")
    )
    assert accelerated.fun < plain.fun / 2
    assert accelerated.iterations > 2 * plain.iterations  # a try point that improves skips the stencil


def test_the_seed_decides_the_search():
    first, again, other = (cdgtool.minimize(bowl, [0, 0], budget=30, seed=seed, **QUICK).points for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


def test_it_ends_when_the_stencil_has_shrunk():
    result = cdgtool.minimize(lambda x: 1, 0.5, min_radius=0.2, shrink=0.5, **QUICK)
    assert (result.x.tolist(), result.iterations) == ([0.5], 3)


def test_points_with_no_value_are_avoided_and_f_may_change_its_argument():
    def walled(x):
        x -= 3
        return np.nan if x[0] > -1 else x**2

    assert 1.9 < cdgtool.minimize(walled, [2.5], budget=80, **QUICK).x[0] <= 2


@pytest.mark.parametrize(
    "wrong",
    [{"method": "bfgs"}, {"x0": []}, {"x0": [np.nan]}, {"budget": 0}, {"radius": 0}, {"shrink": 1}, {"head": "flat"}],
    ids=str,
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        cdgtool.minimize(**{"f": bowl, "x0": [0], **wrong})


def test_f_must_return_one_number():
    with pytest.raises(ValueError, match="one number"):
        cdgtool.minimize(lambda x: x, [0, 0], "if")


def test_heavy_packages_load_only_when_needed():
    script = (
        "import sys, cdgtool, northstar_sim; assert 'numpy' not in sys.modules;"
        "cdgtool.minimize(sum, [0], 'if', budget=5); print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_the_example_in_the_docs_runs(pytestconfig):
    page = (pytestconfig.rootpath / "docs" / "python-api.md").read_text(encoding="utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert bowl(names["result"].x) < 0.3
