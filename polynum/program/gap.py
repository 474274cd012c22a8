"""When a value and a bound meet.

The gap is (bound - value) / |value|, for as long as floats can resolve it. Two things stop that:
rounding, where large terms cancel, and an optimum of zero. Each excuses only a sliver of the
smallest flow's utility, so that no flow's size excuses another's loss.
"""

import math
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats
from polynum.program.scale import UtilitySizes
from polynum.utilities.objective import Objective

_ROUNDING = 3e-14  # of the terms' sizes: what rounding a bound upward leaves open
_MOST_ROUNDING = 1e-4  # of the smallest flow's size
_NEAR_ZERO = 1e-2  # of that size: the divisor while the optimum may be zero
_FINEST_GAP = 1e-12


class Resolution(NamedTuple):
    """What floats can tell apart near one allocation."""

    rounding: float
    payments: float  # the sum of |x U'(x)|, which stays put where terms cancel
    sizes: UtilitySizes

    @staticmethod
    @np.errstate(all="ignore")
    def at(objective: Objective, point: Floats, sizes: UtilitySizes) -> "Resolution":
        terms = np.array([objective.magnitude(point), np.abs(point * objective.slope(point))])
        magnitude, payments = np.where(np.isfinite(terms), terms, 0.0).sum(axis=1).tolist()
        return Resolution(_ROUNDING * (magnitude + payments), payments, sizes)

    def excused(self, value: float) -> float:
        """How far a bound may lie above this value by rounding alone."""
        smallest = self.sizes.smallest
        # A value that is zero to floats may have no terms, but its bound has.
        of_bound = 3 * _ROUNDING * smallest if self._vanishes(value) else 0.0
        return min(self.rounding + of_bound, _MOST_ROUNDING * smallest)

    def _vanishes(self, value: float) -> bool:
        return abs(value) <= min(
            self.rounding + 1e-18 * self.sizes.smallest, 1e-9 * self.sizes.smallest
        )

    def divisor(self, value: float, bound: float = -math.inf, gap: float = 1e-6) -> float:
        """|value|, or more where a relative `gap` of that has no meaning."""
        excused, divisor = self.excused(value), abs(value)
        if bound - value <= excused or self._vanishes(value):
            divisor = max(divisor, excused / max(gap, _FINEST_GAP))
        if value <= self.rounding and bound >= -self.rounding:
            size = min(self.sizes.smallest, self.sizes.least_best, self.payments)
            return max(divisor, _NEAR_ZERO * size)
        return divisor
