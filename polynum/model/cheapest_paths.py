"""Every flow's cheapest path through a graph, at given link prices."""

import copy
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints, Sparse
from polynum.common.groups import first_of_each
from polynum.model.parts import AnyPath

_BATCH_CELLS = 4_000_000  # sources x links at a time: fewer calls against 50 MB of memory


class Graph:
    """A tree of cheapest paths for each source. No price may be negative.

    The nodes of tree k are numbered from k times the number of nodes. All trees share one list of
    arcs, until `on_cheapest_paths` gives each its own.
    """

    def __init__(self, ends: AnyPath, usable: Bools | bool = True) -> None:
        self.ends, self._is_shared = ends, True
        self._sources, tree = np.unique(ends.source, return_inverse=True)
        self._size, self._targets = len(self._sources) * ends.nodes, tree * ends.nodes + ends.target
        links = np.flatnonzero(usable & (ends.tail != ends.head))
        self._link = links[np.lexsort((ends.head[links], ends.tail[links]))]
        self._tail, self._head = (
            end[self._link].astype(np.int32) for end in (ends.tail, ends.head)
        )

    def _trees(self, prices: Floats) -> Iterator[tuple[Floats, Ints]]:
        """In batches of rows: each node's distance, and the node before it."""
        nodes = self.ends.nodes if self._is_shared else self._size
        first = np.searchsorted(self._tail, np.arange(nodes + 1)).astype(np.int32)
        arcs = sp.csr_array((prices[self._link], self._head, first), shape=(nodes, nodes))
        if self._is_shared:
            step = max(1, _BATCH_CELLS // max(nodes, len(self._link), 1))
            for batch in np.split(self._sources, range(step, len(self._sources), step)):
                yield sp.csgraph.dijkstra(arcs, indices=batch, return_predecessors=True)
        else:
            roots = np.arange(len(self._sources)) * self.ends.nodes + self._sources
            found = sp.csgraph.dijkstra(
                arcs, indices=roots, min_only=True, return_predecessors=True
            )
            yield found[0][None], found[1][None]

    def _distances(self, prices: Floats) -> Floats:
        return np.concatenate([distance.ravel() for distance, _ in self._trees(prices)])

    def cheapest(self, prices: Floats) -> Floats:
        """The price of each flow's cheapest path; inf if it has none."""
        return np.asarray(self._distances(prices)[self._targets])

    def _last_links(self, before: Ints, prices: Floats) -> Ints:
        """The link by which each node is reached, or -1. Of parallel ones, the first cheapest."""
        rows, arcs = np.nonzero(before[:, self._head] == self._tail)
        nodes, links = rows * before.shape[1] + self._head[arcs], self._link[arcs]
        if (np.diff(nodes) == 0).any():
            cheapest = first_of_each(np.cumsum(np.diff(nodes, prepend=-1) != 0), prices[links])
            nodes, links = nodes[cheapest], links[cheapest]
        last = np.full(before.size, -1, np.int32)
        last[nodes] = links
        return last

    def routes(self, prices: Floats, flows: Ints) -> Sparse:
        """Links x `flows`, by columns: their cheapest paths. One that has none gets no entry."""
        last = np.concatenate([self._last_links(row, prices) for _, row in self._trees(prices)])
        back, node = self.ends.tail - self.ends.head, self._targets[flows]
        column, starts = np.arange(len(flows), dtype=np.int32), np.zeros(len(flows) + 1, np.int32)
        steps = []
        while (going := (link := last[node]) >= 0).any():
            column, link = column[going], link[going]
            steps.append((column, link))
            starts[column + 1] += 1
            node = node[going] + back[link]
        np.cumsum(starts, out=starts)
        links = np.empty(starts[-1], np.int32)
        for position, (column, link) in enumerate(steps):
            links[starts[column] + position] = link
        routes = sp.csc_array((np.ones(len(links)), links, starts), shape=(len(prices), len(flows)))
        routes.sort_indices()
        return routes

    def on_cheapest_paths(self, prices: Floats, tolerance: float) -> "Graph":
        """The graph in which each source has only the links of its cheapest paths."""
        link, tail, head = self._link, self._tail, self._head
        if self._is_shared:
            firsts = np.arange(0, self._size, self.ends.nodes, dtype=np.int32)[:, None]
            link = np.tile(link, len(firsts))
            tail, head = np.ravel(firsts + tail), np.ravel(firsts + head)
        distance, narrower = self._distances(prices), copy.copy(self)
        kept = distance[tail] + prices[link] - distance[head] <= tolerance
        narrower._link, narrower._tail, narrower._head = link[kept], tail[kept], head[kept]
        narrower._is_shared = False
        return narrower


def shortest_routes(ends: AnyPath, lengths: Floats, flows: Ints) -> Sparse:
    """As `Graph.routes`, but flows to one target break their ties alike, as routers do."""
    backward = AnyPath(ends.nodes, ends.head, ends.tail, ends.target, ends.source)
    return Graph(backward).routes(lengths, flows)
