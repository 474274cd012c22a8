"""Route all demands so that the busiest link is as idle as it can be.

At any link prices the demands cost at least their cheapest paths, and a routing with utilization
u costs at most u times the worth of the capacities. The ratio of the two is the lower bound.
"""

import numpy as np

from polynum.backbone.flow_program import FlowProgram, Shared
from polynum.backbone.interior_point import iterates
from polynum.common.arrays import EPS, Floats, first
from polynum.common.options import require_limits
from polynum.errors import ModelError
from polynum.model import Model
from polynum.program.presolve import PresolvedModel
from polynum.result import Named, PathRates, Status, Stop
from polynum.traffic.clock import Clock, Halt, Progress
from polynum.traffic.generation import MOST_LINKS, Pool
from polynum.traffic.paths import Routed
from polynum.traffic.reach import require_divisible
from polynum.traffic.results import Routes, placed
from polynum.traffic.utilization_result import Utilization

_FINEST_GAP = 1e-11
_ROUND_ACCURACY = 0.05  # of the open gap; rough prices spread over more links, and find more paths
_PATIENCE = 6  # rounds with little progress, after which the simplex method takes over


def utilization(
    problem: PresolvedModel,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    progress: Progress = None,
) -> Utilization:
    """Send every flow at its `max_rate`, split so that the greatest load ÷ capacity is least.

    Utilities, minimum rates and link costs play no part. On fixed routes there is nothing to
    choose, and the answer is the busiest link.

    Args:
        problem: A model on fixed routes, several paths or any path. Each flow's `max_rate` is
            its demand, as it is for a topology that was loaded with `demands`.
        gap: Stop when the value and the lower bound are this close, as a share of the value.
        time_limit: Seconds after which the best routing so far is returned. Ctrl-C does the same.
        progress: True or False, None to show it on a terminal only, or a function of each step.

    Returns:
        The routing, its greatest utilization, a true lower bound and the bottleneck links.

    Raises:
        ModelError: A flow has no `max_rate`.
        MethodError: A flow must choose a single path, or uses a link negatively.

    Examples:
        >>> flow = pn.Flow(paths=[["north"], ["south"]], utility="x", max_rate=6)
        >>> least = pn.utilization(pn.Problem({"north": 2, "south": 10}, {"a": flow}))
        >>> round(least.value, 4), np.round(least.path_rates["a"], 4).tolist()
        (0.5, [1.0, 5.0])
    """
    if not isinstance(problem, PresolvedModel):
        raise ModelError(f"utilization takes a Problem first, not {problem!r:.60}")
    require_limits(gap, time_limit)
    if (flow := first(np.isinf(problem.max_rate))) is not None:
        raise ModelError(
            f"flow {problem.flow_names[flow]!r} has no demand; give each flow a max_rate, or the "
            "topology its demands with --demands (demands= in Python)"
        )
    require_divisible(problem, "the least utilization")
    clock = Clock(time_limit, progress)
    with np.errstate(all="ignore"):
        balancing = _Balancing(problem, max(gap, _FINEST_GAP))
        with clock.running():
            balancing.run(clock)
        return _result(problem, balancing, clock)


class _Balancing:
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
        stalled, generating = 0, self.model.any_path is not None
        while self.open_gap > self.gap and stalled < _PATIENCE and len(self._links) <= MOST_LINKS:
            clock.check()
            before = self.open_gap
            prices, shares = self._on_pool(_ROUND_ACCURACY * before * generating, clock)
            if not generating:
                break
            stalled = stalled + 1 if self.open_gap > 0.9 * before else 0
            if self.open_gap > self.gap:
                self.pool.prune(prices, shares, 0.1)
                self.pool.extend(prices, self.demands > 0)
        if self.open_gap > self.gap:
            self._by_simplex(clock)
        self._tidy()

    def _by_simplex(self, clock: Clock) -> None:
        """Slower on large models, but exact, and it needs no dense matrix."""
        from polynum.traffic.rerouting import Rerouting

        router, flows = Rerouting(self.model, clock), np.arange(len(self.demands))
        router.close(np.flatnonzero(self.model.capacity == 0))
        _, cut = router.stretch(
            flows, 0 * self.demands, 2 * self.demands / (self.bound or self.value)
        )
        self._offer(router.routed(self.demands))
        if cut is not None:
            self._offer_prices(np.bincount(cut.links, cut.prices, len(self.prices)))
        clock.record(self.value, self.bound)
        if self.open_gap > self.gap:
            raise Halt(Stop.SOLVER_FAILURE)

    def _on_pool(self, accuracy: float, clock: Clock) -> tuple[Floats, Floats]:
        """Balance on the paths of the pool. Returns the last prices, and the paths' shares."""
        paths, links, sending = self.pool.paths, self._links, self.demands > 0
        columns = self.pool.columns(sending, links)
        prices, shares = np.zeros(len(self.prices)), paths.shares(1.0 * columns.kept)
        even = self.shares_of_capacity(Routed(paths, shares, self.demands)).max()
        limit = Shared(
            [-1.0], -self.model.capacity[links, None], None, [1.5 * max(even, self.value)]
        )
        program = FlowProgram(
            columns.routing,
            np.zeros(len(links)),
            columns.path_start,
            self.demands[sending],
            shared=limit,
        )
        for step in iterates(program):
            rates = np.zeros(len(paths))
            rates[columns.kept], prices[links] = step.path_rates, step.prices
            shares = paths.shares(rates)
            self._offer(Routed(paths, shares, self.demands))
            rough = max(step.gap, step.infeasibility) > accuracy
            if self.model.any_path is None or not rough:
                self._offer_prices(prices)
            clock.record(self.value, self.bound, f"gap {self.open_gap:.2g}")
            if not rough or self.open_gap <= 0.5 * self.gap:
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


def _result(problem: PresolvedModel, found: _Balancing, clock: Clock) -> Utilization:
    model, path_rates = placed(problem, found.best)
    loads, shares = found.best.loads, found.shares_of_capacity(found.best)
    status, message = Status.OPTIMAL if found.open_gap <= found.gap else Status.FEASIBLE, ""
    if found.cut_off is not None:
        status = Status.INFEASIBLE
        message = f"flow {model.flow_names[found.cut_off]!r} has no path with any capacity"
    # Near the optimum each link has either a price or some room, and next to none of the other.
    worth = np.nan_to_num(found.prices * model.capacity)
    held = (shares > 0) & (shares >= found.value * (1 - np.clip(worth, 1e-9, 0.01)))
    order = np.flatnonzero(held)[np.argsort(-(shares[held]).round(6), kind="stable")]
    return Utilization(
        model=model,
        status=status,
        stop=clock.stop if status is Status.FEASIBLE else Stop.CONVERGED,
        value=found.value,
        bound=min(found.bound, found.value),
        gap=found.open_gap,
        rates=Named(model.flow_names, found.demands),
        path_rates=PathRates(model, path_rates),
        paths=None if model.any_path is None else Routes(model),
        loads=Named(model.link_names, loads),
        utilizations=Named(model.link_names, shares),
        bottlenecks=tuple(model.link_names[link] for link in order),
        prices=Named(model.link_names, found.prices),
        message=message,
        history=tuple(clock.history),
        seconds=clock.seconds,
    )
