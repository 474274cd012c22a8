"""The range of each entry: as declared, and as the constraints imply."""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, exact
from polynum.common.linear_programs import balance, equilibrate
from polynum.cvxpy.reformulation.system import System
from polynum.errors import ModelError

_MARGIN = 1e-6  # by which an implied bound is widened
_ROUNDS = 5
_SOLVED, _INFEASIBLE = 0, 2


class Ranges(NamedTuple):
    """`bounds` marks the rows that these ends replace, and `edges` the ends that are a domain's."""

    lower: Floats
    upper: Floats
    bounds: Bools
    edges: Bools  # the lower ends, then the upper

    @property
    def free(self) -> Bools:
        return np.asarray(np.isinf(self.lower) & np.isinf(self.upper))


def find_ranges(system: System) -> Ranges:
    """The declared ends, and an implied one to measure from where none is declared."""
    lower, upper, bounds, edges = declared(system)
    if (undeclared := np.isinf(lower) | edges[0]).any():
        low, high = propagated(system, lower, upper)
        tighter = undeclared & (low > lower) & (low <= upper)
        lower, edges[0] = np.where(tighter, low, lower), edges[0] & ~tighter
        upper = np.where(np.isinf(lower), high, upper)
    ranges = Ranges(lower, upper, bounds, edges)
    for entry in np.flatnonzero(ranges.free).tolist():
        lower[entry], upper[entry] = _implied_end(system, entry)
        if np.isinf(lower[entry]) and np.isinf(upper[entry]):
            break  # one free entry calls for a trial box, which serves the others too
    return ranges


def declared(system: System) -> Ranges:
    """The ends that rows of one entry give."""
    matrix, count = system.matrix, system.matrix.shape[1]
    rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & np.isfinite(system.limit))
    entries, uses = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = system.limit[rows] / uses + 0.0
    for k in np.flatnonzero((np.abs(uses) != 1) & (ends != 0)):
        ends[k] = exact(system.limit[rows[k]]) / exact(uses[k])
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(lower, entries[uses < 0], ends[uses < 0])
    np.minimum.at(upper, entries[uses > 0], ends[uses > 0])
    # Upper bounds that contradict a lower one stay links, for polynum to find infeasible.
    crossed = lower > upper
    upper[crossed] = np.inf
    bounds, edges = np.zeros(len(system.limit), bool), np.zeros((2, count), bool)
    bounds[rows[(uses < 0) | ~crossed[entries]]] = True
    sides = 1 * (uses > 0)
    at_edge = system.exact[rows] & (ends == np.array([lower, upper])[sides, entries])
    edges[sides[at_edge], entries[at_edge]] = True
    return Ranges(lower, upper, bounds, edges)


def propagated(system: System, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Ends that follow row by row from the other entries' ends, a little widened."""
    matrix, lower, upper = system.matrix.tocoo(), lower.copy(), upper.copy()
    rows, entries, uses = matrix.row, matrix.col, matrix.data

    def row_sums(terms: Floats) -> Floats:
        return np.asarray(np.bincount(rows, terms, len(system.limit))[rows])

    for _ in range(_ROUNDS):
        least = uses * np.where(uses > 0, lower[entries], upper[entries])
        endless = np.isinf(least)
        least[endless] = 0.0
        room = system.limit[rows] - (row_sums(least) - least)
        room += _MARGIN * (np.abs(system.limit[rows]) + row_sums(np.abs(least)))
        room[row_sums(1.0 * endless) > endless] = np.inf
        np.maximum.at(lower, entries[uses < 0], (room / uses)[uses < 0])
        np.minimum.at(upper, entries[uses > 0], (room / uses)[uses > 0])
    return lower, upper


def feasible_point(system: System) -> Floats | None:
    """Some point of the system, or None if it has none."""
    status, point = _least(system, np.zeros(system.matrix.shape[1]))
    if point is None and status != _INFEASIBLE:
        raise ModelError("no point that meets the constraints was found; give the variables bounds")
    return point


def _least(system: System, cost: Floats) -> tuple[int, Floats | None]:
    """The rows and columns are scaled first, as the solver drops coefficients that are tiny."""
    from scipy.optimize import linprog

    rows = np.flatnonzero(np.isfinite(system.limit))
    sizes = balance(system.matrix[rows])[1]
    matrix, row_sizes = equilibrate(system.matrix[rows], sizes)
    found = linprog(cost, A_ub=matrix, b_ub=system.limit[rows] / row_sizes, bounds=(None, None))
    return found.status, found.x * sizes if found.status == _SOLVED else None


def _implied_end(system: System, entry: int) -> tuple[float, float]:
    """A lower end from all constraints together, or else an upper one."""
    unit = 1.0 * (np.arange(system.matrix.shape[1]) == entry)
    for sign in (1, -1):
        if (point := _least(system, sign * unit)[1]) is not None:
            end = point[entry] - sign * _MARGIN * (np.abs(point).max() or 1.0)
            return (end, np.inf) if sign > 0 else (-np.inf, end)
    return -np.inf, np.inf
