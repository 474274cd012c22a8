"""The primal-dual interior-point method of Zymnis, Trichakis, Boyd and O'Neill."""

from dataclasses import dataclass

import numpy as np

from polynum.common.options import require_choice, require_count
from polynum.concave.central_path import Iterate
from polynum.concave.finishing import Finish, offer_start
from polynum.concave.linear_systems import Direct, LinearSolver, SingularError, choose_solver
from polynum.program.segments import Segments
from polynum.result import Stop
from polynum.run import Method, Run

_EXTRA_STEPS, _PATIENCE = 80, 4
_ATTEMPTS = 4  # a secant step, then Newton steps with ever more damping
_LEAST_DAMPING, _CG_DAMPING = 1e-10, 3e-3
_ROUNDING = 1e-22  # an estimate of the gap this far below the value can gain nothing more


@dataclass(frozen=True)
class InteriorPoint(Method):
    """Newton steps on the modified optimality conditions, as t grows.

    `linear_solver` is "direct", "pcg", or "auto": direct wherever a factor is cheap.
    """

    linear_solver: str = "auto"
    max_iterations: int = 400

    def __post_init__(self) -> None:
        require_choice("linear_solver", self.linear_solver, ("auto", "direct", "pcg"))
        require_count("max_iterations", self.max_iterations)

    @property
    def name(self) -> str:
        return "interior-point"

    def solve(self, run: Run) -> Stop:
        run.program.require_concave(f"method {self.name!r}")
        offer_start(run)
        segments = Segments(run.program)
        if not len(segments.width):
            run.offer_rates(run.program.lower)
            run.offer_prices(np.zeros(len(run.program.limit)))
            run.record()
            return Stop.CONVERGED
        solver = choose_solver(segments.matrix, self.linear_solver, lambda: not run.seconds_left)
        follower, finish = _Follower(Iterate.start(segments), solver), Finish(run, _EXTRA_STEPS)
        for _ in range(self.max_iterations):
            iterate = follower.iterate
            _offer(run, iterate)
            if stop := finish.halt(run.closed and follower.settled(max(run.gap**2, 1e-13))):
                return stop
            exhausted = iterate.gap_estimate < _ROUNDING * run.divisor(run.value)
            if (exhausted and run.incumbent and not run.closed) or not follower.advance():
                run.offer_rates(segments.point(iterate.fill))
                return Stop.SOLVER_FAILURE
        return Stop.ITERATION_LIMIT


def _offer(run: Run, iterate: Iterate) -> None:
    segments = iterate.segments
    run.offer_prices(segments.row_prices(iterate.prices), prefer=True)
    # Repairing signed rows takes a linear program, so it waits until the point is worth it.
    cheap = not run.model.signed or (iterate.shortage <= iterate.spare).all()
    if cheap or run.incumbent is None or iterate.gap_estimate <= 1e3 * run.tolerance:
        run.offer_rates(segments.point(iterate.fill), prefer=True)
    run.record(residual=iterate.gap_estimate)


class _Follower:
    """The iterate, and what the last step says about how bold the next may be."""

    def __init__(self, iterate: Iterate, solver: LinearSolver) -> None:
        self.iterate, self._solver, self._length = iterate, solver, 0.5
        self._exact, self._slow_steps = isinstance(solver, Direct), 0
        self._damping = _LEAST_DAMPING if self._exact else _CG_DAMPING

    def settled(self, accuracy: float) -> bool:
        """Whether every rate is exact, or the linear solves no longer allow quick progress."""
        slow = self._slow_steps >= _PATIENCE or not self._solver.converged
        return slow or self.iterate.local_error() <= accuracy

    def advance(self) -> bool:
        """Update t, find a direction and search along it. False if no step helps."""
        iterate, target = self.iterate, self._target()
        for attempt in range(_ATTEMPTS):
            bend = iterate.bend if attempt else iterate.secant_bend()
            damping = self._damping * 1e3 ** max(attempt - 1, 0)
            try:
                step = iterate.direction(target, bend, self._solver, damping)
            except SingularError:
                continue
            if moved := iterate.search(step, target, frozen=attempt > 0):
                self.iterate, self._length = moved
                quick = self.iterate.gap_estimate < 0.5 * iterate.gap_estimate
                self._slow_steps = 0 if quick else self._slow_steps + 1
                self._adapt_damping()
                return True
        return False

    def _target(self) -> float:
        """1/t: a share of the mean complementarity, the smaller the longer the last step was."""
        iterate = self.iterate
        share = min(max((1 - self._length) ** 2, 0.01 if self._exact else 0.1), 0.5)
        share *= max(1.0, iterate.infeasibility / iterate.surrogate_gap)
        return min(share, 0.9) * iterate.surrogate_gap / len(iterate.slacks)

    def _adapt_damping(self) -> None:
        """CG needs the proximal term where utilities are linear, but it holds the rates back."""
        if not self._solver.converged:
            self._damping = min(4 * self._damping, 0.1)
        elif self.iterate.infeasibility > 0.5 * self.iterate.surrogate_gap and self._length > 0.5:
            self._damping = max(self._damping / 3, _LEAST_DAMPING)
