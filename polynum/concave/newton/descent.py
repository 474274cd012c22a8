"""One projected, damped Newton step on the prices, and the proximal updates between steps."""

import numpy as np

from polynum.common.arrays import Floats, dot
from polynum.concave.newton.direction import System
from polynum.concave.newton.dual import Dual, Point
from polynum.concave.newton.start import cold_start, proximal_weights

_ARMIJO = 1e-4
_MAX_BACKTRACKS = 12
_CG_TOLERANCE = 0.1
_RECALL, _FORGETTING = 0.5, 0.6  # more of either steadies the steps, and shortens them
_LEAST_SOFTNESS = 1e-5  # a smaller ρ would turn the prices' rounding into errors in the rates


class Descent:
    """The running state. When `careful` it sees past rounding, to flows that others dwarf."""

    def __init__(self, dual: Dual, system: System, prices: Floats | None, rates: Floats | None):
        self.dual, self._system, self.careful = dual, system, False
        warm = prices is not None and rates is not None
        if prices is None or rates is None:
            prices, rates = cold_start(dual)
        else:
            prices = dual.equalities.netted(prices)[dual.index]
        charges = dual.rows.charges(prices)
        dual.center, dual.rho = rates, proximal_weights(dual.program, rates, charges)
        self._softness = np.full(len(rates), 0.05 if warm else 1.0)  # ρ over its natural size
        if dual.rho is not None:
            dual.rho *= self._softness
        self._damping = 1e-2 if warm else 0.1
        # A rate that has just crossed a limit or a kink keeps some sensitivity for a while;
        # without that, steps overshoot and bounce back across.
        self._memory = np.full(len(rates), 1.0 if not warm else 0.0 if dual.rho is None else 0.5)
        self._last_move = np.zeros(len(rates))  # of x̄
        self.point = dual.at(prices, charges)

    def error(self) -> float:
        """The worst imbalance of a row, or proximal pull on a column, each on its own scale."""
        dual, point = self.dual, self.point
        if dual.rho is None:
            return dual.residual(point)
        pull = np.abs(dual.rho * (point.rates - dual.center))
        size = np.abs(point.charges) + dual.rho / self._softness * np.abs(point.rates)
        return max(dual.residual(point), float((pull / (size + 1e-300)).max()))

    def step(self) -> None:
        dual = self.dual
        nominal = dual.nominal(self.point)
        diagonal = dual.rows.diagonal(nominal)
        if self._recenter(diagonal):
            nominal = dual.nominal(self.point)
            diagonal = dual.rows.diagonal(nominal)
        point = dual.denoised(self.point) if self.careful else self.point
        weights = np.maximum(point.sensitivity, _RECALL * self._memory * nominal)
        self._memory *= _FORGETTING
        length = self._search(point, self._direction(point, weights, diagonal))
        self._damping *= 0.25 if length == 1 else 4 if length > 0 else 1000
        # Rates at their limits leave the system singular, which conjugate gradients can't bear.
        singular = dual.rho is not None and self._system.iterated and not self.careful
        self._damping = min(max(self._damping, 3e-4 if singular else 1e-13), 1e4)

    def _direction(self, point: Point, weights: Floats, diagonal: Floats) -> Floats:
        # A link with slack whose price a diagonal step would take below zero is fixed at zero.
        above = point.prices - self.dual.floor
        free = np.flatnonzero((above * diagonal >= point.slack) & (diagonal > 0))
        direction = -point.prices
        direction[free] = 0.0
        prices, slack, diagonal = point.prices[free], point.slack[free], diagonal[free]
        # The second term keeps each price's step to about its own size, and vanishes at the end.
        headroom = (
            0.1 * np.abs(self.dual.limit[free]) * (slack < 0) if self.dual.rho is None else 0.0
        )
        own_size = np.abs(prices) + (np.abs(slack) + headroom) / diagonal + 1e-300
        # A price may fall further than it may rise, since zero stops it.
        damping = self._damping * diagonal + np.maximum(-slack, 0.5 * slack) / own_size
        released = weights * self.dual.rows.charges(direction) if direction.any() else None
        direction[free] = self._system.solve(free, weights, damping, slack, released, _CG_TOLERANCE)
        return direction

    def _search(self, point: Point, direction: Floats) -> float:
        """Backtrack along the projected direction, and return the length taken."""
        length = 1.0
        for _ in range(_MAX_BACKTRACKS):
            trial = self.dual.at(np.fmax(point.prices + length * direction, self.dual.floor))
            self._memory[(trial.sensitivity == 0) != (point.sensitivity == 0)] = 1.0
            moved = trial.prices - point.prices
            promised, change = dot(point.slack, moved), trial.value - point.value
            if abs(change) <= 1e-13 * point.size:
                # Rounding hides the change in g, but its two slopes still give it.
                change = 0.5 * (promised + dot(self.dual.denoised(trial).slack, moved))
            if change <= _ARMIJO * min(promised, 0.0):
                self.point = trial
                return length
            parabola = 0.5 * promised / (promised - change) if promised < 0 < change else 0.1
            length *= min(max(parabola, 0.1), 0.5)
        return 0.0

    def _recenter(self, diagonal: Floats) -> bool:
        """Move x̄ to the rates and shrink ρ, once the prices have nearly balanced them."""
        dual, point = self.dual, self.point
        if dual.rho is None:
            return False
        imbalance = np.fmin(point.slack, (point.prices - dual.floor) * diagonal)
        residual = dot(imbalance, imbalance / np.maximum(diagonal, 1e-300))
        balanced = residual <= (0.3 if self.careful else 0.6) ** 2 * dual.movement(point.rates)
        if not (balanced or (self.careful and dual.residual(point) < 1e-10)):
            return False
        # A small ρ makes each system harder, so it shrinks only for rates still under way.
        move = point.rates - dual.center
        under_way = move * self._last_move > 0.3 * self._last_move**2
        shrink = np.where(under_way & (self._softness > _LEAST_SOFTNESS), 0.7, 1.0)
        self._last_move = move
        dual.center, dual.rho = point.rates, dual.rho * shrink
        self._softness *= shrink
        self.point = dual.at(point.prices, point.charges)
        return True
