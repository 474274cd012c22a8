"""Any other formula. Interval arithmetic finds its shape; sampling would prove nothing."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from polynum.common.arrays import EPS, Bools, Floats, Ints, Values, between, first
from polynum.formulas.intervals import Enclosure, Interval, enclose
from polynum.formulas.tape import Tape, run_tape
from polynum.utilities.kinds.base import UndefinedError, Utility
from polynum.utilities.pieces import Pieces

_MAX_LEVELS = 120
_MAX_CELLS_EACH, _MAX_CELLS = 4096, 1_000_000
_SLIVER = 64 * EPS
_NEGLIGIBLE = 1e-13  # slack, as a share of the utility's size there


class Formula(Utility):
    """Formulas that share their operations, `ops`, and differ in their numbers."""

    kind = "formula"
    ops: Ints

    def __init__(self, tape: Tape) -> None:
        object.__setattr__(self, "ops", np.array([op for op, _ in tape]))
        self._hold(np.array([[constant] for _, constant in tape]))

    def value(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return run_tape(self.ops, p, x)[0]

    def slope(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return run_tape(self.ops, p, x)[1]

    def curvature(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return run_tape(self.ops, p, x)[2]

    def magnitude(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        spread = EPS * np.abs(x)
        value = enclose(self.ops, p, Interval(x - spread, x + spread))[0].value
        return (value.high - value.low) / (4 * EPS)

    def jet(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        return run_tape(self.ops, self.table, x)

    def parameters(self) -> dict[str, Any]:
        return {"ops": self.ops.tolist()}

    @property
    def family(self) -> Hashable:
        return self.ops.tobytes()

    def with_table(self, table: Floats) -> Self:
        formula = self.of_table(table)
        object.__setattr__(formula, "ops", self.ops)
        return formula

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        start, end = self._clear_of_poles(low, high)
        if len(self) == 1 and len(low) > 1 and start.max() <= end.min():
            pieces = _restrict(self._subdivide_hull(start, end), start, end)
        else:
            pieces = self._subdivide(start, end)
        return _extended(pieces, low, high)

    def _clear_of_poles(self, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        """Ends moved in by a sliver where U plunges: next to a pole, intervals say nothing."""
        start = np.minimum(low + np.maximum(_SLIVER * np.abs(low), 1e-30 * (high - low)), high)
        end = np.maximum(high - _SLIVER * np.abs(high), start)
        at_low, at_start, at_end, at_high = (
            self.value(self.table, x) for x in (low, start, end, high)
        )
        top = enclose(self.ops, self.table, Interval(low, start))[0].value.high
        rises = (at_low == -np.inf) & (at_start < 0) & ((top <= 0.5 * at_start) | (low != 0))
        plunges = (at_end < 0) & (at_high < 4 * at_end) & (at_end < 1e3 * self._inside(low, high))
        return np.where(rises, start, low), np.where(plunges, end, high)

    def _inside(self, low: Floats, high: Floats) -> Floats:
        return np.asarray(-np.abs(self.value(self.table, 0.5 * low + 0.5 * high)))

    def _subdivide_hull(self, low: Floats, high: Floats) -> Pieces:
        try:
            return self._subdivide(low.min(keepdims=True), high.max(keepdims=True))
        except UndefinedError as error:
            column = int(np.argmax((low <= error.rate) & (error.rate <= high)))
            raise UndefinedError(column, error.rate) from None

    def _subdivide(self, low: Floats, high: Floats) -> Pieces:
        """Halve each interval until its curvature has one sign, or its slack is negligible."""
        budget = max(16, min(_MAX_CELLS_EACH, _MAX_CELLS // len(low)))
        column, left, right = np.arange(len(low)), low, high
        spent, done = np.zeros(len(low), int), []
        for level in range(_MAX_LEVELS):
            cells = self.take(column)
            bounds, doubtful = enclose(self.ops, cells.table, Interval(left, right))
            at_end = (left == low[column]) | (right == high[column])
            singular = ~(bounds.value.high < np.inf) | ~((bounds.value.low > -np.inf) | at_end)
            slack, settled = _slack(bounds, right - left)
            middle = between(left, right)
            if (cell := first(~np.isfinite(self.value(cells.table, middle)) & ~at_end)) is not None:
                raise UndefinedError(int(column[cell]), float(middle[cell]))
            spent += np.bincount(column, minlength=len(low))
            last = right - left <= 8 * EPS * np.maximum(np.abs(left), np.abs(right))
            last |= (level == _MAX_LEVELS - 1) | ((spent[column] > budget) & ~singular)
            last |= spent[column] > 4 * budget
            if (cell := first(last & singular)) is not None:
                raise UndefinedError(int(column[cell]), float(middle[cell]))
            final = last | (settled & ~doubtful & ~singular)
            done.append(Pieces(column, left, right, bounds.curvature.high <= 0, slack).take(final))
            if final.all():
                break
            column = np.tile(column[~final], 2)
            left, right = (
                np.concatenate([left[~final], middle[~final]]),
                np.concatenate([middle[~final], right[~final]]),
            )
        return _in_order(Pieces.join(done)).merged()


def _slack(bounds: Enclosure, width: Floats) -> tuple[Floats, Bools]:
    """How far U can rise above a chord, by each derivative in turn, and whether that will do."""
    value, slope, curvature = bounds
    shaped = (curvature.high <= 0) | (curvature.low >= 0)
    smooth = np.fmin(-curvature.low * width * width / 8, (slope.high - slope.low) * width / 4)
    slack = np.where(shaped, 0.0, np.maximum(np.fmin(smooth, value.high - value.low), 1e-300))
    size = np.minimum(np.abs(value.low), np.abs(value.high))
    return slack, shaped | (slack <= _NEGLIGIBLE * size)


def _in_order(cells: Pieces) -> Pieces:
    return cells.take(np.lexsort((cells.right, cells.left, cells.column)))


def _extended(pieces: Pieces, low: Floats, high: Floats) -> Pieces:
    """The pieces out to the true ends. A plunge to -inf is concave, and may be its own piece."""
    starts = pieces.starts()
    start, end = pieces.left[starts], np.maximum.reduceat(pieces.right, starts)
    if (start == low).all() and (end == high).all():
        return pieces
    before = Pieces.whole(low, start, np.array(True)).take(start > low)
    after = Pieces.whole(end, high, np.array(True)).take(end < high)
    return _in_order(Pieces.join([before, pieces, after])).merged()


def _restrict(shared: Pieces, low: Floats, high: Floats) -> Pieces:
    """One column's pieces, cut to each of many intervals."""
    start = np.searchsorted(shared.left, low, side="right") - 1
    counts = np.maximum(np.searchsorted(shared.left, high, side="left") - start, 1)
    column = np.repeat(np.arange(len(low)), counts)
    offset = np.arange(len(column)) - np.repeat(np.cumsum(counts) - counts, counts)
    _, left, right, concave, slack = shared.take(start[column] + offset)
    left, right = np.maximum(left, low[column]), np.minimum(right, high[column])
    return Pieces(column, left, right, concave, slack)
