"""The utilities' concave envelopes, as the interior-point method takes them.

A smooth, concave utility is its own envelope. Any other is drawn through best responses to
prices, which all lie on its envelope, and gains a point at each round's prices.
"""

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints
from polynum.concave.multipath.flow_program import Segments
from polynum.utilities.curves import Curves
from polynum.utilities.formulas import tape
from polynum.utilities.kinds import Formula, Linear, PiecewiseLinear, Steps, Utility
from polynum.utilities.objective import Objective

_FIRST_SPLITS = 3  # each doubles the segments, and saves a round or so
_INSIDE = 1e-12  # of a column's range: how far a point keeps from an end with no finite value


class Envelope:
    def __init__(self, objective: Objective, curves: Curves) -> None:
        self._objective, self._curves = objective, curves
        self._smooth: Bools = curves.concave.copy()
        for block in objective.blocks:
            self._smooth[block.at] &= not _may_have_corners(block.utility)
        self._column, self._rate = np.empty(0, int), np.empty(0)
        rough, span = np.flatnonzero(~self._smooth), curves.upper - curves.lower
        for end, inward in ((curves.lower, span), (curves.upper, -span)):
            inside = end + _INSIDE * inward * ~np.isfinite(objective.value(end))
            self._add(rough, inside[rough])
        for _ in range(_FIRST_SPLITS if len(rough) else 0):
            column, left, right, slope = self._chords()
            self._add(column, objective.take(column).on(left, right).peak(slope)[0])

    def refine(self, responses: Floats) -> int:
        """Add these best responses. Returns how many are new."""
        before, rough = len(self._rate), np.flatnonzero(~self._smooth)
        self._add(rough, responses[rough])
        return len(self._rate) - before

    def _add(self, columns: Ints, rates: Floats) -> None:
        column, rate = np.append(self._column, columns), np.append(self._rate, rates)
        order = np.lexsort((rate, column))
        column, rate = column[order], rate[order]
        value = self._objective.take(column).value(rate)
        new = (np.diff(column, prepend=-1) > 0) | (np.diff(rate, prepend=0) > 1e-10 * rate)
        kept = new & np.isfinite(value)
        self._column, self._rate, self._value = column[kept], rate[kept], value[kept]

    def _chords(self) -> tuple[Ints, Floats, Floats, Floats]:
        at = np.flatnonzero(np.diff(self._column) == 0)
        left, right = self._rate[at], self._rate[at + 1]
        return self._column[at], left, right, np.diff(self._value)[at] / (right - left)

    def segments(self, columns: Bools) -> tuple[Floats, Segments]:
        """The least rates and the segments of these columns, which include all that have room."""
        curves, base = self._curves, self._curves.lower.copy()
        firsts = np.flatnonzero(np.diff(self._column, prepend=-1))
        base[self._column[firsts]] = self._rate[firsts]
        smooth = np.flatnonzero(self._smooth & (curves.upper > base))
        column, left, right, slope = self._chords()
        parts = [self._objective.take(smooth)] * bool(len(smooth))
        parts += [Objective.from_blocks(Linear(0), len(column))] if len(column) else []
        return base[columns], Segments(
            (np.cumsum(columns) - 1)[np.append(smooth, column)],
            np.append((curves.upper - base)[smooth], right - left),
            np.append(np.zeros(len(smooth)), slope),
            Objective.join(parts) if len(smooth) else None,
        )

    def value(self, rates: Floats) -> float:
        """The sum of the envelopes, as far as they are drawn."""
        column, left, right, slope = self._chords()
        firsts = np.flatnonzero(np.diff(self._column, prepend=-1))
        rough = self._value[firsts].sum() + slope @ (np.clip(rates[column], left, right) - left)
        return float(self._objective.value(rates)[self._smooth].sum() + rough)


def _may_have_corners(utility: Utility) -> bool:
    if isinstance(utility, Formula):
        return bool(np.isin(utility.ops, (tape.MINIMUM, tape.ABS, tape.RISE, tape.FALL)).any())
    return isinstance(utility, PiecewiseLinear | Steps)
