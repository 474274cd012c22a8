"""The flows of a topology: one for each demand, or else for each pair of connected nodes."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polynum.errors import ModelError
from polynum.formats.text.messages import at, count, quote, warn
from polynum.formats.text.quantities import Quantities
from polynum.formats.topologies.topology import Demand, Topology
from polynum.formulas.expression import substitute
from polynum.routing.ecmp import Digraph, Indices, check_route_entries
from polynum.utilities.objective import Objective


class Flows(NamedTuple):
    sources: Indices
    targets: Indices
    names: list[str]
    objective: Objective
    max_rate: list[float] | float = math.inf
    paths: Sequence[Sequence[Sequence[int]]] = ()  # each flow's admissible paths, as nodes


def flows_of(
    topology: Topology, graph: Digraph, labels: Sequence[str], utility: object, unit: Quantities
) -> Flows:
    if topology.demands is None:
        return _all_pairs(graph, labels, utility)
    demands, values = _with_traffic(topology.demands, unit)
    sources, targets = np.array([(demand.source, demand.target) for demand in demands]).T
    hops, names = graph.distances(sources, targets), _names(demands, labels)
    for flow in np.flatnonzero(hops < 0):
        raise ModelError(
            f"{demands[flow].place}: flow {quote(names[flow])} has no path from"
            f" {quote(labels[sources[flow]])} to {quote(labels[targets[flow]])}"
        )
    check_route_entries(int(hops.sum()))
    specs = [utility if demand.utility is None else demand.utility for demand in demands]
    objective = _objective(specs, values, names)
    return Flows(sources, targets, names, objective, values, [demand.paths for demand in demands])


def _all_pairs(graph: Digraph, labels: Sequence[str], utility: object) -> Flows:
    if _uses_demand(utility):
        raise ModelError("the utility uses 'demand', but the network has no demands")
    sources, targets = graph.candidate_pairs()
    hops = graph.distances(sources, targets)
    check_route_entries(int(hops.clip(0).sum()))
    sources, targets = sources[hops > 0], targets[hops > 0]
    with at("utility"):
        objective = Objective.from_blocks(utility, len(sources))
    if left_out := graph.nodes * (graph.nodes - 1) - len(sources):
        reached = set(targets[sources == (source := _least_connected(graph, sources))].tolist())
        target = next(node for node in range(graph.nodes) if node != source and node not in reached)
        warn(
            f"the network is not connected: left out {count(left_out, 'ordered pair')} of nodes"
            f" with no path, such as {quote(labels[source])} to {quote(labels[target])}"
        )
    pairs = zip(sources.tolist(), targets.tolist(), strict=True)
    return Flows(sources, targets, [f"{labels[s]}->{labels[t]}" for s, t in pairs], objective)


def _least_connected(graph: Digraph, sources: Indices) -> int:
    return int(np.bincount(sources, minlength=graph.nodes).argmin())


def _with_traffic(demands: list[Demand], unit: Quantities) -> tuple[list[Demand], list[float]]:
    """The demands that put traffic on the network, and their values."""
    kept, values, idle = [], [], []
    for demand in demands:
        what = f"{demand.place}: the demand"
        value = math.inf if demand.value is None else unit.read(demand.value, what)
        if not value >= 0:
            raise ModelError(f"{what} must be zero or more, not {quote(demand.value)}")
        if value == 0 or demand.source == demand.target:
            idle.append(demand)
        else:
            kept.append(demand)
            values.append(value)
    if not kept:
        raise ModelError("no demand is above zero and between two different nodes")
    if idle:
        warn(
            f"left out {count(len(idle), 'demand')} of zero or from a node to itself"
            f" (first at {idle[0].place})"
        )
    return kept, values


def _names(demands: list[Demand], labels: Sequence[str]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for demand in demands:
        name = demand.name
        if name is None:
            name = f"{labels[demand.source]}->{labels[demand.target]}"
            seen[name] += 1
            name += f" ({seen[name]})" if seen[name] > 1 else ""
        names.append(name)
    return names


def _objective(specs: list[object], values: list[float], names: list[str]) -> Objective:
    if all(spec is specs[0] for spec in specs) and not _uses_demand(specs[0]):
        with at("utility"):  # this one may have a row of parameters for each flow
            return Objective.from_blocks(specs[0], len(specs))
    for flow, (spec, value) in enumerate(zip(specs, values, strict=True)):
        if isinstance(spec, str) and "demand" in spec:
            if value == math.inf:
                raise ModelError(f"flow {quote(names[flow])} has no value for its 'demand'")
            specs[flow] = substitute(spec, demand=value)
    return Objective.of(specs, names)


def _uses_demand(utility: object) -> bool:
    return isinstance(utility, str) and "demand" in utility
