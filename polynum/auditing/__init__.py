"""Judging an allocation from anywhere: is it feasible, and how far from the best can it be?"""

import math
from typing import Any

import numpy as np

from polynum.auditing.findings import Audit
from polynum.auditing.given import given_rates
from polynum.auditing.splitting import completed
from polynum.common.arrays import EPS, Floats
from polynum.common.names import Name
from polynum.errors import ModelError
from polynum.program.presolve import PresolvedModel
from polynum.result import Named, PathRates, Result
from polynum.solve import solve

__all__ = ["Audit", "audit"]

_TOLERANCE = 1e-9  # of a capacity or a rate limit, as for the rates of a solve


def audit(
    problem: PresolvedModel, rates: Any, *, gap: float = 1e-6, time_limit: float | None = None
) -> Audit:
    """Check rates against the problem, and compare them with the best that a solve finds.

    `rates` maps each flow's name to its rate, or to a list of its paths' rates. It may also be an
    array in model order, a result, or the path of a table. `gap` and `time_limit` are the solve's.
    """
    if not isinstance(problem, PresolvedModel):
        raise ModelError(f"audit takes a Problem first, not {problem!r:.60}")
    totals, path_rates = given_rates(problem, rates)
    result = solve(problem, gap=gap, time_limit=time_limit)
    totals, path_rates = (_without_noise(rates) for rates in (totals, path_rates))
    with np.errstate(all="ignore"):
        path_rates = completed(problem, totals, path_rates)
        overloads, breaches = (
            _overloads(problem, path_rates),
            _breaches(problem, totals, path_rates),
        )
        utilities = problem.objective.value(totals)
        value = problem.value(path_rates)
    feasible, given = not overloads and not breaches, Named(problem.flow_names, totals)
    beats_solve = feasible and value > result.value
    # Rates within the tolerance may pass the true optimum by a hair.
    bound = max(result.bound, value) if beats_solve else result.bound
    best = given if beats_solve else result.rates
    return Audit(
        rates=given,
        path_rates=PathRates(problem, path_rates),
        overloads=overloads,
        breaches=breaches,
        value=value,
        bound=bound,
        gap=_gap(result, value, bound, path_rates),
        best=best,
        best_value=value if beats_solve else result.value,
        changes=None if best is None else _changes(problem, utilities, np.asarray(best)),
        result=result,
    )


def _without_noise(rates: Floats) -> Floats:
    """Other solvers leave rates a hair below zero, where a utility may be undefined."""
    noise = _TOLERANCE * np.fmax.reduce(rates, initial=0.0)
    return np.where((-noise <= rates) & (rates < 0), 0.0, rates)


def _overloads(model: PresolvedModel, path_rates: Floats) -> dict[Name, float]:
    """By how much each overloaded link is, the worst share of a capacity first."""
    excess, size = model.loads(path_rates) - model.capacity, np.abs(model.capacity)
    allowed = _TOLERANCE * size
    if model.signed:  # where uses cancel, the load carries the rounding of its terms
        allowed += 64 * EPS * (abs(model.routing) @ (np.abs(path_rates) + _floor(path_rates)))
    links = np.flatnonzero(excess > allowed)
    links = links[np.argsort(-excess[links] / size[links], kind="stable")]
    return {model.link_names[link]: float(excess[link]) for link in links}


def _floor(path_rates: Floats) -> float:
    return 1e-3 * float(np.abs(path_rates).max())


def _breaches(model: PresolvedModel, totals: Floats, path_rates: Floats) -> dict[Name, float]:
    """How far each flow lies outside its rate limits: positive above, negative below."""
    above = totals - model.max_rate
    below = totals - model.min_rate
    backward = model.rates_of(np.minimum(path_rates, 0.0))
    breach = np.select(
        [above > _TOLERANCE * model.max_rate, below < -_TOLERANCE * model.min_rate, backward < 0],
        [above, below, backward],
    )
    return {model.flow_names[flow]: float(breach[flow]) for flow in np.flatnonzero(breach)}


def _gap(result: Result, value: float, bound: float, path_rates: Floats) -> float:
    if result.model.obstacle is not None or not math.isfinite(value):
        return math.inf
    return (bound - value) / result.model.program.divisor(value, path_rates, bound)


@np.errstate(all="ignore")
def _changes(model: PresolvedModel, utilities: Floats, best: Floats) -> Named:
    return Named(model.flow_names, model.objective.value(best) - utilities)
