"""The modified optimality conditions of Zymnis et al., and Newton steps on them.

    U'(f) = Rᵀλ - μ + ν,    λ s = μ f = ν (width - f) = 1/t,    R f + s = c.

The paper has no upper ends, and keeps s = c - R f. With s as a variable of its own the method needs
no strictly feasible start, which signed rows may not have, and an inexact step does no harm.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import EPS, Floats, dot
from polynum.concave.linear_systems import LinearSolver
from polynum.program.segments import Segments

_NOISE = 8 * EPS
_REACH, _DECREASE, _BACKTRACK, _MAX_BACKTRACKS = 0.99, 0.01, 0.5, 12
_INEXACTNESS = 0.1  # the error of a linear solve, as a share of a centred row's slack


class Step(NamedTuple):
    """A direction, for the slacks (s, f, width - f) and for their multipliers (λ, μ, ν)."""

    slacks: Floats
    multipliers: Floats
    drag: Floats  # the slope of the proximal term after a full step


class Iterate:
    """Positive slacks and multipliers, with how far they are from the conditions."""

    def __init__(self, segments: Segments, slacks: Floats, multipliers: Floats) -> None:
        self.segments, self.slacks, self.multipliers = segments, slacks, multipliers
        self.spare, self.fill, self.headroom = self._parts(slacks)
        self.prices, self.floor_price, self.cap_price = self._parts(multipliers)
        self.products = slacks * multipliers
        near_top = self.headroom < self.fill
        self.rates = segments.inside(
            np.where(near_top, segments.right - self.headroom, segments.left + self.fill)
        )
        self.slope = segments.objective.slope(self.rates)
        self.bend = np.nan_to_num(np.maximum(-segments.objective.curvature(self.rates), 0.0))

        charge, load = segments.charge(self.prices), segments.load(self.fill)
        gross_charge, self.gross_load = charge, load
        if not segments.program.packing:
            gross_charge = segments.by_segment(segments.absolute.T @ self.prices)
            self.gross_load = segments.absolute @ segments.by_column(self.fill)
        self.own_price_size = np.abs(self.slope) + self.bend * np.abs(self.rates)
        self.price_size = self.own_price_size + gross_charge + self.floor_price + self.cap_price
        self.surplus = _denoised(
            self.slope - charge + self.floor_price - self.cap_price, self.price_size
        )
        self.shortage = _denoised(load + self.spare - segments.room, self.gross_load + self.spare)

    @staticmethod
    def start(segments: Segments) -> "Iterate":
        """Fair shares, with multipliers that centre them and meet the first condition."""
        fill = segments.fair_share()
        gross = segments.absolute @ segments.by_column(fill) + np.abs(segments.room)
        spare = segments.room - segments.load(fill)
        spare = np.where(spare > 1e-9 * gross, spare, np.abs(spare) + 0.1 * gross)
        slope = segments.objective.slope(segments.inside(segments.left + fill))
        level = float(np.abs(fill * slope).mean()) or segments.program.scale
        prices, headroom = level / spare, segments.width - fill
        surplus = slope - segments.charge(prices) + level / fill - level / headroom
        floor_price = level / fill + np.maximum(-surplus, 0.0)
        cap_price = level / headroom + np.maximum(surplus, 0.0)
        slacks = np.concatenate([spare, fill, headroom])
        return Iterate(segments, slacks, np.concatenate([prices, floor_price, cap_price]))

    @cached_property
    def surrogate_gap(self) -> float:
        return float(self.products.sum())

    @cached_property
    def infeasibility(self) -> float:
        """What the first and last conditions lack, in units of utility."""
        return dot(np.abs(self.surplus), self.fill) + dot(np.abs(self.shortage), self.prices)

    @property
    def gap_estimate(self) -> float:
        return self.surrogate_gap + self.infeasibility

    def residual(self, target: float, weights: "Iterate", drag: Floats | float = 0.0) -> float:
        """The norm of r_t for 1/t = target, with each entry in units of the target."""
        parts = (
            self.products - target,
            (self.surplus - drag) * weights.fill,
            self.shortage * weights.prices,
        )
        scaled = np.concatenate(parts) / target
        return float(np.sqrt(dot(scaled, scaled)))

    def secant_bend(self) -> Floats:
        """-U'' averaged between each rate and the one that its price calls for.

        For w log f this is Newton's method on f U'(f) = w, which stays good far from the solution.
        """
        segments = self.segments
        wanted = segments.inside(segments.respond(self.slope - self.surplus)[0])
        secant = (self.slope - segments.objective.slope(wanted)) / (wanted - self.rates)
        far = np.abs(wanted - self.rates) > 1e-4 * np.abs(self.rates)
        return np.where(far & (secant >= 0) & (secant < np.inf), secant, self.bend)

    def direction(self, target: float, bend: Floats, solver: LinearSolver, damping: float) -> Step:
        """The Newton step toward 1/t = target, with a proximal term of relative size `damping`."""
        segments, level = self.segments, float(self.products.mean())
        pull, stiffness = target / self.slacks - self.multipliers, self.multipliers / self.slacks
        row_pull, floor_pull, cap_pull = self._parts(pull)
        _, floor_stiffness, cap_stiffness = self._parts(stiffness)
        least_bend = damping * self.price_size / (self.fill + 1e-3 * segments.width)
        proximal = np.maximum(least_bend - bend, 0.0)
        give = 1 / (bend + proximal + floor_stiffness + cap_stiffness)
        ease = self.spare / self.prices
        free_move = give * (self.surplus + floor_pull - cap_pull)
        # The shortage shrinks no faster than 1/t, or the prices of an equality would diverge.
        rhs = segments.load(free_move) + (1 - target / level) * self.shortage + ease * row_pull
        rise = solver.solve(segments.by_column(give), ease, rhs, _INEXACTNESS * level / self.prices)
        move = free_move - give * segments.charge(rise)
        slacks = np.concatenate([ease * (row_pull - rise), move, -move])
        multipliers = pull - stiffness * slacks
        multipliers[: len(rise)] = rise
        return Step(slacks, multipliers, proximal * move)

    def search(self, step: Step, target: float, *, frozen: bool) -> tuple["Iterate", float] | None:
        """Backtrack from near the boundary until the residual falls.

        With `frozen` weights a plain Newton step is sure to lower it. Without, steps are longer.
        """
        rates = np.minimum(step.slacks / self.slacks, step.multipliers / self.multipliers)
        length, before = _REACH / max(-rates.min(), _REACH), self.residual(target, self)
        for _ in range(_MAX_BACKTRACKS * (1 + frozen)):
            slacks = self.slacks + length * step.slacks
            trial = Iterate(self.segments, slacks, self.multipliers + length * step.multipliers)
            after = trial.residual(target, self if frozen else trial, length * step.drag)
            if after <= (1 - _DECREASE * length) * before:
                return trial, length
            length *= _BACKTRACK
        return None

    def local_error(self) -> float:
        """The worst complementarity, each measured against its own flow's price.

        The gap cannot see a flow whose utility is dwarfed by the others'. This does.
        """
        segments = self.segments
        reach = segments.absolute @ segments.by_column(segments.width)
        idle = self.prices * self.spare / (self.gross_load + self.spare + 1e-3 * reach)
        error = segments.by_segment(segments.absolute.T @ idle) + np.abs(self.surplus)
        error += (self.floor_price * self.fill + self.cap_price * self.headroom) / segments.width
        is_flow = segments.column < len(segments.program.network.flow_names)
        valued = self.own_price_size > 0
        if (valued & is_flow).any():  # the price of an idle link's load would never settle
            valued &= is_flow
        return float((error[valued] / self.price_size[valued]).max(initial=0.0))

    def _parts(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        rows, count = len(self.segments.room), len(self.segments.width)
        return values[:rows], values[rows : rows + count], values[rows + count :]


def _denoised(residual: Floats, size: Floats) -> Floats:
    """Zero for what is only rounding, which no step could remove."""
    return np.where(np.abs(residual) <= _NOISE * size, 0.0, residual)
