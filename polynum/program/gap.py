"""When a value and a bound meet.

The gap is (bound - value) / |value|, for as long as floats can resolve it. Where terms cancel they
can't, and the two also meet once they differ by no more than rounding. However large the terms,
rounding excuses only a sliver of the smallest flow's utility.
"""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats
from polynum.program.scale import UtilitySizes
from polynum.utilities.objective import Objective

_ROUNDING = 3e-14  # of the terms' sizes: what rounding a bound upward leaves open
_MOST = 1e-4  # of the smallest flow's size: the most that rounding may excuse
_ZERO = 1e-13  # of that size: what it leaves open at a value of zero, whose own terms may vanish
_FINEST_GAP = 1e-12


class Resolution(NamedTuple):
    """What floats can tell apart near one allocation."""

    rounding: float
    smallest: float

    @staticmethod
    @np.errstate(all="ignore")
    def at(objective: Objective, point: Floats, sizes: UtilitySizes) -> "Resolution":
        terms = np.array([objective.magnitude(point), np.abs(point * objective.slope(point))])
        return Resolution(_ROUNDING * float(terms[np.isfinite(terms)].sum()), sizes.smallest)

    def excused(self, value: float) -> float:
        """How far a bound may lie above this value by rounding alone."""
        zero = _ZERO * self.smallest
        unresolved = max(self.rounding, zero if abs(value) <= self.rounding + 1e-5 * zero else 0.0)
        return min(unresolved, _MOST * self.smallest)

    def divisor(self, value: float, gap: float = 1e-6) -> float:
        """|value|, or more if a relative `gap` of that would be finer than floats can resolve."""
        return max(abs(value), self.excused(value) / max(gap, _FINEST_GAP))
