"""Several paths for each of many flows, target by target.

The searches run as plain Python for small networks, and compiled for large ones.
"""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from polynum.common.jit import compiled
from polynum.model.routing import disjoint_paths, shortest_paths
from polynum.model.routing.graph import Digraph, Indices, Show, check_route_entries

COMPILE_ABOVE = 5000  # paths; for fewer, loading the compiler takes longer than the work


def path_sets(
    graph: Digraph, sources: Indices, targets: Indices, wanted: int, disjoint: bool, show: Show
) -> tuple[sp.csr_array, Indices]:
    """Paths x links, flow by flow and shortest first, and the number of paths of each flow."""
    method: Any = disjoint_paths if disjoint and wanted > 1 else shortest_paths
    search = method.new_workspace(graph, wanted)
    if len(sources) * wanted > COMPILE_ABOVE:
        route = partial(compiled(method.route_all), search)
    else:  # Python reads single numbers faster from these than from arrays
        route = partial(method.route_all, search._make(array.data for array in search))
    links, lengths, owners, routed, entries = [], [], [], 0, 0
    for flows, rows, distance in graph.batches(targets):
        show(f"routing: {routed:,} of {len(sources):,} flows")
        for row, group in enumerate(np.split(flows, np.flatnonzero(np.diff(rows)) + 1)):
            search.distance[:] = distance[row]
            crossed, length, counts = route(sources[group])
            links.append(crossed.astype(np.min_scalar_type(len(graph.tail))))
            lengths.append(length)
            owners.append(np.repeat(group, counts))
            routed, entries = routed + len(group), entries + len(crossed)
            check_route_entries(entries)
    owner = np.concatenate(owners)
    offsets = np.append(0, np.cumsum(np.concatenate(lengths))).astype(np.int32)
    parts = np.ones(entries, np.int8), np.concatenate(links, dtype=np.int32), offsets
    links.clear()
    paths = sp.csr_array(parts, shape=(len(owner), len(graph.tail)))
    return paths[np.argsort(owner, kind="stable")], np.bincount(owner)


def build() -> None:
    """Compile both searches, and cache them on disk."""
    source, target = np.arange(2, dtype=np.intp)[:, None]
    for method in (shortest_paths, disjoint_paths):
        search = method.new_workspace(Digraph(2, source, target, target), 1)
        search.distance[0] = 1
        compiled(method.route_all)(search, source)
