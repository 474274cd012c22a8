"""The price reading of an identity (Fazel and Chiang, sections II, IV and V), in the user's units.

A term's multiplier is a price per unit of slack in each of its constraints. Multipliers that
depend on the rates are read at a given allocation.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from polynum.certificates.identity_proof import Constraint
from polynum.common.arrays import Floats
from polynum.hierarchy.building.form import PolynomialForm
from polynum.hierarchy.building.matching import Matching

NEGLIGIBLE = 1e-6  # against an objective whose largest coefficient is 1
_AT_END = 1e-7


def row_set_prices(
    matching: Matching, values: Floats, rates: Floats
) -> dict[tuple[int, ...], float]:
    """The multipliers of the products that consist of rows alone, by their rows."""
    conditions, point = matching.form.conditions, matching.form.point(rates)
    multipliers = _multipliers_at(matching, values, point)
    prices: dict[tuple[int, ...], float] = defaultdict(float)
    for index in np.flatnonzero(multipliers > NEGLIGIBLE):
        factors = [conditions[k] for k in matching.products[index].factors]
        if factors and all(factor.is_row for factor in factors):
            units = float(matching.scale) * np.prod([factor.relief.at(point) for factor in factors])
            rows = tuple(sorted(factor.source.index for factor in factors))
            prices[rows] += float(multipliers[index] * units)
    return dict(prices)


def marginal_prices(matching: Matching, values: Floats, rates: Floats) -> Floats:
    """For each row, how fast γ grows with its limit: its share of every term, at these rates."""
    form, point = matching.form, matching.form.point(rates)
    slack = np.array([max(c.polynomial.at(point), 0.0) for c in form.conditions] + [1.0])
    multipliers = float(matching.scale) * _multipliers_at(matching, values, point)
    shares = np.zeros(len(slack))
    for place, factor in enumerate(matching.factors.T):
        others = np.delete(slack[matching.factors], place, axis=1).prod(axis=1)
        np.add.at(shares, factor, multipliers * others)
    prices = np.zeros(len(form.program.limit))
    for condition, share in zip(form.conditions, shares, strict=False):
        index = condition.source.index
        if condition.is_row:
            prices[index] += share * condition.relief.at(point)
        elif condition.source.kind == "upper" and (cap := _cap(form, index, point[index])):
            prices[cap[0]] += share * cap[1]
        for row, speed in _cut_drift(form, condition.source, point):
            prices[row] += share * speed
    return prices.clip(min=0)


def coupled_columns(matching: Matching, values: Floats) -> set[tuple[int, int]]:
    """The pairs of columns that meet in a monomial of some term."""
    shape = len(matching.products), len(values)
    sums = sp.csr_array((values, np.arange(len(values)), matching.starts), shape=shape)
    terms = (sums @ matching.rows).tocoo()
    pairs: set[tuple[int, int]] = set()
    for number in np.unique(terms.col[np.abs(terms.data) > NEGLIGIBLE]):
        columns = {matching.form.variables[i].column for i in matching.table.monomials[number]}
        pairs.update(combinations(sorted(columns), 2))
    return pairs


def _multipliers_at(matching: Matching, values: Floats, point: Floats) -> Floats:
    weights = values * matching.table.values(point)[matching.monomials]
    return np.bincount(matching.owners, weights, len(matching.products)).astype(float)


def _cut_drift(form: PolynomialForm, cut: Constraint, point: Floats) -> Iterator[tuple[int, float]]:
    """A cut holds only within the ranges. Where a row sets an upper end that the rate is at, more
    capacity lets the cut's polynomial outgrow the load, and the cut must give way by as much."""
    for index, coefficients in cut.loads:
        if point[index] > 1 - _AT_END and (cap := _cap(form, index, point[index])):
            column, rows = form.variables[index].column, form.structure.rows
            slope = sum(k * float(c) for k, c in enumerate(coefficients))
            growth = slope * cap[1] - rows[cut.index][column] / rows[cap[0]][column]
            yield cap[0], float(cut.scale) * growth


def _cap(form: PolynomialForm, index: int, t: float) -> tuple[int, float] | None:
    """The row that sets a variable's upper end, and how fast that end moves with its limit."""
    program, variable = form.program, form.variables[index]
    if variable.kind == "utility":
        return None
    y = float(variable.shift) + float(variable.scale) * t
    speed = float(variable.a) * y * (1 - y) if variable.kind == "logistic" else 1.0
    width = program.upper[variable.column] - program.lower[variable.column]
    for row in form.structure.rows_of[variable.column]:
        use = form.structure.rows[row][variable.column]
        if use * width >= (1 - 1e-9) * (program.limit[row] - program.least_load[row]) and use > 0:
            return row, speed / float(variable.scale) / use
    return None
