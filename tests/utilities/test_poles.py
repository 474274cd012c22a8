"""Utilities that fall to -inf at an end of their reach, against a search in 40 digits."""

import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

import polynum as pn

POLES = [
    ("log(1 - exp(-x))", 0, 10),
    ("1000 + log1p(-exp(-x))", 0, 10),
    ("log(1 - exp(-x/1e12))", 0, 10),
    ("log(1 - 2^(-x/1e6))", 0, 1e7),
    ("log(1 - 1/(1 + x))", 0, 10),
    ("1/(1/(1 + x) - 1)", 0, 10),
    ("log(sqrt(1 + x) - 1)", 0, 10),
    ("-1/(sqrt(1.69 + x) - 1.3)", 0, 10),
    ("log(1 - cos(x))", 0, 3),
    ("log(2/(1 + exp(-x)) - 1)", 0, 10),
    ("log(1 - 0.9*exp(-x) - 0.1*exp(-2*x))", 0, 10),
    ("-1/(-(x*log(x) - x*log(x + 3)))", 0, 10),
    ("1/x - 1/x^2", 0, 10),
    ("log(1 - exp(-x)) + 5/(1 + exp(8 - 2*x))", 0, 10),
    ("-1/(3*x - 2.1)", 0.7, 10),
    ("log(x^2 - 0.49)", 0.7, 10),
    ("x/(x - 5) + 3*x", 0, 5),
    ("log(1 - exp(x - 5)) + 3*x", 0, 5),
    ("log(1 - x^2) + 3*x", 0, 1),
    ("log(x - x^2)", 0, 1),
]


def beside_a_linear_flow(text, low, high):
    flows = {"f": pn.Flow(["a"], text, min_rate=low), "g": pn.Flow(["a"], f"3*x/{high}")}
    return pn.Problem({"a": high}, flows)


def searched(text, low, high):
    utility = eval("lambda x: " + text.replace("^", "**"), dict(vars(mpmath)))

    def loss(x):
        with mpmath.workdps(40):
            return -float(utility(mpmath.mpf(x)) + 3 * (high - x) / high)

    grid = np.linspace(low, high, 101)
    best = 1 + np.argmin([loss(x) for x in grid[1:-1]])
    ends, options = grid[[best - 1, best + 1]], {"xatol": 1e-12}
    return -minimize_scalar(loss, bounds=ends, method="bounded", options=options).fun


def check(text, low, high, method="auto"):
    problem, wanted = beside_a_linear_flow(text, low, high), searched(text, low, high)
    result = problem.solve(method, certify=True)
    assert result.status == "optimal" and result.value == approx(wanted, rel=2e-6)
    assert result.bound >= wanted - 1e-12 * abs(wanted)
    assert float(pn.verify(problem, result.certificate).bound) == approx(wanted, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "branch-and-bound"])
@pytest.mark.parametrize(("text", "low", "high"), POLES)
def test_a_pole_at_an_end_is_solved_and_proved(text, low, high, method):
    check(text, low, high, method)


@pytest.mark.parametrize("seed", range(24))
def test_random_poles_at_either_end_and_in_any_unit(seed):
    rng = np.random.default_rng(seed)
    unit, (low, span, a) = int(rng.integers(-6, 10)), rng.integers(1, 99, 3).tolist()
    low *= seed % 3 > 0
    ends = f"{low}e{unit}", f"{low + span}e{unit}"
    distance = f"({ends[1]} - x)" if seed % 3 == 2 else f"(x - {ends[0]})"
    inner = rng.choice(["1 - exp(-u)", "1 - 1/(1 + u)", "sqrt(1 + u) - 1", "tanh(u)", "log(1 + u)"])
    text = rng.choice(["log({})", "-1/({})", "-({})^-2"]).format(inner)
    check(text.replace("u", f"{a}*{distance}/{span}e{unit + 1}"), *map(float, ends))


def test_the_chance_of_success_has_its_closed_form():
    """log(1 - exp(-x)) - x is greatest at log 2, with no link to limit it."""
    result = pn.Problem({}, {"f": pn.Flow([], "log(1 - exp(-x)) - x")}).solve()
    assert (result.value, result.rates["f"]) == approx((-np.log(4), np.log(2)))


@pytest.mark.parametrize("capacity", [1e-12, 1, 100])
def test_it_keeps_its_digits_at_both_extremes(capacity):
    result = pn.Problem.from_matrix([[1, 1]], [2 * capacity], "log(1 - exp(-x))").solve()
    with mpmath.workdps(80):
        wanted = float(2 * mpmath.log(1 - mpmath.exp(-capacity)))
    assert result.status == "optimal" and result.value == approx(wanted, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("-log(1 - exp(-x))", 0, 1),
        ("1/(1 - 1/(1 + x))", 0, 1),
        ("1/(x - 5)", 5, 6),
        ("1/(5 - x)", 0, 5),
        ("log(x) + 1e-9/sqrt(x)", 0, 1),
        ("log(x - 1) + 1e-9/(x - 1)", 1, 2),
        ("log(x - 1e-12)", 0, 1),
        ("log(1 - exp(-x) - 1e-9)", 0, 1),
        ("-1/(x - 1e-40)", 0, 1),
        ("-1/(1.1*x - 0.7700001)", 0.7, 1),
        ("sin(1/x)/x", 0, 1),
    ],
)
def test_a_pole_that_rises_or_lies_inside_is_refused(text, low, high):
    with pytest.raises(pn.ModelError, match="no finite value"):
        beside_a_linear_flow(text, low, high)
