"""The primal-dual interior-point method of Zymnis, Trichakis, Boyd and O'Neill."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.options import require_choice, require_count
from polynum.concave.central_path import Iterate
from polynum.concave.equalities import Equalities
from polynum.concave.finishing import is_settled, is_small, offer_start, rate_accuracy
from polynum.concave.linear_systems import Direct, LinearSolver, SingularError, choose_solver
from polynum.program.segments import Segments
from polynum.result import Stop
from polynum.run import Method, Run
from polynum.utilities.kinds import Linear

_PATIENCE = 4  # slow steps, for digits that are a bonus
_LONG_PATIENCE = 25  # and for rates that are still wrong
_COARSEST = 1e-9  # the share of a price that may come to count as noise
_SATED = (
    10  # times the stakes at fair shares; less costs linear programs, and more lets steps creep
)
_ATTEMPTS = 4  # a secant step, then Newton steps with ever more damping
_LEAST_DAMPING, _CG_DAMPING = 1e-12, 3e-3


@dataclass(frozen=True)
class InteriorPoint(Method):
    """The primal-dual interior-point method of Zymnis, Trichakis, Boyd and O'Neill.

    It takes Newton steps on rates and prices together, and needs a few tens of them on any concave
    model. Two opposite links, which state an equality, count as one row.

    Args:
        linear_solver: `"direct"` factors each step's matrix, `"pcg"` uses conjugate gradients,
            and `"auto"` factors wherever that is cheap. A factor that would outlast the time
            limit gives way to conjugate gradients.
        max_iterations: The most steps to take.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [3], pn.Log([1, 2]))
        >>> np.asarray(problem.solve(pn.InteriorPoint("pcg")).rates).round(3)
        array([1., 2.])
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
        equalities = Equalities(run.program)
        segments = Segments(run.program, equalities.rows)
        if not len(segments.width):
            run.offer_rates(run.program.lower)
            run.offer_prices(np.zeros(len(run.program.limit)))
            run.record()
            return Stop.CONVERGED
        solver = choose_solver(segments.matrix, self.linear_solver, lambda: run.seconds_left)
        if self.linear_solver == "direct" and not isinstance(solver, Direct):
            run.notes.append("A factor would outlast the time limit, so these are CG steps.")
        follower = _Follower(_start(run, segments, equalities), solver)
        proposals = _Proposals(run, follower, equalities)
        try:
            for _ in range(self.max_iterations):
                if proposals.finished():
                    return Stop.CONVERGED
                if not run.seconds_left:
                    return Stop.TIME_LIMIT
                stuck = follower.slow_steps > _LONG_PATIENCE and proposals.near
                if stuck or proposals.rejected > _LONG_PATIENCE:
                    return Stop.SOLVER_FAILURE
                lopsided = run.closed and proposals.near and proposals.rough
                if lopsided and follower.slow:
                    follower.coarsen()
                if not (follower.advance() or (lopsided and follower.coarsen())):
                    return Stop.SOLVER_FAILURE
            return Stop.ITERATION_LIMIT
        finally:
            proposals.offer()


def _start(run: Run, segments: Segments, equalities: Equalities) -> Iterate:
    """Fair shares, or a feasible point if far more is at stake there.

    Fair shares ignore equalities, and so may leave every utility sated. Steps from there creep.
    """
    start = partial(Iterate.start, segments, int(np.isin(segments.rows, equalities.kept).sum()))
    fair, middle = start(segments.fair_share()), 0.5 * segments.width
    linear = all(isinstance(block.utility, Linear) for block in segments.objective.blocks)
    if not run.model.signed or linear:
        return fair
    if start(middle).surrogate_gap < _SATED * fair.surrogate_gap:
        return fair
    for fill in (middle, fair.fill):
        run.offer_rates(segments.point(fill))
    if run.best is None:
        return fair
    fill = np.clip(segments.by_segment(run.best) - segments.left, 0.0, segments.width)
    feasible = start(0.99 * fill + 0.01 * middle)
    return feasible if feasible.surrogate_gap > _SATED * fair.surrogate_gap else fair


class _Proposals:
    """Hands iterates to the ledger, and says when the gap is closed and each rate is right."""

    def __init__(self, run: Run, follower: "_Follower", equalities: Equalities) -> None:
        self._run, self._follower, self._equalities = run, follower, equalities
        self._needed, self._small = rate_accuracy(run) ** 2, is_small(run)
        # The error is a product of two shares, of which either may be the one that is off.
        # Steps on a small model cost next to nothing, so it goes on to about machine precision.
        self._wanted = min(max(run.gap**2, 1e-13), self._needed) if self._small else self._needed
        self._offered: Iterate | None = None
        self._first_estimate = follower.iterate.gap_estimate
        self.rejected = 0  # iterates that seemed exact, and that the ledger found wanting
        self.rough = True  # whether some rate is still wrong
        self.near = False  # whether the iterate's own estimate says that the gap is closed

    def finished(self) -> bool:
        run, follower = self._run, self._follower
        iterate = follower.iterate
        worth = np.abs(iterate.slope) @ iterate.fill + iterate.weights @ iterate.gross_load
        worth += run.gap * self._first_estimate  # for an optimum at which nothing is sent
        self.near = bool(iterate.gap_estimate <= run.gap * worth)
        error = iterate.local_error() if self.near or run.closed else np.inf
        ready = error <= (self._needed if follower.slow else self._wanted)
        # With signed rows an offer may take a linear program, so it waits until it is worth one.
        if ready or not run.model.signed or (self.near and follower.slow_steps % 10 == 9):
            self.offer()
        elif not self._small and len(run.history) % 5 == 0:  # a bound may cost several steps
            run.offer_prices(self._prices(), prefer=True)
        run.record(residual=iterate.gap_estimate)
        self.rough = error > self._needed
        self.rejected += error <= self._wanted
        # Where steps are dear, the ledger's word on the rates is enough.
        enough = ready or (not self._small and error <= 100 * self._needed)
        return enough and run.closed and is_settled(run)

    def offer(self) -> None:
        run, iterate = self._run, self._follower.iterate
        if self._offered is not iterate:
            self._offered = iterate
            fill = iterate.balanced(self._follower.solver) if run.model.signed else iterate.fill
            run.adopt(iterate.segments.point(fill), self._prices())

    def _prices(self) -> Floats:
        iterate = self._follower.iterate
        program = self._run.program
        prices = self._equalities.split(iterate.segments.rows, iterate.prices)
        # A flow may pay less than it should, by noise. The ledger would make that up on one link,
        # where it can be far more than a cheap flow is able to pay.
        noise = 4 * iterate.noise
        if len(program.network.split_flows):
            exact = program.row_prices(program.link_prices(prices))
            prices = np.where(np.abs(prices - exact) <= 10 * noise * exact, exact, prices)
        return prices if program.network.signed else prices * (1 + noise)


class _Follower:
    """The iterate, and what the last step says about how bold the next may be."""

    def __init__(self, iterate: Iterate, solver: LinearSolver) -> None:
        self.iterate, self.solver, self._length = iterate, solver, 0.5
        self._exact, self.slow_steps = isinstance(solver, Direct), 0
        self._damping = _LEAST_DAMPING if self._exact else _CG_DAMPING
        self._mark = iterate.gap_estimate  # at the last time that it halved

    @property
    def slow(self) -> bool:
        """Whether the linear solves no longer allow quick progress."""
        return self.slow_steps >= _PATIENCE or not self.solver.converged

    def coarsen(self) -> bool:
        """Give up two digits of dear flows, which may be holding up the first of cheap ones."""
        if self.iterate.noise >= _COARSEST:
            return False
        self.iterate = self.iterate.coarser(100 * self.iterate.noise)
        self._mark, self.slow_steps = self.iterate.gap_estimate, 0
        return True

    def advance(self) -> bool:
        """Update t, find a direction and search along it. False if no step helps."""
        iterate, target = self.iterate, self._target()
        for attempt in range(_ATTEMPTS):
            bend = iterate.bend if attempt else iterate.secant_bend()
            damping = self._damping * 1e3 ** max(attempt - 1, 0)
            try:
                step = iterate.direction(target, bend, self.solver, damping)
            except SingularError:
                continue
            if moved := iterate.search(step, target, frozen=attempt > 0):
                self.iterate, self._length = moved
                self.slow_steps += 1
                if self.iterate.gap_estimate < 0.5 * self._mark:
                    self._mark, self.slow_steps = self.iterate.gap_estimate, 0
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
        if not self.solver.converged:
            self._damping = min(4 * self._damping, 0.1)
        elif self.iterate.infeasibility > 0.5 * self.iterate.surrogate_gap and self._length > 0.5:
            self._damping = max(self._damping / 3, _LEAST_DAMPING)
