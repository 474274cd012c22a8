"""A formula in terms of powers of x, for large x, where plain intervals lose what cancels."""

from typing import NamedTuple

from flint import arb, fmpq

from polynum.certificates.checker.curves.enclosures import elementary
from polynum.certificates.checker.curves.formulas import Call, Formula
from polynum.certificates.checker.intervals import (
    INFINITY,
    ONE,
    ZERO,
    Ball,
    End,
    Interval,
    Rational,
)

_NONE, _LINEAR = fmpq(0), fmpq(1)
_SLOW, _FAST = fmpq(1, 64), fmpq(1024)  # the powers of x that stand in for log and exp


class _Growth(NamedTuple):
    """For each x in the range, the function's value lies in factor * x^power."""

    factor: Interval
    power: Rational


def ceiling(formula: Formula, left: Rational, right: End) -> Ball:
    """An upper bound of the formula for left <= x <= right."""
    if left <= 0:
        return INFINITY
    x = Interval(arb(left), INFINITY if right is None else arb(right))
    return _in_terms_of(_NONE, _growth(formula, x), x).high


def _in_terms_of(power: Rational, growth: _Growth, x: Interval) -> Interval:
    share: Interval = x ** (growth.power - power)
    return growth.factor * share


def _growth(formula: Formula, x: Interval) -> _Growth:
    parts = [_Growth(Interval.of(formula.constant), _NONE)] if formula.constant else []
    parts += [_Growth(Interval.of(formula.slope), _LINEAR)] if formula.slope else []
    for weight, call in formula.terms:
        factor, power = _of_call(call, [_growth(arg, x) for arg in call.args], x)
        parts.append(_Growth(factor * weight, power))
    power = max((part.power for part in parts), default=_NONE)
    return _Growth(sum((_in_terms_of(power, part, x) for part in parts), Interval.of(0)), power)


def _of_call(call: Call, args: list[_Growth], x: Interval) -> _Growth:
    (factor, power), last = args[0], args[-1]
    if call.op == "*":
        return _Growth(factor * last.factor, power + last.power)
    if call.op == "min":
        # The lower of two positive functions is the one that grows less.
        power = (min if factor.low > 0 and last.factor.low > 0 else max)(power, last.power)
        return _Growth(_in_terms_of(power, args[0], x).min(_in_terms_of(power, last, x)), power)
    if call.op == "power":
        return _Growth(factor**call.exponent, power * call.exponent)
    if call.op == "log" and power and (x.log() * _SLOW).low > 1:
        # From there on log(x) / x^_SLOW falls.
        share = Interval(ZERO, x.low.log() / x.low**_SLOW)
        return _Growth(factor.log() * x**-_SLOW + share * power, _SLOW)
    if call.op == "exp" and power > 0:
        # From there on the exponential outruns x^_FAST, upward or downward.
        pace = factor * power * x**power
        first = Interval.of(x.low)
        if pace.low > _FAST:
            least = (factor * first**power).exp() * first**-_FAST
            return _Growth(least * Interval(ONE, INFINITY), _FAST)
        if pace.high < -_FAST:
            most = (factor * first**power).exp() * first**_FAST
            return _Growth(most * Interval(ZERO, ONE), -_FAST)
    return _Growth(elementary(call, _in_terms_of(_NONE, args[0], x))[0], _NONE)
