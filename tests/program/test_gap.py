"""No flow's size excuses another's loss."""

import numpy as np
import pytest

import polynum as pn
from polynum import Flow, Problem

GIANTS = [("x - {0}", 1), ("-(x - {0})^2", 2), ("{0}*log(x/{0})", 1), ("x^2/{0} - {0}", 1)]


def beside(giant, capacity, shift=0):
    flows = {
        "a": Flow(["l"], pn.Logistic(2, -8 - shift, 3)),
        "b": Flow(["l"], pn.Logistic(2, -10 - shift, 4)),
        "giant": Flow(["k"], giant),
    }
    return Problem({"l": 8, "k": capacity}, flows)


@pytest.mark.parametrize(("giant", "capacity"), [("x - 1e9", 1e9), ("-(x-1e7)^2", 2e7)])
def test_a_giant_whose_terms_cancel(giant, capacity):
    result = beside(giant, capacity).solve()
    assert result.status == "optimal" and result.value == pytest.approx(3.9911156, rel=1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_optimal_means_the_same_beside_a_giant_of_any_size(seed):
    rng = np.random.default_rng(seed)
    (giant, room), size, shift = GIANTS[seed % 4], 10.0 ** rng.integers(3, 16), rng.uniform(0, 3)
    x = np.linspace(0, 8, 100_001)
    best = (3 / (1 + np.exp(8 + shift - 2 * x)) + 4 / (1 + np.exp(shift - 6 + 2 * x))).max()
    result = beside(giant.format(size), room * size, shift).solve()
    assert result.bound >= best - 1e-9
    if result.status == "optimal":
        assert result.value >= best - 3e-4
    else:
        assert result.gap == pytest.approx((result.bound - result.value) / abs(result.value))
        assert size > 1e7


def test_wide_squares_are_not_zero_because_their_range_is_huge():
    problem = Problem.from_matrix([[1, 1]], [1e7], ["-(x - 5e6)^2", "-(x - 5000000.1)^2"])
    result = problem.solve()
    assert result.bound >= -0.005
    assert result.status != "optimal" or result.value == pytest.approx(-0.005, rel=1e-4)
