"""weight * f(scale * x), for two functions f that are common enough to earn closed forms."""

from typing import ClassVar, Self

import numpy as np

from polynum.common.arrays import Bools, Floats, Values
from polynum.utilities.formulas import tape
from polynum.utilities.kinds.base import Utility
from polynum.utilities.kinds.formula import Formula
from polynum.utilities.kinds.log import Log
from polynum.utilities.pieces import Pieces
from polynum.utilities.response import Proximal, Response, clipped

_SCALE, _WEIGHT = 1, 4  # their rows in the table


class _Scaled(Formula):
    """A formula to whoever reads tapes. The scale is positive."""

    function: ClassVar[int]
    concave_sign: ClassVar[int]  # of the weight

    @classmethod
    def of(cls, weight: Values, scale: Values) -> Self:
        inner = [(tape.VARIABLE, 0.0), (tape.CONSTANT, scale), (tape.MULTIPLY, 0.0)]
        return cls([*inner, (cls.function, 0.0), (tape.CONSTANT, weight), (tape.MULTIPLY, 0.0)])

    def jet(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        return Utility.jet(self, x)

    def concave_at(self, x: Floats) -> Bools:
        return np.asarray(self.concave_sign * self.table[_WEIGHT] >= 0)

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        return Utility.pieces(self, low, high)

    @property
    def strictly_concave(self) -> bool:
        return bool((self.concave_sign * self.table[_WEIGHT] > 0).all())


class ScaledLog(_Scaled):
    """f(u) = log(1 + u). As a `Log` plus a constant it would lose its small values."""

    function, concave_sign = tape.LOG1P, 1

    def value(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        u = p[_SCALE] * x
        if np.isinf(u).any():
            return super().value(p, x)
        return p[_WEIGHT] * np.log1p(u)

    def slope(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return Log.slope((p[_WEIGHT], 1 / p[_SCALE]), x)

    def curvature(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return Log.curvature((p[_WEIGHT], 1 / p[_SCALE]), x)

    def magnitude(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return 2 * np.abs(self.value(p, x)) + 1e-200

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        shifted = Log.of_table(np.array([self.table[_WEIGHT], 1 / self.table[_SCALE]]))
        return shifted.respond(price, low, high, pull)


class Entropy(_Scaled):
    """f(u) = u log(u), which takes in any a x log(x) + b x."""

    function, concave_sign = tape.XLOGX, -1

    def value(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return p[_WEIGHT] * p[_SCALE] * tape.times(x, _log(p, x))

    def slope(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return p[_WEIGHT] * p[_SCALE] * (_log(p, x) + 1)

    def curvature(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return np.divide(p[_WEIGHT] * p[_SCALE], x)

    def magnitude(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        spread = np.abs(_log(p, x)) + np.abs(np.log(p[_SCALE])) + 1
        return np.abs(p[_WEIGHT] * p[_SCALE]) * tape.times(x, spread)

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        if pull is not None or not self.strictly_concave:
            return super().respond(price, low, high, pull)
        scale = self.table[_SCALE]
        steepness = self.table[_WEIGHT] * scale
        rate = np.exp(price / steepness - 1) / scale
        return clipped(rate, rate / steepness, low, high)


def _log(p: Values, x: Values) -> Values:
    """log(scale * x), even where that product is no float."""
    whole = np.log(p[_SCALE] * x)
    return np.where(np.abs(whole) < 700, whole, np.log(p[_SCALE]) + np.log(x))
