"""An exact solution of linear inequalities near a given point, or the proof that there is none.

This is the simplex method of Dutertre and de Moura, "A Fast Linear-Arithmetic Solver for DPLL(T)".
It starts anywhere and moves only what a violated limit forces, so it suits a point that misses by
rounding alone. A row enters the tableau only once it is violated.
"""

import math
from typing import TypeAlias

from flint import fmpq

from polynum.certificates.checker.form import Entries, dot
from polynum.certificates.checker.intervals import End, Rational
from polynum.certificates.maker.numbers import decimal
from polynum.certificates.maker.systems import System, refined
from polynum.common.arrays import Floats
from polynum.errors import CertificateError

_Expression: TypeAlias = dict[int, Rational]

_ZERO, _ONE = fmpq(0), fmpq(1)
_SLIGHT = 1e-6  # of the room that a variable has
_FEW, _REFINEMENTS = 8, 3  # violated rows that are quicker to pivot on than to refine
_MAX_WORK = 20_000_000  # operations on short numbers


class Conflict(Exception):
    """The rows, added up with these weights, exclude the whole box."""

    def __init__(self, weights: Entries) -> None:
        super().__init__()
        self.weights = weights


def solution_near(system: System, start: list[Rational]) -> list[Rational]:
    """Raises a Conflict if the system has no solution."""
    simplex = _Simplex(system, start)
    for row in sorted(simplex.suspects):
        simplex.nudge(row)
    for _ in range(_REFINEMENTS):
        if len(simplex.violated()) > _FEW:
            simplex = _Simplex(system, refined(system, simplex.value[: len(start)]))
    return simplex.solve()


def exact_prices(system: System, proposed: Floats) -> Entries:
    """Prices near these, under which no unknown gains by going to an infinite end."""
    prices = solution_near(system.for_prices(), [*map(decimal, proposed.tolist())])
    return [(row, price) for row, price in enumerate(prices) if price]


class _Simplex:
    """The variables are the unknowns, and after them the rows' left sides."""

    def __init__(self, system: System, start: list[Rational]) -> None:
        self.count, self.rows = len(start), system.rows
        self.lower: list[End] = system.lower + [None] * len(system.rows)
        self.upper: list[End] = system.upper + system.limit
        self.value = [self._clipped(k, x) for k, x in enumerate(start)]
        self.value += [dot(row, self.value) for row in system.rows]
        self.columns = [[(self.count + row, a) for row, a in own] for own in system.columns()]
        self.basic: dict[int, _Expression] = {}  # unknowns, in terms of the free variables
        self.suspects = {k for k in range(self.count, len(self.value)) if self._excess(k)}
        self.work = 0

    def _clipped(self, variable: int, x: Rational) -> Rational:
        lower, upper = self.lower[variable], self.upper[variable]
        if lower is not None and x < lower:
            return lower
        return upper if upper is not None and x > upper else x

    def _excess(self, variable: int) -> Rational:
        return self.value[variable] - self._clipped(variable, self.value[variable])

    def violated(self) -> set[int]:
        self.suspects = {k for k in self.suspects if self._excess(k)}
        return self.suspects

    def _move(self, unknown: int, change: Rational) -> None:
        self.value[unknown] += change
        self.suspects.add(unknown)
        for row, entry in self.columns[unknown]:
            self.value[row] += entry * change
            self.suspects.add(row)

    def _reliefs(self, expression: _Expression, excess: Rational) -> dict[int, float]:
        """The variables that can work against the excess, each with a measure of how much."""
        size = sum(abs(_rough(entry * self.value[k])) for k, entry in expression.items())
        reliefs = {}
        for k, entry in expression.items():
            end = self.lower[k] if entry * excess > 0 else self.upper[k]
            if end is None:
                reliefs[k] = 1e-3 * size
            elif end != self.value[k]:
                reliefs[k] = min(abs(_rough(entry * (end - self.value[k]))), size)
        return reliefs

    def nudge(self, row: int) -> None:
        """Mend a row by a slight move of one unknown to another float, if that harms no row."""
        excess = self._excess(row)
        if not excess:
            return
        entries = dict(self.rows[row - self.count])
        reliefs = self._reliefs(entries, excess)
        for unknown in sorted(reliefs, key=reliefs.__getitem__, reverse=True):
            if _rough(excess) >= _SLIGHT * reliefs[unknown]:
                return
            needed = -excess / entries[unknown]
            target = _rough(self.value[unknown] + needed)
            if (decimal(target) - self.value[unknown]) / needed < 1:
                target = math.nextafter(target, math.inf if needed > 0 else -math.inf)
            change = decimal(target) - self.value[unknown]
            moves = [(unknown, _ONE), *self.columns[unknown]]
            if not any(self._is_harmed(k, entry * change) for k, entry in moves):
                self._move(unknown, change)
                return

    def _is_harmed(self, variable: int, change: Rational) -> bool:
        after = self.value[variable] + change
        return bool((after - self._clipped(variable, after)) * change > 0)

    def solve(self) -> list[Rational]:
        pivots, patience = 0, 100 + 5 * len(self.rows)
        while suspects := self.violated():
            leaving = min(suspects)
            expression, excess = self._expression(leaving), self._excess(leaving)
            reliefs = self._reliefs(expression, excess)
            if not reliefs:
                weights = {k: -entry if excess > 0 else entry for k, entry in expression.items()}
                weights[leaving] = _ONE
                rows = [(k - self.count, w) for k, w in weights.items() if k >= self.count]
                raise Conflict(sorted(rows))
            # The roomiest variable moves least; Bland's rule, once it takes over, can't cycle.
            entering = max(reliefs, key=reliefs.__getitem__) if pivots < patience else min(reliefs)
            self._pivot(leaving, expression, entering, -excess / expression[entering])
            pivots += 1
            self.work += len(suspects) + len(self.basic)
            if self.work > _MAX_WORK:
                raise CertificateError("too many constraints are tight to meet them all exactly")
        return self.value[: self.count]

    def _expression(self, variable: int) -> _Expression:
        if variable < self.count:
            return self.basic[variable]
        expression: _Expression = {}
        for unknown, entry in self.rows[variable - self.count]:
            self._add(expression, self.basic.get(unknown, {unknown: _ONE}), entry)
        return expression

    def _add(self, total: _Expression, expression: _Expression, weight: Rational) -> None:
        self.work += len(expression) * (1 + weight.height_bits() // 256)
        for k, entry in expression.items():
            total[k] = total.get(k, _ZERO) + weight * entry
            if not total[k]:
                del total[k]

    def _pivot(self, leaving: int, expression: _Expression, entering: int, step: Rational) -> None:
        pivot = expression[entering]
        solved = {k: -entry / pivot for k, entry in expression.items() if k != entering}
        solved[leaving] = 1 / pivot
        for unknown, other in self.basic.items():
            if entering in other:
                weight = other.pop(entering)
                self._move(unknown, weight * step)
                self._add(other, solved, weight)
        self.basic.pop(leaving, None)
        if entering < self.count:
            self._move(entering, step)
            self.basic[entering] = solved


def _rough(number: Rational) -> float:
    try:
        return float(number)
    except OverflowError:
        return 1e300 if number > 0 else -1e300
