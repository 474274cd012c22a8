"""Choosing where to split: by pseudocost times the envelope's excess over the utility."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.lp.envelope import segment_at
from polynum.search.tree.kernels.node_queue import push_node
from polynum.search.tree.kernels.paths import close_other_paths, is_path_choice
from polynum.search.tree.kernels.proof_log import ORDERED_SPLIT, PATH_SPLIT, SPLIT, log_step
from polynum.search.tree.kernels.state import CHANGED, Search

TOTAL, COUNT = 0, 1
TOWARDS_INFLECTION, TOWARDS_MIDDLE = 0.35, 0.75
END_MARGIN = 0.05  # no split comes closer than this share of a chord to its ends
SHIFT_ERROR = 1e-13  # relative; the checker finds shifts from the exact formulas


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
        if search.excess[j] > least_excess and (
            search.lower[j] < search.x[j] < search.upper[j] or is_path_choice(search, j)
        ):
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
def _split_point(search: Search, j: int) -> tuple[float, int]:
    """Where to split the chord that the LP's rate lies on, and the side nearer to that rate.

    At the foot of a jump, or else at a convex kink, if there is one; else part way from the rate
    to the nearest inflection, or to the middle of the chord.
    """
    sampling, points, x = search.sampling, search.envelopes.points, search.x[j]
    k = max(segment_at(search, j, x), search.envelopes.start[j] + 1)
    left, right = points[k - 1], points[k]
    if not left < x < right:
        left, right = search.lower[j], search.upper[j]
    side = 1 if x - left > right - x else 0
    foot = _nearest_jump(search, j, left, right)
    if not np.isnan(foot):
        return foot, side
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
def _nearest_jump(search: Search, j: int, left: float, right: float) -> float:
    """The lower side of the jump on this chord that is nearest to the LP's rate; NaN for none."""
    sampling, x, nearest = search.sampling, search.x[j], np.nan
    for k in range(sampling.first[j], sampling.last[j]):
        before, after = sampling.samples[k], sampling.samples[k + 1]
        if before.jump != 0 and left <= before.x and after.x <= right:
            foot = before.x if before.jump > 0 else after.x
            if search.lower[j] < foot < search.upper[j] and not abs(nearest - x) < abs(foot - x):
                nearest = foot
    return nearest


@kernel
def branch_on_excess(search: Search, j: int) -> None:
    """Cut off the LP's solution where it is wrong about column j."""
    search.node[0].column, search.node[0].excess = j, search.excess[j]
    kind, point, side = PATH_SPLIT, 0.0, 1
    if not is_path_choice(search, j):
        point, side = _split_point(search, j)
        kind = SPLIT
        if len(search.chains.member) > 0 and search.chains.of[j] >= 0:
            j, point = _in_sorted_place(search, j, point)
            kind = ORDERED_SPLIT
    branch(search, kind, j, point, side)


@kernel
def _shift(search: Search, j: int) -> float:
    return float(search.part.utilities.columns[search.part.column_id[j]].shift)


@kernel
def _in_sorted_place(search: Search, j: int, point: float) -> tuple[int, float]:
    """The split for the flow that would have j's rate, were the LP's rates in the chain's order.

    It then decides how many of the chain pass the point.
    """
    chains, x = search.chains, search.x
    first = place = chains.start[chains.of[j]]
    for k in range(first, chains.start[chains.of[j] + 1]):
        c = chains.member[k]
        place += x[c] - _shift(search, c) > x[j] - _shift(search, j)
    c = chains.member[place]
    moved = point + (_shift(search, c) - _shift(search, j))
    margin = 0.0 if search.stats.has_jumps else 1e-3 * (search.upper[c] - search.lower[c])
    if search.lower[c] + margin < moved < search.upper[c] - margin:
        return c, moved
    return j, point


@kernel
def branch(search: Search, kind: int, j: int, point: float, side: int) -> None:
    """Split the box: go on with the given side, and put the other aside."""
    node, parent = search.node[0], search.parent_box
    log_step(search, kind, j, point, 0)
    link = node.link
    for c in range(len(search.lower)):
        parent[0, c], parent[1, c] = search.lower[c], search.upper[c]
    node.side, node.link = 1 - side, link + 1 - side
    _narrow_to_child(search, kind, j, point, 1 - side)
    push_node(search)
    for c in range(len(search.lower)):
        search.lower[c], search.upper[c] = parent[0, c], parent[1, c]
    node.side, node.link = side, link + side
    _narrow_to_child(search, kind, j, point, side)
    search.stats.phase, search.stats.rounds = CHANGED, 0


@kernel
def _narrow_to_child(search: Search, kind: int, j: int, point: float, side: int) -> None:
    lower, upper, chains = search.lower, search.upper, search.chains
    if kind == PATH_SPLIT and side == 1:
        close_other_paths(search, j)
    elif kind == ORDERED_SPLIT:  # from one end of the chain as far as j
        first, last = chains.start[chains.of[j]], chains.start[chains.of[j] + 1] - 1
        for k in range(last - first + 1):
            c = chains.member[first + k if side else last - k]
            own, other = _shift(search, j), _shift(search, c)
            error = SHIFT_ERROR * (abs(own) + abs(other) + abs(point)) if own != other else 0.0
            if side:
                lower[c] = max(lower[c], point + (other - own) - error)
            else:
                upper[c] = min(upper[c], point + (other - own) + error)
            if c == j:
                break
    elif side:
        lower[j] = max(lower[j], point)
    else:
        upper[j] = min(upper[j], point)
