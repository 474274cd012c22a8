"""The conic method, and the models that it shares with `to_cvxpy` and `to_picos`."""

import warnings

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from polynum.concave.conic import method as conic
from tests.concave.helpers import FLAT_CASES, STRICT_CASES, assert_expected, case, one_link

EXACT = [
    *(pn.AlphaFair(0.37), pn.AlphaFair(2.345), pn.AlphaFair(3), pn.RationalSigmoid(1, 0.5)),
    pn.PiecewiseLinear([(0, 0), (1, 2), (5, 3), (6, 9)]),  # its convex corner is out of reach
    *("x - x^3", "3*x - x^1.7", "1 - exp(-2*x)", "log(1 + x) + sqrt(x)", "min(log(1 + x), x/2)"),
    *("2*x - x/(5 - x)", "x*(3 - x) + log(x)", "log(x) - max(x - 1, 0)^2", "log(x) + 1/(x - 5)"),
    "log(log(2 + x))",
]
INEXACT = [pn.Logistic(2, 0, 3), "tanh(x)", pn.Polynomial([-1, 4, -6, 4, -1])]


def brute_force(utility):
    """The utility shares a link of 3 with 0.3 log x."""
    problem, x = one_link(3, utility, pn.Log(0.3)), np.linspace(1e-9, 3 - 1e-9, 300_001)
    values = problem.objective.take(np.zeros(len(x), int)).value(x) + 0.3 * np.log(3 - x)
    return problem, values.max(), x[values.argmax()]


def exported(problem, backend):
    """The optimal value, the rates, and the first constraint's duals."""
    model = getattr(problem, f"to_{backend}")()
    model.solve()
    if backend == "cvxpy":
        return model.value, model.var_dict["rates"].value, model.constraints[0].dual_value
    rates, links = model.get_variable("rates"), model.get_constraint(0)
    return model.value, np.ravel(rates.np), np.ravel(links.dual)


@pytest.mark.parametrize("backend", ["cvxpy", "picos"])
@pytest.mark.parametrize("name", STRICT_CASES + FLAT_CASES)
def test_an_exported_case_gives_its_answer_in_its_own_units(name, backend, expected):
    value, rates, prices = exported(case(name), backend)
    assert value == pytest.approx(expected[name]["value"], abs=1e-6)
    assert rates == pytest.approx(expected[name]["optima"][0], rel=1e-3, abs=1e-3)
    if "prices" in expected[name]:
        size = max(expected[name]["prices"]) or 1
        assert prices == pytest.approx(expected[name]["prices"], abs=1e-3 * size)


@pytest.mark.parametrize("backend", ["cvxpy", "picos"])
@pytest.mark.parametrize("utility", EXACT, ids=str)
def test_utilities_with_a_conic_form(utility, backend):
    problem, best, _ = brute_force(utility)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "no cone")
        assert exported(problem, backend)[0] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("utility", INEXACT, ids=str)
def test_other_utilities_are_exported_as_tangents_and_solved_exactly(utility):
    problem, best, rate = brute_force(utility)
    with pytest.warns(UserWarning, match="flow 0; tangents") as caught:
        value = exported(problem, "cvxpy")[0]
    assert -1e-7 <= value - best <= 1e-7 + float(str(caught[0].message).split()[-1])
    result = problem.solve("conic")
    assert result.status == "optimal"
    assert result.rates[0] == pytest.approx(rate, abs=2e-4)


def test_the_user_can_extend_the_model():
    import cvxpy as cp

    model = case("line-log").to_cvxpy()
    rates = model.var_dict["rates"]
    cp.Problem(model.objective, [*model.constraints, rates[0] == rates[1]]).solve()
    assert rates.value == pytest.approx([0.5, 0.5, 0.5], abs=1e-4)


def test_the_size_of_the_expression_does_not_grow_with_the_flows():
    def shape(flows):
        alphas = np.linspace(1.1, 3, flows)
        routing = families.zymnis(flows).routing
        model = pn.Problem.from_matrix(routing, 1, pn.AlphaFair(alphas)).to_cvxpy()
        return len(model.constraints), len(model.variables()), len(model.objective.constants())

    assert shape(10) == shape(300)


def test_a_model_that_cannot_be_exported_says_why():
    with pytest.raises(pn.MethodError, match="flow 'x1'"):
        case("example-1").to_cvxpy()
    with pytest.raises(pn.ModelError, match="unbounded"):
        case("no-route").to_picos()


@pytest.mark.parametrize("method", [pn.Conic("picos"), pn.Conic(solver="scs")], ids=str)
@pytest.mark.parametrize("name", STRICT_CASES + FLAT_CASES)
def test_other_solvers(name, method, expected):
    assert_expected(case(name).solve(method), expected[name], 1e-4)


@pytest.mark.parametrize(
    ("method", "advice"),
    [
        (pn.Conic(solver="nonesuch"), "CLARABEL"),
        (pn.Conic(solver="HIGHS"), "CLARABEL"),
        (pn.Conic("picos", "cvxopt"), "qics"),
    ],
)
def test_a_solver_that_cannot_do_it_names_one_that_can(method, advice):
    with pytest.raises(pn.MethodError, match=advice):
        case("line-log").solve(method)


@pytest.mark.slow
def test_a_large_model_is_solved_in_a_process_of_its_own(monkeypatch, expected):
    monkeypatch.setitem(conic._LARGE, "cvxpy", 0)
    assert_expected(case("multipath").solve("conic"), expected["multipath"])
