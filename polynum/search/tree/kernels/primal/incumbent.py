"""What the LP's rates are worth, and whether they make a new incumbent."""

import numpy as np

from polynum.common.arrays import EPS
from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.lp.envelope import envelope_at
from polynum.search.tree.kernels.paths import mark_open_choices
from polynum.search.tree.kernels.state import NEGLIGIBLE, Search
from polynum.search.tree.kernels.utility import value_at

OVERLOAD_ALLOWED = 1e-10  # relative to a row's terms


@kernel
def evaluate_rates(search: Search) -> tuple[float, float]:
    """The utility of the LP's rates, and their height on the envelopes. Fills `excess`."""
    part = search.part
    value, relaxed, on_residue = 0.0, 0.0, False
    for j in range(len(search.lower)):
        x = min(max(search.x[j], search.lower[j]), search.upper[j])
        x = search.x[j] = _onto_jump(search, j, x) if search.stats.has_jumps else x
        utility, height = value_at(part.utilities, part.column_id[j], x), envelope_at(search, j, x)
        search.excess[j] = height - utility if utility > -np.inf else 0.0
        if utility == -np.inf:  # a pole: the best rate may be too small for the LP to tell from it
            search.x[j] += NEGLIGIBLE * (0.5 * (search.lower[j] + search.upper[j]) - x)
            utility = value_at(part.utilities, part.column_id[j], search.x[j])
        value += utility
        relaxed += height
        on_residue |= (
            search.lower[j] < search.x[j] <= part.utilities.columns[part.column_id[j]].residue
        )
    search.stats.work += 60 * len(search.lower)
    if search.stats.has_jumps:
        search.stats.work += 12 * len(search.sampling.samples)
        for i in range(len(search.prices)):
            value -= _step_off_rungs(search, i)
    if on_residue:  # only the rungs and paths that the box holds are known not to starve a flow
        for j in range(len(search.lower)):
            value -= _step_down(search, j)
        value = -np.inf if mark_open_choices(search) else value
    return value, relaxed


@kernel
def _onto_jump(search: Search, j: int, x: float) -> float:
    """A rate that misses the better side of a jump by the LP's rounding alone is put on it."""
    sampling = search.sampling
    for k in range(sampling.first[j], sampling.last[j]):
        jump = sampling.samples[k].jump
        if jump != 0:
            rung = sampling.samples[k + 1 if jump > 0 else k].x
            if abs(x - rung) <= NEGLIGIBLE * (rung if rung > 0 else search.tableau.unit[j]):
                return float(rung)
    return x


@kernel
def _rung_under(search: Search, j: int) -> int:
    """The sample at the foot of the rung that column j stands on, or -1."""
    sampling = search.sampling
    for k in range(sampling.first[j], sampling.last[j]):
        if sampling.samples[k].jump > 0 and sampling.samples[k + 1].x == search.x[j]:
            return k
    return -1


@kernel
def _step_down(search: Search, j: int) -> float:
    """Off a rung that the box does not hold, to its foot. Returns its height, which is excess."""
    samples, foot = search.sampling.samples, _rung_under(search, j)
    if foot < 0 or samples[foot].x <= search.lower[j]:
        return 0.0
    search.x[j], search.excess[j] = samples[foot].x, samples[foot + 1].value - samples[foot].value
    return float(search.excess[j])


@kernel
def _step_off_rungs(search: Search, i: int) -> float:
    """The LP lets rungs overload a row by its tolerance, which no repair could mend.

    Then flows step down from theirs. Returns the loss.
    """
    rows, x = search.part.rows, search.x
    over, size, loss = -search.part.limit[i], abs(search.part.limit[i]), 0.0
    for k in range(rows.start[i], rows.start[i + 1]):
        over += rows.entry[k] * x[rows.other[k]]
        size = max(size, abs(rows.entry[k] * x[rows.other[k]]))
    over -= (rows.start[i + 1] - rows.start[i] + 4) * EPS * size
    for on_rung in (False, True):  # other flows give way first
        for k in range(rows.start[i], rows.start[i + 1]):
            j = rows.other[k]
            if over <= 0:
                return loss
            if rows.entry[k] > 0 and (_rung_under(search, j) >= 0) == on_rung:
                loss += _step_down(search, j)
                if _rung_under(search, j) < 0:
                    over -= rows.entry[k] * (x[j] - search.lower[j])
    return loss


@kernel
def rates_fit(search: Search) -> bool:
    """Whether the LP's rates overload no row."""
    rows, limit = search.part.rows, search.part.limit
    for i in range(len(limit)):
        load = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            load += rows.entry[k] * search.x[rows.other[k]]
        if not load - limit[i] <= OVERLOAD_ALLOWED * search.tableau.unit[len(search.lower) + i]:
            return False
    return True


@kernel
def offer_rates(search: Search, value: float) -> None:
    """Keep the LP's rates if they are the best so far."""
    if value > search.stats.value:
        search.stats.value = value
        for j in range(len(search.best)):
            search.best[j] = search.x[j]
