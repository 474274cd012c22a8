"""How far rates can grow if flows may move between paths: a linear program, by sifting.

Most flows lie whole on one path, their key. The program that HiGHS sees has a column only for
each other path that prices have lately favoured, and it moves rate there from the key. The basis
is carried from one program to the next, so that each takes few pivots.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Ints
from polynum.model import Model
from polynum.result import Stop
from polynum.traffic.clock import Clock, Halt
from polynum.traffic.graph import Graph
from polynum.traffic.paths import Paths, Routed
from polynum.traffic.routers import Cut, Router

TIE = 1e-9  # of the highest price: paths that differ by less cost the same
_ENTERING = 1000  # paths a round; more make fewer rounds, and larger programs
_SPARE = 1000  # paths that stay in the program though they carry nothing
_STATUS = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic


class _Basis(NamedTuple):
    """The paths with their state. `last_used` is a round, or -1 outside the program."""

    paths: Paths
    shares: Floats
    basic: Bools
    last_used: Ints
    origin: Ints  # each path's column in the model, if it has one

    def take(self, kept: Bools) -> "_Basis":
        paths, (shares, basic, last_used, origin) = self.paths.take(kept), self[1:]
        return _Basis(paths, paths.shares(shares[kept]), basic[kept], last_used[kept], origin[kept])


class Rerouting(Router):
    def __init__(self, model: Model, clock: Clock) -> None:
        super().__init__(model)
        self._clock, self._round = clock, 0
        self._links = np.flatnonzero(np.isfinite(model.capacity))
        self._graph = None
        if model.any_path is not None:
            self._graph = Graph(model.any_path, np.ones(len(model.capacity), bool))
        sizes = model.capacity[self._links]
        sizes = sizes[sizes > 0] if sizes.any() else np.ones(1)
        # HiGHS's tolerances are absolute, and this makes them about 1e-12 of a capacity.
        self._unit = max(sizes.min() / 1e3, sizes.max() / 1e7)
        self._lengths = sizes.min() / np.clip(model.capacity, sizes.min() / 1e3, sizes.max())
        self._model_paths = paths = Paths.of(model)
        keys = np.zeros(len(paths), bool)
        keys[paths.argmin(paths.costs(self._lengths))] = True
        self._basis = _Basis(paths, 1.0 * keys, keys, np.full(len(keys), -1), np.arange(len(keys)))
        self._has_slack, self._stopped = np.ones(len(self._links), bool), False
        self._highs = _solver()

    def stretch(self, rising: Ints, base: Floats, growth: Floats) -> tuple[float, Cut | None]:
        rates, added, reached = self.rates.copy(), np.zeros(len(self.rates)), -1.0
        rates[rising], added[rising] = base, growth
        # What rounding overloads must stay feasible, or the program would have no solution.
        capacity = np.maximum(self.model.capacity, self.routed(rates, whole=False).loads)
        while True:
            share, prices = self._solve(rates, added, capacity)
            if not self._stopped:
                return 1.0, None
            if share > reached * (1 + 1e-9):
                self._evict()
            reached = share
            cheapest, entered = self._price(prices, rates + added)
            if not entered:
                break
        links = np.flatnonzero(prices)
        worth = float(prices[links] @ capacity[links])
        room = max(worth - float((cheapest * rates).sum()), 0.0)
        return share, Cut(links, prices[links], cheapest[rising], room, worth)

    def routed(self, rates: Floats, *, whole: bool = True) -> Routed:
        """With `whole`, listed paths are all there, in the model's order."""
        basis = self._basis
        if self._graph is not None or not whole:
            return Routed(basis.paths, basis.shares, rates)
        shares = np.zeros(len(self._model_paths))
        shares[basis.origin] = basis.shares
        return Routed(self._model_paths, shares, rates)

    def fill(self, cut: Cut) -> None:
        """From now on any dearer path would overload the cut, so only the cheapest remain."""
        prices, paths = np.zeros(len(self.model.capacity)), self._basis.paths
        prices[cut.links] = cut.prices / cut.prices.max()
        costs = paths.costs(prices)
        kept = costs <= paths.least(costs)[paths.flow_of] + 10 * TIE
        if not kept.all():
            self._basis = self._basis.take(kept)
        if self._graph is not None:
            self._graph = self._graph.on_cheapest_paths(prices, 10 * TIE)

    def close(self, links: Ints) -> Bools:
        prices, basis = np.zeros(len(self.model.capacity)), self._basis
        prices[links] = 1.0
        blocked = basis.paths.costs(prices) > 0
        if self._graph is not None:
            self._graph = Graph(self._graph.ends, prices == 0)
            lost = (basis.paths.least(1.0 * blocked) > 0) & (self._graph.cheapest(prices) == 0)
            self._add_routes(self._lengths, np.flatnonzero(lost))
            basis = self._basis
            blocked = basis.paths.costs(prices) > 0
        cut_off = basis.paths.least(1.0 * blocked) > 0
        self._basis = basis.take(~blocked | cut_off[basis.paths.flow_of])
        return cut_off

    def _add_routes(self, prices: Floats, flows: Ints) -> None:
        assert self._graph is not None
        paths, order = self._basis.paths.extended(flows, self._graph.routes(prices, flows))
        fresh = zip(self._basis[1:], (0.0, False, self._round, -1), strict=True)
        states = (np.append(old, np.full(len(flows), new))[order] for old, new in fresh)
        self._basis = _Basis(paths, *states)

    def _evict(self) -> None:
        basis = self._basis
        spare = np.flatnonzero((basis.last_used >= 0) & ~basis.basic & (basis.shares == 0))
        if len(spare) > _SPARE:
            last_used = basis.last_used.copy()
            last_used[spare[np.argsort(-last_used[spare], kind="stable")[_SPARE:]]] = -1
            self._basis = basis = basis._replace(last_used=last_used)
            if self._graph is not None:
                self._basis = basis.take((last_used >= 0) | (basis.shares > 0) | basis.basic)

    def _price(self, prices: Floats, sizes: Floats) -> tuple[Floats, bool]:
        """Let in the paths that save most. Returns each flow's least price, and if any came."""
        basis, paths = self._basis, self._basis.paths
        costs = paths.costs(prices)
        inside = (basis.last_used >= 0) | (basis.shares > 0)
        paid = paths.least(np.where(inside, costs, np.inf))
        cheapest = paths.least(costs) if self._graph is None else self._graph.cheapest(prices)
        cheapest = np.where(cheapest > TIE, np.minimum(cheapest, paid), 0.0)
        flows = np.flatnonzero((paid - cheapest > TIE) & (sizes > 0))
        if not len(flows):
            return cheapest, False
        saving = (paid - cheapest)[flows] * sizes[flows]
        flows = np.sort(flows[np.argsort(-saving, kind="stable")[:_ENTERING]])
        # Of equally cheap paths, take one that is short and avoids full links.
        lengths = self._lengths.copy()
        lengths[self._links[~self._has_slack]] += 1.0
        prices = prices + 0.25 * TIE * lengths / lengths.sum()
        if self._graph is None:
            last_used = basis.last_used.copy()
            last_used[paths.argmin(np.where(inside, np.inf, paths.costs(prices)))[flows]] = (
                self._round
            )
            self._basis = basis._replace(last_used=last_used)
        else:
            self._add_routes(prices, flows)
        return cheapest, True

    def _solve(self, base: Floats, growth: Floats, capacity: Floats) -> tuple[float, Floats]:
        """The greatest share on the paths in the program, and link prices of at most 1."""
        self._clock.check()
        self._round += 1
        basis, paths, links = self._basis, self._basis.paths, self._links
        keys = paths.argmin(-basis.shares - (basis.basic & (basis.shares > 0)))
        inside = (basis.last_used >= 0) | (basis.shares > 0)
        inside[keys] = False
        moves = np.flatnonzero(inside)
        flows, row_of = np.unique(paths.flow_of[moves], return_inverse=True)
        on_keys = np.zeros((len(paths), 2))
        on_keys[keys, 0], on_keys[keys, 1] = base, growth
        loads, added = (paths.matrix @ on_keys)[links].T
        span = max(added.max(initial=0.0), growth.max()) / self._unit
        apart = (paths.matrix[:, moves] - paths.matrix[:, keys[flows][row_of]])[links]
        sums = sp.csc_array(
            (np.ones(len(moves)), row_of, np.arange(len(moves) + 1)), shape=(len(flows), len(moves))
        )
        last = np.concatenate([added, -growth[flows]])[:, None] / (span * self._unit)
        matrix = sp.hstack(
            [sp.vstack([apart, sums], format="csc"), sp.csc_array(last)], format="csc"
        )
        limits = np.concatenate([capacity[links] - loads, base[flows]]) / self._unit
        columns = np.append(basis.basic[moves], self._stopped)
        rows = np.concatenate([self._has_slack, basis.basic[keys[flows]]])
        point, duals, basic = self._run(matrix, limits, span, columns, rows)

        share = min(point[-1] / span, 1.0)
        rates = np.zeros(len(paths))
        rates[moves] = point[:-1] * self._unit
        rates[keys] = np.maximum(base + share * growth - paths.sums(rates), 0.0)
        rates[keys[paths.sums(rates) == 0]] = 1.0
        is_basic = np.zeros(len(paths), bool)
        is_basic[keys], is_basic[moves] = True, basic[: len(moves)]
        is_basic[keys[flows]] = basic[len(columns) + len(links) :]
        last_used = basis.last_used.copy()
        last_used[keys] = -1
        last_used[np.concatenate([keys[flows], moves[is_basic[moves]]])] = self._round
        self._basis = _Basis(paths, paths.shares(rates), is_basic, last_used, basis.origin)
        self._has_slack = basic[len(columns) :][: len(links)]
        prices = np.zeros(len(capacity))
        prices[links] = duals[: len(links)]
        self._stopped = bool(share < 1 and prices.max(initial=0.0) > 0)
        if self._stopped:
            prices /= prices.max()
        return share, np.where(prices > 0.01 * TIE, prices, 0.0)

    def _run(
        self, matrix: Any, limits: Floats, most: float, columns: Bools, rows: Bools
    ) -> tuple[Floats, Floats, Bools]:
        """Maximize the last column. Returns the point, the rows' prices, and what is basic."""
        highs, (height, width) = self._highs, matrix.shape
        cost, upper = np.zeros(width), np.full(width, np.inf)
        cost[-1], upper[-1] = -1.0, most
        bounds = np.zeros(width), upper, np.full(height, -np.inf), limits
        entries = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        highs.passModel(
            width, height, matrix.nnz, 1, 1, 0.0, cost, *bounds, *entries, np.zeros(width, np.int32)
        )
        start = highspy.HighsBasis()
        start.col_status = [_STATUS[flag] for flag in columns.tolist()]
        full = highspy.HighsBasisStatus.kUpper, _STATUS[1]
        start.row_status = [full[flag] for flag in rows.tolist()]
        highs.setBasis(start)
        for _ in range(2):
            highs.setOptionValue("time_limit", highs.getRunTime() + self._clock.seconds_left)
            highs.run()
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            self._clock.check()
            highs.clearSolver()
        else:
            raise Halt(Stop.SOLVER_FAILURE)
        solution, basic = highs.getSolution(), np.zeros(width + height, bool)
        chosen = highs.getBasicVariables()[1]
        basic[np.where(chosen >= 0, chosen, width - 1 - chosen)] = True
        return np.maximum(solution.col_value, 0.0), -np.array(solution.row_dual), basic


def _solver() -> Any:
    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "presolve": "off",
        "solver": "simplex",
        "simplex_strategy": 4,
        "primal_feasibility_tolerance": 1e-9,
        "dual_feasibility_tolerance": 1e-10,
        "small_matrix_value": 1e-12,
    }.items():
        highs.setOptionValue(option, value)
    return highs
