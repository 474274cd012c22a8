"""Route all demands so that the busiest link is as idle as it can be.

At any link prices the demands cost at least their cheapest paths, and a routing with utilization
u costs at most u times the worth of the capacities. The ratio of the two is the lower bound.
"""

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import EPS, Floats, Ints, Sparse, first
from polynum.concave.multipath.flow_program import FlowProgram, Shared
from polynum.concave.multipath.interior_point import iterates
from polynum.model import Model
from polynum.result import Stop
from polynum.traffic.clock import Clock, Halt
from polynum.traffic.generation import MOST_LINKS, Pool
from polynum.traffic.paths import Paths, Routed

_ROUND_ACCURACY = 0.05  # of the open gap; rough prices spread over more links, and find more paths
_BUSY = 0.25  # of the greatest utilization; watching more links makes fewer rounds, but slower
_FEW_PATHS = 2000  # on so few, all links are watched
_PATIENCE = 6  # rounds with little progress, after which the simplex method takes over


class Balancing:
    """The `best` routing so far with its `value`, and the best `prices` with their `bound`."""

    def __init__(self, model: Model, gap: float) -> None:
        demands = model.max_rate
        self.model, self.demands, self.gap, self.pool = model, demands, gap, Pool(model)
        self._links = np.flatnonzero(np.isfinite(model.capacity) & (model.capacity > 0))
        self.prices, self.bound = np.zeros(len(model.capacity)), 0.0
        paths, is_open = self.pool.paths, np.isfinite(self.pool.costs(self.prices))
        self.cut_off = first((paths.sums(1.0 * is_open) == 0) & (demands > 0))
        self.best = Routed(paths, paths.shares(1.0 * is_open), demands)
        shares = self.shares_of_capacity(self.best)
        self.value = float(shares.max(initial=0.0))
        if self.cut_off is not None:
            self.bound = np.inf
            return
        # A demand that can avoid every link with a capacity does so.
        free = np.where(is_open, paths.costs(1.0 * np.isfinite(model.capacity)), 1.0) == 0
        avoiding = np.where((paths.sums(1.0 * free) > 0)[paths.flow_of], free, is_open)
        self._offer(Routed(paths, paths.shares(1.0 * avoiding), demands))
        if self.value > 0:
            self._offer_prices(1.0 * (np.arange(len(shares)) == shares.argmax()))

    def shares_of_capacity(self, routed: Routed) -> Floats:
        loads = routed.loads
        return np.where(loads > 0, loads / self.model.capacity, 0.0)

    @property
    def open_gap(self) -> float:
        return 0.0 if self.bound >= self.value else 1 - self.bound / self.value

    def run(self, clock: Clock) -> None:
        if self.open_gap > self.gap and len(self._links) <= MOST_LINKS:
            (self._on_busy_links if self.model.any_path is None else self._generating)(clock)
        if self.open_gap > self.gap:
            self._by_simplex(clock)
        self._tidy()

    def _on_busy_links(self, clock: Clock) -> None:
        """Balance the links that an even split makes busy, and then any that this overloads."""
        few = len(self.pool.paths) <= _FEW_PATHS
        watched = self.shares_of_capacity(self.best)[self._links] >= _BUSY * self.value * (not few)
        while True:
            _, shares = self._on_pool(self._links[watched], 0.0, clock)
            busy = self.shares_of_capacity(Routed(self.pool.paths, shares, self.demands))[
                self._links
            ]
            if self.open_gap <= self.gap or not (busy[~watched] > self.bound).any():
                return
            watched |= busy >= 2 * _BUSY * self.bound

    def _generating(self, clock: Clock) -> None:
        stalled = 0
        while stalled < _PATIENCE:
            before = self.open_gap
            prices, shares = self._on_pool(self._links, _ROUND_ACCURACY * before, clock)
            if self.open_gap <= self.gap:
                return
            stalled = stalled + 1 if self.open_gap > 0.9 * before else 0
            self.pool.prune(prices, shares, 0.1)
            self.pool.extend(prices, self.demands > 0)

    def _by_simplex(self, clock: Clock) -> None:
        """Slower on large models, but exact, and it needs no dense matrix."""
        from polynum.traffic.growth.rerouting import Rerouting

        router, flows = Rerouting(self.model, clock), np.arange(len(self.demands))
        router.close(np.flatnonzero(self.model.capacity == 0))
        _, cut = router.stretch(
            flows, 0 * self.demands, 2 * self.demands / (self.bound or self.value)
        )
        self._offer(router.routed(self.demands))
        if cut is not None:
            self._offer_prices(np.bincount(cut.links, cut.prices, len(self.prices)).astype(float))
        clock.record(self.value, self.bound)
        if self.open_gap > self.gap:
            raise Halt(Stop.SOLVER_FAILURE)

    def _on_pool(self, links: Ints, accuracy: float, clock: Clock) -> tuple[Floats, Floats]:
        """Balance these links on the pool. Returns the last prices, and the paths' shares."""
        clock.check()
        paths, sending, capacity = self.pool.paths, self.demands > 0, self.model.capacity
        kept, routing, starts = self.pool.columns(sending, links)
        merged, demands, twin_of = _merged(routing, starts, self.demands[sending])
        prices, shares = np.zeros(len(capacity)), paths.shares(kept.astype(float))
        even = self.shares_of_capacity(Routed(paths, shares, self.demands)).max()
        limit = Shared([-1.0], -capacity[links, None], None, [1.5 * even])
        program = FlowProgram(
            merged.matrix, np.zeros(len(links)), merged.start, demands, shared=limit
        )
        for step in iterates(program):
            rates = np.zeros(len(paths))
            rates[kept], prices[links] = step.path_rates[twin_of], step.prices
            shares = paths.shares(rates)
            self._offer(Routed(paths, shares, self.demands))
            error = max(step.gap, step.infeasibility)
            if self.model.any_path is None or error <= accuracy:
                self._offer_prices(prices)
            clock.record(self.value, self.bound, f"gap {self.open_gap:.2g}")
            # Once the watched links are balanced, only another link can keep the gap open.
            elsewhere = len(links) < len(self._links) and error < min(1e-2, 1e-3 * self.open_gap)
            if error <= accuracy or elsewhere or self.open_gap <= 0.5 * self.gap:
                break
            clock.check()
        else:
            self._offer_prices(prices)
        return prices, shares

    def _offer(self, routed: Routed) -> None:
        if (value := float(self.shares_of_capacity(routed).max(initial=0.0))) < self.value:
            self.best, self.value = routed, value

    def _offer_prices(self, prices: Floats) -> None:
        prices = prices / (prices[self._links] @ self.model.capacity[self._links])
        sending = self.demands > 0
        paid = (self.pool.cheapest(prices)[sending] * self.demands[sending]).sum()
        if self.bound < (bound := float(paid) * (1 - (2 * len(prices) + 64) * EPS)) < np.inf:
            self.prices, self.bound = prices, bound

    def _tidy(self) -> None:
        """Take the traces that the barrier leaves off the paths, as far as the gap allows."""
        paths, shares, _ = self.best
        for least in (1e-3, 1e-5, 1e-7) if len(paths) > len(self.demands) else ():
            routed = Routed(paths, paths.shares(shares * (shares > least)), self.demands)
            value = float(self.shares_of_capacity(routed).max(initial=0.0))
            if self.bound >= value * (1 - self.gap):
                self.best, self.value = routed, value
                return


def _merged(routing: Sparse, starts: Ints, demands: Floats) -> tuple[Paths, Floats, Ints]:
    """Flows whose paths use these links alike, as one: its paths, its demand, and each path's twin.

    They are told apart by a random sum. A false match could cost time, but falsify nothing.
    """
    paths = Paths(sp.csc_array(routing), np.repeat(np.arange(len(demands)), np.diff(starts)))
    rng, rank = np.random.default_rng(0), np.arange(len(paths)) - starts[paths.flow_of]
    marks = (1 + paths.costs(rng.random(routing.shape[0]))) * rng.random(rank.max() + 1)[rank]
    _, firsts, kind = np.unique(
        paths.sums(marks) + 1j * np.diff(starts), return_index=True, return_inverse=True
    )
    chosen = np.zeros(len(demands), bool)
    chosen[firsts] = True
    group = (np.cumsum(chosen) - 1)[firsts][kind]
    merged = paths.take(chosen[paths.flow_of])
    return (
        merged,
        np.bincount(group, demands).astype(float),
        merged.start[group][paths.flow_of] + rank,
    )
