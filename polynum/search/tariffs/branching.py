"""Splitting a flow's samples in two, and choosing the flow by pseudocosts."""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats
from polynum.search.tariffs.layout import Fractional, Layout

PRIOR = 0.2  # the change that the mean pseudocost counts as, beside a flow's own record
_LEAST_CHARGE_GAP = 1e-3  # so that flows which nobody charges are ranked too


class Branch(NamedTuple):
    """A flow takes one of the samples from `first` to `last` if `upper`, and else another."""

    flow: int
    first: int
    last: int
    upper: bool
    change: float  # the probability that it rules out, times the gap in charges

    @staticmethod
    def of(solution: Fractional, flow: int, upper: bool) -> "Branch":
        kept = solution.probability[flow] if upper else 1 - solution.probability[flow]
        first, last = int(solution.first[flow]), int(solution.last[flow])
        return Branch(flow, first, last, upper, float((1 - kept) * solution.charge_gap[flow]))

    def apply(self, layout: Layout, alive: Bools) -> None:
        flow, first, last = self.flow, self.first, self.last
        if self.upper:
            alive[layout.sample_start[flow] : first] = False
            alive[last + 1 : layout.sample_start[flow + 1]] = False
        else:  # rates just below the first sample still need it
            alive[first + (layout.joined[first - 1] and alive[first - 1]) : last + 1] = False


class Pseudocosts:
    """How far the bound fell, for each unit of a branch's `change`."""

    def __init__(self, layout: Layout) -> None:
        self._fall, self._change = np.zeros((2, 2, len(layout.sample_start) - 1))

    def learn(self, branch: Branch, fall: float) -> None:
        self._fall[int(branch.upper), branch.flow] += fall
        self._change[int(branch.upper), branch.flow] += branch.change

    def scores(self, solution: Fractional) -> Floats:
        """The product of the two falls that each flow promises; -1 where it can't be split."""
        mean = (self._fall.sum() + 1e-9) / (self._change.sum() + 1e-9)
        lower, upper = (self._fall + PRIOR * mean) / (self._change + PRIOR)
        share, charge_gap = solution.fractionality, solution.charge_gap + _LEAST_CHARGE_GAP
        changes = share * (1 - share) * charge_gap**2
        return np.where(solution.first >= 0, lower * upper * changes, -1)
