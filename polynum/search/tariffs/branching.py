"""Splitting a flow's samples in two, and choosing the flow by pseudocosts."""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats
from polynum.search.tariffs.layout import Beliefs, Layout

PRIOR = 0.2  # the stake that the mean pseudocost counts as, beside a flow's own record
_LEAST_STAKE = 1e-3


class Branch(NamedTuple):
    """A flow takes one of the samples from `first` to `last` if `upper`, and else another."""

    flow: int
    first: int
    last: int
    upper: bool
    odds: float  # of this side
    stake: float

    @staticmethod
    def of(beliefs: Beliefs, flow: int, upper: bool) -> "Branch":
        odds = beliefs.odds[flow] if upper else 1 - beliefs.odds[flow]
        first, last = int(beliefs.first[flow]), int(beliefs.last[flow])
        return Branch(flow, first, last, upper, float(odds), float(beliefs.stake[flow]))

    def apply(self, layout: Layout, alive: Bools) -> None:
        flow, first, last = self.flow, self.first, self.last
        if self.upper:
            alive[layout.sample_start[flow] : first] = False
            alive[last + 1 : layout.sample_start[flow + 1]] = False
        else:  # rates just below the first sample still need it
            alive[first + (layout.joined[first - 1] and alive[first - 1]) : last + 1] = False


class Pseudocosts:
    """How far the bound fell, for each unit of stake and of odds that a branch ruled out."""

    def __init__(self, layout: Layout) -> None:
        self._fall, self._moved = np.zeros((2, 2, len(layout.sample_start) - 1))

    def learn(self, branch: Branch, fall: float) -> None:
        self._fall[int(branch.upper), branch.flow] += fall
        self._moved[int(branch.upper), branch.flow] += (1 - branch.odds) * branch.stake

    def scores(self, beliefs: Beliefs) -> Floats:
        """The product of the two falls that each flow promises; -1 where it can't be split."""
        mean = (self._fall.sum() + 1e-9) / (self._moved.sum() + 1e-9)
        lower, upper = (self._fall + PRIOR * mean) / (self._moved + PRIOR)
        spread = beliefs.doubt * (1 - beliefs.doubt) * (beliefs.stake + _LEAST_STAKE) ** 2
        return np.where(beliefs.first >= 0, lower * upper * spread, -1)
