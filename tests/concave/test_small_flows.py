"""Flows that the total gap can't see must get their right rates too."""

import networkx as nx
import numpy as np
import pytest

import polynum as pn
from polynum.bench import families
from tests.conftest import CASES


def backbone(nodes):
    graph = nx.connected_watts_strogatz_graph(nodes, 4, 0.4, seed=1)
    return pn.from_networkx(graph, utility=pn.AlphaFair(4), default_capacity=1000, paths=3)


@pytest.mark.parametrize("method", ["auto", "newton", "interior-point"])
def test_a_flow_capped_at_next_to_nothing_leaves_the_others_as_they_were(method):
    problem = backbone(14)
    caps = np.append(1e-3, np.full(len(problem.flow_names) - 1, np.inf))
    result = problem.replace(max_rate=caps).solve(method)
    flows = dict(list(problem.flows.items())[1:])
    without = pn.Problem(problem.links, flows).solve("interior-point")
    assert result.status == "optimal" and "best response" not in result.message
    assert np.asarray(result.rates)[1:] == pytest.approx(np.asarray(without.rates), rel=1e-3)


@pytest.mark.parametrize("method", ["auto", "interior-point"])
@pytest.mark.parametrize(
    ("flows", "alpha", "orders"),
    [(100, 1, 16), (350, 1, 12), (350, 3, 9)],
)
def test_weights_of_wildly_different_sizes_give_the_planted_rates(method, flows, alpha, orders):
    rng, routing = np.random.default_rng(flows), families.zymnis(flows).routing
    rates, links = rng.uniform(0.5, 2, flows), routing.shape[0]
    routing = routing[:, routing.sum(axis=0) > 0]
    rates, prices = rates[: routing.shape[1]], 10 ** (orders * rng.random(links) ** 6)
    weights = (routing.T @ prices) * rates**alpha
    problem = pn.Problem.from_matrix(routing, routing @ rates, pn.AlphaFair(alpha, weights))
    result = problem.solve(method)
    assert result.status == "optimal"
    assert np.asarray(result.rates) == pytest.approx(rates, rel=5e-3)


@pytest.mark.slow
def test_geant_with_one_flow_capped():
    path = CASES.parents[2] / "shared/outside/topology-zoo/Geant2012.gml"
    if not path.exists():
        pytest.skip("the Topology Zoo is not part of the project")
    problem = pn.load(path, utility=pn.AlphaFair(4), default_capacity=1000, paths=3)
    caps = np.append(1e-3, np.full(len(problem.flow_names) - 1, np.inf))
    free, capped = problem.solve(), problem.replace(max_rate=caps).solve()
    assert capped.status == "optimal" and "best response" not in capped.message + free.message
    assert np.sum(capped.rates) == pytest.approx(np.sum(free.rates), rel=5e-3)


def test_one_giant_does_not_end_the_solve_for_the_rest():
    instance = families.zymnis(1000)
    alone = instance.problem().solve(gap=1e-10)
    routing = np.pad(instance.routing.toarray(), (0, 1))
    routing[-1, -1] = 1
    utility = pn.Log(np.append(np.ones(1000), 1e13))
    result = pn.Problem.from_matrix(routing, np.append(instance.capacity, 3), utility).solve()
    assert np.asarray(result.rates)[:-1] == pytest.approx(np.asarray(alone.rates), rel=2e-3)
