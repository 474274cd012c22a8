"""Changed copies, labelled input, and rates in the forms that users try."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import polynum as pn
from polynum import Flow, Link, ModelError, Problem


@pytest.fixture
def problem():
    flows = {
        "f": Flow(["a"], "log(x)", max_rate=3),
        "g": Flow(paths=[["a"], ["b"]], utility="2*log(x)"),
        "h": Flow(["b"], "x"),
    }
    return Problem({"a": 10, "b": 20}, flows)


def test_a_series_is_read_by_its_labels(problem):
    changed = problem.replace(
        capacity=pd.Series({"b": 1, "a": 100}),
        max_rate=pd.Series({"h": 7}),
        utility=pd.Series({"h": "sqrt(x)", "f": "x"}),
    )
    assert (changed.capacity.tolist(), changed.max_rate.tolist()) == ([100, 1], [3, math.inf, 7])
    assert [flow.utility for flow in changed.flows.values()] == ["x", "2*log(x)", "sqrt(x)"]
    assert problem.replace(capacity=pd.Series([1, 2])).capacity.tolist() == [1, 2]


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_labels_never_matters(seed):
    rng = np.random.default_rng(seed)
    routing = pd.DataFrame(rng.uniform(1, 2, (3, 4)), list("abc"), list("wxyz"))
    capacity, most = pd.Series([5, 6, 7], routing.index), pd.Series([1, 2, 3, 4], routing.columns)
    utility = pd.Series([f"{k}*x" for k in range(1, 5)], routing.columns)
    shuffled = [one.sample(frac=1, random_state=seed) for one in (capacity, utility, most)]
    made = Problem.from_matrix(routing, *shuffled[:2], max_rate=shuffled[2])
    assert (made.capacity.tolist(), made.max_rate.tolist()) == ([5, 6, 7], [1, 2, 3, 4])
    assert made.objective.value(np.ones(4)).tolist() == [1, 2, 3, 4]
    rates = pd.Series([1.0, 0, 0, 2]).sample(frac=1, random_state=seed)
    assert made.value(rates) == pn.audit(made, rates).value == 9


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda p: p.replace(capacity=pd.Series({"c": 1})), "unknown link 'c'"),
        (lambda p: p.replace(capacity=pd.Series([1, 2], ["a", "a"])), "twice"),
        (lambda p: Problem.from_matrix([[1], [1]], pd.Series({"b": 1, "a": 2}), "x"), "label 'b'"),
        (lambda p: pn.Log(weight=pd.Series({"g": 1, "f": 2})), "labels"),
        (lambda p: pn.Steps(pd.DataFrame([[1], [2]], [1, 0]), [[1], [2]]), "labels"),
        (lambda p: p.replace(flows={"f": p.flows["f"]}), "leaving out 'g' would keep it"),
        (lambda p: p.replace(flows={"k": None}), "unknown flow 'k'"),
        (lambda p: p.replace(flows=[Flow(["a"], "x")]), "dict of changes"),
        (lambda p: p.replace(links={"a": None}), "without link 'a', flow 'f' has no route"),
        (lambda p: p.replace(flows={"k": Flow([["a"], ["b"]], "x")}), r"flow 'k'.*paths="),
        (lambda p: p.replace(capacity={"a": 0}), "link 'a' has capacity 0, so flow 'f'"),
        (lambda p: p.loads({"f": 1, "g": 1, "h": 1}), "flow 'g' has several paths"),
        (lambda p: p.value([1, 2]), "3 flows"),
        (lambda p: Problem.from_matrix([[1, 1]], [1], "x", flow_of=[1, 0]), "entry 0 is 1"),
        (lambda p: Problem.from_matrix([[1, 1]], [1], "x", single_path="no"), "True or False"),
    ],
)
def test_a_mistake_is_named(problem, build, complaint):
    with pytest.raises(ModelError, match=complaint):
        build(problem)


def test_a_results_rates_can_be_valued(problem):
    result = problem.solve()
    for rates in (result.rates, result.path_rates, dict(result.rates), np.asarray(result.rates)):
        assert problem.value(rates) == pytest.approx(result.value, rel=1e-12)
    assert problem.loads(result.path_rates) == pytest.approx(np.asarray(result.loads))


def test_an_edited_copy_equals_the_model_declared_anew(problem):
    new = Flow(paths=[["c"], {"b": 2}, ["a"]], utility="x^2", min_rate=1, single_path=True)
    copy = problem.replace(
        links={"a": None, "c": Link(5, cost="x^2"), "b": 30},
        flows={"f": None, "h": Flow(["c"], "3*x", max_rate=None), "k": new},
        min_rate={"h": 0.5},
    )
    assert dict(copy.links) == {"b": Link(30), "c": Link(5, "x^2")}
    assert dict(copy.flows) == {
        "g": Flow(["b"], "2*log(x)"),
        "h": Flow(["c"], "3*x", min_rate=0.5),
        "k": Flow(paths=[["c"], {"b": 2}], utility="x^2", min_rate=1, single_path=True),
    }
    assert copy.solve().value == pytest.approx(Problem(copy.links, copy.flows).solve().value)
    assert len(problem.flows) == 3 and problem.capacity.tolist() == [10, 20]


def test_all_flows_and_one_more_is_a_change_too(problem):
    copy = problem.replace(flows={**problem.flows, "k": Flow(["a"], "x")}, max_rate={"f": None})
    assert list(copy.flow_names) == ["f", "g", "h", "k"] and np.isinf(copy.max_rate).all()


def test_a_pair_of_nodes_finds_its_flow_in_a_saved_model(tmp_path):
    pn.from_networkx(nx.path_graph(2), utility="x", default_capacity=3).save(tmp_path / "m.toml")
    assert pn.load(tmp_path / "m.toml").solve().rates[0, 1] == pytest.approx(3)
