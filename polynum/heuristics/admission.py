"""From prices to an allocation: admit flows greedily, then hand out the capacity that is left."""

import numpy as np

from polynum.common.arrays import Floats, Ints
from polynum.run import Run

_FILLING_ROUNDS = 6


def admit(run: Run, wanted: Floats, charges: Floats, relaxed: Floats | None) -> Floats:
    """Feasible rates for a packing program, in which flows ask for the rates `wanted`.

    A concave flow is of use at any rate, so it starts with its share. The others get all or
    nothing: first those that the `relaxed` optimum serves, then by utility for what they pay.
    """
    program = run.program
    guide = wanted if relaxed is None else relaxed
    shared = run.evaluate(guide)
    shares = program.lower if shared is None else shared.point
    rates = np.where(program.curves.concave, shares, program.lower)
    room = program.limit - program.matrix @ rates
    extra = np.maximum(wanted - rates, 1e-300)
    served = ((guide - rates) / extra).clip(0, 1).round(1)
    worth = _gains(run, rates, wanted) / np.maximum(charges * extra, 1e-300)
    _grant(run, rates, room, wanted, np.lexsort((-worth, -served)))
    for _ in range(_FILLING_ROUNDS):
        if run.seconds_left <= 0:
            break
        # Each flow's best rate within what is free, were it alone to take it.
        most = np.minimum(program.upper, rates + _free_rate(run, room))
        most = np.where(
            _gains(run, most, np.minimum(most, wanted)) > 0, np.minimum(most, wanted), most
        )
        if not _grant(run, rates, room, most, np.argsort(-_gains(run, rates, most))):
            break
    return rates


def _gains(run: Run, before: Floats, after: Floats) -> Floats:
    value = run.program.objective.value
    return np.nan_to_num(value(after) - value(before))


def _free_rate(run: Run, room: Floats) -> Floats:
    uses = run.program.matrix.tocoo()
    free = np.full(len(run.program.lower), np.inf)
    np.fmin.at(free, uses.col, room[uses.row].clip(min=0) / uses.data)
    return free


def _grant(run: Run, rates: Floats, room: Floats, wanted: Floats, order: Ints) -> bool:
    """Raise each flow in turn to its wanted rate, if that gains and fits. True if any rose."""
    routes, granted = run.program.transpose, False
    useful = (wanted > rates) & (_gains(run, rates, wanted) > 0)
    for flow in order[useful[order]].tolist():
        span = slice(routes.indptr[flow], routes.indptr[flow + 1])
        links, load = routes.indices[span], routes.data[span] * (wanted[flow] - rates[flow])
        if (load * (1 - 1e-12) <= room[links]).all():
            room[links] -= load
            rates[flow], granted = wanted[flow], True
    return granted
