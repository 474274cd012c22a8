"""Solve again from nearer bounds, where far ones have cost the answer its precision.

Measured from a bound of -1e6, an entry near 1 keeps six digits fewer, and so do the tolerances.
A first solve shows which parts of the ranges hold no optimum, and those are cut off.
"""

from collections.abc import Callable

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.clock import Clock
from polynum.cvxpy.translation import Translation, translate
from polynum.cvxpy.trial_ranges import unproved
from polynum.problem import Problem
from polynum.result import Result, Status

_MAX_ROUNDS = 5
_CUTS = 0.1 ** np.arange(1, 5)  # the shares of the distance to a bound that may remain
_FAR = 10  # times the greatest entry of the solution
_ROUNDING = 1e-11  # of the terms of a row, which the rates may pass by


def solve_tightening(
    translation: Translation, solve: Callable[[Problem], Result], gap: float, clock: Clock
) -> tuple[Translation, Result]:
    found = solve(translation.problem)
    for _ in range(_MAX_ROUNDS):
        if found.status is not Status.OPTIMAL or _is_precise(translation, found, gap, floor=0):
            break
        if clock.is_up or (nearer := _tightened(translation, found)) is None:
            break
        if (again := solve(nearer.problem)).status is not Status.OPTIMAL:
            break
        translation, found = nearer, again
    if found.status is Status.OPTIMAL and not _is_precise(translation, found, gap, floor=1):
        note = "Bounds far from the solution limit its precision; give the variables nearer ones."
        found = unproved(found, note)
    return translation, found


def _far(translation: Translation, rates: Floats) -> Floats:
    """The rates of the entries that are measured from far away, and zero for the others."""
    substitution = translation.substitution
    far = np.abs(substitution.origin) > _FAR * np.abs(substitution.entries(rates)).max()
    return np.where(far, rates, 0.0)


def _is_precise(translation: Translation, found: Result, gap: float, floor: float) -> bool:
    """Whether the tolerances hold in the model's own terms, with sizes of at least `floor`."""
    rates, system = np.asarray(found.rates), translation.separable.system
    if not _far(translation, rates).any():
        return True
    entries = translation.substitution.entries(rates)
    size = np.maximum(abs(system.matrix) @ np.abs(entries) + np.abs(system.limit), floor)
    holds = (system.matrix @ entries - system.limit <= (1e-7 if floor else 1e-9) * size).all()
    return bool(holds) and found.bound - found.value <= 2 * gap * max(abs(found.value), floor)


@np.errstate(all="ignore")
def _tightened(translation: Translation, found: Result) -> Translation | None:
    """Move each far origin past rates that, at the result's prices, lose more than the gap."""
    problem, substitution = translation.problem, translation.substitution
    program, rates, prices = problem.program, np.asarray(found.rates), np.asarray(found.prices)
    charge, far = problem.routing.T @ prices, _far(translation, rates)
    error = _ROUNDING * prices @ (abs(problem.routing) @ rates + np.abs(problem.capacity))
    error += _ROUNDING / 100 * problem.objective.magnitude(rates).sum()
    needed = program.curves.peak(charge)[1] - 2 * (program.bound(prices) - found.value + error)
    flows, step = np.flatnonzero(far), np.zeros(len(rates))
    for share in _CUTS:
        cut = far[flows] * (1 - share)
        tops = problem.objective.take(flows).on(0 * cut, cut).peak(charge[flows])[1]
        dominated = tops < needed[flows]
        step[flows[dominated]], flows = cut[dominated], flows[dominated]
    if not step.any():
        return None
    origin = substitution.origin + substitution.direction * step
    far_end = np.where(
        substitution.direction > 0, substitution.ranges.upper, substitution.ranges.lower
    )
    width = np.where(step > 0, np.abs(far_end - origin), substitution.max_rate)
    nearer = substitution._replace(origin=origin, max_rate=width)
    return translate(translation.separable, nearer)
