import numpy as np
import pytest

import polynum as pn
from polynum.concave.step_rules import STEP_RULES, safe_step
from polynum.program.segments import Segments
from tests.concave.helpers import assert_expected, assert_feasible, case

RULES = [rule for rule in STEP_RULES if rule != "backtracking"]  # that one is in test_all_methods


@pytest.mark.parametrize("name", ["line-log", "rate-limits", "bits-per-second", "log-and-linear"])
@pytest.mark.parametrize("step", RULES)
def test_each_rule(step, name, expected):
    assert_expected(case(name).solve(pn.DualGradient(step)), expected[name], 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["multipath", "link-cost", "piecewise-concave"])
@pytest.mark.parametrize("step", RULES)
def test_each_rule_on_routing_and_kinks(step, name, expected):
    assert_expected(case(name).solve(pn.DualGradient(step)), expected[name], 3e-3)


@pytest.mark.parametrize(
    ("method", "size"),
    [
        (pn.DualGradient("constant"), lambda k, q, g: 0.25),
        (pn.DualGradient("constant", step_size=0.7), lambda k, q, g: 0.7),
        (pn.DualGradient("diminishing", step_size=0.7), lambda k, q, g: 0.7 / np.sqrt(k)),
        (pn.DualGradient("harmonic", 0.7, max_iterations=5), lambda k, q, g: 0.7 / k),
        (pn.DualGradient("polyak", optimum=-1.9), lambda k, q, g: (q + 1.9) / (g @ g)),
        (pn.DualGradient("modified-polyak", step_size=0.01), lambda k, q, g: 0.01 / (g @ g)),
    ],
)
def test_the_iterates_are_those_of_the_textbook(method, size):
    routing, prices = np.array([[1, 1, 0], [1, 0, 1]]), np.zeros(2)
    for k, step in enumerate(case("line-log").solve(method).history[:5], 1):
        rates = 1 / np.maximum(prices @ routing, 1)
        overload = routing @ rates - 1
        assert step.overload == pytest.approx(max(overload.max(), 0), abs=1e-9)
        dual = np.log(rates).sum() - prices @ overload
        prices = np.maximum(prices + size(k, dual, overload) * overload, 0)


def test_the_safe_step_is_that_of_low_and_lapsley():
    routing = [[1, 1, 1, 0], [1, 0, 0, 1]]
    problem = pn.Problem.from_matrix(routing, [5, 5], pn.Log([1, 1, 2, 4]), max_rate=3)
    assert safe_step(Segments(problem.program)) == pytest.approx(1 / (3**2 * 2 * 3))
    assert safe_step(Segments(case("log-and-linear").program)) is None


def test_too_long_a_step_diverges_and_says_so():
    method = pn.DualGradient("constant", step_size=50, max_iterations=100)
    result = case("line-alpha-2").solve(method)
    assert (result.status, result.stop) == ("feasible", "iteration_limit")
    assert_feasible(result.model, result)


@pytest.mark.parametrize("name", ["example-4", "example-6-large", "elastic-and-inelastic"])
def test_a_nonconcave_model_keeps_overloading_and_its_gap_stays_open(name, expected):
    result = case(name).solve("dual-gradient")
    assert (result.status, result.stop) == ("feasible", "iteration_limit")
    assert result.value <= expected[name]["value"] + 1e-9 < result.bound
    assert result.bound == pytest.approx(case(name).solve("lagrange").bound, rel=1e-2)
    assert max(step.overload for step in result.history[-20:]) > 0.05
    assert "branch-and-bound" in result.message
    assert_feasible(result.model, result)


def test_harmonic_steps_reach_the_dual_optimum_of_a_nonconcave_model(expected):
    problem = case("example-4")
    result = problem.solve(pn.DualGradient("harmonic", step_size=1.0, max_iterations=600))
    assert result.bound == pytest.approx(problem.solve("lagrange").bound, rel=1e-2)
    assert result.value <= expected["example-4"]["value"] + 1e-9 < result.bound


def test_links_swamped_at_zero_prices_do_not_throw_the_steps_off():
    rng = np.random.default_rng(0)
    flows = {
        name: pn.Flow(
            paths=[rng.choice(8, 2, replace=False).tolist() for _ in "ab"], utility="log(x)"
        )
        for name in range(600)
    }
    problem = pn.Problem(dict.fromkeys(range(8), 10), flows)
    assert problem.solve(pn.DualGradient(max_iterations=400), gap=1e-2).status == "optimal"
