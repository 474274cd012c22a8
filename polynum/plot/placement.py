"""Where to draw a topology's nodes: at their coordinates, or else near their neighbours."""

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints
from polynum.model.parts import Layout

CROWDED = 30  # nodes; a map with more gives up true distances, to be readable
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_MAX_FOR_DISTANCES = 400  # nodes; a layout from all pairs' distances is slow past this


def place(layout: Layout) -> tuple[Floats, Bools]:
    """Positions that span a unit length, and which of them are guesses among given ones."""
    given = np.array(layout.positions, float)
    known = np.isfinite(given).all(axis=1)
    if not known.any() or not np.ptp(given[known], axis=0).any():
        return _to_unit(_by_forces(len(given), layout.ends)), np.zeros(len(given), bool)
    if (np.abs(given[known]) <= (180, 90)).all():  # longitudes shrink away from the equator
        given[:, 0] *= max(np.cos(np.radians(given[known, 1].mean())), 0.3)
    positions = np.zeros_like(given)
    positions[known] = (_spread_out if len(given) > CROWDED else _to_unit)(given[known])
    return _near_neighbours(positions, known, layout.ends), ~known


def _spread_out(positions: Floats) -> Floats:
    """Oceans shrink and clusters grow. What lies north or east of another node still does."""
    ranks = np.column_stack([np.searchsorted(np.sort(own), own) for own in positions.T])
    spans = np.ptp(positions, axis=0)
    plain = (positions - positions.min(axis=0)) / np.where(spans > 0, spans, 1.0)
    # Halfway from the true proportions to a square, as crowds need room in both directions.
    shape = np.sqrt(np.maximum(spans / spans.max(), 0.2))
    return np.asarray((0.3 * plain + 0.7 * ranks / (len(positions) - 1)) * shape)


def _to_unit(positions: Floats) -> Floats:
    return np.asarray((positions - positions.min(axis=0)) / (np.ptp(positions, axis=0).max() or 1))


def _by_forces(nodes: int, ends: Ints) -> Floats:
    import networkx as nx

    graph = nx.empty_graph(nodes)
    graph.add_edges_from(ends.tolist())
    if nodes <= _MAX_FOR_DISTANCES and nx.is_connected(graph):
        found = nx.kamada_kawai_layout(graph)
    else:
        found = nx.spring_layout(graph, seed=0)
    return np.array([found[node] for node in range(nodes)])


def _near_neighbours(positions: Floats, known: Bools, ends: Ints) -> Floats:
    """Put each other node amid its placed neighbours, a little aside so that none hides one."""
    nodes = len(positions)
    joined = sp.csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(nodes, nodes))
    joined, placed = joined + joined.T, known.copy()
    angles = _GOLDEN_ANGLE * np.arange(nodes)
    aside = min(0.035, 0.3 / np.sqrt(nodes)) * np.column_stack([np.cos(angles), np.sin(angles)])
    while not placed.all():
        neighbours = joined @ placed.astype(float)
        reached = ~placed & (neighbours > 0)
        if reached.any():
            middle = (joined @ (positions * placed[:, None]))[reached] / neighbours[reached, None]
            positions[reached] = middle + aside[reached]
        else:  # a part with no coordinates at all goes below the map
            reached[start := np.argmin(placed)] = True
            positions[start] = angles[start] % 1, -0.1
        placed |= reached
    return positions
