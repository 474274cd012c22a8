"""Intervals that hold a formula and its derivatives over ranges of x."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polynum.common.arrays import Bools, Floats, Ints, Values
from polynum.utilities.formulas import tape
from polynum.utilities.formulas.intervals import WHOLE, Interval, choose
from polynum.utilities.formulas.tape import Jet
from polynum.utilities.formulas.wide import in_full_range

_FLAT = Interval(0.0, 0.0)
_LEAST = {  # the least operand
    **dict.fromkeys((tape.LOG, tape.LOG1MEXP, tape.XLOGX, tape.SHANNON, tape.POWER), 0.0),
    tape.LOG1P: -1.0,
}


class Enclosure(NamedTuple):
    """Intervals that hold a function and its derivatives. A kink counts as infinite curvature."""

    value: Interval
    slope: Interval
    curvature: Interval


class Domain(NamedTuple):
    """The intervals that may leave the formula's domain, and those that surely lie outside."""

    doubtful: Bools
    outside: Bools


def enclose(
    ops: Ints, p: Floats, x: Interval, *, derivatives: bool = True, steps_at: Floats | None = None
) -> tuple[Enclosure, Domain]:
    """The tape's enclosure on x, wherever it is defined.

    With `steps_at`, each step keeps the value that it has there.
    """
    domain = Domain(*np.zeros((2, len(x.low)), bool))
    switching = x if steps_at is None else Interval.of(steps_at)

    def run(lift: Callable[[Floats], Values]) -> Jet:
        def special(op: int, args: list[Jet], n: Values) -> Jet | None:
            u = args[0][0]
            if op in _LEAST:
                for found, end in zip(domain, (u.low, u.high), strict=True):
                    found |= (end < _LEAST[op]) & ((op != tape.POWER) | (n % 1 != 0))
            if op in (tape.RISE, tape.FALL):
                return _step(switching if op == tape.RISE else -switching, n, op, lift)
            if op == tape.ABS:
                return np.abs(u), *tape.negated(_minimum(args[0], tape.negated(args[0])))[1:]
            return _minimum(*args) if op == tape.MINIMUM else None

        slope = Interval.of(lift(np.ones(1))) if derivatives else None
        return tape.walk(ops, p, (Interval(lift(x.low), lift(x.high)), slope, None), special)

    with np.errstate(all="ignore"):
        parts = (Interval.of(part).floats() for part in tape.filled(in_full_range(run)))
        zero = np.zeros(len(x.low))
        return Enclosure(*(Interval(part.low + zero, part.high + zero) for part in parts)), domain


def _step(x: Interval, at: Values, op: int, lift: Callable[[Floats], Values]) -> Jet:
    surely, maybe = (end >= (at if op == tape.RISE else -at) for end in (x.low, x.high))
    value = Interval(lift(1.0 * surely), lift(1.0 * maybe))
    if (surely == maybe).all():
        return value, None, None
    change = choose(surely == maybe, _FLAT, WHOLE)
    change = Interval(lift(change.low), lift(change.high))
    return value, change, change


def _minimum(one: Jet, other: Jet) -> Jet:
    a, b = (Enclosure(*map(Interval.of, tape.filled(jet))) for jet in (one, other))
    a, b = (jet._replace(value=jet.value + 0.0) for jet in (a, b))  # a constant was rounded
    value = Interval(np.minimum(a.value.low, b.value.low), np.minimum(a.value.high, b.value.high))
    if one[1] is None and other[1] is None:
        return value, None, None
    kink = Interval(-np.inf, np.maximum(a.curvature.high, b.curvature.high))
    only_a, only_b = a.value.high < b.value.low, b.value.high < a.value.low
    slope = choose(only_a, a.slope, choose(only_b, b.slope, a.slope.hull(b.slope)))
    return value, slope, choose(only_a, a.curvature, choose(only_b, b.curvature, kink))
