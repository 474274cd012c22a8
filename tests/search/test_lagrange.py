"""The Lagrange bound is the least that prices prove, and comes with a good allocation."""

import numpy as np
import pytest
from scipy.optimize import linprog

import polynum as pn
from polynum.bench import families
from tests.hierarchy.helpers import case, convex_instance


def mixed_strategy_optimum(problem):
    """The dual's value, by a linear program in which each flow mixes the rates of a grid."""
    program = problem.program
    grid = np.linspace(program.lower, program.upper, 701).clip(min=1e-9)
    values = np.concatenate([program.objective.value(rates) for rates in grid])
    loads = np.hstack([program.matrix.toarray() * rates for rates in grid])
    sums = np.tile(np.eye(grid.shape[1]), len(grid))
    return -linprog(-values, loads, program.limit, sums, np.ones(len(sums))).fun


@pytest.mark.parametrize(
    "name",
    ["example-4", "example-6-large", "logistic-slopes", "elastic-and-inelastic", "staircase"],
)
def test_the_bound_is_the_dual_optimum(name, expected):
    result = case(name).solve("lagrange")
    assert result.bound == pytest.approx(mixed_strategy_optimum(case(name)), rel=1e-5)
    assert result.value == pytest.approx(expected[name]["value"])
    assert (result.status, result.stop) == ("feasible", "degree_limit")


@pytest.mark.parametrize("name", ["example-1", "floudas-2-1-3", "line-log", "multipath"])
def test_no_duality_gap_is_a_proof(name, expected):
    result = case(name).solve(pn.Lagrange())
    assert (result.status, result.method) == ("optimal", "lagrange")
    assert result.value == pytest.approx(expected[name]["value"])


@pytest.mark.parametrize("seed", range(12))
def test_the_best_vertex_lies_between_value_and_bound(seed):
    problem, optimum = convex_instance(seed)
    result = problem.solve("lagrange")
    assert result.value - 1e-9 * abs(optimum) <= optimum <= result.bound + 1e-12 * abs(optimum)


def test_many_flows_leave_a_small_gap():
    result = families.sigmoids(400, elastic=0.2).problem().solve("lagrange")
    assert result.stop == "degree_limit"
    assert result.gap < 0.08


def test_the_prices_are_a_certificate():
    result = case("staircase").solve("lagrange", certify=True)
    assert float(pn.verify(case("staircase"), result.certificate).bound) == pytest.approx(9)
