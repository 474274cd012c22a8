"""What solvers certify is accepted, and brackets the known optimum."""

import json
import math
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import polynum as pn
from polynum import Flow, Link
from polynum.bench import families
from tests.certificates.helpers import assert_brackets, case, proved
from tests.conftest import CASES

KNOWN = json.loads((CASES / "expected.json").read_text())
SOLVABLE = [name for name, answer in KNOWN.items() if answer["status"] == "optimal"]
EXAMPLES = [
    pytest.param(name, marks=[pytest.mark.slow] * ("ring" in name))
    for name in SOLVABLE
    if name.startswith("example")
]
CONCAVE_METHODS = "semismooth semismooth-barrier interior-point dual-gradient kelly conic lagrange"


@pytest.mark.parametrize("name", SOLVABLE)
def test_every_case(name):
    assert_brackets(proved(case(name))[1], KNOWN[name]["value"])


@pytest.mark.parametrize("method", ["schmudgen", "putinar", "handelman"])
@pytest.mark.parametrize("name", EXAMPLES)
def test_the_papers_examples_under_each_hierarchy(name, method):
    _, verdict = proved(case(name), method)
    assert verdict.proof == "identity"
    assert_brackets(verdict, KNOWN[name]["value"])


@pytest.mark.parametrize("method", CONCAVE_METHODS.split())
def test_every_concave_method(method):
    assert_brackets(proved(case("line-log"), method)[1], KNOWN["line-log"]["value"])


@pytest.mark.parametrize(
    "utility",
    ["x^2/(4 + x^2)", "tanh(x - 2)", "1/(1 + exp(5 - x)) - 1/(1 + exp(5))", "sqrt(2)*x^2"],
)
def test_an_identity_after_each_substitution(utility):
    flows = {name: Flow(["l"], utility) for name in "fg"}
    problem = pn.Problem({"l": 6}, flows)
    _, verdict = proved(problem, "schmudgen")
    x = np.linspace(0, 6, 60_001)
    alone = problem.objective.take(np.zeros(len(x), int)).value(x)
    assert verdict.proof == "identity"
    assert_brackets(verdict, (alone + alone[::-1]).max(), width=1e-4)


@pytest.mark.parametrize("method", ["branch-and-bound", "putinar"])
def test_paths_and_costs_with_a_convex_utility(method):
    links = {"a": Link(2, "x^3/4"), "b": Link(1, "x/2")}
    problem = pn.Problem(links, {"f": Flow(paths=[["a"], ["b"]], utility="x^2")})
    assert_brackets(proved(problem, method)[1], 9 - 2 - 0.5)


@pytest.mark.parametrize("cost", ["x/(0.3 - x)", "-log(1 - x/0.3)"])
def test_a_cost_with_a_pole_at_the_capacity(cost):
    problem = pn.Problem({"l": Link(0.3, cost)}, {"f": Flow(["l"], "log(x)")})
    x = np.linspace(1e-3, 0.299, 200_001)
    paid = x / (0.3 - x) if cost.startswith("x") else -np.log(1 - x / 0.3)
    assert_brackets(proved(problem)[1], (np.log(x) - paid).max())


@pytest.mark.parametrize("size", [1e-5, 1e10])
@pytest.mark.parametrize("shape", ["log({})", "({})^2", "1/(1 + exp(8 - 12*{}))", "-1/({})"])
def test_any_scale_of_capacity(size, shape):
    def problem(unit):
        flows = {name: Flow(["l"], shape.format(f"x/{unit!r}")) for name in "fgh"}
        return pn.Problem({"l": 1.7 * unit}, flows)

    assert_brackets(proved(problem(size))[1], problem(1.0).solve(gap=1e-11).value)


def test_a_saturated_sigmoid_on_a_huge_link():
    problem = pn.Problem({"l": 1e10}, {name: Flow(["l"], "x^4/(2 + x^4)") for name in "fg"})
    assert_brackets(proved(problem)[1], 2)


def test_identical_flows():
    problem = pn.Problem.from_matrix([[1] * 12], [27], pn.Logistic(1, -5))
    result, verdict = proved(problem)
    shared = max(
        k / (1 + math.exp(5 - 27 / k)) + (12 - k) / (1 + math.exp(5)) for k in range(1, 13)
    )
    assert "ordered-split" in result.certificate.to_json()
    assert_brackets(verdict, shared)


def test_a_solve_that_stops_early_certifies_its_open_gap():
    result, verdict = proved(case("example-5-ring"), time_limit=0)
    assert result.status == "feasible"
    assert verdict.value < KNOWN["example-5-ring"]["value"] + 1e-9 < verdict.bound


def test_the_lagrange_bound_keeps_its_duality_gap():
    _, verdict = proved(case("example-3"), "lagrange")
    assert (verdict.proof, float(verdict.bound)) == ("prices", pytest.approx(67))


def test_a_rational_value_is_exact():
    _, verdict = proved(case("example-1"))
    assert (verdict.value, type(verdict.value), type(verdict.bound)) == (5, Fraction, Fraction)


def test_a_certificate_as_a_file_a_dict_and_a_pickle(tmp_path):
    problem = case("example-3")
    result = problem.solve(certify=True)
    fresh = pickle.loads(pickle.dumps(result)).certificate
    result.certificate.save(path := tmp_path / "proof.json")
    used = pickle.loads(pickle.dumps(result.certificate))
    forms = path, str(path), json.loads(path.read_text()), fresh, used
    assert {pn.verify(problem, form) for form in forms} == {pn.verify(problem, result.certificate)}


def test_checking_loads_no_solver(tmp_path):
    case("example-6-small").solve(certify=True).certificate.save(tmp_path / "proof.json")
    script = "import sys, polynum as pn; pn.verify(pn.load(sys.argv[1]), sys.argv[2])"
    script += "; print(*sys.modules)"
    arguments = CASES / "example-6-small.toml", tmp_path / "proof.json"
    loaded = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split()
    banned = "numba cvxpy picos highspy scipy.optimize polynum.search polynum.hierarchy"
    banned += " polynum.concave polynum.hierarchy.algebra polynum.certificates.maker"
    assert "polynum.certificates.checker" in loaded
    assert not set(banned.split()) & set(loaded)


@pytest.mark.slow
@pytest.mark.parametrize(
    "instance",
    [
        lambda: families.zymnis(10_000),
        lambda: families.zymnis(10_000, linear=True),
        lambda: families.sigmoids(50),
        lambda: families.ring(1000),
    ],
)
def test_large_models(instance):
    result, verdict = proved(instance().problem())
    assert_brackets(verdict, result.value)
