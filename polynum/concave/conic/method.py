"""A concave model through cvxpy or picos. The solver proposes rates, and its duals prices."""

from dataclasses import dataclass
from functools import partial
from math import isfinite
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.options import require_choice
from polynum.concave.conic.isolation import call_in_time
from polynum.concave.conic.solvers import BACKENDS, backend_module
from polynum.concave.export.formulation import Focus, Formulation, backend_named, typical_point
from polynum.concave.finishing import Finish, offer_start
from polynum.errors import MethodError
from polynum.program.program import Program
from polynum.result import Stop
from polynum.run import Method, Run

_MAX_ROUNDS, _PATIENCE = 14, 3
_TANGENTS_EACH = 64
# From this many entries a solve gets a process of its own, which a deadline or Ctrl-C can end.
_LARGE, _LARGE_WITH_DEADLINE = {"cvxpy": 30_000, "picos": 5000}, {"cvxpy": 8000, "picos": 1000}


class _Answer(NamedTuple):
    point: Floats | None = None
    prices: Floats | None = None
    approximate: bool = False
    complaint: str | None = None
    refusal: str | None = None


@dataclass(frozen=True)
class Conic(Method):
    """A concave model handed to a conic solver, through cvxpy or picos.

    While the gap stays open, the model is scaled anew around the last answer and solved again.

    Args:
        backend: `"cvxpy"` or `"picos"`.
        solver: The name of a solver that the back end has installed. By default cvxpy uses
            Clarabel, and picos CVXOPT or QICS.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [3], pn.Log([1, 2]))
        >>> np.asarray(problem.solve(pn.Conic(solver="clarabel")).rates).round(3)
        array([1., 2.])
    """

    backend: str = "cvxpy"
    solver: str | None = None
    name = "conic"

    def __post_init__(self) -> None:
        require_choice("backend", self.backend, BACKENDS)
        if not isinstance(self.solver, str | None):
            raise MethodError(f"solver must be a solver's name, not {self.solver!r:.60}")

    def solve(self, run: Run) -> Stop:
        run.program.require_concave(f"method {self.name!r}")
        solver = self._installed_solver()
        offer_start(run)
        near, foci, finish = run.best, list[Focus](), Finish(run, 4)
        least, idle, answer = np.inf, 0, _Answer()
        while len(foci) < _MAX_ROUNDS and idle < _PATIENCE and not run.clock.is_up:
            answer, late = self._ask(run, solver, typical_point(run.program, near), foci)
            if answer.point is not None:
                run.offer_rates(answer.point, prefer=True)
            if answer.prices is not None:
                run.offer_prices(answer.prices, prefer=True)
            run.record()
            if late and answer.complaint:
                run.clock.expire()
            if stop := finish.halt_by_gap() if answer.approximate else run.halt():
                return stop
            if (near := run.best) is None:
                break
            idle, least = 0 if run.open_gap < 0.7 * least else idle + 1, min(least, run.open_gap)
            foci.append(Focus(near, 0.1 * 0.25 ** len(foci)))
        if answer.complaint and not run.closed:
            run.notes.append(f"The solver {answer.complaint}; try method 'newton'.")
        return run.halt() or Stop.SOLVER_FAILURE

    def _installed_solver(self) -> str | None:
        if self.solver is None:
            return None
        installed: list[str] = backend_module(self.backend).able_solvers(semidefinite=False)
        for name in installed:
            if name.lower() == self.solver.lower():
                return name
        raise MethodError(
            f"{self.backend} has no installed solver {self.solver!r}; it has {', '.join(installed)}"
        )

    def _ask(
        self, run: Run, solver: str | None, reference: Floats, foci: list[Focus]
    ) -> tuple[_Answer, bool]:
        # Every other round asks for less, in case the solver broke down on the way to more.
        accuracy = min(1e-2 * run.gap, 1e-8) if len(foci) % 2 else 1e-12
        call = partial(_solve, run.program, self.backend, solver, reference, foci, accuracy)
        large = (_LARGE_WITH_DEADLINE if isfinite(run.seconds_left) else _LARGE)[self.backend]
        try:
            answer, late = call_in_time(call, run.clock, isolated=run.program.matrix.nnz >= large)
        except OSError as error:
            return _Answer(complaint=f"did not finish ({error})"), False
        if answer.refusal:
            raise MethodError(answer.refusal)
        return answer, late


@np.errstate(all="ignore")
def _solve(
    program: Program,
    backend: str,
    solver: str | None,
    reference: Floats,
    foci: list[Focus],
    accuracy: float,
    seconds: float,
) -> _Answer:
    module = backend_named(backend)
    written = Formulation(
        program, module.Backend(), reference, scaled=True, tangents_each=_TANGENTS_EACH, foci=foci
    )
    try:
        complaint = module.solve(written.problem, solver, max(accuracy, 1e-12), seconds)
    except MethodError as error:
        return _Answer(refusal=str(error))
    approximate = bool(written.approximated)
    return _Answer(written.point(module), written.prices(module), approximate, complaint)
