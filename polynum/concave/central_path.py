"""The modified optimality conditions of Zymnis et al., and Newton steps on them.

    U'(f) = Rᵀλ - μ + ν,    λ s = μ f = ν (width - f) = 1/t,    R f + s = c.

The paper has no upper ends, and keeps s = c - R f. With s as a variable of its own the method needs
no strictly feasible start, which signed rows may not have, and an inexact step does no harm.
The last rows may be equalities. They have no s, and their prices are free to take either sign.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import EPS, Floats, dot
from polynum.concave.linear_systems import LinearSolver, SingularError
from polynum.program.segments import Segments

_NOISE = 8 * EPS
_TO_BOUNDARY, _DECREASE, _BACKTRACK, _MAX_BACKTRACKS = 0.99, 0.01, 0.5, 12
_INEXACTNESS = 0.1  # the error of a linear solve, as a share of a centred row's slack
_REGULARIZATION = 1e-9  # of an equality, in its own units; with none, dependent ones drift


class Step(NamedTuple):
    """A direction, for the slacks (s, f, width - f) and for their multipliers (λ, μ, ν)."""

    slacks: Floats
    multipliers: Floats
    free: Floats  # the prices of the equalities
    proximal_slope: Floats  # the slope of the proximal term after a full step


class Iterate:
    """Positive slacks and multipliers, with how far they are from the conditions.

    A flow's price counts as met within the share `noise` of its terms.
    """

    def __init__(
        self,
        segments: Segments,
        slacks: Floats,
        multipliers: Floats,
        free: Floats,
        noise: float = _NOISE,
    ) -> None:
        self.noise = noise
        self.segments, self.slacks, self.multipliers = segments, slacks, multipliers
        self.free, self._unequal = free, len(segments.room) - len(free)
        spare, self.fill, self.headroom = self._parts(slacks)
        prices, self.floor_price, self.cap_price = self._parts(multipliers)
        self.spare, self.prices = np.append(spare, 0 * free), np.append(prices, free)
        self.products = slacks * multipliers
        near_top = self.headroom < self.fill
        self.rates = segments.inside(
            np.where(near_top, segments.right - self.headroom, segments.left + self.fill)
        )
        self.slope = segments.objective.slope(self.rates)
        self.curvature = np.nan_to_num(np.maximum(-segments.objective.curvature(self.rates), 0.0))

        charge, load = segments.charge(self.prices), segments.load(self.fill)
        gross_charge, self.gross_load = charge, load
        if not segments.program.packing:
            gross_charge = segments.gross_charge(np.abs(self.prices))
            self.gross_load = segments.gross_load(self.fill)
        self.own_price_size = np.abs(self.slope) + self.curvature * np.abs(self.rates)
        self.price_size = self.own_price_size + gross_charge + self.floor_price + self.cap_price
        surplus = self.slope - charge + self.floor_price - self.cap_price
        self.surplus = _denoised(surplus, noise * self.price_size)
        shortage = load + self.spare - segments.room
        load_noise = max(1e-4 * noise, _NOISE)  # a tiny flow may live on what a row has left
        self.shortage = _denoised(shortage, load_noise * (self.gross_load + self.spare))
        # What a row's shortage weighs: its price, which for an equality may happen to be zero.
        self.weights = self.prices
        if len(free):
            self.weights = np.append(prices, np.abs(free) + 1e-3 * self._worth_of_equalities())

    def _worth_of_equalities(self) -> Floats:
        """The utility of each one's flows, per unit of its load."""
        segments, load = self.segments, self.gross_load[self._unequal :]
        payments = segments.by_column(self.fill * self.price_size)
        entries = segments.absolute.indptr[self._unequal :]
        own = payments[segments.absolute.indices[entries[0] :]]
        return np.asarray(np.add.reduceat(own, entries[:-1] - entries[0]) / (load + 1e-300))

    @staticmethod
    def start(segments: Segments, equalities: int, fill: Floats) -> "Iterate":
        """These fills, with multipliers that centre them and meet the first condition."""
        gross = segments.gross_load(fill) + np.abs(segments.room)
        spare = segments.room - segments.load(fill)
        spare = np.where(spare > 1e-9 * gross, spare, np.abs(spare) + 0.1 * gross)
        slope = segments.objective.slope(segments.inside(segments.left + fill))
        # A utility that is sated at its fair share has no slope there, and still much to gain.
        value = segments.objective.value
        gains = np.nan_to_num(value(segments.left + fill) - value(segments.left), posinf=0.0)
        level = float(np.maximum(np.abs(fill * slope), gains).mean()) or segments.program.scale
        prices, headroom = level / spare, segments.width - fill
        unequal = len(prices) - equalities
        prices[unequal:] = 0.0
        surplus = slope - segments.charge(prices) + level / fill - level / headroom
        floor_price = level / fill + np.maximum(-surplus, 0.0)
        cap_price = level / headroom + np.maximum(surplus, 0.0)
        slacks = np.concatenate([spare[:unequal], fill, headroom])
        multipliers = np.concatenate([prices[:unequal], floor_price, cap_price])
        return Iterate(segments, slacks, multipliers, prices[unequal:])

    def coarser(self, noise: float) -> "Iterate":
        return Iterate(self.segments, self.slacks, self.multipliers, self.free, noise)

    @cached_property
    def surrogate_gap(self) -> float:
        return float(self.products.sum())

    @cached_property
    def infeasibility(self) -> float:
        """What the first and last conditions lack, in units of utility."""
        return dot(np.abs(self.surplus), self.fill) + dot(np.abs(self.shortage), self.weights)

    @property
    def gap_estimate(self) -> float:
        return self.surrogate_gap + self.infeasibility

    def residual(
        self, target: float, units: "Iterate", proximal_slope: Floats | float = 0.0
    ) -> float:
        """The norm of r_t for 1/t = target, with each entry in units of the target."""
        parts = (
            self.products - target,
            _denoised(self.surplus - proximal_slope, self.noise * self.price_size) * units.fill,
            self.shortage * units.weights,
        )
        scaled = np.concatenate(parts) / target
        return float(np.sqrt(dot(scaled, scaled)))

    def secant_curvature(self) -> Floats:
        """-U'' averaged between each rate and the one that its price calls for.

        For w log f this is Newton's method on f U'(f) = w, which stays good far from the solution.
        """
        segments = self.segments
        wanted = segments.inside(segments.respond(self.slope - self.surplus)[0])
        secant = (self.slope - segments.objective.slope(wanted)) / (wanted - self.rates)
        far = np.abs(wanted - self.rates) > 1e-4 * np.abs(self.rates)
        return np.where(far & (secant >= 0) & (secant < np.inf), secant, self.curvature)

    def direction(
        self, target: float, curvature: Floats, solver: LinearSolver, damping: float
    ) -> Step:
        """The Newton step toward 1/t = target, with a proximal term of relative size `damping`."""
        segments, level = self.segments, float(self.products.mean())
        centring, barrier = target / self.slacks - self.multipliers, self.multipliers / self.slacks
        row_centring, floor_centring, cap_centring = self._parts(centring)
        _, floor_barrier, cap_barrier = self._parts(barrier)
        least = damping * self.price_size / (self.fill + 1e-3 * segments.width)
        proximal = np.maximum(least - curvature, 0.0)
        sensitivity = 1 / (curvature + proximal + floor_barrier + cap_barrier)
        row_damping, rows = self._row_damping(), self._unequal
        free_move = sensitivity * (self.surplus + floor_centring - cap_centring)
        # The shortage shrinks no faster than 1/t, or prices diverge where no point has slack.
        rhs = segments.load(free_move) + (1 - target / level) * self.shortage
        rhs[:rows] += row_damping[:rows] * row_centring
        allowance = np.maximum(_INEXACTNESS * level / self.weights, _NOISE * self.gross_load)
        rise = solver.solve(segments.by_column(sensitivity), row_damping, rhs, allowance)
        move = free_move - sensitivity * segments.charge(rise)
        slacks = np.concatenate([row_damping[:rows] * (row_centring - rise[:rows]), move, -move])
        multipliers = centring - barrier * slacks
        multipliers[:rows] = rise[:rows]
        return Step(slacks, multipliers, rise[rows:], proximal * move)

    def _row_damping(self) -> Floats:
        rows = self._unequal
        return np.append(self.spare[:rows], _REGULARIZATION * self.gross_load[rows:]) / self.weights

    def balanced(self, solver: LinearSolver) -> Floats:
        """The nearest fill that leaves no shortage, each part moving in proportion to its size.

        It spares the ledger a linear program, where rows have both signs.
        """
        segments, fill = self.segments, self.fill
        sensitivity = np.minimum(fill, self.headroom) ** 2
        row_damping = self.spare**2 + 1e-20 * self.gross_load**2 + 1e-300
        shortage = segments.load(fill) + self.spare - segments.room
        try:
            rise = solver.solve(
                segments.by_column(sensitivity), row_damping, shortage, EPS * self.gross_load
            )
        except SingularError:
            return fill
        moved = fill - sensitivity * segments.charge(rise)
        return moved if ((moved >= -fill) & (moved <= 2 * segments.width)).all() else fill

    def search(self, step: Step, target: float, *, frozen: bool) -> tuple["Iterate", float] | None:
        """Backtrack from near the boundary until the residual falls.

        With `frozen` weights a plain Newton step is sure to lower it. Without, steps are longer.
        """
        rates = np.minimum(step.slacks / self.slacks, step.multipliers / self.multipliers)
        length, before = _TO_BOUNDARY / max(-rates.min(), _TO_BOUNDARY), self.residual(target, self)
        for _ in range(_MAX_BACKTRACKS * (1 + frozen)):
            slacks = self.slacks + length * step.slacks
            multipliers = self.multipliers + length * step.multipliers
            free = self.free + length * step.free
            trial = Iterate(self.segments, slacks, multipliers, free, self.noise)
            after = trial.residual(target, self if frozen else trial, length * step.proximal_slope)
            if after <= (1 - _DECREASE * length) * before:
                return trial, length
            length *= _BACKTRACK
        return None

    def local_error(self) -> float:
        """The worst complementarity, each measured against its own flow's price.

        The gap cannot see a flow whose utility is dwarfed by the others'. This does.
        """
        segments = self.segments
        reach = segments.gross_load(segments.width)
        idle = self.prices * self.spare / (self.gross_load + self.spare + 1e-3 * reach)
        error = segments.gross_charge(idle) + np.abs(self.surplus)
        error += (self.floor_price * self.fill + self.cap_price * self.headroom) / segments.width
        is_flow = segments.column < len(segments.program.network.flow_names)
        valued = self.own_price_size > 0
        if (valued & is_flow).any():  # the price of an idle link's load would never settle
            valued &= is_flow
        return float((error[valued] / self.price_size[valued]).max(initial=0.0))

    def _parts(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        rows, count = self._unequal, len(self.segments.width)
        return values[:rows], values[rows : rows + count], values[rows + count :]


def _denoised(residual: Floats, noise: Floats) -> Floats:
    """Zero for what is only rounding, which no step could remove."""
    return np.where(np.abs(residual) <= noise, 0.0, residual)
