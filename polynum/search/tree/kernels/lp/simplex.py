"""A long-step dual simplex that treats each envelope as one piecewise-linear column.

Every variable has a price, and wants the points of its envelope that are best at that price.
Nonbasic variables get what they want. An iteration takes a basic variable that does not, and
moves prices until enough others have given way. Any prices are a valid start, so each node begins
where the last one ended.
"""

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.jit.marks import kernel
from polynum.search.tree.kernels.lp.tableau import (
    pivot,
    price_nonbasics,
    reset_tableau,
    solve_basics,
)
from polynum.search.tree.kernels.state import INFEASIBLE, SOLVED, SOLVING, Search

FEASIBILITY = 1e-12
SMALLEST_PIVOT = 1e-10
PIVOTS_PER_ROW = 100  # between two resets of the tableau
_BITS_OF_INFINITY = 0x7FF << 52


@kernel
def warm_start(search: Search) -> None:
    """Keep the basis and the prices, and let each variable respond on its new envelope."""
    tableau = search.tableau
    if search.stats.pivots > PIVOTS_PER_ROW * (len(tableau.basic) + 5):
        reset_tableau(search)
    price_nonbasics(tableau)
    for v in tableau.nonbasic:
        _respond(search, v)
        search.x[v] = search.envelopes.points[tableau.low[v]]
    for v in tableau.basic:
        if search.envelopes.changed[v]:
            _respond(search, v)
            k = tableau.low[v]
            if search.envelopes.slopes[k + 1] == tableau.price[v]:
                tableau.high[v] = k + 1
    solve_basics(search)
    search.stats.iterations = 0
    search.stats.work += tableau.table.size // 4


@kernel
def _respond(search: Search, v: int) -> None:
    """Put v at the best point for its price; on a tie within rounding, it stays where it is."""
    tableau, envelopes = search.tableau, search.envelopes
    price, slopes = tableau.price[v], envelopes.slopes
    noise = 1e-13 * abs(price)
    k = tableau.low[v]
    if envelopes.changed[v] or slopes[k] < price - noise or slopes[k + 1] > price + noise:
        k = envelopes.start[v]
        while slopes[k + 1] > price:
            k += 1
    tableau.low[v] = tableau.high[v] = k
    envelopes.changed[v] = False


@kernel
def iterate(search: Search, until: int) -> int:
    """Pivot until solved, or until the work is spent. Leaves prices, or a ray, in the search."""
    tableau, stats = search.tableau, search.stats
    while stats.work < until:
        r, off = _choose_row(search)
        stats.iterations += 1
        if r < 0 or stats.iterations > 200 + 20 * len(search.x):
            for i in range(len(search.prices)):
                price = tableau.price[len(search.lower) + i]
                search.prices[i] = price if 0 < price < np.inf else 0.0
            return SOLVED
        if not _long_step(search, r, off):
            _read_ray(search, r, np.sign(off))
            return INFEASIBLE
    return SOLVING


@kernel
def _choose_row(search: Search) -> tuple[int, float]:
    """By steepest edge: the row, and how far its variable lies above (or below) what it wants."""
    tableau, points = search.tableau, search.envelopes.points
    choice, distance, steepest = -1, 0.0, 0.0
    for r in range(len(tableau.basic)):
        v = tableau.basic[r]
        x, unit = search.x[v], tableau.unit[v]
        off = x - min(max(x, points[tableau.low[v]]), points[tableau.high[v]])
        score = (abs(off) > FEASIBILITY * unit) * off * off / (tableau.row_weight[r] + unit * unit)
        if score > steepest:
            choice, distance, steepest = r, off, score
    return choice, distance


@kernel
def _ratio(search: Search, v: int, entry: float) -> float:
    """The price step at which v, whose price falls by `entry` per step, starts to move."""
    price = search.tableau.price[v]
    slope = search.envelopes.slopes[search.tableau.low[v] + (entry > 0)]
    margin = max(price - slope if entry > 0 else slope - price, 0.0)
    ratio = (margin + 1e-14 * abs(price)) / abs(entry)  # the addition favours large pivots in ties
    return float(ratio) if ratio < np.inf else np.inf


@kernel
def _list_candidates(search: Search, r: int, sign: float) -> int:
    """The positions whose variables can give way. Position -1 is the row's own variable."""
    tableau = search.tableau
    row, v = tableau.table[r], tableau.basic[r]
    candidates, ratios, nonbasic = tableau.candidates, tableau.ratios, tableau.nonbasic
    tableau.low[v] = tableau.high[v] = tableau.high[v] if sign > 0 else tableau.low[v]
    candidates[0], ratios[0] = -1, _ratio(search, v, sign)
    count, smallest = 1, SMALLEST_PIVOT * tableau.unit[v]
    for c in range(len(nonbasic)):  # without branches, as none could be predicted
        ratio = _ratio(search, nonbasic[c], sign * row[c])
        candidates[count], ratios[count] = c, ratio
        count += (abs(row[c]) * tableau.position_unit[c] > smallest) & (ratio < np.inf)
    return count


@kernel
def _long_step(search: Search, r: int, off: float) -> bool:
    """Pass breakpoints in order until row r is met. False if it never is."""
    tableau, points = search.tableau, search.envelopes.points
    sign, remaining, ratios = np.sign(off), abs(off), tableau.ratios
    count = _list_candidates(search, r, sign)
    search.stats.work += 4 * len(search.x)
    while True:
        nearest = _smallest(ratios, count)
        if nearest < 0:
            return False
        c = tableau.candidates[nearest]
        v = tableau.basic[r] if c < 0 else tableau.nonbasic[c]
        entry = sign if c < 0 else sign * tableau.table[r, c]
        here = tableau.low[v]
        there = here + (1 if entry > 0 else -1)
        relief = entry * (points[there] - points[here])
        if relief >= remaining - FEASIBILITY * tableau.unit[tableau.basic[r]]:
            _settle_flips(search, count)
            tableau.low[v], tableau.high[v] = min(here, there), max(here, there)
            _finish_step(search, r, c, remaining / entry)
            return True
        remaining -= relief
        tableau.low[v] = tableau.high[v] = there
        ratios[nearest] = _ratio(search, v, entry)
        search.stats.work += count


@kernel
def _smallest(ratios: Floats, count: int) -> int:
    """Where the smallest finite ratio is, or -1. Such floats sort as their bits do, and faster."""
    bits, least = ratios.view(np.int64), _BITS_OF_INFINITY
    for k in range(count):
        least = min(least, bits[k])
    for k in range(count if least < _BITS_OF_INFINITY else 0):
        if bits[k] == least:
            return k
    return -1


@kernel
def _settle_flips(search: Search, count: int) -> None:
    """Move the candidates that passed breakpoints to where they now want to be."""
    tableau = search.tableau
    for c in tableau.candidates[1:count]:
        v = tableau.nonbasic[c]
        wanted = search.envelopes.points[tableau.low[v]]
        if wanted != search.x[v]:
            _move(search, c, wanted - search.x[v])
            search.x[v] = wanted


@kernel
def _move(search: Search, c: int, by: float) -> None:
    tableau, x = search.tableau, search.x
    table, basic = tableau.table, tableau.basic
    x[tableau.nonbasic[c]] += by
    for r in range(len(basic)):
        x[basic[r]] -= table[r, c] * by


@kernel
def _finish_step(search: Search, r: int, c: int, move: float) -> None:
    """Move prices so that position c is priced at the slope of its segment, and let it enter."""
    tableau = search.tableau
    row, price, nonbasic = tableau.table[r], tableau.price, tableau.nonbasic
    v = tableau.basic[r] if c < 0 else nonbasic[c]
    slope = search.envelopes.slopes[tableau.high[v]]
    change = (slope - price[v]) / (1.0 if c < 0 else row[c])
    for k in range(len(nonbasic)):
        price[nonbasic[k]] += change * row[k]
    price[tableau.basic[r]] += change
    price[v] = slope
    if c >= 0:
        _move(search, c, move)
        search.x[tableau.basic[r]] = search.envelopes.points[tableau.low[tableau.basic[r]]]
        search.stats.work += pivot(tableau, r, c) * (len(row) // 6 + 8)
        search.stats.pivots += 1


@kernel
def _read_ray(search: Search, r: int, sign: float) -> None:
    """The direction in which prices could move for ever."""
    tableau, n = search.tableau, len(search.lower)
    for i in range(len(search.prices)):
        search.prices[i] = 0.0
    if tableau.basic[r] >= n:
        search.prices[tableau.basic[r] - n] = max(-sign, 0.0)
    for c in range(n):
        if tableau.nonbasic[c] >= n:
            search.prices[tableau.nonbasic[c] - n] = max(-sign * tableau.table[r, c], 0.0)
