"""The logistic sigmoid of inelastic traffic."""

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Bools, Floats, Values
from polynum.utilities.formulas.expression import Node, X, apply, number
from polynum.utilities.kinds.base import Utility
from polynum.utilities.response import Proximal, Response, clipped


class Logistic(Utility):
    """U(x) = weight / (1 + exp(-(a x + b))), an S-shaped curve whose midpoint is at x = -b/a.

    Args:
        a: The steepness: one number, or one per flow.
        b: Minus the steepness times the midpoint.
        weight: The value that the utility nears at high rates.

    Examples:
        A video that is worth up to 3, and half of that at the rate 4:

        >>> float(pn.Logistic(a=2, b=-8, weight=3)(4))
        1.5
    """

    kind = "logistic"
    names = ("a", "b", "weight")

    def __init__(self, a: ArrayLike, b: ArrayLike, weight: ArrayLike = 1) -> None:
        self._read_columns(a, b, weight)

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        return p[2] / (1 + np.exp(-(p[0] * x + p[1])))

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        tail = np.exp(-np.abs(p[0] * x + p[1]))
        return p[2] * p[0] * tail / ((1 + tail) * (1 + tail))

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        t = p[0] * x + p[1]
        tail = np.exp(-np.abs(t))
        return -p[2] * p[0] * p[0] * tail / ((1 + tail) * (1 + tail)) * np.tanh(t / 2)

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        t = p[0] * x + p[1]
        spread = np.exp(-np.abs(t)) * (np.abs(p[0] * x) + np.abs(p[1]))
        return np.abs(p[2]) * (1 / (1 + np.exp(-t)) + spread)

    def tree(self) -> Node:
        a, b, weight = map(number, self.table[:, 0])
        exponent = apply("neg", apply("+", apply("*", a, X), b))
        return apply("/", weight, apply("+", number(1), apply("exp", exponent)))

    def inflections(self, low: Floats, high: Floats) -> Floats:
        return np.asarray(-self.table[1:2] / self.table[0:1])

    def concave_at(self, x: Floats) -> Bools:
        # From signs, as the curvature itself underflows in the tails.
        a, b, weight = self.table
        return np.asarray(np.sign(weight) * np.abs(np.sign(a)) * (a * x + b) >= 0)

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        a, b, weight = self.table
        if pull is not None or not ((a > 0).all() and (weight > 0).all()):
            return super().respond(price, low, high, pull)
        # With s = U / weight, solve s (1 - s) = share on the branch s >= 1/2.
        share = np.clip(price / (a * weight), 0.0, 0.25)
        root = np.sqrt(1 - 4 * share)
        rate = (np.log((1 + root) ** 2 / (4 * share)) - b) / a
        return clipped(np.where(root > 0, rate, low), 1 / (a * price * root), low, high)
