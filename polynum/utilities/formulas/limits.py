"""A formula next to a point where it reads 0 * inf or 0 / 0, as x log(x) does at zero.

Plain intervals say nothing there. With x = point + t * width for 0 < t <= 1, each part of the
formula is instead held as a constant plus a power of t times an interval.
"""

from typing import NamedTuple

import numpy as np

from polynum.common.arrays import EPS, Bools, Floats, Ints, Values
from polynum.utilities.formulas import tape
from polynum.utilities.formulas.enclosures import enclose
from polynum.utilities.formulas.intervals import Interval, choose
from polynum.utilities.formulas.wide import Wide

_SLOW = 1 / 64  # log(t) grows less than t^-_SLOW
_ABSENT = 1e3  # the power of a term that is zero
_INFINITESIMAL = -4096.0  # as an exponent of 2
_AGREEMENT = 1e-9  # of a limit's enclosure; any wider, and there may be no limit


class _Near(NamedTuple):
    """The function lies in constant + t^power * factor."""

    constant: Floats
    power: Floats
    factor: Interval

    def over(self, power: Values) -> Interval:
        """The second term, divided by t to this power."""
        return self.factor * _powers_of_t(self.power - power)

    def range(self) -> Interval:
        return self.over(0.0) + self.constant

    def joined(self) -> "_Near":
        """The same with no constant."""
        power = np.where(self.constant == 0, self.power, np.minimum(self.power, 0))
        factor = self.over(power) + _powers_of_t(-power) * self.constant
        return _Near(np.zeros(1), power, factor)


def jet(ops: Ints, p: Floats, x: Floats, *, derivatives: bool = True) -> tape.Jet:
    """The formula's value, slope and curvature, with a finite limit or -inf taken for the value.

    At a pole the side that falls counts: a flow that can reach the other side is refused.
    """
    parts = tape.run_tape(ops, p, x, derivatives=derivatives)
    if (parts[0] < np.inf).all() and not any(np.isnan(part).any() for part in parts[1:]):
        return parts
    table = np.array(parts).reshape(3, -1)
    x, p = np.broadcast_to(x, parts[0].shape).ravel(), p.reshape(len(p), -1)
    for side in (1.0, -1.0):
        at = np.flatnonzero(np.isnan(table).any(axis=0) | (table[0] == np.inf))
        if not len(at):
            break
        own, neighbour = p[:, at % p.shape[1]], np.nextafter(x[at], side * np.inf)
        beside = tape.run_tape(ops, own, neighbour, derivatives=derivatives)
        open_ = ~(table[0, at] < np.inf) & ~np.isnan(beside[0])
        if open_.any():
            span = around(ops, own, x[at], Wide(np.full(1, side), _INFINITESIMAL))
            falls = (np.fmin(span.high, beside[0]) < -1e200) & ((side > 0) | (x[at] != 0))
            limit = np.where(np.isnan(table[0, at]), _limit(span), np.inf)
            table[0, at[open_]] = np.where(falls, -np.inf, limit)[open_]
        table[1:, at] = np.where(np.isnan(table[1:, at]) | open_, beside[1:], table[1:, at])
    if len(at := np.flatnonzero(np.isnan(table[0]) & np.isfinite(x))):
        table[0, at[is_pole(ops, p[:, at % p.shape[1]], x[at])]] = -np.inf
    value, slope, curvature = table.reshape(3, *parts[0].shape)
    return value, slope, curvature


def is_pole(ops: Ints, p: Floats, x: Floats) -> Bools:
    """Where rounding can't tell the formula from -inf, as in log(x^2 - 0.49) at 0.7."""
    near = Interval(x - EPS * np.abs(x), x + EPS * np.abs(x))
    (value, *_), domain = enclose(ops, p, near, derivatives=False, steps_at=x)
    return np.asarray((value.low == -np.inf) & (value.high < np.inf) & ~domain.outside)


def _limit(span: Interval) -> Floats:
    agrees = span.high - span.low <= _AGREEMENT * np.abs(span.low) + 1e-30
    limit = np.where(span.low * span.high <= 0, 0.0, 0.5 * span.low + 0.5 * span.high)
    return np.where(agrees & np.isfinite(limit), limit, np.nan)


@np.errstate(all="ignore")
def around(ops: Ints, p: Floats, point: Floats, width: Values) -> Interval:
    """The formula's range from the point, which is left out, to point + width.

    Steps keep the value that they have at the point.
    """
    stack: list[_Near] = []
    for op, n in zip(ops.tolist(), p, strict=True):
        if op == tape.VARIABLE:
            stack.append(_Near(point, np.ones(1), Interval.of(Wide.of(width))))
        elif op == tape.CONSTANT:
            stack.append(_constant(n))
        elif op >= tape.RISE:
            stack[-1] = _constant(1.0 * (point >= n if op == tape.RISE else point <= n))
        elif op >= tape.NEGATE:
            stack.append(_function(op, stack.pop(), n))
        else:
            top = stack.pop()
            stack.append(_BINARY[op](stack.pop(), top))
    span, zero = stack.pop().range().floats(), np.zeros(len(point))
    return Interval(span.low + zero, span.high + zero)


def _powers_of_t(power: Floats) -> Interval:
    return Interval(Wide(1.0 * (power <= 0)), Wide(np.where(power < 0, np.inf, 1.0)))


def _constant(value: Floats) -> _Near:
    return _Near(value, np.full(1, _ABSENT), Interval.of(Wide(np.zeros(1))))


def _choose(mask: Bools, yes: _Near, no: _Near) -> _Near:
    constant, power = (np.where(mask, a, b) for a, b in zip(yes[:2], no[:2], strict=True))
    return _Near(constant, power, choose(mask, yes.factor, no.factor))


def _add(a: _Near, b: _Near) -> _Near:
    power = np.minimum(a.power, b.power)
    return _Near(a.constant + b.constant, power, a.over(power) + b.over(power))


def _multiply(a: _Near, b: _Near) -> _Near:
    total = _Near(a.constant * b.constant, a.power + b.power, a.factor * b.factor)
    for scale, other in ((a.constant, b), (b.constant, a)):
        power = np.where(scale == 0, _ABSENT, other.power)
        total = _add(total, _Near(np.zeros(1), power, other.factor * scale))
    return total


def _minimum(a: _Near, b: _Near) -> _Near:
    only_a, only_b = a.range().high < b.range().low, b.range().high < a.range().low
    one, other = a.joined(), b.joined()
    power = np.minimum(one.power, other.power)
    u, v = one.over(power), other.over(power)
    both = _Near(np.zeros(1), power, Interval(np.minimum(u.low, v.low), np.minimum(u.high, v.high)))
    return _choose(only_a, a, _choose(only_b, b, both))


def _function(op: int, u: _Near, n: Floats) -> _Near:
    if op == tape.NEGATE:
        return _Near(-u.constant, u.power, -u.factor)
    if op == tape.ABS:
        return _function(tape.NEGATE, _minimum(u, _function(tape.NEGATE, u, n)), n)
    # Where the function is smooth, the mean value theorem keeps the power of t.
    _, slope, *_ = tape.elementary(op, u.range().hull(Interval.of(u.constant)), n)
    value = next(tape.elementary(op, u.constant, n))
    smooth = (u.power >= 0) & (slope.low > -np.inf) & (slope.high < np.inf) & np.isfinite(value)
    if op == tape.POWER:
        smooth = smooth & (u.constant != 0)
    return _choose(smooth, _Near(value, u.power, u.factor * slope), _singular(op, u, n))


def _singular(op: int, u: _Near, n: Floats) -> _Near:
    if op == tape.LOG1MEXP:
        for step in (tape.NEGATE, tape.EXPM1, tape.NEGATE):
            u = _function(step, u, n)
        op = tape.LOG
    zero, power, factor = (_add(u, _constant(np.ones(1))) if op == tape.LOG1P else u).joined()
    if op == tape.POWER:
        return _Near(zero, power * n, next(tape.elementary(op, factor, n)))
    if op in (tape.LOG, tape.LOG1P):
        log_t = Interval(Wide.of(-1 / _SLOW), Wide.of(0.0))  # times t^_SLOW
        return _Near(zero, zero - _SLOW, log_t * power + np.log(factor) * _powers_of_t(zero + 1))
    return _Near(zero, zero, next(tape.elementary(op, u.range(), n)))


_BINARY = {tape.ADD: _add, tape.MULTIPLY: _multiply, tape.MINIMUM: _minimum}
