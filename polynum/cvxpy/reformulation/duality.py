"""Prices that are dual feasible exactly, as a bound over variables without bounds needs.

A charge that misses a slope by 1e-16 lets a free variable gain without end, so no tolerance will
do, and floats can't meet an equation. They can show that exact prices lie within a small distance.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from polynum.common.arrays import EPS, Bools, Floats, Ints, Sparse
from polynum.common.linear_programs import maximize
from polynum.common.rationals import MOST_EXACT, rationals
from polynum.cvxpy.reading.coefficients import stated

# Room for a correction, in prices and in charges. It costs the bound such a share of its terms.
_FLOOR, _MARGINS = 1e-13, (3e-11, 1e-8)
_ROUNDS = 4
_QUICK, _MOST_WORK = 1e9, 1e11  # rows x columns^2 of a dense factor: a moment, and some seconds


class Dual(NamedTuple):
    """Within `distance` of `prices` lie feasible ones, whose `charges` are between these rows."""

    prices: Floats
    distance: Floats
    charges: Floats

    def bound(self, matrix: Sparse, limit: Floats, point: Floats, tops: Floats) -> float:
        """The Lagrange bound, rounded up. `tops` are the columns' peaks, charged from `point` on.

        At an optimal point the dear rows have no slack, so their distance costs nothing.
        """
        slack, size = limit - matrix @ point, np.abs(limit) + abs(matrix) @ np.abs(point)
        error = EPS * (np.diff(matrix.indptr) + 8) * size
        terms = np.concatenate([self.prices * (slack + error), self.distance * np.abs(slack), tops])
        return float(terms.sum() + self.distance @ error + 32 * EPS * np.abs(terms).sum())


class DualRegion:
    """The prices >= 0 that charge each column from `least` to `most`.

    Columns are measured by their `reach`, and rows by the most that their slack can be within it.
    So all prices and charges here are in units of the objective.
    """

    def __init__(
        self, matrix: Sparse, limit: Floats, reach: Floats, least: Floats, most: Floats
    ) -> None:
        self._given, self._reach = (matrix, least, most), np.where(reach > 0, reach, 1.0)
        span = np.abs(limit) + abs(matrix) @ self._reach
        self._span = np.where(span > 0, span, 1.0)
        self._uses = sp.csr_array((matrix * self._reach).T / self._span)
        self._least, self._most = least * self._reach, most * self._reach
        self._rounding = EPS * (np.diff(self._uses.indptr) + 8)

    def near(self, prices: Floats) -> Dual | None:
        """Feasible prices, as near to these as can be found."""
        if not (self._least <= self._most).all():
            return None
        prices = prices * self._span
        floor = _FLOOR * float(prices.sum()) / max(len(prices), 1)
        found = self._corrected(prices + floor, _QUICK)
        for share in _MARGINS:
            if found or (inner := self._interior(prices + floor, floor, share)) is None:
                break
            found = self._corrected(inner, _MOST_WORK)
        return found

    def _corrected(self, prices: Floats, most_work: float) -> Dual | None:
        """Put the charges that are not surely inside their limits exactly on them."""
        active, distance = np.zeros(len(self._least), bool), np.zeros(len(prices))
        for _ in range(_ROUNDS + 1):
            charge, error = self._charge(prices)
            spread = error + abs(self._uses) @ distance
            inside = (self._least <= charge - spread) & (charge + spread <= self._most)
            if (inside | active).all() and (distance <= prices).all():
                limits = np.where(self._is_least(charge), *self._given[1:])
                charges = np.array([charge - spread, charge + spread]) / self._reach
                charges = np.where(active, limits, charges)
                return Dual(prices / self._span, distance / self._span, charges)
            prices = np.where(distance <= prices, prices, 0.0)
            touched = abs(self._uses) @ prices > 0
            active = (active | ~inside) & (touched | (self._least > 0) | (self._most < 0))
            if (moved := self._projected(prices, active, most_work)) is None:
                break
            prices, distance = moved
        return None

    def _is_least(self, charge: Floats) -> Bools:
        """Which limit is the nearer."""
        return np.asarray(charge - self._least < self._most - charge)

    def _charge(self, prices: Floats) -> tuple[Floats, Floats]:
        return self._uses @ prices, self._rounding * (abs(self._uses) @ prices)

    def _projected(
        self, prices: Floats, active: Bools, most_work: float
    ) -> tuple[Floats, Floats] | None:
        """Prices that meet the active limits to rounding, and their distance from exact ones."""
        columns, distance = np.flatnonzero(active), np.zeros(len(prices))
        if not len(columns):
            return prices, distance
        rows = np.flatnonzero((prices > 0) & (abs(self._uses[columns]).sum(axis=0) > 0))
        if not 0 < len(rows) * len(columns) ** 2 <= most_work:
            return None
        at_least = self._is_least(self._uses @ prices)
        target = np.where(at_least, self._least, self._most)
        weights = np.sqrt(prices[rows])  # a small price has little room to move
        kept, inverse = _right_inverse(self._uses[columns][:, rows].toarray() * weights)
        if inverse is None or not np.isfinite(target[columns]).all():
            return None
        if len(kept) < len(columns) and self._rank(rows, columns, at_least) != len(kept):
            return None
        columns, inverse, prices = columns[kept], weights[:, None] * inverse, prices.copy()
        for _ in range(2):
            prices[rows] += inverse @ (target - self._uses @ prices)[columns]
        miss = (np.abs(target - self._uses @ prices) + self._charge(np.abs(prices))[1])[columns]
        # The inverse is off by at most this share of the greatest miss, in each column's own size.
        size = np.abs(target[columns]) + (abs(self._uses) @ np.abs(prices))[columns] + 1e-300
        product = self._uses[columns][:, rows]
        off = np.abs(product @ inverse - np.eye(len(kept))) @ size
        off += self._rounding[columns] * (abs(product) @ (np.abs(inverse) @ size))
        if not (off <= size / 2).all():
            return None
        distance[rows] = np.abs(inverse) @ (miss + 2 * (miss / size).max() * off)
        return prices, distance

    def _rank(self, rows: Ints, columns: Ints, at_least: Bools) -> int | None:
        """The equations' exact rank, targets and all. Dependent ones hold if it has not grown."""
        matrix, least, most = self._given
        if len(rows) * len(columns) > MOST_EXACT:
            return None
        targets = np.where(at_least, least, most)[columns]
        equations = np.vstack([matrix[rows][:, columns].toarray(), targets])
        return int(rationals(equations, stated).rank())

    def _interior(self, prices: Floats, floor: float, share: float) -> Floats | None:
        """The nearest prices that are feasible to rounding, with a margin wherever one can be."""
        low, high = np.isfinite(self._least), np.isfinite(self._most)
        uses = sp.vstack([-self._uses[low], self._uses[high]], format="csr")
        limit = np.concatenate([-self._least[low], self._most[high]])
        one_sided = self._least < self._most
        margin = share * (np.abs(limit) + abs(uses) @ prices)
        margin *= np.concatenate([one_sided[low], one_sided[high]])
        room = limit - margin - uses @ prices
        zoom, count = max(-room.min(initial=0.0), floor), len(prices)
        if not count or not 0 < zoom < np.inf:
            return None
        # Each price moves up, down to the floor, or below it; and each margin may be given up.
        most = [np.full(count, np.inf), prices - floor, np.full(count, floor), margin]
        found = maximize(
            -np.repeat([1.0, 1e3], [2 * count, count + len(limit)]),
            sp.hstack([uses, -uses, -uses, -sp.eye_array(len(limit))], format="csr"),
            np.minimum(room / zoom, 1e12),
            np.zeros(3 * count + len(limit)),
            np.concatenate([most[0], np.minimum(np.concatenate(most[1:]) / zoom, 1e12)]),
        )
        if found is None:
            return None
        up, down, below = zoom * found.point[: 3 * count].reshape(3, count)
        moved: Floats = prices + up - down - below
        return np.where(moved > 8 * EPS * prices, moved, 0.0)


def _right_inverse(matrix: Floats) -> tuple[Ints, Floats | None]:
    """Some independent rows that span the others to rounding, and their right inverse."""
    norms = np.linalg.norm(matrix, axis=1)
    if not (norms > 0).all():
        return np.empty(0, int), None
    q, r, order = scipy.linalg.qr(matrix.T / norms, mode="economic", pivoting=True)
    rank = int((np.abs(np.diag(r)) > 1e-13).sum())
    inverse = scipy.linalg.solve_triangular(r[:rank, :rank], q[:, :rank].T).T
    return order[:rank], inverse / norms[order[:rank]]
