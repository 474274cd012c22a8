"""The search against answers that are known by other means."""

import json

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from tests.conftest import CASES
from tests.search import helpers

KNOWN = json.loads((CASES / "expected.json").read_text())
SOLVABLE = [name for name, answer in KNOWN.items() if answer["status"] == "optimal"]
SIGMOID = "1/(1 + exp(5 - x))"


@pytest.fixture(autouse=True, scope="module")
def _machine_code():
    helpers.compiled()


def on_one_link(capacity, *utilities):
    flows = {f"f{j}": pn.Flow(["link"], utility) for j, utility in enumerate(utilities)}
    return pn.Problem({"link": capacity}, flows)


@pytest.mark.parametrize("name", SOLVABLE)
def test_case_with_all_its_optima(name):
    result = pn.load(CASES / f"{name}.toml").solve("branch-and-bound")
    assert result.status == "optimal"
    assert result.value == pytest.approx(KNOWN[name]["value"], rel=1e-6, abs=1e-9)
    if "optima" in KNOWN[name]:
        found = sorted(np.asarray(optimum).round(8).tolist() for optimum in result.optima)
        np.testing.assert_allclose(found, sorted(KNOWN[name]["optima"]), rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_mixture_agrees_with_brute_force_and_the_checker(seed):
    model = helpers.mixture(seed)
    result = model.problem.solve("branch-and-bound", certify=True)
    assert result.status == "optimal"
    helpers.assert_feasible(model.problem, result)
    assert result.value == pytest.approx(model.value(np.asarray(result.rates)), abs=1e-10)
    assert result.bound >= helpers.brute_force(model, points=25) - 1e-12
    helpers.assert_certified(model.problem, result)


@pytest.mark.parametrize("seed", range(10))
def test_squares_agree_with_the_best_vertex(seed):
    problem = families.squares(10, seed).problem()
    optimum = helpers.best_vertex(problem.routing.toarray(), problem.capacity)
    result = problem.solve(gap=1e-9)
    assert result.value == pytest.approx(optimum, rel=2e-9)
    assert result.bound >= optimum * (1 - 1e-14)


@pytest.mark.parametrize("seed", range(8))
def test_highs_and_the_dense_tableau_agree(seed):
    problem = helpers.mixture(seed, flows=8, links=4).problem
    dense = problem.solve(pn.BranchAndBound(lp="dense"))
    highs = problem.solve(pn.BranchAndBound(lp="highs"), certify=True)
    assert dense.status == highs.status == "optimal"
    assert highs.bound >= dense.value and dense.bound >= highs.value
    helpers.assert_certified(problem, highs)


@pytest.mark.parametrize("lp", ["dense", "highs"])
@pytest.mark.parametrize("rate_unit", [1e10, 1e-5])
@pytest.mark.parametrize("utility_unit", [1e13, 1e-27])
def test_units_do_not_matter(lp, rate_unit, utility_unit):
    plain = families.sigmoids(14, 1).problem()
    a, b, weight = plain.objective.blocks[0].utility.table
    utility = pn.Logistic(a / rate_unit, b, weight * utility_unit)
    scaled = pn.Problem.from_matrix(plain.routing, plain.capacity * rate_unit, utility)
    result = scaled.solve(pn.BranchAndBound(lp=lp))
    assert result.status == "optimal"
    assert result.value / utility_unit == pytest.approx(plain.solve().value, rel=2e-6)


def test_rates_far_below_their_limits():
    result = on_one_link(1e13, "x - x^2/100", "3*x^2 - x^3", SIGMOID).solve()
    assert result.status == "optimal"
    assert result.value == pytest.approx(25 + 4 + 1, rel=1e-6)


def test_best_rate_next_to_a_pole():
    result = on_one_link(10, "1e-12*log(x)", "1e6*x^2").solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(1e8))


def test_identical_flows_are_not_permuted():
    problem = on_one_link(43, *[SIGMOID] * 20)
    result = problem.solve(certify=True)
    served = [k / (1 + np.exp(5 - 43 / k)) + (20 - k) / (1 + np.exp(5)) for k in range(1, 21)]
    assert result.value == pytest.approx(max(served), rel=1e-6)
    assert result.iterations < 200
    helpers.assert_certified(problem, result)


def test_an_equality_leaves_no_interior():
    routes = {"a": {"up": 1, "down": -1}, "b": {"up": 2, "down": -2}}
    flows = {name: pn.Flow(route, "x^2", max_rate=2) for name, route in routes.items()}
    result = pn.Problem({"up": 5, "down": -5}, flows).solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(2**2 + 1.5**2))


@pytest.mark.parametrize("seed", range(12))
def test_multipath_with_link_costs(seed):
    rng = np.random.default_rng(seed)
    (first, of_first), (second, of_second) = (helpers.random_utility(rng) for _ in range(2))
    links = {"a": pn.Link(4, cost="0.03*x^2"), "b": pn.Link(5, cost="0.01*x^3")}
    flows = {"split": pn.Flow(paths=[["a"], ["b"]], utility=first), "one": pn.Flow(["b"], second)}
    problem = pn.Problem(links, flows)
    result = problem.solve("branch-and-bound", certify=True)
    a, b, one = np.meshgrid(*np.linspace(1e-9, [4, 5, 5], 51).T)
    values = of_first(a + b) + of_second(one) - 0.03 * a**2 - 0.01 * (b + one) ** 3
    assert result.status == "optimal"
    assert result.bound >= values[b + one <= 5].max()
    helpers.assert_feasible(problem, result)
    helpers.assert_certified(problem, result)


def test_prices_are_those_of_the_root_relaxation():
    # The chords of x^2 on [0, 3] and [0, 2] have slopes 3 and 2; the second sets the price.
    flows = {"a": pn.Flow(["l"], "x^2", max_rate=3), "b": pn.Flow(["l"], "x^2", max_rate=2)}
    assert pn.Problem({"l": 4}, flows).solve().prices["l"] == pytest.approx(2)


def test_a_gap_of_zero_is_reported_as_open():
    result = families.sigmoids(20, 2, elastic=0.2).problem().solve(gap=0)
    assert (result.status, result.stop) == ("feasible", "solver_failure")
    assert result.gap < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("family", "size"), [("squares", 24), ("sigmoids", 8), ("ring", 80)])
def test_agrees_with_scip(family, size, seed):
    pytest.importorskip("pyscipopt")
    problems = pn.bench.family(family, size, seeds=[seed])
    runs = pn.bench.sweep(problems, ["auto", "scip"], gap=1e-5, time_limit=20, reference=None)
    (ours,), (theirs,) = runs.of("auto"), runs.of("scip")
    assert ours.status == "optimal"
    assert ours.bound >= theirs.value * (1 - 1e-6)
    assert ours.value <= theirs.bound * (1 + 1e-6)
