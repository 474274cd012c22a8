"""Models that tempt a solver into a false claim."""

import math

import numpy as np
import pytest

import polynum as pn
from polynum import Flow, Link, Problem
from polynum.certificates.checker.identities.polynomials import Ring
from polynum.utilities.objective import Objective


def alone(utility, link=math.inf, **limits):
    return Problem({"l": link}, {"f": Flow(["l"], utility, **limits)})


def with_offsets(up, down, far=None):
    flows = {"a": Flow(["l"], f"x^2 {up}"), "b": Flow(["l"], f"25*log(1 + x) {down}")}
    return Problem({"l": 10, "k": 1e6}, flows | ({"c": Flow(["k"], far)} if far else {}))


def shared_optimum():
    x = np.linspace(0, 10, 1_000_001)
    return (x**2 + 25 * np.log(11 - x)).max()


def poles_optimum():
    x = np.linspace(0.1, 2, 1_000_001)
    return (2 * (x**1.5 - 1 / x) + (6 - 2 * x) ** 1.5 - 1 / (6 - 2 * x)).max()


@pytest.mark.parametrize(
    ("build", "optimum"),
    [
        (lambda: alone("x", Link(1e8, "x^2")), 0.25),
        (lambda: alone("x^3", Link(1e4, "x^4")), 27 / 256),
        (lambda: alone("x", Link(7, "1/(1 - x/7)")), 7 - 2 * math.sqrt(7)),
        (lambda: alone("1 - (x - 5)^20", 10), 1),
        (lambda: alone("1 - (1 - x)^30", 1), 1),
        (lambda: alone("1 - (x - 1000)^4", 2000), 1),
        (lambda: alone("x - x^2", 1e61), 0.25),
        (lambda: alone("log(x/(1 + x))", 5), math.log(5 / 6)),
        (lambda: alone("log(x)", 1, min_rate=1), 0),
        (lambda: alone("x^2 - x", 1), 0),
        (lambda: alone("-log(1 + exp(5 - x))", 1000), 0),
        (lambda: Problem.from_matrix([[1, 1, 1]], [6], "x^1.5 - 1/x"), poles_optimum()),
    ],
)
def test_the_optimum_is_the_true_one(build, optimum):
    result = build().solve()
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, rel=2e-6, abs=1e-12)
    assert result.bound >= optimum - 1e-14


@pytest.mark.parametrize("offsets", [("", "", "-(x - 500000)^2"), ("+ 1e12", "- 1e12")])
def test_large_terms_that_cancel_blur_no_more_than_rounding(offsets):
    result = with_offsets(*offsets).solve()
    assert result.value == pytest.approx(shared_optimum(), abs=0.2)
    assert result.bound >= shared_optimum()


def test_a_small_use_still_limits_a_rate():
    flows = {"a": Flow({"e": 1}, "log(x)"), "b": Flow({"e": -1e9}, "-x")}
    assert Problem({"e": 0}, flows).solve().value == pytest.approx(math.log(1e9) - 1)


def test_a_constant_makes_no_model_unbounded():
    flows = {"a": Flow({"e": 1}, "log(1 + x)"), "b": Flow({"e": -1}, "1e12 - 2*log(1 + x)")}
    with pytest.raises(pn.ModelError, match="max_rate"):
        Problem({"e": 0}, flows)


def test_a_small_capacity_between_large_terms_is_kept():
    flows = {"a": Flow({"e": 1}, "x"), "b": Flow({"e": -1}, "x", max_rate=1e9)}
    result = Problem({"e": 1}, flows).solve()
    assert result.status == "optimal" and result.rates["a"] - result.rates["b"] <= 1 + 1e-9


def test_a_closed_link_is_priced_against_a_root():
    flows = {"a": Flow(["e", "k"], "sqrt(x)"), "b": Flow(["k"], "log(x)")}
    prices = Problem({"e": 0, "k": 1}, flows).solve().prices
    assert 1 / (4 * (prices["e"] + prices["k"])) < 1e-11


def test_a_utility_that_underflows_is_refused():
    with pytest.raises(pn.ModelError, match=r"flow 'f'.*larger unit"):
        alone(pn.AlphaFair(64), 1e9)


@pytest.mark.parametrize(
    ("capacity", "one", "other"),
    [
        (3, "log(1 + x)^0.1", "0.1*x^2"),
        (10, "min(log(x), 1)", "x^2/10"),
        (2, "log(x) - x", "x^2"),
        (2, "-1/x - x", "x^2"),
        (2, "1/(-2*x)", "log(x)"),
        (1, "max(0, x - 1)", "0.5*x"),
        (1, pn.PiecewiseLinear([(0, 0), (1, 0), (1.001, 1)]), "x"),
    ],
)
def test_steep_ends_and_corners_at_the_capacity(capacity, one, other):
    problem = Problem.from_matrix([[1, 1]], [capacity], [one, other])
    x = np.linspace(0, capacity, 1_000_001)
    values = [Objective.from_blocks(utility, len(x)).value(x) for utility in (one, other)]
    optimum = (values[0] + values[1][::-1]).max()
    result = problem.solve(certify=True)
    assert result.status == "optimal" and result.value == pytest.approx(optimum, rel=2e-6)
    assert pn.verify(problem, result.certificate).bound == pytest.approx(optimum, rel=1e-5)


def test_padding_buys_a_certificate_no_work():
    ring = Ring(1)
    for _ in range(10_000):
        ring.grant(10_000)
    with pytest.raises(pn.CertificateError, match="too large"):
        ring.spend(10_000_000, 0)


@pytest.mark.parametrize("centre", [1e2, 1e3, 1e5])
def test_two_narrow_peaks_on_a_wide_link(centre):
    utility = f"3*(x - {centre})^2 - (x - {centre})^4 - (x - {centre})"
    problem, peaks = alone(utility, 2 * centre), np.roots([4, 0, -6, 1])
    result = problem.solve(certify=True)
    assert result.status == "optimal"
    assert result.value == pytest.approx(max(3 * peaks**2 - peaks**4 - peaks), rel=2e-6)
    assert pn.verify(problem, result.certificate).bound == pytest.approx(result.value, rel=1e-5)


def test_a_ray_does_not_jump_a_pole_of_a_cost():
    with pytest.raises(pn.ModelError, match=r"capacity|max_rate"):
        alone("2*x", Link(cost="x/(10-x)"))


def test_nearly_opposite_links_are_kept_to_their_capacities():
    routing = np.array([[1, -0.99999999], [-1, 1]])
    result = Problem.from_matrix(routing, [1, 1], "x").solve()
    assert (routing @ np.asarray(result.rates) <= 1 + 1e-9).all() and result.value > 3.99e8


@pytest.mark.parametrize(
    ("capacity", "utilities", "optimum"),
    [
        (0.8, ["9*step(x-0.1)", "9*step(x-0.7)", "x^0.01"], 18),
        (1e10, ["9*step(x-1e10)", "5*step(x-1e-5)"], 9),
        (0.8, ["90*step(x-0.1)", "90*step(x-0.7)", "log(x)"], 90 + math.log(0.7)),
        (1, [pn.Steps([1], [500]), "log(x)"], 0),
        (1.2, [pn.Steps([0.4], [500]), pn.Steps([0.8], [500]), "log(x)"], 500 + math.log(0.8)),
        (10, [pn.Steps([5], [50]), pn.Steps([5], [100]), pn.Log()], 100 + math.log(5)),
        (1, ["1e17+x", "3*x", "x-1e17"], 3),
    ],
)
def test_no_flow_lives_in_the_rounding_of_others(capacity, utilities, optimum):
    problem = Problem.from_matrix([[1] * len(utilities)], [capacity], utilities)
    result = problem.solve(time_limit=5)
    assert result.value == problem.value(result.rates) == pytest.approx(optimum, abs=1e-6)
    assert result.bound >= optimum


def test_a_utility_that_floats_cannot_see_leaves_the_gap_open():
    result = alone("sqrt(1e20+x)-1e10", 1).solve()
    assert result.bound >= 5e-11 and (result.status != "optimal" or result.value > 4.9e-11)


def test_a_model_that_is_feasible_only_far_out_is_not_infeasible():
    routing = [[1, -1.00000000000001], [-1, 1]]
    problem = Problem.from_matrix(routing, [-1, 0], "-x", max_rate=1e15)
    assert problem.solve(time_limit=5).status != "infeasible"


@pytest.mark.parametrize("utility", ["step(x-1/3)*step(1/3-x)", "step(3*x-1) + step(1-3*x)"])
def test_a_peak_that_no_float_holds_is_refused(utility):
    with pytest.raises(pn.ModelError, match="no decimal"):
        alone(utility, 1)
    assert alone(utility.replace("3", "4"), 1).solve().rates["f"] == 0.25
