"""The flows that are nearest to changing their minds. A search leaves the others as they are."""

import numpy as np

from polynum.common.arrays import Bools, Floats
from polynum.common.groups import least_of_each
from polynum.concave.multipath.flows import Flows
from polynum.concave.multipath.outline import GAP

_SLIDING = 0.1  # of its payment: what a flow that can shed a little at no loss is ranked as losing


class Neighbourhood:
    """Around an optimum of the relaxation, which `start` is once it has been rounded down.

    `loss` is what each flow would lose at the prices by its next best choice, and `strides` how
    much rate that would move.
    """

    def __init__(self, flows: Flows, relaxed: Floats, prices: Floats) -> None:
        hull = flows.outline.envelope
        self.start, undecided, _ = flows.rounded_down(relaxed)
        charge, rates = flows.routing.T @ prices, flows.rates(self.start)
        cheapest, at = least_of_each(charge, flows.path_start), hull.below(rates)

        cost = cheapest[hull.flow] * hull.rate - hull.value
        stretch = np.cumsum(np.roll(hull.shape, 1) == GAP)
        here = stretch == stretch[at][hull.flow]
        leaping = least_of_each(np.where(here, np.inf, cost), hull.start)
        leaping -= least_of_each(cost, hull.start)
        away = least_of_each(np.where(here, np.inf, abs(hull.rate - rates[hull.flow])), hull.start)
        self.strides = np.where(away < np.inf, away, rates * flows.single)

        widest = -least_of_each(-self.start, flows.path_start)[flows.flow_of]
        detour = least_of_each(np.where(self.start < widest, charge, np.inf), flows.path_start)
        moving = np.where(rates > 0, (detour - cheapest) * rates, np.inf)
        sliding = np.where(hull.shape[at] != GAP, _SLIDING * abs(cheapest) * rates, np.inf)
        self.loss = np.fmin(np.fmin(leaping, moving), sliding)

        strays = flows.rates(np.abs(self.start - relaxed)) > 1e-3 * (rates + self.strides)
        is_load = flows.routing.T @ np.ones(len(prices)) < 0
        self.loss[strays | (undecided > 0) | is_load[flows.path_start[:-1]]] = -1.0

    def nearest(self, count: int) -> Bools:
        """The undecided flows, and so many more."""
        chosen = np.zeros(len(self.loss), bool)
        chosen[np.argsort(self.loss, kind="stable")[: count + (self.loss < 0).sum()]] = True
        return chosen
