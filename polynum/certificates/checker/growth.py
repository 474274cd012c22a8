"""How a formula grows on a ray x >= start, where plain intervals would give infinity - infinity."""

from typing import NamedTuple

from flint import arb, fmpq

from polynum.certificates.checker.enclosures import elementary
from polynum.certificates.checker.formulas import Call, Formula
from polynum.certificates.checker.intervals import INFINITY, ONE, ZERO, Ball, Interval, Rational

_NONE, _LINEAR = fmpq(0), fmpq(1)
_SLOW, _FAST = fmpq(1, 64), fmpq(1024)  # the powers of x that stand in for log and exp


class _Growth(NamedTuple):
    """For each x on the ray, the function's value lies in factor * x^power."""

    factor: Interval
    power: Rational


def ceiling_on_ray(formula: Formula, start: Rational) -> Ball:
    """An upper bound of the formula for x >= start."""
    if start < 1:
        return INFINITY
    ray = Interval(arb(start), INFINITY)
    return _in_terms_of(_NONE, _growth(formula, ray), ray).high


def _in_terms_of(power: Rational, growth: _Growth, ray: Interval) -> Interval:
    share: Interval = ray ** (growth.power - power)
    return growth.factor * share


def _growth(formula: Formula, ray: Interval) -> _Growth:
    parts = [_Growth(Interval.of(formula.constant), _NONE)] if formula.constant else []
    parts += [_Growth(Interval.of(formula.slope), _LINEAR)] if formula.slope else []
    for weight, call in formula.terms:
        factor, power = _of_call(call, [_growth(arg, ray) for arg in call.args], ray)
        parts.append(_Growth(factor * weight, power))
    power = max((part.power for part in parts), default=_NONE)
    return _Growth(sum((_in_terms_of(power, part, ray) for part in parts), Interval.of(0)), power)


def _of_call(call: Call, args: list[_Growth], ray: Interval) -> _Growth:
    (factor, power), last = args[0], args[-1]
    if call.op == "*":
        return _Growth(factor * last.factor, power + last.power)
    if call.op == "min":
        # The lower of two positive functions is the one that grows less.
        power = (min if factor.low > 0 and last.factor.low > 0 else max)(power, last.power)
        return _Growth(_in_terms_of(power, args[0], ray).min(_in_terms_of(power, last, ray)), power)
    if call.op == "power":
        return _Growth(factor**call.exponent, power * call.exponent)
    if call.op == "log" and power and (ray.log() * _SLOW).low > 1:
        # From there on log(x) / x^_SLOW falls.
        share = Interval(ZERO, ray.low.log() / ray.low**_SLOW)
        return _Growth(factor.log() * ray**-_SLOW + share * power, _SLOW)
    if call.op == "exp" and power > 0:
        # From there on the exponential outruns x^_FAST, upward or downward.
        pace = factor * power * ray**power
        first = Interval.of(ray.low)
        if pace.low > _FAST:
            least = (factor * first**power).exp() * first**-_FAST
            return _Growth(least * Interval(ONE, INFINITY), _FAST)
        if pace.high < -_FAST:
            most = (factor * first**power).exp() * first**_FAST
            return _Growth(most * Interval(ZERO, ONE), -_FAST)
    return _Growth(elementary(call, _in_terms_of(_NONE, args[0], ray))[0], _NONE)
