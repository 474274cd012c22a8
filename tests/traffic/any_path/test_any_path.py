from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

import polynum as pn
from polynum.bench.families import loaded
from polynum.model import AnyPath
from polynum.model.paths import Paths
from polynum.traffic import route
from polynum.traffic.any_path import nonconcave
from polynum.traffic.paths import with_paths
from polynum.utilities.objective import Objective
from tests.traffic.helpers import any_and_all, assert_certified, assert_feasible, interrupt_at


def triangle(utility, demand=10, **options):
    graph = nx.Graph()
    graph.add_edges_from(["AB", "BC", "AC"], capacity=2)
    return pn.from_networkx(
        graph, utility=utility, demands={("A", "C"): demand}, paths="any", **options
    )


@pytest.mark.parametrize("utility", ["log(x)", "x", "min(x, 1 + x/3)", "min(log(x), 0.5)"])
@pytest.mark.parametrize("seed", range(4))
def test_equals_the_model_with_all_paths(seed, utility):
    generated, listed = (
        model.replace(min_rate=0.1 * model.max_rate * (seed % 2))
        for model in any_and_all(seed, utility)
    )
    result, expected = generated.solve(certify=True), listed.solve(gap=1e-9)
    assert result.status == expected.status == "optimal"
    assert result.value == pytest.approx(expected.value, rel=1e-6)
    assert result.bound >= expected.value - 1e-12
    assert_feasible(result)
    assert_certified(generated, result)


def test_the_result_names_its_paths_and_prices():
    result = triangle("log(x)").solve()
    split = dict(zip(result.paths["A->C"], result.path_rates["A->C"], strict=True))
    assert split == pytest.approx({("A->C",): 2, ("A->B", "B->C"): 2})
    assert result.prices["A->C"] == pytest.approx(0.25, rel=1e-5)


def test_paths_join_up_on_a_backbone():
    problem = pn.from_networkx(loaded(15)[0], utility="log(x)", paths="any")
    result = problem.solve()
    assert result.status == "optimal"
    for flow, routes in result.paths.items():
        for links in routes:
            ends = [link.split("->") for link in links]
            assert f"{ends[0][0]}->{ends[-1][1]}" == flow
            assert all(one[1] == other[0] for one, other in pairwise(ends))
    assert pn.audit(problem, dict(result.rates)).feasible


@pytest.mark.parametrize("max_min", [False, True])
def test_minimum_rates_that_need_a_detour_or_fit_nowhere(max_min):
    problem = triangle("x", max_min=max_min)
    assert problem.replace(min_rate=4).solve().value == pytest.approx(4)
    crowded = problem.replace(min_rate=5)
    result = crowded.solve(certify=True)
    assert result.status == "infeasible"
    assert "80.00%" in result.message
    assert pn.verify(crowded, result.certificate).infeasible


@pytest.mark.parametrize("max_min", [False, True])
@pytest.mark.parametrize(("closed", "rate"), [(["A->C"], 2), (["A->C", "B->C"], 0)])
def test_links_with_no_capacity_are_avoided(max_min, closed, rate):
    problem = triangle("x", max_min=max_min).replace(capacity=dict.fromkeys(closed, 0))
    result = problem.solve(certify=True)
    assert (result.status, result.value) == ("optimal", pytest.approx(rate))
    assert_certified(problem, result)


def parallel_links(capacity, **changes):
    ends = AnyPath(2, np.array([0, 0]), np.array([1, 1]), np.array([0]), np.array([1]))
    objective = Objective.of(["log(x)"])
    return pn.Problem.assemble(
        routing=[[1], [0]], capacity=capacity, objective=objective, any_path=ends, **changes
    )


def test_link_costs_are_balanced_at_the_margin():
    problem = parallel_links([9, 9], costs={0: "x^2", 1: "2*x^2"})
    result = problem.solve(certify=True)
    # 1/(a + b) = 2a = 4b
    assert np.asarray(result.loads) == pytest.approx(np.array([2, 1]) / 12**0.5, rel=1e-5)
    assert_certified(problem, result)
    routed, path_rates = route(problem, np.asarray(result.rates))
    assert routed.value(path_rates) == pytest.approx(result.value, rel=1e-6)


def test_refusals_name_the_link_or_flow():
    with pytest.raises(pn.MethodError, match="link 1 has a cost that falls"):
        parallel_links([9, 9], costs={1: "(x - 1)^2"}).solve()
    with pytest.raises(pn.MethodError, match=r"flow 0 .* max_rate"):
        parallel_links([9, np.inf]).solve()


@pytest.mark.parametrize("utility", ["1/(1 + exp(8 - 4*x))", "demand*step(x - 2)"])
def test_nonconcave_on_a_small_graph_is_solved_to_the_end(utility):
    generated, listed = any_and_all(2, utility, nodes=5)
    result = generated.solve(gap=1e-4, certify=True)
    assert result.status == "optimal"
    assert result.value == pytest.approx(listed.solve(gap=1e-4).value, rel=2e-4)
    assert pn.verify(generated, result.certificate).bound >= result.value - 1e-9
    assert_feasible(result)


def test_a_search_on_some_paths_proves_nothing(monkeypatch):
    monkeypatch.setattr(nonconcave, "_MOST_PATHS", 0)
    graph = nx.Graph()
    graph.add_edges_from(["AB", "CB"], capacity=9)
    graph.add_edge("B", "D", capacity=3)
    demands = {("A", "D"): 2, ("C", "D"): 2}
    problem = pn.from_networkx(graph, utility="step(x - 2)", demands=demands, paths="any")
    result = problem.solve()
    assert (result.status, result.stop, result.value) == ("feasible", "size_limit", 1)
    assert result.bound == pytest.approx(1.5, rel=1e-4)


def test_every_path_is_listed_once():
    generated, listed = any_and_all(1, "x")
    ours, theirs = nonconcave.every_path(generated), Paths.of(listed)
    assert with_paths(generated, ours).routing.shape == listed.routing.shape
    weights = np.random.default_rng(0).random(len(listed.capacity))
    assert np.sort(ours.costs(weights)) == pytest.approx(np.sort(theirs.costs(weights)))


def test_an_early_stop_keeps_the_promise():
    problem = pn.from_networkx(loaded(15)[0], utility="log(x)", paths="any")
    best = problem.solve()
    for stop, options in (
        ("time_limit", {"time_limit": 0}),
        ("interrupted", {"progress": interrupt_at(1)}),
    ):
        result = problem.solve(**options)
        assert (result.status, result.stop) == ("feasible", stop)
        assert result.value < best.value < result.bound
        assert_feasible(result)
    assert problem.solve(start=best, time_limit=0).bound == pytest.approx(best.bound)


def test_an_optimum_of_zero_with_every_demand_met_is_reached():
    graph = nx.DiGraph([("a", "c", {"capacity": 1e-4}), ("a", "b"), ("b", "c")])
    problem = pn.from_networkx(
        graph, demands={("a", "c"): 1}, utility="log(x)", paths="any", default_capacity=2
    )
    result = problem.solve()
    assert (result.status, result.value) == ("optimal", pytest.approx(0, abs=1e-8))


def test_a_search_that_can_prove_nothing_ends_by_its_work_under_any_limit(monkeypatch):
    monkeypatch.setattr(nonconcave, "_LEAST_WORK", 3e7)
    monkeypatch.setattr(nonconcave, "_WORK_PER_FLOW", 0)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))
    rng = np.random.default_rng(0)
    options = {"demands": np.triu(rng.uniform(1, 4, (12, 12)), 1), "default_capacity": 9}
    problem = pn.from_networkx(graph, utility="demand*step(x - demand)", paths="any", **options)
    free, limited = problem.solve(), problem.solve(time_limit=3600)
    assert (free.stop, limited.stop) == ("size_limit", "size_limit")
    assert (free.rates, free.bound) == (limited.rates, limited.bound)
    assert free.proved_by == "path-generation"


def test_paths_that_carry_nothing_stay_while_the_prices_need_them():
    limits = {"capacity": [1, 1, 1, 1, 0.4, 4, 1, 1, 1, 1, 0.3, 3, 3, 3]}
    limits["min_rate"] = [0, 0, 0.1, 0, 0, 0, 0.3, 0]
    generated, listed = (m.replace(**limits).solve() for m in any_and_all(282, "min(x,1)", nodes=5))
    assert (generated.status, generated.value) == ("optimal", pytest.approx(listed.value))
