"""Marginal values, against solving again with a little more capacity."""

import networkx as nx
import numpy as np
import pytest

import polynum as pn
from polynum import Flow, Link, Problem
from polynum.program import sensitivity


def random_problem(seed):
    rng = np.random.default_rng(seed)
    routing = (rng.random((3, 6)) < 0.4) * rng.choice([1, 1, 0.5], (3, 6))
    routing[rng.integers(0, 3, 6), np.arange(6)] = 1
    kinds = ["x^2/10", "log(1 + x)", pn.Logistic(2, -4, 3), pn.Steps([1.3], [2]), "min(x, 1.7)"]
    utility = ["x^2/9", *(kinds[k] for k in rng.integers(0, 5, 3))]
    limits = {"max_rate": rng.uniform(2, 12, 4), "single_path": bool(seed % 2)}
    capacity = rng.uniform(3, 8, 3)
    return Problem.from_matrix(routing, capacity, utility, flow_of=[0, 1, 1, 2, 3, 3], **limits)


@pytest.mark.parametrize("seed", range(8))
def test_marginal_values_are_what_more_capacity_adds(seed):
    problem = random_problem(seed)
    values = np.asarray(problem.solve().marginal_values)
    assert values == pytest.approx(growth(problem), rel=5e-3, abs=2e-4)


def test_the_report_shows_them_and_not_the_root_prices():
    flows = {
        "video": Flow(["uplink", "backbone"], pn.Logistic(a=2, b=-8, weight=3)),
        "backup": Flow(["uplink"], pn.Log(weight=0.2)),
        "game": Flow(["backbone"], "x^2 / 50", max_rate=8),
    }
    result = Problem({"uplink": 8, "backbone": 12}, flows).solve()
    assert result.marginal_values["backbone"] == pytest.approx(result.rates["game"] / 25)
    assert "0.265" in str(result) and "marginal value" in str(result)
    assert result.to_dict()["marginal_values"] == dict(result.marginal_values)


def test_one_of_two_equal_links_in_a_row_is_worth_nothing_alone():
    result = Problem.from_matrix([[1], [1]], [2, 2], "x^2").solve()
    assert list(result.marginal_values.values()) == [0, 0]


def test_a_links_cost_is_taken_off():
    result = Problem({"l": Link(3, cost="x")}, {"f": Flow(["l"], "x^2")}).solve()
    assert result.marginal_values["l"] == pytest.approx(5)


def test_a_concave_model_gives_its_prices():
    result = Problem.from_matrix([[1, 1]], [4], "log(x)").solve()
    assert result.marginal_values is result.prices


def test_least_squares_agree_where_the_values_are_unique(monkeypatch):
    monkeypatch.setattr(sensitivity, "_MOST_ENTRIES", 0)
    result = Problem.from_matrix([[1, 1, 0], [1, 0, 1]], [1, 2], "x^2").solve()
    assert list(result.marginal_values.values()) == pytest.approx([2, 4], rel=1e-3)


def growth(problem, step=1e-4):
    value, more = problem.solve(gap=1e-10).value, step * np.eye(len(problem.capacity))
    return [
        (problem.replace(capacity=problem.capacity + extra).solve(gap=1e-10).value - value) / step
        for extra in more
    ]


def tied_network(seed):
    """Whole capacities on a ring with a chord, so that links often fill together."""
    rng, graph = np.random.default_rng(seed), nx.DiGraph()
    for tail, head in ["ab", "bc", "cd", "da"]:
        graph.add_edge(tail, head, capacity=int(rng.integers(1, 3)))
    graph.add_edge("a", "c", capacity=int(rng.integers(0, 2)))
    pairs = [("a", "c"), ("a", "d"), ("b", "d"), ("c", "a")]
    demands = {pair: int(rng.integers(1, 5)) for pair in pairs[: rng.integers(1, 5)]}
    return pn.from_networkx(
        graph,
        demands=demands,
        utility=str(rng.choice(["log(x)", "x", "sqrt(x)"])),
        paths=["any", 2][seed % 2],
        max_min=seed % 3 == 0,
    )


@pytest.mark.parametrize("seed", range(12))
def test_links_that_fill_together_are_worth_what_each_adds_alone(seed):
    problem = tied_network(seed)
    values = np.asarray(problem.solve().marginal_values)
    assert values == pytest.approx(growth(problem), rel=5e-3, abs=2e-4)


def test_equal_links_in_series_have_a_price_and_no_marginal_value():
    result = Problem.from_matrix([[1], [1]], [5, 5], "log(x)").solve()
    assert sum(result.prices.values()) == pytest.approx(0.2)
    assert list(result.marginal_values.values()) == [0, 0]
    assert "price  marginal value" in str(result)


def test_a_closed_link_is_worth_what_any_path_would_gain_on_it():
    graph = nx.DiGraph([("a", "b", {"capacity": 0}), ("a", "c"), ("c", "b", {"capacity": 4})])
    problem = pn.from_networkx(
        graph, demands={("a", "b"): 9}, utility="log(x)", paths="any", default_capacity=8
    )
    assert dict(problem.solve().marginal_values) == pytest.approx(
        {"a->b": 0.25, "a->c": 0, "c->b": 0.25}, rel=1e-4
    )


def test_room_on_a_link_with_a_cost_is_worth_nothing():
    result = Problem({"l": Link(9, cost="x^2")}, {"f": Flow(["l"], "4*x")}).solve()
    assert (result.prices["l"], result.marginal_values["l"]) == pytest.approx((4, 0))


def test_the_report_says_when_links_were_too_many_to_tell_apart(monkeypatch):
    monkeypatch.setattr(sensitivity, "_LP_BUDGET", -1)
    assert "count together" in str(Problem.from_matrix([[1], [1]], [5, 5], "log(x)").solve())


def test_twins_in_a_large_model_are_worth_nothing_alone(monkeypatch):
    monkeypatch.setattr(sensitivity, "_MOST_LINKS", 0)
    result = Problem.from_matrix([[1, 0], [1, 0], [0, 1]], [5, 5, 5], "log(x)").solve()
    assert list(result.marginal_values.values()) == pytest.approx([0, 0, 0.2])


def test_a_flow_that_sends_only_a_residue_is_idle():
    network = Problem.from_matrix([[1, 0], [1, 1], [0, 1]], [3, 1, 1], ["x", "5*x"])
    growth = sensitivity.marginal_values(network, np.array([1e-13, 1.0]), np.array([0, 3.0, 2.0]))
    assert growth.values == pytest.approx([0, 1, 0])


def test_a_huge_price_on_a_link_that_a_minimum_fills_hides_no_gain():
    network = Problem.from_matrix([[1]], [2], "log(x)", min_rate=2)
    growth = sensitivity.marginal_values(network, np.array([2.0]), np.array([3e4]))
    assert growth.values == pytest.approx([0.5])


@pytest.mark.parametrize(("uses", "growth"), [([2, 1], 2 / 3), ([1, 2], 2 / 3), ([4, 2], 0.4)])
def test_an_idle_flow_of_least_utility_would_take_its_cheapest_path(uses, growth):
    problem = pn.Problem.from_matrix(
        [[*uses, 1]], [0], ["x", "2*x"], flow_of=[0, 0, 1], max_min=True
    )
    assert problem.solve().marginal_values[0] == pytest.approx(growth)
