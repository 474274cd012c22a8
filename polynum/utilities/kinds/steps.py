"""Utilities that rise by steps: bitrate ladders, and all-or-nothing demands."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polynum.common.arrays import Floats, Values
from polynum.utilities.formulas.expression import Node, number
from polynum.utilities.kinds.base import Utility
from polynum.utilities.pieces import Jumps, Pieces, split_at_jumps
from polynum.utilities.response import Proximal, Response, clipped


class Steps(Utility):
    """U(x) = values[k] from rates[k] up to the next rate, and 0 below the first.

    Exactly on a rung the greater of the two values holds, which matters only where values fall.
    A rung at rate 0 gives the value of sending nothing.

    Args:
        rates: The rungs, in increasing order: one list, or one list per flow. A flow with fewer
            rungs than the others repeats its last rate and value.
        values: What each rung is worth: one list, or one list per flow.

    Examples:
        >>> ladder = pn.Steps([1, 2.5, 5], [40, 70, 90])
        >>> ladder([0.9, 1, 4, 5]).tolist()
        [0.0, 40.0, 70.0, 90.0]
    """

    # The table holds each rung's rate and then its value.
    kind = "steps"
    names = ("rates", "values")

    def __init__(self, rates: ArrayLike, values: ArrayLike) -> None:
        x, u = np.atleast_2d(self._read(rates, "rates"), self._read(values, "values"))
        fits = x.ndim == u.ndim == 2 and x.shape[1] == u.shape[1]
        if not fits or len({len(x), len(u)} - {1}) > 1:
            self._refuse(
                "rates and values must be lists of equal length, or one such list per flow, "
                f"but got shapes {np.shape(rates)} and {np.shape(values)}"
            )
        x, u = np.broadcast_arrays(x.T, u.T)
        self._require(x >= 0, "rates must not be negative")
        repeated = (x[1:] == x[:-1]) & (u[1:] == u[:-1])
        self._require((x[1:] > x[:-1]) | repeated, "rates must increase")
        self._hold(np.stack([x, u], axis=1).reshape(2 * len(x), -1))

    @staticmethod
    def value(p: Values, x: Values) -> Values:
        total = ((x > p[0]) | ((x == p[0]) & ((p[1] >= 0) | (p[0] == 0)))) * p[1] + 0.0
        for k in range(2, len(p), 2):
            reached = (x > p[k]) | ((x == p[k]) & (p[k + 1] > p[k - 1]))
            total = (1 - reached) * total + reached * p[k + 1]
        return total

    @staticmethod
    def slope(p: Values, x: Values) -> Values:
        return 0.0 * p[0] * x

    @staticmethod
    def curvature(p: Values, x: Values) -> Values:
        return 0.0 * p[0] * x

    @staticmethod
    def magnitude(p: Values, x: Values) -> Values:
        size = (x >= p[0]) * np.abs(p[1])
        for k in range(2, len(p), 2):
            size = np.maximum((x <= p[k]) * size, (x >= p[k]) * np.abs(p[k + 1]))
        return size

    def parameters(self) -> dict[str, Any]:
        rows = {"rates": self.table[0::2].T, "values": self.table[1::2].T}
        return {name: own[0].tolist() if len(own) == 1 else own for name, own in rows.items()}

    def tree(self) -> Node:
        rungs = dict(zip(self.table[0::2, 0].tolist(), self.table[1::2, 0].tolist(), strict=True))
        points = [0.0, rungs.pop(0.0, 0.0)]
        for rate, value in rungs.items():
            points += [rate, points[-1], rate, value]
        return Node("points", tuple(map(number, points)))

    def _sides(self) -> tuple[Floats, Floats, Floats]:
        """Each rung's rate, and the values before and after it."""
        rates, after = self.table[0::2], self.table[1::2]
        return rates, np.vstack([np.where(rates[0] == 0, after[0], 0.0), after[:-1]]), after

    def jumps(self, low: Floats, high: Floats) -> Jumps:
        return Jumps.within(low, high, *self._sides())

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        return split_at_jumps(Pieces.whole(low, high, np.array(True)), self.jumps(low, high))

    def rungs(self) -> tuple[Floats, Floats]:
        """Rows of the rungs' rates, and of the values exactly on them."""
        rates, before, after = self._sides()
        return rates, np.maximum(before, after)

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        if pull is None:
            return Response(np.where(price < 0, high, low), np.zeros(len(low)))
        return clipped(pull.center - price / pull.rho, 1 / pull.rho, low, high)
