"""The primal-dual interior-point method of Zymnis, Trichakis, Boyd and O'Neill."""

from dataclasses import dataclass

import numpy as np

from polynum.concave.central_path import Iterate
from polynum.concave.finishing import Finish, offer_start
from polynum.concave.linear_systems import Direct, LinearSolver, SingularError, choose_solver
from polynum.concave.requirements import require_choice, require_concave, require_count
from polynum.concave.segments import Segments
from polynum.result import Stop
from polynum.run import Method, Run

_EXTRA_STEPS = 80
_PROXIMAL = 1e-10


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
        require_concave(run, self.name)
        offer_start(run)
        segments = Segments(run.program)
        if not len(segments.width):
            run.offer_rates(run.program.lower)
            run.offer_prices(np.zeros(len(run.program.limit)))
            run.record()
            return Stop.CONVERGED
        solver = choose_solver(segments.matrix, self.linear_solver, lambda: not run.seconds_left)
        iterate, length, finish = Iterate.start(segments), 0.5, Finish(run, _EXTRA_STEPS)
        for _ in range(self.max_iterations):
            _offer(run, iterate)
            if stop := finish.halt(run.closed and iterate.local_error() <= max(run.gap**2, 1e-13)):
                return stop
            if (moved := _advance(iterate, length, solver)) is None:
                return Stop.SOLVER_FAILURE
            iterate, length = moved
        return Stop.ITERATION_LIMIT


def _offer(run: Run, iterate: Iterate) -> None:
    segments = iterate.segments
    run.offer_prices(segments.row_prices(iterate.prices), prefer=True)
    estimate = iterate.surrogate_gap + iterate.infeasibility
    # Repairing signed rows takes a linear program, so it waits until the point is worth it.
    cheap = not run.model.signed or (iterate.shortage <= iterate.spare).all()
    if cheap or run.incumbent is None or estimate <= 1e3 * run.tolerance:
        run.offer_rates(segments.point(iterate.fill), prefer=True)
    run.record(residual=estimate)


def _advance(
    iterate: Iterate, last_length: float, solver: LinearSolver
) -> tuple[Iterate, float] | None:
    """Update t from the estimate of the gap, find a direction, and search along it."""
    centring = float(
        np.clip((1 - last_length) ** 2, 0.01 if isinstance(solver, Direct) else 0.1, 0.5)
    )
    gap = iterate.surrogate_gap
    centring = min(centring * max(1.0, iterate.infeasibility / gap), 0.9)
    target = centring * gap / len(iterate.slacks)
    proximal = _PROXIMAL * iterate.price_size / (iterate.fill + 1e-3 * iterate.segments.width)
    for frozen in (False, True):
        bend = iterate.bend if frozen else iterate.secant_bend()
        try:
            step = iterate.direction(target, bend + proximal, solver, 1 - centring)
        except SingularError:
            continue
        if moved := iterate.search(step, target, 0.99, frozen=frozen):
            return moved
    return None
