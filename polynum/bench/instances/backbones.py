"""Random backbone networks, and families of traffic on them."""

from collections.abc import Iterable
from itertools import chain, islice, pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp

from polynum.bench.instances.instance import Instance
from polynum.common.arrays import Floats, Ints, Sparse
from polynum.errors import ModelError

LADDER = np.array([0.4, 0.8, 1.5, 3.0, 5.8, 12.0])  # Mbit/s
VIDEO_CLASSES = np.array([[1.5, 1.0], [5.0, 2.2], [16.0, 4.5]])  # midpoint and weight


def videos(n: int, seed: int = 0, *, paths: int = 1, network: Any = 30) -> Instance:
    """Logistic utilities of three classes on a backbone, so that many flows are alike.

    Args:
        n: The number of flows.
        seed: It fixes the instance.
        paths: How many shortest paths each flow has.
        network: A number of nodes, or a connected networkx graph.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> len(families.videos(20, paths=2, network=4).flow_of)
        40
    """
    rng = np.random.default_rng(seed)
    midpoint, weight = VIDEO_CLASSES[rng.choice(3, n, p=[0.4, 0.4, 0.2])].T
    params = {"a": 8 / midpoint, "b": np.full(n, -8.0), "weight": weight}
    routing, capacity, flow_of = route(network, 1.3 * midpoint, paths, rng)
    return Instance(routing, capacity, [("Logistic", params)], flow_of)


def ladders(n: int, seed: int = 0, *, paths: int = 1, network: Any = 30) -> Instance:
    """Each flow plays one rung of a bitrate ladder, at a quality set by its content.

    Args:
        n: The number of flows.
        seed: It fixes the instance.
        paths: How many shortest paths each flow has.
        network: A number of nodes, or a connected networkx graph.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> len(families.ladders(20, paths=2, network=4).flow_of)
        40
    """
    rng = np.random.default_rng(seed)
    quality = (100 * (1 - np.exp(-LADDER / rng.uniform(0.7, 5, (n, 1))))).round(1)
    params = {"rates": np.tile(LADDER, (n, 1)), "values": quality}
    routing, capacity, flow_of = route(network, np.full(n, 4.0), paths, rng)
    return Instance(routing, capacity, [("Steps", params)], flow_of)


def calls(n: int, seed: int = 0, *, paths: int = 3, network: Any = 30) -> Instance:
    """Bandwidth packing: a flow gets its whole rate on one of its paths, or nothing.

    Args:
        n: The number of flows.
        seed: It fixes the instance.
        paths: How many shortest paths each flow has.
        network: A number of nodes, or a connected networkx graph.

    Returns:
        The instance.

    Examples:
        >>> from polynum.bench import families
        >>> len(families.calls(20, paths=2, network=4).flow_of)
        40
    """
    rng = np.random.default_rng(seed)
    rate = rng.integers(2, 21, n).astype(float)
    params = {"rates": rate[:, None], "values": (rate * rng.uniform(5, 15, n)).round()[:, None]}
    routing, capacity, flow_of = route(network, rate, paths, rng)
    return Instance(routing, capacity, [("Steps", params)], flow_of, single_path=True)


def loaded(nodes: int, seed: int = 0) -> tuple[Any, np.ndarray]:
    """A networkx graph with capacities, and a heavy-tailed matrix of demands too great for it.

    Args:
        nodes: The number of nodes.
        seed: It fixes the instance.

    Returns:
        The graph, and the demands from rows to columns.

    Examples:
        >>> from polynum.bench import families
        >>> graph, demands = families.loaded(5)
        >>> len(graph), demands.shape
        (5, (5, 5))
    """
    rng = np.random.default_rng(seed)
    graph = backbone(nodes, rng)
    for u, v in graph.edges:
        graph[u][v]["capacity"] = float(rng.choice([1_000, 2_500, 10_000]))
    mass = rng.lognormal(0, 1, nodes)
    demands = np.outer(mass, mass) * rng.lognormal(0, 0.5, (nodes, nodes)) * (1 - np.eye(nodes))
    return graph, demands * 12_000 * np.sqrt(nodes) / demands.sum()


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
