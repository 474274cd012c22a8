"""Multipath flows and link costs as extra columns and rows of one separable program.

Columns: the flows, the paths of multipath flows, the loads of links with a cost.
Rows: the links (load - y <= 0 where y is a load column), then rate - sum of paths <= 0 for each
multipath flow. Where slack in those could pay, the reverses of the sum rows and cost rows follow.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import EPS, Floats, Ints, Sparse, first
from polynum.errors import ModelError
from polynum.model.network import Network
from polynum.program.propagation import Box, load_range
from polynum.utilities.kinds import Linear
from polynum.utilities.objective import Objective


class Lifted(NamedTuple):
    """Maximize the objective with matrix z <= limit on a box. Limits and upper ends may be inf."""

    objective: Objective
    matrix: Sparse
    limit: Floats
    lower: Floats
    upper: Floats


def lift(network: Network, box: Box) -> Lifted:
    objective, lower, upper = lift_columns(network, box)
    return Lifted(objective, *lift_rows(network, lower), lower, upper)


def is_plain(network: Network) -> bool:
    """Whether the columns are just the flows, and the rows just the links."""
    return not network.costs and not len(network.split_flows)


def lift_columns(network: Network, box: Box) -> tuple[Objective, Floats, Floats]:
    """The columns' utilities, lower ends and upper ends."""
    if is_plain(network):
        return network.objective, box.low, box.high
    paths = network.split_paths
    least, greatest = _load_interval(network, box)
    unvalued = Objective.from_blocks(Linear(0), len(paths))
    return (
        Objective.join([network.objective, unvalued, network.cost_utilities]),
        np.concatenate([network.min_rate, box.low[paths], least]),
        np.concatenate([box.rate_high, box.high[paths], greatest]),
    )


def lift_rows(network: Network, lower: Floats) -> tuple[Sparse, Floats]:
    """The rows and their limits, for columns with these lower ends."""
    if is_plain(network):
        return network.routing, network.capacity
    flows, paths, costed = len(network.flow_names), network.split_paths, network.cost_links
    links, splits = len(network.capacity), len(network.split_flows)
    path_columns = flows + np.arange(len(paths))
    load_columns = flows + len(paths) + np.arange(len(costed))
    column_of = network.flow_of.astype(np.int32)
    column_of[paths] = path_columns
    routing = network.routing
    parts = routing.data, column_of[routing.indices], routing.indptr
    uses = sp.csr_array(parts, shape=(links, len(lower)), copy=True)
    uses.sort_indices()
    if len(costed):
        uses = uses - _ones(costed, load_columns, uses.shape)
    shape = splits, len(lower)
    sums = _ones(np.arange(splits), network.split_flows, shape)
    sums -= _ones(np.searchsorted(network.split_flows, network.flow_of[paths]), path_columns, shape)
    limit = np.concatenate([network.capacity, np.zeros(splits)])
    limit[costed] = 0.0
    reverses = [-sums, -uses[costed]] if has_reverses(network, lower) else []
    matrix = sp.vstack([uses, sums, *reverses], format="csr")
    return matrix, np.append(limit, np.zeros(matrix.shape[0] - len(limit)))


def has_reverses(network: Network, lower: Floats) -> bool:
    """Whether slack could pay in a row that ties a flow to its paths, or a load to its link."""
    if is_plain(network):
        return False
    least = lower[len(lower) - len(network.costs) :]
    cost_falls = bool((network.cost_utilities.slope(least) > 0).any())
    return cost_falls or (network.signed and len(network.split_flows) > 0)


def _ones(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Sparse:
    at = rows.astype(np.int32), columns.astype(np.int32)
    return sp.csr_array((np.ones(len(rows)), at), shape=shape)


def column_name(network: Network, column: int) -> str:
    """A column as the user knows it, such as "flow 'video'"."""
    path = column - len(network.flow_names)
    if path < 0:
        return f"flow {network.flow_names[column]!r}"
    if path >= len(network.split_paths):
        link = network.cost_links[path - len(network.split_paths)]
        return f"the load of link {network.link_names[link]!r}"
    flow = network.flow_of[network.split_paths[path]]
    number = network.split_paths[path] - np.searchsorted(network.flow_of, flow)
    return f"path {number} of flow {network.flow_names[flow]!r}"


def row_name(network: Network, row: int) -> str:
    past_links, splits = row - len(network.link_names), len(network.split_flows)
    if past_links < 0:
        return f"link {network.link_names[row]!r}"
    if past_links < 2 * splits:
        return f"the paths of flow {network.flow_names[network.split_flows[past_links % splits]]!r}"
    return f"the load of link {network.link_names[network.cost_links[past_links - 2 * splits]]!r}"


def _load_interval(network: Network, box: Box) -> tuple[Floats, Floats]:
    """The loads that the links with a cost can reach, rounded outward."""
    rows = network.routing[network.cost_links]
    least, greatest = load_range(rows, box.low, box.high)
    if (link := first(least == -np.inf)) is not None:
        raise ModelError(
            f"link {network.link_names[network.cost_links[link]]!r} has a cost, but its load can "
            "fall without limit; give the flows that use it negatively a max_rate"
        )
    error = EPS * (np.diff(rows.indptr) + 2)
    least -= error * (rows.maximum(0) @ box.low - rows.minimum(0) @ box.high)
    greatest += error * (rows.maximum(0) @ box.high - rows.minimum(0) @ box.low)
    greatest = np.minimum(greatest, network.capacity[network.cost_links])
    return np.minimum(least, greatest), greatest
