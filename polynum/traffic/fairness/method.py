"""Solving a max-min model, from its checks to its result."""

import numpy as np

from polynum import certificates
from polynum.common.arrays import Floats
from polynum.model import Model
from polynum.program.presolve import PresolvedModel
from polynum.program.scale import UtilitySizes
from polynum.result import Result, Stop
from polynum.traffic.clock import Clock
from polynum.traffic.fairness.filling import Filling, Tie
from polynum.traffic.fairness.least_utility import LeastUtility
from polynum.traffic.fairness.levels import levels_of
from polynum.traffic.fairness.needs import Needs
from polynum.traffic.fairness.ties import TieSearch
from polynum.traffic.growth.minimums import route_minimums, starved_by_minimums
from polynum.traffic.growth.routers import Cut, FixedRoutes, Router
from polynum.traffic.reach import reachable, require_divisible
from polynum.traffic.results import placed, result_of

NAME = "progressive-filling"
_FINEST_GAP = 1e-11  # what rounding a cut's worth upward leaves open
_NEAR_ZERO = 1e-2  # of a size of utility


def solve_max_min(model: PresolvedModel, gap: float, clock: Clock, certify: bool) -> Result:
    require_divisible(model, "max-min fairness")
    work = _Work(model, clock)
    with clock.running():
        work.run()
    with np.errstate(all="ignore"):
        return work.result(gap, certify)


@np.errstate(all="ignore")
def least_divisor(model: PresolvedModel, rates: Floats) -> float:
    """What the gap is relative to: the least utility, unless that is near zero."""
    objective = model.objective
    utilities = objective.value(rates)
    flow = np.argmin(utilities)
    value, moves = abs(utilities[flow]), rates[flow] * objective.slope(rates)[flow]
    if value <= 1e-9 * np.nan_to_num(objective.magnitude(rates)[flow]) or not value:
        value = _NEAR_ZERO * UtilitySizes(objective, reachable(model), len(rates)).smallest
    return float(max(value, _NEAR_ZERO * np.nan_to_num(moves, posinf=0.0)))


class _Work:
    def __init__(self, model: PresolvedModel, clock: Clock) -> None:
        self.model, self.clock, self.needs = model, clock, Needs.of(model)
        self.least = LeastUtility(model, self.needs)
        self.search: TieSearch | None = None
        self.value, self._value_settled = -np.inf, False

    def run(self) -> None:
        model = self.model
        router: Router
        if model.any_path is None and not len(model.split_flows):
            router = FixedRoutes(model)
        else:
            from polynum.traffic.growth.rerouting import Rerouting

            router = Rerouting(model, self.clock)
            route_minimums(router)
            starved_by_minimums(router.copy())  # for its refusal
        root = Filling(router, self.needs, self._on_cut)
        self.search = TieSearch(root, self._on_step)
        closed = np.flatnonzero(model.capacity == 0)
        if len(closed):
            root.freeze(router.close(closed), closed)
        self.search.run()

    def _on_cut(self, filling: Filling, cut: Cut) -> None:
        if filling.at_first_level:
            self.least.offer(cut, filling)

    def _on_step(self, filling: Filling) -> None:
        assert self.search is not None
        flows, rising = len(self.needs.top), len(filling.rising)
        if not self._value_settled:
            self.value = float(self.needs.utility(filling.rates(filling.low)).min())
            self._value_settled = not filling.at_first_level
        self.clock.record(
            self.value,
            max(self.value, self.least.bound),
            f"{flows - rising:,} of {flows:,} flows settled",
        )
        if rising:
            self.clock.check()

    def result(self, gap: float, certify: bool) -> Result:
        model, search, clock, least = self.model, self.search, self.clock, self.least
        routed = None if search is None else search.best.routed()
        fitted = None if routed is None else routed.fitted(model.capacity, model.min_rate)
        if (
            search is None
            or routed is None
            or fitted is None
            or not np.isfinite(self.needs.utility(fitted.rates)).all()
        ):
            return result_of(model, None, least.prices, clock, method=NAME, bound=least.bound)
        intact = np.allclose(
            self.needs.utility(fitted.rates), self.needs.utility(routed.rates), rtol=1e-7, atol=0.0
        )
        model, path_rates = placed(model, fitted)
        value = float(self.needs.utility(model.rates_of(path_rates)).min())
        size = least_divisor(model, fitted.rates)
        # Rates may overload by rounding, and so pass a bound by as much; by more, it is false.
        bound = max(least.bound, value) if value - least.bound <= 1e-7 * size else np.inf
        best, message = search.best, ""
        if search.unsettled is not None:
            message = _tie_note(model, search.unsettled)
            clock.stop = Stop.SIZE_LIMIT if clock.stop is Stop.CONVERGED else clock.stop
        elif len(best.rising):
            message = f"{len(best.rising):,} flows were still rising, and are in no level."
        settled = np.setdiff1d(np.arange(len(fitted.rates)), best.rising, assume_unique=True)
        return result_of(
            model,
            path_rates,
            least.prices,
            clock,
            optimal=clock.stop is Stop.CONVERGED
            and intact
            and bound - value <= max(gap, _FINEST_GAP) * size,
            method=NAME,
            message=message,
            value=value,
            bound=bound,
            gap=(bound - value) / size,
            levels=levels_of(model, path_rates, best.cause, best.bottlenecks, settled),
            certificate=certificates.certify(model, path_rates, least.proof) if certify else None,
        )


def _tie_note(model: Model, tie: Tie) -> str:
    flows = ", ".join(repr(model.flow_names[flow]) for flow in tie.flows[:3])
    flows += f" and {len(tie.flows) - 3:,} more" * (len(tie.flows) > 3)
    return (
        f"At the utility {tie.level:.6g} the flows {flows} tie, and link "
        f"{model.link_names[tie.links[0]]!r} can't carry all of their next steps. The choices are "
        "too many to try, so the cheapest steps went first: the later levels are not proved."
    )
