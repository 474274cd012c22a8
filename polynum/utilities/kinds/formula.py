"""Any other formula, evaluated from its tape."""

from collections.abc import Hashable
from typing import Any, Self

import numpy as np

from polynum.common.arrays import EPS, Floats, Ints, Values, first
from polynum.utilities.formulas import limits, tape
from polynum.utilities.formulas.enclosures import enclose
from polynum.utilities.formulas.intervals import Interval
from polynum.utilities.kinds.base import UnattainedError, UndefinedError, Utility
from polynum.utilities.kinds.subdivision import smooth_pieces
from polynum.utilities.pieces import Jumps, Pieces, split_at_jumps


class Formula(Utility):
    """Formulas that share their operations, `ops`, and differ in their numbers."""

    kind = "formula"
    ops: Ints

    def __init__(self, steps: tape.Tape) -> None:
        ops, table = tape.as_arrays(steps)
        object.__setattr__(self, "ops", ops)
        self._hold(table)

    def value(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return limits.jet(self.ops, p, x, derivatives=False)[0]

    def slope(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return limits.jet(self.ops, p, x)[1]

    def curvature(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        return limits.jet(self.ops, p, x)[2]

    def magnitude(self, p: Values, x: Values) -> Values:  # type: ignore[override]
        near = Interval(x - EPS * np.abs(x), x + EPS * np.abs(x))
        span = enclose(self.ops, p, near, derivatives=False, steps_at=x)[0].value
        size = (span.high - span.low) / (4 * EPS)
        if ((size > 0) & (size < np.inf)).all():
            return size
        at_limit = np.isnan(tape.run_tape(self.ops, p, x, derivatives=False)[0])
        return np.where(at_limit, 8 * np.abs(self.value(p, x)), size) if at_limit.any() else size

    def jet(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        return limits.jet(self.ops, self.table, x)

    def parameters(self) -> dict[str, Any]:
        return {"ops": self.ops.tolist()}

    @property
    def family(self) -> Hashable:
        return type(self).__name__, self.ops.tobytes()

    def with_table(self, table: Floats) -> Self:
        formula = self.of_table(table)
        object.__setattr__(formula, "ops", self.ops)
        return formula

    def jumps(self, low: Floats, high: Floats) -> Jumps:
        switches = self._switches(low, high)
        if not len(switches.column):
            return switches
        own = self.take(switches.column)
        sides = switches.rate, switches.beside
        on, off = (own.value(own.table, x) for x in sides)
        noise = 8 * EPS * np.nan_to_num(sum(own.magnitude(own.table, x) for x in sides), posinf=0)
        noise += 1e-100  # beside zero lies the least float, whose roots are not yet negligible
        if (wrong := first(off > on + noise)) is not None:
            raise UnattainedError(int(switches.column[wrong]), float(switches.rate[wrong]))
        return Jumps(*(part[on > off + noise] for part in switches))

    def _switches(self, low: Floats, high: Floats) -> Jumps:
        """Where steps switch. The formula need not jump there: (x - 3) step(x - 3) doesn't."""
        steps = self.ops >= tape.RISE
        if not steps.any():
            return Jumps.none()
        after = 1.0 * (self.ops[steps] == tape.RISE)[:, None]
        column, rate, rises = np.unique(
            Jumps.within(low, high, self.table[steps], 1 - after, after), axis=1
        )
        return Jumps(column.astype(int), rate, rises.astype(bool))

    def pieces(self, low: Floats, high: Floats) -> Pieces:
        switches = self._switches(low, high)
        if not len(switches.column):
            return smooth_pieces(self.ops, self.table, low, high)
        cut = split_at_jumps(Pieces.whole(low, high, np.array(True)), switches)
        column, left, right, *_ = cut.take(cut.concave)
        parts = [cut.take(~cut.concave)]
        if len(column):
            try:
                smooth = smooth_pieces(self.ops, self.take(column).table, left, right)
            except UndefinedError as error:
                raise error.in_column(column[error.column]) from None
            parts.append(smooth._replace(column=column[smooth.column]))
        self.jumps(low, high)  # for its refusal
        return Pieces.join(parts).in_order()
