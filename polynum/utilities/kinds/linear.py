"""The linear utility of throughput."""

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Floats, Values
from polynum.utilities.formulas.expression import Node, X, apply, number
from polynum.utilities.kinds.base import Utility
from polynum.utilities.response import Proximal, Response, clipped


class Linear(Utility):
    """U(x) = weight * x, which rewards throughput alone.

    Args:
        weight: What a unit of rate is worth, of either sign: one number, or one per flow.

    Examples:
        >>> pn.Linear(2.5)([0, 4]).tolist()
        [0.0, 10.0]
    """

    kind = "linear"
    names = ("weight",)

    def __init__(self, weight: ArrayLike = 1) -> None:
        self._read_columns(weight)

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        return p[0] * x

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        return p[0] + 0.0 * x

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        return 0.0 * x

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        return np.abs(p[0] * x)

    def tree(self) -> Node:
        return apply("*", number(self.table[0, 0]), X)

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        gain = self.table[0] - price
        if pull is None:
            return Response(np.where(gain > 0, high, low), np.zeros(len(low)))
        return clipped(pull.center + gain / pull.rho, 1 / pull.rho, low, high)
