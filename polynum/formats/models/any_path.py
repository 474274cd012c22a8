"""The graph of a model whose flows may take any path, as a file states it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Ints, Sparse
from polynum.common.names import Name
from polynum.errors import ModelError
from polynum.formats.text.messages import quote
from polynum.model import AnyPath, Model
from polynum.model.cheapest_paths import shortest_routes

ENDS = ("source", "target")


def node_names(model: Model, graph: AnyPath) -> Sequence[Name]:
    """The layout's labels if it draws this graph, and otherwise the nodes' numbers."""
    layout = model.layout
    if layout is None or not len(layout.labels) == len(set(layout.labels)) == graph.nodes:
        return range(graph.nodes)
    same = np.array_equal(layout.ends, np.column_stack([graph.tail, graph.head]))
    return layout.labels if same else range(graph.nodes)


def read_graph(nodes: object, links: dict[Name, Any], flows: dict[Name, Any]) -> AnyPath:
    """`links` and `flows` hold each entry's table. Without `nodes`, they are numbered as met."""
    if not isinstance(nodes, list | None) or not all(map(_is_node, nodes or ())):
        raise ModelError(f"'nodes' must list the nodes' names, not {quote(nodes)}")
    number = {node: position for position, node in enumerate(nodes or ())}
    if len(number) < len(nodes or ()):
        raise ModelError("'nodes' lists a node twice")
    ends = []
    for kind, entries in (("link", links), ("flow", flows)):
        pairs = []
        for name, entry in entries.items():
            pair = [entry.get(end) if isinstance(entry, dict) else None for end in ENDS]
            if not all(map(_is_node, pair)) or pair[0] == pair[1]:
                raise ModelError(
                    f"{kind} {quote(name)}: with any_path it needs a 'source' and a 'target',"
                    " which name two nodes"
                )
            for node in pair:
                if node not in number and (nodes is not None or kind == "flow"):
                    raise ModelError(f"{kind} {quote(name)}: there is no node {quote(node)}")
            pairs.append([number.setdefault(node, len(number)) for node in pair])
        ends += list(np.array(pairs, np.intp).reshape(-1, 2).T)
    return AnyPath(len(number), *ends)


def _is_node(value: object) -> bool:
    return type(value) in (str, int)


def fewest_hops(graph: AnyPath, flows: Ints, names: Sequence[Name]) -> Sparse:
    """Links x `flows`: a path to start from for each."""
    routes = shortest_routes(graph, np.ones(len(graph.tail)), flows)
    for flow in flows[np.diff(routes.indptr) == 0][:1]:
        raise ModelError(f"flow {quote(names[flow])} has no path from its source to its target")
    return routes


def require_paths(model: Model) -> None:
    """Each column of the routing must carry its flow, whole, from the source to the target."""
    if (graph := model.any_path) is None:
        return

    def incidence(starts: Ints, ends: Ints) -> Sparse:
        size = len(starts)
        entries = np.repeat([1.0, -1.0], size), (np.append(starts, ends), np.tile(range(size), 2))
        return sp.csr_array(entries, shape=(graph.nodes, size))

    wanted = incidence(graph.source[model.flow_of], graph.target[model.flow_of])
    surplus = incidence(graph.tail, graph.head) @ model.routing - wanted
    wrong = np.append(surplus.nonzero()[1], model.routing.indices[model.routing.data != 1])
    if len(wrong):
        name = model.flow_names[model.flow_of[wrong.min()]]
        raise ModelError(f"flow {quote(name)}: a path does not lead from its source to its target")
