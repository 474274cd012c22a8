"""Judging an allocation from anywhere: is it feasible, and how far from the best can it be?"""

import math
from typing import Any

import numpy as np

from polynum.bench.auditing.feasibility import Checked, check_rates
from polynum.bench.auditing.findings import Audit
from polynum.common.options import require_limits
from polynum.errors import ModelError
from polynum.program.presolve import PresolvedModel
from polynum.result import Named, PathRates, Result
from polynum.solve import solve

__all__ = ["Audit", "audit"]


def audit(
    problem: PresolvedModel, rates: Any, *, gap: float = 1e-6, time_limit: float | None = None
) -> Audit:
    """Check rates against the problem, and compare them with the best that a solve finds.

    Args:
        problem: The model.
        rates: A dict from each flow's name to its rate, or to a list of its paths' rates. It may
            also be an array in model order, a pandas Series, a result, or the path of a table.
        gap: The gap at which the solve stops.
        time_limit: The solve's limit, in seconds.

    Returns:
        What is overloaded, if anything, and how far the rates' value is from a true bound.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [4], "x^2")
        >>> found = pn.audit(problem, [2, 2])
        >>> found.feasible, found.value, round(found.gap, 3)
        (True, 8.0, 1.0)
    """
    if not isinstance(problem, PresolvedModel):
        raise ModelError(f"audit takes a Problem first, not {problem!r:.60}")
    require_limits(gap, time_limit)
    given = check_rates(problem, rates, time_limit)
    result = solve(problem, gap=gap, time_limit=time_limit)
    named = Named(problem.flow_names, given.rates)
    beats_solve = given.feasible and given.value > result.value
    # Rates within the tolerance may pass the true optimum by a hair.
    bound = max(result.bound, given.value) if beats_solve else result.bound
    best = named if beats_solve and not problem.max_min else result.rates
    return Audit(
        rates=named,
        path_rates=PathRates(given.model, given.path_rates),
        overloads=given.overloads,
        breaches=given.breaches,
        splits=given.splits,
        value=given.value,
        bound=bound,
        gap=_gap(given, result, bound),
        best=best,
        best_value=given.value if beats_solve else result.value,
        changes=None if best is None else _changes(given, best),
        shortfall=_shortfall(given, result),
        result=result,
    )


def _gap(given: Checked, result: Result, bound: float) -> float:
    if not math.isfinite(given.value) or not math.isfinite(bound) or result.model.obstacle:
        return math.inf
    return (bound - given.value) / given.divisor(bound)


def _shortfall(given: Checked, result: Result) -> Any:
    if not result.levels:
        return None
    from polynum import traffic

    with np.errstate(all="ignore"):
        return traffic.compare_levels(result, given.rates)


@np.errstate(all="ignore")
def _changes(given: Checked, best: Named) -> Named:
    value = given.model.objective.value
    return Named(given.model.flow_names, value(np.asarray(best)) - value(given.rates))
