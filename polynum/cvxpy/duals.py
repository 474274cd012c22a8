"""Multipliers of the constraints at a solution, with cvxpy's signs."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from polynum.cvxpy.translation import Translation
from polynum.model import Model
from polynum.model.arrays import Floats
from polynum.model.linear import maximize
from polynum.result import Result

_BINDS = 1e-6  # a slack below this share of its terms is none
_STEP = 1e-9  # of a rate's range: far enough to be past a kink, near enough to keep the slope


@np.errstate(all="ignore")
def dual_values(translation: Translation, result: Result) -> dict[int, Any]:
    """By constraint id. A concave model's prices are its multipliers.

    The prices of any other model prove a bound on all of it, and say little about its optimum.
    """
    problem, system = translation.problem, translation.system
    rates = np.asarray(result.rates)
    prices = np.asarray(result.prices) if problem.program.concave else _local_prices(problem, rates)
    multipliers = _of_bounds(translation, rates, problem.routing.T @ prices)
    multipliers[translation.link_rows] = prices
    duals: dict[int, Any] = {}
    for source, span in system.spans():
        if (constraint := source.constraint) is not None:
            own = multipliers[span].reshape(constraint.shape)
            duals[constraint.id] = duals[constraint.id] - own if constraint.id in duals else own
    return {key: value if np.ndim(value) else float(value) for key, value in duals.items()}


def _slopes(model: Model, rates: Floats) -> tuple[Floats, Floats]:
    """From the right and from the left, where the rate has room on that side."""
    low, high = model.program.lower, model.program.upper
    step = _STEP * np.minimum(high - low, np.where(rates > 0, rates, 1e-6 * high))
    right, left = np.minimum(rates + step, high), np.maximum(rates - step, low)
    return model.objective.slope(right), model.objective.slope(left)


def _marginal_utilities(model: Model, rates: Floats) -> tuple[Floats, Floats]:
    """What each flow's charge must lie between for it to keep its rate."""
    right, left = _slopes(model, rates)
    near = _BINDS * (model.program.upper - model.program.lower)
    floor = np.where(rates >= model.max_rate - near, -np.inf, right)
    return floor, np.where(rates <= model.min_rate + near, np.inf, left)


def _local_prices(model: Model, rates: Floats) -> Floats:
    """The least prices on the binding links whose charges come nearest to those intervals."""
    floor, ceiling = _marginal_utilities(model, rates)
    size = abs(model.routing) @ model.program.upper
    links = np.flatnonzero(model.capacity - model.loads(rates) <= _BINDS * size)
    prices, limit = np.zeros(len(model.capacity)), np.concatenate([-floor, ceiling])
    # In utility per whole range of a rate, all numbers are of one size.
    span = np.tile(model.program.upper, 2) / model.program.scale
    finite = np.flatnonzero(np.isfinite(limit) & (span > 0))
    links = links[size[links] > 0]
    if not len(links) or not len(finite):
        return prices
    unit = model.program.scale / size[links]
    charges = model.routing[links].T * unit
    matrix = sp.csr_array(sp.vstack([-charges, charges]) * span[:, None])[finite]
    cost = np.concatenate([np.full(len(links), 1e-5), np.ones(len(finite))])
    found = maximize(
        -cost,
        sp.hstack([matrix, -sp.eye_array(len(finite))], format="csr"),
        limit[finite] * span[finite],
        np.zeros(len(cost)),
        np.full(len(cost), np.inf),
    )
    prices[links] = np.nan if found is None else found.point[: len(links)] * unit
    return prices


def _of_bounds(translation: Translation, rates: Floats, charge: Floats) -> Floats:
    """What the links leave of each marginal utility goes to the first bound that binds."""
    problem, system, placement = translation.problem, translation.system, translation.placement
    right, left = _slopes(problem, rates)
    surplus = np.maximum(right - charge, 0) + np.minimum(left - charge, 0)
    rows = np.flatnonzero(placement.bounds)
    starts = system.matrix.indptr[rows]
    entries, uses = system.matrix.indices[starts], system.matrix.data[starts]
    needed = (surplus * placement.direction)[entries] / uses
    ends, width = system.limit[rows] / uses, problem.program.upper - problem.program.lower
    near = _BINDS * width[entries] + 1e-12 * np.abs(ends)
    binds = np.flatnonzero((needed > 0) & (abs(ends - placement.entries(rates)[entries]) <= near))
    chosen = binds[np.unique(entries[binds], return_index=True)[1]]
    multipliers = np.zeros(len(system.limit))
    multipliers[rows[chosen]] = needed[chosen]
    return multipliers
