"""Chains of flows on the same paths, in which none need get more than the one before it.

Two flows can swap rates. If that never loses when the first has less, some optimum has them in
order, and one split can cap all the later flows or raise all the earlier ones. This holds for equal
utilities, for ladders whose rungs each gain more, and for logistics of one steepness whose weights
fall as their midpoints rise; there, rates count from the midpoint.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints, Sparse
from polynum.program.program import Program
from polynum.utilities.kinds import Logistic, PiecewiseLinear, Steps, Utility


class Chains(NamedTuple):
    """Flows, chain after chain. Along one, rate - shift need never rise."""

    flows: Ints
    chain: Ints
    shift: Floats


def find_chains(
    program: Program, traits: Floats, confirms: Callable[[int, int], bool] | None = None
) -> Chains:
    """Flows of a chain share their column of `traits`; `confirms` may veto any two neighbours."""
    network = program.network
    count = len(network.flow_names)
    chooses = np.zeros(count, bool)
    chooses[network.unsplittable] = True
    routes = _routes(program)
    signature = routes @ np.cos(np.arange(routes.shape[1]))  # equal routes surely share it
    _, kind, alike = np.unique(signature, return_inverse=True, return_counts=True)
    suspect = np.zeros(len(program.lower), bool)
    suspect[:count] = (alike[kind] > 1) & ~program.curves.concave[:count]
    if not suspect.any():
        return Chains(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
    limits = program.lower[:count], program.upper[:count], network.min_rate, network.max_rate
    traits = np.vstack([signature, chooses, *limits, traits[:, :count]])
    flows, follows, shift = map(np.concatenate, zip(*_sort(program, suspect, traits), strict=True))
    if len(at := np.flatnonzero(follows)):
        follows[at] = abs(routes[flows[at]] - routes[flows[at - 1]]).sum(axis=1) == 0
    for k in np.flatnonzero(follows) if confirms else ():
        follows[k] = bool(confirms and confirms(int(flows[k - 1]), int(flows[k])))
    kept = follows | np.append(follows[1:], False)
    return Chains(flows[kept], np.cumsum(~follows[kept]) - 1, shift[kept])


def _routes(program: Program) -> Sparse:
    """A row for each flow, with its paths side by side. A path starts with a one, to count."""
    network = program.network
    if not len(network.split_flows):
        return program.transpose[: len(network.flow_names)] if network.costs else program.transpose
    uses, flow_of, width = network.routing.tocoo(), network.flow_of, len(network.capacity) + 1
    start = width * (np.arange(len(flow_of)) - np.searchsorted(flow_of, flow_of))
    places = np.append(flow_of[uses.col], flow_of), np.append(start[uses.col] + uses.row + 1, start)
    return sp.csr_array((np.append(uses.data, np.ones(len(start))), places))


def _sort(program: Program, suspect: Bools, traits: Floats) -> Iterator[tuple[Ints, Bools, Floats]]:
    """For each block: its suspects in order, whether each follows the one before, and shifts."""
    multipath = np.zeros(len(suspect), bool)
    multipath[program.network.split_flows] = True
    for utility, columns in program.objective.blocks:
        chosen = suspect[columns]
        if chosen.any():
            table = np.broadcast_to(utility.table, (len(utility.table), len(columns)))[:, chosen]
            flows = columns[chosen]
            shape, gains, shift = _compared(utility, table)
            # Rates on several paths can swap only as they are.
            same = np.vstack([traits[:, flows], shape, shift * multipath[flows]])
            order = np.lexsort([-gains.sum(axis=0), shift, *same])
            same, gains = same[:, order], gains[:, order]
            follows = (same[:, 1:] == same[:, :-1]).all(0) & (gains[:, 1:] <= gains[:, :-1]).all(0)
            yield flows[order], np.append(False, follows), shift[order]


def _compared(utility: Utility, table: Floats) -> tuple[Floats, Floats, Floats]:
    """What must be equal along a chain, what must not rise, and the shifts."""
    none = np.zeros(table.shape[1])
    if isinstance(utility, Logistic) and (table[[0, 2]] > 0).all():
        a, b, weight = table
        return a[None], weight[None], -b / a
    if isinstance(utility, Steps | PiecewiseLinear):
        stride = 2 if isinstance(utility, Steps) else 3
        values = table[1::stride]
        gains = np.diff(values, axis=0, prepend=0.0 if isinstance(utility, Steps) else values[:1])
        if (gains >= 0).all():
            return table[0::stride], gains, none
    return table, none[None], none
