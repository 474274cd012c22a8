"""Correlative sparsity: the cliques of a chordal extension of a graph."""

import heapq
from collections.abc import Iterable, Sequence

Clique = tuple[int, ...]


def chordal_cliques(
    vertices: Iterable[int], groups: Iterable[Sequence[int]], widest: int
) -> list[Clique] | None:
    """The maximal cliques left by minimum-degree elimination, or None if one passes `widest`.

    The vertices of each group are neighbours. What a clique shares with all those before it
    lies within one of them: the running intersection property, which stitching needs.
    """
    neighbours: dict[int, set[int]] = {vertex: set() for vertex in vertices}
    for group in groups:
        if len(group) > widest:
            return None
        _join(neighbours, set(group))
    steps = _eliminate(neighbours, widest)
    return None if steps is None else _maximal(steps)


def _join(neighbours: dict[int, set[int]], group: set[int]) -> None:
    for vertex in group:
        neighbours[vertex] |= group
        neighbours[vertex].discard(vertex)


def _eliminate(neighbours: dict[int, set[int]], widest: int) -> dict[int, set[int]] | None:
    """Each vertex, in order of elimination, with the neighbours that it had by then."""
    queue = sorted((len(around), vertex) for vertex, around in neighbours.items())
    steps: dict[int, set[int]] = {}
    while queue:
        degree, vertex = heapq.heappop(queue)
        if vertex in steps or degree != len(neighbours[vertex]):
            continue
        if degree >= widest:
            return None
        around = steps[vertex] = neighbours[vertex]
        _join(neighbours, around)
        for other in around:
            neighbours[other].discard(vertex)
            heapq.heappush(queue, (len(neighbours[other]), other))
    return steps


def _maximal(steps: dict[int, set[int]]) -> list[Clique]:
    """Put the vertices back, last first: each extends its neighbours' clique or starts one."""
    position = {vertex: index for index, vertex in enumerate(steps)}
    cliques: list[set[int]] = []
    home: dict[int, set[int]] = {}
    for vertex, around in reversed(steps.items()):
        parent = home[min(around, key=position.__getitem__)] if around else None
        if parent is None or len(parent) > len(around):
            parent = set(around)
            cliques.append(parent)
        parent.add(vertex)
        home[vertex] = parent
    return [tuple(sorted(clique)) for clique in cliques]
