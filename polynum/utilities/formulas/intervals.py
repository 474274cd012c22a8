"""Interval arithmetic on arrays of floats, or of wide numbers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from polynum.common.arrays import EPS, LARGEST, Bools, Values
from polynum.utilities.formulas.wide import Wide, as_float

_ROUNDING = 4 * EPS  # covers numpy's elementary functions, which err by under 4 units
_SMALLEST = 5e-324
_MAX_LOG = 1e150  # exp keeps its inner ends within this, so that powers of them stay wide numbers


@dataclass(frozen=True)
class Interval:
    """Closed intervals, rounded outward. A function is enclosed on the part where it is defined.

    Ends that are floats are true only if nothing overflows or underflows: see `in_full_range`.
    """

    low: Values
    high: Values

    @staticmethod
    def of(value: Values) -> "Interval":
        return value if isinstance(value, Interval) else Interval(value, value)

    def __add__(self, other: Values) -> "Interval":
        other = Interval.of(other)
        return _outward(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __mul__(self, other: Values) -> "Interval":
        if isinstance(other, Interval):
            factors: tuple[Values, ...] = other.low, other.high
            if np.all(self.low > 0) and np.all(other.low > 0):
                return _outward(self.low * other.low, self.high * other.high)
        elif np.all(other > 0):
            return _outward(self.low * other, self.high * other)
        else:
            factors = (other,)
        low, *ends = (a * b for a in (self.low, self.high) for b in factors)
        high = low
        for end in ends:  # zero times an unbounded end is NaN, and counts only if all are
            low, high = np.fmin(low, end), np.fmax(high, end)
        if (zero := np.isnan(low)).any():
            low, high = np.where(zero, 0.0, low), np.where(zero, 0.0, high)
        return _outward(low, high)

    def __array_ufunc__(self, function: Any, _method: str, *inputs: Any) -> "Interval":
        if function in (np.add, np.multiply):  # an array on the left
            return (self.__add__ if function is np.add else self.__mul__)(inputs[0])
        if function is np.power:
            return self._power(inputs[1])
        if function is np.absolute:
            nearest = np.maximum(np.maximum(self.low, -self.high), 0.0)
            return Interval(np.abs(nearest), np.maximum(-self.low, self.high))
        if function in (np.sin, np.cos):
            return self._wave(function)
        if function in (np.log, np.log1p):
            return self.at_least(0.0 if function is np.log else -1.0).rising(function)
        if function in (np.tanh, np.arctan):
            return self.rising(function)
        return (np.abs(self) if function is np.cosh else self).moderate().rising(function)

    def rising(self, function: Callable[[Values], Values]) -> "Interval":
        return _outward(function(self.low), function(self.high))

    def at_least(self, floor: float) -> "Interval":
        return Interval(np.maximum(self.low, floor), np.maximum(self.high, floor))

    def moderate(self) -> "Interval":
        """A wider interval, at whose inner ends exp is neither zero nor infinite."""
        return Interval(np.minimum(self.low, _MAX_LOG), np.maximum(self.high, -_MAX_LOG))

    def hull(self, other: "Interval") -> "Interval":
        return Interval(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def floats(self) -> "Interval":
        """The interval with floats for ends. Each keeps its sign, as concavity rests on that."""
        return Interval(_float_below(self.low), -_float_below(-self.high))

    def _wave(self, function: Any) -> "Interval":
        low, high = as_float(self.low), as_float(self.high)
        ends = function(self.low), function(self.high)
        span = _outward(np.minimum(*ends), np.maximum(*ends))
        # In half turns from a crest, crests are at even numbers and troughs at odd ones.
        phase = 0.5 if function is np.sin else 0.0
        start, stop = low / np.pi - phase, high / np.pi - phase
        margin = _ROUNDING * (np.maximum(np.abs(start), np.abs(stop)) + 1)
        crest, trough = (
            ~(np.floor((stop + margin - k) / 2) < np.ceil((start - margin - k) / 2)) for k in (0, 1)
        )
        return Interval(np.where(trough, -1.0, span.low), np.where(crest, 1.0, span.high))

    def _power(self, n: Values) -> "Interval":
        if np.all(n == 1):
            return self
        whole, even = n % 1 == 0, n % 2 == 0
        base = self if np.all(whole) else choose(whole, self, self.at_least(0.0))
        base = choose(even, np.abs(base), base) if np.any(even) else base
        if np.all(n >= 0):
            power = Interval(np.power(base.low, n), np.power(base.high, n))
        elif np.all(n < 0) and np.all(base.low > 0):
            power = Interval(_inverse_power(base.high, n), _inverse_power(base.low, n))
        else:
            # A zero end keeps the sign of the interval's inside, for the sake of 1 / x.
            below = base.low < 0
            left = np.power(np.where(base.low == 0, 0.0, base.low), n)
            right = np.power(np.where(base.high == 0, np.where(below, -0.0, 0.0), base.high), n)
            span = Interval(np.minimum(left, right), np.maximum(left, right))
            power = choose((n < 0) & below & (base.high > 0), WHOLE, span)
        if np.all(whole):
            return _outward(power.low, power.high)
        # The exponent was rounded, which moves the power by a share that grows with its logarithm.
        size = (np.abs(as_float(np.log(end))) for end in (base.low, base.high))
        share = (_ROUNDING + EPS * (np.abs(n) + 1) * np.where(s < 1e3, s, 0.0) for s in size)
        return _outward(power.low, power.high, *share)


WHOLE = Interval(-np.inf, np.inf)


def choose(mask: Bools, yes: Interval, no: Interval) -> Interval:
    return Interval(np.where(mask, yes.low, no.low), np.where(mask, yes.high, no.high))


def _inverse_power(base: Values, n: Values) -> Values:
    if np.ndim(n) or n not in (-2, -3) or isinstance(base, Wide):
        return np.power(base, n)
    inverse = 1 / base  # several times as fast as a general power
    return inverse * inverse if n == -2 else inverse * inverse * inverse


def _outward(
    low: Values, high: Values, down: Values = _ROUNDING, up: Values = _ROUNDING
) -> Interval:
    # Rounding by a factor keeps signs and exact zeros, on which concavity often rests.
    if isinstance(low, Wide) or isinstance(high, Wide):
        return Interval(_below(Wide.of(low), down), -_below(-Wide.of(high), up))
    low, high = np.minimum(low, LARGEST), np.maximum(high, -LARGEST)
    return Interval(low - down * np.abs(low), high + up * np.abs(high))


def _below(end: Values, share: Values) -> Values:
    finite = np.minimum(end, LARGEST) if np.isposinf(end.mantissa).any() else end
    return finite.widened(-share)


def _float_below(end: Values) -> Values:
    if not isinstance(end, Wide):
        return end
    nearest = np.minimum(end.floats(), LARGEST)
    lower = np.where(end.mantissa < 0, nearest - _SMALLEST, np.maximum(nearest - _SMALLEST, 0.0))
    return np.where(end.binade < -1020, lower, nearest)
