"""The solve method that cvxpy calls, and the way back from a result to cvxpy's model."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import settings
from cvxpy.reductions.solution import Solution

from polynum.cvxpy.duals import dual_values
from polynum.cvxpy.narrowing import solve_narrowing
from polynum.cvxpy.translation import Translation, translate
from polynum.errors import MethodError, ModelError
from polynum.problem import Problem
from polynum.result import Result, Status, Stop
from polynum.run import Method
from polynum.solve import Progress

_USER_STOPS = (Stop.TIME_LIMIT, Stop.ITERATION_LIMIT, Stop.INTERRUPTED)


def solve(
    model: Any,
    solver: str | Method | None = None,
    *,
    gap: float = 1e-6,
    time_limit: float | None = None,
    certify: bool = False,
    progress: Progress = None,
    verbose: bool = False,
    warm_start: bool = False,
) -> Any:
    """Solve with polynum's method `solver`, and return the objective's value as cvxpy does."""
    solve_network = partial(
        Problem.solve,
        method=solver or "auto",
        gap=gap,
        certify=certify,
        progress=True if verbose and progress is None else progress,
    )
    translation, found = solve_narrowing(translate(model), solve_network, gap, time_limit)
    if verbose:
        print(found)
    if found.status is Status.UNBOUNDED:
        reason = found.message.partition(";")[0].replace("flow ", "the variable ")
        raise ModelError(f"the model is unbounded: {reason}; give that variable a bound")
    if found.status is Status.UNKNOWN:
        raise cp.SolverError(f"polynum found no feasible point ({found.stop}). {found.message}")
    with np.errstate(all="ignore"):
        model.unpack_results(_solution(model, translation, found), _NoReductions(), [])
    return model.value


def result(model: Any) -> Result:
    """polynum's full result for the last solve of this cvxpy model."""
    found = getattr(model.solver_stats, "extra_stats", None)
    if not isinstance(found, Result):
        raise MethodError('this model was not last solved with method="polynum"')
    return found


def _solution(model: Any, translation: Translation, found: Result) -> Any:
    sense = 1 if isinstance(model.objective, cp.Maximize) else -1
    statistics = {
        settings.SOLVE_TIME: found.seconds,
        settings.NUM_ITERS: found.iterations,
        settings.EXTRA_STATS: found,
    }
    if found.rates is None:
        return Solution(cp.INFEASIBLE, -sense * np.inf, {}, {}, statistics)
    entries, spans = translation.placement.entries(np.asarray(found.rates)), translation.basis.spans
    values = {own.id: entries[spans[own.id]].reshape(own.shape) for own in model.variables()}
    status = cp.OPTIMAL
    if found.status is not Status.OPTIMAL:
        status = cp.USER_LIMIT if found.stop in _USER_STOPS else cp.OPTIMAL_INACCURATE
    duals = dual_values(translation, found)
    return Solution(status, sense * found.value, values, duals, statistics)


class _NoReductions:
    """What `unpack_results` needs of a solving chain, for a solution in the model's own terms."""

    @property
    def solver(self) -> "_NoReductions":
        return self

    def name(self) -> str:
        return "POLYNUM"

    def invert(self, solution: Any, _: Any) -> Any:
        return solution
