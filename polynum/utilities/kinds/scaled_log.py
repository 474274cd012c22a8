"""weight * log(1 + scale x), which as a `Log` plus a constant would lose its small values."""

import numpy as np

from polynum.common.arrays import Bools, Floats, Values
from polynum.formulas import tape
from polynum.utilities.kinds.base import Utility
from polynum.utilities.kinds.formula import Formula
from polynum.utilities.kinds.log import Log
from polynum.utilities.pieces import Pieces
from polynum.utilities.response import Proximal, Response

_SCALE, _WEIGHT = 1, 4  # their rows in the table


class ScaledLog(Formula):
    """A formula to whoever reads tapes, with the closed forms of a logarithm."""

    @classmethod
    def of(cls, weight: Values, scale: Values) -> "ScaledLog":
        inner = [(tape.VARIABLE, 0.0), (tape.CONSTANT, scale), (tape.MULTIPLY, 0.0)]
        return cls([*inner, (tape.LOG1P, 0.0), (tape.CONSTANT, weight), (tape.MULTIPLY, 0.0)])

    def value(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return p[_WEIGHT] * np.log1p(p[_SCALE] * x)

    def slope(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return Log.slope((p[_WEIGHT], 1 / p[_SCALE]), x)

    def curvature(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return Log.curvature((p[_WEIGHT], 1 / p[_SCALE]), x)

    def magnitude(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return 2 * np.abs(self.value(p, x))

    def jet(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        return Utility.jet(self, x)

    def concave_at(self, x: Floats) -> Bools:
        return np.asarray(self.table[_WEIGHT] >= 0)

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        return Utility.pieces(self, low, high)

    @property
    def strictly_concave(self) -> bool:
        return bool((self.table[_WEIGHT] > 0).all())

    def respond(self, price: Floats, low: Floats, high: Floats, pull: Proximal | None) -> Response:
        shifted = Log.of_table(np.array([self.table[_WEIGHT], 1 / self.table[_SCALE]]))
        return shifted.respond(price, low, high, pull)
