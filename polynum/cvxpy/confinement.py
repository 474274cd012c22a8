"""Entries that no constraint bounds: solve within a trial box, and bound the objective outside.

Prices on the constraints bound the objective everywhere, by the sum of each entry's greatest net
gain. Outside the box some entry is past a trial end, and gains only what it can out there. The box
grows until that leaves the outside nothing better than the solution.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Sparse
from polynum.common.linear_programs import maximize
from polynum.cvxpy.placement import place
from polynum.cvxpy.reading.terms import formula
from polynum.cvxpy.reformulation.ranges import Ranges, least_point, propagated
from polynum.cvxpy.reformulation.separable import Separable
from polynum.cvxpy.translation import Translation, translate
from polynum.errors import ModelError
from polynum.problem import Problem
from polynum.result import Result, Status, Stop
from polynum.utilities.kinds import UndefinedError

_FIRST_RADIUS = 8.0  # times the size of a feasible point
_GROWTH = 16.0
_MAX_ROUNDS = 10
_IDLE_ROUNDS = 3  # in which the solution lay well inside, and only the proof was missing
_LEVEL = 1e-13  # a net slope this small, against the slopes that it nets, is rounding

Solve = Callable[[Translation], tuple[Translation, Result]]


def solve_confining(
    separable: Separable, ranges: Ranges, solve: Solve, gap: float
) -> tuple[Translation, Result]:
    """`solve` should aim below the gap, as the bound outside is a little looser."""
    high = propagated(separable.system, ranges.lower, ranges.upper)[1]
    ranges = ranges._replace(upper=np.where(high >= ranges.lower, high, ranges.upper))
    is_open = np.isinf([ranges.lower, ranges.upper])
    feasible = least_point(separable.system, np.zeros(len(high)))
    centre = np.clip(0.0 if feasible is None else feasible, ranges.lower, ranges.upper)
    radius, idle = np.full(len(centre), _FIRST_RADIUS * max(1.0, np.abs(centre).max())), 0
    for _ in range(_MAX_ROUNDS):
        lower = np.where(is_open[0], np.floor(centre - radius), ranges.lower)
        upper = np.where(is_open[1], np.ceil(centre + radius), ranges.upper)
        trial = translate(separable, place(ranges._replace(lower=lower, upper=upper)))
        translation, found = solve(trial)
        if found.rates is None:
            if found.status is Status.INFEASIBLE and feasible is not None:
                found = replace(found, status=Status.UNKNOWN, stop=Stop.SOLVER_FAILURE)
            return translation, found
        outside = _bound_outside(trial, np.asarray(found.prices), is_open)
        allowed = max(gap * abs(found.value), found.bound - found.value) + trial.rounding()
        found = with_bound(found, outside, trial.rounding() / (gap or 1.0))
        if found.status is not Status.OPTIMAL or outside - found.value <= allowed:
            return translation, found
        point = translation.placement.entries(np.asarray(found.rates))
        reach = np.max(is_open * (point - centre) * [[-1], [1]], axis=0) / radius
        pressed = reach > 0.5
        if (idle := 0 if pressed.any() else idle + 1) == _IDLE_ROUNDS:
            name = separable.describe(int(is_open.any(axis=0).argmax()))
            note = f"No bound far from the solution could be proved; give {name} bounds."
            return translation, unproved(found, note)
        radius[pressed | ~pressed.any()] *= _GROWTH
    column = int(reach.argmax())
    raise ModelError(
        f"the model may be unbounded: its objective is still no worse where "
        f"{separable.describe(column)} is {point[column]:.3g}; give it a bound"
    )


def with_bound(found: Result, bound: float, near_zero: float) -> Result:
    """The result with a bound that is no less than this one."""
    if bound <= found.bound:
        return found
    divisor = max(abs(found.value), near_zero, np.finfo(float).tiny)
    return replace(found, bound=bound, gap=float((bound - found.value) / divisor))


def unproved(found: Result, note: str) -> Result:
    return replace(found, status=Status.FEASIBLE, stop=Stop.SOLVER_FAILURE, message=note, optima=())


def _bound_outside(trial: Translation, prices: Floats, is_open: Bools) -> float:
    """A bound on all feasible points past a trial end. `is_open` has the lower ends, the upper."""
    problem, concave = trial.problem, trial.separable.concave
    objective, ends = problem.objective, np.array([problem.min_rate, problem.max_rate])
    slopes = np.array([objective.slope(end) for end in ends])
    deterring = _deterring_prices(problem.routing, prices, slopes, is_open & concave)
    if deterring is None:
        return np.inf
    charge = problem.routing.T @ deterring
    try:
        inside = objective.on(*ends).peak(charge)[1]
        # A concave function that falls outward at a trial end is greatest there.
        past = np.array([objective.value(end) for end in ends]) - charge * ends
        if (curved := is_open & ~concave).any():
            past[curved] = _tail_peaks(trial, charge, curved) - (charge * ends)[curved]
    except (ModelError, UndefinedError):
        return np.inf
    past = np.where(is_open, past, -np.inf).max(axis=0)
    anywhere = np.maximum(inside, past)
    bound = deterring @ problem.capacity + anywhere.sum() - (anywhere - past).min()
    return np.inf if np.isnan(bound) else float(bound)


def _deterring_prices(
    routing: Sparse, prices: Floats, slopes: Floats, chosen: Bools
) -> Floats | None:
    """The nearest prices at which no chosen end's slope, net of its charge, points outward."""
    sides, columns = np.nonzero(chosen)
    outward = 2.0 * sides - 1
    charges = sp.csr_array(sp.diags_array(outward) @ routing.T.tocsr()[columns])
    gains = outward * slopes[chosen]
    rounding = _LEVEL * (np.abs(np.nan_to_num(gains, neginf=0.0)) + abs(charges) @ prices)
    excess = gains - charges @ prices - rounding
    if (excess <= 0).all():
        return prices
    zoom = excess.max()
    if not len(prices) or not np.isfinite(zoom):
        return None
    found = maximize(
        -np.ones(2 * len(prices)),
        sp.hstack([-charges, charges], format="csr"),
        np.minimum(-excess / zoom, 1e12),
        np.zeros(2 * len(prices)),
        np.concatenate([np.full(len(prices), np.inf), np.minimum(prices / zoom, 1e12)]),
    )
    if found is None:
        return None
    up, down = np.split(found.point, 2)
    moved: Floats = np.maximum(prices + zoom * (up - down), 0.0)
    rounding = 10 * (rounding + _LEVEL * (abs(charges) @ moved))
    return moved if (gains - charges @ moved <= rounding).all() else None


def _tail_peaks(trial: Translation, charge: Floats, chosen: Bools) -> Floats:
    """The most that each function gains past a chosen end, less the charge for going there."""
    ends, formulas = (trial.placement.lower, trial.placement.upper), []
    for side, column in np.argwhere(chosen).tolist():
        outward = 2.0 * side - 1
        text = formula(trial.separable.functions[column], float(ends[side][column]), outward)
        formulas.append(f"{text} - {float(outward * charge[column])!r}*x")
    tails = Problem.from_matrix(sp.csr_array((0, len(formulas))), [], formulas).program
    return np.asarray(tails.curves.peak(np.zeros(len(formulas)))[1] + tails.forgone)
