"""Polynomial utilities."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import EPS, Floats, Values, between
from polynum.utilities.formulas.expression import MAX_DEGREE, Node, X, apply, number
from polynum.utilities.kinds.base import Utility

_MAX_BISECTIONS = 150


class Polynomial(Utility):
    """U(x) = c0 + c1 x + c2 x^2 + ...

    Args:
        coefficients: c0, c1, ..., with the lowest power first: one list, or one list per flow.

    Examples:
        >>> pn.Polynomial([0, 4, -1])([1, 2, 3]).tolist()
        [3.0, 4.0, 3.0]
    """

    kind = "polynomial"
    names = ("coefficients",)

    def __init__(self, coefficients: ArrayLike) -> None:
        array = self._read(coefficients, "coefficients")
        if array.ndim not in (1, 2):
            self._refuse("coefficients must be a list, or one list per flow")
        if array.shape[-1] > MAX_DEGREE + 1:
            self._refuse(f"degree {array.shape[-1] - 1} is past the limit of {MAX_DEGREE}")
        self._hold(np.ascontiguousarray(np.atleast_2d(array).T))

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        total = 0.0 * x
        for k in range(len(p) - 1, -1, -1):
            total = total * x + p[k]
        return total

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        total = 0.0 * x
        for k in range(len(p) - 1, 0, -1):
            total = total * x + k * p[k]
        return total

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        total = 0.0 * x
        for k in range(len(p) - 1, 1, -1):
            total = total * x + k * (k - 1) * p[k]
        return total

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        total = 0.0 * x
        for k in range(len(p) - 1, -1, -1):
            total = total * np.abs(x) + (k + 1) * np.abs(p[k])
        return total

    def parameters(self) -> dict[str, Any]:
        return {"coefficients": self.table[:, 0].tolist() if len(self) == 1 else self.table.T}

    def tree(self) -> Node:
        total = number(self.table[0, 0])
        for power, coefficient in enumerate(self.table[1:, 0], 1):
            if coefficient:
                term = apply("*", number(coefficient), apply("^", X, number(power)))
                total = apply("+", total, term)
        return total

    def inflections(self, low: Floats, high: Floats) -> Floats | None:
        if len(self.table) <= 3:
            return None
        return _sign_changes(_derivative(_derivative(self.table)), low, high)


def _derivative(table: Floats) -> Floats:
    """The derivative's coefficients, up to a positive factor that keeps them in range."""
    return np.asarray(table[1:] * (np.arange(1, len(table)) / len(table))[:, None])


def _sign_changes(table: Floats, low: Floats, high: Floats) -> Floats:
    """Rows of sorted points that include each sign change in the interval.

    Between two sign changes of its derivative a polynomial is monotone, so bisection misses none.
    """
    one_sign = (table >= 0).all(axis=0) | (table <= 0).all(axis=0)
    if len(table) == 1 or (one_sign.all() and (low >= 0).all()):
        return np.empty((0, len(low)))
    ends = np.vstack([low, _sign_changes(_derivative(table), low, high), high])
    left, right = ends[:-1], ends[1:]
    negative = Polynomial.value(table, left) < 0
    crosses = negative != (Polynomial.value(table, right) < 0)
    left = np.where(crosses, left, right)
    for _ in range(_MAX_BISECTIONS):
        if (right - left <= 2 * EPS * np.abs(right)).all():
            break
        middle = between(left, right)
        before = (Polynomial.value(table, middle) < 0) == negative
        left, right = np.where(before, middle, left), np.where(before, right, middle)
    roots = np.sort(np.where(crosses, right, high), axis=0)
    return roots[: crosses.sum(axis=0).max()]
