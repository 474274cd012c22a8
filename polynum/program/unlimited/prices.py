"""Caps by prices: where a rate, at suitable prices, would lose more than any allocation leaves."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, Ints
from polynum.common.linear_programs import balance, equilibrate, maximize, typical_sizes
from polynum.model.network import Network
from polynum.program.lifting import Lifted, lift
from polynum.program.propagation import Box
from polynum.program.repair import Region
from polynum.program.unlimited.tails import Samples, Trend, falls_from


class CapPrices(NamedTuple):
    """At these row prices, a rate past its cap leaves less than the `value` of some allocation."""

    prices: Floats
    value: float


class OpenColumns(NamedTuple):
    """A program on its `rows` that have a limit, its columns with no upper end, and their tails."""

    lifted: Lifted
    rows: Ints
    row_count: int
    free: Ints
    samples: Samples
    trend: Trend

    @staticmethod
    def of(network: Network, box: Box) -> "OpenColumns":
        whole = lift(network, box)
        rows, free = np.flatnonzero(np.isfinite(whole.limit)), np.flatnonzero(np.isinf(whole.upper))
        samples = Samples.of_unlimited(whole.objective, whole.lower, free)
        lifted = whole._replace(matrix=whole.matrix[rows], limit=whole.limit[rows])
        trend = Trend.of(whole.objective.take(free), samples)
        return OpenColumns(lifted, rows, len(whole.limit), free, samples, trend)


class PricedCaps(NamedTuple):
    """Proposed caps for all flows. Unless they are `sure`, the checker must confirm them."""

    cap_prices: CapPrices
    caps: Floats
    sure: bool


def propose(network: Network, box: Box) -> PricedCaps | None:
    lifted, rows, row_count, free, samples, trend = OpenColumns.of(network, box)
    value = _some_value(network, box)
    found = _prices_above_slopes(lifted, free, trend, abs(value))
    if found is None or not np.isfinite(value):
        return None
    charge, objective = lifted.matrix.T @ found, lifted.objective
    net = np.nan_to_num(samples.values - charge[free, None] * samples.rates, nan=-np.inf)
    caps = lifted.upper.copy()
    caps[free] = samples.rates[np.arange(len(free)), net.argmax(axis=1)]
    # Samples miss the peaks, so the first bound is a guess and the second is true of its box.
    for _ in range(2):
        tops = objective.on(lifted.lower, caps).peak(charge)[1]
        bound = found @ lifted.limit + tops.sum()
        margin = bound - value + 1e-9 * (np.abs(found * lifted.limit).sum() + np.abs(tops).sum())
        matters = net >= np.minimum(tops[free] - 2 * margin, net.max(axis=1))[:, None]
        last = net.shape[1] - matters[:, ::-1].argmax(axis=1)
        before, at = caps[free], (np.arange(len(free)), np.minimum(last, net.shape[1] - 1))
        caps[free] = np.maximum(before, samples.rates[at])
    own = objective.take(free)
    lost = own.value(caps[free]) - charge[free] * caps[free] < tops[free] - margin
    sure = lost.all() and falls_from(own, before, charge[free]).all()
    prices = np.zeros(row_count)
    prices[rows] = found
    return PricedCaps(CapPrices(prices, value), caps[: len(box.rate_high)], bool(sure))


def _some_value(network: Network, box: Box) -> float:
    """The utility of a feasible allocation, near the anchor."""
    region = Region(network, box)
    sizes = typical_sizes(region.matrix, region.limit, box.low, box.high)
    starts = [region.anchor, *(box.low + share * sizes for share in (1, 0.01))]
    points = [region.on_chosen_paths(x).repair(x) for x in starts if x is not None]
    values = [network.value(point) for point in points if point is not None]
    return float(np.fmax.reduce(values, initial=-np.inf))


def _prices_above_slopes(lifted: Lifted, free: Ints, trend: Trend, size: float) -> Floats | None:
    """Prices that charge each free column more than its utility's slope far out."""
    if (trend.slope == np.inf).any():
        return None
    bounded = np.isfinite(trend.slope)
    sizes = typical_sizes(lifted.matrix, lifted.limit, lifted.lower, lifted.upper)
    sizes[free] *= balance(lifted.matrix[:, free])[1]
    matrix, row_sizes = equilibrate(lifted.matrix, sizes)
    slopes = (trend.slope * sizes[free])[bounded]
    unit = np.abs(slopes).max(initial=0) or (size if 0 < size < np.inf else 1.0)
    count = len(row_sizes)
    found = maximize(
        np.append(np.full(count, -1e-6), 1.0),
        sp.hstack([-matrix[:, free[bounded]].T, np.ones((len(slopes), 1))], format="csr"),
        -slopes / unit,
        np.zeros(count + 1),
        np.append(np.full(count, np.inf), 1.0),
    )
    return None if found is None else found.point[:count] * unit / row_sizes
