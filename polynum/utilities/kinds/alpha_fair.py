"""The α-fair utilities, and every other power of the rate."""

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Bools, Floats, Values, as_floats, exact
from polynum.utilities.formulas.expression import MAX_DEGREE, Node, X, apply, number
from polynum.utilities.kinds.base import Utility
from polynum.utilities.kinds.log import Log
from polynum.utilities.response import Proximal, Response, clipped


class AlphaFair(Utility):
    """U(x) = weight * x^(1 - alpha) / (1 - alpha), and weight * log(x) at alpha = 1.

    Args:
        alpha: From 0 to 200: one number, or one per flow. 0 maximizes throughput, 1 is
            proportional fairness, 2 is close to TCP, and greater values near max-min fairness.
        weight: The flow's importance, at least 0.

    Examples:
        >>> pn.AlphaFair(2)([1, 2, 4]).tolist()
        [-1.0, -0.5, -0.25]
    """

    # A model hands the flows with alpha = 1 to `Log`, so the static facts leave that case out.
    kind = "alpha-fair"
    names = ("alpha", "weight")

    def __init__(self, alpha: ArrayLike, weight: ArrayLike = 1) -> None:
        if (as_floats(alpha, "AlphaFair: alpha") > MAX_DEGREE).any():
            self._refuse(
                f"alpha is past the limit of {MAX_DEGREE}; for alpha = inf, which is max-min "
                "fairness, give the flows the utility 'x' and the problem max_min=True"
            )
        self._read_columns(alpha, weight)
        alphas, weights = self.table
        self._require(alphas >= 0, "alpha must not be negative")
        self._require(weights >= 0, "weight must not be negative")

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        return p[1] * np.power(x, 1 - p[0]) / (1 - p[0])

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        return p[1] * np.power(x, -p[0])

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        return -p[0] * p[1] * np.power(x, -p[0] - 1)

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        size = np.abs(p[1] * np.power(x, 1 - p[0]) / (1 - p[0]))
        return size * (1 + np.abs(p[0])) * (np.abs(np.log(x + 1e-300)) + 1 + 1 / np.abs(1 - p[0]))

    def tree(self) -> Node:
        alpha, weight = self.table[:, 0]
        if alpha == 1 or weight == 0:
            return Log(weight).tree()
        power = Node("number", (), 1 - exact(alpha))
        return apply("*", apply("/", number(weight), power), apply("^", X, power))

    def concave_at(self, x: Floats) -> Bools:
        return np.asarray(self.table[0] * self.table[1] >= 0)

    @property
    def strictly_concave(self) -> bool:
        # Near alpha = 0 the response is too steep to do without a proximal term.
        return bool((self.table[0] >= 0.25).all() and (self.table[1] > 0).all())

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        if pull is not None or not self.strictly_concave:
            return super().respond(price, low, high, pull)
        alpha, weight = self.table
        rate = np.where(price > 0, np.power(weight / np.abs(price), 1 / alpha), np.inf)
        return clipped(rate, rate / (alpha * price), low, high)

    def __call__(self, x: ArrayLike) -> Values:
        alpha, weight = self.parameters().values()
        with np.errstate(all="ignore"):
            return np.where(alpha == 1, weight * np.log(x), super().__call__(x))[()]
