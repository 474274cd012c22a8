"""Choosing where to split: by pseudocost times the envelope's excess over the utility."""

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.search.kernels.lp.envelope import segment_at
from polynum.search.kernels.marks import kernel
from polynum.search.kernels.node_queue import push_node
from polynum.search.kernels.proof_log import SPLIT, TWIN_SPLIT, log_step
from polynum.search.kernels.state import CHANGED, Search

TOTAL, COUNT = 0, 1
TOWARDS_INFLECTION, TOWARDS_MIDDLE = 0.35, 0.75
END_MARGIN = 0.05  # no split comes closer than this share of a chord to its ends


@kernel
def learn_pseudocost(search: Search, bound: float) -> None:
    """Note how much of its excess the last split took off the bound."""
    node, costs = search.node[0], search.pseudocosts
    if node.column >= 0 and np.isfinite(node.bound) and np.isfinite(bound):
        gain = min(max(node.bound - bound, 0.0) / node.excess, 10.0)
        for j in (node.column, len(search.lower)):
            costs[TOTAL, node.side, j] += gain
            costs[COUNT, node.side, j] += 1
    node.column = -1


@kernel
def _pseudocost(search: Search, side: int, j: int) -> float:
    """The column's mean gain, with the mean of all columns as one more observation."""
    costs = search.pseudocosts
    usual = (costs[TOTAL, side, -1] + 0.5) / (costs[COUNT, side, -1] + 1)
    return float((costs[TOTAL, side, j] + usual) / (costs[COUNT, side, j] + 1))


@kernel
def choose_column(search: Search, least_excess: float) -> int:
    """The column whose split promises most on both sides, or -1 if no envelope is in error."""
    choice, most, weights = -1, -1.0, search.tableau.scratch
    _edge_weights(search, weights)
    for j in range(len(search.lower)):
        if search.excess[j] > least_excess and search.lower[j] < search.x[j] < search.upper[j]:
            gains = _pseudocost(search, 0, j) * _pseudocost(search, 1, j)
            score = search.excess[j] * np.sqrt(gains / weights[j])
            if score > most:
                choice, most = j, score
    return choice


@kernel
def _edge_weights(search: Search, weights: Floats) -> None:
    """How freely the LP can move each column. Splitting one that moves freely gains less."""
    tableau = search.tableau
    for j in range(len(search.lower)):
        weights[j] = 1.0
    for r in range(len(tableau.table)):
        j = tableau.basic[r]
        if j < len(search.lower) and tableau.unit[j] > 0:
            weights[j] = min(tableau.row_weight[r] / tableau.unit[j] ** 2, 1e6) + 1e-3


@kernel
def split_point(search: Search, j: int) -> tuple[float, int]:
    """Where to split the chord that the LP's rate lies on, and the side nearer to that rate.

    At a convex kink if there is one; else part way from the rate to the nearest inflection, or to
    the middle of the chord.
    """
    sampling, points, x = search.sampling, search.envelopes.points, search.x[j]
    k = max(segment_at(search, j, x), search.envelopes.start[j] + 1)
    left, right = points[k - 1], points[k]
    if not left < x < right:
        left, right = search.lower[j], search.upper[j]
    side = 1 if x - left > right - x else 0
    margin = END_MARGIN * (right - left)
    target, nearest, kink = 0.5 * (left + right), np.inf, False
    for k in range(sampling.first[j] + 1, sampling.last[j]):
        sample = sampling.samples[k]
        if sample.pinned and left < sample.x < right:
            bends_up = sample.right_slope - sample.left_slope > 1e-6 * abs(sample.right_slope)
            if (bends_up and not kink) or (bends_up == kink and abs(sample.x - x) < nearest):
                target, nearest, kink = sample.x, abs(sample.x - x), bends_up
    if kink:
        return target, side
    point = x + (TOWARDS_INFLECTION if nearest < np.inf else TOWARDS_MIDDLE) * (target - x)
    return min(max(point, left + margin), right - margin), side


@kernel
def branch(search: Search, j: int, point: float, side: int) -> None:
    """Split column j: dive into the given side, and put the other aside.

    If a twin of j is above the point then j might as well be, so the lower side caps them all.
    """
    node, lower, upper = search.node[0], search.lower[j], search.upper[j]
    capped, uncapped = search.labels, search.tableau.scratch
    count = _list_twins(search, j, capped)
    for k in range(count):
        uncapped[k] = search.upper[capped[k]]
    log_step(search, TWIN_SPLIT if count else SPLIT, j, point, 0)
    link = node.link
    for child in (1 - side, side):
        node.side, node.link = child, link + child
        search.lower[j], search.upper[j] = (point, upper) if child else (lower, point)
        for k in range(count):
            search.upper[capped[k]] = uncapped[k] if child else min(uncapped[k], point)
        if child != side:
            push_node(search)
    search.stats.phase, search.stats.rounds = CHANGED, 0


@kernel
def _list_twins(search: Search, j: int, twins: Ints) -> int:
    """The twins of j whose intervals lie no higher than its own. Returns how many there are."""
    columns, ids = search.part.utilities.columns, search.part.column_id
    count = 0
    if columns[ids[j]].twin >= 0:
        for c in range(len(ids)):
            lies_below = search.lower[c] <= search.lower[j] and search.upper[c] <= search.upper[j]
            if c != j and lies_below and columns[ids[c]].twin == columns[ids[j]].twin:
                twins[count] = c
                count += 1
    return count
