"""Rates can't be negative, so each variable entry is measured from a bound that it has."""

from decimal import MAX_PREC, Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats, Sparse, exact
from polynum.cvxpy.reading.terms import moved
from polynum.cvxpy.reformulation.ranges import Ranges


class Substitution(NamedTuple):
    """Each entry is origin + direction * rate."""

    origin: Floats
    direction: Floats
    min_rate: Floats
    max_rate: Floats
    ranges: Ranges

    def entries(self, rates: Floats) -> Floats:
        return np.clip(self.origin + self.direction * rates[: len(self.origin)], *self.ranges[:2])


def substitute(ranges: Ranges) -> Substitution:
    """Each entry must have a finite end."""
    lower, upper, _, edges = ranges
    # From the edge of a domain, log(3 x - 1) becomes log(3 x), which no rounding leaves undefined.
    flipped = np.isinf(lower) | (edges[1] & ~edges[0])
    origin = np.where(flipped, upper, np.where((lower < 0) | edges[0], lower, 0.0))
    min_rate, far_end = np.where(flipped, 0.0, lower - origin), np.where(flipped, lower, upper)
    max_rate = np.abs(far_end - origin)
    for entry in np.flatnonzero((origin != 0) & np.isfinite(max_rate)).tolist():
        max_rate[entry] = abs(exact(far_end[entry]) - exact(origin[entry]))
    return Substitution(origin, 1.0 - 2.0 * flipped, min_rate, max_rate, ranges)


def capacities(matrix: Sparse, limit: Floats, origin: Floats) -> Floats:
    """limit - matrix @ origin, in decimals, so that a constraint that just holds still does."""
    shifted, left = matrix[:, origin != 0], limit.copy()
    with localcontext(prec=MAX_PREC):  # as exact as fractions, and far quicker
        uses, origins = (
            np.array([Decimal(repr(number)) for number in own.tolist()], object)
            for own in (shifted.data, origin[origin != 0])
        )
        terms = uses * origins[shifted.indices]
        for row in np.flatnonzero(np.diff(shifted.indptr)):
            used = terms[shifted.indptr[row] : shifted.indptr[row + 1]].sum()
            left[row] = moved(exact(limit[row]), -Fraction(used))
    return left
