"""Entries that no constraint bounds: solve within a trial box, and bound the objective outside.

Prices on the constraints bound the objective everywhere, by the sum of each entry's greatest net
gain. Outside the box some variable is past a trial end, and gains only what it can out there. The
box grows until that leaves the outside nothing better than the solution.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Bools, Floats, Sparse
from polynum.common.linear_programs import maximize
from polynum.cvxpy.placement import place
from polynum.cvxpy.reading.terms import formula
from polynum.cvxpy.reformulation.ranges import Ranges, feasible_point, propagated
from polynum.cvxpy.reformulation.separable import Separable
from polynum.cvxpy.translation import Translation, translate
from polynum.errors import ModelError
from polynum.problem import Problem
from polynum.result import Result, Status, Stop
from polynum.utilities.kinds import UndefinedError

_FIRST_RADIUS = 8.0  # times the size of a feasible point
_GROWTH = 16.0
_MAX_ROUNDS = 10
_IDLE_ROUNDS = 4  # with the solution well inside; one with no bound at all counts twice
_OUTWARD = np.array([[-1.0], [1.0]])
_LEVEL = 1e-13  # a net slope this small, against the slopes that it nets, is rounding

Solve = Callable[[Translation], tuple[Translation, Result]]


def solve_confining(
    separable: Separable, ranges: Ranges, solve: Solve, gap: float
) -> tuple[Translation, Result]:
    """`solve` should aim below the gap, as the bound outside is a little looser."""
    high, own = propagated(separable.system, ranges.lower, ranges.upper)[1], separable.own
    ends = np.array([ranges.lower, np.where(high >= ranges.lower, high, ranges.upper)])
    is_open, feasible = np.isinf(ends), feasible_point(separable.system)
    centre = np.clip(0.0 if feasible is None else feasible, *ends)[:own]
    radius = np.full(own, _FIRST_RADIUS * max(1.0, np.abs(centre).max()))
    best, bound, idle = None, np.inf, 0
    for _ in range(_MAX_ROUNDS):
        box = np.where(is_open[:, :own], np.round(centre + _OUTWARD * radius), ends[:, :own])
        lower, upper = np.where(is_open, separable.with_helper_ends(*box), ends)
        trial = translate(
            separable, place(ranges._replace(lower=lower, upper=np.maximum(lower, upper)))
        )
        translation, found = solve(trial)
        if found.rates is None:
            if found.status is Status.INFEASIBLE and feasible is not None:
                found = replace(found, status=Status.UNKNOWN, stop=Stop.SOLVER_FAILURE)
            return _open(best, bound, found.stop) if best else (translation, found)
        outside = _bound_outside(trial, np.asarray(found.prices), is_open, found.bound)
        solved = found.status is Status.OPTIMAL or found.gap <= gap
        allowed = max(gap * abs(found.value), found.bound - found.value) + trial.rounding()
        if solved and outside - found.value <= allowed:
            optima = found.optima or (found.rates,)
            found = with_bound(found, outside, trial.rounding() / (gap or 1.0))
            return translation, replace(
                found, status=Status.OPTIMAL, stop=Stop.CONVERGED, optima=optima
            )
        bound = min(bound, max(found.bound, outside))
        best = best if best and best[1].value > found.value else (translation, found)
        if not solved:
            return _open(best, bound, found.stop)
        point = translation.placement.entries(np.asarray(found.rates))[:own]
        reach = np.max(is_open[:, :own] * (point - centre) * _OUTWARD, axis=0) / radius
        pressed = reach > 0.5
        idle = 0 if pressed.any() else idle + 1 + (outside == np.inf)
        if idle >= _IDLE_ROUNDS:
            return _open(best, bound, Stop.SOLVER_FAILURE)
        radius[pressed | ~pressed.any()] *= _GROWTH
    column = int(reach.argmax())
    raise ModelError(
        f"the model may be unbounded: its objective is still no worse where "
        f"{separable.describe(column)} is {point[column]:.3g}; give it a bound"
    )


def _open(best: tuple[Translation, Result], bound: float, stop: Stop) -> tuple[Translation, Result]:
    """The best point of any round, with the best bound that holds everywhere."""
    translation, found = best
    note = "Some variables have no bounds, and a better point far away could not be ruled out."
    found = with_bound(replace(found, bound=found.value, gap=0.0), bound, translation.rounding())
    return translation, replace(unproved(found, note), stop=stop)


def with_bound(found: Result, bound: float, near_zero: float) -> Result:
    """The result with a bound that is no less than this one."""
    if bound <= found.bound:
        return found
    divisor = max(abs(found.value), near_zero, np.finfo(float).tiny)
    return replace(found, bound=bound, gap=float((bound - found.value) / divisor))


def unproved(found: Result, note: str) -> Result:
    return replace(found, status=Status.FEASIBLE, stop=Stop.SOLVER_FAILURE, message=note, optima=())


def _bound_outside(trial: Translation, prices: Floats, is_open: Bools, enough: float) -> float:
    """A bound on all feasible points past a trial end. `is_open` has the lower ends, the upper.

    The solution's prices suit a concave model. Where they let a curve rise for ever, none may do.
    """
    is_open = np.where(trial.placement.direction > 0, is_open, is_open[::-1])  # now by rate
    bound = _priced_bound(trial, prices, is_open)
    if bound <= enough or not prices.any() or trial.separable.concave.all():
        return bound
    return min(bound, _priced_bound(trial, 0 * prices, is_open))


def _priced_bound(trial: Translation, prices: Floats, is_open: Bools) -> float:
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
    bound = (
        deterring @ problem.capacity
        + anywhere.sum()
        - (anywhere - past)[: trial.separable.own].min()
    )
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
    placement, formulas = trial.placement, []
    ends = [placement.entries(rates).tolist() for rates in (placement.min_rate, placement.max_rate)]
    for side, column in np.argwhere(chosen).tolist():
        outward = 2.0 * side - 1
        direction = float(outward * placement.direction[column])
        text = formula(trial.separable.functions[column], ends[side][column], direction)
        formulas.append(f"{text} - {float(outward * charge[column])!r}*x")
    tails = Problem.from_matrix(sp.csr_array((0, len(formulas))), [], formulas).program
    return np.asarray(tails.curves.peak(np.zeros(len(formulas)))[1] + tails.forgone)
