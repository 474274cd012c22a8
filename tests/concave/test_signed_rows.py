"""Rows of both signs and equalities, against Clarabel on a formulation that shares no code."""

import numpy as np
import pytest

import polynum as pn
from polynum.concave.equalities import Equalities
from polynum.search.schedule import method_for
from tests.concave.helpers import assert_feasible
from tests.concave.signed_models import carry_over, conservation, scattered


def check(model, method, most_steps):
    problem, known = model.problem(), model.by_clarabel()
    result = problem.solve(method)
    assert result.status == "optimal" and result.iterations <= most_steps
    assert_feasible(problem, result)
    if known is not None:
        assert result.value == pytest.approx(known, rel=2e-6, abs=1e-6)
    return result


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize(("method", "steps"), [("auto", 20), ("newton", 150)])
def test_spending_that_carries_over(equal, method, steps):
    result = check(carry_over(equal=equal), method, steps)
    assert result.value == pytest.approx(21.8493056, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_flow_conservation_on_forty_nodes(seed):
    assert not check(conservation(seed, commodities=1 + seed), "auto", 35).message


@pytest.mark.parametrize("seed", range(25))
def test_random_rows_and_equalities(seed):
    check(scattered(seed), "auto", 45)


@pytest.mark.parametrize("method", ["newton", pn.InteriorPoint("pcg")])
@pytest.mark.parametrize("seed", range(3))
def test_the_methods_for_large_models_take_them_too(seed, method):
    check(scattered(seed), method, 200)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(25, 300))
def test_many_random_rows_and_equalities(seed):
    check(scattered(seed), "auto", 80)


def test_only_rows_that_are_opposite_in_their_limits_too_make_an_equality():
    rows = [[1, -1, 0], [0, 1, -1], [-3, 3, 0], [0, -1, 1], [1, 1, 1], [-1, -1, -1.001]]
    problem = pn.Problem.from_matrix(rows, [0.5, 1, -1.5, 1, 6, -6], pn.Log(), max_rate=9)
    equalities = Equalities(problem.program)
    assert (equalities.kept.tolist(), equalities.dropped.tolist()) == ([0], [2])
    assert equalities.split(np.array([0]), np.array([-6.0])) == pytest.approx([0, 0, 2, 0, 0, 0])


def test_an_equality_has_a_price_on_one_side_only():
    problem = pn.Problem.from_matrix([[1, -1], [-1, 1], [1, 1]], [0, 0, 2], pn.Log([1, 3]))
    for method in ("newton", "interior-point"):
        assert np.asarray(problem.solve(method).prices) == pytest.approx([0, 1, 2], abs=1e-8)


def test_plain_routes_still_go_to_newton():
    problem = pn.Problem.from_matrix([[1, 1]], [1], pn.Log())
    assert method_for(problem) == "newton"


def test_a_row_whose_room_cancels_starts_no_flow_at_rounding():
    """The equality moves all of the second flow's minimum to the path that the first needs."""
    links = {"a": 3, "b": 1, "c": 3, "up": 0, "down": 0}
    paths = [["a", "b"], {"a": 1, "c": 1, "up": 1, "down": -1}]
    flows = {
        "f": pn.Flow({"a": 2, "b": 1, "up": -1, "down": 1}, "5*x"),
        "g": pn.Flow(paths=paths, utility="log(x)", min_rate=1),
    }
    result = pn.Problem(links, flows).solve()
    assert result.status == "optimal" and result.value == pytest.approx(5)
