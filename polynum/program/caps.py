"""Finite caps for rates that no single link limits, or the finding that there is no optimum.

Three arguments are tried in turn, and each keeps an optimum inside the box: the links limit the
rate together; past some rate the flow gains less than it costs; some prices outweigh its gain.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints
from polynum.common.linear_programs import balance, equilibrate, maximize, typical_sizes
from polynum.errors import ModelError
from polynum.model.network import Network
from polynum.program import tails
from polynum.program.lifting import Lifted, column_name, lift
from polynum.program.propagation import Box, Obstacle, reach
from polynum.program.repair import Region
from polynum.utilities.kinds import UndefinedError
from polynum.utilities.objective import Objective

_NEGLIGIBLE = 1e-13


@np.errstate(all="ignore")
def close(network: Network, box: Box) -> tuple[Box, float]:
    """A finite box, and how much more utility may lie outside it, where a utility saturates."""
    if network.signed:
        box = reach(network, _jointly_limited(network, box))
    caps, forgone = _past_gain(network, box, np.isinf(box.rate_high))
    box = reach(network, caps)
    if np.isinf(box.rate_high).any():
        box = reach(network, _priced_out(network, box))
    return box, forgone


@np.errstate(all="ignore")
def worth_sending(network: Network, box: Box) -> Box:
    """A finite box, cut further for the flows that stop outrunning link costs inside it."""
    return reach(network, _past_gain(network, box, box.rate_high > network.min_rate)[0])


def _jointly_limited(network: Network, box: Box) -> Floats:
    region, caps = Region(network, box), box.rate_high.copy()
    rows = np.flatnonzero(np.isfinite(region.limit))
    sizes = typical_sizes(region.matrix, region.limit, box.low, box.high)
    matrix, row_sizes = equilibrate(region.matrix[rows], sizes)
    for flow in np.flatnonzero(np.isinf(caps)):
        paths = 1.0 * (network.flow_of == flow)
        gain = paths * sizes / (paths @ sizes)
        found = maximize(
            gain, matrix, region.limit[rows] / row_sizes, box.low / sizes, box.high / sizes
        )
        if found is not None:
            caps[flow] = paths @ ((found.point * (1 + 1e-6) + 1e-6) * sizes)
    return caps


def _past_gain(network: Network, box: Box, chosen: Bools) -> tuple[Floats, float]:
    """Cap each flow that may always send less, where its utility stops outrunning link costs."""
    caps = box.rate_high.copy()
    negative = network.routing < 0
    murky = network.cost_links[negative[network.cost_links].sum(axis=1) > 0]
    entangled = negative.sum(axis=0) + abs(network.routing[murky]).sum(axis=0)
    flows = np.flatnonzero(chosen & (network.rates_of(entangled) == 0))
    if not len(flows):
        return caps, 0.0
    objective = network.objective.take(flows)
    grid = tails.cells(objective, network.min_rate[flows], caps[flows])
    cost = _marginal_cost(network, flows, grid.left)
    peaks = _peaks(objective, grid, cost, flows)
    gain = np.where(
        grid.beyond, peaks, np.nan_to_num(peaks - grid.at_left, nan=np.inf, posinf=np.inf)
    )
    remaining = np.cumsum(np.maximum(gain, 0)[:, ::-1], axis=1)[:, ::-1]
    # Stopping early is harmless only if the flow has by then gained nearly all that it ever will.
    size = np.fmin(np.abs(grid.at_left), np.abs(grid.at_left - grid.at_left[:, :1]))
    done = (remaining <= _NEGLIGIBLE * size) & np.isfinite(grid.at_left)
    # Where utility and cost are both huge, rounding may hide a gain that goes on for ever.
    gained = np.cumsum(np.where(np.isfinite(gain) & (gain > 0), gain, 0.0), axis=1)
    done &= (grid.left < 1e-6 * tails.HORIZON) & (
        (cost * grid.left <= 1e9 * gained) | (gained == 0)
    )
    capped = done.any(axis=1)
    at = np.flatnonzero(capped), done.argmax(axis=1)[capped]
    caps[flows[capped]] = np.where(at[1] == 0, grid.left[at], grid.right[at])
    return caps, 2 * float(remaining[at].sum())


def _peaks(objective: Objective, grid: tails.Cells, price: Floats, columns: Ints) -> Floats:
    try:
        return tails.cell_peaks(objective, grid, price)
    except UndefinedError as error:
        raise UndefinedError(int(columns[error.column]), error.rate) from None


def _marginal_cost(network: Network, flows: Ints, rates: Floats) -> Floats:
    """What each flow saves at least, per unit, by sending less on its busiest path at each rate."""
    paths = np.flatnonzero(np.isin(network.flow_of, flows))
    flow = np.searchsorted(flows, network.flow_of[paths])
    uses = network.routing[network.cost_links][:, paths].tocoo()
    costs, share = (
        network.cost_utilities.take(uses.row),
        uses.data / np.bincount(flow)[flow[uses.col]],
    )
    least = np.empty(rates.shape)
    for cell in range(rates.shape[1]):
        slopes = np.nan_to_num(-costs.slope(share * rates[flow[uses.col], cell]), nan=1e200)
        by_path = np.bincount(uses.col, uses.data * np.clip(slopes, -1e200, 1e200), len(paths))
        least[:, cell] = np.minimum.reduceat(by_path, np.flatnonzero(np.diff(flow, prepend=-1)))
    return np.minimum.accumulate(least[:, ::-1], axis=1)[:, ::-1]


class FarOut(NamedTuple):
    """A program on its finite rows, its columns with no upper end, and how those behave."""

    lifted: Lifted
    free: Ints
    objective: Objective
    grid: tails.Cells
    trend: tails.Trend


def far_out(lifted: Lifted) -> FarOut:
    rows, free = np.flatnonzero(np.isfinite(lifted.limit)), np.flatnonzero(np.isinf(lifted.upper))
    lifted = lifted._replace(matrix=lifted.matrix[rows], limit=lifted.limit[rows])
    objective = lifted.objective.take(free)
    grid = tails.cells(objective, lifted.lower[free], lifted.upper[free])
    return FarOut(lifted, free, objective, grid, tails.trend(objective, grid))


def _priced_out(network: Network, box: Box) -> Floats:
    """Cap each rate where, at suitable prices, it would lose more than any allocation leaves."""
    lifted, free, objective, grid, trend = far_out(lift(network, box))
    _peaks(objective, grid, np.zeros(grid.left.shape), free)  # an undefined utility comes first
    if (column := _runaway(lifted, free, trend)) is not None:
        message = f"nothing limits {column_name(network, column)}, and its utility keeps rising"
        raise Obstacle("unbounded", message + "; give it a max_rate, or a link with a capacity")
    value = some_value(network, box)
    prices = deterring_prices(lifted, free, trend, abs(value))
    caps = lifted.upper.copy()
    if prices is not None and np.isfinite(value):
        price = lifted.matrix.T @ prices
        charged = np.broadcast_to(price[free, None], grid.left.shape)
        net = _peaks(objective, grid, charged, free) - charged * grid.left
        held = np.flatnonzero(np.isfinite(caps))
        tops = lifted.objective.take(held).on(lifted.lower[held], caps[held]).peak(price[held])[1]
        bound = prices @ lifted.limit + tops.sum() + net.max(axis=1).sum()
        margin = bound - value + 1e-9 * (abs(bound) + abs(value))
        matters = net >= net.max(axis=1, keepdims=True) - margin
        last = np.where(matters, grid.right, 0.0).max(axis=1)
        caps[free] = np.where(np.isfinite(margin) & ~matters[:, -1], 2 * last, np.inf)
    caps = caps[: len(box.rate_high)]
    if np.isinf(caps).any():
        name = column_name(network, int(np.argmax(caps)))
        raise ModelError(f"{name}: no limit on its rate could be found; give it a max_rate")
    return caps


def _runaway(lifted: Lifted, free: Ints, trend: tails.Trend) -> int | None:
    """A column on a feasible ray along which utility keeps rising, if there is one."""
    matrix, sizes = balance(lifted.matrix[:, free])
    linear = np.isfinite(trend.slope)
    slopes = np.where(linear, trend.slope * sizes, 0.0)
    for gain, allowed in (
        (trend.rises.astype(float), ~trend.falls),
        ((trend.slope == np.inf).astype(float), trend.slope > -np.inf),
        (slopes / max(np.abs(slopes).max(), 1e-300), linear),
    ):
        ray = maximize(
            gain, matrix, np.zeros(matrix.shape[0]), np.zeros(len(free)), allowed.astype(float)
        )
        if ray is None or gain @ ray.point <= 1e-7:
            continue
        if (matrix @ ray.point <= 1e-13 * (abs(matrix) @ ray.point)).all():
            return int(free[np.argmax(gain * ray.point)])
    return None


def some_value(network: Network, box: Box) -> float:
    """The utility of a feasible allocation, near the anchor."""
    region = Region(network, box)
    sizes = typical_sizes(region.matrix, region.limit, box.low, box.high)
    points = [region.anchor, *(region.repair(box.low + share * sizes) for share in (1, 0.01))]
    values = [network.value(point) for point in points if point is not None]
    return float(np.fmax.reduce(values, initial=-np.inf))


def deterring_prices(lifted: Lifted, free: Ints, trend: tails.Trend, size: float) -> Floats | None:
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
