"""Rates can't be negative, so each variable entry is measured from a bound that it has."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Sparse, exact
from polynum.cvxpy.constraints import System
from polynum.cvxpy.terms import moved
from polynum.errors import ModelError

_MARGIN = 1e-6  # by which an implied bound is widened
_ROUNDS = 3
_SOLVED, _INFEASIBLE = 0, 2


class Placement(NamedTuple):
    """Each entry is origin + direction * rate. `bounds` marks the rows that became rate limits."""

    origin: Floats
    direction: Floats
    min_rate: Floats
    max_rate: Floats
    lower: Floats
    upper: Floats
    bounds: Bools

    def entries(self, rates: Floats) -> Floats:
        return np.clip(self.origin + self.direction * rates, self.lower, self.upper)


def place(system: System, names: Sequence[str]) -> Placement:
    lower, upper, bounds, on_edge = _declared_bounds(system)
    if (undeclared := np.isinf(lower) | on_edge).any():
        implied = _propagated(system, lower, upper)
        tighter = undeclared & (implied > lower) & (implied <= upper)
        lower, on_edge = np.where(tighter, implied, lower), on_edge & ~tighter
    for entry in np.flatnonzero(np.isinf(lower) & np.isinf(upper)).tolist():
        lower[entry], upper[entry] = _implied_bound(system, entry, names[entry])
    flipped = np.isinf(lower)
    # From the edge of a domain, log(3 x - 1) becomes log(3 x), which no rounding leaves undefined.
    origin = np.where(flipped, upper, np.where((lower < 0) | on_edge, lower, 0.0))
    min_rate, max_rate = np.where(flipped, 0.0, lower - origin), np.where(flipped, np.inf, upper)
    for entry in np.flatnonzero((origin != 0) & np.isfinite(max_rate)).tolist():
        max_rate[entry] = exact(upper[entry]) - exact(origin[entry])
    return Placement(origin, 1.0 - 2.0 * flipped, min_rate, max_rate, lower, upper, bounds)


def capacities(matrix: Sparse, limit: Floats, origin: Floats) -> Floats:
    """limit - matrix @ origin, in decimals, so that a constraint that just holds still does."""
    shifted, left = matrix[:, origin != 0], limit.copy()
    origins = [exact(number) for number in origin[origin != 0]]
    for row in np.flatnonzero(np.diff(shifted.indptr)):
        span = slice(shifted.indptr[row], shifted.indptr[row + 1])
        pairs = zip(shifted.data[span], shifted.indices[span], strict=True)
        used = sum((exact(use) * origins[column] for use, column in pairs), Fraction())
        left[row] = moved(exact(limit[row]), -used)
    return left


def _declared_bounds(system: System) -> tuple[Floats, Floats, Bools, Bools]:
    """The bounds from rows of one entry; those rows; and the entries that a domain bounds below."""
    matrix, count = system.matrix, system.matrix.shape[1]
    rows = np.flatnonzero((np.diff(matrix.indptr) == 1) & np.isfinite(system.limit))
    entries, uses = matrix.indices[matrix.indptr[rows]], matrix.data[matrix.indptr[rows]]
    ends = system.limit[rows] / uses + 0.0
    for k in np.flatnonzero(np.abs(uses) != 1):
        ends[k] = exact(system.limit[rows[k]]) / exact(uses[k])
    lower, upper = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(lower, entries[uses < 0], ends[uses < 0])
    np.minimum.at(upper, entries[uses > 0], ends[uses > 0])
    # Upper bounds that contradict a lower one stay links, for polynum to find infeasible.
    crossed = lower > upper
    upper[crossed] = np.inf
    bounds, on_edge = np.zeros(len(system.limit), bool), np.zeros(count, bool)
    bounds[rows[(uses < 0) | ~crossed[entries]]] = True
    on_edge[entries[system.of_domain[rows] & (uses < 0) & (ends == lower[entries])]] = True
    return lower, upper, bounds, on_edge


def _propagated(system: System, lower: Floats, upper: Floats) -> Floats:
    """Lower bounds that follow row by row from the other entries' bounds, a little widened."""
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
    return lower


def _implied_bound(system: System, entry: int, name: str) -> tuple[float, float]:
    """A lower bound from all constraints together, or else an upper one."""
    from scipy.optimize import linprog

    rows = np.flatnonzero(np.isfinite(system.limit))
    task = {"A_ub": system.matrix[rows], "b_ub": system.limit[rows], "bounds": (None, None)}
    unit = 1.0 * (np.arange(system.matrix.shape[1]) == entry)
    for sign in (1, -1):
        found = linprog(sign * unit, **task)
        if found.status == _SOLVED:
            end = found.x[entry] - sign * _MARGIN * (np.abs(found.x).max() or 1.0)
            return (end, np.inf) if sign > 0 else (-np.inf, end)
    if linprog(0 * unit, **task).status == _INFEASIBLE:
        return 0.0, np.inf  # as true as any other bound
    raise ModelError(
        f"the variable {name} has no bound; give it one with a constraint, `nonneg` or `bounds`"
    )
