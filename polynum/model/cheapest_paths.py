"""Every flow's cheapest path through a graph, at given link prices."""

import copy

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from polynum.common.arrays import Bools, Floats, Ints, Sparse
from polynum.model.parts import AnyPath


class Graph:
    """One copy of the network for each source, so that each can be barred from its own links."""

    def __init__(self, ends: AnyPath, usable: Bools) -> None:
        self.ends = ends
        self._sources, self._copy_of = np.unique(ends.source, return_inverse=True)
        self._allow(np.tile(usable & (ends.tail != ends.head), (len(self._sources), 1)))

    def _allow(self, allowed: Bools) -> None:
        ends, by_tail = self.ends, np.argsort(self.ends.tail, kind="stable")
        copies, ranks = np.nonzero(allowed[:, by_tail])
        self._allowed, self._link = allowed, by_tail[ranks]
        self._tail = (copies * ends.nodes + ends.tail[self._link]).astype(np.int32)
        self._head = (copies * ends.nodes + ends.head[self._link]).astype(np.int32)
        self._size = len(self._sources) * ends.nodes
        self._first = np.searchsorted(self._tail, np.arange(self._size + 1)).astype(np.int32)
        self._roots = np.arange(len(self._sources)) * ends.nodes + self._sources
        self._targets = self._copy_of * ends.nodes + ends.target

    def _search(self, prices: Floats) -> tuple[Floats, Ints]:
        shape = self._size, self._size
        arcs = sp.csr_array((prices[self._link], self._head, self._first), shape=shape)
        found = dijkstra(arcs, indices=self._roots, min_only=True, return_predecessors=True)
        return found[0], found[1]

    def cheapest(self, prices: Floats) -> Floats:
        """The price of each flow's cheapest path; inf if it has none."""
        return np.asarray(self._search(prices)[0][self._targets])

    def routes(self, prices: Floats, flows: Ints) -> Sparse:
        """A cheapest path for each of these flows, as a links x flows matrix by columns."""
        before = self._search(prices)[1]
        arcs = np.flatnonzero(before[self._head] == self._tail)
        arcs = arcs[np.argsort(-prices[self._link[arcs]], kind="stable")]
        entered_by = np.full(self._size, -1)
        entered_by[self._head[arcs]] = self._link[arcs]  # of parallel links, the cheapest stays
        node, column = self._targets[flows], np.arange(len(flows))
        links, columns = [column[:0]], [column[:0]]
        while (going := before[node] >= 0).any():
            node, column = node[going], column[going]
            links.append(entered_by[node])
            columns.append(column)
            node = before[node]
        at = np.concatenate(links).astype(np.int32), np.concatenate(columns).astype(np.int32)
        return sp.csc_array((np.ones(len(at[0])), at), shape=(len(prices), len(flows)))

    def on_cheapest_paths(self, prices: Floats, tolerance: float) -> "Graph":
        """The graph in which each source has only the links of its cheapest paths."""
        distance = self._search(prices)[0]
        detour = distance[self._tail] + prices[self._link] - distance[self._head]
        allowed, barred = self._allowed.copy(), ~(detour <= tolerance)
        allowed[self._tail[barred] // self.ends.nodes, self._link[barred]] = False
        narrower = copy.copy(self)
        narrower._allow(allowed)
        return narrower
