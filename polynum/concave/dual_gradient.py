"""Dual gradient projection: each link raises its price by its overload, and each flow responds."""

import math
from dataclasses import dataclass

import numpy as np

from polynum.common import options
from polynum.common.arrays import EPS, dot
from polynum.concave.averaging import Averages
from polynum.concave.complementarity import Units
from polynum.concave.finishing import Finish, is_small, offer_start
from polynum.concave.responder import Reply, Responder
from polynum.concave.step_rules import STEP_RULES, Schedule, StepRule, search_along_kink
from polynum.errors import MethodError
from polynum.result import Stop
from polynum.run import Method, Run

_EXTRA_STEPS = 1000
_STRAIGHT = 0.5  # prices that get this share of their path's length away are still travelling
_WORTHWHILE = 0.01  # of what one step promises, as the gain of a whole epoch


@dataclass(frozen=True)
class DualGradient(Method):
    """The distributed algorithm: each link moves its price by a step times its overload.

    It takes any utilities on given routes. Where they are not concave its gap may stay open.

    Args:
        step: The rule for step t: `"backtracking"`, `"constant"`, `"diminishing"` (β/√t),
            `"harmonic"` (β/t), `"polyak"` or `"modified-polyak"`.
        step_size: The rule's own number: the constant or first step, β, or δ of the modified
            Polyak rule. If unset it is estimated, and adapted as the prices move.
        optimum: The dual function's least value, for Polyak's rule. If unset it is estimated.
        max_iterations: The most steps to take.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [3], pn.Log([1, 2]))
        >>> result = problem.solve(pn.DualGradient("harmonic", step_size=1.0))
        >>> round(result.prices[0], 2)
        1.0
    """

    step: str = "backtracking"
    step_size: float | None = None
    optimum: float | None = None
    max_iterations: int = 10_000
    name = "dual-gradient"

    def __post_init__(self) -> None:
        options.require_choice("step", self.step, STEP_RULES)
        options.require_count("max_iterations", self.max_iterations)
        if self.step_size is not None:
            options.require_between("step_size", self.step_size, 0)
            if self.step == "polyak":
                raise MethodError("step 'polyak' takes an optimum, not a step_size")
        if self.optimum is not None:
            options.require_between("optimum", self.optimum, -np.inf)
            if self.step != "polyak":
                raise MethodError(f"only step 'polyak' takes an optimum, not step {self.step!r}")

    def solve(self, run: Run) -> Stop:
        offer_start(run)
        market, finish = _Market(run, self), Finish(run, _EXTRA_STEPS)
        for _ in range(self.max_iterations):
            market.report()
            if stop := finish.halt_by_gap():
                return stop
            if not market.advance():
                break
        if not run.program.concave:
            run.notes.append(
                "Prices alone may not settle a nonconcave model; method 'branch-and-bound' does."
            )
        return Stop.ITERATION_LIMIT


class _Market:
    """The latest and the best reply. Steps come in epochs, after which rates are averaged."""

    def __init__(self, run: Run, options: DualGradient) -> None:
        self._run, self._flows = run, Responder(run.program)
        segments, start, limit = self._flows.segments, run.start_prices(), self._flows.limit
        units = Units.natural(segments, segments.fair_share())
        self._loads = np.where(limit > 0, limit, units.load)
        first = self._flows.ask(np.zeros(len(limit)) if start is None else start[segments.rows])
        self._reply = self._best = self._epoch_best = self._epoch_start = first
        given = options.optimum if options.step == "polyak" else options.step_size
        self._rule = StepRule(options.step, given, segments, units, first)
        self._averages = Averages(units.load, len(run.program.lower))
        self._offer_every = 1 if is_small(run) else 5  # an offer costs more than a step
        self._offered: Reply | None = None
        self._floor: Reply | None = None  # the best reply of the last cycle
        self._taken, self._path, self._schedule = 0, 0.0, Schedule()
        if not self._rule.smooth and run.program.concave:
            run.notes.append("The dual is not smooth: these are subgradient steps, with averaging.")

    def report(self) -> None:
        """Offer the latest reply, and record how far its raw rates overload."""
        run, reply = self._run, self._reply
        overload = float((-reply.slack / self._loads).max(initial=0.0))
        self._keep(reply)
        if self._taken % self._offer_every == 0 or not reply.squared_gradient > 0:
            if self._offered is not self._best:
                run.offer_prices(self._flows.row_prices(self._best.prices), prefer=True)
                self._offered = self._best
            # Repairing signed rows takes a linear program, so it waits until few overload.
            if not run.model.signed or overload < 1e-7 or not self._taken:
                run.offer_rates(reply.rates, prefer=self._rule.smooth)
        run.record(overload=overload)

    def _keep(self, reply: Reply) -> None:
        if reply.value <= self._best.value + 1e-14 * abs(reply.value):
            self._best = reply

    def advance(self) -> bool:
        """Take one step. False once no further step can help."""
        before = self._reply
        if not before.squared_gradient > 0:
            return False
        self._averages.add(before)
        self._reply = self._rule.next(self._flows.ask, before, self._best.value, self._run.value)
        self._path += _distance(self._reply, before)
        self._taken += 1
        return self._taken < self._schedule.epoch or self._end_epoch()

    def _end_epoch(self) -> bool:
        concave, (rates, prices) = self._run.program.concave, self._averages.means()
        if not self._rule.smooth:
            self._run.offer_rates(rates)
            if concave and (mixed := self._averages.best_mixture(self._best)) is not None:
                self._run.offer_rates(mixed, prefer=True)
        going = self._path > EPS * math.sqrt(dot(prices, prices))
        if self._rule.adaptive:
            self._keep(self._flows.ask(prices))
            self._adapt()
            going = concave or not self._schedule.cycles
        self._epoch_start, self._epoch_best = self._reply, self._best
        self._taken, self._path = 0, 0.0
        return going

    def _adapt(self) -> None:
        """Longer steps while prices travel; shorter ones, from the best, when they circle."""
        rule, schedule = self._rule, self._schedule
        gained = self._epoch_best.value - self._best.value
        if gained > 0 and _distance(self._reply, self._epoch_start) > _STRAIGHT * self._path:
            schedule.lengthen()
        elif gained > _WORTHWHILE * rule.promise:
            schedule.keep()
        else:
            if schedule.shorten():
                self._floor = search_along_kink(
                    self._flows.ask, self._floor or self._best, self._best
                )
                self._keep(self._floor)
            self._reply = self._best
        rule.scale, rule.promise = schedule.scale, 0.0


def _distance(one: Reply, other: Reply) -> float:
    move = one.prices - other.prices
    return math.sqrt(dot(move, move))
