"""The rates that each flow can reach, link by link."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import EPS, Floats, Sparse, exact, first
from polynum.model.network import Network

_MAX_ROUNDS = 12


class Obstacle(Exception):
    """Why a model has no optimum. It becomes a result's status, and never reaches the user."""

    def __init__(self, status: str, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


class Box(NamedTuple):
    """An interval for each path's rate, and an upper end for each flow's."""

    low: Floats
    high: Floats
    rate_high: Floats


def reach(network: Network, rate_high: Floats) -> Box:
    """Cap each path by its narrowest link, with the other paths at their least load."""
    low, high = network.min_rate, rate_high
    if network.path_start is not None:
        low, high = low[network.flow_of], high[network.flow_of]
        low[network.split_paths] = 0.0
    routing = network.routing
    gains = routing.maximum(0) if network.signed else routing

    def most_within(slack: Floats) -> Floats:
        room = np.repeat(slack, np.diff(gains.indptr))
        if network.use_range != (1, 1):
            room /= gains.data
            room[np.frexp(gains.data)[0] != 0.5] *= 1 + 2 * EPS
        most = np.full(len(low), np.inf)
        np.minimum.at(most, gains.indices, room)
        return most

    for _ in range(_MAX_ROUNDS if network.signed else 1):
        narrowest = most_within(_slack(network, low, high))
        if low.any():
            narrowest = np.where(low * np.sign(narrowest) > 0, 1 + 2 * EPS, 1) * (low + narrowest)
            if not network.signed:  # rounding must not pass a capacity, where a pole may be
                narrowest = np.minimum(narrowest, np.maximum(most_within(network.capacity), low))
        before, high = high, np.minimum(high, narrowest)
        if network.signed and (high >= 0.99 * before).all():
            break
    if not len(network.split_flows):
        return Box(low, high, high)
    total = network.rates_of(high)
    total[network.split_flows] *= 1 + 8 * EPS
    return Box(low, high, np.maximum(np.minimum(rate_high, total), network.min_rate))


def load_range(matrix: Sparse, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest load of each row on a box."""
    gains, losses = matrix.maximum(0), matrix.minimum(0)
    return gains @ low + losses @ high, gains @ high + losses @ low


def _slack(network: Network, low: Floats, high: Floats) -> Floats:
    """The capacity that the least load leaves, rounded up."""
    routing, capacity = network.routing, network.capacity
    if not network.signed and not low.any():
        return capacity
    least = load_range(routing, low, high)[0]
    size = routing.maximum(0) @ low - routing.minimum(0) @ high
    error = np.where(size > 0, EPS * (np.diff(routing.indptr) + 2) * (size + np.abs(capacity)), 0.0)
    slack = np.asarray(capacity - least + error)
    for tied in np.flatnonzero((error > 0) & np.isfinite(error) & (np.abs(slack) < 2 * error)):
        slack[tied] = _exact_slack(network, int(tied), low, high) * (1 + 2 * EPS)
    if (link := first(slack < 0)) is not None:
        raise Obstacle(
            "infeasible",
            f"link {network.link_names[link]!r} has capacity {capacity[link]:.12g}, but the "
            f"flows' rate limits put at least {-slack[link]:.3g} more than that on it",
        )
    return slack


def _exact_slack(network: Network, link: int, low: Floats, high: Floats) -> float:
    """Settle a near tie in decimals, so that 0.1 + 0.2 fills a link of 0.3."""
    row = network.routing[[link]]
    ends = np.where(row.data > 0, low[row.indices], high[row.indices])
    least = sum(
        (exact(use) * exact(end) for use, end in zip(row.data, ends, strict=True)), Fraction()
    )
    return float(exact(network.capacity[link]) - least)
