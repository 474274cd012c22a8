"""The dual function g(λ) = λ·c + Σ max over x of [U(x) - p x - ρ (x - x̄)² / 2], with p = Aᵀλ."""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import EPS, Floats, Ints, dot
from polynum.concave.newton.rows import Rows
from polynum.program.program import Program

_COMPILED_FROM = 400_000  # entries; below this, loading the compiler costs more than it saves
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
    """The dual of a program on the rows that can fill; `index` lists them."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.index, self.rows = _tight_rows(program)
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
        wrong = np.where(point.prices > 0, np.abs(point.slack), -point.slack)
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
        full = np.zeros(len(self.program.limit))
        full[self.index] = prices
        return full


def _tight_rows(program: Program) -> tuple[Ints, Rows]:
    matrix, index = program.matrix, program.tight
    if matrix.nnz < _COMPILED_FROM:
        return index, Rows(matrix[index])
    from polynum.concave.newton.compiled_rows import CompiledRows

    if program.plain:
        # Rows of equal length in a run let the processor predict where each one ends.
        lengths = np.minimum(np.diff(matrix.indptr)[index], 255).astype(np.uint8)
        index = index[np.argsort(lengths, kind="stable")]
    ones = program.plain and program.network.use_range == (1, 1)
    return index, CompiledRows.of(matrix, ones).take(index)
