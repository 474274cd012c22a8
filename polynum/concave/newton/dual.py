"""The dual function g(λ) = λ·c + Σ max over x of [U(x) - p x - ρ (x - x̄)² / 2], with p = Aᵀλ."""

import sys
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import EPS, Floats, Ints, dot
from polynum.concave.equalities import Equalities
from polynum.concave.newton.rows import Rows
from polynum.program.program import Program

_COMPILED_FROM = 400_000  # entries; below this the kernels save nothing worth having
_WORTH_LOADING = 4_000_000  # entries, on which they save about the time that loading numba takes
_NOISE = 4 * EPS


class Point(NamedTuple):
    """Prices, and the flows' response to them."""

    prices: Floats
    charges: Floats
    rates: Floats
    sensitivity: Floats
    slack: Floats  # the gradient of g
    value: float  # of g
    size: float  # of its terms


class Dual:
    """The dual of a program on the rows that can fill; `index` lists them.

    An equality is one row, whose price has no `floor`.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.equalities = Equalities(program)
        self.index, self.rows = _rows(program, self.equalities.rows)
        self.floor: Floats | float = 0.0
        if len(self.equalities.kept):
            self.floor = np.where(np.isin(self.index, self.equalities.kept), -np.inf, 0.0)
        self.limit = program.limit[self.index]
        self.rho: Floats | None = None
        self.center = program.lower
        self._absolute = None if program.packing else Rows(abs(self.rows.matrix))
        self._least_load = program.least_load[self.index] if program.lower.any() else None

    def at(self, prices: Floats, charges: Floats | None = None) -> Point:
        charges = self.rows.charges(prices) if charges is None else charges
        rates, sensitivity = self.program.curves.respond(charges, self.rho, self.center)
        slack = self.limit - self.rows.loads(rates)
        utility = self.program.objective.value(rates)
        value = utility.sum() + dot(prices, slack)
        if self.rho is not None:
            value -= 0.5 * self.movement(rates)
        size = np.abs(utility).sum() + abs(dot(charges, rates))
        return Point(prices, charges, rates, sensitivity, slack, float(value), float(size))

    def movement(self, rates: Floats) -> float:
        """Σ ρ (x - x̄)²."""
        moved = rates - self.center
        return 0.0 if self.rho is None else dot(self.rho * moved, moved)

    def row_sizes(self, point: Point) -> Floats:
        if self._absolute is None:
            return self.limit
        return np.maximum(np.abs(self.limit), self._absolute.loads(np.abs(point.rates)))

    def denoised(self, point: Point) -> Point:
        """Slack within rounding as zero, so that links with tiny prices show beside dear ones."""
        noise = np.abs(point.slack) <= _NOISE * self.row_sizes(point)
        return point._replace(slack=np.where(noise, 0.0, point.slack))

    def residual(self, point: Point) -> float:
        """The worst overload, or unused capacity with a price, as a share of the row's size."""
        wrong = np.where(point.prices > self.floor, np.abs(point.slack), -point.slack)
        return float((wrong / np.maximum(self.row_sizes(point), 1e-300)).max(initial=0.0))

    def nominal(self, point: Point) -> Floats:
        """The sensitivities as if no rate sat at a limit: they damp the steps of stuck links."""
        stuck = np.flatnonzero(point.sensitivity == 0)
        if 4 * len(stuck) < len(point.rates):
            curvature = self.program.objective.take(stuck).curvature(point.rates[stuck])
        else:
            curvature = self.program.objective.curvature(point.rates)[stuck]
        stiffness = np.abs(curvature) + (0.0 if self.rho is None else self.rho[stuck])
        nominal = point.sensitivity.copy()
        nominal[stuck] = np.where(stiffness > 0, 1 / stiffness, 0.0)
        return nominal

    def feasible_rates(self, rates: Floats, slack: Floats) -> Floats:
        """In a packing program, each rate divided by the worst overload on its route."""
        if self._least_load is None:
            return rates * self.rows.least(self.limit / (self.limit - slack + 1e-300))
        room, lower = np.maximum(self.limit - self._least_load, 0.0), self.program.lower
        shares = np.where(slack < 0, room / (room - slack), 1.0)
        return lower + (rates - lower) * self.rows.least(shares)

    def spread(self, prices: Floats) -> Floats:
        """The prices of all the program's rows."""
        return self.equalities.split(self.index, prices)


_solved_without_kernels: list[int] = []  # the entries of this process's large models so far


def _compiling_pays(entries: int) -> bool:
    """One middling model is solved sooner than numba loads. A series of them is not."""
    if entries < _COMPILED_FROM:
        return False
    if "numba" in sys.modules or entries + sum(_solved_without_kernels) >= _WORTH_LOADING:
        return True
    _solved_without_kernels.append(entries)
    return False


def _rows(program: Program, index: Ints) -> tuple[Ints, Rows]:
    matrix = program.matrix
    if not _compiling_pays(matrix.nnz):
        return index, Rows(matrix[index])
    from polynum.concave.newton.compiled_rows import CompiledRows

    if program.plain:
        # Rows of equal length in a run let the processor predict where each one ends.
        lengths = np.minimum(np.diff(matrix.indptr)[index], 255).astype(np.uint8)
        index = index[np.argsort(lengths, kind="stable")]
    ones = program.plain and program.network.use_range == (1, 1)
    return index, CompiledRows.of(matrix, ones).take(index)
