"""Whether each flow's rate is right on its own scale, which a small total gap does not show."""

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.program.program import Program

ACCURACY = 1e-3  # of a flow's rate, and of the price that it pays
_AT_END = 1e-6  # of a flow's range: a flow that prices hold at its minimum may be this far above


@np.errstate(all="ignore")
def unsettled(program: Program, path_rates: Floats, link_prices: Floats) -> Ints:
    """The flows of a concave model whose rate is not a best response to about these prices."""
    network = program.network
    low, high = network.min_rate, program.box.rate_high
    rates, slope = network.rates_of(path_rates), network.objective.slope
    charge = network.routing.T @ link_prices
    size = abs(network.routing).T @ np.abs(link_prices) if network.signed else np.abs(charge)
    least, most = charge - ACCURACY * size, charge + ACCURACY * size
    # A link with room to spare has no claim to a price.
    gross = abs(network.routing) @ path_rates if network.signed else network.capacity
    idle = network.capacity - network.loads(path_rates) > ACCURACY * gross
    idle[network.cost_links] = False
    most -= network.routing.T @ np.where(idle, link_prices, 0.0)
    if network.path_start is not None:
        least, most = (np.minimum.reduceat(p, network.path_start[:-1]) for p in (least, most))
    span = np.minimum(high - low, rates.max())
    step = np.maximum(ACCURACY * rates, np.where(np.isfinite(slope(low)), _AT_END * span, 0.0))
    ahead = slope(np.minimum(rates + step, high))
    starved = (rates + step < high) & (ahead > most)
    # Where a utility is flat any rate is as good, and a price of mere noise must not say otherwise.
    starved &= (ahead != 0) | (-most * span > 1e-9 * program.scale)
    behind = slope(np.maximum(rates - step, low))
    wasteful = (rates - step > low) & (behind < least)
    wasteful &= (behind != 0) | (least * rates > 1e-9 * program.scale)
    return np.flatnonzero(starved | wasteful)
