"""Minimize the dual function until its prices and the repaired rates close the gap."""

from dataclasses import dataclass

import numpy as np

from polynum.common.arrays import dot
from polynum.common.options import require_count
from polynum.concave.newton.descent import Descent
from polynum.concave.newton.dual import Dual
from polynum.concave.newton.start import warm_start
from polynum.result import Stop
from polynum.run import Method, Run

_PATIENCE = 40  # steps without progress
_ROUNDING = 2e-14


@dataclass(frozen=True)
class Newton(Method):
    """The projected Newton method on link prices, for any concave model."""

    max_iterations: int = 500

    def __post_init__(self) -> None:
        require_count("max_iterations", self.max_iterations)

    @property
    def name(self) -> str:
        return "newton"

    def solve(self, run: Run) -> Stop:
        run.program.require_concave(f"method {self.name!r}")
        flows, links = len(run.model.flow_names), len(run.model.capacity)
        # Small models run on past the gap, to about machine precision.
        polish = flows <= 300 or (flows <= 5000 and links <= 300)
        descent = Descent(Dual(run.program), *warm_start(run), polish)
        best = _Best(run, descent)
        try:
            stop = self._iterate(run, descent, best)
        finally:
            best.offer()
        if run.closed or stop is not Stop.SOLVER_FAILURE:
            return stop
        if run.open_gap < 1e-11:
            run.notes.append("Rounding keeps the gap from closing any further.")
            return stop
        from polynum.concave.interior_point import InteriorPoint

        run.notes.append("Newton's method stalled, so the interior-point method took over.")
        return InteriorPoint().solve(run)

    def _iterate(self, run: Run, descent: Descent, best: "_Best") -> Stop:
        least_error, least_gap, last_bound, idle = np.inf, np.inf, np.inf, 0
        for _ in range(self.max_iterations):
            gap, error = best.update(), descent.error()
            if gap <= run.gap and error <= 1:
                best.offer()
                if run.closed:
                    return Stop.CONVERGED
            if run.seconds_left == 0:
                return Stop.TIME_LIMIT
            gap = max(gap, 1e-12)
            # Until signed rows allow a value, only the bound can show progress.
            falls = gap == np.inf and best.bound < last_bound - 1e-9 * abs(best.bound)
            idle = 0 if falls or error < 0.9 * least_error or gap < 0.9 * least_gap else idle + 1
            last_bound = best.bound
            least_error, least_gap = min(error, least_error), min(gap, least_gap)
            if idle > (3 if least_error < 1e3 and gap <= 1e-12 else _PATIENCE):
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
            value, size = found.value, found.size
        bound = point.value
        if dual.rho is not None:
            bound = dot(point.prices, dual.limit) + run.program.curves.peak(point.charges)[1].sum()
        bound += _ROUNDING * point.size + run.program.forgone
        tie = 1e-12 * size * self.descent.polish  # the later point is the more exact one
        if value >= self.value - tie:
            self.value, self.rates, self.offered = value, rates, False
        if bound <= self.bound + tie:
            self.bound, self.prices, self.offered = float(bound), point.prices, False
        run.record(value=self.value, bound=max(self.bound, self.value))
        # This only says when to ask the ledger, which has the last word on the gap.
        divisor = max(abs(self.value), 1e-7 * point.size, 1e-290)
        gap = (self.bound - self.value) / divisor
        return gap if gap < np.inf else np.inf

    def offer(self) -> None:
        if not self.offered:
            self.run.offer_rates(self.rates, prefer=True)
            self.run.offer_prices(self.descent.dual.spread(self.prices), prefer=True)
            self.offered = True
