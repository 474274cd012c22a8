"""What one more unit of each link's capacity is worth to an allocation, re-optimized locally.

These are the multipliers of the optimality conditions at the allocation. Where several sets of
multipliers fit, a link's value is its least in any of them, as that is what growth earns.
"""

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import EPS, Floats, Sparse
from polynum.common.linear_programs import maximize
from polynum.model.network import Network

_TOUCHING = 1e-7  # of a capacity or a rate: nearer than this to a limit or a corner is on it
_MOST_ENTRIES = 30_000  # for linear programs; beyond, least squares
_LP_BUDGET = 1_500_000  # entries, over the programs of all links


@np.errstate(all="ignore")
def marginal_values(network: Network, path_rates: Floats) -> Floats:
    values, loads = np.zeros(len(network.capacity)), network.loads(path_rates)
    sizes = abs(network.routing) @ path_rates
    full = np.flatnonzero(network.capacity - loads <= _TOUCHING * sizes)
    if not len(full):
        return values
    costs = np.zeros(len(values))
    costs[network.cost_links] = -network.cost_utilities.slope(loads[network.cost_links])
    rows, least = _conditions(network, path_rates, network.routing.T @ costs)
    rows = rows[:, full]
    useful = (abs(rows).sum(axis=1) > 0) & np.isfinite(least)
    if not useful.any() or not (unit := np.abs(least[useful]).max()) > 0:
        return values
    fit = _least_multipliers if rows.nnz <= _MOST_ENTRIES else _least_squares
    weights = _weights(rows[useful], least[useful] / unit)
    scaled = sp.csr_array(sp.diags_array(weights) @ rows[useful])
    values[full] = unit * fit(scaled, weights * least[useful] / unit)
    return values


def _one_sided_slopes(network: Network, rates: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """What a flow gains per unit more, and loses per unit less. A limit or a step makes it ±inf."""
    objective, step = network.objective, _TOUCHING * sizes
    value, slopes = objective.value(rates), []
    for side, limit in ((1, network.max_rate), (-1, network.min_rate)):
        beside = np.clip(rates + side * step, network.min_rate, network.max_rate)
        slope, here = objective.slope(beside), objective.slope(rates)
        slope = np.where(np.abs(slope - here) <= 1e-4 * np.abs(here), here, slope)  # no corner
        smooth = 10 * step * np.fmax(abs(slope), abs(here)) + 64 * EPS * objective.magnitude(rates)
        barred = (side * (limit - rates) <= step) | ~(value - objective.value(beside) <= smooth)
        slopes.append(np.where(barred, -side * np.inf, slope))
    return slopes[0], slopes[1]


def _conditions(network: Network, path_rates: Floats, tolls: Floats) -> tuple[Sparse, Floats]:
    """Rows on the links' values, `rows @ values >= least`, that say no small move pays."""
    flow_of, rates = network.flow_of, network.rates_of(path_rates)
    uses = abs(network.routing)
    # An idle flow is sized by the loads that it would join.
    per_load = np.nan_to_num(1 / (uses @ path_rates), posinf=0.0)
    beside = np.nan_to_num(1 / (uses.T @ per_load), posinf=0.0)
    sizes = np.maximum(rates, 1e-3 * network.rates_of(beside))
    gain, loss = _one_sided_slopes(network, rates, sizes)
    by_path = network.routing.T.tocsr()
    used = path_rates > _TOUCHING * sizes[flow_of]
    allowed = used | ~network.single_path[flow_of] | (rates[flow_of] == 0)
    tops = np.flatnonzero(used)
    main = np.full(len(rates), -1)
    main[flow_of[tops]] = tops
    other = allowed & (main[flow_of] >= 0) & (main[flow_of] != np.arange(len(used)))
    shifts = by_path[other] - by_path[main[flow_of[other]]]
    saved, both_ways = tolls[main[flow_of[other]]] - tolls[other], used[other]
    rows = [by_path[allowed], -by_path[used], shifts, -shifts[both_ways]]
    least = [(gain[flow_of] - tolls)[allowed], (tolls - loss[flow_of])[used], saved]
    return sp.vstack(rows, format="csr"), np.concatenate([*least, -saved[both_ways]])


def _weights(rows: Sparse, least: Floats) -> Floats:
    """Each condition counts by its own size, within the range that an LP solver can tell apart."""
    sizes = np.where(least != 0, np.abs(least), np.median(np.abs(least[least != 0])))
    return np.asarray(1 / np.maximum(sizes, 1e-4 * abs(rows).max(axis=1).toarray().ravel()))


def _least_multipliers(rows: Sparse, least: Floats) -> Floats:
    """Rates are optimal only nearly, so the conditions first get the least slack that they need."""
    count, links = rows.shape
    matrix = sp.hstack([-rows, -sp.eye_array(count)], format="csr")
    gain, top = np.append(np.zeros(links), -np.ones(count)), np.full(links + count, np.inf)
    found = maximize(gain, matrix, -least, np.zeros(len(top)), top)
    if found is None:
        return _least_squares(rows, least)
    values = found.point[:links]
    limit = -np.minimum(least, rows @ values) + 1e-10
    priced = np.flatnonzero(values)
    affordable = len(priced) * (rows.nnz + 5000) <= _LP_BUDGET
    for group in priced[:, None] if affordable else [priced]:
        gain = -np.bincount(group, minlength=links).astype(float)
        if (lowest := maximize(gain, -rows, limit, np.zeros(links), top[:links])) is not None:
            values[group] = np.where(lowest.point[group] > 1e-9, lowest.point[group], 0.0)
    return values


def _least_squares(rows: Sparse, least: Floats) -> Floats:
    from scipy.optimize import Bounds, minimize

    sizes = np.sqrt(np.maximum(rows.multiply(rows).sum(axis=0), 1e-300))
    scaled = sp.csr_array(rows @ sp.diags_array(1 / sizes))

    def violation(values: Floats) -> tuple[float, Floats]:
        short = np.maximum(least - scaled @ values, 0.0)
        return 0.5 * float(short @ short), -(scaled.T @ short)

    start, options = np.zeros(len(sizes)), {"maxiter": 300, "ftol": 1e-12, "gtol": 1e-9}
    found = minimize(violation, start, jac=True, bounds=Bounds(0, np.inf), options=options)
    return np.asarray(found.x / sizes)
