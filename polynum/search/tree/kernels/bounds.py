"""What prices prove about the current box. Each result is rounded the safe way."""

import numpy as np

from polynum.common.arrays import EPS
from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.sampling import find_peak
from polynum.search.tree.kernels.state import Search


@kernel
def _price_routes(search: Search) -> float:
    """Fill `route_price`. Returns the worth of the limits, plus a margin for all rounding."""
    part, prices = search.part, search.prices
    columns = part.columns
    worth, size = 0.0, 0.0
    for i in range(len(prices)):
        worth += prices[i] * part.limit[i]
        size += prices[i] * abs(part.limit[i]) + abs(worth)
    for j in range(len(search.lower)):
        total, gross = 0.0, 0.0
        for k in range(columns.start[j], columns.start[j + 1]):
            term = prices[columns.other[k]] * columns.entry[k]
            total += term
            gross += 2 * abs(term) + abs(total)
        search.route_price[j] = total
        size += gross * max(abs(search.lower[j]), abs(search.upper[j]))
    return worth + EPS * size


@kernel
def lagrange_bound(search: Search, accuracy: float) -> float:
    """The bound of the current prices. Fills `route_price` and `peak`."""
    bound, size = _price_routes(search), 0.0
    for j in range(len(search.lower)):
        search.peak[j] = find_peak(search, j, search.route_price[j], accuracy)
        if search.peak[j] == -np.inf:
            return -np.inf
        bound += search.peak[j]
        size += abs(bound) + 2 * abs(search.peak[j])
    return np.inf if np.isnan(bound) else bound + EPS * size


@kernel
def proves_empty(search: Search) -> bool:
    """Whether the rows, weighted by the current prices, leave no point in the box."""
    spare, size = _price_routes(search), 0.0
    for j in range(len(search.lower)):
        price = search.route_price[j]
        spare -= min(price * search.lower[j], price * search.upper[j])
        size += abs(spare)
    return spare + EPS * size < 0
