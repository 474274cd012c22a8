"""Up to K paths that share no link: as many as exist, and of the least total weight.

This is Suurballe's method. Each new path is the shortest in a graph where links already taken
run backwards, so it may undo an earlier choice that blocks it. All flows to one target share
their distances to it, which guide the search, and the cuts that failed searches have found.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from polynum.common.jit.marks import allocating_kernel, inline_kernel
from polynum.model.routing.graph import Digraph, Indices
from polynum.model.routing.heap import new_heap, pop, push


class Workspace(NamedTuple):
    first: Indices  # node -> start of its outgoing links in `outgoing`
    outgoing: Indices
    first_in: Indices  # likewise for `incoming`
    incoming: Indices
    tail: Indices
    head: Indices
    weight: Indices
    distance: Indices  # node -> distance to the target, or -1
    potential: Indices  # node -> the distance, raised so that no step has a negative cost
    most: Indices  # node -> a limit on its paths to the target
    taken: Indices  # link -> 1 if a path of this flow crosses it
    entered: Indices  # node -> the taken links into it
    seen: Indices  # node -> the latest round that reached it
    cost: Indices  # node -> the least cost at which that round did
    via: Indices  # node -> the link by which it did
    settled: Indices  # the nodes that the round has left behind
    path: Indices  # path x position -> link
    frontier: Indices  # a heap of cost and node
    level: Indices  # a stack of nodes at the present cost: most steps are free, and need no heap
    round: Indices  # one counter, which saves clearing `seen`


def new_workspace(graph: Digraph, wanted: int) -> Workspace:
    def by_node() -> Indices:
        return np.zeros(graph.nodes, np.intp)

    return Workspace(
        *graph.links_by(graph.tail),
        *graph.links_by(graph.head),
        tail=np.array(graph.tail),
        head=np.array(graph.head),
        weight=np.array(graph.weight),
        distance=by_node(),
        potential=by_node(),
        most=by_node(),
        taken=np.zeros(len(graph.tail), np.intp),
        entered=by_node(),
        seen=by_node(),
        cost=by_node(),
        via=by_node(),
        settled=by_node(),
        path=np.zeros((wanted, graph.nodes), np.intp),
        frontier=new_heap(len(graph.tail)),
        level=by_node(),
        round=np.zeros(1, np.intp),
    )


@allocating_kernel
def route_all(search: Workspace, sources: Indices) -> tuple[Any, Indices, Indices]:
    """The links of all paths end to end, the length of each path, and the paths per source."""
    links, lengths = [], []
    counts = np.zeros(len(sources), np.intp)
    target = 0
    while search.distance[target] != 0:
        target += 1
    most = min(len(search.path), search.first_in[target + 1] - search.first_in[target])
    for node in range(len(search.most)):
        search.most[node] = min(most, search.first[node + 1] - search.first[node])
    for flow in range(len(sources)):
        source = sources[flow]
        for node in range(len(search.most)):
            search.potential[node] = search.distance[node]
        while counts[flow] < search.most[source] and _augment(search, source, target, counts[flow]):
            counts[flow] += 1
        traced = [_trace(search, source, target, row) for row in range(counts[flow])]
        heapq.heapify(traced)
        while traced:
            _, row, length = heapq.heappop(traced)
            lengths.append(length)
            for position in range(length):
                links.append(search.path[row, position])
    return np.array(links, np.int32), np.array(lengths, np.intp), counts


@inline_kernel
def _augment(search: Workspace, source: int, target: int, found: int) -> bool:
    """Take the links of one more path, if there is one."""
    potential, seen, cost, via = search.potential, search.seen, search.cost, search.via
    search.round[0] += 1
    now, count = search.round[0], 0
    seen[source], cost[source] = now, 0
    frontier, level = search.frontier, search.level
    frontier[0, 0], level[0] = 0, source
    spent, node, waiting = 0, source, 1
    while waiting or frontier[0, 0]:
        if waiting:
            waiting -= 1
            node = level[waiting]
        else:
            spent, node, _ = pop(frontier)
            if spent > cost[node]:
                continue
        if node == target:
            break
        search.settled[count] = node
        count += 1
        out = search.first[node + 1] - search.first[node]
        back = search.first_in[node + 1] - search.first_in[node] if search.entered[node] else 0
        for slot in range(out + back):
            if slot < out:
                link = search.outgoing[search.first[node] + slot]
                other, step = search.head[link], search.weight[link]
            else:
                link = search.incoming[search.first_in[node] + slot - out]
                other, step = search.tail[link], -search.weight[link]
            if search.taken[link] != (slot >= out) or potential[other] < 0:
                continue
            through = spent + step + potential[other] - potential[node]
            if seen[other] != now or through < cost[other]:
                seen[other], cost[other], via[other] = now, through, link
                if through == spent:
                    level[waiting] = other
                    waiting += 1
                else:
                    push(frontier, (through, other, 0))
    for position in range(count):
        other = search.settled[position]
        potential[other] += spent - cost[other]
        if node != target:  # `found` links cut all these nodes off from the target
            search.most[other] = min(search.most[other], found)
    if node != target:
        return False
    while node != source:
        link = via[node]
        node = search.head[link] if search.taken[link] else search.tail[link]
        search.entered[search.head[link]] += 1 - 2 * search.taken[link]
        search.taken[link] = 1 - search.taken[link]
    return True


@inline_kernel
def _trace(search: Workspace, source: int, target: int, row: int) -> tuple[int, int, int]:
    """Move one path from the taken links to `row`. Return its weight, the row and its length."""
    node, weight, length = source, 0, 0
    while node != target:
        slot = search.first[node]
        while not search.taken[search.outgoing[slot]]:
            slot += 1
        link = search.outgoing[slot]
        node = search.head[link]
        search.taken[link] = 0
        search.entered[node] -= 1
        search.path[row, length] = link
        weight, length = weight + search.weight[link], length + 1
    return weight, row, length
