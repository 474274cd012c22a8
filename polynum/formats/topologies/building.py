"""From a topology to a model: links with capacities, and a routed flow for each demand."""

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Sparse, first
from polynum.errors import ModelError
from polynum.formats.options import Options
from polynum.formats.text.messages import count, quote, warn
from polynum.formats.text.quantities import Quantities
from polynum.formats.topologies.flows import Flows, flows_of
from polynum.formats.topologies.links import Links, links_of
from polynum.formats.topologies.pair_names import PairNames
from polynum.formats.topologies.topology import Topology
from polynum.model import AnyPath, Layout
from polynum.model.cheapest_paths import shortest_routes
from polynum.model.routing.ecmp import ecmp
from polynum.model.routing.graph import Indices, Show
from polynum.model.routing.path_sets import path_sets
from polynum.program.presolve import PresolvedModel


def build_model(topology: Topology, options: Options, show: Show) -> PresolvedModel:
    _check_options(topology, options)
    quantities, labels = Quantities(options.unit, topology.unit), topology.labels()
    links = links_of(topology, labels, quantities, options)
    graph = links.graph
    flows = flows_of(topology, graph, labels, options, quantities)
    quantities.warn_if_mixed()
    link_names = PairNames(labels, topology.index, (graph.tail, graph.head))
    link_names.require_distinct("link")
    routing, path_start = _route(links, flows, options, show)
    by_ecmp = options.paths is None and not options.single_path
    if by_ecmp and not topology.lists_nodes and options.parallel_links is None:
        _warn_of_bundles(links, link_names, flows, routing, show)
    show(f"checking {count(len(flows.names), 'flow')}")
    positions = np.array([node.position for node in topology.nodes])
    return PresolvedModel.assemble(
        routing=routing,
        capacity=links.capacity,
        objective=flows.objective,
        link_names=link_names,
        flow_names=flows.names,
        max_rate=flows.max_rate,
        path_start=path_start,
        unit=quantities.unit,
        layout=Layout(labels, positions, np.column_stack([graph.tail, graph.head])),
        single_path=options.single_path,
        max_min=options.max_min,
        any_path=_any_path(links, flows.sources, flows.targets) if options.paths == "any" else None,
    )


def _check_options(topology: Topology, options: Options) -> None:
    """Name all the options that are missing, so that one more try is enough."""
    edges, demands, problems = topology.proper_edges, topology.demands, []
    if not edges:
        raise ModelError("the network has no edge between two nodes")
    unknown = [edge for edge in edges if edge.capacity is None]
    if unknown and options.default_capacity is None:
        problems.append(
            f"no capacity is given for {len(unknown)} of the {count(len(edges), 'edge')}"
            f" (first at {unknown[0].place}); set one for them with --default-capacity"
            " (default_capacity= in Python)"
        )
    if demands is None and options.purpose == "utilization":
        problems.append("the network has no demands to carry; give them with --demands")
    if options.lacks_utility(demands=demands is not None):
        problems.append(
            'the flows need a utility, such as --utility "log(x)" (utility= in Python),'
            " or --max-min, or --demands"
        )
    if problems:
        raise ModelError("; and ".join(problems))


def _warn_of_bundles(
    links: Links, names: PairNames, flows: Flows, routing: Sparse, show: Show
) -> None:
    """An edge list doesn't say whether its parallel rows are one aggregate or several next hops."""
    edges = np.array([len(part) for part in links.parts], float)
    if edges.max() == 1:
        return
    apart = ecmp(links.graph, edges, flows.sources, flows.targets, show).T
    changed = abs(apart - routing).sum(axis=1) > 1e-9
    if np.isfinite(flows.max_rate).all():  # an equal split may overload a bundle's smallest edge
        load, least = routing @ flows.max_rate, np.array([min(part) for part in links.parts])
        changed |= (load <= links.capacity) & (load > edges * least * (1 + 1e-9))
    if (link := first(changed & (edges > 1))) is not None:
        warn(
            f"parallel edges, such as the {edges[link]:.0f} of {quote(names[link])}, were bundled"
            " into one link, which changes how ECMP splits the traffic. If routers count each as a"
            " next hop, give --parallel-links separate (parallel_links= in Python); if not, bundle"
        )


def _any_path(links: Links, sources: Indices, targets: Indices) -> AnyPath:
    return AnyPath(links.graph.nodes, links.graph.tail, links.graph.head, sources, targets)


def _route(
    links: Links, flows: Flows, options: Options, show: Show
) -> tuple[Sparse, Indices | None]:
    """The routing matrix, and where each flow's paths start if they may be several."""
    if isinstance(options.paths, str):
        return _shortest(links, flows.sources, flows.targets).T.tocsr(), None
    if options.paths is not None:
        ends = flows.sources, flows.targets
        rows, counts = path_sets(links.graph, *ends, int(options.paths), options.disjoint, show)
    elif any(flows.paths):
        rows, counts = _admissible_or_default(links, flows, options, show)
    else:
        return _default(links, flows.sources, flows.targets, options, show).T.tocsr(), None
    return rows.T.tocsr(), np.append(0, np.cumsum(counts))


def _default(
    links: Links, sources: Indices, targets: Indices, options: Options, show: Show
) -> Sparse:
    """Flows x links: ECMP, or one shortest path for flows that must not split."""
    if options.single_path:
        return _shortest(links, sources, targets)
    return ecmp(links.graph, links.portion, sources, targets, show)


def _shortest(links: Links, sources: Indices, targets: Indices) -> Sparse:
    ends, lengths = _any_path(links, sources, targets), links.graph.weight.astype(float)
    return shortest_routes(ends, lengths, np.arange(len(sources))).T


def _admissible_or_default(
    links: Links, flows: Flows, options: Options, show: Show
) -> tuple[Sparse, Indices]:
    owners: list[int] = []
    crossings = []
    for flow, walks in enumerate(flows.paths):
        # Paths over parallel edges that have added up are one path.
        for path in dict.fromkeys(tuple(links.of_step[step] for step in walk) for walk in walks):
            crossings += [(len(owners), link) for link in path]
            owners.append(flow)
    entries = np.ones(len(crossings)), tuple(np.array(crossings).T)
    rows = sp.csr_array(entries, shape=(len(owners), len(links.capacity)))
    if free := [flow for flow, walks in enumerate(flows.paths) if not walks]:
        others = _default(links, flows.sources[free], flows.targets[free], options, show)
        rows = sp.vstack([rows, others], "csr")
    return rows[np.argsort(owners + free, kind="stable")], np.bincount(owners + free)
