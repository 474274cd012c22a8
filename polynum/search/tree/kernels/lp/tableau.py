"""The dense tableau of the LP: matrix @ columns + slacks = limit."""

import numpy as np

from polynum.common.arrays import Floats
from polynum.common.jit.marks import kernel, vector_kernel
from polynum.search.tree.kernels.state import Search, Tableau

ROUNDING_NOISE = 1e-14


@kernel
def measure_units(search: Search) -> None:
    """A size for each variable. Every tolerance is relative to these, so units do not matter."""
    rows, unit, n = search.part.rows, search.tableau.unit, len(search.lower)
    for j in range(n):
        unit[j] = max(abs(search.part.lower[j]), abs(search.part.upper[j]))
    for i in range(len(search.prices)):
        unit[n + i] = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            unit[n + i] = max(unit[n + i], abs(rows.entry[k]) * unit[rows.other[k]])


@kernel
def reset_tableau(search: Search) -> None:
    """Go back to the basis of slacks, at zero prices, which sheds all rounding error."""
    tableau, part, n = search.tableau, search.part, len(search.lower)
    rows = part.rows
    for j in range(n):
        tableau.nonbasic[j], tableau.position_unit[j] = j, tableau.unit[j]
    for i in range(len(part.limit)):
        row, reach = tableau.table[i], abs(part.limit[i])
        for j in range(n):
            row[j] = 0.0
        tableau.row_weight[i] = 0.0
        for k in range(rows.start[i], rows.start[i + 1]):
            j = rows.other[k]
            row[j] = rows.entry[k]
            tableau.row_weight[i] += (row[j] * tableau.unit[j]) ** 2
            reach += abs(row[j]) * max(abs(part.lower[j]), abs(part.upper[j]))
        tableau.basic[i], tableau.rhs[i], tableau.price[n + i] = n + i, part.limit[i], 0.0
        _box_slack(search, n + i, 2 * reach)
    for v in range(len(search.x)):
        search.envelopes.changed[v] = True
    search.stats.pivots = 0


@kernel
def _box_slack(search: Search, v: int, out_of_reach: float) -> None:
    """With slacks boxed too, every basis is dual feasible."""
    envelopes = search.envelopes
    k = envelopes.start[v]
    envelopes.points[k], envelopes.points[k + 1] = 0.0, out_of_reach
    envelopes.slopes[k], envelopes.slopes[k + 1], envelopes.slopes[k + 2] = np.inf, 0.0, -np.inf
    envelopes.last[v] = k + 1


@vector_kernel
def price_nonbasics(tableau: Tableau) -> None:
    """The prices of the basic variables decide all the others."""
    total = tableau.scratch
    for c in range(len(total)):
        total[c] = 0.0
    for r in range(len(tableau.basic)):
        row, price = tableau.table[r], tableau.price[tableau.basic[r]]
        if price != 0:
            for c in range(len(total)):
                total[c] += price * row[c]
    for c in range(len(tableau.nonbasic)):
        tableau.price[tableau.nonbasic[c]] = total[c]


@vector_kernel
def solve_basics(search: Search) -> None:
    """The values of the nonbasic variables decide all the others."""
    tableau, x = search.tableau, search.x
    known = tableau.scratch
    for c in range(len(tableau.nonbasic)):
        known[c] = x[tableau.nonbasic[c]]
    for r in range(len(tableau.basic)):
        row, total = tableau.table[r], 0.0
        for c in range(len(known)):
            total += row[c] * known[c]
        x[tableau.basic[r]] = tableau.rhs[r] - total


@kernel
def pivot(tableau: Tableau, r: int, c: int) -> int:
    """Exchange the variables of row r and position c. Returns how many rows changed."""
    table, units, rhs, unit = tableau.table, tableau.position_unit, tableau.rhs, tableau.unit
    basic, weights, source = tableau.basic, tableau.row_weight, table[r]
    entering, leaving, inverse = tableau.nonbasic[c], basic[r], 1 / source[c]
    basic[r], tableau.nonbasic[c] = entering, leaving
    # Position c is written after each row's loop: a store just before it would stall the loads.
    units[c], noise, changed = 0.0, ROUNDING_NOISE / unit[entering], 1
    for i in range(len(rhs)):
        if i == r:
            continue
        entry, factor = table[i, c], 0.0
        if abs(entry) > noise * unit[basic[i]]:
            factor = entry * inverse
            weights[i] = _subtract(table[i], factor, source, units) + (factor * unit[leaving]) ** 2
            rhs[i] -= factor * rhs[r]
            changed += 1
        table[i, c] = -factor
    units[c], source[c] = unit[leaving], 1.0
    weights[r] = _scale(source, inverse, units)
    rhs[r] *= inverse
    return changed


@vector_kernel
def _subtract(row: Floats, factor: float, source: Floats, units: Floats) -> float:
    """Returns the new row's squared norm, as `_scale` does."""
    weight = 0.0
    for k in range(len(row)):
        entry = row[k] = row[k] - factor * source[k]
        weight += (entry * units[k]) * (entry * units[k])
    return weight


@vector_kernel
def _scale(row: Floats, factor: float, units: Floats) -> float:
    weight = 0.0
    for k in range(len(row)):
        entry = row[k] = row[k] * factor
        weight += (entry * units[k]) * (entry * units[k])
    return weight
