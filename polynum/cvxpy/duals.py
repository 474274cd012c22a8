"""Multipliers of the constraints at a solution, with cvxpy's signs."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, Ints
from polynum.common.linear_programs import maximize
from polynum.cvxpy.translation import Translation
from polynum.program.presolve import PresolvedModel
from polynum.result import Result

_BINDS = 1e-6  # a slack below this share of its terms is none
_STEP = 1e-9  # of a rate: far enough to be past a kink, near enough to keep the slope


class _Bounds(NamedTuple):
    """The rows of one entry that bind, and each one's use per unit of its flow's rate."""

    rows: Ints
    flows: Ints
    uses: Floats


@np.errstate(all="ignore")
def dual_values(translation: Translation, result: Result) -> dict[int, Any]:
    """By constraint id. A concave model's prices are its multipliers.

    The prices of any other model prove a bound on all of it, and say little about its optimum.
    """
    problem, rates, prices = (
        translation.problem,
        np.asarray(result.rates),
        np.asarray(result.prices),
    )
    bounds, (right, left) = _binding_bounds(translation, rates), _slopes(problem, rates)
    if not problem.program.concave:
        floor, ceiling = right.copy(), left.copy()
        floor[bounds.flows[bounds.uses > 0]] = -np.inf
        ceiling[bounds.flows[bounds.uses < 0]] = np.inf
        prices = _local_prices(problem, rates, floor, ceiling)
    multipliers = np.zeros(len(translation.separable.system.limit))
    multipliers[translation.link_rows] = prices
    # What the links leave of each marginal utility goes to the first bound that can take it.
    charge = problem.routing.T @ prices
    surplus = np.maximum(right - charge, 0) + np.minimum(left - charge, 0)
    needed = surplus[bounds.flows] / bounds.uses
    able = np.flatnonzero(needed > 0)
    chosen = able[np.unique(bounds.flows[able], return_index=True)[1]]
    multipliers[bounds.rows[chosen]] = needed[chosen]
    return _by_constraint(translation, multipliers)


def _by_constraint(translation: Translation, multipliers: Floats) -> dict[int, Any]:
    duals: dict[int, Any] = {}
    for source, span in translation.separable.system.spans():
        if (constraint := source.constraint) is not None:
            own = multipliers[span].reshape(constraint.shape)
            # An equality comes twice, the second time reversed.
            duals[constraint.id] = duals[constraint.id] - own if constraint.id in duals else own
    return {key: value if np.ndim(value) else float(value) for key, value in duals.items()}


def _binding_bounds(translation: Translation, rates: Floats) -> _Bounds:
    program, system, substitution = (
        translation.problem.program,
        translation.separable.system,
        translation.substitution,
    )
    rows = np.flatnonzero(substitution.bounds)
    starts = system.matrix.indptr[rows]
    flows, uses = system.matrix.indices[starts], system.matrix.data[starts]
    ends, entries = system.limit[rows] / uses, substitution.entries(rates)
    size = np.minimum(program.upper - program.lower, np.abs(entries).max())
    binds = np.abs(ends - entries[flows]) <= _BINDS * size[flows] + 1e-12 * np.abs(ends)
    return _Bounds(rows[binds], flows[binds], (uses * substitution.direction[flows])[binds])


def _slopes(model: PresolvedModel, rates: Floats) -> tuple[Floats, Floats]:
    """From the right and from the left, where the rate has room on that side."""
    low, high = model.program.lower, model.program.upper
    step = _STEP * np.minimum(high - low, np.where(rates > 0, rates, 1e-6 * high))
    right, left = np.minimum(rates + step, high), np.maximum(rates - step, low)
    return model.objective.slope(right), model.objective.slope(left)


def _local_prices(model: PresolvedModel, rates: Floats, floor: Floats, ceiling: Floats) -> Floats:
    """The least prices on the binding links that charge each flow, as nearly as may be, between
    its floor and its ceiling."""
    size = abs(model.routing) @ rates + np.abs(model.capacity)
    links = np.flatnonzero(model.capacity - model.loads(rates) <= _BINDS * size)
    prices, limit = np.zeros(len(model.capacity)), np.concatenate([-floor, ceiling])
    finite = np.flatnonzero(np.isfinite(limit))
    if not len(links) or not limit[finite].any():
        return prices
    # Slopes count in units of a typical one, and each link's uses in units of its greatest.
    typical = np.median(np.abs(limit[finite][limit[finite] != 0]))
    unit = 1 / np.maximum(abs(model.routing[links]).max(axis=1).toarray().ravel(), 1e-300)
    charges = model.routing[links].T * unit
    matrix = sp.csr_array(sp.vstack([-charges, charges]))[finite]
    cost = np.concatenate([np.full(len(links), 1e-5), np.ones(len(finite))])
    found = maximize(
        -cost,
        sp.hstack([matrix, -sp.eye_array(len(finite))], format="csr"),
        np.clip(limit[finite] / typical, -1e9, 1e9),
        np.zeros(len(cost)),
        np.full(len(cost), np.inf),
    )
    prices[links] = np.nan if found is None else found.point[: len(links)] * unit * typical
    return prices
