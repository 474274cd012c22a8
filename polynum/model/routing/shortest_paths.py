"""The K shortest loopless paths of many flows.

This is Yen's algorithm with Lawler's partition: each path found splits the remaining ones
by the node at which they leave it. All flows to one target share their distances to it,
which give a lower bound for each part, so that few parts are ever searched, and guide the
search (A*). A library call per flow would take minutes on half a million flows.
"""

from typing import Any, NamedTuple

import numpy as np

from polynum.common.jit.marks import allocating_kernel, inline_kernel
from polynum.model.routing.graph import Digraph, Indices
from polynum.model.routing.heap import new_heap, pop, push


class Workspace(NamedTuple):
    first: Indices  # node -> start of its outgoing links in `outgoing`
    outgoing: Indices
    tail: Indices
    head: Indices
    weight: Indices
    distance: Indices  # node -> distance to the target, or -1
    path: Indices  # path x position -> link
    length: Indices  # path -> its number of links
    parent: Indices  # path -> the path from which it branches, or -1
    fork: Indices  # path -> the position at which it branches
    closed: Indices  # node -> the latest round that visited or excluded it
    via: Indices  # node -> the link by which that round reached it
    depth: Indices  # node -> the number of links by which it did
    parts: Indices  # a heap of least weight, path to follow, and position of the fork
    frontier: Indices  # a heap of least weight, distance left, and link
    round: Indices  # one counter, which saves clearing `closed`


def new_workspace(graph: Digraph, wanted: int) -> Workspace:
    def zeros(*shape: int) -> Indices:
        return np.zeros(shape, np.intp)

    return Workspace(
        *graph.links_by(graph.tail),
        tail=np.array(graph.tail),
        head=np.array(graph.head),
        weight=np.array(graph.weight),
        distance=zeros(graph.nodes),
        path=zeros(wanted, graph.nodes),
        length=zeros(wanted),
        parent=zeros(wanted),
        fork=zeros(wanted),
        closed=zeros(graph.nodes),
        via=zeros(graph.nodes),
        depth=zeros(graph.nodes),
        parts=new_heap(wanted * graph.nodes),
        frontier=new_heap(len(graph.tail)),
        round=zeros(1),
    )


@allocating_kernel
def route_all(search: Workspace, sources: Indices) -> tuple[Any, Indices, Indices]:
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


@inline_kernel
def _route_flow(search: Workspace, source: int) -> int:
    """Fill `search.path` with one flow's shortest paths, and return how many there are."""
    parts, found = search.parts, 0
    parts[0, 0] = 0
    push(parts, (search.distance[source], -1, 0))
    while parts[0, 0] and found < len(search.path):
        least, parent, fork = pop(parts)
        weight = _complete(search, source, parent, fork, found)
        if weight > least:
            push(parts, (weight, parent, fork))
        elif weight > 0:
            search.parent[found], search.fork[found] = parent, fork
            if found + 1 < len(search.path):
                _add_parts(search, source, found)
            found += 1
    return found


@inline_kernel
def _add_parts(search: Workspace, source: int, found: int) -> None:
    """Queue, with a bound on their weight, the paths that leave this one at each node."""
    _, behind = _exclude_prefix(search, source, found, search.fork[found])
    for fork in range(search.fork[found], search.length[found]):
        node = search.tail[search.path[found, fork]]
        search.closed[node] = search.round[0]
        nearest = -1
        for slot in range(search.first[node], search.first[node + 1]):
            link = search.outgoing[slot]
            if _is_open(search, link, found, fork):
                ahead = search.weight[link] + search.distance[search.head[link]]
                nearest = ahead if nearest < 0 else min(nearest, ahead)
        if nearest >= 0:
            push(search.parts, (behind + nearest, found, fork))
        behind += search.weight[search.path[found, fork]]


@inline_kernel
def _exclude_prefix(search: Workspace, source: int, parent: int, fork: int) -> tuple[int, int]:
    """Start a round in which the nodes up to the fork are closed. Return the last, and how far."""
    search.round[0] += 1
    node, behind = source, 0
    search.closed[node] = search.round[0]
    for position in range(fork):
        link = search.path[parent, position]
        node, behind = search.head[link], behind + search.weight[link]
        search.closed[node] = search.round[0]
    return node, behind


@inline_kernel
def _is_open(search: Workspace, link: int, parent: int, fork: int) -> bool:
    """Whether the link leads on, and no path found so far takes it at this fork."""
    node = search.head[link]
    if search.distance[node] < 0 or search.closed[node] == search.round[0]:
        return False
    while parent >= 0:
        if search.path[parent, fork] == link:
            return False
        parent = search.parent[parent] if search.fork[parent] == fork else -1
    return True


@inline_kernel
def _complete(search: Workspace, source: int, parent: int, fork: int, found: int) -> int:
    """Write the shortest path of a part into row `found`; return its weight, or 0 if none."""
    node, behind = _exclude_prefix(search, source, parent, fork)
    search.depth[node] = fork
    frontier = search.frontier
    frontier[0, 0] = 0
    while search.distance[node] > 0:
        for slot in range(search.first[node], search.first[node + 1]):
            link = search.outgoing[slot]
            if _is_open(search, link, parent if search.depth[node] == fork else -1, fork):
                left = search.distance[search.head[link]]
                push(frontier, (behind + search.weight[link] + left, left, link))
        while search.closed[node] == search.round[0]:
            if not frontier[0, 0]:
                return 0
            least, left, link = pop(frontier)
            node, behind = search.head[link], least - left
        search.closed[node], search.via[node] = search.round[0], link
        search.depth[node] = search.depth[search.tail[link]] + 1
    search.length[found] = search.depth[node]
    for position in range(search.length[found] - 1, -1, -1):
        link = search.via[node] if position >= fork else search.path[parent, position]
        search.path[found, position], node = link, search.tail[link]
    return behind
