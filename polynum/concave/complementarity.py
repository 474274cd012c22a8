"""Optimal prices as a root of the Fischer-Burmeister function, after Bai and Raghunathan.

    Φ(λ) = φ(λ, c - R x(λ)) = 0,    φ(a, b) = sqrt(a² + b²) - a - b.

φ compares a price with a rate, so each row's price and slack are measured in units of their own.
"""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import EPS, Floats, Ints, dot
from polynum.concave.linear_systems import LinearSolver
from polynum.program.segments import Segments
from polynum.utilities.response import Proximal, Response, search_response

_FORCING = 1e-3  # the error of an iterative solve, as a share of Φ


class Units(NamedTuple):
    """A price and a load for each row, and a utility for each segment."""

    price: Floats
    load: Floats
    utility: Floats

    @staticmethod
    def plain(segments: Segments) -> "Units":
        ones = np.ones(len(segments.room))
        return Units(ones, ones, np.ones(len(segments.width)))

    @staticmethod
    def natural(segments: Segments, fill: Floats) -> "Units":
        """Each row's size, and the price at which its users' payments at `fill` would buy it."""
        load = np.maximum(np.abs(segments.room), segments.absolute @ segments.by_column(fill))
        pay = segments.payments(fill)
        spent = (segments.absolute > 0) @ segments.by_column(pay)
        return Units(spent / load, load, pay)

    def refreshed(self, segments: Segments, fill: Floats) -> "Units":
        """Near the optimum a row's price is at most the marginal utility of any of its users."""
        pay, uses = segments.payments(fill), segments.absolute
        marginal = segments.by_column(pay) / segments.by_column(fill)
        price = np.fmin.reduceat(marginal[uses.indices] / uses.data, uses.indptr[:-1])
        return Units(np.where((price > 0) & (price < np.inf), price, self.price), self.load, pay)


class Point(NamedTuple):
    """Prices, the response to them, and Φ there. Prices and slacks are in their units."""

    prices: Floats
    slack: Floats
    fill: Floats
    sensitivity: Floats
    phi: Floats

    @property
    def merit(self) -> float:
        return 0.5 * dot(self.phi, self.phi)

    @property
    def error(self) -> float:
        return float(np.abs(np.minimum(self.prices, self.slack)).max(initial=0.0))


class Equations:
    """Φ for the utilities plus `barrier` times the logarithms of both distances to the ends."""

    def __init__(self, segments: Segments, units: Units, barrier: float = 0.0) -> None:
        self.segments, self.units, self.barrier = segments, units, barrier
        sizes = np.abs(segments.room) + np.abs(segments.program.limit[segments.rows])
        self._rounding = 8 * EPS * sizes

    def at(self, prices: Floats, near: Point | None = None) -> Point:
        segments = self.segments
        fill, sensitivity = self._respond(segments.charge(prices * self.units.price), near)
        slack = segments.room - segments.load(fill)
        # A link that one capped flow fills must not seem overloaded: no price could mend that.
        slack[np.abs(slack) <= self._rounding] = 0.0
        slack /= self.units.load
        radius, total = np.hypot(prices, slack), prices + slack
        phi = np.where(total > 0, -2 * prices * slack / (radius + total), radius - total)
        return Point(prices, slack, fill, sensitivity, phi)

    def _respond(self, charge: Floats, near: Point | None) -> Response:
        segments = self.segments
        if not self.barrier:
            rate, sensitivity = segments.respond(charge)
            return Response(rate - segments.left, sensitivity)
        weight, width = self.barrier * self.units.utility, segments.width

        def jet(at: Ints, fill: Floats) -> tuple[Floats, Floats, Floats]:
            value, slope, curvature = segments.jet(at, segments.left[at] + fill)
            mu, headroom = weight[at], width[at] - fill
            return (
                value + mu * (np.log(fill) + np.log(headroom)),
                slope + mu / fill - mu / headroom,
                curvature - mu / fill**2 - mu / headroom**2,
            )

        zero = np.zeros(len(width))
        guess = None if near is None else Proximal(zero, near.fill)
        return search_response(jet, charge, zero, width, guess)


class Jacobian:
    """The paper's V = Dᵃ + Dᵇ R D Rᵀ, an element of the B-subdifferential of Φ."""

    def __init__(self, equations: Equations, point: Point) -> None:
        self._segments, self._units, self._point = equations.segments, equations.units, point
        a, b = point.prices, point.slack
        if (corner := (a == 0) & (b == 0)).any():
            slack_change = self._coupled(corner * self._units.price) / self._units.load
            a, b = np.where(corner, 1.0, a), np.where(corner, slack_change, b)
        self._by_price, self._by_slack = _partial(a, b), _partial(b, a)

    def newton_step(self, solver: LinearSolver) -> Floats:
        """The d with V d = -Φ. Divided by Dᵇ, the system is symmetric."""
        units, phi = self._units, self._point.phi
        row_scale = units.load / np.maximum(-self._by_slack, 1e-30)
        damping = np.maximum(-self._by_price, 1e-30) * row_scale / units.price
        size = np.sqrt(dot(phi, phi) / max(len(phi), 1))
        weights = self._segments.by_column(self._point.sensitivity)
        return (
            solver.solve(weights, damping, row_scale * phi, row_scale * _FORCING * size)
            / units.price
        )

    def merit_gradient(self) -> Floats:
        """Vᵀ Φ."""
        phi, units = self._point.phi, self._units
        return self._by_price * phi + units.price * self._coupled(self._by_slack * phi / units.load)

    def _coupled(self, prices: Floats) -> Floats:
        return self._segments.load(self._point.sensitivity * self._segments.charge(prices))


def _partial(a: Floats, b: Floats) -> Floats:
    """∂φ/∂a, without cancellation."""
    radius = np.hypot(a, b)
    return np.where(a > 0, -(b / radius) * (b / (radius + a)), a / radius - 1)
