"""The rational sigmoid of Fazel and Chiang."""

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Bools, Floats, Values
from polynum.utilities.formulas.expression import MAX_DEGREE, Node, X, apply, number
from polynum.utilities.kinds.base import Utility


class RationalSigmoid(Utility):
    """U(x) = weight * x^n / (a + x^n), which is 0 at rate 0 and half its weight at x = a^(1/n).

    Args:
        a: The n-th power of that midpoint, above 0: one number, or one per flow.
        n: The steepness, above 0. The curve is S-shaped if n > 1, and concave otherwise.
        weight: The value that the utility nears at high rates.

    Examples:
        >>> pn.RationalSigmoid(a=4, n=2)([0, 2]).tolist()
        [0.0, 0.5]
    """

    kind = "rational-sigmoid"
    names = ("a", "n", "weight")

    def __init__(self, a: ArrayLike, n: ArrayLike, weight: ArrayLike = 1) -> None:
        self._read_columns(a, n, weight)
        self._require(self.table[0] > 0, "a must be positive")
        self._require(self.table[1] > 0, "n must be positive")
        self._require(self.table[1] <= MAX_DEGREE, f"n is past the limit of {MAX_DEGREE}")

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        return p[2] / (1 + p[0] * np.power(x, -p[1]))

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        inside = np.maximum(x, 1e-150)  # the limit at zero, without 0 / 0
        odds = np.power(inside, p[1]) / p[0]
        return p[2] * p[1] / (inside * (odds + 2 + np.power(odds, -1.0)))

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        inside = np.maximum(x, 1e-100)
        odds = np.power(inside, p[1]) / p[0]
        slope = p[2] * p[1] / (inside * (odds + 2 + np.power(odds, -1.0)))
        return slope * (2 * p[1] / (1 + odds) - p[1] - 1) / inside

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        share = 1 / (1 + p[0] * np.power(x, -p[1]))
        return np.abs(p[2]) * share * (2 + (1 - share) * p[1] * (1 + np.abs(np.log(x + 1e-300))))

    def tree(self) -> Node:
        a, n, weight = map(number, self.table[:, 0])
        power = apply("^", X, n)
        return apply("*", weight, apply("/", power, apply("+", a, power)))

    def _turn(self) -> Floats:
        a, n, _ = self.table
        return np.asarray(np.power(a * np.maximum(n - 1, 0) / (n + 1), 1 / n))

    def inflections(self, low: Floats, high: Floats) -> Floats:
        return self._turn()[None]

    def concave_at(self, x: Floats) -> Bools:
        return np.asarray(np.sign(self.table[2]) * (x - self._turn()) >= 0)
