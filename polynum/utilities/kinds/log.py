"""The logarithmic utility of proportional fairness."""

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Bools, Floats, Values
from polynum.utilities.formulas.expression import Node, X, apply, number
from polynum.utilities.kinds.base import Utility
from polynum.utilities.response import Proximal, Response, clipped


class Log(Utility):
    """U(x) = weight * log(x + offset), the utility of proportional fairness.

    Args:
        weight: The flow's importance, at least 0: one number, or one per flow.
        offset: With 0 the utility is -inf at rate 0, so the flow is never shut out.

    Examples:
        >>> problem = pn.Problem.from_matrix([[1, 1]], [9], pn.Log(weight=[1, 2]))
        >>> np.asarray(problem.solve().rates).round(2).tolist()
        [3.0, 6.0]
    """

    kind = "log"
    names = ("weight", "offset")

    def __init__(self, weight: ArrayLike = 1, offset: ArrayLike = 0) -> None:
        self._read_columns(weight, offset)
        self._require(self.table[0] >= 0, "weight must not be negative")

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        return p[0] * np.log(x + p[1])

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        return np.divide(p[0], x + p[1])

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        return np.divide(-p[0], (x + p[1]) * (x + p[1]))

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        return np.abs(p[0]) * (np.abs(np.log(x + p[1])) + np.divide(x + np.abs(p[1]), x + p[1]))

    def tree(self) -> Node:
        weight, offset = self.table[:, 0]
        if weight == 0:
            return number(0)
        return apply("*", number(weight), apply("log", apply("+", X, number(offset))))

    def concave_at(self, x: Floats) -> Bools:
        return np.asarray(self.table[0] >= 0)

    @property
    def strictly_concave(self) -> bool:
        return bool((self.table[0] > 0).all())

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        if pull is not None:
            return super().respond(price, low, high, pull)
        weight, offset = self.table
        shifted = weight / np.maximum(price, 1e-300)
        return clipped(shifted - offset, shifted * shifted / weight, low, high)
