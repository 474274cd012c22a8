"""Routing the flows' minimum rates, or showing that they don't fit."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.result import Stop
from polynum.traffic.clock import Halt
from polynum.traffic.growth.routers import Router
from polynum.traffic.paths import OVERLOAD


class Infeasible(Exception):
    """At these link prices the minimum rates cost more than the capacities are worth."""

    def __init__(self, message: str, prices: Floats) -> None:
        super().__init__(message)
        self.message, self.prices = message, prices


def route_minimums(router: Router) -> None:
    """Leave the router with a split on which they fit."""
    model = router.model
    if not model.min_rate.any():
        return
    share, cut = router.stretch(np.arange(len(model.min_rate)), 0 * model.min_rate, model.min_rate)
    if cut is None or share >= 1 - 0.1 * OVERLOAD:
        return
    if not cut.charge @ model.min_rate > cut.worth * (1 + 1e-12):
        raise Halt(Stop.SOLVER_FAILURE)
    prices = np.zeros(len(model.capacity))
    prices[cut.links] = cut.prices
    names = ", ".join(repr(model.link_names[link]) for link in cut.links[:8])
    names += f" and {len(cut.links) - 8} more" * (len(cut.links) > 8)
    raise Infeasible(
        f"on any paths, only {share:.2%} of the flows' minimum rates fit through the links {names}",
        prices,
    )
