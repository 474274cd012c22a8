"""How large a model's utilities are. Each size scales with the model's unit of utility."""

from functools import cached_property

import numpy as np

from polynum.common.arrays import Floats
from polynum.utilities.curves import Curves
from polynum.utilities.objective import Objective


class UtilitySizes:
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
