"""Interval arithmetic on arrays, and a formula's enclosure over intervals of x."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from polynum.common.arrays import EPS, LARGEST, Bools, Floats, Ints, Values
from polynum.formulas import tape

_ROUNDING = 4 * EPS  # covers numpy's elementary functions, which err by under 4 units


@dataclass(frozen=True)
class Interval:
    """Closed intervals, rounded outward. A function is enclosed on the part where it is defined."""

    low: Floats
    high: Floats

    def __add__(self, other: Values) -> "Interval":
        other = _as_interval(other)
        return _outward(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __mul__(self, other: Values) -> "Interval":
        other = _as_interval(other)
        ends = np.array([a * b for a in (self.low, self.high) for b in (other.low, other.high)])
        ends[np.isnan(ends)] = 0.0  # zero times an unbounded end
        return _outward(ends.min(axis=0), ends.max(axis=0))

    def __array_ufunc__(self, function: Any, _method: str, *inputs: Any) -> "Interval":
        if function is np.power:
            return self._power(inputs[1])
        if function is np.cosh:
            return self._size()._rising(np.cosh)
        return (self._positive() if function is np.log else self)._rising(function)

    def _rising(self, function: Callable[[Floats], Floats]) -> "Interval":
        return _outward(function(self.low), function(self.high))

    def _positive(self) -> "Interval":
        return Interval(np.abs(np.maximum(self.low, 0)), np.abs(np.maximum(self.high, 0)))

    def _size(self) -> "Interval":
        nearest = np.maximum(np.maximum(self.low, -self.high), 0)
        return Interval(np.abs(nearest), np.maximum(np.abs(self.low), np.abs(self.high)))

    def _power(self, n: Values) -> "Interval":
        base = choose(n % 2 == 0, self._size(), choose(n % 1 == 0, self, self._positive()))
        # A zero end keeps the sign of the interval's inside, for the sake of 1 / x.
        left = np.power(np.where(base.low == 0, 0.0, base.low), n)
        right = np.power(np.where((base.high == 0) & (base.low < 0), -0.0, base.high), n)
        pole = (n < 0) & (base.low < 0) & (base.high > 0)
        low, high = np.minimum(left, right), np.maximum(left, right)
        return _outward(np.where(pole, -np.inf, low), np.where(pole, np.inf, high))


def _as_interval(value: Values) -> Interval:
    return value if isinstance(value, Interval) else Interval(value, value)


def _outward(low: Floats, high: Floats) -> Interval:
    # Rounding by a factor keeps signs and exact zeros, on which concavity often rests.
    low, high = np.minimum(low, LARGEST), np.maximum(high, -LARGEST)
    return Interval(low - _ROUNDING * np.abs(low), high + _ROUNDING * np.abs(high))


def choose(mask: Bools, yes: Interval, no: Interval) -> Interval:
    return Interval(np.where(mask, yes.low, no.low), np.where(mask, yes.high, no.high))


class Enclosure(NamedTuple):
    """Intervals that hold a function and its derivatives. A kink counts as infinite curvature."""

    value: Interval
    slope: Interval
    curvature: Interval


def enclose(ops: Ints, p: Floats, x: Interval) -> tuple[Enclosure, Bools]:
    """The tape's enclosure on x, and the intervals on which it may be undefined somewhere."""
    zero = _as_interval(np.zeros_like(x.low))
    doubtful = np.zeros(len(x.low), bool)
    stack: list[Enclosure] = []
    for op, constant in zip(ops, p, strict=True):
        if op == tape.VARIABLE:
            stack.append(Enclosure(x, _as_interval(zero.low + 1), zero))
        elif op == tape.CONSTANT:
            stack.append(Enclosure(_as_interval(zero.low + constant), zero, zero))
        elif op == tape.NEGATE:
            stack.append(Enclosure(*(-part for part in stack.pop())))
        elif op < tape.NEGATE:
            top = stack.pop()
            stack.append(_BINARY[op](stack.pop(), top))
        else:
            inner = stack.pop()
            if op in (tape.LOG, tape.POWER):
                doubtful |= (inner.value.low < 0) & ((op == tape.LOG) | (constant % 1 != 0))
            value, slope, curvature = tape.elementary(op, inner.value, constant)
            bend = curvature * inner.slope._power(2.0) + slope * inner.curvature
            stack.append(Enclosure(value, slope * inner.slope, bend))
    return stack.pop(), doubtful


def _sum(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(a.value + b.value, a.slope + b.slope, a.curvature + b.curvature)


def _product(a: Enclosure, b: Enclosure) -> Enclosure:
    slope = a.slope * b.value + a.value * b.slope
    bend = a.curvature * b.value + a.slope * b.slope * 2.0 + a.value * b.curvature
    return Enclosure(a.value * b.value, slope, bend)


def _minimum(a: Enclosure, b: Enclosure) -> Enclosure:
    crossing = Enclosure(
        Interval(np.minimum(a.value.low, b.value.low), np.minimum(a.value.high, b.value.high)),
        Interval(np.minimum(a.slope.low, b.slope.low), np.maximum(a.slope.high, b.slope.high)),
        Interval(
            np.full_like(a.value.low, -np.inf), np.maximum(a.curvature.high, b.curvature.high)
        ),
    )
    only_a, only_b = a.value.high < b.value.low, b.value.high < a.value.low
    parts = zip(a, b, crossing, strict=True)
    return Enclosure(*(choose(only_a, x, choose(only_b, y, both)) for x, y, both in parts))


_BINARY = {tape.ADD: _sum, tape.MULTIPLY: _product, tape.MINIMUM: _minimum}
