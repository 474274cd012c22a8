"""Routes over the fewest hops: who can reach whom, and equal-cost multipath (ECMP)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse import csgraph

from polynum.errors import ModelError
from polynum.routing.limits import MAX_FLOWS, MAX_ROUTE_ENTRIES

Indices = NDArray[np.intp]
Show = Callable[[str], None]

_BATCH_CELLS = 100_000  # targets x links at a time: small enough to stay in cache


@dataclass(frozen=True)
class Digraph:
    """Directed links without loops or parallels."""

    nodes: int
    tail: Indices
    head: Indices

    @cached_property
    def backward(self) -> sp.csr_array:
        ends = self.head.astype(np.int32), self.tail.astype(np.int32)
        return sp.csr_array((np.ones(len(self.tail)), ends), shape=(self.nodes, self.nodes))

    def batches(self, targets: Indices) -> Iterator[tuple[Indices, Indices, Indices]]:
        """For a few targets at a time: their flows, each flow's row in `hops`, and `hops`.

        `hops[row, node]` is the distance from the node to that row's target, or -1.
        """
        order = np.argsort(targets, kind="stable")
        distinct, first = np.unique(targets[order], return_index=True)
        first = np.append(first, len(order))
        size = max(1, _BATCH_CELLS // max(len(self.tail), self.nodes))
        for start in range(0, len(distinct), size):
            batch = distinct[start : start + size]
            flows = order[first[start] : first[start + len(batch)]]
            hops = csgraph.dijkstra(self.backward, indices=batch, unweighted=True)
            hops[np.isinf(hops)] = -1
            yield flows, np.searchsorted(batch, targets[flows]), hops.astype(np.intp)

    def distances(self, sources: Indices, targets: Indices) -> Indices:
        """Hops from each source to its target, or -1 where there is no way."""
        result = np.empty(len(sources), np.intp)
        for flows, rows, hops in self.batches(targets):
            result[flows] = hops[rows, sources[flows]]
        return result

    def candidate_pairs(self) -> tuple[Indices, Indices]:
        """The ordered pairs of nodes within each component, by source and then target."""
        _, component = csgraph.connected_components(self.backward, connection="weak")
        sizes = np.bincount(component)
        if (pairs := int(sizes @ (sizes - 1))) > MAX_FLOWS:
            raise ModelError(
                f"a flow for each pair of nodes makes {pairs:,} flows, above the limit of"
                f" {MAX_FLOWS:,}; give demands"
            )
        members = np.split(np.argsort(component, kind="stable"), np.cumsum(sizes)[:-1])
        sources = np.repeat(np.arange(self.nodes), sizes[component])
        targets = np.concatenate([members[part] for part in component])
        return sources[sources != targets], targets[sources != targets]


def check_route_entries(entries: int) -> None:
    if entries > MAX_ROUTE_ENTRIES:
        raise ModelError(
            f"the routes cross more than the limit of {MAX_ROUTE_ENTRIES:,} links in all;"
            " give fewer demands or paths"
        )


def ecmp(graph: Digraph, sources: Indices, targets: Indices, show: Show) -> sp.csr_array:
    """Flows x links: the share of each flow on each link, when nodes split it equally."""
    blocks, order, routed, entries = [], [], 0, 0
    for flows, rows, hops in graph.batches(targets):
        show(f"routing: {routed:,} of {len(sources):,} flows")
        blocks.append(_spread(graph, hops, rows * graph.nodes + sources[flows]))
        order.append(flows)
        routed, entries = routed + len(flows), entries + blocks[-1].nnz
        check_route_entries(entries)
    shares = sp.vstack(blocks, format="csr")
    blocks.clear()
    return shares[np.argsort(np.concatenate(order))]


def _spread(graph: Digraph, hops: Indices, starts: Indices) -> sp.csr_array:
    """Move all flows towards their targets together, one hop at a time.

    A state is a pair of a target and a node, numbered as the cells of `hops`.
    """
    row, link = np.nonzero(
        (hops[:, graph.tail] == hops[:, graph.head] + 1) & (hops[:, graph.head] >= 0)
    )
    here, there = row * graph.nodes + graph.tail[link], row * graph.nodes + graph.head[link]
    share = 1 / np.bincount(here)[here]
    step = _matrix(share, here, there, (hops.size, hops.size))
    use = _matrix(share, here, link, (hops.size, len(graph.tail)))

    flows = len(starts)
    position = _matrix(np.ones(flows), np.arange(flows), starts, (flows, hops.size))
    visits = []
    while position.nnz:
        visits.append(position.tocoo())
        position = position @ step
    parts = zip(*((visit.data, visit.row, visit.col) for visit in visits), strict=True)
    data, rows, columns = map(np.concatenate, parts)
    return _matrix(data, rows, columns, position.shape) @ use


def _matrix(
    data: NDArray[np.float64], rows: Indices, columns: Indices, shape: tuple[int, int]
) -> sp.csr_array:
    # 32-bit indices carry through every product and save a quarter of the memory.
    return sp.csr_array((data, (rows.astype(np.int32), columns.astype(np.int32))), shape=shape)
