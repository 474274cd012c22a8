"""Multipath flows and link costs as extra columns and rows of one separable program.

Columns: the flows, the paths of multipath flows, the loads of links with a cost.
Rows: the links (load - y <= 0 where y is a load column), then rate - sum of paths <= 0 for each
multipath flow. Where slack in those could pay, the reverses of the sum rows and cost rows follow.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import EPS, Floats, Sparse, first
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
    if not network.costs and not len(network.split_flows):
        return Lifted(network.objective, network.routing, network.capacity, box.low, box.high)
    flows, paths, costed = len(network.flow_names), network.split_paths, network.cost_links
    links, splits = len(network.capacity), len(network.split_flows)
    path_columns = flows + np.arange(len(paths))
    load_columns = flows + len(paths) + np.arange(len(costed))
    column_of = network.flow_of.copy()
    column_of[paths] = path_columns
    uses = network.routing.tocoo()
    sum_of_path = links + np.searchsorted(network.split_flows, network.flow_of[paths])
    rows = np.concatenate([uses.row, links + np.arange(splits), costed, sum_of_path])
    columns = np.concatenate([column_of[uses.col], network.split_flows, load_columns, path_columns])
    entries = np.concatenate([uses.data, np.ones(splits), -np.ones(len(costed) + len(paths))])
    shape = links + splits, flows + len(paths) + len(costed)
    matrix = sp.csr_array((entries, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
    limit = np.concatenate([network.capacity, np.zeros(splits)])
    limit[costed] = 0.0

    least, greatest = _load_interval(network, box)
    cost_falls = (network.cost_utilities.slope(least) > 0).any()
    if cost_falls or (network.signed and splits):
        reverses = np.concatenate([links + np.arange(splits), costed])
        matrix = sp.vstack([matrix, -matrix[reverses]], format="csr")
        limit = np.concatenate([limit, np.zeros(len(reverses))])
    unvalued = Objective.from_blocks(Linear(0), len(paths))
    return Lifted(
        Objective.join([network.objective, unvalued, network.cost_utilities]),
        matrix,
        limit,
        np.concatenate([network.min_rate, box.low[paths], least]),
        np.concatenate([box.rate_high, box.high[paths], greatest]),
    )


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
