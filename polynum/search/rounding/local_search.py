"""Local search: from any rates to a nearby local optimum of the program."""

import numpy as np
from scipy.optimize import Bounds, minimize

from polynum.common.arrays import Floats, Sparse
from polynum.common.linear_programs import Solution, equilibrate, maximize
from polynum.run import Run
from polynum.search.rounding.newton_polish import held_box

_MOST_DENSE_ENTRIES = 10_000  # of columns × (rows + columns), for the dense method
_MOST_STEPS = 40
_STEP_BUDGET = 100_000  # matrix entries, over all steps
_STEEPEST = 1e9
_AT_END = 1e-11
_INSIDE = 1e-15
_OFF_POLE = 1e-9  # how far inside its end a utility such as log(x) is evaluated


class UnitProgram:
    """A run's program with each column from 0 to 1, and rows and utility of size about 1."""

    def __init__(self, run: Run) -> None:
        self.run, program = run, run.program
        self.width = program.upper - program.lower
        rows = program.matrix[program.tight]
        self.matrix, self.row_sizes = equilibrate(rows, self.width)
        self.limit = (program.limit[program.tight] - rows @ program.lower) / self.row_sizes
        self.low = _OFF_POLE * ~np.isfinite(program.objective.value(program.lower))
        self.high = 1 - _OFF_POLE * ~np.isfinite(program.objective.value(program.upper))

    @property
    def small(self) -> bool:
        return len(self.width) * (len(self.width) + len(self.limit)) <= _MOST_DENSE_ENTRIES

    def rates(self, point: Floats) -> Floats:
        program = self.run.program
        return np.where(point >= 1, program.upper, program.lower + self.width * point)

    def point(self, rates: Floats) -> Floats:
        share = (rates - self.run.program.lower) / np.where(self.width > 0, self.width, 1.0)
        return np.clip(share, self.low, self.high)

    def values(self, point: Floats) -> Floats:
        return self.run.program.objective.value(self.rates(point)) / self.run.program.scale

    def slopes(self, point: Floats) -> Floats:
        program = self.run.program
        slopes = program.objective.slope(self.rates(point)) * self.width / program.scale
        return np.asarray(np.nan_to_num(slopes.clip(-_STEEPEST, _STEEPEST)))

    def maximize(
        self, gain: Floats, matrix: Sparse, limit: Floats, bounds: Floats
    ) -> Solution | None:
        """A linear program, within the run's time limit; `bounds` has a row for each column."""
        with self.run.clock.governing():
            if self.run.clock.is_up:
                return None
            return maximize(gain, matrix, limit, bounds[:, 0], bounds[:, 1], rough=True)

    def polish(self, rates: Floats) -> Floats:
        """Rates near a local optimum, reached from feasible ones. They may need repair."""
        search = self._quadratic_steps if self.small else self._linear_steps
        low, high = held_box(self.run.program, rates)
        least, most = self.point(low), self.point(high)
        # Scaling rounds, so the search stays a hair inside the steps that it must keep.
        least[low > self.run.program.lower] *= 1 + _INSIDE
        most[high < self.run.program.upper] *= 1 - _INSIDE
        most = np.maximum(least, most)
        point = np.nan_to_num(search(self.point(rates).clip(least, most), least, most))
        point[point < _AT_END], point[point > 1 - _AT_END] = 0.0, 1.0
        return np.clip(self.rates(point.clip(self.low, self.high)), low, high)

    def _quadratic_steps(self, start: Floats, low: Floats, high: Floats) -> Floats:
        matrix = self.matrix.toarray()
        room = {"type": "ineq", "fun": lambda t: self.limit - matrix @ t, "jac": lambda _: -matrix}
        found = minimize(
            lambda t: -self.values(t).sum(),
            start,
            jac=lambda t: -self.slopes(t),
            method="SLSQP",
            bounds=Bounds(low, high),
            constraints=[room] if len(self.limit) else [],
            options={"ftol": 1e-15, "maxiter": 100},
        )
        return np.asarray(found.x)

    def _linear_steps(self, point: Floats, low: Floats, high: Floats) -> Floats:
        """Successive linear programs, in a box that shrinks where a column turns back."""
        radius, last = np.ones(len(point)), np.zeros(len(point))
        value = self.values(point).sum()
        for _ in range(min(_MOST_STEPS, 3 + _STEP_BUDGET // (1 + self.matrix.nnz))):
            slopes = self.slopes(point)
            box = np.column_stack([point - radius, point + radius])
            box = box.clip(low[:, None], high[:, None])
            found = self.maximize(slopes, self.matrix, self.limit, box)
            if found is None or slopes @ (step := found.point - point) <= 1e-7 * max(abs(value), 1):
                break
            gains = self.values(found.point) - self.values(point)
            radius[(step * last < 0) | (gains < slopes * step - 0.3 * np.abs(slopes * step))] /= 2
            if gains.sum() > 0:
                point, value, last = found.point, value + gains.sum(), step
            else:
                radius /= 2
        return point
