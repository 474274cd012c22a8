"""What the LP's rates are worth, and whether they make a new incumbent."""

import numpy as np

from polynum.search.kernels.lp.envelope import envelope_at
from polynum.search.kernels.marks import kernel
from polynum.search.kernels.state import NEGLIGIBLE, Search
from polynum.search.kernels.utility import value_at

OVERLOAD_ALLOWED = 1e-10  # relative to a row's terms


@kernel
def evaluate_rates(search: Search) -> tuple[float, float]:
    """The utility of the LP's rates, and their height on the envelopes. Fills `excess`."""
    part = search.part
    value, relaxed = 0.0, 0.0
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
    search.stats.work += 60 * len(search.lower)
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
