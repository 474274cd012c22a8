"""The flows of a topology: one for each demand, or else for each pair of connected nodes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polynum.common.arrays import Floats, first
from polynum.errors import ModelError
from polynum.formats.options import Options
from polynum.formats.text.messages import at, count, quote, warn
from polynum.formats.text.quantities import Quantities
from polynum.formats.topologies.pair_names import PairNames
from polynum.formats.topologies.topology import Demands, Topology, Walk
from polynum.model.demand_formulas import from_template, objective_of, uses_demand
from polynum.model.routing.graph import Digraph, Indices
from polynum.model.routing.limits import check_route_entries
from polynum.utilities.objective import Objective


class Flows(NamedTuple):
    sources: Indices
    targets: Indices
    names: PairNames
    objective: Objective
    max_rate: Floats | float = math.inf
    paths: Sequence[Sequence[Walk]] = ()  # each flow's admissible paths


def flows_of(
    topology: Topology, graph: Digraph, labels: Sequence[str], options: Options, unit: Quantities
) -> Flows:
    if (demands := topology.demands) is None:
        return _all_pairs(topology, graph, labels, options.default_utility(demands=False))
    kept, values = _with_traffic(demands, unit)
    sources, targets = (ends[kept].astype(np.intp) for ends in (demands.sources, demands.targets))
    names = PairNames(labels, topology.index, (sources, targets), _taken(demands.names, kept))
    names.require_distinct("flow")
    hops = graph.hops(sources, targets)
    if (flow := first(hops < 0)) is not None:
        raise ModelError(
            f"{demands.place(kept[flow])}: flow {quote(names[flow])} has no path from"
            f" {quote(labels[sources[flow]])} to {quote(labels[targets[flow]])}"
        )
    check_route_entries(int(hops.sum()))
    own = _taken(demands.utilities, kept)
    if own is None:
        objective = _shared_objective(options.default_utility(demands=True), values, names)
    else:
        missing = any(utility is None for utility in own)
        default = options.default_utility(demands=True) if missing else None
        objective = objective_of([default if u is None else u for u in own], values, names)
    return Flows(sources, targets, names, objective, values, _taken(demands.paths, kept) or ())


def _shared_objective(utility: Any, demand: Floats, names: PairNames) -> Objective:
    """One utility for all flows. It may have a row of parameters for each."""
    if uses_demand(utility):
        return from_template(utility, demand, names)
    with at("utility"):
        return Objective.from_blocks(utility, len(demand))


def _taken(column: Sequence[Any] | None, rows: Indices) -> list[Any] | None:
    return None if column is None else [column[row] for row in rows.tolist()]


def _all_pairs(topology: Topology, graph: Digraph, labels: Sequence[str], utility: object) -> Flows:
    if uses_demand(utility):
        raise ModelError("the utility uses 'demand', but the network has no demands")
    sources, targets = graph.candidate_pairs()
    hops = graph.hops(sources, targets)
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
    return Flows(sources, targets, PairNames(labels, topology.index, (sources, targets)), objective)


def _least_connected(graph: Digraph, sources: Indices) -> int:
    return int(np.bincount(sources, minlength=graph.nodes).argmin())


def _with_traffic(demands: Demands, unit: Quantities) -> tuple[Indices, Floats]:
    """The demands that put traffic on the network, and their values."""
    values = unit.read_all(demands.values, "the demand", demands.unit, demands.place)
    if (row := first(~(values >= 0))) is not None:
        raise ModelError(
            f"{demands.place(row)}: the demand must be zero or more, not {demands.values[row]}"
        )
    idle = (values == 0) | (demands.sources == demands.targets)
    if idle.all():
        raise ModelError("no demand is above zero and between two different nodes")
    if (row := first(idle)) is not None:
        warn(
            f"left out {count(int(idle.sum()), 'demand')} of zero or from a node to itself"
            f" (first at {demands.place(row)})"
        )
    return np.flatnonzero(~idle), values[~idle]
