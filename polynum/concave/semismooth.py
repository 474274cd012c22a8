"""Algorithms 1 and 2 of Bai and Raghunathan: semismooth Newton steps on the link prices."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from polynum.common import options
from polynum.common.arrays import Floats, dot, first
from polynum.concave.complementarity import Equations, Jacobian, Point, Units
from polynum.concave.finishing import Finish, offer_start
from polynum.concave.linear_systems import SingularError, choose_solver
from polynum.errors import MethodError
from polynum.program.segments import Segments
from polynum.result import Stop
from polynum.run import Method, Run

_EXTRA_STEPS = 40
_PATIENCE, _MAX_RESTARTS = 20, 20
_STRICT_SIGMA = 0.3
# Where only the barrier curves a utility, the paper's schedule outruns Newton's method.
_GENTLY = 0.2
_SMALLEST_BARRIER = 1e-15


@dataclass(frozen=True)
class Semismooth(Method):
    """The semismooth Newton methods of Bai and Raghunathan, with the paper's constants.

    Args:
        barrier: Use their algorithm 2, which also takes linear stretches, and not algorithm 1.
        sigma: The share of the predicted decrease that a step must reach.
        rho: The factor by which a failed step is shortened.
        omega: A reset multiplies the prices λ by min(omega, ‖λ‖^(1 + eta)).
        eta: See `omega`.
        tau: The shortest step.
        max_resets: The most resets in one solve of the equations.
        epsilon: The residual that a small model reaches, besides its gap.
        mu: The first barrier parameter, which the paper leaves open.
        scaled: Give each link's price and slack units of their own. If false they are in the
            model's units, and the start is the paper's.
        max_iterations: The most steps to take.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [3], pn.Log([1, 2]))
        >>> np.asarray(problem.solve(pn.Semismooth(barrier=True)).rates).round(3)
        array([1., 2.])
    """

    barrier: bool = False
    sigma: float = 1e-4
    rho: float = 0.9
    omega: float = 0.5
    eta: float = 0.5
    tau: float = 1e-8
    max_resets: int = 2
    epsilon: float = 1e-8
    mu: float = 0.1
    scaled: bool = True
    max_iterations: int = 500

    def __post_init__(self) -> None:
        for name in ("barrier", "scaled"):
            options.require_flag(name, getattr(self, name))
        for name in ("sigma", "rho", "omega", "eta", "tau", "epsilon"):
            options.require_between(name, getattr(self, name), 0, 1)
        options.require_between("mu", self.mu, 0)
        options.require_count("max_resets", self.max_resets, 0)
        options.require_count("max_iterations", self.max_iterations)

    @property
    def name(self) -> str:
        return "semismooth-barrier" if self.barrier else "semismooth"

    def solve(self, run: Run) -> Stop:
        run.program.require_concave(f"method {self.name!r}")
        segments = Segments(run.program)
        if not self.barrier:
            _require_strictly_concave(segments)
        offer_start(run)
        finish = Finish(run, _EXTRA_STEPS)
        for iteration, (equations, point) in enumerate(_Steps(self, run, segments).iterates()):
            run.iterations = iteration
            run.offer_prices(segments.row_prices(point.prices * equations.units.price), prefer=True)
            run.offer_rates(segments.point(point.fill), prefer=True)
            error = max(point.error, equations.barrier)
            run.record(residual=error)
            if stop := finish.halt(error <= self.epsilon):
                return stop
            if iteration == self.max_iterations:
                return Stop.ITERATION_LIMIT
        if not run.closed:
            run.notes.append("No step lowers the merit function; try method 'newton'.")
        return run.halt() or Stop.SOLVER_FAILURE


class _Steps:
    """The iterates of one solve."""

    def __init__(self, options: Semismooth, run: Run, segments: Segments) -> None:
        self._options, self._run, self._segments = options, run, segments
        self._sigma = options.sigma
        self._solver = choose_solver(segments.matrix, "auto", run.clock)

    def iterates(self) -> Iterator[tuple[Equations, Point]]:
        """The start, and the point after each step. Algorithm 2 is the loop over barriers."""
        options, (units, prices) = self._options, self._start()
        equations = Equations(self._segments, units, options.mu if options.barrier else 0.0)
        point = equations.at(prices)
        yield equations, point
        gently = self._segments.linear.any()
        while True:
            for equations, point in self._solve(equations, point):  # noqa: B020
                yield equations, point
            if (barrier := equations.barrier) < _SMALLEST_BARRIER:
                return
            barrier = _GENTLY * barrier if gently else min(barrier**1.5, 0.1 * barrier)
            equations = Equations(self._segments, equations.units, barrier)
            point = equations.at(point.prices, point)
            if point.error <= barrier <= options.epsilon:  # solved with no step
                yield equations, point

    def _solve(self, equations: Equations, point: Point) -> Iterator[tuple[Equations, Point]]:
        """Algorithm 1, begun again in fresh units and with a stricter search when it is slow."""
        segments, tolerance = self._segments, equations.barrier
        for _ in range(_MAX_RESTARTS):
            steps = self._semismooth_newton(equations, point, tolerance)
            for point in islice(steps, _PATIENCE if self._options.scaled else None):
                yield equations, point
            if point.error <= max(tolerance, 1e-13) or not self._options.scaled:
                return
            # A lenient line search lets steps jump to and fro across a steep response.
            self._sigma = max(self._sigma, _STRICT_SIGMA)
            fill = np.maximum(point.fill, 1e-3 * segments.fair_share())
            units = equations.units.refreshed(segments, fill)
            prices = np.maximum(point.prices, 0) * equations.units.price / units.price
            equations = Equations(segments, units, equations.barrier)
            point = equations.at(prices, point)

    def _start(self) -> tuple[Units, Floats]:
        segments, options = self._segments, self._options
        fill, prices = segments.fair_share(), np.ones(len(segments.room))
        units = Units.natural(segments, fill) if options.scaled else Units.plain(segments)
        if (known := self._run.start_prices()) is not None:
            prices = known[segments.rows] / units.price
        elif options.barrier and not options.scaled:
            prices = segments.absolute @ segments.by_column(segments.payments(fill))  # R w
        return units, prices

    def _semismooth_newton(
        self, equations: Equations, point: Point, tolerance: float
    ) -> Iterator[Point]:
        """Algorithm 1: a Newton step, failing that a gradient step, failing that a reset."""
        resets = 0
        while point.error > tolerance:
            jacobian = Jacobian(equations, point)
            gradient = jacobian.merit_gradient()
            try:
                moved = self._armijo(equations, point, jacobian.newton_step(self._solver), gradient)
            except SingularError:
                moved = None
            moved = moved or self._armijo(equations, point, -gradient, gradient)
            if moved is None:
                if resets == self._options.max_resets or point.error < self._options.epsilon:
                    return
                resets, moved = resets + 1, self._reset(equations, point)
            yield (point := moved)

    def _armijo(
        self, equations: Equations, point: Point, direction: Floats, gradient: Floats
    ) -> Point | None:
        """The step rho^r for the least r that meets condition (17), unless it is below tau.

        r is found by doubling and bisection, as trying each in turn takes up to 175 responses.
        """
        options, descent = self._options, dot(gradient, direction)

        def attempt(r: int) -> Point | None:
            trial = equations.at(point.prices + options.rho**r * direction, point)
            enough = trial.merit - point.merit <= self._sigma * options.rho**r * descent
            return trial if enough else None

        if not descent < 0:
            return None
        failed, r, last = -1, 0, int(math.log(options.tau, options.rho))
        while (found := attempt(r)) is None:
            if r == last or self._run.clock.is_up:
                return None
            failed, r = r, min(2 * r + 1, last)
        while r - failed > 1:
            if (longer := attempt(middle := (r + failed) // 2)) is None:
                failed = middle
            else:
                found, r = longer, middle
        return found

    def _reset(self, equations: Equations, point: Point) -> Point:
        norm = np.sqrt(dot(point.prices, point.prices))
        return equations.at(
            min(self._options.omega, norm ** (1 + self._options.eta)) * point.prices
        )


def _require_strictly_concave(segments: Segments) -> None:
    """Without a barrier, a stretch with no curvature makes the response jump."""
    program = segments.program
    if (flat := first(segments.linear)) is None:
        return
    column = int(segments.column[flat])
    reason = f"that of {program.column_name(column)} is linear over some of its rates"
    if len(program.network.split_flows):
        flow = int(program.network.split_flows[0])
        reason = f"{program.column_name(flow)} has several paths, and is linear in their shares"
    raise MethodError(
        f"method 'semismooth' needs strictly concave utilities, but {reason}; "
        "use method 'newton' or 'interior-point'"
    )
