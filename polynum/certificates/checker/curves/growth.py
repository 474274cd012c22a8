"""A formula in terms of its fastest term, for large x, where plain intervals lose what cancels."""

from typing import NamedTuple

from flint import arb, fmpq

from polynum.certificates.checker.curves.enclosures import elementary
from polynum.certificates.checker.curves.formulas import Call, Formula
from polynum.certificates.checker.intervals import (
    INFINITY,
    ONE,
    WHOLE,
    ZERO,
    Ball,
    End,
    Interval,
    Rational,
)

_NONE, _LINEAR = fmpq(0), fmpq(1)
_SLOW, _FAST = fmpq(1, 64), fmpq(1024)  # the powers of x that stand in for log and other exps


class _Order(NamedTuple):
    """exp(rate x) x^power. As tuples, orders compare as they grow."""

    rate: Rational = _NONE
    power: Rational = _NONE


class _Growth(NamedTuple):
    """For each x in the range, the function's value lies in factor * order."""

    factor: Interval
    order: _Order


_CONSTANT = _Order()


def ceiling(formula: Formula, left: Rational, right: End) -> Ball:
    """An upper bound of the formula for left <= x <= right."""
    if left <= 0:
        return INFINITY
    x = Interval(arb(left), INFINITY if right is None else arb(right))
    return _in_terms_of(_CONSTANT, _growth(formula, x), x).high


def _in_terms_of(order: _Order, growth: _Growth, x: Interval) -> Interval:
    rate, power = growth.order.rate - order.rate, growth.order.power - order.power
    if rate * power < 0 and x.low > -power / rate:  # from there on the exponential leads
        first = Interval.of(x.low)
        spread = Interval(ONE, INFINITY) if rate > 0 else Interval(ZERO, ONE)
        share: Interval = (first * rate).exp() * first**power * spread
    else:
        share = (x * rate).exp() * x**power
    return growth.factor * share


def _growth(formula: Formula, x: Interval) -> _Growth:
    parts = [_Growth(Interval.of(formula.constant), _CONSTANT)] if formula.constant else []
    parts += [_Growth(Interval.of(formula.slope), _Order(_NONE, _LINEAR))] if formula.slope else []
    for weight, call in formula.terms:
        factor, order = _of_exp(call.args[0], x) if call.op == "exp" else _of_call(call, x)
        parts.append(_Growth(factor * weight, order))
    order = max((part.order for part in parts), default=_CONSTANT)
    return _Growth(sum((_in_terms_of(order, part, x) for part in parts), Interval.of(0)), order)


def _of_call(call: Call, x: Interval) -> _Growth:
    args = [_growth(arg, x) for arg in call.args]
    (factor, order), last = args[0], args[-1]
    rate, power = order
    if call.op == "*":
        return _Growth(
            factor * last.factor, _Order(rate + last.order.rate, power + last.order.power)
        )
    if call.op == "min":
        # The lower of two positive functions is the one that grows less.
        order = (min if factor.low > 0 and last.factor.low > 0 else max)(order, last.order)
        return _Growth(_in_terms_of(order, args[0], x).min(_in_terms_of(order, last, x)), order)
    if call.op == "power":
        return _Growth(factor**call.exponent, _Order(rate * call.exponent, power * call.exponent))
    if call.op == "log" and order != _CONSTANT and (x.log() * _SLOW).low > 1:
        # From there on log(x) / x^_SLOW falls.
        share = Interval(ZERO, x.low.log() / x.low**_SLOW)
        slow = _Growth(factor.log() * x**-_SLOW + share * power, _Order(_NONE, _SLOW))
        linear = _Order(_NONE, _LINEAR)
        return _Growth(_in_terms_of(linear, slow, x) + rate, linear) if rate else slow
    if len(args) > 1:
        return _Growth(WHOLE, _CONSTANT)
    return _Growth(elementary(call, _in_terms_of(_CONSTANT, args[0], x))[0], _CONSTANT)


def _of_exp(argument: Formula, x: Interval) -> _Growth:
    """The argument's linear term is the rate, unless a faster term outruns it."""
    rest = _growth(argument._replace(slope=_NONE), x)
    rate = argument.slope
    if rest.order >= _Order(_NONE, _LINEAR):
        rest, rate = _growth(argument, x), _NONE
    factor, (inner_rate, power) = rest
    if power > 0 and not inner_rate:
        # From there on the exponential outruns x^_FAST, upward or downward.
        pace, first = factor * power * x**power, Interval.of(x.low)
        if pace.low > _FAST:
            least = (factor * first**power).exp() * first**-_FAST
            return _Growth(least * Interval(ONE, INFINITY), _Order(rate, _FAST))
        if pace.high < -_FAST:
            most = (factor * first**power).exp() * first**_FAST
            return _Growth(most * Interval(ZERO, ONE), _Order(rate, -_FAST))
    return _Growth(_in_terms_of(_CONSTANT, rest, x).exp(), _Order(rate, _NONE))
