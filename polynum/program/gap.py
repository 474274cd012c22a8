"""What a gap is relative to: the value, unless that is near zero.

Every fallback is a size of utility, so that no choice of units fakes convergence. Each is also as
local or as small as it can be, as a size that the optimum never comes near would fake it too.
"""

from functools import cached_property

import numpy as np

from polynum.common.arrays import Floats
from polynum.utilities.curves import Curves
from polynum.utilities.objective import Objective

_NEAR_ZERO = 1e-2  # of a size of utility
_ROUNDING = 3e-8  # of the terms' magnitudes: at the default gap, about what rounding leaves open
_ZERO = 1e-11  # of the smallest flow's size


class Gauge:
    """`curves` cover the rates that the flows, which are the first columns, may sensibly take."""

    def __init__(self, objective: Objective, curves: Curves, flows: int) -> None:
        self._objective, self._curves, self._flows = objective, curves, flows

    @cached_property
    def _best(self) -> Floats:
        best, top = self._curves.peak(np.zeros(len(self._objective)))
        return np.where(np.isfinite(top), best, self._curves.upper)

    @cached_property
    @np.errstate(all="ignore")
    def _swings(self) -> Floats:
        """How much each utility changes over a tenth of the way to its best rate, times ten."""
        curves, best = self._curves, self._best
        far = np.where(best > curves.lower, curves.lower, curves.upper)
        swings = self._swing(best, far)
        return np.where(np.isfinite(swings), swings, 0.0)

    def _swing(self, point: Floats, far: Floats) -> Floats:
        value = self._objective.value
        return 10 * np.abs(value(point) - value(point + 0.1 * (far - point)))

    @cached_property
    def scale(self) -> float:
        """A size of utility, for methods to scale by: that of the largest column at its best."""
        gains = self._swings * (self._best > self._curves.lower)
        for sizes in (
            np.abs(self._objective.value(self._best)) + gains,
            1e-3 * self._swings,
            self._objective.magnitude(self._best),
        ):
            if (size := sizes[np.isfinite(sizes)].max(initial=0.0)) > 1e-290:
                return float(size)
        return 1e-290

    @np.errstate(all="ignore")
    def floor(self, point: Floats) -> float:
        """The least divisor at an allocation: from how its utility moves, and how it rounds."""
        objective, lower = self._objective, self._curves.lower
        moves = np.fmin(np.abs((point - lower) * objective.slope(point)), self._swing(point, lower))
        # At a vertical tangent rounding moves a utility a long way, which must excuse no gap.
        most = 1e3 * (np.abs(objective.value(point)) + self._swings)
        sizes = np.array([moves, np.fmin(objective.magnitude(point), most)])
        moving, rounding = np.where(np.isfinite(sizes), sizes, 0.0).sum(axis=1)
        return float(max(_NEAR_ZERO * moving, _ROUNDING * rounding))

    def divisor(self, value: float, floor: float) -> float:
        """The divisor of a value whose allocation has this floor."""
        if abs(value) > max(_ZERO * self._least, 1e-9 * floor):
            return max(abs(value), floor)
        return max(floor, _NEAR_ZERO * self._least or _ROUNDING * self.scale)

    @cached_property
    def _least(self) -> float:
        """The smallest flow's size: its swing, or its best utility if that is less but not zero."""
        top = np.abs(self._objective.value(self._best))
        nonzero = top > 1e-12 * self._objective.magnitude(self._best)
        sizes = np.where(nonzero, np.minimum(top, self._swings), self._swings)[: self._flows]
        return float(sizes[sizes > 0].min()) if sizes.any() else 0.0
