"""The known answers, under each hierarchy and back end."""

import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from tests.hierarchy.helpers import HIERARCHIES, case, line, optima, same_points

PAPER = [
    *(f"example-{n}" for n in ("1", "2", "2-unit", "3", "4")),
    *(f"example-6-{n}" for n in ("small", "large", "weighted")),
]
AWKWARD = ["two-optima", "large-quartic", "continuum", "zero-capacity", "floudas-2-1-2"]


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
@pytest.mark.parametrize("name", PAPER + AWKWARD)
def test_a_case_is_proved_with_all_its_optima(name, hierarchy, expected):
    result = case(name).solve(hierarchy())
    assert result.status == "optimal"
    assert result.value == pytest.approx(expected[name]["value"], rel=1e-9)
    if "optima" in expected[name]:
        assert same_points(optima(result), expected[name]["optima"])


@pytest.mark.parametrize("name", ["rational-sigmoid", "floudas-2-1-1", "floudas-2-1-3"])
def test_schmudgen_proves_the_harder_cases(name, expected):
    result = case(name).solve("schmudgen")
    assert result.status == "optimal"
    assert result.value == pytest.approx(expected[name]["value"], rel=1e-9)
    if "optima" in expected[name]:
        assert same_points(optima(result), expected[name]["optima"])


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_the_ring_is_proved_on_cliques_at_degree_four(hierarchy):
    result = case("example-5-ring").solve(hierarchy(degree=4, sparse=True))
    assert result.status == "optimal"
    assert result.value == pytest.approx(970.1042, rel=1e-9)
    assert max(map(len, result.relaxation.cliques)) <= 5


def test_an_inexact_order_leaves_an_open_gap_and_good_rates():
    result = case("example-5-ring").solve(pn.Schmudgen(degree=2))
    assert (result.status, result.stop, result.optima) == ("feasible", "degree_limit", ())
    assert result.bound == pytest.approx(970.7337, abs=1e-4)
    assert result.value > 0.995 * 970.1042
    assert not result.relaxation.flat


@pytest.mark.parametrize(("degree", "bound"), [(2, np.inf), (4, 17.9189), (6, 17)])
def test_putinar_reaches_the_published_bounds(degree, bound):
    result = case("floudas-2-1-1").solve(pn.Putinar(degree=degree))
    assert result.bound == pytest.approx(bound, abs=1e-4)
    assert result.relaxation.degree == degree


@pytest.mark.parametrize("backend", ["cvxpy", "picos"])
@pytest.mark.parametrize(
    ("name", "hierarchy"), [("example-1", pn.Putinar), ("example-3", pn.Schmudgen)]
)
def test_too_low_an_order_has_no_bound_but_good_rates(name, hierarchy, backend, expected):
    result = case(name).solve(hierarchy(degree=2, backend=backend))
    assert (result.status, result.stop, result.bound) == ("feasible", "degree_limit", np.inf)
    assert result.value == pytest.approx(expected[name]["value"])
    assert "too low" in result.message
    assert result.to_dict()["relaxation"]["bound"] is None


@pytest.mark.parametrize("method", [pn.Schmudgen(2), pn.Putinar(4), pn.Handelman(2)], ids=repr)
def test_back_ends_and_handed_over_models_agree(method):
    problem = families.ring(7, seed=2).problem()
    bound = problem.solve(method).bound
    in_picos = problem.solve(type(method)(method.degree, backend="picos"))
    relaxation = pn.relax(problem, method)
    assert in_picos.relaxation.solver == "cvxopt"
    assert in_picos.bound == pytest.approx(bound, rel=1e-6)
    assert relaxation.to_cvxpy().solve("CLARABEL") == pytest.approx(bound, rel=1e-6)
    assert relaxation.to_picos().solve().value == pytest.approx(bound, rel=1e-6)


@pytest.mark.parametrize("solver", ["scs", "CVXOPT"])
def test_a_named_solver_is_used(solver):
    result = case("example-1").solve(pn.Putinar(4, solver=solver))
    assert (result.status, result.relaxation.solver) == ("optimal", solver.upper())


def test_the_rank_test_counts_the_optima():
    relaxation = case("example-3").solve("schmudgen").relaxation
    assert (relaxation.degree, relaxation.ranks, relaxation.flat) == (4, ((1, 2, 2),), True)


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_both_optima_are_found_below_the_order_of_the_rank_test(hierarchy):
    result = case("two-optima").solve(hierarchy(degree=4 if hierarchy is pn.Putinar else 2))
    assert not result.relaxation.flat
    assert same_points(optima(result), [[0, 1], [1, 0]])


def test_each_of_many_flows_may_have_the_link():
    result = pn.Problem.from_matrix(np.ones((1, 20)), [3], "x^2").solve("schmudgen")
    assert same_points(optima(result), 3 * np.eye(20))


def test_optima_are_stitched_across_cliques():
    """A path of unit links: the optima are its largest independent sets."""
    routing = np.eye(9, 10) + np.eye(9, 10, 1)
    result = pn.Problem.from_matrix(routing, np.ones(9), "x^2").solve(pn.Schmudgen(4, sparse=True))
    wanted = [[1, 0] * k + [0, 1] * (5 - k) for k in range(6)]
    assert result.relaxation.sparse
    assert same_points(optima(result), wanted)


@pytest.mark.parametrize(("weight", "unit"), [(1e-27, 1), (1e13, 1), (1, 1e9), (1, 1e-6)])
def test_units_do_not_matter(weight, unit):
    result = line(f"{weight}*x^2", (unit, 2 * unit)).solve("schmudgen")
    assert result.status == "optimal"
    assert result.value == pytest.approx(5 * weight * unit**2, rel=1e-9)


def test_a_model_with_nothing_to_choose():
    result = line("x^2 + 1", (0, 0)).solve("schmudgen")
    assert (result.status, result.value) == ("optimal", 3)
    assert result.to_dict()["relaxation"]["coordination"] == []
    assert result.relaxation.to_cvxpy().solve() == pytest.approx(3)


def test_a_fixed_flow_may_have_any_utility():
    problem = pn.Problem(
        {"a": 5},
        {"fixed": pn.Flow(["a"], "log(x)", min_rate=2, max_rate=2), "free": pn.Flow(["a"], "x^2")},
    )
    result = problem.solve("schmudgen")
    assert result.status == "optimal"
    assert result.value == pytest.approx(9 + np.log(2))


@pytest.mark.parametrize("hierarchy", HIERARCHIES)
def test_multipath_flows_and_link_costs(hierarchy):
    """Link `b` goes whole to `f`, at a cost of 8, or whole to `g`."""
    problem = pn.Problem(
        {"a": 2, "b": 4, "c": pn.Link(cost="0.5*x^2")},
        {"f": pn.Flow(paths=[["a"], ["b", "c"]], utility="x^2"), "g": pn.Flow(["b"], "1.4*x^2")},
    )
    result = problem.solve(hierarchy())
    assert result.status == "optimal"
    assert result.value == pytest.approx(max(36 - 8, 4 + 1.4 * 16))
    assert result.path_rates["f"] == pytest.approx((2, 4))
