"""Whatever a method offers, steps are earned exactly, paths stay single, and no room is wasted."""

from fractions import Fraction

import numpy as np
import pytest

import polynum as pn
from polynum import Flow, Problem
from tests.test_run import Scripted


def offered(problem, path_rates):
    rates = np.array(path_rates, float)
    return problem.solve(Scripted(lambda run: run.offer_path_rates(rates)), certify=True)


@pytest.mark.parametrize("noise", [0, -1e-11, 1e-11])
def test_rungs_that_fill_a_link_in_decimals_are_kept(noise):
    problem = Problem.from_matrix([[1, 1]], [1.2], pn.Steps([[0.4], [0.8]], [[1], [2]]))
    result = offered(problem, [0.4 + noise, 0.8 + noise])
    assert list(result.rates.values()) == [0.4, 0.8]
    assert pn.verify(problem, result.certificate).value == 3


def test_no_tolerance_pays_for_a_step():
    problem = Problem.from_matrix([[1, 1]], [1.2], pn.Steps([[0.4], [0.8 + 1e-13]], [[1], [2]]))
    assert offered(problem, [0.4, 0.8 + 1e-13]).value in (1, 2)


def test_an_elastic_flow_gives_way_before_a_step_is_lost():
    problem = Problem.from_matrix([[1, 1]], [5], [pn.Steps([3], [9]), "log(x)"])
    assert list(offered(problem, [3.5, 4]).rates.values()) == pytest.approx([3, 2], rel=1e-12)


def test_a_fixed_charge_is_not_paid_for_noise():
    charged = pn.PiecewiseLinear([(0, 0), (0, -5), (10, 5)])
    assert offered(Problem.from_matrix([[1]], [4], charged), [1e-14]).value == 0


@pytest.mark.parametrize("seed", range(20))
def test_a_split_adds_up_to_its_rung_in_floats_and_in_the_certificate(seed):
    rng = np.random.default_rng(seed)
    rung, shares = round(rng.uniform(0.1, 3), 1), rng.dirichlet(np.ones(4))
    problem = Problem.from_matrix(np.eye(4), 3, pn.Steps([rung], [7]), flow_of=[0, 0, 0, 0])
    result = offered(problem, shares * rung * (1 - 1e-12))
    assert result.value == problem.value(result.path_rates) == 7
    assert result.rates[0] == pytest.approx(rung, rel=1e-15)
    assert pn.verify(problem, result.certificate).value == Fraction(7)


@pytest.mark.parametrize("seed", range(20))
def test_any_offer_ends_feasible_on_single_paths_and_with_no_free_room(seed):
    rng = np.random.default_rng(seed)
    routing = (rng.random((5, 12)) < 0.4) * rng.choice([1, 0.5, 2], (5, 12))
    routing[rng.integers(0, 5, 12), np.arange(12)] = 1
    utility = ["log(1 + x)", "x^2", "sqrt(x)", pn.Logistic(1, -2), "x", "1e-9*x"]
    single, flow_of = rng.random(6) < 0.5, np.repeat(np.arange(6), 2)
    problem = Problem.from_matrix(
        routing, rng.uniform(2, 9, 5), utility, flow_of=flow_of, single_path=single
    )
    result = offered(problem, rng.uniform(0, 2, 12) * (rng.random(12) < 0.6))
    rates = np.asarray(result.path_rates)
    room = problem.capacity - routing @ rates
    assert (room >= -1e-13).all() and not rates.reshape(6, 2).all(axis=1)[single].any()
    allowed = ~single[flow_of] | (rates == np.asarray(result.rates)[flow_of])
    assert (np.where(routing > 0, room[:, None], np.inf).min(axis=0)[allowed] < 1e-4).all()
    assert pn.verify(problem, result.certificate).value == pytest.approx(result.value)


def test_a_certificate_may_not_split_a_single_path():
    flow = Flow(paths=[["a"], ["b"]], utility="x", single_path=True)
    problem = Problem({"a": 1, "b": 2}, {"f": flow})
    document = problem.solve(certify=True).certificate.to_dict()
    assert document["format"] == 2 and pn.verify(problem, document).value == 2
    with pytest.raises(pn.CertificateError, match="more than one path"):
        pn.verify(problem, document | {"rates": [["1", "2"]]})
    with pytest.raises(pn.CertificateError, match="another model"):
        pn.verify(problem.replace(single_path=False), document)


def test_minimum_rates_that_fit_only_when_split_are_infeasible():
    flow = Flow(paths=[["a"], ["b"]], utility="x", min_rate=2, single_path=True)
    problem = Problem({"a": 3, "b": 3}, dict.fromkeys("fgh", flow))
    result = problem.solve(certify=True)
    assert result.status == "infeasible" and pn.verify(problem, result.certificate).infeasible
    assert problem.replace(single_path=False).solve().value == pytest.approx(6)


def test_rough_rates_inside_the_gap_are_owned_up_to():
    problem = Problem.from_matrix([[1, 0, 0], [0, 1, 1]], [1, 1], ["1e9*x", "log(x)", "log(x)"])

    def rough(run):
        run.offer_rates(np.array([1, 0.9, 0.1]))
        run.offer_prices(np.array([1e9, 2]))

    result = problem.solve(Scripted(rough))
    assert result.status == "optimal" and "flow 1 and 1 more may be off" in result.message


def test_a_falling_line_warns_where_more_would_be_free():
    cost = pn.PiecewiseLinear([(0, 0), (2, -4)])
    with pytest.warns(UserWarning, match=r"flow 'plant' can pass 2"):
        Problem({"l": 5}, {"plant": Flow(["l"], cost)})


@pytest.mark.parametrize(("capacity", "rung"), [([0.7, 0.1], 0.8), ([0.6, 0.3], 0.9)])
def test_two_paths_fill_a_rung_as_their_decimals_do(capacity, rung):
    problem = Problem.from_matrix(np.eye(2), capacity, pn.Steps([rung], [1]), flow_of=[0, 0])
    result = problem.solve(certify=True)
    assert result.status == "optimal" and pn.verify(problem, result.certificate).value == 1


def one_of_two_links_is_filled(utility):
    call = Flow(paths=[["a"], ["b"]], utility="0*x", min_rate=1, single_path=True)
    flows = {"call": call, "on a": Flow(["a"], utility), "on b": Flow(["b"], utility)}
    return Problem({"a": 1, "b": 1}, flows)


def test_a_minimum_rate_on_a_single_path_leaves_no_residue_to_earn_from():
    problem = one_of_two_links_is_filled("x^0.01")
    assert offered(problem, [1, 0, 1e-16, 1]).rates["on a"] == 0
    result = problem.solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(1))


def test_a_logarithm_that_every_choice_of_paths_starves_has_no_optimum():
    result = one_of_two_links_is_filled("log(x)").solve(certify=True)
    assert (result.status, result.certificate) == ("infeasible", None)
    assert "leaves all utilities finite" in result.message


@pytest.mark.parametrize("seed", range(20))
def test_rounding_a_large_flow_onto_its_rung_overloads_no_small_link(seed):
    rng = np.random.default_rng(seed)
    first, over = round(rng.uniform(2, 8), 3) * 1e9 + 0.37, 10 ** rng.uniform(-6, -3)
    paths = [["a"], ["b"], {"small": 1, "credit": -1}]
    flows = {
        "large": Flow(paths=paths, utility=pn.Steps([1e10], [9]), min_rate=1e10),
        "borrower": Flow(["credit"], "1e5*x"),
    }
    problem = Problem({"a": first, "b": 1e10, "small": 1e-5, "credit": 0}, flows)
    rates = np.array([first + over, 1e10 - first - over - 1e-5, 1e-5, 1e-5])
    result = problem.solve(Scripted(lambda run: run.offer_path_rates(rates)))
    assert result.loads["credit"] <= 1e-9 * 1e-5
