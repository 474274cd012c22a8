"""Random backbone networks, and the routes of traffic on them."""

from collections.abc import Iterable
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, Ints, Sparse
from polynum.errors import ModelError


def backbone(nodes: int, rng: np.random.Generator) -> Any:
    """Points in a square, joined by a spanning tree and each to its three nearest neighbours."""
    import networkx as nx

    at = rng.random((nodes, 2))
    distance = np.linalg.norm(at[:, None] - at, axis=2)
    graph = nx.minimum_spanning_tree(nx.from_numpy_array(distance))
    graph.add_edges_from((u, int(v)) for u in range(nodes) for v in np.argsort(distance[u])[1:4])
    return nx.Graph(sorted(graph.edges))


def route(
    network: Any, wanted: Floats, paths: int, rng: np.random.Generator
) -> tuple[Sparse, Floats, Ints]:
    """Draw pairs by a gravity model, and size each link at 30 to 90% of what its flows want."""
    import networkx as nx

    graph = network if hasattr(network, "edges") else backbone(network, rng)
    graph = nx.convert_node_labels_to_integers(nx.Graph(graph))
    if len(graph) < 2 or not nx.is_connected(graph):
        raise ModelError("network must be a connected graph with two or more nodes")
    for u, v in graph.edges:
        graph[u][v]["length"] = rng.uniform(1, 1.1)  # so that no two paths tie
    mass = rng.lognormal(0, 0.7, len(graph))
    odds = mass / mass.sum()
    pairs = [rng.choice(len(graph), 2, replace=False, p=odds).tolist() for _ in wanted]
    routing, flow_of = _shortest(graph, pairs, paths)
    load = routing[:, np.flatnonzero(np.diff(flow_of, prepend=-1))] @ wanted
    capacity = np.maximum(load * rng.uniform(0.3, 0.9, len(load)), 1.5 * wanted.max()).round()
    return routing, capacity, flow_of


def all_pairs(graph: Any, demands: Floats, paths: int) -> tuple[Sparse, Ints, Floats]:
    """The routing, each path's flow and each flow's demand, by fewest hops."""
    return *_shortest(graph, np.argwhere(demands > 0).tolist(), paths), demands[demands > 0]


def _shortest(graph: Any, pairs: Iterable[list[int]], paths: int) -> tuple[Sparse, Ints]:
    import networkx as nx

    number = {ends: k for k, ends in enumerate(graph.to_directed().edges)}
    known: dict[tuple[int, int], list[list[int]]] = {}
    routes, counts = [], []
    for source, target in pairs:
        if (source, target) not in known:
            found = islice(nx.shortest_simple_paths(graph, source, target, weight="length"), paths)
            known[source, target] = [sorted(number[ends] for ends in pairwise(p)) for p in found]
        routes += known[source, target]
        counts.append(len(known[source, target]))
    starts = np.cumsum([0, *map(len, routes)])
    links = np.fromiter(chain.from_iterable(routes), int, starts[-1])
    routing = sp.csc_array((np.ones(len(links)), links, starts), (len(number), len(routes)))
    return routing, np.repeat(np.arange(len(counts)), counts)
