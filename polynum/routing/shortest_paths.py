"""The K shortest loopless paths of many flows.

This is Yen's algorithm with Lawler's partition: each path found splits the remaining ones
by the node at which they leave it. All flows to one target share their distances to it,
which give a lower bound for each part, so that few parts are ever searched, and guide the
search (A*). A library call per flow would take minutes on half a million flows. The same
functions run as plain Python for small networks and compiled for large ones.
"""

import heapq
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from polynum.routing.ecmp import Digraph, Indices, Show, check_route_entries

COMPILE_ABOVE = 5000  # paths; for fewer, loading the compiler takes longer than the work


class _Search(NamedTuple):
    first: Indices  # node -> start of its outgoing links in `outgoing`
    outgoing: Indices
    tail: Indices
    head: Indices
    hops: Indices  # node -> distance to the target, or -1
    path: Indices  # path x position -> link
    length: Indices  # path -> its number of links
    parent: Indices  # path -> the path from which it branches, or -1
    fork: Indices  # path -> the position at which it branches
    closed: Indices  # node -> the latest round that visited or excluded it
    via: Indices  # node -> the link by which that round reached it
    round: Indices  # one counter, which saves clearing `closed`


def shortest_paths(
    graph: Digraph, sources: Indices, targets: Indices, wanted: int, show: Show
) -> tuple[sp.csr_array, Indices]:
    """Paths x links, flow by flow and shortest first, and the number of paths of each flow."""
    route = _compiled() if len(sources) * wanted > COMPILE_ABOVE else _route_all
    search = _new_search(graph, wanted)
    links, lengths, owners, routed, entries = [], [], [], 0, 0
    for flows, rows, hops in graph.batches(targets):
        show(f"routing: {routed:,} of {len(sources):,} flows")
        for row, group in enumerate(np.split(flows, np.flatnonzero(np.diff(rows)) + 1)):
            search.hops[:] = hops[row]
            crossed, length, counts = route(search, sources[group])
            links.append(crossed)
            lengths.append(length)
            owners.append(np.repeat(group, counts))
            routed, entries = routed + len(group), entries + len(crossed)
            check_route_entries(entries)
    owner = np.concatenate(owners)
    offsets = np.append(0, np.cumsum(np.concatenate(lengths))).astype(np.int32)
    parts = np.ones(entries), np.concatenate(links), offsets
    paths = sp.csr_array(parts, shape=(len(owner), len(graph.tail)))
    return paths[np.argsort(owner, kind="stable")], np.bincount(owner)


def _new_search(graph: Digraph, wanted: int) -> _Search:
    def zeros(*shape: int) -> Indices:
        return np.zeros(shape, np.intp)

    return _Search(
        first=np.append(0, np.cumsum(np.bincount(graph.tail, minlength=graph.nodes))),
        outgoing=np.argsort(graph.tail, kind="stable"),
        tail=np.ascontiguousarray(graph.tail),
        head=np.ascontiguousarray(graph.head),
        hops=zeros(graph.nodes),
        path=zeros(wanted, graph.nodes),
        length=zeros(wanted),
        parent=zeros(wanted),
        fork=zeros(wanted),
        closed=zeros(graph.nodes),
        via=zeros(graph.nodes),
        round=zeros(1),
    )


_Routes = tuple[NDArray[np.int32], Indices, Indices]


@cache
def _compiled() -> Any:
    import numba
    from numba.extending import register_jitable

    for helper in (_route_flow, _add_parts, _exclude_prefix, _is_open, _complete):
        register_jitable(helper)
    try:
        return numba.njit(cache=True)(_route_all)
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(_route_all)


def _route_all(search: _Search, sources: Indices) -> _Routes:
    """The links of all paths end to end, the length of each path, and the paths per source."""
    links, lengths = [], []
    counts = np.zeros(len(sources), np.intp)
    for flow in range(len(sources)):
        counts[flow] = _route_flow(search, sources[flow])
        for found in range(counts[flow]):
            lengths.append(search.length[found])
            for position in range(search.length[found]):
                links.append(search.path[found, position])
    return np.array(links, np.int32), np.array(lengths, np.intp), counts


def _route_flow(search: _Search, source: int) -> int:
    """Fill `search.path` with one flow's shortest paths, and return how many there are."""
    parts = [(search.hops[source], -1, 0)]  # least length, path to follow, position of the fork
    found = 0
    while parts and found < len(search.path):
        least, parent, fork = heapq.heappop(parts)
        length = _complete(search, source, parent, fork, found)
        if length > least:
            heapq.heappush(parts, (length, parent, fork))
        elif length > 0:
            search.length[found], search.parent[found], search.fork[found] = length, parent, fork
            if found + 1 < len(search.path):
                _add_parts(search, source, found, parts)
            found += 1
    return found


def _add_parts(search: _Search, source: int, found: int, parts: list[tuple[int, int, int]]) -> None:
    """Queue, with a bound on their length, the paths that leave this one at each node."""
    _exclude_prefix(search, source, found, search.fork[found])
    for fork in range(search.fork[found], search.length[found]):
        node = search.tail[search.path[found, fork]]
        search.closed[node] = search.round[0]
        nearest = len(search.hops)
        for slot in range(search.first[node], search.first[node + 1]):
            link = search.outgoing[slot]
            if _is_open(search, link, found, fork):
                nearest = min(nearest, search.hops[search.head[link]])
        if nearest < len(search.hops):
            heapq.heappush(parts, (fork + 1 + nearest, found, fork))


def _exclude_prefix(search: _Search, source: int, parent: int, fork: int) -> int:
    """Start a round in which the nodes up to the fork are closed, and return the last."""
    search.round[0] += 1
    node = source
    search.closed[node] = search.round[0]
    for position in range(fork):
        node = search.head[search.path[parent, position]]
        search.closed[node] = search.round[0]
    return node


def _is_open(search: _Search, link: int, parent: int, fork: int) -> bool:
    """Whether the link leads on, and no path found so far takes it at this fork."""
    node = search.head[link]
    if search.hops[node] < 0 or search.closed[node] == search.round[0]:
        return False
    while parent >= 0:
        if search.path[parent, fork] == link:
            return False
        parent = search.parent[parent] if search.fork[parent] == fork else -1
    return True


def _complete(search: _Search, source: int, parent: int, fork: int, found: int) -> int:
    """Write the shortest path of a part into row `found`; return its length, or 0 if none."""
    node, depth = _exclude_prefix(search, source, parent, fork), fork
    frontier = [(0, 0, 0)]  # least length, hops left, link
    frontier.pop()  # the entry only told the compiler the type
    while search.hops[node] > 0:
        for slot in range(search.first[node], search.first[node + 1]):
            link = search.outgoing[slot]
            if _is_open(search, link, parent if depth == fork else -1, fork):
                left = search.hops[search.head[link]]
                heapq.heappush(frontier, (depth + 1 + left, left, link))
        while search.closed[node] == search.round[0]:
            if not frontier:
                return 0
            least, left, link = heapq.heappop(frontier)
            node, depth = search.head[link], least - left
        search.closed[node], search.via[node] = search.round[0], link
    for position in range(depth - 1, -1, -1):
        link = search.via[node] if position >= fork else search.path[parent, position]
        search.path[found, position], node = link, search.tail[link]
    return depth
