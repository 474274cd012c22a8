"""What every classical method owes its user."""

import dataclasses
import math

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from tests.concave.helpers import (
    FLAT_CASES,
    METHODS,
    STRICT_CASES,
    assert_agree,
    assert_expected,
    assert_feasible,
    case,
    one_link,
)
from tests.concave.random_models import random_problem

each_method = pytest.mark.parametrize("method", METHODS)


@each_method
@pytest.mark.parametrize("name", STRICT_CASES + FLAT_CASES)
def test_the_concave_cases(method, name, expected):
    if method == "semismooth" and name in FLAT_CASES:
        with pytest.raises(pn.MethodError, match=r"flow 'x\d'.*'newton'"):
            case(name).solve(method)
        return
    result = case(name).solve(method)
    assert_expected(result, expected[name])
    assert result.method == method
    values, bounds = np.array([(step.value, step.bound) for step in result.history]).T
    assert (values <= bounds).all()
    assert values[-1] == pytest.approx(result.value)


@each_method
@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e11])
def test_a_weighted_link_is_shared_by_the_closed_form_in_any_unit(method, unit):
    weights, alpha = np.array([1.0, 2.0, 5.0]), 2
    result = pn.Problem.from_matrix([[1, 1, 1]], [unit], pn.AlphaFair(alpha, weights)).solve(method)
    shares = weights ** (1 / alpha) / (weights ** (1 / alpha)).sum()
    assert result.status == "optimal"
    assert np.asarray(result.rates) == pytest.approx(unit * shares, rel=1e-5, abs=0)
    assert result.prices[0] == pytest.approx((unit * shares[0]) ** -alpha, rel=1e-4, abs=0)


@each_method
def test_models_with_nothing_to_decide(method):
    fixed = pn.Problem({"l": 2}, {"a": pn.Flow(["l"], "log(x)", min_rate=2)})
    no_links = pn.Problem({}, {"a": pn.Flow([], "log(x)", max_rate=3)})
    closed = pn.Problem(
        {"l": 0, "m": 2}, {"a": pn.Flow(["l"], "sqrt(x)"), "b": pn.Flow(["m"], "log(x)")}
    )
    for problem, rates in ((fixed, [2]), (no_links, [3]), (closed, [0, 2])):
        result = problem.solve(method)
        assert result.status == "optimal"
        assert np.asarray(result.rates) == pytest.approx(rates, abs=1e-6)


@each_method
def test_a_utility_that_is_concave_only_where_it_can_be_reached(method):
    flows = {
        "video": pn.Flow(["l"], pn.Logistic(1, -2), min_rate=2.5),
        "data": pn.Flow(["l"], pn.Log(0.3)),
    }
    result, x = pn.Problem({"l": 6}, flows).solve(method), np.linspace(2.5, 5.9, 340_001)
    best = x[np.argmax(1 / (1 + np.exp(2 - x)) + 0.3 * np.log(6 - x))]
    assert result.status == "optimal"
    assert result.rates["video"] == pytest.approx(best, abs=2e-4)


@pytest.mark.parametrize("method", [name for name in METHODS if name != "dual-gradient"])
def test_a_nonconcave_flow_is_named(method):
    with pytest.raises(pn.MethodError, match=rf"'{method}'.*flow 1.*'branch-and-bound'"):
        one_link(2, "log(x)", "x^2").solve(method)


@each_method
def test_no_time_still_keeps_the_promise(method):
    problem = families.bernoulli(n=20).problem()
    result = problem.solve(method, time_limit=0)
    assert (result.status, result.stop) == ("feasible", "time_limit")
    assert_agree(problem, result, problem.solve())


@pytest.mark.parametrize("kind", [pn.InteriorPoint, pn.Semismooth, pn.DualGradient, pn.Kelly])
def test_an_iteration_limit_leaves_an_honest_gap(kind):
    problem = random_problem(1, ("alpha",))
    result = problem.solve(kind(max_iterations=2))
    assert (result.status, result.stop) == ("feasible", "iteration_limit")
    assert result.iterations == 2
    assert_agree(problem, result, problem.solve())


@each_method
def test_an_interrupted_solve_returns_what_it_has(method):
    def interrupt(step):
        raise KeyboardInterrupt

    problem = random_problem(2, ("alpha",))
    result = problem.solve(method, gap=1e-14, progress=interrupt)
    assert result.stop == "interrupted"
    assert_feasible(problem, result)


@pytest.mark.parametrize("method", ["semismooth", "dual-gradient", "kelly"])
def test_a_warm_start_begins_close(method):
    problem = random_problem(0, ("log", "alpha"))
    changed = problem.replace(capacity=problem.capacity * 1.001)
    cold, warm = changed.solve(method), changed.solve(method, start=problem.solve())
    assert warm.status == "optimal"
    assert warm.value == pytest.approx(cold.value, rel=2e-6)
    assert warm.iterations < cold.iterations


@each_method
def test_the_result_can_be_certified(method):
    problem = case("link-cost")
    verdict = pn.verify(problem, problem.solve(method, certify=True).certificate)
    assert verdict.value <= -1 <= verdict.bound <= verdict.value + 2e-6


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (pn.InteriorPoint, {"linear_solver": "lu"}),
        (pn.InteriorPoint, {"max_iterations": 0}),
        (pn.Semismooth, {"barrier": "yes"}),
        (pn.Semismooth, {"rho": 1}),
        (pn.Semismooth, {"mu": math.nan}),
        (pn.DualGradient, {"step": "fixed"}),
        (pn.DualGradient, {"step_size": -1}),
        (pn.DualGradient, {"optimum": 3.0}),
        (pn.Kelly, {"max_iterations": 2.5}),
        (pn.Conic, {"backend": "pyomo"}),
        (pn.Conic, {"solver": 3}),
    ],
)
def test_a_bad_option_is_named(kind, options):
    with pytest.raises(pn.MethodError, match=next(iter(options))):
        kind(**options)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(kind(), *next(iter(options.items())))


@pytest.mark.slow
@each_method
@pytest.mark.parametrize("seed", range(4))
def test_every_feature_at_once_never_breaks_the_promise(method, seed):
    strict = {"kinds": ("log", "alpha", "sum")} if method == "semismooth" else {"costs": True}
    problem = random_problem(seed, limits=True, multipath="costs" in strict, unit=1e3, **strict)
    assert_agree(problem, problem.solve(method, time_limit=5), problem.solve())
