"""What one more unit of each link's capacity is worth to an allocation, re-optimized locally.

These are the multipliers of the optimality conditions at the allocation. Where several sets of
multipliers fit, a link's value is its least in any of them, as that is what growth earns.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import EPS, Bools, Floats, Ints, Sparse
from polynum.common.groups import first_of_each
from polynum.common.linear_programs import maximize
from polynum.model.cheapest_paths import Graph
from polynum.model.network import Network

_TOUCHING = 1e-7  # of a capacity or a rate: nearer than this to a limit or a corner is on it
_SAME = 1e-4  # of a slope or a price: closer ones differ only as rates are inexact
_MOST_ENTRIES = 30_000  # for linear programs; beyond, least squares
_LP_BUDGET, _LP_SETUP = 1_500_000, 5000  # entries over the programs of all links, and for each
_MOST_LINKS, _MOST_PATH_ENTRIES = 2000, 1_000_000  # to find which multipliers are unique


class Growth(NamedTuple):
    """The links that count `together` were too many to tell apart, and may each earn less."""

    values: Floats
    together: Bools


class _Conditions(NamedTuple):
    """No small move pays if `rows` @ values >= `least`. The `equal` rows leave no slack."""

    rows: Sparse
    least: Floats
    equal: Bools

    def take(self, rows: Bools, links: Ints | slice = slice(None)) -> "_Conditions":
        return _Conditions(self.rows[rows][:, links], self.least[rows], self.equal[rows])


@np.errstate(all="ignore")
def marginal_values(network: Network, path_rates: Floats, prices: Floats | None) -> Growth:
    """`prices` are multipliers that fit, if any are known. They include the links' costs."""
    loads, count = network.loads(path_rates), len(network.capacity)
    tolls = np.zeros(count)
    tolls[network.cost_links] = -network.cost_utilities.slope(loads[network.cost_links])
    room, sizes = network.capacity - loads, abs(network.routing) @ path_rates
    is_full = room <= (_TOUCHING if prices is None else _SAME) * sizes
    if prices is None and not is_full.any():
        return Growth(np.zeros(count), is_full)
    if prices is not None:
        prices = np.where(is_full, np.maximum(prices - tolls, 0.0), 0.0)
        if is_full.sum() > _MOST_LINKS or network.routing.nnz > _MOST_PATH_ENTRIES:
            return _without_twins(network, prices)
    moves = _Moves(network, path_rates, tolls, 0 * tolls if prices is None else prices)
    if prices is None or (network.max_min and network.routing.nnz <= _MOST_ENTRIES):
        prices = moves.multipliers(np.flatnonzero(is_full))
    return moves.least_multipliers(prices, np.flatnonzero(is_full))


@np.errstate(all="ignore")
def local_multipliers(network: Network, path_rates: Floats, full: Ints) -> Floats:
    """One set of multipliers for the `full` links, of a model whose links have no costs."""
    none = np.zeros(len(network.capacity))
    return _Moves(network, path_rates, none, none).multipliers(full) if len(full) else none


def _without_twins(network: Network, prices: Floats) -> Growth:
    """Of a large model: links that all paths use alike can pass a price from one to another."""
    signature = network.routing @ np.cos(np.arange(len(network.flow_of)))
    keys = np.column_stack([signature, network.capacity])
    _, kind, alike = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    twins = (alike[kind] > 1) & (prices > 0)
    if network.any_path is not None:
        return Growth(prices, twins)
    return Growth(np.where(twins, 0.0, prices), np.zeros(len(prices), bool))


def _one_sided_slopes(network: Network, rates: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """What a flow gains per unit more, and loses per unit less. A limit or a step makes it ±inf."""
    objective, step = network.objective, _TOUCHING * sizes
    value, slopes = objective.value(rates), []
    for side, limit in ((1, network.max_rate), (-1, network.min_rate)):
        beside = np.clip(rates + side * step, network.min_rate, network.max_rate)
        slope, here = objective.slope(beside), objective.slope(rates)
        slope = np.where(np.abs(slope - here) <= _SAME * np.abs(here), here, slope)  # no corner
        smooth = 10 * step * np.fmax(abs(slope), abs(here)) + 64 * EPS * objective.magnitude(rates)
        barred = (side * (limit - rates) <= step) | ~(value - objective.value(beside) <= smooth)
        slopes.append(np.where(barred, -side * np.inf, slope))
    return slopes[0], slopes[1]


class _Moves:
    """What flows can do from an allocation: send more, send less, or shift to another path."""

    def __init__(self, network: Network, path_rates: Floats, tolls: Floats, guess: Floats) -> None:
        self._network, self._tolls, flow_of = network, tolls, network.flow_of
        rates, uses = network.rates_of(path_rates), abs(network.routing)
        # An idle flow is sized by the loads that it would join, or by those that keep it out.
        per_load = np.nan_to_num(1 / (uses @ path_rates), posinf=0.0)
        is_full = network.capacity * per_load <= 1 + _SAME
        shares = uses.T @ np.column_stack([per_load, per_load * is_full])
        beside = np.nan_to_num(1 / shares, posinf=0.0).max(axis=1)
        sizes = np.maximum(rates, 1e-3 * network.rates_of(beside))
        self._gain, self._loss = _one_sided_slopes(network, rates, sizes)
        self._by_path = by_path = network.routing.T.tocsr()
        used = path_rates > _TOUCHING * sizes[flow_of]
        main = first_of_each(flow_of, -path_rates * used, by_path @ (guess + tolls))
        self._main, self._sends = by_path[main], used[main]
        self._known: set[tuple[int, float]] = set()  # of the conditions that were added
        self._needs = np.zeros(len(rates))  # the rate that each takes for one more unit of utility
        parts = []
        if network.max_min:
            parts.append(self._raising_the_least(rates))
        allowed = used | ~network.single_path[flow_of] | (rates[flow_of] == 0)
        smooth = self._sends & (self._gain == self._loss)
        rows = -self._main[self._sends]
        parts.append(_Conditions(rows, -self._loss[self._sends], smooth[self._sends]))
        parts.append(self._taking(by_path[allowed], flow_of[allowed]))
        used[main] = False
        shifts = self._main[flow_of[used]] - by_path[used]
        parts.append(_Conditions(shifts, np.zeros(used.sum()), np.ones(used.sum(), bool)))
        self._conditions = self._net_of_tolls(_joined(parts))

    def _raising_the_least(self, rates: Floats) -> _Conditions:
        """A unit more for all who have least costs one, and the others give way for free."""
        objective, gain = self._network.objective, self._gain
        utilities = objective.value(rates)
        size = np.nan_to_num(objective.magnitude(rates), posinf=0.0)
        least = utilities <= utilities.min() + _TOUCHING * size
        if (gain[least] > 0).all():
            self._needs[least] = 1 / gain[least]
        self._gain, self._loss = np.full(len(rates), -np.inf), np.where(least, np.inf, 0.0)
        self._loss[rates <= self._network.min_rate * (1 + _TOUCHING)] = np.inf
        return self._raising(self._main)

    def _raising(self, routes: Sparse) -> _Conditions:
        """On these routes, one for each flow."""
        cost = np.array([1.0 * self._needs.any()])
        return _Conditions(sp.csr_array([self._needs @ routes]), cost, np.zeros(1, bool))

    def _taking(self, routes: Sparse, flows: Ints) -> _Conditions:
        """It pays these flows neither to send more on these routes, nor to shift to them."""
        sends = self._sends[flows]
        shifts = routes[sends] - self._main[flows[sends]]
        least = np.append(self._gain[flows], np.zeros(shifts.shape[0]))
        return _Conditions(sp.vstack([routes, shifts], "csr"), least, np.zeros(len(least), bool))

    def _net_of_tolls(self, conditions: _Conditions) -> _Conditions:
        least = conditions.least - conditions.rows @ self._tolls
        return conditions._replace(least=least).take(least > -np.inf)

    def _takes_new_paths(self, values: Floats) -> bool:
        """Add the conditions of the cheapest paths, if these values break them."""
        network, prices, added = self._network, values + self._tolls, []
        graph = network.any_path and Graph(network.any_path)
        if graph:
            paid = np.where(self._sends, self._main @ prices, self._gain)
            flows = np.flatnonzero(graph.cheapest(prices) < paid - _SAME * np.abs(paid))
            routes = sp.csr_array(graph.routes(prices, flows).T)
            if (new := self._are_new(flows, routes)).any():
                added.append(self._net_of_tolls(self._taking(routes[new], flows[new])))
        if self._needs[~self._sends].any():  # one of those who have least is on no path yet
            if graph:
                routes = sp.csr_array(graph.routes(prices, np.arange(len(self._needs))).T)
            else:
                routes = self._by_path[first_of_each(network.flow_of, self._by_path @ prices)]
            raising = self._raising(routes)
            if raising.rows @ prices < 1 - _SAME and self._are_new(np.array([-1]), raising.rows):
                added.append(raising)
        if added:
            self._conditions = _joined([self._conditions, *added])
        return bool(added)

    def _are_new(self, flows: Ints, rows: Sparse) -> Bools:
        keys = [*zip(flows.tolist(), rows @ np.cos(np.arange(rows.shape[1])), strict=True)]
        new = np.array([key not in self._known for key in keys], bool)
        self._known.update(keys)
        return new

    def multipliers(self, full: Ints) -> Floats:
        """Values for the full links, that miss the conditions as little as may be."""
        values = np.zeros(len(self._tolls))
        while True:
            rows, least, _ = self._conditions.take(np.isfinite(self._conditions.least), full)
            useful = abs(rows).sum(axis=1) > 0
            if (unit := np.abs(least[useful]).max(initial=0.0)) > 0:
                fit = _least_violation if rows.nnz <= _MOST_ENTRIES else _least_squares
                weights = _weights(rows[useful], least[useful] / unit)
                scaled = sp.csr_array(sp.diags_array(weights) @ rows[useful])
                values[full] = unit * fit(scaled, weights * least[useful] / unit)
            if self._conditions.rows.nnz > _MOST_ENTRIES or not self._takes_new_paths(values):
                return values

    def least_multipliers(self, fitting: Floats, full: Ints) -> Growth:
        """Each link's least, in any multipliers that meet the conditions as well as these do."""
        network, fitting = self._network, fitting.copy()
        closed = (network.capacity == 0) & (network.any_path is not None)
        # Solvers keep off such a link, as if its price were higher than any other.
        steepest = np.abs(self._gain[np.isfinite(self._gain)]).max(initial=0.0)
        fitting[closed] = max((self._main @ (fitting + self._tolls)).max(), steepest)
        if not len(full):
            return Growth(fitting, closed)
        free = full[_undetermined(self._conditions.rows[self._conditions.equal][:, full])]
        values, together, spent = fitting.copy(), np.zeros(len(fitting), bool), 0
        for link in sorted(free[fitting[free] > 0], key=lambda link: not closed[link]):
            while spent <= _LP_BUDGET:
                lowest, entries = self._lowest(link, free, fitting)
                values[link], spent = lowest[link], spent + entries + _LP_SETUP
                if not self._takes_new_paths(lowest):
                    break
            else:
                values[link], together[link] = fitting[link], True
        return Growth(values, together)

    def _lowest(self, link: int, free: Ints, fitting: Floats) -> tuple[Floats, int]:
        """Multipliers in which this link's is least and only the free ones differ; and the work."""
        rows, least, equal = self._conditions
        slack = rows @ fitting - least
        slack[equal | (slack < _SAME * (abs(rows) @ fitting))] = 0.0
        rows, unit = rows[:, free], fitting[link]
        kept = np.flatnonzero(np.diff(rows.indptr))
        matrix = sp.vstack([-rows[kept], rows[equal]], "csr")
        limit = np.append(slack[kept], slack[equal]) / unit
        low, high = -fitting[free] / unit, np.full(len(free), np.inf)
        found, lowest = maximize(-1.0 * (free == link), matrix, limit, low, high), fitting.copy()
        if found is not None:
            lowest[free] = np.maximum(lowest[free] + unit * found.point, 0.0)
            # A link that minimum rates fill may have a price far above any flow's gain.
            size = min(unit, np.abs(least[kept]).max(initial=0.0) or unit)
            lowest[link] *= lowest[link] > max(_SAME * size, 1e-9 * unit)
        return lowest, matrix.nnz


def _joined(parts: list[_Conditions]) -> _Conditions:
    rows, least, equal = zip(*parts, strict=True)
    return _Conditions(sp.vstack(rows, "csr"), np.concatenate(least), np.concatenate(equal))


def _undetermined(equations: Sparse) -> Bools:
    """The unknowns that these equations leave free."""
    if equations.shape[1] > _MOST_LINKS:
        return np.asarray(abs(equations).sum(axis=0) == 0)
    gram = (equations.T @ equations).toarray()
    sizes = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    shifted = gram / np.outer(sizes, sizes) - 1e-10 * np.eye(len(gram))
    with suppress(np.linalg.LinAlgError):  # far quicker, and it mostly succeeds
        np.linalg.cholesky(shifted)
        return np.zeros(len(gram), bool)
    values, vectors = np.linalg.eigh(shifted)
    null = vectors[:, values < 0]
    return np.asarray((null**2).sum(axis=1) > 1e-10)


def _weights(rows: Sparse, least: Floats) -> Floats:
    """Each condition counts by its own size, within the range that an LP solver can tell apart."""
    sizes = np.where(least != 0, np.abs(least), np.median(np.abs(least[least != 0])))
    return np.asarray(1 / np.maximum(sizes, 1e-4 * abs(rows).max(axis=1).toarray().ravel()))


def _least_violation(rows: Sparse, least: Floats) -> Floats:
    """Rates are optimal only nearly, so the conditions get the least slack that they need."""
    count, links = rows.shape
    matrix = sp.hstack([-rows, -sp.eye_array(count)], format="csr")
    gain, top = np.append(np.zeros(links), -np.ones(count)), np.full(links + count, np.inf)
    found = maximize(gain, matrix, -least, np.zeros(len(top)), top)
    return _least_squares(rows, least) if found is None else found.point[:links]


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
