"""Building a problem: what is accepted, what is refused, and which models have no optimum."""

import math
import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import polynum as pn
from polynum import Flow, Link, Problem

LINE = [[1, 1, 0], [1, 0, 1]]


def one_flow(link=1, route=("a",), utility="log(x)", **limits):
    return Problem({"a": link}, {"f": Flow(route, utility, **limits)})


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda: one_flow(math.nan), "link 'a'.*nan"),
        (lambda: one_flow(-1), "link 'a'.*-1"),
        (lambda: one_flow("fast"), "link 'a'.*number"),
        (lambda: one_flow(True), "link 'a'.*number"),
        (lambda: one_flow("3 parsecs"), "link 'a'.*unknown unit"),
        (lambda: one_flow(0), "flow 'f'.*no finite value"),
        (lambda: one_flow(Link(4, "sqrt(x)")), "link 'a'.*not convex"),
        (lambda: one_flow(Link(4, "x^")), r"link 'a'.*'x\^'"),
        (lambda: one_flow(Link(9, "1/(4 - x)")), "link 'a'.*no finite value"),
        (lambda: one_flow(route=["aa"]), "flow 'f'.*unknown link 'aa'.*did you mean 'a'"),
        (lambda: one_flow(route="a"), "flow 'f'.*list of link names"),
        (lambda: one_flow(route=["a", "a"]), "flow 'f'.*twice"),
        (lambda: one_flow(route={"a": math.inf}), "flow 'f'.*link 'a'.*finite"),
        (lambda: one_flow(utility=None), "flow 'f'.*no utility"),
        (lambda: one_flow(utility=math.log), "flow 'f'.*formula"),
        (lambda: one_flow(utility=pn.Log([1, 2])), "flow 'f'.*several flows"),
        (lambda: one_flow(utility=pn.PiecewiseLinear([[0.5, 0], [1, 1]])), "no finite value"),
        (lambda: one_flow(min_rate=-1), "flow 'f'.*min_rate"),
        (lambda: one_flow(min_rate=2, max_rate=1), "flow 'f'.*below min_rate"),
        (lambda: one_flow(paths=[["a"]]), "flow 'f'.*either"),
        (lambda: Problem({"a": 1}, {}), "at least one flow"),
        (lambda: Problem.from_matrix(LINE, [1, 1, 1], "x"), "capacity has shape.*2 links"),
        (lambda: Problem.from_matrix(LINE, 1, [pn.Log([1, 2])]), "cover 2 flows.*3"),
        (lambda: Problem.from_matrix([1, 1], 1, "x"), "matrix"),
        (lambda: Problem.from_matrix([[1, math.nan]], 1, "x"), "flow 1.*link 0"),
        (lambda: pn.Log(math.nan), "weight must be finite"),
        (lambda: pn.AlphaFair([1, -1]), r"alpha.*entry 1"),
        (lambda: pn.Logistic([1, 2], [1, 2, 3]), "shapes"),
        (lambda: pn.PiecewiseLinear([[1, 0], [0, 1]]), "points' x"),
        (lambda: pn.RationalSigmoid(0, 2), "a must be positive"),
    ],
)
def test_bad_input_names_the_place(build, complaint):
    with pytest.raises(pn.ModelError, match=complaint):
        build()


def test_a_problem_keeps_its_own_copy():
    routing, capacity, weight = sp.csr_array(np.array(LINE, float)), np.ones(2), np.ones(3)
    problem = Problem.from_matrix(routing, capacity, pn.Log(weight))
    routing.data[:], capacity[:], weight[:] = 5, 5, [1, 2, 3]
    assert problem.solve().rates[0] == pytest.approx(1 / 3)
    with pytest.raises(ValueError, match="read-only"):
        problem.capacity[0] = 2
    with pytest.raises(AttributeError, match="immutable"):
        problem.capacity = capacity


def test_utility_lists_cover_flows_in_order():
    utilities = [pn.AlphaFair([1, 2, 0], [2, 3, 4]), "x^2", pn.Polynomial([[0, 1], [1, 2]])]
    problem = Problem.from_matrix(np.ones((1, 6)), [9], utilities)
    assert problem.objective.value(np.full(6, 2.0)) == pytest.approx(
        [math.log(4), -1.5, 8, 4, 2, 5]
    )
    assert problem.flows[1].utility == pn.AlphaFair(2, 3)


def test_units_are_converted():
    problem = Problem({"a": "1.5 Gbit/s"}, {"f": Flow(["a"], "x", max_rate="25 MB/s")})
    assert (problem.unit, problem.capacity[0], problem.max_rate[0]) == ("Mbit/s", 1500, 200)
    assert Problem({"a": "155 Mbps"}, {"f": Flow(["a"], "x")}, unit="Gbit/s").capacity[0] == 0.155


def test_replace_changes_a_copy():
    problem = Problem({"a": 6}, {"f": Flow(["a"], "log(x)"), "g": Flow(["a"], "log(x)")})
    changed = problem.replace(capacity={"a": 9}, utility={"g": pn.Log(2)})
    assert dict(changed.solve().rates) == pytest.approx({"f": 3, "g": 6})
    assert dict(problem.solve().rates) == pytest.approx({"f": 3, "g": 3})
    with pytest.raises(pn.ModelError, match="unknown link 'b'"):
        problem.replace(capacity={"b": 1})


def test_declarations_and_pickles_give_the_same_problem():
    flows = {"f": Flow(paths=[["a"], {"b": 2}], utility="atan(x)"), "g": Flow(["b"], pn.Log())}
    problem = Problem({"a": Link(2, "0.1*x^2"), "b": 4}, flows)
    value = problem.solve().value
    assert Problem(problem.links, problem.flows).solve().value == value
    assert pickle.loads(pickle.dumps(problem)).solve().value == value


def test_decimals_fill_a_link_exactly():
    flows = {"f": Flow(["a"], "x", min_rate=0.1), "g": Flow(["a"], "x", min_rate=0.2)}
    assert Problem({"a": 0.3}, flows).solve().status == "optimal"
    assert Problem({"a": 0.2999999999999999}, flows).solve().status == "infeasible"


@pytest.mark.parametrize("unit", [1e-5, 1, 1e10])
def test_infeasibility_that_takes_several_links(unit):
    flows = {"f": Flow({"low": -1, "high": 1}, "x"), "g": Flow({"low": -1, "high": 1}, "x")}
    result = Problem({"low": -2 * unit, "high": 1.999 * unit}, flows).solve()
    assert (result.status, result.rates) == ("infeasible", None)
    assert "'low'" in result.message and "'high'" in result.message


def test_paths_too_narrow_for_a_minimum_rate():
    flow = Flow(paths=[["a"], ["b"]], utility="x", min_rate=4)
    result = Problem({"a": 1, "b": 2}, {"f": flow}).solve()
    assert result.status == "infeasible" and "'f'" in result.message


@pytest.mark.parametrize("utility", ["log(x)", "x", "x^2 - 9*x", "exp(x)", "sqrt(x) + atan(x)"])
def test_a_rising_utility_without_a_limit_is_unbounded(utility):
    result = one_flow(math.inf, utility=utility).solve()
    assert (result.status, result.bound) == ("unbounded", math.inf)
    assert "flow 'f'" in result.message


@pytest.mark.parametrize(
    ("link", "utility", "value"),
    [
        (math.inf, "4*x - x^2", 4),
        (math.inf, "min(x, 3e9)", 3e9),
        (math.inf, "-x", 0),
        (math.inf, "log(x) - x", -1),
        (math.inf, "x*exp(-x)", math.exp(-1)),
        (math.inf, "1 - exp(-x)", 1),
        (math.inf, pn.Logistic(1, -5), 1),
        (Link(cost="x^4"), "2*x^2", 1),
        (Link(cost="exp(x)"), "3*x", 3 * math.log(3) - 3),
        (Link(cost="1e-9*x"), "log(x)", math.log(1e9) - 1),
        (Link(cost="(x - 2)^2"), "-2*x", -3),
    ],
)
def test_a_utility_or_a_cost_can_limit_a_rate(link, utility, value):
    result = one_flow(link, utility=utility).solve()
    assert result.status == "optimal"
    assert result.value == pytest.approx(value, rel=2e-6, abs=1e-9)
    assert result.bound >= value - 1e-14 * abs(value)


@pytest.mark.parametrize(("price", "bought"), [("-0.25*x", 3), ("-x^2/4", 1)])
def test_capacity_can_be_bought(price, bought):
    flows = {"use": Flow(["a"], "log(x)"), "buy": Flow({"a": -1}, price)}
    result = Problem({"a": 1}, flows).solve()
    assert dict(result.rates) == pytest.approx({"use": 1 + bought, "buy": bought})


def test_cheap_capacity_is_unbounded():
    flows = {"use": Flow(["a"], "2*x"), "buy": Flow({"a": -1}, "-x")}
    assert Problem({"a": 1}, flows).solve().status == "unbounded"


def test_links_can_limit_rates_only_together():
    flows = {"f": Flow({"a": 2, "b": -1}, "x"), "g": Flow({"a": -1, "b": 2}, "x")}
    assert Problem({"a": 1, "b": 1}, flows).solve().value == pytest.approx(2)
