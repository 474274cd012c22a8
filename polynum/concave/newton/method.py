"""Minimize the dual function until its prices and the repaired rates close the gap."""

from dataclasses import dataclass

import numpy as np

from polynum.common.arrays import dot
from polynum.common.options import require_count
from polynum.concave.finishing import is_settled, rate_accuracy
from polynum.concave.newton.descent import Descent
from polynum.concave.newton.direction import System
from polynum.concave.newton.dual import Dual
from polynum.concave.newton.start import warm_start
from polynum.result import Stop
from polynum.run import Method, Run

_PATIENCE = 25  # steps without progress
_ROUNDING = 2e-14


@dataclass(frozen=True)
class Newton(Method):
    """The projected Newton method on link prices, for any concave model.

    It goes on until the gap is closed and each flow's rate is right on its own scale. If it
    stalls, the interior-point method takes over, and the result's message says so.

    Args:
        max_iterations: The most Newton steps to take.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [3], pn.Log([1, 2]))
        >>> np.asarray(problem.solve(pn.Newton()).rates).round(9)
        array([1., 2.])
    """

    max_iterations: int = 500

    def __post_init__(self) -> None:
        require_count("max_iterations", self.max_iterations)

    @property
    def name(self) -> str:
        return "newton"

    def solve(self, run: Run) -> Stop:
        run.program.require_concave(f"method {self.name!r}")
        dual = Dual(run.program)
        descent = Descent(dual, System(dual, lambda: not run.seconds_left), *warm_start(run))
        best = _Best(run, descent)
        try:
            stop = self._iterate(run, descent, best)
        finally:
            best.offer()
        if stop is not Stop.SOLVER_FAILURE:
            return stop
        if run.open_gap < 1e-11 and descent.error() <= rate_accuracy(run) and is_settled(run):
            if not run.closed:
                run.notes.append("Rounding keeps the gap from closing any further.")
            return stop
        from polynum.concave.interior_point import InteriorPoint

        run.notes.append("Newton's method stalled, so the interior-point method took over.")
        run.engine = "interior-point"
        return InteriorPoint().solve(run)

    def _iterate(self, run: Run, descent: Descent, best: "_Best") -> Stop:
        flows, links = len(run.model.flow_names), len(run.model.capacity)
        # Small models run on past the gap, to about machine precision.
        polish = descent.careful = flows <= 300 or (flows <= 5000 and links <= 300)
        needed = rate_accuracy(run)
        wanted = needed if not polish else 1e-14 if descent.dual.rho is None else 1e-12
        least_error, least_gap, last_bound, idle = np.inf, np.inf, np.inf, 0
        for _ in range(self.max_iterations):
            gap = best.update()
            descent.careful |= gap <= 1e-3 * run.gap
            error = descent.error() if polish or gap <= run.gap or gap == np.inf else np.inf
            # A few steps without progress near the end show that rounding is all that is left.
            enough = error <= wanted or (error <= min(1e3 * wanted, needed) and idle > 3)
            enough |= error <= needed and idle == _PATIENCE
            if gap <= run.gap and enough and best.adopt_latest():
                return Stop.CONVERGED
            if run.seconds_left == 0:
                return Stop.TIME_LIMIT
            gap = max(gap, 1e-12)
            # Until signed rows allow a value, the bound has to show the progress.
            falls = gap == np.inf and best.bound < last_bound - 1e-4 * abs(best.bound)
            last_bound = best.bound
            if falls or error < 0.7 * least_error or gap < 0.7 * least_gap:
                least_error, least_gap, idle = min(error, least_error), min(gap, least_gap), 0
            elif (idle := idle + 1) > _PATIENCE:
                return Stop.SOLVER_FAILURE
            descent.step()
        return Stop.ITERATION_LIMIT


class _Best:
    """The best rates and prices so far, valued from what each step has already computed.

    The ledger's own evaluation would double the cost of a step, so it gets them only at the end.
    """

    def __init__(self, run: Run, descent: Descent) -> None:
        self.run, self.descent = run, descent
        self.value, self.bound = -np.inf, np.inf
        self.rates, self.prices = descent.point.rates, descent.point.prices
        self.offered = False
        self._latest, self._latest_gap = self.rates, np.inf

    def update(self) -> float:
        """Take in the newest point, record a true value and bound, and return their gap."""
        run, dual, point = self.run, self.descent.dual, self.descent.point
        rates, value, size = point.rates, -np.inf, 0.0
        if run.program.packing:
            rates = dual.feasible_rates(point.rates, point.slack)
            terms = run.program.objective.value(rates)
            value, size = float(terms.sum()), float(np.abs(terms).sum())
        # Repairing signed rows takes a linear program, so it waits until little is left to mend.
        elif (not run.program.region.signed or dual.residual(point) < 1e-6) and (
            found := run.evaluate(rates)
        ):
            value, size = found.value, point.size
        bound = point.value
        if dual.rho is not None:
            bound = dot(point.prices, dual.limit) + run.program.curves.peak(point.charges)[1].sum()
        bound += _ROUNDING * point.size + run.program.cap_loss
        tie = 1e-12 * size * self.descent.careful  # the later point is the more exact one
        if value >= self.value - tie:
            self.value, self.rates, self.offered = value, rates, False
        if bound <= self.bound + tie:
            self.bound, self.prices, self.offered = float(bound), point.prices, False
        run.record(value=self.value, bound=max(self.bound, self.value))
        # This only says when to ask the ledger, which has the last word on the gap.
        divisor = max(abs(self.value), 1e-7 * point.size, 1e-290)
        self._latest, self._latest_gap = rates, (bound - value) / divisor
        gap = (self.bound - self.value) / divisor
        return gap if gap < np.inf else np.inf

    def adopt_latest(self) -> bool:
        """Whether the newest point ends the solve. An earlier one may be worth a hair more."""
        run, descent = self.run, self.descent
        if not self._latest_gap <= run.gap:
            return False
        self.offered = run.adopt(self._latest, descent.dual.spread(descent.point.prices))
        return self.offered and is_settled(run)

    def offer(self) -> None:
        if not self.offered:
            self.run.offer_rates(self.rates, prefer=True)
            self.run.offer_prices(self.descent.dual.spread(self.prices), prefer=True)
            self.offered = True
