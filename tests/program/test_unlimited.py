"""Rates that no link limits: "unbounded" needs a witness, and a cap needs a reason."""

import math

import numpy as np
import pytest

import polynum as pn
from polynum import Flow, Link, Problem


def through(utility, cost=None):
    return Problem({"l": Link(cost=cost)}, {"f": Flow(["l"], utility)})


@pytest.mark.parametrize(
    ("utility", "cost", "optimum"),
    [
        ("log(1+exp(x))", "2*x", math.log(2)),
        ("log(1 + exp(x)) - 2*x", None, math.log(2)),
        ("5*exp(-(x-2)^2) - 1/x", None, 4.5030505641),
        ("5*exp(-(x-1000)^2)", None, 5),
        ("x^8", "x^10", 0.8**4 - 0.8**5),
        ("exp(x) - exp(2*x-5)", None, math.exp(5) / 4),
        ("x*exp(-x/1e6)", None, 1e6 / math.e),
        ("x^2", "x^2 + x", 0),
        ("x", "x", 0),
        ("atan(x)", None, math.pi / 2),
        (pn.Steps([1, 5], [2, 4]), "x/4", 2.75),
    ],
)
def test_a_cap_keeps_the_optimum_and_the_checker_agrees(utility, cost, optimum):
    problem = through(utility, cost)
    result = problem.solve(certify=True)
    assert result.status == "optimal" and result.value == pytest.approx(optimum, rel=1e-6)
    assert pn.verify(problem, result.certificate).bound == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize(
    ("utility", "cost"),
    [
        ("x + log(1+x)", "x"),
        ("x + log(x)", "x"),
        ("1e-40*x^2 - x", None),
        ("x^2 + sqrt(x)", "x^2"),
        ("1e-200*log(1 + x)", None),
    ],
)
def test_a_gain_that_floats_miss_is_still_unbounded(utility, cost):
    assert through(utility, cost).solve().status == "unbounded"


@pytest.mark.parametrize("utility", ["-1/x", pn.AlphaFair(2), "x - 1e-40*x^2"])
def test_a_bounded_utility_is_never_called_unbounded(utility):
    with pytest.raises(pn.ModelError, match=r"flow 'f'.*max_rate"):
        through(utility)


def test_a_use_too_small_for_an_lp_solver_still_counts():
    flows = {"f": Flow({"a": 1}, "x"), "g": Flow({"a": -1e-12}, pn.Linear(0))}
    assert Problem({"a": 1}, flows).solve().status == "unbounded"


@pytest.mark.parametrize("seed", range(25))
def test_powers_against_costs_get_the_verdict_of_their_exponents(seed):
    """a x^p + b log(1 + x) against the cost c x^q."""
    rng = np.random.default_rng(seed)
    (p, q), (a, c) = rng.choice([1, 2, 3, 8], 2), rng.choice([0.5, 1, 2], 2)
    b = rng.choice([-1, 0, 1]) * 10.0 ** rng.integers(-6, 2)
    result = through(f"{a}*x^{p} + {b}*log(1 + x)", f"{c}*x^{q}").solve()
    if (p, a, b) > (q, c, 0):
        assert result.status == "unbounded"
    else:
        x = np.append(0, np.geomspace(1e-9, 1e3, 200_000))
        best = (a * x**p - c * x**q + b * np.log1p(x)).max()
        assert result.bound >= best - 1e-13 and result.value == pytest.approx(best, 1e-5, 1e-11)


@pytest.mark.parametrize("most", [math.inf, 1, 1e9])
@pytest.mark.parametrize("seed", range(4))
def test_no_utility_is_earned_where_only_zero_is_feasible(most, seed):
    """A cycle of rows, each of which holds one flow below a share of the next."""
    rng = np.random.default_rng(seed)
    count = 2 + seed
    shares = np.append(rng.choice([0.5, 1, 0.3], count - 1), 0.5)
    routing = np.eye(count) - shares[:, None] * np.roll(np.eye(count), 1, axis=1)
    problem = Problem.from_matrix(routing, 0, pn.AlphaFair(0.9), max_rate=most)
    result = problem.solve(certify=True)
    assert (result.status, result.value) == ("optimal", 0) and not np.asarray(result.rates).any()
    assert pn.verify(problem, result.certificate).bound < 1e-12
    with pytest.raises(pn.ModelError, match="no finite value at the rate 0"):
        problem.replace(utility="log(x)")


@pytest.mark.parametrize("excess", [4e-15, 1e-15])
def test_rows_that_cancel_only_to_rounding_cap_nothing(excess):
    """Far along x0 = x1, the second row leaves x2 all the room that it wants."""
    rows, utilities = [[1, -1, 0], [-1 - excess, 1, 1]], ["-1e-18*x", "-1e-18*x", "min(x, 100)"]
    result = Problem.from_matrix(rows, [1, 1], utilities).solve(time_limit=2)
    assert result.bound >= 100 - 2e-16 / excess


def test_rows_that_conflict_only_to_rounding_are_not_infeasible():
    assert Problem.from_matrix([[1, -1], [-1, 1]], [0, -1], "-x").solve().status == "infeasible"
    with pytest.raises(pn.ModelError, match="max_rate"):
        Problem.from_matrix([[1, -1], [-1 - 1e-15, 1]], [0, -1], "-x")
