"""A formula as a postfix tape, and the rules that give its first two derivatives.

`ops` holds the operations, and `p[k]` the number that operation k needs: a constant, a power, or
the rate at which a step switches. The same rules run on floats, wide numbers and intervals.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from polynum.common.arrays import LARGEST, Floats, Ints, Values
from polynum.utilities.formulas.intervals import WHOLE, Interval, choose
from polynum.utilities.formulas.wide import as_float, in_full_range

VARIABLE, CONSTANT, ADD, MULTIPLY, MINIMUM = range(5)
NEGATE, POWER, EXP, LOG, TANH, ATAN, SIN, COS, ABS = range(5, 14)
# Compounds that keep their digits, or in which the operand stands once, which keeps intervals
# tight: log(1 + u), exp(u) - 1, log(1 + exp(u)), 1 / (1 + exp(-u)) and u / (1 + u).
LOG1P, EXPM1, SOFTPLUS, LOGISTIC, SATURATE = range(14, 19)
XLOGX, SHANNON = range(19, 21)  # u log(u) and u log(1 + 1/u), which are 0 at 0
LOG1MEXP = 21  # log(1 - exp(-u))
RISE, FALL = range(22, 24)  # 1 where x >= p[k], and where x <= p[k]; their operand is x itself

Jet: TypeAlias = tuple[Values, Values, Values]  # a value, its slope and its curvature; None is zero
Tape: TypeAlias = list[tuple[int, Values]]


def elementary(op: int, u: Values, n: Values) -> Iterator[Values]:
    """A smooth function of u, and then, if they are asked for, its two derivatives."""
    if op == POWER:
        yield np.power(u, n)
        yield np.power(u, n - 1) * n
        yield np.power(u, n - 2) * (n * (n - 1))
    elif op in (EXP, EXPM1):
        value = np.exp(u) if op == EXP else np.expm1(u)
        yield value
        yield from [value if op == EXP else np.exp(u)] * 2
    elif op in (LOG, LOG1P):
        yield np.log(u) if op == LOG else np.log1p(u)
        yield (slope := np.power(u if op == LOG else u + 1.0, -1.0))
        yield -np.power(slope, 2.0)
    elif op == TANH:
        yield (value := np.tanh(u))
        yield (slope := np.power(np.cosh(u), -2.0))
        yield value * slope * -2.0
    elif op == ATAN:
        yield np.arctan(u)
        yield (slope := np.power(np.power(u, 2.0) + 1.0, -1.0))
        yield times(u, np.power(slope, 2.0)) * -2.0
    elif op in (SIN, COS):
        yield (value := np.sin(u) if op == SIN else np.cos(u))
        yield np.cos(u) if op == SIN else -np.sin(u)
        yield -value
    elif op == SATURATE:
        yield _saturate(u)
        yield np.power(u + 1.0, -2.0)
        yield np.power(u + 1.0, -3.0) * -2.0
    elif op == XLOGX:
        yield _xlogx(u)
        yield np.log(u) + 1.0
        yield np.power(_not_negative(u), -1.0)
    elif op == SHANNON:
        yield _shannon(u := _not_negative(u))
        yield np.log1p(inverse := np.power(u, -1.0)) + -np.power(u + 1.0, -1.0)
        yield -inverse * np.power(u + 1.0, -2.0)
    elif op == LOG1MEXP:
        yield _log1mexp(u := _not_negative(u))
        yield (slope := np.power(np.expm1(u), -1.0))
        yield -slope * (slope + 1.0)
    elif op == SOFTPLUS:
        yield _softplus(u)
        yield from elementary(LOGISTIC, u, n)
    else:
        yield np.power(np.exp(-u) + 1.0, -1.0)
        yield (slope := np.power(np.cosh(half := u * 0.5), -2.0) * 0.25)
        yield -slope * np.tanh(half)


def _softplus(u: Values) -> Values:
    if isinstance(u, Interval):
        return Interval(u.low, u.moderate().high).rising(_softplus)
    return np.maximum(u, 0.0) + np.log1p(np.exp(-np.abs(u)))


def _log1mexp(u: Values) -> Values:
    if isinstance(u, Interval):
        return u.moderate().rising(_log1mexp) + 0.0  # two functions round
    return np.where(u < 0.7, np.log(-np.expm1(-u)), np.log1p(-np.exp(-u)))


def _not_negative(u: Values) -> Values:
    return u.at_least(0.0) if isinstance(u, Interval) else np.where(u < 0, np.nan, np.abs(u))


def _xlogx(u: Values) -> Values:
    if not isinstance(u, Interval):
        return times(u, np.log(u))
    u = u.at_least(0.0)
    turn = np.minimum(np.maximum(u.low, 1 / np.e), u.high)
    return Interval(_xlogx(turn), np.maximum(_xlogx(u.low), _xlogx(u.high))) + 0.0


def _shannon(u: Values) -> Values:
    if isinstance(u, Interval):
        return u.rising(_shannon)
    return np.where(np.isinf(u), 1.0, times(u, np.log1p(np.power(u, -1.0))))


def _saturate(u: Values) -> Values:
    if isinstance(u, Interval):
        return choose((u.low <= -1) & (u.high >= -1), WHOLE, u.rising(_saturate))
    return np.where(np.isinf(u), 1.0, u * np.power(u + 1.0, -1.0))


def times(one: Values, other: Values) -> Values:
    """A product of derivatives, in which zero wins over infinity."""
    if one is None or other is None:
        return None
    product = one * other
    if isinstance(product, Interval) or not np.isnan(product).any():
        return product
    return np.where((one == 0) | (other == 0), 0.0, product)


def _sum(*terms: Values) -> Values:
    first, *others = [term for term in terms if term is not None] or [None]
    return sum(others, first)


def _smooth(op: int, inner: Jet, n: Values, *, of_x: bool) -> Jet:
    outer = elementary(op, inner[0], n)
    value = next(outer)
    if inner[1] is None:
        return value, None, None
    slope, curvature = next(outer), next(outer)
    if of_x:
        return value, slope, curvature
    second = _sum(times(curvature, np.power(inner[1], 2.0)), times(slope, inner[2]))
    return value, times(slope, inner[1]), second


def _product(a: Jet, b: Jet) -> Jet:
    mixed = times(times(a[1], b[1]), 2.0)
    slope = _sum(times(a[1], b[0]), times(b[1], a[0]))
    return a[0] * b[0], slope, _sum(times(a[2], b[0]), mixed, times(b[2], a[0]))


def negated(jet: Jet) -> Jet:
    value, slope, curvature = (None if part is None else -part for part in jet)
    return value, slope, curvature


def filled(jet: Jet) -> Jet:
    value, slope, curvature = (0.0 if part is None else part for part in jet)
    return value, slope, curvature


def walk(
    ops: Ints, p: Values, x: Jet, special: Callable[[int, list[Jet], Values], Jet | None]
) -> Jet:
    """The tape's jet. `special` sees each function's operands, and gives what isn't smooth."""
    stack: list[Jet] = []
    for op, n in zip(ops.tolist(), p, strict=True):
        if op <= CONSTANT:
            stack.append(x if op == VARIABLE else (n, None, None))
            continue
        args = [stack.pop() for _ in range(2 if op < NEGATE else 1)][::-1]
        if op == ADD:
            value, slope, curvature = map(_sum, *args)
            stack.append((value, slope, curvature))
        elif op in (MULTIPLY, NEGATE):
            stack.append(_product(*args) if op == MULTIPLY else negated(*args))
        else:
            n = _as_one(n) if op == POWER else n
            stack.append(special(op, args, n) or _smooth(op, args[0], n, of_x=args[0] is x))
    return stack.pop()


def _as_one(n: Floats) -> Values:
    """Equal powers as one number, for which numpy has quick ways."""
    return n.flat[0] if n.size and (n == n.flat[0]).all() else n


def run_tape(ops: Ints, p: Values, x: Floats, *, derivatives: bool = True) -> Jet:
    """The formula's value, right slope and curvature at x. Where it reads 0 * inf, it is NaN."""

    def run(lift: Callable[[Floats], Values]) -> Jet:
        def special(op: int, args: list[Jet], n: Values) -> Jet | None:
            if op in (RISE, FALL):
                return lift(1.0 * (x >= n if op == RISE else x <= n)), None, None
            if op == ABS:
                return negated(_lower(args[0], negated(args[0])))
            return _lower(*args) if op == MINIMUM else None

        return walk(ops, p, (lift(x), lift(np.ones(())) if derivatives else None, None), special)

    with np.errstate(all="ignore"):
        value, slope, curvature = (as_float(part) for part in filled(in_full_range(run)))
        zero = np.zeros(np.broadcast_shapes(np.shape(x), np.shape(p[0])))
        if not derivatives:
            return value + zero, zero, zero
        return value + zero, _finite(slope + zero), _finite(curvature + zero)


def _finite(value: Floats) -> Floats:
    """Infinity as the largest float, so that a zero factor still gives zero."""
    return np.minimum(np.maximum(value, -LARGEST), LARGEST)


def _lower(a: Jet, b: Jet) -> Jet:
    if a[1] is None and b[1] is None:
        return np.minimum(a[0], b[0]), None, None
    a, b = filled(a), filled(b)
    takes_a = (a[0] < b[0]) | ((a[0] == b[0]) & (a[1] <= b[1]))
    return np.minimum(a[0], b[0]), np.where(takes_a, a[1], b[1]), np.where(takes_a, a[2], b[2])


def operand(ops: Ints, end: int) -> slice:
    """The operand whose last operation stands just before `end`."""
    start, missing = end, 1
    while missing:
        start -= 1
        missing += -1 if ops[start] <= CONSTANT else int(ops[start] < NEGATE)
    return slice(start, end)


_PLUS_ONE: Tape = [(CONSTANT, 1.0), (ADD, 0.0)]
_SPELLED_OUT: dict[int, Tape] = {
    ABS: [(NEGATE, 0.0), (MINIMUM, 0.0), (NEGATE, 0.0)],
    XLOGX: [(LOG, 0.0), (MULTIPLY, 0.0)],
    SHANNON: [(POWER, -1.0), *_PLUS_ONE, (LOG, 0.0), (MULTIPLY, 0.0)],
    LOG1P: [*_PLUS_ONE, (LOG, 0.0)],
    EXPM1: [(EXP, 0.0), (CONSTANT, -1.0), (ADD, 0.0)],
    LOG1MEXP: [(NEGATE, 0.0), (EXP, 0.0), (NEGATE, 0.0), *_PLUS_ONE, (LOG, 0.0)],
    SOFTPLUS: [(EXP, 0.0), *_PLUS_ONE, (LOG, 0.0)],
    LOGISTIC: [(NEGATE, 0.0), (EXP, 0.0), *_PLUS_ONE, (POWER, -1.0)],
    SATURATE: [*_PLUS_ONE, (POWER, -1.0), (NEGATE, 0.0), *_PLUS_ONE],
}


def spelled_out(ops: Ints, p: Floats) -> tuple[Ints, Floats]:
    """The same tape without ABS and the compounds, for translations that know only the rest."""
    plain: Tape = []
    for op, n in zip(ops.tolist(), p, strict=True):
        if op in (ABS, XLOGX, SHANNON):  # these need their operand twice
            plain += plain[operand(np.array([op for op, _ in plain]), len(plain))]
        plain += _SPELLED_OUT.get(op, [(op, n)])
    return as_arrays(plain)


def as_arrays(tape: Tape) -> tuple[Ints, Floats]:
    """The operations, and a row of numbers for each."""
    table = np.empty((len(tape), max(1 if isinstance(n, float) else len(n) for _, n in tape)))
    for row, (_, n) in enumerate(tape):
        table[row] = n
    return np.array([op for op, _ in tape]), table
