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

_PACKING_SECONDS = 10  # to find one path for each flow, which is NP-hard


def completed(
    model: PresolvedModel, totals: Floats, path_rates: Floats, time_limit: float | None = None
) -> Floats:
    """The path rates with each NaN filled in: for the least overload, and then the least cost."""
    free = np.flatnonzero(np.isnan(path_rates))
    if not len(free):
        return path_rates
    split = np.nan_to_num(path_rates)
    split[free] = totals[model.flow_of[free]] * _least_overload(model, totals, split, free)
    choosing = free[model.single_path[model.flow_of[free]]]
    if len(choosing):
        split[choosing] = _on_fullest_path(model.flow_of[choosing], split[choosing], totals)
    if model.costs or (len(choosing) and (model.loads(split) > model.capacity).any()):
        with suppress(PolynumError):  # a cost may be undefined on these loads
            cheaper = _least_cost(model, totals, split, free, time_limit)
            if cheaper is not None and (
                len(choosing) or not model.value(cheaper) < model.value(split)
            ):
                return cheaper
    return split


def _on_fullest_path(flow_of: Ints, path_rates: Floats, totals: Floats) -> Floats:
    order = np.lexsort((-path_rates, flow_of))
    fullest = order[np.diff(flow_of[order], prepend=-1) > 0]
    return np.bincount(fullest, totals[flow_of[fullest]], len(flow_of)).astype(float)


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


def _least_cost(
    model: PresolvedModel, totals: Floats, split: Floats, free: Ints, time_limit: float | None
) -> Floats | None:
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
        single_path=model.single_path[model.flow_of[starts]],
    )
    if len(fixed.unsplittable) and time_limit is None:
        time_limit = _PACKING_SECONDS
    found = solve(fixed, gap=1e-9, time_limit=time_limit, progress=False).path_rates
    return None if found is None else np.array(found)
