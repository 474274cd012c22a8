"""Tariffs: each link charges each of its flows a curve, and solves its own knapsack.

`Tariffs` is the method that stops at the root. `suits` and `steps` make the whole search
with tariffs a member of branch and bound's portfolio. None of them loads numba until it runs.
"""

from collections.abc import Callable, Iterator

import numpy as np

from polynum.errors import MethodError
from polynum.program.program import Program
from polynum.run import Run
from polynum.search.tariffs.curves import Tariff, TariffCurves
from polynum.search.tariffs.grids import MOST_SMOOTH_FLOWS
from polynum.search.tariffs.method import RESOLUTION, SWEEPS, Tariffs

__all__ = ["Tariff", "TariffCurves", "Tariffs", "steps", "suits"]

KERNELS = "tariffs"

_LEAST_FLOWS = 12  # that are not concave; the plain tree settles fewer at once
_MOST_ENTRIES = 40_000
_MOST_LOADS, _LOADS_PER_SECOND = 2e6, 3e5  # in less time than that, the root would not end
_MOST_STEPPED_FLOWS = 150  # on a link; with more, a plain price loses little


def suits(program: Program) -> bool:
    """Whether most flows that are not concave are on links that few flows share."""
    network = program.network
    inelastic = ~program.curves.concave[: len(network.flow_names)]
    inelastic[network.unsplittable] = True
    if inelastic.sum() < _LEAST_FLOWS or network.routing.nnz > _MOST_ENTRIES:
        return False
    links = program.tight[program.tight < len(network.capacity)]
    uses = network.routing[np.setdiff1d(links, network.cost_links)]
    stepped = np.zeros(len(program.lower), bool)
    stepped[program.curves.jumps[0]] = True
    crowding = np.where(stepped, 1 / _MOST_STEPPED_FLOWS, 1 / MOST_SMOOTH_FLOWS)[network.flow_of]
    usable = ((uses != 0) @ crowding <= 1) & ((uses < 0).sum(axis=1) == 0)
    flows = (uses != 0) @ (1.0 * inelastic[network.flow_of])
    inelastic[network.split_flows[~network.single_path[network.split_flows]]] = False
    helped = (uses != 0) @ (1.0 * inelastic[network.flow_of])  # a flow that splits fills any gap
    return bool(helped[usable].sum() > 0.3 * flows.sum()) and _loads(program) <= _MOST_LOADS


def _loads(program: Program) -> float:
    """About how many samples the links would see in all, which is what a sweep costs."""
    network = program.network
    crosses = 1.0 * (network.routing != 0)
    points = RESOLUTION * np.minimum(0.6 * crosses.sum(axis=1), 16) @ crosses
    rungs = np.bincount(program.curves.jumps[0], minlength=len(program.lower))[network.flow_of]
    return float(np.where(rungs > 0, 1 + rungs, points) @ crosses.sum(axis=0))


def steps(run: Run, is_built: Callable[[], bool] = lambda: True) -> Iterator[int]:
    """Offer rates and bounds to the run, and yield the work of each short step."""
    if _loads(run.program) > _LOADS_PER_SECOND * run.seconds_left:
        return
    while not is_built():
        yield 20_000_000
    from polynum.search.tariffs.search import Search

    try:
        search = Search(run, RESOLUTION)
    except MethodError:  # the other members do without tariffs
        return
    yield from search.steps(SWEEPS)
