"""A directed graph with link weights: who can reach whom, and how far it is."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from polynum.common.arrays import Floats, Sparse
from polynum.errors import ModelError

Indices = NDArray[np.intp]
Show = Callable[[str], None]

_BATCH_CELLS = 100_000  # targets x links at a time: small enough to stay in cache
_LONGEST = 2.0**51  # of a path; sums of whole numbers below this are exact in floats

# The sizes past which routing is refused. Each is far above real use.
MAX_FLOWS = 10_000_000  # made from the pairs of a topology
MAX_ROUTE_ENTRIES = 200_000_000  # links on routes, over all flows of a topology
MAX_PATHS = 1000  # for one flow, with `paths=K`


@dataclass(frozen=True)
class Digraph:
    """Directed links without loops. Weights are whole numbers above zero, so ties are exact."""

    nodes: int
    tail: Indices
    head: Indices
    weight: Indices

    @cached_property
    def backward(self) -> Sparse:
        """The least weight of a link into each node, from each node."""
        pair = self.head.astype(np.int64) * self.nodes + self.tail
        order = np.lexsort((self.weight, pair))
        links = order[np.diff(pair[order], prepend=-1) > 0]
        starts = np.searchsorted(self.head[links], np.arange(self.nodes + 1)).astype(np.int32)
        parts = self.weight[links].astype(float), self.tail[links].astype(np.int32), starts
        return sp.csr_array(parts, shape=(self.nodes, self.nodes))

    def batches(self, targets: Indices) -> Iterator[tuple[Indices, Indices, Indices]]:
        """For a few targets at a time: their flows, each flow's row in `distance`, and that.

        `distance[row, node]` is from the node to that row's target, or -1.
        """
        size = max(1, _BATCH_CELLS // max(len(self.tail), self.nodes))
        order = np.argsort(targets, kind="stable")
        distinct, first = np.unique(targets[order], return_index=True)
        first = np.append(first, len(order))
        for start in range(0, len(distinct), size):
            batch = distinct[start : start + size]
            flows = order[first[start] : first[start + len(batch)]]
            distance = sp.csgraph.dijkstra(self.backward, indices=batch)
            distance[np.isinf(distance)] = -1
            yield flows, np.searchsorted(batch, targets[flows]), distance.astype(np.intp)

    def hops(self, sources: Indices, targets: Indices) -> Indices:
        """The fewest links from each source to its target, or -1 where there is no way."""
        unweighted = Digraph(self.nodes, self.tail, self.head, np.ones_like(self.weight))
        result = np.empty(len(sources), np.intp)
        for flows, rows, distance in unweighted.batches(targets):
            result[flows] = distance[rows, sources[flows]]
        return result

    def candidate_pairs(self) -> tuple[Indices, Indices]:
        """The ordered pairs of nodes within each component, by source and then target."""
        _, component = sp.csgraph.connected_components(self.backward, connection="weak")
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

    def links_by(self, end: Indices) -> tuple[Indices, Indices]:
        """Where each node's links start, and the links in the order of this end."""
        starts = np.append(0, np.cumsum(np.bincount(end, minlength=self.nodes)))
        return starts, np.argsort(end, kind="stable")


def whole_weights(weights: Floats, nodes: int) -> Indices:
    """Positive weights in units of their last decimal place, so that 0.1 + 0.2 ties with 0.3."""
    most = np.floor(np.log10(_LONGEST / nodes) - np.log10(weights.max()))
    half = 10.0 ** (most // 2)  # in two factors, as one may overflow
    scaled = np.rint(weights * half * 10.0 ** (most - most // 2)).astype(np.intp).clip(1)
    return np.asarray(scaled // np.gcd.reduce(scaled))


def check_route_entries(entries: int) -> None:
    if entries > MAX_ROUTE_ENTRIES:
        raise ModelError(
            f"the routes cross more than the limit of {MAX_ROUTE_ENTRIES:,} links in all;"
            " give fewer demands or paths"
        )
