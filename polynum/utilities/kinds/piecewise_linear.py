"""Piecewise-linear utilities: concave or not, and with jumps."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Bools, Floats, Values, first
from polynum.utilities.formulas.expression import Node, number
from polynum.utilities.kinds.base import UndefinedError, Utility
from polynum.utilities.pieces import Jumps, Pieces, split, split_at_jumps
from polynum.utilities.response import Proximal, Response, clipped


class PiecewiseLinear(Utility):
    """The line through the (x, U) points, flat after the last and undefined before the first.

    An x given twice makes a jump, and there the greater value holds.

    Args:
        points: Two or more (x, U) pairs in order of x, or one such list per flow.

    Examples:
        >>> pn.PiecewiseLinear([(0, 0), (2, 4), (6, 6)])([1, 4, 9]).tolist()
        [2.0, 5.0, 6.0]

        A fixed charge of 3 for sending anything at all:

        >>> pn.PiecewiseLinear([(0, 0), (0, -3), (10, 17)])([0, 1]).tolist()
        [0.0, -1.0]
    """

    # The table holds each corner's x, its U, and the slope that follows it.
    kind = "piecewise-linear"
    names = ("points",)

    def __init__(self, points: ArrayLike) -> None:
        array = self._read(points, "points")
        if array.ndim not in (2, 3) or array.shape[-1] != 2 or array.shape[-2] < 2:
            self._refuse("points must be a list of two or more (x, U) pairs, or one list per flow")
        x, u = array.reshape(-1, *array.shape[-2:]).T
        self._require(x[1:] >= x[:-1], "the points' x must increase, or repeat for a jump")
        self._require(x[2:] > x[:-2], "an x may be given twice, for a jump, but not three times")
        with np.errstate(all="ignore"):
            slopes = np.where(x[1:] > x[:-1], np.diff(u, axis=0) / np.diff(x, axis=0), 0.0)
        slopes = np.vstack([slopes, np.zeros(x.shape[1])])
        self._require(np.isfinite(slopes), "a segment is too steep")
        self._hold(np.stack([x, u, slopes], axis=1).reshape(3 * len(x), -1))

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        total = p[1] + p[2] * (x - p[0])
        for k in range(3, len(p), 3):
            reached = (x > p[k]) | ((x == p[k]) & ((p[k] > p[k - 3]) | (p[k + 1] > p[k - 2])))
            total = (1 - reached) * total + reached * (p[k + 1] + p[k + 2] * (x - p[k]))
        return total

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        slope = p[2] + 0.0 * x
        for k in range(3, len(p), 3):
            slope = (x < p[k]) * slope + (x >= p[k]) * p[k + 2]
        return slope

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        return 0.0 * x

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        size = 0.0 * x
        for k in range(0, len(p), 3):
            end = p[k + 3] if k + 3 < len(p) else np.inf
            on_segment = (x >= p[k]) * (x <= end)
            size = size + on_segment * (np.abs(p[k + 1]) + np.abs(p[k + 2]) * (x + np.abs(p[k])))
        return size

    def parameters(self) -> dict[str, Any]:
        points = np.stack([self.table[0::3].T, self.table[1::3].T], axis=-1)
        return {"points": points[0].tolist() if len(self) == 1 else points}

    def tree(self) -> Node:
        return Node("points", tuple(number(entry) for point in self.points for entry in point))

    def check_domain(self, low: Floats, high: Floats) -> None:
        if (column := first(low < self.table[0])) is not None:
            raise UndefinedError(column, float(low[column]))
        super().check_domain(low, high)

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        steeper = np.diff(self.table[2::3], axis=0) > 0
        pieces = split(low, high, np.where(steeper, self.table[3::3], np.nan))
        return split_at_jumps(pieces, self.jumps(low, high))

    def jumps(self, low: Floats, high: Floats) -> Jumps:
        x, u = self.table[0::3], self.table[1::3]
        return Jumps.within(low, high, x[1:], np.where(x[1:] == x[:-1], u[:-1], u[1:]), u[1:])

    def falls_to_its_end(self) -> Bools:
        """The flows whose last segment falls, and so turns flat against its trend."""
        return np.asarray(self.table[-4] < 0)

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        rate, sensitivity = low, np.zeros(len(low))
        corners, slopes = self.table[0::3], self.table[2::3]
        for corner, end, slope in zip(corners, [*corners[1:], np.inf], slopes, strict=True):
            left, right = np.clip(corner, low, high), np.clip(end, low, high)
            if pull is None:
                here = Response(np.where(slope > price, right, left), sensitivity)
            else:
                here = clipped(pull.center + (slope - price) / pull.rho, 1 / pull.rho, left, right)
            enters = here.rate > left
            rate = np.where(enters, here.rate, rate)
            sensitivity = np.where(enters, here.sensitivity, sensitivity)
        return Response(rate, sensitivity)
