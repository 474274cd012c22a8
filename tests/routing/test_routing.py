"""ECMP and K shortest paths, against networkx and a direct recursion."""

from collections import Counter
from itertools import islice, pairwise

import networkx as nx
import numpy as np
import pytest

from polynum.routing import ecmp, shortest_paths


def quiet(text):
    pass


def random_network(seed, nodes=9):
    graph = nx.gnp_random_graph(nodes, 2.8 / nodes, seed=seed, directed=seed % 2 == 1).to_directed()
    links = list(graph.edges)
    digraph = ecmp.Digraph(nodes, *np.array(links).T)
    sources, targets = digraph.candidate_pairs()
    connected = digraph.distances(sources, targets) > 0
    return graph, links, digraph, sources[connected], targets[connected]


def split_equally(graph, node, target, amount, loads):
    hops = nx.shortest_path_length(graph, target=target)
    closer = [other for other in graph[node] if hops.get(other) == hops[node] - 1]
    for other in closer:
        loads[node, other] += amount / len(closer)
        split_equally(graph, other, target, amount / len(closer), loads)
    return loads


@pytest.mark.parametrize("seed", range(8))
def test_ecmp_splits_at_each_node(seed, monkeypatch):
    monkeypatch.setattr(ecmp, "_BATCH_CELLS", 70)
    graph, links, digraph, sources, targets = random_network(seed)
    pairs = list(zip(sources.tolist(), targets.tolist(), strict=True))
    assert pairs == [(s, t) for s in graph for t in graph if s != t and nx.has_path(graph, s, t)]
    shares = ecmp.ecmp(digraph, sources, targets, quiet).toarray()
    for row, (source, target) in zip(shares, pairs, strict=True):
        loads = split_equally(graph, source, target, 1.0, Counter())
        assert row == pytest.approx([loads[link] for link in links])


def check_shortest_paths(seed, wanted):
    graph, links, digraph, sources, targets = random_network(seed)
    paths, counts = shortest_paths.shortest_paths(digraph, sources, targets, wanted, quiet)
    rows = iter(paths.toarray())
    for source, target, count in zip(sources.tolist(), targets.tolist(), counts, strict=True):
        ours = [frozenset(links[i] for i in np.flatnonzero(row)) for row in islice(rows, count)]
        every = [frozenset(pairwise(path)) for path in nx.all_simple_paths(graph, source, target)]
        assert len(set(ours)) == len(ours)
        assert set(ours) <= set(every)
        assert list(map(len, ours)) == sorted(map(len, every))[:wanted]
    return paths


@pytest.mark.parametrize("wanted", [1, 2, 5, 30])
@pytest.mark.parametrize("seed", range(6))
def test_shortest_paths_match_enumeration(seed, wanted):
    check_shortest_paths(seed, wanted)


@pytest.mark.slow
def test_compiled_search_finds_the_same_paths(monkeypatch):
    plain = check_shortest_paths(0, 6)
    monkeypatch.setattr(shortest_paths, "COMPILE_ABOVE", 0)
    assert (check_shortest_paths(0, 6) != plain).nnz == 0
