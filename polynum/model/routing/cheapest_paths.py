"""Each flow's cheapest path under link prices, from one tree of shortest paths for each target."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse import csgraph

from polynum.common.arrays import Floats, Ints, Sparse
from polynum.model import AnyPath
from polynum.model.routing.graph import adjacency, grouped

_BATCH_CELLS = 4_000_000  # targets x nodes at a time: fewer calls against 50 MB of memory


class CheapestPaths:
    """`length` is the price of each flow's cheapest path, or inf. No price may be negative."""

    def __init__(self, graph: AnyPath, prices: Floats) -> None:
        self._graph = graph
        backward, self._links = adjacency(graph.nodes, graph.head, graph.tail, prices)
        self._pairs = self._pair(graph.tail[self._links], graph.head[self._links])
        self.length = np.empty(len(graph.source))
        self._tree = np.empty(len(graph.source), np.intp)  # each flow's row in `_next`
        trees: list[Ints] = []
        size = max(1, _BATCH_CELLS // max(graph.nodes, 1))
        for batch, flows, rows in grouped(graph.target, size):
            distance, after = csgraph.dijkstra(backward, indices=batch, return_predecessors=True)
            self.length[flows] = distance[rows, graph.source[flows]]
            self._tree[flows] = rows + size * len(trees)
            trees.append(self._next_links(after))
        self._next = np.concatenate(trees or [np.empty((0, graph.nodes), np.int32)])

    def routes(self, flows: Ints) -> Sparse:
        """Links x `flows`, by columns: their paths. One that has none gets an empty column."""
        steps, lengths = [], np.zeros(len(flows), np.int32)
        column, tree, node = np.arange(len(flows)), self._tree[flows], self._graph.source[flows]
        while len(column):
            link = self._next[tree, node]
            moving = link >= 0
            column, tree, link = column[moving], tree[moving], link[moving]
            steps.append((column.astype(np.int32), link))
            lengths[column] += 1
            node = self._graph.head[link]
        offsets = np.zeros(len(flows) + 1, np.int32)
        np.cumsum(lengths, out=offsets[1:])
        links = np.empty(offsets[-1], np.int32)
        for position, (moved, link) in enumerate(steps):
            links[offsets[moved] + position] = link
        shape = len(self._graph.tail), len(flows)
        routes = sp.csc_array((np.ones(len(links)), links, offsets), shape=shape)
        routes.sort_indices()
        return routes

    def _pair(self, tail: Ints, head: Ints) -> Ints:
        return np.asarray(head.astype(np.int64) * self._graph.nodes + tail)

    def _next_links(self, after: Ints) -> Ints:
        """From each node's next node to its next link, or -1."""
        links = np.full(after.shape, -1, np.int32)
        tree, node = np.nonzero(after >= 0)
        pairs = self._pair(node, after[tree, node])
        links[tree, node] = self._links[np.searchsorted(self._pairs, pairs)]
        return links
