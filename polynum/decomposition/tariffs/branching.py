"""Splitting a flow's samples in two, and choosing the flow by pseudocosts."""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats
from polynum.decomposition.tariffs.layout import Beliefs, Layout

_LEAST_MOVE = 0.05  # of the odds; a smaller divisor would turn noise into a pseudocost


class Branch(NamedTuple):
    """A flow takes one of the samples from `first` to `last` if `upper`, and else another."""

    flow: int
    first: int
    last: int
    upper: bool
    odds: float  # of this side

    @staticmethod
    def of(beliefs: Beliefs, flow: int, upper: bool) -> "Branch":
        odds = beliefs.odds[flow] if upper else 1 - beliefs.odds[flow]
        return Branch(flow, int(beliefs.first[flow]), int(beliefs.last[flow]), upper, float(odds))

    def apply(self, layout: Layout, alive: Bools) -> None:
        flow, first, last = self.flow, self.first, self.last
        if self.upper:
            alive[layout.sample_start[flow] : first] = False
            alive[last + 1 : layout.sample_start[flow + 1]] = False
        else:  # rates just below the first sample still need it
            alive[first + (layout.joined[first - 1] and alive[first - 1]) : last + 1] = False


class Pseudocosts:
    """How far the bound fell, for each unit of odds that a branch ruled out."""

    def __init__(self, layout: Layout) -> None:
        starts = layout.sample_start[:-1]
        swing = np.maximum.reduceat(layout.value, starts) - np.minimum.reduceat(
            layout.value, starts
        )
        guess = np.minimum(swing, 10.0) * np.diff(layout.by_flow_start) + 1e-9
        self._guess = guess / guess.mean()  # a large flow on many links matters most
        self._fall, self._count = np.zeros((2, 2, len(starts)))

    def learn(self, branch: Branch, fall: float) -> None:
        self._fall[int(branch.upper), branch.flow] += fall / max(1 - branch.odds, _LEAST_MOVE)
        self._count[int(branch.upper), branch.flow] += 1

    def scores(self, beliefs: Beliefs) -> Floats:
        """The product of the two falls that each flow promises; -1 where it can't be split."""
        mean = self._fall.sum() / max(self._count.sum(), 1.0) + 1e-9
        lower, upper = (self._fall + mean * self._guess) / (self._count + 1)
        return np.where(beliefs.first >= 0, lower * upper * beliefs.doubt * (1 - beliefs.doubt), -1)
