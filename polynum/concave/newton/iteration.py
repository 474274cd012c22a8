"""Minimize the dual function until its prices and the repaired rates close the gap."""

import numpy as np

from polynum.common.arrays import Floats, dot
from polynum.concave.finishing import is_settled, rate_accuracy
from polynum.concave.newton.descent import Descent
from polynum.concave.newton.dual import Dual
from polynum.result import Stop
from polynum.run import Run

_PATIENCE = 25  # steps without progress
_ROUNDING = 2e-14


def minimize_dual(run: Run, start: tuple[Floats, Floats] | None, steps: int) -> tuple[Stop, float]:
    """Take Newton steps from these prices and rates. Why they ended, and with what error."""
    descent = Descent(Dual(run.program), run.clock, start)
    best, progress = _Best(run, descent), _Progress(run, descent)
    try:
        for _ in range(steps):
            progress.update(best.update(), best.bound)
            if progress.is_enough and best.adopt_latest():
                return Stop.CONVERGED, progress.error
            if run.clock.is_up:
                return Stop.TIME_LIMIT, progress.error
            if progress.idle_steps > _PATIENCE:
                return Stop.SOLVER_FAILURE, descent.error()
            descent.step()
        return Stop.ITERATION_LIMIT, progress.error
    finally:
        best.offer()


class _Progress:
    """Whether the gap and the error in the rates are small enough, and whether they still fall."""

    def __init__(self, run: Run, descent: Descent) -> None:
        self._goal, self._descent = run.gap, descent
        flows, links = len(run.model.flow_names), len(run.model.capacity)
        self._needed = self._wanted = rate_accuracy(run)
        # Small models run on past the gap, to about machine precision.
        self._small = descent.precise = flows <= 300 or (flows <= 5000 and links <= 300)
        if self._small:
            self._wanted = 1e-14 if descent.dual.rho is None else 1e-12
        self.error = self._least_error = self._least_gap = self._bound = np.inf
        self.is_enough, self.idle_steps = False, 0

    def update(self, gap: float, bound: float) -> None:
        self._descent.precise |= gap <= 1e-3 * self._goal
        matters = self._small or gap <= self._goal or gap == np.inf
        self.error = self._descent.error() if matters else np.inf
        self.is_enough = gap <= self._goal and self.error <= self._tolerance()
        # Until signed rows allow a value, the bound has to show the progress.
        falls = gap == np.inf and bound < self._bound - 1e-4 * abs(bound)
        gap, self._bound, self.idle_steps = max(gap, 1e-12), bound, self.idle_steps + 1
        if falls or self.error < 0.7 * self._least_error or gap < 0.7 * self._least_gap:
            self._least_error = min(self.error, self._least_error)
            self._least_gap, self.idle_steps = min(gap, self._least_gap), 0

    def _tolerance(self) -> float:
        """Steps without progress near the end show that rounding is all that is left."""
        if self.idle_steps == _PATIENCE:
            return self._needed
        return min(1e3 * self._wanted, self._needed) if self.idle_steps > 3 else self._wanted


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
        tie = 1e-12 * size * self.descent.precise  # the later point is the more exact one
        if value >= self.value - tie:
            self.value, self.rates, self.offered = value, rates, False
        if bound <= self.bound + tie:
            self.bound, self.prices, self.offered = float(bound), point.prices, False
        shown = max(self.value, run.value)  # another method may have gone before
        run.record(value=shown, bound=max(min(self.bound, run.bound), shown))
        # This only says when to ask the ledger, which has the last word on the gap.
        divisor = max(abs(self.value), 1e-7 * point.size, 1e-290)
        self._latest, self._latest_gap = rates, (bound - value) / divisor
        gap = (self.bound - self.value) / divisor
        return gap if gap < np.inf else np.inf

    def adopt_latest(self) -> bool:
        """Whether the newest point ends the solve. An earlier one may be worth a hair more."""
        if not self._latest_gap <= self.run.gap:
            return False
        self.offered = self.run.adopt(self._latest, self._of_all_rows(self.descent.point.prices))
        return self.offered and is_settled(self.run)

    def offer(self) -> None:
        if not self.offered:
            self.run.offer_rates(self.rates, prefer=True)
            self.run.offer_prices(self._of_all_rows(self.prices), prefer=True)

    def _of_all_rows(self, prices: Floats) -> Floats:
        return self.descent.dual.equalities.split(self.descent.dual.index, prices)
