"""Whatever a solver returns, the bound is true and its proof passes the exact checker."""

import numpy as np
import pytest

import polynum as pn
from polynum.hierarchy.solving.bound import ValidMultipliers
from tests.hierarchy.helpers import HIERARCHIES, case, convex_instance, line
from tests.hierarchy.test_cases import PAPER

SOLVERS = {
    "default": {},
    "sparse": {"sparse": True},
    "picos": {"backend": "picos", "solver": "cvxopt"},
    "picos, 3 steps": {
        "backend": "picos",
        "solver": "cvxopt",
        "solver_options": {"max_iterations": 3},
    },
    "loose SCS": {"solver": "SCS", "solver_options": {"eps_abs": 1e-2, "eps_rel": 1e-2}},
    "SCS, 20 steps": {"solver": "SCS", "solver_options": {"max_iters": 20}},
    "Clarabel, 4 steps": {"solver": "CLARABEL", "solver_options": {"max_iter": 4}},
}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("hierarchy", HIERARCHIES)
@pytest.mark.parametrize(
    "seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_no_bound_is_below_the_best_vertex(hierarchy, solver, seeds):
    bounds = []
    for seed in seeds:
        problem, optimum = convex_instance(seed)
        degree = 4 if hierarchy is pn.Putinar else 2 + seed % 2
        result = problem.solve(hierarchy(degree, **SOLVERS[solver]))
        # The relaxation's own bound: the result's is never shown below the value.
        bounds.append(np.inf if result.relaxation is None else result.relaxation.bound)
        assert bounds[-1] >= optimum - 1e-12 * abs(optimum)
        assert result.value <= optimum + 1e-9 * abs(optimum)
        if result.status == "optimal":
            assert result.value == pytest.approx(optimum, rel=1e-5)
    assert np.isfinite(bounds).any()


@pytest.mark.parametrize("name", ["example-3", "example-6-weighted", "rational-sigmoid"])
def test_disturbed_multipliers_still_give_a_true_bound(name, expected):
    relaxation = case(name).solve(pn.Schmudgen(4, sparse=True)).relaxation
    rng = np.random.default_rng(0)
    for size in 10.0 ** np.arange(-12, 1):
        disturbed = relaxation._values + size * rng.standard_normal(len(relaxation._values))
        bound = ValidMultipliers(relaxation._matching, disturbed).bound()
        assert bound >= expected[name]["value"] * (1 - 1e-11)


def certified(problem, method):
    result = problem.solve(method, certify=True)
    verdict = pn.verify(problem, result.certificate)
    return result, float(verdict.value), float(verdict.bound)


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
@pytest.mark.parametrize("name", [*PAPER, "large-quartic", "zero-capacity"])
def test_the_checker_confirms_each_case(name, hierarchy, expected):
    _, value, bound = certified(case(name), hierarchy())
    assert (value, bound) == pytest.approx((expected[name]["value"],) * 2, rel=1e-5)


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_the_checker_confirms_the_ring(hierarchy):
    _, value, bound = certified(case("example-5-ring"), hierarchy(4))
    assert (value, bound) == pytest.approx((970.1042, 970.1042), rel=1e-5)


@pytest.mark.parametrize(
    "utilities",
    [
        ["x^2/(4 + x^2)", "x^2/100", "x/20"],
        "tanh(x - 4)",
        "1/(1 + exp(5 - x)) - 1/(1 + exp(5))",
        "sqrt(2)*x^2 + log(3)",
        "pi*x^2 + abs(-2)*x + step(1)*sin(1)*x + log1p(e) + step(-1)*x^3",
        "1/(1 + e^(5 - x))",
        [pn.Logistic(1, -5), pn.Logistic(2, -6), pn.Logistic(0.5, -2)],
    ],
    ids=str,
)
def test_the_checker_follows_each_substitution(utilities):
    result, _, bound = certified(line(utilities), "schmudgen")
    assert result.status == "optimal"
    assert bound == pytest.approx(result.bound, rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
def test_the_checker_finds_the_same_bound_from_a_sloppy_solver(seed):
    problem, optimum = convex_instance(seed)
    result, _, bound = certified(problem, pn.Schmudgen(4, **SOLVERS["SCS, 20 steps"]))
    assert optimum <= bound
    assert bound == pytest.approx(result.bound, rel=1e-8)
