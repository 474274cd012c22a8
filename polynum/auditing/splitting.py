"""The kindest split over its paths for a multipath flow of which only the total is known."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import Floats, Ints
from polynum.common.linear_programs import maximize
from polynum.errors import PolynumError
from polynum.program.presolve import PresolvedModel
from polynum.solve import solve
from polynum.utilities.kinds import Linear
from polynum.utilities.objective import Objective


def completed(model: PresolvedModel, totals: Floats, path_rates: Floats) -> Floats:
    """The path rates with each NaN filled in: for the least overload, and then the least cost."""
    free = np.flatnonzero(np.isnan(path_rates))
    if not len(free):
        return path_rates
    split = np.nan_to_num(path_rates)
    split[free] = totals[model.flow_of[free]] * _least_overload(model, totals, split, free)
    if model.costs:
        with suppress(PolynumError):  # a cost may be undefined on these loads
            cheaper = _least_cost(model, totals, split, free)
            if cheaper is not None and not model.value(cheaper) < model.value(split):
                return cheaper
    return split


def _least_overload(model: PresolvedModel, totals: Floats, known: Floats, free: Ints) -> Floats:
    """Each free path's share of its flow, for the least total of relative overloads."""
    flow = np.unique(model.flow_of[free], return_inverse=True)[1]
    links = np.flatnonzero(np.isfinite(model.capacity))
    uses = model.routing[links][:, free] @ sp.diags_array(totals[model.flow_of[free]])
    sizes = np.maximum(np.abs(model.capacity[links]), 1e-6 * abs(uses).sum(axis=1))
    sizes[sizes == 0] = 1.0
    sums = sp.csr_array((np.ones(len(free)), (flow, np.arange(len(free)))))
    ones, count = np.ones(sums.shape[0]), len(free) + len(links)
    rows = [
        [sp.diags_array(1 / sizes) @ uses, -sp.eye_array(len(links))],
        [sums, None],
        [-sums, None],
    ]
    found = maximize(
        np.append(np.zeros(len(free)), -np.ones(len(links))),
        sp.block_array(rows, format="csr"),
        np.concatenate([(model.capacity - model.loads(known))[links] / sizes, ones, -ones]),
        np.zeros(count),
        np.full(count, np.inf),
    )
    shares = np.ones(len(free)) if found is None else found.point[: len(free)]
    return np.asarray(shares / (sums @ shares)[flow])


def _least_cost(model: PresolvedModel, totals: Floats, split: Floats, free: Ints) -> Floats | None:
    """Solve for the costs alone, with every rate held. A known path becomes a flow of its own."""
    is_free = np.isin(np.arange(len(split)), free)
    starts = np.flatnonzero(~is_free | (np.diff(model.flow_of, prepend=-1) > 0))
    held = np.where(is_free, totals[model.flow_of], split)[starts]
    fixed = PresolvedModel.assemble(
        routing=model.routing,
        capacity=model.capacity,
        objective=Objective.from_blocks(Linear(0), len(starts)),
        min_rate=held,
        max_rate=held,
        path_start=np.append(starts, len(split)),
        costs=model.costs,
    )
    found = solve(fixed, gap=1e-9, progress=False).path_rates
    return None if found is None else np.array(found)
