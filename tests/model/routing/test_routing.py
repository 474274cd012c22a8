"""ECMP and shortest, disjoint and cheapest paths, against networkx and direct recursions."""

from collections import Counter
from itertools import islice, pairwise

import networkx as nx
import numpy as np
import pytest

from polynum.model import AnyPath, cheapest_paths
from polynum.model.routing import graph, path_sets
from polynum.model.routing.ecmp import ecmp


def quiet(text):
    pass


def random_network(seed, nodes=9, degree=2.8):
    """Every third has unit weights, and every second has one-way links."""
    drawn = nx.gnp_random_graph(nodes, degree / nodes, seed=seed, directed=seed % 2 == 1)
    network = drawn.to_directed()
    links = list(network.edges)
    weights = np.random.default_rng(seed).integers(1, 2 + 2 * (seed % 3), len(links))
    nx.set_edge_attributes(network, dict(zip(links, weights.tolist(), strict=True)), "weight")
    digraph = graph.Digraph(nodes, *np.array(links).T, weights)
    sources, targets = digraph.candidate_pairs()
    connected = digraph.hops(sources, targets) > 0
    return network, links, digraph, sources[connected], targets[connected]


def split_equally(network, node, target, amount, loads):
    far = nx.shortest_path_length(network, target=target, weight="weight")
    ahead = network[node].items()
    closer = [other for other, edge in ahead if far.get(other) == far[node] - edge["weight"]]
    for other in closer:
        loads[node, other] += amount / len(closer)
        split_equally(network, other, target, amount / len(closer), loads)
    return loads


@pytest.mark.parametrize("seed", range(8))
def test_ecmp_splits_at_each_node(seed, monkeypatch):
    monkeypatch.setattr(graph, "_BATCH_CELLS", 70)
    network, links, digraph, sources, targets = random_network(seed)
    pairs = list(zip(sources.tolist(), targets.tolist(), strict=True))
    everyone = [(s, t) for s in network for t in network if s != t]
    assert pairs == [pair for pair in everyone if nx.has_path(network, *pair)]
    shares = ecmp(digraph, np.ones(len(links)), sources, targets, quiet).toarray()
    for row, (source, target) in zip(shares, pairs, strict=True):
        loads = split_equally(network, source, target, 1.0, Counter())
        assert row == pytest.approx([loads[link] for link in links])


def paths_by_flow(seed, wanted, disjoint, **shape):
    """For each flow: the network, its ends, its paths as sets of links, and their weights."""
    network, links, digraph, sources, targets = random_network(seed, **shape)
    paths, counts = path_sets.path_sets(digraph, sources, targets, wanted, disjoint, quiet)
    rows = iter(paths.toarray())
    for source, target, count in zip(sources.tolist(), targets.tolist(), counts, strict=True):
        own = list(islice(rows, count))
        ours = [frozenset(links[link] for link in np.flatnonzero(row)) for row in own]
        yield network, source, target, ours, [int(row @ digraph.weight) for row in own]


@pytest.mark.parametrize("wanted", [1, 2, 5, 30])
@pytest.mark.parametrize("seed", range(6))
def test_shortest_paths_match_enumeration(seed, wanted):
    for network, source, target, ours, weights in paths_by_flow(seed, wanted, False):
        every = list(nx.all_simple_paths(network, source, target))
        assert len(set(ours)) == len(ours)
        assert set(ours) <= {frozenset(pairwise(path)) for path in every}
        assert weights == sorted(nx.path_weight(network, p, "weight") for p in every)[:wanted]


@pytest.mark.parametrize(("seed", "wanted"), [(seed, 2 + seed % 4) for seed in range(8)])
def test_disjoint_paths_are_as_many_and_as_short_as_can_be(seed, wanted):
    for network, source, target, ours, weights in paths_by_flow(seed, wanted, True, degree=3.6):
        for path in ours:
            after, node = dict(path), source
            for _ in path:
                node = after.pop(node)
            assert node == target
        assert sum(map(len, ours)) == len(frozenset().union(*ours))
        assert weights == sorted(weights)
        limited = network.copy()
        nx.set_edge_attributes(limited, 1, "capacity")
        assert len(ours) == min(wanted, nx.maximum_flow_value(limited, source, target))
        nx.set_node_attributes(limited, {source: -len(ours), target: len(ours)}, "demand")
        assert sum(weights) == nx.min_cost_flow_cost(limited)


@pytest.mark.slow
@pytest.mark.parametrize("disjoint", [False, True])
def test_compiled_search_finds_the_same_paths(monkeypatch, disjoint):
    def found():
        return [ours for *_, ours, _ in paths_by_flow(2, 4, disjoint, nodes=20, degree=4)]

    plain = found()
    path_sets.build()
    monkeypatch.setattr(path_sets, "COMPILE_ABOVE", 0)
    assert found() == plain


@pytest.mark.parametrize("seed", range(4))
def test_cheapest_paths_with_free_closed_and_parallel_links(seed, monkeypatch):
    monkeypatch.setattr(cheapest_paths, "_BATCH_CELLS", 30)
    rng = np.random.default_rng(seed)
    tail, step = rng.integers(0, 8, 24), rng.integers(1, 4, 24)
    head, prices = (tail + step) % 8, rng.choice([0, 0, 0.5, 1.25, 3, np.inf], 24)
    sources, targets = np.nonzero(1 - np.eye(8))
    whole = cheapest_paths.Graph(AnyPath(8, tail, head, sources, targets))
    network = nx.MultiDiGraph()
    network.add_nodes_from(range(8))
    network.add_weighted_edges_from(zip(tail.tolist(), head.tolist(), prices, strict=True))
    least, nodes = nx.floyd_warshall_numpy(network)[sources, targets], np.eye(8)
    flows = np.flatnonzero(least < np.inf)[::-1]
    with np.errstate(invalid="ignore"):
        narrowed = whole.on_cheapest_paths(prices, 0.0)
    # Whatever it pays later, a narrowed graph has only the paths that were cheapest.
    for found, later in ((whole, prices), (narrowed, rng.random(24))):
        assert found.cheapest(prices).tolist() == least.tolist()
        routes = found.routes(later, flows)
        assert (routes.T @ prices).tolist() == least[flows].tolist()
        surplus = routes.T @ (nodes[tail] - nodes[head])
        assert np.array_equal(surplus, nodes[sources[flows]] - nodes[targets[flows]])


def test_decimal_weights_tie_exactly():
    assert graph.whole_weights(np.array([0.1, 0.2, 0.3, 1.25]), 1000).tolist() == [2, 4, 6, 25]
    assert graph.whole_weights(np.array([1e-300, 3e-300]), 5).tolist() == [1, 3]
