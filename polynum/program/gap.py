"""When a value and a bound meet.

The gap is (bound - value) / |value|, for as long as floats can resolve it. Two things stop that:
rounding, where large terms cancel, and an optimum of zero. Each excuses only a sliver of the
smallest flow's utility, so that no flow's size excuses another's loss.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats
from polynum.utilities.curves import Curves
from polynum.utilities.objective import Objective

_ROUNDING = 3e-14  # of the terms' sizes: what rounding a bound upward leaves open
_MOST_ROUNDING = 1e-4  # of the smallest flow's size
_NEAR_ZERO = 1e-2  # of that size: the divisor while the optimum may be zero
_FINEST_GAP = 1e-12


class UtilitySizes:
    """How large a model's utilities are. Each size scales with the model's unit of utility.

    `curves` cover the rates that the flows, which are the first columns, may sensibly take.
    """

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
        swings = 10 * self._change(0.1)
        return np.where(np.isfinite(swings), swings, 0.0)

    def _change(self, share: float) -> Floats:
        """The change of each utility over a share of the way from its best rate to the far end."""
        curves, best, value = self._curves, self._best, self._objective.value
        far = np.where(best > curves.lower, curves.lower, curves.upper)
        return np.abs(value(best) - value((1 - share) * best + share * far))

    @cached_property
    def largest(self) -> float:
        """The size of the largest column at its best."""
        gains = self._swings * (self._best > self._curves.lower)
        for sizes in (
            np.abs(self._objective.value(self._best)) + gains,
            1e-3 * self._swings,
            self._objective.magnitude(self._best),
        ):
            if (size := sizes[np.isfinite(sizes)].max(initial=0.0)) > 1e-290:
                return float(size)
        return 1e-290

    @cached_property
    @np.errstate(all="ignore")
    def least_best(self) -> float:
        """The least size of a flow's best utility, of those that are not zero; else zero."""
        top = np.abs(self._objective.value(self._best))[: self._flows]
        nonzero = top > 1e-12 * self._objective.magnitude(self._best)[: self._flows]
        return float(top[nonzero].min()) if nonzero.any() else 0.0

    @cached_property
    @np.errstate(all="ignore")
    def smallest(self) -> float:
        """The smallest flow's size: its utility's range, or its best utility if that is less."""
        spans, upper = self._change(1.0), self._curves.upper
        moves = upper - self._curves.lower > 1e-12 * np.abs(upper)  # by more than rounding
        spans = np.where(np.isfinite(spans) & (spans > 0), spans, self._swings)
        spans = np.where(moves, spans, 0.0)[: self._flows]
        sizes = np.append(spans, self.least_best)
        if sizes.any():
            return float(sizes[sizes > 0].min())
        if (costs := self._swings[self._flows :]).any():
            return float(costs[costs > 0].min())
        # Rates that can move, to no effect that floats can see, may hide any gain.
        return 1e-290 if moves.any() else self.largest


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
