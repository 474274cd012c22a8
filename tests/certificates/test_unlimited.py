"""Rates that no single link limits: the exact box is infinite, and each cap needs a reason."""

import math

import pytest

import polynum as pn
from polynum import Flow
from tests.certificates.helpers import assert_brackets, free_link, proved, with_proof

TWO_WAYS = [["a"], ["b"]]


@pytest.mark.parametrize(
    ("utility", "optimum"),
    [
        ("4*x - x^2", 4),
        ("x^3 - x^4/4", 6.75),
        ("log(x) - 0.1*x", math.log(10) - 1),
        ("sqrt(x) - x", 0.25),
        ("x*exp(-x)", 1 / math.e),
        ("x^2*exp(-x)", 4 / math.e**2),
        ("min(x, 2)", 2),
        ("min(x^2, 6 - x)", 4),
        ("x/(1 + x^2)", 0.5),
        ("log(1 + x^2) - x/2", math.log(8 + 4 * 3**0.5) - 1 - 3**0.5 / 2),
        ("1/(1 + exp(5 - x))", 1),
        ("x^2/(4 + x^2)", 1),
        ("-x", 0),
        (pn.PiecewiseLinear([(0, 0), (1, 0.1), (2, 3), (4, 3.5)]), 3.5),
    ],
)
@pytest.mark.parametrize("company", ["log(x)", "x^2"], ids=["concave", "convex"])
def test_only_its_own_utility_limits_a_flow(utility, optimum, company):
    problem = pn.Problem({"l": 1}, {"free": Flow([], utility), "held": Flow(["l"], company)})
    assert_brackets(proved(problem)[1], optimum + (company == "x^2"))


@pytest.mark.parametrize(
    ("utility", "cost", "one_path", "two_paths"),
    [
        ("log(x)", "x^2/2", -0.5, math.log(2) / 2 - 0.5),
        ("x", "x^2", 0.25, 0.5),
        ("x^2", "x^3/3", 4 / 3, 64 / 3),
        ("x^2", "x^4", 0.25, 2),
        ("0.1*x", "max(0.05*x, x - 0.95)", 0.05, 0.1),
        ("min(x^2, 4)", "x/2", 3, 3),
        ("3*x", "exp(x)", 3 * math.log(3) - 3, 6 * math.log(3) - 6),
    ],
)
def test_only_a_cost_limits_a_flow(utility, cost, one_path, two_paths):
    single = pn.Problem({"a": free_link(cost)}, {"f": Flow(["a"], utility)})
    assert_brackets(proved(single)[1], one_path)
    links = {"a": free_link(cost), "b": free_link(cost)}
    split = pn.Problem(links, {"f": Flow(paths=TWO_WAYS, utility=utility)})
    assert_brackets(proved(split)[1], two_paths)


def test_a_hierarchy_proves_a_model_that_only_a_cost_limits():
    flows = {"f": Flow(["a"], "x^2"), "g": Flow(["a"], "2*x^2")}
    _, verdict = proved(pn.Problem({"a": free_link("x^4")}, flows), "putinar")
    assert verdict.proof == "identity"
    assert_brackets(verdict, 1)


@pytest.mark.parametrize(
    ("utility", "method", "optimum"),
    [("x", "auto", 10 / 3), ("x^2", "auto", 50 / 9), ("x^2", "schmudgen", 50 / 9)],
)
def test_only_signed_rows_together_limit_the_flows(utility, method, optimum):
    flows = {"f": Flow({"a": 1, "b": -0.4}, utility), "g": Flow({"a": -0.4, "b": 1}, utility)}
    assert_brackets(proved(pn.Problem({"a": 1, "b": 1}, flows), method)[1], optimum)


@pytest.mark.parametrize(
    ("gain", "loss", "optimum"),
    [
        ("log(x)", "-0.25*x", math.log(4) - 0.75),
        ("0.1*x", "-0.3*x", 0.1),
        ("min(x^2, 9)", "-x", 7),
        ("3*x", "x^2 - x^3/3", 12),
    ],
)
def test_a_flow_buys_room_for_another(gain, loss, optimum):
    flows = {"user": Flow({"l": 1}, gain), "supplier": Flow({"l": -1}, loss)}
    assert_brackets(proved(pn.Problem({"l": 1}, flows))[1], optimum)


def test_one_cap_follows_from_another_by_an_equation():
    flows = {
        "f": Flow({"up": 2, "down": -2}, "max(log(x), -2)"),
        "g": Flow({"up": -1, "down": 1}, "-x^2"),
    }
    assert_brackets(proved(pn.Problem({"up": 0, "down": 0}, flows))[1], -math.log(8) / 2 - 0.5)


@pytest.fixture
def costly():
    """x^2 - x^3/3 peaks at 2, with 4/3."""
    return pn.Problem({"a": free_link("x^3/3")}, {"f": Flow(["a"], "x^2")})


def test_an_early_retreat_pays_for_what_it_loses(costly):
    early = with_proof(costly, [0], caps=[{"kind": "retreat", "ends": [[0, "0.01"]]}])
    assert 4 / 3 - 1e-9 <= pn.verify(costly, early).bound <= 1.34


def test_no_cap_no_bound(costly):
    with pytest.raises(pn.CertificateError, match="no finite bound"):
        pn.verify(costly, with_proof(costly, [0]))


def test_a_cap_by_prices_counts_what_it_cuts_off():
    problem = pn.Problem({}, {"f": Flow([], "4*x - x^2")})
    cap = {"kind": "prices", "prices": [], "ends": [[0, "1"]]}
    assert_brackets(pn.verify(problem, with_proof(problem, [2], caps=[cap])), 4)


def test_a_flow_that_others_lean_on_cannot_retreat():
    flows = {"user": Flow({"l": 1}, "min(x, 5)"), "supplier": Flow({"l": -1}, "-0.1*x")}
    problem = pn.Problem({"l": 1}, flows)
    document = with_proof(problem, [1, 0], caps=[{"kind": "retreat", "ends": [[1, "0"]]}])
    with pytest.raises(pn.CertificateError, match=r"cap 0: flow 'supplier' can't retreat"):
        pn.verify(problem, document)
