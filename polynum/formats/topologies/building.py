"""From a topology to a model: links with capacities, and a routed flow for each demand."""

import math
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Sparse, exact
from polynum.common.options import require_count
from polynum.errors import ModelError
from polynum.formats.text.messages import at, count, quote
from polynum.formats.text.quantities import Quantities
from polynum.formats.topologies.demands import Flows, flows_of
from polynum.formats.topologies.topology import Edge, Node, Options, Topology
from polynum.model import Layout
from polynum.program.presolve import PresolvedModel
from polynum.routing.ecmp import Digraph, Indices, Show, ecmp
from polynum.routing.limits import MAX_PATHS
from polynum.routing.shortest_paths import shortest_paths

_Links = dict[tuple[int, int], float]  # the nodes at a link's ends -> its capacity


def build_model(topology: Topology, options: Options, show: Show) -> PresolvedModel:
    _check_options(topology, options)
    quantities, labels = Quantities(options.unit), _distinct_labels(topology.nodes)
    links = _links(topology, labels, quantities, options.default_capacity)
    ends = np.array(list(links), np.intp)
    graph = Digraph(len(labels), ends[:, 0], ends[:, 1])
    flows = flows_of(topology, graph, labels, options.utility, quantities)
    routing, path_start = _route(graph, links, flows, options.paths, show)
    show(f"checking {count(len(flows.names), 'flow')}")
    return PresolvedModel.assemble(
        routing=routing,
        capacity=list(links.values()),
        objective=flows.objective,
        link_names=[f"{labels[tail]}->{labels[head]}" for tail, head in links],
        flow_names=flows.names,
        max_rate=flows.max_rate,
        path_start=path_start,
        unit=quantities.unit,
        layout=Layout(labels, np.array([node.position for node in topology.nodes]), ends),
    )


def _check_options(topology: Topology, options: Options) -> None:
    """Name all the options that are missing, so that one more try is enough."""
    if options.paths is not None:
        require_count("paths", options.paths, 1, MAX_PATHS, error=ModelError)
    edges, problems = _proper_edges(topology), []
    if not edges:
        raise ModelError("the network has no edge between two nodes")
    unknown = [edge for edge in edges if edge.capacity is None]
    if unknown and options.default_capacity is None:
        problems.append(
            f"no capacity is given for {len(unknown)} of the {count(len(edges), 'edge')}"
            f" (first at {unknown[0].place}); set one for them with --default-capacity"
            " (default_capacity= in Python)"
        )
    demands = topology.demands
    if options.utility is None and (not demands or any(d.utility is None for d in demands)):
        problems.append('the flows need a utility, such as --utility "log(x)" (utility= in Python)')
    if problems:
        raise ModelError("; and ".join(problems))


def _proper_edges(topology: Topology) -> list[Edge]:
    return [edge for edge in topology.edges if edge.source != edge.target]


def _distinct_labels(nodes: Sequence[Node]) -> tuple[str, ...]:
    """Labels, with the node's id added to those that repeat."""
    labels = [node.label.replace("->", "-") for node in nodes]  # the arrow joins two labels
    uses = Counter(labels)
    labels = [
        f"{label}#{node.key}".replace("->", "-") if uses[label] > 1 else label
        for label, node in zip(labels, nodes, strict=True)
    ]
    if len(set(labels)) < len(labels):
        labels = [f"{label}#{position}" for position, label in enumerate(labels)]
    return tuple(labels)


def _links(
    topology: Topology, labels: Sequence[str], quantities: Quantities, default: object
) -> _Links:
    fallback = math.nan if default is None else _capacity(default, quantities, "default_capacity")
    parallel: dict[tuple[int, int], list[float]] = {}
    for edge in _proper_edges(topology):
        capacity, ends = fallback, (edge.source, edge.target)
        if edge.capacity is not None:
            with at(
                f"{edge.place}: the edge from {quote(labels[ends[0]])} to {quote(labels[ends[1]])}"
            ):
                capacity = _capacity(edge.capacity, quantities, "capacity")
        for link in (ends,) if edge.one_way else (ends, ends[::-1]):
            parallel.setdefault(link, []).append(capacity)
    return {link: _decimal_sum(capacities) for link, capacities in parallel.items()}


def _capacity(value: object, quantities: Quantities, what: str) -> float:
    capacity = quantities.read(value, what)
    if not capacity >= 0:
        raise ModelError(f"{what} must be zero or more, not {quote(value)}")
    return capacity


def _decimal_sum(numbers: list[float]) -> float:
    """So that 0.1 and 0.2 make 0.3."""
    total = sum(numbers)
    return (
        total if len(numbers) == 1 or total > 1e300 else float(sum(map(exact, numbers), Fraction()))
    )


def _route(
    graph: Digraph, links: _Links, flows: Flows, paths: int | None, show: Show
) -> tuple[Sparse, Indices | None]:
    """The routing matrix, and where each flow's paths start if they may be several."""
    if paths is not None:
        rows, counts = shortest_paths(graph, flows.sources, flows.targets, int(paths), show)
    elif any(flows.paths):
        rows, counts = _admissible_or_ecmp(graph, links, flows, show)
    else:
        return ecmp(graph, flows.sources, flows.targets, show).T.tocsr(), None
    return rows.T.tocsr(), np.append(0, np.cumsum(counts))


def _admissible_or_ecmp(
    graph: Digraph, links: _Links, flows: Flows, show: Show
) -> tuple[Sparse, Indices]:
    position = {link: index for index, link in enumerate(links)}
    owners = [flow for flow, paths in enumerate(flows.paths) for _ in paths]
    crossings = [
        (row, position[link])
        for row, nodes in enumerate(path for paths in flows.paths for path in paths)
        for link in pairwise(nodes)
    ]
    entries = np.ones(len(crossings)), tuple(np.array(crossings).T)
    rows = sp.csr_array(entries, shape=(len(owners), len(links)))
    if free := [flow for flow, paths in enumerate(flows.paths) if not paths]:
        rows = sp.vstack([rows, ecmp(graph, flows.sources[free], flows.targets[free], show)], "csr")
    return rows[np.argsort(owners + free, kind="stable")], np.bincount(owners + free)
