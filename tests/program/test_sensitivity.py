"""Marginal values, against solving again with a little more capacity."""

import numpy as np
import pytest

import polynum as pn
from polynum import Flow, Link, Problem
from polynum.program import sensitivity


def by_solving_again(problem, step=1e-4):
    value, more = problem.solve(gap=1e-10).value, problem.capacity + step * np.eye(3)
    return [(problem.replace(capacity=c).solve(gap=1e-10).value - value) / step for c in more]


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
    assert values == pytest.approx(by_solving_again(problem), rel=5e-3, abs=2e-4)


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
